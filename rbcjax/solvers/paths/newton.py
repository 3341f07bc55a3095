"""Newton's method on a whole path, with a line search, and a homotopy where that fails.

The derivatives of a solution come from the implicit function theorem, and so cost one more linear system.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from rbcjax.linalg.units import finite_sizes
from rbcjax.runtime.chunks import is_on_cpu
from rbcjax.runtime.errors import SolutionError
from rbcjax.runtime.status import Status
from rbcjax.solvers.paths.problem import PathProblem, Setting

_SHORTEST_STEP = 2.0**-14
_LEAST_SHARE = 2.0**-12
_MOST_STAGES = 100
# Residuals this small beside a period's largest variable, or beside one, are rounding error.
_ROUNDING = 3e-14


class Accuracy(NamedTuple):
    # Of each residual, beside the size of its equation's terms.
    tolerance: float = 1e-10
    most_iterations: int = 50
    has_homotopy: bool = True


class Outcome(NamedTuple):
    status: Array
    iterations: Array
    # The share of the experiment that has been solved, and the equation that then held least.
    share: Array
    period: Array
    equation: Array
    residual: Array
    # Whether the last attempt ended where the Jacobian is singular.
    is_singular: Array


class _Iterate(NamedTuple):
    path: Array
    residuals: Array
    entries: Array
    # The largest residual that counts as zero.
    allowed: Array


class _Progress(NamedTuple):
    iterate: _Iterate
    iterations: Array
    has_moved: Array
    is_singular: Array


class _Newton:
    """It solves for a path at which the residuals equal `offsets`."""

    def __init__(self, problem: PathProblem, setting: Setting, offsets: Array, accuracy: Accuracy) -> None:
        self._problem = problem
        self._setting = setting
        self._offsets = offsets
        self._accuracy = accuracy

    def _sizes(self, path: Array) -> Array:
        equations = self._problem.equations
        return jnp.where(
            np.array([[name in equations.logs for name in equations.variables]]), 1, jnp.abs(path)
        )

    def _effects(self, entries: Array, moves: Array) -> Array:
        """The most that such moves of the variables could change each residual. Rows are periods."""
        rows, _, columns = self._problem.jacobian.indices
        return (finite_sizes(entries) * moves[:, columns]) @ jnp.asarray(np.eye(moves.shape[1])[rows])

    def _allowed(self, path: Array, entries: Array) -> Array:
        sizes = self._sizes(path)
        margins = self._accuracy.tolerance * sizes + _ROUNDING * sizes.max(axis=1, keepdims=True, initial=1)
        return self._effects(entries, margins)

    def _weights(self, start: _Iterate) -> Array:
        """Those of the equations in the line search. They stay fixed, so that it cannot cycle."""
        typical = self._sizes(start.path).max(axis=0, keepdims=True, initial=1)
        effects = self._effects(finite_sizes(start.entries).mean(axis=0, keepdims=True), typical)
        return 1 / jnp.where(effects > 0, effects, 1)

    def _at(self, path: Array) -> _Iterate:
        residuals, entries = self._problem.linearised(path, self._setting)
        return _Iterate(path, residuals - self._offsets, entries, self._allowed(path, entries))

    def _searched(
        self, start: _Iterate, direction: Array, weights: Array, iteration: Array
    ) -> tuple[_Iterate, Array]:
        """Early steps may raise the residuals, as they must to cross a kink (Li and Fukushima 2000)."""

        def size(iterate: _Iterate) -> Array:
            return jnp.sqrt(jnp.sum((iterate.residuals * weights) ** 2))

        most = size(start) * (1 + 8 * 0.5**iteration)

        def is_acceptable(iterate: _Iterate, step: Array) -> Array:
            return (size(iterate) <= most * (1 - 1e-4 * step)) & jnp.isfinite(iterate.entries.sum())

        def shortened(state: tuple[_Iterate, Array, Array]) -> tuple[_Iterate, Array, Array]:
            step = state[1] / 2
            trial = self._at(start.path - step * direction)
            return trial, step, is_acceptable(trial, step)

        shortest = jnp.where(jnp.isfinite(direction.sum()), _SHORTEST_STEP, jnp.inf)
        trial, _, is_found = lax.while_loop(
            lambda state: ~state[2] & (state[1] > shortest),
            shortened,
            (start, jnp.array(2.0), jnp.array(False)),
        )
        return trial, is_found

    def solve(self, guess: Array) -> tuple[_Progress, Array]:
        """Where it ends, and whether that is a solution."""

        first = self._at(guess)
        weights = self._weights(first)

        def holds(iterate: _Iterate) -> Array:
            return jnp.all(jnp.abs(iterate.residuals) <= iterate.allowed)

        def goes_on(progress: _Progress) -> Array:
            has_room = progress.iterations < self._accuracy.most_iterations
            return progress.has_moved & has_room & ~holds(progress.iterate)

        def improved(progress: _Progress) -> _Progress:
            iterate = progress.iterate
            direction = self._problem.jacobian.solve(iterate.entries, iterate.residuals)
            trial, has_moved = self._searched(iterate, direction, weights, progress.iterations)
            is_singular = jnp.isfinite(iterate.residuals.sum()) & ~jnp.isfinite(direction.sum())
            return _Progress(trial, progress.iterations + 1, has_moved, is_singular)

        start = _Progress(first, jnp.array(0), jnp.array(True), jnp.array(False))
        end = lax.while_loop(goes_on, improved, start)
        return end, holds(end.iterate)


class _Stage(NamedTuple):
    # The solution at the share that has been reached, or else a guess.
    path: Array
    share: Array
    stride: Array
    attempts: Array
    # Of the last attempt.
    entries: Array
    outcome: Outcome


def _at_rest(setting: Setting) -> Setting:
    """The experiment in which the economy is always where it ends."""
    exogenous = jnp.broadcast_to(setting.exogenous[-1], setting.exogenous.shape)
    return setting._replace(initial=setting.terminal, exogenous=exogenous)


def _searched(problem: PathProblem, accuracy: Accuracy, setting: Setting, guess: Array) -> _Stage:
    """The first attempt takes the whole experiment. Later ones take growing shares of it."""
    rest, rest_path = _at_rest(setting), jnp.broadcast_to(setting.terminal, guess.shape)
    # The end need not be a steady state, so what it misses by is taken away by degrees too.
    missed = problem.residuals(rest_path, rest)
    missed = jnp.where(jnp.isfinite(missed), missed, 0)

    def attempted(stage: _Stage) -> _Stage:
        share = jnp.minimum(stage.share + stage.stride, 1)
        blended = jax.tree.map(lambda a, b: jnp.where(share == 1, b, a + share * (b - a)), rest, setting)
        newton = _Newton(problem, blended._replace(bounds=setting.bounds), (1 - share) * missed, accuracy)
        (last, iterations, _, is_singular), is_solved = newton.solve(stage.path)
        excess = jnp.abs(last.residuals) / jnp.maximum(last.allowed, 1e-300)
        worst = jnp.argmax(jnp.where(jnp.isnan(excess), jnp.inf, excess))
        reached = jnp.where(is_solved, share, stage.share)
        outcome = Outcome(
            status=jnp.where(reached == 1, Status.OK, Status.NO_CONVERGENCE).astype(jnp.int32),
            iterations=stage.outcome.iterations + iterations,
            share=reached,
            period=worst // guess.shape[1],
            equation=worst % guess.shape[1],
            residual=last.residuals.ravel()[worst],
            is_singular=is_singular,
        )
        kept = jnp.where(stage.attempts == 0, rest_path, stage.path)
        stride = (share - stage.share) * jnp.where(is_solved, 1.5, 0.5)
        path = jnp.where(is_solved, last.path, kept)
        return _Stage(path, reached, stride, stage.attempts + 1, last.entries, outcome)

    def goes_on(stage: _Stage) -> Array:
        most_stages = _MOST_STAGES if accuracy.has_homotopy else 1
        return (stage.share < 1) & (stage.stride >= _LEAST_SHARE) & (stage.attempts < most_stages)

    zero, none = jnp.array(0.0), jnp.array(0)
    entries = jnp.zeros((len(guess), len(problem.jacobian.places)))
    outcome = Outcome(jnp.array(0, jnp.int32), none, zero, none, none, zero, jnp.array(False))
    return lax.while_loop(goes_on, attempted, _Stage(guess, zero, jnp.array(1.0), none, entries, outcome))


def solved_path(
    problem: PathProblem, setting: Setting, guess: Array, accuracy: Accuracy
) -> tuple[Array, Outcome]:
    """Axes (period, variable). After a failure the path is NaN, and passes no derivative on."""
    frozen = lax.stop_gradient(setting)
    search = partial(_searched, problem, accuracy)
    # On a CPU a batch gains nothing from taking its steps together, and would outgrow the cache.
    found: _Stage = (sequential_vmap(search) if is_on_cpu() else search)(frozen, lax.stop_gradient(guess))
    is_solved = found.outcome.status == Status.OK
    live = jax.tree.map(lambda moving, fixed: jnp.where(is_solved, moving, fixed), setting, frozen)

    def tangents(linear: Callable[[Array], Array], right: Array) -> Array:
        solution: Array = lax.custom_linear_solve(
            linear,
            right,
            lambda _, given: problem.jacobian.solve(found.entries, given),
            lambda _, given: problem.jacobian.solve_transposed(found.entries, given),
        )
        return solution

    path = lax.custom_root(lambda path: problem.residuals(path, live), found.path, lambda _, x: x, tangents)
    return jnp.where(is_solved, path, jnp.nan), found.outcome


def unsolved_error(labels: Sequence[str], outcome: Outcome, origin: int = 0) -> SolutionError:
    """`origin` is the number of periods before the first of the path that failed."""
    where = f"In period {origin + outcome.period.item() + 1}, {labels[outcome.equation.item()]}"
    if np.isfinite(outcome.residual):
        cause = f"No path was found. {where} holds least, with a residual of {outcome.residual.item():.3g}."
    else:
        cause = f"No path was found. {where} cannot be evaluated, as with the log of a negative number."
    if origin:
        cause += f" That is on the path foreseen in period {origin + 1}."
    if outcome.is_singular:
        cause += " The equations' Jacobian is singular there, so Newton's method has no direction."
    if outcome.share > 0:
        cause += f" The homotopy solved {np.floor(1000 * outcome.share.item()) / 10:g}% of the experiment."
        remedy = "There may be no solution beyond that. Make the shocks smaller, or the path longer."
    else:
        remedy = "Check the initial and terminal values, and that each variable is determined in each period."
    return SolutionError(cause, remedy, Status.NO_CONVERGENCE)
