"""Check values from an independent solution of the paper's models."""

import christiano_vigfusson
import numpy as np
import pytest
from small_models import PRINTED

import rbcjax as rbc
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.local import maximise_locally

WEIGHTS = ["phi1", "phi2", "phi3", "phi4"]


def seeds(count):
    return [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, count))]


@pytest.mark.parametrize(
    ("phi", "dropped", "kept"),
    [
        ([0.01, 0.28, 0.48, 0.23], 536.004248, 539.285014),
        ([0.25, 0.25, 0.25, 0.25], 524.153068, 527.433835),
        ([0, 1 / 3, 1 / 3, 1 / 3], 521.050549, 524.331316),
        ([0.0025, 0.8525, 0.1025, 0.0425], 509.555722, 512.836489),
        ([0, 0, 0, 1], 478.038976, 481.319743),
    ],
)
def test_likelihoods(ttb, vintage, phi, dropped, kept):
    params = {"phi": phi, "sigma": 0.015}
    for zero_frequency, expected in ((False, dropped), (True, kept)):
        whittle = rbc.Whittle(ttb, vintage, zero_frequency=zero_frequency)
        assert whittle(params) == pytest.approx(expected, abs=1e-5)
        batched = Batch(whittle).values(ttb.parameters.checked(params)[None])
        assert batched[0] == pytest.approx(expected, abs=1e-5)


def test_responses(ttb):
    expected = [0.56188, 0.28728, 0.02190, -0.06670, 0.10939, -0.09923]
    found = rbc.solve(ttb, PRINTED).responses(6, unit_shocks=True)["eta"]["dy"]
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("seed", seeds(4))
@pytest.mark.parametrize(
    ("zero_frequency", "modes"),
    [(False, [538.6636, 535.2315, 533.1261]), (True, [541.9726, 538.6293, 536.5661])],
)
def test_the_highest_peak_and_two_lower_ones(ttb, vintage, seed, zero_frequency, modes):
    fit = rbc.estimate(rbc.Whittle(ttb, vintage, zero_frequency=zero_frequency), seed=seed)
    assert fit.loglik == pytest.approx(modes[0], abs=1e-3)
    np.testing.assert_allclose(fit.estimates[WEIGHTS], [0, 0.300, 0.490, 0.210], atol=2e-3)
    assert fit.params["sigma"] == pytest.approx(0.0146, abs=1e-4)
    for value, near in zip(modes[1:], [[0.13, 0.33, 0.36, 0.18], [0.2, 0.25, 0.28, 0.26]], strict=True):
        mode = fit.modes.loc[(fit.modes["loglik"] - value).abs().idxmin()]
        assert mode["loglik"] == pytest.approx(value, abs=1e-3)
        np.testing.assert_allclose(mode[WEIGHTS], near, atol=0.01)


@pytest.mark.parametrize(
    ("zero_frequency", "restricted", "arma"), [(False, 530.7836, 546.38), (True, 534.3468, 549.83)]
)
def test_rbc_and_arma(vintage, zero_frequency, restricted, arma):
    fit = rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), vintage, zero_frequency=zero_frequency))
    assert fit.loglik == pytest.approx(restricted, abs=1e-3)
    assert fit.params["sigma"] == pytest.approx(0.0113, abs=1e-4)
    test = rbc.lr_test(fit, rbc.ARMA(4, 8), bootstrap=0)
    assert (test.df, test.nested) == (12, True)
    # The check value is the mode that random starts reach; narrower ones are a little higher.
    assert arma - 0.01 <= test.loglik_alternative < arma + 1
    region = test.alternative._region
    starts = np.c_[np.random.default_rng(0).uniform(-0.5, 0.5, (20, 12)), np.full(20, 0.01)]
    ends = maximise_locally(Batch(test.alternative.objective), region, starts, np.zeros(20, int), int)
    assert np.median(ends.values) == pytest.approx(arma, abs=0.01)
    ar, ma = test.alternative.objective.model.coefficients(test.alternative.params)
    assert np.abs(np.r_[np.roots([1, *-ar]), np.roots([1, *ma])]).max() < 0.99 + 1e-6


@pytest.mark.parametrize("seed", seeds(3))
def test_table_1(vintage, seed):
    whittle = rbc.Whittle(rbc.load_model("rbc"), vintage, zero_frequency=True)
    table = rbc.estimate_by_band(rbc.estimate(whittle, free="theta delta sigma", seed=seed))
    expected = {
        "all": (0.377, 0.721, 0.0144, 1),
        "high": (0.235, 0.99, 0.0121, 0.50),
        "business-cycle": (0.522, 0.99, 0.0173, 0.43),
        "low": (0.156, 0, 0.0100, 0.07),
    }
    for band, values in expected.items():
        assert np.all(np.abs(table.loc[band].to_numpy() - values) <= [1e-3, 1e-3, 1e-4, 5e-3]), band


@pytest.mark.parametrize("seed", seeds(4))
def test_the_embedded_data(ttb, growth, seed):
    fit = rbc.estimate(rbc.Whittle(ttb, growth), seed=seed)
    assert fit.loglik == pytest.approx(677.1412, abs=1e-3)
    np.testing.assert_allclose(fit.estimates[WEIGHTS], [0, 0.293, 0.495, 0.212], atol=1e-3)
    assert fit.params["sigma"] == pytest.approx(0.01276, abs=1e-5)
    restricted = rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), growth), seed=seed)
    assert restricted.loglik == pytest.approx(666.5328, abs=1e-3)


@pytest.mark.slow
def test_the_script(tmp_path, capsys):
    christiano_vigfusson.main(["--bootstrap", "39", "--out", str(tmp_path)])
    assert "differs from the paper's" in " ".join(capsys.readouterr().out.split())
    report = rbc.Report.load(tmp_path)
    assert [chart.name for chart in report.charts] == [f"figure_{j}" for j in (1, 2, 3, 4)]
    assert report.tables[1].frame.loc["all", "theta (paper)"] == 0.37
    assert (report.tables[2].frame["bootstrap p"] >= report.tables[2].frame["p-value"]).any()
