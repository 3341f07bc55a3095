"""Rules for the operations that only move entries about, to places that are known beforehand."""

from collections.abc import Sequence
from itertools import pairwise
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np

from rbcjax.linalg.direct.rules import Function, Rule, Site, Unsupported, unchanged

# Filling an array of up to so many entries is quicker than making a view that repeats them.
_MOST_FILLED = 4096


def _along(axis: int, index: int | slice) -> tuple[int | slice, ...]:
    return (*[slice(None)] * axis, index)


def _reshaped(site: Site) -> Function:
    return unchanged if site.inputs[0].shape == site.shape else methodcaller("reshape", site.shape)


def _reshape(site: Site, new_sizes: Any, dimensions: Sequence[int] | None) -> Function:
    if dimensions is None:
        return _reshaped(site)
    return lambda x: x.transpose(dimensions).reshape(site.shape)


def _broadcast(site: Site, shape: tuple[int, ...], broadcast_dimensions: Sequence[int]) -> Function:
    operand = site.inputs[0]
    if list(broadcast_dimensions) != sorted(broadcast_dimensions):
        raise Unsupported("a broadcast that transposes")
    if operand.size == site.outputs[0].size:
        return _reshaped(site)
    lengths = dict(zip(broadcast_dimensions, operand.shape, strict=True))
    aligned = [lengths.get(axis, 1) for axis in range(len(shape))]
    if site.outputs[0].size > _MOST_FILLED:
        return lambda x: np.broadcast_to(x.reshape(aligned), shape)

    def filled(x: np.ndarray) -> np.ndarray:
        result = np.empty(shape, x.dtype)
        result[...] = x.reshape(aligned)
        return result

    return filled


def _iota(site: Site, dtype: Any, shape: tuple[int, ...], dimension: int) -> Function:
    return lambda: np.broadcast_to(np.indices(shape, dtype, sparse=True)[dimension], shape)


def _slice(site: Site, start_indices: Any, limit_indices: Any, strides: Any) -> Function:
    if site.inputs[0].shape == site.shape:
        return unchanged
    return itemgetter(tuple(map(slice, start_indices, limit_indices, strides or [1] * len(site.shape))))


def _split(site: Site, sizes: Sequence[int], axis: int) -> Function:
    parts = [_along(axis, slice(*ends)) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
    return lambda x: [x[part] for part in parts]


def _unstack(site: Site, axis: int) -> Function:
    parts = [_along(axis, j) for j in range(len(site.outputs))]
    return lambda x: [x[part] for part in parts]


def _stack(site: Site, axis: int) -> Function:
    order = [*range(1, axis + 1), 0, *range(axis + 1, len(site.shape))]
    return lambda *arrays: np.array(arrays).transpose(order)


def _pad(site: Site, padding_config: Sequence[tuple[int, int, int]]) -> Function:
    """Negative padding cuts, so the array is first laid out with only the positive part."""
    whole, inside, kept = [], [], []
    for length, (before, after, between) in zip(site.inputs[0].shape, padding_config, strict=True):
        span = max(length * (between + 1) - between, 0)
        whole.append(max(before, 0) + span + max(after, 0))
        inside.append(slice(max(before, 0), max(before, 0) + span, between + 1))
        kept.append(slice(max(-before, 0), whole[-1] + min(after, 0)))

    def padded(x: np.ndarray, filler: np.ndarray) -> np.ndarray:
        result = np.empty(whole, x.dtype)
        result[...] = filler
        result[tuple(inside)] = x
        return result[tuple(kept)]

    return padded


def _window(site: Site, sizes: Sequence[int]) -> Function:
    """From the starts to the slices. A window that would stick out is moved inside."""
    rooms = [(length - size, size) for length, size in zip(site.inputs[0].shape, sizes, strict=True)]

    def slices(starts: Sequence[np.ndarray]) -> tuple[slice, ...]:
        window = []
        for start, (room, size) in zip(starts, rooms, strict=True):
            first = min(max(int(start), 0), room)
            window.append(slice(first, first + size))
        return tuple(window)

    return slices


def _dynamic_slice(site: Site, slice_sizes: Sequence[int]) -> Function:
    window = _window(site, slice_sizes)
    return lambda x, *starts: x[window(starts)]


def _dynamic_update(site: Site) -> Function:
    window = _window(site, site.inputs[1].shape)

    def updated(x: np.ndarray, update: np.ndarray, *starts: np.ndarray) -> np.ndarray:
        result = np.array(x)
        result[window(starts)] = update
        return result

    return updated


RULES: dict[str, Rule] = {
    "reshape": _reshape,
    "squeeze": lambda site, dimensions: _reshaped(site),
    "broadcast_in_dim": _broadcast,
    "transpose": lambda site, permutation: methodcaller("transpose", permutation),
    "rev": lambda site, dimensions: lambda x: np.flip(x, dimensions),
    "iota": _iota,
    "tile": lambda site, reps: lambda x: np.tile(x, reps),
    "slice": _slice,
    "split": _split,
    "unstack": _unstack,
    "stack": _stack,
    "concatenate": lambda site, dimension: lambda *arrays: np.concatenate(arrays, dimension),
    "pad": _pad,
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
}
