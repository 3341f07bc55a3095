"""The covariance of a sample mean under serial correlation: Bartlett's kernel, Andrews' bandwidth."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from rbcjax.linalg.direct.dispatch import direct_jit

# Nearer to one, the bandwidth would follow the sampling error of the autocorrelation.
_MOST_PERSISTENT = 0.97


def andrews_bandwidth(centred: Array) -> Array:
    """Andrews' (1991) rule from an AR(1) for each column. Each has unit variance, so units do not matter."""
    squares = jnp.sum(centred[:-1] ** 2, axis=0)
    rho = jnp.sum(centred[1:] * centred[:-1], axis=0) / jnp.where(squares > 0, squares, 1)
    rho = jnp.clip(rho, -_MOST_PERSISTENT, _MOST_PERSISTENT)
    weights = (squares > 0) * ((1 + rho) / (1 - rho)) ** 2
    alpha = jnp.sum(weights * (2 * rho / (1 - rho**2)) ** 2) / jnp.maximum(weights.sum(), 1e-300)
    return jnp.clip(1.1447 * (alpha * len(centred)) ** (1 / 3), 1, len(centred) - 1)


@direct_jit
def mean_covariance(
    rows: Float[Array, "periods moments"], bandwidth: float | None, fitted: int
) -> tuple[Float[Array, "moments moments"], Float[Array, ""]]:
    """S / T with S = T / (T - fitted) Σ_j max(1 - |j| / B, 0) Γ_j, and B. By default B is Andrews'."""
    count, centred = len(rows), rows - rows.mean(axis=0, keepdims=True)
    width = andrews_bandwidth(centred) if bandwidth is None else jnp.asarray(bandwidth, float)
    distance = count - jnp.abs(jnp.arange(2 * count) - count)
    window = jnp.fft.rfft(jnp.maximum(1 - distance / width, 0)).real
    smoothed = jnp.fft.irfft(jnp.fft.rfft(centred, 2 * count, axis=0) * window[:, None], axis=0)[:count]
    covariance = centred.T @ smoothed / (count * (count - fitted))
    return (covariance + covariance.T) / 2, width
