"""Averages over longer periods."""

import numpy as np
import pandas as pd

from rbcjax.data.dates.calendar import LONGEST_BREAK, at_own_frequency, frequency_name, periods_per_year
from rbcjax.data.reading import AVERAGES, Reading
from rbcjax.runtime.errors import DataError, listing


def _own_periods(series: pd.Series) -> pd.Series:
    """The observed values. A quarterly series among monthly ones fills every third row."""
    known = series.dropna()
    try:
        index = at_own_frequency(known.index)
    except DataError:
        return known
    return known if index.has_duplicates or len(known) < 3 else known.set_axis(index)


def _is_covered(days: np.ndarray, period: pd.Period) -> bool:
    edges = period.asfreq("D", "start").ordinal - 1, period.asfreq("D", "end").ordinal + 1
    steps = np.diff([edges[0], *days, edges[1]])
    return bool(steps.max() <= LONGEST_BREAK and max(steps[0], steps[-1]) <= LONGEST_BREAK // 2)


def averaged(frame: pd.DataFrame, unit: str, reading: Reading) -> pd.DataFrame:
    """The mean over each of the `unit`; missing where the data cover only a part of it."""
    if not isinstance(frame.index, pd.PeriodIndex):
        raise DataError("Data without dates cannot be averaged.", "Date the first row, as in --start 1955M1.")
    target = AVERAGES[unit]
    index = pd.period_range(*frame.index[[0, -1]].asfreq(target, "end"), name="date")
    per_year, wanted = periods_per_year(frame.index), periods_per_year(index)
    if per_year < wanted:
        raise DataError(
            f"The data are {frequency_name(per_year)}, and cannot be averaged to {unit}.",
            "Leave out --average-to.",
        )
    if per_year == wanted:
        return frame
    means, partial = {}, set()
    for name, column in frame.items():
        known = _own_periods(column)
        own = periods_per_year(known.index)
        groups = known.groupby(known.index.asfreq(target, "end"))
        if own > 12:
            is_whole = [_is_covered(part.index.asfreq("D", "end").asi8, period) for period, part in groups]
        else:
            is_whole = list(groups.count() * wanted == own)
        mean = groups.mean()
        means[name] = mean.where(np.array(is_whole, bool)).reindex(index)
        partial.update(mean.index[~np.array(is_whole, bool)])
    names = listing(frame.columns, 4)
    reading.note("averaged", f"The {frequency_name(per_year)} values of {names} are averaged to {unit}.")
    if partial:
        reading.note(
            "partial-average",
            f"An average is missing where the data cover only a part: {listing(sorted(partial), 6)}.",
        )
    return pd.DataFrame(means, index)
