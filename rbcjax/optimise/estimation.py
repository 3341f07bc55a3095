"""Finds the global mode of an objective, and describes it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rbcjax.objectives.base import Objective
from rbcjax.objectives.endogenous_prior import EndogenousPrior, with_endogenous_prior
from rbcjax.objectives.protocols import MomentCovariance
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.curvature import Curvature, curvature
from rbcjax.optimise.estimate import Estimate
from rbcjax.optimise.frequency_errors import score_biases, with_frequency_errors
from rbcjax.optimise.modes import Mode, distinct_modes, onto_bounds
from rbcjax.optimise.remarks import estimate_notes, idle_notes, search_notes, unseen_mean_notes
from rbcjax.optimise.search import Effort, Search, search
from rbcjax.optimise.weighting import moment_errors
from rbcjax.parameters.region import Region
from rbcjax.runtime.errors import RbcjaxError, listing
from rbcjax.runtime.notes import Note

_CONVERGED_GAIN = 1e-5
# At the edge of a jump the gradient is not zero. This gain is that of a step of one standard error.
_CONVERGED_GAIN_AT_A_JUMP = 0.5
# The jumps that come from a grid of assets are much smaller.
_CONVERGED_GAIN_ON_A_GRID = 0.02
MOST_REWEIGHTINGS = 100


def best_estimate(
    objective: Objective, region: Region, effort: Effort, seed: int, progress: bool
) -> Estimate:
    """Weights that wait for an estimate are set at it, once or until it stops moving."""
    objective.require_identifiable(region.names, region.dimension)
    objective = objective.holding(region.base, region.names)
    fit = estimate_in(Batch(objective, is_brief=True), region, effort, seed, (), progress)
    if not (isinstance(objective, MomentCovariance) and objective.is_provisional):
        return fit
    for step in range(MOST_REWEIGHTINGS):
        earlier, objective = fit, objective.reweighted(fit._vector, region.dimension)
        own = Effort(1, 1) if step else effort
        fit = estimate_in(Batch(objective), region, own, seed, [earlier._vector], progress and not step)
        if not step:
            searched = fit
        scale = fit.std_errors.fillna(1e-2 * (1 + fit.estimates.abs()))
        is_settled = ((fit.estimates - earlier.estimates).abs() <= 1e-6 * scale).all()
        if not objective.is_provisional and (objective.weighting != "iterated" or is_settled):
            break
    else:
        cause = f"The iterated weights did not settle in {MOST_REWEIGHTINGS} rounds."
        note = Note("not-converged", cause, "Use two-step weights.")
        fit = replace(fit, converged=False, notes=[*fit.notes, note])
    modes = fit.modes if fit is searched else fit.modes.iloc[:1]
    return replace(fit, modes=modes, status_counts=searched.status_counts, _effort=effort)


def with_final_weights(objective: Objective, region: Region, seed: int, progress: bool) -> Objective:
    """Samplers and grids need one fixed objective."""
    if not (isinstance(objective, MomentCovariance) and objective.is_provisional):
        return objective
    return best_estimate(
        objective, region, Effort.of(objective, region, None, None), seed, progress
    ).objective


def for_posterior(objective: Objective, region: Region, seed: int, progress: bool) -> Objective:
    """Beside a prior, the objective's scale says how much the data count, so it must be the normal one."""
    objective = objective.holding(region.base, region.names)
    normal, scale = with_final_weights(objective, region, seed, progress).normalised()
    if scale != 1:
        cause = (
            f"The frequency weights were divided by {scale:.4g}, so that their common scale plays no part."
        )
        normal.notes = [*normal.notes, Note("weights-rescaled", cause)]
    return with_endogenous_prior(normal)


def require_objective(objective: object) -> None:
    if not isinstance(objective, Objective):
        raise RbcjaxError(f"{objective!r} is not an objective.", "Pass one such as Whittle(model, data).")
    # Without all of these it would meet no protocol, and so be taken for the plainest kind of objective.
    if missing := [name for name in Objective.__annotations__ if not hasattr(objective, name)]:
        raise RbcjaxError(f"The objective has no {listing(missing)}.", "Set them in its constructor.")


def _mode_table(region: Region, modes: list[Mode], value_name: str) -> pd.DataFrame:
    positions, ranks = region.space.positions(region.names), pd.RangeIndex(1, len(modes) + 1, name="mode")
    table = pd.DataFrame([mode.vector[positions] for mode in modes], ranks, list(region.names))
    table.insert(0, "starts", [mode.n_starts for mode in modes], allow_duplicates=True)
    table.insert(0, value_name, [mode.value for mode in modes], allow_duplicates=True)
    return table


def _laplace(region: Region, modes: list[Mode], shape: Curvature) -> tuple[float, list[Note]]:
    """Laplace's approximation of the log marginal likelihood, at the highest mode."""
    best = modes[0]
    evidence = best.value + (region.dimension * np.log(2 * np.pi) - shape.log_determinant) / 2
    if region.at_bound(best.vector).any() or np.isnan(evidence):
        cause = "The Laplace marginal likelihood needs a smooth mode off the bounds."
        return np.nan, [Note("laplace-unreliable", cause, "Use `sample`.")]
    if len(modes) > 1 and modes[1].value > best.value - 5:
        cause = "The Laplace marginal likelihood covers the highest mode alone."
        return evidence, [Note("laplace-unreliable", cause, "`sample` covers them all.")]
    return evidence, []


