"""The parametric bootstrap of a likelihood-ratio statistic."""

from typing import Any, NamedTuple

import jax
import numpy as np

from rbcjax.optimise.batches import Batch
from rbcjax.optimise.fit import Fit
from rbcjax.optimise.search import Effort, search

# A full search of every replicate would take minutes.
_LIGHT = Effort(points=512, starts=8)


class Bootstrap(NamedTuple):
    p_value: float
    # The data's statistic under the replicates' lighter search: like is compared with like.
    statistic: float
    replicates: np.ndarray


def bootstrap_statistic(
    fit: Fit, alternative: Fit, hints: list[np.ndarray], nests: bool, count: int, seed: int, progress: bool
) -> Bootstrap:
    """Simulate the fitted model `count` times, and fit both models to each sample."""
    objective: Any = fit.objective
    system, keys = fit.state_space, jax.random.split(jax.random.key(seed), count)
    samples = np.asarray(jax.vmap(lambda key: system.simulate(key, len(objective.data)))(keys))

    def maxima(of: Fit, known: list[np.ndarray]) -> np.ndarray:
        label = f"{of.objective.model.name}, {count} bootstrap samples" * progress
        # An alternative with no constant sees the data less the fitted model's mean.
        own: Any = of.objective
        shift = (own.data.mean() - objective.data.mean()).to_numpy()
        datasets = [own.arrays, *map(own.for_sample, samples + shift)]
        found = search(Batch(own, datasets), of._region, _LIGHT, seed, known, label)
        return np.array([each.ends.values[0] for each in found])

    statistics = 2 * (maxima(alternative, hints) - maxima(fit, [fit._vector]))
    observed, *replicates = np.maximum(statistics, 0) if nests else statistics
    # The tolerance keeps ties, as at zero on a boundary, from being split by rounding.
    as_large = np.sum(np.array(replicates) >= observed - 1e-6)
    return Bootstrap(float((1 + as_large) / (1 + count)), float(observed), np.array(replicates))
