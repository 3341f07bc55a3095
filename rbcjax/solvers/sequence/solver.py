"""The solver in sequence space, and what it keeps from one parameter vector to the next."""

from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.model.households.equilibrium import steady_economy
from rbcjax.model.structural import StructuralModel
from rbcjax.runtime import defaults, limits
from rbcjax.runtime.errors import ModelError, SolutionError
from rbcjax.runtime.memory import require_memory
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.solvers import FirstOrder
from rbcjax.solvers.sequence import linear
from rbcjax.solvers.sequence.failures import grid_notes, household_failure
from rbcjax.solvers.sequence.households import (
    Fixed,
    fixed_values,
    known_economy,
    known_stage,
    moving_households,
    sector_of,
    stage_at,
    steady_status,
    with_defaults,
)
from rbcjax.solvers.sequence.once import MOST_UNKNOWNS
from rbcjax.solvers.sequence.structure import structure_of
from rbcjax.solvers.sequence.truncation import truncation_notes
from rbcjax.solvers.solver import Solved, Solver

# A gradient holds about so many arrays with a grid for each period, input and aggregate.
_COPIES = 6


class Known(Enum):
    """What is computed once."""

    NOTHING = 0
    # A steady state nearby, from which the search starts.
    START = 1
    HOUSEHOLDS = 2
    EQUILIBRIUM = 3


_without_households = Direct(linear.without_households, (0, 1, 3))


