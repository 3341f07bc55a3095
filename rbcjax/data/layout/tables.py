"""From a grid of cells to series: down the page or across it, side by side or stacked."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rbcjax.data.cell_grid import ABSENT, DATE, EMPTY, NUMBER, TEXT, CellGrid, require_small
from rbcjax.data.columns import Columns, spelled
from rbcjax.data.dates.calendar import require_distinct, require_unbroken
from rbcjax.data.dates.cells import DATE_REMEDY, as_number, read_dates
from rbcjax.data.dates.stamps import part_of_year
from rbcjax.data.layout import body
from rbcjax.data.layout.date_columns import Dates, date_candidates, role
from rbcjax.data.layout.headers import Header, find_header, name_of
from rbcjax.data.layout.long_tables import is_key_name, is_value_name, key_columns
from rbcjax.data.numbers import Numbers, shown
from rbcjax.data.reading import Reading
from rbcjax.runtime.errors import DataError, listing, suggestion


def _oriented(grid: CellGrid, reading: Reading) -> tuple[CellGrid, list[Dates]]:
    """The grid with time running down it, and the columns that may date it."""
    if reading.wants_no_dates or not grid.kinds.any():
        return grid, []
    down = date_candidates(grid, reading)
    if down and down[0].form != "count" and (down[0].is_named or down[0].columns[0] == 0):
        return grid, down
    turned = grid.transposed()
    across = [dates for dates in date_candidates(turned, reading) if dates.form != "count"]
    if across and (not down or across[0].rank > down[0].rank):
        return turned, across
    return grid, down


def has_dates(grid: CellGrid, reading: Reading) -> bool:
    found = _oriented(grid, reading)[1]
    return bool(found) and found[0].rank[:2] >= (True, 3)


@dataclass
class _Table:
    """The rows of data in a grid whose time runs down."""

    grid: CellGrid
    rows: list[int]
    dates: Dates | None
    reading: Reading

    def __post_init__(self) -> None:
        self.used = self.dates.columns if self.dates else ()
        self.kinds = self.grid.kinds[self.rows]
        self.counts = (self.kinds == NUMBER).sum(axis=0)
        self.words = np.isin(self.kinds, (TEXT, DATE)).sum(axis=0)
        # A few words among numbers are mistakes; a few numbers among words are labels.
        is_numeric = (self.counts > 0) & (4 * self.counts >= self.words)
        if self.grid.is_transposed:
            is_numeric[: max(self.used) + 1] = False
            # A footnote that commas have split.
            is_numeric &= (self.counts > self.words) & (self.counts > (len(self.rows) > 3))
        self.numeric = [j for j in np.flatnonzero(is_numeric).tolist() if j not in self.used]
        if not self.numeric:
            raise self._no_numbers()
        self.header: Header = find_header(self.grid, self.rows, self.used, self.numeric)

    def _no_numbers(self) -> DataError:
        words = [(i, j) for i, j in np.argwhere(self.kinds == TEXT)[:50] if j not in self.used]
        cause = f"{self.grid.name} has no column of numbers"
        if words:
            i, j = self.rows[words[-1][0]], words[-1][1]
            cause += f": '{shown(self.grid.cells[i, j])}' ({self.grid.place(i, j)}) is not a number"
        return DataError(f"{cause}.", "Give each series a column of plain numbers, not of formulas or text.")

    def places(self) -> list[str]:
        return [self.grid.row(i) for i in self.rows]

    def index(self, dates: Dates | None) -> pd.Index:
        if dates is None:
            return pd.RangeIndex(len(self.rows))
        cells = [dates.cells[i] for i in self.rows]
        if dates.form == "count":
            return pd.Index([int(as_number(cell) or 0) for cell in cells])
        return read_dates(cells, self.places(), self.reading)

    def label(self, j: int) -> str:
        return self.header.names[j] or self.grid.column(j)

    def is_part_of_date(self, j: int) -> bool:
        if role(self.header.names[j]) not in ("Q", "M"):
            return False
        return all(part_of_year(shown(cell)) for cell in self.grid.cells[self.rows, j])

    def is_row_count(self, j: int) -> bool:
        name = self.header.names[j]
        is_nameless = not name or name.casefold().startswith(("unnamed: ", "index"))
        if not (is_nameless and j == 0 and len(self.numeric) > 1 and len(self.rows) > 2):
            return False
        numbers = np.array([as_number(cell) for cell in self.grid.cells[self.rows, j]], float)
        return bool(any(self.header.names) and (np.abs(np.diff(numbers)) == 1).all())


def _require_agreement(table: _Table, index: pd.Index, rivals: list[Dates]) -> None:
    """Series that each have their own dates must not be put under those of the first."""
    assert table.dates is not None
    for other in rivals:
        shared = [k for k, i in enumerate(table.rows) if i in other.cells]
        is_rival = other.form in ("written", "parts") or other.form == table.dates.form
        is_rival &= other.is_named >= table.dates.is_named and not set(other.columns) & set(table.used)
        if not is_rival or len(shared) < 2 or other.form == "count" or table.reading.date_column:
            continue
        rows = [table.rows[k] for k in shared]
        theirs = read_dates([other.cells[i] for i in rows], [table.grid.row(i) for i in rows], Reading())
        coarser = max((theirs.freqstr, index.freqstr), key=lambda code: "DWMQY".index(code[0]))
        differing = np.flatnonzero(theirs.asfreq(coarser) != index[shared].asfreq(coarser))
        if len(differing):
            k, (a, b) = differing[0], (table.used[0], other.columns[0])
            raise DataError(
                f"{table.grid.name} has two dates on {table.grid.row(rows[k])}: {index[shared[k]]} in "
                f"{table.grid.column(a)} and {theirs[k]} in {table.grid.column(b)}.",
                "Put all series under one column of dates, or name the right one with --date-column.",
            )


def _series_names(table: _Table, series: list[int]) -> tuple[dict[int, str], dict[str, DataError]]:
    grid, given = table.grid, table.header.names
    names = {j: given[j] or f"x{k + 1}" for k, j in enumerate(series)}
    if unnamed := [names[j] for j in series if not given[j]]:
        table.reading.note("series-names", f"Series without a name are called {listing(unnamed, 4)}.")
    faults, renamed = {}, []
    for name in [name for name, count in Counter(names.values()).items() if count > 1]:
        same = [j for j in series if names.get(j) == name]
        if all(list(grid.cells[table.rows, j]) == list(grid.cells[table.rows, same[0]]) for j in same):
            names = {j: own for j, own in names.items() if j not in same[1:]}
        elif grid.is_transposed:
            # Published tables repeat names such as 'Other' under different headings.
            own_numbers = (grid.kinds[0, same] == NUMBER).all()
            for j in same:
                names[j] += f" (line {shown(grid.cells[0, j])})" if own_numbers else f" ({grid.column(j)})"
            renamed += [names[j] for j in same]
        else:
            where = listing(map(grid.column, same), 3)
            faults[name] = DataError(
                f"Two columns of {grid.name} have the same name, {name} ({where}).", "Rename one of them."
            )
            names = {j: own for j, own in names.items() if j not in same}
    if renamed:
        table.reading.note(
            "series-names", f"Repeated names are told apart by their lines: {listing(renamed, 3)}."
        )
    return names, faults


def _values(table: _Table, series: list[int]) -> Columns:
    """Indexed by position among the table's rows."""
    grid, rows = table.grid, table.rows
    names, faults = _series_names(table, series)
    numbers = Numbers(grid.cells[np.ix_(rows, series)].flat, grid.separator, table.reading)
    values = {}
    for j, name in names.items():
        try:
            if grid.is_transposed and grid.separator:
                _require_full_line(table, j, name)
            values[name] = numbers.column(
                list(grid.cells[rows, j]),
                lambda k, j=j, name=name: grid.place(rows[k], j, name),  # type: ignore[misc]
            )
        except DataError as error:
            faults[name] = error
    aliases = {alias: names[j] for alias, j in table.header.aliases.items() if j in names}
    return Columns(pd.DataFrame(values, pd.RangeIndex(len(rows))), aliases, faults)


