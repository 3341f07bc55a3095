"""What a grid search found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbcjax.grids.points import Points
from rbcjax.grids.tally import Tally
from rbcjax.objectives.base import Objective
from rbcjax.optimise.estimate import Estimate
from rbcjax.runtime.errors import RbcjaxError, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable


@dataclass(frozen=True, repr=False, eq=False)
class GridSearch(Reportable):
    """`Grid` gives the polished estimate its diagnostics, and describes the fields."""

    objective: Objective
    n_points: int
    best_points: pd.DataFrame
    params: dict[str, float]
    status_counts: dict[str, int]
    points_per_second: float
    polished: Estimate | None
    notes: list[Note]
    _points: Points
    _tally: Tally

    @property
    def best(self) -> pd.Series:
        """The parameters that vary, at the best point."""
        return pd.Series({name: self.params[name] for name in self.best_points.columns[1:] if self.params})

    @property
    def loglik(self) -> float:
        """The objective's value there."""
        return float(self.best_points.iloc[0, 0]) if self.params else -np.inf

    def points(self, numbers: ArrayLike) -> pd.DataFrame:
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
