import jax
import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import kurtosis
from small_models import autoregression

import rbcjax as rbc
from rbcjax.optimise.batches import Batch


@pytest.mark.parametrize("phi", [[0.1, 0.2, 0.3, 0.4], [0, 0.3, 0.49, 0.21]])
def test_weights_are_recovered_from_a_long_sample(ttb, phi):
    data = rbc.solve(ttb, {"phi": phi, "sigma": 0.015}).simulate(16384, seed=1)[["dy"]]
    fit = rbc.estimate(rbc.Whittle(ttb, data), points=2048, starts=32)
    truth = Batch(fit.objective).values(ttb.parameters.checked({"phi": phi, "sigma": 0.015})[None])
    # The truth is within the 99.9% confidence region, and that region is small.
    assert 0 <= 2 * (fit.loglik - truth[0]) < 18.5
    assert fit.std_errors.max() < 0.015
    np.testing.assert_allclose(fit.estimates[1:], phi, atol=0.02)
    assert fit.params["sigma"] == pytest.approx(0.015, rel=0.04)


def test_an_estimate_on_a_face(ttb_fit):
    assert ttb_fit.converged
    assert ttb_fit.at_bound == ["phi1"]
    assert ttb_fit.params["phi1"] == 0
    assert ttb_fit.std_errors.isna().tolist() == [False, True, False, False, False]
    # The weights' sum has no uncertainty.
    np.testing.assert_allclose(ttb_fit.covariance.iloc[2:, 2:].sum(), 0, atol=1e-15)
    assert ttb_fit.modes["loglik"].is_monotonic_decreasing
    assert "not invertible" in " ".join(ttb_fit.notes)


def test_standard_errors_equal_those_from_exact_derivatives(ar_fit, ar_sample):
    point = ar_fit.estimates.to_numpy()
    frequencies = 2 * np.pi * np.arange(1, 201) / 400
    periodogram = np.abs(np.fft.rfft(ar_sample["x"])[1:]) ** 2 / (2 * np.pi * 400)

    def terms(x):
        spectrum = x[1] ** 2 / (2 * np.pi * (1 + x[0] ** 2 - 2 * x[0] * np.cos(frequencies)))
        return -np.r_[np.ones(199), 0.5] * (jax.numpy.log(spectrum) + periodogram / spectrum)

    bread = np.linalg.inv(-jax.jit(jax.hessian(lambda x: terms(x).sum()))(point))
    scores = np.asarray(jax.jit(jax.jacfwd(terms))(point))
    np.testing.assert_allclose(scores.sum(axis=0), 0, atol=1e-7)
    np.testing.assert_allclose(ar_fit.covariance, bread, rtol=1e-7, atol=1e-12)
    # The shocks' kurtosis adds to the variance of their standard deviation, and not to that of `a`.
    shocks = ar_sample["x"].to_numpy()[1:] - point[0] * ar_sample["x"].to_numpy()[:-1]
    fourth_cumulant = np.diag([0, point[1] ** 2 * kurtosis(shocks) / (4 * 400)])
    expected = bread @ scores.T @ scores @ bread + fourth_cumulant
    np.testing.assert_allclose(np.diag(ar_fit.sandwich_covariance)[0], expected[0, 0], rtol=1e-3)
    np.testing.assert_allclose(np.diag(ar_fit.sandwich_covariance)[1], expected[1, 1], rtol=0.03)
    assert ar_fit.std_errors["a"] == pytest.approx(np.sqrt((1 - point[0] ** 2) / 400), rel=0.05)


def test_flat_directions_are_named_and_get_no_number(ar_fit):
    fit = rbc.estimate(ar_fit.objective, free="a b idle sigma")
    assert fit.loglik == pytest.approx(ar_fit.loglik, abs=1e-8)
    assert sorted(map(sorted, fit.flat_directions)) == [["a", "b"], ["idle"]]
    ridge = next(direction for direction in fit.flat_directions if "a" in direction)
    assert ridge["a"] / ridge["b"] == pytest.approx(-fit.params["a"] / fit.params["b"], rel=1e-4)
    assert fit.std_errors[["a", "b", "idle"]].isna().all()
    assert fit.std_errors["sigma"] == pytest.approx(ar_fit.std_errors["sigma"], rel=1e-5)
    assert len(fit.modes) == 1
    assert "flat in a, b" in str(fit)


