import jax
import jax.numpy as jnp
import numpy as np
import numpy_reference
import pandas as pd
import pytest
from small_models import PRINTED, autoregression, differences, new_keynesian

import rbcjax as rbc
from rbcjax.optimise.batches import Batch


def direct(system, data, weights):
    """The definition, one frequency at a time around the whole circle."""
    series, (length, n), total = data - data.mean(axis=0), data.shape, 0.0
    t, r, z, d, factor, errors = (
        np.asarray(getattr(system, name))
        for name in ("transition", "impact", "loading", "direct", "shock_factor", "measurement_std")
    )
    for j in range(length):
        lag = np.exp(-2j * np.pi * j / length)
        transform = lag ** np.arange(length) @ series
        periodogram = np.outer(transform, transform.conj()) / (2 * np.pi * length)
        transfer = (d + lag * z @ np.linalg.solve(np.eye(len(t)) - lag * t, r)) @ factor
        spectrum = (transfer @ transfer.conj().T + np.diag(errors**2)) / (2 * np.pi)
        misfit = np.log(np.linalg.det(spectrum)) + np.trace(np.linalg.solve(spectrum, periodogram))
        total -= weights[j] * (2 * n * np.log(2 * np.pi) + misfit.real) / 2
    return total


@pytest.mark.parametrize("length", [48, 49])
@pytest.mark.parametrize("names", [["gap"], ["rate", "gap", "inflation", "demand"]])
def test_equals_the_definition(length, names):
    model = new_keynesian().with_measurement_error({"gap": 0.2})
    solution = rbc.solve(model)
    data, system = solution.simulate(length)[names], solution.state_space.select(names)
    j = np.arange(length)
    periods = length / np.maximum(np.minimum(j, length - j), 1e-9)
    uneven = np.random.default_rng(0).uniform(size=length)
    for options, weights in [
        ({}, j > 0),
        ({"zero_frequency": True}, j >= 0),
        ({"band": "business-cycle"}, (periods >= 4) & (periods < 32)),
        ({"band": "low", "zero_frequency": True}, periods >= 32),
        ({"band": "2:6"}, periods < 6),
        ({"weights": uneven, "zero_frequency": True}, uneven),
        ({"weights": np.sin}, np.abs(np.sin(2 * np.pi * j / length))),
    ]:
        expected = direct(system, data.to_numpy(), weights)
        assert rbc.Whittle(model, data, **options)() == pytest.approx(expected, rel=1e-11)


def test_batch_equals_the_numpy_loop(ttb, growth):
    rng = np.random.default_rng(0)
    vectors = np.tile(ttb.parameters.defaults, (70, 1))
    vectors[:, :2], vectors[:, -4:] = rng.uniform(0.1, 0.6, (70, 2)), rng.dirichlet([0.5] * 4, 70)
    series = growth["dy"].to_numpy()
    expected = [numpy_reference.whittle(series, v[-4:], v[5], theta=v[0], delta=v[1]) for v in vectors]
    np.testing.assert_allclose(Batch(rbc.Whittle(ttb, growth)).values(vectors), expected, rtol=1e-10)


@pytest.mark.parametrize("phi", [PRINTED["phi"], [0, 0.3, 0.49, 0.21]])
def test_gradient_and_hessian_equal_finite_differences(ttb, growth, phi, hessian_of_weights):
    series = growth["dy"].to_numpy()

    def reference(x):
        return numpy_reference.whittle(series, [*x[:3], 1 - x[:3].sum()], x[3], theta=x[4])

    point = np.array([*phi[:3], 0.015, 0.344])
    gradient, hessian = hessian_of_weights(point)
    np.testing.assert_allclose(gradient, differences(reference, point, 1e-5), rtol=1e-6)
    expected = differences(lambda x: differences(reference, x, 5e-5), point, 5e-5)
    np.testing.assert_allclose(hessian, expected, rtol=1e-4, atol=1e-7 * np.abs(expected).max())


