"""The likelihood-ratio test, and its decomposition by frequency (Christiano and Vigfusson)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rbcjax.bands import fourier_multiplicity, period_unit, standard_bands
from rbcjax.diagnostics.bootstrap import Bootstrap, bootstrap_statistic
from rbcjax.diagnostics.nesting import Alternative, nearest_members
from rbcjax.display.charts import Chart, Panel, Series
from rbcjax.display.tables import Table
from rbcjax.display.text import wrapped
from rbcjax.errors import RbcjaxError, counted, require_count
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.objective import Objective
from rbcjax.objectives.whittle import Whittle
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.estimation import fit_in
from rbcjax.optimise.fit import Fit
from rbcjax.optimise.search import Effort
from rbcjax.statespace.arma import ARMA
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.var import VAR

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.05
# A stretch of frequencies is named if it adds at least this: the 5% point of chi-square(1).
_NOTABLE = 3.84


@dataclass(frozen=True, repr=False, eq=False)
class LRTest:
    """λ = 2 (L_alternative - L_model) = Σ_j λ(ω_j), over the whole circle.

    `by_frequency` has a row for each ω_j from zero to π: its `period`, `lambda` = λ(ω_j), its
    `contribution` (twice that, but for zero and π), their `cumulative` sum Λ(ω_j), and its `band`.
    `p_value` is the chi-square one; it is NaN unless the alternative has more free parameters.
    """

    fit: Fit
    alternative: Fit
    statistic: float
    df: int
    p_value: float
    nested: bool
    by_frequency: pd.DataFrame
    bootstrap: Bootstrap | None
    notes: list[str]

    @property
    def loglik_alternative(self) -> float:
        return self.alternative.loglik

    @property
    def bands(self) -> pd.Series:
        """The part of the statistic from each band."""
        names = [band.name for band in standard_bands()]
        totals = self.by_frequency.groupby("band")["contribution"].sum()
        return totals.reindex(names, fill_value=0.0).rename("statistic")

    @property
    def verdict(self) -> str:
        """The outcome, and the periods at which the model does worst."""
        model, other = self.fit.objective.model.name, self.alternative.objective.model.name
        p_value = self.bootstrap.p_value if self.bootstrap else self.p_value
        if math.isnan(p_value):
            outcome = f"{model} fits {'worse' if self.statistic > 0 else 'no worse'} than {other}."
        else:
            outcome = (
                f"{model} is {'rejected' if p_value <= LEVEL else 'not rejected'} against {other} "
                f"at the {LEVEL:.0%} level ({'bootstrap ' * bool(self.bootstrap)}p = {p_value:.3g})."
            )
        unit, periods = (period_unit(self.fit.objective.per_year), self.by_frequency["period"].to_numpy())
        stretches = [
            f"{_periods_text(periods[last], periods[first], unit)} (which add {total:.1f})"
            for first, last, total in _worst_stretches(self.by_frequency["contribution"].to_numpy())
        ]
        if not stretches:
            return f"{outcome} No range of periods stands out."
        return f"{outcome} It fits worst at periods of {' and of '.join(stretches)}."

    def _chart(self) -> Chart:
        frequency, per_year = self.by_frequency.index.to_numpy(), self.fit.objective.per_year
        label = f"{self.fit.objective.model.name} against {self.alternative.objective.model.name}"
        series = [
            Series(
                "each frequency's part",
                frequency,
                self.by_frequency["contribution"].to_numpy(),
                "bars",
                colour=5,
            ),
            Series(f"Λ(ω), {label}", frequency, self.by_frequency["cumulative"].to_numpy(), "step", colour=0),
        ]
        if self.df > 0:
            from scipy.special import chdtri

            critical = [float(chdtri(self.df, LEVEL))] * 2
            series.append(Series(f"{LEVEL:.0%} critical value", [0, math.pi], critical, "dashed", colour=1))
        return Chart(
            "likelihood_ratio",
            "Where the model fails",
            [Panel(series, y_label="cumulative likelihood ratio", zero_line=True, per_year=per_year)],
            "The curve sums the likelihood ratio up to each frequency, and ends at the test statistic. "
            "It rises where the alternative fits the data better, and falls where the model does.",
        )

    def plot(self) -> Figure:
        """Λ(ω), with the bands shaded."""
        return self._chart().figure()

    def _tables(self) -> list[Table]:
        other = self.alternative.objective.model.name
        totals = pd.concat([self.bands, pd.Series({"all": self.statistic})]).to_frame("statistic")
        chi_square = "" if math.isnan(self.p_value) else f" Chi-square p-value: {self.p_value:.4g}."
        note = (
            f"{other} has log likelihood {self.loglik_alternative:.4f}. "
            f"Degrees of freedom: {self.df}.{chi_square}"
        )
        if self.bootstrap:
            count = len(self.bootstrap.replicates)
            note += f" Bootstrap p-value, from {counted(count, 'sample')}: {self.bootstrap.p_value:.3g}."
        return [
            Table(
                "lr_bands", f"Likelihood ratio against {other}", totals.rename_axis("band"), note, digits=3
            ),
            Table("lr_by_frequency", "Likelihood ratio by frequency", self.by_frequency, is_shown=False),
        ]

    def __repr__(self) -> str:
        notes = "\n".join(wrapped(f"Note: {note}") for note in self.notes)
        return "\n\n".join(filter(None, [str(self._tables()[0]), wrapped(self.verdict), notes]))


def _periods_text(shortest: float, longest: float, unit: str) -> str:
    if math.isinf(longest):
        return "infinite length" if math.isinf(shortest) else f"{shortest:.3g} {unit} and more"
    return f"{shortest:.3g} {unit}" if shortest == longest else f"{shortest:.3g} to {longest:.3g} {unit}"


def _worst_stretches(parts: np.ndarray, most: int = 2) -> list[tuple[int, int, float]]:
    """The runs of frequencies over which Λ rises furthest above its average pace."""
    excess = parts - np.maximum(parts, 0).mean()
    stretches = []
    for _ in range(most):
        rise = np.concatenate([[0], np.cumsum(excess)])
        end = int(np.argmax(rise - np.minimum.accumulate(rise)))
        start = int(np.argmin(rise[: end + 1]))
        if parts[start:end].sum() < _NOTABLE:
            break
        stretches.append((start, end - 1, float(parts[start:end].sum())))
        excess[start:end] = -np.abs(parts).sum()
    return stretches


def frequency_terms(whittle: Whittle, vectors: np.ndarray) -> np.ndarray:
    """Each frequency's part of the log likelihood, with axes (vector, frequency)."""
    return np.asarray(Batch(whittle).terms(vectors))