def test_bounds_bind_exactly(ar_fit):
    fit = rbc.estimate(ar_fit.objective, bounds={"a": (-0.5, 0.3), "sigma": (4, np.inf)})
    assert fit.estimates.to_dict() == {"a": 0.3, "sigma": 4}
    assert fit.at_bound == ["a", "sigma"]


@pytest.mark.parametrize("units", [1e-5, 1e6])
def test_the_data_units_do_not_matter(ar_fit, ar_sample, units):
    with pytest.warns(rbc.RbcjaxWarning, match="units seem to differ"):
        fit = rbc.estimate(rbc.Whittle(autoregression(), ar_sample * units))
    np.testing.assert_allclose(fit.estimates / [1, units], ar_fit.estimates, rtol=1e-7)
    np.testing.assert_allclose(fit.std_errors / [1, units], ar_fit.std_errors, rtol=1e-5)


def test_some_weights_can_stay_fixed(ttb_fit):
    params = {"phi": [0.1, 0.2, 0.4, 0.3], "sigma": 0.012}
    fit = rbc.estimate(ttb_fit.objective, params=params, free="phi2 phi3")
    assert (fit.params["phi1"], fit.params["phi4"], fit.params["sigma"]) == (0.1, 0.3, 0.012)
    assert fit.estimates.sum() == pytest.approx(0.6)
    assert fit.std_errors["phi2"] == pytest.approx(fit.std_errors["phi3"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"free": "phi1"}, "cannot move"),
        ({"free": []}, "No parameter"),
        ({"bounds": {"theta": (0, 1)}}, "no free parameter"),
        ({"bounds": {"sigma": (-1, 1)}}, "not valid"),
        ({"starts": 0}, "from 1 to"),
        ({"params": {"theta": 1}}, "fails at every point"),
    ],
)
def test_bad_options(ttb_fit, options, words):
    with pytest.raises(rbc.RbcjaxError, match=words):
        rbc.estimate(ttb_fit.objective, **options)


@pytest.mark.parametrize("likelihood", [rbc.Whittle, rbc.Fourier, rbc.Kalman])
def test_sandwich_errors_hold_under_fat_tails(likelihood):
    """With Laplace shocks, the estimate of σ has variance 5σ² / 4N, and not the Hessian's 2σ² / 4N."""
    series = lfilter([1], [1, -0.6], np.random.default_rng(0).laplace(size=8000) / 2**0.5)
    fit = rbc.estimate(likelihood(rbc.ARMA(1, 0), series), points=16, starts=2)
    assert fit.std_errors["sigma"] == pytest.approx(np.sqrt(2 / 32000), rel=0.03)
    assert fit.sandwich_errors["sigma"] == pytest.approx(np.sqrt(5 / 32000), rel=0.08)


@pytest.mark.parametrize("weights", [np.ones(201), 1 / (1 + np.arange(201) / 20)], ids=["equal", "falling"])
def test_nothing_depends_on_the_common_scale_of_the_weights(ar_sample, weights):
    fits = [rbc.estimate(rbc.Whittle(autoregression(), ar_sample, weights=c * weights)) for c in (1, 50)]
    assert fits[1].loglik == pytest.approx(50 * fits[0].loglik)
    for name in ("estimates", "std_errors", "sandwich_errors"):
        np.testing.assert_allclose(*(getattr(fit, name) for fit in fits), rtol=1e-5)
    tests = [rbc.lr_test(fit, rbc.VAR(2), bootstrap=39) for fit in fits]
    assert tests[0].p_value == pytest.approx(tests[1].p_value, rel=1e-4)
    assert tests[0].bootstrap.p_value == tests[1].bootstrap.p_value
    np.testing.assert_allclose(*(rbc.confidence_sets(fit, bootstrap=0)["a"] for fit in fits), rtol=1e-4)


def test_errors_under_unequal_weights_equal_the_closed_form(ar_sample):
    """A weighted mean of exponential ordinates has relative variance Σw² / (Σw)²."""
    weights = np.r_[0, np.arange(1, 200) ** 2.0, 0]
    objective = rbc.Whittle(autoregression(), ar_sample, weights=weights)
    fit = rbc.estimate(objective, params={"a": 0.7}, free="sigma")
    expected = fit.params["sigma"] * np.sqrt((weights**2).sum()) / (2 * weights.sum())
    assert fit.std_errors["sigma"] == pytest.approx(expected, rel=0.1)
