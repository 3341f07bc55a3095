"""The exact Gaussian likelihood."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from rbcjax.objectives.data_checks import data_remarks
from rbcjax.objectives.fourier import Fourier
from rbcjax.objectives.kalman_kernels import InitialState, KalmanKernel, PartsKernel
from rbcjax.objectives.likelihood import Likelihood
from rbcjax.objectives.observations import Data, require_enough_shocks
from rbcjax.objectives.smoothing import Smoothed, smoothed
from rbcjax.objectives.trends import has_trends, removed_means, slopes_at, trend_clock
from rbcjax.parameters.space import Params
from rbcjax.runtime import limits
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
from rbcjax.statespace.samples import numbered_samples
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.system import StateSpace


class Kalman(Likelihood):
    """The exact Gaussian log likelihood, as Kalman's (1960) filter gives it.

        L = Σ_t log p(y_t | y_1..y_{t-1})

    The data are not demeaned: their means are the model's steady state. NaN is a missing value.

    Args:
        model: What is fitted.
        data: Series named after the model's variables, as `load_data` returns them.
        observables: Which of them to use.
        presample: This many first periods inform the state, but add nothing to the sum.
        initial_state: Where the filter starts. 'stationary' is the model's own distribution. 'diffuse' is
            the exact diffuse filter, for series with unit roots. 'wide' gives each state and series a
            variance of 10, and 'steady' starts from the Riccati equation: Dynare's lik_init 2 and 4.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> rbc.Kalman(rbc.load_model("rbc"), data).forecast(horizon=4)["dy"].columns.tolist()
        ['mean', 'lower', 'upper']
    """

    method = "kalman"
    value_name = "exact log likelihood"
    takes_any_series = True

    def __init__(
        self,
        model: Specification,
        data: Data,
        *,
        observables: str | Iterable[str] | None = None,
        presample: int = 0,
        initial_state: InitialState = "stationary",
    ) -> None:
        super().__init__(model, data, observables)
        require_count(presample, "The presample", least=0)
        self.presample, self.arrays = int(presample), self.data.to_numpy()
        is_seen = ~np.isnan(self.arrays)
        if not is_seen[presample:].any():
            raise DataError(
                f"A presample of {presample} leaves no data.", f"Give fewer than {len(self.data)}."
            )
        for pattern in np.unique(is_seen, axis=0):
            require_enough_shocks(self.model, self.data.columns[pattern])
        require_known([initial_state], get_args(InitialState), "initial state", RbcjaxError)
        self._asked_state, self._has_trends = initial_state, has_trends(self.model, self.data)
        self.initial_state, n_first = self._start(is_seen.all(axis=1))
        clock = float(trend_clock(self.data)[0]) if self._has_trends else None
        kernel = KalmanKernel(
            self.model,
            self.observables,
            self.presample,
            not is_seen.all(),
            self.initial_state,
            n_first,
            clock,
        )
        self.kernel, self.terms_kernel = kernel, replace(kernel, by_period=True)
        self.parts_kernel = PartsKernel(self.model, self.observables, self.presample)
        self.weights, defaults = np.ones(len(self.frequencies)), self.model.parameters.defaults
        for remark in self._far_means(defaults, self.data - self._trends(defaults)):
            warnings.warn(f"At the default parameter values: {remark}", RbcjaxWarning, stacklevel=2)

    def _start(self, is_complete: np.ndarray) -> tuple[InitialState, int]:
        """And the periods that it needs. Without unit roots in the series, diffuse is stationary."""
        if self._asked_state != "diffuse":
            return self._asked_state, int(self._asked_state == "wide")
        defaults, count = self.model.parameters.defaults, len(self.model.state_names)
        with suppress(SolutionError):
            count = int(np.sum(np.abs(np.linalg.eigvals(self.model.solved(defaults).transition)) > 0.999))
            self.model.stationary(defaults, self.observables)
            return "stationary", 0
        # So many complete periods in a row reveal every trend that any would.
        ends = np.flatnonzero(np.convolve(is_complete, np.ones(max(count, 1)))[: self.n_obs] >= count)
        return "diffuse", int(ends[0]) + 1 if len(ends) else self.n_obs

    def _trends(self, vector: np.ndarray, horizon: int = 0) -> np.ndarray:
        clock = trend_clock(self.data)[0] + np.arange(self.n_obs + horizon)
        slopes = (
            slopes_at(self.model, self.observables, vector)
            if self._has_trends
            else [0.0] * len(self.observables)
        )
        return np.outer(clock, slopes)

    def observed_system(self, vector: np.ndarray) -> StateSpace:
        if self.initial_state in ("wide", "diffuse"):
            return self.model.solved(vector).select(self.observables)
        return super().observed_system(vector)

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
        return [*data_remarks(self.model, data, vector, method), *self._far_means(vector, data)]

    def simulated(self, vectors: np.ndarray, seed: int, stream: int, numbers: np.ndarray) -> np.ndarray:
        """Stochastic trends start at zero."""
        distinct, which = np.unique(vectors, axis=0, return_inverse=True)
        systems, trends = [*map(self.observed_system, distinct)], np.array([*map(self._trends, distinct)])
        has_roots = self.initial_state in ("wide", "diffuse")
        samples = numbered_samples([systems[j] for j in which], self.n_obs, seed, stream, numbers, has_roots)
        return np.asarray(samples + trends[which])

    def describe(self) -> str:
        missing, parts = int(np.isnan(self.arrays).sum()), [self.value_name]
        parts += [f"{self.initial_state} initial state"] * (self.initial_state != "stationary")
        parts += [f"presample {self.presample}"] * bool(self.presample)
        return ", ".join(parts + [f"{missing} values missing"] * bool(missing))

    def for_model(self, model: Specification, means: np.ndarray | float = 0.0) -> Kalman:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RbcjaxWarning)
            return Kalman(
                model,
                self.data - means,
                observables=self.observables,
                presample=self.presample,
                initial_state=self._asked_state,
            )

    def for_sample(self, series: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(self.arrays), np.nan, series)

    @property
    def sees_means(self) -> bool:
        return True

    @property
    def n_counted(self) -> int:
        return self.n_obs - self.presample

    def on_frequencies(self, is_kept: np.ndarray) -> Fourier:
        rows = self.data.iloc[self.presample :]
        whole = Fourier(self.model, rows, observables=self.observables, zero_frequency=True)
        return whole.on_frequencies(is_kept)

    def starting_points(self, arrays: np.ndarray) -> list[np.ndarray]:
        return self.model.estimates_from(np.nan_to_num(arrays))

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

    def _smoothed(self, params: Params | None, horizon: int) -> Smoothed:
        vector = self.model.parameters.checked(params)
        self.observed_system(vector)
        means = removed_means(self.data)
        trends = pd.DataFrame(means + self._trends(vector, horizon), columns=self.data.columns)
        result = smoothed(
            self.model.solved(vector), self.data + means, trends, self.initial_state, self.model.state_names
        )
        if result is None:
            raise self.failure(vector, Status.SINGULAR)
        return result

    def smooth(self, params: Params | None = None) -> Smoothed:
        """Every variable and shock, as expected given all the data."""
        return self._smoothed(params, 0)

    def forecast(self, params: Params | None = None, horizon: int = 12, level: float = 0.9) -> pd.DataFrame:
        """Columns (variable, 'mean' | 'lower' | 'upper'); the bands take the parameters as known."""
        from scipy.special import ndtri

        limits.HORIZON.check(horizon)
        if not 0 < level < 1:
            raise DataError(f"The level is {level}.", "Give a probability, such as 0.9.")
        result = self._smoothed(params, horizon)
        mean = result.variables.iloc[-horizon:]
        margin = ndtri((1 + level) / 2) * result._forecast_std[-horizon:]
        bands = pd.concat({"mean": mean, "lower": mean - margin, "upper": mean + margin}, axis=1)
        return bands.swaplevel(axis=1)[list(mean.columns)]
