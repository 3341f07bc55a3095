"""Multilinear interpolation on an evenly spaced grid."""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float


def interpolate(
    table: Array, lower: Float[Array, " axes"], upper: Float[Array, " axes"], point: Float[Array, " axes"]
) -> Array:
    """`table`, whose first axes span the box from `lower` to `upper`, at one point.

    Outside the box, the nearest cell is continued.
    """
    counts = np.array(table.shape[: len(point)], int)
    place = (point - lower) / (upper - lower) * (counts - 1.0)
    cell = jnp.clip(jnp.floor(place), 0, counts - 2.0)
    corners = np.array(list(itertools.product((0, 1), repeat=len(point))), int)
    share = (place - cell)[None]
    weights = jnp.where(corners == 1, share, 1 - share).prod(axis=1)
    strides = np.array([counts[j + 1 :].prod() for j in range(len(counts))], int)
    flat = table.reshape(counts.prod(), *table.shape[len(point) :])
    return jnp.tensordot(weights, flat[(cell.astype(int)[None] + corners) @ strides], axes=1)
