"""Draws from a posterior, with their diagnostics."""

from __future__ import annotations

import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rbcjax.bayes.bands import PosteriorBands
from rbcjax.objectives.base import Objective
from rbcjax.objectives.observations import Observations
from rbcjax.outputs.fingerprint import Fingerprint
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.parameters.region import Region
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable


def load_arviz() -> Any:
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor as it is imported; both are supported.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def as_arviz(groups: dict[str, dict[str, np.ndarray]]) -> Any:
    arviz = load_arviz()
    return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)


def read_arviz(path: Path) -> Any:
    """All of it is read now, so that the file can be moved or replaced."""
    arviz = load_arviz()
    if arviz.__version__.startswith("0."):
        with arviz.rc_context({"data.load": "eager"}):
            return arviz.from_netcdf(str(path))
    with arviz.from_netcdf(str(path)) as tree:
        return tree.load()


def summarise(draws: dict[str, np.ndarray]) -> pd.DataFrame:
    """Rank-normalised split R-hat, and bulk and tail effective sample sizes."""
    arviz, data = load_arviz(), as_arviz({"posterior": {f"p{j}": x for j, x in enumerate(draws.values())}})
    with np.errstate(all="ignore"):
        diagnostics = arviz.rhat(data), arviz.ess(data, method="bulk"), arviz.ess(data, method="tail")
    rows = [
        [x.mean(), x.std(ddof=1), *np.quantile(x, [0.05, 0.95]), *(float(d[f"p{j}"]) for d in diagnostics)]
        for j, x in enumerate(draws.values())
    ]
    columns = ["mean", "sd", "5%", "95%", "r_hat", "ess", "ess_tail"]
    return pd.DataFrame(rows, pd.Index(list(draws), name="parameter"), columns)


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Reportable):
    """What `sample` returns: draws from the posterior, with their diagnostics.

    Attributes:
        objective: The likelihood.
        sampler: 'nuts' or 'smc'.
        draws: By parameter, an array with axes (chain, draw).
        data: The same for ArviZ.
        summary: Means, standard deviations, the 90% credible interval, R-hat and effective sample sizes.
        divergences: The number of divergent trajectories.
        divergence_causes: Each cause's share of them.
        log_marginal_likelihood: The log of the marginal data density.
        marginal_likelihood_method: 'bridge', 'smc' or 'laplace'.
        marginal_likelihood_error: Its Monte Carlo standard error.
        problems: The diagnostics that failed.
        notes: What else a reader should know.
        seed: That of the run.
        appended: The sample with later periods, if `load_result` was given any. Forecasts start from it.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> posterior = rbc.sample(rbc.Whittle(rbc.load_model("rbc"), data), sampler="smc")
        >>> posterior.credible_intervals(0.9).columns.tolist()
        ['lower', 'upper']
    """

    objective: Objective
    sampler: str
    draws: dict[str, np.ndarray]
    data: Any
    summary: pd.DataFrame
    divergences: int
    divergence_causes: dict[str, float]
    log_marginal_likelihood: float
    marginal_likelihood_method: str
    marginal_likelihood_error: float
    problems: list[Note]
    notes: list[Note]
    seed: int
    _prior: JointPrior
    _bands: PosteriorBands = PosteriorBands()  # noqa: RUF009
    # Of the model at the first draw.
    _fingerprint: Fingerprint | None = None
    appended: Observations | None = None

    @property
    def _region(self) -> Region:
        return self._prior.region

    @property
    def _vector(self) -> np.ndarray:
        vector = self._region.base.copy()
        vector[self._region.space.positions(self.draws)] = [chains.mean() for chains in self.draws.values()]
        return self._region.clipped(vector[None])[0]

    @property
    def params(self) -> dict[str, float]:
        """Every parameter's value: the posterior mean of a free one, and the given value of a fixed one."""
        return self._region.space.named(self._vector)

    @property
    def converged(self) -> bool:
        """Whether every diagnostic passes; `problems` says which do not."""
        return not self.problems

    def credible_intervals(self, level: float = 0.9) -> pd.DataFrame:
        """Equal-tailed credible intervals.

        Args:
            level: The posterior probability of each interval.

        Returns:
            The `lower` and `upper` end for each free parameter.
        """
        if not 0 < level < 1:
            raise RbcjaxError(f"The level is {level}.", "Give a probability, such as 0.9.")
        ends = [np.quantile(x, [(1 - level) / 2, (1 + level) / 2]) for x in self.draws.values()]
        return pd.DataFrame(ends, self.summary.index, ["lower", "upper"])

    def _netcdf(self) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            self.data.to_netcdf(str(path := Path(folder, "posterior.nc")))
            return path.read_bytes()
