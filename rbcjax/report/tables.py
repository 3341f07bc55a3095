"""A titled table, as terminal text, CSV, LaTeX and JSON."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rbcjax.parameters.origin import Label
from rbcjax.report.page import render
from rbcjax.report.tex_names import cell_in_latex, escaped, header_in_latex, labels_for, labels_of_column
from rbcjax.runtime.text import WIDTH, printable, wrapped


def plain(value: Any) -> Any:
    """`value` in JSON's types alone; a number that is not finite becomes None."""
    if isinstance(value, dict | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return value.tolist()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def plain_rows(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A frame of numbers by row, and then by column."""
    columns = [str(name) for name in frame.columns.tolist()]
    rows = zip(frame.index, frame.to_numpy(), strict=True)
    return {str(name): dict(zip(columns, plain(row), strict=True)) for name, row in rows}


def _column_text(values: list[object], digits: int) -> list[str]:
    """One number of decimals for a column, enough for its smallest entry, so that points align."""
    sizes = [abs(v) for v in values if isinstance(v, float) and math.isfinite(v)]
    largest = max(sizes, default=0.0)
    smallest = min((s for s in sizes if s > 1e-12 * max(largest, 1)), default=1.0)
    top = digits - 1 - math.floor(math.log10(max(largest, smallest)))
    decimals = int(np.clip(max(top, digits - 2 - math.floor(math.log10(smallest))), 2, digits + 2))

    def text(value: object) -> str:
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return "-"
        if not isinstance(value, float):
            return str(value)
        if abs(value) >= 1e9 or 1e-12 * max(largest, 1) < abs(value) < 10.0 ** (1 - decimals):
            return f"{value:.2e}"
        return f"{round(value, decimals) + 0.0:.{decimals}f}"

    return [text(value) for value in values]


@dataclass(frozen=True)
class Table:
    """A titled DataFrame, which can be printed and written as CSV or LaTeX.

    Args:
        name: The stem of its file names.
        title: What is shown above it.
        frame: Its contents.
        note: What is shown below it.
        digits: The significant digits that are shown. Files keep them all.
        is_shown: If false, it is saved as a file, and left out of the terminal and the page.
        labels: By name, the TeX name and the long name that a model's file gives.

    Examples:
        >>> table = rbc.Table("weights", "The weights", pd.DataFrame({"phi": [0.4, 0.6]}))
        >>> table.to_csv().split()
        [',phi', '0,0.4', '1,0.6']
    """

    name: str
    title: str
    frame: pd.DataFrame
    note: str = ""
    digits: int = 4
    is_shown: bool = True
    labels: Mapping[str, Label] = field(default_factory=dict)

    def with_labels(self, labels: Mapping[str, Label]) -> Table:
        """The same table with those of these labels that it has a use for."""
        texts = [*self.frame.index, *self.frame.columns]
        for _, column in self.frame.select_dtypes(exclude="number").items():
            texts += column.tolist()
        return replace(self, labels=labels_for(texts, labels))

    def _of_rows(self, part: str) -> list[str]:
        return [getattr(self.labels.get(name, Label()), part) for name in map(str, self.frame.index)]

    def to_frame(self, labels: bool = True) -> pd.DataFrame:
        """A copy of `frame`. With `labels`, further columns hold its rows' TeX names and long names."""
        frame = self.frame.copy()
        for part, column in (("tex", "tex_name"), ("long_name", "long_name")):
            if labels and any(texts := self._of_rows(part)):
                frame.insert(frame.shape[1], column, texts, allow_duplicates=True)
        return frame

    def _header(self) -> list[str]:
        return [str(self.frame.index.name or ""), *map(str, self.frame.columns)]

    def _columns(self) -> list[list[object]]:
        return [plain(column.tolist()) for _, column in self.frame.items()]

    def cells(self) -> list[list[str]]:
        """The header, then each row, as rounded text."""
        columns = [_column_text(column, self.digits) for column in self._columns()]
        rows = zip(map(str, self.frame.index), *columns, strict=True)
        return [self._header(), *map(list, rows)]

    def is_text(self) -> list[bool]:
        """For each column of `cells`, whether it is set flush left."""
        return [True, *(all(isinstance(v, str | None) for v in c) and any(c) for c in self._columns())]

    def __str__(self) -> str:
        columns = []
        for column, is_text in zip(zip(*self.cells(), strict=True), self.is_text(), strict=True):
            cells = [printable(cell).replace("\n", " ") for cell in column]
            width = max(map(len, cells))
            columns.append([c.ljust(width) if is_text else c.rjust(width) for c in cells])
        blocks = [[columns[0]]]
        for padded in columns[1:]:
            if len(blocks[-1]) > 1 and sum(len(c[0]) + 2 for c in [*blocks[-1], padded]) > WIDTH + 10:
                blocks.append([columns[0]])
            blocks[-1].append(padded)
        body = "\n\n".join(
            "\n".join("  " + "  ".join(row).rstrip() for row in zip(*block, strict=True)) for block in blocks
        )
        return "\n".join(filter(None, [printable(self.title), body, wrapped(self.note)]))

    def _repr_html_(self) -> str:
        return render("notebook", tables=[self], charts=[], summary=[], findings=[], notes=[])

    def to_csv(self, labels: bool = False) -> str:
        """Full precision. Text that a spreadsheet would run as a formula gets a leading quote.

        Args:
            labels: As for `to_frame`.
        """
        if labels:
            return replace(self, frame=self.to_frame()).to_csv()

        def inert(cell: object) -> object:
            is_formula = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell)
            return f"'{cell}" if is_formula else cell

        rows = zip(plain(self.frame.index), *self._columns(), strict=True)
        text = io.StringIO()
        csv.writer(text).writerows([inert(cell) for cell in row] for row in [self._header(), *rows])
        return text.getvalue()

    def to_latex(self) -> str:
        """A `tabular` for the booktabs package, with the TeX names, and with a column of the long names."""
        is_text = self.is_text()
        headers, *contents = self.cells()
        by_column = [self.labels, *(labels_of_column(header, self.labels) for header in headers[1:])]
        rows = [[header_in_latex(header, self.labels) for header in headers]]
        rows += [list(map(cell_in_latex, row, by_column)) for row in contents]
        if any(long_names := self._of_rows("long_name")):
            is_text.insert(1, True)
            for row, long_name in zip(rows, ["", *long_names], strict=True):
                row.insert(1, escaped(long_name))
        header, *body = (" & ".join(row) + r" \\" for row in rows)
        layout = "".join("l" if is_left else "r" for is_left in is_text)
        lines = [rf"\begin{{tabular}}{{{layout}}}", r"\toprule", header, r"\midrule", *body]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])

    def to_record(self) -> dict[str, Any]:
        described = {key: value for key, value in vars(self).items() if key not in ("frame", "labels")}
        if self.labels:
            described["labels"] = plain(dict(self.labels))
        contents = {"index": plain(self.frame.index), "columns": self._columns()}
        return described | {"header": self._header()} | contents

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Table:
        described = dict(record)
        described["labels"] = {name: Label(*label) for name, label in described.get("labels", {}).items()}
        corner, *header = described.pop("header")
        index = pd.Index(described.pop("index"), name=corner or None)
        frame = pd.DataFrame(dict(enumerate(described.pop("columns"))), index=index)
        return cls(frame=frame.set_axis(header, axis=1), **described)
