"""Splitting a transition matrix into its unit-root and stationary parts."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from rbcjax.linalg.quadratic import UNIT_ROOT_MARGIN

# 2**30 times the margin is about 1,000: roots on either side of the circle are fully apart.
_STEPS = 30
# Shocks may move a state only by rounding error. Unless it is a trend, its size is at least this share
# of their largest impact, or of one if that is less.
_LEAST_SIZE = 1e-4


def unit_root_projector(transition: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The spectral projector on the roots of modulus 1 - UNIT_ROOT_MARGIN or more.

    It is the limit of (I + M^(-2^k))⁻¹, M the scaled transition. The pencil (left, right) stands
    for right⁻¹ left = M^(2^k) and is squared by orthogonal steps, so nothing overflows and no
    root on the circle makes a step singular (the inverse-free iteration of Bai, Demmel and Gu).
    """
    order = transition.shape[0]
    if order == 0:
        return transition

    def square(_: int, pencil: tuple[Array, Array]) -> tuple[Array, Array]:
        left, right = pencil
        stacked = jnp.concatenate([right, -left])
        basis = jnp.linalg.qr(lax.stop_gradient(stacked), mode="complete")[0]
        span, null = basis[:, :order].T, basis[:, order:].T
        # This removes rounding error, and makes the null space follow the pencil under differentiation.
        null = null - (null @ stacked) @ jnp.linalg.solve(span @ stacked, span)
        return null[:, :order] @ left, null[:, order:] @ right

    start = (transition / (1 - UNIT_ROOT_MARGIN), jnp.eye(order))
    left, right = lax.fori_loop(0, _STEPS, square, start)
    return jnp.linalg.solve(left + right, left)


def state_sizes(
    transition: Float[Array, "n n"], impact: Float[Array, "n shocks"], projector: Float[Array, "n n"]
) -> Float[Array, " n"]:
    """Each state's largest early response to the shocks, which is a yardstick in its own units."""

    def add_period(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        responses, largest = state
        return transition @ responses, jnp.maximum(largest, jnp.abs(responses).sum(1))

    sizes = lax.fori_loop(0, len(transition), add_period, (impact, jnp.zeros(len(transition))))[1]
    is_trend = (jnp.abs(jnp.diag(projector)) > UNIT_ROOT_MARGIN) & (sizes > 0)
    least = _LEAST_SIZE * jnp.minimum(jnp.abs(impact).max(initial=0), 1)
    return jnp.where(is_trend, sizes, jnp.maximum(sizes, least))
