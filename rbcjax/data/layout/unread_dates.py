"""What looks like dates, and was not read as dates, must not pass for data or labels."""

import re

import numpy as np
import pandas as pd

from rbcjax.data.cell_grid import DATE
from rbcjax.data.dates.cells import DATE_REMEDY, as_number
from rbcjax.data.dates.words import QUARTER_WORDS, folded, part_of_year
from rbcjax.data.layout.date_headings import role
from rbcjax.data.layout.located import Table
from rbcjax.data.numbers import shown
from rbcjax.runtime.errors import DataError, listing, suggestion

_YEAR = re.compile(r"(?<![\d.])(1[89]|2[01])\d\d(?!\d)")
_YEAR_APART = re.compile(r"(?<!\w)(?:1[89]|2[01])\d\d(?!\d)")
# The year of an era, or any number after a word for quarter.
_OTHER_YEAR = re.compile(
    rf"(昭和|平成|令和|民國|民国) ?(\d|元)|\d ?[年년]|\b({'|'.join(QUARTER_WORDS)})\W+\d\d"
)
_HALF = re.compile(r"(h|s0|half ?|hj ?)[12]|.*(semest|halbjahr|half[- ]year|半期|半年).*")
_IN_ORDER = "Or read the rows in their order, with --date-column none."


def _not_a_date(table: Table, j: int, k: int, remedy: str = _IN_ORDER) -> DataError:
    i = table.rows[k]
    place = table.grid.place(i, j, table.header.names[j])
    return DataError(f"'{shown(table.grid.cells[i, j])}' ({place}) is not a date.", f"{DATE_REMEDY} {remedy}")


def _words_look_like_dates(texts: list[str]) -> bool:
    """With years, perhaps only on the first row of each; or quarters or months with no year at all."""
    years = [text for text in texts if _YEAR.search(text) or _OTHER_YEAR.search(folded(text))]
    parts = [text for text in texts if (part := part_of_year(text)) and part[0]]
    has_years = (
        len(set(years)) > 1 and 13 * len(years) >= len(texts) and 2 * sum(map(bool, texts)) > len(texts)
    )
    return (has_years and max(map(len, years)) <= 40) or (len(set(parts)) > 2 and 2 * len(parts) > len(texts))


def _numbers_look_like_dates(table: Table, j: int) -> bool:
    """Years that repeat for each of their parts, or quarters or months that go round."""
    numbers = np.array([n for cell in table.grid.cells[table.rows, j] if (n := as_number(cell)) is not None])
    if len(numbers) < 2 or (numbers % 1).any():
        return False
    if role(table.header.names[j]) in ("Q", "M"):
        return bool(numbers.min() >= 1 and numbers.max() <= 13)
    years, counts = np.unique(numbers, return_counts=True)
    is_run = len(years) > 1 and years[0] >= 1800 and years[-1] < 2200 and (np.diff(years) == 1).all()
    return bool(is_run and (counts.max() in (2, 4, 12) or len(numbers) < len(table.rows) / 2))


def require_no_dates(table: Table) -> None:
    """A table is not taken as undated because its dates cannot be read."""
    asked, names = table.reading.date_column, table.header.names
    if table.reading.wants_no_dates or (asked and table.dates):
        return
    if asked and str(asked).casefold() not in map(str.casefold, names):
        raise DataError(f"There is no column named '{asked}'.", suggestion(asked, filter(None, names)))
    if not (table.header.rows or table.dates) and table.words[0] == len(table.rows) < len(table.numeric):
        raise DataError(
            f"{table.grid.name} has no dates, and from {table.places()[0]} on a row for each series.",
            "Add a row of dates above them, or give each series a column.",
        )
    for j, name in enumerate(names):
        if j in table.used:
            continue
        if table.words[j] and j not in table.numeric:
            # In English, 'tag' is no day.
            is_named = (role(name) and name.casefold() != "tag") or (
                asked and name.casefold() == str(asked).casefold()
            )
            if is_named or _words_look_like_dates([shown(cell) for cell in table.grid.cells[table.rows, j]]):
                raise _not_a_date(table, j, int(np.argmax(table.kinds[:, j] >= DATE)))
        elif _numbers_look_like_dates(table, j):
            raise DataError(
                f"The numbers in {table.label(j)} look like parts of dates, but no whole dates are found.",
                f"Give columns named year and quarter, or year and month. {_IN_ORDER}",
            )
    if asked:
        raise DataError(f"The column {asked} holds no dates.", "Check --date-column.")
    dated = [names[j] for j in table.numeric if _YEAR_APART.search(names[j]) and len(names[j]) <= 30]
    # Names such as 'GDP, 2017 prices' share their year.
    years = {year for name in dated for year in _YEAR_APART.findall(name)}
    if len(years) > 1 and 2 * len(dated) > max(len(table.numeric), 4):
        raise DataError(
            f"The headings {listing(dated, 3)} of {table.grid.name} look like dates, but cannot be read.",
            f"{DATE_REMEDY} {_IN_ORDER}",
        )


def require_no_parts_as_names(table: Table, index: pd.Index, keys: list[int]) -> None:
    """Quarters or months that cannot be read must not become the names of annual series."""
    if not (isinstance(index, pd.PeriodIndex) and index.freqstr[0] == "Y") or table.reading.date_column:
        return
    for j in keys:
        labels = list(dict.fromkeys(folded(shown(cell)) for cell in table.grid.cells[table.rows, j]))
        if role(table.header.names[j]) in ("Q", "M", "count") or all(map(_HALF.fullmatch, labels)):
            raise _not_a_date(table, j, 0, "If these name series, name the years with --date-column.")
        numbers = sorted(re.sub(r"\D", "", label).zfill(2) for label in labels)
        if numbers in ([f"{k + 1:02}" for k in range(count)] for count in (4, 12)):
            table.reading.assume(
                "date-reading",
                f"{listing(labels, 4)} in {table.label(j)} are read as the names of annual series.",
                "If they are quarters or months, write them as in Q1 or M01.",
            )
