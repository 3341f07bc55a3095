"""The calendar of a table: its frequency, its regularity, and samples of it."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rbcjax.data.dates.stamps import stamp
from rbcjax.runtime.errors import DataError, listing

# Days without a value that holidays can explain.
LONGEST_BREAK = 14
_BY_MONTHS_APART = {1: "M", 3: "Q", 12: "Y"}
_ADJECTIVES = {1: "annual", 4: "quarterly", 12: "monthly", 52: "weekly", 365: "daily"}


def periods_per_year(index: pd.Index) -> int:
    """Data without dates are taken as quarterly."""
    if not isinstance(index, pd.PeriodIndex):
        return 4
    return {"Y": 1, "Q": 4, "M": 12, "W": 52, "D": 365, "B": 365}.get(index.freqstr[0], 4)


def frequency_name(per_year: int) -> str:
    return _ADJECTIVES.get(per_year, f"{per_year} to a year")


def parse_date(text: str, per_year: int = 4) -> pd.Period | None:
    """A date that a user types; None if it is none, or ambiguous. 1955:3 is March only for monthly data."""
    text = text.strip()
    if match := re.fullmatch(r"(\d{4})\.(0|25|5|75)0*", text):
        text = f"{match[1]}Q{('0', '25', '5', '75').index(match[2]) + 1}"
    found = stamp(text)
    if found is None or found.form == "either" or found.year < 100:
        return None
    is_month = per_year > 4 or found.part > 4 or re.fullmatch(r"\d{4}-\d\d", text)
    if found.form == "quarter" or (found.form == "part" and not is_month):
        return pd.Period(year=found.year, quarter=found.part, freq="Q")
    try:
        day = pd.Period(f"{found.year}-{found.part:02}-{found.day:02}", "D")
    except ValueError:
        return None
    return day.asfreq({"year": "Y", "day": "D"}.get(found.form, "M")) if day.month == found.part else None


def at_own_frequency(index: pd.PeriodIndex) -> pd.PeriodIndex:
    """Days or months that stand for longer periods become those periods."""
    distinct = index.unique().sort_values()
    if index.freqstr not in ("D", "M") or len(distinct) < 2:
        return index
    if index.freqstr == "D" and np.median(np.diff(distinct.asi8)) < 25:
        is_weekly = len(set(distinct.asi8 % 7)) == 1 and np.median(np.diff(distinct.asi8)) == 7
        return index.asfreq(f"W-{distinct[0].strftime('%a').upper()}") if is_weekly else index
    steps, counts = np.unique(np.diff(distinct.asfreq("M").asi8), return_counts=True)
    apart = int(steps[np.argmax(counts * (steps > 0))])
    if apart not in _BY_MONTHS_APART:
        raise DataError(
            f"The dates from {distinct[0]} on are mostly {apart} months apart.",
            "Give daily, weekly, monthly, quarterly or annual data, with a row for each period.",
        )
    return index.asfreq(_BY_MONTHS_APART[apart])


def require_distinct(index: pd.Index, places: Sequence[str], of: str = "") -> None:
    if index.has_duplicates:
        date = index[index.duplicated()][0]
        where = listing(np.array(places)[index == date], 3)
        raise DataError(
            f"The date {date}{of} occurs more than once ({where}).", "Keep one row for each date."
        )


def require_unbroken(index: pd.Index, places: Sequence[str]) -> None:
    """No period or count is skipped. Days may be, as weekends are."""
    if periods_per_year(index) == 365:
        return
    numbers = index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy()
    distinct, rows = np.unique(numbers, return_index=True)
    if len(breaks := np.flatnonzero(np.diff(distinct) > 1)):
        before, after = rows[breaks[0]], rows[breaks[0] + 1]
        first, last = index[before] + 1, index[after] - 1
        raise DataError(
            f"The dates skip {first if first == last else f'{first} to {last}'}, next to {places[before]}.",
            "Correct the date, or add a row for each period, empty if the values are missing.",
        )


def sample_rows(index: pd.Index, sample: str) -> slice:
    """The rows of 'first:last', both included; an end that is left out is None."""
    is_dated, per_year = isinstance(index, pd.PeriodIndex), periods_per_year(index)
    numbers = index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy()

    def number(text: str, how: str) -> int | None:
        if not text.strip():
            return None
        if not is_dated:
            return int(text)
        if (date := parse_date(text, per_year)) is None:
            raise ValueError(text)
        return int(date.asfreq(index[0].freq, how).ordinal)  # type: ignore[arg-type]

    whole = ":".join(str(end).split("/")[-1] for end in index[[0, -1]])
    # A date may hold a colon itself, as 1955:3 does.
    for colon in re.finditer(":", sample[:200] if isinstance(sample, str) else ""):
        try:
            first, last = number(sample[: colon.start()], "start"), number(sample[colon.end() :], "end")
        except ValueError:
            continue
        # Daily data start and end on working days.
        slack = 4 * (per_year == 365)
        low, high = int(numbers[0]) - slack, int(numbers[-1]) + slack
        if any(end is not None and not low <= end <= high for end in (first, last)):
            fault = "reaches outside the data"
        else:
            start = None if first is None else int(np.searchsorted(numbers, first))
            stop = None if last is None else int(np.searchsorted(numbers, last, "right"))
            if len(index[start:stop]):
                return slice(start, stop)
            fault = "ends before it starts" if (first or 0) > (last or 0) else "holds none of the dates"
        raise DataError(f"The sample {sample} {fault}.", f"Choose one within {whole}.")
    remedy = (
        f"Give the first and last dates, as in {whole}."
        if is_dated
        else f"The data have no dates: give row numbers, as in {whole}, or date the first row with --start."
    )
    raise DataError(f"The sample '{sample}' cannot be read.", remedy)
