"""MATLAB's values: matrices, text, cell arrays, structures and function handles.

A matrix is a NumPy array of two axes, text is a `str` and a structure a `dict`. None is changed in place.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

MOST_ELEMENTS = 2_000_000

Value: TypeAlias = Any


class Fault(Exception):
    """What a statement cannot do. The interpreter adds its file and line."""


@dataclass(frozen=True)
class Cell:
    items: np.ndarray

    @classmethod
    def of(cls, items: Sequence[Value], shape: tuple[int, ...] = (-1, 1)) -> "Cell":
        """`items` go down the columns."""
        held = np.empty(len(items), object)
        for j, item in enumerate(items):
            held[j] = item
        return cls(held.reshape(shape, order="F"))

    def listed(self) -> list[Value]:
        return list(self.items.ravel("F"))


@dataclass(frozen=True)
class Handle:
    # From the arguments and the number of results wanted.
    call: Callable[[list[Value], int], list[Value]]


def require_room(*lengths: float) -> None:
    if not math.prod(max(length, 1) for length in lengths) <= MOST_ELEMENTS:
        raise Fault(f"An array would have more than {MOST_ELEMENTS:,} elements, which is the limit.")


def matrix(value: Value) -> np.ndarray:
    """Its type is float or bool, or object if it holds formulas."""
    if isinstance(value, str):
        return np.array([[*map(ord, value)]], float)
    if isinstance(value, Cell | dict | Handle):
        raise Fault("Numbers are needed here, and not a cell array, a structure or a function.")
    array = np.atleast_2d(value)
    if array.dtype.kind == "c":
        raise Fault("The result is a complex number.")
    if array.dtype == object and not all(isinstance(x, float | int | np.bool_) for x in array.flat):
        return array
    return array if array.dtype == bool else array.astype(float, copy=False)


def numeric(value: Value) -> np.ndarray:
    array = matrix(value)
    return array.astype(float) if array.dtype == bool else array


def numbers(value: Value) -> np.ndarray:
    if (array := numeric(value)).dtype == object:
        raise Fault("This cannot depend on the parameters in a steady state.")
    return array


def number(value: Value) -> float:
    if (array := numbers(value)).size != 1:
        raise Fault(f"One number is needed here, and there are {array.size}.")
    return float(array.item())


def whole(value: Value) -> int:
    if not (found := number(value)).is_integer():
        raise Fault(f"A whole number is needed here, and not {found:g}.")
    return int(found)


def text(value: Value) -> str:
    """A row of cells counts as its text, so that code for Dynare's older matrices of names still works."""
    if isinstance(value, Cell) and len(value.items) == 1:
        return "".join(map(text, value.listed()))
    if not isinstance(value, str):
        raise Fault("Text is needed here.")
    return value


def texts(value: Value) -> list[str]:
    return [*map(text, value.listed())] if isinstance(value, Cell) else [text(value)]


def shape_of(value: Value) -> tuple[int, ...]:
    if isinstance(value, str):
        return int(bool(value)), len(value)
    return value.items.shape if isinstance(value, Cell) else getattr(value, "shape", (1, 1))


def joined(values: Sequence[Value], axis: int) -> Value:
    """Side by side along axis 1, or one above another along axis 0."""
    require_room(sum(math.prod(shape_of(value)) for value in values))
    if len(kept := [value for value in values if math.prod(shape_of(value))] or values[:1]) == 1:
        return kept[0]
    if not kept:
        return np.zeros((0, 0))
    are_text = [isinstance(value, str) for value in kept]
    if any(isinstance(value, Cell) for value in kept) or (all(are_text) and axis == 0):
        parts = [(value if isinstance(value, Cell) else Cell.of([value])).items for value in kept]
    elif any(are_text):
        return "".join(map(text, kept))
    else:
        parts = [*map(matrix, kept)]
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise Fault("The rows or columns that are joined differ in length.")
    together = np.concatenate(parts, axis)
    return Cell(together) if any(are_text) or any(isinstance(value, Cell) for value in kept) else together
