"""Carries out a file's commands as they come. One that cannot be done does not stop the rest."""

import re
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rbcjax.dynare import keywords
from rbcjax.dynare.command import Command
from rbcjax.dynare.estimates import lose_estimates
from rbcjax.dynare.limits import within_limits
from rbcjax.dynare.option_classes import entry_in_run
from rbcjax.dynare.scanner import Statement
from rbcjax.dynare.state import SHOCK, VARIABLE, State, Value
from rbcjax.dynare.structures.results import earlier_fields, leave_initial_values, outdate, store_past_shocks
from rbcjax.dynare.value_files import save_values
from rbcjax.matlab.functions.context import Raised
from rbcjax.matlab.interpreter import located
from rbcjax.matlab.values import Partial, matrix
from rbcjax.outputs.smoothing import History
from rbcjax.runtime.errors import ModelError, RbcjaxError, RbcjaxWarning, SolutionError, listing, suggestion
from rbcjax.runtime.source import Place, Unsupported
from rbcjax.runtime.status import Status
from rbcjax.workflows.commands import (
    comparing,
    conditional,
    expectation_errors,
    fitting,
    forecasting,
    foresight,
    identifying,
    occbin,
    optimal_policy,
    real_time,
    recursive,
    smoothing,
    solving,
)
from rbcjax.workflows.commands.context import Context
from rbcjax.workflows.commands.moment_fields import MOMENT_FIELDS
from rbcjax.workflows.commands.over_posterior import POSTERIOR_FIELDS
from rbcjax.workflows.commands.parameter_sets import ESTIMATED_SETS
from rbcjax.workflows.commands.results import CommandResult
from rbcjax.workflows.commands.stoch_simul import stoch_simul
from rbcjax.workflows.options import RunOptions

COMMANDS: dict[str, Callable[[Context], None]] = {
    "steady": solving.steady,
    "resid": solving.resid,
    "check": solving.check,
    "stoch_simul": stoch_simul,
    "estimation": recursive.estimations,
    "method_of_moments": fitting.estimation,
    "identification": identifying.identification,
    "calib_smoother": smoothing.calib_smoother,
    "shock_decomposition": smoothing.shock_decomposition,
    "realtime_shock_decomposition": real_time.realtime_shock_decomposition,
    "conditional_forecast": conditional.conditional_forecast,
    "model_comparison": comparing.model_comparison,
    "smoother2histval": forecasting.smoother2histval,
    "forecast": forecasting.forecast,
    "perfect_foresight_setup": foresight.setup,
    "perfect_foresight_solver": foresight.solver,
    "simul": foresight.simul,
    "extended_path": foresight.extended_path,
    "perfect_foresight_with_expectation_errors_setup": expectation_errors.setup,
    "perfect_foresight_with_expectation_errors_solver": expectation_errors.solver,
    "occbin_setup": occbin.setup,
    "occbin_solver": occbin.solver,
    "occbin_graph": occbin.graph,
    "ramsey_policy": optimal_policy.optimal_policy,
    "discretionary_policy": optimal_policy.optimal_policy,
    "evaluate_planner_objective": optimal_policy.evaluate_planner_objective,
    "osr": optimal_policy.osr,
    "save_params_and_steady_state": lambda context: save_values(context.command),
}
# Dynare's functions that only return values. They are in the report only if they fail.
_FUNCTIONS = {"resol": solving.resol, "steady_": solving.steady}
ONLY_OUTPUT = re.compile(r"(write|print|plot|squeeze)_.*|rplot|model_info|compilation_setup")
# These options of plot_shock_decomposition change only how its figure looks.
_LOOKS = {"use_shock_groups", "nodisplay", "graph_format", "fig_name", "colormap", "detail_plot", "max_nrows"}
# Blocks that ask for results which no command here gives.
_UNUSED_BLOCKS = ("generate_irfs", "epilogue")
_ON_PATHS = [name for name in keywords.PATHS if not name.startswith("occbin")]
# The fields of oo_ that each command should renew. Any other command may simulate.
_RENEWED = {
    "stoch_simul": ("irfs", "endo_simul", "exo_simul", *MOMENT_FIELDS),
    "estimation": (
        *ESTIMATED_SETS,
        "posterior",
        "MarginalDensity",
        "forecast",
        "RecursiveForecast",
        *smoothing.SMOOTHER_FIELDS,
        *POSTERIOR_FIELDS,
    ),
    "realtime_shock_decomposition": real_time.REAL_TIME_FIELDS,
    "conditional_forecast": ("conditional_forecast",),
    "model_comparison": ("Model_Comparison",),
    "calib_smoother": smoothing.SMOOTHER_FIELDS,
    "shock_decomposition": ("shock_decomposition", *smoothing.SMOOTHER_FIELDS),
    "forecast": ("forecast",),
    "occbin_solver": ("occbin",),
    "evaluate_planner_objective": ("planner_objective_value",),
}
_RENEWED |= dict.fromkeys(keywords.POLICIES, (*_RENEWED["stoch_simul"], "planner_objective_value", "osr"))
_RENEWED |= dict.fromkeys(_ON_PATHS, ("endo_simul",))
_NEEDS_UNKNOWN = re.compile(r".*, line (\d+): Computing '(\w+)' in MATLAB")
_HAS_PLACE = re.compile(r"[^\n]*, line \d+: ")
# Dynare's numbers for the reasons why a model has no solution.
_INFO = {Status.NO_STABLE_SOLUTION: 3, Status.INDETERMINATE: 4, Status.NO_STEADY_STATE: 20}
_OTHER_INFO = 2


