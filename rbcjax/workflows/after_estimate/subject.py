"""The model, the sample and the parameter values behind any result that outputs can follow from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from rbcjax.bayes.posterior import Posterior
from rbcjax.diagnostics.fit import Fit
from rbcjax.objectives.base import Objective
from rbcjax.objectives.in_time import exact_counterpart
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.observations import Observations
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.notes import Note
from rbcjax.statespace.specification import Specification, require_model
from rbcjax.statespace.time_domain_model import require_time_domain
from rbcjax.workflows.later_data import NewData, new_series, with_later_data
from rbcjax.workflows.options import DataOptions

Source: TypeAlias = "Posterior | Fit | Objective | Specification | Subject"


@dataclass(frozen=True, eq=False)
class Subject:
    model: Specification
    # The estimate, the posterior mean, or else the model's own values.
    vector: np.ndarray
    objective: Objective | None = None
    result: Posterior | Fit | None = None
    # The sample with later periods, if any have been added.
    appended: Observations | None = None
    notes: tuple[Note, ...] = ()
    # What a job draws from in place of the model's own prior, where there is no result.
    prior: JointPrior | None = None

    @classmethod
    def of(cls, source: Source, data: NewData = None, allow_changes: bool = False) -> Subject:
        if isinstance(source, Subject):
            subject = source
        elif isinstance(source, Posterior | Fit):
            model = require_model(source.objective.model)
            subject = cls(model, source._vector, source.objective, source, source.appended, _doubts(source))
        elif isinstance(source, Specification):
            model = source.for_estimation()
            subject = cls(model, model.parameters.defaults)
        elif isinstance(source, Objective):
            subject = cls(require_model(source.model), source.model.parameters.defaults, source)
        else:
            raise RbcjaxError(
                f"A {type(source).__name__} is not an estimate, a posterior, a likelihood or a model.",
                "Pass the result of estimate, sample or load_result, or a job's `fit` or `posterior`.",
            )
        if data is None:
            return subject
        objective = subject.require_objective("Later data")
        latest = subject.appended or objective.observations
        series = new_series(latest, subject.model, DataOptions(data=data))
        appended, notes = with_later_data(latest, series, allow_changes)
        return replace(subject, appended=appended or subject.appended, notes=(*subject.notes, *notes))

    @property
    def observables(self) -> tuple[str, ...]:
        return self.model.observables if self.objective is None else self.objective.observables

    def require_objective(self, what: str) -> Objective:
        if self.objective is None or self.objective.data.empty:
            raise RbcjaxError(
                f"{what} would need a sample, and {self.model.name} comes with none.",
                "Pass an estimate or a posterior from data, or a likelihood such as Kalman(model, data).",
            )
        return self.objective

    def exact(self, what: str) -> Kalman:
        """The exact likelihood that smooths and forecasts. `what` is the subject of an error's sentence."""
        objective = self.require_objective(what)
        require_time_domain(self.model, what)
        exact = exact_counterpart(objective)
        if exact is None:
            exact = Kalman(self.model, objective.observations, observables=objective.observables, demean=True)
        return exact if self.appended is None else exact.on_sample(self.appended)


def _doubts(result: Posterior | Fit) -> tuple[Note, ...]:
    """What makes every output of this result doubtful."""
    if result.converged:
        return ()
    if isinstance(result, Posterior):
        cause = "The posterior has NOT CONVERGED, so nothing that follows from its draws is reliable."
        return (Note("not-converged", cause, result.problems[0].remedy if result.problems else ""),)
    return (Note("not-converged", "The estimate has not converged.", "See its own notes."),)
