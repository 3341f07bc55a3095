"""What a grid search found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbcjax.display.tables import Table
from rbcjax.display.text import wrapped
from rbcjax.errors import RbcjaxError, listing
from rbcjax.grids.points import Points
from rbcjax.grids.tally import Tally
from rbcjax.objectives.objective import Objective
from rbcjax.optimise.fit import Fit


@dataclass(frozen=True, repr=False, eq=False)
class Grid:
    objective: Objective
    n_points: int
    # Highest first: the value, as 'loglik', and the parameters that vary.
    best_points: pd.DataFrame
    # Every parameter at the best point; empty if the model fails at all of them.
    params: dict[str, float]
    status_counts: dict[str, int]
    # Over all the runs that made the grid, without compilation.
    points_per_second: float
    polished: Fit | None
    notes: list[str]
    _points: Points
    _tally: Tally

    @property
    def best(self) -> pd.Series:
        return pd.Series({name: self.params[name] for name in self.best_points.columns[1:] if self.params})

    @property
    def loglik(self) -> float:
        return float(self.best_points.iloc[0, 0]) if self.params else -np.inf

    def points(self, numbers: object) -> pd.DataFrame:
        """The points with these numbers, which are also their places in a saved values.npy."""
        asked = np.atleast_1d(np.asarray(numbers))
        if (
            asked.ndim != 1
            or asked.dtype.kind not in "iu"
            or not np.all((asked >= 0) & (asked < self.n_points))
        ):
            raise RbcjaxError(
                "Those are not numbers of points.", f"Give whole numbers from 0 to {self.n_points - 1}."
            )
        return pd.DataFrame(self._points(asked)[:, self._points.positions], asked, list(self._points.cells))

    def profile(self, *names: str) -> pd.DataFrame:
        """By value of one parameter or of two: the highest `loglik`, the `points`, and how many `failed`."""
        known = self._tally.profiles
        j = next((j for j, own in enumerate(known) if sorted(own) == sorted(names)), None)
        if j is None:
            raise RbcjaxError(
                f"There is no profile of {listing(names)}.",
                f"Choose from: {listing(map(' and '.join, known))}.",
            )
        index = pd.MultiIndex.from_product([self._points.cells[n].centres for n in known[j]], names=known[j])
        kinds = {"loglik": "highest", "points": "seen", "failed": "failed"}
        frame = pd.DataFrame(
            {c: self._tally.arrays[f"{kind}_{j}"].ravel() for c, kind in kinds.items()}, index
        )
        frame = frame[frame["points"] > 0].reorder_levels(names).sort_index()
        return frame if len(names) == 2 else frame.set_axis(frame.index.get_level_values(0))

    def _heading(self) -> list[str]:
        shares = listing(f"{count:,} {label}" for label, count in self.status_counts.items())
        return [
            *self.objective.heading(self.loglik),
            f"The best of {self.n_points:,} points ({shares}), at {self.points_per_second:,.0f} a second",
        ]

    def _tables(self) -> list[Table]:
        tables = [Table("best_points", "Best points", self.best_points)] if self.params else []
        if self.polished is not None:
            from rbcjax.report.estimates import estimates_table

            first = estimates_table(self.polished, None)
            tables.append(Table("polished", f"Polished: {self.polished.loglik:.4f}", first.frame, first.note))
        return tables

    def __repr__(self) -> str:
        parts = [wrapped("\n".join(self._heading())), *map(str, self._tables())]
        return "\n\n".join(filter(None, [*parts, "\n".join(wrapped(f"Note: {n}") for n in self.notes)]))
