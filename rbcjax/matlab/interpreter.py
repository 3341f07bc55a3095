"""Runs MATLAB's statements, scripts and functions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rbcjax.matlab.expressions import Evaluator
from rbcjax.matlab.files import Files
from rbcjax.matlab.functions import arrays, statistics
from rbcjax.matlab.functions import text as text_functions
from rbcjax.matlab.functions.workspace import IN_CONTEXT, ONLY_SHOWING, Call, Raised
from rbcjax.matlab.indexing import ALL, part_of
from rbcjax.matlab.operators import binary, holds
from rbcjax.matlab.parser import Block, Function, Node, parse_program
from rbcjax.matlab.scope import Scope
from rbcjax.matlab.terms import Trace
from rbcjax.matlab.values import Cell, Fault, Handle, Value, matrix, require_room, shape_of
from rbcjax.model.graph import TooLarge
from rbcjax.runtime.errors import ModelError, RbcjaxError
from rbcjax.runtime.source import Place

DEEPEST_CALLS = 20
PURE: dict[str, Callable[..., Value]] = arrays.FUNCTIONS | statistics.FUNCTIONS | text_functions.FUNCTIONS
REMEDY = "Write it in the subset of MATLAB that the manual lists, or put its result in as numbers."


class _Leave(Exception):
    """break, continue or return."""


@contextmanager
def located(place: Place) -> Iterator[None]:
    """Gives a fault its file and line."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Raised as raised:
        raised.place = raised.place or place
        raise
    except Fault as fault:
        raise place.error(str(fault), REMEDY) from None
    except (RecursionError, TooLarge):
        raise place.error("This MATLAB code is too large, or nested too deeply.", REMEDY) from None


@contextmanager
def reported(place: Place) -> Iterator[None]:
    """The same around a whole run, in which the code's own `error` is one more fault."""
    try:
        with located(place):
            yield
    except Raised as raised:
        cause = f"The MATLAB code stops with its own error: {raised}"
        raise (raised.place or place).error(cause, "Mend what it names.") from None


