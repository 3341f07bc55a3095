"""The normal distribution of future paths at given parameters, with or without conditions.

Every array may have leading axes for draws of the parameters, and so may those of the system.
"""

from typing import NamedTuple

import numpy as np

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.linalg.projection import unit_root_projector
from rbcjax.statespace.system import StateSpace

# Chosen shocks cannot move the fixed variables if their share of some combination's variance is under this.
_NO_EFFECT = 1e-16

_projector = Direct(unit_root_projector, ())


class Normal(NamedTuple):
    """The distribution of the state."""

    mean: np.ndarray
    covariance: np.ndarray


class Condition(NamedTuple):
    """In one period, some shocks take the values that put some variables at their targets."""

    variables: np.ndarray
    # Deviations from the steady state, with a last axis for the variables.
    targets: np.ndarray
    shocks: np.ndarray


class Prediction(NamedTuple):
    """The last axes are (period, variable) or (period, shock). Means are deviations from the steady state."""

    mean: np.ndarray
    variance: np.ndarray
    shock_mean: np.ndarray
    shock_variance: np.ndarray


def times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.asarray((matrix @ vector[..., None])[..., 0])


def _variances(loading: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(np.sum(loading @ covariance * loading, axis=-1), 0))


def _unseen_trends(system: StateSpace, observed_loading: np.ndarray) -> np.ndarray:
    """Columns that span the unit roots on which the data do not load."""
    from scipy.linalg import orth

    trends = orth(np.nan_to_num(_projector(system.transition)), rcond=1e-8)
    if not trends.size:
        return np.asarray(trends)
    reach = [
        observed_loading @ np.linalg.matrix_power(system.transition, k) @ trends
        for k in range(trends.shape[1])
    ]
    _, singular, axes = np.linalg.svd(np.vstack(reach))
    return np.asarray(trends @ axes[np.sum(singular > 1e-7 * np.abs(observed_loading).max(initial=0)) :].T)


