"""Data that are already in pandas or NumPy."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rbcjax.data.cell_grid import DATE, CellGrid, as_cell, kind, require_small
from rbcjax.data.dates.calendar import periods_per_year, require_distinct, require_unbroken
from rbcjax.data.dates.cells import read_dates
from rbcjax.data.reading import Reading
from rbcjax.runtime.errors import DataError


def as_frame(data: Any) -> pd.DataFrame:
    """A DataFrame of anything that has rows and columns."""
    try:
        if isinstance(data, pd.DataFrame | pd.Series | Mapping | np.ma.MaskedArray):
            return pd.DataFrame(data)
        if hasattr(data, "to_pandas"):
            return pd.DataFrame(data.to_pandas())
        if np.ndim(data) in (1, 2):
            return pd.DataFrame(data if isinstance(data, list) else np.asarray(data))
    except (TypeError, ValueError):
        pass
    raise DataError(
        f"The data ({type(data).__name__}) are not a table with columns of one length.",
        "Give a DataFrame, a Series, or an array with a row for each period.",
    )


def frame_grid(frame: pd.DataFrame, name: str) -> CellGrid:
    require_small(name, frame.size, len(frame))
    has_header = list(frame.columns) != list(range(frame.shape[1]))
    labels = [" ".join(map(str, own)) if isinstance(own, tuple) else own for own in frame.columns]
    columns = [
        [label if has_header else "", *(column.to_numpy() if column.dtype == np.float32 else column)]
        for label, (_, column) in zip(labels, frame.items(), strict=True)
    ]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        is_years = index.dtype.kind in "iu" and len(index) and index.min() > 1000 and index.max() < 2300
        # Plain row labels say nothing.
        if index.name is not None or index.dtype.kind not in "iu" or is_years:
            is_dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
            columns.insert(0, ["date" if is_dated else index.name or "", *index])
    return CellGrid.of(name, zip(*columns, strict=True), range(len(frame) + 1), has_header=True)


def in_time_order(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame that goes straight to an objective: its dates, if any, as an unbroken run of periods."""
    times = [name for name, dtype in frame.dtypes.items() if dtype.kind == "M" or dtype.name[:6] == "period"]
    if len(times) == 1 and frame.index.dtype.kind in "iu":
        frame = frame.set_index(times[0])
    index = frame.index
    places = [f"row {k + 1}" for k in range(len(index))]
    if not isinstance(index, pd.PeriodIndex) or index.hasnans:
        is_named = str(index.name).casefold() == "year"
        if not len(index) or not (is_named or kind(as_cell(index[0])) == DATE or index.dtype.kind == "M"):
            return frame
        index = read_dates([as_cell(label) for label in index], places, Reading())
    require_distinct(index, places)
    require_unbroken(index, places)
    frame = frame.set_axis(index.rename("date")).sort_index()
    if periods_per_year(index) == 365 and len(steps := np.flatnonzero(np.diff(frame.index.asi8) > 1)):
        raise DataError(
            f"The data are daily, and skip the day after {frame.index[steps[0]]}.",
            "Average them: --average-to quarters, or average_to='quarters' in load_data.",
        )
    return frame
