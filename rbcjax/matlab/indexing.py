"""Reads and replaces parts of arrays, counting from one and down the columns."""

from collections.abc import Sequence

import numpy as np

from rbcjax.matlab.values import Cell, Fault, Value, matrix, numbers, require_room

# A colon alone.
ALL = ":"


def _positions(index: Value, length: int) -> np.ndarray:
    if isinstance(index, str) and index == ALL:
        return np.arange(length)[:, None]
    if (given := matrix(index)).dtype == bool:
        found = np.flatnonzero(given.ravel("F"))
        return found[None] if len(given) == 1 else found[:, None]
    given = numbers(given)
    if not np.all((given >= 1) & (given == np.floor(given))):
        raise Fault("An index must be a positive whole number.")
    require_room(given.max(initial=0))
    return given.astype(int) - 1


def _within(positions: np.ndarray, length: int) -> np.ndarray:
    if positions.max(initial=-1) >= length:
        raise Fault(f"The index {positions.max() + 1} is beyond the end, which is {length}.")
    return positions


def _both(indices: Sequence[Value], shape: Sequence[int]) -> list[np.ndarray]:
    if len(indices) != 2:
        raise Fault("Only vectors and matrices are supported, with one index or two.")
    found = [_positions(index, length).ravel("F") for index, length in zip(indices, shape, strict=True)]
    require_room(*map(len, found))
    return found


def _part(array: np.ndarray, indices: Sequence[Value]) -> np.ndarray:
    if len(indices) != 1:
        rows, columns = map(_within, _both(indices, array.shape), array.shape)
        return array[np.ix_(rows, columns)]
    positions = _within(_positions(indices[0], array.size), array.size)
    found = array.ravel("F")[positions]
    # A vector's part lies as the vector does.
    if 1 in array.shape and array.size > 1 and 1 in positions.shape and not isinstance(indices[0], str):
        return found.reshape((1, -1) if len(array) == 1 else (-1, 1))
    return np.asarray(found)


def part_of(value: Value, indices: Sequence[Value]) -> Value:
    if not indices or (
        isinstance(value, dict) and all(numbers(index).tolist() == [[1]] for index in indices)
    ):
        return value
    if isinstance(value, Cell):
        return Cell(_part(value.items, indices))
    found = _part(matrix(value), indices)
    return "".join(chr(int(code)) for code in found.flat) if isinstance(value, str) else matrix(found)


def _grown(array: np.ndarray, shape: tuple[int, int], filler: Value) -> np.ndarray:
    require_room(*shape)
    grown = np.empty(shape, array.dtype, order="F")
    grown.fill(filler)
    grown[: len(array), : array.shape[1]] = array[: shape[0], : shape[1]]
    return grown


def _replaced(array: np.ndarray, indices: Sequence[Value], new: np.ndarray, filler: Value) -> np.ndarray:
    array = array.astype(np.result_type(array, new) if array.size else new.dtype)
    if len(indices) == 1:
        positions = _positions(indices[0], array.size).ravel("F")
        needed, shape = int(positions.max(initial=-1)) + 1, (len(array), array.shape[1])
        if needed > array.size:
            if min(shape) > 1:
                raise Fault("A matrix cannot grow by one index.")
            shape = (needed, 1) if len(array) > 1 else (1, needed)
        where: tuple[np.ndarray, ...] = np.unravel_index(positions, shape, order="F")
        fits, new = new.size == len(positions), new.ravel("F")
    else:
        lengths = array.shape
        if not array.size and len(indices) == 2:
            is_one_line = any(not isinstance(index, str) and np.size(index) == 1 for index in indices)
            lengths = (new.size, new.size) if is_one_line else new.shape
        rows, columns = _both(indices, lengths)
        shape = max(len(array), rows.max(initial=-1) + 1), max(array.shape[1], columns.max(initial=-1) + 1)
        where, wanted = np.ix_(rows, columns), (len(rows), len(columns))
        fits = [n for n in new.shape if n != 1] == [n for n in wanted if n != 1]
        new = new.reshape(wanted) if fits else new
    if not fits and new.size != 1:
        raise Fault("The two sides of this assignment differ in size.")
    grown = _grown(array, shape, filler)
    grown[where] = new
    return grown


def with_part(value: Value, indices: Sequence[Value], new: Value) -> Value:
    if isinstance(value, Cell) or isinstance(new, Cell):
        held = value.items if isinstance(value, Cell) else np.empty((0, 0), object)
        if not isinstance(new, Cell) or (not isinstance(value, Cell) and np.size(value)):
            raise Fault("Only cells can be assigned to a part of a cell array.")
        return Cell(_replaced(held, indices, new.items, np.zeros((0, 0))))
    if isinstance(value, str) or isinstance(new, str):
        raise Fault("Assigning to a part of a text is not supported.")
    return matrix(_replaced(matrix(value), indices, matrix(new), 0.0))


def without_part(value: Value, indices: Sequence[Value]) -> Value:
    """What `x(indices) = []` leaves."""
    array = value.items if isinstance(value, Cell) else matrix(value)
    if len(indices) == 1:
        left = np.delete(array.ravel("F"), _within(_positions(indices[0], array.size), array.size).ravel())
        left = left[:, None] if array.shape[1] == 1 else left[None]
    else:
        both = _both(indices, array.shape)
        axis = int(isinstance(indices[0], str) and not isinstance(indices[1], str))
        if len(both[1 - axis]) != array.shape[1 - axis]:
            raise Fault("Only whole rows or columns can be removed.")
        left = np.delete(array, _within(both[axis], array.shape[axis]), axis)
    return Cell(left) if isinstance(value, Cell) else left