def _require_full_line(table: _Table, j: int, name: str) -> None:
    grid, dates = table.grid, table.used[-1]
    if grid.widths[j] <= table.rows[-1] or (grid.separator == " " and grid.widths[j] != grid.widths[dates]):
        raise DataError(
            f"{name} ({grid.column(j)}) has {grid.widths[j]} cells, and the dates {grid.widths[dates]}.",
            "Give every row a cell for each date, with NA where a value is missing.",
        )


def _unstacked(found: Columns, index: pd.Index, keys: list[str], table: _Table) -> Columns:
    places = np.array(table.places())
    if "" in keys:
        raise DataError(f"{places[keys.index('')].capitalize()} names no series.", "Fill in its name.")
    # Letter case alone does not make another series, unless both have a value for one date.
    folded = [spelled(key) for key in keys]
    if len(set(zip(folded, index, strict=True))) == len(set(zip(keys, index, strict=True))):
        spelling = dict(zip(folded[::-1], keys[::-1], strict=True))
        keys = [spelling[key] for key in folded]
    counts = Counter(keys)
    if rare := [key for key, count in counts.items() if count == 1 < max(counts.values()) / 2]:
        table.reading.assume(
            "rare-series-name",
            f"'{rare[0]}' is named only on {places[keys.index(rare[0])]}, and may be a misspelling.",
        )
    frame = found.whole() if len(found.names) == 1 else found.frame
    require_small(table.grid.name, len(set(keys)) * index.nunique() * frame.shape[1])
    series = {}
    for key, part in frame.groupby(np.array(keys), sort=False):
        require_distinct(index[part.index], list(places[part.index]), f" of {key}")
        for name, column in part.set_axis(index[part.index]).items():
            series[f"{key} {name}" if len(found.names) > 1 else str(key)] = column
    return Columns(pd.DataFrame(series), faults=found.faults)


