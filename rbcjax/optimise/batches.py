"""Evaluates an objective at many points, in chunks of one size so that it compiles once."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Self

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, PartitionSpec

from rbcjax.linalg.direct.dispatch import Direct, runs_directly
from rbcjax.linalg.native.library import active_core
from rbcjax.objectives.base import Evaluation, Kernel, Objective, with_gradient
from rbcjax.optimise.memory import lanes_that_fit
from rbcjax.runtime.arrays import AnyArray, Tree
from rbcjax.runtime.chunks import in_chunks, is_on_cpu
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.progress import Advance, silent
from rbcjax.solvers.orders import pruned_size_of
from rbcjax.statespace.specification import Specification

# Small matrices are fastest in chunks that fit the cache; large ones gain nothing from a batch.
SMALL_MODEL = 24
_SMALL_PRUNED = 40
LANES_SMALL, LANES_LARGE = 64, 4
# A VAR of few variables can still have large matrices; it then has more parameters than this.
_FEW_PARAMETERS = 100
# With no derivatives to hold, larger chunks fit the cache, and the native core spends less between them.
LANES_OF_VALUES = 256
# Run directly, each operation of a chunk costs a call from Python, which larger chunks share.
_DIRECT_LANES = 512
# Tracing the values alone takes about as long as the gradients of so many chunks.
_MANY_CHUNKS = 16
_FEW_LANES = 16
# On a GPU, so many lanes hold every start of a round of bootstrap samples at once.
GPU_LANES_OF_SAMPLES = 512


def is_small(objective: Objective) -> bool:
    model = objective.model
    n_variables = len(model.variables) if isinstance(model, Specification) else 0
    return n_variables <= SMALL_MODEL and pruned_size_of(model) <= _SMALL_PRUNED


def is_cheap(objective: Objective) -> bool:
    """Whether many thousands of evaluations take little time."""
    return is_small(objective) and not objective.is_costly


@Direct
def chunk_with_gradients(kernel: Kernel, vectors: Array, arrays: Tree) -> tuple[Evaluation, Tree]:
    return jax.vmap(partial(with_gradient, kernel))(vectors, arrays)


@outermost_jit
def chunk_of_values(kernel: Kernel, vectors: Array, arrays: Tree) -> Evaluation:
    """With several devices, each takes an equal share of the points, and runs its own loops."""

    def share(vectors: Array, arrays: Tree) -> Evaluation:
        return jax.vmap(kernel, in_axes=(0, None))(vectors, arrays)._replace(terms=None)

    if jax.local_device_count() == 1:
        return share(vectors, arrays)
    mesh, split = Mesh(np.array(jax.local_devices()), ("points",)), PartitionSpec("points")
    layout: dict[str, Tree] = {"in_specs": (split, PartitionSpec()), "out_specs": split, "check_vma": False}
    return Evaluation(*jax.shard_map(share, mesh=mesh, **layout)(vectors, arrays))


@Direct
def _chunk_without_gradients(kernel: Kernel, vectors: Array, arrays: Tree) -> Evaluation:
    return jax.vmap(kernel, in_axes=(0, None))(vectors, arrays)._replace(terms=None)


@Direct
def _chunk_of_terms(kernel: Kernel, vectors: Array, arrays: Tree) -> Tree:
    return jax.vmap(kernel)(vectors, arrays).terms


def lane_count(objective: Objective, datasets: int = 1) -> int:
    """For local optimisations on so many data sets, each of which has few starts."""
    if not is_on_cpu():
        wanted = LANES_SMALL if datasets == 1 else GPU_LANES_OF_SAMPLES
        return min(wanted, lanes_that_fit(objective, gradients=True))
    is_light = is_cheap(objective) and len(objective.model.parameters) <= _FEW_PARAMETERS
    return LANES_SMALL if is_light else LANES_LARGE


def many_lanes(objective: Objective, total: int) -> int:
    """The points in one call, over all devices, when there are `total` to evaluate."""
    devices = jax.local_device_count()
    if not is_on_cpu():
        wanted = max(LANES_SMALL, 2 ** (total // devices).bit_length())
        return int(min(wanted, lanes_that_fit(objective, gradients=False))) * devices
    lanes = lane_count(objective)
    is_quick = lanes == LANES_SMALL and objective.is_likelihood and active_core().library
    return (LANES_OF_VALUES if is_quick and total >= LANES_OF_VALUES else lanes) * devices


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
    """Values and gradients on one or more data sets of one shape; each point names its own.

    One that `is_brief` will be called too seldom to repay compiling, and runs directly where it can.
    """

    has_prior = False

    def __init__(
        self, objective: Objective, datasets: Sequence[Tree] | None = None, is_brief: bool = False
    ) -> None:
        self.objective = objective
        self.is_brief = is_brief and not objective.is_costly
        self.datasets = [objective.arrays] if datasets is None else list(datasets)
        self.lanes = lane_count(objective, len(self.datasets))
        self._stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *self.datasets)
        self._last: tuple[bytes, Tree] = (b"", None)

    def on(self, datasets: Sequence[Tree]) -> Self:
        """The same function of other data sets, with whatever it has compiled."""
        other = copy.copy(self)
        Batch.__init__(other, self.objective, datasets)
        return other

    def for_long_use(self) -> Self:
        other = copy.copy(self)
        other.is_brief = False
        return other

    def arrays_of(self, datasets: np.ndarray) -> Tree:
        """The arrays of these data sets, stacked."""
        return jax.tree.map(lambda stacked: stacked[datasets], self._stacked)

    def _on_device(self, dataset: np.ndarray) -> Tree:
        key, arrays = self._last
        if key != dataset.tobytes():
            arrays = jax.device_put(self.arrays_of(dataset))
            self._last = dataset.tobytes(), arrays
        return arrays

    def chunk(self, vectors: AnyArray, dataset: np.ndarray) -> tuple[Evaluation, Tree]:
        """Exactly `lanes` points; the results stay on the device."""
        return chunk_with_gradients.for_use(self.is_brief)(
            self.objective.kernel, vectors, self._on_device(dataset)
        )

    def __call__(
        self,
        vectors: np.ndarray,
        dataset: np.ndarray | int = 0,
        advance: Advance = silent,
        terms: bool = False,
    ) -> tuple[Evaluation, np.ndarray]:
        datasets = np.broadcast_to(dataset, len(vectors))

        def evaluate(rows: np.ndarray) -> tuple[Evaluation, Tree]:
            found, gradients = self.chunk(vectors[rows], datasets[rows])
            return found if terms else found._replace(terms=None), gradients

        return in_chunks(evaluate, len(vectors), self.lanes, advance)

    def _values_of_chunk(self, vectors: np.ndarray, dataset: int) -> Evaluation:
        found: Evaluation = _chunk_without_gradients(self.objective.kernel, vectors, self.datasets[dataset])
        return found

    def without_gradients(self, vectors: np.ndarray, dataset: int, advance: Advance = silent) -> Evaluation:
        """For a search's many points. Where nothing is compiled, the values alone are worth a trace."""
        if not (self.is_brief and runs_directly()) or len(vectors) < _MANY_CHUNKS * self.lanes:
            return self(vectors, dataset, advance)[0]
        lanes = _DIRECT_LANES if self.lanes == LANES_SMALL else self.lanes
        found: Evaluation = in_chunks(
            lambda rows: self._values_of_chunk(vectors[rows], dataset), len(vectors), lanes, advance
        )
        return found

    def terms(self, vectors: np.ndarray, dataset: np.ndarray | int = 0) -> np.ndarray:
        """The value's parts, with axes (point, term)."""
        kernel, datasets = self.objective.terms_kernel, np.broadcast_to(dataset, len(vectors))
        if kernel is None:
            return np.asarray(self(vectors, dataset, terms=True)[0].terms)
        return self.terms_of(kernel, vectors, datasets)

    def terms_of(self, kernel: Kernel, vectors: np.ndarray, datasets: np.ndarray) -> np.ndarray:
        """The terms of another kernel that takes the same arrays."""

        def evaluate(rows: np.ndarray) -> Tree:
            return _chunk_of_terms.for_use(self.is_brief)(
                kernel, vectors[rows], self._on_device(datasets[rows])
            )

        is_few = self.is_brief and runs_directly() and len(vectors) <= _FEW_LANES
        lanes = min(self.lanes, _FEW_LANES) if is_few else self.lanes
        return np.asarray(in_chunks(evaluate, len(vectors), lanes, silent))

    def values(self, vectors: np.ndarray, dataset: np.ndarray | int = 0) -> np.ndarray:
        return np.asarray(self(vectors, dataset)[0].value)
