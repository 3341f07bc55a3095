"""The exact likelihood, and what its filter gives by period, as pure functions of parameters and data."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.objectives.base import Evaluation, checked_evaluation
from rbcjax.objectives.treatment import VarianceArrays
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.status import Status
from rbcjax.statespace.doubling import Gaps, exact_likelihood, steady_filter_covariance
from rbcjax.statespace.equivalent import equivalent_sample
from rbcjax.statespace.fourier import joint_and_own_densities
from rbcjax.statespace.innovations import Innovations, filtered_likelihood, innovations_of, series_with
from rbcjax.statespace.kalman import Belief, Variances, in_period
from rbcjax.statespace.specification import first_failure
from rbcjax.statespace.starts import FirstPeriods, diffuse_start, first_periods, wide_start
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel

InitialState: TypeAlias = Literal["stationary", "wide", "diffuse", "steady"]


class TreatedSample(NamedTuple):
    """The kernels' arrays where variances change. Otherwise the arrays are the series alone."""

    series: Tree
    variances: VarianceArrays


def series_of(arrays: Tree) -> Tree:
    """The series in the arrays of any exact likelihood."""
    return arrays.series if isinstance(arrays, tuple) else arrays  # type: ignore[attr-defined]


def with_series(arrays: Tree, series: Tree) -> Tree:
    return arrays._replace(series=series) if isinstance(arrays, TreatedSample) else series


class _Problem(NamedTuple):
    """What is left for the ordinary filter, once a wide or diffuse start has had its `first` periods."""

    system: StateSpace
    status: Array
    data: Array
    variances: Variances | None
    start: Belief | None
    first: FirstPeriods | None


@dataclass(frozen=True)
class Filter:
    """How a model's filter is set up for one sample."""

    model: TimeDomainModel
    observables: tuple[str, ...]
    presample: int
    has_gaps: bool
    initial_state: InitialState = "stationary"
    # The number of periods that a wide or diffuse start needs for itself.
    n_first: int = 0
    # What the trends' slopes are multiplied by in the first period, if there are trends.
    clock: float | None = None
    # Whether the series come without their means, so that the model's own play no part.
    is_demeaned: bool = False

    def trends(self, vector: Array, length: int) -> Array:
        if self.clock is None:
            return jnp.zeros((length, len(self.observables)))
        return jnp.outer(self.clock + jnp.arange(length), self.model.trend_slopes(vector, self.observables))

    def problem(self, vector: Array, arrays: Tree) -> _Problem:
        data = jnp.asarray(series_of(arrays))
        if self.clock is not None:
            data -= self.trends(vector, len(data))
        if self.n_first:
            whole, status = self.model.system(vector)
            system = whole.select(self.observables)
        else:
            system, status = self.model.observed(vector, self.observables)
        if self.is_demeaned:
            system = replace(system, mean=jnp.zeros_like(system.mean))
        variances = arrays.variances.at(system, vector) if isinstance(arrays, TreatedSample) else None
        if not self.model.has_state_space:
            return _Problem(system, status, data, variances, None, None)
        at_first = system if variances is None else in_period(system, variances.at(0))
        if not self.n_first:
            start = None
            if self.initial_state == "steady" and len(system.transition):
                start = Belief(jnp.zeros(len(system.transition)), steady_filter_covariance(at_first))
            return _Problem(system, status, data, variances, start, None)
        is_wide = self.initial_state == "wide"
        joint = wide_start(at_first, self.model.state_names) if is_wide else diffuse_start(at_first)
        head, rest = slice(self.n_first), slice(self.n_first, None)
        first = first_periods(system, data[head], joint, variances and variances.at(head))
        status = first_failure(status, first.is_proper, Status.NONSTATIONARY)
        status = first_failure(status, first.is_regular, Status.SINGULAR)
        return _Problem(system, status, data[rest], variances and variances.at(rest), first.following, first)


