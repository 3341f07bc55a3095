"""A block of a grid on a GPU. Points, values, scales and the tally are all made there.

The host sends a block's range and receives its summary, whatever the number of points.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.grids.blocks import Block, Job
from rbcjax.grids.tally import Tally
from rbcjax.optimise.batches import chunk_of_values, many_lanes
from rbcjax.optimise.search import best_scale
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.status import Status


class DeviceJob:
    """Gives blocks that hold their own summary, and every value only if those are to be saved."""

    def __init__(self, job: Job, tally: Tally, save_values: bool) -> None:
        self._job, self._tally, self._save_values = job, tally, save_values
        self._lanes = many_lanes(job.objective, job.points.size)
        self._arrays = jax.device_put(job.objective.arrays)
        self.compiled = outermost_jit(self.summarised, static_argnums=())

    def _add_chunk(self, arrays: Tree, stop: Array, summary: dict[str, Array], first: Array) -> Tree:
        job, numbers = self._job, first + jnp.arange(self._lanes)
        vectors, is_counted = job.points(jnp.minimum(numbers, stop - 1)), numbers < stop
        found = chunk_of_values.__wrapped__(job.objective.kernel, vectors, arrays)  # type: ignore[attr-defined]
        values, statuses = found.value, found.status
        if job.scaling is not None:
            scaled, values = best_scale(job.scaling, vectors, found)
            vectors = vectors.at[:, job.scaled].set(scaled[:, job.scaled])
        values = jnp.where(is_counted, values, -jnp.inf)

        # Of equal values, `top_k` takes the earlier, as the tally does.
        best, rows = lax.top_k(jnp.concatenate([summary["best_values"], values]), self._tally.keep)
        new = {
            "statuses": summary["statuses"].at[statuses].add(is_counted.astype(int)),
            "best_values": best,
            "best_vectors": jnp.concatenate([summary["best_vectors"], vectors])[rows],
        }
        cell_of = job.points.cells_of(vectors)
        for j, names in enumerate(self._tally.profiles):
            cell = tuple(cell_of[name] for name in names)
            new[f"highest_{j}"] = summary[f"highest_{j}"].at[cell].max(values)
            for kind, chosen in (("seen", is_counted), ("failed", is_counted & (statuses != Status.OK))):
                new[f"{kind}_{j}"] = summary[f"{kind}_{j}"].at[cell].add(chosen.astype(int))
        return new, (values, statuses.astype(np.int8)) if self._save_values else ()

    def summarised(self, span: Array, arrays: Tree) -> tuple[dict[str, Array], Tree]:
        """The summary of the points from `span[0]` up to `span[1]`, and their values and statuses."""
        keep, chunks = self._tally.keep, min(self._job.block_size, self._job.points.size)
        empty: dict[str, Any] = self._tally.empty_counts() | {
            "best_values": jnp.full(keep, -jnp.inf, float),
            "best_vectors": jnp.zeros((keep, len(self._job.points.base))),
        }
        firsts = span[0] + jnp.arange(0, chunks, self._lanes)
        with jax.numpy_rank_promotion("allow"):
            return lax.scan(partial(self._add_chunk, arrays, span[1]), empty, firsts)

    def __call__(self, span: range) -> Block:
        ends = jax.device_put(np.array([span.start, span.stop]))
        summary, each = jax.device_get(self.compiled(ends, self._arrays))
        values, statuses = (part.ravel()[: len(span)] for part in each or (np.empty(0),) * 2)
        return Block(span.start, values, statuses, np.empty((0, 0)), summary)
