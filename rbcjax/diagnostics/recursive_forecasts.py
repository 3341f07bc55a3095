"""Forecasts out of sample, from estimates on growing samples.

Every sample has the length of the whole one, with its later periods missing. So all are fitted in one batch,
on code that is compiled once.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rbcjax.data.dates.calendar import sample_rows
from rbcjax.data.transforms.expressions import calls
from rbcjax.diagnostics.bootstrap import in_waves, round_name
from rbcjax.diagnostics.naive_forecasts import fewest_var_periods, random_walk, vector_autoregression
from rbcjax.objectives.kalman import Kalman
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.identity import describe_run
from rbcjax.optimise.posterior_batch import PosteriorBatch
from rbcjax.optimise.replicates import SharedSearch
from rbcjax.outputs.prediction import predicted
from rbcjax.outputs.solved_draws import SmootherInputs, SolvedDraws
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.parameters.origin import Label
from rbcjax.parameters.region import Region
from rbcjax.runtime import limits
from rbcjax.runtime.errors import DataError, RbcjaxError, listing
from rbcjax.runtime.journal import Journal, OutFolder
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable, presenter
from rbcjax.runtime.progress import progress_bar
from rbcjax.runtime.status import Status
from rbcjax.statespace.system import StateSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORECASTERS = ("model", "random walk", "VAR")


@dataclass(frozen=True, repr=False, eq=False)
class RecursiveForecasts(Reportable):
    """What `recursive_forecasts` returns.

    Attributes:
        model_name: That of the model.
        scores: By (series, horizon, forecaster): the number of `forecasts`, their `mean error` and `rmse`,
            their mean `log score`, which is higher for a better density, and their bands' `coverage`.
        forecasts: By (origin, horizon, series, forecaster): the `mean` and `sd` of each, and the `outcome`.
        estimates: The free parameters, by the last period of the sample that they were estimated on.
        level: That of the bands.
        var_lags: The number of lags in the VAR.
        notes: What a reader should know.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> fit = rbc.estimate(rbc.Kalman(rbc.load_model("rbc"), data))
        >>> rbc.recursive_forecasts(fit, "1999Q4", horizon=4).scores["rmse"].unstack().shape
        (4, 3)
    """

    model_name: str
    scores: pd.DataFrame
    forecasts: pd.DataFrame
    estimates: pd.DataFrame
    level: float
    var_lags: int
    notes: list[Note]
    _labels: Mapping[str, Label] = field(default_factory=dict)

    def plot(self) -> Figure:
        """Each forecaster's root mean squared error by horizon."""
        return presenter().figure_of(self)


@dataclass(frozen=True, eq=False)
class _AsOf:
    """The sample as it would have been prepared when only its first periods were known."""

    exact: Kalman
    n_periods: int

    @property
    def observables(self) -> tuple[str, ...]:
        return self.exact.observables

    @property
    def initial_state(self) -> str:
        return self.exact.initial_state

    @property
    def data(self) -> pd.DataFrame:
        return self.exact.data

    @cached_property
    def hindsight(self) -> np.ndarray:
        """By period and series, what must still be taken out for the means and trends to be those of then."""
        sample = self.exact.observations
        series = self.exact.centred_data
        periods = np.arange(len(series))
        fitted = np.zeros(series.shape)
        for column, name in enumerate(self.exact.observables):
            text = sample.definitions.get(name, "")
            is_known = np.isfinite(series[:, column]) & (periods < self.n_periods)
            if is_known.sum() > 1 and (
                self.exact.demean or name in sample.removed_means or calls(text, "demean", "detrend")
            ):
                degree = int(calls(text, "detrend"))
                fitted[:, column] = np.polyval(
                    np.polyfit(periods[is_known], series[is_known, column], degree), periods
                )
        return fitted

    @property
    def series(self) -> np.ndarray:
        """As the filter takes them."""
        series = self.exact.centred_data - self.hindsight
        series[self.n_periods :] = np.nan
        return np.asarray(series)

    def smoother_inputs(self, system: StateSpace, vector: np.ndarray, horizon: int) -> SmootherInputs:
        inputs = self.exact.smoother_inputs(system, vector, horizon)
        return inputs._replace(outside=inputs.outside + np.pad(self.hindsight, [(0, horizon), (0, 0)]))


