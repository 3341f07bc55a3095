"""An estimate, with everything that is known about it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd

from rbcjax.objectives.base import Objective
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.observations import Observations
from rbcjax.optimise.p_values import ChiSquare
from rbcjax.optimise.search import Effort
from rbcjax.optimise.weighting import MomentErrors
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.parameters.region import Region
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable
from rbcjax.statespace.process import LinearProcess
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import require_state_space, require_time_domain


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Reportable):
    """The highest mode found, as data. `Fit` adds the tests, and describes the fields."""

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
    # The distinct modes, highest first: the value, the starts that reached it, the parameters.
    modes: pd.DataFrame
    converged: bool
    # Of the search points.
    status_counts: dict[str, int]
    notes: list[Note]
    seed: int
    _region: Region
    _effort: Effort
    _errors: MomentErrors | None = None
    # The notes that Python also gives as warnings.
    _warnings: tuple[Note, ...] = ()
    # That of a posterior mode.
    _prior: JointPrior | None = None
    appended: Observations | None = None
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @property
    def j_test(self) -> ChiSquare | None:
        """The asymptotic test of the over-identifying restrictions, where moments outnumber parameters."""
        return self._errors.j_test if self._errors else None

    @property
    def bandwidth(self) -> float | None:
        """Of the HAC covariance, if one was used."""
        return self._errors.bandwidth if self._errors else None

    @property
    def estimates(self) -> pd.Series:
        """The free parameters' values."""
        return pd.Series({name: self.params[name] for name in self._region.names}, name="estimate")

    @property
    def std_errors(self) -> pd.Series:
        """From the Hessian; for moments, from their derivatives and covariance."""
        return _standard_errors(self.covariance, "std. error")

    @property
    def sandwich_errors(self) -> pd.Series:
        """These stay valid when the model is misspecified or its shocks have fat tails."""
        return _standard_errors(self.sandwich_covariance, "sandwich")

    @property
    def n_obs(self) -> int:
        """The number of observations."""
        return self.objective.n_obs

    @property
    def _vector(self) -> np.ndarray:
        return np.array(list(self.params.values()))

    @property
    def _latest_objective(self) -> Objective:
        """For smoothing and forecasts, which take any periods that have been appended."""
        if self.appended is None or not isinstance(self.objective, Kalman):
            return self.objective
        return self.objective.on_sample(self.appended)

    @property
    def state_space(self) -> StateSpace:
        """The observed series' system at the estimate. A model without one has only `process`."""
        require_state_space(require_time_domain(self.objective.model, "`state_space`"), "`state_space`")
        return cast(StateSpace, self.process)

    @property
    def process(self) -> LinearProcess:
        """The observed series' process at the estimate, for a model with or without a state space."""
        return self.objective.observed_system(self._vector)


def _standard_errors(covariance: pd.DataFrame, name: str) -> pd.Series:
    return pd.Series(np.sqrt(np.maximum(np.diag(covariance), 0)), covariance.index, name=name)
