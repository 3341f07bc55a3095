"""The discrete algebraic Riccati equation, by doubling, with an implicit derivative.

    x'Px = min_u [x; u]' C [x; u] + x₊'P x₊,        x₊ = T [x; u]

Doubling runs 2^k steps of value iteration in k. It starts from a trial value and not from zero,
so the block of C for u may be singular, as it is when two decisions cost the same goods today.
A filter's covariance solves the same equation, with T and C those of the dual problem.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from rbcjax.linalg.lanes import batch_last, constant, invert, product, size
from rbcjax.linalg.lyapunov import MAX_SQUARINGS, OVERFLOW, solve_stein, sum_series
from rbcjax.linalg.quadratic import ACCEPTED_RESIDUAL, TARGET_RESIDUAL
from rbcjax.runtime.arrays import Tree

MAX_NEWTON_STEPS = 5
# The update that a closed loop of this size leaves out is of the order of its square.
_VANISHED = 1e-8


def _transposed(matrix: Array) -> Array:
    return jnp.swapaxes(matrix, 0, 1)


def _symmetric(matrix: Array) -> Array:
    return (matrix + _transposed(matrix)) / 2


def _improved(motion: Array, cost: Array, value: Array) -> tuple[Array, Array, Array]:
    """One step of value iteration: its change in P, its closed loop, and the inverse of its pivot."""
    n = len(motion)
    total = cost + product(_transposed(motion), product(value, motion))
    pivot = invert(total[n:, n:])
    rule = product(pivot, total[n:, :n])
    change = total[:n, :n] - product(total[:n, n:], rule) - value
    return _symmetric(change), motion[:, :n] - product(motion[:, n:], rule), pivot


def _doubled(motion: Array, cost: Array, trial: Array) -> tuple[Array, Array]:
    """The limit of value iteration, and whether its closed loop is stable."""

    def unfinished(state: tuple[int, Array, Array, Array]) -> Array:
        return (state[0] < MAX_SQUARINGS) & jnp.any(
            (size(state[1]) > _VANISHED) & (size(state[1]) < OVERFLOW)
        )

    def double(state: tuple[int, Array, Array, Array]) -> tuple[int, Array, Array, Array]:
        step, a, g, h = state
        pivot = invert(constant(jnp.eye(len(a)), a) + product(g, h))
        carried = product(pivot, a)
        g = g + product(product(a, product(pivot, g)), _transposed(a))
        return step + 1, product(a, carried), g, h + product(_transposed(a), product(h, carried))

    change, closed, pivot = _improved(motion, cost, trial)
    control = motion[:, len(motion) :]
    reach = product(product(control, pivot), _transposed(control))
    _, power, _, correction = lax.while_loop(unfinished, double, (0, closed, reach, change))
    return trial + _symmetric(correction), size(power) <= _VANISHED


@batch_last
def _solve(motion: Array, cost: Array, trial: Array) -> tuple[Array, Array]:
    start, is_stable = _doubled(motion, cost, trial)

    def newton(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        """Wins back the digits that a trial far from the solution costs."""
        step, value, _ = state
        change, closed, _ = _improved(motion, cost, value)
        residual = size(change) / (size(value) + size(cost))
        is_open = (is_stable & (residual > TARGET_RESIDUAL) & (step < MAX_NEWTON_STEPS))[None, None]
        closed, change = jnp.where(is_open, closed, 0), jnp.where(is_open, change, 0)
        return step + 1, value + sum_series(_transposed(closed), closed, change)[0], residual

    def unfinished(state: tuple[int, Array, Array]) -> Array:
        return (state[0] <= MAX_NEWTON_STEPS) & jnp.any(is_stable & (state[2] > TARGET_RESIDUAL))

    _, value, residual = lax.while_loop(
        unfinished, newton, (0, start, jnp.full(motion.shape[2:], jnp.inf, float))
    )
    return value, is_stable & (residual <= ACCEPTED_RESIDUAL)


@jax.custom_jvp
def solve_riccati(
    motion: Float[Array, "states arguments"],
    cost: Float[Array, "arguments arguments"],
    trial: Float[Array, "states states"],
) -> tuple[Float[Array, "states states"], Bool[Array, ""]]:
    """The P whose rule makes x stable, and whether it was found. Differentiable to any order.

    `motion` is T and `cost` is C. `trial` is positive definite and of about the size of P.
    """
    return _solve(motion, cost, trial)


@solve_riccati.defjvp
def _solve_riccati_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> Tree:
    """By the envelope theorem the rule may be held fixed, which leaves one Stein equation."""
    (motion, cost, _), (d_motion, d_cost, _) = primals, tangents
    value, is_solved = solve_riccati(*primals)
    n, total = len(motion), cost + motion.T @ value @ motion
    followed = jnp.vstack([jnp.eye(n), -jnp.linalg.solve(total[n:, n:], total[n:, :n])])
    closed = motion @ followed
    direct = _symmetric(followed.T @ d_cost @ followed + 2 * closed.T @ value @ (d_motion @ followed))
    return (value, is_solved), (solve_stein(closed.T, closed, direct), np.zeros((), jax.dtypes.float0))