@pytest.fixture(scope="module")
def hessian_of_weights(ttb, growth):
    whittle = rbc.Whittle(ttb, growth)
    gradient = jax.grad(lambda x: whittle({"phi": [*x[:3], 1 - x[:3].sum()], "sigma": x[3], "theta": x[4]}))
    both = jax.jit(jax.jacfwd(lambda x: (gradient(x),) * 2, has_aux=True))
    return lambda point: both(point)[::-1]


def test_a_failure_spoils_neither_its_batch_nor_a_shared_gradient():
    model = new_keynesian()
    whittle = rbc.Whittle(model, rbc.solve(model).simulate(60)[["gap", "inflation"]])

    def total(sigma, phi_pi, rho):
        values, codes = jax.vmap(lambda a, b: whittle.with_status({"sigma": sigma, "phi_pi": a, "rho": b}))(
            phi_pi, rho
        )
        return jnp.where(codes == 0, values, 0).sum(), (values, codes)

    mixed = jax.jit(jax.grad(total, has_aux=True))
    gradient, (values, codes) = mixed(
        0.5, np.array([1.5, 0.5, 1.5, 1.5, 9, 1.5]), np.array([0.8, 0.8, 1.3, 1, 0.8, np.nan])
    )
    labels = ["ok", "indeterminate", "no stable solution", "nonstationary", *["out of bounds"] * 2]
    assert [rbc.Status(code).label for code in codes.tolist()] == labels
    assert np.all(values[1:] == -np.inf)
    alone, (clean, _) = mixed(0.5, np.full(6, 1.5), np.full(6, 0.8))
    assert values[0] == clean[0]
    assert gradient == pytest.approx(float(alone) / 6, rel=1e-12)


def test_more_observables_than_shocks(ttb, growth):
    data = growth.assign(hours=np.sin(np.arange(len(growth))))
    with pytest.raises(rbc.ModelError, match=r"2 observables \(dy, hours\), but 1 shock"):
        rbc.Whittle(ttb, data)


def test_a_vanishing_spectrum_is_singular_and_says_where():
    model = rbc.Model(
        variables="x dx",
        shocks={"e": 1},
        parameters={"rho": 0.7},
        equations=lambda lag, now, lead, shock, p: [now.x - p.rho * lag.x - shock.e, now.dx - now.x + lag.x],
        steady_state=lambda p: {"x": 0, "dx": 0},
    )
    data = rbc.solve(model).simulate(40)[["dx"]]
    assert np.isfinite(rbc.Whittle(model, data).value_and_gradient(np.array([0.7]))[1]).all()
    with pytest.raises(rbc.SolutionError, match=r"singular at frequency 0\."):
        rbc.Whittle(model, data, zero_frequency=True).value_and_gradient(np.array([0.7]))


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (pd.DataFrame({"y": [1.0, 2, 3, 5]}), {}, "'y' is not a variable"),
        ([1, 2, np.nan, 4, 2, 1], {}, "missing at 2"),
        ([1, 2, np.inf, 4], {}, "infinite at 2"),
        ([3.0] * 9, {}, "constant"),
        ([1, 2], {}, "2 observations"),
        (["a", "b", "c", "d"], {}, "not all numbers"),
        (np.eye(6), {}, "6 unnamed columns"),
        ([1, 2, 4, 3, 1], {"band": "low"}, "No frequency has any weight"),
        ([1, 2, 4, 3, 1], {"band": "hihg"}, "Did you mean 'high'"),
        ([1, 2, 4, 3, 1], {"band": "32:6"}, "not a range"),
        ([1, 2, 4, 3, 1], {"weights": [1, -1, 1]}, "weights are not valid"),
    ],
)
def test_bad_data_and_options(data, options, words):
    with pytest.raises(rbc.RbcjaxError, match=words):
        rbc.Whittle(autoregression(), data, **options)
