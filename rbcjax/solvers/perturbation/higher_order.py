"""The policy function's second and third derivatives.

The policy is y = g(u, σ), where u holds last period's states x and this period's shocks e, and σ scales the
future shocks. Each order's terms solve a linear equation

    A g_u..u + lead g⁺_x..x (h_u ⊗ .. ⊗ h_u) + (lower orders) = 0,    A = now + lead g⁺_x S

with h the states' rows of g, and g⁺ those of the variables that have a lead (Schmitt-Grohé and Uribe 2004;
Andreasen 2012). The shocks are normal, so the terms that are odd in σ vanish.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.tensors import along, solve_sylvester
from rbcjax.model.equations import Equations
from rbcjax.model.higher_derivatives import contracted, higher_derivatives
from rbcjax.runtime.memory import require_memory
from rbcjax.solvers.perturbation.first_order import Linearisation
from rbcjax.statespace.system import StateSpace

# Picking out the distinct columns of a symmetric tensor pays from so many on.
_LEAST_PACKED = 1000
# The memory of a solution and its report, as a multiple of the highest derivative's.
_COPIES = 12


class Policy(NamedTuple):
    """Derivatives at the steady state, with the variable as first axis."""

    # g_u, g_uu and at third order g_uuu.
    by_states_and_shocks: tuple[Array, ...]
    # g_σσ and at third order g_uσσ.
    by_risk: tuple[Array, ...]


def _rotations(tensor: Array) -> Array:
    """For a tensor that is symmetric in its first two arguments, the sum over the places of the third."""
    return tensor + tensor.transpose(0, 2, 3, 1) + tensor.transpose(0, 3, 1, 2)


def _weighted(weights: Array, tensor: Array, other_weights: Array, other: Array) -> Array:
    """The sum of two products with symmetric tensors. In large ones, each distinct column is taken once."""
    shape = tensor.shape[1:]
    if math.prod(shape) < _LEAST_PACKED:
        return jnp.tensordot(weights, tensor, 1) + jnp.tensordot(other_weights, other, 1)
    sorted_places = np.ravel_multi_index(tuple(np.sort(np.indices(shape), axis=0)), shape)
    distinct, copies = np.unique(sorted_places.ravel(), return_inverse=True)

    def packed(symmetric: Array) -> Array:
        return symmetric.reshape(len(symmetric), len(copies))[:, distinct]

    sums = weights @ packed(tensor) + other_weights @ packed(other)
    return sums[:, copies].reshape(len(weights), *shape)


def require_room(equations: Equations, order: int) -> None:
    n_states, n_shocks = len(equations.timing.states), len(equations.shocks)
    require_memory(
        _COPIES * len(equations.variables) * (n_states + n_shocks) ** order,
        f"With {n_states} states and {n_shocks} shocks, order {order}",
        "Use a lower order, or fewer states: the memory grows with their number to the power of the order.",
    )


def _inverse(matrix: Array) -> Array:
    """Equations can differ in size by many orders, which would mislead the choice of pivots."""
    sizes = lax.stop_gradient(jnp.abs(matrix).max(axis=1))
    return jnp.linalg.inv(matrix / sizes[:, None]) / sizes[None]


def higher_order_policy(
    equations: Equations, linear: Linearisation, first: StateSpace, order: int
) -> tuple[Policy, Array]:
    """From the first-order solution of all variables; and whether every equation was solved accurately."""
    states, forward = (np.array(own, int) for own in equations.timing)
    n_states, n_shocks, size = len(states), len(equations.shocks), len(equations.variables)
    x, e = slice(n_states), slice(n_states, None)
    factor = first.shock_factor[:n_shocks, :n_shocks]
    covariance, checks = factor @ factor.T, []
    f_2, *f_3 = higher_derivatives(equations, order, linear.steady, linear.values)

    g_u = jnp.hstack([first.loading, first.direct[:, :n_shocks]])
    h_u, ahead_x, ahead_e = g_u[states], g_u[forward, x], g_u[forward, e]
    weights = -_inverse(linear.now.at[:, states].add(linear.lead @ ahead_x))
    feedback = weights @ linear.lead

    def arguments(ahead: Array, now: Array | None = None) -> Array:
        """A derivative of the equations' arguments, in which the lags and shocks have no part."""
        known = (
            ahead if now is None else jnp.concatenate([ahead + jnp.tensordot(ahead_x, now[states], 1), now])
        )
        return jnp.pad(
            known, [(0, len(forward) + size + n_states + n_shocks - len(known))] + [(0, 0)] * (known.ndim - 1)
        )

    def solved(known: Array, known_ahead: Array) -> Array:
        """g = weights (known + lead (known_ahead + g⁺_x..x (h_u ⊗ .. ⊗ h_u))). Both are symmetric."""
        of_states = (slice(None), *[x] * (known.ndim - 1))
        term = _weighted(weights[forward], known[of_states], feedback[forward], known_ahead[of_states])
        ahead, is_accurate = solve_sylvester(feedback[forward], h_u[:, x], term)
        checks.append(is_accurate)
        return _weighted(weights, known, feedback, known_ahead + along(ahead, *[h_u] * (known.ndim - 1)))

    def expected(tensor: Array) -> Array:
        """Over next period's shocks, which are the last two axes."""
        return jnp.tensordot(tensor, covariance, 2)

    v_u, v_e = jnp.vstack([ahead_x @ h_u, g_u, jnp.eye(n_states + n_shocks)]), arguments(ahead_e)
    g_uu = solved(contracted(f_2, size, v_u, v_u), jnp.zeros((len(forward), *[n_states + n_shocks] * 2)))
    ahead_uu = g_uu[forward]
    convexity = expected(ahead_uu[:, e, e])
    g_ss = solved(expected(contracted(f_2, size, v_e, v_e)), convexity)
    policy = Policy((g_u, g_uu), (g_ss,))
    if order == 3:
        through_states = along(ahead_uu[:, x, x], h_u, jnp.eye(n_states))
        v_uu = arguments(jnp.tensordot(through_states, h_u, 1), g_uu)
        mixed = jnp.einsum("fcx,xab->fabc", through_states, g_uu[states])
        g_uuu = solved(
            contracted(f_3[0], size, v_u, v_u, v_u) + _rotations(contracted(f_2, size, v_uu, v_u)),
            _rotations(mixed),
        )
        v_ss = arguments(convexity + g_ss[forward], g_ss)
        v_ue = arguments(along(ahead_uu[:, x, e], h_u, jnp.eye(n_shocks)))
        g_uss = solved(
            expected(contracted(f_3[0], size, v_u, v_e, v_e) + 2 * contracted(f_2, size, v_ue, v_e))
            + contracted(f_2, size, v_u, v_ss),
            expected(g_uuu[:, x, e, e][forward]) @ h_u + through_states @ g_ss[states],
        )
        policy = Policy((g_u, g_uu, g_uuu), (g_ss, g_uss))
    total = sum(tensor.sum() for own in policy for tensor in own)
    return policy, jnp.stack(checks).all() & jnp.isfinite(total)
