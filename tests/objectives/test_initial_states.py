"""The diffuse, wide and steady starts, trends and correlated errors, against dense Gaussian algebra."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_discrete_are
from scipy.stats import multivariate_normal
from small_models import differences

import rbcjax as rbc

LENGTH, RHO, VAST = 25, 0.7, 1e7
pytestmark = pytest.mark.filterwarnings("ignore::rbcjax.RbcjaxWarning")


@cache
def trend_and_cycle(root=1.0):
    return rbc.Model(
        variables="trend gap y c",
        shocks={"u": "sigma", "e": 1.0},
        parameters={"rho": rbc.Parameter(RHO, 0, 0.99), "sigma": rbc.Parameter(0.5, 0), "r": 0.4},
        equations=lambda lag, now, lead, shock, p: [
            now.trend - root * lag.trend - shock.u,
            now.gap - p.rho * lag.gap - shock.e,
            now.y - now.trend - now.gap,
            now.c - now.trend - 0.3 * now.gap,
        ],
        steady_state=lambda p: dict.fromkeys(["trend", "gap", "y", "c"], 0.0),
        measurement_errors={"y": 0.2, "c": 0.3},
        correlations={("y", "c"): "r"},
        observables="y c",
    )


LOADING, ERRORS = np.array([[1, 1], [1, 0.3]]), np.array([[0.04, 0.024], [0.024, 0.09]])


def dense(root, first, length=LENGTH):
    """The covariances of the states, and of the data, when the first period's states have this variance."""
    t, variances = np.diag([root, RHO]), [first]
    for _ in range(length - 1):
        variances.append(t @ variances[-1] @ t + np.diag([0.25, 1]))
    lagged = lambda i, j: np.linalg.matrix_power(t, i - j) @ variances[j] if i >= j else lagged(j, i).T  # noqa: E731
    states = np.block([[lagged(i, j) for j in range(length)] for i in range(length)])
    loading = np.kron(np.eye(length), LOADING)
    return states @ loading.T, loading @ states @ loading.T + np.kron(np.eye(length), ERRORS)


@pytest.fixture(scope="module", params=["complete", "gaps"])
def data(request):
    sample = rbc.solve(trend_and_cycle()).simulate(LENGTH, seed=2)[["y", "c"]] + 3
    if request.param == "gaps":
        sample.iloc[0], sample.iloc[1, 0], sample.iloc[9, 1] = np.nan, np.nan, np.nan
    return sample


def density(covariance, data):
    values = data.to_numpy().ravel()
    seen = ~np.isnan(values)
    factor = np.linalg.cholesky(covariance[np.ix_(seen, seen)])
    whitened = np.linalg.solve(factor, values[seen])
    return -np.log(np.diag(factor)).sum() - (seen.sum() * np.log(2 * np.pi) + whitened @ whitened) / 2


def test_the_diffuse_filter_and_smoother_are_the_limit_of_a_vast_variance(data):
    kalman, values = rbc.Kalman(trend_and_cycle(), data, initial_state="diffuse"), data.to_numpy().ravel()
    cross, covariance = dense(1, np.diag([VAST, 1 / (1 - RHO**2)]))
    vector, seen = kalman.model.parameters.defaults, ~np.isnan(values)
    value, gradient = kalman.value_and_gradient(vector)
    assert value == pytest.approx(density(covariance, data) + np.log(VAST) / 2, abs=1e-5)
    slopes = differences(lambda v: kalman.value_and_gradient(v)[0], vector, 1e-4)
    assert gradient == pytest.approx(slopes, abs=1e-6)
    expected = cross[:, seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)], values[seen])
    smoothed = kalman.smooth()
    assert smoothed.variables[["trend", "gap"]].to_numpy().ravel() == pytest.approx(expected, abs=1e-5)
    assert smoothed.decomposition("y").sum(axis=1).to_numpy() == pytest.approx(
        smoothed.variables["y"].to_numpy()
    )


def test_a_diffuse_forecast_allows_for_the_unknown_level(data):
    covariance, last = dense(1, np.diag([VAST, 1 / (1 - RHO**2)]), LENGTH + 3)[1], 2 * LENGTH + 4
    seen = np.flatnonzero(~np.isnan(data.to_numpy().ravel()))
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, last])
    spread = np.sqrt(covariance[last, last] - weights @ covariance[seen, last])
    found = rbc.Kalman(trend_and_cycle(), data, initial_state="diffuse").forecast(horizon=3)["y"].iloc[-1]
    assert found["mean"] == pytest.approx(weights @ data.to_numpy().ravel()[seen], abs=1e-5)
    assert found["upper"] - found["mean"] == pytest.approx(1.6448536 * spread, abs=1e-5)


def test_the_steady_start_is_the_riccati_equations(data):
    first = solve_discrete_are(np.diag([0.9, RHO]), LOADING.T, np.diag([0.25, 1]), ERRORS)
    kalman = rbc.Kalman(trend_and_cycle(0.9), data, initial_state="steady")
    assert kalman() == pytest.approx(density(dense(0.9, first)[1], data), abs=1e-8)


def test_the_wide_smoother_is_dynares(tmp_path):
    """The values are those of Dynare 5.3 with lik_init=2. The start shows most in the first periods."""
    (tmp_path / "m.mod").write_text(
        """var y g; varexo e u; model; y = 0.8 + 0.6*y(-1) + g + e; g = 0.5*g(-1) + u; end;
        steady_state_model; y = 2; g = 0; end;
        shocks; var e; stderr 0.5; var u; stderr 0.3; var y; stderr 0.2; end; varobs y;"""
    )
    data = pd.DataFrame({"y": [2.5, 1.2, 3.1, 2.2, 0.7, 1.9, 2.8, 2.4, 1.5, 2.0]})
    smoothed = rbc.Kalman(rbc.load_model(tmp_path / "m.mod"), data, initial_state="wide").smooth()
    right = [
        [2.452285353584, -0.784721022277, 0.011307133840, -0.002991921018],
        [1.386703378843, -0.406485489539, -0.478182343768, -0.014124978401],
    ]
    assert smoothed.variables.join(smoothed.shocks).to_numpy()[:2] == pytest.approx(
        np.array(right), abs=1e-10
    )


def test_a_unit_root_needs_the_diffuse_start_and_a_stationary_model_does_not(data):
    with pytest.raises(rbc.SolutionError, match="--initial-state diffuse"):
        rbc.Kalman(trend_and_cycle(), data).value_and_gradient(trend_and_cycle().parameters.defaults)
    stationary = dense(0.9, np.diag([0.25 / 0.19, 1 / (1 - RHO**2)]))[1]
    assert rbc.Kalman(trend_and_cycle(0.9), data, initial_state="diffuse")() == pytest.approx(
        density(stationary, data)
    )


def test_an_estimated_trend_has_its_gradient(tmp_path):
    (tmp_path / "m.mod").write_text(
        """var y; varexo e; parameters g; g = 0.1; model; y = e; end; shocks; var e = 1; end;
        varobs y; observation_trends; y (2*g); end;"""
    )
    series, clock = np.random.default_rng(0).normal(size=12), np.arange(1, 13)
    kalman = rbc.Kalman(rbc.load_model(tmp_path / "m.mod"), pd.DataFrame({"y": series + 0.2 * clock}))
    value, gradient = kalman.value_and_gradient(kalman.model.parameters.defaults)
    assert value == pytest.approx(multivariate_normal.logpdf(series, cov=np.eye(12)))
    assert gradient[0] == pytest.approx(2 * clock @ series)
