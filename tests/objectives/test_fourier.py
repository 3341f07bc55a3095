import jax
import numpy as np
import pytest
import scipy.io
from scipy.stats import multivariate_normal
from small_models import PRINTED, autoregression, differences, new_keynesian

import rbcjax as rbc
from rbcjax.diagnostics.comparison import frequency_parts
from rbcjax.dynare.reader import read_file
from rbcjax.optimise.batches import Batch
from rbcjax.workflows.models import matlab_readers

BANDS = [{"zero_frequency": True}, {}, {"band": "4:32"}, {"band": "6:32"}, {"band": "low"}]


def dense(system, data, is_used):
    """The normal density of the orthonormal cosine and sine coefficients, from the whole covariance."""
    length, n = data.shape
    lags = np.asarray(system.autocovariances(length - 1))
    periods = range(length)
    covariance = np.block([[lags[t - s] if t >= s else lags[s - t].T for s in periods] for t in periods])
    angles = 2 * np.pi * np.outer(np.flatnonzero(is_used), periods) / length
    waves = np.array([w / np.linalg.norm(w) for w in (*np.cos(angles), *np.sin(angles)) if w @ w > 1e-9])
    basis = np.kron(waves, np.eye(n))
    centred = (data - np.asarray(system.mean)).to_numpy().ravel()
    return multivariate_normal(cov=basis @ covariance @ basis.T).logpdf(basis @ centred)


def parts(objective, params=None):
    return frequency_parts(Batch(objective), objective.model.parameters.checked(params)[None])[0]


@pytest.mark.parametrize("length", [40, 41])
@pytest.mark.parametrize("names", [["gap"], ["rate", "gap", "inflation"]])
def test_equals_the_dense_density(length, names):
    model, params = new_keynesian().with_measurement_error({"gap": 0.2}), {"rho": 0.97}
    solution = rbc.solve(model, params)
    data, system = solution.simulate(length)[names], solution.state_space.select(names)
    for options in BANDS:
        fourier = rbc.Fourier(model, data, **options)
        expected = dense(system, data, fourier.weights > 0)
        assert fourier(params) == pytest.approx(expected, rel=1e-9)
        assert parts(fourier, params)[0].sum() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("length", [30, 31])
