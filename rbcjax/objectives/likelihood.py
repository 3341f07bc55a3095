"""What the Gaussian likelihoods share: parts by frequency, other models, and other samples."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Self

import numpy as np
import pandas as pd

from rbcjax.objectives.base import Kernel, Objective
from rbcjax.objectives.observations import Data
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.errors import SolutionError, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.statespace.bands import fourier_frequencies, fourier_periods
from rbcjax.statespace.samples import numbered_samples
from rbcjax.statespace.specification import Specification

# Standard errors between the data's mean and the model's that call for a warning.
_FAR = 4.0


class Likelihood(Objective, ABC):
    """An objective that is the log density of the data, or of some of their frequencies."""

    # w_j for j = 0..N // 2.
    weights: np.ndarray
    # Its terms have the axes (row, frequency). The first row is the likelihood's own parts; with several
    # series, a row for each alone follows. If it is None, the objective's terms are the one row.
    parts_kernel: Kernel | None = None

    def __init__(self, model: Specification, data: Data, observables: str | Iterable[str] | None) -> None:
        super().__init__(model, data, observables)
        self.model.require_first_order("A likelihood")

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
        return [*super().remarks(vector), *self._far_means(vector, self.data)]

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
