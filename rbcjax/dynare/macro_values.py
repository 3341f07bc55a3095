"""Evaluates the macro language's expressions: booleans, reals, strings, tuples and arrays."""

import math
import operator
import re
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from statistics import NormalDist
from typing import Any, NamedTuple

from lark import Token, Tree

from rbcjax.dynare.limits import DEEPEST_MACROS, LONGEST_MACRO_ARRAY, MOST_MACRO_STEPS
from rbcjax.runtime.errors import suggestion

Scope = Mapping[str, Any]


class MacroFault(Exception):
    """Its arguments are the cause and the remedy; the caller knows the place."""


class Function(NamedTuple):
    arguments: list[str]
    body: Tree


_FROM_MATH = "exp log10 sin cos tan asin acos atan sqrt cbrt floor ceil trunc erf erfc gamma lgamma"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
    **dict.fromkeys(("log", "ln"), math.log),
    **dict.fromkeys(("empty", "isempty"), lambda x: len(x) == 0),
    "max": max,
    "min": min,
    "abs": abs,
    "sum": math.fsum,
    "length": len,
    "mod": math.fmod,
    "sign": lambda x: (x > 0) - (x < 0) + 0.0,
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normpdf": lambda x, *shape: NormalDist(*shape).pdf(x),
    "normcdf": lambda x, *shape: NormalDist(*shape).cdf(x),
    **{
        f"is{name}": lambda x, kind=kind: type(x) is kind
        for name, kind in {
            "boolean": bool,
            "real": float,
            "string": str,
            "tuple": tuple,
            "array": list,
        }.items()
    },
}
_SCALAR_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ("[{}]" if isinstance(value, list) else "({})").format(", ".join(map(as_text, value)))
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def truth(value: Any) -> bool:
    if not isinstance(value, bool | float):
        raise TypeError
    return bool(value)


def _same(first: object, second: object) -> bool:
    """As in Dynare, values of different types are never equal: `true == 1` is false."""
    if type(first) is not type(second):
        return False
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return first == second


def _cast(kind: str, value: Any) -> Any:
    if kind in ("array", "tuple"):
        return (list if kind == "array" else tuple)(value if isinstance(value, list | tuple) else [value])
    if kind == "string":
        return as_text(value)
    if isinstance(value, list | tuple):
        (value,) = value
    return float(value) if kind == "real" else value == "true" or (value != "false" and bool(float(value)))