@dataclass(frozen=True)
class KalmanKernel:
    filter: Filter
    # Whether it gives each period's term.
    by_period: bool = False
    # Those after the periods of the start; None if there are too many for the doubling.
    gaps: Gaps | None = ()

    def _after_first_periods(self, problem: _Problem) -> Evaluation:
        system, status, data, variances, start, _ = problem
        presample = max(self.filter.presample - self.filter.n_first, 0)
        is_seen, terms = ~jnp.isnan(data[presample:]), jnp.zeros(0)
        if not len(data):
            value, quadratic, is_regular = jnp.zeros(()), jnp.zeros(()), jnp.bool(True)
        elif self.by_period:
            innovations = innovations_of(system, data, variances, start)
            squares = innovations.standardised[presample:] ** 2
            constants = is_seen * np.log(2 * np.pi) + innovations.log_variances[presample:]
            terms = -0.5 * jnp.sum(constants + squares, axis=1)
            value, quadratic, is_regular = terms.sum(), squares.sum(), innovations.is_regular
        elif self.gaps is None or variances is not None or presample >= len(data):
            value, quadratic, is_regular = filtered_likelihood(system, data, variances, presample, start)
        else:
            value, quadratic, is_regular, is_accurate = exact_likelihood(
                system, data, presample, start, self.gaps
            )
            status = first_failure(status, is_accurate | ~is_regular, Status.INACCURATE)
        status = first_failure(status, is_regular, Status.SINGULAR)
        return Evaluation(value, status, terms, quadratic, is_seen.sum())

    def __call__(self, vector: Array, arrays: Tree) -> Evaluation:
        problem = self.filter.problem(vector, arrays)
        rest, first = self._after_first_periods(problem), problem.first
        if first is None:
            return checked_evaluation(self.filter.model, vector, rest)
        counted = slice(self.filter.presample, self.filter.n_first)
        terms = (first.constant - first.squares / 2)[counted]
        n_seen = jnp.sum(~jnp.isnan(series_of(arrays)[counted]))
        # A wide start does not scale with the shocks.
        is_wide = self.filter.initial_state == "wide"
        whole = Evaluation(
            value=terms.sum() + rest.value,
            status=rest.status,
            terms=jnp.concatenate([terms, rest.terms]) if self.by_period else rest.terms,
            quadratic=rest.quadratic + (jnp.nan if is_wide else first.squares[counted].sum()),
            n_terms=rest.n_terms + n_seen - first.n_diffuse[counted].sum(),
        )
        return checked_evaluation(self.filter.model, vector, whole)


@dataclass(frozen=True)
class InnovationsKernel:
    """Its terms have the axes (kind, period, series): the innovations, and then their log variances.

    They are NaN where a value is missing, in the periods that the start needs, and wherever the model fails.
    """

    filter: Filter

    def __call__(self, vector: Array, arrays: Tree) -> Evaluation:
        system, status, data, variances, start, _ = self.filter.problem(vector, arrays)
        innovations = Innovations(data, data, jnp.bool(True))
        if len(data):
            innovations = innovations_of(system, data, variances, start)
        is_known = ~jnp.isnan(data) & innovations.is_regular & (status == Status.OK)
        terms = jnp.where(is_known[None], jnp.stack(innovations[:2]), jnp.nan)
        padded = jnp.pad(terms, [(0, 0), (self.filter.n_first, 0), (0, 0)], constant_values=jnp.nan)
        return Evaluation(None, status, padded, None, None)


@dataclass(frozen=True)
class SeriesKernel:
    """Its terms are the series that have the given innovations. The periods of the start stay as given."""

    filter: Filter

    def __call__(self, vector: Array, arrays: Tree) -> Evaluation:
        system, status, _, variances, start, _ = self.filter.problem(vector, arrays)
        given, n_first = series_of(arrays), self.filter.n_first
        series = series_with(system, given[n_first:], variances, start)[0]
        series += self.filter.trends(vector, len(given))[n_first:]
        return Evaluation(None, status, jnp.concatenate([given[:n_first], series]), None, None)


@dataclass(frozen=True)
class EquivalentKernel:
    """Its terms are the complete series of constant variance that have the data's innovations."""

    filter: Filter

    def __call__(self, vector: Array, arrays: Tree) -> Evaluation:
        system, status, data, variances, _, _ = self.filter.problem(vector, arrays)
        equivalent = equivalent_sample(system, data, variances)
        # The innovations of zero at the gaps take this share of the power from every frequency.
        series = (equivalent.series - system.mean[None]) / jnp.sqrt(equivalent.share_seen)
        return Evaluation(None, status, series, None, None)


@dataclass(frozen=True)
class PartsKernel:
    filter: Filter

    def __call__(self, vector: Array, arrays: Tree) -> Evaluation:
        system, status, data, variances, _, _ = self.filter.problem(vector, arrays)
        presample = self.filter.presample
        every = jnp.ones((len(data) - presample) // 2 + 1, bool)
        if variances is None and self.filter.has_gaps:
            variances = Variances.constant(system, len(data))
        parts = joint_and_own_densities(system, data, every, presample, variances)
        return Evaluation(parts[0].sum(), status, parts, None, None)
