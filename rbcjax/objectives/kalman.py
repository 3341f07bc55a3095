"""The exact Gaussian likelihood."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.objectives.fourier import Fourier
from rbcjax.objectives.kalman_kernels import (
    Filter,
    InitialState,
    KalmanKernel,
    PartsKernel,
    TreatedSample,
    series_of,
)
from rbcjax.objectives.likelihood import Likelihood
from rbcjax.objectives.observations import Observations
from rbcjax.objectives.observed_series import Data, require_enough_shocks
from rbcjax.objectives.spans import ShockScales, Spans, stated_treatment
from rbcjax.objectives.treatment import Treatment, VarianceArrays
from rbcjax.objectives.trends import slopes_at, trending_series
from rbcjax.outputs.forecasts import with_bands
from rbcjax.outputs.smoothing import Smoothed, smoothed
from rbcjax.outputs.solved_draws import SmootherInputs
from rbcjax.parameters.space import Params
from rbcjax.runtime import limits
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.errors import (
    DataError,
    RbcjaxError,
    RbcjaxWarning,
    SolutionError,
    listing,
    require_count,
    require_known,
)
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.statespace.doubling import few_gaps
from rbcjax.statespace.kalman import Variances
from rbcjax.statespace.samples import numbered_samples
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel, require_state_space, require_time_domain

_variances_at = Direct(VarianceArrays.at, ())


class Kalman(Likelihood):
    """The exact Gaussian log likelihood, as Kalman's (1960) filter gives it.

        L = Σ_t log p(y_t | y_1..y_{t-1})

    The data are not demeaned: their means are the model's steady state. NaN is a missing value. A
    moving average has no filter, and gets the same likelihood from the covariance of the whole sample.

    Args:
        model: What is fitted.
        data: Series named after the model's variables, as `load_data` returns them.
        observables: Which of them to use.
        presample: This many first periods inform the state, but add nothing to the sum.
        initial_state: Where the filter starts. 'stationary' is the model's own distribution. 'diffuse' is
            the exact diffuse filter, for series with unit roots. 'wide' gives each state and series a
            variance of 10, and 'steady' starts from the Riccati equation: Dynare's lik_init 2 and 4.
        omit: Spans such as "2020Q1:2020Q3", whose periods become missing.
        shock_scale: By span, the factor that multiplies every shock in it, as in {"1984Q1:2026Q1": 0.5}.
            None adds a free parameter for the factor. "eta:1984Q1:2026Q1" is for one shock alone. Spans that
            overlap multiply.
        observation_error: By span, the standard deviation of an error in its observations. "dy:2020Q2" is
            for one series alone.
        demean: Take the means from the data, and leave the model's out.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> rbc.Kalman(rbc.load_model("rbc"), data).forecast(horizon=4)["dy"].columns.tolist()
        ['mean', 'lower', 'upper']
    """

    method = "kalman"
    value_name = "exact log likelihood"
    takes_any_series = True
    takes_treatment = True
    model: TimeDomainModel

    def __init__(
        self,
        model: Specification,
        data: Data,
        *,
        observables: str | Iterable[str] | None = None,
        presample: int = 0,
        initial_state: InitialState = "stationary",
        omit: Spans = None,
        shock_scale: ShockScales = None,
        observation_error: Mapping[str, float] | None = None,
        demean: bool = False,
    ) -> None:
        super().__init__(require_time_domain(model, "The exact likelihood"), data, observables)
        require_count(presample, "The presample", least=0)
        self.presample = int(presample)
        self.demean = demean
        treatment = stated_treatment(self.model, self.observations, omit, shock_scale, observation_error)
        self._variances = None if treatment is None else self._treat(treatment)
        self._weights_in_mean = self._mean_weights()
        self.arrays = self.for_sample(self.data.to_numpy())
        is_seen = self.data.notna().to_numpy()
        if not is_seen[presample:].any():
            raise DataError(
                f"A presample of {presample} leaves no data.", f"Give fewer than {len(self.data)}."
            )
        for pattern in np.unique(is_seen, axis=0):
            require_enough_shocks(self.model, self.data.columns[pattern])
        require_known([initial_state], get_args(InitialState), "initial state", RbcjaxError)
        if initial_state != "stationary":
            require_state_space(self.model, f"A {initial_state} initial state")
        self._asked_state = initial_state
        self._has_trends = bool(trending_series(self.model, self.observations))
        self.initial_state, n_first = self._start(is_seen.all(axis=1))
        clock = float(self.observations.trend_clock[0]) if self._has_trends else None
        self.filter = Filter(
            model=self.model,
            observables=self.observables,
            presample=self.presample,
            has_gaps=not is_seen.all(),
            initial_state=self.initial_state,
            n_first=n_first,
            clock=clock,
            is_demeaned=demean,
        )
        # Changing variances need the filter anyway, and all their patterns of gaps can then share one kernel.
        can_double = self.model.has_state_space and not isinstance(self.arrays, TreatedSample)
        gaps = few_gaps(is_seen[n_first:]) if can_double else None
        self.kernel = KalmanKernel(self.filter, gaps=gaps)
        self.terms_kernel = KalmanKernel(self.filter, by_period=True)
        self.parts_kernel = PartsKernel(self.filter)
        self.weights = np.ones(len(self.frequencies))
        defaults = self.model.parameters.defaults
        for remark in self._far_means(defaults, self.data - self._trends(defaults)):
            warnings.warn(f"At the default parameter values: {remark}", RbcjaxWarning, stacklevel=2)

    @property
    def is_costly(self) -> bool:
        return not self.model.has_state_space

    def _start(self, is_complete: np.ndarray) -> tuple[InitialState, int]:
        """The start, and how many periods it needs. Without unit roots, diffuse is stationary."""
        if self._asked_state != "diffuse":
            return self._asked_state, int(self._asked_state == "wide")
        defaults = self.model.parameters.defaults
        count = len(self.model.state_names)
        with suppress(SolutionError):
            count = int(np.sum(np.abs(np.linalg.eigvals(self.model.solved(defaults).transition)) > 0.999))
            self.model.stationary(defaults, self.observables)
            return "stationary", 0
        # So many complete periods in a row reveal every trend that any would.
        ends = np.flatnonzero(np.convolve(is_complete, np.ones(max(count, 1)))[: self.n_obs] >= count)
        return "diffuse", int(ends[0]) + 1 if len(ends) else self.n_obs

    def _trends(self, vector: np.ndarray, horizon: int = 0) -> np.ndarray:
        clock = self.observations.trend_clock[0] + np.arange(self.n_obs + horizon)
        slopes = (
            slopes_at(self.model, self.observables, vector)
            if self._has_trends
            else [0.0] * len(self.observables)
        )
        return np.outer(clock, slopes)

    def observed_system(self, vector: np.ndarray) -> StateSpace:
        if self.initial_state in ("wide", "diffuse"):
            return self.model.solved(vector).select(self.observables)
        return self.model.stationary(vector, self.observables)

    @cached_property
    def has_spectrum(self) -> bool:
        with suppress(SolutionError):
            self.model.stationary(self.model.parameters.defaults, self.observables)
            return not self._has_trends
        return self.initial_state in ("stationary", "steady") and not self._has_trends

    def require_parts(self) -> None:
        if self.initial_state != "stationary" or self._has_trends:
            raise RbcjaxError(
                "Diagnostics by frequency need a stationary start, and data with no trends.",
                "Use --initial-state stationary, and observe the growth rates of series with unit roots.",
            )

    def remarks(self, vector: np.ndarray) -> list[Note]:
        data = self.data - self._trends(vector)
        # With a unit root in the model, a level is in order.
        method = self.method if self.has_spectrum or self._has_trends else "moments"
        return [*self._data_remarks(data, vector, method), *self._far_means(vector, data)]

    def simulated(self, vectors: np.ndarray, seed: int, stream: int, numbers: np.ndarray) -> np.ndarray:
        """Stochastic trends start at zero."""
        distinct, which = np.unique(vectors, axis=0, return_inverse=True)
        systems, trends = [*map(self.observed_system, distinct)], np.array([*map(self._trends, distinct)])
        has_roots = self.initial_state in ("wide", "diffuse")
        samples = numbered_samples([systems[j] for j in which], self.n_obs, seed, stream, numbers, has_roots)
        return np.asarray(samples + trends[which])

    def describe(self) -> str:
        parts = [self.value_name]
        is_missing = self.data.isna().to_numpy()
        if self.initial_state != "stationary":
            parts.append(f"{self.initial_state} initial state")
        if self.presample:
            parts.append(f"presample {self.presample}")
        if self.demean:
            parts.append("means removed")
        if self.treatment is not None:
            parts += self.treatment.describe()
            is_missing = is_missing[~self.treatment.is_omitted]
        if is_missing.any():
            parts.append(f"{is_missing.sum()} values missing")
        return ", ".join(parts)

    def _rebuilt(self, model: Specification, sample: Observations) -> Kalman:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RbcjaxWarning)
            return Kalman(
                model,
                sample,
                observables=self.observables,
                presample=self.presample,
                initial_state=self._asked_state,
                demean=self.demean,
            )

    def for_model(self, model: Specification, means: np.ndarray | float = 0.0) -> Kalman:
        return self._rebuilt(model, self.observations.with_series(self.data - means))

    def with_treatment(self, treatment: Treatment) -> Kalman:
        """The same likelihood under another treatment. Periods that this one omits stay missing."""
        return self._rebuilt(self.model, replace(self.observations, treatment=treatment))

    def on_sample(self, sample: Observations) -> Kalman:
        """The same likelihood of the same series in other periods."""
        return self._rebuilt(self.model, sample)

    def for_any_gaps(self) -> Kalman:
        """The same likelihood, with a kernel that takes samples with other gaps than this one's."""
        general = copy.copy(self)
        general.kernel = KalmanKernel(replace(self.filter, has_gaps=True), gaps=None)
        return general

    def _means(self, series: np.ndarray) -> np.ndarray:
        """What is taken out of each series of a sample."""
        if not self.demean:
            return np.zeros(len(self.observables))
        return np.asarray(np.nansum(self._weights_in_mean * series, axis=0))

    def for_sample(self, series: np.ndarray) -> Tree:
        with_gaps = np.where(self._weights_in_mean > 0, series - self._means(series), np.nan)
        if self.treatment is None or self._variances is None or not self.treatment.changes_variances:
            return with_gaps
        return TreatedSample(with_gaps, self._variances)

    @property
    def centred_data(self) -> np.ndarray:
        """The data as the filter takes them."""
        return np.asarray(series_of(self.arrays))

    @property
    def sees_means(self) -> bool:
        return not self.demean

    @property
    def n_counted(self) -> int:
        return self.n_obs - self.presample

    def on_frequencies(self, is_kept: np.ndarray) -> Fourier:
        sample = self.observations
        if sample.treatment is None and self.filter.has_gaps:
            sample = replace(sample, treatment=Treatment.none(self.data))
        counted = sample.after(self.presample)
        whole = Fourier(self.model, counted, observables=self.observables, zero_frequency=self.sees_means)
        return whole.on_frequencies(is_kept)

    def starting_points(self, arrays: Tree) -> list[np.ndarray]:
        return self.model.search_hints.estimates_from(self.roughly_ordinary(series_of(arrays)))

    def _new_unit_root(self) -> SolutionError:
        if self.initial_state != "diffuse":
            return super()._new_unit_root()
        return SolutionError(
            "The data do not pin down the starting level of every trend here.",
            "Use a longer sample, or make these values the model's defaults.",
            Status.NONSTATIONARY,
        )

    def _singularity(self, vector: np.ndarray) -> str:
        return f"Stochastic singularity: the model ties {listing(self.observables)} together exactly."

    @cached_property
    def _series_and_means(self) -> tuple[np.ndarray, np.ndarray]:
        """The data as they were observed, and the means that the model does not explain."""
        series = self.data.to_numpy()
        return series + self.observations.means, self.observations.means + self._means(series)

    def smoother_inputs(self, system: StateSpace, vector: np.ndarray, horizon: int) -> SmootherInputs:
        """`system` is the model's at `vector`. The trends and variances go on for `horizon` periods."""
        series, means = self._series_and_means
        outside = means + self._trends(vector, horizon)
        if self.demean:
            outside -= np.asarray(system.mean)[[system.variables.index(name) for name in self.observables]]
        variances = None
        if self.treatment is not None and self.treatment.changes_variances:
            arrays = self.treatment.extended(horizon).arrays(self.model)
            variances = Variances(*map(np.asarray, _variances_at(arrays, system, vector)))
        return SmootherInputs(series, outside, variances)

    def _smoothed(self, params: Params | None, horizon: int) -> Smoothed:
        vector = self.model.parameters.checked(params)
        self.observed_system(vector)
        return self._smoothed_system(self.model.solved(vector), self.model.state_names, vector, horizon)

    def _smoothed_system(
        self, system: StateSpace, states: tuple[str, ...], vector: np.ndarray, horizon: int
    ) -> Smoothed:
        """`system` is the model's at `vector`, with any variables and these `states`."""
        series, outside, variances = self.smoother_inputs(system, vector, horizon)
        result = smoothed(
            whole=system,
            data=pd.DataFrame(series, self.data.index, self.data.columns),
            trends=pd.DataFrame(outside, columns=self.data.columns),
            initial_state=self.initial_state,
            states=states,
            variances=variances,
        )
        if result is None:
            raise self.failure(vector, Status.SINGULAR)
        return result

    def smooth(self, params: Params | None = None) -> Smoothed:
        """Every variable and shock, as expected given all the data."""
        return self._smoothed(params, 0)

    def forecast(self, params: Params | None = None, horizon: int = 12, level: float = 0.9) -> pd.DataFrame:
        """Columns (variable, 'mean' | 'lower' | 'upper'); the bands take the parameters as known."""
        limits.HORIZON.check(horizon)
        if not 0 < level < 1:
            raise DataError(f"The level is {level}.", "Give a probability, such as 0.9.")
        result = self._smoothed(params, horizon)
        return with_bands(result.variables.iloc[-horizon:], result._forecast_std[-horizon:], level)
