"""A process that is given by its impulse responses, and has no state space."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rbcjax.linalg.direct.dispatch import direct_jit
from rbcjax.linalg.periodic import spectral_density
from rbcjax.parameters.space import as_names
from rbcjax.runtime import limits
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.errors import ModelError, RbcjaxError, counted, require_known
from rbcjax.statespace.bands import QUARTERLY, BandLike, parse_band

_Description = tuple[tuple[str, ...], tuple[str, ...], bool]

# With more of its variance in the last quarter of the horizon, a variable is taken to have no variance.
_LASTING_SHARE = 0.1
# Responses under this share of a variable's mean, or of one, are rounding error on a constant.
_ROUNDING = 1e-13


def _by_variable(given: ArrayLike, count: int, what: str) -> Array:
    values = jnp.asarray(given, float)
    if values.shape not in ((), (count,)):
        raise ModelError(
            f"`{what}` has the shape {values.shape}.", "Give one number, or one for each variable."
        )
    return jnp.broadcast_to(values, (count,))


def _band_weights(frequencies: tuple[float, ...], n_lags: int) -> np.ndarray:
    """Axes (frequency, lag): what each autocovariance adds to the variance up to that frequency."""
    shares = np.array(frequencies)[:, None] / np.pi
    return np.asarray(shares * np.sinc(shares * np.arange(n_lags)) * np.r_[1, np.full(n_lags - 1, 2)])


@jax.tree_util.register_pytree_node_class
@dataclass(init=False, repr=False, eq=False)
class MovingAverage:
    """A `LinearProcess` that is the sum of its impulse responses to past shocks.

        y_t = mean + Σ_h Ψ_h e_{t-h} + u_t,    e_t = L ε_t

    ε_t is standard normal, and u_t holds independent measurement errors. The responses after the last one
    given are zero, so give enough periods for them to die out.

    Args:
        responses: Ψ, with axes (period from 0, variable, shock). For one variable and one shock, a vector.
        variables: The names of y.
        shocks: The names of e.
        mean: The mean of y.
        measurement_std: The standard deviations of u.
        shock_factor: L, which is lower triangular; by default the identity.
        truncated: Whether the true responses go on after these. A variable whose responses are far from dying
            out then counts as having a unit root.

    Examples:
        >>> process = rbc.MovingAverage([1.0, 0.5], variables="y", shocks="news")
        >>> print(process.autocovariances(1).ravel().round(8))
        [1.25 0.5 ]
    """

    responses: Array
    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    mean: Array
    measurement_std: Array
    shock_factor: Array
    truncated: bool

    # Unlike a state space, it has no measurement errors that are correlated.
    n_error_shocks = 0

    def __init__(
        self,
        responses: ArrayLike | list[float],
        variables: str | Iterable[str],
        shocks: str | Iterable[str],
        *,
        mean: ArrayLike = 0.0,
        measurement_std: ArrayLike = 0.0,
        shock_factor: ArrayLike | None = None,
        truncated: bool = False,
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
        self.shock_factor = jnp.asarray(
            np.eye(len(self.shocks)) if shock_factor is None else shock_factor, float
        )
        if self.shock_factor.shape != (len(self.shocks),) * 2:
            cause = f"`shock_factor` has the shape {self.shock_factor.shape}."
            raise ModelError(cause, "Give a matrix with a row and a column for each shock.")
        self.truncated = truncated

    def tree_flatten(self) -> tuple[tuple[Array, ...], _Description]:
        arrays = self.responses, self.mean, self.measurement_std, self.shock_factor
        return arrays, (self.variables, self.shocks, self.truncated)

    @classmethod
    def tree_unflatten(cls, description: _Description, arrays: tuple[Array, ...]) -> MovingAverage:
        """JAX rebuilds a process from batches and placeholders too, so nothing is checked."""
        process = object.__new__(cls)
        process.variables, process.shocks, process.truncated = description
        process.responses, process.mean, process.measurement_std, process.shock_factor = arrays
        return process

    def select(self, variables: Iterable[str]) -> MovingAverage:
        """The process of these variables alone."""
        names = tuple(variables)
        require_known(names, self.variables, "variable")
        if names == self.variables:
            return self
        return self.at_rows(np.array([self.variables.index(name) for name in names], int), names)

    def at_rows(self, rows: AnyArray, names: tuple[str, ...]) -> MovingAverage:
        """The same by position, which may be traced."""
        arrays = self.responses[:, rows], self.mean[rows], self.measurement_std[rows], self.shock_factor
        return MovingAverage.tree_unflatten((names, self.shocks, self.truncated), arrays)

    @property
    def standard_responses(self) -> Array:
        """Ψ L, the responses to shocks of one standard deviation over the whole horizon."""
        return jnp.tensordot(self.responses, self.shock_factor, axes=1)

    @direct_jit
    def dies_out(self) -> Array:
        """For each variable, whether it has a variance."""
        squares = jnp.sum(self.standard_responses**2, axis=2)
        rounding = len(squares) * (_ROUNDING * (1 + jnp.abs(self.mean))) ** 2
        is_lasting = squares[-(len(squares) // 4 or 1) :].sum(0) > _LASTING_SHARE * squares.sum(0) + rounding
        return ~(is_lasting & self.truncated)

    def is_stationary(self) -> Array:
        """Whether every variable has a variance."""
        return self.dies_out().all()

    def stationary_part(self) -> tuple[MovingAverage, Array]:
        """The process, and for each variable whether its second moments mean anything."""
        return self, self.dies_out()

    @property
    def is_known(self) -> Array:
        """For each variable, whether the process describes it."""
        return jax.device_put(np.ones(len(self.variables), bool))

    @direct_jit
    def transfer(self, frequencies: AnyArray) -> Array:
        """Σ_h Ψ_h L exp(-iωh), with axes (frequency, variable, shock)."""
        angles = jnp.outer(frequencies, jnp.arange(len(self.responses)))
        real = jnp.tensordot(jnp.cos(angles), self.standard_responses, axes=1)
        imaginary = -jnp.tensordot(jnp.sin(angles), self.standard_responses, axes=1)
        return jax.lax.complex(real, imaginary)

    @direct_jit
    def spectrum(self, frequencies: AnyArray) -> Array:
        """f(ω) = Σ_k Γ_k exp(-iωk) / 2π, with axes (frequency, variable, variable)."""
        transfer = self.transfer(frequencies)
        return (transfer @ transfer.conj().mT + jnp.diag(self.measurement_std**2)[None]) / (2 * np.pi)

    def fourier_spectrum(self, length: int) -> Array:
        """The spectrum at 2πj / length, j = 0..length // 2, with the frequency as last axis."""
        # At these frequencies, responses that are `length` periods apart add up.
        padded = jnp.pad(self.standard_responses, [(0, -len(self.responses) % length), (0, 0), (0, 0)])
        folded = padded.reshape(-1, length, *padded.shape[1:]).sum(axis=0)
        return spectral_density(jnp.fft.rfft(jnp.moveaxis(folded, 0, -1)), self.measurement_std)

    def autocovariances(self, lags: int = 0) -> Array:
        """Γ_k = Σ_h Ψ_{h+k} L L' Ψ_h', k = 0..lags, with axes (k, variable, variable)."""
        limits.AUTOCOVARIANCE_LAGS.check(lags)
        # With so many zeros after the responses, no product wraps around.
        length = 2 ** (len(self.responses) + lags - 1).bit_length()
        transform = jnp.fft.rfft(self.standard_responses, length, axis=0)
        products = jnp.sum(transform[:, :, None] * transform.conj()[:, None], axis=-1)
        covariances = jnp.fft.irfft(products, length, axis=0)[: lags + 1]
        return covariances.at[0].add(jnp.diag(self.measurement_std**2))

    def impulse_responses(self, horizon: int = 40, unit_shocks: bool = False) -> Array:
        """Axes (period from 0, variable, shock). Shocks are one standard deviation, or one unit."""
        limits.HORIZON.check(horizon)
        responses = self.responses if unit_shocks else self.standard_responses
        return jnp.pad(responses, [(0, max(horizon - len(responses), 0)), (0, 0), (0, 0)])[:horizon]

    def variances_below(self, frequencies: tuple[float, ...]) -> Array:
        """Axes (frequency, variable, source): the variance up to there by shock, and last from error."""
        horizon = len(self.responses)
        transform = jnp.fft.rfft(self.standard_responses, 2 * horizon, axis=0)
        by_lag = jnp.fft.irfft(transform.real**2 + transform.imag**2, axis=0)[:horizon]
        weights = _band_weights(frequencies, horizon)
        errors = weights[:, :1] * self.measurement_std[None] ** 2
        return jnp.concatenate([jnp.tensordot(weights, by_lag, axes=1), errors[..., None]], axis=2)

    def covariances_below(self, frequencies: tuple[float, ...]) -> Array:
        """Axes (frequency, variable, variable): the covariances up to there, from the shocks alone."""
        by_lag = self.autocovariances(len(self.responses) - 1).at[0].add(-jnp.diag(self.measurement_std**2))
        return jnp.tensordot(_band_weights(frequencies, len(by_lag)), (by_lag + by_lag.mT) / 2, axes=1)

    def variance_by_source(
        self, band: BandLike | None = None, horizon: int | None = None, per_year: int = QUARTERLY
    ) -> Array:
        """Each variable's variance by shock, and in a last column from measurement error.

        It is the whole variance, the part in a frequency `band`, or that of the error in a
        forecast `horizon` periods ahead.
        """
        if band is not None and horizon is not None:
            raise RbcjaxError("Both a band and a horizon were given.", "Give one of them.")
        if horizon is not None:
            by_shock = jnp.sum(self.impulse_responses(horizon) ** 2, axis=0)
            return jnp.hstack([by_shock, self.measurement_std[:, None] ** 2])
        lower, upper = self.variances_below(
            (0, np.pi) if band is None else parse_band(band, per_year).frequencies
        )
        return jnp.where(self.dies_out()[:, None], upper - lower, jnp.nan)

    def driven_by(self, shocks: Array) -> Array:
        """The deviations in each period that has a whole horizon of `shocks`, which are by period."""
        n_periods = len(shocks)
        transform = jnp.fft.rfft(self.responses, n_periods, axis=0) @ jnp.fft.rfft(shocks[..., None], axis=0)
        # Only the first periods, which lack earlier shocks, wrap around.
        return jnp.fft.irfft(transform[..., 0], n_periods, axis=0)[len(self.responses) - 1 :]

    def simulate(self, key: Array, length: int) -> Array:
        """A stationary sample, with axes (period, variable)."""
        limits.LENGTH.check(length)
        shock_key, error_key = jax.random.split(key)
        shocks = jax.random.normal(shock_key, (length + len(self.responses) - 1, len(self.shocks)))
        path = self.driven_by(shocks @ self.shock_factor.T)
        errors = self.measurement_std[None] * jax.random.normal(error_key, path.shape)
        return self.mean[None] + path + errors
