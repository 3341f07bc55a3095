"""Samples a posterior so that separate modes get their right weights, and says when that failed."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import jax
import numpy as np

from rbcjax.bayes import convergence
from rbcjax.bayes.bands import posterior_bands, spaced_vectors
from rbcjax.bayes.bridge import Evidence, bridged
from rbcjax.bayes.groups import further_groups
from rbcjax.bayes.laplace import mode_mixture
from rbcjax.bayes.mixture import Mixture, fitted_mixture
from rbcjax.bayes.nuts import BLOCK, MOST_JUMPS, TREE_DEPTH, Chains, Draws
from rbcjax.bayes.posterior import Posterior, as_arviz, summarise
from rbcjax.bayes.smc import Particles, temper
from rbcjax.linalg.direct.keys import new_key, split_keys
from rbcjax.objectives.base import Objective
from rbcjax.objectives.protocols import MomentCovariance
from rbcjax.optimise.batches import Batch, evaluate_many, is_cheap
from rbcjax.optimise.estimation import for_posterior, require_objective
from rbcjax.optimise.identity import describe_run
from rbcjax.optimise.remarks import idle_notes, unseen_mean_notes
from rbcjax.outputs.fingerprint import fingerprint_of
from rbcjax.parameters.joint_prior import JointPrior, Priors
from rbcjax.parameters.region import Bounds
from rbcjax.parameters.space import Params
from rbcjax.runtime import defaults, limits
from rbcjax.runtime.chunks import meanwhile
from rbcjax.runtime.errors import RbcjaxError, SolutionError, listing, require_known
from rbcjax.runtime.journal import FOLDER, Journal, OutFolder, has_progress, owns_progress
from rbcjax.runtime.notes import Note
from rbcjax.runtime.progress import progress_bar
from rbcjax.statespace.specification import Specification

DEFAULT_DRAWS, MOST_EXTENSIONS = 1000, 3
# NUTS starts from SMC particles up to this many dimensions; beyond, SMC costs far more than NUTS.
SMC_DIMENSIONS = 12
# Jumps do the travelling if this share is accepted. Some are wide, lest a chain stick in a tail.
_ENOUGH_JUMPS, _SHARE_OF_WIDE_JUMPS = 0.15, 0.15
# No step is short enough to smooth a discontinuity, so tuning for the usual rate only shrinks the step.
_ACCEPT_IF_DISCONTINUOUS = 0.6
# Divergences are counted after every so many draws.
_SEGMENT, _MOST_HALVINGS = 200, 4


@dataclass
class _Run:
    """What the stages of a run have found so far."""

    objective: Objective
    prior: JointPrior
    seed: int
    progress: bool
    journal: Journal
    evidence: Evidence = field(default=Evidence(math.nan, "laplace"))
    problems: list[Note] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.seed)


def _modes(run: _Run) -> tuple[Mixture, float]:
    *parts, mass = run.journal.step(
        "modes", lambda: jax.tree.leaves(mode_mixture(run.objective, run.prior, run.seed, run.progress))
    )
    return Mixture(*parts), float(mass)


def _run_smc(run: _Run, populations: int, particles: int, before_nuts: bool) -> Particles:
    """Independent populations, whose disagreement measures the error. Axes (population, particle)."""
    try:
        modes = _modes(run)[0]
    except SolutionError:
        # A tight prior may lie where the model solves, and no search point does.
        modes = None

    def compile_likelihood() -> None:
        evaluate_many(run.objective, run.prior.region.base[None], particles)
        if before_nuts:
            Batch(run.objective)(run.prior.region.base[None])

    with (
        meanwhile(compile_likelihood),
        progress_bar(run.progress, "Tempering", 100 * populations, "steps") as advance,
    ):
        keys = split_keys(new_key(run.seed), populations)
        found = [
            temper(run.objective, run.prior, modes, key, particles, advance, run.journal) for key in keys
        ]
    logs = np.array([population.log_marginal_likelihood for population in found])
    error = float(logs.std(ddof=1) / math.sqrt(populations))
    run.evidence = Evidence(float(np.logaddexp.reduce(logs) - math.log(populations)), "smc", error)
    if not all(population.mixed for population in found):
        run.problems.append(
            Note("not-mixed", "SMC's moves did not mix at some temperature.", "Use more --particles.")
        )
    if error > convergence.LARGEST_EVIDENCE_ERROR:
        run.problems.append(
            Note(
                "samplers-disagree",
                f"The populations' log marginal likelihoods span {np.ptp(logs):.1f}.",
                "Use more --particles.",
            )
        )
    statuses = sum((population.status_counts for population in found), Counter[str]())
    if statuses["ok"] < 0.99 * statuses.total():
        shares = listing(
            f"{label} at {n / statuses.total():.1%}" for label, n in statuses.items() if label != "ok"
        )
        run.notes.append(
            Note(
                "partly-unsolvable",
                f"The model fails on part of the prior, which is not rescaled for that: {shares}.",
            )
        )
    return jax.tree.map(lambda *parts: np.stack(parts), *(population.particles for population in found))


def _warm_up(run: _Run, sampler: Chains, starts: np.ndarray, shape: np.ndarray, warmup: int) -> Draws:
    """The first half has the covariance `shape` for its mass, and gives the second a better one."""
    half = -(-warmup // (2 * BLOCK)) * BLOCK
    with progress_bar(run.progress, "Warming up", 2 * half * len(starts), "draws") as advance:
        sampler.restart(starts, shape, half)
        early = sampler.run(half, advance).points
        # The first shape counts as so many draws, beside those of all chains.
        settled, weight = early[:, half // 4 :].reshape(-1, len(shape)), 3 * len(shape)
        scatter = len(settled) * np.atleast_2d(np.cov(settled.T))
        sampler.restart(early[:, -1], (scatter + weight * shape) / (len(settled) + weight), half)
        return sampler.run(half, advance)


def _kept_draws(run: _Run, sampler: Chains, chains: int, draws: int | None) -> tuple[Draws, dict[str, float]]:
    """With the number of divergences of each cause.

    Warm-up tunes the step to the bulk of the posterior, and a narrow part may need a shorter one.
    If so it is halved, and the draws so far are dropped.
    """
    wanted, step, halvings = draws or DEFAULT_DRAWS, "Sampling", 0
    segments: list[Draws] = []
    causes: dict[str, float] = {}
    while True:
        done, is_rough = _SEGMENT * len(segments), False
        total = -(-(wanted - done) // BLOCK) * BLOCK * chains
        with progress_bar(run.progress, step, total, "draws") as advance:
            while done < wanted and not is_rough:
                count = min(_SEGMENT, wanted - done)
                segments.append(Draws(*(part[:, :count] for part in sampler.run(count, advance))))
                done += count
                for cause, number in sampler.divergence_causes(segments[-1]).items():
                    causes[cause] = causes.get(cause, 0) + number
                is_rough = halvings < _MOST_HALVINGS and convergence.diverges_too_often(causes, done * chains)
        if is_rough:
            sampler.halve_steps()
            segments, causes, step, halvings = [], {}, "Sampling with a shorter step", halvings + 1
            continue
        kept = Draws(*(np.concatenate(parts, 1) for parts in zip(*segments, strict=True)))
        may_extend = draws is None and wanted <= MOST_EXTENSIONS * DEFAULT_DRAWS
        if not (may_extend and convergence.mixing_problems(summarise(run.prior.named(kept.points)), "")):
            return kept, causes
        wanted, step = wanted + DEFAULT_DRAWS, "Sampling further"


def _bridged(run: _Run, sampler: Chains, draws: Draws) -> Evidence | None:
    """Only chains that have mixed give a marginal likelihood whose error means anything."""
    if convergence.mixing_problems(summarise(run.prior.named(draws.points)), ""):
        return None
    found = bridged(draws.points, -draws.potential, lambda x: -sampler.places(x)[0].potential, run.rng)
    return found if found.error < convergence.LARGEST_EVIDENCE_ERROR else None


def _chains_from_particles(run: _Run, particles: Particles, warmup: int, target_accept: float) -> Chains:
    pooled = particles.points.reshape(-1, particles.points.shape[-1])
    fitted = fitted_mixture(pooled, run.rng)
    jumps = fitted.joined(fitted.widened(2), _SHARE_OF_WIDE_JUMPS)
    sampler = Chains(run.objective, run.prior, jumps, target_accept, run.rng, run.journal)
    if sampler.jump_acceptance(pooled, (particles.loglik + particles.log_prior).ravel()) > _ENOUGH_JUMPS:
        sampler.rely_on_jumps()
    shape = fitted.covariance(int(fitted.log_weights.argmax()))
    if _warm_up(run, sampler, particles.points[:, 0], shape, warmup).n_steps.mean() > 4 * MOST_JUMPS:
        sampler.n_jumps = MOST_JUMPS
    return sampler


def _chains_from_modes(run: _Run, modes: Mixture, chains: int, warmup: int, target_accept: float) -> Chains:
    sampler = Chains(run.objective, run.prior, modes, target_accept, run.rng, run.journal)
    if run.objective.is_discontinuous:
        # A short trajectory crosses few discontinuities, and an independent draw is not harmed by them.
        sampler.rely_on_jumps()
    tops = modes.means[np.arange(chains) % len(modes.means)]
    # Chains start apart, so that R-hat means something.
    apart = tops + modes.steps(run.rng, chains)[1]
    starts = np.where(np.isfinite(sampler.places(apart)[0].potential)[:, None], apart, tops)
    _warm_up(run, sampler, starts, modes.covariance(0), warmup)
    return sampler


def _run_nuts(
    run: _Run, particles: Particles | None, chains: int, draws: int | None, warmup: int, target_accept: float
) -> tuple[Draws, dict[str, float]]:
    """The draws, and each cause's share of the divergences."""
    if particles is None:
        modes, mass = _modes(run)
        run.evidence = Evidence(mass, "laplace")
        sampler = _chains_from_modes(run, modes, chains, warmup, target_accept)
    else:
        sampler = _chains_from_particles(run, particles, warmup, target_accept)
    kept, causes = _kept_draws(run, sampler, chains, draws)
    bridge = _bridged(run, sampler, kept)
    problems, notes = convergence.divergence_findings(causes, kept.diverging.size)
    problems += convergence.saturation_problems(kept.n_steps, TREE_DEPTH)
    if particles is None:
        problems += convergence.missed_mode_problems(kept.points, modes)
        notes.append(
            Note(
                "mode-in-doubt",
                "The chains started from the modes that a search found; one that it missed has no weight.",
                "--sampler smc can find others, but takes much longer.",
            )
        )
    else:
        both = run.prior.named(kept.points), run.prior.named(particles.points)
        problems += convergence.disagreement_problems(*both, bridge, run.evidence)
    run.problems += problems
    run.notes += notes
    run.evidence = bridge or run.evidence
    return kept, {cause: number / sum(causes.values()) for cause, number in causes.items()}


