"""The exact likelihood of a moving average, from the covariance of a whole sample.

With L L' that covariance, the innovations are L⁻¹ (y - mean), and the logs of L's diagonal give their
variances. They are the Kalman filter's, at a cost that grows with the cube of the sample's size. Taking the
rows in the order of their frequencies, and not of their dates, splits the same likelihood by frequency.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import cho_solve, solve_triangular

from rbcjax.linalg.hermitian import SMALLEST_PIVOT
from rbcjax.runtime.memory import require_memory
from rbcjax.statespace.bands import fourier_multiplicity
from rbcjax.statespace.density import Density
from rbcjax.statespace.kalman import Variances
from rbcjax.statespace.moving_average import MovingAverage

_LOG_2PI = np.log(2 * np.pi)
# The covariance, its factor, its inverse and their derivatives, for a few points on each core.
_COPIES = 64


def _block_toeplitz(below: Array, above: Array) -> Array:
    """Block (t, s) is below[t - s], or above[s - t - 1]. The axes are (t, row, s, column)."""
    length, n_rows, n_columns = below.shape
    by_offset = jnp.concatenate([below[::-1], above, jnp.zeros_like(below[:1])]).transpose(1, 0, 2)
    # Repeats that are read back in rows one shorter are each shifted by one, with no indexing.
    repeated = jnp.tile(by_offset, (1, length, 1))[:, : length * (2 * length - 1)]
    shifted = repeated.reshape(n_rows, length, 2 * length - 1, n_columns)[:, :, length - 1 :]
    return shifted.transpose(1, 0, 2, 3)


def sample_covariance(process: MovingAverage, length: int, variances: Variances | None = None) -> Array:
    """Rows run through each period's series. Before the sample, shocks have their first period's scale."""
    size = length * len(process.variables)
    require_memory(
        _COPIES * size**2,
        f"The exact likelihood of {size:,} observations without a state space",
        "Use a shorter sample, fewer series or the Whittle likelihood.",
    )
    if variances is None:
        by_lag = process.autocovariances(length - 1)
        return _block_toeplitz(by_lag, by_lag[1:].mT).reshape(size, size)
    factors = jnp.asarray(variances.shock_scales)[:, :, None] * process.shock_factor[None]
    description, arrays = process.tree_flatten()[::-1]
    at_first = sample_covariance(
        MovingAverage.tree_unflatten(description, (*arrays[:-1], factors[0])), length
    )
    responses = jnp.pad(process.responses, [(0, length), (0, 0), (0, 0)])[:length]
    on_shocks = _block_toeplitz(responses, jnp.zeros_like(responses[1:])).reshape(size, length, -1)
    changes = factors @ factors.mT - (factors[0] @ factors[0].T)[None]
    weighted = jnp.sum(on_shocks[..., None] * changes[None], axis=2)
    from_changes = weighted.reshape(size, -1) @ on_shocks.reshape(size, -1).T
    return at_first + from_changes + jnp.diag(jnp.ravel(variances.error_std) ** 2)


def _of_seen(covariance: Array, is_seen: Array) -> Array:
    """A value that is not seen becomes an independent one with a variance of one."""
    return jnp.where(jnp.outer(is_seen, is_seen), covariance, jnp.eye(len(is_seen)))


def _factor(covariance: Array) -> tuple[Array, Array]:
    """Cholesky's, and whether the covariance is regular."""
    factor = lax.linalg.cholesky(covariance, symmetrize_input=False)
    return factor, jnp.all(jnp.diag(factor) ** 2 > SMALLEST_PIVOT * jnp.diag(covariance))


@jax.custom_jvp
def _log_det_and_quadratic(covariance: Array, factor: Array, values: Array) -> tuple[Array, Array]:
    """`factor` is the covariance's, and has no derivative of its own here."""
    return 2 * jnp.log(jnp.diag(factor)).sum(), jnp.sum(solve_triangular(factor, values, lower=True) ** 2)


