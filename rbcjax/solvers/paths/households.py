"""The nonlinear path of a model with households, under perfect foresight.

Newton's method never forms the Jacobian along the path. It finds each step by iteration, guided by the
linear equations at the steady state, whose solution is nearly that step. Derivatives come from the implicit
function theorem, by the same iteration.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.krylov import LinearMap, iterated_solution, solve_iteratively
from rbcjax.model.equations import Values
from rbcjax.model.households.block import ASSETS, Policies
from rbcjax.model.households.equilibrium import steady_economy
from rbcjax.model.households.sector import Sector, SteadyEconomy
from rbcjax.model.households.transition import distributions_along, policies_along
from rbcjax.model.structural import StructuralModel
from rbcjax.runtime import defaults, limits
from rbcjax.runtime.errors import RbcjaxError, SolutionError, listing
from rbcjax.runtime.status import Status
from rbcjax.solvers.paths.newton import Accuracy, Outcome, unsolved_error
from rbcjax.solvers.paths.scenario import Scenario
from rbcjax.solvers.paths.solver import Computed, first_outcome, plain_outcome, shock_values
from rbcjax.solvers.sequence.failures import LONGER_GRID, household_failure, steady_state_failure
from rbcjax.solvers.sequence.households import MOST_BEYOND_GRID, beyond_grid, sector_of, stage_at
from rbcjax.solvers.sequence.linear import checked_system, linearisation_at
from rbcjax.solvers.sequence.solver import SequenceSpace

# Each of Newton's steps is found to this share, and derivatives to the next.
_ROUGH_STEP = 1e-2
_OF_DERIVATIVES = 1e-10
_SHORTEST_STEP = 2.0**-10


class _Setting(NamedTuple):
    """All that a path takes as given."""

    # The variables before the first period, and each block's distribution at its start.
    initial: Array
    distributions: list[Array]
    terminal: SteadyEconomy
    shocks: Array
    values: Values


class _Rest(NamedTuple):
    """A steady state, with the linear equations there."""

    economy: SteadyEconomy
    values: Values
    status: Array
    # From residuals to the change of a path that would give them.
    inverse: LinearMap
    # For each equation, the size of its terms.
    sizes: Array


def _rest_at(model: StructuralModel, parameters: Values, horizon: int) -> _Rest:
    sector = sector_of(model)
    economy = steady_economy(sector, parameters)
    frozen = lax.stop_gradient((parameters, economy))
    stage, linear = stage_at(model, horizon, *frozen, in_turn=True), linearisation_at(model, *frozen)
    core, status = checked_system(model, horizon, linear, stage)
    everything = np.arange(len(linear.steady))
    whole = core._replace(rows=everything, columns=everything)
    rough = whole.rough_solver(horizon)
    sizes = jnp.abs(whole.dated).sum(axis=0) @ jnp.where(
        sector.is_log, 1, jnp.maximum(jnp.abs(linear.steady), 1)
    )

    def inverse(residuals: Array) -> Array:
        return whole.solved(jnp.zeros_like(residuals), -residuals, rough)

    return _Rest(economy, sector.completed(parameters, economy.unknowns), status, inverse, sizes)


def _households_along(sector: Sector, path: Array, setting: _Setting) -> list[tuple[Policies, Array]]:
    """Each block's policies and distribution, by period."""
    along = []
    for block, first, last in zip(
        sector.blocks, setting.distributions, setting.terminal.households, strict=True
    ):
        policies = policies_along(
            block, sector.levels(path, block.inputs), setting.values, last.marginal_value
        )
        along.append((policies, distributions_along(block, policies[ASSETS], setting.values, first)))
    return along


