"""The Gaussian linear system to which a first-order solution is reduced."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex, Float, Inexact

from rbcjax.linalg.direct.dispatch import direct_jit
from rbcjax.linalg.factors import semidefinite_cholesky
from rbcjax.linalg.lyapunov import solve_lyapunov
from rbcjax.linalg.periodic import fourier_spectrum
from rbcjax.linalg.resolvent import transfer_function
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.statespace.bands import QUARTERLY, BandLike, parse_band
from rbcjax.statespace.linear_system import LinearSystem, propagated
from rbcjax.statespace.quadrature import band_nodes


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StateSpace(LinearSystem):
    """The `LinearProcess` of a first-order solution, an ARMA or a VAR.

        s_t = T s_{t-1} + R e_t,    y_t = mean + Z s_{t-1} + D e_t + u_t,    e_t = L ε_t

    ε_t is standard normal, and u_t holds independent measurement errors. Methods take and return arrays, and
    work under `jit`, `grad` and `vmap`. Moments are NaN unless `is_stationary()`; `stationary_part()` removes
    unit roots.

    Args:
        transition: T.
        impact: R.
        loading: Z.
        direct: D.
        mean: The steady state of y.
        shock_factor: L, which is lower triangular.
        measurement_std: The standard deviations of u.
        variables: The names of y.
        shocks: The names of e.
        n_error_shocks: So many of the last shocks are measurement errors that are correlated.

    Examples:
        >>> system = rbc.solve(rbc.load_model("hansen")).state_space.select(["output"])
        >>> system.impulse_responses(8).shape
        (8, 1, 1)
    """

    @property
    def is_known(self) -> Array:
        """For each variable, whether the system describes it."""
        return jax.device_put(np.ones(len(self.variables), bool))

    @property
    def scaled_impact(self) -> Array:
        """What innovations of one standard deviation do to the states."""
        return self.impact @ self.shock_factor

    def noise(self, left: Array, right: Array) -> Array:
        """The covariance of `left` e_t with `right` e_t."""
        return (left @ self.shock_factor) @ (right @ self.shock_factor).T

    def _standard_responses(self, horizon: int, unit_shocks: bool) -> Array:
        return _responses(self, horizon, unit_shocks)

    def _simulated(self, key: Array, length: int, start_covariance: Array | None) -> Array:
        return _simulate(self, key, length, start_covariance)

    def transfer(self, frequencies: AnyArray) -> Complex[Array, "frequencies variables shocks"]:
        """(D + z Z (I - z T)⁻¹ R) L at z = exp(-iω), with axes (frequency, variable, shock)."""
        return transfer_function(
            (self.transition, self.impact, self.loading, self.direct, self.shock_factor), frequencies
        )

    def spectrum(self, frequencies: AnyArray) -> Inexact[Array, "frequencies variables variables"]:
        """f(ω) = Σ_k Γ_k exp(-iωk) / 2π, with axes (frequency, variable, variable)."""
        return _spectrum(self, self.transfer(frequencies), self.is_stationary())

    def fourier_spectrum(self, length: int) -> Inexact[Array, "variables variables frequencies"]:
        """The spectrum at 2πj / length, j = 0..length // 2, with the frequency as last axis.

        Much faster than `spectrum`. The caller checks stationarity.
        """
        return fourier_spectrum(self.matrices, length)

    def variance_by_source(
        self, band: BandLike | None = None, horizon: int | None = None, per_year: int = QUARTERLY
    ) -> Float[Array, "variables sources"]:
        """Each variable's variance by shock, and in a last column from measurement error.

        It is the whole variance, the part in a frequency `band`, or that of the error in a
        forecast `horizon` periods ahead.
        """
        if band is not None and horizon is not None:
            raise RbcjaxError("Both a band and a horizon were given.", "Give one of them.")
        noise = self.measurement_std[:, None] ** 2
        if horizon is not None:
            return jnp.hstack([jnp.sum(self.impulse_responses(horizon) ** 2, axis=0), noise])
        if band is None:
            return self._if_stationary(jnp.hstack([_variance_by_shock(self), noise]))
        nodes, weights = band_nodes(*parse_band(band, per_year).frequencies)
        transfer = self.transfer(jnp.asarray(nodes))
        power = jnp.tensordot(weights / np.pi, transfer.real**2 + transfer.imag**2, axes=1)
        return self._if_stationary(jnp.hstack([power, noise * weights.sum() / np.pi]))


@direct_jit
def _spectrum(system: StateSpace, transfer: Array, is_stationary: Array) -> Array:
    density = system.density_of(jnp.moveaxis(transfer, 0, -1))
    return jnp.where(is_stationary, jnp.moveaxis(density, -1, 0), jnp.nan)


@partial(direct_jit, static_argnums=(1, 2))
def _responses(system: StateSpace, horizon: int, unit_shocks: bool) -> Array:
    size = jnp.eye(len(system.shocks)) if unit_shocks else system.shock_factor
    return propagated(system, system.direct @ size, system.impact @ size, horizon - 1)


@direct_jit
def _variance_by_shock(system: StateSpace) -> Array:
    def of_shock(size: Array) -> Array:
        impact = system.impact @ size
        states = solve_lyapunov(system.transition, jnp.outer(impact, impact))
        return jnp.sum((system.loading @ states) * system.loading, 1) + (system.direct @ size) ** 2

    return jax.vmap(of_shock, in_axes=1, out_axes=1)(system.shock_factor)


@partial(direct_jit, static_argnums=2)
def _simulate(system: StateSpace, key: Array, length: int, covariance: Array | None) -> Array:
    start_key, shock_key, error_key = jax.random.split(key, 3)
    factor = semidefinite_cholesky(system.state_covariance() if covariance is None else covariance)
    start = factor @ jax.random.normal(start_key, (len(factor),))
    shocks = jax.random.normal(shock_key, (length, len(system.shocks))) @ system.shock_factor.T
    errors = jax.random.normal(error_key, (length, len(system.variables)))
    _, lagged = lax.scan(lambda s, e: (system.transition @ s + system.impact @ e, s), start, shocks)
    path = system.mean[None] + lagged @ system.loading.T + shocks @ system.direct.T
    return path + errors * system.measurement_std[None]