class Interpreter(Evaluator):
    """With a `trace`, numbers may be formulas. `base` holds the global variables."""

    def __init__(self, files: Files, base: Scope | None = None, trace: Trace | None = None) -> None:
        super().__init__()
        self.files, self.base, self.trace = files, base or Scope(), trace
        self._depth, self._place = 0, list[Place]()

    def run(self, block: Block, scope: Scope) -> None:
        """`return` ends it."""
        if self._depth >= DEEPEST_CALLS:
            raise Fault(f"Calls are nested more than {DEEPEST_CALLS} deep.")
        self._depth += 1
        try:
            self._until_left(block, scope, "return", "break", "continue")
        finally:
            self._depth -= 1

    def run_text(self, code: str, scope: Scope) -> None:
        """As `eval` does: a fault belongs to the line that holds it."""
        self.spend(len(code) // 10)
        self.run(parse_program(code, lambda _: self._place[-1]).statements, scope)

    def run_file(self, path: Path, arguments: list[Value], count: int, scope: Scope) -> list[Value]:
        program = self.files.program(path)
        if program.functions and not program.statements:
            first = next(iter(program.functions.values()))
            return self._called(first, arguments, count, Scope(functions=program.functions))
        if arguments or count:
            raise Fault(f"{path.name} is a script, which has no arguments or results.")
        scope.functions = {**scope.functions, **program.functions}
        self.run(program.statements, scope)
        return []

    def _called(self, function: Function, arguments: list[Value], count: int, beside: Scope) -> list[Value]:
        if len(arguments) > len(function.arguments) or count > len(function.results):
            raise Fault(f"{function.name} gets too many arguments, or is asked for too many results.")
        own = dict(zip(function.arguments, arguments, strict=False))
        scope = Scope(
            own | {"nargin": matrix(len(own)), "nargout": matrix(count)}, functions=beside.functions
        )
        self.run(function.body, scope)
        # One that was never set is None.
        return [scope.get(name) for name in function.results[: max(count, 1)]]

    def knows(self, name: str) -> bool:
        return name in PURE or name in IN_CONTEXT or bool(self.files.candidates(name, ".m"))

    def call(self, name: str, arguments: list[Value], count: int, scope: Scope) -> list[Value]:
        # A project often carries its own copy of csolve or hpfilter.
        is_replaced = name in ("csolve", "hpfilter")
        if name in scope.functions:
            found = self._called(scope.functions[name], arguments, count, scope)
        elif not is_replaced and (paths := self.files.candidates(name, ".m")):
            found = self.run_file(paths[0], arguments, count, scope)
        else:
            found = self._built_in(name, arguments, count, scope)
        if len(found) < count or any(value is None for value in found[:count]):
            raise Fault(f"{name} does not give all the results that are asked for here.")
        return [value for value in found[: max(count, 1)] if value is not None]

    def _built_in(self, name: str, arguments: list[Value], count: int, scope: Scope) -> list[Value]:
        if name not in PURE and name not in IN_CONTEXT:
            raise Fault(
                f"'{name}' is not a variable here, nor one of the MATLAB functions that are supported."
            )
        try:
            call = Call(self, scope, count)
            found = PURE[name](*arguments) if name in PURE else IN_CONTEXT[name](call, *arguments)
        except RbcjaxError as error:
            raise error if isinstance(error, ModelError) else Fault(error.cause) from None
        except (TypeError, ValueError, IndexError, AttributeError, ArithmeticError):
            raise Fault(f"{name} fails on these arguments, or is not supported with them.") from None
        results = found if isinstance(found, tuple) else (found,)
        kept = [x if isinstance(x, str | Cell | dict | Handle | None) else matrix(x) for x in results]
        for value in kept:
            require_room(*shape_of(value))
        return kept

    def _block(self, block: Block, scope: Scope) -> None:
        self.spend(1)
        for statement in block:
            assert statement.place is not None
            self._place.append(statement.place)
            try:
                with located(statement.place):
                    getattr(self, f"_do_{statement.kind}")(*statement.parts, scope)
            finally:
                self._place.pop()

    def _until_left(self, block: Block, scope: Scope, *words: str) -> str:
        try:
            self._block(block, scope)
        except _Leave as leave:
            if leave.args[0] not in words:
                raise
            return str(leave.args[0])
        return ""

    def _do_leave(self, word: str, scope: Scope) -> None:
        raise _Leave(word)

    def _do_evaluate(self, node: Node, scope: Scope) -> None:
        base = node.parts[0] if node.kind == "indexed" else node
        if base.kind != "name" or base.parts[0] not in ONLY_SHOWING:
            self.values(node, scope, 0)

    def _do_assign(self, target: Node, source: Node, scope: Scope) -> None:
        targets = [own for row in target.parts[0] for own in row] if target.kind == "matrix" else [target]
        if len(found := self.values(source, scope, len(targets))) < len(targets):
            raise Fault("The right side gives too few values.")
        for own, value in zip(targets, found, strict=False):
            self.assign(own, value, scope)

    def _do_if(self, branches: list[tuple[Node, Block]], otherwise: Block, scope: Scope) -> None:
        self._block(
            next((body for test, body in branches if holds(self.value(test, scope))), otherwise), scope
        )

    def _do_switch(
        self, subject: Node, cases: list[tuple[Node, Block]], otherwise: Block, scope: Scope
    ) -> None:
        value = self.value(subject, scope)

        def fits(case: Value) -> bool:
            if isinstance(case, Cell):
                return any(map(fits, case.listed()))
            if isinstance(case, str) or isinstance(value, str):
                return type(case) is type(value) and bool(case == value)
            return holds(binary("==", value, case))

        self._block(next((body for case, body in cases if fits(self.value(case, scope))), otherwise), scope)

    def _do_for(self, name: str, node: Node, body: Block, scope: Scope) -> None:
        values = self.value(node, scope)
        for j in range(shape_of(values)[1]):
            scope.set(name, part_of(values, [ALL, j + 1]))
            if self._until_left(body, scope, "break", "continue") == "break":
                break

    def _do_while(self, test: Node, body: Block, scope: Scope) -> None:
        while (
            holds(self.value(test, scope)) and self._until_left(body, scope, "break", "continue") != "break"
        ):
            pass

    def _do_try(self, body: Block, remedy: Block, scope: Scope) -> None:
        """Only the code's own errors are caught: MATLAB might well have run what is refused here."""
        try:
            self._block(body, scope)
        except Raised:
            self._block(remedy, scope)
