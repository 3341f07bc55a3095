"""What a solution says about the households themselves: their wealth, their spending and their responses."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.model.equations import Values
from rbcjax.model.households.block import ASSETS, Block
from rbcjax.model.households.sector import Sector, SteadyEconomy
from rbcjax.model.households.transition import distributions_along, policies_along
from rbcjax.model.structural import StructuralModel
from rbcjax.runtime.compilation import large_jit
from rbcjax.solvers.sequence.failures import households_at
from rbcjax.solvers.sequence.households import known_stage, moving_households, sector_of
from rbcjax.statespace.moving_average import MovingAverage

CONSUMPTION, CASH = "consumption", "cash"
# By name, the ranks of wealth between which a group lies.
_GROUPS = {"bottom 25%": (0, 0.25), "25-50%": (0.25, 0.5), "50-90%": (0.5, 0.9), "top 10%": (0.9, 1)}


@dataclass(frozen=True, repr=False, eq=False)
class SolvedHouseholds:
    """One block of households in a solution. A table on the grid has assets as rows and income as columns.

    Attributes:
        distribution: The share of the households at each point of the grid, in the steady state.
        policies: By name, all that their step returns there.
        mpc: The marginal propensity to consume, which is the slope of the policy 'consumption' in the policy
            'cash', or else in consumption plus the assets that are chosen. None without 'consumption'.
        wealth: Its mean, median and Gini coefficient, and the share at the borrowing limit.
        by_wealth: For four groups, their share of all wealth, their mean policies and their mean `mpc`.
        jacobians: By (aggregate, input), the matrix whose entry (t, s) is the derivative of the aggregate's
            level in period t by the input's level in period s.
        responses: By (shock, group), the response of the group's mean `responding` policy to one standard
            deviation. Households stay in the group in which the shock found them.
        responding: 'consumption', whose responses are shares of the group's mean in `by_wealth`; or else
            'assets', whose responses are in levels.

    Examples:
        >>> households = rbc.solve(rbc.load_model("krusell-smith:100")).households["households"]
        >>> bool(households.by_wealth["mpc"].is_monotonic_decreasing)
        True
    """

    distribution: pd.DataFrame
    policies: dict[str, pd.DataFrame]
    mpc: pd.DataFrame | None
    wealth: pd.Series
    by_wealth: pd.DataFrame
    jacobians: dict[tuple[str, str], np.ndarray]
    responses: pd.DataFrame
    responding: str


def _groups_of(distribution: np.ndarray) -> np.ndarray:
    """Axes (group, income, assets), each with a mass of one. A level of assets may be shared by two."""
    mass = distribution.sum(axis=0)
    above = np.cumsum(mass)
    parts = np.array([np.clip(above, *ranks) - np.clip(above - mass, *ranks) for ranks in _GROUPS.values()])
    groups = distribution * (parts / np.where(mass > 0, mass, 1))[:, None]
    return np.asarray(groups / groups.sum(axis=(1, 2), keepdims=True))


def _wealth(distribution: np.ndarray, grid: np.ndarray) -> pd.Series:
    mass = distribution.sum(axis=0)
    above, mean = np.cumsum(mass), mass @ grid
    statistics = {
        "mean": mean,
        "median": grid[np.searchsorted(above, 0.5)],
        "Gini coefficient": mass @ (grid * (2 * above - mass - 1)) / mean if mean > 1e-8 else np.nan,
        "share at the borrowing limit": mass[0],
    }
    return pd.Series(statistics, name="wealth")


def _propensities(policies: dict[str, np.ndarray]) -> np.ndarray:
    """Out of a little more cash, and so from the next level of assets on the grid."""
    cash = policies.get(CASH, policies[CONSUMPTION] + policies[ASSETS])
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.diff(policies[CONSUMPTION]) / np.diff(cash)
    return np.pad(slopes, [(0, 0), (0, 1)], "edge")


@partial(large_jit, static_argnums=(0, 1, 2))
def _group_responses(
    sector: Sector,
    block: Block,
    policy: str,
    economy: SteadyEconomy,
    values: Values,
    groups: Array,
    responses: Array,
) -> Array:
    """In levels, with the axes (shock, group, period), from the variables' `responses`."""
    terminal = economy.households[sector.blocks.index(block)].marginal_value

    def means(path: Array) -> Array:
        policies = policies_along(block, sector.levels(path, block.inputs), values, terminal)
        followed = jax.vmap(partial(distributions_along, block, policies[ASSETS], values))(groups)
        return jnp.sum(followed * policies[policy][None], axis=(2, 3))

    at_rest = jnp.tile(economy.steady, (len(responses), 1))
    by_shock: Array = jax.lax.map(
        lambda path: jax.jvp(means, (at_rest,), (path,))[1], jnp.moveaxis(responses, 2, 0)
    )
    return by_shock


