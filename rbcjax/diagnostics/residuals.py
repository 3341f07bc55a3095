"""A sample's Fourier coefficients, whitened by the model that was fitted to it.

    u_j = f_j^(-1/2) d_j

They are about standard complex normal if the model is true. f is the periodogram's expectation, and not
the spectrum, so that leakage is not taken for a failure and no zero of the spectrum is divided by.
"""

from functools import partial

import jax
import numpy as np
from jax import Array

from rbcjax.diagnostics.refitting import Refitter
from rbcjax.objectives.leakage import expected_periodogram
from rbcjax.optimise.replicates import ROUND
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.statespace.specification import Specification


@partial(outermost_jit, static_argnums=(0, 1, 2))
def _autocovariances(model: Specification, observables: tuple[str, ...], lags: int, vectors: Array) -> Array:
    return jax.vmap(lambda vector: model.observed(vector, observables)[0].autocovariances(lags))(vectors)


def whitened(samples: np.ndarray, autocovariances: np.ndarray) -> np.ndarray:
    """Axes (sample, frequency, series). The root of the coherency is symmetric, so no series comes first."""
    expected = expected_periodogram(autocovariances)
    sizes = np.sqrt(np.einsum("sfii->sfi", expected).real)
    values, axes = np.linalg.eigh(expected / (sizes[..., None] * sizes[..., None, :]))
    coefficients = np.fft.rfft(samples, axis=1) / np.sqrt(2 * np.pi * samples.shape[1]) / sizes
    rotated = axes.conj().mT @ coefficients[..., None] / np.sqrt(np.maximum(values, 1e-14))[..., None]
    return np.asarray((axes @ rotated)[..., 0])


class Whitener(Refitter):
    @property
    def used(self) -> np.ndarray:
        """The frequencies that are tested, by number. The means are not."""
        return np.flatnonzero(self.objective.weights[1:]) + 1

    def __call__(self, samples: np.ndarray, start: np.ndarray) -> tuple[np.ndarray]:
        """Each sample's residuals at its own estimate; NaN where it could not be fitted."""
        own, (vectors, values, _) = self.objective, self.estimates(samples, start)
        is_fitted, length = np.isfinite(values), own.n_counted
        lanes = np.resize(np.where(is_fitted[:, None], vectors, self._estimate), (ROUND, vectors.shape[1]))
        covariances = np.asarray(_autocovariances(own.model, own.observables, length - 1, lanes))
        residuals = whitened(samples[:, -length:], covariances[: len(samples)])[:, self.used]
        return (np.where(is_fitted[:, None, None], residuals, np.nan),)
