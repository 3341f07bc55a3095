"""Reads a file, and keeps its state at the commands that `solve` and the commands that fit take."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rbcjax.dynare import keywords
from rbcjax.dynare.command import Command
from rbcjax.dynare.estimated import read_estimated
from rbcjax.dynare.estimates import adopt, identified_point, prior_means, prior_modes
from rbcjax.dynare.loading import LoadedFile, load_file
from rbcjax.dynare.options import is_on
from rbcjax.dynare.runner import Runner
from rbcjax.dynare.scanner import Statement
from rbcjax.dynare.script import Code, flattened
from rbcjax.dynare.state import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE, State, known
from rbcjax.dynare.steady import await_steady_state
from rbcjax.matlab.files import Readers
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.source import Place


class ModFile(NamedTuple):
    """A file's state at its first stoch_simul or estimation, or else at its end; and its state for fitting.

    An error that only the second has waits until a fit needs it.
    """

    first: State
    fitting: State | ModelError


class _Reader:
    """It runs the file without computing any command's results, so code that reads those is not run."""

    defers_steady_state = True

    def __init__(self, file: LoadedFile) -> None:
        self._file = file
        self._runner = Runner(file.state, self, file.end)
        self._statements = list(flattened(file.script))
        self._first: State | None = None
        self._fitting: State | ModelError | None = None
        # The statements after the first command.
        self._later: list[Statement | Code] = []

    def carry_out(self, command: Command) -> ModelError:
        state, place, name = command.target, command.place, command.name
        unknown = place.unsupported(
            f"Using the results of this {name} outside `rbcjax run`", "Run the whole file."
        )
        if name == "osr":
            remedy = "Use `rbcjax run`, or put the rule's optimal coefficients into the file."
            raise place.unsupported("osr outside `rbcjax run`", remedy)
        if name in keywords.FINAL | keywords.POLICIES and self._first is None:
            self._first = command.state
            self._later = self._runner.after_current(self._statements)
            if self._runner.n_loops:
                self._first.skip(f"later passes of the loop around {name}", place)
        if name in keywords.FITTING:
            self._fitting = command.state
        if name in ("steady", "steady_"):
            await_steady_state(state, place, VARIABLE, PARAMETER)
        if name in (*keywords.SOLVING, "resol"):
            await_steady_state(state, place, PARAMETER)
        if name == "stoch_simul" and is_on(state, "periods"):
            state.workspace |= dict.fromkeys(state.of_kind(VARIABLE), unknown)
        if name in keywords.PATHS:
            state.workspace |= dict.fromkeys(state.of_kind(VARIABLE), unknown)
        if name in keywords.SMOOTHERS:
            state.settle(dict.fromkeys(state.of_kind(VARIABLE), unknown))
        if name == "calib_smoother":
            points = {"prior_mean": prior_means(state), "prior_mode": prior_modes(state)}
            adopt(state, points.get(state.settings["parameter_set"], {}), place)
            await_steady_state(state, place, PARAMETER)
        if name == "identification":
            adopt(state, identified_point(state, command.options.get("parameter_set")), place)
        return unknown

    def prepared(self, statement: Statement, state: State) -> None:
        pass

    def left_out(self, place: Place, error: ModelError) -> None:
        pass

    def stopped(self, place: Place, error: ModelError, later: list[tuple[str, Place]]) -> None:
        """Once the first command's state is settled, a fault matters only to an estimation further on."""
        if self._first is None:
            raise error
        self._fitting = error
        for statement in self._runner.after_current(self._statements):
            if isinstance(statement, Statement) and statement.word in keywords.ESTIMATION:
                read_estimated(self._file.state, statement)

    def _has_later(self, words: Mapping[str, object]) -> bool:
        return any(isinstance(item, Statement) and item.word in words for item in self._later)

    def _skipped_later(self) -> dict[str, list[int]]:
        notes = State(self._file.state.path, self._file.state.files)
        estimation = next((item for item in self._later if item.word in keywords.FITTING), None)
        if self._first is not None and self._first.command in keywords.FITTING:
            estimation = None
        is_before_estimation = self._first is not None and self._first.command not in keywords.FITTING
        for item in self._later:
            if item is estimation:
                is_before_estimation = False
            elif isinstance(item, Code):
                notes.skip("later MATLAB code", item.span.place())
            elif not (is_before_estimation and item.word in keywords.ESTIMATION):
                notes.skip(f"later {item.word}", item.span.place())
        return notes.skipped

    def _at_end(self) -> State:
        state, before_endval = self._file.state, self._runner.statements.before_endval
        if before_endval is not None:
            # A perfect-foresight experiment: its economy is the one before the change.
            for name in state.of_kind(VARIABLE, SHOCK, DETERMINISTIC):
                state.store(name, before_endval.get(name, 0.0), self._file.end)
            state.skipped["endval"] = []
            state.values_at_steady = {}
        return state

    def read(self) -> ModFile:
        state = self._file.state
        for _ in self._runner.walk(self._file.script):
            needs_more = self._first is None or self._has_later(keywords.FITTING | keywords.ESTIMATION)
            if self._fitting is not None or not needs_more:
                break
        first, fitting = self._first or self._at_end(), self._fitting
        first.skipped = first.skipped | self._skipped_later()
        for name in state.of_kind(SHOCK, DETERMINISTIC):
            known(first.current(name))
        if first.command != "stoch_simul":
            return ModFile(first, first)
        estimating = fitting if isinstance(fitting, State) else state
        first.estimated, first.use_calibration = estimating.estimated, estimating.use_calibration
        if fitting is not None and self._has_later(keywords.FITTING):
            return ModFile(first, fitting)
        return ModFile(first, replace(first, command="") if first.estimated else first)


def read_file(path: Path, defines: Mapping[str, object], readers: Readers) -> ModFile:
    return _Reader(load_file(path, defines, readers)).read()