def _by_frequency(whittle: Whittle, fit: Fit, alternative: Fit) -> pd.DataFrame:
    restricted = frequency_terms(whittle, fit._vector[None])[0]
    other = whittle.for_model(alternative.objective.model)
    parts = 2 * (frequency_terms(other, alternative._vector[None])[0] - restricted)
    bands = standard_bands(whittle.per_year)
    return pd.DataFrame(
        {
            "period": whittle.periods,
            "lambda": parts / fourier_multiplicity(whittle.n_obs),
            "contribution": parts,
            "cumulative": np.cumsum(parts),
            "band": np.select([b.contains(whittle.periods) for b in bands], [b.name for b in bands], ""),
        },
        index=pd.Index(whittle.frequencies, name="frequency"),
    )


def _notes(fit: Fit, alternative: Fit, asked: Specification, near: Alternative, df: int) -> list[str]:
    model, other = fit.objective.model.name, near.model.name
    notes = near.model.remarks(alternative._vector)
    if getattr(near.model, "max_root", None) != getattr(asked, "max_root", None):
        notes.append(f"That bound was widened so that {other} nests the fitted model.")
    if df <= 0:
        notes.append(f"{other} has no more free parameters than {model}, so there is no chi-square p-value.")
    elif not near.nests:
        notes.append(f"{other} does not nest {model}, so the chi-square p-value is only nominal.")
    elif fit.at_bound or alternative.at_bound or fit.flat_directions or alternative.flat_directions:
        notes.append("With an estimate at a bound or not identified, the chi-square p-value is only a guide.")
    if not np.isin(getattr(fit.objective, "weights", 1), (0, 1)).all():
        notes.append("With unequal frequency weights the statistic is not chi-square.")
    return notes


