"""What ArviZ's plots and its comparison of models need beside the posterior draws."""

import math

import numpy as np

from rbcjax.linalg.direct.keys import new_key, split_keys
from rbcjax.objectives.base import Objective
from rbcjax.optimise.batches import Batch
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.parameters.region import Region

_PRIOR_DRAWS, _MOST_ROUNDS = 4000, 20
# Beyond this many terms in all, the pointwise log likelihood would not fit in memory.
_MOST_TERMS = 200_000_000


def _prior_draws(prior: JointPrior, seed: int) -> dict[str, np.ndarray]:
    """From the prior within its bounds, as one chain."""
    region, kept = prior.region, []
    lower, upper = region.limits()
    for key in split_keys(new_key(seed), _MOST_ROUNDS):
        vectors = prior.draw(key, _PRIOR_DRAWS)
        kept.append(vectors[np.all((vectors >= lower) & (vectors <= upper), axis=1)])
        if sum(map(len, kept)) >= _PRIOR_DRAWS:
            break
    vectors = np.vstack(kept)[None, :_PRIOR_DRAWS]
    return {name: vectors[..., region.space.names.index(name)] for name in region.names}


def _pointwise(objective: Objective, region: Region, draws: dict[str, np.ndarray]) -> np.ndarray:
    """Axes (chain, draw, term). A term is a period or a frequency, and they sum to the whole."""
    values = np.stack(list(draws.values()), axis=-1)
    vectors = np.tile(region.base, (math.prod(values.shape[:2]), 1))
    vectors[:, region.space.positions(draws)] = values.reshape(len(vectors), -1)
    terms = Batch(objective, is_brief=True).terms(vectors)
    return terms[:, terms.any(axis=0)].reshape(*values.shape[:2], -1)


def further_groups(
    objective: Objective, prior: JointPrior, draws: dict[str, np.ndarray], seed: int
) -> dict[str, dict[str, np.ndarray]]:
    groups = {"observed_data": {name: column.to_numpy() for name, column in objective.data.items()}}
    if next(iter((from_prior := _prior_draws(prior, seed)).values())).size:
        groups["prior"] = from_prior
    if objective.is_likelihood and next(iter(draws.values())).size * objective.n_obs <= _MOST_TERMS:
        groups["log_likelihood"] = {"data": _pointwise(objective, prior.region, draws)}
    return groups