def _residuals(sector: Sector, setting: _Setting, path: Array) -> Array:
    # An aggregate's equation compares it with its entry among these.
    means = path
    for block, along in zip(sector.blocks, _households_along(sector, path, setting), strict=True):
        in_own_units = sector.in_own_units(jax.vmap(block.means)(*along), block.aggregates)
        means = means.at[:, sector.positions(block.aggregates)].set(in_own_units, unique_indices=True)
    whole = jnp.vstack([setting.initial, path, setting.terminal.steady])
    of_period = partial(sector.definition.residuals, values=setting.values)
    return jax.vmap(of_period)(whole[:-2], path, whole[2:], setting.shocks, means)


class _Iterate(NamedTuple):
    path: Array
    residuals: Array
    iterations: Array
    has_moved: Array


def _newton(
    residuals_of: Callable[[Array], Array], guess: Array, rest: _Rest, accuracy: Accuracy
) -> _Iterate:
    def distance(residuals: Array) -> Array:
        return jnp.linalg.norm(residuals / rest.sizes[None])

    def advance(state: _Iterate) -> _Iterate:
        linear = jax.linearize(residuals_of, state.path)[1]
        guided = rest.inverse(state.residuals)
        step = iterated_solution(lambda change: rest.inverse(linear(change)), guided, _ROUGH_STEP)

        def shortened(trial: tuple[Array, Array]) -> tuple[Array, Array]:
            return trial[0] / 2, residuals_of(state.path - trial[0] / 2 * step)

        def is_worse(trial: tuple[Array, Array]) -> Array:
            return ~(distance(trial[1]) < distance(state.residuals)) & (trial[0] > _SHORTEST_STEP)

        length, residuals = lax.while_loop(is_worse, shortened, (jnp.full((), 2.0), state.residuals))
        has_moved = distance(residuals) < distance(state.residuals)
        path = jnp.where(has_moved, state.path - length * step, state.path)
        return _Iterate(
            path, jnp.where(has_moved, residuals, state.residuals), state.iterations + 1, has_moved
        )

    def goes_on(state: _Iterate) -> Array:
        is_unsolved = jnp.any(jnp.abs(state.residuals) > accuracy.tolerance * rest.sizes[None])
        return is_unsolved & state.has_moved & (state.iterations < accuracy.most_iterations)

    return lax.while_loop(
        goes_on, advance, _Iterate(guess, residuals_of(guess), jnp.array(0), rest.status == Status.OK)
    )


def _solved_path(sector: Sector, setting: _Setting, rest: _Rest, accuracy: Accuracy) -> tuple[Array, Outcome]:
    frozen = lax.stop_gradient(setting)
    guess = jnp.tile(frozen.terminal.steady, (len(frozen.shocks), 1))
    found = _newton(partial(_residuals, sector, frozen), guess, rest, accuracy)
    shares = jnp.nan_to_num(jnp.abs(found.residuals) / rest.sizes[None], nan=jnp.inf)
    period, equation = jnp.unravel_index(shares.argmax(), shares.shape)
    status = jnp.where(shares.max() <= accuracy.tolerance, Status.OK, Status.NO_CONVERGENCE)
    outcome = plain_outcome(status, found.iterations)
    outcome = outcome._replace(period=period, equation=equation, residual=found.residuals[period, equation])

    def tangents(linear: LinearMap, right: Array) -> Array:
        return solve_iteratively(
            lambda change: rest.inverse(linear(change)), rest.inverse(right), _OF_DERIVATIVES
        )

    path = lax.custom_root(partial(_residuals, sector, setting), found.path, lambda _, known: known, tangents)
    return path, outcome


def _grid_outcome(sector: Sector, along: list[tuple[Policies, Array]]) -> Outcome:
    shares = [
        jax.vmap(partial(beyond_grid, block))(policies[ASSETS], distributions).max(axis=1)
        for block, (policies, distributions) in zip(sector.blocks, along, strict=True)
    ]
    largest = lax.stop_gradient(jnp.stack(shares).max(axis=0))
    outcome = plain_outcome(jnp.where(largest.max() > MOST_BEYOND_GRID, Status.SHORT_GRID, Status.OK))
    return outcome._replace(period=largest.argmax(), residual=largest.max())


