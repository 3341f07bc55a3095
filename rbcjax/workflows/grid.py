"""A grid search: its points, its evaluation, and the polishing of its best points."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbcjax.diagnostics.fit import Fit
from rbcjax.grids.blocks import Job
from rbcjax.grids.points import Points
from rbcjax.grids.result import GridSearch
from rbcjax.grids.running import evaluated_grid
from rbcjax.objectives.base import Objective
from rbcjax.objectives.protocols import MomentCovariance
from rbcjax.optimise.batches import Batch, evaluate_many
from rbcjax.optimise.estimation import estimate_in, require_objective, with_final_weights
from rbcjax.optimise.search import Effort
from rbcjax.parameters.region import Bounds, Region
from rbcjax.parameters.space import Params
from rbcjax.runtime import defaults, limits
from rbcjax.runtime.errors import RbcjaxError, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status


@dataclass(frozen=True, repr=False, eq=False)
class Grid(GridSearch):
    """What `grid` returns.

    Attributes:
        objective: What was evaluated.
        n_points: The size of the grid.
        best_points: Highest first: the value, as 'loglik', and the parameters that vary.
        params: Every parameter at the best point; empty if the model fails at all of them.
        status_counts: At how many points the model solved, or failed in each way.
        points_per_second: Over all the runs that made the grid, without compilation.
        polished: The estimate from the best points, if one was asked for.
        notes: What a reader should know.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> found = rbc.grid(rbc.Whittle(rbc.load_model("rbc"), data), axes={"sigma": [0.005, 0.01, 0.02]})
        >>> found.best.to_dict()
        {'sigma': 0.01}
    """

    polished: Fit | None


def grid(
    objective: Objective,
    *,
    axes: Mapping[str, ArrayLike] | None = None,
    simplex: Mapping[str, int] | None = None,
    sobol: int | None = None,
    params: Params | None = None,
    free: str | Iterable[str] | None = None,
    bounds: Bounds | None = None,
    concentrate: bool = False,
    keep: int = defaults.BEST_POINTS,
    polish: bool = False,
    out: str | os.PathLike[str] | None = None,
    save_values: bool = False,
    scheduler: str | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Grid:
    """Evaluate `objective` on the product of the `axes`, `simplex` lattices and `sobol` points.

    Args:
        objective: A likelihood, or a criterion of moments.
        axes: Each parameter's values: {"theta": np.linspace(0.2, 0.5, 31)}.
        simplex: Steps by simplex: {"phi": 100} gives weights in multiples of 1/100.
        sobol: This many points over the other `free` parameters, within `bounds`, scrambled by `seed`.
        params: Values for the parameters that do not vary.
        concentrate: At each point, multiply all standard deviations by their best common factor.
        keep: How many of the best points to keep.
        polish: Optimise locally from them, over the parameters that vary and any others named in `free`.
        out: A folder for the progress. The same call resumes from it.
        save_values: Also write values.npy and statuses.npy there.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        free: As for `estimate`.
        bounds: As for `estimate`.
        seed: Scrambles the Sobol points.
        progress: Whether to show progress on stderr.

    Returns:
        The best points, and the profiles of the objective.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> found = rbc.grid(rbc.Whittle(rbc.load_model("rbc"), data), axes={"sigma": [0.005, 0.01, 0.02]})
        >>> found.best.to_dict()
        {'sigma': 0.01}
    """
    require_objective(objective)
    limits.BEST_POINTS.check(keep)
    if save_values and out is None:
        raise RbcjaxError("Every value can be saved only with a folder.", "Give one with --out.")
    if (free or bounds) and sobol is None and not polish:
        raise RbcjaxError(
            "--free and --bounds have no effect without --sobol or --polish.", "Leave them out."
        )
    model, space = objective.model, objective.model.parameters
    scales = model.scale_parameters if concentrate else ()
    named = [name for name in space.expand(model.free if free is None else free) if name not in scales]
    own_bounds = {n: b for n, b in (bounds or {}).items() if n not in (axes or ()) and n not in scales}
    points = Points(
        model, params, axes or {}, simplex or {}, None if sobol is None else (sobol, named, own_bounds, seed)
    )
    scaling = _scaling(objective, points, params) if concentrate else None
    varied = space.expand([*points.cells, *scales])
    objective = objective.holding(space.checked(params), [*varied, *(named if free else ())])
    if isinstance(objective, MomentCovariance) and objective.is_provisional:
        objective = with_final_weights(objective, Region(model, params, varied), seed, progress)
    job = Job(objective, points, scaling)
    tally = evaluated_grid(job, int(keep), out, bool(save_values), scheduler, progress)
    values, vectors = tally.arrays["best_values"], tally.arrays["best_vectors"]
    best = pd.DataFrame(
        vectors[:, space.positions(varied)], pd.RangeIndex(1, len(values) + 1, name="rank"), varied
    )
    best.insert(0, "loglik", values, allow_duplicates=True)
    polished = None
    if polish and len(values):
        polished = _polished(objective, vectors, [*varied, *(named if free else ())], bounds, seed, progress)
    return Grid(
        objective=objective,
        n_points=points.size,
        best_points=best,
        params=space.named(vectors[0]) if len(values) else {},
        status_counts={Status(code).label: int(n) for code, n in enumerate(tally.arrays["statuses"]) if n},
        points_per_second=points.size / float(tally.arrays["seconds"]),
        polished=polished,
        notes=list(
            dict.fromkeys([*_notes(job, vectors, varied, axes or {}), *(polished.notes if polished else ())])
        ),
        _points=points,
        _tally=tally,
    )


def _scaling(objective: Objective, points: Points, params: Params | None) -> Region:
    scales = objective.model.scale_parameters
    if not objective.is_likelihood or not scales:
        fault = (
            "No parameter is a shock's standard deviation"
            if objective.is_likelihood
            else "This is not a likelihood"
        )
        raise RbcjaxError(f"{fault}, so no scale can be concentrated out.", "Leave out --concentrate.")
    if set(scales) & set(points.cells):
        raise RbcjaxError(
            f"{listing(set(scales) & set(points.cells))} cannot both be on the grid and be concentrated out.",
            "Leave out the axis, or --concentrate.",
        )
    return Region(objective.model, params, scales)


def _polished(
    objective: Objective,
    vectors: np.ndarray,
    free: list[str],
    bounds: Bounds | None,
    seed: int,
    progress: bool,
) -> Fit:
    """Within the bounds for estimation, widened where the best points lie beyond them."""
    params = objective.model.parameters.named(vectors[0])
    usual = Region(objective.model, params, free)
    lower, upper = usual.limits()
    lower, upper = np.minimum(lower, vectors.min(axis=0)), np.maximum(upper, vectors.max(axis=0))
    widened = {usual.space.names[j]: (lower[j], upper[j]) for j in usual.singles}
    region = Region(objective.model, params, free, widened | dict(bounds or {}))
    objective.require_identifiable(region.names, region.dimension)
    effort = Effort(1, len(vectors))
    return Fit._of(
        estimate_in(Batch(objective, is_brief=True), region, effort, seed, list(vectors), progress)
    )


def _is_flat(job: Job, best: np.ndarray, name: str, levels: ArrayLike) -> bool:
    vectors, ends = np.tile(best, (2, 1)), [np.min(levels), np.max(levels)]
    vectors[:, job.objective.model.parameters.names.index(name)] = ends
    first, last = evaluate_many(job.objective, vectors, total=job.points.size).value
    return bool(ends[0] < ends[1] and np.isfinite(first) and abs(first - last) <= 1e-12 * abs(first))


def _notes(job: Job, best: np.ndarray, varied: tuple[str, ...], axes: Mapping[str, ArrayLike]) -> list[Note]:
    objective, model = job.objective, job.objective.model
    notes = [*objective.notes, *model.origin.notes_on_changing(varied)]
    if not len(best):
        first = job(range(1))
        reason = objective.failure(job.points(np.zeros(1, int))[0], Status(first.statuses[0]))
        return [
            *notes,
            Note(
                "partly-unsolvable",
                f"The model fails at every point. At the first: {reason.cause}",
                reason.remedy,
            ),
        ]
    values = model.parameters.named(best[0])
    if held := [f"{name} = {values[name]:g}" for name in model.free if name not in varied]:
        can_concentrate = objective.is_likelihood and not set(model.scale_parameters) & set(varied)
        advice = "--concentrate sets the shocks' scale at its best for each point." * can_concentrate
        notes.append(Note("held-fixed", f"Held, though free in estimation: {listing(held, 8)}.", advice))
    if flat := [name for name in axes if _is_flat(job, best[0], name, axes[name])]:
        cause = f"The {objective.value_name} does not depend on {listing(flat)}."
        notes.append(Note("not-identified", cause, "Leave out that axis."))
    ends = {name: (np.min(levels), np.max(levels)) for name, levels in axes.items() if np.size(levels) > 2}
    if edges := [name for name in ends if values[name] in ends[name]]:
        notes.append(
            Note(
                "grid-edge",
                f"The best point is at an end of the axis of {listing(edges)}.",
                "Extend it: a better one may lie beyond.",
            )
        )
    notes += objective.accuracy_notes(best[0])
    return [*notes, *objective.remarks(best[0]), *objective.approximation_remarks(best[0], {})]
