"""Trends of a finite sample."""

import numpy as np


def linear_trend(values: np.ndarray, rows: slice) -> np.ndarray:
    """The least-squares line through the observed values in `rows`, at every row."""
    time = np.arange(len(values), dtype=float)
    is_known = np.isfinite(values[rows])
    line = np.polynomial.Polynomial.fit(time[rows][is_known], values[rows][is_known], 1)
    return np.asarray(line(time))


def hp_trend(values: np.ndarray, smoothing: float) -> np.ndarray:
    """Minimises Σ (y - τ)² + smoothing Σ (Δ²τ)², for each column of `values`."""
    from scipy.linalg import solveh_banded

    if len(values) < 3:
        return values
    ones = np.ones(len(values) - 2)
    bands = np.zeros((3, len(values)))
    bands[0, 2:], bands[1, 1:], bands[2] = (ones, np.convolve(ones, [-2, -2]), np.convolve(ones, [1, 4, 1]))
    bands *= smoothing
    bands[2] += 1
    return np.asarray(solveh_banded(bands, values))


def standard_smoothing(per_year: int) -> float:
    """100 for years, 1600 for quarters and 14400 for months."""
    return 100.0 * per_year**2