def _by_period(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each year and a column for each quarter or month is one series."""
    parts = [part_of_year(name) for name in frame.columns]
    for unit, count in (("Q", 4), ("M", 12)):
        wanted = [(unit, k + 1) for k in range(count)]
        if frame.index.freqstr[0] == "Y" and set(wanted) <= set(parts) and len(parts) <= count + 3:
            values = frame.iloc[:, [parts.index(part) for part in wanted]].to_numpy().ravel()
            index = pd.period_range(frame.index[0].asfreq(unit, "start"), periods=len(values), name="date")
            return pd.DataFrame({"value": values}, index)
    return frame


def _located(grid: CellGrid, dates: Dates | None, reading: Reading) -> _Table:
    """The rows of data, once it is sure that no other row holds any."""
    aside = body.other_frequencies(grid, dates) if dates else []
    if dates and aside:
        reading.note(
            "rows-left-out",
            f"Only the quarters are read, not the years or months ({grid.rows_named(aside)}).",
        )
        dates = replace(dates, cells={i: dates.cells[i] for i in sorted(set(dates.cells) - set(aside))})
        grid = replace(grid, kinds=grid.kinds.copy())
        grid.kinds[aside] = EMPTY
    rows = body.dated_rows(grid, dates) if dates else body.undated_rows(grid, reading)
    if not rows:
        raise DataError(
            f"{grid.name} has no rows of data.", "Give a table with a row for each period, and numbers in it."
        )
    table = _Table(grid, rows, dates, reading)
    others = sorted(set(np.flatnonzero(grid.kinds.any(axis=1)).tolist()) - {*rows, *table.header.rows})
    if dates:
        body.require_no_lost_rows(grid, rows, others, dates, table.header, table.numeric)
    body.require_even_rows(grid, rows, table.header, table.numeric)
    if grid.is_transposed:
        reading.note("table-layout", f"Each row is a series, with the dates on {grid.column(table.used[0])}.")
    elif others and not grid.has_header:
        names = f"The names are on {grid.rows_named(table.header.rows)}. " if table.header.rows else ""
        reading.note("rows-left-out", f"{names}Not read as data: {grid.rows_named(others)}.")
    if dates and dates.form == "count":
        reading.note(
            "date-reading", f"{table.label(table.used[0])} only orders the rows: its numbers are not dates."
        )
    if dates and dates.form == "numbers" and not dates.is_named:
        where = grid.column(table.used[0])
        reading.note(
            "date-reading",
            f"The numbers in {where} are read as dates.",
            "If they are none, give --date-column none.",
        )
    return table


def _require_no_dates(table: _Table) -> None:
    """A table is not taken as undated because its dates cannot be read."""
    asked = table.reading.date_column
    if table.reading.wants_no_dates:
        return
    if asked and str(asked).casefold() not in map(str.casefold, table.header.names):
        raise DataError(
            f"There is no column named '{asked}'.", suggestion(asked, filter(None, table.header.names))
        )
    if not table.header.rows and table.words[0] == len(table.rows) < len(table.numeric):
        raise DataError(
            f"{table.grid.name} has no dates, and from {table.places()[0]} on a row for each series.",
            "Add a row of dates above them, or give each series a column.",
        )
    for j, name in enumerate(table.header.names):
        is_dated = role(name) or (asked and name.casefold() == str(asked).casefold())
        if is_dated and table.words[j] and j not in table.numeric:
            i = table.rows[int(np.argmax(table.kinds[:, j] >= DATE))]
            raise DataError(
                f"'{shown(table.grid.cells[i, j])}' ({table.grid.place(i, j, name)}) is not a date.",
                f"{DATE_REMEDY} Or read the rows in their order, with --date-column none.",
            )
    if asked:
        raise DataError(f"The column {asked} holds no dates.", "Check --date-column.")


def _chosen_columns(table: _Table, index: pd.Index, candidates: list[Dates]) -> tuple[list[int], list[str]]:
    """The columns of values, and for a long table the name of each row's series."""
    grid, names, reading = table.grid, table.header.names, table.reading
    calendar = {*table.used, *(j for dates in candidates if dates.is_named for j in dates.columns)}
    calendar |= {j for j in range(len(names)) if table.dates and table.is_part_of_date(j)}
    rest = [j for j in range(len(names)) if j not in calendar and not table.is_row_count(j)]
    numeric = set(table.numeric)
    labelling = [j for j in rest if (is_key_name(names[j]) if j in numeric else table.words[j])]
    labels = {j: [name_of(cell) for cell in grid.cells[table.rows, j]] for j in labelling}
    keys = key_columns(index, labels, names) if table.dates and not grid.is_transposed else []
    joined = [" ".join(parts).strip() for parts in zip(*(labels[j] for j in keys), strict=True)]
    # A named column with no values at all is a series too, as it would be with one value.
    is_blank = table.kinds.max(axis=0) <= ABSENT
    if grid.is_transposed:
        is_blank &= (table.kinds == ABSENT).any(axis=0)
    series = [j for j in rest if j not in keys and (j in numeric or (is_blank[j] and names[j]))]
    if keys:
        # Beside a column of values, one that is the same all through each series describes it.
        series = [j for j in series if not is_blank[j]]
        if any(is_value_name(names[j]) for j in series):
            count = len(set(joined))
            series = [
                j
                for j in series
                if is_value_name(names[j])
                or len(set(zip(joined, grid.cells[table.rows, j], strict=True))) > count
            ]
    if not series:
        raise DataError(f"{grid.name} has dates and labels, but no series.", "Add a column of values.")
    unread = [j for j in sorted(set(rest) - {*series, *keys}) if not is_blank[j] and table.kinds[:, j].any()]
    if unread := [j for j in unread if not grid.is_transposed or (j > max(table.used) and names[j])]:
        reading.note(
            "columns-left-out",
            f"Left out, as not series of numbers: {listing((shown(table.label(j)) for j in unread), 6)}.",
        )
    if keys:
        reading.note(
            "table-layout", f"The series are stacked, and named by {listing(map(table.label, keys))}."
        )
    return series, joined


def read_grid(grid: CellGrid, reading: Reading) -> Columns:
    grid, candidates = _oriented(grid, reading)
    table = _located(grid, candidates[0] if candidates else None, reading)
    index = table.index(table.dates)
    if table.dates is None:
        _require_no_dates(table)
    elif table.dates.form != "count":
        _require_agreement(table, index, candidates[1:])

    series, stacked = _chosen_columns(table, index, candidates)
    found = _values(table, series)
    if stacked:
        found = _unstacked(found, index, stacked, table)
    else:
        require_distinct(index, table.places())
        found.frame = found.frame.set_axis(index)
    require_unbroken(index, table.places())
    frame = found.frame.sort_index()
    if isinstance(index, pd.PeriodIndex):
        frame = frame.rename_axis("date")
        return replace(found, frame=frame if found.faults else _by_period(frame))
    return replace(found, frame=frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row")))