def as_whittle(fit: Fit) -> Whittle:
    """The fit's likelihood in the frequency domain."""
    if (
        not isinstance(fit, Fit)
        or not isinstance(fit.objective, Whittle | Kalman)
        or fit.log_posterior is not None
    ):
        raise RbcjaxError(
            "This needs a maximum-likelihood fit.", "Estimate with the Whittle or the exact likelihood."
        )
    if isinstance(fit.objective, Whittle):
        return fit.objective
    if fit.objective.data.isna().any(axis=None):
        raise RbcjaxError("Diagnostics by frequency need data with no gaps.", "Choose a sample without them.")
    return Whittle(fit.objective.model, fit.objective.data, observables=fit.objective.observables)


def lr_test(
    fit: Fit,
    against: Specification,
    *,
    free: str | Iterable[str] | None = None,
    bootstrap: int = 0,
    starts: int | None = None,
    progress: bool = False,
) -> LRTest:
    """Estimate the alternative on the same data and frequencies, and compare.

    Args:
        against: `ARMA(p, q)`, `VAR(p)` or a model. One start is the member that equals the fitted
            model, so an alternative never scores below a model that it nests.
        free: The alternative's free parameters: by default its own, and those free in `fit`.
        bootstrap: The number of samples for a parametric-bootstrap p-value.
        starts: From how many points L-BFGS climbs the alternative's likelihood.
    """
    from scipy.special import chdtrc

    whittle = as_whittle(fit)
    require_count(bootstrap, "The number of bootstrap samples", least=0)
    near = nearest_members(fit, whittle, against, free)
    objective: Objective = whittle.for_model(near.model)
    if isinstance(fit.objective, Kalman):
        # ARMA and VAR have no constant, so they are given the fitted model's.
        is_centred = isinstance(near.model, ARMA | VAR)
        objective = fit.objective.for_model(near.model, np.asarray(fit.state_space.mean) * is_centred)
    if near.region.dimension >= np.count_nonzero(whittle.weights) * len(whittle.observables) ** 2:
        raise RbcjaxError(
            f"{near.model.name} has {near.region.dimension} free parameters, enough to fit all "
            f"{np.count_nonzero(whittle.weights)} frequencies in use exactly.",
            "Test against a smaller model, or use more frequencies.",
        )
    effort = Effort.of(objective, near.region, None, starts)
    alternative = fit_in(Batch(objective), near.region, effort, fit.seed, near.hints, progress)
    statistic = 2 * (alternative.loglik - fit.loglik)
    statistic = max(statistic, 0.0) if near.nests and statistic > -1e-6 else statistic
    df = near.region.dimension - fit._region.dimension
    notes = _notes(fit, alternative, against, near, df)
    if isinstance(fit.objective, Kalman):
        notes.insert(
            0, "The statistic is exact; its parts by frequency are Whittle's, and sum to it only roughly."
        )
    replicated = None
    if bootstrap:
        replicated = bootstrap_statistic(
            fit, alternative, near.hints, near.nests, bootstrap, fit.seed, progress
        )
        if abs(replicated.statistic - statistic) > 0.01:
            notes.append(
                "The bootstrap uses a lighter search, for the data as for the samples; "
                f"the data's statistic is then {replicated.statistic:.2f}."
            )
    elif any("chi-square" in note for note in notes):
        notes[-1] += " A bootstrap p-value (--bootstrap) does not rely on that distribution."
    return LRTest(
        fit=fit,
        alternative=alternative,
        statistic=statistic,
        df=df,
        p_value=float(chdtrc(df, max(statistic, 0))) if df > 0 else math.nan,
        nested=near.nests,
        by_frequency=_by_frequency(whittle, fit, alternative),
        bootstrap=replicated,
        notes=notes,
    )