class Evaluator:
    def __init__(self) -> None:
        self.steps = self._depth = 0

    def charge(self, steps: float = 1) -> None:
        self.steps += int(steps)
        if self.steps > MOST_MACRO_STEPS:
            raise MacroFault("The macros expand too far.", f"The limit is {MOST_MACRO_STEPS:,} steps.")

    def _reserve(self, length: float) -> None:
        if not length <= LONGEST_MACRO_ARRAY:
            raise MacroFault("A macro value is too long.", f"The limit is {LONGEST_MACRO_ARRAY:,} elements.")
        self.charge(length / 10)

    def _measured(self, value: Any) -> Any:
        """Counts nested elements too: [a, a] doubles a value without making it longer."""
        size, waiting = 0, [value]
        while waiting and size <= LONGEST_MACRO_ARRAY:
            part = waiting.pop()
            size += len(part) if isinstance(part, str | list | tuple) else 0
            waiting += part if isinstance(part, list | tuple) else ()
        self._reserve(size)
        return float(value) if type(value) is int else value

    def __call__(self, tree: Tree, scope: Scope) -> Any:
        self.charge()
        return self._measured(getattr(self, f"_{tree.data}")(scope, *tree.children))

    def bindings(self, tree: Tree, condition: Tree | None, scope: Scope) -> Iterator[dict[str, Any]]:
        """For `names in values`, the names' values on each turn that meets the condition."""
        target = tree.children[0]
        names = (target.children if target.data == "tuple" else [target]) if tree.data == "member" else []
        if not names or any(name is None or name.data != "name" for name in names):
            raise MacroFault("This is not a loop.", "Write it as in: i in 1:3.")
        values = self(tree.children[1], scope)
        if not isinstance(values, list):
            raise TypeError
        for value in values:
            self.charge()
            parts = value if target.data == "tuple" else [value]
            bound = dict(zip((str(name.children[0]) for name in names), parts, strict=True))
            if condition is None or truth(self(condition, ChainMap(bound, scope))):  # type: ignore[arg-type]
                yield bound

    def _expression(self, scope: Scope, inner: Tree) -> Any:
        return self(inner, scope)

    def _number(self, scope: Scope, token: Token) -> float:
        return float(re.sub("[dD]", "e", token))

    def _string(self, scope: Scope, token: Token) -> str:
        return token[1:-1]

    def _name(self, scope: Scope, name: Token) -> Any:
        if name in ("true", "false"):
            return name == "true"
        if name not in scope or isinstance(scope[name], Function):
            remedy = suggestion(name, scope) + f" Or set it with @#define, or --define {name}=1."
            raise MacroFault(f"There is no macro variable named '{name}'.", remedy)
        return scope[name]

    def _tuple(self, scope: Scope, *items: Tree | None) -> tuple[Any, ...]:
        return tuple(self(item, scope) for item in items if item is not None)

    def _array(self, scope: Scope, *items: Tree | None) -> list[Any]:
        values = list(self._tuple(scope, *items))
        # Before Dynare 4.6, [1:4] meant 1:4, and files still write it so.
        return values[0] if len(values) == 1 and items[0] is not None and items[0].data == "range" else values

    def _filter(self, scope: Scope, loop: Tree, condition: Tree) -> list[Any]:
        return self._comprehension(scope, loop.children[0], loop, condition)

    def _comprehension(self, scope: Scope, item: Tree, loop: Tree, condition: Tree | None) -> list[Any]:
        return [self(item, ChainMap(bound, scope)) for bound in self.bindings(loop, condition, scope)]  # type: ignore[arg-type]

    def _range(self, scope: Scope, *ends: Tree) -> list[float]:
        first, *middle, last = self._tuple(scope, *ends)
        step = middle[0] if middle else 1.0
        self._reserve(max(count := (last - first) / step, 0))
        return [first + j * step for j in range(math.floor(count + 1e-10) + 1)]

    def _member(self, scope: Scope, item: Tree, values: Tree) -> bool:
        wanted, among = self(item, scope), self(values, scope)
        return wanted in among if isinstance(among, str) else any(_same(wanted, each) for each in among)

    def _index(self, scope: Scope, target: Tree, *indices: Tree) -> Any:
        values, asked = self(target, scope), self._tuple(scope, *indices)
        positions = [j for index in asked for j in (index if isinstance(index, list) else [index])]
        if any(j % 1 or not 1 <= j <= len(values) for j in positions):
            raise MacroFault("An index is out of range.", f"Give whole numbers from 1 to {len(values)}.")
        chosen = [values[int(j) - 1] for j in positions]
        if isinstance(values, str):
            return "".join(chosen)
        return chosen[0] if len(asked) == 1 and not isinstance(asked[0], list) else chosen

    def _call(self, scope: Scope, name: Token, *items: Tree | None) -> Any:
        if name == "defined" and items[0] is not None:
            return items[0].children[0] in scope
        arguments, function = self._tuple(scope, *items), scope.get(name)
        if not isinstance(function, Function):
            if name not in _FUNCTIONS:
                raise MacroFault(f"There is no macro function named '{name}'.", suggestion(name, _FUNCTIONS))
            return _FUNCTIONS[name](*arguments)
        if self._depth >= DEEPEST_MACROS:
            raise MacroFault(
                "Macro functions are nested too deeply.", f"The limit is {DEEPEST_MACROS} calls."
            )
        self._depth += 1
        try:
            return self(function.body, {**scope, **dict(zip(function.arguments, arguments, strict=True))})
        finally:
            self._depth -= 1

    def _unary(self, scope: Scope, sign: Token, operand: Tree) -> Any:
        value = self(operand, scope)
        if sign.type == "CAST":
            return _cast(sign.strip("() \t"), value)
        return not truth(value) if sign == "!" else -value if sign == "-" else +value

    def _binary(self, scope: Scope, first: Tree, sign: Token, second: Tree) -> Any:
        left = self(first, scope)
        if sign in ("&&", "||"):
            return truth(left) if truth(left) == (sign == "||") else truth(self(second, scope))
        right = self(second, scope)
        if sign in ("==", "!="):
            return _same(left, right) == (sign == "==")
        if isinstance(left, list) and sign != "+":
            return self._on_arrays(left, sign, right)
        if sign not in _SCALAR_OPERATORS or (isinstance(left, str) != isinstance(right, str)):
            raise TypeError
        return _SCALAR_OPERATORS[sign](left, right)

    def _on_arrays(self, left: list[Any], sign: str, right: Any) -> list[Any]:
        if sign == "^" and isinstance(right, float) and 1 <= right <= DEEPEST_MACROS:
            power = left
            for _ in range(int(right) - 1):
                power = self._on_arrays(power, "*", left)
            return power
        if not isinstance(right, list) or sign not in ("*", "-", "|", "&"):
            raise TypeError
        if sign == "*":
            self._reserve(len(left) * len(right))
            pairs = product(left, right)
            return [
                tuple(x for part in pair for x in (part if isinstance(part, tuple) else [part]))
                for pair in pairs
            ]
        if sign == "|":
            return list({repr(item): item for item in left + right}.values())
        others = set(map(repr, right))
        return [item for item in left if (repr(item) in others) == (sign == "&")]
