"""The first stage of a solution: the steady state, and how the households' aggregates respond to prices."""

from functools import lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.model.equations import Values
from rbcjax.model.households.block import ASSETS, Block
from rbcjax.model.households.equilibrium import steady_economy
from rbcjax.model.households.fake_news import jacobians
from rbcjax.model.households.sector import Sector, SteadyEconomy, sector_in
from rbcjax.model.households.stationary import DISTRIBUTION_SHARE, Stationary
from rbcjax.model.structural import StructuralModel
from rbcjax.runtime.compilation import large_jit
from rbcjax.runtime.status import Status
from rbcjax.solvers.sequence.structure import structure_of

# A solution fails if more than this share of the households choose assets beyond the grid.
MOST_BEYOND_GRID = 1e-3
# By name, the values of some parameters.
Fixed = tuple[tuple[str, float], ...]


class Stage(NamedTuple):
    economy: SteadyEconomy
    status: Array
    # One for each aggregate, with the axes (period, input, period of the input), in the variables' own units.
    jacobians: list[Array]


def sector_of(model: StructuralModel) -> Sector:
    return sector_in(model.equations)


def beyond_grid(block: Block, chosen: Array, distribution: Array) -> Array:
    """The shares of the households who choose assets below the grid, and above it."""
    rounding = 1e-12 * (block.grid[-1] - block.grid[0])
    is_beyond = jnp.stack([chosen < block.grid[0] - rounding, chosen > block.grid[-1] + rounding])
    return jnp.sum(is_beyond * distribution[None], axis=(1, 2))


def is_markov_chain(transition: Array) -> Array:
    return jnp.all(transition >= 0) & jnp.all(jnp.abs(transition.sum(axis=1) - 1) < 1e-10)


def _status_of(sector: Sector, block: Block, state: Stationary, steady: Array, values: Values) -> Array:
    chosen = block.policies(state.marginal_value, sector.levels(steady, block.inputs), values)[ASSETS]
    has_converged = state.policy_change <= sector.tolerance
    has_converged &= state.distribution_change <= DISTRIBUTION_SHARE * sector.tolerance
    failures = {
        Status.OUT_OF_BOUNDS: ~is_markov_chain(jnp.asarray(block.income(values).transition)),
        Status.SHORT_GRID: beyond_grid(block, chosen, state.distribution).max() > MOST_BEYOND_GRID,
        Status.NO_CONVERGENCE: ~has_converged,
    }
    return jnp.select(list(failures.values()), [int(status) for status in failures], int(Status.OK))


def steady_status(sector: Sector, economy: SteadyEconomy, values: Values) -> Array:
    """Whether the households have a solution. Whether the equations hold there is checked with them."""
    economy, values = jax.lax.stop_gradient((economy, values))
    pairs = zip(sector.blocks, economy.households, strict=True)
    statuses = [_status_of(sector, block, state, economy.steady, values) for block, state in pairs]
    return jnp.stack(statuses).max().astype(jnp.int32)


def stage_at(
    model: StructuralModel, horizon: int, parameters: Values, economy: SteadyEconomy, in_turn: bool = False
) -> Stage:
    sector = sector_of(model)
    values = sector.completed(parameters, economy.unknowns)
    # What one unit of each variable is in levels.
    units = jnp.where(sector.is_log, jnp.exp(jnp.where(sector.is_log, economy.steady, 0)), 1)
    scaled = []
    for block, state in zip(sector.blocks, economy.households, strict=True):
        inputs = sector.levels(economy.steady, block.inputs)
        in_levels = jacobians(block, inputs, values, state, horizon, in_turn)
        of_inputs = units[sector.positions(block.inputs)][None, :, None]
        for jacobian, position in zip(in_levels, sector.positions(block.aggregates), strict=True):
            scaled.append(jacobian * (of_inputs / units[position]))
    return Stage(economy, steady_status(sector, economy, values), scaled)


def fixed_values(model: StructuralModel, vector: np.ndarray, names: frozenset[str]) -> Fixed:
    return tuple((name, value) for name, value in model.parameters.named(vector).items() if name in names)


def with_defaults(model: StructuralModel, fixed: Fixed) -> np.ndarray:
    return np.array(list((model.parameters.named(model.parameters.defaults) | dict(fixed)).values()), float)


@large_jit
def compiled_economy(model: StructuralModel, vector: Array) -> SteadyEconomy:
    return steady_economy(sector_of(model), model.values_at(vector))


@partial(large_jit, static_argnums=(0, 1))
def compiled_stage(model: StructuralModel, horizon: int, vector: Array, economy: SteadyEconomy) -> Stage:
    return stage_at(model, horizon, model.values_at(vector), economy, in_turn=True)


@lru_cache(maxsize=16)
def known_economy(model: StructuralModel, fixed: Fixed) -> SteadyEconomy:
    """`fixed` has the parameters that move the households. It is computed at once, also during a trace."""
    with jax.core.eval_context():
        economy: SteadyEconomy = jax.tree.map(
            np.asarray, compiled_economy(model, with_defaults(model, fixed))
        )
    return economy


@lru_cache(maxsize=8)
def known_stage(model: StructuralModel, horizon: int, fixed: Fixed) -> Stage:
    economy = known_economy(model, fixed)
    with jax.core.eval_context():
        stage: Stage = jax.tree.map(
            np.asarray, compiled_stage(model, horizon, with_defaults(model, fixed), economy)
        )
    return stage


def moving_households(model: StructuralModel, vector: np.ndarray) -> Fixed:
    return fixed_values(model, vector, structure_of(model).moving_households)
