"""The likelihood-ratio test by frequency (Christiano and Vigfusson), calibrated by the bootstrap."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rbcjax.diagnostics import blame
from rbcjax.diagnostics.alternatives import at_higher_mode, estimated_alternative, likelihood_of
from rbcjax.diagnostics.bootstrap import failure_note
from rbcjax.diagnostics.comparison import Comparison, Ratios, frequency_parts
from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.nesting import Alternative
from rbcjax.diagnostics.verdict import verdict_of
from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.p_values import LEVEL, Bootstrap
from rbcjax.runtime import limits
from rbcjax.runtime.journal import OutFolder, owns_progress
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable, presenter
from rbcjax.statespace.bands import fourier_multiplicity, standard_bands
from rbcjax.statespace.specification import Specification

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class LRTest(Reportable):
    """What `lr_test` returns.

    Attributes:
        fit: The model's estimate: the one given, unless the test's search found a higher mode.
        alternative: The alternative's.
        statistic: The likelihood ratio.
        df: The difference in the number of free parameters.
        nested: Whether some member of the alternative equals the fitted model.
        notes: What a reader should know.
        bootstrap: The calibrated test, with its `p_value` and Monte Carlo `error`; None if it was not run.
        p_value: The asymptotic chi-square one; NaN unless the alternative has more free parameters.
        by_frequency: A row for each ω_j from zero to π: its `period`, `lambda` = λ(ω_j), its `contribution`
            (twice that, but for zero and π), their `cumulative` sum Λ(ω_j), and its `band`. The bootstrap
            adds that curve's simultaneous 95% band from `lower` to `upper`, and `tested`, which equals
            `cumulative`.
        failing_periods: The (shortest, longest) period of each range that fails significantly.
        by_series: The ratio of each series' own spectrum and, under "joint", what their joint movement adds.
        band_p_values: Of each band's part, adjusted for testing several. They are never under the whole
            test's p-value, so nothing is blamed unless the model is rejected.
        series_p_values: The same for the parts in `by_series`.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> fit = rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), data))
        >>> test = rbc.lr_test(fit, rbc.VAR(2))
        >>> test.bands.index.tolist()
        ['low', 'business-cycle', 'high']
    """

    fit: Fit
    alternative: Fit
    statistic: float
    df: int
    p_value: float
    nested: bool
    by_frequency: pd.DataFrame
    bootstrap: Bootstrap | None
    notes: list[Note]
    by_series: pd.Series = field(default_factory=pd.Series)
    failing_periods: list[tuple[float, float]] = field(default_factory=list)
    band_p_values: pd.Series = field(default_factory=pd.Series)
    series_p_values: pd.Series = field(default_factory=pd.Series)

    @property
    def loglik_alternative(self) -> float:
        """The alternative's maximised log likelihood."""
        return self.alternative.loglik

    @property
    def rejected(self) -> bool | None:
        """By the calibrated test at the 5% level; None if there is none."""
        return self.bootstrap.rejected if self.bootstrap else None

    @property
    def critical_value(self) -> float | None:
        """The model is rejected if the statistic is above this; None if the test is not calibrated."""
        return self.bootstrap.critical_value if self.bootstrap else None

    @property
    def bands(self) -> pd.Series:
        """The part of the statistic from each band."""
        names = [band.name for band in standard_bands()]
        totals = self.by_frequency.groupby("band")["contribution"].sum()
        return totals.reindex(names, fill_value=0.0).rename("statistic")

    @property
    def verdict(self) -> str:
        """The outcome, and the periods at which the model fails significantly."""
        names = self.fit.objective.model.name, self.alternative.objective.model.name
        failing = self.failing_periods, self.series_p_values, self.fit.objective.per_year
        return verdict_of(names, self.statistic, self.p_value, self.bootstrap, *failing)

    def plot(self) -> Figure:
        """Λ(ω), with the range in which a true model's would stay."""
        return presenter().figure_of(self)


def _by_frequency(objective: PartsByFrequency, parts: np.ndarray) -> pd.DataFrame:
    bands, periods = standard_bands(objective.per_year), objective.periods
    return pd.DataFrame(
        {
            "period": periods,
            "lambda": parts / fourier_multiplicity(objective.n_counted),
            "contribution": parts,
            "cumulative": np.cumsum(parts),
            "band": np.select([band.contains(periods) for band in bands], [band.name for band in bands], ""),
        },
        index=pd.Index(objective.frequencies, name="frequency"),
    )


