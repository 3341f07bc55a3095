"""ramsey_policy, discretionary_policy, evaluate_planner_objective and osr."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from rbcjax.dynare.announced import known_entries
from rbcjax.dynare.layout import layout_of
from rbcjax.dynare.optimal_policy import DISCOUNT
from rbcjax.dynare.state import SHOCK, State, Value, known
from rbcjax.dynare.structures.covariances import covariance_matrix
from rbcjax.dynare.structures.history import initial_values
from rbcjax.dynare.structures.results import earlier_fields
from rbcjax.matlab.values import Partial, matrix, numbers
from rbcjax.model.formulas import derivative_rows
from rbcjax.objectives.policy_loss import PolicyLoss
from rbcjax.runtime.notes import Note
from rbcjax.solvers.perturbation.expected_paths import ExpectedPaths
from rbcjax.solvers.perturbation.higher_order import Policy
from rbcjax.solvers.perturbation.solvers import HigherOrder
from rbcjax.solvers.perturbation.welfare import Polynomial, conditional_welfare
from rbcjax.workflows.commands.calibrated import Calibrated
from rbcjax.workflows.commands.context import Context
from rbcjax.workflows.commands.results import Welfare
from rbcjax.workflows.commands.rules import steady_levels
from rbcjax.workflows.commands.stoch_simul import stoch_simul
from rbcjax.workflows.simple_rule import optimal_rule

_CASES = ("steady_initial_multiplier", "zero_initial_multiplier")


def _value(state: State, node: int, levels: dict[str, Value]) -> float:
    seen = {
        name: levels[name] if name in levels else state.current(name) for name in state.graph.names([node])
    }
    return known(state.evaluate(node, seen))


def _period_objective(state: State, calibrated: Calibrated) -> Polynomial:
    """In the deviations of all the variables."""
    graph, objective, names = state.graph, state.policy.objective, calibrated.equations.variables
    assert objective is not None
    symbols, levels = [*map(graph.symbol, names)], dict[str, Value](calibrated.levels | calibrated.derived)
    slope, curvature = np.zeros(len(names)), np.zeros((len(names),) * 2)
    first = derivative_rows(graph, [objective], symbols)[0]
    for (row, node), second in zip(
        first.items(), derivative_rows(graph, list(first.values()), symbols), strict=True
    ):
        slope[row] = _value(state, node, levels)
        curvature[row, list(second)] = [_value(state, entry, levels) for entry in second.values()]
    return Polynomial(np.array(_value(state, objective, levels)), slope, curvature)


def _policy(calibrated: Calibrated, is_curved: bool) -> Policy:
    if is_curved:
        policy: Policy = jax.tree.map(np.asarray, calibrated.expansion(HigherOrder(2)).policy)
        return policy
    slopes = np.hstack([calibrated.system.loading, calibrated.system.direct])
    return Policy((slopes, np.zeros((*slopes.shape, slopes.shape[1]))), (np.zeros(len(slopes)),))  # type: ignore[arg-type]


def _first_shocks(state: State) -> np.ndarray:
    """Those that a shocks block gives for period 1."""
    names = state.of_kind(SHOCK)
    shocks = np.zeros(len(names))
    for entry in known_entries(state.announced):
        if entry.name in names and entry.first <= 1 < entry.first + len(entry.values):
            shocks[names.index(entry.name)] = entry.values[1 - entry.first] - known(state.current(entry.name))
    return shocks


def _starts(state: State, calibrated: Calibrated) -> dict[str, np.ndarray]:
    """The states' deviations and the shocks, with the multipliers in their steady state and at zero."""
    variables, steady = layout_of(state).variables, steady_levels(calibrated)
    history, is_multiplier = initial_values(state), np.isin(variables, state.policy.multipliers)
    gaps = np.zeros(len(steady)) if history is None else history - steady
    rows = [*map(variables.index, calibrated.equations.states)]
    by_case = dict(zip(_CASES, (0 * steady, -steady), strict=True))
    return {
        case: np.r_[np.where(is_multiplier, own, gaps)[rows], _first_shocks(state)]
        for case, own in by_case.items()
    }


def _expected_objective(calibrated: Calibrated, policy: Policy, objective: Polynomial) -> float:
    """NaN if it depends on a unit root."""
    system, has_roots = calibrated.system, calibrated.has_unit_roots
    paths = ExpectedPaths(calibrated.equations, system, policy, has_roots)
    is_used = (objective.slope != 0) | objective.curvature.any(axis=0)
    if not paths.has_mean[is_used].all():
        return np.nan
    n_states, factor = len(system.transition), np.asarray(system.shock_factor)
    on_states, on_shocks = np.asarray(system.loading), np.asarray(system.direct) @ factor
    covariance = on_states @ paths.ergodic.covariance[:n_states] @ on_states.T + on_shocks @ on_shocks.T
    return float(
        objective.constant
        + objective.slope @ paths.mean_deviations
        + np.sum(objective.curvature * covariance) / 2
    )


