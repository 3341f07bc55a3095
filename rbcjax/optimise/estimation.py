"""Finds the global peak of an objective, and describes it."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rbcjax.errors import RbcjaxError, RbcjaxWarning, listing
from rbcjax.objectives.conditions import MomentObjective
from rbcjax.objectives.frequency_domain import FrequencyDomain
from rbcjax.objectives.objective import Objective
from rbcjax.objectives.whittle import Whittle
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.curvature import Curvature, curvature
from rbcjax.optimise.fit import Fit
from rbcjax.optimise.frequency_errors import leakage_biases, with_frequency_errors
from rbcjax.optimise.peaks import Peak, distinct_peaks, onto_bounds
from rbcjax.optimise.prior import JointPrior, PosteriorBatch, Priors
from rbcjax.optimise.search import Effort, Search, search
from rbcjax.optimise.weighting import moment_errors
from rbcjax.parameters.region import Bounds, Region
from rbcjax.parameters.space import Params
from rbcjax.statespace.polynomials import smallest_zero

_CONVERGED_GAIN = 1e-5
MOST_REWEIGHTINGS = 100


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

    Args:
        params: Values for the fixed parameters. A value for a free one is one more start.
        free: By default the model's own choice. A simplex's name stands for its weights.
        bounds: (lower, upper) by name, in place of the model's.
        posterior_mode: Add the log prior, and give the Laplace marginal likelihood.
        priors: By name, NumPyro distributions or `Prior`s in place of the model's.
        seed: Scrambles the space-filling search.
        points: How many points that search has.
        starts: From how many of them L-BFGS climbs.
    """
    require_objective(objective)
    if not posterior_mode:
        if priors:
            raise RbcjaxError(
                "Maximum likelihood takes no priors.", "Ask for the posterior mode, or leave them out."
            )
        region = Region(objective.model, params, free, bounds)
        return _warned(
            _best_fit(objective, region, Effort.of(objective, region, points, starts), seed, progress)
        )
    prior = JointPrior(objective.model, params, free, bounds, priors)
    objective = for_posterior(objective, prior.region, seed, progress)
    effort = Effort.of(objective, prior.region, points, starts)
    return _warned(fit_in(PosteriorBatch(objective, prior), prior.region, effort, seed, (), progress))


def _warned(fit: Fit) -> Fit:
    """A program that reads only the estimates would miss what the notes say of its data."""
    for remark in fit._warnings:
        warnings.warn(remark, RbcjaxWarning, stacklevel=3)
    return fit


def _best_fit(objective: Objective, region: Region, effort: Effort, seed: int, progress: bool) -> Fit:
    """Weights that wait for an estimate are set at it, once or until it stops moving."""
    objective.require_identifiable(region.names, region.dimension)
    fit = fit_in(Batch(objective), region, effort, seed, (), progress)
    if not (isinstance(objective, MomentObjective) and objective.is_provisional):
        return fit
    for step in range(MOST_REWEIGHTINGS):
        earlier, objective = fit, objective.reweighted(fit._vector, region.dimension)
        own = Effort(1, 1) if step else effort
        fit = fit_in(Batch(objective), region, own, seed, [earlier._vector], progress and not step)
        if not step:
            searched = fit
        scale = fit.std_errors.fillna(1e-2 * (1 + fit.estimates.abs()))
        if (
            objective.weighting != "iterated"
            or ((fit.estimates - earlier.estimates).abs() <= 1e-6 * scale).all()
        ):
            break
    else:
        note = f"The iterated weights did not settle in {MOST_REWEIGHTINGS} rounds: use two-step weights."
        fit = replace(fit, converged=False, notes=[*fit.notes, note])
    modes = fit.modes if fit is searched else fit.modes.iloc[:1]
    return replace(fit, modes=modes, status_counts=searched.status_counts, _effort=effort)