def _by_series(observables: tuple[str, ...], parts: np.ndarray) -> pd.DataFrame:
    """`parts` has axes (sample, row, frequency). One series is its own whole."""
    totals = parts.sum(axis=2)
    if len(observables) == 1:
        return pd.DataFrame(totals, columns=list(observables))
    joint = "joint" if "joint" not in observables else "joint movement"
    own = pd.DataFrame(totals[:, 1:], columns=list(observables))
    return own.assign(**{joint: totals[:, 0] - totals[:, 1:].sum(axis=1)})


def _notes(fit: Fit, alternative: Fit, asked: Specification, near: Alternative, df: int) -> list[Note]:
    model, other = fit.objective.model.name, near.model.name
    notes = near.model.notes_at(alternative._vector)
    if getattr(near.model, "max_root", None) != getattr(asked, "max_root", None):
        notes.append(Note("root-bound", f"That bound was widened so that {other} nests the fitted model."))
    if not alternative.converged:
        cause = (
            f"The estimate of {other} is not a smooth maximum: it lies on the edge of the region where that "
            "model is stationary and solvable, or its optimisation stopped short."
        )
        notes.append(Note("on-edge", cause))
    doubts = []
    if df <= 0:
        doubts.append(f"{other} has no more free parameters than {model}, so there is no chi-square p-value.")
    elif not near.nests:
        doubts.append(f"{other} does not nest {model}, so the chi-square p-value is only nominal.")
    if not np.isin(likelihood_of(fit).weights, (0, 1)).all():
        doubts.append("With unequal frequency weights the statistic is not chi-square.")
    notes += [Note("not-chi-square", cause, "Use the bootstrap's p-value.") for cause in doubts]
    if (scale := fit.objective.normalised()[1]) != 1:
        cause = f"The statistic is divided by {scale:.4g}, so that the weights' common scale plays no part."
        notes.append(Note("weights-rescaled", cause))
    return notes


def calibrated(test: LRTest, comparison: Comparison, ratios: Ratios) -> LRTest:
    """The test with what follows from `ratios`, whose first row is the data's."""
    objective, parts = comparison.objective, ratios.parts[:, 0]
    result, is_used = Bootstrap.of(ratios.statistics[0], ratios.statistics[1:]), objective.weights > 0
    test = replace(
        test, bootstrap=result, notes=[*test.notes, *failure_note(result.failed, len(result.replicates))]
    )
    if result.rejected is None:
        return test

    def adjusted(totals: pd.DataFrame) -> pd.Series:
        found = np.maximum(blame.adjusted_p_values(totals.to_numpy()), result.p_value)
        return pd.Series(found, totals.columns, name="p_value")

    inside = {name: is_used & (test.by_frequency["band"] == name).to_numpy() for name in test.bands.index}
    by_band = adjusted(
        pd.DataFrame({name: parts[:, own].sum(axis=1) for name, own in inside.items() if own.any()})
    )
    stretches = []
    if result.rejected:
        stretches = blame.failing_stretches(
            parts, is_used, lambda out: parts[0] - comparison.gain_without(out)
        )
    if not stretches and len(failing := by_band.index[by_band <= LEVEL]):
        stretches = blame.runs_of(np.any([inside[name] for name in failing], axis=0))
    lower, upper = blame.simultaneous_band(parts)
    return replace(
        test,
        by_frequency=test.by_frequency.assign(tested=np.cumsum(parts[0]), lower=lower, upper=upper),
        failing_periods=sorted(blame.period_range(stretch, objective.n_counted) for stretch in stretches),
        band_p_values=by_band.reindex(test.bands.index),
        series_p_values=adjusted(_by_series(objective.observables, ratios.parts)),
    )


