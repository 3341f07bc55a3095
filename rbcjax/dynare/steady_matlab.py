"""Steady states that MATLAB code computes. It runs once, on formulas, so they follow the parameters."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from lark import Token

from rbcjax.dynare.state import PARAMETER, SHOCK, VARIABLE, State, known
from rbcjax.matlab.functions.context import Raised
from rbcjax.matlab.interpreter import Interpreter, located
from rbcjax.matlab.operators import elementwise, holds
from rbcjax.matlab.scope import Scope
from rbcjax.matlab.terms import Trace
from rbcjax.matlab.values import Fault, Partial, numeric
from rbcjax.runtime.source import Place, read_lines


def steady_state_file(state: State) -> Path | None:
    path = state.path.with_name(f"{state.path.stem}_steadystate.m")
    return path if os.path.isfile(path) else None


def _traced(trace: Trace, place: Place, run: Callable[[], tuple[int, ...] | None]) -> tuple[int, ...]:
    """A path that calls `error` has no steady state."""
    raised: list[Raised] = []

    def one_path() -> tuple[int, ...] | None:
        try:
            return run()
        except Raised as error:
            raised.append(error)
            return None

    with located(place):
        found = trace.over_all_paths(one_path)
    if found is None:
        cause = (
            f"stops with its own error: {raised[0]}" if raised else "reports that it finds no steady state."
        )
        raise ((raised and raised[0].place) or place).error(
            f"The MATLAB code {cause}", "Check the parameter values."
        )
    return found


def traced_call(
    state: State, token: Token, arguments: tuple[int, ...], place: Place, count: int = 1
) -> tuple[int, ...] | None:
    """The `count` results of a MATLAB function; None if there is no such function."""
    trace = Trace(state.graph, state.stages)
    interpreter = Interpreter(state.files.for_model(), trace=trace)

    def run() -> tuple[int, ...]:
        interpreter.persistent.clear()
        results = [
            *map(numeric, interpreter.call(token, [trace.column([a]) for a in arguments], count, Scope()))
        ]
        if any(result.size != 1 for result in results):
            raise Fault(f"Each result of {token} must be one number.")
        return tuple(node for result in results for node in trace.nodes(result))

    return _traced(trace, place, run) if interpreter.knows(token) else None


def closed_form_of(state: State) -> tuple[dict[str, int] | None, set[str]]:
    """The variables and the changed parameters, from the file or the block; and the file's switches."""
    if (path := steady_state_file(state)) is None:
        return state.closed_form, set()
    variables = [name for name in state.of_kind(VARIABLE) if name not in state.policy.multipliers]
    parameters, graph = state.of_kind(PARAMETER), state.graph
    given = {name: state.values.get(name) for name in parameters if (name,) not in state.estimated}
    trace = Trace(graph, state.stages, {name: x for name, x in given.items() if isinstance(x, float)})
    symbols = [*map(graph.symbol, parameters)]
    place = Place(read_lines(path)[0])
    interpreter = Interpreter(state.files.for_model(), trace=trace)
    functions = [*state.files.program(path).functions.values()]

    def initial(kind: str) -> np.ndarray:
        levels = {name: known(state.assigned(name)) for name in state.of_kind(kind)}
        if kind != VARIABLE or not state.policy.multipliers:
            return np.array(list(levels.values()))[:, None]
        # Under commitment, the file gives a steady state for any values of the instruments.
        is_free = state.policy.instruments.__contains__
        return trace.column(
            [graph.symbol(name) if is_free(name) else graph.number(x) for name, x in levels.items()]
        )

    def run() -> tuple[int, ...] | None:
        if not functions or len(functions[0].results) not in (2, 3):
            raise Fault(
                "A steady-state file starts: function [ys, params, check] = name(ys, exo, M_, options_)."
            )
        model = state.model_structure(trace.column(symbols) if symbols else np.zeros(0))
        options = Partial(state.policy.option_fields())
        interpreter.base = Scope({"M_": model, "options_": options})
        interpreter.persistent.clear()
        arguments = [initial(VARIABLE), initial(SHOCK), model, options][: len(functions[0].arguments)]
        results = interpreter.run_file(path, arguments, len(functions[0].results), Scope())
        if results[-1] is not None and holds(elementwise("!=", results[-1], 0.0)):
            return None
        # Before Dynare 4.6, the parameters were left in the global M_.
        levels, values = results[0], results[1] if len(results) == 3 else interpreter.base.get("M_")["params"]
        if levels is None or values is None or results[-1] is None:
            return None
        if np.size(levels) < len(variables) or np.size(values) != len(parameters):
            raise Fault("It must give a value for each variable and each parameter.")
        return (*trace.nodes(numeric(levels))[: len(variables)], *trace.nodes(numeric(values)))

    found = dict(zip([*variables, *parameters], _traced(trace, place, run), strict=True))
    return {name: node for name, node in found.items() if node != graph.symbol(name)}, trace.deciding