def _only_writes(name: str) -> bool:
    return name not in COMMANDS and (name in keywords.FUNCTIONS or bool(ONLY_OUTPUT.fullmatch(name)))


def _first_line(error: RbcjaxError) -> str:
    return error.cause.partition("\n")[0]


def _require_variables(command: Command) -> None:
    declared = command.state.of_kind(VARIABLE)
    if command.name == "occbin_graph":
        declared += command.state.of_kind(SHOCK)
    for name in command.variables:
        if name not in declared:
            raise command.place.error(f"'{name}' is not declared as a variable.", suggestion(name, declared))


def _lose_results(command: Command, error: RbcjaxError) -> Value:
    """No later statement may take what was there before for this command's result."""
    state = command.target
    cause = f"The {command.name} on this line has not been carried out, and its results are needed."
    unknown = command.place.error(cause, "Mend that command first.")
    if command.name in _ON_PATHS:
        state.results["deterministic_simulation"] = Partial(status=matrix(False))
    if command.name == "osr":
        state.settle(dict.fromkeys(state.rule_parameters, unknown))
    if command.name in (*keywords.SOLVING, *_ON_PATHS) or command.name not in COMMANDS | _FUNCTIONS:
        stale = [*earlier_fields(state, "irfs")] if command.name in keywords.SOLVING else []
        stale += state.of_kind(VARIABLE) if np.size(state.results.get("endo_simul", ())) else []
        state.workspace |= dict.fromkeys(stale, unknown)
        outdate(state, *_RENEWED.get(command.name, ("endo_simul", "exo_simul")))
    outdate(state, *_RENEWED.get(command.name, ()))
    if command.name in keywords.FITTING:
        lose_estimates(state, command.name, command.place)
    if command.name in (*keywords.SOLVING, "resol") and not isinstance(error, SolutionError):
        outdate(state, "dr")
    if command.name in ("histval_file", "smoother2histval"):
        state.history = {("", 0): unknown}
    if command.name == "steady":
        state.settle(dict.fromkeys(state.of_kind(VARIABLE), unknown))
    return unknown


