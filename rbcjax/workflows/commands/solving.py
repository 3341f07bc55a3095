"""steady, resid, check and stoch_simul."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from rbcjax.dynare.commands import Command
from rbcjax.dynare.options import numeric_option
from rbcjax.dynare.state import State, known
from rbcjax.dynare.system import System
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.errors import SolutionError
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.blanchard_kahn import eigenvalues
from rbcjax.solvers.perturbation.first_order import Linearisation
from rbcjax.solvers.perturbation.model import Model
from rbcjax.solvers.perturbation.solution import Solution
from rbcjax.workflows.commands.context import Context
from rbcjax.workflows.commands.results import Eigenvalues, Residuals, SteadyState, VarianceShares
from rbcjax.workflows.jobs import carry_out
from rbcjax.workflows.options import MomentsOptions, SolveOptions
from rbcjax.workflows.results import SolveResult

_linearised = outermost_jit(Model.linearised)


def _at_calibration(model: Model) -> Linearisation:
    return _linearised(model, model.parameters.defaults)


def steady(context: Context, command: Command, state: State) -> list[object]:
    model = context.calibrated(state)
    linear, equations = _at_calibration(model), model.equations
    if not np.asarray(linear.holds).all():
        raise model.failure(model.parameters.defaults, Status.NO_STEADY_STATE)
    found = dict(zip(equations.variables, linear.steady.tolist(), strict=True))
    levels = {
        name: np.exp(found[name]) if name in equations.logs else found[name] for name in model.variables
    }
    given = model.parameters.named(model.parameters.defaults)
    derived = {name: value.item() for name, value in linear.values.items() if given.get(name) != value.item()}
    return [SteadyState(pd.Series(levels), pd.Series(derived, dtype=float))]


def resid(context: Context, command: Command, state: State) -> list[object]:
    """At the steady state that the file gives, or else at the values in force."""
    system = System(state, command.place)
    if system.given is None:
        values = [known(state.evaluate(residual)) for residual in system.static]
    else:
        values = _at_calibration(context.calibrated(state)).residuals.tolist()[: len(system.static)]
    return [Residuals(pd.Series(values, system.labels[: len(values)]))]


def check(context: Context, command: Command, state: State) -> list[object]:
    model = context.calibrated(state)
    model.solved(model.parameters.defaults)
    return [Eigenvalues(eigenvalues(model.equations, _at_calibration(model)), len(model.equations.states))]


def _horizons(text: str) -> list[int]:
    """From a list such as [1 4 8] or [1:4]."""
    ranges = [[*map(int, part.split(":"))] for part in re.findall(r"\d{1,4}(?::\d{1,4})?", text)]
    return [horizon for own in ranges for horizon in range(own[0], own[-1] + 1)][:100]


def _variance_shares(
    solution: Solution, state: State, variables: tuple[str, ...], is_plain: bool
) -> list[object]:
    frames: dict[int | None, pd.DataFrame] = {}
    if is_plain and "nodecomposition" not in state.settings and len(solution.model.shocks) > 1:
        # With a unit root in every variable, the moments' own note says why there is none.
        with suppress(SolutionError):
            shares = solution.variance_decomposition()
            frames[None] = shares.loc[[name for name in variables if name in shares.index]]
    for horizon in _horizons(state.settings.get("conditional_variance_decomposition", "")):
        frames[horizon] = solution.variance_decomposition(variables, horizon=horizon)
    return [VarianceShares(frames)] * bool(frames)


def stoch_simul(context: Context, command: Command, state: State) -> list[object]:
    def option(name: str, default: float) -> float:
        return numeric_option(state.settings, name, default, command.place)

    model = context.calibrated(state)
    variables, smoothing, periods = (
        command.variables or model.variables,
        option("hp_filter", 0),
        int(option("periods", 0)),
    )
    solved = carry_out(
        SolveOptions(model, horizon=max(int(option("irf", 40)), 1), variables=variables), [model]
    )
    results: list[object] = [solved]
    if "nomoments" in state.settings:
        return results
    if unapplied := [
        name for name in ("bandpass_filter", "one_sided_hp_filter") if state.settings.get(name, "0") != "0"
    ]:
        context.notes.append(
            Note("not-applied", f"There are no moments, since {unapplied[0]} is not supported.")
        )
        return results
    moments = MomentsOptions(
        model,
        variables=variables,
        lags=max(int(option("ar", 5)), 1),
        filter=f"hp:{smoothing:g}" if smoothing else None,
        samples=1 if periods else None,
        length=max(periods - int(option("drop", 100)), 10) if periods else None,
        seed=context.options.seed,
    )
    assert isinstance(solved, SolveResult)
    return [
        *results,
        carry_out(moments, [model]),
        *_variance_shares(solved.solution, state, variables, not smoothing),
    ]
