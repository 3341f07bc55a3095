"""A system's filtered autocovariances and simulated samples, stochastic trends included."""

from dataclasses import replace
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.factors import smooth_factor
from rbcjax.moments.filters import Filter
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.status import Status
from rbcjax.statespace.linear_system import LinearSystem, current_covariances
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.pruned import PrunedSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel

# Autocovariances are taken 2**_DOUBLINGS at a time.
_DOUBLINGS = 4


def _increments(system: LinearSystem) -> LinearSystem:
    """The system of Δy without measurement error. Its further states are E_t Δy_{t+1}."""
    if isinstance(system, MovingAverage):
        # Truncated responses do not really drop to zero at their end.
        padded = jnp.pad(system.responses, [(1, 0 if system.truncated else 1), (0, 0), (0, 0)])
        return replace(system, responses=jnp.diff(padded, axis=0), measurement_std=0.0)
    (n_series, n_states), z = system.loading.shape, system.loading
    change = z @ (system.transition - jnp.eye(n_states))
    return replace(
        system,
        transition=jnp.pad(jnp.vstack([system.transition, change]), [(0, 0), (0, n_series)]),
        impact=jnp.vstack([system.impact, z @ system.impact - system.direct]),
        loading=jnp.eye(n_series, n_states + n_series, n_states),
        measurement_std=jnp.zeros(n_series),
    )


def _without_unit_roots(system: LinearSystem, projected: bool) -> tuple[LinearSystem, Array]:
    """And for each variable whether that leaves it whole. A state that only sums others is just cut."""
    if projected or isinstance(system, MovingAverage):
        return system.stationary_part()
    is_sum = jnp.all(system.transition == jnp.eye(len(system.transition)), axis=0)[None]
    part = replace(system, transition=jnp.where(is_sum, 0, system.transition))
    return part, ~jnp.any(is_sum & (system.loading != 0), axis=1) & part.is_stationary() & system.is_known


def has_mean(system: LinearSystem, projected: bool) -> Array:
    return _without_unit_roots(system, projected)[1]


def needs_projection(system: LinearSystem) -> bool:
    """Whether there are unit roots other than trends. Projecting them out is dear."""
    if isinstance(system, PrunedSpace):
        return system.has_unit_roots
    if isinstance(system, MovingAverage):
        return False
    transition = np.asarray(system.transition)
    transition = np.where(np.all(transition == np.eye(len(transition)), axis=0), 0, transition)
    return bool(np.any(np.abs(np.linalg.eigvals(transition)) > 0.99999))


@lru_cache(maxsize=64)
def projects_by_default(model: TimeDomainModel) -> bool:
    with jax.core.eval_context():
        system, status = model.compiled_process(model.parameters.defaults)
        return status == Status.OK and needs_projection(system)


def _weighted_autocovariances(part: LinearSystem, weights: np.ndarray) -> tuple[Array, Array]:
    """Without measurement error: Γ_0, and Σ_m weights[m - 1, j] Γ_m for each j."""
    if isinstance(part, MovingAverage):
        by_lag = replace(part, measurement_std=0.0).autocovariances(len(weights))
        return by_lag[0], jnp.tensordot(weights, by_lag[1:], (0, 0))
    variance, with_state = current_covariances(part)
    short, power = with_state[None], part.transition
    for _ in range(_DOUBLINGS):
        short, power = jnp.concatenate([short, jnp.einsum("ab,mbj->maj", power, short)]), power @ power

    def add(state: tuple[Array, Array], weight: AnyArray) -> tuple[tuple[Array, Array], None]:
        loading, total = state
        covariances = jnp.einsum("ia,maj->mij", loading, short)
        return (loading @ power, total + jnp.tensordot(weight, covariances, (0, 0))), None

    start = part.loading, jnp.zeros((weights.shape[1], *variance.shape))
    return variance, lax.scan(add, start, weights.reshape(-1, len(short), weights.shape[1]))[0][1]


