"""The linear trends that a .mod file's observation_trends gives its data, and that its model leaves out."""

from dataclasses import replace
from functools import partial

import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.objectives.observations import Observations
from rbcjax.runtime.errors import listing
from rbcjax.runtime.notes import Note
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.time_domain_model import TimeDomainModel


def trending_series(model: Specification, sample: Observations) -> list[str]:
    """The series that still have a trend of the model's."""
    if sample.is_detrended or not isinstance(model, TimeDomainModel):
        return []
    return [name for name in sample.series.columns if name in model.with_observation_trend]


@partial(Direct, static_argnums=(0, 1))
def slopes_at(model: TimeDomainModel, variables: tuple[str, ...], vector: Array) -> Array:
    return model.trend_slopes(vector, variables)


def detrended(model: Specification, sample: Observations) -> Observations:
    """For the methods that need stationary data. A slope that is estimated is taken from the data."""
    trending = trending_series(model, sample)
    if not trending:
        return sample
    space = model.parameters
    series = sample.series
    clock = sample.trend_clock
    slopes = np.array(slopes_at(model, tuple(series.columns), space.defaults))
    moved = space.defaults + 1e-4 * np.isin(space.names, model.free) * np.linspace(1, 2, len(space))
    estimated = np.flatnonzero(slopes != np.asarray(slopes_at(model, tuple(series.columns), moved)))
    for column in estimated:
        is_seen = series.iloc[:, column].notna().to_numpy()
        slopes[column] = np.polyfit(clock[is_seen], series.iloc[is_seen, column], 1)[0]
    cause = f"The trends of {listing(trending)} are taken out first."
    if len(estimated):
        cause += f" The estimated slopes of {listing(series.columns[estimated])} are fitted by least squares."
    without_trends = replace(sample, series=series - np.outer(clock, slopes), is_detrended=True)
    return without_trends.with_note(Note("detrended", cause))
