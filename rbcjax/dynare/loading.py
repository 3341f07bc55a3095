"""Reads a file's declarations and equations, and leaves its other statements as a script."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from rbcjax.dynare import keywords
from rbcjax.dynare.command import Command
from rbcjax.dynare.constraints import join_regimes
from rbcjax.dynare.expressions import parsed
from rbcjax.dynare.first_line import first_line_options
from rbcjax.dynare.keywords import Effect, Entry
from rbcjax.dynare.limits import within_limits
from rbcjax.dynare.macros import expanded
from rbcjax.dynare.optimal_policy import REGIME_OF_COMMAND, add_optimal_policy
from rbcjax.dynare.options import account_for, apply_options
from rbcjax.dynare.runner import Runner
from rbcjax.dynare.scanner import Scanner, Statement
from rbcjax.dynare.script import Item, script_of
from rbcjax.dynare.state import State
from rbcjax.dynare.structure import StructureReader
from rbcjax.dynare.workspace import structure_of
from rbcjax.matlab.files import Files, Readers
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.source import Line, Place, Source, read_lines

_SOLVING = (*keywords.FINAL, *keywords.POLICIES, "steady")


class _Trial:
    """It carries out no command."""

    defers_steady_state = False

    def carry_out(self, command: Command) -> None:
        raise command.place.error("There is no model yet.", "Put this after the model block.")

    def prepared(self, statement: Statement, state: State) -> None:
        pass

    def left_out(self, place: Place, error: ModelError) -> None:
        pass

    def stopped(self, place: Place, error: ModelError, later: list[tuple[str, Place]]) -> None:
        pass


class LoadedFile(NamedTuple):
    # As it is before the first statement of the script.
    state: State
    script: list[Item]
    end: Place


def _folders_on_path(source: Source, state: State) -> list[Path]:
    """The folders that addpath has added when the model is first solved, from a trial run of the code."""
    if "addpath" not in source.text:
        return []
    trial = State(state.path, Files(state.files.folder, state.files.readers))
    # A fault is reported when the file is read in earnest.
    with suppress(ModelError):
        before_solving = takewhile(lambda statement: statement.word not in _SOLVING, Scanner(source, ()))
        runner = Runner(trial, _Trial(), source.place(0))
        for item in script_of(statement for statement in before_solving if statement.word == "matlab"):
            with suppress(ModelError):
                runner.run_alone(item)
    return trial.files.paths


def _read_structure(state: State, statement: Statement) -> bool:
    """Whether the statement holds for the whole file, and so has been read."""
    word, span = statement.word, statement.span
    if (entry := keywords.COMMANDS.get(word)) and entry.effect is Effect.REFUSED:
        raise span.place().unsupported(word, entry.remedy)
    if word in keywords.BLOCKS and not re.fullmatch(r"\s*(\(.*\))?\s*", statement.rest.text, re.DOTALL):
        raise span.place(len(word)).error(f"A semicolon is missing after {word}.", "Add it.")
    if word == "assignment" and re.search(r"\n\s*model\b", span.text):
        # It lacks its semicolon, and this says so.
        parsed(span.cut(span.text.index("=") + 1), "expression")
    is_structure = word in keywords.DECLARATIONS or word in keywords.STRUCTURE
    if is_structure:
        StructureReader(state).read(statement)
    return is_structure


def _statements_after_structure(state: State, source: Source) -> list[Statement]:
    statements = []
    for statement in Scanner(source, state.symbols):
        with within_limits(statement.span.place()):
            if not _read_structure(state, statement):
                statements.append(statement)
    return statements


def script_of_text(state: State, code: str) -> list[Item]:
    """Further statements for a file that has been loaded, which cannot change its model."""
    source = Source(
        [Line("the code", number, text) for number, text in enumerate(code.splitlines() or [""], 1)]
    )
    statements = list(Scanner(source, state.symbols))
    for statement in statements:
        entry = keywords.COMMANDS.get(statement.word)
        is_refused = entry is not None and entry.effect is Effect.REFUSED
        is_new_policy = REGIME_OF_COMMAND.get(statement.word, state.policy.regime) != state.policy.regime
        if is_refused or is_new_policy or statement.word in keywords.DECLARATIONS | keywords.STRUCTURE:
            cause = f"{statement.word} would change the model itself."
            raise statement.span.place().error(cause, "Write it into the file.")
    return script_of(statements)


def load_file(path: Path, defines: Mapping[str, object], readers: Readers) -> LoadedFile:
    source = expanded(path, defines)
    state = State(path, Files(path.parent, readers), dict(defines), read_structure=structure_of)
    state.files.model_paths = _folders_on_path(source, state)
    place, words = first_line_options(read_lines(path))
    named = (word.partition("=") for word in words if not word.startswith(("-D", "-I")))
    apply_options(state, {name: value for name, _, value in named}, place)
    if os.path.isfile(restrictions := path.with_name(f"{path.stem}_prior_restrictions.m")):
        entry = Entry(Effect.NOT_APPLIED, "Remove the file, and bound the parameters.", spoils="prior")
        account_for(state, f"the file {restrictions.name}", entry, place)
    statements = _statements_after_structure(state, source)
    end = source.place(len(source.text) - 1)
    if state.model_place is None:
        raise end.error("The file has no model block.", "Write the equations between model; and end;")
    with within_limits(state.model_place):
        join_regimes(state)
        add_optimal_policy(state, statements)
    return LoadedFile(state, script_of(statements), end)
