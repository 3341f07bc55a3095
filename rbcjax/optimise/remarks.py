"""What a reader should know about a search, and about the estimate that it found."""

import numpy as np

from rbcjax.objectives.base import Objective
from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.curvature import Curvature
from rbcjax.optimise.modes import Mode
from rbcjax.optimise.search import Search
from rbcjax.parameters.region import Region
from rbcjax.reduced_form.polynomials import smallest_zero
from rbcjax.runtime.errors import listing
from rbcjax.runtime.notes import Note
from rbcjax.statespace.time_domain_model import TimeDomainModel


def search_notes(found: Search, modes: list[Mode], shape: Curvature, converged: bool) -> list[Note]:
    notes = []
    if shape.is_on_edge:
        cause = (
            "The estimate lies on the edge of the region where the model solves, "
            "so it is not a smooth mode and has no standard errors."
        )
        notes.append(Note("on-edge", cause, "Report its confidence sets."))
    elif not converged:
        cause = f"The optimiser did not converge: about {shape.expected_gain:.2g} may remain to be gained."
        remedy = "Bound or fix the parameters that drift, or start again from this estimate."
        notes.append(Note("not-converged", cause, remedy))
    if modes[0].n_starts == 1 and len(found.ends.values) > 3:
        cause = "Only one start reached the highest mode, so a higher one may exist."
        notes.append(Note("mode-in-doubt", cause, "Try more starts."))
    failures = {label: n for label, n in found.status_counts.items() if label != "ok"}
    total = sum(found.status_counts.values())
    if sum(failures.values()) > 0.01 * total:
        shares = listing(f"{label} at {n / total:.1%}" for label, n in failures.items())
        cause = f"The model fails in part of the region searched: {shares} of the points."
        notes.append(Note("partly-unsolvable", cause))
    return notes


def estimate_notes(
    objective: Objective, vector: np.ndarray, at_bound: list[str], flat: list[dict[str, float]]
) -> list[Note]:
    notes = objective.model.notes_at(vector)
    if at_bound:
        cause = (
            f"These estimates are at a bound, and so have no standard error: {listing(at_bound)}. "
            "The other standard errors take that as given."
        )
        notes.append(Note("at-bound", cause))
    for direction in flat:
        along = listing(f"{name} {step:+.3g}" for name, step in direction.items())
        cause = f"Not identified: the objective is flat in {listing(direction)}"
        if len(direction) > 1:
            notes.append(
                Note("not-identified", f"{cause}, along the direction ({along}).", "Fix one of them.")
            )
        else:
            notes.append(Note("not-identified", f"{cause}.", "Fix it."))
    if not objective.is_likelihood or not isinstance(objective.model, TimeDomainModel):
        return notes
    if not objective.model.has_state_space:
        return notes
    zero = smallest_zero(objective.model.solved(vector).select(objective.observables))
    if zero is not None and zero < 1 - 1e-6:
        cause = (
            f"The model is not invertible at the estimate: its moving average has a zero of modulus "
            f"{zero:.3f}, so the shocks cannot be recovered from past data. Invertibility is not imposed."
        )
        notes.append(Note("not-invertible", cause))
    return notes


def _moves(region: Region, vector: np.ndarray) -> np.ndarray:
    """For each single free parameter, a small step that stays within its bounds."""
    steps = 1e-3 * np.minimum(region.scale, region.upper - region.lower)
    return np.asarray(np.where(vector[region.singles] + steps <= region.upper, steps, -steps))


def idle_notes(objective: Objective, region: Region, vector: np.ndarray) -> list[Note]:
    """Free parameters that cannot move the objective. Beside a prior, they would look well estimated."""
    steps, points = _moves(region, vector), np.tile(vector, (2, 1))
    points[1, region.singles] += steps
    found, gradients = Batch(objective, is_brief=True)(points)
    effects = np.abs(gradients[:, region.singles] * steps).max(axis=0)
    idle = [region.space.names[j] for j in region.singles[effects < 1e-11]]
    if not idle or not np.isfinite(found.value).all():
        return []
    cause = f"The {objective.value_name} does not depend on {listing(idle)}, so the data say nothing there."
    return [Note("not-identified", cause, "Fix what has no effect, or check that the model uses it.")]


def unseen_mean_notes(objective: Objective, region: Region, vector: np.ndarray) -> list[Note]:
    """Free parameters that set the series' means, under a likelihood that removes the means."""
    if not isinstance(objective, PartsByFrequency) or objective.sees_means or objective.model.is_reduced_form:
        return []
    model = objective.model
    steps = _moves(region, vector)
    rows, moving = [model.variables.index(name) for name in objective.observables], []
    means = np.asarray(model.compiled_process(vector)[0].mean)[rows]
    for j, step in zip(region.singles, steps, strict=True):
        moved = np.asarray(model.compiled_process(vector + step * np.eye(len(vector))[j])[0].mean)[rows]
        if np.any(np.abs(moved - means) > 1e-9 * (objective.data.std().to_numpy() + np.abs(means))):
            moving.append(region.space.names[j])
    cause = (
        f"The {objective.value_name} does not see the data's means, so what they say about "
        f"{listing(moving)} is not used."
    )
    remedy = "--method kalman uses the means, as does --method fourier with --zero-frequency."
    return [Note("means-unseen", cause, remedy)] * bool(moving)
