"""perfect_foresight_setup, perfect_foresight_solver, simul and extended_path.

As in Dynare, the solver takes oo_.endo_simul and oo_.exo_simul as they are, so code can change them.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.dynare.announced import Announced, known_entries
from rbcjax.dynare.layout import layout_of
from rbcjax.dynare.path_system import bounds_of, constraint_formulas, dated_equations
from rbcjax.dynare.state import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE, State, known
from rbcjax.dynare.steady_matlab import closed_form_of
from rbcjax.dynare.structures.covariances import covariance_matrix
from rbcjax.dynare.structures.history import initial_values
from rbcjax.dynare.structures.results import steady_state_column
from rbcjax.dynare.system import System
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.linalg.factors import semidefinite_cholesky
from rbcjax.linalg.stacked import LEAD
from rbcjax.matlab.values import Partial, matrix, numbers
from rbcjax.runtime import limits
from rbcjax.runtime.errors import listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.paths.newton import Accuracy, Outcome, solved_path, unsolved_error
from rbcjax.solvers.paths.nonlinear import extended_path as path_of_surprises
from rbcjax.solvers.paths.nonlinear import setting_of
from rbcjax.solvers.paths.problem import PathProblem, Setting
from rbcjax.solvers.paths.result import SolvedPath, by_period, horizon_notes
from rbcjax.workflows.commands.calibrated import Calibrated
from rbcjax.workflows.commands.context import Context
from rbcjax.workflows.commands.simulation import RANDOM_NUMBERS

_setting = Direct(setting_of)


@partial(Direct, static_argnums=(0, 1))
def _solved(
    problem: PathProblem, accuracy: Accuracy, setting: Setting, guess: Array
) -> tuple[Array, Array, Outcome]:
    path, outcome = solved_path(problem, setting, guess, accuracy)
    return path, problem.binds(path, setting), outcome


@Direct
def _linear_path(problem: PathProblem, rest: Setting, setting: Setting) -> tuple[Array, Array]:
    """The path of the equations' linear approximation at `rest`, and their largest residual there."""
    steady = jnp.tile(rest.terminal, (len(rest.exogenous), 1))
    gaps = jax.tree.map(lambda a, b: jnp.where(a == b, 0, a - b), setting, rest)
    missed, residuals = jax.jvp(partial(problem.residuals, steady), (rest,), (gaps,))
    return steady - problem.jacobian.solve(problem.linearised(steady, rest)[1], residuals), jnp.abs(
        missed
    ).max()


_surprises = Direct(path_of_surprises, (0, 3))


