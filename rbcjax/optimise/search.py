"""The global search: fill the region with points, then optimise locally from the best distinct ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbcjax.objectives.base import Evaluation, Objective
from rbcjax.objectives.guide import guide_for
from rbcjax.optimise.batches import Batch, is_small
from rbcjax.optimise.lbfgs import LocalMaxima
from rbcjax.optimise.local import maximise_locally
from rbcjax.optimise.modes import distinct_modes
from rbcjax.optimise.sobol import sobol
from rbcjax.parameters.region import Region
from rbcjax.runtime import limits
from rbcjax.runtime.arrays import SameArray, with_columns
from rbcjax.runtime.errors import SolutionError
from rbcjax.runtime.progress import Advance, progress_bar
from rbcjax.runtime.status import Status
from rbcjax.solvers.orders import pruned_size_of

# Beyond this many dimensions, evenly spread points are all far from any mode.
FEW_DIMENSIONS = 6
CANDIDATES_PER_START = 16
# After a search on an unruly sample's guide, so many of its ends are optimised on the likelihood itself.
_GUIDED_STARTS = 32
# With more monomials than this, one evaluation takes a tenth of a second or longer.
_LARGE_PRUNED = 150


class Effort(NamedTuple):
    points: int
    starts: int

    @classmethod
    def of(cls, objective: Objective, region: Region, points: int | None, starts: int | None) -> "Effort":
        """The defaults depend on the size of the problem alone."""
        if objective.model.search_hints.has_closed_form_start and region.searched_dimension > FEW_DIMENSIONS:
            default = cls(1, 1)
        elif pruned_size_of(objective.model) > _LARGE_PRUNED:
            default = cls(128, 4)
        elif objective.is_costly:
            default = cls(256, 8)
        elif not is_small(objective):
            default = cls(2048, 8)
        elif region.searched_dimension <= 2:
            default = cls(2048, 32)
        else:
            default = cls(8192, 64 if region.searched_dimension <= FEW_DIMENSIONS else 128)
        effort = cls(
            default.points if points is None else points, default.starts if starts is None else starts
        )
        limits.SEARCH_POINTS.check(effort.points)
        limits.STARTS.check(effort.starts)
        limits.ARRAY.check_product(points=effort.points, parameters=len(region.base))
        return effort


class Search(NamedTuple):
    """For one data set: where each local optimisation ended, best first, and the search points' statuses."""

    ends: LocalMaxima
    status_counts: dict[str, int]


def count_statuses(codes: np.ndarray) -> dict[str, int]:
    return {Status(code).label: int(n) for code, n in enumerate(np.bincount(codes)) if n}


def search_points(region: Region, count: int, seed: int) -> np.ndarray:
    cube = sobol(region.dimension + 1, count, seed)
    points = region.from_cube(cube[:, :-1], on_faces=region.searched_dimension <= FEW_DIMENSIONS)
    points[:, region.factors] = region.base[region.factors]
    if region.searched_dimension <= FEW_DIMENSIONS:
        return points
    # Half of the points are drawn in towards the model's own values, by any share.
    reach = np.minimum(2 * cube[:, -1:], 1)
    return region.clipped(region.base + reach * (points - region.base))


def best_factor(region: Region, vectors: SameArray, found: Evaluation) -> tuple[SameArray, SameArray]:
    """The best common factor of each vector's standard deviations, and the value predicted with it.

    The last axis of `found` runs over the vectors.
    """
    xp, sizes = vectors.__array_namespace__(), vectors[:, region.singles[region.scaling]]
    with np.errstate(all="ignore"):
        least = xp.where(sizes > 0, region.lower[region.scaling] / sizes, 0).max(axis=1, initial=0)
        most = xp.where(sizes > 0, region.upper[region.scaling] / sizes, np.inf).min(axis=1, initial=np.inf)
        factor = xp.clip(xp.sqrt(found.quadratic / found.n_terms), least, most)
        gain = -found.n_terms * xp.log(factor) - found.quadratic * (factor**-2 - 1) / 2
        is_usable = xp.isfinite(found.value + gain)
        return xp.where(is_usable, factor, 1), xp.where(is_usable, found.value + gain, found.value)


