"""Runs the Kalman filter on many samples at once: from series to innovations, and back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbcjax.objectives.base import Kernel
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.kalman_kernels import EquivalentKernel, InnovationsKernel, SeriesKernel, with_series
from rbcjax.optimise.batches import Batch
from rbcjax.runtime.arrays import Tree


class SampleInnovations(NamedTuple):
    """Each has the axes (sample, period, series), with NaN where the filter gives none."""

    standardised: np.ndarray
    log_variances: np.ndarray


# So many evaluations do not repay compiling.
_FEW_POINTS = 512


def _terms(kernel: Kernel, exact: Kalman, vectors: np.ndarray, datasets: Sequence[Tree]) -> np.ndarray:
    """One vector may serve every data set, and one data set every vector."""
    count = max(len(vectors), len(datasets))
    every_vector = np.broadcast_to(vectors, (count, vectors.shape[1]))
    return Batch(exact, datasets, is_brief=count <= _FEW_POINTS).terms_of(
        kernel, every_vector, np.arange(count) % len(datasets)
    )


def innovations_at(exact: Kalman, vectors: np.ndarray, datasets: Sequence[Tree] = ()) -> SampleInnovations:
    """By default those of the likelihood's own data."""
    terms = _terms(InnovationsKernel(exact.filter), exact, vectors, datasets or [exact.arrays])
    return SampleInnovations(terms[:, 0], terms[:, 1])


def series_from(exact: Kalman, vectors: np.ndarray, innovations: np.ndarray) -> np.ndarray:
    """The samples with these innovations. They keep the data's gaps, and the periods of a diffuse start."""
    data = exact.centred_data
    given = np.where(np.isnan(data), np.nan, innovations)
    given[:, : exact.filter.n_first] = data[: exact.filter.n_first]
    datasets = [with_series(exact.arrays, sample) for sample in given]
    return _terms(SeriesKernel(exact.filter), exact, vectors, datasets)


def equivalent_series(exact: Kalman, vectors: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """For each sample, the complete one with constant variances and mean zero that has its innovations."""
    return _terms(EquivalentKernel(exact.filter), exact, vectors, list(map(exact.for_sample, samples)))