def test_an_overdifferenced_series_has_a_likelihood_though_its_spectrum_vanishes_at_zero(length):
    model = rbc.Model(
        variables="dx x",
        shocks={"e": 1.0},
        parameters={"rho": 0.5},
        equations=lambda lag, now, lead, shock, p: [now.x - p.rho * lag.x - shock.e, now.dx - now.x + lag.x],
        steady_state=lambda p: {"x": 0.0, "dx": 0.0},
    )
    solution = rbc.solve(model)
    data = solution.simulate(length)[["dx"]]
    expected = dense(solution.state_space.select(["dx"]), data, np.ones(length // 2 + 1, bool))
    assert rbc.Fourier(model, data, zero_frequency=True)() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("phi", "expected"),
    [
        (PRINTED["phi"], [540.933881, 537.630690, 221.726957, 129.599931]),
        ([0.25] * 4, [527.423102, 524.119871, 219.702849, 129.296645]),
    ],
)
def test_time_to_build_check_values(ttb, vintage, phi, expected):
    found = [rbc.Fourier(ttb, vintage, **options)(PRINTED | {"phi": phi}) for options in BANDS[:4]]
    np.testing.assert_allclose(found, expected, atol=1e-5, rtol=0)


def test_the_first_parts_of_the_kalman_likelihood(ttb, vintage):
    found = parts(rbc.Kalman(ttb, vintage), PRINTED)[0]
    np.testing.assert_allclose(found[:4], [3.301670, 5.844440, 5.795030, 6.702384], atol=1e-5, rtol=0)


def test_smets_wouters_check_values_and_leakage(collection):
    folder = collection / "Smets_Wouters_2007"
    model, data = (
        rbc.load_model(folder / "Smets_Wouters_2007.mod"),
        rbc.load_data(folder / "usmodel_data.mat"),
    )
    names = map("_".join, read_file(folder / "Smets_Wouters_2007.mod", {}, matlab_readers()).first.estimated)
    mode = dict(zip(names, scipy.io.loadmat(folder / "usmodel_mode.mat")["xparam1"].ravel(), strict=True))
    found = [rbc.Fourier(model, data, **options)(mode) for options in BANDS]
    expected = [-1779.392118, -1666.241597, -772.316953, -543.478496, -234.851343]
    np.testing.assert_allclose(found, expected, atol=1e-5, rtol=0)
    leakage = rbc.Whittle(model, data[-156:]).leakage(model.parameters.checked(mode))
    assert (leakage.ratio, leakage.by_band["low"]) == pytest.approx((1.13, 1.48), abs=0.005)


@pytest.mark.parametrize("presample", [0, 3])
def test_the_kalman_parts_sum_to_its_likelihood_and_each_series_row_to_its_own(presample):
    model = new_keynesian()
    data = rbc.solve(model).simulate(40)[["gap", "inflation"]]
    expected = [rbc.Kalman(model, own, presample=presample)() for own in (data, data[["gap"]])]
    found = parts(rbc.Kalman(model, data, presample=presample)).sum(axis=1)
    np.testing.assert_allclose(found[:2], expected, rtol=1e-10)


def test_gradients_batches_and_failures():
    model = new_keynesian()
    fourier = rbc.Fourier(model, rbc.solve(model).simulate(40)[["gap", "inflation"]], band="4:32")

    def at(x):
        return fourier({"kappa": x[0], "phi_pi": x[1], "rho": x[2]})

    points = np.array([[0.2, 1.5, 0.9], [0.2, 0.5, 0.9]])
    values, gradients = jax.vmap(jax.value_and_grad(at))(points)
    np.testing.assert_allclose(gradients[0], differences(at, points[0], 1e-4), rtol=1e-7)
    assert (values[1], gradients[1].any()) == (-np.inf, False)


def test_leakage_is_the_mean_periodogram_and_a_harmful_one_is_a_warning():
    model, params = autoregression(), {"a": 0.99}
    system = rbc.solve(model, params).state_space
    paths = jax.vmap(lambda key: system.simulate(key, 60)[:, 0])(jax.random.split(jax.random.key(0), 20_000))
    mean = (np.abs(np.fft.rfft(paths)) ** 2).mean(axis=0) / (2 * np.pi * 60)
    data = {"x": np.asarray(paths[0])}
    leakage = rbc.Whittle(model, data).leakage(model.parameters.checked(params))
    np.testing.assert_allclose(leakage.expected[0, 0, 1:], mean[1:], rtol=0.05)
    with pytest.warns(rbc.RbcjaxWarning, match=r"1\.\d\d times .* standard errors. Use --method fourier"):
        rbc.estimate(rbc.Whittle(model, data), params=params, free="sigma")
    assert not rbc.estimate(rbc.Fourier(model, data), params=params, free="sigma").notes


def test_every_command_takes_it(command):
    given = "rbc", "--method", "fourier", "--band", "2:32"
    found = command.json("estimate", *given, "--against", "var:2", "--by-band", "--bootstrap", 19)
    sigma = found["estimates"]["sigma"]
    assert found["lr_test"]["cumulative"][-1] == pytest.approx(found["lr_test"]["statistic"])
    assert list(found["by_band"]) == ["business-cycle", "high", "all"]
    assert command.json("likelihood", *given, "--set", f"sigma={sigma}")["loglik"] == pytest.approx(
        found["loglik"]
    )
    best = command.json("grid", *given, "--axis", "sigma=0.005:0.02:151")["best"]["sigma"]
    assert best == pytest.approx(sigma, abs=1e-4)


@pytest.mark.slow
def test_its_posterior_is_kalmans_when_every_frequency_is_used(ar_sample):
    priors = {"a": rbc.Prior("normal", 0.5, 0.2), "sigma": rbc.Prior("gamma", 3, 1)}
    posterior = rbc.sample(rbc.Fourier(autoregression(), ar_sample, zero_frequency=True), priors=priors)
    mode = rbc.estimate(rbc.Kalman(autoregression(), ar_sample), posterior_mode=True, priors=priors)
    np.testing.assert_allclose(posterior.summary["mean"], mode.estimates, rtol=0.01)
    assert posterior.log_marginal_likelihood == pytest.approx(mode.log_marginal_likelihood, abs=0.05)
