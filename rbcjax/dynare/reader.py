"""Reads a file, and keeps its state at the commands that `solve` and the commands that fit take."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rbcjax.dynare import keywords
from rbcjax.dynare.scanner import Statement
from rbcjax.dynare.state import DETERMINISTIC, SHOCK, VARIABLE, State, known
from rbcjax.dynare.statements import Statements, read_structure, require_model, scanned, within_limits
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
    def __init__(self, state: State) -> None:
        self.state, self._statements = state, Statements(state)
        self._first: State | None = None
        self._fitting: State | ModelError | None = None
        self._has_estimation = False
        # It lists what is skipped after the first command.
        self._later = State(state.path, state.files)

    def read(self, statement: Statement) -> None:
        word = statement.word
        if read_structure(self.state, statement):
            return
        if self._first is None or (word in keywords.ESTIMATION and not isinstance(self._fitting, State)):
            self._in_turn(statement)
            return
        if word not in keywords.FITTING or self._has_estimation:
            self._later.skip(
                "later MATLAB code" if word == "matlab" else f"later {word}", statement.span.place()
            )
        # The first command's state is settled, so a fault here matters only to an estimation further on.
        if self._fitting is None:
            try:
                self._in_turn(statement)
            except ModelError as error:
                self._fitting = error
        self._has_estimation |= word in keywords.FITTING

    def _in_turn(self, statement: Statement) -> None:
        if taken := self._statements.apply(statement):
            self._first = self._first or taken
            if statement.word in keywords.FITTING:
                self._fitting, self._has_estimation = taken, True

    def finish(self, last: Place) -> ModFile:
        state, before_endval = self.state, self._statements.before_endval
        require_model(state, last)
        if self._first is None:
            self._statements.matlab.release()
        if before_endval is not None and self._first is None:
            # A perfect-foresight experiment: its economy is the one before the change.
            for name in state.of_kind(VARIABLE, SHOCK, DETERMINISTIC):
                state.store(name, before_endval.get(name, 0.0), last)
            state.skipped["endval"], state.values_at_steady = [], {}
        first, fitting = (self._first or state).with_structure_of(state), self._fitting
        first.skipped = first.skipped | self._later.skipped
        for name in state.of_kind(SHOCK, DETERMINISTIC):
            known(first.current(name))
        if first.command != "stoch_simul":
            return ModFile(first, first)
        estimating = fitting if isinstance(fitting, State) else state
        first.estimated, first.use_calibration = estimating.estimated, estimating.use_calibration
        if self._has_estimation and fitting is not None:
            return ModFile(
                first, fitting if isinstance(fitting, ModelError) else fitting.with_structure_of(state)
            )
        return ModFile(first, replace(first, command="") if first.estimated else first)


def read_file(path: Path, defines: Mapping[str, object], readers: Readers) -> ModFile:
    state, statements, end = scanned(path, defines, readers)
    reader = _Reader(state)
    for statement in statements:
        with within_limits(statement.span.place()):
            reader.read(statement)
    return reader.finish(end)
