"""Functions that build, reshape, reduce and factor arrays."""

import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from rbcjax.matlab.operators import binary, elementwise, negated, solved
from rbcjax.matlab.values import (
    Cell,
    Fault,
    Value,
    joined,
    matrix,
    number,
    numbers,
    numeric,
    require_room,
    shape_of,
    text,
    whole,
)

_SMOOTH = "exp log sqrt sign sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor ceil erf erfc"


def _shape(*sizes: Value) -> tuple[int, int]:
    lengths = [max(whole(n), 0) for size in sizes for n in numbers(size).flat] or [1]
    rows, columns = lengths * 2 if len(lengths) == 1 else lengths
    require_room(rows, columns)
    return rows, columns


def _filled(value: float) -> Callable[..., np.ndarray]:
    return lambda *sizes: np.full(_shape(*sizes), value)


def axis_of(array: np.ndarray, dimension: Value = None) -> int:
    """By default the first whose length is not one."""
    return int(len(array) == 1) if dimension is None else (1, 2).index(whole(dimension))


def _along(method: Callable[..., np.ndarray], **keywords: object) -> Callable[..., np.ndarray]:
    def function(value: Value, dimension: Value = None) -> np.ndarray:
        array = numeric(value)
        if array.shape == (0, 0):
            array = array.reshape(0, 1)
        return method(array, axis=axis_of(array, dimension), **keywords)

    return function


_sum = _along(np.sum, keepdims=True)


def _extreme(kind: str) -> Callable[..., Value]:
    def function(value: Value, other: Value = None, dimension: Value = None) -> Value:
        if other is not None and np.size(other):
            return elementwise(kind, value, other)
        array = numeric(value)
        axis = axis_of(array, dimension)
        if array.dtype == object:
            return reduce(partial(elementwise, kind), np.split(array, array.shape[axis], axis))
        ranked = np.nan_to_num(array if kind == "min" else -array, nan=np.inf, posinf=np.inf, neginf=-np.inf)
        places = ranked.argmin(axis, keepdims=True)
        return np.take_along_axis(array, places, axis), places + 1

    return function


def _abs(x: Value) -> np.ndarray:
    return elementwise("*", elementwise("sign", x), x)


def _round(x: Value, half: float = 0.5) -> np.ndarray:
    return elementwise("*", elementwise("sign", x), elementwise("floor", elementwise("+", _abs(x), half)))


def _diag(value: Value, offset: Value = 0.0) -> np.ndarray:
    array, shift = numeric(value), whole(offset)
    if 1 not in array.shape:
        return np.diagonal(array, shift)[:, None]
    require_room(*[array.size + abs(shift)] * 2)
    return np.diag(array.ravel(), shift)


def _reshape(value: Value, *sizes: Value) -> np.ndarray:
    lengths = [whole(n) for size in sizes for n in (numbers(size).flat if np.size(size) else [-1.0])]
    rows, columns = lengths
    return matrix(value).reshape((rows, columns), order="F")


def _kron(left: Value, right: Value) -> np.ndarray:
    require_room(np.size(left), np.size(right))
    return np.kron(numeric(left), numeric(right))


def _find(value: Value, count: Value = None, end: Value = "first") -> np.ndarray:
    found = np.flatnonzero(numbers(value).ravel("F")) + 1
    if count is not None:
        found = found[-whole(count) :] if text(end) == "last" else found[: whole(count)]
    return found[None] if len(numbers(value)) == 1 else found[:, None]


def _diff(value: Value, order: Value = 1.0, dimension: Value = None) -> np.ndarray:
    array = numeric(value)
    axis = axis_of(array, dimension)
    return np.diff(array, min(whole(order), array.shape[axis]), axis)


def _norm(value: Value, order: Value = 2.0) -> Value:
    array = numeric(value)
    if array.dtype == object and 1 in array.shape and number(order) == 2:
        return elementwise("sqrt", matrix(np.sum(array * array)))
    kind = order if isinstance(order, str) else number(order)
    return np.linalg.norm(numbers(array).ravel() if 1 in array.shape else numbers(array), kind)  # type: ignore[arg-type]


def _chol(value: Value, side: Value = "upper") -> np.ndarray:
    is_lower = ("upper", "lower").index(text(side))
    return np.linalg.cholesky(numbers(value)) if is_lower else np.linalg.cholesky(numbers(value).T).T