def _identity(
    objective: Objective, prior: JointPrior, options: Sequence[object]
) -> tuple[list[object], np.ndarray]:
    """The settings and the probes that tell this run from another, for its journal."""
    settings, probes = describe_run(objective, prior.region, prior.region.base)
    log_priors = prior.at_points(np.linspace(-1, 1, 3)[:, None] + np.zeros(prior.region.dimension))[1]
    return [*settings, *options], np.r_[probes, log_priors]


@owns_progress
def sample(
    objective: Objective,
    *,
    sampler: Literal["nuts", "smc"] = "nuts",
    priors: Priors | None = None,
    params: Params | None = None,
    free: str | Iterable[str] | None = None,
    bounds: Bounds | None = None,
    chains: int = defaults.CHAINS,
    draws: int | None = None,
    warmup: int = defaults.WARMUP,
    particles: int = defaults.PARTICLES,
    target_accept: float = defaults.TARGET_ACCEPT,
    seed: int = 0,
    out: OutFolder = None,
    progress: bool = False,
) -> Posterior:
    """Draw from the posterior, by NUTS (Hoffman and Gelman 2014) or by tempered SMC.

        p(θ | data) ∝ exp(objective(θ)) p(θ)

    Args:
        objective: The log likelihood.
        params: Values for the fixed parameters.
        free: As for `estimate`.
        bounds: As for `estimate`.
        sampler: 'nuts' or 'smc'. In a small problem NUTS starts from SMC's particles, and in a
            large one from the posterior's modes.
        priors: By name, NumPyro distributions or `Prior`s in place of the model's.
        chains: The number of chains, and of independent SMC populations.
        draws: For each chain. By default 1,000, extended up to 4,000 until the diagnostics pass.
        particles: For each population.
        warmup: The draws of each chain that tune it, and are not kept.
        target_accept: The acceptance rate to which the step is tuned. With the inversion filter, whose
            likelihood can jump, the default gives way to 0.6.
        seed: Of the random numbers.
        out: A folder for the progress. After an interruption, the same call resumes from it.
        progress: Whether to show progress on stderr.

    Returns:
        The draws and their diagnostics. Check `converged` before using them.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> posterior = rbc.sample(rbc.Whittle(rbc.load_model("rbc"), data), sampler="smc")
        >>> print(f"{posterior.summary.loc['sigma', 'mean']:.3f}")
        0.010
    """
    require_objective(objective)
    require_known([sampler], ["nuts", "smc"], "sampler", RbcjaxError)
    limits.CHAINS.check(chains)
    limits.WARMUP.check(warmup)
    limits.PARTICLES.check(particles)
    limits.DRAWS.check(DEFAULT_DRAWS if draws is None else draws)
    limits.SEED.check(seed)
    limits.ALL_DRAWS.check_product(chains=chains, draws=max(draws or DEFAULT_DRAWS, warmup, particles))
    if not 0 < target_accept < 1:
        raise RbcjaxError(f"The target acceptance rate is {target_accept}.", "Give one such as 0.9.")
    if objective.is_discontinuous and target_accept == defaults.TARGET_ACCEPT:
        target_accept = _ACCEPT_IF_DISCONTINUOUS
    prior = JointPrior(objective.model, params, free, bounds, priors)
    objective = for_posterior(objective, prior.region, seed, progress)
    journal = Journal()
    if out is not None:
        options = [sampler, chains, draws, warmup, particles, target_accept, seed]
        is_cut = any(parameter.prior_trunc for parameter in objective.model.parameters.values())
        if is_cut and os.path.isdir(Path(out, FOLDER)):
            # Release 13d0490 did not cut off the priors' far tails, and a run that it began goes on so.
            uncut = JointPrior(objective.model, params, free, bounds, priors, cuts_tails=False)
            if has_progress(out, "sample", *_identity(objective, uncut, options)):
                prior = uncut
        journal = Journal(out, "sample", *_identity(objective, prior, options), progress)
    region = prior.region
    run = _Run(objective, prior, seed, progress, journal)
    if isinstance(objective, MomentCovariance):
        cause = "This is a quasi-posterior, with the criterion in place of a log likelihood."
        remedy = "Its spread is valid only with two-step weights." * (not objective.is_efficient)
        run.notes.append(Note("quasi-posterior", cause, remedy))
    tempers = sampler == "smc" or (is_cheap(objective) and region.dimension <= SMC_DIMENSIONS)
    population = _run_smc(run, chains, particles, sampler == "nuts") if tempers else None
    causes: dict[str, float] = {}
    if sampler == "smc" and population is not None:
        points, statistics = population.points, {"lp": population.loglik + population.log_prior}
    else:
        found, causes = _run_nuts(run, population, chains, draws, warmup, target_accept)
        kept = ("diverging", "n_steps", "acceptance_rate", "energy", "step_size")
        points, statistics = (
            found.points,
            {"lp": -found.potential} | {name: getattr(found, name) for name in kept},
        )

    named = prior.named(points)
    summary = summarise(named)
    if sampler == "smc":
        # Particles that never moved apart after resampling count once.
        distinct = len(np.unique(points[..., 0]))
        summary[["ess", "ess_tail"]] = summary[["ess", "ess_tail"]].clip(upper=distinct)
    remedy = f"Use more --{'particles' if sampler == 'smc' else 'draws'}."
    run.problems += convergence.mixing_problems(summary, remedy)
    run.notes += convergence.tail_notes(summary, remedy)
    centre = region.clipped(
        region.space.checked(region.space.named(region.base) | dict(summary["mean"]))[None]
    )[0]
    return Posterior(
        objective=objective,
        sampler=sampler,
        draws=named,
        data=as_arviz(
            {"posterior": named, "sample_stats": statistics} | further_groups(objective, prior, named, seed)
        ),
        summary=summary,
        divergences=int(np.sum(statistics.get("diverging", 0))),
        divergence_causes=causes,
        log_marginal_likelihood=run.evidence.value,
        marginal_likelihood_method=run.evidence.method,
        marginal_likelihood_error=run.evidence.error,
        problems=run.problems,
        notes=[
            *objective.notes,
            *objective.model.origin.notes_on_changing(region.names),
            *objective.remarks(centre),
            *objective.approximation_remarks(centre, {}),
            *objective.accuracy_notes(centre),
            *prior.notes,
            *idle_notes(objective, region, centre),
            *unseen_mean_notes(objective, region, centre),
            *run.notes,
        ],
        seed=seed,
        _prior=prior,
        _bands=posterior_bands(objective, region, named),
        _fingerprint=fingerprint_of(objective.model, spaced_vectors(region, named, 1)[0])
        if isinstance(objective.model, Specification)
        else None,
    )
