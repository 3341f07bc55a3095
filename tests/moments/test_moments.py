from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from small_models import autoregression, differences
from statsmodels.tsa.filters.bk_filter import bkfilter
from statsmodels.tsa.filters.hp_filter import hpfilter
from statsmodels.tsa.stattools import acf, ccf

import rbcjax as rbc
from rbcjax.moments.filters import Filter
from rbcjax.moments.targets import read_targets

NAMES = [
    "std(output)",
    "ratio(hours, output)",
    "corr(output, hours, -2)",
    "corr(output, hours, 1)",
    "autocorr(hours, 3)",
]
LEVELS = {"output": "log(realgdp/pop)", "hours": "log(realcons/pop)"}
FILTERED = {
    "hp": lambda x: hpfilter(x, 1600)[0],
    "band": lambda x: bkfilter(x, 6, 32, 12),
    "growth": np.diff,
}


@pytest.mark.parametrize("filter", FILTERED)
def test_data_moments_agree_with_statsmodels(filter):
    data = rbc.load_data(observe=LEVELS)
    y, h = (FILTERED[filter](data[name].to_numpy()) for name in data)
    np.testing.assert_allclose(Filter.parse(filter, 4)(data["output"].to_numpy()), y, atol=1e-10)
    expected = [
        y.std(),
        h.std() / y.std(),
        ccf(y, h, adjusted=False)[2],
        ccf(h, y, adjusted=False)[1],
        acf(h)[3],
    ]
    assert rbc.Moments(NAMES, filter).of_data(data).tolist() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("filter", FILTERED)
def test_population_moments_are_integrals_of_the_spectrum(filter):
    """With a stochastic trend and measurement error; the gain is from statsmodels' filter."""
    model = with_error()
    frequencies = 2 * np.pi * (np.arange(4096) + 0.5) / 4096
    weights = FILTERED[filter](np.eye(1, 1201, 600)[0])
    gain = np.abs(np.exp(-1j * np.outer(frequencies, np.arange(len(weights)))) @ weights) ** 2
    transfer = np.asarray(rbc.solve(model).state_space.select(["output", "hours"]).transfer(frequencies))
    spectrum = gain[:, None, None] * (transfer @ transfer.conj().mT + np.diag([0, 0.003**2]))
    lags = [np.mean(spectrum * np.exp(1j * k * frequencies)[:, None, None], axis=0).real for k in range(4)]
    y, h = np.sqrt(np.diag(lags[0]))
    expected = [y, h / y, lags[2][0, 1] / (y * h), lags[1][1, 0] / (y * h), lags[3][1, 1] / h**2]
    assert rbc.Moments(NAMES, filter).of_model(model).tolist() == pytest.approx(expected, rel=1e-8)


@cache
def with_error():
    return rbc.load_model("rbc").with_measurement_error({"hours": 0.003})


def test_simulated_moments_agree_with_plain_simulation():
    moments, solution = rbc.Moments(NAMES, "hp"), rbc.solve(with_error())
    fast = moments.simulated(solution.model, length=40, samples=4000)
    system = solution.state_space.select(moments.variables)
    start, keys = system.stationary_part()[0].state_covariance(), jax.random.split(jax.random.key(1), 4000)
    slow = np.asarray(jax.jit(jax.vmap(lambda key: moments.of_sample(system.simulate(key, 40, start))))(keys))
    assert np.all(np.abs(fast.mean() - slow.mean(axis=0)) < 4 * fast.std() * np.sqrt(2 / 4000))
    assert fast.std().tolist() == pytest.approx(slow.std(axis=0), rel=0.07)


def test_a_unit_root_that_is_not_a_trend():
    model = rbc.Model(
        variables="x y",
        shocks={"e": 1.0},
        parameters={"rho": 0.5},
        equations=lambda lag, now, lead, shock, p: [
            now.x - (1 + p.rho) * lag.x + p.rho * lag.y - shock.e,
            now.y - lag.x,
        ],
        steady_state=lambda p: {"x": 0.0, "y": 0.0},
    )
    found = rbc.Moments(["std(x)", "autocorr(x, 2)"], "growth").of_model(model)
    assert found.tolist() == pytest.approx([np.sqrt(4 / 3), 0.25])
    with pytest.raises(rbc.SolutionError, match="unit root is left in x"):
        rbc.Moments("std(x)").of_model(model)


@pytest.fixture(scope="module")
def series():
    return rbc.solve(autoregression(), {"a": 0.7, "sigma": 2}).simulate(30_000, seed=3)


MATCHED = {"moments": ["std(x)", "autocorr(x, 1)", "autocorr(x, 2)"], "filter": "none"}


