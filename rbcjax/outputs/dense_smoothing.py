"""Smoothing and forecasting for a moving average, by regressing its shocks on the whole sample. In NumPy.

The shocks start a whole horizon before the sample, at the scale of its first period. Their expectation is
Σ M' C⁻¹ y, where M holds the data's responses to them and C = M Σ M' is the data's covariance.
"""

from collections.abc import Sequence
from typing import TypeVar

import jax
import numpy as np

from rbcjax.linalg.hermitian import SMALLEST_PIVOT
from rbcjax.outputs.prediction import Normal
from rbcjax.runtime.memory import require_memory
from rbcjax.statespace.kalman import Variances
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.smoother import SmoothedPath
from rbcjax.statespace.system import StateSpace

Arrays = TypeVar("Arrays")


def stacked(by_draw: Sequence[Arrays]) -> Arrays:
    """The same structure, with a first axis for the draws in each of its arrays."""
    joined: Arrays = jax.tree.map(lambda *arrays: np.stack(arrays), *by_draw)
    return joined


def effects_of(responses: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Last axes (period, variable, shock), from responses with those and shocks with (period, shock)."""
    n_periods = shocks.shape[-2]
    length = n_periods + responses.shape[-3]
    products = np.fft.rfft(responses, length, axis=-3) * np.fft.rfft(shocks, length, axis=-2)[..., None, :]
    return np.fft.irfft(products, length, axis=-3)[..., :n_periods, :, :]


class DenseSmoother:
    """`series` has NaN where a value is missing, and `variances` a row for at least each of its periods."""

    def __init__(
        self,
        process: MovingAverage,
        observables: tuple[str, ...],
        series: np.ndarray,
        variances: Variances | None,
    ) -> None:
        from scipy.linalg import lapack

        self._process = process
        self._responses = np.asarray(process.responses)
        self._n_earlier = len(self._responses) - 1
        length, rows = len(series), self._rows(observables)
        scales, errors = variances or Variances.constant(process.select(observables), length)
        by_period = np.pad(scales[:length], [(self._n_earlier, 0), (0, 0)], "edge")
        self._factors = by_period[:, :, None] * np.asarray(process.shock_factor)

        is_seen = ~np.isnan(series).ravel()
        self._of_data = self._loadings(np.arange(length), rows, length)[is_seen]
        noise = errors[:length] ** 2 + np.asarray(process.measurement_std)[rows] ** 2
        covariance = self._of_data @ self._of_data.T + np.diag(noise.ravel()[is_seen])
        self._factor, failure = lapack.dpotrf(covariance, lower=True, clean=True)
        self.is_regular = not failure and bool(
            np.all(np.diag(self._factor) ** 2 > SMALLEST_PIVOT * np.diag(covariance))
        )
        if not self.is_regular:
            self._factor = np.eye(len(covariance))
        self._innovations = self._whitened((series - np.asarray(process.mean)[rows]).ravel()[is_seen])

    def _rows(self, variables: tuple[str, ...]) -> list[int]:
        return [self._process.variables.index(name) for name in variables]

    def _whitened(self, array: np.ndarray, transposed: bool = False) -> np.ndarray:
        from scipy.linalg import solve_triangular

        return np.asarray(
            solve_triangular(self._factor, array, int(transposed), lower=True, check_finite=False)
        )

    def _loadings(self, periods: np.ndarray, rows: list[int], n_known: int) -> np.ndarray:
        """Of these variables in these periods, on the standard shocks before period `n_known`."""
        n_dates, n_shocks = self._factors.shape[:2]
        size = len(periods) * len(rows)
        what = f"Smoothing or forecasting {size:,} values without a state space"
        require_memory(8 * size * max(n_dates * n_shocks, size), what, "Use fewer periods or variables.")
        dates = np.arange(n_dates) - self._n_earlier
        lags = periods[:, None] - dates
        is_felt = (lags >= 0) & (lags <= self._n_earlier) & (dates < n_known)
        responses = np.pad(self._responses[:, rows], [(0, 1), (0, 0), (0, 0)])
        by_date = responses[np.where(is_felt, lags, -1).T].reshape(n_dates, size, n_shocks) @ self._factors
        return np.asarray(by_date.transpose(1, 0, 2).reshape(size, -1))

    def path(self) -> SmoothedPath:
        """It has no states, and no expectations given only the earlier data."""
        standard = self._whitened(self._innovations, transposed=True) @ self._of_data
        shocks = (self._factors @ standard.reshape(len(self._factors), -1, 1))[..., 0]
        variables = effects_of(self._responses, shocks).sum(axis=-1)
        nothing = np.zeros(0)
        within = variables[self._n_earlier :], shocks[self._n_earlier :]
        return SmoothedPath._make([*within, nothing, nothing, nothing, nothing, np.bool(self.is_regular)])

    def ahead(self, n_periods: int, n_ahead: int, variables: tuple[str, ...]) -> tuple[StateSpace, Normal]:
        """A system, with its state, that is exact for `n_ahead` periods after the first `n_periods`.

        The state holds what the shocks so far contribute to each of those periods.
        """
        process, rows = self._process, self._rows(variables)
        of_future = self._loadings(n_periods + np.arange(n_ahead), rows, n_periods)
        with_innovations = self._whitened(self._of_data @ of_future.T).T
        state = Normal(
            with_innovations @ self._innovations,
            of_future @ of_future.T - with_innovations @ with_innovations.T,
        )
        size = len(of_future)
        later = np.pad(self._responses[1:, rows], [(0, n_ahead), (0, 0), (0, 0)])[:n_ahead]
        loading = np.zeros((len(process.variables), size))
        loading[rows, np.arange(len(rows))] = 1
        matrices = np.eye(size, k=len(rows)), later.reshape(size, -1), loading, self._responses[0]
        arrays = *matrices, process.mean, process.shock_factor, process.measurement_std
        return StateSpace(*arrays, process.variables, process.shocks), state  # type: ignore[arg-type]
