"""L-BFGS from many starts at once.

Optax's line search would make every start wait for the slowest, and would compile the objective a second
time. So each lane runs its own search (weak Wolfe conditions) as a state machine that takes one evaluation
a step, and a finished lane is refilled.
"""

import itertools
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.directions import empty_memory, preconditioned
from rbcjax.parameters.coordinates import Coordinates
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.chunks import is_on_cpu
from rbcjax.runtime.progress import Advance, silent

_SUFFICIENT_GAIN, _FLATTER = 1e-4, 0.9
_MAX_TRIALS = 25
# The first step is short, so that a start finds the mode that is nearest to it.
_FIRST_STEP, _LONGEST_STEP = 0.02, 0.5
# A start is given up if, at its pace since the last review, this many more would not catch the best.
_REVIEW_EVERY, _PATIENCE = 100, 5
# A GPU takes so many steps before the host looks for finished lanes. It divides the steps between reviews.
_STEPS_ON_GPU = 10
# After so many steps, running them directly has cost about as much as compiling them would.
_STEPS_BEFORE_COMPILING = 500


class Stopping(NamedTuple):
    # A start has arrived when the gain that it expects from one more step is under this.
    tolerance: float = 1e-10
    evaluations: int = 3000
    # Without giving up, where a start ends does not depend on the other starts.
    gives_up: bool = True


_THOROUGH = Stopping()


class LocalMaxima(NamedTuple):
    vectors: np.ndarray
    values: np.ndarray
    # False where the evaluations ran out, the start was given up, or a failure region blocked it.
    arrived: np.ndarray


class _Lane(NamedTuple):
    """Minimises the loss, which is minus the objective."""

    point: Array
    loss: Array
    derivative: Array
    direction: Array
    step: Array
    too_short: Array
    too_long: Array
    trials: Array
    evaluations: Array
    memory: Array
    is_done: Array
    arrived: Array