def _require_possible(model: StructuralModel, scenario: Scenario) -> None:
    if scenario.initial:
        cause = (
            f"{model.name} starts from its households' stationary distribution, and takes no initial values."
        )
        raise RbcjaxError(cause, "Move the economy with a shock in period 1.")
    if shocks := [name for name in scenario.permanent if name in model.equations.shocks]:
        cause = f"With households, a shock such as {listing(shocks)} cannot change for ever."
        raise RbcjaxError(cause, "Write its level as a parameter, and change that.")


def household_paths(
    model: StructuralModel, vector: Array, scenarios: list[Scenario], periods: int, accuracy: Accuracy
) -> Computed:
    """A distribution settles slowly, so a short path is solved over the usual horizon of sequence space."""
    horizon = limits.SEQUENCE_HORIZON._replace(what="The number of periods", least=1).check(periods)
    horizon = max(horizon, defaults.SEQUENCE_HORIZON)
    SequenceSpace(horizon).prepared(model)
    sector, parameters, names = sector_of(model), dict(model.values_at(vector)), list(model.equations.shocks)
    baseline = rest = _rest_at(model, parameters, horizon)
    outcome, origin = plain_outcome(rest.status), jnp.array(0)
    # Each scenario looks `horizon` periods ahead from when it is learnt.
    shocks = jnp.zeros((2 * horizon, len(names)))
    whole = jnp.tile(rest.economy.steady, (1 + 2 * horizon, 1))
    distributions = [state.distribution for state in rest.economy.households]
    for scenario, following in zip(scenarios, [*scenarios[1:], scenarios[-1]], strict=True):
        _require_possible(model, scenario)
        past = scenario.learnt_in - 1
        if scenario.permanent:
            parameters = parameters | {name: jnp.asarray(level) for name, level in scenario.permanent.items()}
            rest = _rest_at(model, parameters, horizon)
        shocks = shock_values(scenario, names, shocks)
        setting = _Setting(
            whole[past], distributions, rest.economy, shocks[past : past + horizon], rest.values
        )
        path, solved = _solved_path(sector, setting, rest, accuracy)
        along = _households_along(sector, path, setting)
        origin = jnp.where(outcome.status == Status.OK, past, origin)
        for later in (plain_outcome(rest.status), solved, _grid_outcome(sector, along)):
            outcome = first_outcome(outcome, later)
        whole = whole.at[1 + past : 1 + past + horizon].set(path)
        distributions = [by_period[following.learnt_in - scenario.learnt_in] for _, by_period in along]
    start, end, binds = baseline.economy.steady, rest.economy.steady, jnp.zeros((periods, 0), bool)
    return Computed(whole[1 : 1 + periods], binds, shocks[:periods], start, end, outcome, origin, path)


def household_path_failure(model: StructuralModel, vector: np.ndarray, computed: Computed) -> SolutionError:
    outcome, origin = computed.outcome, computed.origin.item()
    status = Status(outcome.status.item())
    if failure := steady_state_failure(model, vector):
        return failure
    # Only a failure along the path has a residual.
    if outcome.residual != 0 and status is Status.NO_CONVERGENCE:
        unsolved = unsolved_error(model.equations.labels, outcome, origin)
        return SolutionError(unsolved.cause, "Make the shocks smaller.", status)
    if outcome.residual != 0:
        cause = (
            f"The asset grid is too short for this path: in period {origin + outcome.period.item() + 1}, "
            f"{outcome.residual.item():.1%} of the households choose assets beyond it."
        )
        return SolutionError(cause, LONGER_GRID, status)
    if SequenceSpace().on_host(model, vector).status == status:
        return household_failure(model, vector, status)
    cause = f"After the permanent change, the solution's status is '{status.label}'."
    return SolutionError(cause, "Solve the model with the new values to see why.", status)
