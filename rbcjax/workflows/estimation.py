"""Estimation by maximum likelihood, by moments, or at the posterior mode."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.robust import RobustCheck, compared, robust_estimate, treatable
from rbcjax.objectives.base import Objective
from rbcjax.objectives.endogenous_prior import with_endogenous_prior
from rbcjax.optimise.batches import Batch, is_small
from rbcjax.optimise.estimate import Estimate
from rbcjax.optimise.estimation import best_estimate, estimate_in, for_posterior, require_objective
from rbcjax.optimise.posterior_batch import PosteriorBatch
from rbcjax.optimise.search import FEW_DIMENSIONS, Effort
from rbcjax.parameters.joint_prior import JointPrior, Priors
from rbcjax.parameters.region import Bounds, Region
from rbcjax.parameters.space import Params
from rbcjax.runtime.errors import RbcjaxError, RbcjaxWarning, listing
from rbcjax.runtime.notes import Note

_POLE_MARGIN = 1e-6


def estimate(
    objective: Objective,
    *,
    params: Params | None = None,
    free: str | Iterable[str] | None = None,
    bounds: Bounds | None = None,
    posterior_mode: bool = False,
    priors: Priors | None = None,
    seed: int = 0,
    points: int | None = None,
    starts: int | None = None,
    progress: bool = False,
    robust: bool = False,
) -> Fit:
    """Maximise `objective` over the `free` parameters, with no need for a starting value.

    A global search over Sobol points is followed by local optimisation from the best of them.

    Args:
        objective: A likelihood, or a criterion of moments.
        params: Values for the fixed parameters. A value for a free one is one more start.
        free: By default the model's own choice. A simplex's name stands for its weights.
        bounds: (lower, upper) by name, in place of the model's.
        posterior_mode: Add the log prior, and give the Laplace marginal likelihood.
        priors: By name, NumPyro distributions or `Prior`s in place of the model's.
        seed: Scrambles the space-filling search.
        points: How many points that search has.
        starts: From how many of them L-BFGS optimises locally.
        progress: Whether to show progress on stderr.
        robust: Find the outliers and the path of volatility, and maximise the exact likelihood that allows
            for them. The result's `objective` is then that likelihood.

    Returns:
        The highest mode found, with its standard errors and confidence sets.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> fit = rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), data))
        >>> print(f"{fit.estimates['sigma']:.3f}")
        0.010
    """
    require_objective(objective)
    if robust:
        treatable(objective)
    prior = None
    if posterior_mode:
        prior = JointPrior(objective.model, params, free, bounds, priors)
        objective = for_posterior(objective, prior.region, seed, progress)
        region = _off_the_poles(prior)
        effort = Effort.of(objective, region, points, starts)
        fit = estimate_in(PosteriorBatch(objective, prior, is_brief=True), region, effort, seed, (), progress)
    elif priors:
        raise RbcjaxError(
            "Maximum likelihood takes no priors.", "Ask for the posterior mode, or leave them out."
        )
    else:
        region = Region(objective.model, params, free, bounds)
        fit = best_estimate(objective, region, Effort.of(objective, region, points, starts), seed, progress)
    fit = replace(fit, _prior=prior)
    if robust:
        fit = robust_estimate(fit, partial(_estimated_again, fit, fit._effort, progress))
    notes = _ignored_priors(region) if prior is None else [*prior.notes, *_pole_notes(prior, fit)]
    return _warned(fit, notes)


def _batch_for(fit: Estimate, objective: Objective) -> Batch:
    """What `fit` maximised, with another likelihood."""
    return (
        Batch(objective, is_brief=True)
        if fit._prior is None
        else PosteriorBatch(with_endogenous_prior(objective), fit._prior, is_brief=True)
    )


def _estimated_again(
    fit: Estimate, effort: Effort, progress: bool, objective: Objective, hints: list[np.ndarray]
) -> Estimate:
    again = estimate_in(_batch_for(fit, objective), fit._region, effort, fit.seed, hints, progress)
    return replace(again, _prior=fit._prior)


def robust_check(fit: Fit, *, progress: bool = False) -> RobustCheck:
    """Look for outliers and changing volatility, and see whether they move an estimate.

    A small problem gets the whole search of `estimate(..., robust=True)`. A large one is only optimised
    locally, from the estimate.

    Args:
        fit: An estimate by maximum likelihood, or a posterior mode.
        progress: Whether to show progress on stderr.

    Returns:
        The outliers, the path of volatility, the robust estimate, and whether it differs materially.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> rbc.robust_check(rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), data))).differs
        False
    """
    if not isinstance(fit, Fit):
        raise RbcjaxError(f"A {type(fit).__name__} is not an estimate.", "Pass the result of estimate.")
    robust = fit
    if not fit.objective.is_robust:
        is_quick = is_small(fit.objective) and fit._region.searched_dimension <= FEW_DIMENSIONS
        effort = fit._effort if is_quick else Effort(1, 1)
        robust = Fit._of(robust_estimate(fit, partial(_estimated_again, fit, effort, progress)))
    return compared(fit, robust, _batch_for(fit, robust.objective))


def _ignored_priors(region: Region) -> list[Note]:
    factors = [region.space.names[position] for position in region.factors]
    priors = {name: region.space[name].prior for name in region.names if name not in factors}
    informative = [
        name for name, prior in priors.items() if prior and getattr(prior, "shape", "") != "uniform"
    ]
    cause = f"This estimate ignores the priors of {listing(informative, 8)}, apart from their supports."
    remedy = "To use them, add --posterior-mode, or run `sample`."
    return [Note("priors-ignored", cause, remedy)] * bool(informative)


def _off_the_poles(prior: JointPrior) -> Region:
    """Where a prior's density is infinite the posterior has no highest point, so a local mode is sought."""
    region, bounds = prior.region, {}
    for j, lower, upper in zip(region.singles, region.lower, region.upper, strict=True):
        name = region.space.names[j]
        poles, margin = prior.poles.get(name, ()), _POLE_MARGIN * min(upper - lower, 1)
        bounds[name] = lower + margin * (lower in poles), upper - margin * (upper in poles)
    return region.narrowed(bounds)


def _pole_notes(prior: JointPrior, fit: Estimate) -> list[Note]:
    notes = []
    for name, poles in prior.poles.items():
        cause = f"The prior density of {name} is unbounded at {listing(f'{end:g}' for end in poles)}"
        remedy = (
            f"Give {name} a prior with a smaller standard deviation, or --bounds away from "
            "there, or use `sample`."
        )
        if min(abs(fit.params[name] - end) for end in poles) < 2 * _POLE_MARGIN:
            raise RbcjaxError(
                f"{cause}, and the posterior rises without limit there, so it has no mode.", remedy
            )
        notes.append(Note("unbounded-prior", f"{cause}, so this is only a local mode.", remedy))
    return notes


def _warned(fit: Estimate, notes: list[Note]) -> Fit:
    """A program that reads only the estimates would miss what the notes say of its data."""
    for remark in fit._warnings:
        warnings.warn(remark, RbcjaxWarning, stacklevel=3)
    return Fit._of(replace(fit, notes=[*fit.notes, *notes]))