def filtered_autocovariances(
    system: LinearSystem, filter: Filter, lags: int, projected: bool
) -> tuple[Array, Array]:
    """Γ_0..Γ_lags of the filtered series, and for each variable whether they exist.

    The integral of the squared gain times the spectrum is Σ_m c_|m-k| Γ_m, with c the gain's Fourier
    coefficients. These die out whatever the model, so no peak in its spectrum can escape a grid.
    """
    is_level, gain = filter.kind == "none", filter.gain_coefficients
    part, is_whole = _without_unit_roots(system if is_level else _increments(system), projected)
    block = 2**_DOUBLINGS
    reach = -(-(len(gain) + lags) // block) * block
    c, k, m = np.pad(gain, (0, reach + lags + 2)), np.arange(lags + 1), np.arange(1, reach + 1)[:, None]
    variance, total = _weighted_autocovariances(part, np.hstack([c[np.abs(m - k)], c[m + k]]))
    of_noise = c[k] if is_level else 2 * c[k] - c[np.abs(k - 1)] - c[k + 1]
    noise = of_noise[:, None, None] * jnp.diag(system.measurement_std**2)[None]
    return c[k, None, None] * variance[None] + total[: len(k)] + total[len(k) :].mT + noise, is_whole


def filtered_variance_by_shock(system: LinearSystem, filter: Filter, projected: bool) -> tuple[Array, Array]:
    """With axes (variable, shock); and for each variable whether it has a variance."""

    def from_one(is_on: Array) -> tuple[Array, Array]:
        alone = replace(
            system,
            shock_factor=system.shock_factor * is_on[None],
            measurement_std=jnp.zeros_like(system.measurement_std),
        )
        covariances, exists = filtered_autocovariances(alone, filter, 0, projected)
        return jnp.diag(covariances[0]), exists

    parts, exists = lax.map(from_one, jnp.eye(len(system.shocks)))
    return parts.T, exists.all(axis=0)


def _moving_average_samples(
    process: MovingAverage, key: Array, length: int, count: int
) -> tuple[Array, Array]:
    """A variable with a unit root is the sum of its changes."""
    increments = _increments(process)  # type: ignore[arg-type]
    assert isinstance(increments, MovingAverage)

    def one_sample(own_key: Array) -> Array:
        sample = process.simulate(own_key, length)
        if not process.truncated:
            return sample
        # The same key gives the changes the same shocks, and the errors below the same draws.
        errors = sample - replace(process, measurement_std=0.0).simulate(own_key, length)
        summed = jnp.cumsum(replace(increments, mean=0.0).simulate(own_key, length), axis=0)
        return jnp.where(process.dies_out()[None], sample, process.mean[None] + summed + errors)

    return jax.vmap(one_sample, out_axes=2)(jax.random.split(key, count)), increments.dies_out()


def simulated_samples(
    system: LinearSystem, key: Array, length: int, count: int, projected: bool
) -> tuple[Array, Array]:
    """Levels, with axes (period, variable, sample); and which variables are whole.

    For a fixed `key` they are smooth in the system. Each starts in the stationary distribution.
    """
    if isinstance(system, PrunedSpace):
        samples = system.samples(key, length, count)
        # Without pruning, a path can explode.
        return samples, system.is_known & (jnp.abs(samples) < 1e100).all(axis=(0, 2))
    if isinstance(system, MovingAverage):
        return _moving_average_samples(system, key, length, count)
    part, is_whole = _without_unit_roots(_increments(system), projected)
    start_key, shock_key, error_key = jax.random.split(key, 3)
    factor = smooth_factor(part.state_covariance())
    on_states, on_impact = part.impact @ part.shock_factor, part.direct @ part.shock_factor

    def step(states: Array, shocks: Array) -> tuple[Array, Array]:
        return part.transition @ states + on_states @ shocks, part.loading @ states + on_impact @ shocks

    start = factor @ jax.random.normal(start_key, (len(factor), count))
    shocks = jax.random.normal(shock_key, (length, len(system.shocks), count))
    changes = lax.scan(step, start, shocks)[1]
    first = system.mean[:, None] + system.loading @ start[: len(system.transition)] + on_impact @ shocks[0]
    errors = system.measurement_std[None, :, None] * jax.random.normal(error_key, changes.shape)
    return jnp.cumsum(changes.at[0].set(first), axis=0) + errors, is_whole
