"""Monte Carlo and chi-square tests, as the results that they leave."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rbcjax.runtime.errors import counted

LEVEL = 0.05
# A sequential test has at least the first number of samples, for its band's sake, and at most the second.
FEWEST_SEQUENTIAL, MOST_SEQUENTIAL = 99, 199
# Keeps ties, as at zero on a boundary, from being split by the optimiser's rounding.
_TIE = 1e-3
# How unlikely the count of extreme samples must be, were the p-value 0.05, to stop; and to call the verdict.
_TO_STOP, _TO_CALL = 0.007, 0.025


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


class _Asymptotic(NamedTuple):
    statistic: float
    df: int
    p_value: float


class ChiSquare(_Asymptotic):
    """The asymptotic test as a tuple (statistic, df, p_value). `bootstrap` is the calibrated one, if any."""

    bootstrap: Bootstrap | None = None

    @classmethod
    def of(cls, statistic: float, df: int) -> "ChiSquare":
        from scipy.special import chdtrc

        return cls(float(statistic), df, float(chdtrc(df, statistic)))

    def with_bootstrap(self, bootstrap: Bootstrap) -> "ChiSquare":
        test = ChiSquare(*self)
        test.bootstrap = bootstrap
        return test

    def __repr__(self) -> str:
        calibrated = f"{self.bootstrap.describe()}; " if self.bootstrap else ""
        freedom = counted(self.df, "degree")
        return f"{self.statistic:.2f} on {freedom} of freedom; {calibrated}asymptotic p = {self.p_value:.3g}"
