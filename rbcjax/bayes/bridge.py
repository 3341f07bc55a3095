"""The marginal likelihood from posterior draws, by Meng and Wong's (1996) bridge sampling."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbcjax.bayes.mixture import fitted_mixture
from rbcjax.bayes.posterior import summarise


class Evidence(NamedTuple):
    """A log marginal likelihood, and the standard error of its Monte Carlo."""

    value: float
    method: str
    error: float = math.nan


def bridged(
    points: np.ndarray,
    log_posterior: np.ndarray,
    evaluate: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> Evidence:
    """`points` have axes (chain, draw, coordinate); `evaluate` gives `log_posterior` at new points.

    The first half of each chain shapes a mixture, and the second is compared with draws from it:
    using the same draws for both would bias the estimate down.
    """
    from scipy.optimize import brentq
    from scipy.special import expit

    chains, count, dimension = points.shape
    mixture = fitted_mixture(points[:, : count // 2].reshape(-1, dimension), rng)
    later = points[:, count // 2 :].reshape(-1, dimension)
    drawn = mixture.draw(rng, len(later))
    own = log_posterior[:, count // 2 :].ravel() - mixture.log_density(later)
    other = np.nan_to_num(evaluate(drawn) - mixture.log_density(drawn), nan=-np.inf, neginf=-np.inf)

    def imbalance(value: float) -> float:
        return float(expit(other - value).mean() - expit(value - own).mean())

    finite = np.r_[own, other[np.isfinite(other)]]
    value = brentq(imbalance, finite.min() - 800, finite.max() + 800)
    # Each side's relative variance adds to that of the ratio; the chains' draws are correlated.
    ours, theirs = expit(value - own), expit(other - value)
    effective = summarise({"bridge": ours.reshape(chains, -1)})["ess"].iloc[0]
    with np.errstate(all="ignore"):
        variance = ours.var() / ours.mean() ** 2 / effective + theirs.var() / theirs.mean() ** 2 / len(theirs)
    return Evidence(float(value), "bridge", float(np.sqrt(variance)))
