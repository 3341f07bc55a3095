"""A process that is given by its impulse responses, and has no state space."""

from __future__ import annotations

from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rbcjax.linalg.direct.dispatch import direct_jit
from rbcjax.parameters.space import as_names
from rbcjax.runtime import limits
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.errors import ModelError, counted, require_known

_Names = tuple[tuple[str, ...], tuple[str, ...]]


def _by_variable(given: ArrayLike, count: int, what: str) -> Array:
    values = jnp.asarray(given, float)
    if values.shape not in ((), (count,)):
        raise ModelError(
            f"`{what}` has the shape {values.shape}.", "Give one number, or one for each variable."
        )
    return jnp.broadcast_to(values, (count,))


@jax.tree_util.register_pytree_node_class
class MovingAverage:
    """A `LinearProcess` that is the sum of its impulse responses to past shocks.

        y_t = mean + Σ_h Ψ_h ε_{t-h} + u_t

    ε_t is standard normal, and u_t holds independent measurement errors. The responses after the last one
    given are zero, so give enough periods for them to die out.

    Args:
        responses: Ψ, with axes (period from 0, variable, shock). For one variable and one shock, a vector.
        variables: The names of y.
        shocks: The names of ε.
        mean: The mean of y.
        measurement_std: The standard deviations of u.

    Examples:
        >>> process = rbc.MovingAverage([1.0, 0.5], variables="y", shocks="news")
        >>> print(process.autocovariances(1).ravel().round(8))
        [1.25 0.5 ]
    """

    def __init__(
        self,
        responses: ArrayLike | list[float],
        variables: str | Iterable[str],
        shocks: str | Iterable[str],
        *,
        mean: ArrayLike = 0.0,
        measurement_std: ArrayLike = 0.0,
    ) -> None:
        self.variables = as_names(variables)
        self.shocks = as_names(shocks)
        given = jnp.asarray(responses, float)
        self.responses = given[:, None, None] if given.ndim == 1 else given
        if self.responses.shape[1:] != (len(self.variables), len(self.shocks)) or not len(self.responses):
            raise ModelError(
                f"The responses have the shape {given.shape}, for {counted(len(self.variables), 'variable')} "
                f"and {counted(len(self.shocks), 'shock')}.",
                "Give an array with the axes (period, variable, shock).",
            )
        self.mean = _by_variable(mean, len(self.variables), "mean")
        self.measurement_std = _by_variable(measurement_std, len(self.variables), "measurement_std")

    def tree_flatten(self) -> tuple[tuple[Array, ...], _Names]:
        return (self.responses, self.mean, self.measurement_std), (self.variables, self.shocks)

    @classmethod
    def tree_unflatten(cls, names: _Names, arrays: tuple[Array, ...]) -> MovingAverage:
        """JAX rebuilds a process from batches and placeholders too, so nothing is checked."""
        process = object.__new__(cls)
        process.variables, process.shocks = names
        process.responses, process.mean, process.measurement_std = arrays
        return process

    def select(self, variables: Iterable[str]) -> MovingAverage:
        """The process of these variables alone."""
        names = tuple(variables)
        require_known(names, self.variables, "variable")
        rows = np.array([self.variables.index(name) for name in names], int)
        arrays = self.responses[:, rows], self.mean[rows], self.measurement_std[rows]
        return MovingAverage.tree_unflatten((names, self.shocks), arrays)

    @direct_jit
    def spectrum(self, frequencies: AnyArray) -> Array:
        """f(ω) = Σ_k Γ_k exp(-iωk) / 2π, with axes (frequency, variable, variable)."""
        angles = jnp.outer(frequencies, jnp.arange(len(self.responses)))
        real = jnp.tensordot(jnp.cos(angles), self.responses, axes=1)
        imaginary = -jnp.tensordot(jnp.sin(angles), self.responses, axes=1)
        transfer = jax.lax.complex(real, imaginary)
        return (transfer @ transfer.conj().mT + jnp.diag(self.measurement_std**2)[None]) / (2 * np.pi)

    def autocovariances(self, lags: int = 0) -> Array:
        """Γ_k = Σ_h Ψ_{h+k} Ψ_h', k = 0..lags, with axes (k, variable, variable)."""
        limits.AUTOCOVARIANCE_LAGS.check(lags)
        # With so many zeros after the responses, no product wraps around.
        length = len(self.responses) + lags
        transform = jnp.fft.rfft(self.responses, length, axis=0)
        covariances = jnp.fft.irfft(transform @ transform.conj().mT, length, axis=0)[: lags + 1]
        return covariances.at[0].add(jnp.diag(self.measurement_std**2))

    def impulse_responses(self, horizon: int = 40) -> Array:
        """The responses to shocks of one standard deviation, with axes (period from 0, variable, shock)."""
        limits.HORIZON.check(horizon)
        n_zeros = max(horizon - len(self.responses), 0)
        return jnp.pad(self.responses, [(0, n_zeros), (0, 0), (0, 0)])[:horizon]

    def simulate(self, key: Array, length: int) -> Array:
        """A stationary sample, with axes (period, variable)."""
        limits.LENGTH.check(length)
        shock_key, error_key = jax.random.split(key)
        n_periods = length + len(self.responses) - 1
        shocks = jax.random.normal(shock_key, (n_periods, len(self.shocks), 1))
        transform = jnp.fft.rfft(self.responses, n_periods, axis=0) @ jnp.fft.rfft(shocks, axis=0)
        # Only the first periods, which lack earlier shocks, wrap around.
        path = jnp.fft.irfft(transform[..., 0], n_periods, axis=0)[-length:]
        errors = self.measurement_std[None] * jax.random.normal(error_key, path.shape)
        return self.mean[None] + path + errors
