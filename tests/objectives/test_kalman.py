import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from small_models import PRINTED, autoregression, differences, new_keynesian

import rbcjax as rbc
from rbcjax.statespace.doubling import exact_likelihood


def joint_covariance(system, length):
    lags = np.asarray(system.autocovariances(length - 1))
    return np.block(
        [[lags[i - j] if i >= j else lags[j - i].T for j in range(length)] for i in range(length)]
    )


def dense(system, data):
    values = np.ravel(data - np.asarray(system.mean))
    seen = ~np.isnan(values)
    return multivariate_normal.logpdf(
        values[seen], cov=joint_covariance(system, len(data))[np.ix_(seen, seen)]
    )


@pytest.fixture(scope="module")
def sample():
    return rbc.solve(new_keynesian()).simulate(37, seed=1)[["gap", "inflation"]]


@pytest.fixture(scope="module")
def gappy(sample):
    return sample.mask(np.random.default_rng(0).uniform(size=sample.shape) < 0.25)


@pytest.mark.parametrize("name", ["sample", "gappy"])
def test_the_dense_density_with_a_presample(name, request):
    data = request.getfixturevalue(name)
    kalman, params = rbc.Kalman(new_keynesian(), data, presample=3), {"rho": 0.9, "kappa": 0.1}
    system = rbc.solve(new_keynesian(), params).state_space.select(data.columns)
    vector = kalman.model.parameters.checked(params)
    value, gradient = kalman.value_and_gradient(vector)
    assert value == pytest.approx(dense(system, data) - dense(system, data[:3]), abs=1e-9)
    assert gradient == pytest.approx(
        differences(lambda v: kalman.value_and_gradient(v)[0], vector, 1e-4), abs=1e-6
    )


@pytest.mark.parametrize("root", [0.5, 1.0, 2.0], ids=["invertible", "unit root", "not invertible"])
def test_moving_averages(root, moving_average):
    data = np.random.default_rng(0).normal(size=(50, 1))
    kalman, params = rbc.Kalman(moving_average, data), {"theta": -root}
    system = rbc.solve(moving_average, params).state_space.select(["x"])
    assert kalman(params) == pytest.approx(dense(system, data), abs=1e-8)


@pytest.fixture(scope="module")
def moving_average():
    return rbc.Model(
        variables="x past",
        shocks={"e": 1.0},
        parameters={"theta": 0.0},
        equations=lambda lag, now, lead, shock, p: [now.x - shock.e - p.theta * lag.past, now.past - shock.e],
        steady_state=lambda p: {"x": 0.0, "past": 0.0},
        observables="x",
    )


def test_the_check_value(ttb, vintage):
    assert rbc.Kalman(ttb, vintage)(PRINTED) == pytest.approx(540.933881, abs=1e-6)


def test_smoother_decomposition_and_forecast_against_conditioning(gappy):
    solution, horizon = rbc.solve(new_keynesian()), 3
    system, kalman = solution.state_space, rbc.Kalman(new_keynesian(), gappy)
    values = np.ravel(gappy.reindex(index=range(len(gappy) + horizon), columns=system.variables))
    seen, covariance = ~np.isnan(values), joint_covariance(system, len(gappy) + horizon)
    slopes = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    means = (slopes @ values[seen]).reshape(-1, 4)
    variances = np.diag(covariance - slopes @ covariance[seen]).reshape(-1, 4)

    smoothed, forecast = kalman.smooth(), kalman.forecast(horizon=horizon, level=0.9)
    np.testing.assert_allclose(smoothed.variables, means[:-horizon], atol=1e-9)
    np.testing.assert_allclose(smoothed.decomposition("rate").sum(axis=1), means[:-horizon, 2], atol=1e-9)
    process = smoothed.variables["demand"]
    np.testing.assert_allclose(smoothed.shocks["taste"][1:], (process - 0.8 * process.shift())[1:], atol=1e-9)
    upper = means[-horizon:] + 1.6448536269514722 * np.sqrt(variances[-horizon:])
    np.testing.assert_allclose(forecast.xs("upper", axis=1, level=1), upper, atol=1e-8)


