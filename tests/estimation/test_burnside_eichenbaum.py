import burnside_eichenbaum
import numpy as np
import pytest
from hoarding import forecastable
from hoarding.data import simulate
from hoarding.estimator import SHARED, estimator
from hoarding.experiment import experiment
from statsmodels.tsa.api import VAR

import rbcjax as rbc

# By model: benchmark, labor hoarding, factor hoarding.
MOMENTS = {
    "std(output)": ".0183 .0156 .0167",
    "ratio(output, technology)": "1.052 1.009 1.467",
    "ratio(consumption, output)": ".452 - .479",
    "ratio(investment, output)": "2.227 - 2.244",
    "ratio(hours, output)": ".758 - .797",
    "ratio(hours, productivity)": "1.171 - 1.032",
    "autocorr(output, 1)@growth": "-.003 .202 .340",
}
RESPONSES = {
    ("output", 0): "1.0435 .8626 1.0781",
    ("output", 1): "1.0411 1.0418 1.5054",
    ("hours", 0): ".5924 .0000 .0000",
    ("hours", 1): ".5595 .5689 .7951",
    ("effort", 0): "- .3164 .2889",
    ("effort", 1): "- .0000 .0000",
    ("utilisation", 0): "- - .6996",
    ("utilisation", 1): "- - .9612",
}


@pytest.mark.parametrize(("column", "name"), list(enumerate(burnside_eichenbaum.MODELS.values())))
def test_check_values_to_their_last_digit(column, name):
    model = rbc.load_model(name)
    found = rbc.Moments(MOMENTS, "hp").of_model(model).to_dict()
    found |= rbc.solve(model).responses(2, unit_shocks=True)["technology"].unstack().to_dict()
    for key, row in (MOMENTS | RESPONSES).items():
        if (text := row.split()[column]) != "-":
            assert found[key] == pytest.approx(float(text), abs=10.0 ** -len(text.split(".")[1])), key


@pytest.fixture(scope="module")
def hoarding():
    return rbc.load_model("factor-hoarding")


def test_the_shift_length(hoarding):
    assert rbc.solve(hoarding).derived["f"] == pytest.approx(324.78, abs=0.005)


def test_the_estimator_recovers_the_parameters(hoarding):
    """Each sample starts away from the truth, and the means over samples must come back to it."""
    samples = simulate(hoarding, 1200, 16)
    start = {"theta": 4, "alpha": 0.65, "sigma_v": 0.012, "rho": 0.9, "sigma_xi": 0.007, "g_y": 0.2}
    runs = rbc.monte_carlo(estimator(hoarding, samples[0]), samples, params=start)
    assert runs["converged"].all()
    estimates, truth = runs["estimate"][SHARED], [hoarding.parameters[name].value for name in SHARED]
    np.testing.assert_allclose(estimates.mean(), truth, rtol=0.05)
    assert np.all(np.abs(estimates.mean() - truth) < estimates.std())


def test_forecastable_components_against_a_fitted_var(hoarding):
    frame = rbc.solve(hoarding).simulate(20_000)[forecastable.SERIES]
    sample = frame.to_numpy()
    fitted, horizon = VAR(sample).fit(2), 8
    ahead = np.array([fitted.forecast(sample[t - 1 : t + 1], horizon) for t in range(1, len(sample))])
    now = sample[1:]
    output, hours = ahead[:, :, 0].sum(axis=1), ahead[:, -1, 1] - now[:, 1]
    found = np.asarray(forecastable.statistics(forecastable.COVARIANCES.of_data(frame).to_numpy()))[
        :, horizon - 1
    ]
    assert found[:3] == pytest.approx([output.std(), hours.std(), (output - hours).std()], rel=0.01)
    others = [hours, output - hours, now[:, 0], now[:, 2], now[:, 1]]
    assert found[3:8] == pytest.approx([np.corrcoef(output, other)[0, 1] for other in others], abs=0.01)


@pytest.mark.slow
def test_the_models_side_needs_no_data(tmp_path, capsys):
    burnside_eichenbaum.main(["--out", str(tmp_path)])
    report = rbc.Report.load(tmp_path)
    table = next(table.frame for table in report.tables if table.name == "table_3")
    np.testing.assert_allclose(table["model"], table["paper"], rtol=0.01)
    assert len(report.charts) == 9


@pytest.mark.slow
def test_the_study_on_public_data(shared):
    report = burnside_eichenbaum.replicate(
        [shared("gomme_rupert.csv"), shared("us_panel.csv")], "1955Q3:1984Q1", bootstrap=39
    )
    benchmark, hoarding = (table.frame["ours"] for table in report.tables[:2])
    assert hoarding["sigma_v"] < 0.7 * benchmark["sigma_v"]
    assert report.tables[3].frame["bootstrap_p_value"].between(0.025, 1).all()
    assert "stand in" in report.notes[0]


@pytest.mark.slow
def test_intervals_and_tests_in_long_samples():
    recovery, sizes, failed = experiment(200, 1000)
    assert failed == 0
    assert recovery["coverage"].min() > 0.8
    assert sizes["asymptotic"].drop("Wald, joint").max() < 0.15
    assert sizes["calibrated"].max() < 0.12
