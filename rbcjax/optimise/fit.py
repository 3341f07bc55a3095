"""An estimate, with everything that is known about it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rbcjax.model.definition import Names
from rbcjax.moments.moments import Moments
from rbcjax.objectives.objective import Objective
from rbcjax.optimise.search import Effort
from rbcjax.optimise.weighting import ChiSquare, MomentErrors
from rbcjax.parameters.region import Region
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.system import StateSpace

if TYPE_CHECKING:
    from rbcjax.diagnostics.confidence_sets import ConfidenceSets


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
    # The notes that Python also gives as warnings.
    _warnings: tuple[str, ...] = ()
    _cache: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def confidence_sets(self) -> ConfidenceSets:
        """The calibrated 95% set of each free parameter, computed on first use; see `confidence_sets`."""
        from rbcjax.diagnostics.confidence_sets import confidence_sets

        if "confidence sets" not in self._cache:
            self._cache["confidence sets"] = confidence_sets(self)
        return self._cache["confidence sets"]

    @property
    def j_test(self) -> ChiSquare | None:
        """The asymptotic test of the over-identifying restrictions, where moments outnumber parameters."""
        return self._errors.j_test if self._errors else None

    def calibrated_j_test(self, bootstrap: int | None = None) -> ChiSquare | None:
        """`j_test`, with its `bootstrap` from so many samples: by default 199, if the model can simulate."""
        from rbcjax.diagnostics import wald

        return wald.j_test(self, bootstrap)

    @property
    def bandwidth(self) -> float | None:
        """Of the HAC covariance, if one was used."""
        return self._errors.bandwidth if self._errors else None

    def delta(self, function: Callable[[Names], Any], level: float = 0.95) -> pd.DataFrame:
        """Any differentiable `function(p)` at the estimate, with its standard error and band.

        It returns a number, an array, or a dict of numbers.
        """
        from rbcjax.diagnostics import wald

        return wald.delta_method(self, function, level)

    def wald(self, function: Callable[[Names], Any], bootstrap: int | None = None) -> ChiSquare:
        """The joint test that every value of `function(p)` is zero.

        An estimate from moments is calibrated on `bootstrap` samples: by default 199, if it can simulate.
        """
        from rbcjax.diagnostics import wald

        return wald.wald_test(self, function, bootstrap)

    def compare(
        self,
        moments: Moments,
        *,
        data: Any = None,
        model: Specification | None = None,
        function: Callable[[Any], Any] | None = None,
        bootstrap: int | None = None,
    ) -> pd.DataFrame:
        """Wald tests of each model moment against the data's, allowing for the error of both.

        For an estimate by GMM or moment matching. `data` and `model` are by default its own; another
        model takes the estimates of the parameters that it names alike. With a `function` of the
        array of moments, its values are compared. The joint test is in `attrs["joint"]`.
        `p_value` is asymptotic; `bootstrap` is as in `wald`, and adds `bootstrap_p_value`.
        """
        from rbcjax.diagnostics import wald

        return wald.compare_moments(self, moments, data, model, function, bootstrap)

    @property
    def estimates(self) -> pd.Series:
        return pd.Series({name: self.params[name] for name in self._region.names}, name="estimate")

    @property
    def std_errors(self) -> pd.Series:
        """From the Hessian; for moments, from their derivatives and covariance."""
        return _deviations(self.covariance, "std. error")

    @property
    def sandwich_errors(self) -> pd.Series:
        """These stay valid when the model is misspecified or its shocks have fat tails."""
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

    def __repr__(self) -> str:
        from rbcjax.report.estimates import fit_text

        return fit_text(self)


def _deviations(covariance: pd.DataFrame, name: str) -> pd.Series:
    return pd.Series(np.sqrt(np.maximum(np.diag(covariance), 0)), covariance.index, name=name)