@dataclass(frozen=True)
class SequenceSpace(Solver):
    """The solver that finds the first-order impulse responses of all periods at once, with no state space.

    A model with households needs it, and has it from the start. Its solution is a `MovingAverage` (Auclert,
    Bardóczy, Rognlie and Straub 2021).

    Args:
        horizon: The number of periods. A result has a note if twice as many would change it.

    Examples:
        >>> model = rbc.load_model("hansen").with_solver(rbc.SequenceSpace(horizon=400))
        >>> rbc.solve(model).process.responses.shape[0]
        400
    """

    horizon: int = defaults.SEQUENCE_HORIZON
    _known: Known = field(default=Known.NOTHING, repr=False, kw_only=True)
    # The parameters on which that depends.
    _fixed: Fixed = field(default=(), repr=False, kw_only=True)
    # Those of them that were found not to matter.
    _idle: frozenset[str] = field(default=frozenset(), repr=False, kw_only=True)

    order = 1
    pruning = True
    has_state_space = False

    def __post_init__(self) -> None:
        limits.SEQUENCE_HORIZON.check(self.horizon)

    @property
    def name(self) -> str:
        return "sequence-space"

    def prepared(self, model: StructuralModel) -> StructuralModel:
        if model.planner is not None:
            cause = f"{model.name} is a linear-quadratic approximation, and is not solved in sequence space."
            raise ModelError(cause, "Write its first-order conditions as a Model.")
        if model.equations.error_correlations:
            cause = "In sequence space, measurement errors cannot be correlated."
            raise ModelError(cause, "Write them as shocks in the equations of the observed variables.")
        size = len(model.equations.variables)
        numbers = self.horizon * size**2
        if model.equations.households is not None:
            for block in sector_of(model).blocks:
                numbers += self.horizon * len(block.grid) * 10 * (len(block.inputs) + len(block.aggregates))
                numbers += self.horizon**2 * len(block.inputs) * len(block.aggregates)
        what = f"{model.name} over {self.horizon:,} periods"
        require_memory(_COPIES * numbers, what, "Use a shorter horizon, or a smaller grid.")
        return model

    def released(self) -> "SequenceSpace":
        return SequenceSpace(self.horizon)

    def holding(self, model: StructuralModel, vector: np.ndarray, moving: frozenset[str]) -> "SequenceSpace":
        if model.equations.households is None:
            return self
        structure = structure_of(model)
        fixed = moving_households(model, vector)
        idle = moving & structure.moving_households
        if idle - structure.only_in_search or (idle and not linear.stays_at_rest(model, fixed, idle)):
            return replace(self, _known=Known.START, _fixed=fixed)
        n_unknowns = self.horizon * (len(model.equations.variables) - len(structure.exogenous))
        if moving & structure.in_core or n_unknowns > MOST_UNKNOWNS:
            return replace(self, _known=Known.HOUSEHOLDS, _fixed=fixed, _idle=idle)
        fixed = fixed_values(model, vector, structure.moving_households | structure.in_core)
        return replace(self, _known=Known.EQUILIBRIUM, _fixed=fixed, _idle=idle)

    def is_costly(self, model: StructuralModel) -> bool:
        return self._known is not Known.EQUILIBRIUM

    @property
    def can_jump(self) -> bool:
        """A Jacobian jumps where a household's choice in the steady state crosses a point of the grid."""
        return self._known is Known.START

    def solve(self, model: StructuralModel, vector: Array, variables: tuple[str, ...]) -> Solved:
        if model.equations.households is None:
            return linear.without_households(model, self.horizon, vector, variables)
        if self._known in (Known.NOTHING, Known.START):
            return self._from_nothing(model, vector, variables)
        stage = known_stage(model, self.horizon, moving_households(model, with_defaults(model, self._fixed)))
        multipliers = (
            linear.known_multipliers(model, self.horizon, self._fixed)
            if self._known is Known.EQUILIBRIUM
            else None
        )
        if multipliers is None:
            solved = linear.from_stage(
                model, self.horizon, variables, vector, jax.tree.map(jnp.asarray, stage)
            )
        else:
            solved = linear.from_multipliers(model, variables, vector, stage.economy, multipliers)
        # What was computed once is wrong at any other value of a parameter that it depends on.
        held = {name: value for name, value in self._fixed if name not in self._idle}
        is_held = jnp.all(vector[model.parameters.positions(held)] == np.array(list(held.values())))
        return solved._replace(
            status=jnp.where(is_held, solved.status, Status.OUT_OF_BOUNDS).astype(jnp.int32)
        )

    def _from_nothing(self, model: StructuralModel, vector: Array, variables: tuple[str, ...]) -> Solved:
        sector, parameters, start = sector_of(model), dict(model.values_at(vector)), None
        if self._known is Known.START:
            nearby = known_economy(model, self._fixed)
            with jax.core.eval_context():
                is_usable = _status_at(model, with_defaults(model, self._fixed), nearby) == Status.OK
            start = jax.tree.map(jnp.asarray, nearby) if is_usable else None
        stage = stage_at(model, self.horizon, parameters, steady_economy(sector, parameters, start))
        return linear.from_stage(model, self.horizon, variables, vector, stage)

    def on_host(self, model: StructuralModel, vector: np.ndarray) -> Solved:
        if model.equations.households is None:
            solved: Solved = _without_households(model, self.horizon, vector, model.variables)
            return solved
        stage = known_stage(model, self.horizon, moving_households(model, vector))
        with jax.core.eval_context():
            return cast(
                Solved, linear.compiled_from_stage(model, self.horizon, model.variables, vector, stage)
            )

    def failure(self, model: StructuralModel, vector: np.ndarray, status: Status) -> SolutionError:
        if model.equations.households is not None:
            return household_failure(model, vector, status)
        if status != Status.INACCURATE:
            return FirstOrder().failure(model, vector, status)
        return SolutionError(
            f"The equations of {model.name} cannot be solved in sequence space here.",
            "A unit root that looks forward, as where beta (1 + r) is one, needs FirstOrder().",
            status,
        )

    def notes_at(self, model: StructuralModel, vector: np.ndarray, variables: tuple[str, ...]) -> list[Note]:
        longer = SequenceSpace(min(2 * self.horizon, limits.SEQUENCE_HORIZON.most))
        short = self.on_host(model, vector)
        if short.status != Status.OK:
            return []
        of_grid = [] if model.equations.households is None else grid_notes(model, vector)
        return [*of_grid, *truncation_notes(short, longer.on_host(model, vector), variables)]

    def state_names(self, model: StructuralModel) -> tuple[str, ...]:
        return ()


@partial(Direct, static_argnums=0)
def _status_at(model: StructuralModel, vector: Array, economy: linear.SteadyEconomy) -> Array:
    sector = sector_of(model)
    return steady_status(sector, economy, sector.completed(dict(model.values_at(vector)), economy.unknowns))