def _test_of(fit: Fit, alternative: Fit, asked: Specification, near: Alternative) -> tuple[LRTest, Ratios]:
    """The test before it is calibrated, and its statistic and parts as the bootstrap's first row."""
    from scipy.special import chdtrc

    objective = likelihood_of(fit)
    statistic = 2 * (alternative.loglik - fit.loglik) / fit.objective.normalised()[1]
    statistic = max(statistic, 0.0) if near.nests and statistic > -1e-6 else statistic
    df = near.region.dimension - fit._region.dimension
    parts = 2 * np.subtract(
        *(
            frequency_parts(Batch(likelihood_of(f), is_brief=True), f._vector[None])
            for f in (alternative, fit)
        )
    )
    test = LRTest(
        fit=fit,
        alternative=alternative,
        statistic=statistic,
        df=df,
        p_value=float(chdtrc(df, max(statistic, 0))) if df > 0 else math.nan,
        nested=near.nests,
        by_frequency=_by_frequency(objective, parts[0, 0]),
        bootstrap=None,
        notes=_notes(fit, alternative, asked, near, df),
        by_series=_by_series(objective.observables, parts).iloc[0].rename("statistic"),
    )
    return test, Ratios(np.array([statistic]), parts)


def asymptotic_test(
    fit: Fit, against: Specification, free: str | Iterable[str] | None, starts: int | None, progress: bool
) -> tuple[LRTest, Alternative]:
    """The test before it is calibrated, and the alternative as it was set up."""
    alternative, near = estimated_alternative(fit, against, free, starts, progress)
    return _test_of(fit, alternative, against, near)[0], near


def settled_test(
    fit: Fit, against: Specification, free: str | Iterable[str] | None, starts: int | None, progress: bool
) -> tuple[LRTest, Comparison, Ratios]:
    """The test at the highest modes that any search finds in the data, and what will calibrate it.

    So the statistic that is printed is the one that is tested, and no sample gets a better search.
    """
    alternative, near = estimated_alternative(fit, against, free, starts, progress)
    comparison = Comparison(fit, alternative, near)
    data = comparison.objective.data.to_numpy()[None]
    of_model, of_alternative = comparison.both_estimates(data, fit._vector, is_thorough=True)
    better = at_higher_mode(fit, of_model.vectors[0], of_model.values[0])
    if better is not fit:
        return settled_test(better, against, free, starts, progress)
    better = at_higher_mode(alternative, of_alternative.vectors[0], of_alternative.values[0])
    if better is not alternative:
        alternative = better
        comparison = Comparison(fit, alternative, near)
    test, of_data = _test_of(fit, alternative, against, near)
    return test, comparison, of_data


@owns_progress
def lr_test(
    fit: Fit,
    against: Specification,
    *,
    free: str | Iterable[str] | None = None,
    bootstrap: int | None = None,
    starts: int | None = None,
    out: OutFolder = None,
    progress: bool = False,
) -> LRTest:
    """Estimate the alternative on the same data and frequencies, and test the model against it.

        λ = 2 (L_alternative - L_model) = Σ_j λ(ω_j)

    The parts by frequency are Christiano and Vigfusson's, and the p-value is the bootstrap's.

    Args:
        fit: An estimate by maximum likelihood.
        against: `ARMA(p, q)`, `VAR(p)` or a model. One start is the member that equals the fitted
            model, so an alternative never scores below a model that it nests.
        free: The alternative's free parameters: by default its own, and those free in `fit`.
        bootstrap: The number of samples that calibrate the test. By default they are taken until the
            verdict is safe from the seed: from 99 to 999, or to 9,999 for two small models.
            With 0 there is no verdict, only the chi-square p-value.
        starts: From how many points the alternative's likelihood is optimised locally.
        out: A folder for the progress. After an interruption, the same call resumes from it.
        progress: Whether to show progress on stderr.

    Returns:
        The verdict, and the periods at which the model fails.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> fit = rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), data))
        >>> test = rbc.lr_test(fit, rbc.VAR(2))
        >>> test.rejected
        True
    """
    if bootstrap is not None:
        limits.BOOTSTRAP.check(bootstrap)
    if bootstrap == 0:
        return asymptotic_test(fit, against, free, starts, progress)[0]
    test, comparison, of_data = settled_test(fit, against, free, starts, progress)
    ratios = comparison.bootstrap(of_data, bootstrap, progress, out)
    return calibrated(replace(test, notes=[*test.notes, *comparison.notes]), comparison, ratios)
