"""Linear systems that are known only by their products with a vector, by BiCGSTAB (van der Vorst 1992).

It keeps four vectors, however many steps it takes. Its own residual can drift from the true one, or break
down, so it is restarted from the true residual until that is small.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

LinearMap = Callable[[Array], Array]

_MOST_STEPS = 400
_MOST_RESTARTS = 6
# Rounding can keep the true residual above the tolerance. Within this factor it is accepted.
_SLACK = 1e3


class _Iterate(NamedTuple):
    steps: Array
    solution: Array
    residual: Array
    direction: Array
    # The residual's products with the first residual and with itself.
    overlap: Array
    square: Array


def _ratio(numerator: Array, denominator: Array) -> Array:
    return jnp.where(denominator != 0, numerator / denominator, 0)


def _correction(apply: LinearMap, first: Array, least_square: Array) -> Array:
    def advance(state: _Iterate) -> _Iterate:
        moved = apply(state.direction)
        length = _ratio(state.overlap, jnp.vdot(first, moved))
        halfway = state.residual - length * moved
        turned = apply(halfway)
        damping = _ratio(jnp.vdot(turned, halfway), jnp.vdot(turned, turned))
        residual = halfway - damping * turned
        overlap = jnp.vdot(first, residual)
        memory = _ratio(overlap * length, state.overlap * damping)
        return _Iterate(
            steps=state.steps + 1,
            solution=state.solution + length * state.direction + damping * halfway,
            residual=residual,
            direction=residual + memory * (state.direction - damping * moved),
            overlap=overlap,
            square=jnp.vdot(residual, residual),
        )

    def goes_on(state: _Iterate) -> Array:
        return (state.square > least_square) & (state.overlap != 0) & (state.steps < _MOST_STEPS)

    square = jnp.vdot(first, first)
    start = _Iterate(jnp.array(0), jnp.zeros_like(first), first, first, square, square)
    return lax.while_loop(goes_on, advance, start).solution


def iterated_solution(apply: LinearMap, right: Array, tolerance: float | Array) -> Array:
    """The x with apply(x) = right, to this share of `right`; NaN if there is none. It has no derivative."""
    least_square = tolerance**2 * jnp.vdot(right, right)

    def restart(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        count, solution, residual = state
        solution = solution + _correction(apply, residual, least_square / 4)
        return count + 1, solution, right - apply(solution)

    def goes_on(state: tuple[int, Array, Array]) -> Array:
        return (jnp.vdot(state[2], state[2]) > least_square) & (state[0] < _MOST_RESTARTS)

    _, solution, residual = lax.while_loop(goes_on, restart, (0, jnp.zeros_like(right), right))
    return jnp.where(jnp.vdot(residual, residual) <= _SLACK**2 * least_square, solution, jnp.nan)


def solve_iteratively(apply: LinearMap, right: Array, tolerance: float) -> Array:
    """The same with implicit derivatives, which nest."""

    def solve(linear_map: LinearMap, vector: Array) -> Array:
        return iterated_solution(linear_map, vector, tolerance)

    solution: Array = lax.custom_linear_solve(apply, right, solve, solve)
    return solution


def as_root(system: Callable[[Array], Array], root: Array, tolerance: float) -> Array:
    """A `root` of `system` that is already known, with the derivatives of the implicit function theorem."""

    def tangent(linear_map: LinearMap, vector: Array) -> Array:
        return solve_iteratively(linear_map, vector, tolerance)

    attached: Array = lax.custom_root(system, lax.stop_gradient(root), lambda _, known: known, tangent)
    return attached
