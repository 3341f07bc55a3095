"""Maps any outputs over draws of the parameters, in bounded memory.

A quantile needs every draw of a number. Where the draws of all the numbers would not fit, the draws are gone
through several times, and each pass keeps another part of the numbers.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rbcjax.outputs.solved_draws import SampleToSmooth, SolvedDraws
from rbcjax.runtime.chunks import on_all_cores
from rbcjax.runtime.errors import SolutionError, listing
from rbcjax.runtime.progress import Advance, progress_bar
from rbcjax.runtime.status import Status
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.time_domain_model import TimeDomainModel

# At eight bytes each: the numbers that a pass keeps, those of one chunk of draws, and those of one block that
# is being summarised.
NUMBERS_IN_A_PASS = 2**26
_NUMBERS_IN_A_CHUNK = 2**22
_NUMBERS_IN_A_BLOCK = 2**20
# So many chunks of draws do not repay compiling.
_FEW_CHUNKS = 8
_MOST_LANES = 32
_LANES_IF_COSTLY = 2

# From draws with axes (number, part, draw) to statistics with axes (statistic, number). The parts are the
# value alone, or else a mean and a variance.
Statistics: TypeAlias = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Output:
    """An array that follows from the parameters."""

    name: str
    # The labels along each of its axes, by the axis' name.
    axes: Mapping[str, pd.Index | Sequence[object]]
    # Gives the array and a status for each draw.
    compute: Callable[[SolvedDraws], tuple[np.ndarray, np.ndarray]]
    needs_sample: bool = False
    # Whether each draw gives a normal distribution, whose mean and variance lie along a further, last axis.
    is_normal: bool = False
    # How many periods after the sample it reaches.
    horizon: int = 0
    # Whether it needs the expectations given only the data up to each period.
    has_updates: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def n_parts(self) -> int:
        return 2 if self.is_normal else 1


class Summary(NamedTuple):
    output: Output
    # The first axis is the statistic, and the others are the output's.
    statistics: np.ndarray
    # How many draws had each status, by its label.
    status_counts: dict[str, int]
    # The first axis is the draw. None if they took more than one pass, or were not asked for.
    draws: np.ndarray | None


def _passes(outputs: Sequence[Output], n_draws: int) -> Iterator[dict[int, slice]]:
    """For each pass, which numbers it keeps of which outputs."""
    capacity = max(NUMBERS_IN_A_PASS // n_draws, 2)
    kept: dict[int, slice] = {}
    room = capacity
    for position, output in enumerate(outputs):
        start = 0
        while True:
            stop = min(output.size, start + room // output.n_parts)
            kept[position] = slice(start, stop)
            room -= (stop - start) * output.n_parts
            if stop == output.size:
                break
            yield kept
            kept = {}
            room = capacity
            start = stop
    yield kept


def _lane_count(model: Specification, outputs: Sequence[Output], sample: SampleToSmooth | None) -> int:
    """A power of two, so that most jobs on one model share their compiled code."""
    numbers = sum(output.size * output.n_parts for output in outputs)
    if model.is_costly:
        return _LANES_IF_COSTLY
    if isinstance(model, TimeDomainModel):
        numbers += len(model.state_names) ** 2 * (len(model.shocks) if sample is None else len(sample.data))
    return min(_MOST_LANES, 2 ** (max(_NUMBERS_IN_A_CHUNK // max(numbers, 1), 1).bit_length() - 1))


def _one_pass(
    solve: Callable[[np.ndarray], SolvedDraws],
    outputs: Sequence[Output],
    kept: dict[int, slice],
    n_draws: int,
    lanes: int,
    advance: Advance,
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """By output: the kept numbers with axes (number, part, draw), and the draws' statuses."""
    stores = {
        position: (
            np.empty((cut.stop - cut.start, outputs[position].n_parts, n_draws)),
            np.empty(n_draws, int),
        )
        for position, cut in kept.items()
    }

    def solved_from(first: int) -> SolvedDraws:
        """The last chunk is filled up by repeating its end."""
        return solve(np.minimum(first + np.arange(lanes), n_draws - 1))

    def fill(first: int, solved: SolvedDraws, positions: Iterable[int]) -> int:
        count = min(lanes, n_draws - first)
        for position in positions:
            output = outputs[position]
            # A draw that fails gives numbers that mean nothing.
            with np.errstate(all="ignore"):
                values, chunk_statuses = output.compute(solved)
            numbers, statuses = stores[position]
            flat = values.reshape(lanes, output.size, output.n_parts)
            numbers[..., first : first + count] = np.moveaxis(flat[:count, kept[position]], 0, -1)
            statuses[first : first + count] = chunk_statuses[:count]
        return count

    # In the first chunk, one core compiles the smoother while another compiles the rest.
    with_sample = [position for position in kept if outputs[position].needs_sample]
    groups = [with_sample, [position for position in kept if position not in with_sample]]
    advance(max(on_all_cores(partial(fill, 0, solved_from(0)), groups, is_compiled=True)))
    later = range(lanes, n_draws, lanes)
    for count in on_all_cores(lambda first: fill(first, solved_from(first), kept), later, is_compiled=True):
        advance(count)
    return stores


