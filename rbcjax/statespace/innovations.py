"""The Kalman filter for unruly samples, and its inverse.

The sample may have gaps, the shocks a scale in each period, and any observation an error of its own:

    s_t = T s_{t-1} + R S_t e_t,    y_t = mean + Z s_{t-1} + D S_t e_t + u_t,    S_t diagonal

Each period starts from the joint distribution of (s_t, y_t), and conditions on one series at a time. A
value's innovation is its surprise over the surprise's standard deviation. Under the model the innovations
are independent and standard normal, so the filter run backwards, from innovations to values, simulates it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from rbcjax.linalg.hermitian import SMALLEST_PIVOT
from rbcjax.linalg.lyapunov import solve_lyapunov
from rbcjax.linalg.native.kernel import NativeKernel, as_matrix
from rbcjax.linalg.native.one_pass import in_one_pass
from rbcjax.linalg.native.primitives import Matrices, Shape
from rbcjax.runtime.arrays import Tree
from rbcjax.statespace import dense
from rbcjax.statespace.kalman import Belief, Variances, in_period
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.system import StateSpace

_LOG_2PI = np.log(2 * np.pi)


class Innovations(NamedTuple):
    """Both arrays are zero where a value is missing."""

    standardised: Float[Array, "periods series"]
    # Of each value, given the earlier periods and the series before it in its own.
    log_variances: Float[Array, "periods series"]
    is_regular: Bool[Array, ""]


@dataclass(frozen=True)
class _Filter(NativeKernel):
    """From [T; Z], [R; D], the shocks' covariance, the first state, and three arrays by period."""

    presample: int
    # Whether the values that it takes are innovations.
    is_inverse: bool
    # Otherwise the converted values and their log variances are empty.
    by_period: bool
    name, smooth_outputs = "innovations", 4

    def twin(self, *inputs: Array) -> Matrices:
        carry, impact, shocks, first_mean, first_covariance, values, scales, errors = inputs
        n_states = carry.shape[1]

        def joint_covariance(covariance: Array, scale: Array) -> Array:
            scaled_impact = impact * scale[None]
            symmetric = (covariance + covariance.T) / 2
            return carry @ symmetric @ carry.T + scaled_impact @ (shocks + shocks.T) @ scaled_impact.T / 2

        def observe(joint: Belief, item: tuple[Array, ...]) -> tuple[Belief, tuple[Array, ...]]:
            place, given, error = item
            is_seen = ~jnp.isnan(given)
            value = jnp.where(is_seen, given, 0)
            row = joint.covariance[place]
            variance = jnp.where(is_seen, row[place] + error, 1)
            if self.is_inverse:
                innovation = value
                converted = is_seen * (joint.mean[place] + value * jnp.sqrt(variance))
            else:
                innovation = converted = is_seen * (value - joint.mean[place]) * lax.rsqrt(variance)
            gain = is_seen * row * lax.rsqrt(variance)
            updated = Belief(joint.mean + gain * innovation, joint.covariance - jnp.outer(gain, gain))
            return updated, (innovation, converted, variance)

        def period(state: Belief, item: tuple[Array, ...]) -> tuple[Belief, Tree]:
            given, scale, error = item
            joint = Belief(carry @ state.mean, joint_covariance(state.covariance, scale))
            joint, results = lax.scan(observe, joint, (n_states + jnp.arange(len(given)), given, error))
            return Belief(joint.mean[:n_states], joint.covariance[:n_states, :n_states]), results

        start = Belief(first_mean[0], first_covariance)
        innovations, converted, variances = lax.scan(period, start, (values, scales, errors))[1]
        is_seen = ~jnp.isnan(values)
        first_variances = jnp.diag(joint_covariance(first_covariance, scales[0]))[n_states:]
        is_regular = jnp.all(~is_seen | (variances > SMALLEST_PIVOT * first_variances[None]))
        log_variances = jnp.log(variances)
        quadratic = jnp.sum(innovations[self.presample :] ** 2)
        value = -(jnp.sum((is_seen * _LOG_2PI + log_variances)[self.presample :]) + quadratic) / 2
        rows = slice(None if self.by_period else 0)
        by_period = converted[rows], log_variances[rows]
        return [as_matrix(value), as_matrix(quadratic), *by_period, as_matrix(is_regular)]

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        length, n_series = inputs[5]
        by_period = (length if self.by_period else 0, n_series)
        return [(1, 1), (1, 1), by_period, by_period, (1, 1)]

    def settings(self) -> Sequence[int]:
        return self.presample, int(self.is_inverse), int(self.by_period)