def require_no_hindsight(exact: Kalman, is_robust: bool) -> None:
    sample = exact.observations
    remedy = "Estimate without it. Periods can still be left out with --omit."
    if is_robust or (exact.treatment is not None and exact.treatment.changes_variances):
        cause = "A path of the shocks' sizes, from --robust or stated, is known only with hindsight."
        raise RbcjaxError(cause, remedy)
    if exact.model.origin.has_endogenous_prior:
        raise RbcjaxError("endogenous_prior takes its moments from the whole sample.", "Estimate without it.")
    if filtered := [name for name, text in sample.definitions.items() if calls(text, "hp")]:
        cause = f"The HP filter gives {listing(filtered)} values that depend on later data."
        raise RbcjaxError(cause, "Observe growth rates, or use detrend().")
    if exact.model.with_observation_trend and (sample.is_demeaned or sample.is_detrended or exact.demean):
        cause = "Observation trends and removed means together cannot be fitted again on each sample."
        raise RbcjaxError(cause, "Use the exact likelihood without prefilter.")


def sample_lengths(exact: Kalman, first: object, var_lags: int) -> np.ndarray:
    limits.VAR_LAGS.check(var_lags)
    index = exact.data.index
    shortest = sample_rows(index, f":{first}").stop or len(index)
    needed = max(
        fewest_var_periods(len(exact.observables), var_lags), exact.presample + exact.filter.n_first + 4
    )
    if not needed <= shortest < len(index):
        if needed >= len(index):
            raise DataError(f"The sample is too short for a VAR with {var_lags} lags.", "Give it fewer lags.")
        fault = (
            "leaves nothing to forecast"
            if shortest == len(index)
            else "is too short for the model or the VAR"
        )
        raise DataError(
            f"A first sample that ends in {first} {fault}.",
            f"Let it end between {index[needed - 1]} and {index[-2]}.",
        )
    return np.arange(shortest, len(index))


def _estimates(
    samples: list[_AsOf],
    region: Region,
    prior: JointPrior | None,
    start: np.ndarray,
    out: OutFolder,
    progress: bool,
) -> np.ndarray:
    """A parameter vector for each sample, or NaN where it cannot be fitted."""
    exact = samples[0].exact
    objective = exact.for_any_gaps()
    search = SharedSearch(objective, region, start, 0)
    journal = Journal()
    if out is not None:
        settings, probes = describe_run(objective, region, start)
        log_prior = [] if prior is None else [float(prior.log_density(start))]  # type: ignore[arg-type]
        journal = Journal(
            out, "recursive", [settings, samples[0].n_periods], np.r_[probes, log_prior], progress
        )
    whole = Batch(objective) if prior is None else PosteriorBatch(objective, prior)

    def fitted(numbers: np.ndarray) -> list[np.ndarray]:
        maxima = search(whole.on([samples[number].series for number in numbers]), [start])
        return [np.where(np.isfinite(maxima.values[:, :1]), maxima.vectors[:, 0], np.nan)]

    def one_round(numbers: np.ndarray) -> np.ndarray:
        (vectors,) = journal.step(round_name(numbers), partial(fitted, numbers))
        advance(len(numbers))
        return vectors

    with progress_bar(progress, "Estimating on growing samples", len(samples), "samples") as advance:
        return np.vstack(list(in_waves(one_round, len(samples))))


