"""How a source of data is read, for a user to check. It needs no JAX."""

from dataclasses import fields

import pandas as pd

from rbcjax.data.dates.calendar import frequency_name, periods_per_year
from rbcjax.data.loading import observed, read_source
from rbcjax.data.oddities import has_trend, level_remark, outlier_remark
from rbcjax.data.reading import Reading
from rbcjax.runtime.errors import listing
from rbcjax.runtime.notes import Note
from rbcjax.workflows.options import DataOptions


def reading_of(options: DataOptions) -> Reading:
    return Reading(**{own.name: getattr(options, own.name) for own in fields(Reading) if own.default is None})


def _remarks(data: pd.DataFrame, is_observed: bool) -> list[Note]:
    """Levels and outliers matter only in series that are meant for a model."""
    empty = [name for name, series in data.items() if not series.count()]
    constant = [name for name, series in data.items() if series.count() > 1 and series.nunique() == 1]
    gaps, notes = [], []
    for name, series in data.items():
        span = series.loc[series.first_valid_index() : series.last_valid_index()]
        if series.count() and span.hasnans:
            gaps.append(f"{name} ({listing(span.index[span.isna()], 3)})")
    if empty:
        notes.append(Note("unusable-series", f"Without any value: {listing(empty, 6)}."))
    if constant:
        notes.append(
            Note("unusable-series", f"Constant, and so of no use to a model: {listing(constant, 6)}.")
        )
    if (per_year := periods_per_year(data.index)) > 12:
        remedy = "For a quarterly model, add --average-to quarters."
        notes.append(Note("frequency-differs", f"The data are {frequency_name(per_year)}.", remedy))
    elif gaps:
        notes.append(Note("gaps", f"With gaps, which only --method kalman accepts: {listing(gaps, 4)}."))
    for name, series in data.items() if is_observed else ():
        remark = level_remark(name, series) if has_trend(series) else outlier_remark(name, series)
        notes += [remark] if remark else []
    return notes


def inspected_data(options: DataOptions) -> pd.DataFrame:
    """The series, whose `attrs["notes"]` also say what looks wrong in them."""
    reading = reading_of(options)
    columns = read_source(options.data, reading)
    data = observed(columns, options.observe or None, options.sample, reading.notes)
    if not (options.observe or options.sample or options.average_to):
        # The file as it is, with any empty rows at its ends.
        data = data.reindex(columns.frame.index)
    data.attrs["notes"] = [*data.attrs["notes"], *_remarks(data, bool(options.observe))]
    return data