def _status_counts(output: Output, statuses: np.ndarray) -> dict[str, int]:
    counts = Counter(map(Status, statuses.tolist()))
    if not counts[Status.OK]:
        commonest = counts.most_common(1)[0][0]
        tally = listing(f"{status.label} at {count:,}" for status, count in counts.items())
        cause = f"No draw gives the {output.name.replace('_', ' ')}. Their statuses are: {tally}."
        raise SolutionError(cause, commonest.advice, commonest)
    return {status.label: count for status, count in sorted(counts.items())}


def _statistics_in_blocks(statistics: Statistics, numbers: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    size = max(_NUMBERS_IN_A_BLOCK // numbers.shape[-1], 1)

    def of_block(first: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            return statistics(numbers[first : first + size].compress(is_kept, axis=-1))

    return np.hstack(list(on_all_cores(of_block, range(0, max(len(numbers), 1), size), is_compiled=True)))


def summarised(
    outputs: Sequence[Output],
    model: Specification,
    vectors: np.ndarray,
    statistics: Statistics,
    sample: SampleToSmooth | None = None,
    keeps_draws: bool = False,
    progress: bool = False,
) -> list[Summary]:
    """Each output's statistics over those of the parameter `vectors` at which it can be computed."""
    n_draws = len(vectors)
    is_moving = (vectors != vectors[0]).any(axis=0)
    model = model.holding(vectors[0], np.array(model.parameters.names)[is_moving].tolist())
    lanes = 1 if n_draws == 1 else _lane_count(model, outputs, sample)
    horizon = max(output.horizon for output in outputs)
    passes = list(_passes(outputs, n_draws))
    is_brief = n_draws * len(passes) <= _FEW_CHUNKS * lanes
    pieces: list[list[np.ndarray]] = [[] for _ in outputs]
    counts: dict[int, dict[str, int]] = {}
    draws: dict[int, np.ndarray] = {}

    def solve(rows: np.ndarray) -> SolvedDraws:
        return SolvedDraws(
            model, vectors[rows], sample, horizon, any(output.has_updates for output in outputs), is_brief
        )

    def summarise_pass(kept: dict[int, slice], advance: Advance) -> None:
        for position, (numbers, statuses) in _one_pass(solve, outputs, kept, n_draws, lanes, advance).items():
            output = outputs[position]
            counts[position] = _status_counts(output, statuses)
            is_kept = statuses == Status.OK
            pieces[position].append(_statistics_in_blocks(statistics, numbers, is_kept))
            if keeps_draws and len(passes) == 1:
                by_draw = np.moveaxis(numbers if is_kept.all() else numbers[..., is_kept], -1, 0)
                shape = (*output.shape, 2) if output.is_normal else output.shape
                draws[position] = by_draw.reshape(len(by_draw), *shape)

    with progress_bar(
        progress and n_draws > 1, "Going through the draws", n_draws * len(passes), "draws"
    ) as advance:
        for kept in passes:
            summarise_pass(kept, advance)
    summaries = []
    for position, output in enumerate(outputs):
        joined = np.hstack(pieces[position])
        summaries.append(
            Summary(output, joined.reshape(len(joined), *output.shape), counts[position], draws.get(position))
        )
    return summaries
