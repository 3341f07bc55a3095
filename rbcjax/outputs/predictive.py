"""The forecast over draws. Each draw gives a normal distribution, and the fan is their mixture."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rbcjax.outputs.draws import Output
from rbcjax.outputs.prediction import Condition, predicted, through_ragged_edge
from rbcjax.outputs.smoothing import extended_index
from rbcjax.outputs.solved_draws import SolvedDraws
from rbcjax.runtime.status import Status

# A series that ended longer ago than this has a long gap, and no ragged edge.
_MOST_RAGGED_PERIODS = 12


def ragged_length(data: pd.DataFrame) -> int:
    """The number of last periods in which some series has no value yet."""
    is_complete = data.notna().all(axis=1).to_numpy()[::-1]
    count = int(is_complete.argmax()) if is_complete.any() else len(data)
    return min(count, _MOST_RAGGED_PERIODS, len(data) // 2)


@dataclass(frozen=True, eq=False)
class ForecastPlan:
    # The observed series, which give the dates and the gaps.
    data: pd.DataFrame
    horizon: int
    variables: tuple[str, ...]
    # What is added to each series to put it in the data's own units, for the sample and the horizon.
    offsets: pd.DataFrame
    # By period from 0, the values at which some variables are fixed; and the shocks that put them there.
    fixed: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    shocks: tuple[str, ...] = ()

    @cached_property
    def n_ragged(self) -> int:
        return ragged_length(self.data)

    @property
    def index(self) -> pd.Index:
        """The periods of the ragged edge, and then those after the data."""
        return extended_index(self.data.index, self.horizon)[len(self.data) - self.n_ragged :]


class _Distributions(NamedTuple):
    """Both have the axes (draw, period, variable or shock, mean or variance)."""

    variables: np.ndarray
    # In standard deviations, and only for the periods after the data.
    shocks: np.ndarray
    statuses: np.ndarray


def _conditions(plan: ForecastPlan, solved: SolvedDraws, baseline: np.ndarray) -> dict[int, Condition]:
    shocks = np.array([solved.systems.shocks.index(name) for name in plan.shocks], int)
    conditions = {}
    for period, values in plan.fixed.items():
        rows = solved.rows(tuple(values))
        targets = np.array(list(values.values())) - baseline[:, len(plan.data) + period, rows]
        conditions[period] = Condition(rows, targets, shocks)
    return conditions


def _distributions(plan: ForecastPlan, solved: SolvedDraws) -> _Distributions:
    systems = solved.systems
    length = len(plan.data)
    first = length - plan.n_ragged
    periods = range(first, length + plan.horizon)
    observed = solved.rows(solved.sample.observables)
    baseline = solved.baseline[:, : periods.stop]
    error_variances = np.repeat(np.asarray(systems.measurement_std)[:, None] ** 2, len(periods), axis=1)
    factors = [np.asarray(systems.shock_factor)] * len(periods)
    if (changing := solved.inputs.variances) is not None:
        factors = [changing.shock_scales[:, period, :, None] * factors[0] for period in periods]
        error_variances[..., observed] += changing.error_std[:, first : periods.stop] ** 2

    systems, state, statuses = solved.start_of_forecast(first, len(periods), plan.variables)
    means = np.zeros_like(error_variances)
    variances = np.zeros_like(error_variances)
    edge = slice(plan.n_ragged)
    ahead = slice(plan.n_ragged, None)
    if plan.n_ragged:
        seen = np.full_like(means[:, edge], np.nan)
        seen[..., observed] = solved.inputs.data[:, first:] - baseline[:, first:length, observed]
        expected, uncertain, state = through_ragged_edge(
            systems, state, factors[edge], seen, error_variances[:, edge]
        )
        means[:, edge] = np.where(np.isnan(seen), expected, seen)
        variances[:, edge] = np.where(np.isnan(seen), uncertain + error_variances[:, edge], 0)

    baseline = baseline + plan.offsets.reindex(columns=list(systems.variables), fill_value=0.0).to_numpy()
    conditions = _conditions(plan, solved, baseline)
    prediction = predicted(systems, state, factors[ahead], conditions)
    means[:, ahead] = prediction.mean
    variances[:, ahead] = prediction.variance + error_variances[:, ahead]
    for period, condition in conditions.items():
        variances[:, plan.n_ragged + period, condition.variables] = 0

    sizes = np.linalg.norm(np.stack(factors[ahead], axis=1), axis=-1)
    is_unmet = (statuses == Status.OK) & ~np.isfinite(means).all(axis=(1, 2))
    return _Distributions(
        variables=np.stack([baseline[:, first:] + means, variances], axis=-1),
        shocks=np.stack([prediction.shock_mean / sizes, prediction.shock_variance / sizes**2], axis=-1),
        statuses=np.where(is_unmet, Status.SINGULAR, statuses),
    )


def forecast(plan: ForecastPlan) -> Output:
    """An observed series has its measurement error, as its future data will."""

    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        distributions = _distributions(plan, solved)
        return distributions.variables[:, :, solved.rows(plan.variables)], distributions.statuses

    axes = {"period": plan.index, "variable": plan.variables}
    return Output("forecast", axes, compute, needs_sample=True, is_normal=True, horizon=plan.horizon)


def implied_shocks(plan: ForecastPlan) -> Output:
    """The values of the chosen shocks that meet the conditions, in standard deviations."""
    periods = sorted(plan.fixed)

    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        distributions = _distributions(plan, solved)
        columns = [solved.systems.shocks.index(name) for name in plan.shocks]
        return distributions.shocks[:, periods][:, :, columns], distributions.statuses

    axes = {"period": plan.index[plan.n_ragged :][periods], "shock": plan.shocks}
    return Output("implied_shocks", axes, compute, needs_sample=True, is_normal=True, horizon=plan.horizon)
