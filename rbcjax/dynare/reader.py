"""Reads a file's statements in order, and keeps its state at the commands that use it."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lark import Token

from rbcjax.dynare import keywords
from rbcjax.dynare.estimated import read_estimated
from rbcjax.dynare.expressions import parsed
from rbcjax.dynare.first_line import first_line_options
from rbcjax.dynare.keywords import Effect, Entry
from rbcjax.dynare.macros import expanded
from rbcjax.dynare.matlab import Matlab
from rbcjax.dynare.options import account_for, apply_options, options_of
from rbcjax.dynare.scanner import Scanner, Statement
from rbcjax.dynare.shocks import read_covariance_matrix, read_shocks
from rbcjax.dynare.source import Place, Span, read_lines
from rbcjax.dynare.state import (
    DETERMINISTIC,
    PARAMETER,
    SHOCK,
    VARIABLE,
    State,
    Value,
    known,
)
from rbcjax.dynare.steady import await_steady_state
from rbcjax.dynare.structure import StructureReader
from rbcjax.model.graph import MOST_OPERATIONS, TooLarge
from rbcjax.runtime.errors import ModelError


def too_large(place: Place) -> ModelError:
    return place.error("The model is too large.", f"The limit is {MOST_OPERATIONS:,} operations.")


class ModFile(NamedTuple):
    """A file's state at its first stoch_simul or estimation, or else at its end; and its state for fitting.

    An error that only the second has waits until a fit needs it.
    """

    first: State
    fitting: State | ModelError


class _Reader:
    def __init__(self, path: Path) -> None:
        self.state = State(path)
        self._matlab = Matlab(self.state)
        self._before_endval: dict[str, Value] | None = None
        self._homotopy: dict[str, float] = {}
        self._first: State | None = None
        self._fitting: State | ModelError | None = None
        self._has_estimation = False
        # It lists what is skipped after the first command.
        self._later = State(path)

    def read(self, statement: Statement) -> None:
        word, span = statement.word, statement.span
        entry = keywords.COMMANDS.get(word)
        if entry and entry.effect is Effect.REFUSED:
            raise span.place().unsupported(word, entry.remedy)
        if word in keywords.BLOCKS and not re.fullmatch(r"\s*(\(.*\))?\s*", statement.rest.text, re.DOTALL):
            raise span.place(len(word)).error(f"A semicolon is missing after {word}.", "Add it.")
        if word in keywords.DECLARATIONS or word in keywords.STRUCTURE:
            StructureReader(self.state).read(statement)
        elif isinstance(self._fitting, State):
            self._later.skip("later MATLAB code" if word == "matlab" else f"later {word}", span.place())
        elif self._first is None or word in keywords.ESTIMATION:
            self._in_turn(statement)
        else:
            self._after_first(statement)

    def _after_first(self, statement: Statement) -> None:
        """The first command's state is settled, so a fault here matters only to an estimation further on."""
        word, place = statement.word, statement.span.place()
        self._later.skip("later MATLAB code" if word == "matlab" else f"later {word}", place)
        if self._fitting is None:
            try:
                self._in_turn(statement)
            except ModelError as error:
                self._fitting = error
        self._has_estimation |= word in keywords.FITTING

    def _in_turn(self, statement: Statement) -> None:
        state, word, span = self.state, statement.word, statement.span
        if word == "matlab":
            self._matlab.read(span)
            return
        if (entry := keywords.COMMANDS.get(word)) and entry.effect is not Effect.APPLIED:
            self._require_no_stray(statement)
            account_for(state, word, entry, span.place())
            return
        if entry:
            apply_options(state, options_of(statement), span.place())
        if word in keywords.FINAL:
            self._final(statement)
        elif word in keywords.ESTIMATION:
            read_estimated(state, statement)
        elif word == "steady":
            self._steady(statement)
        else:
            self._matlab.require_unconditional(span)
            readers = {"shocks": read_shocks, "sigma_e": read_covariance_matrix}
            readers[word](state, statement) if word in readers else getattr(self, f"_{word}")(statement)

    def _require_no_stray(self, statement: Statement) -> None:
        """A skipped command with no semicolon would swallow the assignment after it."""
        options_of(statement)
        if re.search(r"\n\s*\w+\s*=", re.sub(r"(?s)\(.*\)", "", statement.rest.text)):
            raise statement.span.place().error(
                "This command runs into the next line.", "End it with a semicolon."
            )

    def _steady(self, statement: Statement) -> None:
        self._require_no_stray(statement)
        state, place = self.state, statement.span.place()
        for name, value in self._homotopy.items() if state.options.get("homotopy_mode") != "0" else ():
            state.store(name, value, place)
        await_steady_state(state, place, VARIABLE, PARAMETER)

    def _final(self, statement: Statement) -> None:
        state = self.state
        taken = replace(state.snapshot(), command=statement.word)
        self._first = self._first or taken
        if statement.word in keywords.FITTING:
            self._fitting, self._has_estimation = taken, True
            return
        await_steady_state(state, statement.span.place(), PARAMETER)
        # An estimation sets the order anew, and what stoch_simul left unapplied concerns its output alone.
        state.options.pop("order", None)
        state.unapplied = {
            what: own for what, own in state.unapplied.items() if own[1] != statement.span.place()
        }

    def _assignment(self, statement: Statement) -> None:
        state, span = self.state, statement.span
        name = span.text.partition("=")[0].strip()
        if state.symbols[name].kind != PARAMETER:
            remedy = "Give initial values in an initval block, and equations in the model block."
            raise span.place().error(f"'{name}' is a {state.symbols[name].kind}, not a parameter.", remedy)
        self._assign(name, span)

    def _assign(self, name: str, span: Span) -> None:
        expression = span.cut(span.text.index("=") + 1)
        if re.search(r"\n\s*(\w+\s*=(?!=)|(model|initval|shocks|steady|check)\b)", expression.text):
            parsed(expression, "expression")
        self.state.assign(name, expression, span.place())

    def _initval(
        self, block: Statement, kinds: tuple[str, ...] = (VARIABLE, SHOCK, DETERMINISTIC, PARAMETER)
    ) -> None:
        for span in block.body:
            target = re.match(r"(\w+)\s*=", span.text)
            token = Token("NAME", target[1], 0) if target else parsed(span, "assignment").children[0]
            self._assign(self.state.require(token, span, *kinds), span)

    def _endval(self, block: Statement) -> None:
        self._before_endval = self._before_endval or dict(self.state.values)
        self._initval(block)

    def _homotopy_setup(self, block: Statement) -> None:
        """The path is only a way to the last values, which the next `steady` sets."""
        for span in block.body:
            name, _, *values = parsed(span, "estimated").children
            if not values or values[-1] is None:
                raise span.place().error("This line has no final value.", "Write it as in: rho, 0.5, 0.9;")
            known_name = self.state.require(name, span, PARAMETER, SHOCK, DETERMINISTIC)
            self._homotopy[known_name] = self.state.number(values[-1], span)

    def finish(self, last: Place) -> ModFile:
        state = self.state
        if state.model_place is None:
            raise last.error("The file has no model block.", "Write the equations between model; and end;")
        helper = state.path.with_name(f"{state.path.stem}_steadystate.m")
        if os.path.isfile(helper):
            what = f"The MATLAB steady-state file {helper.name}"
            raise state.model_place.unsupported(
                what, "Write it as a steady_state_model block, and remove the file."
            )
        if os.path.isfile(restrictions := state.path.with_name(f"{state.path.stem}_prior_restrictions.m")):
            entry = Entry(Effect.NOT_APPLIED, "Remove the file, and bound the parameters.", spoils="prior")
            for each in (state, self._first, self._fitting):
                if isinstance(each, State):
                    account_for(each, f"the file {restrictions.name}", entry, state.model_place)
        if self._before_endval is not None and self._first is None:
            # A perfect-foresight experiment: its economy is the one before the change.
            for name in state.of_kind(VARIABLE, SHOCK, DETERMINISTIC):
                state.store(name, self._before_endval.get(name, 0.0), last)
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


def read_file(path: Path, defines: Mapping[str, object]) -> ModFile:
    source, reader = expanded(path, defines), _Reader(path)
    place, words = first_line_options(read_lines(path))
    named = (word.partition("=") for word in words if not word.startswith(("-D", "-I")))
    apply_options(reader.state, {name: value for name, _, value in named}, place)
    for statement in Scanner(source, reader.state.symbols):
        try:
            reader.read(statement)
        except TooLarge:
            raise too_large(statement.span.place()) from None
    return reader.finish(source.place(len(source.text) - 1))