def _choose(condition: Array, first: Tree, second: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


def _fresh(point: Array) -> _Lane:
    zero, infinite, none, no = (jnp.zeros(()), jnp.full((), jnp.inf, float), jnp.int32(0), jnp.bool(False))
    memory = empty_memory(len(point))
    return _Lane(point, infinite, zero, 0 * point, zero, zero, infinite, none, none, memory, no, no)


def _accepted(
    lane: _Lane, point: Array, loss: Array, gradient: Array, forget: Array, tolerance: float
) -> _Lane:
    memory = _choose(forget, _fresh(point).memory, lane.memory)
    uphill, memory = preconditioned(memory, point, gradient)
    derivative = -uphill @ gradient
    longest = jnp.abs(uphill).max()
    step = jnp.where(forget, _FIRST_STEP / longest, jnp.minimum(1, _LONGEST_STEP / longest))
    is_level = (-derivative < tolerance) & (lane.loss - loss < 100 * tolerance)
    arrived = (is_level & ~forget) | (longest == 0)
    return _fresh(point)._replace(
        loss=loss,
        derivative=derivative,
        direction=-uphill,
        step=jnp.where(longest > 0, step, 0),
        memory=memory,
        is_done=arrived | ~(derivative < 0),
        arrived=arrived,
    )


def _advanced(
    coordinates: Coordinates, stopping: Stopping, lane: _Lane, value: Array, gradient: Array
) -> _Lane:
    """The lane after learning the objective and its gradient at the point that it proposed."""
    point = lane.point + lane.step * lane.direction
    loss, gradient = -value, jax.vjp(coordinates.to_vector, point)[1](-gradient)[0]
    is_valid, is_first = jnp.isfinite(loss + gradient.sum()), lane.evaluations == 0
    gains = is_valid & (loss <= lane.loss + _SUFFICIENT_GAIN * lane.step * lane.derivative)
    flattens = gradient @ lane.direction >= _FLATTER * lane.derivative
    is_last = lane.trials >= _MAX_TRIALS
    # Without flattening, the step would teach the memory a negative curvature.
    accepted = _accepted(lane, point, loss, gradient, is_first | ~flattens, stopping.tolerance)

    too_short = jnp.where(gains, lane.step, lane.too_short)
    too_long = jnp.where(gains, lane.too_long, lane.step)
    parabola = -lane.derivative * lane.step / (2 * (loss - lane.loss - lane.derivative * lane.step))
    share = jnp.where(is_valid & (too_short == 0), jnp.clip(parabola, 0.1, 0.5), 0.4)
    step = jnp.where(too_long < jnp.inf, too_short + share * (too_long - too_short), 3 * lane.step)
    # A gain this small would be lost in the loss's rounding error.
    is_lost = -lane.derivative * step < 1e-15 * jnp.abs(lane.loss)
    searching = lane._replace(
        step=jnp.where(is_last & (too_short > 0), too_short, step),
        too_short=too_short,
        too_long=too_long,
        trials=lane.trials + 1,
        is_done=is_first | is_lost | (is_last & (too_short == 0)),
        arrived=~is_first & is_valid & (-lane.derivative < 1e-6),
    )
    moved = _choose(gains & (is_first | flattens | is_last), accepted, searching)
    evaluations = lane.evaluations + 1
    moved = moved._replace(
        evaluations=evaluations, is_done=moved.is_done | (evaluations >= stopping.evaluations)
    )
    return _choose(lane.is_done, lane, moved)


@partial(Direct, static_argnums=())
def _step(
    coordinates: Coordinates,
    stopping: Stopping,
    lanes: _Lane,
    values: Array,
    gradients: Array,
    refill: Array,
    starts: Array,
    enough: Array | None,
) -> tuple[_Lane, Array]:
    """The lanes one evaluation on, and the vector that each wants next; a finished one, its mode."""

    def one(
        lane: _Lane, value: Array, gradient: Array, refill: Array, start: Array, enough: Array | None
    ) -> Tree:
        advanced = _advanced(coordinates, stopping, lane, value, gradient)
        if enough is not None:
            stopped = lane._replace(point=lane.point + lane.step * lane.direction, is_done=jnp.bool(True))
            advanced = _choose((value >= enough) & ~lane.is_done, stopped, advanced)
        lane = _choose(refill, _fresh(start), advanced)
        step = jnp.where(lane.is_done, 0, lane.step * lane.direction)
        return lane, coordinates.to_vector(lane.point + step)

    return jax.vmap(one)(lanes, values, gradients, refill, starts, enough)


def ascend(
    batch: Batch,
    coordinates: Coordinates,
    starts: np.ndarray,
    datasets: np.ndarray,
    advance: Advance = silent,
    stopping: Stopping = _THOROUGH,
    enough: np.ndarray | None = None,
) -> LocalMaxima:
    """Maximise from each of the `starts`, on its own data set, up to a value that is `enough`."""
    points = coordinates.from_vectors(starts)
    ends = LocalMaxima(starts.copy(), np.full(len(starts), -np.inf), np.zeros(len(starts), bool))
    shapes = jax.eval_shape(jax.vmap(_fresh), np.zeros((batch.lanes, points.shape[1])))
    lanes = jax.tree.map(lambda shape: np.zeros(shape.shape, shape.dtype), shapes)
    values, gradients = np.zeros(batch.lanes), np.zeros((batch.lanes, starts.shape[1]))
    job = np.minimum(np.arange(batch.lanes), len(starts) - 1)
    is_busy, refill = np.arange(batch.lanes) < len(starts), np.ones(batch.lanes, bool)
    next_job, settings = int(is_busy.sum()), jax.device_put((coordinates, stopping))
    best, earlier = np.full(datasets.max() + 1, -np.inf), np.full(batch.lanes, -np.inf)
    steps, none = 1 if is_on_cpu() else _STEPS_ON_GPU, jax.device_put(np.zeros(batch.lanes, bool))
    for evaluation in itertools.count(steps, steps):
        # On a CPU the host sees every value, and itself stops a lane that has enough.
        given = (
            (points[job], None)
            if steps == 1
            else jax.device_put((points[job], None if enough is None else enough[job]))
        )
        for step in range(steps):
            lanes, vectors = _step.for_use(batch.is_brief)(
                *settings, lanes, values, gradients, none if step else refill, *given
            )
            found, gradients = batch.chunk(vectors, datasets[job])
            values = found.value
        is_done, refill = np.asarray(lanes.is_done), np.zeros(batch.lanes, bool)
        is_over = is_done if enough is None else is_done | (np.asarray(values) >= enough[job])
        if len(finished := np.flatnonzero(is_over & is_busy)):
            done = job[finished]
            for end, result in zip(ends, (vectors, values, lanes.arrived), strict=True):
                end[done] = np.asarray(result)[finished]
            np.maximum.at(best, datasets[done], ends.values[done])
            advance(len(finished))
            taking, idle = np.split(finished, [len(starts) - next_job])
            job[taking], refill[taking], earlier[taking] = next_job + np.arange(len(taking)), True, -np.inf
            is_busy[idle], next_job = False, next_job + len(taking)
        if not is_busy.any():
            break
        if evaluation == _STEPS_BEFORE_COMPILING:
            batch = batch.for_long_use()
        if stopping.gives_up and evaluation % _REVIEW_EVERY == 0:
            reached = np.where(refill, -np.inf, -np.asarray(lanes.loss))
            with np.errstate(invalid="ignore"):
                is_hopeless = reached + _PATIENCE * (reached - earlier) < best[datasets[job]] - 0.01
            lanes, earlier = lanes._replace(is_done=is_done | is_hopeless), reached
    return ends
