"""One search that many samples of the same shape all get, as a Monte Carlo test requires.

A small problem gets a global search that knows nothing of any estimate. Its points are solved once and
scored on every sample. A large one gets local optimisation from given starts (Andrews 2002). For
unruly samples the global search runs on their guide, and its best modes are the starts.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from rbcjax.objectives.base import Evaluation, Kernel, Objective
from rbcjax.objectives.guide import guide_for
from rbcjax.optimise.batches import Batch, is_small, many_lanes
from rbcjax.optimise.lbfgs import Stopping
from rbcjax.optimise.local import even_coordinates, maximise_many
from rbcjax.optimise.search import (
    CANDIDATES_PER_START,
    FEW_DIMENSIONS,
    best_factor,
    distinct_best,
    is_as_predicted,
    rescaled,
    search_points,
    sobol,
)
from rbcjax.parameters.coordinates import Coordinates
from rbcjax.parameters.region import Region
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.chunks import in_chunks, is_on_cpu
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.progress import silent

# Samples that are simulated and searched together.
ROUND = 50
# So few would waste most of a round.
_FEW = 8
# A test statistic needs two decimals, not ten. In a global search, one slow start must not hold up the rest.
_AMONG_MANY, _AMONG_FEW, _ALONE = Stopping(1e-4, 80), Stopping(1e-4, 200), Stopping(1e-4, 600)
# With this effort, a search seldom ends much below the one that an estimate gets.
THOROUGH = 4
_POINTS, _STARTS = 2048, 4
# For a family that builds on its simpler members: the points and starts of each step, and the
# number of modes that the next step builds on.
_BUILT_POINTS, _BUILT_STARTS, _PARENTS = 1024, 8, 3
# So many of a guide's modes are optimised on the likelihood itself.
_GUIDED_STARTS = 3


class Maxima(NamedTuple):
    """Where each sample's starts ended, best first; the axes are (sample, start)."""

    vectors: np.ndarray
    values: np.ndarray


@outermost_jit
def chunk_on_every_sample(kernel: Kernel, vectors: Array, samples: Tree) -> Evaluation:
    """Axes (point, sample). What does not depend on the data is computed once for each point."""
    on_samples = jax.vmap(kernel, in_axes=(None, 0))
    return jax.vmap(on_samples, in_axes=(0, None))(vectors, samples)._replace(terms=None, status=None)


@outermost_jit
def _chunk_on_own_sample(kernel: Kernel, vectors: Array, samples: Tree) -> Evaluation:
    """`vectors` and the result have the axes (point, sample)."""
    return jax.vmap(jax.vmap(kernel), in_axes=(0, None))(vectors, samples)._replace(terms=None, status=None)


