"""Matches a model's path in a scenario to targets, such as the responses that a VAR has estimated."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.objectives.base import Evaluation
from rbcjax.objectives.conditions import MomentObjective, Weighted, Weighting, checked_matrix, quadratic_form
from rbcjax.runtime.errors import DataError, SolutionError, counted, require_known
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.solvers.paths.nonlinear import PerfectForesight
from rbcjax.solvers.paths.result import solve_path
from rbcjax.solvers.paths.scenario import Scenario
from rbcjax.solvers.paths.solver import PathSolver, computed_path


@dataclass(frozen=True)
class _Kernel:
    model: Model
    solver: PathSolver
    # The row and the column of each target in the path.
    places: tuple[tuple[int, int], ...]

    def __call__(self, vector: Array, arrays: Weighted) -> Evaluation:
        scenarios, targets = arrays.data
        computed = computed_path.traceable(self.solver, self.model.structural, vector, scenarios)
        rows, columns = np.array(self.places).T
        gaps = computed.values[rows, columns] - computed.baseline[columns] - targets
        return quadratic_form(self.model, vector, gaps, arrays.whitener, jnp.int32(computed.outcome.status))


def _table(given: object, what: str) -> pd.DataFrame:
    try:
        return pd.DataFrame(given, dtype=float)  # type: ignore[call-overload, no-any-return]
    except (TypeError, ValueError):
        raise DataError(
            f"{what} are not a table of numbers.",
            "Give a row for each period, and a column for each variable.",
        ) from None


class PathMatching(MomentObjective):
    """The GMM criterion of the gaps between a model's path and targets for it.

    Args:
        model: A `Model`.
        scenario: What happens, as for `solve_path`.
        targets: Deviations from the baseline, as in a path's `deviations`. The index has periods from 1, the
            columns are variables, and a missing value is not matched.
        std_errors: Those of the targets, in a table like theirs. Without them, or a `covariance`, the
            estimates have no standard errors.
        covariance: That of the targets, taken period by period.
        weighting: 'diagonal', 'identity', 'two-step' for the inverse of the covariance, or a matrix.
        solver: By default `PerfectForesight()`.

    Examples:
        >>> model, news = rbc.load_model("hansen"), rbc.Scenario({"technology": {4: 0.01}})
        >>> targets = rbc.solve_path(model, news, {"rho": 0.9}).deviations.loc[:8, ["output"]]
        >>> fit = rbc.estimate(rbc.PathMatching(model, news, targets), free="rho", points=16, starts=2)
        >>> print(f"{fit.estimates['rho']:.3f}")
        0.900
    """

    method = "paths"
    value_name = "GMM criterion"
    is_costly = True
    small_sample = False
    model: Model

    def __init__(
        self,
        model: Model,
        scenario: Scenario | Sequence[Scenario],
        targets: pd.DataFrame,
        *,
        std_errors: pd.DataFrame | None = None,
        covariance: np.ndarray | None = None,
        weighting: Weighting = "diagonal",
        solver: PathSolver | None = None,
    ) -> None:
        self._solver = solver or PerfectForesight()
        self._scenario = scenario
        scenarios, table = self._solver.arranged(model, scenario), _table(targets, "The targets")
        require_known(table.columns, model.variables, "variable")
        if (
            not (table.index.is_unique and table.index.isin(range(1, self._solver.periods + 1)).all())
            or not np.isfinite(table.to_numpy()).any()
        ):
            raise DataError(
                "The targets are not values by period.",
                f"Index them by periods from 1 to {self._solver.periods}.",
            )
        self._cells = [
            (int(period), name)
            for period in table.index
            for name in table.columns
            if np.isfinite(table.at[period, name])
        ]
        self.model = model
        self.notes = list(self._solver.notes(model.structural))
        self.observables = tuple(table.columns)
        self.names = tuple(f"{name} in period {period}" for period, name in self._cells)
        self.targets = self._entries(table).rename("target")
        self._set_options(weighting, None)
        self._covariance = self._given_covariance(std_errors, covariance)
        places = tuple((period - 1, model.variables.index(name)) for period, name in self._cells)
        self.kernel = _Kernel(model, self._solver, places)
        # Without standard errors, a gap of a hundredth of the largest target counts as one.
        assumed = np.eye(len(places)) * (max(self.targets.abs().max(), 1e-12) / 100) ** 2
        whitener = self._whitener(
            assumed if self._covariance is None else self._covariance, self.is_efficient
        )
        self.arrays = Weighted((scenarios, self.targets.to_numpy()), whitener)

    def _entries(self, table: pd.DataFrame) -> pd.Series:
        values = [
            table.at[cell] if cell[0] in table.index and cell[1] in table else np.nan for cell in self._cells
        ]
        return pd.Series(values, list(self.names), float)

    def _given_covariance(
        self, std_errors: pd.DataFrame | None, covariance: np.ndarray | None
    ) -> np.ndarray | None:
        if covariance is not None:
            return checked_matrix(covariance, self.names, "The targets' covariance")
        if std_errors is None:
            return None
        errors = self._entries(_table(std_errors, "The standard errors"))
        if not (errors > 0).all():
            raise DataError(
                f"{errors.index[~(errors > 0)][0]} has no positive standard error.",
                "Give one for each target.",
            )
        cause = "The targets are taken to be uncorrelated, which responses in nearby periods seldom are."
        self.notes.append(Note("uncorrelated-targets", cause, "Give their covariance."))
        return np.diag(errors.to_numpy() ** 2)

    def contributions(self, vector: np.ndarray) -> None:
        return None

    def gap_covariance(self, vector: np.ndarray, fitted: int) -> tuple[np.ndarray | None, None]:
        return self._covariance, None

    @property
    def can_simulate(self) -> bool:
        return False

    def model_moments(self, vector: np.ndarray) -> pd.Series:
        path = solve_path(
            self.model, self._scenario, self.model.parameters.named(vector), solver=self._solver
        )
        return self._entries(path.deviations)

    def describe_data(self) -> str:
        return f"{counted(len(self.names), 'target')} for its path by {self._solver.name}"

    def failure(self, vector: np.ndarray, status: Status) -> SolutionError:
        try:
            self.model_moments(vector)
        except SolutionError as error:
            return error
        return SolutionError("The criterion is not finite at these values.", status.advice, status)
