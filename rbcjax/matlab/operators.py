"""Arithmetic, comparisons and conditions, on numbers and on formulas alike."""

import math
from functools import reduce

import numpy as np

from rbcjax.matlab.terms import Term, trace_in
from rbcjax.matlab.values import Fault, Value, matrix, numeric, require_room, whole
from rbcjax.model.graph import operations

_ON_ARRAYS = operations(np, np.vectorize(math.erf, [float]), np.vectorize(math.erfc, [float]))
_ON_ARRAYS |= {"min": np.fmin, "max": np.fmax}
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_COMPLEX_IF_NAN = ("log", "sqrt", "^", "asin", "acos", "acosh", "atanh")


def elementwise(kind: str, *values: Value) -> np.ndarray:
    """`kind` is one of the graph's operations."""
    arrays = [*map(numeric, values)]
    try:
        require_room(*np.broadcast_shapes(*(array.shape for array in arrays)))
    except ValueError:
        raise Fault("The sizes of these arrays do not agree.") from None
    if trace := trace_in(*arrays):
        return matrix(np.frompyfunc(lambda *each: trace.apply(kind, *each), len(arrays), 1)(*arrays))
    found = _ON_ARRAYS[kind](*arrays)
    # Left as NaN, it would pass for a missing observation.
    if kind in _COMPLEX_IF_NAN and np.any(np.isnan(found) & ~np.isnan(sum(arrays))):
        raise Fault("The result is a complex number.")
    return np.asarray(found != 0 if kind in _COMPARISONS else found)


def negated(value: Value) -> np.ndarray:
    return elementwise("==", value, 0.0)


def holds(value: Value) -> bool:
    """As the condition of an `if`: it is not empty, and no entry is zero."""
    array = matrix(value)
    return array.size > 0 and all(x.trace.decide(x) if isinstance(x, Term) else x != 0 for x in array.flat)


def solved(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    r"""left \ right."""
    if len(left) != len(right):
        raise Fault("The sizes of these matrices do not agree.")
    require_room(left.shape[1], right.shape[1])
    is_square = len(left) == left.shape[1]
    if (trace := trace_in(left, right)) is None:
        return np.linalg.solve(left, right) if is_square else np.linalg.lstsq(left, right)[0]
    if not is_square:
        raise Fault("Only a square system can be solved in a steady state.")
    unknowns = trace.solved("linear", trace.unknowns(right.size), trace.nodes(left), trace.nodes(right))
    return trace.column(unknowns).reshape(right.shape, order="F")


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if left.shape[1] != len(right):
        raise Fault("The sizes of these matrices do not agree.")
    require_room(len(left), right.shape[1], left.shape[1] if trace_in(left, right) else 1)
    return matrix(left @ right)


def _matrix_power(base: np.ndarray, exponent: int) -> np.ndarray:
    factor = solved(base, np.eye(len(base))) if exponent < 0 else base
    if trace_in(factor) is None:
        return np.linalg.matrix_power(factor, abs(exponent))
    require_room(abs(exponent), factor.size, len(factor))
    return reduce(_product, [factor] * abs(exponent), np.eye(len(base)))


def binary(sign: str, first: Value, second: Value) -> np.ndarray:
    left, right = numeric(first), numeric(second)
    if sign in ("&", "|"):
        count = elementwise("+", elementwise("!=", left, 0.0), elementwise("!=", right, 0.0))
        return elementwise(">", count, float(sign == "&"))
    if sign == "*" and left.size != 1 and right.size != 1:
        return _product(left, right)
    if sign == "/" and right.size != 1:
        return solved(right.T, left.T).T
    if sign == "\\" and left.size != 1:
        return solved(left, right)
    if sign == "^" and (left.size != 1 or right.size != 1):
        return _matrix_power(left, whole(right))
    if sign.endswith("\\"):
        return elementwise("/", right, left)
    return elementwise(sign.lstrip(".").replace("~", "!"), left, right)


def steps_between(first: float, step: float, last: float) -> np.ndarray:
    """first:step:last."""
    count = (last - first) / step + 1 + 1e-10 if step else 0
    require_room(count)
    return (first + step * np.arange(max(math.floor(count), 0)))[None]
