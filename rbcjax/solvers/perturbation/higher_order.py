"""The policy function's second and third derivatives.

The policy is y = g(u, σ), where u holds last period's states x and this period's shocks e, and σ scales the
future shocks. Each order's terms solve a linear equation

    A g_u..u + lead g⁺_x..x (h_u ⊗ .. ⊗ h_u) + (lower orders) = 0,    A = now + lead g⁺_x S

with h the states' rows of g, and g⁺ those of the variables that have a lead (Schmitt-Grohé and Uribe 2004;
Andreasen 2012). The shocks are normal, so the terms that are odd in σ vanish.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.tensors import along, solve_sylvester
from rbcjax.model.equations import Equations
from rbcjax.model.higher_derivatives import contracted, higher_derivatives
from rbcjax.solvers.perturbation.first_order import Linearisation
from rbcjax.statespace.system import StateSpace


class Policy(NamedTuple):
    """Derivatives at the steady state, with the variable as first axis."""

    # g_u, g_uu and at third order g_uuu.
    by_states_and_shocks: tuple[Array, ...]
    # g_σσ and at third order g_uσσ.
    by_risk: tuple[Array, ...]


def _rotations(tensor: Array) -> Array:
    """For a tensor that is symmetric in its first two arguments, the sum over the places of the third."""
    return tensor + tensor.transpose(0, 2, 3, 1) + tensor.transpose(0, 3, 1, 2)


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

    def solved(known: Array) -> Array:
        """g = known + feedback g⁺_x..x (h_u ⊗ .. ⊗ h_u)."""
        degree = known.ndim - 1
        ahead, is_accurate = solve_sylvester(feedback[forward], h_u[:, x], known[forward][:, *[x] * degree])
        checks.append(is_accurate)
        return known + jnp.tensordot(feedback, along(ahead, *[h_u] * degree), 1)

    def expected(tensor: Array) -> Array:
        """Over next period's shocks, which are the last two axes."""
        return jnp.tensordot(tensor, covariance, 2)

    v_u, v_e = jnp.vstack([ahead_x @ h_u, g_u, jnp.eye(n_states + n_shocks)]), arguments(ahead_e)
    g_uu = solved(contracted(f_2, weights, v_u, v_u))
    ahead_uu = g_uu[forward]
    convexity = expected(ahead_uu[:, e, e])
    g_ss = solved(expected(contracted(f_2, weights, v_e, v_e)) + feedback @ convexity)
    policy = Policy((g_u, g_uu), (g_ss,))
    if order == 3:
        through_states = along(ahead_uu[:, x, x], h_u, jnp.eye(n_states))
        v_uu = arguments(jnp.tensordot(through_states, h_u, 1), g_uu)
        mixed = jnp.tensordot(feedback, jnp.einsum("fcx,xab->fabc", through_states, g_uu[states]), 1)
        g_uuu = solved(
            contracted(f_3[0], weights, v_u, v_u, v_u)
            + _rotations(contracted(f_2, weights, v_uu, v_u) + mixed)
        )
        v_ss = arguments(convexity + g_ss[forward], g_ss)
        v_ue = arguments(along(ahead_uu[:, x, e], h_u, jnp.eye(n_shocks)))
        g_uss = solved(
            expected(contracted(f_3[0], weights, v_u, v_e, v_e) + 2 * contracted(f_2, weights, v_ue, v_e))
            + contracted(f_2, weights, v_u, v_ss)
            + feedback @ (expected(g_uuu[forward][:, x, e, e]) @ h_u + through_states @ g_ss[states])
        )
        policy = Policy((g_u, g_uu, g_uuu), (g_ss, g_uss))
    total = sum(tensor.sum() for own in policy for tensor in own)
    return policy, jnp.stack(checks).all() & jnp.isfinite(total)
