"""Splitting a transition matrix into its unit-root and stationary parts."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from rbcjax.linalg.quadratic import UNIT_ROOT_MARGIN

# 2**30 times the margin is about 1,000: roots on either side of the circle are fully apart.
_STEPS = 30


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
        # Zero in value; it makes the null space follow the pencil under differentiation.
        null = null - (null @ stacked) @ jnp.linalg.solve(span @ stacked, span)
        return null[:, :order] @ left, null[:, order:] @ right

    start = (transition / (1 - UNIT_ROOT_MARGIN), jnp.eye(order))
    left, right = lax.fori_loop(0, _STEPS, square, start)
    return jnp.linalg.solve(left + right, left)
