"""A test for a break in the parameters, at a given or an unknown date (Andrews 1993).

Near the estimate, a change in the parameters changes each forecast by its derivative times that change. So a
break shows as different coefficients, before and after a date, in the regression of the innovations on the
forecasts' derivatives. The statistic compares the two with White's variance, which changing volatility does
not fool, and the bootstrap calibrates it. The sizes of the shocks may break freely: `--robust` is for those.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rbcjax.diagnostics.bootstrap import Stream, failure_note
from rbcjax.diagnostics.bootstrap_progress import Run
from rbcjax.diagnostics.filtering import innovations_at
from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.refitting import Refitter
from rbcjax.diagnostics.verdict import outcome_text
from rbcjax.objectives.base import Objective
from rbcjax.objectives.in_time import exact_counterpart, uses_every_frequency
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.spans import span_mask
from rbcjax.objectives.treatment import Treatment
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.modes import distinct_modes, onto_bounds
from rbcjax.optimise.p_values import Bootstrap
from rbcjax.optimise.search import search
from rbcjax.parameters.region import Region
from rbcjax.runtime import limits
from rbcjax.runtime.errors import DataError, RbcjaxError
from rbcjax.runtime.journal import OutFolder, owns_progress
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable
from rbcjax.statespace.time_domain_model import require_time_domain

# An unknown date is looked for away from this share of the sample at each end.
_TRIMMED = 0.15
_FEWEST_ON_A_SIDE = 12
# As a share of a parameter's scale, the step of the differences.
_STEP = 1e-6
# A forecast that moves by less than this many standard deviations, for a whole scale, does not move.
_NO_EFFECT = 1e-5
_RIDGE = 1e-8


@dataclass(frozen=True, repr=False, eq=False)
class StabilityTest(Reportable):
    """What `stability_test` returns.

    Attributes:
        fit: The estimate that is tested.
        bootstrap: The calibrated test, with its `p_value` and Monte Carlo `error`.
        date: The first period after the break: the one given, or else the one with the largest statistic.
        by_date: The statistic at each date that was tried.
        estimates: If stability is rejected, the estimates "before" the date and "after" it.
        notes: What a reader should know.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> test = rbc.stability_test(rbc.estimate(rbc.Whittle(rbc.ARMA(1, 0), data)), "1984Q1")
        >>> print(test.date, test.rejected)
        1984Q1 False
    """

    fit: Fit
    bootstrap: Bootstrap
    date: object
    by_date: pd.Series
    estimates: pd.DataFrame | None
    notes: list[Note]

    @property
    def p_value(self) -> float:
        """The bootstrap's."""
        return self.bootstrap.p_value

    @property
    def rejected(self) -> bool | None:
        """Whether constant parameters are rejected at the 5% level; None if too few samples were fitted."""
        return self.bootstrap.rejected

    @property
    def verdict(self) -> str:
        """The outcome, and the date."""
        is_given = len(self.by_date) == 1
        subject = f"The stability of {self.fit.objective.model.name}'s parameters"
        against = f"against a break in {self.date}" if is_given else "against a break at an unknown date"
        text = outcome_text(subject, against, self.bootstrap)
        return f"{text} The likeliest date is {self.date}." if self.rejected and not is_given else text


def _tested_names(objective: Objective, names: tuple[str, ...]) -> list[str]:
    sizes = (*objective.model.scale_parameters, *objective.model.volatility_factors)
    return [name for name in names if name not in sizes]


