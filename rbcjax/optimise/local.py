"""Local optimisation: from given starts, with even curvature, or with one parameter held at a value."""

import copy
from dataclasses import replace
from functools import partial

import jax
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.objectives.base import Evaluation
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.lbfgs import LocalMaxima, Stopping, ascend
from rbcjax.parameters.coordinates import Coordinates
from rbcjax.parameters.region import Region
from rbcjax.runtime.arrays import AnyArray, Tree
from rbcjax.runtime.chunks import free_cores, is_on_cpu, on_all_cores
from rbcjax.runtime.progress import Advance, silent

# Where the solution has small jumps, smaller gains are lost among them, and each costs a long line search.
_AMONG_JUMPS = Stopping(tolerance=1e-5)

_DIFFERENCE_STEP = 1e-5
# Coordinates are about one unit wide, so a flatter direction must not be stretched further.
_LEAST_CURVATURE = 4.0
# In even coordinates one unit is so many standard errors, which suits the limits on L-BFGS's steps.
_ERRORS_PER_UNIT = 4.0


@partial(Direct, static_argnums=())
def _with_jacobians(coordinates: Coordinates, points: Array) -> tuple[Tree, Tree]:
    return jax.vmap(coordinates.to_vector)(points), jax.vmap(jax.jacfwd(coordinates.to_vector))(points)


def even_coordinates(batch: Batch, region: Region, vector: np.ndarray) -> Coordinates:
    """Coordinates in which the objective's Hessian at `vector` is about a multiple of the identity.

    With dozens of correlated parameters, L-BFGS then takes tens of steps in place of thousands.
    """
    plain = Coordinates.around(region, vector[None])
    moves = _DIFFERENCE_STEP * np.eye(region.dimension)
    points = plain.from_vectors(vector[None]) + np.vstack([moves, -moves])
    vectors, jacobians = map(np.asarray, _with_jacobians(plain, points))
    found, gradients = batch(vectors)
    gradients = np.einsum("pv,pvc->pc", np.where(jacobians.any(axis=2), gradients, 0), jacobians)
    above, below = np.split(gradients, 2)
    is_known = np.isfinite(found.value + gradients.sum(axis=1)).reshape(2, -1).all(axis=0)
    hessian = np.where(np.outer(is_known, is_known), (above - below) / (2 * _DIFFERENCE_STEP), 0)
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return replace(
        plain, basis=_ERRORS_PER_UNIT * axes / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
    )


def _no_worse(batch: Batch, starts: np.ndarray, datasets: np.ndarray, ends: LocalMaxima) -> LocalMaxima:
    """A start on a bound is moved off it, and could end lower than it began."""
    before = batch.values(starts, datasets)
    fell = before > ends.values
    arrived = ends.arrived & (~fell | np.isclose(before, ends.values, rtol=0, atol=1e-6))
    return LocalMaxima(
        np.where(fell[:, None], starts, ends.vectors), np.maximum(before, ends.values), arrived
    )


def maximise_locally(
    batch: Batch, region: Region, starts: np.ndarray, datasets: np.ndarray, advance: Advance
) -> LocalMaxima:
    """L-BFGS to full precision from each start, on its own data set."""
    if batch.objective.model.search_hints.has_closed_form_start:
        coordinates = even_coordinates(batch, region, starts[np.argmax(batch.values(starts))])
    else:
        coordinates = Coordinates.around(region, starts)
    stopping = _AMONG_JUMPS if batch.objective.model.can_jump else Stopping()
    return _no_worse(batch, starts, datasets, ascend(batch, coordinates, starts, datasets, advance, stopping))


def maximise_many(
    batch: Batch,
    coordinates: Coordinates,
    starts: np.ndarray,
    datasets: np.ndarray,
    stopping: Stopping,
    enough: np.ndarray | None = None,
) -> LocalMaxima:
    """The same on every core. No start is given up, so the ends do not depend on the number of cores."""
    count = int(np.clip(len(starts) // batch.lanes, 1, free_cores()))
    shares = [np.arange(first, len(starts), count) for first in range(count)]
    patient = stopping._replace(gives_up=False)

    def one(rows: np.ndarray) -> LocalMaxima:
        own = None if enough is None else enough[rows]
        return ascend(copy.copy(batch), coordinates, starts[rows], datasets[rows], silent, patient, own)

    order = np.argsort(np.concatenate(shares))
    parts = zip(*on_all_cores(one, shares, is_compiled=True), strict=True)
    return _no_worse(batch, starts, datasets, LocalMaxima(*(np.concatenate(part)[order] for part in parts)))


class _PinnedBatch(Batch):
    """Its data sets are problems: each is a data set of `batch`, with one parameter held at one value."""

    def __init__(
        self, batch: Batch, region: Region, datasets: np.ndarray, positions: np.ndarray, values: np.ndarray
    ) -> None:
        vars(self).update(vars(batch))
        self._datasets, self._positions, self._values = datasets, positions, values
        # NumPy is quicker for so few points, but on a GPU it would fetch them at every step.
        self._pinned, self._pinned_gradients = (
            (lambda *arrays, own=function: own(*map(np.asarray, arrays)))
            if is_on_cpu()
            else jax.jit(function)
            for function in (region.pinned, region.pinned_gradients)
        )

    def chunk(self, vectors: AnyArray, dataset: np.ndarray) -> tuple[Evaluation, Tree]:
        pins = self._positions[dataset], self._values[dataset]
        found, gradients = super().chunk(self._pinned(vectors, *pins), self._datasets[dataset])
        return found, self._pinned_gradients(vectors, *pins, gradients)


def maximise_pinned(
    batch: Batch,
    region: Region,
    coordinates: Coordinates,
    starts: np.ndarray,
    datasets: np.ndarray,
    pins: tuple[np.ndarray, np.ndarray],
    stopping: Stopping,
    enough: np.ndarray | None = None,
) -> LocalMaxima:
    """`maximise_many` with one parameter held for each start; `pins` are their positions and values."""
    pinned, problems = _PinnedBatch(batch, region, datasets, *pins), np.arange(len(starts))
    ends = maximise_many(pinned, coordinates, region.pinned(starts, *pins), problems, stopping, enough)
    return ends._replace(vectors=region.pinned(ends.vectors, *pins))
