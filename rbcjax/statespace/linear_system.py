"""A linear recursion driven by white noise, which need not be normal."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from rbcjax.linalg.direct.dispatch import direct_jit
from rbcjax.linalg.lyapunov import roots_within, solve_lyapunov
from rbcjax.linalg.periodic import spectral_density
from rbcjax.linalg.projection import state_sizes, unit_root_projector
from rbcjax.linalg.quadratic import UNIT_ROOT_MARGIN, rows
from rbcjax.runtime import limits
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.errors import SolutionError, listing, require_known
from rbcjax.runtime.status import Status

# A unit root's share in a variable's response, below which it is rounding error.
NEGLIGIBLE_LOADING = 1e-8


@dataclass(frozen=True)
class LinearSystem(ABC):
    """The matrices that `StateSpace` describes, and the second moments that follow from them alone.

    A first-order solution and a pruned one differ in their innovations, and so in the abstract methods.
    """

    transition: Float[Array, "states states"]
    impact: Float[Array, "states shocks"]
    loading: Float[Array, "variables states"]
    direct: Float[Array, "variables shocks"]
    mean: Float[Array, " variables"]
    shock_factor: Float[Array, "shocks shocks"]
    measurement_std: Float[Array, " variables"]
    variables: tuple[str, ...] = field(metadata={"static": True})
    shocks: tuple[str, ...] = field(metadata={"static": True})
    n_error_shocks: int = field(default=0, metadata={"static": True})

    def select(self, variables: Iterable[str]) -> Self:
        """The same system with only these variables in y."""
        names = tuple(variables)
        require_known(names, self.variables, "variable")
        return self if names == self.variables else _select(self, names)

    @direct_jit
    def is_stationary(self) -> Array:
        """Whether every root of the transition is inside the unit circle."""
        return roots_within(self.transition, 1 - UNIT_ROOT_MARGIN)

    @direct_jit
    def stationary_part(self) -> tuple[Self, Array]:
        """The system without its unit roots, and for each variable whether that leaves it whole."""
        projector = unit_root_projector(self.transition)
        remainder = jnp.eye(len(projector)) - projector
        part = replace(self, transition=self.transition @ remainder, impact=remainder @ self.impact)

        def add_period(_: int, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            reached, total = sums
            return frozen.transition @ reached, jnp.maximum(total, jnp.abs(frozen.loading @ reached).sum(1))

        frozen, frozen_projector = lax.stop_gradient((self, projector))
        impact = frozen.scaled_impact
        start = (frozen_projector @ impact, jnp.zeros(len(self.variables)))
        lasting = lax.fori_loop(0, len(projector), add_period, start)[1]
        reference = jnp.abs(frozen.loading) @ state_sizes(frozen.transition, impact, frozen_projector)
        return part, (lasting <= NEGLIGIBLE_LOADING * reference) & self.is_known

    @property
    @abstractmethod
    def is_known(self) -> Array:
        """For each variable, whether the system describes it."""

    @property
    @abstractmethod
    def scaled_impact(self) -> Array:
        """What innovations of one standard deviation do to the states."""

    @abstractmethod
    def noise(self, left: Array, right: Array) -> Array:
        """The covariance of `left` e_t with `right` e_t."""

    @abstractmethod
    def spectrum(self, frequencies: AnyArray) -> Array:
        """f(ω) = Σ_k Γ_k exp(-iωk) / 2π, with axes (frequency, variable, variable)."""

    @abstractmethod
    def _standard_responses(self, horizon: int, unit_shocks: bool) -> Array: ...

    @abstractmethod
    def _simulated(self, key: Array, length: int, start_covariance: Array | None) -> Array: ...

    def impulse_responses(
        self, horizon: int = 40, unit_shocks: bool = False
    ) -> Float[Array, "periods variables shocks"]:
        """Axes (period from 0, variable, shock). Shocks are one standard deviation, or one unit.

        Correlated shocks of one standard deviation are made orthogonal in their declared order.
        """
        limits.HORIZON.check(horizon)
        limits.ARRAY.check_product(periods=horizon, variables=len(self.variables), shocks=len(self.shocks))
        return self._standard_responses(horizon, unit_shocks)

    responses = impulse_responses

    @property
    def matrices(self) -> tuple[Array, ...]:
        """T, R, Z, D, L, and the measurement errors' standard deviations as a row."""
        errors = self.measurement_std[None]
        return self.transition, self.impact, self.loading, self.direct, self.shock_factor, errors

    def density_of(self, transfer: Array) -> Array:
        """The spectrum from the transfer function, both with the frequency as last axis."""
        return spectral_density(transfer, self.measurement_std)

    def _if_stationary(self, moments: Array) -> Array:
        return jnp.where(self.is_stationary(), moments, jnp.nan)

    @direct_jit
    def state_covariance(self) -> Float[Array, "states states"]:
        """The states' covariance P, from the discrete Lyapunov equation P = T P T' + R L L' R'."""
        return self._if_stationary(solve_lyapunov(self.transition, self.noise(self.impact, self.impact)))

    def autocovariances(self, lags: int = 0) -> Float[Array, "lags variables variables"]:
        """Γ_k = E (y_t - mean)(y_{t-k} - mean)', k = 0..lags, with axes (k, variable, variable)."""
        limits.AUTOCOVARIANCE_LAGS.check(lags)
        limits.ARRAY.check_product(lags=lags, pairs_of_variables=len(self.variables) ** 2)
        return _autocovariances(self, lags)

    def simulate(
        self, key: Array, length: int, start_covariance: Array | None = None
    ) -> Float[Array, "periods variables"]:
        """A path of y with axes (period, variable); the first state is by default a stationary draw."""
        limits.LENGTH.check(length)
        limits.ARRAY.check_product(periods=length, variables=len(self.variables) + len(self.transition))
        return self._simulated(key, length, start_covariance)


