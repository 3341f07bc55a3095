"""The variables of a MATLAB file, side by side."""

import io
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from rbcjax.data.cell_grid import CellGrid, require_small
from rbcjax.data.reading import Reading
from rbcjax.runtime.errors import DataError, listing

_REMEDY = "Save each series as a numeric vector, all of one length, with save -v7."


def _hdf5_variables(raw: bytes, name: str) -> dict[str, Any]:
    """Version 7.3, which stores arrays with their axes reversed."""
    import h5py

    def value(node: Any) -> Any:
        if isinstance(node, h5py.Group):
            own = (key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink))
            return {key: value(node[key]) for key in own if not key.startswith("#")}
        if node.external or node.is_virtual or "MATLAB_object_decode" in node.attrs:
            return None
        require_small(name, node.size)
        array = np.squeeze(node[()].T)
        if node.attrs.get("MATLAB_class") == b"char":
            lines = ["".join(map(chr, row)) for row in np.atleast_2d(array)]
            return lines[0] if len(lines) == 1 else lines
        return [value(node.file[link]) for link in array.flat] if array.dtype.kind == "O" else array

    with h5py.File(io.BytesIO(raw)) as file:
        return dict(value(file))


def _variables(raw: bytes, name: str) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    if raw[512:516] == b"\x89HDF":
        return _hdf5_variables(raw, name)
    require_small(name, sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(raw))))
    return dict(loadmat(io.BytesIO(raw), simplify_cells=True))


def _arrays(variables: dict[str, Any], within: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Vectors and matrices, also from inside structures."""
    for key, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays(value, f"{within}{key}.")
        elif isinstance(value, list | np.ndarray) and not key.startswith("__"):
            array = np.array(value, object) if isinstance(value, list) else value
            if array.ndim in (1, 2) and len(array) > 1 and array.dtype.kind in "fiubUO":
                yield within + key, array


def _is_text(array: np.ndarray) -> bool:
    return array.ndim == 1 and all(isinstance(item, str) for item in array)


def matlab_grid(raw: bytes, name: str, reading: Reading) -> CellGrid:
    arrays = dict(_arrays(_variables(raw, name)))
    arrays = {key: array.T if array.shape[-1] > len(array) else array for key, array in arrays.items()}
    counts: Counter[int] = Counter()
    for array in arrays.values():
        counts[len(array)] += array.size * (not _is_text(array))
    if not counts.total():
        raise DataError(f"{name} holds no numeric vectors; tables and objects cannot be read.", _REMEDY)
    length = max(counts, key=counts.__getitem__)
    if rivals := [n for n in counts if n != length and counts[n] and 2 * n > length]:
        sizes = listing(f"{key} has {len(a)}" for key, a in arrays.items() if len(a) in (length, *rivals))
        raise DataError(f"The series of {name} differ in length, so cannot be aligned: {sizes}.", _REMEDY)
    fields = Counter(key.split(".")[-1] for key in arrays)
    others = {key: array for key, array in arrays.items() if len(array) != length}
    columns: list[list[Any]] = []
    for key, array in arrays.items():
        label = key.split(".")[-1] if fields[key.split(".")[-1]] == 1 else key
        if len(array) == length and array.ndim == 1:
            columns.append([label, *array])
        elif len(array) == length:
            lists = [own for own, other in others.items() if _is_text(other) and len(other) == array.shape[1]]
            names = [f"{label}{j + 1}" for j in range(array.shape[1])]
            if len(lists) == 1:
                names = list(others.pop(lists[0]))
                reading.note("series-names", f"The columns of {key} are named by {lists[0]}.")
            columns += [[own, *column] for own, column in zip(names, array.T, strict=True)]
    if others:
        reading.note(
            "columns-left-out", f"Left out, since they do not have {length} rows: {listing(others, 6)}."
        )
    return CellGrid.of(name, zip(*columns, strict=True), range(length + 1), has_header=True)
