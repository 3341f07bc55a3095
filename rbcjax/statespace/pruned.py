"""The pruned state space of Andreasen, Fernández-Villaverde and Rubio-Ramírez (2018)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.direct.dispatch import direct_jit
from rbcjax.linalg.factors import smooth_factor
from rbcjax.linalg.resolvent import transfer_function
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.errors import SolutionError
from rbcjax.runtime.status import Status
from rbcjax.statespace.linear_system import LinearSystem, propagated
from rbcjax.statespace.monomials import Monomials

# x₁ starts in its stationary distribution, and the other parts at their means. This lets them spread.
BURN_IN = 200


class ByVariable(NamedTuple):
    steady: Array
    # Coefficients on the monomials.
    polynomials: Array
    # False if a unit root enters other than linearly. Nothing is then known of the variable.
    is_known: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class PrunedSpace(LinearSystem):
    """A solution of order 2 or 3, as a linear system in the monomials of its states.

    Its innovations are a monomial of the states times a Hermite polynomial of the shocks. They are white
    noise, so first and second moments are those of a linear system. They are not normal, so there is no
    Gaussian likelihood. `mean` is the ergodic mean. Any stochastic trends are the last states.
    """

    innovation_covariance: Array
    by_variable: ByVariable
    # The polynomials of next period's x₁, x₂, x₃ and trends.
    laws: Array
    # The expected value of each monomial of the states, and the covariance of x₁.
    state_means: Array
    first_covariance: Array
    basis: Monomials = field(metadata={"static": True})
    # Whether simulation prunes. The closed forms always do.
    pruning: bool = field(metadata={"static": True})
    has_unit_roots: bool = field(metadata={"static": True})

    def select(self, variables: Iterable[str]) -> PrunedSpace:
        chosen = LinearSystem.select(self, variables)
        rows = np.array([self.variables.index(name) for name in chosen.variables], int)
        return replace(chosen, by_variable=ByVariable(*(part[rows] for part in self.by_variable)))

    @property
    def is_known(self) -> Array:
        return self.by_variable.is_known

    def noise(self, left: Array, right: Array) -> Array:
        return left @ self.innovation_covariance @ right.T

    @property
    def scaled_impact(self) -> Array:
        return self.impact * jnp.sqrt(jnp.abs(jnp.diag(self.innovation_covariance)))[None]

    def spectrum(self, frequencies: AnyArray) -> Array:
        identity = jnp.eye(len(self.innovation_covariance))
        transfer = transfer_function(
            (self.transition, self.impact, self.loading, self.direct, identity), frequencies
        )
        density = (
            transfer @ self.innovation_covariance @ transfer.conj().mT
            + jnp.diag(self.measurement_std**2)[None]
        )
        return self._if_stationary(density / (2 * np.pi))

    def _standard_responses(self, horizon: int, unit_shocks: bool) -> Array:
        return self.generalised_responses(horizon, self.pulses(unit_shocks), self.state_means)

    def pulses(self, unit_shocks: bool) -> Array:
        """A column of ε for each shock."""
        return jnp.linalg.inv(self.shock_factor) if unit_shocks else jnp.eye(len(self.shocks))

    @partial(direct_jit, static_argnums=1)
    def generalised_responses(self, horizon: int, pulses: Array, start: Array) -> Array:
        """How the expected path from the monomials `start` moves when a column of `pulses` is added to ε."""
        # E He_k(ε + ν) = ν^k.
        powers = jnp.vstack([jnp.ones(pulses.shape[1]), pulses])[self.basis.shock_factors].prod(axis=1)
        innovations = start[self.basis.state_factor, None] * powers
        paths = propagated(self, self.direct @ innovations, self.impact @ innovations, horizon - 1)
        return jnp.where(self.is_known[None, :, None], paths, jnp.nan)

    def _simulated(self, key: Array, length: int, start_covariance: Array | None) -> Array:
        return self.samples(key, length, 1, start_covariance is not None)[..., 0]

    @partial(direct_jit, static_argnums=(2, 3, 4))
    def samples(self, key: Array, length: int, count: int, from_steady_state: bool = False) -> Array:
        """Axes (period, variable, sample). For a fixed `key` they are smooth in the system."""
        start_key, shock_key, error_key = jax.random.split(key, 3)
        n, burn_in = self.basis.n_states, BURN_IN * (not from_steady_state)
        states = jnp.zeros((len(self.laws), count))
        if not from_steady_state:
            first = smooth_factor(self.first_covariance) @ jax.random.normal(start_key, (n, count))
            states = states.at[:n].set(first).at[n : 2 * n].set(self.state_means[1 + n : 1 + 2 * n, None])
        shocks = jax.random.normal(shock_key, (burn_in + length, len(self.shocks), count))
        paths = self.paths(states, shocks, burn_in)
        return paths + self.measurement_std[None, :, None] * jax.random.normal(error_key, paths.shape)

    def paths(self, states: Array, shocks: Array, burn_in: int = 0) -> Array:
        """From the states' parts and ε, with the sample as last axis. Trends start after `burn_in`."""
        n, size, factors = self.basis.n_states, self.basis.n_states * self.basis.order, self.basis.factors
        trend = slice(len(self.basis.states) - 1, None)

        @jax.checkpoint
        def step(states: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
            (shock, has_started), parts = period, states[:size]
            trends = states[size:] * has_started
            if not self.pruning:
                whole = parts.reshape(self.basis.order, n, parts.shape[1]).sum(axis=0)
                parts = jnp.pad(whole, [(0, size - n), (0, 0)])
            values = jnp.concatenate([jnp.ones((1, shock.shape[1])), parts[:n], shock, parts[n:]])
            terms = reduce(jnp.multiply, (values[column] for column in factors.T))
            following = (self.laws @ terms).at[size:].add(self.transition[trend, trend] @ trends)
            return following, self.by_variable.polynomials @ terms + self.loading[:, trend] @ trends

        deviations = lax.scan(step, states, (shocks, jnp.arange(len(shocks)) > burn_in))[1]
        return self.by_variable.steady[None, :, None] + deviations[burn_in:]


def require_no_explosion(system: LinearSystem, is_finite: AnyArray) -> None:
    """`is_finite` is of each variable's simulated path."""
    if isinstance(system, PrunedSpace) and not system.pruning and not np.all(is_finite):
        raise SolutionError(
            "The simulation explodes.", "Prune it, or use smaller shocks.", Status.NONSTATIONARY
        )
