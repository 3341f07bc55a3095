"""The solver of a planner's problem, by the quadratic approximation of Kydland and Prescott (1982)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.derivatives import forward_mode
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.linalg.quadratic import rows
from rbcjax.model.definition import parameter_names, variable_names
from rbcjax.model.equations import Values
from rbcjax.model.planner import Planner, picked, stacked
from rbcjax.model.structural import StructuralModel
from rbcjax.parameters.space import as_number
from rbcjax.runtime.errors import ModelError, SolutionError, listing, require_known
from rbcjax.runtime.status import Status
from rbcjax.solvers.linear_quadratic.regulator import Approximation, Checks, approximate, solve_planner
from rbcjax.solvers.perturbation.first_order import evaluated, linearise_at, shock_factor
from rbcjax.solvers.perturbation.solvers import FirstOrder
from rbcjax.solvers.solver import Solved, Solver
from rbcjax.statespace.specification import first_failure
from rbcjax.statespace.system import StateSpace

# For each of `Checks`: the status of its failure, the cause and the remedy.
_FAILURES = (
    (
        Status.INACCURATE,
        "The quadratic approximation, or a derivative at the steady state, is not finite.",
        "Look for a root, a power or a log of zero. A secant step must stay where utility is defined, "
        "and cannot be a share of a steady state of zero.",
    ),
    (
        Status.NO_STABLE_SOLUTION,
        "The planner's problem has no finite value: the Riccati equation has no stabilising solution.",
        "Check that utility is concave, that every decision has a cost, and that no process explodes.",
    ),
    (
        Status.NO_STABLE_SOLUTION,
        "The steady state is not a maximum: the objective is not concave in the decisions.",
        "Check the sign of utility, and the parameters that set its curvature.",
    ),
    (
        Status.INACCURATE,
        "The planner's beliefs have no steady state.",
        "Check that the signals reveal every process that has a unit root, "
        "and leave out a signal that is known from earlier periods.",
    ),
    (
        Status.NO_STABLE_SOLUTION,
        "The optimal path explodes, though more slowly than the future is discounted.",
        "Check the persistence of the exogenous processes, and the discount factor.",
    ),
)


def planner_of(model: StructuralModel) -> Planner:
    if model.planner is None:
        raise ModelError(
            f"{model.name} is written as equations, and has no planner's problem to approximate.",
            "Write it as a LinearQuadratic, or solve it by perturbation.",
        )
    return model.planner


@dataclass(frozen=True)
class QuadraticApproximation(Solver):
    """It makes utility quadratic at the steady state, and solves the Riccati equation."""

    # By argument of utility, the range over which the quadratic is fitted. None is Taylor's approximation.
    secant: tuple[tuple[str, float], ...] | None = None
    order = 1
    pruning = True

    @classmethod
    def with_steps(cls, planner: Planner, secant: Mapping[str, float] | None) -> "QuadraticApproximation":
        """The steps are checked against the variables that this planner's utility reads."""
        if secant is None:
            return cls()
        arguments = dict.fromkeys(sum(planner.arguments, ()))
        remedy = f"Give a dict with a positive share, such as 0.03, for each of: {listing(arguments)}."
        if not isinstance(secant, Mapping):
            raise ModelError(f"`secant` is {secant!r}.", remedy)
        require_known(secant, arguments, "argument of utility")
        steps = {name: as_number(secant.get(name, 0), f"The secant step of {name}") for name in arguments}
        if faulty := [name for name, step in steps.items() if step <= 0]:
            raise ModelError(f"`secant` has no positive step for {listing(faulty)}.", remedy)
        return cls(tuple(steps.items()))

    @property
    def name(self) -> str:
        return "linear-quadratic"

    def prepared(self, model: StructuralModel) -> StructuralModel:
        planner_of(model)
        return model

    def state_names(self, model: StructuralModel) -> tuple[str, ...]:
        planner = planner_of(model)
        return (*planner.stocks, *planner.recalled, *(f"expected {name}" for name in planner.unseen))

    def _at_steady_state(
        self, model: StructuralModel, vector: Array
    ) -> tuple[Array, Approximation, Array, Array, Array, Values]:
        """The means, the approximation, the sizes of shocks and errors, one if steady, and the values."""
        planner = planner_of(model)
        equations = model.equations
        names = planner.core + planner.outcomes
        steady, values = equations.steady_state(model.values_at(vector))
        levels = picked(variable_names(steady, equations.variables, equations.logs), equations.variables)
        secant = None if self.secant is None else dict(self.secant)
        return (
            stacked(dict(zip(equations.variables, jnp.unstack(steady), strict=True)), names),
            approximate(planner, secant, levels, parameter_names(values, model.parameters)),
            shock_factor(equations, values),
            evaluated([equations.measurement_errors.get(name, 0.0) for name in names], values),
            linearise_at(equations, *lax.stop_gradient((steady, values))).holds.all().astype(float),
            values,
        )

    def _checked_solution(self, model: StructuralModel, vector: Array) -> tuple[Solved, Checks]:
        planner = planner_of(model)
        names = planner.core + planner.outcomes
        at_steady_state = forward_mode(partial(self._at_steady_state, model), vector)
        mean, approximation, factor, errors, is_steady, values = at_steady_state
        rules = solve_planner(planner, approximation, factor @ factor.T)
        # A deviation of the level, over the steady state, is a deviation of the log.
        units = jnp.exp(mean * np.array([name in model.equations.logs for name in names], float))
        of_states = rows(units, tuple(map(names.index, planner.stocks + planner.recalled + planner.unseen)))
        n_states = len(of_states)
        columns = jnp.concatenate([of_states, jnp.ones(len(model.shocks))])[None]
        states = rules.states * columns / of_states[:, None]
        variables = rules.variables * columns / units[:, None]
        system = StateSpace(
            transition=states[:, :n_states],
            impact=states[:, n_states:],
            loading=variables[:, :n_states],
            direct=variables[:, n_states:],
            mean=mean,
            shock_factor=factor,
            measurement_std=errors,
            variables=names,
            shocks=model.shocks,
        )
        status = jnp.where(is_steady > 0, Status.OK, Status.NO_STEADY_STATE)
        status = first_failure(status, jnp.isfinite(factor.sum() + errors.sum()), Status.OUT_OF_BOUNDS)
        for passed, (failure, *_) in zip(rules.checks, _FAILURES, strict=True):
            status = first_failure(status, passed, failure)
        return Solved(system, status, values), rules.checks

    def solve(self, model: StructuralModel, vector: Array, variables: tuple[str, ...]) -> Solved:
        solved = self._checked_solution(model, vector)[0]
        return solved._replace(system=solved.system.select(variables))

    def failure(self, model: StructuralModel, vector: np.ndarray, status: Status) -> SolutionError:
        if status in (Status.INACCURATE, Status.NO_STABLE_SOLUTION):
            for passed, (_, cause, remedy) in zip(_checks(self, model, vector), _FAILURES, strict=True):
                if not passed:
                    return SolutionError(cause, remedy, status)
        return FirstOrder().failure(model, vector, status)


@partial(Direct, static_argnums=(0, 1))
def _checks(solver: QuadraticApproximation, model: StructuralModel, vector: Array) -> Checks:
    return solver._checked_solution(model, vector)[1]
