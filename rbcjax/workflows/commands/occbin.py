"""occbin_setup, occbin_solver and occbin_graph."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.dynare.announced import known_entries
from rbcjax.dynare.layout import layout_of
from rbcjax.dynare.state import SHOCK, State
from rbcjax.dynare.structures.options import OCCBIN_ARRAYS
from rbcjax.dynare.structures.results import earlier_fields
from rbcjax.dynare.structures.values import column, row
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.matlab.joining import joined
from rbcjax.matlab.values import Partial, matrix, numbers
from rbcjax.runtime import limits
from rbcjax.runtime.status import Status
from rbcjax.solvers.paths.piecewise import linear_path, regime_error
from rbcjax.solvers.paths.regimes import Search, Step, Switching, constraint_names, require_constraints
from rbcjax.solvers.paths.result import SolvedPath, by_period
from rbcjax.solvers.perturbation.first_order import Linearisation
from rbcjax.statespace.system import StateSpace
from rbcjax.workflows.commands.calibrated import Calibrated, SharedFormulas
from rbcjax.workflows.commands.context import Context
from rbcjax.workflows.commands.rules import steady_levels
from rbcjax.workflows.commands.solving import order_in_force, solve_in_force

_SHOCKS, _POSITIONS, _INITIAL = OCCBIN_ARRAYS


@partial(Direct, static_argnums=(0, 1, 2))
def _steps(
    formulas: SharedFormulas,
    horizon: int,
    search: Search,
    linear: Linearisation,
    system: StateSpace,
    initial: Array,
    shocks: Array,
) -> tuple[Step, Array]:
    equations = formulas.model.equations
    steps = Switching(equations, linear, system, horizon, search).steps(
        initial, lambda given: lambda *_: given, shocks
    )
    return steps._replace(impact=None), linear_path(system, equations.timing.states, initial, shocks)  # type: ignore[arg-type]


def setup(context: Context) -> None:
    """As in Dynare, the solver takes the surprises as they are here."""
    state = context.command.target
    entries, names = known_entries(state.surprises), state.of_kind(SHOCK)
    if not entries:
        return
    shocks = np.zeros((max(entry.first + len(entry.values) - 1 for entry in entries), len(names)))
    for entry in entries:
        if entry.name not in names or entry.first < 1:
            raise entry.place.error("This is not a surprise.", "Give values of a varexo, from period 1 on.")
        shocks[entry.first - 1 : entry.first - 1 + len(entry.values), names.index(entry.name)] = entry.values
    used = np.flatnonzero(shocks.any(axis=0))
    state.option_fields |= {_SHOCKS: shocks[:, used], _POSITIONS: row(used + 1)}


def _given_shocks(context: Context) -> tuple[np.ndarray, np.ndarray]:
    """The surprises, and the positions of their shocks."""
    state, place = context.command.target, context.command.place
    if _SHOCKS not in state.option_fields:
        raise place.error(
            "There are no surprises.", "Give them in a shocks(surprise) block, and then occbin_setup."
        )
    shocks, count = numbers(state.option_fields[_SHOCKS]), len(state.of_kind(SHOCK))
    positions = numbers(state.option_fields.get(_POSITIONS, row(range(1, count + 1)))).ravel() - 1
    if shocks.shape[1:] != positions.shape or not np.isin(positions, range(count)).all():
        raise place.error(
            "options_.occbin.simul.SHOCKS does not fit exo_pos.", "Give a column for each shock in it."
        )
    return shocks, positions.astype(int)


def _initial_deviations(context: Context, variables: tuple[str, ...]) -> np.ndarray:
    state = context.command.target
    given, listed = (
        numbers(state.option_fields.get(_INITIAL, np.zeros((0, 0)))).ravel(),
        layout_of(state).variables,
    )
    if given.size not in (0, len(listed)):
        raise context.command.place.error(
            "options_.occbin.simul.endo_init has the wrong length.", f"Give {len(listed)} values."
        )
    return given[[*map(listed.index, variables)]] if given.size else np.zeros(len(variables))


def _regime_history(binds: np.ndarray) -> Any:
    """For each period and constraint: the regimes that are foreseen, and when each starts."""
    records = []
    for foreseen in binds:
        record: dict[str, np.ndarray] = {}
        for number, regimes in enumerate(foreseen.T, 1):
            starts = np.flatnonzero(np.diff(regimes.astype(int), prepend=-1))
            suffix = str(number) if binds.shape[2] > 1 else ""
            record |= {f"regime{suffix}": regimes[starts][None], f"regimestart{suffix}": row(starts + 1)}
        records.append(record)
    return joined(records, 1)


def _solved(context: Context, calibrated: Calibrated, shocks: np.ndarray) -> tuple[Step, np.ndarray]:
    """As in Dynare, the horizon grows while a constraint binds at its end."""
    search = Search(max(context.count("simul_maxit", 30), 1), context.is_on("simul_curb_retrench"))
    horizon = min(
        max(context.count("simul_check_ahead_periods", 200), len(shocks)) + 1, limits.REGIME_HORIZON.most
    )
    initial = _initial_deviations(context, calibrated.equations.variables)
    while True:
        arrays = calibrated.linear, calibrated.system, initial, shocks
        steps, linear = jax.tree.map(np.asarray, _steps(calibrated.formulas, horizon, search, *arrays))
        failed = np.flatnonzero(steps.status)
        if not failed.size:
            return steps, linear
        status = Status(steps.status[failed[0]])
        if status is not Status.SHORT_HORIZON or 2 * horizon > limits.REGIME_HORIZON.most // 2:
            raise regime_error(
                status, f"period {failed[0] + 1}", constraint_names(calibrated.equations), horizon
            )
        horizon *= 2


def _path(
    state: State, calibrated: Calibrated, piecewise: np.ndarray, linear: np.ndarray, steps: Step
) -> SolvedPath:
    names = calibrated.model.variables
    return SolvedPath(
        name=state.path.stem,
        method="the piecewise-linear solution",
        levels=by_period(piecewise, names),
        baseline=pd.Series(steady_levels(calibrated)[: len(names)], list(names), name="baseline"),
        shocks=by_period(np.asarray(steps.shocks), calibrated.model.shocks),
        binds=by_period(np.asarray(steps.binds[:, 0]), constraint_names(calibrated.equations)),
        unconstrained=by_period(linear, names),
        iterations=int(steps.iterations.sum()),
    )


def solver(context: Context) -> None:
    state, place = context.command.target, context.command.place
    if "loglinear" in state.options:
        raise place.unsupported("occbin_solver with loglinear", "Write the model in logs.")
    given, positions = _given_shocks(context)
    calibrated, _ = solve_in_force(context, order_in_force(context))
    context.notes[:] = [note for note in context.notes if note.code != "constraints-ignored"]
    require_constraints(calibrated.equations)
    periods = limits.PATH_PERIODS.check(max(context.count("simul_periods", 100), len(given)))
    shocks = np.zeros((periods, len(state.of_kind(SHOCK))))
    shocks[: len(given), positions] = given
    steps, linear = _solved(context, calibrated, shocks)
    steady = steady_levels(calibrated)
    order = [*map(calibrated.equations.variables.index, layout_of(state).variables)]
    piecewise, linear = (
        np.asarray(deviations)[:, order] + steady for deviations in (steps.variables, linear)
    )
    fields = Partial(
        shocks_sequence=given,
        exo_pos=row(positions + 1),
        ys=column(steady),
        piecewise=piecewise,
        regime_history=_regime_history(np.asarray(steps.binds[: len(given)])),
        linear=linear,
        error_flag=matrix(0),
    )
    state.results["occbin"] = Partial(earlier_fields(state, "occbin"), simul=fields)
    state.derived["last occbin path"] = _path(state, calibrated, piecewise, linear, steps)
    context.results.append(state.derived["last occbin path"])


def graph(context: Context) -> None:
    state = context.command.target
    if "simul" not in earlier_fields(state, "occbin") or "last occbin path" not in state.derived:
        raise context.command.place.error("There is no path to draw.", "Put occbin_solver before this.")
    # The shocks have a chart of their own.
    shown = tuple(name for name in context.command.variables if name not in state.of_kind(SHOCK))
    context.results.append(replace(state.derived["last occbin path"], _shown=shown))