@_log_det_and_quadratic.defjvp
def _log_det_and_quadratic_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """One inverse costs a third of the derivative of the factorisation."""
    _, factor, values = primals
    of_covariance, _, of_values = tangents
    whitener = solve_triangular(factor, jnp.eye(len(factor)), lower=True)
    scores = cho_solve((factor, True), values)
    of_log_det = jnp.vdot(whitener.T @ whitener, of_covariance)
    return _log_det_and_quadratic(*primals), (of_log_det, scores @ (2 * of_values - of_covariance @ scores))


def _density(covariance: Array, values: Array) -> Density:
    """NaN is a missing value."""
    is_seen = ~jnp.isnan(values)
    covariance = _of_seen(covariance, is_seen)
    factor, is_regular = _factor(covariance)
    log_det, quadratic = _log_det_and_quadratic(covariance, factor, jnp.where(is_seen, values, 0))
    return Density(-(is_seen.sum() * _LOG_2PI + log_det) / 2, quadratic, is_regular, jnp.bool(True))


def sample_density(
    process: MovingAverage, data: Array, variances: Variances | None, presample: int
) -> Density:
    """Of the periods after the presample, given those in it."""
    covariance, values = sample_covariance(process, len(data), variances), (data - process.mean[None]).ravel()
    whole = _density(covariance, values)
    if not presample:
        return whole
    given = slice(presample * data.shape[1])
    first = _density(covariance[given, given], values[given])
    return whole._replace(
        constant=whole.constant - first.constant, quadratic=whole.quadratic - first.quadratic
    )


def converted(covariance: Array, given: Array, is_inverse: bool = False) -> tuple[Array, Array, Array]:
    """Deviations as innovations, or the reverse; their log variances; and whether the covariance is regular.

    The first two have the shape of `given`, and are zero where that is NaN.
    """
    is_seen = ~jnp.isnan(given.ravel())
    factor, is_regular = _factor(_of_seen(covariance, is_seen))
    values = jnp.where(is_seen, given.ravel(), 0)
    result = factor @ values if is_inverse else solve_triangular(factor, values, lower=True)
    return result.reshape(given.shape), 2 * jnp.log(jnp.diag(factor)).reshape(given.shape), is_regular


def _in_waves(
    process: MovingAverage, series: Array, is_used: Array, presample: int
) -> tuple[Array, Array, np.ndarray]:
    """The covariance and values of the presample and then the Fourier coefficients; and each one's frequency.

    The coefficients at the frequencies that are not used are NaN.
    """
    length = len(series)
    n_counted = length - presample
    numbers = (np.arange(n_counted) + 1) // 2
    is_sine = (np.arange(n_counted) % 2 == 0) & (numbers > 0)
    angles = 2 * np.pi / n_counted * np.outer(numbers, np.arange(n_counted)) - np.pi / 2 * is_sine[:, None]
    rotation = np.eye(length)
    rotation[presample:, presample:] = np.cos(angles) * np.sqrt(
        fourier_multiplicity(n_counted)[numbers, None] / n_counted
    )

    def rotated(matrix: Array) -> Array:
        return jnp.matmul(rotation, matrix.reshape(length, -1)).reshape(matrix.shape)

    covariance = rotated(rotated(sample_covariance(process, length)).T)
    is_kept = jnp.concatenate([jnp.ones(presample, bool), is_used[numbers]])
    return covariance, jnp.where(is_kept[:, None], rotated(series - process.mean[None]), jnp.nan), numbers


def density_of_band(process: MovingAverage, series: Array, is_used: Array) -> Density:
    """Of the cosine and sine coefficients at the frequencies in use."""
    covariance, coefficients, _ = _in_waves(process, series, is_used, 0)
    return _density(covariance, coefficients.ravel())


def density_by_frequency(process: MovingAverage, series: Array, is_used: Array, presample: int) -> Density:
    """Of each used frequency's coefficients, given the presample and those of the lower frequencies."""
    covariance, coefficients, numbers = _in_waves(process, series, is_used, presample)
    innovations, log_variances, is_regular = converted(covariance, coefficients)
    constants = -(~jnp.isnan(coefficients) * _LOG_2PI + log_variances) / 2
    belongs = np.equal.outer(np.arange(len(is_used)), numbers).astype(float)
    constant, quadratic = (belongs @ terms[presample:].sum(axis=1) for terms in (constants, innovations**2))
    return Density(constant, quadratic, is_regular, jnp.bool(True))
