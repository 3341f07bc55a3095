"""Signal extraction in its steady state, when a period's signals arrive one after another."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import block_diag, solve_triangular
from jaxtyping import Float

from rbcjax.linalg.factors import semidefinite_cholesky
from rbcjax.linalg.lyapunov import solve_lyapunov
from rbcjax.linalg.riccati import solve_riccati

# Shrinks the roots, so that a state with a unit root has a reference covariance too.
_SHRINK = 0.8


def _independent(signals: Array, covariance: Array) -> tuple[Array, Array]:
    """The same information in rows of unit variance; a row that earlier ones fix becomes zero."""
    factor = semidefinite_cholesky(lax.stop_gradient(signals @ covariance @ signals.T))
    is_idle = jnp.diag(factor) == 0
    idle = jnp.diag(is_idle.astype(float))
    return jnp.where(is_idle[:, None], 0, solve_triangular(factor + idle, signals, lower=True)), idle


@jax.jit
def extract_signals(
    motion: Float[Array, "states unknowns"],
    signals: Float[Array, "signals unknowns"],
    shock_covariance: Float[Array, "shocks shocks"],
) -> tuple[Array, Array, Array]:
    """How beliefs about w = (x₋₁, e) respond to the `signals` w, when x = `motion` w.

    With ω the error in the belief about w when the period opens, the first k signals move that
    belief by gains[:, :k] @ news[:k] @ ω. Returns gains, news, and whether the filter has a steady
    state. These are Kydland and Prescott's (3.14)-(3.19), for any number of stages.
    """
    n = len(motion)
    transition, impact = _SHRINK * motion[:, :n], motion[:, n:]
    error = lax.stop_gradient(solve_lyapunov(transition, impact @ shock_covariance @ impact.T))
    # A signal without news, such as a second one without noise, is replaced by pure noise.
    signals, idle = _independent(signals, block_diag(error, shock_covariance))
    is_settled = jnp.array(True)
    if n:
        size = jnp.sqrt(jnp.where(jnp.diag(error) > 0, jnp.diag(error), 1))
        both = jnp.vstack([motion / size[:, None], signals])
        noise = both[:, n:] @ shock_covariance @ both[:, n:].T + block_diag(jnp.zeros((n, n)), idle)
        units = jnp.outer(size, size)
        scaled, is_settled = solve_riccati(size[:, None] * both[:, :n].T, noise, error / units)
        error = scaled * units
    covariance = block_diag(error, shock_covariance)
    factor = jnp.linalg.cholesky(signals @ covariance @ signals.T + idle)
    news = solve_triangular(factor, signals, lower=True)
    return covariance @ news.T, news, is_settled & jnp.isfinite(news.sum())
