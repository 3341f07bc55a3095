"""What every parametric bootstrap shares: its p-value, its critical value, and when it may stop."""

import itertools
import math
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np

from rbcjax.errors import counted
from rbcjax.optimise.batches import free_cores, on_all_cores
from rbcjax.optimise.replicates import ROUND

Outcome = TypeVar("Outcome")

LEVEL = 0.05
DEFAULT_SAMPLES = 199
# A sequential test has at least the first number of samples, for its band's sake, and at most the second.
FEWEST_SEQUENTIAL, MOST_SEQUENTIAL = 99, 199
# Keeps ties, as at zero on a boundary, from being split by the optimiser's rounding.
_TIE = 1e-3
# How unlikely the count of extreme samples must be, were the p-value 0.05, to stop; and to call the verdict.
_TO_STOP, _TO_CALL = 0.007, 0.025


class Stream(IntEnum):
    """Each use draws its own random numbers from the one seed."""

    LIKELIHOOD_RATIO = 1001
    CONFIDENCE_SETS = 1002
    MOMENTS = 1003


class Bootstrap(NamedTuple):
    """A Monte Carlo test: `p_value` is the share of samples, the data included, as extreme as the data.

    A sample that could not be fitted is NaN in `replicates`, and counts as extreme.
    """

    p_value: float
    # The data's statistic under the search that the replicates got.
    statistic: float
    replicates: np.ndarray

    @classmethod
    def of(cls, statistic: float, replicates: np.ndarray) -> "Bootstrap":
        return cls(float(p_values(statistic, replicates)), float(statistic), replicates)

    @property
    def error(self) -> float:
        """The Monte Carlo standard error of the p-value."""
        return math.sqrt(self.p_value * (1 - self.p_value) / len(self.replicates))

    @property
    def failed(self) -> int:
        return int(np.isnan(self.replicates).sum())

    @property
    def rejected(self) -> bool | None:
        """At the 5% level; None if too few samples were fitted for any data to be rejected."""
        least = (1 + self.failed) / (1 + len(self.replicates))
        return self.p_value <= LEVEL if least <= LEVEL and not math.isnan(self.p_value) else None

    def _chance_at_level(self) -> float:
        """Of a count of extreme samples this far to its side, if endless samples would give p = 0.05."""
        from scipy.special import bdtr, bdtrc

        count = len(self.replicates)
        extreme = np.round(self.p_value * (1 + count)) - 1
        return float(min(bdtr(extreme, count, LEVEL), bdtrc(extreme - 1, count, LEVEL)))

    @property
    def is_clear(self) -> bool:
        """Whether a sequential test may stop, as in Besag and Clifford (1991): more would not change it."""
        return len(self.replicates) >= FEWEST_SEQUENTIAL and not self._chance_at_level() >= _TO_STOP

    @property
    def is_borderline(self) -> bool:
        """Whether the p-value is within its Monte Carlo error of 0.05, so that the seed could decide."""
        return self._chance_at_level() > _TO_CALL

    def describe(self) -> str:
        failed = f", of which {self.failed} failed" * bool(self.failed)
        return (
            f"bootstrap p = {self.p_value:.3f}, with a Monte Carlo error of {self.error:.3f}, "
            f"from {counted(len(self.replicates), 'sample')}{failed}"
        )


def p_values(statistics: float | np.ndarray, replicates: np.ndarray) -> np.ndarray:
    """Of each of `statistics` against the same replicates. One that is NaN has none."""
    observed = np.asarray(statistics, float)
    as_extreme = np.sum(~(replicates < observed[..., None] - _TIE), axis=-1)
    return np.where(np.isnan(observed), np.nan, (1 + as_extreme) / (1 + len(replicates)))


def critical_values(replicates: np.ndarray, level: float = LEVEL) -> np.ndarray:
    """Along the first axis, the value that one more replicate exceeds with probability at most `level`."""
    rank = math.ceil((1 - level) * (1 + len(replicates)) - 1e-9)
    if rank > len(replicates):
        return np.full(replicates.shape[1:], np.inf)
    return np.asarray(np.sort(np.nan_to_num(replicates, nan=np.inf, posinf=np.inf), axis=0)[rank - 1])


def rounds(count: int) -> Iterator[np.ndarray]:
    """The numbers 0..count - 1, in the groups that are simulated and fitted together."""
    return (np.arange(first, min(first + ROUND, count)) for first in range(0, count, ROUND))


def in_waves(work: Callable[[np.ndarray], Outcome], count: int) -> Iterator[Outcome]:
    """`work` on each of the `rounds`, one to a core. No wave starts until the last one has been read."""
    remaining = rounds(count)
    while wave := list(itertools.islice(remaining, free_cores())):
        yield from on_all_cores(work, wave, is_compiled=len(wave) > 1)


def failure_note(failed: int, count: int) -> list[str]:
    if not failed:
        return []
    return [
        f"{failed} of the {count} bootstrap samples could not be fitted. They count as extreme, which "
        "can only raise a p-value or widen a confidence set."
    ]
