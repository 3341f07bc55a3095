"""A model's first-order solution in sequence space, from whichever of its stages are already known."""

from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.linalg.policy import stable_policy
from rbcjax.linalg.quadratic import Timing
from rbcjax.linalg.stacked import LAG, LEAD, NOW, Stacked
from rbcjax.model.equations import Equations, Values
from rbcjax.model.households.sector import SteadyEconomy
from rbcjax.model.structural import StructuralModel
from rbcjax.runtime.compilation import large_jit
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.first_order import (
    Linearisation,
    linearise,
    linearise_at,
    measurement_std,
    shock_factor,
    trend_names,
    typical_shocks,
)
from rbcjax.solvers.sequence.equilibrium import (
    SequenceSystem,
    anchor_of,
    dated_matrices,
    equilibrium_responses,
)
from rbcjax.solvers.sequence.households import (
    Fixed,
    Stage,
    known_economy,
    known_stage,
    moving_households,
    sector_of,
    with_defaults,
)
from rbcjax.solvers.sequence.once import Multipliers, multipliers_of
from rbcjax.solvers.sequence.structure import structure_of
from rbcjax.solvers.solver import Solved
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.specification import first_failure

# The largest residual of the stacked equations, as a share of their terms.
_ACCURATE = 1e-8


def _rows_needed(equations: Equations, variables: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*variables, *trend_names(equations, variables)]))


def _as_solved(
    equations: Equations,
    linear: Linearisation,
    variables: tuple[str, ...],
    responses: dict[str, Array],
    status: Array,
) -> Solved:
    """`responses` has each variable that is needed, with the axes (period, shock)."""
    columns = []
    for name in variables:
        trend = equations.trends.get(name)
        columns.append(
            responses[name] if trend is None else responses[name] + jnp.cumsum(responses[trend], axis=0)
        )
    rows = np.array([equations.variables.index(name) for name in variables], int)
    errors = measurement_std(equations, linear.values)
    process = MovingAverage(
        jnp.stack(columns, axis=1),
        variables,
        equations.shocks,
        mean=linear.steady[rows],
        measurement_std=errors[rows],
        shock_factor=shock_factor(equations, linear.values),
        truncated=True,
    )
    status = first_failure(status, jnp.isfinite(process.responses.sum()), Status.INACCURATE)
    status = first_failure(
        status, jnp.isfinite(process.shock_factor.sum() + errors.sum()), Status.OUT_OF_BOUNDS
    )
    return Solved(process, status, linear.values)  # type: ignore[arg-type]


def _stacked_responses(equations: Equations, linear: Linearisation, horizon: int) -> tuple[Array, Array]:
    """Axes (period, variable, shock), and whether they solve the equations."""
    size, (states, forward) = len(equations.variables), equations.timing
    dated = [(LAG, states), (NOW, range(size)), (LEAD, forward), (NOW, forward)]
    places = tuple(
        (row, date, column) for date, columns in dated for row in range(size) for column in columns
    )
    usual = jnp.concatenate([linear.lag.ravel(), linear.now.ravel(), linear.lead.ravel()])
    # In the last period, each variable is expected to stay where it is.
    at_end = jnp.outer(np.arange(horizon) == horizon - 1, linear.lead.ravel())
    entries = jnp.hstack([jnp.tile(usual, (horizon, 1)), at_end])
    matrices = dated_matrices(equations, linear)
    anchor = anchor_of(matrices)
    entries = entries.at[-1, linear.lag.size : linear.lag.size + size**2].add(anchor.ravel())
    forcing = jnp.pad(linear.shock[None], [(0, horizon - 1), (0, 0), (0, 0)])
    responses = jax.vmap(partial(Stacked(size, places).solve, entries), 2, 2)(-forcing)

    everything = np.arange(size)
    system = SequenceSystem(matrices, [], everything, everything)
    residuals = jax.vmap(system.residuals, 2, 2)(responses) + forcing.at[-1].add(anchor @ responses[-1])
    largest = jnp.abs(responses).max(axis=0)
    terms = jnp.abs(system.dated).sum(axis=0) @ (largest + 1e-6 * largest.max(axis=0, keepdims=True))
    return responses, jnp.all(jnp.abs(residuals).max(axis=0) <= _ACCURATE * terms)


def without_households(
    model: StructuralModel, horizon: int, vector: Array, variables: tuple[str, ...]
) -> Solved:
    """The equations of all periods are then a banded system, and their roots can be counted exactly."""
    equations = model.equations
    linear = linearise(equations, model.values_at(vector))
    matrices = jax.lax.stop_gradient((linear.lead, linear.now, linear.lag, linear.shock))
    status = stable_policy(equations.timing, *matrices, typical_shocks(equations, linear.values))[3]
    responses, is_accurate = _stacked_responses(equations, linear, horizon)
    status = first_failure(
        jnp.where(linear.holds.all(), status, Status.NO_STEADY_STATE), is_accurate, Status.INACCURATE
    )
    by_name = dict(zip(equations.variables, jnp.unstack(responses, axis=1), strict=True))
    return _as_solved(equations, linear, variables, by_name, status)


def linearisation_at(model: StructuralModel, parameters: Values, economy: SteadyEconomy) -> Linearisation:
    values = sector_of(model).completed(dict(parameters), jnp.asarray(economy.unknowns))
    return linearise_at(model.equations, jnp.asarray(economy.steady), values)


@Direct
def compiled_linearisation_at(model: StructuralModel, vector: Array, economy: SteadyEconomy) -> Linearisation:
    return linearisation_at(model, model.values_at(vector), economy)