def rescaled(region: Region, vectors: SameArray, factors: SameArray) -> SameArray:
    columns = region.singles[region.scaling]
    return region.clipped(with_columns(vectors.copy(), columns, vectors[:, columns] * factors[:, None]))


def best_scale(region: Region, vectors: SameArray, found: Evaluation) -> tuple[SameArray, SameArray]:
    """Each vector with its standard deviations times their best common factor, and the predicted value."""
    factors, values = best_factor(region, vectors, found)
    return rescaled(region, vectors, factors), values


def is_as_predicted(batch: Batch, scaled: np.ndarray, predicted: np.ndarray, dataset: int) -> bool:
    """Whether a common factor acts as `best_factor` assumes; it does not if some shock's size is fixed."""
    best = np.argsort(-predicted)[: batch.lanes]
    return bool(np.allclose(batch.values(scaled[best], dataset), predicted[best], rtol=1e-5, atol=1e-2))


def _concentrated(
    batch: Batch, region: Region, vectors: np.ndarray, found: Evaluation, dataset: int
) -> tuple[np.ndarray, np.ndarray]:
    """Where the prediction fails, as under a prior, the rescaled points are simply further candidates."""
    if not len(region.scaling) or not np.isfinite(found.quadratic).any():
        return vectors, found.value
    scaled, predicted = best_scale(region, vectors, found)
    if is_as_predicted(batch, scaled, predicted, dataset):
        return scaled, predicted
    values = batch.without_gradients(scaled, dataset).value
    return np.where((values > found.value)[:, None], scaled, vectors), np.maximum(values, found.value)


