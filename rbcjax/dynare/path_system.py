"""A file's equations and constraints, in the forms that the solvers of paths take."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from rbcjax.dynare.constraints import switch_of
from rbcjax.dynare.expressions import STEADY
from rbcjax.dynare.layout import layout_of
from rbcjax.dynare.state import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE, Equation, State, known
from rbcjax.dynare.system import equation_label
from rbcjax.dynare.timing import FirstOrderForm
from rbcjax.model.constraints import Complementarity, Level, Regimes
from rbcjax.model.dated import DatedEquations, symbolic_functions
from rbcjax.model.equations import Values
from rbcjax.model.formulas import vector_formulas
from rbcjax.model.graph import Graph, Node
from rbcjax.model.program import Program
from rbcjax.model.values import stacked_values


@dataclass
class _PathForm(FirstOrderForm):
    """Exogenous variables of both kinds stand for their levels."""

    def _one_period(self, node: Node) -> int:
        name = node.label.removeprefix(STEADY)
        if name not in self.state.of_kind(SHOCK, DETERMINISTIC):
            return super()._one_period(node)
        if name != node.label:
            cause = f"On a path, the exogenous variable {name} has no steady state."
            raise self.place.error(cause, "Write a parameter in place of its steady_state().")
        held = self._helper(f"{name}[0]", self.state.graph.symbol(name)) if node.shift else name
        return self._chained(held, name, node.shift)


def _dynamic(state: State) -> list[Equation]:
    return [equation for equation in state.equations if "static" not in equation.tags]


def dated_equations(state: State) -> DatedEquations:
    """The variables are in Dynare's order, and in levels even under the option loglinear."""
    assert state.model_place is not None
    graph, declared = state.graph, state.of_kind(VARIABLE)
    exogenous = state.of_kind(SHOCK, DETERMINISTIC)
    form = _PathForm(state, state.model_place, is_exact=True)
    residuals = [form(equation.residual) for equation in _dynamic(state)]
    listed = [name for name in layout_of(state).variables if name in form.helpers]
    helpers = list(dict.fromkeys([*listed, *form.helpers]))
    residuals += [graph.apply("-", graph.symbol(name), form.helpers[name]) for name in helpers]
    variables = [*declared, *helpers]
    parameters = [name for name in graph.names(residuals) if name in state.of_kind(PARAMETER)]
    varying = [graph.symbol(name, shift) for shift in (-1, 0, 1) for name in variables]
    varying += map(graph.symbol, exogenous)
    given = [*(graph.symbol(STEADY + name) for name in variables), *map(graph.symbol, parameters)]

    baseline = [known(state.current(name)) for name in exogenous]
    resting = dict(zip(exogenous, map(graph.number, baseline), strict=True))
    at_rest = graph.rewriter(
        lambda node: resting.get(node.label, graph.symbol(node.label.removeprefix(STEADY)))
    )
    for name, definition in form.helpers.items():
        resting[name] = at_rest(definition)
    inputs = [*map(graph.symbol, [*declared, *parameters])]
    completed = vector_formulas(graph, inputs, [at_rest(graph.symbol(name)) for name in variables])
    has_logs = "loglinear" in state.options

    def steady_levels(steady: Array, values: Values) -> Array:
        own = steady[: len(declared)]
        return completed(
            jnp.concatenate([jnp.exp(own) if has_logs else own, stacked_values(values, parameters)])
        )

    labels = [equation_label(number, equation) for number, equation in enumerate(_dynamic(state), 1)]
    return DatedEquations(
        variables=tuple(variables),
        labels=(*labels, *(f"the definition of {name}" for name in helpers)),
        logs=frozenset(),
        exogenous=tuple(exogenous),
        baseline=tuple(baseline),
        parameters=tuple(parameters),
        functions=symbolic_functions(graph, residuals, varying, given),
        at_rest=steady_levels,
    )


def of_parameters(graph: Graph, node: int) -> Level:
    """A formula as a name, a number, or a function of the parameters."""
    if graph.nodes[node].kind in ("symbol", "number"):
        label: Level = graph.nodes[node].label
        return label
    names = graph.names([node])
    program = Program(graph, [graph.symbol(name) for name in names], [node])
    return lambda values: program(stacked_values(values, names))[0]


def bounds_of(state: State) -> tuple[Complementarity, ...]:
    """Each is named after its variable."""
    variables, bounds = state.of_kind(VARIABLE), list[Complementarity]()
    for position, equation in enumerate(_dynamic(state)):
        if (bound := equation.bound) is None:
            continue
        if bound.variable in (earlier.name for earlier in bounds):
            cause = f"{bound.variable} is bounded by two equations."
            raise equation.place.error(cause, f"Give both bounds with one, as in 0 < {bound.variable} < 1.")
        lower, upper = (None if node is None else of_parameters(state.graph, node) for node in bound[1:])
        bounds.append(
            Complementarity(bound.variable, position, variables.index(bound.variable), lower, upper)
        )
    return tuple(bounds)


def _condition_nodes(state: State) -> list[int]:
    """Those for binding, and then those for relaxing. By default a constraint relaxes unless it binds."""
    graph = state.graph
    undated = graph.rewriter(lambda node: graph.symbol(node.label))
    binds = [condition.bind for condition in state.regime_conditions.values() if condition.bind is not None]
    relaxes = [
        graph.apply("==", bind, graph.zero) if condition.relax is None else condition.relax
        for bind, condition in zip(binds, state.regime_conditions.values(), strict=True)
    ]
    return [undated(node) for node in (*binds, *relaxes)]


def constraint_formulas(state: State) -> list[int]:
    """All the formulas that the constraints add to a model."""
    bounds = [equation.bound for equation in _dynamic(state) if equation.bound]
    return [*(node for bound in bounds for node in bound[1:] if node is not None), *_condition_nodes(state)]


def _conditions(state: State, watched: list[str]) -> Callable[[Array, Array, Values], tuple[Array, Array]]:
    graph, nodes, variables = state.graph, _condition_nodes(state), state.of_kind(VARIABLE)
    parameters = [name for name in graph.names(nodes) if name in state.of_kind(PARAMETER)]
    names = [*watched, *(STEADY + name for name in variables), *parameters]
    program = Program(graph, [*map(graph.symbol, names)], nodes)

    def conditions(levels: Array, steady: Array, values: Values) -> tuple[Array, Array]:
        holds = (
            program(jnp.concatenate([levels, steady[: len(variables)], stacked_values(values, parameters)]))
            != 0
        )
        return holds[: len(nodes) // 2], holds[len(nodes) // 2 :]

    return conditions


def regimes_of(state: State) -> Regimes | None:
    if not state.regime_conditions:
        return None
    graph, variables = state.graph, state.of_kind(VARIABLE)
    switches = tuple(map(switch_of, state.regime_conditions))
    changing = [
        position
        for position, equation in enumerate(_dynamic(state))
        if not set(switches).isdisjoint(graph.names([equation.residual]))
    ]
    if not changing:
        place = next(iter(state.regime_conditions.values())).place
        raise place.error(
            "No equation changes with this constraint.", "Tag its versions with bind and relax."
        )
    watched = [name for name in graph.names(_condition_nodes(state)) if name in variables]
    positions = tuple(map(variables.index, watched))
    return Regimes(
        tuple(state.regime_conditions), switches, tuple(changing), positions, _conditions(state, watched)
    )
