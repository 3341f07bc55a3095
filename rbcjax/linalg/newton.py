"""Newton's method from a good guess: cheap enough to run at every point of a grid."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from rbcjax.linalg.derivatives import value_and_jacobian

MAX_TRIALS = 100
# The error that a step of this size leaves is of the order of its square.
_LAST_STEP = 1e-7


class _Iterate(NamedTuple):
    trials: int
    point: Array
    merit: Array
    # The full step from `point`, and the share of it to try next.
    step: Array
    length: Array


def newton(
    system: Callable[[Array], Array], guess: Float[Array, " n"], sizes: Float[Array, " n"]
) -> Float[Array, " n"]:
    """A root of `system`, or NaN. `sizes` are the unknowns' scales; equations should share one."""

    def is_found(state: _Iterate) -> Array:
        return jnp.all(jnp.abs(state.step) <= _LAST_STEP * sizes) & jnp.isfinite(state.merit)

    def advance(state: _Iterate) -> _Iterate:
        """One loop both steps and halves, so that `system` is compiled once."""
        trial = state.point - state.length * state.step
        residual, jacobian = value_and_jacobian(system, trial)
        moved = _Iterate(0, trial, jnp.sum(residual**2), jnp.linalg.solve(jacobian, residual), jnp.ones(()))
        halved = state._replace(length=state.length / 2)
        chosen = jax.tree.map(lambda a, b: jnp.where(moved.merit < state.merit, a, b), moved, halved)
        return chosen._replace(trials=state.trials + 1)

    start = _Iterate(0, guess, jnp.full((), jnp.inf, float), jnp.zeros_like(guess), jnp.ones(()))
    end = lax.while_loop(lambda state: (state.trials < MAX_TRIALS) & ~is_found(state), advance, start)
    return jnp.where(is_found(end), end.point - end.step, jnp.nan)
