"""A file's steady state under commitment, and its solution under discretion."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.dynare.optimal_policy import DISCOUNT, PLANNERS
from rbcjax.dynare.state import State
from rbcjax.dynare.system import System
from rbcjax.model.discretion import Curvature, under_discretion
from rbcjax.model.equations import GUESS, Values
from rbcjax.model.formulas import derivative_formulas, derivative_rows, vector_formulas
from rbcjax.model.ramsey import planners_root
from rbcjax.model.values import stacked_values


def planner_formulas(state: State) -> list[int]:
    """Those that a model under discretion has beside its equations."""
    objective = state.policy.objective
    return (
        [objective, state.graph.symbol(DISCOUNT)] if objective and state.policy.regime == "discretion" else []
    )


def objective_curvature(system: System) -> Curvature:
    """By all of the system's variables, in levels."""
    graph, objective = system.graph, system.state.policy.objective
    assert objective is not None
    variables, parameters = system.symbols(system.variables), system.parameters_in([objective])
    inputs = variables + system.symbols(parameters)
    by_variable = derivative_rows(graph, [objective], variables)[0]
    slopes = [by_variable.get(position, graph.zero) for position in range(len(variables))]
    gradient = vector_formulas(graph, inputs, slopes)
    hessian = derivative_formulas(graph, inputs, slopes, variables)

    def curvature(steady: Array, values: Values) -> tuple[Array, Array]:
        point = jnp.concatenate([system.levels(steady), stacked_values(values, parameters)])
        return gradient(point), hessian(point)

    return curvature


def discretion_fields(system: System, fields: dict[str, Any]) -> dict[str, Any]:
    """`fields` are those of the model's own equations."""
    state = system.state
    if system.logs:
        assert state.model_place is not None
        raise state.model_place.unsupported("discretionary_policy with loglinear", "Write the model in logs.")
    chosen = [row for row, equation in enumerate(state.equations) if PLANNERS in equation.tags]
    kept = [row for row in range(len(system.variables)) if row not in chosen]
    curvature = objective_curvature(system)
    return under_discretion(
        system.variables,
        fields["timing"],
        fields["jacobian"],
        kept,
        curvature,
        lambda values: values[DISCOUNT],
    )


def _own_variables(system: System) -> tuple[list[str], Callable[[Array, Values], tuple[Array, Values]]]:
    """The variables that are searched for, and all of the model's own as a function of those.

    A steady state that the file gives is one for any values of the instruments.
    """
    state = system.state
    own = [name for name in system.declared if name not in state.policy.multipliers]
    instruments = list(state.policy.instruments)
    closed = system.closed_form(instruments)
    if system.given is None or closed is None:
        return own, lambda variables, values: (variables, values)
    derived = [name for name in closed if name not in system.declared]
    read, program = system.given_values([closed[name] for name in (*own, *derived)], instruments)

    def from_instruments(chosen: Array, values: Values) -> tuple[Array, Values]:
        found = program(jnp.concatenate([stacked_values(values, read), chosen]))
        return found[: len(own)], values | dict(zip(derived, jnp.unstack(found[len(own) :]), strict=True))

    return instruments, from_instruments


def ramsey_steady_state(system: System) -> Callable[[Values], tuple[Array, Values]]:
    graph, n_multipliers = system.graph, len(system.state.policy.multipliers)
    searched, own_variables = _own_variables(system)
    positions, guess = np.array([*map(system.declared.index, searched)], int), system.guess()
    # A steady state that the file gives meets the model's own equations by itself.
    static = system.static if system.given is None else system.static[n_multipliers:]
    every = [system.in_own_units(name, system.at_rest(graph.symbol(name))) for name in system.variables]
    parameters = system.parameters_in([*system.static, *every])
    inputs = system.symbols([*system.declared, *parameters])

    def of_unknowns(nodes: list[int]) -> Callable[[Array, Array, Values], Array]:
        formulas = vector_formulas(graph, inputs, nodes)

        def evaluated(unknowns: Array, multipliers: Array, values: Values) -> Array:
            variables, values = own_variables(unknowns, values)
            return formulas(jnp.concatenate([variables, multipliers, stacked_values(values, parameters)]))

        return evaluated

    residuals, term_sizes, completed = map(of_unknowns, (static, graph.term_sizes(static), every))

    def steady_state(values: Values) -> tuple[Array, Values]:
        values = dict(values)
        start = jnp.asarray(values.pop(GUESS, guess))[positions]
        unknowns, multipliers = planners_root(residuals, start, n_multipliers, values, term_sizes)
        return completed(unknowns, multipliers, values), own_variables(unknowns, values)[1]

    return steady_state


def steady_state_of(system: System) -> tuple[Callable[[Values], tuple[Array, Values]], bool]:
    """The function that gives it, and whether that is a closed form."""
    closed = system.closed_form()
    is_zero = system.given is None and closed is not None
    if system.state.policy.multipliers and not is_zero:
        return ramsey_steady_state(system), False
    return system.steady_state(closed), closed is not None