def stationary_start(system: StateSpace, variances: Variances | None) -> Belief:
    """The state before the sample is stationary at the first period's scale."""
    first = system if variances is None else in_period(system, variances.at(0))
    covariance = solve_lyapunov(first.transition, first.noise(first.impact, first.impact))
    return Belief(jnp.zeros(len(covariance)), covariance)


def _run(
    kernel: _Filter, system: StateSpace, values: Array, variances: Variances | None, start: Belief | None
) -> Matrices:
    start = start or stationary_start(system, variances)
    variances = variances or Variances.constant(system, len(values))
    inputs = (
        jnp.vstack([system.transition, system.loading]),
        jnp.vstack([system.impact, system.direct]),
        system.shock_factor @ system.shock_factor.T,
        start.mean[None],
        start.covariance,
        values,
        jnp.asarray(variances.shock_scales),
        variances.error_std**2 + system.measurement_std[None] ** 2,
    )
    if not len(system.transition) or not len(system.shock_factor):
        return kernel.twin(*inputs)
    return kernel(*inputs) if kernel.by_period else in_one_pass(kernel, inputs)


def filtered_likelihood(
    system: StateSpace | MovingAverage,
    data: Float[Array, "periods series"],
    variances: Variances | None = None,
    presample: int = 0,
    start: Belief | None = None,
) -> tuple[Float[Array, ""], Float[Array, ""], Bool[Array, ""]]:
    """The log density of the rows after the presample, its quadratic form, and whether the model is regular.

    NaN is a missing value, and the default start is stationary.
    """
    if isinstance(system, MovingAverage):
        density = dense.sample_density(system, data, variances, presample)
        return density.constant - density.quadratic / 2, density.quadratic, density.is_regular
    kernel = _Filter(presample, is_inverse=False, by_period=False)
    value, quadratic, _, _, is_regular = _run(kernel, system, data - system.mean[None], variances, start)
    return value[0, 0], quadratic[0, 0], is_regular[0, 0] != 0


def innovations_of(
    system: StateSpace | MovingAverage,
    data: Float[Array, "periods series"],
    variances: Variances | None = None,
    start: Belief | None = None,
) -> Innovations:
    """The innovations of the data, in which NaN is a missing value."""
    if isinstance(system, MovingAverage):
        covariance = dense.sample_covariance(system, len(data), variances)
        return Innovations(*dense.converted(covariance, data - system.mean[None]))
    kernel = _Filter(0, is_inverse=False, by_period=True)
    outputs = _run(kernel, system, data - system.mean[None], variances, start)
    return Innovations(outputs[2], outputs[3], outputs[4][0, 0] != 0)


def series_with(
    system: StateSpace | MovingAverage,
    innovations: Float[Array, "periods series"],
    variances: Variances | None = None,
    start: Belief | None = None,
) -> tuple[Float[Array, "periods series"], Float[Array, "periods series"]]:
    """The data that would have these innovations, and their log variances. NaN stays a missing value."""
    if isinstance(system, MovingAverage):
        covariance = dense.sample_covariance(system, len(innovations), variances)
        deviations, log_variances, _ = dense.converted(covariance, innovations, is_inverse=True)
    else:
        kernel = _Filter(0, is_inverse=True, by_period=True)
        deviations, log_variances = _run(kernel, system, innovations, variances, start)[2:4]
    return jnp.where(jnp.isnan(innovations), jnp.nan, deviations + system.mean[None]), log_variances