def highest_mode(
    batch: Batch, region: Region, effort: Effort, seed: int, hints: Sequence[np.ndarray], progress: str
) -> tuple[Search, Mode, Curvature]:
    (found,) = search(batch, region, effort, seed, hints, progress)
    return found, *_polished(batch, region, distinct_modes(region, found.ends)[0])


def estimate_in(
    batch: Batch, region: Region, effort: Effort, seed: int, hints: Sequence[np.ndarray], progress: bool
) -> Estimate:
    """Search the region for the highest mode, and describe it."""
    objective, scale = batch.objective.normalised()
    if abs(scale - 1) > 1e-9:
        fit = estimate_in(Batch(objective, is_brief=True), region, effort, seed, hints, progress)
        table = fit.modes.copy()
        table.iloc[:, 0] *= scale
        return replace(fit, objective=batch.objective, loglik=scale * fit.loglik, modes=table)
    found, best, shape = highest_mode(batch, region, effort, seed, hints, objective.model.name * progress)
    modes = distinct_modes(region, found.ends, by_value_alone=len(shape.flat) > 0)
    modes = [best._replace(n_starts=modes[0].n_starts), *(onto_bounds(batch, region, m) for m in modes[1:])]

    space, names = region.space, list(region.names)
    at_bound = [name for name, held in zip(space, region.at_bound(best.vector), strict=True) if held]
    flat = [
        {name: step for name, step in space.named(row / row[np.abs(row).argmax()]).items() if step}
        for row in shape.flat
    ]
    tolerated_gain = _CONVERGED_GAIN_AT_A_JUMP if objective.is_discontinuous else _CONVERGED_GAIN
    if objective.model.can_jump:
        tolerated_gain = _CONVERGED_GAIN_ON_A_GRID
    converged = not shape.is_on_edge and shape.expected_gain < tolerated_gain
    loglik, evidence, errors, notes, biases = best.value, None, None, list[Note](), {}
    if batch.has_prior:
        loglik = float(Batch(objective, is_brief=True).values(best.vector[None])[0])
        if objective.model.origin.has_endogenous_prior:
            loglik -= float(EndogenousPrior.of(objective).log_density(best.vector))  # type: ignore[arg-type]
        evidence, notes = _laplace(region, modes, shape)
    elif isinstance(objective, MomentCovariance):
        errors = moment_errors(objective, best.vector, shape, region.dimension)
        shape, notes = shape._replace(covariance=errors.covariance, sandwich=errors.sandwich), errors.notes
    else:
        shape = with_frequency_errors(objective, region, best.vector, shape)
        biases = score_biases(objective, region, best.vector, shape)
    remarks = [*objective.remarks(best.vector), *objective.approximation_remarks(best.vector, biases)]
    remarks += objective.accuracy_notes(best.vector)
    free = np.ix_(*[space.positions(names)] * 2)
    return Estimate(
        objective=objective,
        params=space.named(best.vector),
        loglik=loglik,
        log_posterior=best.value if batch.has_prior else None,
        log_marginal_likelihood=evidence,
        covariance=pd.DataFrame(shape.covariance[free], names, names),
        sandwich_covariance=pd.DataFrame(shape.sandwich[free], names, names),
        at_bound=at_bound,
        flat_directions=flat,
        modes=_mode_table(region, modes, "log posterior" if batch.has_prior else "loglik"),
        converged=converged,
        status_counts=found.status_counts,
        notes=[
            *objective.notes,
            *objective.model.origin.notes_on_changing(names),
            *remarks,
            *notes,
            *(idle_notes(objective, region, best.vector) if batch.has_prior else ()),
            *unseen_mean_notes(objective, region, best.vector),
            *search_notes(found, modes, shape, converged),
            *estimate_notes(objective, best.vector, at_bound, flat),
        ],
        seed=seed,
        _region=region,
        _effort=effort,
        _errors=errors,
        _warnings=tuple(remarks),
    )


def _polished(batch: Batch, region: Region, mode: Mode) -> tuple[Mode, Curvature]:
    """Newton steps finish the optimisation: off the crest of a ridge, a flat direction looks curved."""
    mode = onto_bounds(batch, region, mode)
    shape = curvature(batch, region, mode.vector)
    for _ in range(4):
        if shape.expected_gain < 1e-18:
            break
        moved = region.clipped(mode.vector[None] + shape.newton_step)
        value = float(batch.values(moved)[0])
        if not value >= mode.value - 1e-13 * (1 + abs(mode.value)):
            break
        mode = Mode(moved[0], value, mode.n_starts)
        shape = curvature(batch, region, mode.vector)
    return mode, curvature(batch, region, mode.vector, sandwich=not batch.has_prior)
