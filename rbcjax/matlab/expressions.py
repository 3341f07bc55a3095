"""Evaluates MATLAB's expressions, and assigns to parts of variables."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from rbcjax.matlab.indexing import ALL, part_of, with_part, without_part
from rbcjax.matlab.operators import binary, elementwise, holds, negated, steps_between
from rbcjax.matlab.parser import Node
from rbcjax.matlab.scope import Scope
from rbcjax.matlab.values import Cell, Fault, Handle, Value, joined, matrix, number, shape_of, text

MOST_STEPS = 1_000_000
_ELEMENTS_IN_A_STEP = 200

Step = tuple[str, Any]


class Evaluator(ABC):
    """An expression gives a list of values: a function may return several, and so may `c{:}`."""

    def __init__(self) -> None:
        self._steps = 0
        # What `end` means in each index that is being evaluated.
        self._ends: list[int] = []

    @abstractmethod
    def call(self, name: str, arguments: list[Value], count: int, scope: Scope) -> list[Value]:
        """`count` results are wanted."""

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MOST_STEPS:
            raise Fault(f"The MATLAB code takes more than {MOST_STEPS:,} steps, which is the limit.")

    def _charged(self, value: Value) -> Value:
        is_traced = getattr(value, "dtype", None) == np.dtype(object)
        self.spend(1 + math.prod(shape_of(value)) // (1 if is_traced else _ELEMENTS_IN_A_STEP))
        return value

    def values(self, node: Node, scope: Scope, count: int = 1) -> list[Value]:
        if node.kind in ("name", "indexed"):
            base, steps = node.parts if node.kind == "indexed" else (node, [])
            found = self._indexed(base, steps, scope, count)
        else:
            found = [getattr(self, f"_{node.kind}")(*node.parts, scope)]
        return [*map(self._charged, found)]

    def value(self, node: Node, scope: Scope) -> Value:
        if not (found := self.values(node, scope)):
            raise Fault("This gives no value.")
        return found[0]

    def _listed(self, nodes: Sequence[Node], scope: Scope) -> list[Value]:
        return [value for node in nodes for value in self.values(node, scope)]

    def _constant(self, value: Value, scope: Scope) -> Value:
        return value

    def _bracketed(self, inner: Node, scope: Scope) -> Value:
        return self.value(inner, scope)

    def _all(self, scope: Scope) -> Value:
        return ALL

    def _ignored(self, scope: Scope) -> Value:
        raise Fault("A ~ alone can stand only before an equals sign.")

    def _last(self, scope: Scope) -> Value:
        if not self._ends:
            raise Fault("Here, end is not inside an index.")
        return matrix(self._ends[-1])

    def _signed(self, sign: str, operand: Node, scope: Scope) -> Value:
        value = self.value(operand, scope)
        return elementwise("negative", value) if sign == "-" else value if sign == "+" else negated(value)

    def _chain(self, operands: list[Node], signs: list[str], scope: Scope) -> Value:
        if signs[0] in ("&&", "||"):
            tests = (holds(self.value(operand, scope)) for operand in operands)
            return matrix(all(tests) if signs[0] == "&&" else any(tests))
        total = self.value(operands[0], scope)
        for sign, operand in zip(signs, operands[1:], strict=True):
            total = self._charged(binary(sign, total, self.value(operand, scope)))
        return total

    def _range(self, *parts: Any) -> Value:
        first, *step, last = (number(self.value(node, parts[-1])) for node in parts[:-1])
        if len(step) > 1:
            raise Fault("A range has at most three parts.")
        return steps_between(first, step[0] if step else 1.0, last)

    def _matrix(self, rows: list[list[Node]], scope: Scope) -> Value:
        return joined([joined(self._listed(row, scope), 1) for row in rows], 0)

    def _cell(self, rows: list[list[Node]], scope: Scope) -> Value:
        cells = [Cell.of(self._listed(row, scope), (1, -1)) for row in rows]
        return joined(cells, 0) if cells else Cell.of([], (0, 0))

    def _handle(self, name: str, scope: Scope) -> Value:
        return Handle(lambda arguments, count: self.call(name, arguments, count, scope))

    def _anonymous(self, names: list[str], body: Node, scope: Scope) -> Value:
        """It keeps the values that variables have now."""
        kept = scope.variables | {name: scope.get(name) for name in scope.shared}

        def call(arguments: list[Value], count: int) -> list[Value]:
            if len(arguments) > len(names):
                raise Fault("This function gets too many arguments.")
            own = kept | dict(zip(names, arguments, strict=False))
            return self.values(body, Scope(own, scope.outer, scope.functions), count)

        return Handle(call)

    def _indices(self, subject: Value, nodes: Sequence[Node], scope: Scope) -> list[Value]:
        shape, found = shape_of(subject), []
        for j, node in enumerate(nodes):
            self._ends.append(math.prod(shape) if len(nodes) == 1 else (*shape, 1)[min(j, 2)])
            try:
                found += self.values(node, scope)
            finally:
                self._ends.pop()
        return found

    def _step(self, subject: Value, step: Step, scope: Scope, count: int) -> list[Value]:
        kind, given = step
        if kind == "'":
            return [Cell(subject.items.T) if isinstance(subject, Cell) else matrix(subject).T]
        if kind == ".":
            name = text(self.value(given, scope))
            if not isinstance(subject, dict) or name not in subject:
                raise Fault(f"The field '{name}' is not known here.")
            return [subject[name]]
        if isinstance(subject, Handle) and kind == "(":
            return subject.call(self._listed(given, scope), count)
        part = part_of(subject, self._indices(subject, given, scope))
        if kind == "{" and not isinstance(part, Cell):
            raise Fault("Only a cell array takes braces.")
        return part.listed() if kind == "{" else [part]

    def _indexed(self, base: Node, steps: list[Step], scope: Scope, count: int) -> list[Value]:
        if base.kind != "name":
            found = [self.value(base, scope)]
        elif (variable := scope.get(base.parts[0])) is not None:
            found = [variable]
        else:
            has_arguments = bool(steps) and steps[0][0] == "("
            arguments, steps = (
                self._listed(steps[0][1] if has_arguments else [], scope),
                steps[has_arguments:],
            )
            found = self.call(base.parts[0], arguments, 1 if steps else count, scope)
        for step in steps:
            if len(found) != 1:
                raise Fault("Only one value can be indexed.")
            found = self._step(found[0], step, scope, count)
        if any(value is None for value in found):
            raise Fault("This kind of value in a .mat file is not supported.")
        return found

    def _changed(self, old: Value, steps: Sequence[Step], new: Value, scope: Scope) -> Value:
        if not steps:
            return new
        (kind, given), *rest = steps
        is_empty = old is None or 0 in shape_of(old)
        if kind == "." and (is_empty or isinstance(old, dict)):
            fields, name = {} if is_empty else old, text(self.value(given, scope))
            return fields | {name: self._changed(fields.get(name), rest, new, scope)}
        if rest or kind not in "({":
            raise Fault("This kind of assignment is not supported.")
        old = np.zeros((0, 0)) if old is None else old
        indices = self._indices(old, given, scope)
        if kind == "(" and isinstance(new, np.ndarray) and new.shape == (0, 0):
            return without_part(old, indices)
        return self._charged(with_part(old, indices, Cell.of([new]) if kind == "{" else new))

    def assign(self, target: Node, new: Value, scope: Scope) -> None:
        base, steps = target.parts if target.kind == "indexed" else (target, [])
        if base.kind == "name":
            scope.set(
                base.parts[0], self._changed(scope.get(base.parts[0]) if steps else None, steps, new, scope)
            )
        elif base.kind != "ignored":
            raise Fault("This cannot be assigned to.")