@lru_cache(maxsize=64)
def stays_at_rest(model: StructuralModel, fixed: Fixed, moving: frozenset[str]) -> bool:
    """Whether the steady state at `fixed` also holds at some other values of the `moving` parameters.

    That is no proof, so every solution checks its equations there again.
    """
    economy, vector = known_economy(model, fixed), with_defaults(model, fixed)
    is_moving = np.array([name in moving for name in model.parameters])
    changes = (
        np.random.default_rng(0).uniform(-0.1, 0.1, (3, len(vector))) * (np.abs(vector) + 0.1) * is_moving
    )
    with jax.core.eval_context():
        return all(
            compiled_linearisation_at(model, vector + change, economy).holds.all() for change in changes
        )


def _exogenous_responses(model: StructuralModel, linear: Linearisation, horizon: int) -> tuple[Array, Array]:
    """Axes (period, exogenous variable, shock), and their status."""
    structure, n_shocks = structure_of(model), linear.shock.shape[1]
    size = len(structure.exogenous)
    if not size:
        return jnp.zeros((horizon, 0, n_shocks)), jnp.array(Status.OK, jnp.int32)
    dated = dated_matrices(model.equations, linear)[:, structure.exogenous_equations][
        :, :, structure.exogenous
    ]
    on_shocks = linear.shock[structure.exogenous_equations]
    timing = Timing(states=tuple(range(size)), forward=())
    power, on_impact, _, status = stable_policy(timing, dated[LEAD][:, :0], dated[NOW], dated[LAG], on_shocks)
    # Each round doubles the number of periods.
    responses = on_impact[None]
    while len(responses) < horizon:
        later = jnp.sum(power[None, :, :, None] * responses[: horizon - len(responses), None], axis=2)
        responses = jnp.concatenate([responses, later])
        power = power @ power
    return responses, status


def stage_status(earlier: Array, linear: Linearisation) -> Array:
    return first_failure(jnp.asarray(earlier), linear.holds.all(), Status.NO_STEADY_STATE)


def from_stage(
    model: StructuralModel, horizon: int, variables: tuple[str, ...], vector: Array, stage: Stage
) -> Solved:
    """From the steady state and the households' Jacobians."""
    equations, structure = model.equations, structure_of(model)
    linear = linearisation_at(model, model.values_at(vector), stage.economy)
    exogenous, of_exogenous = _exogenous_responses(model, linear, horizon)
    system = SequenceSystem.of(equations, structure, linear, stage.jacobians)
    status = stage_status(stage.status, linear)
    for later in (of_exogenous, system.determinacy(horizon)):
        status = jnp.where(status == Status.OK, later, status)
    # Where there is no solution, the iteration is given nothing to do.
    exogenous, on_shocks = (jnp.where(status == Status.OK, array, 0) for array in (exogenous, linear.shock))
    responses = equilibrium_responses(system, structure, on_shocks, exogenous)
    by_name = dict(zip(equations.variables, jnp.unstack(responses, axis=1), strict=True))
    for name, response in zip(sector_of(model).definition.aggregates, system.responses, strict=True):
        if equations.variables.index(name) in structure.reported:
            by_name[name] = jax.vmap(response.__call__, 2, 1)(responses)
    return _as_solved(equations, linear, variables, by_name, status)


compiled_from_stage = large_jit(from_stage, (0, 1, 2))


def checked_system(
    model: StructuralModel, horizon: int, linear: Linearisation, stage: Stage
) -> tuple[SequenceSystem, Array]:
    """The equations of all periods, and whether they have a steady state and one stable solution."""
    system = SequenceSystem.of(model.equations, structure_of(model), linear, stage.jacobians)
    status = stage_status(stage.status, linear)
    return system, jnp.where(status == Status.OK, system.determinacy(horizon), status)


@partial(large_jit, static_argnums=(0, 1))
def _system_parts(
    model: StructuralModel, horizon: int, vector: Array, stage: Stage
) -> tuple[Array, Array, list[Array], Array]:
    linear = linearisation_at(model, model.values_at(vector), stage.economy)
    system, status = checked_system(model, horizon, linear, stage)
    return system.dated, linear.shock, [response.jacobian for response in system.responses], status


@lru_cache(maxsize=4)
def known_multipliers(model: StructuralModel, horizon: int, fixed: Fixed) -> Multipliers | None:
    """`fixed` has the parameters that move the equilibrium. None if it has no solution there."""
    vector, sector = with_defaults(model, fixed), sector_of(model)
    stage = known_stage(model, horizon, moving_households(model, vector))
    with jax.core.eval_context():
        dated, on_shocks, jacobians, status = jax.tree.map(
            np.asarray, _system_parts(model, horizon, vector, stage)
        )
    if status != Status.OK:
        return None
    inputs = sector.inputs_by_equation
    return multipliers_of(
        structure_of(model), dated, on_shocks, list(zip(inputs, inputs.values(), jacobians, strict=True))
    )


def from_multipliers(
    model: StructuralModel,
    variables: tuple[str, ...],
    vector: Array,
    economy: SteadyEconomy,
    multipliers: Multipliers,
) -> Solved:
    equations = model.equations
    linear = linearisation_at(model, model.values_at(vector), economy)
    exogenous, status = _exogenous_responses(model, linear, multipliers.on_paths.shape[1])
    status = stage_status(status, linear)
    names = _rows_needed(equations, variables)
    rows = [equations.variables.index(name) for name in names]
    paths = exogenous.transpose(1, 0, 2).reshape(-1, exogenous.shape[2])
    responses = jnp.tensordot(multipliers.on_paths[rows], paths, axes=1) + multipliers.on_shocks[rows]
    return _as_solved(
        equations, linear, variables, dict(zip(names, jnp.unstack(responses), strict=True)), status
    )
