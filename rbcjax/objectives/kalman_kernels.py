"""The exact likelihood as a pure function of the parameters and the data."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import jax.numpy as jnp
from jax import Array

from rbcjax.objectives.base import Evaluation, concluded
from rbcjax.runtime.status import Status
from rbcjax.statespace.doubling import exact_likelihood, steady_filter_covariance
from rbcjax.statespace.fourier import joint_and_own_densities
from rbcjax.statespace.kalman import Belief, kalman_filter
from rbcjax.statespace.specification import Specification, first_failure
from rbcjax.statespace.starts import diffuse_start, first_periods, wide_start
from rbcjax.statespace.system import StateSpace

InitialState: TypeAlias = Literal["stationary", "wide", "diffuse", "steady"]


@dataclass(frozen=True)
class KalmanKernel:
    model: Specification
    observables: tuple[str, ...]
    presample: int
    # The ordinary filter, which takes missing values and gives each period's term.
    by_period: bool
    initial_state: InitialState = "stationary"
    # The number of periods that a wide or diffuse start needs for itself.
    n_first: int = 0
    # What the trends' slopes are multiplied by in the first period, if there are trends.
    clock: float | None = None

    def _from(self, system: StateSpace, data: Array, presample: int, start: Belief | None) -> Evaluation:
        count, status = jnp.sum(~jnp.isnan(data[presample:])), jnp.int32(Status.OK)
        if self.by_period or presample >= len(data):
            start = start or Belief(jnp.zeros(len(system.transition)), system.state_covariance())
            filtered = kalman_filter(system, data, start)
            squares = jnp.sum(filtered.innovation[presample:] ** 2, axis=1)
            terms = filtered.constant[presample:] - squares / 2
            value, quadratic, is_regular = terms.sum(), squares.sum(), filtered.is_regular.all()
        else:
            value, quadratic, is_regular, is_accurate = exact_likelihood(system, data, presample, start)
            terms, status = jnp.zeros(0), first_failure(status, is_accurate | ~is_regular, Status.INACCURATE)
        return Evaluation(value, first_failure(status, is_regular, Status.SINGULAR), terms, quadratic, count)

    def _after_first_periods(self, system: StateSpace, data: Array) -> Evaluation:
        is_wide, head, counted = (
            self.initial_state == "wide",
            data[: self.n_first],
            slice(self.presample, None),
        )
        first = first_periods(
            system, head, wide_start(system, self.model.state_names) if is_wide else diffuse_start(system)
        )
        rest = self._from(
            system, data[self.n_first :], max(self.presample - self.n_first, 0), first.following
        )
        terms = (first.constant - first.squares / 2)[counted]
        status = first_failure(rest.status, first.is_proper, Status.NONSTATIONARY)
        return Evaluation(
            value=terms.sum() + rest.value,
            status=first_failure(status, first.is_regular, Status.SINGULAR),
            terms=jnp.concatenate([terms, rest.terms]) if self.by_period else rest.terms,
            # A wide start does not scale with the shocks.
            quadratic=rest.quadratic + (jnp.nan if is_wide else first.squares[counted].sum()),
            n_terms=rest.n_terms + jnp.sum(~jnp.isnan(head[counted])) - first.n_diffuse[counted].sum(),
        )

    def __call__(self, vector: Array, data: Array) -> Evaluation:
        if self.clock is not None:
            data -= jnp.outer(
                self.clock + jnp.arange(len(data)), self.model.trend_slopes(vector, self.observables)
            )
        if self.n_first:
            system, status = self.model.system(vector)
            found = self._after_first_periods(system.select(self.observables), data)
        else:
            (system, status), start = self.model.observed(vector, self.observables), None
            if self.initial_state == "steady" and len(system.transition):
                start = Belief(jnp.zeros(len(system.transition)), steady_filter_covariance(system))
            found = self._from(system, data, self.presample, start)
        status = jnp.where(status == Status.OK, found.status, status)
        return concluded(self.model, vector, found._replace(status=status))


@dataclass(frozen=True)
class PartsKernel:
    model: Specification
    observables: tuple[str, ...]
    presample: int

    def __call__(self, vector: Array, data: Array) -> Evaluation:
        system, status = self.model.observed(vector, self.observables)
        every = jnp.ones((len(data) - self.presample) // 2 + 1, bool)
        parts = joint_and_own_densities(system, data, every, self.presample)
        return Evaluation(parts[0].sum(), status, parts, None, None)
