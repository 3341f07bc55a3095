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
        self._job, self.keep, cells = job, keep, job.points.cells
        moving = [name for name in cells if len(cells[name].centres) > 1]
        pairs = itertools.combinations(moving, 2) if len(moving) <= _ALL_PAIRS else itertools.pairwise(moving)
        self.profiles: list[tuple[str, ...]] = [*((name,) for name in cells), *pairs]
        self.arrays: dict[str, Any] = {
            "done": np.zeros((), np.int64),
            "seconds": np.zeros(()),
            "best_values": np.empty(0),
            "best_vectors": np.empty((0, len(job.points.base))),
            **self.empty_counts(),
        }

    @property
    def done(self) -> int:
        return int(self.arrays["done"])

    def empty_counts(self) -> dict[str, np.ndarray]:
        """The statuses and the profiles, before any point."""
        counts = {"statuses": np.zeros(len(Status), np.int64)}
        for j, names in enumerate(self.profiles):
            shape = [len(self._job.points.cells[name].centres) for name in names]
            counts[f"highest_{j}"] = np.full(shape, -np.inf)
            counts |= {f"{kind}_{j}": np.zeros(shape, np.int64) for kind in ("seen", "failed")}
        return counts

    def _summary(self, block: Block) -> dict[str, np.ndarray]:
        vectors = self._job.vectors(block.start + np.arange(len(block.values)), block)
        summary, cell_of = self.empty_counts(), self._job.points.cells_of(vectors)
        summary["statuses"] += np.bincount(block.statuses, minlength=len(Status))
        has_failed = block.statuses != Status.OK
        for j, names in enumerate(self.profiles):
            flat = np.ravel_multi_index([cell_of[name] for name in names], summary[f"highest_{j}"].shape)
            np.maximum.at(summary[f"highest_{j}"].reshape(-1), flat, block.values)
            for kind, chosen in (("seen", flat), ("failed", flat[has_failed])):
                np.add.at(summary[f"{kind}_{j}"].reshape(-1), chosen, 1)
        return summary | {"best_values": block.values, "best_vectors": vectors}

    def add(self, block: Block) -> None:
        """Blocks come in order, and the earlier point wins a tie. An interruption changes nothing."""
        old, summary = self.arrays, dict(block.summary or self._summary(block))
        values, vectors = summary.pop("best_values"), summary.pop("best_vectors")
        is_better = values > (old["best_values"][-1] if len(old["best_values"]) == self.keep else -np.inf)
        values = np.concatenate([old["best_values"], values[is_better]])
        best = np.argsort(-values, kind="stable")[: self.keep]
        new = {
            name: np.maximum(old[name], own) if name.startswith("highest") else old[name] + own
            for name, own in summary.items()
        }
        new["best_values"] = values[best]
        new["best_vectors"] = np.vstack([old["best_vectors"], vectors[is_better]])[best]
        self.arrays = old | new | {"done": old["done"] + summary["statuses"].sum()}
