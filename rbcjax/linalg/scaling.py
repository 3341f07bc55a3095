"""Scales equations and variables, so that tolerances mean the same in any units."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

_SWEEPS = 60


def _reciprocal_sum(sizes: Array, axis: int) -> Array:
    total = sizes.sum(axis, keepdims=True)
    return 1 / jnp.where(total > 0, total, 1)


def equilibration(
    sizes: Float[Array, "*batch n n"], thorough: Array | bool
) -> tuple[Float[Array, "*batch n 1"], Float[Array, "*batch 1 n"]]:
    """Factors for the rows, then the columns, that make each sum to one. Batch axes come first.

    If one variable has extreme units, its entries swamp the others in their rows. A `thorough`
    scaling first brings the nonzero entries' geometric means to one, which no units can mislead,
    though entries that are only rounding error can.
    """

    def geometric_mean(scaled: Array, axis: int) -> Array:
        logs = jnp.log(jnp.where(sizes > 0, scaled, 1)).sum(axis, keepdims=True)
        return jnp.exp(logs / jnp.maximum((sizes > 0).sum(axis, keepdims=True), 1))

    def sweep(_: int, by_column: Array) -> Array:
        return 1 / geometric_mean(sizes / geometric_mean(sizes * by_column, -1), -2)

    by_column = lax.fori_loop(0, jnp.where(thorough, _SWEEPS, 0), sweep, jnp.ones_like(sizes[..., :1, :]))
    by_row = _reciprocal_sum(sizes * by_column, -1)
    return by_row, _reciprocal_sum(sizes * by_row, -2)
