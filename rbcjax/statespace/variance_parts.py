"""Each shock's part in a variance, and in the variance within bands of frequencies, without a spectrum.

The variance at frequencies up to ω is (ω Γ_0 + 2 Σ_k Γ_k sin(kω) / k) / π, and Γ_k = Z T^(k-1) G. The sum of
T^(k-1) sin(kω) / k is the integral of sin ω (I - 2 t cos ω T + t² T²)⁻¹ over t from 0 to 1. That is smooth
even where the spectrum has a sharp peak, so it takes 72 nodes where the spectrum takes thousands.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from rbcjax.linalg.lyapunov import solve_lyapunov
from rbcjax.runtime.arrays import Tree
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.system import StateSpace

# The panels halve towards t = 1, where a root near the unit circle and near ω has its pole.
_PANELS = 12
_NODES_IN_A_PANEL = 6


def _nodes_and_weights() -> tuple[np.ndarray, np.ndarray]:
    edges = np.r_[1 - 0.5 ** np.arange(_PANELS), 1]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_IN_A_PANEL)
    half_widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_widths * (1 + nodes)).ravel(), (half_widths * weights).ravel()


def _sine_series(transition: Array, frequency: float) -> Array:
    """Σ_k T^(k-1) sin(kω) / k."""
    identity = jnp.eye(len(transition))
    squared = transition @ transition

    def add_node(total: Array, node_and_weight: Tree) -> tuple[Array, None]:
        node, weight = node_and_weight
        polynomial = identity - 2 * node * np.cos(frequency) * transition + node**2 * squared
        return total + weight * jnp.linalg.inv(polynomial), None

    return np.sin(frequency) * lax.scan(add_node, jnp.zeros_like(identity), _nodes_and_weights())[0]


def covariances_below(
    system: StateSpace | MovingAverage, frequencies: tuple[float, ...]
) -> Float[Array, "frequencies variables variables"]:
    """The covariances up to each frequency, from the shocks alone. The system must be stationary."""
    if isinstance(system, MovingAverage):
        return system.covariances_below(frequencies)
    factor = system.shock_factor[:, : len(system.shocks) - system.n_error_shocks]
    impact, direct = system.impact @ factor, system.direct @ factor
    with_state = system.loading @ solve_lyapunov(system.transition, impact @ impact.T)
    whole = with_state @ system.loading.T + direct @ direct.T
    with_next_state = with_state @ system.transition.T + direct @ impact.T
    parts = []
    for frequency in frequencies:
        part = frequency / np.pi * whole
        if 0 < frequency < np.pi and len(system.transition):
            lagged = system.loading @ _sine_series(system.transition, frequency) @ with_next_state.T
            part += (lagged + lagged.T) / np.pi
        parts.append(part)
    return jnp.stack(parts)


def variances_below(
    system: StateSpace | MovingAverage, frequencies: tuple[float, ...]
) -> Float[Array, "frequencies variables sources"]:
    """The variance up to each frequency, by shock and last from measurement error. At π it is the whole.

    The system must be stationary.
    """
    if isinstance(system, MovingAverage):
        return system.variances_below(frequencies)

    def of_shock(size: Array) -> tuple[Array, Array]:
        impact = system.impact @ size
        direct = system.direct @ size
        with_state = system.loading @ solve_lyapunov(system.transition, jnp.outer(impact, impact))
        variances = jnp.sum(with_state * system.loading, axis=1) + direct**2
        return variances, with_state @ system.transition.T + jnp.outer(direct, impact)

    variances, with_next_state = jax.vmap(of_shock, in_axes=1, out_axes=1)(system.shock_factor)
    whole = jnp.hstack([variances, system.measurement_std[:, None] ** 2])
    parts = []
    for frequency in frequencies:
        part = frequency / np.pi * whole
        if 0 < frequency < np.pi and len(system.transition):
            loading = system.loading @ _sine_series(system.transition, frequency)
            part = part.at[:, :-1].add(2 / np.pi * jnp.einsum("vs,vks->vk", loading, with_next_state))
        parts.append(part)
    return jnp.stack(parts)
