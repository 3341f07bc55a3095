"""Runs a file's script: MATLAB's statements and blocks, with Dynare's statements among them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from rbcjax.dynare import keywords
from rbcjax.dynare.command import Executor
from rbcjax.dynare.functions import ProjectInterpreter
from rbcjax.dynare.limits import STEPS_OF_A_COMMAND, STEPS_OF_A_STATEMENT, within_limits
from rbcjax.dynare.scanner import Statement
from rbcjax.dynare.script import STRING, Clause, Code, Construct, Item, flattened, pieces_of
from rbcjax.dynare.state import PARAMETER, State, finite_number
from rbcjax.dynare.statements import Statements
from rbcjax.dynare.structures.values import cell_column
from rbcjax.dynare.unrun_code import UnrunCode
from rbcjax.dynare.workspace import Workspace
from rbcjax.matlab.functions.context import Raised
from rbcjax.matlab.interpreter import Leave, UnloadedFile, located
from rbcjax.matlab.parser import Node
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.source import Place, Unsupported

# Each step of a walk ends after a command.
Walk = Iterator[None]
_WITH_VARIABLES = (*keywords.SOLVING, "estimation", "forecast", *keywords.SMOOTHERS)


class _Stop(Exception):
    """No later state is known."""

    def __init__(self, place: Place, error: ModelError) -> None:
        self.place = place
        self.error = error


class _Abandon(Exception):
    """It is not known which statements of the block at hand MATLAB would run."""

    def __init__(self, error: ModelError) -> None:
        self.error = error


@contextmanager
def _stopping(place: Place) -> Iterator[None]:
    try:
        with within_limits(place):
            yield
    except ModelError as error:
        raise _Stop(place, error) from None


def _is_command(item: Statement | Code) -> bool:
    if isinstance(item, Code):
        return item.word in keywords.FUNCTIONS
    return item.word not in keywords.PREPARING


class Runner:
    def __init__(self, state: State, executor: Executor, start: Place) -> None:
        self.state = state
        self.statements = Statements(state)
        self.workspace = Workspace(state, start)
        self.workspace.defers_steady_state = executor.defers_steady_state
        self.interpreter = ProjectInterpreter(self.workspace, executor)
        self._executor = executor
        self._is_info_read = False
        # The loops that are open.
        self.n_loops = 0
        # The statement that was begun last.
        self.current: Statement | Code | None = None

    def walk(self, script: list[Item]) -> Walk:
        statements = list(flattened(script))
        codes = (re.sub(STRING, "", item.span.text) for item in statements if isinstance(item, Code))
        self._is_info_read |= any(re.search(r"(?<![\w.])info\b", text) for text in codes)
        try:
            for item in script:
                yield from self._top_level(item)
        except Leave:
            return
        except _Stop as stop:
            later = [item for item in self.after_current(statements) if _is_command(item)]
            if isinstance(self.current, Statement) and _is_command(self.current):
                later.insert(0, self.current)
            self._executor.stopped(stop.place, stop.error, [(item.word, item.span.place()) for item in later])

    def after_current(self, statements: list[Statement | Code]) -> list[Statement | Code]:
        return statements[next((j + 1 for j, item in enumerate(statements) if item is self.current), 0) :]

    def run_alone(self, item: Item) -> None:
        """A fault that would stop the file is raised instead."""
        try:
            for _ in self._top_level(item):
                pass
        except Leave:
            return
        except _Stop as stop:
            raise stop.error from None

    def _top_level(self, item: Item) -> Walk:
        self.interpreter.reset_steps()
        try:
            yield from self._item(item)
        except Leave as leave:
            if leave.args[0] == "return":
                raise
            place = self.workspace.place
            raise _Stop(place, place.error(f"This {leave.args[0]} is in no loop.", "Remove it.")) from None
        except Raised as raised:
            place = raised.place or self.workspace.place
            cause = f"The MATLAB code stops with its own error: {raised}"
            raise _Stop(place, place.error(cause, "Mend what it names.")) from None

    def _items(self, items: list[Item]) -> Walk:
        for item in items:
            yield from self._item(item)

    def _item(self, item: Item) -> Walk:
        if isinstance(item, Construct):
            yield from self._construct(item)
            return
        self.current = item
        n_commands = self.interpreter.n_commands
        self._code(item) if isinstance(item, Code) else self._statement(item)
        if self.interpreter.n_commands > n_commands:
            yield

    def _statement(self, statement: Statement) -> None:
        place, word = statement.span.place(), statement.word
        self.workspace.refresh()
        with _stopping(place):
            with located(place):
                self.interpreter.spend(STEPS_OF_A_COMMAND if _is_command(statement) else STEPS_OF_A_STATEMENT)
            if not _is_command(statement):
                self.statements.prepare(statement)
                self._executor.prepared(statement, self.state)
                return
            command = replace(
                self.statements.command(statement), is_info_read=self._is_info_read and word == "stoch_simul"
            )
            if word in _WITH_VARIABLES:
                self.state.set_variable("var_list_", cell_column(command.variables), place)
            info = self.interpreter.carry_out(command)
            if word in ("stoch_simul", "forecast"):
                self.state.set_variable("info", info, place)

    def _code(self, code: Code) -> None:
        place = code.span.place()
        self.workspace.begin(code.span.text, place)
        if code.word in ("exit", "quit") and code.equals is None:
            raise Leave("return")
        n_changes = self.workspace.n_changes + self.interpreter.n_commands
        try:
            self.interpreter.run_statements(code.statements, place)
        except ModelError as error:
            if self.workspace.is_spoiled:
                raise _Stop(place, Unsupported(error.cause, error.remedy)) from None
            if self.interpreter.n_tries or self.interpreter.is_exhausted_in_block:
                raise _Abandon(error) from None
            self._leave_out([code], error)
            return
        if self.workspace.n_changes + self.interpreter.n_commands == n_changes:
            self.state.skip("MATLAB code", place)
        if code.target in self.state.shadowed and code.target not in self.state.values:
            self._give_first_value(code.target, place)

    def _give_first_value(self, name: str, place: Place) -> None:
        """Dynare would leave the parameter without a value, which the author can hardly have meant."""
        if name in self.state.of_kind(PARAMETER) and (value := finite_number(self.state.workspace[name])):
            self.state.store(name, value, place)
            self.state.record_sources(name, self.workspace.code)
            self.state.shadowed.discard(name)
            self.workspace.refresh()

    def _may_go_on_without_file(self, codes: list[Code]) -> bool:
        """The code may expect the failure, or Dynare may have written the file, named after the model."""
        dynares_file = re.compile(rf"\bM_\.[fd]name\b|\b{re.escape(self.state.path.stem)}[_/\\]")
        return any(code.word == "try" or dynares_file.search(code.span.text) for code in codes)

    def _leave_out(self, codes: list[Code], error: ModelError) -> None:
        place = codes[0].span.place()
        self.workspace.refresh()
        if isinstance(error, UnloadedFile) and not self._may_go_on_without_file(codes):
            raise _Stop(place, error)
        evaluated = self.interpreter.unfinished_eval
        if evaluated is not None and len(codes) == 1 and codes[0].word == "eval":
            codes = list(pieces_of(replace(codes[0].span, text=evaluated)))
        with _stopping(place):
            for code in codes:
                UnrunCode(self.state, code, error.cause).forget_effects()
        self.state.skip("MATLAB code", place)
        self.interpreter.charge(STEPS_OF_A_STATEMENT)
        self._executor.left_out(place, error)

    def _construct(self, construct: Construct) -> Walk:
        header = construct.clauses[0].header
        self.interpreter.n_blocks += 1
        try:
            walks = {"if": self._if, "switch": self._switch, "while": self._while, "try": self._try}
            if isinstance(construct.clauses[0].expression, ModelError):
                raise _Abandon(construct.clauses[0].expression)
            if header.word in ("function", "unwind_protect", "do"):
                raise _Abandon(header.span.place().unsupported(f"MATLAB's {header.word} here", "Remove it."))
            yield from walks.get(header.word, self._for)(construct.clauses)
        except _Abandon as abandoned:
            self._abandon(construct, abandoned)
        finally:
            self.interpreter.n_blocks -= 1

    def _abandon(self, construct: Construct, abandoned: _Abandon) -> None:
        items = list(flattened([construct]))
        codes = [item for item in items if isinstance(item, Code)]
        may_leave_loop = construct.clauses[0].header.word in ("if", "switch", "try") and any(
            code.word in ("break", "continue") for code in codes
        )
        is_inside = self.interpreter.n_blocks > 1
        if is_inside and (
            self.interpreter.n_tries or self.interpreter.is_exhausted_in_block or may_leave_loop
        ):
            raise abandoned
        error, place = abandoned.error, codes[0].span.place()
        if all(isinstance(item, Code) or item.word in keywords.WITHOUT_CONSEQUENCE for item in items):
            self._leave_out(codes, error)
        elif self.interpreter.is_exhausted_in_block or isinstance(error, UnloadedFile):
            raise _Stop(place, error)
        else:
            words = "This block cannot be run, so it is not known which of Dynare's statements in it apply."
            cause = place.error(words, "").cause
            raise _Stop(place, Unsupported(f"{cause}\n{error.cause}", error.remedy))

    @contextmanager
    def _evaluating(self, clause: Clause) -> Iterator[Node]:
        """Gives the expression of a block's line."""
        place = clause.header.span.place()
        self.current = clause.header
        self.workspace.begin(clause.header.span.text, place)
        try:
            if not isinstance(clause.expression, Node):
                raise clause.expression or place.error("This word does not belong here.", "Remove it.")
            with self.interpreter.at(place):
                yield clause.expression
        except ModelError as error:
            raise _Abandon(error) from None

    def _holds(self, clause: Clause) -> bool:
        with self._evaluating(clause) as test:
            return self.interpreter.condition(test, self.workspace)

    def _if(self, clauses: list[Clause]) -> Walk:
        for clause in clauses:
            if clause.header.word == "else" or self._holds(clause):
                yield from self._items(clause.body)
                return

    def _switch(self, clauses: list[Clause]) -> Walk:
        with self._evaluating(clauses[0]) as expression:
            subject = self.interpreter.value(expression, self.workspace)
        for clause in clauses[1:]:
            is_chosen = clause.header.word == "otherwise"
            if not is_chosen:
                with self._evaluating(clause) as case:
                    is_chosen = self.interpreter.fits_case(
                        subject, self.interpreter.value(case, self.workspace)
                    )
            if is_chosen:
                yield from self._items(clause.body)
                return

    def _repeated(self, passes: Iterator[object], body: list[Item]) -> Walk:
        for _ in passes:
            self.n_loops += 1
            try:
                yield from self._items(body)
            except Leave as leave:
                if leave.args[0] == "break":
                    return
                if leave.args[0] != "continue":
                    raise
            finally:
                self.n_loops -= 1

    def _while(self, clauses: list[Clause]) -> Walk:
        yield from self._repeated(iter(lambda: self._holds(clauses[0]), False), clauses[0].body)

    def _for(self, clauses: list[Clause]) -> Walk:
        clause = clauses[0]
        with self._evaluating(clause) as expression:
            passes = self.interpreter.passes(clause.name, expression, self.workspace)

        def has_next_pass() -> bool:
            with self._evaluating(clause):
                self.interpreter.spend(1)
                return next(passes, False)

        yield from self._repeated(iter(has_next_pass, False), clause.body)

    def _try(self, clauses: list[Clause]) -> Walk:
        n_commands, caught = self.interpreter.n_commands, None
        self.interpreter.n_tries += 1
        try:
            yield from self._items(clauses[0].body)
        except Raised as raised:
            caught = {"message": str(raised), "identifier": raised.identifier}
        finally:
            self.interpreter.n_tries -= 1
        if caught is None:
            if (
                self._executor.defers_steady_state
                and self.interpreter.n_commands > n_commands
                and clauses[1:]
            ):
                place = clauses[0].header.span.place()
                error = place.error("Only `rbcjax run` finds out whether a command here fails.", "Use it.")
                self._abandon(Construct(clauses[1:]), _Abandon(error))
            return
        for clause in clauses[1:]:
            if clause.name:
                self.workspace.set(clause.name, caught)
            yield from self._items(clause.body)