def _stochastic_welfare(context: Context, state: State, discount: float) -> dict[str, float]:
    place, order = context.command.place, state.options.get("order", "2")
    is_discretion = state.policy.regime == "discretion"
    if "ghx" not in earlier_fields(state, "dr"):
        raise place.error("There is no solution to evaluate.", "Put stoch_simul before this.")
    if order not in ("1", "2") or "loglinear" in state.options:
        raise place.unsupported(
            "The planner's objective above order 2, or with loglinear,", "Use order 2, in levels."
        )
    calibrated = Calibrated(state.at_command("stoch_simul", place))
    objective = _period_objective(state, calibrated)
    if order == "1" and not is_discretion:
        objective = objective._replace(curvature=0 * objective.curvature)
        cause = (
            "At order 1, the planner's objective is linear in the variables, so it ignores every variance."
        )
        context.notes.append(Note("first-order", cause, "To compare policies, use order 2."))
    policy = _policy(calibrated, order == "2" and not (is_discretion or layout_of(state).is_linear))
    rules = Polynomial(*map(np.asarray, (policy.by_risk[0] / 2, *policy.by_states_and_shocks)))
    laws = Polynomial(*(part[list(calibrated.equations.timing.states)] for part in rules))
    welfare = conditional_welfare(
        objective.after(rules), laws, covariance_matrix(state, state.of_kind(SHOCK)), discount
    )
    values = {case: welfare.at(point) for case, point in _starts(state, calibrated).items()}
    return {"unconditional": _expected_objective(calibrated, policy, objective) / (1 - discount)} | values


def _welfare_on_path(state: State, discount: float) -> dict[str, float]:
    """As in Dynare, the last period's objective goes on for ever."""
    layout, objective = layout_of(state), state.policy.objective
    assert objective is not None
    path = numbers(state.results["endo_simul"]).T
    path = path[int(layout.appears[0].any()) : len(path) - int(layout.appears[2].any())]
    flows = np.array(
        [
            _value(state, objective, dict(zip(layout.variables, levels.tolist(), strict=True)))
            for levels in path
        ]
    )
    final = flows[-1] / (1 - discount)
    return {
        "unconditional": final,
        "conditional": discount ** np.arange(len(flows) + 1) @ np.r_[flows, final],
    }


def evaluate_planner_objective(context: Context) -> None:
    state, place = context.command.target, context.command.place
    if not state.policy.regime:
        raise place.error(
            "The model has no planner.", "Put ramsey_model or discretionary_policy before this."
        )
    discount = known(state.current(DISCOUNT))
    if not 0 <= discount < 1:
        cause = f"With a discount factor of {discount:g}, the planner's objective has no finite sum."
        if context.command.name == "evaluate_planner_objective":
            raise place.error(cause, "Give a planner_discount under 1.")
        remedy = "As in Dynare, planner_discount is 1 in each command that does not give it."
        context.notes.append(Note("from-file", cause, remedy))
        unknown = Partial(dict.fromkeys(_CASES, matrix(np.nan)))
        state.results["planner_objective_value"] = Partial(conditional=unknown, unconditional=matrix(np.inf))
        return
    is_on_path = "deterministic_simulation" in state.results
    values = (
        _welfare_on_path(state, discount) if is_on_path else _stochastic_welfare(context, state, discount)
    )
    fields = {name: matrix(value) for name, value in values.items()}
    unconditional = fields.pop("unconditional")
    state.results["planner_objective_value"] = Partial(
        conditional=fields.get("conditional", Partial(fields)), unconditional=unconditional
    )
    context.results.append(Welfare(pd.Series(values)))


def optimal_policy(context: Context) -> None:
    """ramsey_policy and discretionary_policy, whose planner is already in the model."""
    command = context.command
    if command.name == "discretionary_policy" and command.options.get("order", "1") != "1":
        raise command.place.unsupported("discretionary_policy above order 1", "Remove the option.")
    stoch_simul(context)
    Calibrated(command.state).leave_steady_state(command.target)
    evaluate_planner_objective(context)


def osr(context: Context) -> None:
    command, state = context.command, context.command.state
    if not (state.rule_parameters and state.loss_weights):
        raise command.place.error(
            "osr needs a rule's coefficients and a loss.", "Give osr_params and optim_weights before it."
        )
    if command.options.get("order", "1") != "1":
        raise command.place.unsupported("osr above order 1", "Remove the option.")
    weights = {pair: known(weight) for pair, weight in state.loss_weights.items()}
    loss = PolicyLoss(Calibrated(state).model, weights)  # type: ignore[arg-type]
    bounds = {
        name: (known(low), known(high))
        for name, (low, high) in state.rule_bounds.items()
        if name in state.rule_parameters
    }
    rule = optimal_rule(
        loss,
        state.rule_parameters,
        bounds=bounds,
        seed=context.options.seed,
        progress=context.options.progress,
    )
    context.results.append(replace(rule, notes=[note for note in rule.notes if note not in loss.notes]))
    optimal = state.snapshot()
    for name, value in rule.coefficients.items():
        for own in (optimal, command.target):
            own.store(str(name), value, command.place)
    coefficients = {name: matrix(value) for name, value in rule.coefficients.items()}
    command.target.results["osr"] = Partial(
        error_indicator=matrix(0), objective_function=matrix(rule.loss), optim_params=coefficients
    )
    stoch_simul(replace(context, command=replace(command, state=optimal)))
