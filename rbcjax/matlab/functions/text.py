"""Functions of text, which code uses to find series and to build statements for `eval`."""

import re
from collections.abc import Callable

import numpy as np

from rbcjax.matlab.values import Cell, Fault, Value, number, numbers, require_room, text, texts

_FIELD = re.compile(r"%[-+0 ]?\d{0,2}(?:\.\d{1,2})?[diufegs]|%%")


def _sprintf(form: Value, *values: Value) -> str:
    pattern = text(form).replace("\\n", "\n").replace("\\t", "\t")
    waiting = [x for v in values for x in ([text(v)] if isinstance(v, str | Cell) else numbers(v).ravel("F"))]
    if "%" in _FIELD.sub("", pattern) or len(waiting) != sum(f != "%%" for f in _FIELD.findall(pattern)):
        raise Fault("sprintf needs one value for each of its fields, which are %d, %f, %e, %g or %s.")

    def filled(field: re.Match[str]) -> str:
        if field[0] == "%%":
            return "%"
        value = waiting.pop(0)
        if field[0][-1] in "dius" and not isinstance(value, str) and not float(value).is_integer():
            return f"{value:e}"
        return str(field[0] % value)

    return _FIELD.sub(filled, pattern)


def _num2str(value: Value, digits: Value = None) -> str:
    if isinstance(value, str):
        return value
    if digits is not None:
        return _sprintf(digits if isinstance(digits, str) else f"%.{int(number(digits))}g", value)
    found = number(value)
    # MATLAB keeps four decimals, or five digits of a number under one.
    return f"{found:.0f}" if found.is_integer() else f"{found:.{max(len(f'{abs(found):.0f}') + 4, 5)}g}"


def _each(change: Callable[[str], str]) -> Callable[[Value], Value]:
    def function(value: Value) -> Value:
        if isinstance(value, Cell) and value.items.size != 1:
            return Cell.of([*map(change, texts(value))], value.items.shape)
        return change(text(value))

    return function


def _compared(fold: Callable[[str], str], first: Value, second: Value) -> Value:
    def equal(a: Value, b: Value) -> bool:
        return isinstance(a, str) and isinstance(b, str) and fold(a) == fold(b)

    left, right = ((x if isinstance(x, Cell) else Cell.of([x])).items for x in (first, second))
    require_room(*np.broadcast_shapes(left.shape, right.shape))
    return np.frompyfunc(equal, 2, 1)(left, right).astype(bool)


def _strmatch(start: Value, names: Value, exact: Value = None) -> np.ndarray:
    wanted = text(start).rstrip()
    fits = [name.rstrip() == wanted if exact else name.startswith(wanted) for name in texts(names)]
    return np.flatnonzero(fits)[:, None] + 1


def _replaced(value: Value, old: Value, new: Value) -> str:
    require_room(len(text(value)) + (text(value).count(text(old)) * len(text(new))))
    return text(value).replace(text(old), text(new))


def _ismember(value: Value, among: Value) -> Value:
    if isinstance(value, str | Cell):
        found = np.isin(texts(value), texts(among))
        return found.reshape(value.items.shape if isinstance(value, Cell) else (1, 1), order="F")
    return np.isin(numbers(value), numbers(among))


def _char(*values: Value) -> Value:
    names = [name for value in values for name in texts(value)]
    return names[0] if len(names) == 1 else Cell.of(names)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "sprintf": _sprintf,
    "num2str": _num2str,
    "int2str": lambda x: f"{np.floor(number(x) + 0.5):.0f}",
    "str2double": lambda x: float(text(x)),
    "deblank": _each(str.rstrip),
    "strtrim": _each(str.strip),
    "lower": _each(str.lower),
    "upper": _each(str.upper),
    "strcat": lambda *parts: "".join(text(part).rstrip() for part in parts),
    "strrep": _replaced,
    "strcmp": lambda a, b: _compared(str, a, b),
    "strcmpi": lambda a, b: _compared(str.lower, a, b),
    "strmatch": _strmatch,
    "ismember": _ismember,
    "char": _char,
    "strvcat": _char,
    "cellstr": lambda value: Cell.of(texts(value)),
    "filesep": lambda: "/",
    "fullfile": lambda *parts: "/".join(map(text, parts)),
}
