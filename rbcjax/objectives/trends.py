"""What a .mod file keeps apart from its model: observation_trends, and the means that prefilter removes."""

import numpy as np
import pandas as pd

from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.errors import listing
from rbcjax.runtime.notes import Note, as_note
from rbcjax.statespace.specification import Specification


def is_demeaned(data: pd.DataFrame) -> bool:
    return bool(data.attrs.get("removed_means"))


def trend_clock(data: pd.DataFrame) -> np.ndarray:
    """What a slope is multiplied by in each period: its row in the data file, demeaned if the data are."""
    rows = data.attrs.get("first_row", 1) + np.arange(len(data), dtype=float)
    return np.asarray(rows - rows.mean() * is_demeaned(data))


def removed_means(data: pd.DataFrame) -> np.ndarray:
    """What prefilter took out of each series. Smoothed values and forecasts get it back."""
    return np.array([data.attrs.get("removed_means", {}).get(name, 0.0) for name in data.columns])


def has_trends(model: Specification, data: pd.DataFrame) -> bool:
    return bool({*model.with_observation_trend} & {*data.columns}) and not data.attrs.get("is_detrended")


def _slopes(model: Specification, variables: tuple[str, ...], vector: np.ndarray) -> np.ndarray:
    return model.trend_slopes(vector, variables)  # type: ignore[arg-type, return-value]


slopes_at = outermost_jit(_slopes, static_argnums=(0, 1))


def detrended(model: Specification, data: pd.DataFrame) -> pd.DataFrame:
    """For the methods that need stationary data. A slope that is estimated is taken from the data."""
    if not has_trends(model, data):
        return data
    space, names, clock = model.parameters, tuple(data.columns), trend_clock(data)
    moved = space.defaults + 1e-4 * np.isin(space.names, model.free) * np.linspace(1, 2, len(space))
    slopes, others = (np.array(slopes_at(model, names, vector)) for vector in (space.defaults, moved))
    fitted = np.flatnonzero(slopes != others)
    for j in fitted:
        is_seen = data.iloc[:, j].notna().to_numpy()
        slopes[j] = np.polyfit(clock[is_seen], data.iloc[is_seen, j], 1)[0]
    cause = (
        f"The trends of {listing(n for n in names if n in model.with_observation_trend)} are taken out first."
    )
    if len(fitted):
        cause += f" The estimated slopes of {listing(data.columns[fitted])} are fitted by least squares."
    notes = [*map(as_note, data.attrs.get("notes", ())), Note("detrended", cause)]
    result = data - np.outer(clock, slopes)
    result.attrs = data.attrs | {"is_detrended": True, "notes": notes}
    return result
