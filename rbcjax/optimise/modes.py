"""From the ends of local optimisations to distinct modes, placed exactly on the bounds that they touch."""

from typing import NamedTuple

import numpy as np

from rbcjax.optimise.batches import Batch
from rbcjax.optimise.lbfgs import LocalMaxima
from rbcjax.parameters.region import Region

MOST_MODES = 10
_SAME_VALUE, _SAME_PLACE = 1e-4, 0.02
# A parameter this near a bound, as a share of its range or scale, is tried on the bound.
_NEAR = 1e-2
_HARMLESS_LOSS = 1e-8


class Mode(NamedTuple):
    vector: np.ndarray
    value: float
    n_starts: int


def distinct_modes(region: Region, ends: LocalMaxima, by_value_alone: bool = False) -> list[Mode]:
    """`ends` come best first. Along a ridge, only their values tell modes apart."""
    places = region.spread_out(ends.vectors)
    # On a bound, as where a stick has broken off whole, many coordinates can name one model.
    is_degenerate = region.at_bound(ends.vectors, within=1e-6).sum(axis=1) + by_value_alone
    members: dict[int, int] = {}
    for j in np.flatnonzero(np.isfinite(ends.values)):
        for mode in members:
            is_near = is_degenerate[j] or np.abs(places[j] - places[mode]).max() < _SAME_PLACE
            if is_near and ends.values[mode] - ends.values[j] < _SAME_VALUE:
                members[mode] += 1
                break
        else:
            if ends.arrived[j] or not members:
                members[int(j)] = 1
    modes = [Mode(ends.vectors[j], float(ends.values[j]), count) for j, count in members.items()]
    return modes[:MOST_MODES]


def onto_bounds(batch: Batch, region: Region, mode: Mode, dataset: int = 0) -> Mode:
    """Move each parameter that is near a bound onto it, if the objective loses nothing by that."""
    lower, upper = region.limits()
    reach = np.full(len(lower), _NEAR)
    reach[region.singles] *= np.where(region.is_bounded, region.upper - region.anchor, region.scale)
    nearest = np.where(mode.vector - lower < upper - mode.vector, lower, upper)
    gaps = np.abs(nearest - mode.vector) / reach
    # A parameter with no effect at all is flat, not at a bound.
    matters = batch(mode.vector[None], dataset)[1][0] != 0
    for j in np.argsort(gaps):
        if 0 < gaps[j] < 1 and matters[j]:
            moved = region.clipped(np.where(np.arange(len(gaps)) == j, nearest, mode.vector)[None])
            value = float(batch.values(moved, dataset)[0])
            # So near, a loss is the objective's own rounding error.
            if value >= mode.value - (_SAME_VALUE if gaps[j] < 1e-6 else _HARMLESS_LOSS):
                mode = Mode(moved[0], value, mode.n_starts)
    return mode