def without_unseen_levels(
    system: StateSpace, observed_rows: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """The covariance of one system's last state, less the error in the level of trends that no data load on.

    The data do not reveal such a level, so the band of its forecast is that of the change from there.
    """
    from scipy.linalg import qr

    trends = _unseen_trends(system, np.asarray(system.loading)[observed_rows])
    if not trends.size:
        return covariance
    anchors = qr(trends.T, pivoting=True)[2][: trends.shape[1]]
    identity = np.eye(len(covariance))
    from_last = identity - trends @ np.linalg.solve(trends[anchors], identity[anchors])
    return np.asarray(from_last @ covariance @ from_last.T)


class _Period(NamedTuple):
    """The variables and the next state, each as a matrix times the last state and the shocks together."""

    to_variables: np.ndarray
    to_state: np.ndarray

    @classmethod
    def of(cls, system: StateSpace) -> "_Period":
        return cls(
            np.concatenate([system.loading, system.direct], axis=-1),
            np.concatenate([system.transition, system.impact], axis=-1),
        )


def _with_shocks(state: Normal, shock_factor: np.ndarray) -> Normal:
    """The joint distribution of the state and the next period's shocks."""
    n_states = state.mean.shape[-1]
    size = n_states + shock_factor.shape[-1]
    mean = np.zeros((*state.mean.shape[:-1], size))
    mean[..., :n_states] = state.mean
    covariance = np.zeros((*mean.shape, size))
    covariance[..., :n_states, :n_states] = state.covariance
    covariance[..., n_states:, n_states:] = shock_factor @ shock_factor.mT
    return Normal(mean, covariance)


def _mapped(matrix: np.ndarray, normal: Normal) -> Normal:
    return Normal(times(matrix, normal.mean), matrix @ normal.covariance @ matrix.mT)


def _meeting(condition: Condition, joint: Normal, period: _Period, shock_factor: np.ndarray) -> Normal:
    """The chosen shocks respond to everything else, by the least that meets the condition.

    It is NaN where they cannot. A shock without a variance counts as one of unit size.
    """
    n_states = period.to_state.shape[-2]
    fixed = period.to_variables[..., condition.variables, :]
    sizes = np.linalg.norm(shock_factor[..., condition.shocks, :], axis=-1)
    sizes = np.where(sizes > 0, sizes, 1)
    effects = fixed[..., n_states + condition.shocks] * sizes[..., None, :]
    later_effects = (
        fixed[..., :n_states] @ period.to_state[..., n_states + condition.shocks] * sizes[..., None, :]
    )
    variances = _variances(fixed, joint.covariance) + np.sum(effects**2 + later_effects**2, axis=-1)
    scales = np.sqrt(np.where(variances > 0, variances, 1))[..., None]
    relative_effects = np.nan_to_num(effects / scales)
    can_meet = np.linalg.svd(relative_effects, compute_uv=False)[..., -1] ** 2 > _NO_EFFECT
    response = np.zeros(fixed.mT.shape)
    response[..., n_states + condition.shocks, :] = (
        sizes[..., None] * np.linalg.pinv(relative_effects) / scales.mT
    )
    response[~can_meet] = np.nan
    left = _mapped(np.eye(fixed.shape[-1]) - response @ fixed, joint)
    return Normal(left.mean + times(response, condition.targets), left.covariance)


def predicted(
    system: StateSpace,
    state: Normal,
    shock_factors: list[np.ndarray],
    conditions: dict[int, Condition] | None = None,
) -> Prediction:
    """One period for each of the `shock_factors`. Independent measurement errors are left out.

    `conditions` are by period from 0. Each one comes as a surprise, so it moves no earlier period.
    """
    period = _Period.of(system)
    n_states = state.mean.shape[-1]
    by_period = []
    for number, shock_factor in enumerate(shock_factors):
        joint = _with_shocks(state, shock_factor)
        condition = (conditions or {}).get(number)
        if condition is not None:
            joint = _meeting(condition, joint, period, shock_factor)
        variance = _variances(period.to_variables, joint.covariance)
        if condition is not None:
            # What is left of a fixed variable's variance is rounding error.
            variance[..., condition.variables] *= 0
        shock_variance = np.maximum(np.einsum("...ii->...i", joint.covariance)[..., n_states:], 0)
        mean = times(period.to_variables, joint.mean)
        by_period.append(Prediction(mean, variance, joint.mean[..., n_states:], shock_variance))
        state = _mapped(period.to_state, joint)
    return Prediction(*(np.stack(parts, axis=-2) for parts in zip(*by_period, strict=True)))


def through_ragged_edge(
    system: StateSpace,
    state: Normal,
    shock_factors: list[np.ndarray],
    data: np.ndarray,
    error_variances: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, Normal]:
    """The variables' means and variances in some last periods with gaps, given all data; and the last state.

    `state` is the one before those periods. `data` and `error_variances` end in the axes (period,
    variable). The data are deviations from the steady state, with NaN wherever nothing is observed.
    """
    period = _Period.of(system)
    n_states = state.mean.shape[-1]
    # Everything is a linear function of the first state and all the periods' shocks.
    sources = state
    for shock_factor in shock_factors:
        sources = _with_shocks(sources, shock_factor)
    n_sources = sources.mean.shape[-1]
    identity = np.broadcast_to(np.eye(n_sources), sources.covariance.shape)
    of_state = identity[..., :n_states, :]
    by_period = []
    for of_shocks in np.split(identity[..., n_states:, :], len(shock_factors), axis=-2):
        of_joint = np.concatenate([of_state, of_shocks], axis=-2)
        by_period.append(period.to_variables @ of_joint)
        of_state = period.to_state @ of_joint
    of_variables = np.concatenate(by_period, axis=-2)

    values = data.reshape(of_variables.shape[:-1])
    is_seen = np.isfinite(values).reshape(-1, of_variables.shape[-2]).any(axis=0)
    of_data = of_variables[..., is_seen, :]
    expected = _mapped(of_data, sources)
    noise = error_variances.reshape(values.shape)[..., is_seen, None] * np.eye(is_seen.sum())
    covariance = expected.covariance + noise
    deviations = np.sqrt(np.einsum("...ii->...i", covariance))[..., None]
    correlation = np.nan_to_num(covariance / deviations / deviations.mT)
    precision = np.linalg.pinv(correlation, hermitian=True) / deviations / deviations.mT
    gain = sources.covariance @ of_data.mT @ precision
    given_data = Normal(
        sources.mean + times(gain, values[..., is_seen] - expected.mean),
        sources.covariance - gain @ of_data @ sources.covariance,
    )
    means = times(of_variables, given_data.mean).reshape(data.shape)
    variances = _variances(of_variables, given_data.covariance).reshape(data.shape)
    return means, variances, _mapped(of_state, given_data)
