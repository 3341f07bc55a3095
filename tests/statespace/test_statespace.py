import jax
import numpy as np
import pytest
from small_models import PRINTED, new_keynesian
from statsmodels.tsa.arima_process import arma_acovf

import rbcjax as rbc
from rbcjax.reduced_form.polynomials import smallest_zero


@pytest.fixture(scope="module")
def system():
    rng = np.random.default_rng(5)
    transition = rng.normal(size=(4, 4))
    return rbc.StateSpace(
        transition=0.85 * transition / np.abs(np.linalg.eigvals(transition)).max(),
        impact=rng.normal(size=(4, 2)),
        loading=rng.normal(size=(3, 4)),
        direct=rng.normal(size=(3, 2)),
        mean=np.array([1.0, 2, 3]),
        shock_factor=np.array([[0.5, 0], [0.2, 1.5]]),
        measurement_std=np.array([0.0, 0.7, 0.1]),
        variables=("a", "b", "c"),
        shocks=("u", "v"),
    )


@pytest.fixture(scope="module")
def moving_average(system):
    powers = [np.linalg.matrix_power(system.transition, k) for k in range(299)]
    paths = [system.direct, *(system.loading @ power @ system.impact for power in powers)]
    return np.array(paths) @ system.shock_factor


def test_responses_and_autocovariances_equal_the_moving_average(system, moving_average):
    np.testing.assert_allclose(system.responses(300), moving_average, atol=1e-13)
    expected = [np.einsum("hik,hjk->ij", moving_average[k:], moving_average[: 300 - k]) for k in range(4)]
    expected[0] += np.diag(system.measurement_std**2)
    np.testing.assert_allclose(system.autocovariances(3), expected, rtol=1e-11)


def test_spectrum_is_the_transform_of_the_autocovariances(system):
    frequencies, covariances = np.array([0, 0.4, 2, np.pi]), np.asarray(system.autocovariances(299))
    ahead = np.einsum("fk,kij->fij", np.exp(-1j * np.outer(frequencies, range(300))), covariances)
    expected = (ahead + ahead.conj().transpose(0, 2, 1) - covariances[0]) / (2 * np.pi)
    np.testing.assert_allclose(system.spectrum(frequencies), expected, atol=1e-11)


@pytest.mark.parametrize("length", [4, 7, 63, 64, 167])
def test_fourier_spectrum_equals_the_direct_one(system, length):
    found = jax.jit(lambda s: s.fourier_spectrum(length))(system)
    expected = system.spectrum(2 * np.pi * np.arange(length // 2 + 1) / length)
    np.testing.assert_allclose(np.moveaxis(found, -1, 0), expected, atol=1e-11)


def test_variance_by_shock_band_and_horizon(system, moving_average):
    whole = np.asarray(system.variance_by_source())
    np.testing.assert_allclose(whole[:, :2], (moving_average**2).sum(0))
    bands = [system.variance_by_source(band) for band in ("low", "business-cycle", "high")]
    np.testing.assert_allclose(sum(bands), whole, rtol=1e-11)
    np.testing.assert_allclose(system.variance_by_source(horizon=2)[:, :2], (moving_average[:2] ** 2).sum(0))


def test_band_variance_of_a_very_persistent_process():
    rho = 0.99999
    system, _ = rbc.ARMA(1, 0, max_root=1).state_space({"ar1": rho})
    share = 2 / np.pi * np.arctan((1 + rho) / (1 - rho) * np.tan(np.pi / 32))
    assert system.variance_by_source("low").sum() == pytest.approx(share / (1 - rho**2), rel=1e-8)


def test_simulation_is_stationary_from_its_first_period(system):
    keys = jax.random.split(jax.random.key(0), 100_000)
    paths = np.asarray(jax.vmap(lambda key: system.simulate(key, 2))(keys)) - system.mean
    expected = np.asarray(system.autocovariances(1))
    for lag in (0, 1):
        found = paths[:, lag].T @ paths[:, 0] / len(keys)
        np.testing.assert_allclose(found, expected[lag], atol=0.02 * expected.max())


def test_arma_agrees_with_statsmodels():
    model, params = rbc.ARMA(2, 3), {"ar1": 0.6, "ar2": -0.4, "ma1": 0.3, "ma3": -0.8, "sigma": 2}
    ar, ma = model.coefficients(params)
    expected = arma_acovf(np.r_[1, -ar], np.r_[1, ma], 6, sigma2=4)
    np.testing.assert_allclose(model.state_space(params)[0].autocovariances(5)[:, 0, 0], expected)


def test_trending_variables_have_responses_but_no_moments(ttb):
    solution = rbc.solve(ttb, PRINTED)
    responses = solution.responses(600, unit_shocks=True)["eta"]
    np.testing.assert_allclose(responses["output"], responses["dy"].cumsum(), atol=1e-12)
    assert responses["consumption"].iloc[-1] == pytest.approx(1, abs=1e-8)
    variances = solution.variance_decomposition()["variance"]
    assert "output" not in variances
    assert variances["dy"] == pytest.approx(0.015**2 * (responses["dy"] ** 2).sum())
    assert np.isnan(solution.state_space.autocovariances()).all()
    with pytest.raises(rbc.SolutionError, match="output has a unit root"):
        solution.spectrum(variables=["dy", "output"])
    path = solution.simulate(50, seed=1)
    np.testing.assert_allclose(path["output"].diff()[1:], path["dy"][1:], atol=1e-12)


def test_the_printed_weights_are_not_invertible(ttb):
    system = rbc.solve(ttb, PRINTED).state_space.select(["dy"])
    assert smallest_zero(system) == pytest.approx(0.94, abs=0.005)


def test_named_results_match_the_arrays():
    solution = rbc.solve(new_keynesian())
    shares = solution.variance_decomposition(band=(6, 32))
    np.testing.assert_allclose(shares[["taste", "cost", "policy"]].sum(axis=1), 1)
    assert shares.loc["demand", "taste"] == pytest.approx(1)
    covariances = solution.autocovariances(1)
    assert covariances.loc[(1, "demand"), "demand"] == pytest.approx(0.8 * 0.25 / 0.36)
    assert solution.spectrum(0.0).loc[0.0, "demand"] == pytest.approx(0.25 / 0.04 / (2 * np.pi))
