"""Draws from a posterior, with their diagnostics."""

from __future__ import annotations

import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rbcjax.display.tables import Table
from rbcjax.display.text import wrapped
from rbcjax.objectives.objective import Objective
from rbcjax.optimise.prior import JointPrior


def _arviz() -> Any:
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor as it is imported; both are supported.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def as_arviz(groups: dict[str, dict[str, np.ndarray]]) -> Any:
    arviz = _arviz()
    return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)


def summarise(draws: dict[str, np.ndarray]) -> pd.DataFrame:
    """Rank-normalised split R-hat, and bulk and tail effective sample sizes."""
    arviz, data = _arviz(), as_arviz({"posterior": {f"p{j}": x for j, x in enumerate(draws.values())}})
    with np.errstate(all="ignore"):
        diagnostics = arviz.rhat(data), arviz.ess(data, method="bulk"), arviz.ess(data, method="tail")
    rows = [
        [x.mean(), x.std(ddof=1), *np.quantile(x, [0.05, 0.95]), *(float(d[f"p{j}"]) for d in diagnostics)]
        for j, x in enumerate(draws.values())
    ]
    columns = ["mean", "sd", "5%", "95%", "r_hat", "ess", "ess_tail"]
    return pd.DataFrame(rows, pd.Index(list(draws), name="parameter"), columns)


@dataclass(frozen=True, repr=False, eq=False)
class Posterior:
    """`data` is for ArviZ; `draws` holds the same as arrays with axes (chain, draw).

    `converged` is false whenever a diagnostic fails, and `problems` then says which.
    """

    objective: Objective
    sampler: str
    draws: dict[str, np.ndarray]
    data: Any
    summary: pd.DataFrame
    divergences: int
    # Each cause's share of the divergences.
    divergence_causes: dict[str, float]
    log_marginal_likelihood: float
    # 'bridge', 'smc' or 'laplace'; the error is that of the Monte Carlo.
    marginal_likelihood_method: str
    marginal_likelihood_error: float
    problems: list[str]
    notes: list[str]
    seed: int
    _prior: JointPrior

    @property
    def converged(self) -> bool:
        return not self.problems

    def _vectors(self, count: int) -> np.ndarray:
        """Whole parameter vectors, evenly spaced through the draws."""
        region, values = self._prior.region, np.array([x.ravel() for x in self.draws.values()]).T
        chosen = values[np.linspace(0, len(values) - 1, min(count, len(values))).astype(int)]
        vectors = np.tile(region.base, (len(chosen), 1))
        vectors[:, region.space.positions(self.draws)] = chosen
        return vectors

    def _netcdf(self) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            self.data.to_netcdf(str(path := Path(folder, "posterior.nc")))
            return path.read_bytes()

    def _heading(self) -> list[str]:
        chains, draws = next(iter(self.draws.values())).shape
        sizes = (
            f"{chains} chains of {draws:,} draws"
            if self.sampler == "nuts"
            else f"{chains} populations of {draws:,}"
        )
        is_random = self.marginal_likelihood_method != "laplace"
        error = f" ± {self.marginal_likelihood_error:.2f}" if is_random else ""
        return [
            f"{self.objective.model.name} on {self.objective.describe_data()}",
            f"{self.sampler.upper()}, {sizes}; {self.objective.describe()}",
            f"Log marginal likelihood ({self.marginal_likelihood_method}): "
            f"{self.log_marginal_likelihood:.2f}{error}",
        ]

    def _verdict(self) -> list[str]:
        return ["The diagnostics pass."] if self.converged else ["NOT CONVERGED.", *self.problems]

    def _table(self) -> Table:
        counts = self.summary[["ess", "ess_tail"]].fillna(0).round().astype(int)
        return Table("posterior", "Posterior", self.summary.assign(**counts))

    def __repr__(self) -> str:
        closing = [*self._verdict(), *(f"Note: {note}" for note in self.notes)]
        return "\n\n".join(
            [wrapped("\n".join(self._heading())), str(self._table()), wrapped("\n".join(closing))]
        )
