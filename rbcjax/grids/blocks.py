"""The unit of work: a run of consecutive points."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from rbcjax.grids.points import Points
from rbcjax.objectives.base import Objective
from rbcjax.optimise.batches import evaluate_many, many_lanes
from rbcjax.optimise.search import best_scale
from rbcjax.parameters.region import Region
from rbcjax.runtime.chunks import is_on_cpu
from rbcjax.runtime.errors import RbcjaxError, listing

# A block takes a fraction of a second, which is what an interrupted run can lose.
_CHUNKS, _MOST_CPU_POINTS = 64, 4096
PROBES = 64


class Block(NamedTuple):
    start: int
    values: np.ndarray
    statuses: np.ndarray
    # The parameters that were concentrated out, with axes (point, parameter).
    scales: np.ndarray
    # Its own part of the tally, if a device has made that. The arrays above may then be empty.
    summary: dict[str, np.ndarray] | None = None


@dataclass(frozen=True, eq=False)
class Job:
    objective: Objective
    points: Points
    # Of the parameters that are concentrated out.
    scaling: Region | None

    @property
    def block_size(self) -> int:
        size = _CHUNKS * many_lanes(self.objective, self.points.size)
        return min(size, _MOST_CPU_POINTS * jax.local_device_count()) if is_on_cpu() else size

    @property
    def scaled(self) -> np.ndarray:
        return np.empty(0, int) if self.scaling is None else self.scaling.singles

    def at(self, numbers: np.ndarray) -> Block:
        vectors = self.points(numbers)
        found = evaluate_many(self.objective, vectors, total=self.points.size, threads=False)
        values = found.value
        if self.scaling is not None:
            vectors, values = best_scale(self.scaling, vectors, found)
        return Block(int(numbers[0]), values, found.status.astype(np.int8), vectors[:, self.scaled])

    def __call__(self, span: range) -> Block:
        return self.at(np.arange(span.start, span.stop))

    def vectors(self, numbers: np.ndarray, block: Block) -> np.ndarray:
        vectors = self.points(numbers)
        vectors[:, self.scaled] = block.scales
        return vectors

    def probe(self) -> tuple[np.ndarray, np.ndarray]:
        """Vectors and values at a few scattered points: they check the scaling, and tell runs apart."""
        golden = np.arange(PROBES) * (np.sqrt(5) - 1) / 2 % 1
        numbers = (golden * self.points.size).astype(np.int64)
        block = self.at(numbers)
        vectors = self.vectors(numbers, block)
        if self.scaling is not None:
            direct = evaluate_many(self.objective, vectors, total=self.points.size).value
            if not np.allclose(direct, block.values, rtol=1e-7, atol=1e-5):
                raise RbcjaxError(
                    f"Multiplying {listing(self.scaling.names)} by one number does not multiply every "
                    "series by it, so the scale cannot be concentrated out.",
                    "Give the standard deviations axes of their own, and leave out --concentrate.",
                )
        return vectors, block.values
