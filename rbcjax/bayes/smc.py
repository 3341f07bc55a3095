"""Tempered sequential Monte Carlo: BlackJAX chooses the temperatures, and resamples.

The moves run on the host, since the batched likelihood is evaluated in chunks on all cores.
"""

import math
from collections import Counter
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from rbcjax.bayes.mixture import Mixture, fitted_mixture
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.linalg.direct.keys import folded_key
from rbcjax.objectives.base import Objective
from rbcjax.optimise.batches import evaluate_many
from rbcjax.optimise.search import count_statuses
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.errors import SolutionError
from rbcjax.runtime.journal import Journal
from rbcjax.runtime.progress import Advance
from rbcjax.runtime.status import Status

# Each step keeps this share of the particles effective.
TARGET_ESS = 0.6
MOST_STAGES, MOST_PRIOR_ROUNDS = 500, 200
FEWEST_MOVES, MOST_MOVES = 4, 200
# Moves go on until no coordinate remembers more of where it was than this correlation.
_FORGOTTEN = 0.35
# Of the independent proposals.
_SHARE_OF_MODES = 0.2


class Particles(NamedTuple):
    points: Tree
    loglik: Tree
    log_prior: Tree


class Population(NamedTuple):
    particles: Particles
    log_marginal_likelihood: float
    # Whether every stage's moves forgot their start, and the last temperature was one.
    mixed: bool
    # Of the draws from the prior that were within bounds.
    status_counts: Counter[str]


def _evaluated(objective: Objective, prior: JointPrior, points: np.ndarray) -> tuple[Particles, np.ndarray]:
    vectors, log_prior = map(np.asarray, prior.at_points(points))
    found = evaluate_many(objective, vectors)
    return Particles(points, found.value, log_prior), found.status


def _from_prior(
    objective: Objective, prior: JointPrior, key: Array, count: int
) -> tuple[Particles, float, Counter[str]]:
    """Particles at which the model has a likelihood, and the log of the prior's mass there."""
    kept, statuses = [], Counter[str]()
    for rounds in range(1, MOST_PRIOR_ROUNDS + 1):
        points = np.asarray(prior.to_points(prior.draw(folded_key(key, rounds), count)))
        is_inside = np.isfinite(points).all(axis=1)
        particles, codes = _evaluated(objective, prior, np.where(is_inside[:, None], points, 0))
        statuses.update(count_statuses(codes[is_inside]))
        usable = is_inside & np.isfinite(particles.loglik + particles.log_prior)
        kept.append([part[usable] for part in particles])
        found = sum(len(parts[0]) for parts in kept)
        if found >= count:
            joined = Particles(*(np.concatenate(parts)[:count] for parts in zip(*kept, strict=True)))
            return joined, math.log(found / (rounds * count)), statuses
    raise SolutionError(
        f"Almost no draw from the prior is within bounds and has a likelihood ({dict(statuses)}).",
        "Move the priors to where the model solves.",
        Status.OUT_OF_BOUNDS,
    )


def _moved(
    objective: Objective,
    prior: JointPrior,
    particles: Particles,
    temperature: float,
    modes: Mixture | None,
    rng: np.random.Generator,
) -> tuple[Particles, bool]:
    """Metropolis moves, in turn independent draws from a fitted mixture and random-walk steps."""
    start, (count, dimension) = particles.points, particles.points.shape
    mixture, scale, share_independent = fitted_mixture(start, rng), 2.38 / math.sqrt(dimension), 0.7
    if modes is not None:
        # A narrow mode holds no particle while it is light, and no local move would find it later.
        mixture = mixture.joined(modes.widened(temperature**-0.5), _SHARE_OF_MODES)
    density = mixture.log_density(start)
    for move in range(1, MOST_MOVES + 1):
        is_independent = rng.uniform(size=count) < share_independent
        walked = particles.points + scale * mixture.steps(rng, count)[1]
        proposed = np.where(is_independent[:, None], mixture.draw(rng, count), walked)
        candidates, _ = _evaluated(objective, prior, proposed)
        with np.errstate(invalid="ignore"):
            proposed_density = mixture.log_density(proposed)
            gain = (
                temperature * (candidates.loglik - particles.loglik)
                + candidates.log_prior
                - particles.log_prior
            )
            gain += is_independent * (density - proposed_density)
        accepted = np.log(rng.uniform(size=count)) < gain
        particles = Particles(
            *(np.where(accepted, new.T, old.T).T for new, old in zip(candidates, particles, strict=True))
        )
        density = np.where(accepted, proposed_density, density)
        rates = [accepted[kind].mean() if kind.any() else 0.25 for kind in (is_independent, ~is_independent)]
        scale *= math.exp(rates[1] - 0.25)
        share_independent = float(np.clip(10 * rates[0], 0.1, 0.7))
        memory = max(np.corrcoef(start[:, j], particles.points[:, j])[0, 1] for j in range(dimension))
        if move >= FEWEST_MOVES and memory < _FORGOTTEN:
            return particles, True
    return particles, False


@partial(Direct, static_argnums=())
def _next_increment(loglik: Array, room: float) -> Array:
    from blackjax.smc import ess, solver

    centred = loglik - loglik.max()
    return ess.ess_solver(lambda x: x, centred, TARGET_ESS, room, solver.dichotomy)


@partial(Direct, static_argnums=())
def _resampled(key: Array, stage: int, weights: Array) -> Array:
    """The particles that go on, by systematic resampling."""
    from blackjax.smc import resampling

    return resampling.systematic(
        jax.random.split(jax.random.fold_in(key, 10**6 + stage))[1], weights, len(weights)
    )


def temper(
    objective: Objective,
    prior: JointPrior,
    modes: Mixture | None,
    key: Array,
    count: int,
    advance: Advance,
    journal: Journal,
) -> Population:
    """One population, taken from the prior to the posterior. `advance` gets hundredths of the way."""
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    particles, evidence, statuses = _from_prior(objective, prior, key, count)
    weights = np.full(count, 1 / count)
    temperature, mixed, shown = 0.0, [], 0
    for stage in range(MOST_STAGES):
        chosen = np.asarray(_resampled(key, stage, weights))
        particles = Particles(*(part[chosen] for part in particles))
        if temperature > 0:
            move = partial(_moved, objective, prior, particles, temperature, modes, rng)
            *moved, forgot = journal.next_step(rng, lambda move=move: jax.tree.leaves(move()))  # type: ignore[misc]
            particles = Particles(*moved)
            mixed.append(bool(forgot))
        if is_last := temperature == 1:
            break
        increment = float(_next_increment(particles.loglik, 1 - temperature))
        temperature = 1.0 if increment >= 1 - temperature else temperature + increment
        log_total = float(np.logaddexp.reduce(increment * particles.loglik))
        weights = np.exp(increment * particles.loglik - log_total)
        evidence += log_total - math.log(count)
        # Temperatures rise about geometrically.
        reached = int(np.clip(99 + 8 * math.log(max(temperature, 1e-300)), shown, 99))
        advance(reached - shown)
        shown = reached
    advance(100 - shown)
    # Resampling leaves relatives side by side, which diagnostics would read as autocorrelation.
    order = rng.permutation(count)
    return Population(
        Particles(*(part[order] for part in particles)), evidence, is_last and all(mixed), statuses
    )