def distinct_best(places: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """A quarter are simply the best points; the rest are good ones far from any better point."""
    ranked = np.argsort(-values, kind="stable")[: min(CANDIDATES_PER_START * count, 4096)]
    ranked = ranked[np.isfinite(values[ranked])]
    candidates = places[ranked] - places[ranked[:1]]
    lengths = np.sum(candidates**2, axis=1)
    squares = lengths[:, None] + lengths[None] - 2 * candidates @ candidates.T
    to_better = squares.min(1, initial=np.inf, where=np.tri(len(ranked), k=-1, dtype=bool))
    to_better[: count // 4] = np.inf
    return np.asarray(ranked[np.argsort(-to_better, kind="stable")[:count]])


def _best_of(
    batch: Batch, region: Region, points: np.ndarray, dataset: int, count: int, advance: Advance
) -> tuple[np.ndarray, np.ndarray]:
    """The `count` best distinct points, and every point's status."""
    found = batch.without_gradients(points, dataset, advance)
    vectors, values = _concentrated(batch, region, points, found, dataset)
    return vectors[distinct_best(region.spread_out(vectors), values, count)], found.status


def _failure_everywhere(batch: Batch, region: Region, statuses: np.ndarray) -> SolutionError:
    status = Status(batch(region.base[None])[0].status[0])
    reason = batch.objective.failure(region.base, status)
    tally = ", ".join(f"{n:,} {label}" for label, n in count_statuses(statuses).items())
    return SolutionError(
        f"The model fails at every point searched ({tally}). At its own values:\n{reason.cause}",
        reason.remedy,
        reason.status,
    )


def _stage(
    batch: Batch,
    region: Region,
    effort: Effort,
    points: np.ndarray,
    built: Sequence[Sequence[np.ndarray]],
    hints: Sequence[np.ndarray],
    progress: str,
) -> list[Search]:
    """Starts come from the hints, from `points`, and from the points `built` for each data set."""
    starts, tallies = [], []
    total = sum(len(points) + sum(map(len, own)) for own in built)
    with progress_bar(bool(progress) and total > 1, f"Searching {progress}", total, "points") as advance:
        for dataset, (arrays, own) in enumerate(zip(batch.datasets, built, strict=True)):
            known = np.array([*hints, *batch.objective.starting_points(arrays), region.base])
            known = region.clipped(known)
            chosen = [known[np.isfinite(batch.values(known, dataset))]]
            left = max(effort.starts - len(chosen[0]), 1)
            for source in own:
                chosen.append(_best_of(batch, region, source, dataset, left * 3 // 4, advance)[0])
                left -= len(chosen[-1])
            best, statuses = _best_of(batch, region, points, dataset, left, advance)
            starts.append(np.vstack([*chosen, best]))
            tallies.append(count_statuses(statuses))
            if not len(starts[-1]):
                raise _failure_everywhere(batch, region, statuses)
    return _maximised(batch, region, starts, tallies, progress)


def _maximised(
    batch: Batch, region: Region, starts: list[np.ndarray], tallies: list[dict[str, int]], progress: str
) -> list[Search]:
    """`starts` and `tallies` have an entry for each data set."""
    datasets = np.repeat(np.arange(len(starts)), [len(chosen) for chosen in starts])
    with progress_bar(bool(progress), f"Optimising {progress}", len(datasets), "starts") as advance:
        ends = maximise_locally(batch, region, np.vstack(starts), datasets, advance)
    ranked = np.argsort(-ends.values, kind="stable")
    return [
        Search(LocalMaxima(*(part[ranked[datasets[ranked] == dataset]] for part in ends)), tally)
        for dataset, tally in enumerate(tallies)
    ]


def _from_guide(
    batch: Batch, region: Region, guided: list[Search], hints: Sequence[np.ndarray]
) -> list[Search]:
    """Optimise locally from the hints, and from the best distinct ends of the search on the guide."""
    starts = []
    for ends, _ in guided:
        is_new = np.diff(np.nan_to_num(ends.values, neginf=0), prepend=np.inf) < -1e-2
        # A second end of each mode is kept, which shows that more than one start reached it.
        is_kept = is_new | np.roll(is_new, 1)
        starts.append(region.clipped(np.vstack([*hints, ends.vectors[is_kept][:_GUIDED_STARTS]])))
    return _maximised(batch, region, starts, [found.status_counts for found in guided], "")


def search(
    batch: Batch,
    region: Region,
    effort: Effort,
    seed: int,
    hints: Sequence[np.ndarray] = (),
    progress: str = "",
) -> list[Search]:
    """Maximise on each of the batch's data sets. No end is worse than any of the `hints`."""
    limits.SEED.check(seed)
    model = batch.objective.model
    simpler = model.search_hints.simpler_members if len(region.names) == len(region.base) else []
    # With several series, shocks may be scaled in ways that the guide's common scale does not follow.
    is_guided = len(batch.objective.observables) == 1 and not batch.has_prior and effort.points > 1
    if is_guided and not model.search_hints.has_closed_form_start and (guide := guide_for(batch.objective)):
        guided = Batch(guide.objective, guide.datasets(batch.datasets), batch.is_brief)
        return _from_guide(batch, region, search(guided, region, effort, seed, hints, progress), hints)
    found: list[Search] = []
    for level, held in enumerate([*simpler, {}]):
        narrowed = region.holding(held)
        points = search_points(narrowed, max(effort.points // (8 if simpler else 1), 1), seed)
        built: list[list[np.ndarray]] = [[] for _ in batch.datasets]
        for own, previous in zip(built, found, strict=False):
            cube = sobol(5, effort.points, seed)
            modes = np.array([p.vector for p in distinct_modes(region, previous.ends, True)])
            parents = modes[(cube[:, -1] * len(modes)).astype(int)]
            own.append(
                narrowed.clipped(
                    model.search_hints.starts_from_simpler(parents, len(simpler[level - 1]), cube)
                )
            )
        label = f"{progress} (step {level + 1} of {len(simpler) + 1})" if progress and simpler else progress
        found = _stage(batch, narrowed, effort, points, built, hints, label)
    return found
