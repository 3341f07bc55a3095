"""Chooses the sheet of a workbook that holds the series."""

import re

from rbcjax.data.cell_grid import DATE, NUMBER, TEXT, CellGrid
from rbcjax.data.dates.words import folded
from rbcjax.data.layout.date_headings import NEAR
from rbcjax.data.layout.located import has_dates
from rbcjax.data.reading import Reading
from rbcjax.runtime.errors import DataError, listing

_FIRST = re.compile(r"\b(start|first|from|begin|beginn|von|debut|inicio|desde|inizio)\b")
_LAST = re.compile(r"\b(end|last|latest|to|ende|bis|fin|fim|hasta|fine)\b")


def _is_index(grid: CellGrid) -> bool:
    """Whether a sheet lists series, each with its first and last dates, and not their values."""
    for i in range(min(len(grid.cells) - 1, NEAR)):
        below = grid.kinds[i + 1 :]
        headings = [
            (j, folded(cell).replace("_", " "))
            for j, cell in enumerate(grid.cells[i])
            if grid.kinds[i, j] == TEXT
        ]
        ends = [[j for j, text in headings if end.search(text)] for end in (_FIRST, _LAST)]
        first, last = ({j for j in columns if (below[:, j] == DATE).any()} for columns in ends)
        if first and last - first:
            # Periods may be given by their first and last days too, but need no names.
            named = [j for j, _ in headings if len(set(grid.cells[i + 1 :, j][below[:, j] == TEXT])) > 1]
            return bool(named) or int((below[:, min(first)] == DATE).sum()) == 1
    return False


def data_sheet(sheets: dict[str, CellGrid], name: str, reading: Reading) -> CellGrid:
    """The one sheet with series. A sheet of notes has fewer numbers, and no run of dates."""
    counts = {title: int((grid.kinds == NUMBER).sum()) for title, grid in sheets.items()}
    tables = {title: count for title, count in counts.items() if count}
    if not tables:
        raise DataError(f"{name} has no rows of data.", "Check the file, and --sheet if you gave it.")
    dated = [title for title in tables if has_dates(sheets[title], reading)]
    indexes = [title for title in tables if _is_index(sheets[title])]
    if set(dated) - set(indexes):
        tables = {title: count for title, count in tables.items() if title not in indexes}
    least = max(tables.values()) / (1 if dated else 4)
    chosen = [title for title, count in tables.items() if title in dated or count >= least]
    if len(chosen) > 1:
        raise DataError(
            f"{name} has data on several sheets: {listing(chosen)}.",
            f"Choose one, as in --sheet '{chosen[0]}'.",
        )
    if len(sheets) > 1:
        reading.note("sheet-chosen", f"The data are those of the sheet '{chosen[0]}'.")
    return sheets[chosen[0]]
