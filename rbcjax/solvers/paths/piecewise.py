"""The solver of OccBin's piecewise-linear paths."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.model.structural import StructuralModel
from rbcjax.runtime import limits
from rbcjax.runtime.errors import ModelError, SolutionError, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.paths.regimes import Search, Step, Switching, constraint_names, require_constraints
from rbcjax.solvers.paths.scenario import Scenario
from rbcjax.solvers.paths.solver import (
    Computed,
    PathSolver,
    only_surprises,
    plain_outcome,
    shock_values,
    with_initial,
)
from rbcjax.solvers.perturbation.blanchard_kahn import explain
from rbcjax.solvers.perturbation.first_order import solve_linear
from rbcjax.solvers.perturbation.solvers import FirstOrder, compiled_linearisation, linearised
from rbcjax.solvers.solver import compiled_solution
from rbcjax.statespace.system import StateSpace


def first_failed(steps: Step) -> tuple[Array, Array]:
    """The first status other than OK, if there is one, and its row."""
    row = jnp.argmax(steps.status != Status.OK)
    return steps.status[row], row


def linear_path(system: StateSpace, states: Sequence[int], initial: Array, shocks: Array) -> Array:
    """The deviations if no constraint ever bound."""

    def advance(last: Array, shock: Array) -> tuple[Array, Array]:
        present = system.loading @ last[np.array(states, int)] + system.direct[:, : len(shock)] @ shock
        return present, present

    return lax.scan(advance, initial, shocks)[1]


def regime_error(status: Status, period: str, constraints: Sequence[str], horizon: int) -> SolutionError:
    names = listing(constraints)
    cause, remedy = {
        Status.CYCLING: (
            f"the guesses of when {names} binds go round in a cycle.",
            "The model may have no solution after so large a shock. Make it smaller, or relax the constraint "
            "one period at a time: relaxes_slowly in Python, or simul_curb_retrench in a file.",
        ),
        Status.NO_CONVERGENCE: (
            f"the guesses of when {names} binds have not settled.",
            "Allow more iterations, or make the shocks smaller.",
        ),
        Status.SHORT_HORIZON: (
            f"{names} is still expected to bind after {horizon} periods.",
            "Look further ahead. If it then still binds, the economy never returns to its steady state.",
        ),
        Status.SINGULAR: (
            f"the equations that hold while {names} binds do not determine every variable.",
            "Check the equations of each regime.",
        ),
    }[status]
    return SolutionError(f"No piecewise-linear path was found. In {period}, {cause}", remedy, status)


@dataclass(frozen=True)
class PiecewiseLinear(PathSolver):
    """The solver of OccBin (Guerrieri and Iacoviello 2015), in which each period's shocks are a surprise.

    The model is linearised at its steady state, and other linear equations hold while a constraint binds.

    Args:
        periods: The length of the path.
        horizon: The number of periods that it looks ahead. No constraint may be expected to bind in the last.
        most_iterations: The number of guesses of the regimes, in each period.
        relaxes_slowly: Whether each guess relaxes a constraint in one period at most, which ends some cycles.

    Examples:
        >>> model = rbc.Model(
        ...     variables="rate natural",
        ...     shocks={"e": 0.01},
        ...     parameters={},
        ...     equations=lambda lag, now, lead, shock, p: {
        ...         "rule": now.rate - 0.01 - now.natural,
        ...         "process": now.natural - 0.5 * lag.natural - shock.e,
        ...     },
        ... ).with_bounds(zlb=rbc.Bound("rule", "rate", lower=0))
        >>> path = rbc.solve_path(model, rbc.Scenario({"e": [-0.03]}), solver=rbc.PiecewiseLinear(4))
        >>> path.binds["zlb"].tolist()
        [True, True, False, False]
    """

    periods: int = 100
    horizon: int = 200
    most_iterations: int = Search().most_iterations
    relaxes_slowly: bool = False

    def __post_init__(self) -> None:
        limits.PATH_PERIODS.check(self.periods)
        limits.REGIME_HORIZON.check(self.horizon)
        limits.ITERATIONS.check(self.most_iterations)

    @property
    def name(self) -> str:
        return "the piecewise-linear solution"

    def shock_names(self, model: StructuralModel) -> Sequence[str]:
        if model.planner is not None:
            cause = f"{model.name} is a linear-quadratic approximation, and has no constraints."
            raise ModelError(cause, "Write its first-order conditions as a Model.")
        model.require_no_households("The piecewise-linear solution")
        require_constraints(model.equations)
        return tuple(model.equations.shocks)

    def constraint_names(self, model: StructuralModel) -> Sequence[str]:
        return constraint_names(model.equations)

    def notes(self, model: StructuralModel) -> list[Note]:
        return [*super().notes(model), *(note for note in model.notes if note.code == "kinks")]

    def compute(self, model: StructuralModel, vector: Array, scenarios: list[Scenario]) -> Computed:
        equations, scenario = model.equations, only_surprises(self, scenarios)
        linear = linearised(model, vector)
        system, reference = solve_linear(equations, linear)
        search = Search(self.most_iterations, self.relaxes_slowly)
        switching = Switching(equations, linear, system, self.horizon, search)
        names, states = tuple(equations.shocks), equations.timing.states
        shocks = shock_values(scenario, names, jnp.zeros((self.periods, len(names))))
        start = with_initial(linear.steady, scenario.initial, equations.variables, states, equations.logs)
        steps = switching.steps(start - linear.steady, lambda row: lambda *_: row, shocks)
        status, row = first_failed(steps)
        outcome = plain_outcome(jnp.where(reference == Status.OK, status, reference), steps.iterations.sum())
        values = steps.variables + linear.steady[None]
        unconstrained = linear_path(system, states, start - linear.steady, shocks) + linear.steady[None]
        steady = linear.steady
        return Computed(
            values, steps.binds[:, 0], shocks, steady, steady, outcome, row, unconstrained=unconstrained
        )

    def failure(self, model: StructuralModel, vector: np.ndarray, computed: Computed) -> SolutionError:
        status = Status(computed.outcome.status.item())
        if compiled_solution(FirstOrder(), model, vector).status.item() != Status.OK:
            return explain(model.equations, compiled_linearisation(model, vector), status)
        period = f"period {computed.origin.item() + 1}"
        return regime_error(status, period, self.constraint_names(model), self.horizon)
