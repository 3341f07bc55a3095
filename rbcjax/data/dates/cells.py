"""Reads a column of dates as a whole, since one cell alone is often ambiguous."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from rbcjax.data.dates.calendar import LONGEST_BREAK, at_own_frequency
from rbcjax.data.dates.stamps import Stamp, stamp
from rbcjax.data.numbers import Cell, readings, shown
from rbcjax.data.reading import Reading
from rbcjax.runtime.errors import DataError

DATE_REMEDY = "Write it as in 1955Q3 or 1955-07-01."
_EXCEL_ZERO = date(1899, 12, 30)
# MATLAB counts days from the year 0.
_MATLAB_LEAD = _EXCEL_ZERO.toordinal() + 366
# How far ahead a date with no century may lie, as forecasts do.
_YEARS_AHEAD = 10
_EVENING_IN_UTC = re.compile(r"[T ](1\d|2[0-3]):[03]0(:00(\.0+)?)? ?(Z|UTC|\+00:?00)$")
_FREQUENCIES = {"year": "Y", "quarter": "Q", "month": "M", "day": "D"}


def as_number(cell: Cell) -> float | None:
    """A date that is written as a number: 1955, 1955.5 or 1955,5, and also 1955p."""
    point, comma = readings(cell)
    if point is None and comma is None:
        found = stamp(str(cell))
        return found.year if found and found.form == "year" else None
    return comma if point is None else point


def _fractional_years(values: np.ndarray) -> list[Stamp] | None:
    years = np.floor(values + 1e-6)
    rest = values - years

    def on_grid(steps: int, offset: float, first: int, last: int, slack: float) -> np.ndarray | None:
        position = rest * steps - offset
        whole = np.round(position)
        fits = (np.abs(position - whole) <= slack) & (whole >= first) & (whole <= last)
        return whole - first + 1 if fits.all() else None

    for form, parts in (
        ("year", on_grid(1, 0, 0, 0, 1e-6)),
        # 1955.1 to 1955.4, and 1955.01 to 1955.12.
        ("quarter", on_grid(10, 0, 1, 4, 2e-3)),
        ("part", on_grid(100, 0, 1, 12, 2e-2)),
        # Fractions of a year, perhaps rounded, at the start of each period or in its middle.
        ("quarter", on_grid(4, 0, 0, 3, 0.21)),
        ("quarter", on_grid(4, 0.5, 0, 3, 0.03)),
        ("month", on_grid(12, 0, 0, 11, 0.1)),
        ("month", on_grid(12, 0.5, 0, 11, 0.1)),
    ):
        if parts is not None:
            return [Stamp(form, int(year), int(part)) for year, part in zip(years, parts, strict=True)]
    return None


def _serial_days(values: np.ndarray, is_certain: bool) -> list[Stamp] | None:
    if not (values.min() > -100_000 and values.max() < 150_000):
        return None
    days = [_EXCEL_ZERO + timedelta(int(value)) for value in np.floor(values)]
    # Days counted from another origin fall on no such pattern, but for Stata's first days of a
    # month: they read as the last days of months 60 years earlier.
    is_month_end = all((day + timedelta(1)).day == 1 for day in days)
    is_patterned = (
        (len({day.day for day in days}) == 1 and days[0].day < 29)
        or (is_month_end and max(days).year + 60 > date.today().year)
        or (values.min() > 10_000 and all(day.weekday() < 5 for day in days))
        or (values.min() > 10_000 and set(np.diff(np.unique(values))) <= {1, 7})
    )
    return (
        [Stamp("day", day.year, day.month, day.day) for day in days] if is_certain or is_patterned else None
    )


def numeric_stamps(values: np.ndarray, reading: Reading) -> tuple[list[Stamp] | None, str]:
    """The dates that these numbers stand for, if any, and whose count of days they are."""
    if reading.date_format == "excel":
        return _serial_days(values, True), ""
    low, high = values.min(), values.max()
    if low >= 1000 and high < 2300:
        return _fractional_years(values), ""
    if low > 600_000 and high < 840_000:
        return _serial_days(values - _MATLAB_LEAD, True), "MATLAB"
    if high < 1e8 and not (values % 1).any():
        whole = [int(value) for value in values]
        if low >= 1e7:
            return [Stamp("day", n // 10000, n // 100 % 100, n % 100) for n in whole], ""
        if low >= 1e5 and high < 230_000 and all(1 <= n % 100 <= 12 for n in whole):
            return [Stamp("part", *divmod(n, 100)) for n in whole], ""
        if (
            low >= 1e4
            and high < 23_000
            and all(1 <= n % 10 <= 4 for n in whole)
            and 1 in np.diff(sorted(whole))
        ):
            return [Stamp("quarter", *divmod(n, 10)) for n in whole], ""
    return _serial_days(values, False), "Excel"


def _with_centuries(stamps: list[Stamp], reading: Reading) -> list[Stamp]:
    short = sorted({found.year for found in stamps if found.year < 100})
    if not short:
        return stamps
    # The years run on from the widest gap between them, and end no later than the near future.
    last = short[int(np.argmax(np.diff([*short, short[0] + 100])))]
    latest = date.today().year + _YEARS_AHEAD
    end = latest - (latest - last) % 100
    full = [s._replace(year=end - (end - s.year) % 100) if s.year < 100 else s for s in stamps]
    first = min(found.year for found in full)
    reading.assume(
        "date-reading", f"Years have two digits, and are read as {first} to {end}.", "If not, write all four."
    )
    return full


def _with_parts_settled(stamps: list[Stamp], cells: Sequence[Cell]) -> list[Stamp]:
    """1955:3 is a quarter, unless the column counts beyond four or writes months as 1955-03."""
    unsettled = [found for found in stamps if found.form == "part"]
    parts = {found.part for found in unsettled}
    forms = {found.form for found in stamps}
    wraps = len({found.year for found in unsettled}) > 1 and len(parts) > 1
    is_padded = any(str(cell)[-2:-1] == "0" or str(cell)[0] == "0" for cell in cells)
    is_quarter = max(parts, default=0) <= 4 and "month" not in forms and (wraps or not is_padded)
    form = "quarter" if is_quarter else "month"
    return [found._replace(form=form) if found.form == "part" else found for found in stamps]


def _periods(stamps: list[Stamp], cells: Sequence[Cell], places: Sequence[str]) -> pd.PeriodIndex:
    usual = Counter(found.form for found in stamps).most_common(1)[0][0]
    days = []
    for found, cell, place in zip(stamps, cells, places, strict=True):
        if found.form != usual:
            raise DataError(
                f"The date '{shown(cell)}' ({place}) is a {found.form}, and most others are {usual}s.",
                "Write all dates alike.",
            )
        try:
            days.append(date(found.year, found.part * 3 if usual == "quarter" else found.part, found.day))
        except ValueError:
            raise DataError(f"'{shown(cell)}' ({place}) is not a date.", DATE_REMEDY) from None
    ordinals = np.array(days, "datetime64[D]").astype(np.int64)
    return at_own_frequency(pd.PeriodIndex.from_ordinals(ordinals, freq="D").asfreq(_FREQUENCIES[usual]))


def _is_calendar(index: pd.PeriodIndex) -> bool:
    steps = np.diff(np.unique(index.asi8))
    return index.freqstr != "D" or (steps.max(initial=0) <= LONGEST_BREAK and 1 in steps)


def _in_either_order(
    stamps: list[Stamp], cells: Sequence[Cell], places: Sequence[str], reading: Reading
) -> pd.PeriodIndex:
    orders = {
        "month-first": [s._replace(form="day") if s.form == "either" else s for s in stamps],
        "day-first": [Stamp("day", s.year, s.day, s.part) if s.form == "either" else s for s in stamps],
    }
    if reading.date_format in orders:
        return _periods(orders[reading.date_format], cells, places)
    impossible = {order: sum(found.part > 12 for found in dates) for order, dates in orders.items()}
    if any(impossible.values()):
        return _periods(orders[min(impossible, key=impossible.__getitem__)], cells, places)
    found = {order: _periods(dates, cells, places) for order, dates in orders.items()}
    month_first, day_first = found.values()
    if month_first.freqstr == day_first.freqstr and month_first.equals(day_first):
        return month_first
    regular = [order for order, index in found.items() if _is_calendar(index)]
    if len(regular) == 1:
        reading.note(
            "date-reading", f"Dates are read {regular[0]}: the other order gives no regular calendar."
        )
        return found[regular[0]]
    k = next(k for k, s in enumerate(stamps) if s.form == "either" and s.part != s.day)
    raise DataError(
        f"The date '{cells[k]}' ({places[k]}) may have its day or its month first.",
        "Say which: --date-format day-first or --date-format month-first.",
    )


def _unreadable_number(values: np.ndarray, cells: Sequence[Cell], places: Sequence[str]) -> DataError:
    is_odd = (values < 1000) | (values >= 2300) | (values * 4 % 1 != 0)
    k = int(np.argmax(is_odd))
    return DataError(
        f"'{shown(cells[k])}' ({places[k]}) is not a date.",
        f"{DATE_REMEDY} For Excel's day numbers give --date-format excel, "
        "and for a column that holds no dates, --date-column none.",
    )


def read_dates(cells: Sequence[Cell], places: Sequence[str], reading: Reading) -> pd.PeriodIndex:
    """One period for each cell, at the frequency that their spacing shows."""
    stamps: list[Stamp] = []
    if all(as_number(cell) is not None for cell in cells):
        values = np.array([as_number(cell) for cell in cells], float)
        numeric, program = numeric_stamps(values, reading)
        if numeric is None:
            raise _unreadable_number(values, cells, places)
        stamps = numeric
        if program:
            first = date(*stamps[0][1:])
            reading.note(
                "date-reading", f"Dates are read as {program}'s day numbers: {shown(cells[0])} is {first}."
            )
    else:
        for cell, place in zip(cells, places, strict=True):
            if (found := stamp(shown(cell))) is None:
                raise DataError(f"'{shown(cell)}' ({place}) is not a date.", DATE_REMEDY)
            stamps.append(found)
        if _EVENING_IN_UTC.search(shown(cells[0])) and all(found.day > 27 for found in stamps):
            raise DataError(
                f"'{cells[0]}' ({places[0]}) ends one period in UTC, and may start the next in local time.",
                "Write the dates without times.",
            )
    stamps = _with_parts_settled(_with_centuries(stamps, reading), cells)
    if any(found.form == "either" for found in stamps):
        return _in_either_order(stamps, cells, places, reading)
    return _periods(stamps, cells, places)
