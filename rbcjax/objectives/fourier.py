"""The exact Gaussian likelihood of a band of frequencies."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.objectives.base import Evaluation, checked_evaluation
from rbcjax.objectives.fat_tails import ShockTails, shock_tails
from rbcjax.objectives.frequency_domain import FrequencyDomain
from rbcjax.objectives.observed_series import Data
from rbcjax.objectives.spans import ShockScales, Spans, stated_treatment
from rbcjax.objectives.treatment import VarianceArrays
from rbcjax.runtime.status import Status
from rbcjax.statespace.bands import BandLike
from rbcjax.statespace.fourier import band_density, densities_by_frequency, joint_and_own_densities
from rbcjax.statespace.kalman import Variances
from rbcjax.statespace.specification import Specification, first_failure
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel, require_time_domain


class BandSample(NamedTuple):
    # Axes (period, variable).
    series: np.ndarray
    # For j = 0..N // 2, the number of real coefficients used: 2, 1 at zero and π, or 0.
    weights: np.ndarray
    # Only an unruly sample has these, and only then may the series have gaps.
    variances: VarianceArrays | None = None

    def under(self, system: StateSpace, vector: Array) -> tuple[StateSpace, Variances | None]:
        """Without frequency zero an unruly sample comes demeaned, or its mean would leak through the gaps."""
        if self.variances is None:
            return system, None
        means = jnp.where(self.weights[0] > 0, system.mean, 0)
        return replace(system, mean=means), self.variances.at(system, vector)


@dataclass(frozen=True)
class _Kernel:
    model: TimeDomainModel
    observables: tuple[str, ...]

    def __call__(self, vector: Array, sample: BandSample) -> Evaluation:
        system, status = self.model.observed(vector, self.observables)
        system, variances = sample.under(system, vector)
        found = band_density(system, jnp.asarray(sample.series), jnp.asarray(sample.weights) > 0, variances)
        status = first_failure(status, found.is_regular, Status.SINGULAR)
        status = first_failure(status, found.is_accurate, Status.INACCURATE)
        value = found.constant - found.quadratic / 2
        count = jnp.sum(~jnp.isnan(sample.series)) / len(sample.series) * sample.weights.sum()
        return checked_evaluation(
            self.model, vector, Evaluation(value, status, jnp.zeros(0), found.quadratic, count)
        )


@dataclass(frozen=True)
class _TermsKernel:
    model: TimeDomainModel
    observables: tuple[str, ...]
    by_series: bool

    def __call__(self, vector: Array, sample: BandSample) -> Evaluation:
        system, status = self.model.observed(vector, self.observables)
        densities = joint_and_own_densities if self.by_series else densities_by_frequency
        system, variances = sample.under(system, vector)
        terms = densities(system, jnp.asarray(sample.series), jnp.asarray(sample.weights) > 0, 0, variances)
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
        omit: As for `Kalman`. With any of these last three, the data may have gaps too.
        shock_scale: As for `Kalman`.
        observation_error: As for `Kalman`.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> model = rbc.load_model("rbc")
        >>> bool(abs(rbc.Fourier(model, data, zero_frequency=True)() - rbc.Kalman(model, data)()) < 1e-8)
        True
    """

    method = "fourier"
    value_name = "exact band log likelihood"
    takes_treatment = True
    model: TimeDomainModel
    arrays: BandSample

    def __init__(
        self,
        model: Specification,
        data: Data,
        *,
        observables: str | Iterable[str] | None = None,
        band: BandLike | None = None,
        zero_frequency: bool = False,
        omit: Spans = None,
        shock_scale: ShockScales = None,
        observation_error: Mapping[str, float] | None = None,
    ) -> None:
        self._stated = omit, shock_scale, observation_error
        model = require_time_domain(model, "The exact likelihood of a band")
        super().__init__(model, data, observables, band, None, zero_frequency)
        self.kernel = _Kernel(self.model, self.observables)
        self.terms_kernel = _TermsKernel(self.model, self.observables, False)
        if len(self.observables) > 1:
            self.parts_kernel = _TermsKernel(self.model, self.observables, True)

    def _settle_sample(self) -> None:
        treatment = stated_treatment(self.model, self.observations, *self._stated)
        self._variances = None
        if treatment is None:
            super()._settle_sample()
            return
        self._variances = self._treat(treatment)
        self._weights_in_mean = self._mean_weights()

    @property
    def is_costly(self) -> bool:
        return not self.model.has_state_space

    @property
    def sees_means(self) -> bool:
        return bool(self.weights[0])

    def with_weights(self, weights: np.ndarray) -> Fourier:
        changed = super().with_weights(weights)
        changed.arrays = changed.for_sample(self.data.to_numpy())
        return changed

    def for_sample(self, series: np.ndarray) -> BandSample:
        if self._variances is None:
            return BandSample(series, self.counted_weights)
        with_gaps = np.where(self._weights_in_mean > 0, series, np.nan)
        if not self.sees_means:
            with_gaps = with_gaps - np.nansum(self._weights_in_mean * with_gaps, axis=0)
        return BandSample(with_gaps, self.counted_weights, self._variances)

    def shock_tails(self, vector: np.ndarray) -> ShockTails:
        if self.treatment is None:
            return super().shock_tails(vector)
        system, rescaled = self.model.stationary(vector, self.observables), self.rescaled_data()
        tails = shock_tails(system, rescaled.fillna(rescaled.mean()).to_numpy(), self.weights > 0)
        return tails._replace(impulses=tails.impulses * self._common_scale[:, None])

    def starting_points(self, arrays: BandSample) -> list[np.ndarray]:
        series = arrays.series if self.sees_means else arrays.series - np.nanmean(arrays.series, axis=0)
        return self.model.search_hints.estimates_from(self.roughly_ordinary(series))
