"""What is kept of a grid's values. Its size does not depend on the grid's."""

import itertools
from typing import Any

import numpy as np

from rbcjax.grids.blocks import Block, Job
from rbcjax.runtime.status import Status

# With more parameters than this, only neighbours are profiled in pairs.
_ALL_PAIRS = 6


class Tally:
    """`arrays` is the whole state: the count done, the best points, and for each profile by cell the
    highest value, the points seen and the points that failed.
    """

    def __init__(self, job: Job, keep: int) -> None:
        self._job, self._keep, cells = job, keep, job.points.cells
        moving = [name for name in cells if len(cells[name].centres) > 1]
        pairs = itertools.combinations(moving, 2) if len(moving) <= _ALL_PAIRS else itertools.pairwise(moving)
        self.profiles: list[tuple[str, ...]] = [*((name,) for name in cells), *pairs]
        self.arrays: dict[str, Any] = {
            "done": np.zeros((), np.int64),
            "seconds": np.zeros(()),
            "statuses": np.zeros(len(Status), np.int64),
            "best_values": np.empty(0),
            "best_vectors": np.empty((0, len(job.points.base))),
        }
        for j, names in enumerate(self.profiles):
            shape = [len(cells[name].centres) for name in names]
            self.arrays[f"highest_{j}"] = np.full(shape, -np.inf)
            self.arrays |= {f"{kind}_{j}": np.zeros(shape, np.int64) for kind in ("seen", "failed")}

    @property
    def done(self) -> int:
        return int(self.arrays["done"])

    def add(self, block: Block) -> None:
        """Blocks come in order, and the earlier point wins a tie. An interruption changes nothing."""
        points, old = self._job.points, self.arrays
        vectors = self._job.vectors(block.start + np.arange(len(block.values)), block)
        worst = old["best_values"][-1] if len(old["best_values"]) == self._keep else -np.inf
        is_better = block.values > worst
        values = np.concatenate([old["best_values"], block.values[is_better]])
        best = np.argsort(-values, kind="stable")[: self._keep]
        new = {
            "done": old["done"] + len(vectors),
            "statuses": old["statuses"] + np.bincount(block.statuses, minlength=len(Status)),
            "best_values": values[best],
            "best_vectors": np.vstack([old["best_vectors"], vectors[is_better]])[best],
        }
        columns = zip(points.cells.items(), vectors[:, points.positions].T, strict=True)
        cell_of = {name: cells.holding(column) for (name, cells), column in columns}
        for j, names in enumerate(self.profiles):
            highest = new[f"highest_{j}"] = old[f"highest_{j}"].copy()
            flat = np.ravel_multi_index([cell_of[name] for name in names], highest.shape)
            np.maximum.at(highest.reshape(-1), flat, block.values)
            for kind, chosen in (("seen", flat), ("failed", flat[block.statuses != Status.OK])):
                counts = np.bincount(chosen, minlength=highest.size).reshape(highest.shape)
                new[f"{kind}_{j}"] = old[f"{kind}_{j}"] + counts
        self.arrays = old | new
