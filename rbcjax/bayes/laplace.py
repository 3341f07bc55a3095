"""The posterior's peaks as a mixture in the samplers' coordinates, each shaped by its curvature."""

import math

import jax
import numpy as np

from rbcjax.bayes.mixture import Mixture
from rbcjax.objectives.objective import Objective
from rbcjax.optimise.curvature import curvature
from rbcjax.optimise.peaks import distinct_peaks
from rbcjax.optimise.prior import JointPrior, PosteriorBatch
from rbcjax.optimise.search import Effort, search

# In log points below the highest peak.
_NEGLIGIBLE = 15
# Added to each peak's share, since curvature says little about the mass of a skewed one.
_LEAST_SHARE = 0.05


def peak_mixture(objective: Objective, prior: JointPrior, seed: int, progress: bool) -> tuple[Mixture, float]:
    """A component for each smooth peak that the search finds, highest first; and the log of their mass."""
    region, batch = prior.region, PosteriorBatch(objective, prior, unconstrained=True)
    effort = Effort.of(objective, region, None, None)
    (found,) = search(batch, region, effort, seed, (), "the posterior" * progress)
    components, to_point = [], jax.jit(jax.jacfwd(lambda x: (prior.to_point(x),) * 2, has_aux=True))
    peaks, free = distinct_peaks(region, found.ends), region.space.positions(region.names)
    for peak in (peak for peak in peaks if peak.value > peaks[0].value - _NEGLIGIBLE):
        slopes, mean = map(np.asarray, to_point(peak.vector))
        covariance = curvature(batch, region, peak.vector).covariance[np.ix_(free, free)]
        covariance = slopes[:, free] @ covariance @ slopes[:, free].T
        if np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0:
            mass = peak.value + np.linalg.slogdet(2 * math.pi * covariance)[1] / 2
            components.append((mass, mean, covariance))
        elif not components:
            # The top is a ridge or an edge: a sampler must find its shape from a small ball.
            return Mixture.of(np.ones(1), mean[None], 1e-3 * np.eye(len(mean))[None]), math.nan
    masses, means, covariances = map(np.array, zip(*components, strict=True))
    total = float(np.logaddexp.reduce(masses))
    return Mixture.of(np.exp(masses - total) + _LEAST_SHARE, means, covariances), total