def candidate_rows(objective: Objective, free: tuple[str, ...], date: object) -> tuple[Kalman, np.ndarray]:
    """The exact likelihood, and the rows at which a break may start. It raises if there can be no test."""
    if objective.is_likelihood:
        require_time_domain(objective.model, "The test of stability")
    exact = exact_counterpart(objective)
    if exact is None or not uses_every_frequency(objective):
        raise RbcjaxError("The test of stability needs a likelihood of all frequencies.", "Leave out --band.")
    if not _tested_names(objective, free):
        raise RbcjaxError(
            f"Only the size of the shocks is free in {objective.model.name}, so no parameter can be tested "
            "for a break.",
            "Free others with --free. For a change in volatility, use --robust or --shock-scale.",
        )
    has_values = exact.data.notna().any(axis=1).to_numpy(copy=True)
    has_values[: max(exact.presample, exact.filter.n_first)] = False
    before = np.cumsum(has_values) - has_values
    smaller_side = np.minimum(before, has_values.sum() - before)
    if date is None:
        rows = np.flatnonzero(
            has_values & (smaller_side >= max(_TRIMMED * has_values.sum(), _FEWEST_ON_A_SIDE))
        )
    else:
        rows = np.flatnonzero(span_mask(exact.data.index, str(date), "--stability"))[:1]
        rows = rows[smaller_side[rows] >= _FEWEST_ON_A_SIDE]
    if not len(rows):
        where = "any date" if date is None else str(date)
        raise DataError(
            f"A test of stability needs {_FEWEST_ON_A_SIDE} periods on each side of the break, "
            f"and {where} has fewer.",
            "Choose a date nearer the middle of the sample, or use a longer sample.",
        )
    return exact, rows


def _moves(region: Region, vector: np.ndarray) -> np.ndarray:
    """A row for each free dimension, one scale long, that points into the region even from a bound."""
    axes = np.eye(len(vector))
    lengths = np.minimum(region.scale, region.upper - region.lower)
    is_near_top = vector[region.singles] + _STEP * lengths > region.upper
    moves = list(axes[region.singles] * np.where(is_near_top, -lengths, lengths)[:, None])
    for group in region.groups:
        largest = group[np.argmax(vector[group])]
        moves += [axes[j] - axes[largest] for j in group if j != largest]
    return np.array(moves)