System = TypeVar("System", bound=LinearSystem)


@partial(direct_jit, static_argnums=1)
def _select(system: System, names: tuple[str, ...]) -> System:
    positions = tuple(system.variables.index(name) for name in names)
    return replace(
        system,
        loading=rows(system.loading, positions),
        direct=rows(system.direct, positions),
        mean=rows(system.mean, positions),
        measurement_std=rows(system.measurement_std, positions),
        variables=names,
    )


def propagated(system: LinearSystem, first: Array, states: Array, count: int) -> Array:
    """[first, Z states, Z T states, ...] with `count` terms after the first."""

    def step(current: Array, _: None) -> tuple[Array, Array]:
        return system.transition @ current, system.loading @ current

    return jnp.concatenate([first[None], lax.scan(step, states, length=count)[1]])


def current_covariances(system: LinearSystem) -> tuple[Array, Array]:
    """The variance of y_t without measurement error, and the covariance of s_t with y_t."""
    with_lagged_state = system.state_covariance() @ system.loading.T
    variance = system.loading @ with_lagged_state + system.noise(system.direct, system.direct)
    return variance, system.transition @ with_lagged_state + system.noise(system.impact, system.direct)


@partial(direct_jit, static_argnums=1)
def _autocovariances(system: LinearSystem, lags: int) -> Array:
    variance, with_state = current_covariances(system)
    return propagated(system, variance + jnp.diag(system.measurement_std**2), with_state, lags)


def require_stationary(system: System) -> System:
    """`system` without unit roots, or an error that names the variables that load on them."""
    if system.is_stationary() and np.asarray(system.is_known).all():
        return system
    part, is_whole = system.stationary_part()
    trending = [name for name, whole in zip(system.variables, np.asarray(is_whole), strict=True) if not whole]
    if trending:
        verb = "has" if len(trending) == 1 else "have"
        if not isinstance(system, LinearSystem):
            raise SolutionError(
                f"{listing(trending)} {verb} impulse responses that do not die out by the horizon, and so "
                "no variance, spectrum or likelihood.",
                "Use a growth rate, or a longer horizon (--sequence-space) if there is no unit root.",
                Status.NONSTATIONARY,
            )
        raise SolutionError(
            f"{listing(trending)} {verb} a unit root, and so no variance, spectrum or likelihood.",
            Status.NONSTATIONARY.advice,
            Status.NONSTATIONARY,
        )
    return part
