"""The files that a project's MATLAB code reads. What it saves is kept in memory, and never written."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rbcjax.matlab.parser import Program, parse_program
from rbcjax.matlab.values import Cell, Fault, Value, matrix, text, whole
from rbcjax.runtime.source import Source, read_lines


class Readers(NamedTuple):
    """The formats themselves are known to `rbcjax.data`."""

    # A .mat file's variables.
    variables: Callable[[Path], dict[str, Any]]
    # A sheet's cells, as floats and text. The sheet is given by name, or by number from 1.
    cells: Callable[[Path, str | int], np.ndarray]


def cell_range(cells: np.ndarray, corners: str) -> np.ndarray:
    """The cells within a range such as B2:D200 or B:D."""
    match = re.fullmatch(r"([A-Z]{1,3})(\d{0,7}):([A-Z]{1,3})(\d{0,7})", corners.upper().replace("$", ""))
    if not match:
        raise Fault(f"'{corners}' is not a range of cells, such as B2:D200.")
    first, last = (sum(26**k * (ord(c) - 64) for k, c in enumerate(own[::-1])) for own in match.group(1, 3))
    return cells[max(int(match[2] or 1) - 1, 0) : int(match[4] or len(cells)), first - 1 : last]


def _value(stored: Any) -> Value:
    """None for what the subset has no kind for."""
    if isinstance(stored, dict):
        return {name: value for name, item in stored.items() if (value := _value(item)) is not None}
    if isinstance(stored, str):
        return stored
    if isinstance(stored, list):
        return Cell.of([*map(_value, stored)])
    if not isinstance(stored, np.ndarray):
        return None
    array = np.asarray(stored)
    if array.ndim > 2:
        return None
    if array.dtype.kind == "U":
        return str(array.item()) if array.size == 1 else Cell.of(array.tolist()) if array.size else ""
    if array.dtype.names:
        return _value({name: array.flat[0][name] for name in array.dtype.names}) if array.size == 1 else None
    if array.dtype == object and array.ndim:
        return Cell.of([_value(item) for item in array.ravel("F")], np.atleast_2d(array).shape)
    return matrix(array) if array.dtype.kind in "fiub" else None


def _trimmed(block: np.ndarray, is_kept: np.ndarray, from_corner: bool = False) -> np.ndarray:
    rows, columns = np.nonzero(is_kept)
    if not len(rows):
        return block[:0, :0]
    top, left = (0, 0) if from_corner else (rows.min(), columns.min())
    return block[top : rows.max() + 1, left : columns.max() + 1]


@dataclass
class Files:
    folder: Path
    readers: Readers
    # Further folders, from addpath.
    paths: list[Path] = field(default_factory=list)
    saved: dict[Path, dict[str, Value]] = field(default_factory=dict)
    _programs: dict[Path, Program] = field(default_factory=dict)

    def candidates(self, name: str, *suffixes: str) -> list[Path]:
        """Those that exist of `name` with each suffix, in the first folder that has any."""
        for folder in (self.folder, *self.paths):
            tried = (folder / (name.replace("\\", "/") + suffix) for suffix in suffixes)
            if found := [path for path in tried if path in self.saved or os.path.isfile(path)]:
                return [path for path in found if path in self.saved] or found
        return []

    def _find(self, name: Value, *suffixes: str) -> Path:
        if not (found := self.candidates(text(name), *suffixes)):
            raise Fault(f"There is no file '{text(name)}' in {self.folder.resolve().name}/.")
        return found[0]

    def program(self, path: Path) -> Program:
        if path not in self._programs:
            source = Source(read_lines(path))
            self._programs[path] = parse_program(source.text, source.place)
        return self._programs[path]

    def variables(self, path: Path) -> dict[str, Value]:
        return self.saved[path] if path in self.saved else dict(_value(self.readers.variables(path)))

    def save(self, name: str, variables: dict[str, Value]) -> None:
        self.saved[self.folder / (name if Path(name).suffix else f"{name}.mat")] = variables

    def load(self, name: Value) -> tuple[str, Value]:
        """The file's stem, and a structure of its variables or else its one table."""
        path = self._find(name, ".mat", "")
        return path.stem, self.variables(path) if path.suffix == ".mat" else self.table(name)

    def table(self, name: Value, rows: Value = 0.0, columns: Value = 0.0, empty: str = "0") -> np.ndarray:
        """A text file of numbers, after so many rows and columns."""
        lines = [line.text.partition("%")[0].strip() for line in read_lines(self._find(name, ""))]
        split = [re.split(r"\s*[,;]\s*|\s+", line.rstrip(",;")) for line in lines[whole(rows) :] if line]
        try:
            return matrix(
                np.array([[cell or empty for cell in row[whole(columns) :]] for row in split], float)
            )
        except ValueError:
            raise Fault(f"'{text(name)}' is not a table of numbers with rows of one length.") from None

    def spreadsheet(self, name: Value, sheet: Value = 1.0, corners: Value = "") -> tuple[Value, Cell]:
        """xlsread's numbers and text."""
        if isinstance(sheet, str) and ":" in sheet and not corners:
            sheet, corners = 1.0, sheet
        path = self._find(name, "", ".xls", ".xlsx")
        cells = self.readers.cells(path, (sheet or 1) if isinstance(sheet, str) else whole(sheet))
        cells = cell_range(cells, corners) if text(corners) else cells
        is_number = np.vectorize(lambda cell: isinstance(cell, float), [bool])(cells)
        words = np.where(is_number, "", cells)
        numbers = np.where(is_number, cells, np.nan).astype(float)
        return _trimmed(numbers, is_number), Cell(_trimmed(words, words != "", from_corner=bool(corners)))
