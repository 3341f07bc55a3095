"""Estimation by maximum likelihood, by moments, or at the posterior mode."""

import warnings
from collections.abc import Iterable

from rbcjax.diagnostics.fit import Fit
from rbcjax.objectives.base import Objective
from rbcjax.optimise.estimate import Estimate
from rbcjax.optimise.estimation import best_estimate, estimate_in, for_posterior, require_objective
from rbcjax.optimise.posterior_batch import PosteriorBatch
from rbcjax.optimise.search import Effort
from rbcjax.parameters.joint_prior import JointPrior, Priors
from rbcjax.parameters.region import Bounds, Region
from rbcjax.parameters.space import Params
from rbcjax.runtime.errors import RbcjaxError, RbcjaxWarning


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

    Returns:
        The highest mode found, with its standard errors and confidence sets.

    Example:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> fit = rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), data))
        >>> print(f"{fit.estimates['sigma']:.3f}")
        0.011
    """
    require_objective(objective)
    if not posterior_mode:
        if priors:
            raise RbcjaxError(
                "Maximum likelihood takes no priors.", "Ask for the posterior mode, or leave them out."
            )
        region = Region(objective.model, params, free, bounds)
        return _warned(
            best_estimate(objective, region, Effort.of(objective, region, points, starts), seed, progress)
        )
    prior = JointPrior(objective.model, params, free, bounds, priors)
    objective = for_posterior(objective, prior.region, seed, progress)
    effort = Effort.of(objective, prior.region, points, starts)
    return _warned(estimate_in(PosteriorBatch(objective, prior), prior.region, effort, seed, (), progress))


def _warned(fit: Estimate) -> Fit:
    """A program that reads only the estimates would miss what the notes say of its data."""
    for remark in fit._warnings:
        warnings.warn(remark, RbcjaxWarning, stacklevel=3)
    return Fit._of(fit)
