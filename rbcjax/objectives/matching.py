"""The distance between a model's moments and their targets."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import ArrayLike

from rbcjax.moments.hac import mean_covariance
from rbcjax.moments.moments import Moments, Simulation, checked_simulation, influence_of_sample
from rbcjax.moments.population import needs_projection, projects_by_default, simulated_samples
from rbcjax.moments.statistics import UNFILTERED, Statistic
from rbcjax.objectives.base import Evaluation
from rbcjax.objectives.conditions import (
    MomentObjective,
    Weighted,
    Weighting,
    checked_matrix,
    dependent,
    quadratic_form,
)
from rbcjax.objectives.observed_series import Data, without_gaps
from rbcjax.runtime import limits
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.errors import DataError, RbcjaxError, SolutionError, listing, require_known
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.orders import at_order
from rbcjax.statespace.bands import per_year_of
from rbcjax.statespace.linear_system import LinearSystem
from rbcjax.statespace.samples import sample_key
from rbcjax.statespace.specification import Specification, first_failure
from rbcjax.statespace.time_domain_model import TimeDomainModel, require_time_domain

# A number for each moment, by name or in order.
ByMoment: TypeAlias = Mapping[str, float] | pd.Series | ArrayLike

DEFAULT_SAMPLES, COVARIANCE_SAMPLES = 50, 2000
# With too few shocks, only a finite sample's ends keep an eigenvalue of the correlations off zero.
_TIED_IN_THE_MODEL = 1e-6


@dataclass(frozen=True)
class _Kernel:
    model: TimeDomainModel
    moments: Moments
    simulation: Simulation | None
    projected: bool

    def __call__(self, vector: Array, arrays: Weighted) -> Evaluation:
        system, status = self.model.system(vector)
        values, is_whole = self.moments._of_system(system, self.simulation, self.projected)
        status = first_failure(status, is_whole.all(), Status.NONSTATIONARY)
        gaps = arrays.data - (values if self.simulation is None else values.mean(axis=0))
        return quadratic_form(self.model, vector, gaps, arrays.whitener, status)


@partial(outermost_jit, static_argnums=(1, 2))
def _sample(system: LinearSystem, length: int, projected: bool, seed: int, stream: int, number: int) -> Array:
    return simulated_samples(system, sample_key(seed, stream, number), length, 1, projected)[0][..., 0]


def standard_moments(series: tuple[str, ...]) -> list[Statistic]:
    """The usual business-cycle table, about the first series."""
    first, *others = series
    return [
        Statistic("std", first, first),
        *(Statistic(kind, name, first) for kind in ("ratio", "corr") for name in others),
        *(Statistic("autocorr", name, name, 1) for name in series),
        *(Statistic("autocorr", first, first, lag) for lag in (2, 3, 4) if not others),
    ]


class MomentMatching(MomentObjective):
    """The distance between the model's moments and their targets.

        Q = -g'Wg / 2,    g = targets - the model's moments

    Args:
        model: What is fitted.
        data: Series named after the model's variables. Their moments are the targets.
        moments: A `Moments`, or names as it takes them. By default the first series' standard
            deviation, the others' relative to it, their correlations with it, and autocorrelations.
        filter: For moments that are given by name or by default.
        weighting: 'identity', 'diagonal', 'two-step', 'iterated', or a matrix.
        targets: In place of data: values by name, or in the order of `moments`.
        std_errors: Of the targets, given likewise; or else their `covariance`.
        covariance: 'data' for the HAC estimate, 'model' for the covariance over samples simulated
            at the estimate, or a matrix.
        length: Take means over simulated samples this long, in place of population values.
        samples: The same with this many. By default there are 50, as long as the data.
        seed: Of their random numbers, which stay fixed.
        observables: Which of the series to use.
        bandwidth: Of the HAC estimate; by default Andrews'.
        order: Of the perturbation, 1 to 3; by default the model's own. See `Model.at_order`.

    Examples:
        >>> targets = {"std(output)": 0.018}
        >>> matching = rbc.MomentMatching(rbc.load_model("hansen"), targets=targets, weighting="identity")
        >>> rbc.estimate(matching, free="sigma").converged
        True
    """

    method = "moments"
    value_name = "moment criterion"
    model: TimeDomainModel

    def __init__(
        self,
        model: Specification,
        data: Data | None = None,
        *,
        moments: Moments | str | Iterable[str] | None = None,
        filter: str = "hp",
        observables: str | Iterable[str] | None = None,
        weighting: Weighting = "diagonal",
        targets: ByMoment | None = None,
        std_errors: ByMoment | None = None,
        covariance: str | ArrayLike = "data",
        length: int | None = None,
        samples: int | None = None,
        seed: int = 0,
        bandwidth: float | None = None,
        order: int | None = None,
    ) -> None:
        model = require_time_domain(model, "Moment matching")
        if order is not None:
            model = at_order(model, order)
        if (data is None) == (targets is None):
            raise DataError("Moments are matched to either data or targets.", "Give one of them.")
        if moments is None and isinstance(targets, Mapping | pd.Series):
            moments = list(targets.keys())
        if moments is not None and not isinstance(moments, Moments):
            moments = [moments] if isinstance(moments, str) else list(moments)
        if data is None:
            self._without_data(model)
        else:
            named = moments.variables if isinstance(moments, Moments) else None
            named = Moments(moments).variables if isinstance(moments, list) else named
            super().__init__(model, data, observables or named)
            self.observations = without_gaps(self.observations, self.notes, "moment matching")
        if moments is None and data is None:
            raise DataError("The targets have no names.", "Give them in a dict by moment, or pass `moments`.")
        if moments is None:
            self.model.origin.require_fit_for("moments")
        if not isinstance(moments, Moments):
            listed = standard_moments(self.observables) if moments is None else moments
            moments = Moments(listed, filter, self.per_year)
        self.moments, self.names = moments, moments.names
        require_known(moments.variables, self.model.variables, "variable")
        require_known([s.second for s in moments._responses.values()], self.model.shocks, "shock")
        self.observables = moments.variables
        self._set_options(weighting, bandwidth)

        self.simulation, self._length, self._seed = None, length or len(self.data), seed
        self._from_model = isinstance(covariance, str) and covariance == "model"
        if length is not None or samples is not None or self._from_model:
            if length is None and data is None:
                raise DataError("With no data, simulated samples have no length.", "Give one (--length).")
            count = DEFAULT_SAMPLES if samples is None else samples
            asked = checked_simulation(len(self.data) if length is None else length, count, seed)
            moments._require_length(asked.length)
            limits.MATCHED_PERIODS.check_product(samples=asked.samples, periods=asked.length)
            self.simulation = None if length is None and samples is None else asked
        self.targets = moments.of_data(self.data) if targets is None else self._by_moment(targets, "target")
        if faulty := list(self.targets.index[~np.isfinite(self.targets)]):
            raise DataError(
                f"The data give no value for {listing(faulty)}.", "A filtered series is constant."
            )
        self._given_errors = std_errors, covariance
        self._covariance, self._used_bandwidth = self._target_covariance(*self._given_errors)
        self.kernel = _Kernel(self.model, moments, self.simulation, projects_by_default(self.model))
        self._set_first_weights()

    def _without_data(self, model: TimeDomainModel) -> None:
        self.model = model.for_estimation()
        self.notes = list(self.model.notes)
        self.per_year = per_year_of(model)

    def _by_moment(self, given: ByMoment, what: str) -> pd.Series:
        if isinstance(given, Mapping | pd.Series):
            by_name = {str(Statistic.parse(str(name))): value for name, value in given.items()}
            given = [by_name.get(name) for name in self.names]
        try:
            values = np.array(given, float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != (len(self.names),) or not np.isfinite(values).all():
            raise DataError(
                f"Not every moment has one {what}.", f"Give a number for each of: {listing(self.names)}."
            )
        return pd.Series(values, self.names, name=what)

    def _target_covariance(
        self, std_errors: ByMoment | None, covariance: str | ArrayLike
    ) -> tuple[np.ndarray | None, float | None]:
        if not isinstance(covariance, str):
            return checked_matrix(covariance, self.names, "The targets' covariance"), None
        require_known([covariance], ["data", "model"], "source of the covariance", RbcjaxError)
        if std_errors is not None:
            cause = "The targets' errors are taken to be uncorrelated."
            self.notes.append(Note("uncorrelated-targets", cause, "In Python, give their covariance."))
            return np.diag(self._by_moment(std_errors, "standard error") ** 2), None
        rows = self.contributions(self.model.parameters.defaults)
        if rows is None:
            return None, None
        if len(rows) <= len(self.names):
            raise DataError(
                f"{len(rows)} periods cannot give the covariance of {len(self.names)} moments.",
                "Use fewer moments.",
            )
        # An identity, such as corr(x, x), varies by rounding alone.
        rows = rows * (rows.std(axis=0) > 1e-12 * self.targets.abs().to_numpy())
        matrix, width = mean_covariance(rows, self.bandwidth, len(self.names))
        return np.asarray(matrix), float(width)

    def _set_first_weights(self) -> None:
        self.is_provisional = self._from_model and self.weighting not in ("identity", "given")
        covariance = self._covariance
        if covariance is None:
            if self.weighting not in ("identity", "given") and not self._from_model:
                raise DataError(
                    f"{self.weighting.capitalize()} weights need the targets' standard errors.",
                    "Give them, or take the covariance from the model, or use identity weights.",
                )
            covariance = np.eye(len(self.names)) * (1e-4 * np.mean(self.targets**2) or 1)
        whitener = self._whitener(covariance * self._inflation, self.is_efficient and not self._from_model)
        self.arrays = Weighted(self.targets.to_numpy(), whitener)

    @property
    def _inflation(self) -> float:
        """Simulated means add their own error."""
        if self.simulation is None:
            return 1.0
        length, samples, _ = self.simulation
        return 1 + (len(self.data) or length) / (length * samples)

    @property
    def can_simulate(self) -> bool:
        """Given targets come from an estimator that is not known here."""
        return not self.data.empty and not self.moments._responses

    def simulated_model(self, asked: Specification | None) -> Specification:
        return asked or self.model

    def simulated_data(
        self,
        params: dict[str, float],
        model: Specification | None,
        seed: int,
        stream: int,
        numbers: np.ndarray,
    ) -> list[Data]:
        model = require_time_domain(model or self.model, "A test of moments")
        require_known(self.observables, model.variables, "variable")
        system = model.solved(
            model.parameters.checked({n: x for n, x in params.items() if n in model.parameters})
        )
        settings = system, len(self.data), needs_projection(system), seed, int(stream)
        return [pd.DataFrame(np.asarray(_sample(*settings, j)), columns=system.variables) for j in numbers]

    def for_data(self, sample: Data) -> Self:
        changed = copy.copy(self)
        changed.data, changed.notes = pd.DataFrame(sample)[list(self.observables)], []
        changed.targets = self.moments.of_data(changed.data)
        changed._covariance, changed._used_bandwidth = changed._target_covariance(*self._given_errors)
        changed._set_first_weights()
        return changed

    def contributions(self, vector: np.ndarray) -> np.ndarray | None:
        if self.data.empty:
            return None
        return np.asarray(influence_of_sample(self.moments, self.moments._sample_in(self.data)))

    def gap_covariance(self, vector: np.ndarray, fitted: int) -> tuple[np.ndarray | None, float | None]:
        if not self._from_model:
            known = self._covariance
            return None if known is None else known * self._inflation, self._used_bandwidth
        simulation = Simulation(len(self.data) or self._length, COVARIANCE_SAMPLES, self._seed + 1)
        samples = self.moments._checked(self.model.solved(vector), simulation)
        # A moment that no sample moves must show as exactly constant.
        covariance = np.atleast_2d(np.cov((samples - samples[0]).T))
        if self.is_efficient and (tied := dependent(covariance, self.names, _TIED_IN_THE_MODEL)):
            raise DataError(
                f"The moments' covariance is singular: the model all but ties {listing(tied)} together.",
                "Drop some of them, add shocks or measurement error, or take the covariance from the data.",
            )
        return covariance * self._inflation, None

    def model_moments(self, vector: np.ndarray) -> pd.Series:
        values = self.moments._checked(self.model.solved(vector), self.simulation)
        return pd.Series(np.atleast_2d(values).mean(axis=0), self.names, name="model")

    def describe(self) -> str:
        parts = [super().describe()]
        if any(not s.filter and s.kind not in UNFILTERED for s in self.moments.statistics):
            parts.append(self.moments.filter.describe())
        if self.simulation is not None:
            parts.append(f"means over {self.simulation.samples} samples of {self.simulation.length}")
        return ", ".join(parts)

    def describe_data(self) -> str:
        return "given targets" if self.data.empty else super().describe_data()

    def failure(self, vector: np.ndarray, status: Status) -> SolutionError:
        try:
            values = self.model_moments(vector)
        except SolutionError as error:
            return error
        if status == Status.NONSTATIONARY:
            return self._new_unit_root()
        return SolutionError(
            f"The model gives no value for {listing(values.index[~np.isfinite(values)])}: "
            "a series does not move.",
            "Give the shocks positive standard deviations, or drop those moments.",
            status,
        )
