"""Runs a grid from its first point, or from where it stopped."""

import os
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rbcjax.display.progress import progress_bar
from rbcjax.errors import RbcjaxError, listing, require_count
from rbcjax.grids import cluster
from rbcjax.grids.blocks import Block, Job
from rbcjax.grids.checkpoint import Folder, locked
from rbcjax.grids.points import Points
from rbcjax.grids.result import Grid
from rbcjax.grids.tally import Tally
from rbcjax.objectives.objective import Objective
from rbcjax.optimise.batches import Batch, on_all_cores
from rbcjax.optimise.estimation import fit_in, require_objective, with_final_weights
from rbcjax.optimise.fit import Fit
from rbcjax.optimise.search import Effort
from rbcjax.parameters.region import Bounds, Region
from rbcjax.parameters.space import Params
from rbcjax.status import Status

SAVE_SECONDS = 2.0


def grid(
    objective: Objective,
    *,
    axes: Mapping[str, Any] | None = None,
    simplex: Mapping[str, int] | None = None,
    sobol: int | None = None,
    params: Params | None = None,
    free: str | Iterable[str] | None = None,
    bounds: Bounds | None = None,
    concentrate: bool = False,
    keep: int = 10,
    polish: bool = False,
    out: str | os.PathLike[str] | None = None,
    save_values: bool = False,
    scheduler: str | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Grid:
    """Evaluate `objective` on the product of the `axes`, `simplex` lattices and `sobol` points.

    Args:
        axes: Each parameter's values: {"theta": np.linspace(0.2, 0.5, 31)}.
        simplex: Steps by simplex: {"phi": 100} gives weights in multiples of 1/100.
        sobol: This many points over the other `free` parameters, within `bounds`, scrambled by `seed`.
        params: Values for the parameters that do not vary.
        concentrate: At each point, multiply all shocks' and errors' deviations by the best factor.
        keep: How many of the best points to keep.
        polish: Climb from them, over the parameters that vary and any others named in `free`.
        out: A folder for the progress. The same call resumes from it.
        save_values: Also write values.npy and statuses.npy there.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
    """
    require_objective(objective)
    require_count(keep, "The number of best points")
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
    if getattr(objective, "is_provisional", False):
        objective = with_final_weights(objective, Region(model, params, varied), seed, progress)
    job = Job(objective, points, scaling)
    tally = Tally(job, int(keep))

    with ExitStack() as stack:
        client = stack.enter_context(cluster.connected(scheduler)) if scheduler else None
        folder = None if out is None else Folder(Path(out), job, int(keep), bool(save_values))
        if folder is None:
            job.probe()
        else:
            stack.enter_context(locked(folder.path))
            folder.resume(tally)
        if progress and tally.done:
            print(f"Resuming after {tally.done:,} of {points.size:,} points", file=sys.stderr)
        size = job.block_size
        spans = (range(a, min(a + size, points.size)) for a in range(tally.done, points.size, size))
        blocks = (
            on_all_cores(job, spans, is_compiled=True)
            if client is None
            else cluster.on_cluster(client, job, spans)
        )
        _collect(blocks, tally, folder, points.size, progress)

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
            "No parameter is a shock's deviation" if objective.is_likelihood else "This is not a likelihood"
        )
        raise RbcjaxError(f"{fault}, so no scale can be concentrated out.", "Leave out --concentrate.")
    if set(scales) & set(points.cells):
        raise RbcjaxError(
            f"{listing(set(scales) & set(points.cells))} cannot both be on the grid and be concentrated out.",
            "Leave out the axis, or --concentrate.",
        )
    return Region(objective.model, params, scales)


def _collect(
    blocks: Iterator[Block], tally: Tally, folder: Folder | None, total: int, progress: bool
) -> None:
    if tally.done == total:
        return
    saved = last = time.perf_counter()
    if folder:
        folder.save(tally)
    try:
        with progress_bar(progress, "Evaluating", total - tally.done, "points") as advance:
            for block in blocks:
                if folder:
                    folder.add(block)
                tally.add(block)
                now = time.perf_counter()
                tally.arrays["seconds"], last = tally.arrays["seconds"] + now - last, now
                if folder and now - saved > SAVE_SECONDS:
                    folder.save(tally)
                    saved = now
                advance(len(block.values))
    finally:
        if folder:
            folder.save(tally)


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
    return fit_in(Batch(objective), region, Effort(1, len(vectors)), seed, list(vectors), progress)


def _notes(job: Job, best: np.ndarray, varied: tuple[str, ...], axes: Mapping[str, Any]) -> list[str]:
    objective, model = job.objective, job.objective.model
    notes = [*objective.notes, *model.cautions(varied)]
    if not len(best):
        first = job(range(1))
        reason = objective.failure(job.points(np.zeros(1, int))[0], Status(first.statuses[0]))
        return [*notes, f"The model fails at every point. At the first: {reason.cause}"]
    values = model.parameters.named(best[0])
    if held := [f"{name} = {values[name]:g}" for name in model.free if name not in varied]:
        can_concentrate = objective.is_likelihood and not set(model.scale_parameters) & set(varied)
        advice = " --concentrate sets the shocks' scale at its best for each point." * can_concentrate
        notes.append(f"Held, though free in estimation: {listing(held, 8)}.{advice}")
    ends = {name: (np.min(levels), np.max(levels)) for name, levels in axes.items() if len(levels) > 2}
    if edges := [name for name in ends if values[name] in ends[name]]:
        notes.append(
            f"The best point is at an end of the axis of {listing(edges)}: a better one may lie beyond."
        )
    return [*notes, *objective.remarks(best[0]), *objective.approximation_remarks(best[0], {})]
