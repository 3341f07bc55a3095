"""Equations in Python become scalar formulas, or else stay in JAX; either way their derivatives are right."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rbcjax as rbc
from rbcjax.model.graph import Graph
from rbcjax.model.program import Program
from rbcjax.model.tracing import traced_nodes


@jax.custom_jvp
def doubled_derivative(x):
    return x


doubled_derivative.defjvps(lambda tangent, *_: 2 * tangent)

TRACED = [
    lambda x: jnp.stack([x[0] ** 2 - x[1] ** -3, jnp.square(x[2]), x[0] ** x[1], 0 * x[0], 1 / x[2]]),
    lambda x: jnp.concatenate([jnp.exp(x[::2]) * np.array([2, 3]), jnp.sum(jnp.log(x))[None]]),
    lambda x: (x[:, None] / jnp.sqrt(x)[None]).reshape(-1),
]
NOT_TRACED = [
    lambda x: jnp.where(x > 1, x, 0),
    lambda x: jnp.maximum(x, 1),
    jax.lax.stop_gradient,
    doubled_derivative,
    lambda x: x.astype(int).astype(float),
    lambda x: x.astype(np.float32).astype(float),
]


def nodes_of(function):
    graph = Graph()
    inputs = [graph.symbol(name) for name in "abc"]
    return graph, inputs, traced_nodes(graph, function, inputs)


@pytest.mark.parametrize("function", TRACED)
def test_smooth_arithmetic_is_traced(function):
    point = jnp.array([0.7, 1.3, 2.1])
    np.testing.assert_allclose(Program(*nodes_of(function))(point), function(point), rtol=1e-14)


@pytest.mark.parametrize("function", NOT_TRACED)
def test_anything_else_stays_in_jax(function):
    assert nodes_of(function)[2] is None


@pytest.mark.parametrize(("lagged", "root"), [(jnp.tanh, 0.3), (doubled_derivative, 0.6)])
def test_a_model_is_linearised_either_way(lagged, root):
    model = rbc.Model(
        variables="x",
        shocks={"e": 1.0},
        parameters={"a": 0.3},
        equations=lambda lag, now, lead, shock, p: [now.x - p.a * lagged(lag.x) - shock.e],
        steady_state=lambda p: {"x": lagged(0 * p.a)},
    )
    found, gradient = jax.value_and_grad(lambda a: model.state_space({"a": a})[0].transition[0, 0])(0.3)
    np.testing.assert_allclose([found, gradient], [root, root / 0.3])