def break_statistics(
    innovations: np.ndarray, slopes: np.ndarray, is_tested: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """The Wald statistic for a break at each of the `rows`.

    `innovations` has the axes (period, series), and `slopes` a further one for the parameters.
    """
    sizes = np.sqrt(np.mean(slopes**2, axis=(0, 1)))
    has_effect = sizes > _NO_EFFECT
    slopes, is_tested = slopes[..., has_effect] / sizes[has_effect], is_tested[has_effect]
    if not is_tested.any():
        return np.zeros(len(rows))
    ridge = _RIDGE * innovations.size * np.eye(len(is_tested))
    information = slopes.mT @ slopes
    pooled = np.linalg.solve(information.sum(axis=0) + ridge, np.einsum("tip,ti->p", slopes, innovations))
    scores = np.einsum("tip,ti->tp", slopes, innovations - slopes @ pooled)
    sums = [
        np.cumsum(part, axis=0)
        for part in (information, scores[..., None], scores[..., None] * scores[:, None])
    ]
    before = [part[rows - 1] for part in sums]
    after = [part[-1] - part[rows - 1] for part in sums]

    def on_one_side(
        information: np.ndarray, score: np.ndarray, squares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        inverse = np.linalg.inv(information + ridge)[:, is_tested]
        return inverse @ score, inverse @ (squares + ridge) @ inverse.mT

    (earlier, earlier_variance), (later, later_variance) = on_one_side(*before), on_one_side(*after)
    gap = later - earlier
    return np.asarray((gap.mT @ np.linalg.solve(earlier_variance + later_variance, gap))[:, 0, 0])


class BreakMeter(Refitter):
    """Gives any sample's statistic at each candidate date, at that sample's own estimate."""

    def __init__(self, fit: Fit, date: object) -> None:
        self.exact, self.rows = candidate_rows(fit.objective, fit._region.names, date)
        super().__init__(fit)
        self._region = region = fit._region
        tested = region.space.positions(_tested_names(fit.objective, region.names))
        self._is_tested = np.asarray(_moves(region, fit._vector)[:, tested].any(axis=1))

    def at(self, samples: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Axes (sample, date); NaN where the filter fails."""
        stencils = np.array([np.vstack([v, v + _STEP * _moves(self._region, v)]) for v in vectors])
        datasets = [self.exact.for_sample(sample) for sample in samples for _ in stencils[0]]
        filtered = innovations_at(self.exact, stencils.reshape(-1, vectors.shape[1]), datasets)
        shape = (*stencils.shape[:2], *samples.shape[1:])
        statistics = np.full((len(samples), len(self.rows)), np.nan)
        for j, (innovations, logs) in enumerate(
            zip(*(part.reshape(shape) for part in filtered), strict=True)
        ):
            if np.isnan(innovations[0]).all():
                continue
            # The surprises, all in units of the standard deviations at the estimate.
            surprises = innovations * np.exp((logs - logs[0]) / 2)
            surprises[:, : self.exact.presample] = np.nan
            slopes = np.nan_to_num(np.moveaxis(surprises[0] - surprises[1:], 0, -1) / _STEP)
            statistics[j] = break_statistics(np.nan_to_num(surprises[0]), slopes, self._is_tested, self.rows)
        return statistics

    def __call__(self, samples: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Each sample's largest statistic; NaN where it could not be fitted."""
        vectors, values, _ = self.estimates(samples, start)
        return np.where(np.isfinite(values), self.at(samples, vectors).max(axis=1), np.nan)


def _on_each_side(fit: Fit, exact: Kalman, row: int) -> pd.DataFrame:
    treatment, region = exact.treatment or Treatment.none(exact.data), fit._region
    is_after, estimates = np.arange(exact.n_obs) >= row, {}
    for side, is_left_out in (("before", is_after), ("after", ~is_after)):
        batch = Batch(exact.with_treatment(replace(treatment, is_omitted=treatment.is_omitted | is_left_out)))
        ends = search(batch, region, fit._effort, fit.seed, [fit._vector])[0].ends
        estimates[side] = region.space.named(
            onto_bounds(batch, region, distinct_modes(region, ends)[0]).vector
        )
    return pd.DataFrame(estimates).loc[[n for n in region.names if n not in exact.model.volatility_factors]]


@owns_progress
def stability_test(
    fit: Fit,
    date: object = None,
    *,
    bootstrap: int | None = None,
    out: OutFolder = None,
    progress: bool = False,
) -> StabilityTest:
    """Test whether the free parameters, other than the shocks' sizes, are the same throughout the sample.

    Args:
        fit: An estimate by maximum likelihood, on all frequencies.
        date: The first period after the break, such as "1984Q1". By default every date in the middle 70% of
            the sample is tried, and the test allows for that.
        bootstrap: The number of samples that calibrate the test, from 19 up. By default, from 99 to 999 are
            taken until the verdict is safe from the seed.
        out: A folder for the progress. After an interruption, the same call resumes from it.
        progress: Whether to show progress on stderr.

    Returns:
        The verdict and the date, and the estimates on each side of a break.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> rbc.stability_test(rbc.estimate(rbc.Whittle(rbc.ARMA(1, 0), data))).rejected
        False
    """
    if not isinstance(fit, Fit) or fit.log_posterior is not None:
        raise RbcjaxError(
            "This needs a maximum-likelihood fit.", "Estimate with the Whittle or the exact likelihood."
        )
    if bootstrap is not None:
        limits.STABILITY_SAMPLES.check(bootstrap)
    meter = BreakMeter(fit, date)
    by_date = meter.at(meter.objective.data.to_numpy()[None], fit._vector[None])[0]
    (statistics,) = meter.replicated(
        measure=lambda samples: (meter(samples, fit._vector),),
        of_data=(by_date.max(keepdims=True),),
        test_of=lambda rows: Bootstrap.of(rows[0][0], rows[0][1:]),
        count=bootstrap,
        stream=Stream.STABILITY,
        saved=meter.saved_progress(out, "stability", progress, Run([meter.rows.tolist()], [])),
        progress=progress,
    )
    result, row = Bootstrap.of(statistics[0], statistics[1:]), int(meter.rows[by_date.argmax()])
    index = meter.exact.data.index
    return StabilityTest(
        fit=fit,
        bootstrap=result,
        date=index[row],
        by_date=pd.Series(by_date, index[meter.rows], name="statistic"),
        estimates=_on_each_side(fit, meter.exact, row) if result.rejected else None,
        notes=failure_note(result.failed, len(result.replicates)),
    )
