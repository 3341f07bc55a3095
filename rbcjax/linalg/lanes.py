"""Small-matrix arithmetic with the batch on the trailing axes.

`vmap` puts the batch first, so a loop over tiny matrices becomes one LAPACK call or dot per
point and step. With the batch last, each step is a few vector instructions over all points.
Functions here take matrices of shape (rows, columns, *batch).
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jaxtyping import Float

from rbcjax.runtime.arrays import AnyArray

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Above these orders the library routines are as fast, and compile sooner.
LARGEST_UNROLLED_PRODUCT = 16
LARGEST_UNROLLED_INVERSE = 5


def batch_last(kernel: Kernel) -> Kernel:
    """Make `vmap` hand `kernel` its batch as a trailing axis. The result has no derivative."""
    wrapped = custom_vmap(kernel)

    @wrapped.def_vmap
    def rule(count: int, is_batched: list[bool], *arrays: Array) -> tuple[Any, Any]:
        trailing = [
            jnp.moveaxis(a, 0, -1) if batched else jnp.repeat(a[..., None], count, axis=-1)
            for a, batched in zip(arrays, is_batched, strict=True)
        ]
        results = jax.tree.map(lambda r: jnp.moveaxis(r, -1, 0), wrapped(*trailing))
        return results, jax.tree.map(lambda _: True, results)

    return cast(Kernel, wrapped)


def to_front(matrix: Float[Array, "m n *batch"]) -> Float[Array, "*batch m n"]:
    """The same matrices with the batch first, as library routines take them."""
    return jnp.moveaxis(matrix, (0, 1), (-2, -1))


def to_back(matrix: Float[Array, "*batch m n"]) -> Float[Array, "m n *batch"]:
    return jnp.moveaxis(matrix, (-2, -1), (0, 1))


def lu_inverse(
    matrix: Float[Array, "*batch n n"],
) -> tuple[Float[Array, "*batch n n"], Float[Array, "*batch"]]:
    """The inverse and log |det|, with the batch first."""
    order = matrix.shape[-1]
    lu, swaps, _ = lax.linalg.lu(matrix)

    def undo(step: Array, places: Array) -> Array:
        j = (order - 1 - step).astype(swaps.dtype)
        other = lax.dynamic_index_in_dim(swaps, j, axis=-1)
        return jnp.where(places == j, other, jnp.where(places == other, j, places))

    # JAX's own way from swaps to a permutation scatters, which for a batch costs more than the factorisation.
    permutation = lax.fori_loop(
        0, order, undo, lax.broadcasted_iota(swaps.dtype, swaps.shape, swaps.ndim - 1)
    )
    inverse = (permutation[..., None] == lax.broadcasted_iota(swaps.dtype, lu.shape, lu.ndim - 1)).astype(
        lu.dtype
    )
    for lower in (True, False):
        inverse = lax.linalg.triangular_solve(lu, inverse, left_side=True, lower=lower, unit_diagonal=lower)
    return inverse, jnp.log(jnp.abs(jnp.diagonal(lu, axis1=-2, axis2=-1))).sum(-1)


def constant(matrix: AnyArray, like: Float[Array, "p q *batch"]) -> Float[Array, "m n *batch"]:
    """One matrix repeated over the batch axes of `like`."""
    shape = (*jnp.shape(matrix), *like.shape[2:])
    return lax.broadcast_in_dim(jnp.asarray(matrix, like.dtype), shape, (0, 1))


def size(matrix: Float[Array, "m n *batch"]) -> Float[Array, "*batch"]:
    """Sum of absolute entries: a norm that is zero for an empty matrix and NaN if any entry is."""
    return jnp.sum(jnp.abs(matrix), axis=(0, 1))


def product(
    left: Float[Array, "m k *batch"], right: Float[Array, "k n *batch"]
) -> Float[Array, "m n *batch"]:
    inner = left.shape[1]
    if left.ndim == 2 or not 0 < inner <= LARGEST_UNROLLED_PRODUCT:
        return jnp.einsum("ij...,jk...->ik...", left, right)
    return _unrolled_product(left, right)


@jax.jit
def _unrolled_product(left: Array, right: Array) -> Array:
    terms = [left[:, j : j + 1] * right[j : j + 1] for j in range(left.shape[1])]
    return sum(terms[1:], terms[0])


def invert(matrix: Float[Array, "n n *batch"]) -> Float[Array, "n n *batch"]:
    """The inverse; not finite where the matrix is singular."""
    order = matrix.shape[0]
    if order == 0:
        return matrix
    if order > LARGEST_UNROLLED_INVERSE:
        return to_back(lu_inverse(to_front(matrix))[0])
    return gauss_jordan(matrix)[0]


@jax.jit
def gauss_jordan(
    matrix: Float[Array, "n n *batch"],
) -> tuple[Float[Array, "n n *batch"], Float[Array, "*batch"]]:
    """The inverse and log |det|, with partial pivoting; row swaps are masks, not gathers."""
    order, log_det = matrix.shape[0], jnp.zeros(matrix.shape[2:])
    row = lax.broadcasted_iota(jnp.int32, (order, 1, *matrix.shape[2:]), 0)
    # Each step drops the column it has cleared, which leaves the inverse.
    tableau = jnp.concatenate([matrix, constant(jnp.eye(order), matrix)], axis=1)
    for j in range(order):
        pivot, chosen = tableau[j : j + 1], jnp.full_like(row[:1], j)
        for i in range(j + 1, order):
            is_larger = jnp.abs(tableau[i : i + 1, :1]) > jnp.abs(pivot[:, :1])
            pivot = jnp.where(is_larger, tableau[i : i + 1], pivot)
            chosen = jnp.where(is_larger, i, chosen)
        pivot, log_det = pivot[:, 1:] / pivot[:, :1], log_det + jnp.log(jnp.abs(pivot[0, 0]))
        tableau = jnp.where(row == chosen, tableau[j : j + 1], tableau)
        tableau = jnp.where(row == j, pivot, tableau[:, 1:] - tableau[:, :1] * pivot)
    return tableau, log_det
