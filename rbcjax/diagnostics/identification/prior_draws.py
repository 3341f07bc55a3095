"""The rank condition at draws from the prior."""

from collections import Counter
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from rbcjax.diagnostics.identification.problem import Problem
from rbcjax.diagnostics.identification.rank import Rank, nudged
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.runtime.chunks import on_all_cores
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.progress import progress_bar

_LANES = 4
# Draws outside the bounds are replaced, from among so many times as many.
_SPARE = 20


class PriorDraws(NamedTuple):
    """`points` has a row for each draw at which the model solves: the parameters' values."""

    points: pd.DataFrame
    ranks: np.ndarray
    smallest_singular_values: np.ndarray
    # At how many draws each minimal set is unidentified.
    set_counts: dict[tuple[str, ...], int]
    n_unsolved: int


def rank_over_prior(problem: Problem, prior: JointPrior, count: int, seed: int, progress: bool) -> PriorDraws:
    vectors, (lower, upper) = prior.draw(jax.random.key(seed), _SPARE * count), prior.region.limits()
    vectors = vectors[np.all((vectors >= lower) & (vectors <= upper), axis=1)][:count]

    def ranks_from(first: int) -> list[Rank | None]:
        own = vectors[first : first + _LANES]
        lanes = np.resize(own, (_LANES, own.shape[1]))
        found = problem.differentiated(np.vstack([lanes, *(nudged(problem, vector) for vector in lanes)]))
        return [(at := found[j]) and Rank.of(problem, at, found[_LANES + j]) for j in range(len(own))]

    ranks: list[Rank | None] = []
    with progress_bar(progress, "Checking the rank", len(vectors), "draws") as advance:
        for chunk in on_all_cores(ranks_from, range(0, len(vectors), _LANES)):
            ranks += chunk
            advance(len(chunk))
    if not (solved := [rank for rank in ranks if rank]):
        raise ModelError(
            f"The model has a spectrum at none of {count} draws from the prior, within its bounds.",
            "Narrow the priors, or take more draws.",
        )
    sets = Counter(tuple(problem.names[j] for j in own) for rank in solved for own in rank.minimal_sets[0])
    points = vectors[[rank is not None for rank in ranks]][:, problem.positions]
    return PriorDraws(
        points=pd.DataFrame(points, columns=list(problem.names)).rename_axis("draw"),
        ranks=np.array([problem.region.dimension - rank.deficiency for rank in solved]),
        smallest_singular_values=np.array([rank.singular_values[-1] for rank in solved]),
        set_counts=dict(sets.most_common()),
        n_unsolved=len(ranks) - len(solved),
    )
