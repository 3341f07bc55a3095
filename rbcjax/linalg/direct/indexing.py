"""Rules for gathering and scattering. Both work out the place in the flattened operand of each entry."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from rbcjax.linalg.direct.rules import Function, Rule, Site, Unsupported

_Mode = lax.GatherScatterMode
# The places of constant indices are kept if they are no more than so many.
_MOST_KEPT = 1_000_000


class _Windows(NamedTuple):
    """Windows in an operand, laid out as a gather's result or as a scatter's updates."""

    shape: Sequence[int]
    # The axes of that layout which run within a window. The others run over the indices.
    inner_axes: Sequence[int]
    # The operand's axes along which a window has one entry and no axis of its own.
    collapsed: Sequence[int]
    # The operand's axes that an index has a start for.
    indexed: Sequence[int]
    # The operand's batch axes, and the axes of the indices that they go with.
    batch_axes: Sequence[int]
    index_batch_axes: Sequence[int]

    def places(self, operand_shape: Sequence[int], indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of windows that are moved inside the operand, and whether each one was inside already."""
        strides = [math.prod(operand_shape[axis + 1 :]) for axis in range(len(operand_shape))]
        spanned = [axis for axis in range(len(strides)) if axis not in (*self.collapsed, *self.batch_axes)]
        sizes = {axis: self.shape[inner] for axis, inner in zip(spanned, self.inner_axes, strict=True)}
        rooms = np.array([operand_shape[axis] - sizes.get(axis, 1) for axis in self.indexed], int)
        starts = np.clip(indices.astype(int), 0, rooms)
        corners = starts @ np.array([strides[axis] for axis in self.indexed], int)
        counters = np.indices(corners.shape, sparse=True)
        for axis, index_axis in zip(self.batch_axes, self.index_batch_axes, strict=True):
            corners = corners + strides[axis] * counters[index_axis]
        by_index = [1 if axis in self.inner_axes else length for axis, length in enumerate(self.shape)]
        places, counters = corners.reshape(by_index), np.indices(self.shape, sparse=True)
        for axis, inner in zip(spanned, self.inner_axes, strict=True):
            places = places + strides[axis] * counters[inner]
        return places, np.all(starts == indices, axis=-1).reshape(by_index)


def _locator(site: Site, windows: _Windows, mode: _Mode) -> Function:
    """From the indices to the places, and to those of them that count: None if all do."""
    if mode not in (_Mode.CLIP, _Mode.FILL_OR_DROP, _Mode.PROMISE_IN_BOUNDS):
        raise Unsupported(f"indexing in the mode {mode}")

    def locate(indices: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        places, is_inside = windows.places(site.inputs[0].shape, indices)
        return places, None if mode == _Mode.CLIP or is_inside.all() else is_inside

    if site.constants[1] is None or math.prod(windows.shape) > _MOST_KEPT:
        return locate
    located = locate(site.constants[1])
    return lambda indices: located


def _axis_taken(site: Site, windows: _Windows) -> int | None:
    """The axis, if the gather takes whole slices along one axis and leaves them in its place."""
    if windows.batch_axes or len(windows.indexed) != 1 or list(windows.collapsed) != list(windows.indexed):
        return None
    (axis,), shape, index_shape = windows.indexed, site.inputs[0].shape, site.inputs[1].shape[:-1]
    inner_axes = [*range(axis), *range(axis + len(index_shape), len(site.shape))]
    is_whole = site.shape == (*shape[:axis], *index_shape, *shape[axis + 1 :])
    return axis if is_whole and list(windows.inner_axes) == inner_axes else None


def _gather(
    site: Site,
    dimension_numbers: lax.GatherDimensionNumbers,
    slice_sizes: Sequence[int],
    unique_indices: bool,
    indices_are_sorted: bool,
    mode: _Mode,
    fill_value: Any,
) -> Function:
    windows = _Windows(site.shape, *dimension_numbers)
    fills = mode == _Mode.FILL_OR_DROP
    if not fills and (axis := _axis_taken(site, windows)) is not None:
        return lambda x, indices: x.take(indices[..., 0], axis, mode="clip")
    locate = _locator(site, windows, mode if fills else _Mode.CLIP)

    def gathered(x: np.ndarray, indices: np.ndarray) -> np.ndarray:
        places, counts = locate(indices)
        entries = x.take(places)
        return entries if counts is None else np.where(counts, entries, np.array(fill_value, x.dtype))

    return gathered


def _scatter(
    combine: Function,
    site: Site,
    dimension_numbers: lax.ScatterDimensionNumbers,
    update_jaxpr: Any,
    update_consts: Any,
    unique_indices: bool,
    indices_are_sorted: bool,
    mode: _Mode,
) -> Function:
    if combine is np.put and update_jaxpr is not None and update_jaxpr.eqns:
        raise Unsupported("a scatter that applies a function")
    locate = _locator(site, _Windows(site.inputs[2].shape, *dimension_numbers), mode)

    def scattered(x: np.ndarray, indices: np.ndarray, updates: np.ndarray) -> np.ndarray:
        places, counts = locate(indices)
        if counts is not None:
            counts = np.broadcast_to(counts, places.shape)
            places, updates = places[counts], updates[counts]
        result = np.array(x, order="C")
        combine(result.reshape(-1), places.ravel(), updates.ravel())
        return result

    return scattered


RULES: dict[str, Rule] = {
    "gather": _gather,
    "scatter": partial(_scatter, np.put),
    "scatter-add": partial(_scatter, np.add.at),
    "scatter-sub": partial(_scatter, np.subtract.at),
    "scatter-mul": partial(_scatter, np.multiply.at),
    "scatter-min": partial(_scatter, np.minimum.at),
    "scatter-max": partial(_scatter, np.maximum.at),
}
