"""steady, resid, check and resol."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rbcjax.dynare.decision_rules import orderings
from rbcjax.dynare.layout import layout_of
from rbcjax.dynare.options import stated_order
from rbcjax.dynare.state import SHOCK, VARIABLE, known
from rbcjax.dynare.structures.covariances import covariance_matrix
from rbcjax.dynare.structures.results import earlier_fields, outdate
from rbcjax.dynare.structures.values import column
from rbcjax.dynare.system import System
from rbcjax.matlab.values import Partial
from rbcjax.runtime.errors import ModelError, SolutionError
from rbcjax.solvers.perturbation.blanchard_kahn import eigenvalues
from rbcjax.solvers.perturbation.solvers import HigherOrder
from rbcjax.solvers.pruned_solution import named_derivatives, solution_of
from rbcjax.solvers.solution import Solution
from rbcjax.workflows.commands.calibrated import Calibrated
from rbcjax.workflows.commands.context import Context
from rbcjax.workflows.commands.results import Eigenvalues, Residuals, SteadyState
from rbcjax.workflows.commands.rules import root_fields, steady_levels, store_rules


def _whatever_the_shocks(context: Context) -> Calibrated:
    """A fault in the shocks' sizes does not concern these commands."""
    state = context.command.state
    try:
        is_valid = np.isfinite(covariance_matrix(state, state.of_kind(SHOCK, VARIABLE))).all()
    except ModelError:
        is_valid = False
    calibrated = Calibrated(state if is_valid else replace(state, sizes={}, covariances={}, correlations={}))
    context.take_notes_of(calibrated.model)
    return calibrated


def steady(context: Context) -> None:
    calibrated, target = _whatever_the_shocks(context), context.command.target
    calibrated.leave_steady_state(target)
    calibrated.leave_parameters(target, context.command.place)
    levels = {name: calibrated.levels[name] for name in calibrated.model.variables}
    context.results.append(SteadyState(pd.Series(levels), pd.Series(calibrated.derived, dtype=float)))


def resid(context: Context) -> None:
    """At the steady state that the file gives, or else at the values in force."""
    state = context.command.state
    system = System(state, context.command.place)
    if system.given is None:
        values = [known(state.evaluate(residual)) for residual in system.static]
    else:
        values = _whatever_the_shocks(context).linear.residuals.tolist()[: len(system.static)]
    context.results.append(Residuals(pd.Series(values, system.labels[: len(values)])))


def _has_roots(calibrated: Calibrated) -> bool:
    linear = calibrated.linear
    return bool(linear.holds.all() and np.isfinite(np.hstack([linear.lead, linear.now, linear.lag])).all())


def check(context: Context) -> None:
    calibrated, target = _whatever_the_shocks(context), context.command.target
    if _has_roots(calibrated):
        target.results["dr"] = Partial(earlier_fields(target, "dr"), eigval=root_fields(calibrated)["eigval"])
    else:
        outdate(target, "dr")
    n_states = len(calibrated.system.transition)
    context.results.append(Eigenvalues(eigenvalues(calibrated.equations, calibrated.linear), n_states))


def order_in_force(context: Context) -> int:
    """As in Dynare, a model without second derivatives is solved to first order."""
    state = context.command.state
    return (
        1
        if layout_of(state).is_linear
        else stated_order(state.options.get("order", "2"), context.command.place)
    )


def solve_in_force(context: Context, order: int) -> tuple[Calibrated, Solution]:
    """Leaves oo_.dr. If there is no unique solution, that has only the steady state and the roots."""
    command = context.command
    calibrated = Calibrated(command.state)
    context.take_notes_of(calibrated.model)
    if calibrated.linear.holds.all():
        calibrated.leave_parameters(command.target, command.place)
    try:
        solution, higher = calibrated.solution(), None
    except SolutionError:
        outdate(command.target, "dr")
        if _has_roots(calibrated):
            known_parts = orderings(layout_of(command.state)) | root_fields(calibrated)
            command.target.results["dr"] = Partial(known_parts, ys=column(steady_levels(calibrated)))
        raise
    if order > 1:
        solver = HigherOrder(order, context.is_on("pruning") or not context.is_on("periods"))
        model = calibrated.model.with_solver(solver)
        expansion = calibrated.expansion(solver)
        solution = solution_of(model, model.parameters.defaults, expansion, calibrated.has_unit_roots)
        higher = named_derivatives(expansion.policy, len(calibrated.equations.states))
    store_rules(command.target, calibrated, higher)
    return calibrated, solution


def resol(context: Context) -> None:
    solve_in_force(context, order_in_force(context))
