"""Frequencies of an unruly sample, through the ordinary sample that has the same innovations.

Gaps and changing variances correlate a sample's Fourier coefficients. Its innovations are independent all
the same, and so the complete sample of constant variance that has those innovations can stand in for it. A
gap gets an innovation of zero. The two likelihoods have the same quadratic form, and differ in their log
variances alone. That difference is shared equally among the coefficients, so the parts sum exactly.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from rbcjax.statespace.density import Density
from rbcjax.statespace.innovations import innovations_of, series_with
from rbcjax.statespace.kalman import Variances
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.system import StateSpace

_LOG_2PI = np.log(2 * np.pi)


class EquivalentSample(NamedTuple):
    series: Float[Array, "periods series"]
    # The share of the values after the presample that are not missing.
    share_seen: Float[Array, ""]
    # What each real coefficient of all the series together adds to the log density.
    correction: Float[Array, ""]
    is_regular: Bool[Array, ""]

    def corrected(self, density: Density, n_coefficients: Array) -> Density:
        """From the density of so many of its own coefficients to that of the unruly sample's."""
        return density._replace(
            constant=self.share_seen * density.constant + n_coefficients * self.correction,
            is_regular=density.is_regular & self.is_regular,
        )


def equivalent_sample(
    system: StateSpace | MovingAverage,
    data: Float[Array, "periods series"],
    variances: Variances | None,
    presample: int = 0,
) -> EquivalentSample:
    """NaN is a missing value. A complete sample with constant variances is its own equivalent."""
    innovations = innovations_of(system, data, variances)
    series, log_variances = series_with(system, innovations.standardised)
    is_seen = ~jnp.isnan(data[presample:])
    unruly_constant = -0.5 * jnp.sum(is_seen * _LOG_2PI + innovations.log_variances[presample:])
    ordinary_constant = -0.5 * jnp.sum(_LOG_2PI + log_variances[presample:])
    share_seen = jnp.mean(is_seen, dtype=float)
    correction = (unruly_constant - share_seen * ordinary_constant) / len(is_seen)
    return EquivalentSample(series, share_seen, correction, innovations.is_regular)
