"""What an estimate rests on: the pull of each frequency and of each period, and what chooses its mode."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbcjax.diagnostics.comparison import frequency_parts
from rbcjax.diagnostics.filtering import equivalent_series
from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.residuals import whitened_by
from rbcjax.objectives.in_time import exact_counterpart
from rbcjax.objectives.protocols import PartsByFrequency, Smoothing
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.curvature import curvature, room_along
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.presentation import Reportable

# In standard errors, the step of the differences.
_STEP = 1e-3


@dataclass(frozen=True, repr=False, eq=False)
class Influence(Reportable):
    """What `influence` returns. A pull is the estimate's move if one term of the likelihood counted twice.

    Leaving that term out moves it by about as much the other way. A parameter at a bound has pulls of zero,
    and one with no standard error has NaN.

    Attributes:
        fit: The estimate.
        by_frequency: A row for each frequency from zero to π, and a column for each free parameter. None if
            the likelihood has no parts by frequency, as under a diffuse start.
        by_period: The same with a row for each period.
        rival: The free parameters at the second highest mode; None if there is only one.
        rival_by_frequency: What each frequency adds to the estimate's lead in log likelihood over the rival.
        rival_by_period: The same for each period.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> pulls = rbc.influence(rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), data)))
        >>> print(pulls.by_period["sigma"].idxmax())
        1978Q2
    """

    fit: Fit
    by_frequency: pd.DataFrame | None
    by_period: pd.DataFrame
    rival: pd.Series | None
    rival_by_frequency: pd.Series | None
    rival_by_period: pd.Series | None


def _period_terms(objective: PartsByFrequency, vectors: np.ndarray) -> np.ndarray:
    """The log likelihood's parts, with axes (vector, period).

    A likelihood of frequencies has its quadratic form in the squares of the whitened series, and the rest of
    it is shared equally.
    """
    batch = Batch(objective, is_brief=True)
    if isinstance(objective, Smoothing):
        return np.pad(batch.terms(vectors), [(0, 0), (objective.n_obs - objective.n_counted, 0)])
    samples = np.repeat(objective.data.to_numpy()[None], len(vectors), axis=0)
    if objective.treatment is not None and (exact := exact_counterpart(objective)):
        samples = equivalent_series(exact, vectors, samples)
    used = np.flatnonzero(objective.weights[1:]) + 1
    spectra = [objective.observed_system(vector).spectrum(objective.frequencies) for vector in vectors]
    coefficients = np.zeros((len(vectors), len(objective.weights), samples.shape[2]), complex)
    coefficients[:, used] = whitened_by(samples, np.array(spectra))[:, used]
    coefficients *= np.sqrt(objective.weights * objective.n_obs)[:, None]
    halves = np.sum(np.fft.irfft(coefficients, objective.n_obs, axis=1) ** 2, axis=2) / 2
    return np.asarray((batch.values(vectors) + halves.sum(axis=1))[:, None] / objective.n_obs - halves)


def _inverse_information(fit: Fit, objective: PartsByFrequency) -> np.ndarray:
    """Over the free parameters. With unequal weights on the frequencies, that is not their covariance."""
    if fit.log_posterior is not None or np.isin(objective.weights, (0, 1)).all():
        return np.asarray(fit.covariance.to_numpy())
    positions = fit._region.space.positions(fit._region.names)
    return curvature(Batch(objective, is_brief=True), fit._region, fit._vector).covariance[
        np.ix_(positions, positions)
    ]


def _rival(fit: Fit) -> pd.Series | None:
    return fit.modes.iloc[1, 2:].rename("rival") if len(fit.modes) > 1 else None


def influence(fit: Fit) -> Influence:
    """How far each frequency and each period pulls each estimate, and which of them choose its mode.

        pull_j = (-H)⁻¹ s_j,    with s_j the score of term j, and H the Hessian

    At a maximum of the likelihood, a parameter's pulls sum to zero. At a posterior mode they offset the
    prior's.

    Args:
        fit: An estimate by maximum likelihood, or a posterior mode.

    Returns:
        The pulls, and the parts of the estimate's lead over the next mode.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> pulls = rbc.influence(rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), data)))
        >>> bool(abs(pulls.by_frequency["sigma"].sum()) < 1e-8)
        True
    """
    objective = fit.objective.normalised()[0] if isinstance(fit, Fit) else None
    if not isinstance(objective, PartsByFrequency):
        raise RbcjaxError(
            "Influence needs an estimate from a likelihood.", "Estimate with Whittle or Kalman."
        )
    region, names, rival = fit._region, list(fit._region.names), _rival(fit)
    positions, inverse = region.space.positions(names), _inverse_information(fit, objective)
    is_unknown = np.isnan(np.diag(inverse)) & ~np.isin(names, fit.at_bound)

    # The inverse information is the sum of these directions' outer products.
    sizes = np.sqrt(np.maximum(np.nan_to_num(np.diag(inverse)), 0))
    units = np.where(sizes > 0, sizes, 1)
    variances, axes = np.linalg.eigh(np.nan_to_num(inverse) / np.outer(units, units))
    is_kept = variances > 1e-12
    directions = np.zeros((is_kept.sum(), len(fit._vector)))
    directions[:, positions] = (axes[:, is_kept] * np.sqrt(variances[is_kept])).T * sizes
    steps = np.minimum(room_along(region, fit._vector, directions) / 2, _STEP)[:, None]
    at_rival = fit._vector.copy()
    if rival is not None:
        at_rival[positions] = rival.to_numpy()
    vectors = np.vstack(
        [fit._vector, at_rival, fit._vector + steps * directions, fit._vector - steps * directions]
    )

    def split(
        terms_at: Callable[[np.ndarray], np.ndarray], index: pd.Index
    ) -> tuple[pd.DataFrame, pd.Series | None]:
        terms = terms_at(vectors)
        above, below = np.split(terms[2:], 2)
        pulls = ((above - below) / (2 * steps)).T @ directions[:, positions]
        lead = None if rival is None else pd.Series(terms[0] - terms[1], index, name="lead")
        return pd.DataFrame(np.where(is_unknown, np.nan, pulls), index, names), lead

    by_frequency = rival_by_frequency = None
    with suppress(RbcjaxError):
        objective.require_parts()
        frequencies = pd.Index(objective.frequencies, name="frequency")
        by_frequency, rival_by_frequency = split(
            lambda at: frequency_parts(Batch(objective, is_brief=True), at)[:, 0], frequencies
        )
    by_period, rival_by_period = split(lambda at: _period_terms(objective, at), objective.data.index)
    return Influence(fit, by_frequency, by_period, rival, rival_by_frequency, rival_by_period)
