"""What an objective can offer besides its value. Methods ask for these, and never for a class.

A new objective subclasses `Objective`, and gains each method whose protocol it meets.
"""

from typing import Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from rbcjax.objectives.base import Kernel, Objective
from rbcjax.objectives.fat_tails import ShockTails
from rbcjax.objectives.observed_series import Data
from rbcjax.outputs.smoothing import Smoothed
from rbcjax.parameters.space import Params
from rbcjax.runtime.arrays import Tree
from rbcjax.solvers.paths.result import SolvedPath
from rbcjax.statespace.specification import Specification


@runtime_checkable
class Simulating(Objective, Protocol):
    """It can draw samples like its data, and be evaluated on them. Confidence sets need this."""

    model: Specification

    def simulated(self, vectors: np.ndarray, seed: int, stream: int, numbers: np.ndarray) -> np.ndarray:
        """A sample from the model at each vector, with axes (sample, period, variable)."""

    def for_sample(self, series: np.ndarray) -> Tree:
        """The kernel's arrays for another sample, which has axes (period, variable)."""


@runtime_checkable
class PartsByFrequency(Simulating, Protocol):
    """It is a sum over frequencies. The likelihood-ratio test and estimates by band need this."""

    weights: np.ndarray
    parts_kernel: Kernel | None

    @property
    def sees_means(self) -> bool: ...

    @property
    def n_counted(self) -> int: ...

    @property
    def frequencies(self) -> np.ndarray: ...

    @property
    def periods(self) -> np.ndarray: ...

    def require_parts(self) -> None: ...

    def for_model(self, model: Specification, means: np.ndarray | float = 0.0) -> Self: ...

    def on_frequencies(self, is_kept: np.ndarray) -> "PartsByFrequency": ...


@runtime_checkable
class CorrelatedScores(Simulating, Protocol):
    """Fat-tailed shocks correlate its terms' scores, and the sandwich covariance must allow for that."""

    def shock_tails(self, vector: np.ndarray) -> ShockTails: ...


@runtime_checkable
class ApproximateScores(Objective, Protocol):
    """Its score need not have mean zero, nor the information for its variance."""

    def with_squared_weights(self) -> Tree:
        """The arrays whose information is the variance of the score; None if its own already is."""

    def expected_and_ideal(self, vector: np.ndarray) -> list[Tree]:
        """The arrays that the model gives on average, and those at which the score would be zero."""


@runtime_checkable
class MomentCovariance(Objective, Protocol):
    """It is a quadratic form in gaps whose covariance it can estimate. J and Wald tests need this."""

    names: tuple[str, ...]
    weighting: str
    bandwidth: float | None
    # Whether the weights wait for an estimate, at which `reweighted` then sets them.
    is_provisional: bool
    # Whether covariances are scaled up for the number of parameters fitted.
    small_sample: bool

    @property
    def is_efficient(self) -> bool: ...

    def contributions(self, vector: np.ndarray) -> np.ndarray | None: ...

    def gap_covariance(self, vector: np.ndarray, fitted: int) -> tuple[np.ndarray | None, float | None]: ...

    def reweighted(self, vector: np.ndarray, fitted: int) -> Self: ...


@runtime_checkable
class SimulatedMoments(MomentCovariance, Protocol):
    """It can be set up again on simulated data, which calibrates those tests."""

    @property
    def can_simulate(self) -> bool: ...

    def simulated_model(self, asked: Specification | None) -> Specification | None: ...

    def simulated_data(
        self,
        params: dict[str, float],
        model: Specification | None,
        seed: int,
        stream: int,
        numbers: np.ndarray,
    ) -> list[Data]: ...

    def for_data(self, sample: Data) -> Self: ...


@runtime_checkable
class Targets(Objective, Protocol):
    """It matches the model's moments to known values, which a report shows side by side."""

    targets: pd.Series

    def model_moments(self, vector: np.ndarray) -> pd.Series: ...


@runtime_checkable
class Inverting(Objective, Protocol):
    """Its data reveal the shocks and the regimes of each period exactly."""

    def filtered(self, params: Params | None = None) -> SolvedPath: ...


@runtime_checkable
class Smoothing(Objective, Protocol):
    """It can infer the shocks of each period, and forecast."""

    def smooth(self, params: Params | None = None) -> Smoothed: ...

    def forecast(
        self, params: Params | None = None, horizon: int = 12, level: float = 0.9
    ) -> pd.DataFrame: ...
