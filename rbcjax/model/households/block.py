"""What a user writes about households, and the same as functions of arrays within one model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from rbcjax.model.definition import Names, parameter_names
from rbcjax.model.equations import Values
from rbcjax.model.households.grids import IncomeProcess
from rbcjax.parameters.space import ParameterSpace
from rbcjax.runtime.errors import ModelError, listing

# The two results that every backward step has.
MARGINAL_VALUE = "marginal_value"
ASSETS = "assets"

# By name, arrays with the axes (income, assets).
Policies = dict[str, Array]


class HouseholdGrid(NamedTuple):
    """A household's states, as a backward step gets them. Together they have the axes (income, assets).

    Attributes:
        assets: Those that it brings into the period, as one row.
        income: The levels of the income process, as one column.

    Examples:
        >>> def cash_on_hand(grid: rbc.HouseholdGrid, now: rbc.Names):
        ...     return (1 + now.r) * grid.assets + now.w * grid.income
    """

    assets: Array
    income: Array


@dataclass(frozen=True, eq=False)
class Households:
    """A continuum of households who differ in income and assets. Pass it to `Model` as `households`.

    Args:
        step: One backward step of their problem, `step(expected, grid, now, p)`. `expected` is next period's
            marginal value of assets, not discounted, by this period's income and the assets that are chosen.
            `now` has the model's variables. It returns a dict with this period's "marginal_value", the
            "assets" that are chosen, and any other policies, each with the axes (income, assets).
        assets: The grid, as from `asset_grid`.
        income: An `IncomeProcess`, or a function of p that gives one, as `rouwenhorst` does.
        aggregates: By variable of the model, the policy whose mean it is. By default, each variable that is
            named like a policy. Such a variable takes no equation and no steady state from you.
        name: What results call this block, where a model has several.
        tolerance: The policy has converged when a step changes it by less than this, and the distribution
            when a period changes it by less than a hundredth of this.

    Examples:
        >>> def saving(expected, grid, now, p):
        ...     cash = (1 + now.r) * grid.assets + now.w * grid.income
        ...     needed = 1 / (p.beta * expected) + grid.assets
        ...     assets = jax.numpy.maximum(rbc.interpolate(cash, needed, grid.assets), 0)
        ...     return {"marginal_value": (1 + now.r) / (cash - assets), "assets": assets}
        >>> households = rbc.Households(saving, rbc.asset_grid(0, 200, 500), rbc.rouwenhorst(0.966, 0.5))
    """

    step: Callable[[Array, HouseholdGrid, Names, Names], Mapping[str, Array]]
    assets: ArrayLike
    income: IncomeProcess | Callable[[Names], IncomeProcess]
    _: KW_ONLY
    aggregates: Mapping[str, str] | None = None
    name: str = "households"
    tolerance: float = 1e-11

    def __post_init__(self) -> None:
        grid = np.asarray(self.assets, float)
        if grid.ndim != 1 or len(grid) < 3 or not (np.isfinite(grid).all() and (np.diff(grid) > 0).all()):
            raise ModelError(
                "The households' asset grid is not an increasing list of at least three numbers.",
                "Make one with asset_grid, as in asset_grid(0, 200, 500).",
            )
        if not 1e-13 <= self.tolerance <= 1e-6:
            raise ModelError(
                f"The households' tolerance is {self.tolerance}.", "Give one from 1e-13 to 1e-6."
            )


@dataclass(frozen=True, eq=False)
class Block:
    """Households within one model. Its functions take the levels of `inputs` as one vector."""

    households: Households
    parameters: ParameterSpace
    # The variables that the step reads.
    inputs: tuple[str, ...]
    # By variable, the policy whose mean it is.
    aggregates: Mapping[str, str]

    @property
    def grid(self) -> np.ndarray:
        return np.asarray(self.households.assets, float)

    def income(self, values: Values) -> IncomeProcess:
        given = self.households.income
        process = given(parameter_names(values, self.parameters)) if callable(given) else given
        if isinstance(process, IncomeProcess):
            levels, transition = (jnp.asarray(array, float) for array in process)
            if levels.ndim == 1 and transition.shape == 2 * levels.shape:
                return IncomeProcess(levels, transition)
        raise ModelError(
            "The households' income is not an IncomeProcess with n levels and an n by n transition.",
            "Use rouwenhorst(persistence, std), or IncomeProcess(levels, transition).",
        )

    def first_marginal_value(self, values: Values) -> Array:
        """Any positive function that falls with assets will do as a start."""
        levels = jnp.abs(self.income(values).levels)[:, None]
        return 1 / ((levels + levels.mean()) / 2 + 0.05 * (self.grid - self.grid[0])[None])

    def policies_given(self, following: Array, now: Names, values: Values) -> Policies:
        """`following` is next period's marginal value, by next period's income."""
        income = self.income(values)
        grid = HouseholdGrid(jnp.asarray(self.grid)[None], jnp.asarray(income.levels)[:, None])
        p = parameter_names(values, self.parameters)
        policies = self.households.step(jnp.matmul(income.transition, following), grid, now, p)
        if not isinstance(policies, Mapping) or not {MARGINAL_VALUE, ASSETS} <= policies.keys():
            raise ModelError(
                f"The households' step does not return both '{MARGINAL_VALUE}' and '{ASSETS}'.",
                "Return a dict with those two, and any other policies.",
            )
        return {name: _on_grid(policy, name, following.shape) for name, policy in policies.items()}

    def policies(self, following: Array, inputs: Array, values: Values) -> Policies:
        now = Names(dict(zip(self.inputs, jnp.unstack(inputs), strict=True)), "variable")
        return self.policies_given(following, now, values)

    def means(self, policies: Policies, distribution: Array) -> Array:
        """The `aggregates`, in their order."""
        return jnp.stack([jnp.vdot(distribution, policies[name]) for name in self.aggregates.values()])


def _on_grid(policy: ArrayLike, name: str, shape: Sequence[int]) -> Array:
    array = jnp.asarray(policy, float)
    if array.ndim not in (0, 2) or any(n not in (1, m) for n, m in zip(array.shape, shape, strict=False)):
        raise ModelError(
            f"The households' policy '{name}' has the shape {array.shape}.",
            f"Give it the axes (income, assets), whose lengths are {listing(map(str, shape))}.",
        )
    return jnp.broadcast_to(array, shape)
