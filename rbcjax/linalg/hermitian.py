"""Many small Hermitian matrices at once, with the batch on the trailing axes."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Inexact

# A pivot under this share of its diagonal entry is rounding error: the matrix is singular.
SMALLEST_PIVOT = 1e-13


def log_det_and_trace(
    matrix: Inexact[Array, "n n *batch"], other: Inexact[Array, "n n *batch"]
) -> tuple[Float[Array, "*batch"], Float[Array, "*batch"], Bool[Array, "*batch"]]:
    """log det M, tr(M⁻¹ other), and whether M is positive definite; both are finite even if not.

    Each step takes out the part of the later variables that the first one predicts.
    """
    diagonal = [matrix[j, j].real for j in range(len(matrix))]
    log_det = trace = jnp.zeros(matrix.shape[2:])
    is_regular = jnp.ones(matrix.shape[2:], bool)
    for entry in diagonal:
        is_regular &= matrix[0, 0].real > SMALLEST_PIVOT * entry
        pivot = jnp.where(is_regular, matrix[0, 0].real, 1)
        log_det, trace = log_det + jnp.log(pivot), trace + other[0, 0].real / pivot
        if len(matrix) > 1:
            coefficient = matrix[1:, :1] / pivot[None, None]
            matrix = matrix[1:, 1:] - coefficient * matrix[:1, 1:]
            other = other[1:] - coefficient * other[:1]
            other = other[:, 1:] - other[:, :1] * jnp.swapaxes(coefficient, 0, 1).conj()
    return log_det, trace, is_regular


def whitened(
    matrix: Inexact[Array, "n n *batch"], blocks: list[Array]
) -> tuple[list[Array], Float[Array, "*batch"], Bool[Array, "*batch"]]:
    """L⁻¹ times each block, where L L* = M; log det M; and whether M is positive definite."""
    diagonal = [matrix[j, j].real for j in range(len(matrix))]
    log_det, is_regular = jnp.zeros(matrix.shape[2:]), jnp.ones(matrix.shape[2:], bool)
    finished = []
    for entry in diagonal:
        is_regular &= matrix[0, 0].real > SMALLEST_PIVOT * entry
        pivot = jnp.where(is_regular, matrix[0, 0].real, 1)
        log_det, coefficient = log_det + jnp.log(pivot), matrix[1:, :1] / pivot[None, None]
        finished.append([block[:1] * lax.rsqrt(pivot)[None, None] for block in blocks])
        blocks = [block[1:] - coefficient * block[:1] for block in blocks]
        matrix = matrix[1:, 1:] - coefficient * matrix[:1, 1:]
    return [jnp.concatenate(rows) for rows in zip(*finished, strict=True)], log_det, is_regular
