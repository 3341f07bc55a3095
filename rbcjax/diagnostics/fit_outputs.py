"""What the report of an estimate shows of its model. It is computed with the estimate, and only once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbcjax.objectives.protocols import Inverting, MomentCovariance, Smoothing, Targets
from rbcjax.optimise.estimate import Estimate
from rbcjax.outputs.fingerprint import Fingerprint, fingerprint_of
from rbcjax.outputs.responses import Responses, impulse_responses
from rbcjax.outputs.second_moments import CHART_FREQUENCIES, Spectrum, spectrum
from rbcjax.outputs.smoothing import History
from rbcjax.solvers.paths.result import SolvedPath
from rbcjax.statespace.specification import Specification


@dataclass(frozen=True, eq=False)
class FitOutputs:
    """Each is None where the objective or the model has no such thing."""

    responses: Responses | None = None
    # That of the observed series.
    spectrum: Spectrum | None = None
    history: History | None = None
    # A row for each moment that is matched: its target, its standard error, and the model's value.
    moments: pd.DataFrame | None = None
    fingerprint: Fingerprint | None = None
    # The shocks and the regimes that the inversion filter finds.
    path: SolvedPath | None = None


def _moment_table(estimate: Estimate, objective: Targets) -> pd.DataFrame:
    covariance = estimate._errors.gap_covariance if estimate._errors else None
    if estimate._errors is None and isinstance(objective, MomentCovariance):
        covariance = objective.gap_covariance(estimate._vector, estimate._region.dimension)[0]
    table = objective.targets.to_frame()
    table["std. error"] = np.nan if covariance is None else np.sqrt(np.diag(covariance))
    table["model"] = objective.model_moments(estimate._vector)
    table["gap in errors"] = (table["model"] - objective.targets) / table["std. error"]
    return table.rename_axis("moment")


def outputs_of(estimate: Estimate) -> FitOutputs:
    objective = estimate.objective
    responses = fitted_spectrum = history = moments = fingerprint = None
    if isinstance(objective.model, Specification):
        responses = impulse_responses(objective.model.solved(estimate._vector))
        fingerprint = fingerprint_of(objective.model, estimate._vector)
    if objective.has_spectrum:
        # The data say nothing near zero, where a spectrum that vanishes or explodes would flatten the rest.
        frequencies = np.linspace(np.pi / len(objective.data), np.pi, CHART_FREQUENCIES)
        fitted_spectrum = spectrum(estimate.process, frequencies)
    if isinstance(latest := estimate._latest_objective, Smoothing):
        history = History(latest.smooth(estimate.params), latest.data, objective.observables, True)
    if isinstance(objective, Targets):
        moments = _moment_table(estimate, objective)
    path = objective.filtered(estimate.params) if isinstance(objective, Inverting) else None
    return FitOutputs(responses, fitted_spectrum, history, moments, fingerprint, path)
