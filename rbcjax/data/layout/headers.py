"""Finds the names of a table's columns among the rows above its numbers."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from rbcjax.data.cell_grid import ABSENT, DATE, NUMBER, TEXT, CellGrid
from rbcjax.data.columns import spelled
from rbcjax.data.layout.date_headings import role
from rbcjax.data.numbers import Cell
from rbcjax.runtime.errors import DataError, counted


def name_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.12g}"


@dataclass
class Header:
    # The rows that the names come from: none if the table starts with its numbers.
    rows: list[int]
    # For every column; empty if it has none.
    names: list[str]
    aliases: dict[str, int] = field(default_factory=dict)


def _names(grid: CellGrid, i: int, first: int, dates: tuple[int, ...]) -> list[str]:
    names = [name_of(cell) for cell in grid.cells[i]]
    if grid.separator and not grid.is_transposed and grid.widths[i] == grid.widths[first] - 1:
        # R writes no name above the row labels. But the extra cell may be the tail of a number like 1,5.
        last = grid.cells[first, grid.widths[first] - 1]
        is_tail = grid.separator == "," and re.fullmatch(r"\d+|\d{3}\.\d+", last)
        is_counted = list(grid.cells[first : first + 3, 0]) in (["1", "2", "3"], ["0", "1", "2"])
        is_labelled = not role(names[0]) if dates == (0,) else is_counted
        if is_labelled and names[0] and last and not is_tail:
            return ["", *names[:-1]]
    return names


def _joined(rows: list[list[str]]) -> list[str]:
    """Names in groups: a group's name is written once, above its first column."""
    filled = [list(row) for row in rows]
    for row in filled[:-1]:
        for j in range(1, len(row)):
            row[j] = row[j] or row[j - 1]
    return [" ".join(filter(None, parts)) for parts in zip(*filled, strict=True)]


def find_header(grid: CellGrid, body: list[int], dates: tuple[int, ...], numeric: list[int]) -> Header:
    """`body` are the rows of data, and `numeric` the columns that hold numbers."""
    if grid.has_header and not grid.is_transposed:
        return Header([0], [name_of(cell) for cell in grid.cells[0]])
    rows: dict[int, list[str]] = {}
    first = body[0]
    # Across the page, the names may also follow the numbers.
    around = range(body[-1] + 1, len(grid.cells)) if grid.is_transposed and not first else range(first)
    for i in reversed(around):
        if rows and not grid.kinds[i].any() and not grid.is_transposed:
            break
        names = _names(grid, i, first, dates)
        is_shifted = names[1:] != [name_of(cell) for cell in grid.cells[i, 1:]]
        kinds = (np.roll(grid.kinds[i], 1) if is_shifted else grid.kinds[i])[numeric]
        words, numbers = np.isin(kinds, (TEXT, DATE)).sum(), (kinds == NUMBER).sum()
        is_marked = any(role(names[j]) for j in dates) and (kinds > ABSENT).any()
        is_wordy = words > numbers and any(character.isalnum() for j in numeric for character in names[j])
        if is_marked or is_wordy:
            rows = {i: names} | rows
    if grid.separator == " " and not grid.is_transposed and rows:
        # Between spaces, a title splits into cells as well.
        fitting = {
            i: names
            for i, names in rows.items()
            if sum(map(bool, names)) <= grid.widths[first]
            and all(names[j] for j in numeric if 0 < j < grid.widths[first])
        }
        if not fitting:
            raise DataError(
                f"{grid.name} has {counted(grid.widths[max(rows)], 'name')} on {grid.row(max(rows))}, "
                f"and {counted(grid.widths[first], 'cell')} on {grid.row(first)}.",
                "Give each column a name, in quotes if it has a space.",
            )
        rows = dict(reversed(fitting.items()))
    if not rows:
        return Header([], [""] * grid.cells.shape[1])

    def merit(i: int) -> tuple[bool, bool, bool, bool]:
        given = [rows[i][j] for j in numeric]
        is_distinct = len(set(given)) >= len(given) * (0.6 if grid.is_transposed else 1)
        is_marked = any(role(rows[i][j]) for j in dates)
        # A title that commas have split has spaces; names seldom do.
        is_terse = not (grid.is_transposed or is_marked) and not any(" " in name for name in given)
        return is_marked and is_distinct, all(given) and is_distinct, is_marked or all(given), is_terse

    best = max(rows, key=merit)
    header = Header([best], rows[best])
    if len({header.names[j] for j in numeric}) < len(numeric) and len(rows) > 1 and not any(merit(best)[:2]):
        varying = [i for i in sorted(rows) if len({rows[i][j] for j in numeric}) > 1]
        joined = _joined([[rows[i][j] for j in numeric] for i in varying])
        if len(set(joined)) == len(numeric):
            full = dict(zip(numeric, joined, strict=True))
            header = Header(varying, [full.get(j, name) for j, name in enumerate(rows[best])])
    others = {(spelled(names[j]), j) for names in rows.values() for j in numeric if names[j]}
    uses = Counter(name for name, _ in others)
    header.aliases = {name: j for name, j in others if uses[name] == 1}
    return header