def _structure(*pairs: Value) -> dict[str, Value]:
    if any(isinstance(value, Cell) for value in pairs[1::2]):
        raise Fault("Arrays of structures are not supported.")
    return dict(zip(map(text, pairs[::2]), pairs[1::2], strict=True))


def _is_equal(first: Value, second: Value) -> Value:
    if shape_of(first) != shape_of(second):
        return False
    return negated(_sum(elementwise("!=", first, second).reshape(-1, 1)))


def _is_real(x: Value) -> Value:
    """What would be complex in MATLAB is NaN in a formula."""
    return True if numeric(x).dtype != object else _is_equal(x, x)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: lambda x, name=name: elementwise(name, x) for name in _SMOOTH.split()},
    **dict.fromkeys(["NaN", "nan"], _filled(math.nan)),
    **dict.fromkeys(["Inf", "inf"], _filled(math.inf)),
    **dict.fromkeys(["double", "real", "full"], numeric),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "true": _filled(True),
    "false": _filled(False),
    "pi": lambda: math.pi,
    "eps": lambda: np.finfo(float).eps,
    "eye": lambda *sizes: np.eye(*_shape(*sizes)),
    "linspace": lambda a, b, count=100.0: np.linspace(number(a), number(b), _shape(count, 1.0)[0]),
    "cell": lambda *sizes: Cell.of([np.zeros((0, 0))] * math.prod(_shape(*sizes)), _shape(*sizes)),
    "struct": _structure,
    "isfield": lambda value, name: isinstance(value, dict) and text(name) in value,
    "fieldnames": lambda value: Cell.of([*value.keys()]),
    "abs": _abs,
    "round": lambda x: _round(x),
    "fix": lambda x: _round(x, 0.0),
    "mod": lambda x, y: binary("-", x, binary(".*", y, elementwise("floor", binary("./", x, y)))),
    "log10": lambda x: elementwise("/", elementwise("log", x), math.log(10)),
    "log2": lambda x: elementwise("/", elementwise("log", x), math.log(2)),
    "log1p": lambda x: elementwise("log", elementwise("+", x, 1.0)),
    "power": partial(binary, ".^"),
    "not": negated,
    "logical": lambda x: elementwise("!=", x, 0.0),
    "isnan": lambda x: elementwise("!=", x, x),
    "isinf": lambda x: elementwise("==", _abs(x), math.inf),
    "isfinite": lambda x: elementwise("<", _abs(x), math.inf),
    "isreal": _is_real,
    "imag": lambda x: numeric(elementwise("!=", x, x)) if numeric(x).dtype == object else 0 * numbers(x),
    "isequal": _is_equal,
    "isempty": lambda x: 0 in shape_of(x),
    "ischar": lambda x: isinstance(x, str),
    "iscell": lambda x: isinstance(x, Cell),
    "numel": lambda x: math.prod(shape_of(x)),
    "length": lambda x: 0 if 0 in shape_of(x) else max(shape_of(x)),
    "rows": lambda x: shape_of(x)[0],
    "columns": lambda x: shape_of(x)[1],
    "sum": _sum,
    "prod": _along(np.prod, keepdims=True),
    "cumsum": _along(np.cumsum),
    "cumprod": _along(np.cumprod),
    "any": lambda x, dimension=None: elementwise(">", _sum(negated(negated(x)), dimension), 0.0),
    "all": lambda x, dimension=None: negated(_sum(negated(x), dimension)),
    "min": _extreme("min"),
    "max": _extreme("max"),
    "diff": _diff,
    "find": _find,
    "sort": lambda x: _along(np.sort)(numbers(x)),
    "diag": _diag,
    "reshape": _reshape,
    "repmat": lambda x, *sizes: _kron(np.ones(_shape(*sizes)), x),
    "kron": _kron,
    "transpose": lambda x: matrix(x).T,
    "flipud": lambda x: matrix(x)[::-1],
    "fliplr": lambda x: matrix(x)[:, ::-1],
    "tril": lambda x, offset=0.0: np.tril(numeric(x), whole(offset)),
    "triu": lambda x, offset=0.0: np.triu(numeric(x), whole(offset)),
    "horzcat": lambda *parts: joined(parts, 1),
    "vertcat": lambda *parts: joined(parts, 0),
    "trace": lambda x: np.trace(numeric(x)),
    "inv": lambda x: solved(numeric(x), np.eye(numeric(x).shape[1])),
    "det": lambda x: np.linalg.det(numbers(x)),
    "chol": _chol,
    "norm": _norm,
    "deal": lambda *values: values,
}