@pytest.mark.parametrize(
    "options",
    [
        *({"weighting": w} for w in ("identity", "diagonal", "two-step")),
        {"weighting": "iterated", "covariance": "model"},
    ],
    ids=lambda options: options["weighting"],
)
def test_matching_recovers_an_autoregression(series, options):
    # A HAC estimate needs a long sample to be precise; the model's own covariance does not.
    data = series[:1000] if "covariance" in options else series
    fit = rbc.estimate(rbc.MomentMatching(autoregression(), data, **MATCHED, **options))
    assert fit.converged
    assert np.all(np.abs(fit.estimates - [0.7, 2]) < 3 * fit.std_errors)
    assert (fit.j_test.df, fit.j_test.p_value > 0.01) == (1, True)
    if options["weighting"] in ("two-step", "iterated"):
        # These moments are sufficient, so efficient weights reach the likelihood's bound.
        assert fit.std_errors.tolist() == pytest.approx(np.sqrt(np.array([0.51, 2]) / len(data)), rel=0.08)
        assert fit.j_test.statistic == pytest.approx(-2 * fit.loglik)


def test_simulated_targets_are_smooth_and_remove_a_small_samples_bias():
    moments = rbc.Moments(**MATCHED)
    targets = moments.simulated(autoregression(), {"a": 0.8}, length=30, samples=40)
    matching = rbc.MomentMatching(
        autoregression(),
        moments=moments,
        targets=targets.mean(),
        std_errors=targets.std(),
        length=30,
        samples=40,
    )
    assert targets.mean()["autocorr(x, 1)"] < 0.72
    assert rbc.estimate(matching, points=64).estimates.tolist() == pytest.approx([0.8, 1], abs=1e-6)
    vector = matching.model.parameters.defaults
    slopes = differences(lambda v: matching.value_and_gradient(v)[0], vector, 1e-4)
    assert matching.value_and_gradient(vector)[1] == pytest.approx(slopes, abs=1e-6)


def test_response_targets_from_a_file(command, tmp_path):
    lines = [f'"response(y, y, {h})",{0.02 * 0.6**h},0.001' for h in range(4)]
    (tmp_path / "t.csv").write_text("\n".join(["moment,value,error", *lines]))
    found = command.json(
        "estimate", "var:1", "--method", "moments", "--targets", tmp_path / "t.csv", "--out", tmp_path
    )
    assert list(found["estimates"].values()) == pytest.approx([0.6, 0.02], abs=1e-7)
    assert (found["j_test"]["df"], found["j_test"]["p_value"]) == (2, pytest.approx(1))


@pytest.mark.parametrize(
    "text", ["std(x), 0.5, 0.1", "std(x);0,5;0,1", "\ufeffname\tv\te\r\nstd( x )\t0.5\t0.1\r\n\r\n"]
)
def test_target_files_in_several_forms(text, tmp_path):
    (tmp_path / "t").write_text(text, "utf-8")
    assert read_targets(tmp_path / "t").to_dict("index") == {"std(x)": {"value": 0.5, "std_error": 0.1}}


@pytest.mark.parametrize(
    "text", ["", "std(x), a", "std(x), 1, 0", "sd(x), 1", "std(x), 1\nstd(x), 2", "std(x), 1\nstd(y), 2, 1"]
)
def test_bad_target_files(text, tmp_path):
    (tmp_path / "t").write_text(text)
    with pytest.raises(rbc.DataError, match=r"line \d|no moments"):
        read_targets(tmp_path / "t")


def test_the_commands(command, tmp_path):
    table = command.json(
        "moments", "rbc", "--filter", "hp", "--moment", "corr(output,investment,1)", "--out", tmp_path
    )
    assert [table["autocorr"]["output"][0], table["corr"]["hours"]["hours"]] == pytest.approx([1, 1])
    assert table["corr"]["output"]["hours"] == pytest.approx(table["corr"]["hours"]["output"])
    assert {*table["moments"]["corr(output, investment, 1)"]} == {"model", "data"}
    fit = command.json("estimate", "rbc", "--method", "moments")
    scale = table["data"]["std"]["output"] / table["std"]["output"]
    assert fit["estimates"]["sigma"] == pytest.approx(0.01 * scale)
    assert fit["j_test"]["p_value"] < 1e-6
    unfiltered = command.json("moments", "rbc")
    assert (unfiltered["std"]["output"], unfiltered["std"]["growth"]) == (None, pytest.approx(0.01))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"moments": "std(x)"}, r"1 moment \(std\(x\)\) cannot identify 2"),
        ({"moments": "sd(x)"}, "is not a moment"),
        (
            {"moments": ["corr(x, x, 1)", "autocorr(x, 1)", "std(x)"], "weighting": "two-step"},
            r"corr\(x, x, 1\), autocorr\(x, 1\) do",
        ),
        ({"moments": ["corr(x, x)", "std(x)"]}, r"corr\(x, x\) does not vary"),
        ({"moments": "response(x, e, 1)"}, "cannot be computed from a sample"),
        ({"filter": "hp:-1"}, "is not a filter"),
        ({"weighting": np.eye(2)}, "weighting matrix is not valid"),
        ({"targets": [1.0]}, "either data or targets"),
    ],
)
def test_mistakes(series, options, words):
    with pytest.raises(rbc.RbcjaxError, match=words):
        rbc.estimate(rbc.MomentMatching(autoregression(), series[:100], **options))


def test_a_gap_is_named():
    with pytest.raises(rbc.DataError, match="x has no finite value at 2"):
        rbc.Moments("std(x)").of_data(pd.DataFrame({"x": [1, 2, np.nan, 4, 5, 6]}))
