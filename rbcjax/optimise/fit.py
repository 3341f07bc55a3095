"""An estimate, with everything that is known about it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rbcjax.diagnostics import wald
from rbcjax.display.tables import Table
from rbcjax.display.text import wrapped
from rbcjax.errors import counted
from rbcjax.model.definition import Names
from rbcjax.moments.moments import Moments
from rbcjax.objectives.matching import MomentMatching
from rbcjax.objectives.objective import Objective
from rbcjax.optimise.search import Effort
from rbcjax.optimise.weighting import ChiSquare, MomentErrors
from rbcjax.parameters.region import Region
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.system import StateSpace


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """The highest peak found. Series and frames are indexed by the free parameters' names.

    A standard error is NaN for a parameter that is `at_bound` or in one of the `flat_directions`.
    """

    objective: Objective
    # Every parameter, free or fixed.
    params: dict[str, float]
    loglik: float
    # These two are None unless this is a posterior mode; the second is Laplace's approximation.
    log_posterior: float | None
    log_marginal_likelihood: float | None
    covariance: pd.DataFrame
    sandwich_covariance: pd.DataFrame
    at_bound: list[str]
    flat_directions: list[dict[str, float]]
    # The distinct peaks, highest first: the value, the starts that reached it, the parameters.
    modes: pd.DataFrame
    converged: bool
    # Of the search points.
    status_counts: dict[str, int]
    notes: list[str]
    seed: int
    _region: Region
    _effort: Effort
    _errors: MomentErrors | None = None

    @property
    def j_test(self) -> ChiSquare | None:
        """Of the over-identifying restrictions, where moments outnumber parameters."""
        return self._errors.j_test if self._errors else None

    @property
    def bandwidth(self) -> float | None:
        """Of the HAC covariance, if one was used."""
        return self._errors.bandwidth if self._errors else None

    def delta(self, function: Callable[[Names], Any], level: float = 0.95) -> pd.DataFrame:
        """Any differentiable `function(p)` at the estimate, with its standard error and band.

        It returns a number, an array, or a dict of numbers.
        """
        return wald.delta_method(self, function, level)

    def wald(self, function: Callable[[Names], Any]) -> ChiSquare:
        """The joint test that every value of `function(p)` is zero."""
        return wald.wald_test(self, function)

    def compare(
        self,
        moments: Moments,
        *,
        data: Any = None,
        model: Specification | None = None,
        function: Callable[[Any], Any] | None = None,
    ) -> pd.DataFrame:
        """Wald tests of each model moment against the data's, allowing for the error of both.

        For an estimate by GMM or moment matching. `data` and `model` are by default its own; another
        model takes the estimates of the parameters that it names alike. With a `function` of the
        array of moments, its values are compared. The joint test is in `attrs["joint"]`.
        """
        return wald.compare_moments(self, moments, data, model, function)

    @property
    def estimates(self) -> pd.Series:
        return pd.Series({name: self.params[name] for name in self._region.names}, name="estimate")

    @property
    def std_errors(self) -> pd.Series:
        """From the Hessian; for moments, from their derivatives and covariance."""
        return _deviations(self.covariance, "std. error")

    @property
    def sandwich_errors(self) -> pd.Series:
        """These stay valid when the model is misspecified."""
        return _deviations(self.sandwich_covariance, "sandwich")

    @property
    def n_obs(self) -> int:
        return self.objective.n_obs

    @property
    def _vector(self) -> np.ndarray:
        return np.array(list(self.params.values()))

    @property
    def state_space(self) -> StateSpace:
        """The observed series' system at the estimate."""
        return self.objective.model.stationary(self._vector, self.objective.observables)

    def _heading(self) -> list[str]:
        heading = self.objective.heading(self.loglik)
        if self.log_posterior is not None:
            evidence = f"; log marginal likelihood (Laplace) {self.log_marginal_likelihood:.4f}"
            heading.append(
                f"Posterior mode: log density {self.log_posterior:.4f}" + evidence * ("nan" not in evidence)
            )
        if test := self.j_test:
            freedom = counted(test.df, "degree")
            heading.append(f"J test: {test.statistic:.2f} on {freedom} of freedom, p = {test.p_value:.3g}")
        return heading

    def _tables(self) -> list[Table]:
        frame = pd.concat([self.estimates, self.std_errors, self.sandwich_errors], axis=1)
        if self.log_posterior is not None:
            frame = frame.drop(columns="sandwich")
        flat = {name for direction in self.flat_directions for name in direction}
        remarks = [
            "at a bound" if n in self.at_bound else "not identified" if n in flat else "" for n in frame.index
        ]
        if any(remarks):
            frame["remark"] = remarks
        fixed = [f"{n} = {value:.6g}" for n, value in self.params.items() if n not in frame.index]
        note = f"Fixed: {', '.join(fixed)}." if 0 < len(fixed) <= 12 else ""
        tables = [Table("estimates", "Estimates", frame.rename_axis("parameter"), note)]
        if isinstance(self.objective, MomentMatching):
            tables.append(self._moment_table(self.objective))
        if len(self.modes) > 1:
            points, starts = self._effort
            note = f"The highest peaks reached from {starts} starts, chosen among {points:,} points."
            tables.append(Table("modes", "Distinct peaks", self.modes.iloc[:, :12], note))
        return tables

    def _moment_table(self, objective: MomentMatching) -> Table:
        variance = objective.gap_covariance(self._vector, self._region.dimension)[0]
        frame = objective.targets.to_frame()
        frame["std. error"] = np.nan if variance is None else np.sqrt(np.diag(variance))
        frame["model"] = objective.model_moments(self._vector)
        frame["gap in errors"] = (frame["model"] - objective.targets) / frame["std. error"]
        note = f"Standard errors are HAC, with bandwidth {self.bandwidth:.3g}." if self.bandwidth else ""
        return Table("moments", "Moments", frame.rename_axis("moment"), note)

    def __repr__(self) -> str:
        parts = [wrapped("\n".join(self._heading())), *map(str, self._tables())]
        return "\n\n".join(filter(None, [*parts, "\n".join(wrapped(f"Note: {n}") for n in self.notes)]))


def _deviations(covariance: pd.DataFrame, name: str) -> pd.Series:
    return pd.Series(np.sqrt(np.maximum(np.diag(covariance), 0)), covariance.index, name=name)
