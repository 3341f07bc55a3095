"""Tables with a row for each year and a column for each quarter or month."""

import pandas as pd

from rbcjax.data.dates.words import ROMAN, part_of_year
from rbcjax.data.reading import Reading
from rbcjax.runtime.errors import listing

# The year's average and its halves may stand beside the parts.
_MOST_OTHERS = 3


def _split(name: str) -> tuple[str, tuple[str, int] | None]:
    """'gdp Q1' is the first quarter of gdp, but 'Region I' is only a name."""
    words = name.split(" ")
    for k in range(max(len(words) - 3, 0), len(words)):
        ending = " ".join(words[k:])
        if (part := part_of_year(ending)) and part[0] and not (k and ending.lower() in ROMAN):
            return " ".join(words[:k]), part
    return name, None


def by_period(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The series that the columns make up, or the frame as it is if they are no parts of years."""
    if frame.index.freqstr[0] != "Y":
        return frame
    numbers = [part_of_year(name) for name in frame.columns]
    for unit, count, periods in (("M", 12, "months"), ("Q", 4, "quarters")):
        if numbers == [("", k + 1) for k in range(count)]:
            reading.assume(
                "date-reading",
                f"The columns 1 to {count} are read as the {periods} of each year.",
                "If they are series, give them names.",
            )
            frame = frame.set_axis([f"{unit}{k + 1}" for k in range(count)], axis=1)
    groups: dict[str, dict[tuple[str, int] | None, str]] = {}
    for name in frame.columns:
        series, part = _split(name)
        groups.setdefault(series, {}).setdefault(part, name)
    for unit, count in (("M", 12), ("Q", 4)):
        wanted = [(unit, k + 1) for k in range(count)]
        whole = {
            series or "value": [names[part] for part in wanted]
            for series, names in groups.items()
            if set(wanted) <= set(names)
        }
        used = {name for names in whole.values() for name in names}
        others = [name for name in frame.columns if name not in used]
        if whole and sum(_split(name)[1] is None for name in others) <= _MOST_OTHERS * len(whole):
            if others:
                reading.note("columns-left-out", f"Left out, as other spans of time: {listing(others, 6)}.")
            first = frame.index[0].asfreq(unit, "start")
            index = pd.period_range(first, periods=count * len(frame), name="date")
            return pd.DataFrame({own: frame[names].to_numpy().ravel() for own, names in whole.items()}, index)
    return frame
