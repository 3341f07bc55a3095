"""What the Gaussian likelihoods share: parts by frequency, other models, and other samples."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from rbcjax.objectives.base import Kernel, Objective
from rbcjax.objectives.data_checks import data_remarks
from rbcjax.objectives.observed_series import Data
from rbcjax.objectives.treatment import Treatment, VarianceArrays
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.errors import SolutionError, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.orders import require_first_order
from rbcjax.statespace.bands import fourier_frequencies, fourier_periods
from rbcjax.statespace.samples import numbered_samples
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.time_domain_model import require_time_domain

# Standard errors between the data's mean and the model's that call for a warning.
_FAR = 4.0


class Likelihood(Objective, ABC):
    """An objective that is the log density of the data, or of some of their frequencies."""

    model: Specification
    # w_j for j = 0..N // 2.
    weights: np.ndarray
    # Its terms have the axes (row, frequency). The first row is the likelihood's own parts; with several
    # series, a row for each alone follows. If it is None, the objective's terms are the one row.
    parts_kernel: Kernel | None = None

    def __init__(self, model: Specification, data: Data, observables: str | Iterable[str] | None) -> None:
        super().__init__(model, data, observables)
        require_first_order(self.model, "A likelihood")

    def _treat(self, treatment: Treatment) -> VarianceArrays:
        """Omitted periods become gaps in the data, and estimated factors become parameters of the model."""
        series = self.data.mask(np.broadcast_to(treatment.is_omitted[:, None], self.data.shape))
        self.observations = replace(self.observations, series=series, treatment=treatment)
        model = treatment.with_factors(require_time_domain(self.model, "A treatment"), series)
        self.model = model
        self._common_scale = treatment.common_scale(model)
        return treatment.arrays(model)

    def _mean_weights(self) -> np.ndarray:
        """Each observation's weight in its series' mean. It falls with its variance, and is zero in a gap."""
        variances = np.ones(self.data.shape)
        if self.treatment is not None:
            spreads = self.rescaled_data().var().to_numpy()
            relative_errors = self.treatment.error_std**2 / np.where(spreads > 0, spreads, np.inf)
            variances = self._common_scale[:, None] ** 2 + relative_errors
        weights = self.data.notna().to_numpy() / variances
        return np.asarray(weights / weights.sum(axis=0))

    @property
    def is_unruly(self) -> bool:
        """Whether the sample has a treatment, or gaps."""
        return self.treatment is not None or bool(self.data.isna().any(axis=None))

    def roughly_ordinary(self, series: np.ndarray) -> np.ndarray:
        """A sample with mean zero, with no gaps and no changes of scale. No model is needed.

        Each series is taken for an AR(1): its gaps and errors are forecast, and its residuals are rescaled.
        """
        if not self.is_unruly:
            return series
        is_unknown, scale = np.isnan(series), np.ones(len(series))
        if self.treatment is not None:
            is_unknown |= self._is_in_error()
            scale = self._common_scale
        ordinary = np.where(is_unknown, 0, series)
        for values, is_filled in zip(ordinary.T, is_unknown.T, strict=True):
            persistence = values[1:] @ values[:-1] / max(values @ values, 1e-300)
            for previous in np.flatnonzero(is_filled[1:]):
                values[previous + 1] = persistence * values[previous]
            values[:] = (values - persistence * np.r_[0, values[:-1]]) / scale
            for row in range(1, len(values)):
                values[row] += persistence * values[row - 1]
        return ordinary

    def _is_in_error(self) -> np.ndarray:
        """The observations that the treatment singles out. An error on a whole series singles out none."""
        has_error = (
            np.zeros(self.data.shape, bool) if self.treatment is None else self.treatment.error_std > 0
        )
        return np.asarray(has_error & (has_error.mean(axis=0) < 0.5))

    def rescaled_data(self) -> pd.DataFrame:
        """Under a treatment, the deviations over the shocks' scale, without the observations in error."""
        if self.treatment is None:
            return self.data
        kept = self.data.mask(self._is_in_error())
        means = kept.mean()
        return means + (kept - means).div(self._common_scale, axis=0)

    @property
    def sees_means(self) -> bool:
        """Whether the data's means count; they are then compared with the model's."""
        return False

    @property
    def n_counted(self) -> int:
        """The number of periods whose frequencies make up the likelihood."""
        return self.n_obs

    @property
    def frequencies(self) -> np.ndarray:
        return fourier_frequencies(self.n_counted)

    @property
    def periods(self) -> np.ndarray:
        return fourier_periods(self.n_counted)

    def require_parts(self) -> None:
        """Raise if it cannot be split by frequency."""
        return

    @abstractmethod
    def for_model(self, model: Specification, means: np.ndarray | float = 0.0) -> Self:
        """The same data, less `means`, and the same options under another model."""

    @abstractmethod
    def for_sample(self, series: np.ndarray) -> Tree:
        """The kernel's arrays for another sample, which has axes (period, variable)."""

    @abstractmethod
    def on_frequencies(self, is_kept: np.ndarray) -> Likelihood:
        """The likelihood of only these among its frequencies."""

    def simulated(self, vectors: np.ndarray, seed: int, stream: int, numbers: np.ndarray) -> np.ndarray:
        """A sample like the data from the model at each vector, with axes (sample, period, variable)."""
        distinct, which = np.unique(vectors, axis=0, return_inverse=True)
        systems = [self.model.stationary(vector, self.observables) for vector in distinct]
        return numbered_samples([systems[j] for j in which], self.n_obs, seed, stream, numbers)

    def failure(self, vector: np.ndarray, status: Status) -> SolutionError:
        if status != Status.INACCURATE:
            return super().failure(vector, status)
        try:
            self.model.solved(vector)
        except SolutionError as error:
            return error
        return SolutionError(
            "The model all but ties the series together here, and their likelihood loses its digits.",
            "Add measurement error, observe fewer series, or move away from these values.",
            status,
        )

    def remarks(self, vector: np.ndarray) -> list[Note]:
        return [*self._data_remarks(self.data, vector, self.method), *self._far_means(vector, self.data)]

    def _data_remarks(self, data: pd.DataFrame, vector: np.ndarray, method: str) -> list[Note]:
        """Outliers that have been given variances of their own need no warning."""
        notes = data_remarks(self.model, data, vector, method)
        if self.treatment is None or not self.treatment.changes_variances:
            return notes
        return [note for note in notes if note.code != "outliers"]

    def _far_means(self, vector: np.ndarray, data: pd.DataFrame) -> list[Note]:
        if not self.sees_means:
            return []
        try:
            system = self.model.stationary(vector, self.observables)
        except SolutionError:
            return []
        length = len(data)
        covariances = np.einsum("kii->ki", np.asarray(system.autocovariances(length - 1)))
        # The model's persistence, with the larger of its variance and the data's.
        bartlett = np.r_[1, 2 * (1 - np.arange(1, length) / length)]
        inflation = np.maximum(bartlett @ covariances / np.maximum(covariances[0], 1e-300), 1)
        errors = np.sqrt(inflation * np.maximum(covariances[0], data.var()) / data.count())
        far = [
            f"{name} has mean {mean:.3g} in the data and {own:.3g} in the model"
            for (name, mean), own, error in zip(
                data.mean().items(), system.mean.tolist(), errors, strict=True
            )
            if abs(mean - own) > _FAR * error
        ]
        remedy = (
            "The exact likelihood takes means from the model: use demean(), or add a constant to the model."
        )
        return [Note("means-differ", f"The means are far apart: {listing(far)}.", remedy)] if far else []
