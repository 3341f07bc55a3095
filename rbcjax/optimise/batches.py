"""Evaluates an objective at many points, in chunks of one size so that it compiles once."""

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from rbcjax.compilation import outermost_jit
from rbcjax.display.progress import Advance, silent
from rbcjax.objectives.objective import Evaluation, Kernel, Objective, with_gradient

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Small matrices are fastest in chunks that fit the cache; large ones gain nothing from a batch.
SMALL_MODEL = 24
LANES_SMALL, LANES_LARGE = 64, 4
# A VAR of few variables can still have large matrices; it then has more parameters than this.
_FEW_PARAMETERS = 100
# A GPU needs very many lanes to be busy; these keep a chunk's arrays to about a gigabyte.
GPU_LANES_SMALL, GPU_LANES_LARGE = 16384, 256


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_worker = threading.local()


def free_cores() -> int:
    """One, inside work that is already spread over the cores."""
    return 1 if getattr(_worker, "is_busy", False) else core_count()


def is_on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def on_all_cores(
    work: Callable[[Item], Outcome], items: Iterable[Item], is_compiled: bool = False
) -> Iterator[Outcome]:
    """A lazy `map` on threads: compiled code runs without Python's lock. The first item compiles alone."""
    remaining = iter(items)
    if getattr(_worker, "is_busy", False):
        yield from map(work, remaining)
        return
    yield from map(work, itertools.islice(remaining, 0 if is_compiled else 1))
    # Devices are parallel in themselves, and need one thread to feed them while another waits.
    threads = core_count() if is_on_cpu() and jax.local_device_count() == 1 else 2
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "is_busy", True))
    pending = deque[Future[Outcome]]()
    try:
        for item in remaining:
            pending.append(pool.submit(work, item))
            if len(pending) > 4 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def is_small(objective: Objective) -> bool:
    return len(objective.model.variables) <= SMALL_MODEL


@outermost_jit
def chunk_with_gradients(kernel: Kernel, vectors: Any, arrays: Any) -> tuple[Evaluation, Any]:
    return jax.vmap(partial(with_gradient, kernel))(vectors, arrays)


@outermost_jit
def chunk_of_values(kernel: Kernel, vectors: Any, arrays: Any) -> Evaluation:
    """With several devices, each takes an equal share of the points, and runs its own loops."""

    def share(vectors: Any, arrays: Any) -> Evaluation:
        return jax.vmap(kernel, in_axes=(0, None))(vectors, arrays)._replace(terms=None)

    if jax.local_device_count() == 1:
        return share(vectors, arrays)
    mesh, split = Mesh(np.array(jax.local_devices()), ("points",)), PartitionSpec("points")
    layout: Any = {"in_specs": (split, PartitionSpec()), "out_specs": split, "check_vma": False}
    return Evaluation(*jax.shard_map(share, mesh=mesh, **layout)(vectors, arrays))


@outermost_jit
def _chunk_of_terms(kernel: Kernel, vectors: Any, arrays: Any) -> Any:
    return jax.vmap(kernel)(vectors, arrays).terms


def in_chunks(
    evaluate: Callable[[np.ndarray], Any], count: int, lanes: int, advance: Advance, threads: bool = True
) -> Any:
    """Joins `evaluate(rows)` over all rows; the last chunk is filled up by repeating its end."""

    def one(start: int) -> tuple[Any, int]:
        size = min(lanes, count - start)
        found = evaluate(np.minimum(start + np.arange(lanes), count - 1))
        return jax.tree.map(lambda array: np.asarray(array)[:size], found), size

    chunks = []
    for chunk, size in (on_all_cores if threads else map)(one, range(0, count, lanes)):
        chunks.append(chunk)
        advance(size)
    return jax.tree.map(lambda *parts: np.concatenate(parts), *chunks)


def lane_count(objective: Objective) -> int:
    """For climbs, whose starts are few on any device."""
    is_light = is_small(objective) and len(objective.model.parameters) <= _FEW_PARAMETERS
    return LANES_SMALL if is_light or not is_on_cpu() else LANES_LARGE


def many_lanes(objective: Objective, total: int) -> int:
    """The points in one call, over all devices, when there are `total` to evaluate."""
    lanes, devices = lane_count(objective), jax.local_device_count()
    if not is_on_cpu():
        most = GPU_LANES_SMALL if is_small(objective) else GPU_LANES_LARGE
        lanes = min(most, max(lanes, 2 ** (total // devices).bit_length()))
    return lanes * devices


def evaluate_many(
    objective: Objective, vectors: np.ndarray, total: int = 0, threads: bool = True
) -> Evaluation:
    """Values without gradients: worth a compilation of their own when the points are very many."""
    arrays, lanes = jax.device_put(objective.arrays), many_lanes(objective, total or len(vectors))
    return in_chunks(
        lambda rows: chunk_of_values(objective.kernel, vectors[rows], arrays),
        len(vectors),
        lanes,
        silent,
        threads,
    )


class Batch:
    """Values and gradients on one or more data sets of one shape; each point names its own."""

    def __init__(self, objective: Objective, datasets: Sequence[Any] | None = None) -> None:
        self.objective = objective
        self.datasets = [objective.arrays] if datasets is None else list(datasets)
        self.lanes = lane_count(objective)
        self._stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *self.datasets)
        self._last: tuple[bytes, Any] = (b"", None)

    def arrays_of(self, datasets: np.ndarray) -> Any:
        """The arrays of these data sets, stacked."""
        return jax.tree.map(lambda stacked: stacked[datasets], self._stacked)

    def chunk(self, vectors: Any, dataset: np.ndarray) -> tuple[Evaluation, Any]:
        """Exactly `lanes` points; the results stay on the device."""
        key, arrays = self._last
        if key != dataset.tobytes():
            arrays = jax.device_put(self.arrays_of(dataset))
            self._last = dataset.tobytes(), arrays
        return chunk_with_gradients(self.objective.kernel, vectors, arrays)

    def __call__(
        self, vectors: np.ndarray, dataset: Any = 0, advance: Advance = silent, terms: bool = False
    ) -> tuple[Evaluation, np.ndarray]:
        datasets = np.broadcast_to(dataset, len(vectors))

        def evaluate(rows: np.ndarray) -> tuple[Evaluation, Any]:
            found, gradients = self.chunk(vectors[rows], datasets[rows])
            return found if terms else found._replace(terms=None), gradients

        return in_chunks(evaluate, len(vectors), self.lanes, advance)

    def terms(self, vectors: np.ndarray, dataset: Any = 0) -> np.ndarray:
        """The value's parts, with axes (point, term)."""
        kernel, datasets = self.objective.terms_kernel, np.broadcast_to(dataset, len(vectors))
        if kernel is None:
            return np.asarray(self(vectors, dataset, terms=True)[0].terms)
        return self.terms_of(kernel, vectors, datasets)

    def terms_of(self, kernel: Kernel, vectors: np.ndarray, datasets: np.ndarray) -> np.ndarray:
        """The terms of another kernel that takes the same arrays."""

        def evaluate(rows: np.ndarray) -> Any:
            return _chunk_of_terms(kernel, vectors[rows], self.arrays_of(datasets[rows]))

        return np.asarray(in_chunks(evaluate, len(vectors), self.lanes, silent))

    def values(self, vectors: np.ndarray, dataset: Any = 0) -> np.ndarray:
        return np.asarray(self(vectors, dataset)[0].value)