def _jacobians_in_levels(
    sector: Sector, block: Block, steady: np.ndarray, by_aggregate: dict[str, Array]
) -> dict[tuple[str, str], np.ndarray]:
    units = dict(zip(sector.definition.variables, np.exp(np.where(sector.is_log, steady, 0)), strict=True))
    return {
        (aggregate, name): np.asarray(by_aggregate[aggregate][:, j]) * units[aggregate] / units[name]
        for aggregate in block.aggregates
        for j, name in enumerate(block.inputs)
    }


def _without_trends(model: StructuralModel, process: MovingAverage) -> np.ndarray:
    """The responses of the variables as the households read them."""
    responses = np.array(process.standard_responses)
    for name, growth in model.equations.trends.items():
        responses[:, model.variables.index(name)] -= responses[:, model.variables.index(growth)].cumsum(
            axis=0
        )
    return responses


def solved_households(
    model: StructuralModel, vector: np.ndarray, process: MovingAverage
) -> dict[str, SolvedHouseholds]:
    """`process` is the solution at `vector`."""
    sector, responses = sector_of(model), _without_trends(model, process)
    stage = known_stage(model, len(responses), moving_households(model, vector))
    by_aggregate = dict(zip(sector.definition.aggregates, stage.jacobians, strict=True))
    solved = {}
    for block, state, of_step, values in households_at(model, vector):
        distribution = np.asarray(state.distribution)
        policies = {name: np.asarray(policy) for name, policy in of_step.items()}
        responding = CONSUMPTION if CONSUMPTION in policies else ASSETS
        averaged = {name: policies[name] for name in dict.fromkeys([responding, *block.aggregates.values()])}
        if responding == CONSUMPTION:
            averaged["mpc"] = _propensities(policies)
        groups, wealth = _groups_of(distribution), _wealth(distribution, block.grid)
        held = np.diff(list(_GROUPS.values()))[:, 0] * (groups.sum(axis=1) @ block.grid)
        by_wealth = pd.DataFrame(
            {
                "share of wealth": held / wealth["mean"] if wealth["mean"] > 1e-8 else np.nan,
                **{name: np.sum(groups * policy, axis=(1, 2)) for name, policy in averaged.items()},
            },
            pd.Index(list(_GROUPS), name="group"),
        )
        paths = np.asarray(
            _group_responses(sector, block, responding, stage.economy, values, groups, responses)
        )
        if responding == CONSUMPTION:
            paths = paths / by_wealth[[CONSUMPTION]].to_numpy()
        columns = pd.MultiIndex.from_product([process.shocks, list(_GROUPS)], names=["shock", "group"])
        levels = pd.Index(np.asarray(block.income(values).levels), name="income")
        on_grid = partial(pd.DataFrame, index=pd.Index(block.grid, name="assets"), columns=levels)
        solved[block.households.name] = SolvedHouseholds(
            distribution=on_grid(distribution.T),
            policies={name: on_grid(policy.T) for name, policy in policies.items()},
            mpc=on_grid(averaged["mpc"].T) if responding == CONSUMPTION else None,
            wealth=wealth,
            by_wealth=by_wealth,
            jacobians=_jacobians_in_levels(sector, block, np.asarray(stage.economy.steady), by_aggregate),
            responses=pd.DataFrame(paths.reshape(len(columns), -1).T, columns=columns).rename_axis("period"),
            responding=responding,
        )
    return solved
