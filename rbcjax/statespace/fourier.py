"""The exact Gaussian density of any set of a sample's Fourier coefficients, in O(N).

With z = exp(-2πi j/N), the coefficients are d_j = Σ_{t=1..N} z^t (y_t - mean) / √N. Whittle takes them
to be independent, with covariance F_j = 2π f(ω_j). That holds for a periodic series. The sample's two
ends add a term whose rank is at most twice the number of states:

    E d_j d_l* = [j = l] F_j + U_j M U_l*
    U_j = [z Z K, (K C)*] / √N,    K = (I - z T)⁻¹,    M = [[0, -G], [-G', 0]],    G = I - T^N

where C = T P Z' + R D' is the covariance of s_t with y_t. So the density is that of a regression of
d_j on U_j with "prior covariance" M, although M itself is indefinite.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from rbcjax.linalg.factors import inverse_and_log_det, whitening
from rbcjax.linalg.frequency_sums import weighted_products
from rbcjax.linalg.lyapunov import solve_lyapunov
from rbcjax.linalg.periodic import fourier_transfer
from rbcjax.runtime.arrays import Tree
from rbcjax.statespace import dense
from rbcjax.statespace.bands import fourier_frequencies, fourier_multiplicity
from rbcjax.statespace.density import Density
from rbcjax.statespace.equivalent import equivalent_sample
from rbcjax.statespace.kalman import Belief, Variances, kalman_filter
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.system import StateSpace

_LOG_2PI = np.log(2 * np.pi)
# The exact quadratic form is Whittle's less a correction; past this ratio the difference has few digits.
_CANCELLED = 1e9


class _Regression(NamedTuple):
    """For n series, k states and J = N // 2 + 1 frequencies."""

    coefficients: Array  # d: (n, 1, J)
    spectrum: Array  # F: (n, n, J)
    regressors: Array  # U: (n, 2k, J)
    prior_mean: Array  # (2k,)
    prior_covariance: Array  # M: (2k, 2k)
    variances: Array  # of the series: (n,)


def _regression(system: StateSpace, series: Array, presample: int = 0) -> _Regression:
    """For the rows after the presample, given the presample."""
    t, z, length = system.transition, system.loading, len(series) - presample
    r, d = system.impact @ system.shock_factor, system.direct @ system.shock_factor
    identity, lags = jnp.eye(len(t)), np.exp(-1j * fourier_frequencies(length))[None, None]
    stationary = solve_lyapunov(t, r @ r.T)
    with_states = t @ stationary @ z.T + r @ d.T
    from_start = fourier_transfer(t, identity, z, length)
    to_end = fourier_transfer(t.T, identity, with_states.T, length).conj() * lags
    transfer = d[..., None] + jnp.einsum("ikf,ke->ief", from_start, r)

    gap = identity - jnp.linalg.matrix_power(t, length)
    mean, corner = jnp.zeros(len(t)), jnp.zeros_like(t)
    if presample:
        filtered = kalman_filter(system, series[: presample + 1], Belief(mean, stationary))
        mean, corner = gap @ filtered.state[-1], gap @ (filtered.covariance[-1] - stationary) @ gap.T
    centred = (series[presample:] - system.mean[None]).T[:, None]
    return _Regression(
        coefficients=jnp.fft.rfft(centred) * lags / np.sqrt(length),
        spectrum=2 * np.pi * system.density_of(transfer),
        regressors=jnp.concatenate([from_start, to_end], axis=1) / np.sqrt(length),
        prior_mean=jnp.concatenate([mean, jnp.zeros(len(t))]),
        prior_covariance=jnp.block([[corner, -gap], [-gap.T, jnp.zeros_like(t)]]),
        variances=jnp.sum(z @ stationary * z, axis=1) + jnp.sum(d**2, axis=1) + system.measurement_std**2,
    )


