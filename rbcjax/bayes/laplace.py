"""The posterior's modes as a mixture in the samplers' coordinates, each shaped by its curvature."""

import math
from functools import partial

import numpy as np

from rbcjax.bayes.mixture import Mixture
from rbcjax.linalg.derivatives import value_and_jacobian
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.objectives.base import Objective
from rbcjax.optimise.curvature import curvature
from rbcjax.optimise.modes import distinct_modes
from rbcjax.optimise.posterior_batch import PosteriorBatch
from rbcjax.optimise.search import Effort, search
from rbcjax.parameters.joint_prior import JointPrior

# In log points below the highest mode.
_NEGLIGIBLE = 15
# Added to each mode's share, since curvature says little about the mass of a skewed one.
_LEAST_SHARE = 0.05


def mode_mixture(objective: Objective, prior: JointPrior, seed: int, progress: bool) -> tuple[Mixture, float]:
    """A component for each smooth mode that the search finds, highest first; and the log of their mass."""
    region, batch = prior.region, PosteriorBatch(objective, prior, unconstrained=True, is_brief=True)
    effort = Effort.of(objective, region, None, None)
    (found,) = search(batch, region, effort, seed, (), "the posterior" * progress)
    components, to_point = [], Direct(partial(value_and_jacobian, prior.to_point), ())
    modes, free = distinct_modes(region, found.ends), region.space.positions(region.names)
    for mode in (mode for mode in modes if mode.value > modes[0].value - _NEGLIGIBLE):
        mean, jacobian = map(np.asarray, to_point(mode.vector))
        covariance = curvature(batch, region, mode.vector).covariance[np.ix_(free, free)]
        covariance = jacobian[:, free] @ covariance @ jacobian[:, free].T
        if np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0:
            mass = mode.value + np.linalg.slogdet(2 * math.pi * covariance)[1] / 2
            components.append((mass, mean, covariance))
        elif not components:
            # The top is a ridge or an edge: a sampler must find its shape from a small ball.
            return Mixture.of(np.ones(1), mean[None], 1e-3 * np.eye(len(mean))[None]), math.nan
    masses, means, covariances = map(np.array, zip(*components, strict=True))
    total = float(np.logaddexp.reduce(masses))
    return Mixture.of(np.exp(masses - total) + _LEAST_SHARE, means, covariances), total