def _in_rounds(
    batch: Batch, evaluate: Callable[..., Evaluation], points: np.ndarray, size: int = ROUND
) -> Evaluation:
    """The samples are repeated in turn up to `size`, so that every number of them shares one compilation."""
    samples = jax.device_put(batch.arrays_of(np.arange(size) % len(batch.datasets)))
    lanes = batch.lanes
    if not is_on_cpu():
        # On a GPU, each pair of a point and a sample takes a lane.
        lanes = max(many_lanes(batch.objective, size * len(points)) // size, 1)
    return in_chunks(
        lambda chosen: evaluate(batch.objective.kernel, points[chosen], samples), len(points), lanes, silent
    )


def _on_shared_points(batch: Batch, points: np.ndarray) -> Evaluation:
    if len(batch.datasets) == 1:
        return Evaluation(*(None if part is None else part[:, None] for part in batch(points)[0]))
    return _in_rounds(batch, chunk_on_every_sample, points, ROUND if len(batch.datasets) > _FEW else _FEW)


def _on_own_points(batch: Batch, points: np.ndarray) -> Evaluation:
    """With few samples, their repeats take further points, so the work shrinks with their number."""
    n_points, n_samples, size = points.shape
    repeats = ROUND // n_samples
    padded = np.resize(points, (-(-n_points // repeats), repeats * n_samples, size))
    found = _in_rounds(batch, _chunk_on_own_sample, padded[:, np.arange(ROUND) % (repeats * n_samples)])
    return jax.tree.map(lambda a: a[:, : repeats * n_samples].reshape(-1, n_samples)[:n_points], found)


def _distinct_first(ends: Maxima) -> np.ndarray:
    """For each sample, its ends' positions with the repeats last. Ends of equal value are one mode."""
    is_repeat = np.diff(np.nan_to_num(ends.values, neginf=0), axis=1, prepend=np.inf) > -1e-2
    return np.argsort(is_repeat, axis=1, kind="stable")


def _steps(objective: Objective, region: Region) -> list[dict[str, float]]:
    return objective.model.search_hints.simpler_members if len(region.names) == len(region.base) else []


class SharedSearch:
    """The search for one objective and region. `estimate` only shapes the optimiser's coordinates.

    `effort` multiplies the points and starts of a global search.
    """

    def __init__(
        self, objective: Objective, region: Region, estimate: np.ndarray, seed: int, effort: int = 1
    ) -> None:
        self.objective, self.region, self.seed, self._effort = objective, region, seed, effort
        self._estimate = estimate
        self.is_small = (
            is_small(objective)
            and not objective.model.is_costly
            and region.searched_dimension <= FEW_DIMENSIONS
        )
        is_affordable = self.is_small or bool(_steps(objective, region))
        self.is_global = is_affordable and not objective.model.search_hints.has_closed_form_start
        self.stopping = _AMONG_MANY if self.is_global else _ALONE
        if self.is_global and effort >= THOROUGH:
            self.stopping = _AMONG_FEW
        self._guide = guide_for(objective) if self.is_global else None
        if self.is_global:
            self.coordinates = Coordinates.around(region, estimate[None])
        else:
            self.coordinates = even_coordinates(Batch(objective), region, estimate)

    def __call__(self, batch: Batch, given: Sequence[np.ndarray] = ()) -> Maxima:
        """Maximise on each of the batch's samples, at most `ROUND` of them.

        Each of `given` is a further start: one vector for all samples, or a row for each.
        """
        shape = (len(batch.datasets), len(self.region.base))
        known = [np.broadcast_to(start, shape) for start in given]
        if not self.is_global:
            return self._maximised(batch, self.coordinates, self._best_known(batch, known))
        if self._guide is None:
            starts = self._global_starts(batch)
        else:
            guided = Batch(self._guide.objective, self._guide.datasets(batch.datasets))
            modes = self._maximised(guided, self.coordinates, self._global_starts(guided))
            best = _distinct_first(modes)[:, : self._effort * _GUIDED_STARTS]
            starts = np.take_along_axis(modes.vectors, best[..., None], axis=1)
        starts = np.concatenate([starts, *(start[:, None] for start in known)], axis=1)
        return self._maximised(batch, self.coordinates, starts)

    def _global_starts(self, batch: Batch) -> np.ndarray:
        simpler = _steps(self.objective, self.region)
        first, *later = (self.region.holding(held) for held in [*simpler, {}])
        if simpler:
            points = search_points(first, _BUILT_POINTS // 4, self.seed)[:, None]
            starts = self._best_points(
                batch, first, np.repeat(points, len(batch.datasets), axis=1), self._effort * _PARENTS
            )
        else:
            points = search_points(first, self._effort * _POINTS, self.seed)
            starts = self._best_points(batch, first, points, self._effort * _STARTS)
        for held, earlier, region in zip(simpler, [first, *later], later, strict=False):
            found = self._maximised(batch, Coordinates.around(earlier, self._estimate[None]), starts)
            varied = self._built_on(region, found, len(held))
            built = self._best_points(batch, region, varied, self._effort * _BUILT_STARTS)
            starts = np.concatenate([found.vectors[:, :1], built[:, :-1]], axis=1)
        return starts

    def _best_known(self, batch: Batch, known: list[np.ndarray]) -> np.ndarray:
        own = [
            [*self.objective.starting_points(arrays), *(start[j] for start in known)] or [self.region.base]
            for j, arrays in enumerate(batch.datasets)
        ]
        samples = np.repeat(np.arange(len(own)), list(map(len, own)))
        vectors = self.region.clipped(np.vstack(own))
        values = batch.values(vectors, samples)
        return np.array([vectors[samples == j][[values[samples == j].argmax()]] for j in range(len(own))])

    def _best_points(self, batch: Batch, region: Region, points: np.ndarray, count: int) -> np.ndarray:
        """For each sample, `count` good and distinct points; with a second axis, `points` are its own."""
        is_shared = points.ndim == 2
        found = _on_shared_points(batch, points) if is_shared else _on_own_points(batch, points)
        starts, is_concentrated = [], True
        for j in range(len(batch.datasets)):
            vectors, own = points if is_shared else points[:, j], jax.tree.map(lambda a, j=j: a[:, j], found)
            factors, values = best_factor(region, vectors, own)
            if j == 0:
                is_concentrated = is_as_predicted(batch, rescaled(region, vectors, factors), values, 0)
            if not is_concentrated:
                factors, values = np.ones_like(factors), own.value
            top = np.argsort(-values)[: CANDIDATES_PER_START * count]
            scaled = rescaled(region, vectors[top], factors[top])
            # Where the model fails at most points, starts are repeated.
            starts.append(
                scaled[np.resize(distinct_best(region.spread_out(scaled), values[top], count), count)]
            )
        return np.array(starts)

    def _built_on(self, region: Region, simpler: Maxima, n_held: int) -> np.ndarray:
        """Variations of each sample's best modes, with axes (point, sample)."""
        count, cube = len(simpler.values), sobol(5, self._effort * _BUILT_POINTS, self.seed)
        modes = _distinct_first(simpler)[:, (cube[:, -1] * self._effort * _PARENTS).astype(int)]
        parents = simpler.vectors[np.arange(count), modes.T].reshape(-1, len(region.base))
        varied = self.objective.model.search_hints.starts_from_simpler(
            parents, n_held, np.repeat(cube, count, axis=0)
        )
        return region.clipped(varied).reshape(len(cube), count, -1)

    def _maximised(self, batch: Batch, coordinates: Coordinates, starts: np.ndarray) -> Maxima:
        count, each, size = starts.shape
        flat, samples = self.region.clipped(starts.reshape(-1, size)), np.repeat(np.arange(count), each)
        ends = maximise_many(batch, coordinates, flat, samples, self.stopping)
        ranked = np.argsort(-ends.values.reshape(count, each), axis=1) + each * np.arange(count)[:, None]
        return Maxima(ends.vectors[ranked], ends.values[ranked])
