"""What the data say about a model's variables and shocks, period by period."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import jax
import numpy as np
import pandas as pd

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.outputs.dense_smoothing import DenseSmoother, effects_of
from rbcjax.outputs.prediction import Normal, predicted, without_unseen_levels
from rbcjax.runtime.errors import require_known
from rbcjax.statespace.kalman import Variances
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.smoother import SmoothedPath, SmootherSetup, smoothed_path
from rbcjax.statespace.system import StateSpace

INITIAL_STATE = "initial state"
OTHER_SHOCKS = "other shocks"

_smoothed_path = Direct(smoothed_path)


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Expectations given all the data. A trend that the data do not load on starts from its steady state."""

    # Without measurement error.
    variables: pd.DataFrame
    # In their own units.
    shocks: pd.DataFrame
    # Axes (period, variable, source): each shock, then the initial state.
    _parts: np.ndarray
    # Of the forecasts, with axes (period, variable).
    _forecast_std: np.ndarray
    # The part of `variables` that is outside the model: the data's linear trends and removed means.
    _trends: np.ndarray | float = 0.0
    # The variables given only the data up to each period.
    _updated: np.ndarray | None = None

    def decomposition(self, variable: str) -> pd.DataFrame:
        """The parts that sum to the variable's deviation from its steady state, and from any linear trend."""
        require_known([variable], self.variables.columns, "variable")
        parts = self._parts[:, self.variables.columns.get_loc(variable)]
        return pd.DataFrame(parts, self.variables.index, [*self.shocks.columns, INITIAL_STATE])


@dataclass(frozen=True, eq=False)
class History:
    """A smoother's result, with the data behind it and what a report should show of it."""

    smoothed: Smoothed
    data: pd.DataFrame
    variables: tuple[str, ...]
    # Whether each of the variables is shown by the shocks that moved it.
    is_decomposed: bool
    # The shocks under each label, if their parts are shown in groups.
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Whether each period's parts are given only the data up to then.
    is_real_time: bool = False

    def decomposition(self, variable: str) -> pd.DataFrame:
        parts = self.smoothed.decomposition(variable)
        return parts @ grouping(self.smoothed.shocks.columns, self.groups) if self.groups else parts


def grouping(shocks: Sequence[str], groups: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Ones and zeros, with a row for each source of a decomposition and a column for each group.

    A shock counts for the first group that names it, and those in no group count together.
    """
    group_of = dict.fromkeys(shocks, OTHER_SHOCKS) | {INITIAL_STATE: INITIAL_STATE}
    for label, members in reversed(list(groups.items())):
        group_of |= {shock: label for shock in members if shock in group_of}
    rest = [label for label in (OTHER_SHOCKS, INITIAL_STATE) if label in group_of.values()]
    labels = list(dict.fromkeys([*groups, *rest]))
    is_member = [[float(group == label) for label in labels] for group in group_of.values()]
    return pd.DataFrame(is_member, list(group_of), labels)


def extended_index(index: pd.Index, horizon: int) -> pd.Index:
    if not horizon:
        return index
    if isinstance(index, pd.PeriodIndex) or pd.api.types.is_integer_dtype(index):
        return index.append(pd.Index([index[-1] + h for h in range(1, horizon + 1)], name=index.name))
    return pd.RangeIndex(len(index) + horizon)


def _effects_in_state_space(system: StateSpace, shocks: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
    n_shocks = shocks.shape[-1]
    impact = np.asarray(system.impact)[..., :n_shocks]
    direct = np.asarray(system.direct)[..., rows, :n_shocks]
    # One product for each period gives the variables' parts and the next states' parts together.
    n_variables = direct.shape[-2]
    on_state = np.concatenate([np.asarray(system.loading)[..., rows, :], system.transition], axis=-2)
    by_period = np.concatenate([direct, impact], axis=-2) * np.moveaxis(shocks, -2, 0)[..., None, :]
    by_period = np.ascontiguousarray(by_period)
    for earlier, later in itertools.pairwise(by_period):
        later += on_state @ earlier[..., n_variables:, :]
    return np.moveaxis(by_period[..., :n_variables, :], 0, -3)


def parts_by_source(
    system: StateSpace | MovingAverage,
    variables: np.ndarray,
    shocks: np.ndarray,
    rows: np.ndarray | slice = slice(None),
) -> np.ndarray:
    """The historical decomposition, with last axes (period, variable, source) and any before them for draws.

    The sources are the `shocks`, and then the initial state, which is what is left of the `variables`.
    Those are the system's `rows`.
    """
    if isinstance(system, MovingAverage):
        by_shock = effects_of(np.asarray(system.responses)[..., rows, :], shocks)
    else:
        by_shock = _effects_in_state_space(system, shocks, rows)
    return np.concatenate([by_shock, (variables - by_shock @ np.ones(shocks.shape[-1]))[..., None]], axis=-1)


def _path_and_forecast_start(
    system: StateSpace, setup: SmootherSetup, series: np.ndarray, variances: Variances | None, horizon: int
) -> tuple[SmoothedPath, StateSpace, Normal | None]:
    """The last `horizon` rows of `series` are missing. The system and the state are for those periods."""
    length = len(series) - horizon
    if isinstance(system, MovingAverage):
        smoother = DenseSmoother(system, setup.observables, series, variances)
        ahead = smoother.ahead(length, horizon, system.variables) if horizon else (system, None)
        return smoother.path(), *ahead
    path = jax.tree.map(np.asarray, _smoothed_path(setup, system, series, variances))
    if not (horizon and path.is_regular):
        return path, system, None
    covariance = path.covariances[length]
    if setup.has_unit_roots:
        rows = np.array([system.variables.index(name) for name in setup.observables])
        covariance = without_unseen_levels(system, rows, covariance)
    return path, system, Normal(path.states[length], covariance)


def smoothed(
    whole: StateSpace,
    data: pd.DataFrame,
    trends: pd.DataFrame,
    initial_state: str,
    states: Sequence[str],
    variances: Variances | None = None,
) -> Smoothed | None:
    """For as many periods as the linear `trends` have. None if the data have no likelihood."""
    horizon = len(trends) - len(data)
    padded = np.pad(data.to_numpy(), [(0, horizon), (0, 0)], constant_values=np.nan) - trends.to_numpy()
    system = jax.tree.map(np.asarray, whole)
    setup = SmootherSetup(tuple(data.columns), initial_state, tuple(states), not whole.is_stationary())
    path, ahead, last_state = _path_and_forecast_start(system, setup, padded, variances, horizon)
    if not path.is_regular:
        return None
    forecast_variances = np.zeros((0, len(system.variables)))
    if last_state is not None:
        scales = 1.0 if variances is None else variances.shock_scales[-1][:, None]
        prediction = predicted(ahead, last_state, horizon * [scales * system.shock_factor])
        forecast_variances = prediction.variance + system.measurement_std**2
    n_structural = len(system.shocks) - system.n_error_shocks
    shocks = path.shocks[:, :n_structural]
    index = extended_index(data.index, horizon)
    outside = trends.reindex(columns=list(system.variables), fill_value=0.0).to_numpy()
    return Smoothed(
        variables=pd.DataFrame(system.mean + outside + path.variables, index, list(system.variables)),
        shocks=pd.DataFrame(shocks, index, list(system.shocks[:n_structural])),
        _parts=parts_by_source(system, np.asarray(path.variables), np.asarray(shocks)),
        _forecast_std=np.sqrt(forecast_variances),
        _trends=outside,
        _updated=system.mean + outside + path.updated if len(path.updated) else None,
    )
