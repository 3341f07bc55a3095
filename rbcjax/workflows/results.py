"""What each whole job leaves. Each prints as the command does, and `save(folder)` writes its report."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from rbcjax.bayes.posterior import Posterior
from rbcjax.diagnostics.confidence_sets import ConfidenceSets
from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.goodness_of_fit import FitTest
from rbcjax.diagnostics.identification.distance import Distance
from rbcjax.diagnostics.identification.local import Identification
from rbcjax.diagnostics.influence import Influence
from rbcjax.diagnostics.likelihood_ratio import LRTest
from rbcjax.diagnostics.recursive_forecasts import RecursiveForecasts
from rbcjax.diagnostics.robust import RobustCheck, outlier_table, volatility_path
from rbcjax.diagnostics.stability import StabilityTest
from rbcjax.diagnostics.watson import WatsonFit
from rbcjax.moments.filters import Filter
from rbcjax.moments.moments import Simulation
from rbcjax.objectives.base import Objective
from rbcjax.optimise.p_values import ChiSquare
from rbcjax.outputs.credible import Bands
from rbcjax.outputs.forecasts import Forecast
from rbcjax.outputs.responses import Responses
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable
from rbcjax.solvers.model import Model
from rbcjax.solvers.paths.result import SolvedPath
from rbcjax.solvers.sequence.distribution import SolvedHouseholds
from rbcjax.solvers.solution import Solution
from rbcjax.workflows.after_estimate.forecasting import Forecasts
from rbcjax.workflows.grid import Grid
from rbcjax.workflows.options import EstimateOptions, ModelOptions, SolveOptions
from rbcjax.workflows.simple_rule import OptimalRule


@dataclass(frozen=True, repr=False, eq=False)
class JobResult(Reportable):
    """What the results of all jobs share.

    Attributes:
        options: Those that the job was given.
        notes: The job's own, which come after the notes of the results that it holds.
    """

    options: ModelOptions
    notes: list[Note]
    # With --from, the record of the options that the saved result was made with.
    _saved_options: dict[str, Any] | None = field(default=None, kw_only=True)


@dataclass(frozen=True, repr=False, eq=False)
class SolveResult(JobResult):
    """What `run` returns for `SolveOptions`.

    Attributes:
        solution: The steady state, the policy function and all that follows from them.
    """

    options: SolveOptions
    solution: Solution
    # The responses that a file's stoch_simul asks for, and the size of their shocks in words.
    _responses: tuple[Responses, str] | None = None


class MomentTables(NamedTuple):
    """By variable: the standard deviation, the autocorrelations from lag 0, and the correlations."""

    std: pd.Series
    autocorr: pd.DataFrame
    corr: pd.DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class MomentsResult(JobResult):
    """What `run` returns for `MomentsOptions`.

    Attributes:
        model: The model.
        filter: The filter that the series went through.
        of_model: The model's `std`, `autocorr` and `corr`.
        of_data: The same for the variables that have data, if any.
        data: Those data.
        chosen: The further moments that were asked for.
        simulation: The length, number and seed of the samples, if the moments are means over samples.
        sampling_sd: Their standard deviations over those samples.
        watson: Watson's measure of fit, if it was asked for.
        mean: Each variable's mean, before any filter; NaN if it has a unit root.
    """

    model: Model
    filter: Filter
    of_model: MomentTables
    of_data: MomentTables | None
    data: pd.DataFrame | None
    chosen: pd.DataFrame | None
    simulation: Simulation | None
    sampling_sd: MomentTables | None
    watson: WatsonFit | None = None
    mean: pd.Series | None = None


@dataclass(frozen=True, repr=False, eq=False)
class IdentifyResult(JobResult):
    """What `run` returns for `IdentifyOptions`.

    Attributes:
        identification: The rank condition, and each parameter's strength.
        distance: That to the other model or point, if one was given or searched for.
    """

    identification: Identification
    distance: Distance | None


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodResult(JobResult):
    """What `run` returns for `LikelihoodOptions`.

    Attributes:
        objective: What was evaluated.
        params: Every parameter's value.
        loglik: The objective's value there.
        gradient: Its derivative by each free parameter.
        log_prior: The log prior density; None unless the file or the user gave priors.
    """

    objective: Objective
    params: dict[str, float]
    loglik: float
    gradient: pd.Series
    log_prior: float | None


@dataclass(frozen=True, repr=False, eq=False)
class EstimateResult(JobResult):
    """What `run` returns for `EstimateOptions`.

    Attributes:
        fit: The estimate.
        confidence_sets: None for a posterior mode.
        test: The likelihood-ratio test, if there was an alternative.
        j_test: The J test, if the estimate is from more moments than parameters.
        by_band: The estimates from each band, if they were asked for.
        fit_test: The test of fit with no alternative, likewise.
        watson: Watson's measure of fit, likewise.
        stability: The test for a break in the parameters, likewise.
        influence: The pulls of each frequency and period on an estimate from a likelihood.
        robust_check: The outliers, the volatility and the robust estimate, unless that is `fit` itself.
        forecast: The forecast, if one was asked for. Its `frame` has the means and the bands.
        outputs: By name, the outputs over draws that were asked for.
        households: By name, any blocks of households at the estimate.
    """

    options: EstimateOptions
    fit: Fit
    confidence_sets: ConfidenceSets | None
    test: LRTest | None
    j_test: ChiSquare | None
    by_band: pd.DataFrame | None
    fit_test: FitTest | None = None
    watson: WatsonFit | None = None
    stability: StabilityTest | None = None
    influence: Influence | None = None
    robust_check: RobustCheck | None = None
    forecast: Forecast | None = None
    outputs: dict[str, Bands] = field(default_factory=dict)
    households: dict[str, SolvedHouseholds] = field(default_factory=dict)

    @property
    def outliers(self) -> pd.DataFrame:
        """A row for each date that was found to be one; see `RobustCheck`."""
        return self.robust_check.outliers if self.robust_check else outlier_table(self.fit.objective)

    @property
    def volatility(self) -> pd.Series:
        """By period, what the shocks were found to be multiplied by."""
        return self.robust_check.volatility if self.robust_check else volatility_path(self.fit.objective)

    @property
    def robust_estimates(self) -> pd.Series | None:
        """None unless they differ materially from the estimates."""
        return self.robust_check.fit.estimates if self.robust_check and self.robust_check.differs else None


@dataclass(frozen=True, repr=False, eq=False)
class SampleResult(JobResult):
    """What `run` returns for `SampleOptions`.

    Attributes:
        posterior: The draws and their diagnostics.
        outputs: By name, the outputs over draws that were asked for.
    """

    posterior: Posterior
    outputs: dict[str, Bands] = field(default_factory=dict)


@dataclass(frozen=True, repr=False, eq=False)
class ForecastResult(JobResult):
    """What `run` returns for `ForecastOptions`.

    Attributes:
        forecasts: Those from the end of the data.
        recursive: The forecasts from growing samples, if they were asked for.
        estimated: The estimate or the posterior that the job made, unless it took a saved one.
    """

    forecasts: Forecasts
    recursive: RecursiveForecasts | None
    estimated: Fit | Posterior | None


@dataclass(frozen=True, repr=False, eq=False)
class GridResult(JobResult):
    """What `run` returns for `GridOptions`.

    Attributes:
        grid: The best points and the profiles.
    """

    grid: Grid


@dataclass(frozen=True, repr=False, eq=False)
class PathResult(JobResult):
    """What `run` returns for `PathOptions`.

    Attributes:
        path: The variables in each period, beside their baseline.
    """

    path: SolvedPath


@dataclass(frozen=True, repr=False, eq=False)
class RuleResult(JobResult):
    """What `run` returns for `RuleOptions`.

    Attributes:
        rule: The optimal coefficients, and the model under them.
        grid: Minus the loss over the `axes`, if any were given.
    """

    rule: OptimalRule
    grid: Grid | None