class Experiment:
    """The equations and the values in force. Arrays have a row for each period, and Dynare's variables."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.state = state = context.command.target
        self.place = context.command.place
        if state.policy.regime == "discretion":
            raise self.place.unsupported(
                "A path under discretionary_policy", "Write the planner's rule as an equation."
            )
        self.layout = layout_of(state)
        self.n_before, self.n_after = (int(self.layout.appears[date].any()) for date in (0, 2))
        self.exogenous = state.of_kind(SHOCK, DETERMINISTIC)
        if "paths" not in state.derived:
            # It checks the numbers of equations and variables.
            System(state, self.place)
            equations = dated_equations(state)
            state.derived["paths"] = PathProblem(equations), PathProblem(equations, bounds_of(state))
        uses_mcp_solver = context.text("stack_solve_algo") == "7" and context.text("solve_algo") in (
            "10",
            "11",
        )
        self.problem: PathProblem = state.derived["paths"][context.is_on("lmmcp") or uses_mcp_solver]

    @property
    def periods(self) -> int:
        if not (periods := self.context.count("periods", 0)):
            raise self.place.error("The number of periods is not given.", "Add it, as in (periods=200).")
        limits.ARRAY.check_product(
            periods=limits.PATH_PERIODS.check(periods), variables=100 * len(self.layout.names)
        )
        return periods

    def steady_state(self, state: State | None = None) -> np.ndarray:
        """The values in oo_.steady_state, whether or not they are one."""
        state = replace(state or self.state, shows_logs=False)
        for name in state.of_kind(VARIABLE):
            known(state.current(name))
        levels = steady_state_column(state)
        assert levels is not None
        return levels[:, 0]

    def exogenous_levels(self, state: State | None = None) -> np.ndarray:
        return np.array([known((state or self.state).current(name)) for name in self.exogenous])

    def setting(
        self, initial: np.ndarray, terminal: np.ndarray, exogenous: np.ndarray, steady: np.ndarray
    ) -> Setting:
        state = self.state
        names = [*self.problem.equations.parameters, *state.graph.names(constraint_formulas(state))]
        values = {
            name: np.float64(known(state.current(name))) for name in names if name in state.of_kind(PARAMETER)
        }
        setting: Setting = _setting(self.problem, steady, values, initial, exogenous)
        return setting._replace(terminal=terminal)  # type: ignore[arg-type]

    def solved(
        self, setting: Setting, guess: np.ndarray, origin: int = 0
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """The path, where its bounds bind, and the number of iterations."""
        if self.context.is_on("linear_approximation"):
            return self._approximated(setting), np.zeros((len(guess), 0), bool), 1
        path, binds, outcome = jax.tree.map(np.asarray, _solved(self.problem, Accuracy(), setting, guess))
        if outcome.status != Status.OK:
            raise unsolved_error(self.problem.equations.labels, outcome, origin)
        return path, binds, outcome.iterations.item()

    def _approximated(self, setting: Setting) -> np.ndarray:
        if self.problem.bounds:
            raise self.place.unsupported("linear_approximation with lmmcp", "Remove one of them.")
        steady, levels = self.steady_state(), np.tile(self.exogenous_levels(), (len(setting.exogenous), 1))
        path, missed = map(
            np.asarray, _linear_path(self.problem, self.setting(steady, steady, levels, steady), setting)
        )
        if not (missed < 1e-5 and np.isfinite(path).all()):
            cause = (
                "linear_approximation needs a steady state at which the equations determine every variable."
            )
            raise self.place.error(cause, "Put `steady` before it, or remove the option.")
        return np.asarray(path)

    def store(self, variables: np.ndarray, exogenous: np.ndarray) -> None:
        n_shocks = len(self.state.of_kind(SHOCK))
        self.state.results |= {"endo_simul": variables.T.copy(), "exo_simul": exogenous[:, :n_shocks].copy()}
        if n_shocks < len(self.exogenous):
            self.state.results["exo_det_simul"] = exogenous[:, n_shocks:].copy()

    def stored(self) -> tuple[np.ndarray, np.ndarray]:
        """The variables and the exogenous values that the set-up has left, with the rows around the path."""
        results, n_rows = self.state.results, self.n_before + self.periods + self.n_after
        if not np.size(results.get("endo_simul", ())):
            raise self.place.error(
                "There is no path to solve for.", "Put perfect_foresight_setup before this."
            )
        arrays = [numbers(results["endo_simul"]).T]
        counts = {
            "exo_simul": len(self.state.of_kind(SHOCK)),
            "exo_det_simul": len(self.state.of_kind(DETERMINISTIC)),
        }
        arrays += [
            numbers(results.get(field, ())) if count else np.zeros((n_rows, 0))
            for field, count in counts.items()
        ]
        for (field, count), array in zip(
            ({"endo_simul": len(self.layout.names)} | counts).items(), arrays, strict=True
        ):
            if array.shape != (n_rows, count):
                cause = f"oo_.{field} does not have {n_rows} periods of {count} variables."
                raise self.place.error(cause, "Run perfect_foresight_setup with the same number of periods.")
        return np.array(arrays[0], float), np.hstack(arrays[1:]).astype(float)

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """The variables and the exogenous values before the first period."""
        state, earlier = self.state, self.state.before_endval
        if (history := initial_values(state)) is not None and state.history is not None:
            if earlier is not None:
                raise self.place.error(
                    "histval and endval cannot be used together.", "Use initval for the last values."
                )
            return history, np.array([known(state.history.get((name, 0), 0.0)) for name in self.exogenous])
        variables, exogenous = self.steady_state(earlier), self.exogenous_levels(earlier)
        # Code may have set Dynare's own copies of these.
        for name, values in (("ys0_", variables), ("ex0_", exogenous)):
            if np.size(given := state.variable(name)) == len(values) and given is not None:
                values[:] = numbers(given).ravel()
        return variables, exogenous

    def apply(self, entry: Announced, exogenous: np.ndarray) -> None:
        """`exogenous` has the rows around the path too."""
        last = entry.first + len(entry.values) - 1
        if last > self.periods or entry.first + self.n_before < 1:
            outside = last if last > self.periods else 0
            cause = f"{entry.name} has a value in period {outside}, which the path does not have."
            raise entry.place.error(cause, f"Give periods from 1 to {self.periods}, or make the path longer.")
        if entry.first < entry.learnt_in > 1:
            raise entry.place.error(
                f"Period {entry.first} is past when this is learnt.", "Give later periods."
            )
        rows = slice(self.n_before + entry.first - 1, None if entry.is_permanent else self.n_before + last)
        column = self.exogenous.index(entry.name)
        exogenous[rows, column] = entry.applied_to(exogenous[-1 if entry.is_permanent else rows, column])

    def report(
        self, method: str, path: np.ndarray, exogenous: np.ndarray, binds: np.ndarray, iterations: int
    ) -> None:
        state, context = self.state, self.context
        names = [name for name in self.layout.declared if name not in state.policy.multipliers]
        baseline = self.steady_state(state.before_endval)[: len(names)]
        result = SolvedPath(
            name=state.path.stem,
            method=method,
            levels=by_period(path, names),
            baseline=pd.Series(baseline, names, name="baseline"),
            shocks=by_period(exogenous, self.exogenous),
            binds=by_period(binds, [bound.name for bound in self.problem.bounds][: binds.shape[1]]),
            iterations=iterations,
        )
        context.results.append(result)
        ignored = [
            *state.regime_conditions,
            *(bound.name for bound in state.derived["paths"][1].bounds if not self.problem.bounds),
        ]
        if ignored:
            cause = f"As in Dynare, this path leaves out the constraints on {listing(ignored)}."
            remedy = "The option lmmcp applies mcp tags, and occbin_solver applies occbin_constraints."
            context.notes.append(Note("constraints-ignored", cause, remedy))

    def finish(
        self, variables: np.ndarray, exogenous: np.ndarray, binds: np.ndarray, iterations: int, method: str
    ) -> None:
        """Leaves a solution where Dynare does. The arrays have the rows around the path too."""
        state, inside = self.state, slice(self.n_before, self.n_before + self.periods)
        self.store(variables, exogenous)
        state.results["deterministic_simulation"] = Partial(
            status=matrix(True), iterations=matrix(iterations)
        )
        for name, series in zip(self.layout.names, variables.T, strict=True):
            state.set_variable(name, series[:, None].copy(), self.place)
        unknown = self.place.unsupported("The dseries Simulated_time_series", "Use oo_.endo_simul.")
        state.set_variable("Simulated_time_series", unknown, self.place)
        self.report(method, variables[inside], exogenous[inside], binds, iterations)
        equations = self.problem.equations
        self.context.notes.extend(
            horizon_notes(equations.variables, equations.dated(LEAD), variables[inside], variables[-1])
        )


def leave_given_steady_state(context: Context) -> None:
    """Dynare's set-up evaluates any steady state that the file gives, and does not check it."""
    state = context.command.target
    if closed_form_of(state)[0] is None or state.policy.multipliers:
        return
    calibrated = Calibrated(
        replace(state.snapshot(), options={"nocheck": ""}, sizes={}, covariances={}, correlations={})
    )
    calibrated.leave_steady_state(state)
    calibrated.leave_parameters(state, context.command.place)


