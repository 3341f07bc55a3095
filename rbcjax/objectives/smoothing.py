"""What the data say about a model's variables and shocks, period by period."""

from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd

from rbcjax.linalg.projection import unit_root_projector
from rbcjax.runtime.errors import require_known
from rbcjax.statespace.kalman import kalman_smoother
from rbcjax.statespace.system import StateSpace


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Expectations given all the data. A variable with a unit root starts from its steady state."""

    # Without measurement error.
    variables: pd.DataFrame
    # In their own units.
    shocks: pd.DataFrame
    # Axes (period, variable, source): each shock, then the initial state.
    _parts: np.ndarray
    # Of the forecasts, with axes (period, variable).
    _forecast_std: np.ndarray

    def decomposition(self, variable: str) -> pd.DataFrame:
        """The parts that sum to the variable's deviation from its steady state."""
        require_known([variable], self.variables.columns, "variable")
        parts = self._parts[:, self.variables.columns.get_loc(variable)]
        return pd.DataFrame(parts, self.variables.index, [*self.shocks.columns, "initial state"])


def _extended(index: pd.Index, horizon: int) -> pd.Index:
    if not horizon:
        return index
    if isinstance(index, pd.PeriodIndex) or pd.api.types.is_integer_dtype(index):
        return index.append(pd.Index([index[-1] + h for h in range(1, horizon + 1)], name=index.name))
    return pd.RangeIndex(len(index) + horizon)


def _forecast_variances(system: StateSpace, covariances: np.ndarray) -> np.ndarray:
    """`covariances` are the states' before each period forecast, given the data.

    The data do not reveal the level of a trend that they do not load on. Its band is that of its change
    from the end of the sample, so the error in that last level is taken out.
    """
    t, z, impact = system.transition, system.loading, system.impact @ system.shock_factor
    if len(covariances) and not system.is_stationary():
        from scipy.linalg import orth, qr

        trends = orth(np.asarray(unit_root_projector(t)), rcond=1e-8)
        anchors = qr(trends.T, pivoting=True)[2][: trends.shape[1]]
        from_last = np.eye(len(t)) - trends @ np.linalg.solve(trends[anchors], np.eye(len(t))[anchors])
        found = [from_last @ covariances[0] @ from_last.T]
        for _ in covariances[1:]:
            found.append(t @ found[-1] @ t.T + impact @ impact.T)
        covariances = np.array(found)
    on_impact = np.sum((system.direct @ system.shock_factor) ** 2, axis=1) + system.measurement_std**2
    return np.asarray(np.sum(z @ covariances * z, axis=2) + on_impact)


def smoothed(system: StateSpace, data: pd.DataFrame, horizon: int) -> Smoothed | None:
    """With `horizon` unobserved periods added at the end. None if the data have no likelihood."""
    start = (system if system.is_stationary() else system.stationary_part()[0]).state_covariance()
    padded = np.pad(data.to_numpy(), [(0, horizon), (0, 0)], constant_values=np.nan)
    found = kalman_smoother(system.select(data.columns), padded, start)
    first, standardised, filtered = jax.tree.map(np.asarray, found)
    if not filtered.is_regular.all():
        return None
    own = jax.tree.map(np.asarray, system)
    shocks = standardised @ own.shock_factor.T
    states, parts = np.c_[np.zeros(own.impact.shape), first], []
    for period in shocks:
        sources = np.c_[np.diag(period), np.zeros(len(period))]
        parts.append(own.loading @ states + own.direct @ sources)
        states = own.transition @ states + own.impact @ sources
    variances = _forecast_variances(own, np.asarray(filtered.covariance)[len(data) :])
    index = _extended(data.index, horizon)
    return Smoothed(
        variables=pd.DataFrame(own.mean + np.sum(parts, axis=2), index, list(system.variables)),
        shocks=pd.DataFrame(shocks, index, list(system.shocks)),
        _parts=np.array(parts),
        _forecast_std=np.sqrt(np.maximum(variances, 0)),
    )