def band_density(
    system: StateSpace | MovingAverage,
    series: Float[Array, "periods series"],
    is_used: Bool[Array, " frequencies"],
    variances: Variances | None = None,
) -> Density:
    """The density of the orthonormal cosine and sine coefficients at the frequencies that `is_used`.

    `series` has axes (period, variable). Frequencies between zero and π are taken all at once, by
    Woodbury's identity. Zero and π follow, given those: F may be singular there, as it is at zero for a
    differenced series, while their own covariance is not. With `variances` the sample may have gaps too, and
    its equivalent sample stands in for it.
    """
    length, n = series.shape
    if variances is not None:
        equivalent = equivalent_sample(system, series, variances)
        n_coefficients = jnp.sum(is_used * fourier_multiplicity(length))
        return equivalent.corrected(band_density(system, equivalent.series, is_used), n_coefficients)
    if isinstance(system, MovingAverage):
        return dense.density_of_band(system, series, is_used)
    found, is_inner = _regression(system, series), fourier_multiplicity(length) == 2
    size = len(found.prior_mean)

    blocks = jnp.concatenate([found.regressors, found.coefficients], axis=1)
    # Each of these frequencies has a mirror image.
    products, log_det, is_regular = weighted_products(found.spectrum, blocks, is_used & is_inner)
    covariance, log_det, projected = found.prior_covariance, 2 * log_det, 2 * products[:-1, -1]
    if size:
        inverse, correction = inverse_and_log_det(jnp.eye(size) + 2 * covariance @ products[:-1, :-1])
        covariance, log_det = inverse @ covariance, log_det + correction
    mean, periodic = covariance @ projected, 2 * products[-1, -1]

    ends = [0] if length % 2 else [0, length // 2]
    is_seen = jnp.repeat(jnp.stack([is_used[j] for j in ends]), n)
    rows, values = (
        jnp.concatenate([part[..., j].real for j in ends]) * is_seen[:, None]
        for part in (found.regressors, found.coefficients)
    )
    own = jax.scipy.linalg.block_diag(*(found.spectrum[..., j].real for j in ends))
    variance = rows @ covariance @ rows.T + jnp.where(is_seen[:, None], own, jnp.eye(len(own)))
    whitener, end_log_det, is_end_regular = whitening(
        variance, jnp.tile(found.variances, len(ends)) * is_seen
    )
    surprise = whitener @ (values[:, 0] - rows @ mean)

    count = n * jnp.sum(is_used * fourier_multiplicity(length))
    quadratic = periodic - projected @ mean + surprise @ surprise
    return Density(
        constant=-0.5 * (count * _LOG_2PI + log_det + end_log_det),
        quadratic=quadratic,
        is_regular=is_regular & is_end_regular,
        is_accurate=periodic <= _CANCELLED * quadratic,
    )


def densities_by_frequency(
    system: StateSpace | MovingAverage,
    series: Float[Array, "periods series"],
    is_used: Bool[Array, " frequencies"],
    presample: int = 0,
    variances: Variances | None = None,
) -> Float[Array, " frequencies"]:
    """Each used frequency's log density given the lower ones, for j = 0..N // 2.

    Their running sum is the exact likelihood of the band up to there. With every frequency, they sum to
    the Kalman filter's likelihood of the N periods after the presample. No F needs to be regular.
    `variances` are as for `band_density`.
    """
    if variances is None:
        density = _by_frequency(system, series, is_used, presample)
    else:
        equivalent = equivalent_sample(system, series, variances, presample)
        n_coefficients = is_used * fourier_multiplicity(len(series) - presample)
        ordinary = _by_frequency(system, equivalent.series, is_used, presample)
        density = equivalent.corrected(ordinary, n_coefficients)
    return density.constant - density.quadratic / 2


def _by_frequency(
    system: StateSpace | MovingAverage, series: Array, is_used: Array, presample: int
) -> Density:
    if isinstance(system, MovingAverage):
        return dense.density_by_frequency(system, series, is_used, presample)
    found, n = _regression(system, series, presample), series.shape[1]
    multiplicity = fourier_multiplicity(len(series) - presample)

    def add(belief: tuple[Array, Array], frequency: tuple[Array, ...]) -> Tree:
        (mean, covariance), (d, f, u, count) = belief, frequency
        # The cosine coefficients, and then the sine ones, which zero and π lack.
        is_seen = jnp.repeat(count > jnp.arange(2), n)
        values, rows = (jnp.vstack([x.real, x.imag]) * jnp.sqrt(count) * is_seen[:, None] for x in (d, u))
        own = jnp.block([[f.real, -f.imag], [f.imag, f.real]])
        carried = rows @ covariance
        variance = carried @ rows.T + jnp.where(is_seen[:, None] & is_seen[None], own, jnp.eye(2 * n))
        whitener, log_det, _ = whitening(variance, jnp.diag(variance))
        surprise, gain = whitener @ (values[:, 0] - rows @ mean), whitener @ carried
        constant = -0.5 * (n * count * _LOG_2PI + log_det)
        return (mean + gain.T @ surprise, covariance - gain.T @ gain), (constant, surprise @ surprise)

    by_frequency = [jnp.moveaxis(part, -1, 0) for part in found[:3]]
    start = (found.prior_mean, found.prior_covariance)
    constants, quadratics = lax.scan(add, start, (*by_frequency, is_used * multiplicity))[1]
    return Density(constants, quadratics, jnp.bool(True), jnp.bool(True))


def _one_series(system: StateSpace | MovingAverage, row: Array) -> StateSpace | MovingAverage:
    if isinstance(system, MovingAverage):
        return system.at_rows(row[None], system.variables[:1])
    return replace(
        system,
        variables=system.variables[:1],
        loading=system.loading[row][None],
        direct=system.direct[row][None],
        mean=system.mean[row][None],
        measurement_std=system.measurement_std[row][None],
    )


def joint_and_own_densities(
    system: StateSpace,
    series: Float[Array, "periods series"],
    is_used: Bool[Array, " frequencies"],
    presample: int = 0,
    variances: Variances | None = None,
) -> Float[Array, "rows frequencies"]:
    """`densities_by_frequency` of all series together and then, if there are several, of each alone."""

    def alone(row: Array) -> Array:
        one = _one_series(system, row)
        of_series = variances and variances._replace(error_std=jnp.asarray(variances.error_std)[:, row, None])
        return densities_by_frequency(one, jnp.asarray(series)[:, row, None], is_used, presample, of_series)

    joint = densities_by_frequency(system, series, is_used, presample, variances)[None]
    if len(system.variables) == 1:
        return joint
    return jnp.concatenate([joint, jax.vmap(alone)(jnp.arange(len(system.variables)))])
