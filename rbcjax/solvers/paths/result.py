"""A path with its results indexed by name, and the function that solves for one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import jax
import numpy as np
import pandas as pd

from rbcjax.linalg.stacked import LEAD
from rbcjax.model.households.sector import sector_in
from rbcjax.model.structural import StructuralModel
from rbcjax.parameters.origin import Label
from rbcjax.parameters.space import Params
from rbcjax.runtime.errors import RbcjaxError, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable, presenter
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.solvers.paths.nonlinear import PerfectForesight, problem_of
from rbcjax.solvers.paths.scenario import Scenario
from rbcjax.solvers.paths.solver import Computed, PathSolver, computed_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A variable that ends further from its terminal value than this share of its largest gap has not arrived.
_ARRIVED = 0.01


@dataclass(frozen=True, repr=False, eq=False)
class SolvedPath(Reportable):
    """What `solve_path` returns. Its frames have a row for each period, from 1.

    Attributes:
        name: The model's.
        method: How it was solved.
        levels: The variables, with any logs undone. A variable with a trend is without it.
        baseline: Their levels in the steady state before the path.
        shocks: The exogenous variables.
        binds: For each constraint, whether it binds.
        logs: The variables that the model has in logs.
        unconstrained: Beside a piecewise-linear path, the levels if no constraint ever bound.
        iterations: Those of Newton's method, or the guesses of regimes.
        notes: What a reader should know.

    Examples:
        >>> path = rbc.solve_path(rbc.load_model("hansen"), rbc.Scenario(permanent={"delta": 0.03}))
        >>> bool(path.levels["capital"].iloc[-1] < path.baseline["capital"])
        True
    """

    name: str
    method: str
    levels: pd.DataFrame
    baseline: pd.Series
    shocks: pd.DataFrame
    binds: pd.DataFrame
    logs: frozenset[str] = frozenset()
    unconstrained: pd.DataFrame | None = None
    iterations: int = 0
    notes: list[Note] = field(default_factory=list)
    # The variables that a report shows first.
    _shown: tuple[str, ...] = ()
    _labels: dict[str, Label] = field(default_factory=dict)

    @property
    def deviations(self) -> pd.DataFrame:
        """The gaps from the baseline, in logs for the variables that the model has so."""
        gaps = self.levels - self.baseline
        for name in self.logs.intersection(gaps.columns):
            gaps[name] = np.log(self.levels[name] / self.baseline[name])
        return gaps

    def plot(self) -> "Figure":
        """Each variable against its baseline, with the periods at a bound shaded."""
        return presenter().figure_of(self)


def by_period(values: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
    """Further columns, which are those of helper variables, are left out."""
    return pd.DataFrame(
        values[:, : len(names)], pd.RangeIndex(1, len(values) + 1, name="period"), list(names)
    )


def in_levels(values: np.ndarray, names: Sequence[str], logs: frozenset[str]) -> np.ndarray:
    own = np.array(values[..., : len(names)])
    is_log = np.array([name in logs for name in names])
    own[..., is_log] = np.exp(own[..., is_log])
    return own


def horizon_notes(
    names: Sequence[str], foreseen: Iterable[int], path: np.ndarray, terminal: np.ndarray
) -> list[Note]:
    """The terminal values hold only if the variables that are `foreseen` have come near them."""
    gaps = np.abs(path - terminal)
    is_late = (gaps[-1] > _ARRIVED * gaps.max(axis=0)) & (
        gaps[-1] > 1e-9 * np.maximum(np.abs(terminal), 1e-3)
    )
    late = [position for position in foreseen if is_late[position]]
    if not late:
        return []
    share = (gaps[-1, late] / gaps[:, late].max(axis=0)).max()
    cause = (
        f"In the last period, the gap of {listing((names[j] for j in late), 6)} from the "
        f"terminal value is still up to {share:.0%} of its largest. The end of the path is bent towards it."
    )
    remedy = f"Ask for more than {len(path):,} periods, unless the model has a trend or ends there."
    return [Note("short-horizon", cause, remedy)]


def _foreseen(model: StructuralModel) -> tuple[Sequence[str], Iterable[int]]:
    """All variables, and the positions of those that have leads or that households read."""
    if model.equations.households is None:
        equations = problem_of(model).equations
        return equations.variables, equations.dated(LEAD)
    sector = sector_in(model.equations)
    read = sector.positions(sector.definition.household_inputs)
    return model.equations.variables, sorted({*model.equations.timing.forward, *read})


def solve_path(
    model: Model,
    scenario: Scenario | Sequence[Scenario],
    params: Params | None = None,
    *,
    solver: PathSolver | None = None,
) -> SolvedPath:
    """Find the path that an economy takes in a scenario.

    Args:
        model: A `Model`.
        scenario: What happens, or a list of what is learnt in different periods.
        params: The values that differ from the model's defaults.
        solver: `PerfectForesight()`, as by default; `ExtendedPath(...)`; or `PiecewiseLinear(...)`.

    Returns:
        The path beside its baseline. For gradients and batches, use the solver's own `path`.

    Raises:
        SolutionError: If no path is found. It names the period, and the equation or the constraint.

    Examples:
        >>> news = rbc.Scenario(shocks={"technology": {9: 0.01}})
        >>> path = rbc.solve_path(rbc.load_model("hansen"), news)
        >>> bool(path.deviations["hours"][1] < 0 < path.deviations["hours"][9])
        True
    """
    solver = PerfectForesight() if solver is None else solver
    if not isinstance(solver, PathSolver):
        raise RbcjaxError(f"{solver!r} is not a solver of paths.", "Pass one such as PerfectForesight(200).")
    scenarios = solver.arranged(model, scenario)
    structural, vector, names = model.structural, model.parameters.checked(params), model.variables
    for arranged in scenarios:
        changed = {name: x for name, x in arranged.permanent.items() if name in model.parameters}
        model.parameters.checked(model.parameters.named(vector) | {n: float(x) for n, x in changed.items()})
    computed: Computed = jax.tree.map(np.asarray, computed_path(solver, structural, vector, scenarios))
    if computed.outcome.status.item() != Status.OK:
        raise solver.failure(structural, vector, computed)
    logs, notes = model.equations.logs, list(solver.notes(structural))
    if isinstance(solver, PerfectForesight):
        notes += horizon_notes(
            *_foreseen(structural), np.asarray(computed.last_foreseen), np.asarray(computed.terminal)
        )
    linear = computed.unconstrained
    return SolvedPath(
        name=model.name,
        method=solver.name,
        levels=by_period(in_levels(np.asarray(computed.values), names, logs), names),
        baseline=pd.Series(
            in_levels(np.asarray(computed.baseline), names, logs), list(names), name="baseline"
        ),
        shocks=by_period(np.asarray(computed.shocks), solver.shock_names(structural)),
        binds=by_period(np.asarray(computed.binds), solver.constraint_names(structural)),
        logs=logs,
        unconstrained=None
        if linear is None
        else by_period(in_levels(np.asarray(linear), names, logs), names),
        iterations=computed.outcome.iterations.item(),
        notes=notes,
        _labels=dict(model.origin.labels),
    )
