"""Any likelihood's sample as the Kalman filter sees it, period by period."""

import warnings

from rbcjax.objectives.base import Objective
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.runtime.errors import RbcjaxWarning
from rbcjax.statespace.time_domain_model import TimeDomainModel


def exact_counterpart(objective: Objective) -> Kalman | None:
    """The exact likelihood of the same model, data and treatment; None if there is none.

    There is none for moments, or for a process of a user's own kind.
    """
    if isinstance(objective, Kalman):
        return objective
    if not isinstance(objective, PartsByFrequency) or not isinstance(objective.model, TimeDomainModel):
        return None
    if not objective.model.has_time_domain:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RbcjaxWarning)
        exact = Kalman(
            objective.model,
            objective.observations,
            observables=objective.observables,
            demean=not objective.sees_means,
        )
    exact.notes = list(objective.notes)
    return exact


def uses_every_frequency(objective: Objective) -> bool:
    """Whether all frequencies above zero count, and count equally."""
    return isinstance(objective, PartsByFrequency) and len(set(objective.weights[1:].tolist())) == 1
