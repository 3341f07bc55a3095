"""How an unruly sample is treated: where its shocks have another size, and which values are in error.

A treatment belongs to the sample and to no model, so a model and its alternative can share it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.errors import counted, require_known
from rbcjax.statespace.kalman import Variances
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel
from rbcjax.statespace.with_factors import WithFactors, without_factors

# The name of a span in which `--robust` found a large shock.
LARGE_SHOCK = "large shock"
# A span that has lasted so many periods at the end of a sample is a regime, and not an episode.
LASTING_SPAN = 12


class ShockSpan(NamedTuple):
    """Some periods in which one shock, or every shock if `shock` is None, has another size."""

    # The name of the parameter, if the factor is estimated.
    name: str
    is_inside: np.ndarray
    shock: str | None
    # None if it is estimated.
    factor: float | None
    # Whether `factor` is the shock's standard deviation itself, as Dynare's `values` are.
    is_absolute: bool = False


class Outlier(NamedTuple):
    """What `--robust` made of one period."""

    row: int
    kind: Literal["error", "shock"]
    # The series that are in error, or the shocks that were large.
    sources: tuple[str, ...]
    # The largest surprise, in standard deviations.
    size: float
    # By how many log points this kind fits the episode better than the other kind.
    margin: float


class VarianceArrays(NamedTuple):
    """A treatment as compiled code takes it, for one model's shocks."""

    shock_scales: Tree
    error_std: Tree
    # Axes (estimated factor, period, shock): one where the factor applies.
    in_span: Tree
    # Standard deviations that replace the model's, with NaN elsewhere; None if there are none.
    shock_sizes: Tree = None

    def at(self, system: StateSpace, vector: Array) -> Variances:
        scales = jnp.asarray(self.shock_scales)
        if self.shock_sizes is not None:
            is_given = ~jnp.isnan(self.shock_sizes)
            model_sizes = jnp.sqrt(jnp.sum(system.shock_factor**2, axis=1))
            scales *= jnp.where(is_given, self.shock_sizes, 1) / jnp.where(is_given, model_sizes[None], 1)
        for position, is_inside in enumerate(self.in_span, start=len(vector) - len(self.in_span)):
            scales *= jnp.where(is_inside, vector[position], 1)
        return Variances(scales, self.error_std)


