"""Linear interpolation between knots that are unevenly spaced, and differ from row to row."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from rbcjax.linalg.native.kernel import NativeKernel
from rbcjax.linalg.native.primitives import Matrices, Shape
from rbcjax.runtime.errors import ModelError


@dataclass(frozen=True)
class _Locate(NativeKernel):
    name = "locate"
    smooth_outputs = 0

    def twin(self, *inputs: Array) -> Matrices:
        knots, points = inputs
        inner = jnp.broadcast_to(knots[:, 1:-1], (len(points), knots.shape[1] - 2))
        counts = jax.vmap(lambda edges, row: jnp.searchsorted(edges, row, side="right"))(inner, points)
        return [counts.astype(float)]

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        return [inputs[1]]


def intervals_of(points: Array, knots: Array) -> Array:
    """The number of the knot below each point. Points outside belong to the first or the last interval."""
    return _Locate()(lax.stop_gradient(knots), lax.stop_gradient(points))[0].astype(jnp.int32)


def flat_positions(intervals: Array, table: Array) -> Array:
    """Where they are in the flattened table, which has one row, or one for each row of intervals."""
    return intervals + np.arange(0, table.size, table.shape[1], dtype=np.int32)[:, None]


def at_both_ends(table: Array, intervals: Array) -> tuple[Array, Array]:
    """The table's entries at the lower and the upper end of each interval."""
    positions = flat_positions(intervals, table)
    entries = table.ravel().at
    settings = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
    return entries[positions].get(**settings), entries[positions + 1].get(**settings)  # type: ignore[arg-type]


def interpolate(points: ArrayLike, knots: ArrayLike, values: ArrayLike) -> Array:
    """Linear interpolation along each row, as the endogenous grid method needs it (Carroll 2006).

    Beyond the first and the last knot the line is continued. An array with one row serves all rows.

    Args:
        points: Where the function is wanted, with axes (income, assets).
        knots: Where it is known. Each row must increase.
        values: The function at the knots.

    Returns:
        The function at the points.

    Examples:
        >>> print(rbc.interpolate([[0.5, 3.0]], knots=[[0.0, 1.0, 2.0]], values=[[0.0, 2.0, 3.0]]))
        [[1. 4.]]
    """
    wanted, edges, table = (jnp.atleast_2d(jnp.asarray(array, float)) for array in (points, knots, values))
    n_rows = max(map(len, (wanted, edges, table)))
    rows_fit = all(array.ndim == 2 and len(array) in (1, n_rows) for array in (wanted, edges, table))
    if not rows_fit or edges.shape[1] != table.shape[1] or edges.shape[1] < 2:
        raise ModelError(
            f"The points, knots and values have the shapes {wanted.shape}, {edges.shape} and {table.shape}.",
            "Give each the axes (income, assets), with a value for each of at least two knots.",
        )
    wanted = jnp.broadcast_to(wanted, (n_rows, wanted.shape[1]))
    intervals = intervals_of(wanted, edges)
    left, right = at_both_ends(edges, intervals)
    low, high = at_both_ends(table, intervals)
    return low + (wanted - left) * ((high - low) / (right - left))
