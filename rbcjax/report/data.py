"""Shows how a file is read."""

import pandas as pd

from rbcjax.data.dates.calendar import frequency_name, periods_per_year
from rbcjax.report.report import Report
from rbcjax.report.tables import Table, plain
from rbcjax.runtime.errors import counted

_MOST_SERIES = 60


def _summary(data: pd.DataFrame) -> Table:
    rows = {}
    for name, series in data.iloc[:, :_MOST_SERIES].items():
        known = series.dropna()
        ends = [str(date) for date in known.index[[0, -1]]] if len(known) else [None] * 2
        values = [*known.iloc[[0, -1]], known.mean(), known.std()] if len(known) else [float("nan")] * 4
        # As text, since series of very different sizes share each column.
        rows[name] = [*ends, len(known), *(None if pd.isna(x) else f"{x:.7g}".rjust(10) for x in values)]
    headings = ["from", "to", "values", *(word.rjust(10) for word in ("first", "last", "mean", "std"))]
    hidden = data.shape[1] - len(rows)
    note = f"And {hidden} more; --json lists them all." if hidden else ""
    return Table("series", "", pd.DataFrame(list(rows.values()), list(rows), headings), note)


def data_report(data: pd.DataFrame) -> Report:
    source, is_dated = data.attrs["source"], isinstance(data.index, pd.PeriodIndex)
    frequency = frequency_name(periods_per_year(data.index)) if is_dated else None
    values = {
        "source": source,
        "frequency": frequency,
        "index": [str(date) for date in data.index] if is_dated else list(data.index),
        "columns": {name: series.to_numpy() for name, series in data.items()},
    }
    dates = f"{frequency}, {data.index[0]} to {data.index[-1]}"
    if not is_dated:
        dates = "no dates (taken as quarterly, oldest first; --start dates them)"
    heading = f"{source}: {data.shape[1]} series in {counted(len(data), 'row')}, {dates}"
    return Report(source, plain(values), [heading], tables=[_summary(data)], notes=data.attrs["notes"])
