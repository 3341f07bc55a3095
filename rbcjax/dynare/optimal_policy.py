"""A file's planner: its first-order conditions under commitment, and the blocks of a simple rule."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from lark import Token

from rbcjax.dynare.options import listed_names, options_of
from rbcjax.dynare.scanner import Statement
from rbcjax.dynare.state import PARAMETER, VARIABLE, Equation, State, Symbol, Value
from rbcjax.model.graph import Node
from rbcjax.runtime.errors import counted, suggestion
from rbcjax.runtime.source import Place, Span

DISCOUNT = "optimal_policy_discount_factor"
REGIME_OF_COMMAND = {
    "ramsey_model": "commitment",
    "ramsey_policy": "commitment",
    "discretionary_policy": "discretion",
}
# The tag of an equation that the planner adds. It holds the equation's name in messages.
PLANNERS = "of the planner"


def _checked_objective(state: State, place: Place) -> int:
    objective, graph = state.policy.objective, state.graph
    if objective is None:
        raise place.error("There is no planner_objective.", "Give the planner's objective in one period.")
    for node in graph.symbols([objective]):
        kind = state.symbols[node.label].kind if node.label in state.symbols else ""
        if kind not in (VARIABLE, PARAMETER) or (kind == VARIABLE and node.shift):
            raise place.error(
                "planner_objective can use only parameters and the present values of variables.",
                "Give a lead, a lag, a shock or a steady state a variable of its own.",
            )
    return objective


def _require_plain_equations(state: State, place: Place) -> None:
    graph = state.graph
    kinds = {graph.nodes[j].kind for j in graph.reachable(equation.residual for equation in state.equations)}
    is_tagged = any({"static", "dynamic"} & equation.tags.keys() for equation in state.equations)
    for is_there, what, remedy in (
        ("expectation" in kinds, "EXPECTATION", "Give the expected value a variable of its own."),
        (bool(state.deflators), "trend variables", "Write the model without its trends."),
        (is_tagged, "the tags static and dynamic", "Give the steady state in steady_state_model."),
        (
            bool(state.regime_conditions),
            "occbin_constraints",
            "Use ramsey_constraints with perfect foresight.",
        ),
    ):
        if is_there:
            raise place.unsupported(f"Optimal policy with {what}", remedy)


def _date_as_decided(state: State) -> None:
    """The planner chooses each variable in the period in which it is decided."""
    graph = state.graph

    def decided(node: Node) -> int | None:
        return graph.symbol(node.label, node.shift - 1) if node.label in state.predetermined else None

    rewrite = graph.rewriter(decided)
    state.equations[:] = [
        equation._replace(residual=rewrite(equation.residual), written_symbols=frozenset())
        for equation in state.equations
    ]
    state.predetermined.clear()


def _add_conditions(state: State, objective: int, place: Place) -> None:
    """As in Dynare, the Lagrangian adds each multiplier times its equation's left side less its right."""
    graph, variables = state.graph, state.of_kind(VARIABLE)
    _date_as_decided(state)
    multipliers = tuple(f"MULT_{number}" for number in range(1, len(state.equations) + 1))
    if taken := [name for name in multipliers if name in state.symbols]:
        raise state.symbols[taken[0]].place.error(f"{taken[0]} is a multiplier's name.", "Choose another.")
    terms = [
        graph.apply("*", graph.symbol(name), equation.residual)
        for name, equation in zip(multipliers, state.equations, strict=True)
    ]
    parts: dict[str, list[int]] = {name: [] for name in variables}
    for gradient in graph.gradients([objective, *terms], lambda node: node.label in parts):
        for symbol, derivative in gradient.items():
            node = graph.nodes[symbol]
            discount = graph.apply("^", graph.symbol(DISCOUNT), graph.number(-node.shift))
            parts[node.label].append(graph.apply("*", discount, graph.shifted(derivative, -node.shift)))
    bounds = {bound.variable: bound for bound in state.policy.bounds}
    for name in variables:
        tags = {PLANNERS: f"the planner's first-order condition for {name}"}
        state.equations.append(Equation(graph.total(parts[name]), place, tags, bound=bounds.get(name)))
    state.symbols |= dict.fromkeys(multipliers, Symbol(VARIABLE, place, ""))
    state.policy.multipliers = multipliers


