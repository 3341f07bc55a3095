"""The exact Gaussian likelihood."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.objectives.base import Evaluation, concluded
from rbcjax.objectives.fourier import Fourier
from rbcjax.objectives.likelihood import Likelihood
from rbcjax.objectives.observations import Data, require_enough_shocks
from rbcjax.objectives.smoothing import Smoothed, smoothed
from rbcjax.parameters.space import Params
from rbcjax.runtime import limits
from rbcjax.runtime.errors import DataError, RbcjaxWarning, listing, require_count
from rbcjax.runtime.status import Status
from rbcjax.statespace.doubling import exact_likelihood
from rbcjax.statespace.fourier import joint_and_own_densities
from rbcjax.statespace.kalman import kalman_filter
from rbcjax.statespace.specification import Specification, first_failure


@dataclass(frozen=True)
class _Kernel:
    model: Specification
    observables: tuple[str, ...]
    presample: int
    # The ordinary filter, which takes missing values and gives each period's term.
    by_period: bool

    def __call__(self, vector: Array, data: Array) -> Evaluation:
        system, status = self.model.observed(vector, self.observables)
        if self.by_period:
            filtered = kalman_filter(system, data, system.state_covariance())
            squares = jnp.sum(filtered.innovation[self.presample :] ** 2, axis=1)
            terms = filtered.constant[self.presample :] - squares / 2
            value, quadratic, is_regular = terms.sum(), squares.sum(), filtered.is_regular.all()
        else:
            value, quadratic, is_regular, is_accurate = exact_likelihood(system, data, self.presample)
            terms, status = jnp.zeros(0), first_failure(status, is_accurate | ~is_regular, Status.INACCURATE)
        status = first_failure(status, is_regular, Status.SINGULAR)
        count = jnp.sum(~jnp.isnan(data[self.presample :]))
        return concluded(self.model, vector, Evaluation(value, status, terms, quadratic, count))


@dataclass(frozen=True)
class _PartsKernel:
    model: Specification
    observables: tuple[str, ...]
    presample: int

    def __call__(self, vector: Array, data: Array) -> Evaluation:
        system, status = self.model.observed(vector, self.observables)
        every = jnp.ones((len(data) - self.presample) // 2 + 1, bool)
        parts = joint_and_own_densities(system, data, every, self.presample)
        return Evaluation(parts[0].sum(), status, parts, None, None)


class Kalman(Likelihood):
    """The exact Gaussian log likelihood, as Kalman's (1960) filter gives it from a stationary start.

        L = Σ_t log p(y_t | y_1..y_{t-1})

    The data are not demeaned: their means are the model's steady state. NaN is a missing value.

    Args:
        model: What is fitted.
        data: Series named after the model's variables, as `load_data` returns them.
        observables: Which of them to use.
        presample: This many first periods inform the state, but add nothing to the sum.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> rbc.Kalman(rbc.load_model("rbc"), data).forecast(horizon=4)["dy"].columns.tolist()
        ['mean', 'lower', 'upper']
    """

    method = "kalman"
    value_name = "exact log likelihood"

    def __init__(
        self,
        model: Specification,
        data: Data,
        *,
        observables: str | Iterable[str] | None = None,
        presample: int = 0,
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
        kernel = _Kernel(self.model, self.observables, self.presample, not is_seen.all())
        self.kernel, self.terms_kernel = kernel, replace(kernel, by_period=True)
        self.parts_kernel = _PartsKernel(self.model, self.observables, self.presample)
        self.weights = np.ones(len(self.frequencies))
        for remark in self._far_means(self.model.parameters.defaults):
            warnings.warn(f"At the default parameter values: {remark}", RbcjaxWarning, stacklevel=2)

    def describe(self) -> str:
        missing = int(np.isnan(self.arrays).sum())
        parts = [f"presample {self.presample}"] * bool(self.presample) + [f"{missing} values missing"] * bool(
            missing
        )
        return ", ".join([self.value_name, *parts])

    def for_model(self, model: Specification, means: np.ndarray | float = 0.0) -> Kalman:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RbcjaxWarning)
            return Kalman(model, self.data - means, observables=self.observables, presample=self.presample)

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

    def _singularity(self, vector: np.ndarray) -> str:
        return f"Stochastic singularity: the model ties {listing(self.observables)} together exactly."

    def _smoothed(self, params: Params | None, horizon: int) -> Smoothed:
        vector = self.model.parameters.checked(params)
        self.model.stationary(vector, self.observables)
        result = smoothed(self.model.solved(vector), self.data, horizon)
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
