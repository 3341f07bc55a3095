import numpy as np
import pandas as pd
import pytest
from fit_studies import fit_test_size
from scipy.integrate import quad
from small_models import arma, autoregression, new_keynesian

import rbcjax as rbc
from rbcjax.diagnostics.watson import error_factor


def test_a_true_model_passes_and_its_residuals_are_white(ar_fit):
    test = rbc.fit_test(ar_fit)
    curve = test.cumulative["x"]
    assert test.rejected is False
    assert curve["curve"].between(curve["lower"], curve["upper"]).all()
    assert (test.residuals["x"].abs() ** 2).mean() == pytest.approx(1, abs=0.03)


def test_a_planted_cycle_is_found_in_its_band_in_any_units(ar_sample):
    cycle = 2 * np.cos(2 * np.pi * np.arange(len(ar_sample)) / 3.1)
    plain, rescaled = (
        rbc.fit_test(rbc.estimate(rbc.Whittle(autoregression(), unit * ar_sample.add(cycle, axis=0))))
        for unit in (1, 0.1)
    )
    assert plain.rejected
    assert plain.residuals["x"].abs().idxmax() == pytest.approx(2 * np.pi / 3.1, abs=0.01)
    assert "wrong shape for x" in plain.verdict
    assert rescaled.bootstrap.statistic == pytest.approx(plain.bootstrap.statistic, rel=1e-2)


def test_a_wrong_phase_is_blamed_on_the_joint_movement():
    data = rbc.solve(new_keynesian()).simulate(300, seed=1)[["gap", "inflation"]]
    data["inflation"] = np.roll(data["inflation"], 2)
    test = rbc.fit_test(rbc.estimate(rbc.Kalman(new_keynesian(), data, presample=2)), bootstrap=39)
    assert "the joint movement of gap and inflation is wrong" in test.verdict


@pytest.mark.slow
def test_its_size():
    samples = np.array([rbc.solve(autoregression()).simulate(120, seed=seed) for seed in range(600)])
    assert (
        0.02
        <= fit_test_size(rbc.Whittle(autoregression(), samples[0]), samples)["size of the 5% test"]
        <= 0.09
    )


def test_watsons_error_is_the_least_of_any_rotation():
    rng, weights = np.random.default_rng(0), np.array([1, 2, 0.5])
    model, data = rng.normal(size=(2, 1, 3, 3)) + 1j * rng.normal(size=(2, 1, 3, 3))
    model[..., 1:] = 0

    def size(factor):
        return np.sum(np.abs(factor) ** 2, axis=2) @ weights

    least = size(error_factor(model, data, weights))
    singular = np.linalg.svd(data.conj().mT * weights @ model, compute_uv=False)
    assert least == pytest.approx(size(model) + size(data) - 2 * singular.sum())
    rotations = np.linalg.qr(rng.normal(size=(5000, 3, 3)) + 1j * rng.normal(size=(5000, 3, 3)))[0]
    assert least <= size(data - model @ rotations).min() < 1.1 * least
    assert size(error_factor(0.3 * data, data, weights)) == pytest.approx(0.7**2 * size(data))


def test_watsons_measure_of_one_series_and_of_a_singular_model():
    x = rbc.solve(arma()).simulate(300, seed=1)["x"]
    found = rbc.watson_fit(arma(), x, {"a": 0.5}, lags=0, band="6:32").relative_error.loc["x"]
    gap = quad(lambda w: (1 / abs(1 - 0.5 * np.exp(1j * w)) / x.std(ddof=0) - 1) ** 2, np.pi / 16, np.pi / 3)[
        0
    ]
    assert found["6:32"] == pytest.approx(gap / (np.pi / 3 - np.pi / 16))
    # The model explains x, and none of the independent part of the other series.
    noise = np.random.default_rng(0).normal(size=(2, 200_000))
    data = pd.DataFrame({"x": noise[0], "double": 2 * (0.6 * noise[0] + 0.8 * noise[1])})
    errors = rbc.watson_fit(arma(), data, weights={"double": 1e-9}).relative_error["all"]
    assert errors.to_numpy() == pytest.approx([0, 2 - 2 * 0.6], abs=0.01)


def test_a_filter_takes_levels_and_weights_the_frequencies():
    model = rbc.load_model("factor-hoarding")
    levels = rbc.solve(model).simulate(50_000)[["output", "hours"]]
    found = rbc.watson_fit(model, levels, observables="output", filter="hp", lags=12)
    assert found.relative_error.loc["output", "all"] < 1e-3
    std = np.sqrt(2 * np.pi * found.spectra["output"]["model"].mean())
    assert std == pytest.approx(rbc.Moments("std(output)", "hp").of_model(model).item(), rel=1e-4)
    with pytest.raises(rbc.SolutionError, match="unit root"):
        rbc.watson_fit(model, levels)


def test_the_flags(command, tmp_path):
    found = command.json(
        "estimate", "rbc", "--fit-test", "--watson", "--confidence-bootstrap", 0, "--out", tmp_path
    )
    assert found["fit_test"]["rejected"] is True
    assert set(found["watson"]["dy"]) == {"low", "business-cycle", "high", "all"}
    assert not (tmp_path / "rbcjax-progress").exists()
    assert 0 < command.json("moments", "hansen", "--filter", "hp", "--watson")["watson"]["output"]["all"] < 1
    assert "Searching" not in command.error("estimate", "rbc", "--fit-test", "--band", "60:inf")
    assert "maximum likelihood" in command.error("estimate", "rbc", "--fit-test", "--posterior-mode")