def add_optimal_policy(state: State, statements: Sequence[Statement]) -> None:
    """As in Dynare, a command for optimal policy changes the model wherever in the file it stands."""
    commands = [statement for statement in statements if statement.word in REGIME_OF_COMMAND]
    if not commands:
        return
    place, regime = commands[0].span.place(), REGIME_OF_COMMAND[commands[0].word]
    for other in commands:
        if REGIME_OF_COMMAND[other.word] != regime:
            cause = "This file has both commitment and discretion."
            raise other.span.place().error(cause, "Choose one with a macro variable, and run the file twice.")
    objective, variables = _checked_objective(state, place), state.of_kind(VARIABLE)
    named = [listed_names(options_of(command).get("instruments", "")) for command in commands]
    instruments = tuple(next(filter(None, named), ()))
    for name in instruments:
        if name not in variables:
            raise place.error(f"The instrument '{name}' is not a variable.", suggestion(name, variables))
    n_free = len(variables) - len(state.equations)
    if n_free < 1 or (instruments and len(instruments) != n_free):
        sizes = f"{counted(len(state.equations), 'equation')} for {counted(len(variables), 'variable')}"
        cause = f"The model has {sizes}, and {counted(len(instruments), 'instrument')}."
        raise place.error(cause, "Leave out one equation, its policy rule, for each instrument.")
    _require_plain_equations(state, place)
    state.symbols.setdefault(DISCOUNT, Symbol(PARAMETER, place, ""))
    state.policy.regime = regime
    state.policy.instruments = instruments
    if regime == "commitment":
        _add_conditions(state, objective, place)
    else:
        # The planner's choice takes the place of these when the model is built.
        state.equations += [Equation(state.graph.zero, place, {PLANNERS: "the planner's choice"})] * n_free


def set_discount_factor(state: State, statement: Statement) -> None:
    """As in Dynare, it follows no later change of a parameter, and each discretionary_policy sets it anew."""
    if DISCOUNT in state.values and statement.word != "discretionary_policy":
        return
    written = options_of(statement).get("planner_discount", "1")
    found = re.search(rf"(?i)planner_discount\s*=\s*({re.escape(written)})", statement.span.text)
    expression = statement.span.cut(*found.span(1)) if found else replace(statement.span, text=written)
    state.assign(DISCOUNT, expression, statement.span.place())


def _name(state: State, span: Span, match: re.Match[str], group: int, kind: str) -> str:
    return state.require(Token("NAME", match[group], match.start(group)), span, kind)


def read_rule_parameters(state: State, statement: Statement) -> None:
    span = statement.rest
    state.rule_parameters = [
        _name(state, span, match, 0, PARAMETER) for match in re.finditer(r"\w+", span.text)
    ]


def _bound(state: State, span: Span) -> Value:
    infinite = re.fullmatch(r"\s*([-+]?)\s*inf\s*", span.text, re.IGNORECASE)
    return float(f"{infinite[1]}{math.inf}") if infinite else state.value_of(span)


def read_rule_bounds(state: State, block: Statement) -> None:
    for span in block.body:
        if not (entry := re.fullmatch(r"(\w+)\s*,([^,]+),([^,]+)", span.text)):
            raise span.place().error("These are not a coefficient's bounds.", "Write them as in: phi, 1, 5;")
        lower, upper = (_bound(state, span.cut(*entry.span(group))) for group in (2, 3))
        state.rule_bounds[_name(state, span, entry, 1, PARAMETER)] = lower, upper


def read_loss_weights(state: State, block: Statement) -> None:
    """As in Dynare, the weight of a pair multiplies its covariance once."""
    state.loss_weights = {}
    for span in block.body:
        if not (entry := re.match(r"(\w+)(?:\s*,\s*(\w+))?\s*(?=\S)", span.text)):
            raise span.place().error("This is not a weight.", "Write it as in: y 0.5; or y, pi 0.1;")
        first, second = (
            _name(state, span, entry, group if entry[group] else 1, VARIABLE) for group in (1, 2)
        )
        state.loss_weights[first, second] = state.value_of(span.cut(entry.end()))
