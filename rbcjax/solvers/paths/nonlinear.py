"""The solvers of a model's nonlinear equations along a path: perfect foresight and the extended path."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.native.library import active_core
from rbcjax.linalg.roots import find_root, is_root
from rbcjax.linalg.stacked import LAG
from rbcjax.model.dated import DatedEquations, automatic_functions, symbolic_functions
from rbcjax.model.equations import Values
from rbcjax.model.jacobian import Flattened
from rbcjax.model.structural import StructuralModel
from rbcjax.model.values import stacked_values
from rbcjax.runtime import limits
from rbcjax.runtime.errors import ModelError, RbcjaxError, SolutionError
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.paths.households import household_path_failure, household_paths
from rbcjax.solvers.paths.newton import Accuracy, Outcome, solved_path, unsolved_error
from rbcjax.solvers.paths.problem import PathProblem, Setting
from rbcjax.solvers.paths.scenario import Scenario
from rbcjax.solvers.paths.solver import (
    Computed,
    PathSolver,
    bound_levels,
    first_outcome,
    only_surprises,
    plain_outcome,
    shock_values,
    with_initial,
)
from rbcjax.solvers.perturbation.blanchard_kahn import explain
from rbcjax.solvers.perturbation.first_order import linearise
from rbcjax.solvers.perturbation.solvers import compiled_linearisation

_STEADY_TOLERANCE = 1e-9


@lru_cache(maxsize=32)
def _problem_of(model: StructuralModel, is_native: bool) -> PathProblem:
    equations = model.equations
    model.require_no_households("The extended path")
    if model.planner is not None:
        cause = f"{model.name} is a linear-quadratic approximation, and has no nonlinear path."
        raise ModelError(cause, "Write its first-order conditions as a Model.")
    if equations.dated is not None:
        return PathProblem(equations.dated(), equations.bounds)
    values = jax.eval_shape(equations.steady_state, model.parameters.named(model.parameters.defaults))[1]
    flat = Flattened.of(equations, values)
    if symbolic := flat.symbolic():
        varying = [symbolic.graph.symbol(str(j)) for j in range(3 * flat.size + flat.n_shocks)]
        functions = symbolic_functions(symbolic.graph, symbolic.residuals, varying, symbolic.inputs)
    else:
        functions = automatic_functions(flat.__call__, flat.size, *equations.timing)
    dated = DatedEquations(
        variables=equations.variables,
        labels=equations.labels,
        logs=equations.logs,
        exogenous=tuple(equations.shocks),
        baseline=(0.0,) * flat.n_shocks,
        parameters=flat.names,
        functions=functions,
        at_rest=lambda steady, values: steady,
    )
    return PathProblem(dated, equations.bounds)


def problem_of(model: StructuralModel) -> PathProblem:
    return _problem_of(model, bool(active_core().library))


class _Rest(NamedTuple):
    """A steady state, with all that depends on it."""

    variables: Array
    values: Values
    exists: Array


def setting_of(
    problem: PathProblem, steady: Array, values: Values, initial: Array, exogenous: Array
) -> Setting:
    """For a path that ends in the `steady` state."""
    equations = problem.equations
    given = jnp.concatenate([steady, stacked_values(values, equations.parameters)])
    is_log = [name in equations.logs for name in equations.variables]
    bounds = bound_levels(problem.bounds, is_log, values)
    return Setting(initial, steady, exogenous, equations.functions.constants(given), bounds)


def _rest_at(model: StructuralModel, parameters: Values) -> _Rest:
    linear = linearise(model.equations, parameters)
    variables = problem_of(model).equations.at_rest(linear.steady, linear.values)
    return _Rest(variables, linear.values, linear.holds.all())


def _moved_rest(problem: PathProblem, rest: _Rest, levels: Array) -> _Rest:
    """The steady state at other levels of the exogenous variables."""

    def static(point: Array, given: tuple[Values, Array]) -> Array:
        setting = setting_of(problem, point, given[0], point, given[1][None])
        return problem.residuals(point[None], setting)[0]

    root = find_root(static, lax.stop_gradient(rest.variables), (rest.values, levels))
    frozen = lax.stop_gradient((root, (rest.values, levels)))
    slopes = jax.jacfwd(static)(*frozen)
    exists = is_root(static(*frozen), slopes, jnp.zeros(len(root)), frozen[0], _STEADY_TOLERANCE)
    return _Rest(root, rest.values, rest.exists & exists)


def _in_own_units(model: StructuralModel, values: Array) -> Array:
    """A file with the option loglinear has its paths solved in levels."""
    equations = problem_of(model).equations
    logged = [
        j for j, name in enumerate(equations.variables) if name in model.equations.logs - equations.logs
    ]
    return values.at[..., np.array(logged)].set(jnp.log(values[..., np.array(logged)])) if logged else values


def _steady_outcome(rest: _Rest) -> Outcome:
    return plain_outcome(jnp.where(rest.exists, Status.OK, Status.NO_STEADY_STATE))


@dataclass(frozen=True)
class _Nonlinear(PathSolver):
    periods: int = 200
    tolerance: float = Accuracy().tolerance
    most_iterations: int = Accuracy().most_iterations
    homotopy: bool = True

    def __post_init__(self) -> None:
        limits.PATH_PERIODS.check(self.periods)
        limits.ITERATIONS.check(self.most_iterations)
        if not isinstance(self.tolerance, float) or not 0 < self.tolerance < 1:
            raise RbcjaxError(f"The tolerance is {self.tolerance!r}.", "Give a small number, such as 1e-10.")

    @property
    def _accuracy(self) -> Accuracy:
        return Accuracy(self.tolerance, self.most_iterations, self.homotopy)

    def shock_names(self, model: StructuralModel) -> Sequence[str]:
        if model.equations.households is not None:
            return list(model.equations.shocks)
        return problem_of(model).equations.exogenous

    def constraint_names(self, model: StructuralModel) -> Sequence[str]:
        return [bound.name for bound in model.equations.bounds]

    def notes(self, model: StructuralModel) -> list[Note]:
        if model.equations.regimes is None:
            return super().notes(model)
        cause = f"As in Dynare, {self.name} leaves out occbin_constraints."
        ignored = Note("constraints-ignored", cause, "Use the piecewise-linear solution, or mcp tags.")
        return [*super().notes(model), ignored]

    def _start(self, model: StructuralModel, rest: _Rest, scenario: Scenario) -> Array:
        equations = problem_of(model).equations
        states = equations.dated(LAG)
        return with_initial(rest.variables, scenario.initial, equations.variables, states, equations.logs)

    def failure(self, model: StructuralModel, vector: np.ndarray, computed: Computed) -> SolutionError:
        if model.equations.households is not None:
            return household_path_failure(model, vector, computed)
        status = Status(computed.outcome.status.item())
        if status is not Status.NO_STEADY_STATE:
            return unsolved_error(
                problem_of(model).equations.labels, computed.outcome, computed.origin.item()
            )
        linear = compiled_linearisation(model, vector)
        if not linear.holds.all():
            return explain(model.equations, linear, status)
        return SolutionError(
            "No steady state was found after the permanent change.",
            "Make the change smaller. A unit root, as in a price level, leaves no single steady state.",
            status,
        )


@dataclass(frozen=True)
class PerfectForesight(_Nonlinear):
    """The solver of a path on which all that a scenario holds is foreseen, from the period when it is learnt.

    It solves the nonlinear equations of all periods together, by Newton's method, and applies the model's
    bounds. The economy is in a steady state after the last period. A model with households is followed for at
    least 300 periods, however few are shown, and has no homotopy.

    Args:
        periods: The length of the path.
        tolerance: The largest residual, as a share of the size of its equation's terms.
        most_iterations: Of Newton's method, in each attempt.
        homotopy: Whether a scenario that fails is approached through growing shares of it.

    Examples:
        >>> model, solver = rbc.load_model("hansen"), rbc.PerfectForesight(periods=100)
        >>> news = rbc.Scenario(shocks={"technology": {4: 0.01}})
        >>> output = lambda params: solver.path(model, news, params).values[8, 0]
        >>> bool(jax.grad(output)({"rho": 0.95})["rho"] > 0)
        True
    """

    @property
    def name(self) -> str:
        return "perfect foresight"

    def compute(self, model: StructuralModel, vector: Array, scenarios: list[Scenario]) -> Computed:
        if model.equations.households is not None:
            return household_paths(model, vector, scenarios, self.periods, self._accuracy)
        problem, parameters = problem_of(model), model.values_at(vector)
        equations, length = problem.equations, self.periods
        baseline = rest = _rest_at(model, parameters)
        levels, has_moved = jnp.array(equations.baseline, float), False
        # Each scenario looks `length` periods ahead from when it is learnt.
        shocks = jnp.tile(levels, (2 * length, 1))
        whole = jnp.vstack(
            [self._start(model, rest, scenarios[0]), jnp.tile(rest.variables, (2 * length, 1))]
        )
        binds = jnp.zeros((2 * length, len(problem.bounds)), bool)
        outcome, origin = _steady_outcome(rest), jnp.array(0)
        for scenario in scenarios:
            past = scenario.learnt_in - 1
            for name, level in scenario.permanent.items():
                if name in equations.exogenous:
                    has_moved, column = True, equations.exogenous.index(name)
                    levels = levels.at[column].set(level)
                    shocks = shocks.at[past:, column].set(level)
                else:
                    parameters = parameters | {name: jnp.asarray(level)}
            if scenario.permanent:
                rest = _rest_at(model, parameters)
                rest = _moved_rest(problem, rest, levels) if has_moved else rest
            shocks = shock_values(scenario, equations.exogenous, shocks)
            setting = setting_of(
                problem, rest.variables, rest.values, whole[past], shocks[past : past + length]
            )
            path, solved = solved_path(
                problem, setting, jnp.tile(rest.variables, (length, 1)), self._accuracy
            )
            origin = jnp.where(outcome.status == Status.OK, past, origin)
            outcome = first_outcome(first_outcome(outcome, _steady_outcome(rest)), solved)
            whole = whole.at[1 + past : 1 + past + length].set(path)
            binds = binds.at[past : past + length].set(problem.binds(*lax.stop_gradient((path, setting))))
        values, start = (_in_own_units(model, x) for x in (whole[1 : 1 + length], baseline.variables))
        return Computed(values, binds[:length], shocks[:length], start, rest.variables, outcome, origin, path)


@dataclass(frozen=True, kw_only=True)
class ExtendedPath(_Nonlinear):
    """The solver of a path on which each period's shocks are a surprise (Fair and Taylor 1983).

    In each period it solves the nonlinear equations, with any bounds, as if no later shock could come.

    Args:
        periods: The length of the path.
        tolerance: As for `PerfectForesight`.
        most_iterations: Likewise.
        homotopy: Likewise.
        horizon: The number of periods that it looks ahead.

    Examples:
        >>> shocks = {"technology": [0.01, -0.02, 0.005]}
        >>> path = rbc.solve_path(rbc.load_model("hansen"), rbc.Scenario(shocks), solver=rbc.ExtendedPath(3))
        >>> path.levels.index.tolist()
        [1, 2, 3]
    """

    horizon: int = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.PATH_PERIODS._replace(what="The horizon").check(self.horizon)

    @property
    def name(self) -> str:
        return "the extended path"

    def compute(self, model: StructuralModel, vector: Array, scenarios: list[Scenario]) -> Computed:
        problem, scenario = problem_of(model), only_surprises(self, scenarios)
        rest = _rest_at(model, model.values_at(vector))
        levels = jnp.array(problem.equations.baseline, float)
        shocks = shock_values(scenario, problem.equations.exogenous, jnp.tile(levels, (self.periods, 1)))
        setting = setting_of(
            problem,
            rest.variables,
            rest.values,
            self._start(model, rest, scenario),
            jnp.tile(levels, (self.horizon, 1)),
        )
        values, binds, outcome, origin = extended_path(problem, setting, shocks, self._accuracy)
        outcome = first_outcome(_steady_outcome(rest), outcome)
        values, start = (_in_own_units(model, x) for x in (values, rest.variables))
        return Computed(values, binds, shocks, start, rest.variables, outcome, origin)


def extended_path(
    problem: PathProblem, setting: Setting, shocks: Array, accuracy: Accuracy
) -> tuple[Array, Array, Outcome, Array]:
    """The variables, where bounds bind, the outcome, and the period of any failure.

    `setting` has the exogenous values that are always expected, for the periods that are looked ahead.
    """
    State = tuple[Array, Array, Outcome, Array]

    def step(state: State, period: Array) -> tuple[State, tuple[Array, Array]]:
        last, guess, outcome, origin = state
        own = setting._replace(initial=last, exogenous=setting.exogenous.at[0].set(shocks[period]))
        path, solved = solved_path(problem, own, guess, accuracy)
        origin = jnp.where(outcome.status == Status.OK, period, origin)
        following = jnp.where(solved.status == Status.OK, path[0], lax.stop_gradient(last))
        guess = lax.stop_gradient(jnp.vstack([path[1:], setting.terminal]))
        binds = problem.binds(*lax.stop_gradient((path, own)))[0]
        return (following, guess, first_outcome(outcome, solved), origin), (path[0], binds)

    guess = lax.stop_gradient(jnp.tile(setting.terminal, (len(setting.exogenous), 1)))
    start = setting.initial, guess, plain_outcome(jnp.array(Status.OK)), jnp.array(0)
    (_, _, outcome, origin), (values, binds) = lax.scan(step, start, jnp.arange(len(shocks)))
    return values, binds, outcome, origin