def _of_model(sample: _AsOf, vector: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """As the naive forecasts are, in the units of the series as they were observed."""
    exact = sample.exact
    means = np.full((horizon, len(exact.observables)), np.nan)
    if np.isnan(vector).any():
        return means, means
    solved = SolvedDraws(exact.model, vector[None], sample, horizon)
    systems, state, statuses = solved.start_of_forecast(sample.n_periods, horizon, exact.observables)
    if statuses[0] != Status.OK:
        return means, means
    prediction = predicted(systems, state, horizon * [np.asarray(systems.shock_factor)])
    means = solved.baseline[:, sample.n_periods :][:, :horizon] + prediction.mean
    variances = prediction.variance + np.asarray(systems.measurement_std)[:, None] ** 2
    rows = solved.rows(exact.observables)
    return means[0][:, rows], variances[0][:, rows]


def _forecast_table(samples: list[_AsOf], vectors: np.ndarray, horizon: int, var_lags: int) -> pd.DataFrame:
    """Only the outcomes that all three have forecast are kept, so that their scores can be compared."""
    exact = samples[0].exact
    offsets = exact.observations.offsets_by_period(exact.n_obs + horizon).to_numpy()
    series = exact.data.to_numpy() + exact.observations.means
    series = np.pad(series, [(0, horizon), (0, 0)], constant_values=np.nan) + offsets
    by_origin = []
    for sample, vector in zip(samples, vectors, strict=True):
        ahead = slice(sample.n_periods, sample.n_periods + horizon)
        known = series[: sample.n_periods]
        model_means, model_variances = _of_model(sample, vector, horizon)
        forecasts = [
            (model_means + offsets[ahead], model_variances),
            random_walk(known, horizon),
            vector_autoregression(known, horizon, var_lags),
        ]
        by_origin.append([[means, np.sqrt(variances), series[ahead]] for means, variances in forecasts])
    # The axes become (origin, horizon, series, forecaster, column).
    values = np.array(by_origin).transpose(0, 3, 4, 1, 2)
    is_scored = np.isfinite(values).all(axis=(3, 4)) & (values[..., 1] > 0).all(axis=3)
    origins = exact.data.index[[sample.n_periods - 1 for sample in samples]]
    axes = {
        "origin": origins,
        "horizon": range(1, horizon + 1),
        "series": exact.observables,
        "forecaster": FORECASTERS,
    }
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    table = pd.DataFrame(values.reshape(-1, 3), index, ["mean", "sd", "outcome"])
    return table[np.repeat(is_scored.ravel(), len(FORECASTERS))]


def _scores(forecasts: pd.DataFrame, series: tuple[str, ...], level: float) -> pd.DataFrame:
    from scipy.special import ndtri

    errors = forecasts["outcome"] - forecasts["mean"]
    standardised = errors / forecasts["sd"]
    terms = pd.DataFrame(
        {
            "mean error": errors,
            "rmse": errors**2,
            "log score": -np.log(forecasts["sd"]) - (np.log(2 * np.pi) + standardised**2) / 2,
            "coverage": standardised.abs() <= ndtri((1 + level) / 2),
        }
    )
    groups = terms.groupby(["series", "horizon", "forecaster"], sort=False)
    scores = groups.mean().assign(rmse=lambda means: np.sqrt(means["rmse"]))
    scores.insert(0, "forecasts", groups.size())
    order = sorted(scores.index, key=lambda key: (series.index(key[0]), key[1], FORECASTERS.index(key[2])))
    return scores.loc[order]


def evaluated_out_of_sample(
    exact: Kalman,
    region: Region,
    prior: JointPrior | None,
    start: np.ndarray,
    first: object,
    horizon: int,
    var_lags: int,
    level: float,
    out: OutFolder,
    progress: bool,
) -> RecursiveForecasts:
    """`start` is one start of each search, and the first sample ends in the period `first`."""
    limits.HORIZON.check(horizon)
    samples = [_AsOf(exact, int(length)) for length in sample_lengths(exact, first, var_lags)]
    vectors = _estimates(samples, region, prior, start, out, progress)
    forecasts = _forecast_table(samples, vectors, min(horizon, len(samples)), var_lags)
    if forecasts.empty:
        raise DataError(
            "No forecast can be scored, since the data have too many gaps.",
            "Let the first sample end earlier.",
        )
    origins = exact.data.index[[sample.n_periods - 1 for sample in samples]].rename("origin")
    notes = []
    if len(lost := origins.difference(forecasts.index.unique("origin"))):
        cause = f"No forecast from {listing(map(str, lost), 6)} is scored."
        notes.append(
            Note("origins-left-out", f"{cause} The data have gaps there, or the model could not be fitted.")
        )
    return RecursiveForecasts(
        model_name=exact.model.name,
        scores=_scores(forecasts, exact.observables, level),
        forecasts=forecasts,
        estimates=pd.DataFrame(vectors[:, region.space.positions(region.names)], origins, list(region.names)),
        level=level,
        var_lags=var_lags,
        notes=notes,
        _labels=exact.model.origin.labels,
    )
