"""The estimate that allows for outliers and changing volatility, and how an ordinary one differs."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.unruly import Detector
from rbcjax.objectives.base import Objective
from rbcjax.objectives.fourier import Fourier
from rbcjax.objectives.in_time import exact_counterpart, uses_every_frequency
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.objectives.treatment import Treatment
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.estimate import Estimate
from rbcjax.optimise.search import best_scale
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.presentation import Reportable
from rbcjax.statespace.time_domain_model import require_time_domain

# An estimate on another objective, given points from which it is also optimised locally.
Estimator = Callable[[Objective, list[np.ndarray]], Estimate]

# A move is significant if the robust likelihood rejects the ordinary estimate at this level.
_LEVEL = 0.05
# It is material if it is also beyond one of these shares. For a weight, only the first counts.
_SHARE_OF_RANGE, _SHARE_OF_VALUE = 0.05, 0.1


@dataclass(frozen=True, repr=False, eq=False)
class RobustCheck(Reportable):
    """What `robust_check` returns.

    Attributes:
        outliers: A row for each date: its `kind`, "error" or "shock"; the `source`, which names the series or
            the shocks; its `size` in standard deviations; and the `margin` in log points by which that kind
            fits better than the other.
        volatility: By period, what the shocks are multiplied by. Its mean square is one.
        fit: The estimate that allows for both. It is the ordinary one if neither was found.
        ordinary: The estimate that was checked.
        statistic: Twice the robust log likelihood that the ordinary estimate loses.
        differs: Whether an estimate moves materially: by a tenth of itself or a twentieth of its range, and
            either by two standard errors or with that statistic beyond its chi-square cut.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> check = rbc.robust_check(rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), data)))
        >>> bool(check.volatility["1995Q1"] < 0.7 * check.volatility["1975Q1"])
        True
    """

    outliers: pd.DataFrame
    volatility: pd.Series
    fit: Fit
    ordinary: Fit
    statistic: float
    differs: bool


def outlier_table(objective: Objective) -> pd.DataFrame:
    """The outliers in an objective's treatment, by date."""
    outliers = objective.treatment.outliers if objective.treatment else ()
    rows = [(outlier.kind, ", ".join(outlier.sources), outlier.size, outlier.margin) for outlier in outliers]
    dates = objective.data.index[[outlier.row for outlier in outliers]].rename("date")
    return pd.DataFrame(rows, dates, ["kind", "source", "size", "margin"])


def volatility_path(objective: Objective) -> pd.Series:
    """The path that was found for an objective's treatment, which is flat if none was."""
    path = objective.treatment.volatility if objective.treatment else None
    return pd.Series(1.0 if path is None else path, objective.data.index, name="volatility")


def treatable(objective: Objective) -> Kalman:
    """The exact likelihood on which outliers are looked for, or an error that says why there is none."""
    if objective.is_likelihood:
        require_time_domain(objective.model, "The search for outliers")
    exact = exact_counterpart(objective)
    if exact is None:
        raise RbcjaxError(
            f"Outliers and volatility are found from a likelihood, and this is a {objective.value_name}.",
            "Use --method kalman, or choose a --sample that leaves the outliers out.",
        )
    assert isinstance(objective, PartsByFrequency)
    if len(set(objective.weights[objective.weights > 0].tolist())) > 1:
        raise RbcjaxError(
            "The exact likelihood, which outliers need, takes no unequal weights on frequencies.",
            "Give a band in place of the weights.",
        )
    return exact


def _treated(objective: Objective, exact: Kalman, treatment: Treatment) -> Objective:
    """The exact likelihood of the same frequencies under the treatment."""
    assert isinstance(objective, PartsByFrequency)
    treated: Kalman | Fourier = exact.with_treatment(treatment)
    if not uses_every_frequency(objective):
        treated = treated.on_frequencies(objective.weights > 0)
        treated.band = getattr(objective, "band", None)
    treated.notes = list(objective.notes)
    return treated


def _with_nothing_found(fit: Estimate) -> Estimate:
    objective = copy.copy(fit.objective)
    objective.is_robust = True
    return replace(fit, objective=objective)


def robust_estimate(fit: Estimate, estimator: Estimator) -> Estimate:
    """The treatment is found at `fit`, and again at an estimate that no outlier can have decided.

    Only then are errors told from large shocks, since an estimate that is bent to fit an error makes it
    look like a shock.
    """
    exact = treatable(fit.objective)
    if (first := Detector(exact, fit._vector)).is_clean:
        return _with_nothing_found(fit)
    agnostic = estimator(_treated(fit.objective, exact, first.treatment(tells_kinds=False)), [fit._vector])
    if (second := Detector(exact, agnostic._vector)).is_clean:
        return _with_nothing_found(fit)
    treated = _treated(fit.objective, exact, second.treatment())
    treated.is_robust = True
    return estimator(treated, [agnostic._vector, fit._vector])


def _least_material_moves(fit: Fit) -> np.ndarray:
    lower, upper = fit._region.limits()
    least = np.minimum(_SHARE_OF_RANGE * (upper - lower), _SHARE_OF_VALUE * np.abs(fit._vector))
    is_weight = np.isin(np.arange(len(least)), [j for group in fit._region.groups for j in group])
    least = np.where(is_weight, _SHARE_OF_RANGE, least)
    return np.asarray(least[fit._region.space.positions(fit._region.names)])


def compared(ordinary: Fit, robust: Fit, batch: Batch) -> RobustCheck:
    """`batch` evaluates what the robust estimate maximises."""
    from scipy.special import chdtri

    region, statistic, differs = robust._region, 0.0, False
    if robust.objective.treatment is not ordinary.objective.treatment:
        at_ordinary = batch(ordinary._vector[None])[0]
        rescaled = best_scale(region, ordinary._vector[None], at_ordinary)[0]
        values = batch.values(np.vstack([robust._vector, ordinary._vector, rescaled]))
        statistic = float(max(2 * (values[0] - values[1:].max()), 0))
        moves = (ordinary.estimates - robust.estimates).abs()
        errors = [fit.std_errors for fit in (ordinary, robust)] + [
            fit.sandwich_errors for fit in (ordinary, robust)
        ]
        is_significant = (moves > 2 * pd.concat(errors, axis=1).max(axis=1)) | (
            statistic > chdtri(region.dimension, _LEVEL)
        )
        differs = bool((is_significant & (moves > _least_material_moves(robust))).any())
    objective = robust.objective
    return RobustCheck(
        outlier_table(objective), volatility_path(objective), robust, ordinary, statistic, differs
    )