@dataclass(frozen=True, eq=False)
class Treatment:
    """The arrays have a row for each period."""

    is_omitted: np.ndarray
    # The standard deviation of a further error in each observation, with a column for each series.
    error_std: np.ndarray
    spans: tuple[ShockSpan, ...] = ()
    # What `--robust` found: a path that multiplies every shock, and the outliers behind its spans and errors.
    volatility: np.ndarray | None = None
    outliers: tuple[Outlier, ...] = ()

    @classmethod
    def none(cls, data: pd.DataFrame) -> Treatment:
        return cls(np.zeros(len(data), bool), np.zeros(data.shape))

    @property
    def estimated(self) -> list[ShockSpan]:
        return [span for span in self.spans if span.factor is None]

    @property
    def changes_variances(self) -> bool:
        return bool(self.spans) or self.volatility is not None or bool(self.error_std.any())

    def after(self, count: int) -> Treatment:
        """The treatment of the sample without its first `count` periods."""
        return Treatment(
            is_omitted=self.is_omitted[count:],
            error_std=self.error_std[count:],
            spans=tuple(span._replace(is_inside=span.is_inside[count:]) for span in self.spans),
            volatility=None if self.volatility is None else self.volatility[count:],
            outliers=tuple(o._replace(row=o.row - count) for o in self.outliers if o.row >= count),
        )

    def extended(self, count: int) -> Treatment:
        """With `count` further periods. The volatility stays at its last level, and lasting spans go on."""

        def further(span: ShockSpan) -> ShockSpan:
            is_lasting = span.is_inside[-LASTING_SPAN:].all()
            return span._replace(is_inside=np.pad(span.is_inside, (0, count), constant_values=is_lasting))

        return replace(
            self,
            is_omitted=np.pad(self.is_omitted, (0, count)),
            error_std=np.pad(self.error_std, [(0, count), (0, 0)]),
            spans=tuple(map(further, self.spans)),
            volatility=None if self.volatility is None else np.pad(self.volatility, (0, count), "edge"),
        )

    def arrays(self, model: TimeDomainModel) -> VarianceArrays:
        """Correlated measurement errors are among a model's shocks, but only a name scales them."""
        require_known([span.shock for span in self.spans if span.shock], model.shocks, "shock")
        is_structural = np.arange(len(model.shocks)) < len(model.shocks) - model.n_error_shocks

        def cells(span: ShockSpan) -> np.ndarray:
            is_scaled = is_structural if span.shock is None else np.array(model.shocks) == span.shock
            return np.outer(span.is_inside, is_scaled)

        scales = np.ones((len(self.is_omitted), len(model.shocks)))
        sizes = np.full_like(scales, np.nan)
        if self.volatility is not None:
            scales[:, is_structural] *= self.volatility[:, None]
        for span in self.spans:
            if span.is_absolute:
                sizes[cells(span)] = span.factor
            elif span.factor is not None:
                scales[cells(span)] *= span.factor
        in_span = np.array([cells(span) for span in self.estimated], bool).reshape(-1, *scales.shape)
        return VarianceArrays(scales, self.error_std, in_span, None if np.isnan(sizes).all() else sizes)

    def common_scale(self, model: TimeDomainModel) -> np.ndarray:
        """For each period, one rough scale of all shocks, with estimated factors at their first values."""
        arrays = self.arrays(model)
        factors = model.parameters.defaults[len(model.parameters) - len(arrays.in_span) :]
        scales = arrays.shock_scales * np.prod(factors[:, None, None] ** arrays.in_span, axis=0)
        common = np.sqrt(np.mean(scales**2, axis=1))
        return np.where(common > 0, common, 1)

    def with_factors(self, model: TimeDomainModel, data: pd.DataFrame) -> TimeDomainModel:
        """The model with a parameter for each estimated factor, which starts from the data's own spread."""
        base = without_factors(model)
        if not self.estimated:
            return base
        names = tuple(span.name for span in self.estimated)
        if model.volatility_factors == names:
            return model
        known = replace(self, spans=tuple(span for span in self.spans if span.factor is not None))
        squares = _squared_surprises(data) / known.common_scale(base) ** 2
        is_inside = np.array([span.is_inside for span in self.estimated])
        return WithFactors(base, names, tuple(_first_factors(squares, is_inside).tolist()))

    def describe(self) -> list[str]:
        """A few words for each part."""
        parts = []
        if self.is_omitted.any():
            parts.append(f"{counted(int(self.is_omitted.sum()), 'period')} omitted")
        if self.volatility is not None:
            return [*parts, "robust"]
        if self.spans:
            parts.append(f"shocks scaled in {counted(len(self.spans), 'span')}")
        if self.error_std.any():
            parts.append(f"errors on {counted(np.count_nonzero(self.error_std), 'observation')}")
        return parts


def _squared_surprises(data: pd.DataFrame) -> np.ndarray:
    """By period, the mean over the series of a squared AR(1) residual, in units of its median."""
    centred = data - data.mean()
    earlier = centred.shift()
    persistence = ((centred * earlier).sum() / (earlier**2).sum()).fillna(0)
    squares = (centred - persistence * earlier) ** 2
    return np.asarray((squares / squares.median().where(lambda median: median > 0)).mean(axis=1).to_numpy())


def _first_factors(squares: np.ndarray, is_inside: np.ndarray) -> np.ndarray:
    """Least squares on the log mean square of each set of periods that the spans tell apart."""
    is_known = np.isfinite(squares)
    patterns, groups = np.unique(is_inside.T[is_known], axis=0, return_inverse=True)
    counts = np.bincount(groups)
    log_sizes = np.log(np.maximum(np.bincount(groups, squares[is_known]) / counts, 1e-4)) / 2
    design = np.column_stack([np.ones(len(patterns)), patterns]) * np.sqrt(counts)[:, None]
    return np.asarray(np.exp(np.linalg.lstsq(design, log_sizes * np.sqrt(counts))[0][1:]).clip(0.01, 100))
