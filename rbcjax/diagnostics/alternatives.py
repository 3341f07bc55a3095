"""Estimates the alternative of a test on the model's own data, frequencies and treatment."""

import copy
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from rbcjax.diagnostics.comparison import means_for
from rbcjax.diagnostics.filtering import innovations_at
from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.nesting import Alternative, nearest_members
from rbcjax.objectives.in_time import exact_counterpart
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.objectives.treatment import ShockSpan
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.estimate import Estimate
from rbcjax.optimise.estimation import estimate_in
from rbcjax.optimise.search import Effort
from rbcjax.parameters.region import Region
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.notes import Note
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.time_domain_model import require_time_domain
from rbcjax.statespace.with_factors import WithFactors

# In log points, a gain that is more than the optimiser's tolerance.
_HIGHER = 5e-3
# What `estimate` adds to the notes of its search.
_NOTES_OF_THE_JOB = ("priors-ignored",)


def likelihood_of(fit: Fit) -> PartsByFrequency:
    """The fit's likelihood on its normal scale, which must have parts by frequency."""
    objective = fit.objective.normalised()[0] if isinstance(fit, Fit) else None
    if not isinstance(objective, PartsByFrequency) or fit.log_posterior is not None:
        raise RbcjaxError(
            "This needs a maximum-likelihood fit.", "Estimate with the Whittle or the exact likelihood."
        )
    objective.require_parts()
    return objective


def _with_volatility_factors(near: Alternative, fit: Estimate) -> Alternative:
    """The alternative estimates the same factors as the model, and starts from the model's estimates."""
    names = fit.objective.model.volatility_factors
    if not names:
        return near
    values = tuple(fit.params[name] for name in names)
    model = WithFactors(require_time_domain(near.model, "An estimated factor"), names, values)
    region = Region(model, near.region.space.named(near.region.base), near.region.names)
    return Alternative(model, region, [np.concatenate([hint, values]) for hint in near.hints], near.nests)


def likelihood_for(fit: Estimate, model: Specification, means: np.ndarray | float) -> PartsByFrequency:
    """The fit's likelihood under another model.

    A span may name a shock that the other model lacks. It then multiplies all of a model's shocks, or a VAR's
    one by one, by what it does to the fitted model's forecast errors.
    """
    objective, exact = fit.objective, exact_counterpart(fit.objective)
    assert isinstance(objective, PartsByFrequency)
    treatment = objective.treatment
    shocks = () if model.is_reduced_form else model.shocks
    if exact is None or treatment is None or all(span.shock in (None, *shocks) for span in treatment.spans):
        return objective.for_model(model, means)
    spans = []
    for span in treatment.spans:
        if span.shock in (None, *shocks):
            spans.append(span)
        elif span.factor is None or (len(exact.model.shocks) == 1 and not span.is_absolute):
            spans.append(span._replace(shock=None))
        else:
            spans += _implied_spans(exact, fit._vector, span, model)
    changed = copy.copy(objective)
    changed.observations = replace(objective.observations, treatment=replace(treatment, spans=tuple(spans)))
    return changed.for_model(model, means)


def _implied_spans(
    exact: Kalman, vector: np.ndarray, span: ShockSpan, model: Specification
) -> list[ShockSpan]:
    """The span's factor on each series' forecast error, as a mean over its periods."""
    assert exact.treatment is not None
    others = tuple(other for other in exact.treatment.spans if other is not span)
    without = replace(exact.treatment, spans=others).arrays(exact.model)
    datasets = [exact.arrays, exact.arrays._replace(variances=without)]
    with_span, without_span = innovations_at(exact, vector[None], datasets).log_variances[:, span.is_inside]
    log_factors = pd.DataFrame((with_span - without_span) / 2).mean().fillna(0).to_numpy()
    if len(model.shocks) != len(log_factors) or not model.is_reduced_form:
        return [ShockSpan(span.name, span.is_inside, None, float(np.exp(log_factors.mean())))]
    pairs = zip(model.shocks, np.exp(log_factors).tolist(), strict=True)
    return [ShockSpan(span.name, span.is_inside, shock, factor) for shock, factor in pairs]


def estimated_alternative(
    fit: Fit, against: Specification, free: str | Iterable[str] | None, starts: int | None, progress: bool
) -> tuple[Fit, Alternative]:
    """The alternative's estimate, and how it was set up."""
    objective = likelihood_of(fit)
    near, n_used = nearest_members(fit, objective, against, free), np.count_nonzero(objective.weights)
    if near.region.dimension >= n_used * len(objective.observables) ** 2:
        raise RbcjaxError(
            f"{near.model.name} has {near.region.dimension} free parameters, enough to fit all "
            f"{n_used} frequencies in use exactly.",
            "Test against a smaller model, or use more frequencies.",
        )
    other = likelihood_for(fit, near.model, means_for(near, objective, fit._vector))
    near = _with_volatility_factors(near, fit)
    if near.nests and objective.treatment is not None and objective.treatment.changes_variances:
        # Two models with one spectrum can have different shocks, and it is the shocks that are scaled.
        at_nearest = Batch(other).values(near.hints[0][None])[0]
        near = near._replace(nests=bool(at_nearest > fit.loglik / fit.objective.normalised()[1] - _HIGHER))
    effort = Effort.of(other, near.region, None, starts)
    return Fit._of(estimate_in(Batch(other), near.region, effort, fit.seed, near.hints, progress)), near


def at_higher_mode(fit: Fit, vector: np.ndarray, value: float) -> Fit:
    """The fit itself, unless `vector` has a higher value on the likelihood's normal scale."""
    gain = value - fit.loglik / fit.objective.normalised()[1]
    if not gain > _HIGHER:
        return fit
    better = estimate_in(Batch(fit.objective), fit._region, fit._effort, fit.seed, [vector], False)
    if not better.loglik > fit.loglik:
        return fit
    cause = (
        f"The test's search found a mode of {fit.objective.model.name} that is {gain:.2f} log points "
        "above the first search's. The estimates and the statistic are those of the higher mode."
    )
    kept = [note for note in fit.notes if note.code in _NOTES_OF_THE_JOB]
    return Fit._of(replace(better, notes=[*better.notes, *kept, Note("bootstrap-search", cause)]))