def test_singularity_counts_only_what_is_seen_together(moving_average):
    both = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2)), columns=["x", "past"])
    with pytest.raises(rbc.ModelError, match=r"2 observables .* 1 shock"):
        rbc.Kalman(moving_average, both)
    apart = both.mask(np.arange(40).reshape(20, 2) % 4 % 3 == 0)
    system = rbc.solve(moving_average, {"theta": 0.5}).state_space
    assert rbc.Kalman(moving_average, apart)({"theta": 0.5}) == pytest.approx(dense(system, apart))


def test_far_means_are_pointed_out(sample):
    with pytest.warns(rbc.RbcjaxWarning, match="gap has mean"):
        rbc.Kalman(new_keynesian(), sample + np.array([50, 0]))


def test_a_failure_leaves_its_neighbours_whole():
    kalman = rbc.Kalman(autoregression(), np.random.default_rng(0).normal(size=30))
    values, slopes = jax.vmap(jax.value_and_grad(lambda a: kalman({"a": a})))(np.array([0.5, 1.5]))
    assert np.isfinite(values[0] + slopes[0])
    assert (values[1], slopes[1]) == (-np.inf, 0)


def test_estimate_test_and_forecast_from_the_command(command, tmp_path):
    words = "estimate arma:1,0 --method kalman --against arma:2,0 --forecast 4 --starts 8 --out"
    found = command.json(*words.split(), tmp_path)
    from statsmodels.tsa.arima.model import ARIMA

    series = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})["dy"].to_numpy()
    one, two = (ARIMA(100 * series, order=(p, 0, 0), trend="n").fit() for p in (1, 2))
    assert found["loglik"] == pytest.approx(one.llf + len(series) * np.log(100), abs=1e-4)
    assert found["lr_test"]["statistic"] == pytest.approx(2 * (two.llf - one.llf), abs=1e-3)
    assert found["forecast"]["variables"]["dy"]["mean"] == pytest.approx(one.forecast(4) / 100, rel=1e-3)
    assert (tmp_path / "shock_decomposition.csv").exists()


def test_series_that_one_large_state_dominates():
    """Their stationary covariance is far above the filter's, which must not cost the fast form its digits."""
    rng = np.random.default_rng(0)
    data, systems = rng.normal(size=(100, 3)), []
    for _ in range(100):
        transition = np.diag(rng.uniform(0, 0.95, 6)) + np.triu(rng.normal(0, 4, (6, 6)), 1)
        impact, loading = rng.normal(size=(6, 3)), rng.normal(size=(3, 6))
        parts = (
            transition,
            impact,
            loading @ transition,
            loading @ impact,
            np.zeros(3),
            np.eye(3),
            np.zeros(3),
        )
        systems.append(rbc.StateSpace(*parts, ("x", "y", "z"), ("a", "b", "c")))

    stacked = jax.tree.map(lambda *parts: np.stack(parts), *systems)
    fast, _, _, is_accurate = jax.jit(lambda each: jax.lax.map(lambda s: exact_likelihood(s, data), each))(
        stacked
    )
    assert is_accurate.all()
    np.testing.assert_allclose(fast, [by_square_roots(s, data) for s in systems], rtol=1e-6)


def by_square_roots(system, data):
    """The filter on factors of the covariances, which keeps twice the digits."""
    t, r, z, d = system.transition, system.impact, system.loading, system.direct
    factor, state, total = r, np.zeros(6), -data.size / 2 * np.log(2 * np.pi)
    for _ in range(10):
        factor, t = np.linalg.qr(np.c_[factor, t @ factor].T, mode="r").T, t @ t
    t = system.transition
    for values in data:
        joint = np.linalg.qr(np.block([[z @ factor, d], [t @ factor, r]]).T, mode="r").T
        innovation = np.linalg.solve(joint[:3, :3], values - z @ state)
        total -= np.log(np.abs(np.diag(joint)[:3])).sum() + innovation @ innovation / 2
        state, factor = t @ state + joint[3:, :3] @ innovation, joint[3:, 3:]
    return total