def with_final_weights(objective: Objective, region: Region, seed: int, progress: bool) -> Objective:
    """Samplers and grids need one fixed objective."""
    if not (isinstance(objective, MomentObjective) and objective.is_provisional):
        return objective
    return _best_fit(objective, region, Effort.of(objective, region, None, None), seed, progress).objective


def for_posterior(objective: Objective, region: Region, seed: int, progress: bool) -> Objective:
    """Beside a prior, the objective's scale says how much the data count, so it must be the normal one."""
    normal, scale = with_final_weights(objective, region, seed, progress).normalised()
    if scale != 1:
        note = f"The frequency weights were divided by {scale:.4g}, so that their common scale plays no part."
        normal.notes = [*normal.notes, note]
    return normal


def require_objective(objective: object) -> None:
    if not isinstance(objective, Objective):
        raise RbcjaxError(f"{objective!r} is not an objective.", "Pass one such as Whittle(model, data).")


def fit_in(
    batch: Batch,
    region: Region,
    effort: Effort,
    seed: int,
    hints: Sequence[np.ndarray],
    progress: bool,
) -> Fit:
    objective, scale = batch.objective.normalised()
    if abs(scale - 1) > 1e-9:
        fit = fit_in(Batch(objective), region, effort, seed, hints, progress)
        modes = fit.modes.copy()
        modes.iloc[:, 0] *= scale
        return replace(fit, objective=batch.objective, loglik=scale * fit.loglik, modes=modes)
    (found,) = search(batch, region, effort, seed, hints, objective.model.name * progress)
    best, shape = _polished(batch, region, distinct_peaks(region, found.ends)[0])
    peaks = distinct_peaks(region, found.ends, by_value_alone=len(shape.flat) > 0)
    peaks = [best._replace(n_starts=peaks[0].n_starts), *(onto_bounds(batch, region, p) for p in peaks[1:])]

    space, names = region.space, list(region.names)
    positions = space.positions(names)
    modes = pd.DataFrame([peak.vector[positions] for peak in peaks], columns=names)
    modes.insert(0, "starts", [peak.n_starts for peak in peaks], allow_duplicates=True)
    modes.insert(
        0,
        "log posterior" if isinstance(batch, PosteriorBatch) else "loglik",
        [peak.value for peak in peaks],
        allow_duplicates=True,
    )
    at_bound = [name for name, held in zip(space, region.at_bound(best.vector), strict=True) if held]
    flat = [
        {name: step for name, step in space.named(row / row[np.abs(row).argmax()]).items() if step}
        for row in shape.flat
    ]
    converged = not shape.is_on_edge and shape.expected_gain < _CONVERGED_GAIN
    loglik, log_posterior, evidence, notes = best.value, None, None, []
    if isinstance(batch, PosteriorBatch):
        loglik, log_posterior = float(Batch(objective).values(best.vector[None])[0]), best.value
        evidence = best.value + (region.dimension * np.log(2 * np.pi) - shape.log_determinant) / 2
        if at_bound or np.isnan(evidence):
            evidence, notes = (
                np.nan,
                ["The Laplace marginal likelihood needs a smooth peak off the bounds: use `sample`."],
            )
        elif len(peaks) > 1 and peaks[1].value > best.value - 5:
            notes = [
                "The Laplace marginal likelihood covers the highest peak alone; `sample` covers them all."
            ]
    errors = None
    if isinstance(objective, MomentObjective) and log_posterior is None:
        errors = moment_errors(objective, best.vector, shape, region.dimension)
        shape, notes = shape._replace(covariance=errors.covariance, sandwich=errors.sandwich), errors.notes
    biases = {}
    if isinstance(objective, FrequencyDomain) and log_posterior is None:
        shape = with_frequency_errors(objective, region, best.vector, shape)
        if isinstance(objective, Whittle):
            biases = leakage_biases(objective, region, best.vector, shape)
    remarks = [*objective.remarks(best.vector), *objective.approximation_remarks(best.vector, biases)]
    return Fit(
        objective=objective,
        params=space.named(best.vector),
        loglik=loglik,
        log_posterior=log_posterior,
        log_marginal_likelihood=evidence,
        covariance=pd.DataFrame(shape.covariance[np.ix_(positions, positions)], names, names),
        sandwich_covariance=pd.DataFrame(shape.sandwich[np.ix_(positions, positions)], names, names),
        at_bound=at_bound,
        flat_directions=flat,
        modes=modes.set_axis(pd.RangeIndex(1, len(peaks) + 1, name="peak")),
        converged=converged,
        status_counts=found.status_counts,
        notes=[
            *objective.notes,
            *objective.model.cautions(names),
            *remarks,
            *notes,
            *_search_notes(found, peaks, shape, converged),
            *_estimate_notes(objective, best.vector, at_bound, flat),
        ],
        seed=seed,
        _region=region,
        _effort=effort,
        _errors=errors,
        _warnings=tuple(remarks),
    )