class Sequence:
    """The executor of `rbcjax run`."""

    defers_steady_state = False

    def __init__(self, options: RunOptions, decomposition: History | None = None) -> None:
        self._options = options
        self.commands: list[CommandResult] = []
        # A sentence for each thing that was not carried out, with its remedy.
        self.omissions: dict[str, str] = {}
        self.decomposition = decomposition
        # Why no later state is known.
        self.stop: ModelError | None = None

    def note_unapplied(self, state: State) -> None:
        for what, (entry, place) in state.unapplied.items():
            # A call of an unknown function has its sentence as code that is not run.
            is_call = entry is keywords.UNKNOWN and not what.startswith("the option")
            if (
                not (entry.is_for_command or is_call)
                and what not in keywords.COMMANDS.keys() - keywords.PREPARING
            ):
                self.omissions.setdefault(f"Line {place.line.number}: {what} is not applied.", entry.remedy)

    def _note_options(self, command: Command) -> None:
        self.note_unapplied(command.state)
        in_force = command.state.settings if command.name in keywords.FINAL | keywords.POLICIES else {}
        for option, value in command.options.items():
            entry = entry_in_run(command.name, option)
            if entry.effect is keywords.NOT_APPLIED and in_force.get(option, value) not in entry.defaults:
                sentence = f"Line {command.place.line.number}: the option {option[:40]} is not applied."
                self.omissions.setdefault(sentence, entry.remedy)

    def _work_of(self, command: Command) -> Callable[[Context], None] | None:
        is_plot = command.name == "plot_shock_decomposition"
        if is_plot and self.decomposition and command.options.keys() <= _LOOKS:
            return smoothing.plot_shock_decomposition
        return (COMMANDS | _FUNCTIONS).get(command.name)

    def _record(self, name: str, place: Place, status: Any, *details: Any) -> None:
        self.commands.append(CommandResult(name, place.line.number, status, *details))

    def carry_out(self, command: Command) -> Any:
        name, place = command.name, command.place
        work = self._work_of(command)
        if work is None and _only_writes(name):
            self._record(name, place, "skipped")
            return matrix(0)
        if work is None:
            error = RbcjaxError(f"rbcjax has no {name}.", f"It carries out: {listing(COMMANDS)}.")
            self._record(name, place, "not supported", [], error)
            return _lose_results(command, error)
        is_first_pass = not any(earlier.line == place.line.number for earlier in self.commands[-50:])
        if self._options.progress and is_first_pass and name in COMMANDS:
            print(f"Line {place.line.number}: {name}", file=sys.stderr)
        self._note_options(command)
        context = Context(self._options, command, self.decomposition)
        try:
            with warnings.catch_warnings(), within_limits(place), located(place):
                # The notes repeat them.
                warnings.simplefilter("ignore", RbcjaxWarning)
                _require_variables(command)
                work(context)
        except RbcjaxError as error:
            return self._failed(context, error)
        self._succeeded(context)
        return matrix(0)

    def _succeeded(self, context: Context) -> None:
        command = context.command
        notes = list(dict.fromkeys(context.notes))
        for note in notes:
            if note.code == "not-applied" and not note.cause.startswith("Not applied:"):
                self.omissions.setdefault(f"Line {command.place.line.number}: {note.cause}", note.remedy)
        for field in command.target.results:
            command.target.outdated_results.pop(field, None)
        if command.name == "shock_decomposition":
            assert isinstance(context.results[-1], History)
            self.decomposition = context.results[-1]
        if command.name not in _FUNCTIONS:
            self._record(command.name, command.place, "ok", context.results, None, notes)

    def _failed(self, context: Context, error: RbcjaxError) -> Any:
        """As in Dynare, code can catch a model without a solution, or with noprint read why from `info`."""
        command = context.command
        if not _HAS_PLACE.match(error.cause):
            error.cause = f"{command.place.line.file}, line {command.place.line.number}: {error.cause}"
        has_info = isinstance(error, SolutionError)
        breaks_conditions = isinstance(error, SolutionError) and error.status is not Status.NO_STEADY_STATE
        is_returned = command.name in _FUNCTIONS or context.is_on("noprint")
        if command.name == "check":
            is_returned = breaks_conditions
        is_read = has_info and is_returned and command.is_info_read
        is_caught = has_info and command.is_tried and not is_read
        status = "not supported" if isinstance(error, Unsupported) else "failed"
        if not (is_read and command.name in _FUNCTIONS):
            handled = "caught" if is_read or is_caught else status
            self._record(command.name, command.place, handled, context.results, error)
        unknown = _lose_results(command, error)
        if command.name == "shock_decomposition":
            self.decomposition = None
        if is_caught:
            raise Raised(_first_line(error), "Dynare:noSolution")
        return matrix(_INFO.get(error.status, _OTHER_INFO)) if isinstance(error, SolutionError) else unknown

    def prepared(self, statement: Statement, state: State) -> None:
        if statement.word == "initval":
            store_past_shocks(state)
        if statement.word == "endval" and state.before_endval is not None:
            leave_initial_values(state, state.before_endval, statement.span.place())
        if statement.word in _UNUSED_BLOCKS:
            sentence = (
                f"Line {statement.span.place().line.number}: the block {statement.word} is not applied."
            )
            self.omissions.setdefault(sentence, "rbcjax does not compute what it asks for.")

    def left_out(self, place: Place, error: ModelError) -> None:
        where = f"Line {place.line.number}"
        reason = _first_line(error).removeprefix(f"{place.line.file}, line {place.line.number}: ")
        if needed := _NEEDS_UNKNOWN.match(reason):
            reason = f"It needs {needed[2]}, which line {needed[1]} has not computed."
        if not any(sentence.startswith(f"{where}: MATLAB code") for sentence in self.omissions):
            self.omissions[f"{where}: MATLAB code is not run. {reason}"] = ""

    def stopped(self, place: Place, error: ModelError, later: list[tuple[str, Place]]) -> None:
        self.stop = error
        status = "not supported" if isinstance(error, Unsupported) else "failed"
        needing = [(name, at) for name, at in later if name in COMMANDS]
        if not needing:
            is_command = bool(later) and later[0][1] == place
            self._record(later.pop(0)[0] if is_command else "MATLAB code", place, status, [], error)
        for name, at in later:
            if _only_writes(name):
                self._record(name, at, "skipped")
            else:
                self._record(name, at, status if name in COMMANDS else "not supported", [], error)
