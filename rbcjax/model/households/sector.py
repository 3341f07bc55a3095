"""A model's households together with what its steady state needs: the closed form and any targets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.model.definition import Definition, parameter_names, with_derived
from rbcjax.model.equations import Equations, Values
from rbcjax.model.households.block import Block
from rbcjax.model.households.stationary import Stationary
from rbcjax.parameters.declarations import Parameter
from rbcjax.runtime.arrays import Scalar


class SteadyEconomy(NamedTuple):
    # Every variable, in its own units.
    steady: Array
    # The calibrated parameters and then, without a closed form, the variables that are no aggregates.
    unknowns: Array
    households: tuple[Stationary, ...]


@dataclass(frozen=True, eq=False)
class Sector:
    """In the definition, each aggregate of the households has an equation that only holds its place."""

    definition: Definition
    blocks: tuple[Block, ...]
    calibrated: Mapping[str, Parameter] = field(default_factory=dict)
    # Residuals of (steady state, values).
    targets: Sequence[Callable[[Array, Values], Scalar]] = ()

    @property
    def tolerance(self) -> float:
        return max(block.households.tolerance for block in self.blocks)

    def positions(self, names: Sequence[str] | Mapping[str, str]) -> np.ndarray:
        return np.array([self.definition.variables.index(name) for name in names], int)

    @property
    def is_log(self) -> np.ndarray:
        return np.array([name in self.definition.logs for name in self.definition.variables])

    @property
    def searched(self) -> np.ndarray:
        """The positions of the variables that are among the unknowns."""
        if self.definition.closed_form is not None:
            return np.zeros(0, int)
        return self.positions([n for n in self.definition.variables if n not in self.definition.aggregates])

    @property
    def inputs_by_equation(self) -> dict[int, np.ndarray]:
        """By the row of each aggregate's equation, the positions of the variables that its block reads."""
        inputs = [self.positions(block.inputs) for block in self.blocks for _ in block.aggregates]
        return dict(enumerate(inputs, start=len(self.definition.variables) - len(inputs)))

    def levels(self, variables: Array, names: Sequence[str] | Mapping[str, str]) -> Array:
        """Those of `names`, from all variables on the last axis."""
        positions = self.positions(names)
        chosen = variables[..., positions]
        is_log = np.broadcast_to(self.is_log[positions], chosen.shape)
        return jnp.where(is_log, jnp.exp(jnp.where(is_log, chosen, 0)), chosen)

    def in_own_units(self, levels: Array, names: Mapping[str, str]) -> Array:
        is_log = np.broadcast_to(self.is_log[self.positions(names)], levels.shape)
        return jnp.where(is_log, jnp.log(jnp.where(is_log, levels, 1)), levels)

    def completed(self, parameters: Values, unknowns: Array) -> Values:
        """The parameters with the calibrated and the derived ones."""
        chosen = dict(zip(self.calibrated, jnp.unstack(unknowns[: len(self.calibrated)]), strict=True))
        return with_derived(parameters | chosen, self.definition.derived, self.definition.parameters)

    def first_unknowns(self, parameters: Values) -> Array:
        chosen = jnp.array([parameter.value for parameter in self.calibrated.values()], float)
        if not len(self.searched):
            return chosen
        p = parameter_names(self.completed(parameters, chosen), self.definition.parameters)
        return jnp.concatenate([chosen, self.definition.stated_point(p)[self.searched]])

    def candidate(self, values: Values, unknowns: Array) -> Array:
        """Every variable. The entries of the households' aggregates mean nothing yet."""
        if len(self.searched):
            return jnp.zeros(len(self.is_log)).at[self.searched].set(unknowns[len(self.calibrated) :])
        return self.definition.stated_point(parameter_names(values, self.definition.parameters))

    def misses(self, steady: Array, values: Values) -> Array:
        """One for each unknown."""
        missed = jnp.array([target(steady, values) for target in self.targets], float)
        no_shock = jnp.zeros(len(self.definition.shocks))
        if len(self.searched):
            residuals = self.definition.residuals(steady, steady, steady, no_shock, steady, values)
            return jnp.concatenate([missed, residuals[: len(self.searched)]])
        return missed


def sector_in(equations: Equations) -> Sector:
    """For a model that is known to have households."""
    assert isinstance(equations.households, Sector)
    return equations.households