def _polished(batch: Batch, region: Region, peak: Peak) -> tuple[Peak, Curvature]:
    """Newton steps finish the climb: off the crest of a ridge, a flat direction looks curved."""
    peak = onto_bounds(batch, region, peak)
    shape = curvature(batch, region, peak.vector)
    for _ in range(4):
        if shape.expected_gain < 1e-18:
            break
        moved = region.clipped(peak.vector[None] + shape.newton_step)
        value = float(batch.values(moved)[0])
        if not value >= peak.value - 1e-13 * (1 + abs(peak.value)):
            break
        peak = Peak(moved[0], value, peak.n_starts)
        shape = curvature(batch, region, peak.vector)
    return peak, curvature(batch, region, peak.vector, sandwich=not isinstance(batch, PosteriorBatch))


def _search_notes(found: Search, peaks: list[Peak], shape: Curvature, converged: bool) -> list[str]:
    notes = []
    if shape.is_on_edge:
        notes.append(
            "The estimate lies on the edge of the region where the model solves, "
            "so it is not a smooth peak and has no standard errors."
        )
    elif not converged:
        notes.append(
            f"The climb did not converge: about {shape.expected_gain:.2g} may remain to be gained. "
            "Bound or fix the parameters that drift, or start again from this estimate."
        )
    if peaks[0].n_starts == 1 and len(found.ends.values) > 3:
        notes.append("Only one start reached the highest peak, so a higher one may exist: try more starts.")
    failures = {label: n for label, n in found.status_counts.items() if label != "ok"}
    total = sum(found.status_counts.values())
    if sum(failures.values()) > 0.01 * total:
        shares = listing(f"{label} at {n / total:.1%}" for label, n in failures.items())
        notes.append(f"The model fails in part of the region searched: {shares} of the points.")
    return notes


def _estimate_notes(
    objective: Objective, vector: np.ndarray, at_bound: list[str], flat: list[dict[str, float]]
) -> list[str]:
    notes = objective.model.remarks(vector)
    if at_bound:
        notes.append(
            f"At a bound, and so with no standard error: {listing(at_bound)}. "
            "The other standard errors take that as given."
        )
    for direction in flat:
        along = listing(f"{name} {step:+.3g}" for name, step in direction.items())
        notes.append(
            f"Not identified: the objective is flat in {listing(direction)}"
            + (f", along the direction ({along}). Fix one of them." if len(direction) > 1 else ". Fix it.")
        )
    if not objective.is_likelihood:
        return notes
    zero = smallest_zero(objective.model.solved(vector).select(objective.observables))
    if zero is not None and zero < 1 - 1e-6:
        notes.append(
            f"The model is not invertible at the estimate: its moving average has a zero of modulus "
            f"{zero:.3f}, so the shocks cannot be recovered from past data. Invertibility is not imposed."
        )
    return notes