def setup(context: Context) -> None:
    if "datafile" in context.command.options:
        raise context.command.place.unsupported(
            "A path from a datafile", "Set oo_.exo_simul after this command."
        )
    leave_given_steady_state(context)
    experiment = Experiment(context)
    if context.is_on("endval_steady"):
        Calibrated(
            replace(experiment.state.snapshot(), sizes={}, covariances={}, correlations={})
        ).leave_steady_state(experiment.state)
    n_rows = experiment.n_before + experiment.periods + experiment.n_after
    variables, exogenous = (
        np.tile(levels, (n_rows, 1)) for levels in (experiment.steady_state(), experiment.exogenous_levels())
    )
    variables[: experiment.n_before], exogenous[: experiment.n_before] = experiment.start()
    for entry in known_entries(experiment.state.announced):
        if entry.learnt_in == 1:
            experiment.apply(entry, exogenous)
        elif "expectation_errors" not in context.command.name:
            cause = (
                f"This is learnt in period {entry.learnt_in}, and {context.command.name} foresees everything."
            )
            raise entry.place.error(
                cause, "Use perfect_foresight_with_expectation_errors_setup and its solver."
            )
    experiment.store(variables, exogenous)


def solver(context: Context) -> None:
    experiment = Experiment(context)
    variables, exogenous = experiment.stored()
    inside = slice(experiment.n_before, experiment.n_before + experiment.periods)
    setting = experiment.setting(variables[0], variables[-1], exogenous[inside], experiment.steady_state())
    variables[inside], binds, iterations = experiment.solved(setting, variables[inside])
    method = "perfect foresight, linearised" if context.is_on("linear_approximation") else "perfect foresight"
    experiment.finish(variables, exogenous, binds, iterations, method)


def simul(context: Context) -> None:
    setup(context)
    solver(context)


def extended_path(context: Context) -> None:
    if context.command.options.get("order", "0") != "0":
        raise context.command.place.unsupported("The stochastic extended path", "Use order = 0.")
    experiment, state = Experiment(context), context.command.target
    calibrated = Calibrated(context.command.state)
    calibrated.leave_steady_state(state)
    calibrated.leave_parameters(state, experiment.place)
    steady, levels, shocks = experiment.steady_state(), experiment.exogenous_levels(), state.of_kind(SHOCK)
    factor = np.asarray(Direct(semidefinite_cholesky, ())(covariance_matrix(state, shocks)))
    assert state.files.random is not None
    exogenous = np.tile(levels, (experiment.periods, 1))
    exogenous[:, : len(shocks)] += (
        state.files.random.standard_normal((len(exogenous), len(shocks))) @ factor.T
    )
    history = initial_values(state)
    initial = steady if history is None else history
    expected = np.tile(levels, (limits.PATH_PERIODS.check(context.count("solver_periods", 200)), 1))
    setting = experiment.setting(initial, steady, expected, steady)
    path, binds, outcome, origin = jax.tree.map(
        np.asarray, _surprises(experiment.problem, setting, exogenous, Accuracy())
    )
    if outcome.status != Status.OK:
        raise unsolved_error(experiment.problem.equations.labels, outcome, origin.item())
    experiment.store(np.vstack([initial, path]), exogenous)
    experiment.report("the extended path", path, exogenous, binds, outcome.iterations.item())
    context.notes.append(RANDOM_NUMBERS)
