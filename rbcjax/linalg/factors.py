"""Factorisations of covariance matrices, which may be singular."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from rbcjax.linalg.hermitian import SMALLEST_PIVOT
from rbcjax.linalg.lanes import gauss_jordan, lu_inverse
from rbcjax.runtime.arrays import Tree


def semidefinite_cholesky(covariance: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """Lower-triangular L with L L' = covariance; a variable that earlier ones fix gets no column."""
    if covariance.size == 0:
        return covariance

    def eliminate(remaining: Array, j: Array) -> tuple[Array, Array]:
        is_fixed = remaining[j, j] <= 1e-14 * covariance[j, j]
        pivot = jnp.sqrt(jnp.where(is_fixed, 1, remaining[j, j]))
        column = jnp.where(is_fixed | (positions < j), 0, remaining[j] / pivot)
        return remaining - jnp.outer(column, column), column

    positions = jnp.arange(len(covariance))
    return lax.scan(eliminate, covariance, positions)[1].T


def whitening(
    covariance: Float[Array, "n n"], sizes: Float[Array, " n"]
) -> tuple[Float[Array, "n n"], Float[Array, ""], Bool[Array, ""]]:
    """W with W Σ W' = I, log det Σ, and whether Σ is regular beside variances of these `sizes`."""
    if len(covariance) == 1:
        return lax.rsqrt(covariance), jnp.log(covariance[0, 0]), covariance[0, 0] > SMALLEST_PIVOT * sizes[0]
    factor = jnp.linalg.cholesky(covariance)
    pivots = jnp.diag(factor) ** 2
    whitener = lax.linalg.triangular_solve(factor, jnp.eye(len(factor)), left_side=True, lower=True)
    return whitener, jnp.log(pivots).sum(), jnp.all(pivots > SMALLEST_PIVOT * sizes)


@jax.custom_jvp
def inverse_and_log_det(matrix: Float[Array, "n n"]) -> tuple[Float[Array, "n n"], Float[Array, ""]]:
    """The inverse and log |det| from one factorisation, and derivatives with no further one."""
    return (gauss_jordan if len(matrix) <= 3 else lu_inverse)(matrix)


@inverse_and_log_det.defjvp
def _inverse_and_log_det_jvp(primals: tuple[Array], tangents: tuple[Array]) -> Tree:
    inverse, log_det = inverse_and_log_det(*primals)
    return (inverse, log_det), (-inverse @ tangents[0] @ inverse, jnp.sum(inverse.T * tangents[0]))


def smooth_factor(covariance: Array) -> Array:
    """Nearly the Cholesky factor, also of a singular matrix. A decision on its rank would not be smooth."""
    variances = jnp.diag(covariance)
    is_live = variances > 1e-20 * variances.max(initial=0)
    both = is_live[:, None] & is_live[None]
    padded = jnp.where(both, covariance, 0) + jnp.diag(jnp.where(is_live, 1e-9 * variances, 1))
    return jnp.linalg.cholesky(padded) * is_live[:, None]
