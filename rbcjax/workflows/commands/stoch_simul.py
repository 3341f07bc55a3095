"""stoch_simul: the solution, a simulation, the moments and the impulse responses."""

import numpy as np

from rbcjax.dynare.layout import layout_of
from rbcjax.dynare.options import listed_names
from rbcjax.dynare.state import SHOCK
from rbcjax.dynare.structures.covariances import covariance_matrix
from rbcjax.dynare.structures.results import earlier_fields, outdate, set_logged
from rbcjax.dynare.structures.values import cell_column, column, row
from rbcjax.outputs.responses import Responses, impulse_responses
from rbcjax.runtime import limits
from rbcjax.runtime.errors import listing
from rbcjax.runtime.notes import Note
from rbcjax.solvers.perturbation.pruning import require_room_for_pruning
from rbcjax.solvers.pruned_solution import PrunedSolution
from rbcjax.solvers.solution import Solution
from rbcjax.workflows.commands.calibrated import Calibrated
from rbcjax.workflows.commands.context import Context
from rbcjax.workflows.commands.moment_fields import MOMENT_FIELDS
from rbcjax.workflows.commands.rules import steady_in_own_units
from rbcjax.workflows.commands.simulation import simulate, simulated_moments
from rbcjax.workflows.commands.solving import order_in_force, solve_in_force
from rbcjax.workflows.commands.theoretical_moments import theoretical_moments
from rbcjax.workflows.options import SolveOptions
from rbcjax.workflows.results import SolveResult

# Dynare has no responses to a shock with a smaller variance.
_LEAST_VARIANCE = 9e-14


def shocks_asked_for(context: Context, shocks: tuple[str, ...]) -> tuple[str, ...]:
    names = listed_names(context.text("irf_shocks"))
    if unknown := [name for name in names if name not in shocks]:
        cause = f"irf_shocks names {listing(unknown)}, which is not declared as a shock."
        raise context.command.place.error(cause, f"Choose from: {listing(shocks)}.")
    return tuple(dict.fromkeys(names)) or shocks


def _paths(solution: Solution, horizon: int, sizes: np.ndarray) -> np.ndarray:
    """Axes (period, variable, shock), for shocks of so many standard deviations."""
    if not isinstance(solution, PrunedSolution):
        return np.asarray(impulse_responses(solution.state_space, horizon).paths * sizes)
    paths = np.zeros((horizon, len(solution.model.variables), len(sizes)))
    for size in set(sizes.tolist()):
        frame = solution.impulse_responses(horizon, size=size)
        of_size = frame.to_numpy().reshape(horizon, len(sizes), -1).mT
        paths[:, :, sizes == size] = of_size[:, :, sizes == size]
    return paths


def _responses(context: Context, calibrated: Calibrated, solution: Solution) -> tuple[Responses, str]:
    model, horizon = solution.model, limits.HORIZON.check(max(context.count("irf", 40), 1))
    limits.REPORTED.check_product(periods=horizon, variables=len(model.variables), shocks=len(model.shocks))
    sizes, words = np.ones(len(model.shocks)), "one standard deviation"
    if context.is_on("relative_irf"):
        # Dynare's rule: above first order the shock is small, and the responses are not scaled up.
        units = 100 if model.solver.order == 1 else 0.01
        own_parts = np.diag(calibrated.system.shock_factor)
        sizes = units / np.where(own_parts > 0, own_parts, np.inf)
        words = "one unit, times 100" if model.solver.order == 1 else "0.01 units"
    shocks = shocks_asked_for(context, model.shocks)
    paths = _paths(solution, horizon, sizes)[:, :, [model.shocks.index(shock) for shock in shocks]]
    return Responses(paths, model.variables, shocks), words


def _store_responses(context: Context, responses: Responses, variables: tuple[str, ...]) -> None:
    """As in Dynare, those of earlier commands stay unless they are replaced."""
    command = context.command
    shocks = command.state.of_kind(SHOCK)
    variances = np.diag(covariance_matrix(command.state, shocks))
    stored = {}
    for shock, paths in zip(responses.shocks, np.moveaxis(responses.paths, 2, 0), strict=True):
        for name in variables if variances[shocks.index(shock)] > _LEAST_VARIANCE else ():
            path = paths[:, responses.variables.index(name)]
            stored[f"{name}_{shock}"] = path[None].copy()
            command.target.set_variable(f"{name}_{shock}", path[:, None].copy(), command.place)
    if stored:
        command.target.results["irfs"] = earlier_fields(command.target, "irfs") | stored


def _store_constants(context: Context, calibrated: Calibrated, variables: tuple[str, ...]) -> None:
    state, target = context.command.state, context.command.target
    layout = layout_of(state)
    target.results["var_list"] = cell_column(variables)
    n_rows = max(context.count("periods", 0), 1) + int(layout.appears[[0, 2]].any(axis=1).sum())
    means = row(map(state.current, state.of_kind(SHOCK)))
    target.results["exo_simul"] = np.repeat(means, limits.LENGTH.check(n_rows), axis=0)
    set_logged(target, bool(calibrated.equations.logs))
    if calibrated.equations.logs:
        target.results["dr"] |= {"ys": column(steady_in_own_units(calibrated))}


def _require_room_for_moments(context: Context, order: int) -> None:
    """Before the model is solved."""
    if (
        order > 1
        and context.is_on("pruning")
        and not (context.is_on("nomoments") or context.count("periods", 0))
    ):
        require_room_for_pruning(Calibrated(context.command.state).equations, order)


def stoch_simul(context: Context) -> None:
    order = order_in_force(context)
    _require_room_for_moments(context, order)
    calibrated, solution = solve_in_force(context, order)
    variables = context.command.variables or solution.model.variables
    _store_constants(context, calibrated, variables)
    responses = _responses(context, calibrated, solution)
    options = SolveOptions(solution.model, horizon=len(responses[0].paths), variables=variables)
    context.results.append(SolveResult(options, [], solution, responses))
    periods, dropped = context.count("periods", 0), context.count("drop", 100)
    if 0 < periods <= dropped:
        cause = f"As in Dynare, nothing is simulated, since periods = {periods} is not over drop = {dropped}."
        cause += " There are no moments either, and oo_ gets no impulse responses."
        context.notes.append(Note("not-applied", cause, "Raise periods, or lower drop."))
        return
    if context.count("irf", 40):
        _store_responses(context, responses[0], variables)
    sample = simulate(context, calibrated, order) if periods else None
    if context.is_on("nomoments"):
        return
    if context.is_on("one_sided_hp_filter"):
        outdate(context.command.target, *MOMENT_FIELDS)
        context.notes.append(
            Note("not-applied", "There are no moments, since one_sided_hp_filter is not supported.")
        )
    elif sample is not None:
        simulated_moments(context, solution.model, sample, variables)
    else:
        theoretical_moments(context, calibrated, solution, variables)
