"""Dynare's own MATLAB functions, as a file's code calls them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from rbcjax.dynare import keywords
from rbcjax.dynare.command import Command, Executor
from rbcjax.dynare.limits import STEPS_OF_A_COMMAND, STEPS_OF_A_STATEMENT
from rbcjax.dynare.result_functions import RESULT_FUNCTIONS
from rbcjax.dynare.state import PARAMETER, VARIABLE, State, known
from rbcjax.dynare.structures.values import column
from rbcjax.dynare.workspace import STRUCTURES, Workspace, set_structure, structure_of
from rbcjax.matlab.expressions import MOST_STEPS
from rbcjax.matlab.interpreter import Interpreter, located
from rbcjax.matlab.parser import Block
from rbcjax.matlab.scope import Scope
from rbcjax.matlab.values import Fault, Value, matrix, shape_of, texts
from rbcjax.runtime.errors import ModelError, listing
from rbcjax.runtime.source import Place


class ProjectInterpreter(Interpreter):
    """A command that is called as a function works on the structures that it is given."""

    def __init__(self, workspace: Workspace, executor: Executor) -> None:
        super().__init__(workspace.state.files, workspace)
        self._workspace = workspace
        self._executor = executor
        self.n_commands = 0
        # The blocks of the .mod file that are open, and the try blocks that are open anywhere.
        self.n_blocks = 0
        self.n_tries = 0
        # The text of the outermost eval that has not come to its end.
        self.unfinished_eval: str | None = None

    @property
    def is_exhausted_in_block(self) -> bool:
        return self.n_blocks > 0 and self._steps > MOST_STEPS

    def charge(self, steps: int) -> None:
        """As `spend`, but the next statement meets the limit."""
        self._steps += steps

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        self._place.append(place)
        try:
            with located(place):
                yield
        finally:
            self._place.pop()

    def run_statements(self, statements: Block | ModelError, place: Place) -> None:
        """Unlike `run`, it lets break, continue and return through."""
        self.unfinished_eval = None
        if isinstance(statements, ModelError):
            raise statements
        with self.at(place):
            self._block(statements, self._workspace)

    def run_text(self, code: str, scope: Scope) -> None:
        is_outermost = self.unfinished_eval is None
        if is_outermost:
            self.unfinished_eval = code
        super().run_text(code, scope)
        if is_outermost:
            self.unfinished_eval = None

    def _do_try(self, body: Block, name: str, remedy: Block, scope: Scope) -> None:
        self.n_tries += 1
        try:
            super()._do_try(body, name, remedy, scope)
        finally:
            self.n_tries -= 1

    def carry_out(self, command: Command) -> Value:
        self.n_commands += 1
        try:
            return self._executor.carry_out(replace(command, is_tried=self.n_tries > 0))
        finally:
            self._workspace.refresh()

    def knows(self, name: str) -> bool:
        return (
            name in _COMMANDS or name in RESULT_FUNCTIONS or name in keywords.FUNCTIONS or super().knows(name)
        )

    def call(self, name: str, arguments: list[Value], count: int, scope: Scope) -> list[Value]:
        is_dynares = name in _COMMANDS or name in RESULT_FUNCTIONS or name in keywords.FUNCTIONS
        if not is_dynares or name in scope.functions or self.files.function(name):
            return super().call(name, arguments, count, scope)
        self.spend(STEPS_OF_A_COMMAND if name in ("stoch_simul", "steady") else STEPS_OF_A_STATEMENT)
        try:
            if name in RESULT_FUNCTIONS:
                results = self._on_results(name, arguments)
            elif name in _COMMANDS:
                results = _COMMANDS[name](self, count, *arguments)
            else:
                results = self._on_globals(name)
        except TypeError:
            raise Fault(f"{name} is not supported with these arguments.") from None
        if len(results) < count:
            raise Fault(f"{name} does not give all the results that are asked for here.")
        return results[: max(count, 1)]

    def _on_results(self, name: str, arguments: list[Value]) -> list[Value]:
        try:
            return list(RESULT_FUNCTIONS[name](self._workspace, *arguments))
        except ModelError:
            # It is a ValueError too, and already has its place.
            raise
        except (ValueError, LookupError, AttributeError):
            raise Fault(f"{name} fails on these arguments.", "Check their sizes.") from None

    def _command(self, name: str, state: State, variables: Value = None) -> Value:
        place = self._place[-1]
        names = [] if variables is None or 0 in shape_of(variables) else texts(variables)
        if unknown := [variable for variable in names if variable not in state.of_kind(VARIABLE)]:
            raise Fault(f"The model has no variable named {listing(unknown)}.", "Correct the list.")
        found = state.at_command(name, place, state.options)
        command = Command(name, place, {}, tuple(dict.fromkeys(names)), found, state, is_info_read=True)
        return self.carry_out(command)

    def _on_globals(self, name: str) -> list[Value]:
        self._workspace.state.skip(name, self._place[-1])
        self._command(name, self._workspace.state)
        return []

    def _given(self, *structures: Value) -> State:
        """The state that these three, M_, options_ and oo_, describe. It shares MATLAB's variables."""
        workspace = self._workspace
        state = replace(workspace.state.snapshot(), workspace=workspace.state.workspace)
        for name, structure in zip(STRUCTURES, structures, strict=True):
            set_structure(state, name, workspace.get(name), structure, self._place[-1])
        return state

    def _structures(self, state: State, *names: str) -> list[Value]:
        return [self._workspace.view(state, name) for name in names]

    def stoch_simul(self, count: int, *arguments: Value) -> list[Value]:
        if len(arguments) <= 1:
            # Before Dynare 4.6 it took only the list of variables.
            return [self._command("stoch_simul", self._workspace.state, *arguments)]
        if len(arguments) != 4:
            raise Fault("stoch_simul takes M_, options_, oo_ and a list of variables.")
        state = self._given(*arguments[:3])
        info = self._command("stoch_simul", state, arguments[3])
        return [info, *self._structures(state, "oo_", "options_", "M_")]

    def resol(
        self, count: int, only_checks: Value, model: Value, options: Value, *others: Value
    ) -> list[Value]:
        if len(others) == 4:
            # Dynare 6 takes the parts of oo_, and gives the parameters.
            parts = dict(
                zip(("dr", "steady_state", "exo_steady_state", "exo_det_steady_state"), others, strict=True)
            )
            others = (self._workspace.get("oo_") | parts,)
            names: tuple[str, ...] = ()
        else:
            # Before Dynare 5 it gave options_ too.
            names = ("M_", "options_", "oo_") if count == 5 else ("M_", "oo_")
        if len(others) != 1:
            raise Fault("resol takes a flag, M_, options_ and oo_.")
        (results,) = others
        state = self._given(model, options, results)
        info = self._command("resol", state)
        rest = self._structures(state, *names) or [structure_of(state, "M_")["params"]]
        return [state.results.get("dr", info), info, *rest]

    def check(self, count: int, model: Value, options: Value, results: Value) -> list[Value]:
        state = self._given(model, options, results)
        info = self._command("check", state)
        if isinstance(info, ModelError) or "eigval" not in state.results.get("dr", ()):
            raise Fault("check gives no eigenvalues here.", "Use `rbcjax run`, and mend what it names.")
        return [state.results["dr"]["eigval"], matrix(float(not np.any(info))), info]

    def steady(self, count: int) -> list[Value]:
        self._command("steady", self._workspace.state)
        return []

    def perfect_foresight_setup(self, count: int) -> list[Value]:
        self._command("perfect_foresight_setup", self._workspace.state)
        return []

    def perfect_foresight_solver(self, count: int) -> list[Value]:
        self._command("perfect_foresight_solver", self._workspace.state)
        return []

    def evaluate_planner_objective(
        self, count: int, model: Value, options: Value, results: Value
    ) -> list[Value]:
        state = self._given(model, options, results)
        info = self._command("evaluate_planner_objective", state)
        return [state.results.get("planner_objective_value", info)]

    def discretionary_policy(
        self, count: int, model: Value, options: Value, results: Value, variables: Value
    ) -> list[Value]:
        state = self._given(model, options, results)
        info = self._command("discretionary_policy", state, variables)
        return [info, *self._structures(state, "oo_", "options_", "M_")]

    def steady_(self, count: int, model: Value, options: Value, results: Value) -> list[Value]:
        state = self._given(model, options, results)
        info = self._command("steady_", state)
        if isinstance(info, np.ndarray) and info.any():
            levels = np.full_like(results["steady_state"], np.nan)
            return [levels, model["params"], info]
        for name in state.of_kind(VARIABLE):
            known(state.current(name))
        parameters = column(map(state.current, state.of_kind(PARAMETER)))
        return [structure_of(state, "oo_")["steady_state"], parameters, info]

    def evaluate_steady_state(
        self, count: int, guess: Value, model: Value, options: Value, results: Value, checks: Value
    ) -> list[Value]:
        if not isinstance(results, dict):
            raise Fault("evaluate_steady_state takes a guess, M_, options_, oo_ and a flag.")
        return self.steady_(count, model, options, results | {"steady_state": guess})


_COMMANDS: dict[str, Callable[..., list[Any]]] = {
    name: getattr(ProjectInterpreter, name)
    for name in (
        "stoch_simul",
        "resol",
        "check",
        "steady",
        "steady_",
        "evaluate_steady_state",
        "perfect_foresight_setup",
        "perfect_foresight_solver",
        "evaluate_planner_objective",
        "discretionary_policy",
    )
}
