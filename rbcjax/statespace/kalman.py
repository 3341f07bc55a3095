"""The Kalman filter and smoother, one period at a time. They take any pattern of missing values."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from rbcjax.linalg.factors import whitening
from rbcjax.runtime.arrays import Tree
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.system import StateSpace


class Belief(NamedTuple):
    """The normal distribution of the state s_{t-1}, before period t is seen."""

    mean: Float[Array, " states"]
    covariance: Float[Array, "states states"]


class Variances(NamedTuple):
    """How the variances change over a sample. Each array has a row for each period."""

    # What each shock is multiplied by.
    shock_scales: Tree
    # The standard deviation of a further error in each observation.
    error_std: Tree

    @classmethod
    def constant(cls, system: StateSpace | MovingAverage, length: int) -> "Variances":
        return cls(np.ones((length, len(system.shock_factor))), np.zeros((length, len(system.mean))))

    def at(self, periods: int | slice) -> "Variances":
        return Variances(self.shock_scales[periods], self.error_std[periods])


def in_period(system: StateSpace, variances: Variances) -> StateSpace:
    """The system with the variances of one period."""
    total = system.measurement_std**2 + variances.error_std**2
    # The square root has no derivative at zero.
    error_std = jnp.where(total > 0, jnp.sqrt(jnp.where(total > 0, total, 1)), 0)
    shock_factor = variances.shock_scales[:, None] * system.shock_factor
    return replace(system, shock_factor=shock_factor, measurement_std=error_std)


class Filtered(NamedTuple):
    """By period. The state is s_{t-1} given the data before t; innovations are whitened."""

    state: Float[Array, "periods states"]
    covariance: Float[Array, "periods states states"]
    innovation: Float[Array, "periods series"]
    whitener: Float[Array, "periods series series"]
    # The gain on the whitened innovation.
    gain: Float[Array, "periods states series"]
    # Of the density, the part that does not depend on the data.
    constant: Float[Array, " periods"]
    is_regular: Bool[Array, " periods"]


def kalman_filter(
    system: StateSpace, data: Float[Array, "periods series"], start: Belief, changing: Variances | None = None
) -> Filtered:
    """`data` has axes (period, variable), with NaN where a value is missing."""
    n_states = len(system.transition)
    # The next state and the series are taken together, since a small product costs mostly its call.
    carry = jnp.vstack([system.transition, system.loading])
    on_shocks = jnp.vstack([system.impact, system.direct])
    variances = (system.loading @ start.covariance * system.loading).sum(1)
    variances += ((system.direct @ system.shock_factor) ** 2).sum(1)

    def noise_of(now: StateSpace) -> Array:
        impact = on_shocks @ now.shock_factor
        return impact @ impact.T + jnp.diag(jnp.pad(now.measurement_std**2, (n_states, 0)))

    usual_noise = noise_of(system)

    def step(belief: tuple[Array, Array], period: Tree) -> tuple[tuple[Array, Array], Filtered]:
        state, covariance = belief
        values, period_variances = period
        noise = usual_noise if period_variances is None else noise_of(in_period(system, period_variances))
        expected = carry @ state
        joint = carry @ covariance @ carry.T + noise
        is_seen = ~jnp.isnan(values)
        of_series = jnp.where(jnp.outer(is_seen, is_seen), joint[n_states:, n_states:], jnp.eye(len(values)))
        whitener, log_det, is_regular = whitening(of_series, variances * is_seen)
        whitener = whitener * is_seen[None]
        innovation = whitener @ (jnp.nan_to_num(values) - system.mean - expected[n_states:])
        gain = joint[:n_states, n_states:] @ whitener.T
        following = joint[:n_states, :n_states] - gain @ gain.T
        constant = -0.5 * (is_seen.sum() * np.log(2 * np.pi) + log_det)
        seen = Filtered(state, covariance, innovation, whitener, gain, constant, is_regular)
        return (expected[:n_states] + gain @ innovation, (following + following.T) / 2), seen

    return lax.scan(step, (start.mean, start.covariance), (data, changing))[1]


@jax.jit
def kalman_smoother(
    system: StateSpace, data: Float[Array, "periods series"], start: Belief, changing: Variances | None = None
) -> tuple[Float[Array, " states"], Float[Array, "periods shocks"], Filtered]:
    """The score of the first state's mean, the shocks given all the data, and the filter's pass.

    The expected first state is its mean plus its covariance times that score.
    """
    filtered = kalman_filter(system, data, start, changing)

    def step(weight: Array, period: Filtered) -> tuple[Array, Array]:
        surprise = period.whitener.T @ (period.innovation - period.gain.T @ weight)
        scores = system.direct.T @ surprise + system.impact.T @ weight
        return system.loading.T @ surprise + system.transition.T @ weight, scores

    weight, scores = lax.scan(step, jnp.zeros(len(system.transition)), filtered, reverse=True)
    scales = 1.0 if changing is None else changing.shock_scales
    return weight, scales * ((scales * scores) @ system.shock_factor @ system.shock_factor.T), filtered
