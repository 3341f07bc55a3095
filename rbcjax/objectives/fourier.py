"""The exact Gaussian likelihood of a band of frequencies."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.objectives.base import Evaluation, concluded
from rbcjax.objectives.frequency_domain import FrequencyDomain
from rbcjax.objectives.observations import Data
from rbcjax.runtime.status import Status
from rbcjax.statespace.bands import BandLike
from rbcjax.statespace.fourier import band_density, densities_by_frequency, joint_and_own_densities
from rbcjax.statespace.specification import Specification, first_failure


class BandSample(NamedTuple):
    # Axes (period, variable).
    series: np.ndarray
    # For j = 0..N // 2, the number of real coefficients used: 2, 1 at zero and π, or 0.
    weights: np.ndarray


@dataclass(frozen=True)
class _Kernel:
    model: Specification
    observables: tuple[str, ...]

    def __call__(self, vector: Array, sample: BandSample) -> Evaluation:
        system, status = self.model.observed(vector, self.observables)
        found = band_density(system, jnp.asarray(sample.series), jnp.asarray(sample.weights) > 0)
        status = first_failure(status, found.is_regular, Status.SINGULAR)
        status = first_failure(status, found.is_accurate, Status.INACCURATE)
        value, count = found.constant - found.quadratic / 2, len(self.observables) * sample.weights.sum()
        return concluded(self.model, vector, Evaluation(value, status, jnp.zeros(0), found.quadratic, count))


@dataclass(frozen=True)
class _TermsKernel:
    model: Specification
    observables: tuple[str, ...]
    by_series: bool

    def __call__(self, vector: Array, sample: BandSample) -> Evaluation:
        system, status = self.model.observed(vector, self.observables)
        densities = joint_and_own_densities if self.by_series else densities_by_frequency
        terms = densities(system, jnp.asarray(sample.series), jnp.asarray(sample.weights) > 0)
        return Evaluation(jnp.atleast_2d(terms)[0].sum(), status, terms, None, None)


class Fourier(FrequencyDomain):
    """The exact log density of the data's cosine and sine coefficients at the frequencies in use.

        L = log N(Q y; Q mean, Q Γ Q'),    Q's rows those orthonormal waves, Γ the sample's covariance

    Unlike `Whittle`, it allows for the coefficients' correlation, so persistent series leak no power
    into other frequencies. It costs O(N). With every frequency and zero kept, it equals `Kalman`.

    Args:
        model: What is fitted.
        data: Series named after the model's variables, as `load_data` returns them.
        observables: Which of them to use.
        band: Use only these frequencies: 'low', 'business-cycle', 'high', or periods (6, 32).
        zero_frequency: Keep ω = 0, which compares the data's means with the model's.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> model = rbc.load_model("rbc")
        >>> bool(abs(rbc.Fourier(model, data, zero_frequency=True)() - rbc.Kalman(model, data)()) < 1e-8)
        True
    """

    method = "fourier"
    value_name = "exact band log likelihood"
    arrays: BandSample

    def __init__(
        self,
        model: Specification,
        data: Data,
        *,
        observables: str | Iterable[str] | None = None,
        band: BandLike | None = None,
        zero_frequency: bool = False,
    ) -> None:
        super().__init__(model, data, observables, band, None, zero_frequency)
        self.kernel = _Kernel(self.model, self.observables)
        self.terms_kernel = _TermsKernel(self.model, self.observables, False)
        if len(self.observables) > 1:
            self.parts_kernel = _TermsKernel(self.model, self.observables, True)

    @property
    def sees_means(self) -> bool:
        return bool(self.weights[0])

    def for_sample(self, series: np.ndarray) -> BandSample:
        return BandSample(series, self.counted_weights)

    def starting_points(self, arrays: BandSample) -> list[np.ndarray]:
        return self.model.estimates_from(arrays.series - (not self.sees_means) * arrays.series.mean(axis=0))
