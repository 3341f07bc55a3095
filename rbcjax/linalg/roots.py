"""Roots of a nonlinear system, from a poor guess, with an implicit derivative."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.runtime.arrays import AnyArray, Tree

# The second argument is any tree of arrays.
System = Callable[[Array, Tree], Array]

MAX_STEPS = 200
# Singular values under this share of the largest are zero: a unit root leaves a level free.
RANK_TOLERANCE = 1e-12
_SOLVED = 1e-10
# Every step tries Newton's direction at these lengths, and Levenberg-Marquardt's at these dampings.
_LENGTHS = 0.5 ** np.arange(14)
_DAMPINGS = 10.0 ** np.arange(-10, 4)
# Attempts in turn: whether equations are scaled to unit derivative, the largest move as a share of each
# variable's size, and what replaces a guess of zero. A search that overshoots can settle where the
# residuals merely fade, and a guess of zero, Dynare's default, is often outside the domain.
_ATTEMPTS = np.array(
    [
        (1, np.inf, 0),
        (0, np.inf, 0),
        (1, 0.5, 0),
        (1, 0.5, 0.5),
        (0, np.inf, 0.5),
        (1, 0.5, 1.1),
        (1, 0.5, 0.1),
    ]
)


class _Iterate(NamedTuple):
    step: int
    point: Array
    improving: Array


def _scaled(matrix: Array, point: Array, by_rows: Array | bool = True) -> tuple[Array, Array, Array]:
    """The Jacobian in relative changes, with rows of unit length; and the two scales."""
    column_scale = lax.stop_gradient(jnp.maximum(jnp.abs(point), 0.1))
    # An infinite derivative (a square root at zero) gives no direction; the others still do.
    matrix = jnp.where(jnp.isfinite(matrix), matrix, 0) * column_scale[None]
    row_size = jnp.linalg.norm(lax.stop_gradient(matrix), axis=1)
    row_scale = 1 / jnp.where((row_size > 1e-12) & by_rows, row_size, 1)
    return matrix * row_scale[:, None], row_scale, column_scale


def _descend(
    system: System, jacobian: System, start: Array, params: Tree, by_rows: Array, reach: Array
) -> Array:
    def advance(state: _Iterate) -> _Iterate:
        matrix, row_scale, column_scale = _scaled(jacobian(state.point, params), state.point, by_rows)
        residual = system(state.point, params) * row_scale
        left, singular, right = jnp.linalg.svd(matrix, full_matrices=False)
        is_regular = singular > RANK_TOLERANCE * singular[0]
        newton = jnp.where(is_regular, 1 / jnp.where(is_regular, singular, 1), 0)
        damped = singular[None] / (singular[None] ** 2 + _DAMPINGS[:, None])
        steps = (
            jnp.concatenate([_LENGTHS[:, None] * newton[None], damped]) * (left.T @ residual)[None]
        ) @ right
        steps = steps / jnp.maximum(jnp.abs(steps).max(axis=1, keepdims=True) / reach, 1)
        trials = state.point[None] - steps * column_scale[None]
        merits = jax.vmap(lambda x: jnp.sum((system(x, params) * row_scale) ** 2))(trials)
        merits = jnp.where(jnp.isfinite(merits), merits, jnp.inf)
        best, before = jnp.argmin(merits), jnp.sum(residual**2)
        point = jnp.where(merits[best] < before, trials[best], state.point)
        return _Iterate(state.step + 1, point, (merits[best] < before * (1 - 1e-6)) & (merits[best] > 1e-29))

    first = _Iterate(0, start, jnp.array(True))
    return lax.while_loop(lambda s: s.improving & (s.step < MAX_STEPS), advance, first).point


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _find_root(system: System, jacobian: System, guess: Array, params: Tree) -> Array:
    def attempt(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        count, best, least = state
        by_rows, reach, for_zero = jnp.asarray(_ATTEMPTS)[count]
        end = _descend(system, jacobian, jnp.where(guess == 0, for_zero, guess), params, by_rows > 0, reach)
        derivatives = jnp.abs(jacobian(end, params))
        miss = jnp.max(
            jnp.abs(system(end, params)) / (1 + 1e-3 * jnp.nan_to_num(derivatives, posinf=0) @ jnp.abs(end))
        )
        # A root with no derivative, such as zero capital, is kept only if there is no other.
        miss = jnp.where(jnp.isfinite(derivatives.sum()), miss, miss + 2 * _SOLVED)
        is_better = miss < 0.99 * least
        return count + 1, jnp.where(is_better, end, best), jnp.where(is_better, miss, least)

    start = (0, guess, jnp.full((), jnp.inf, float))
    return lax.while_loop(lambda s: (s[0] < len(_ATTEMPTS)) & (s[2] > _SOLVED), attempt, start)[1]


@_find_root.defjvp
def _find_root_jvp(system: System, jacobian: System, primals: Tree, tangents: Tree) -> tuple[Array, Array]:
    guess, params = primals
    root = _find_root(system, jacobian, guess, params)
    matrix, row_scale, column_scale = _scaled(jacobian(root, params), root)
    shift = jax.jvp(partial(system, root), (params,), (tangents[1],))[1]
    return root, -column_scale * (jnp.linalg.pinv(matrix, rtol=RANK_TOLERANCE) @ (shift * row_scale))


def find_root(system: System, guess: AnyArray, params: Tree, jacobian: System | None = None) -> Array:
    """A point where `system(point, params)` is zero, or the nearest reached: check the residual."""
    # Jitted, so that the several uses of each are traced once.
    return _find_root(jax.jit(system), jax.jit(jacobian or jax.jacfwd(system)), jnp.asarray(guess), params)
