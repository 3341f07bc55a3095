"""How Dynare numbers a model's variables: its auxiliary variables, and the order of its decision rules."""

import re
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rbcjax.dynare.expressions import STEADY
from rbcjax.dynare.state import DETERMINISTIC, SHOCK, VARIABLE, State, Value
from rbcjax.dynare.timing import FirstOrderForm
from rbcjax.model.graph import Node


class Kind(IntEnum):
    """The values are the types in M_.aux_vars."""

    ENDO_LEAD = 0
    ENDO_LAG = 1
    EXO_LEAD = 2
    EXO_LAG = 3
    EXPECT_LAG = 4


_DYNARES_ORDER = (Kind.EXPECT_LAG, Kind.ENDO_LEAD, Kind.EXO_LEAD, Kind.ENDO_LAG, Kind.EXO_LAG)
_SHIFTED = re.compile(r"(.*)\[([-+]\d+|0)\]")


class Auxiliary(NamedTuple):
    """A helper variable. It holds `base`, which may be another helper, at the date `shift`."""

    helper: str
    kind: Kind
    base: str
    shift: int
    # Its steady state, in terms of the declared names.
    at_rest: int


@dataclass
class _Form(FirstOrderForm):
    """The shocks' means stay symbols, so that no term vanishes with one."""

    # The helpers that the EXPECTATION operator adds.
    written_expectations: set[str] = field(default_factory=set)

    def _mean(self, shock: str) -> int:
        return self.state.graph.symbol(STEADY + shock)

    def _without_expectation(self, node: Node) -> int | None:
        replaced = super()._without_expectation(node)
        if replaced is not None:
            self.written_expectations.add(self.state.graph.nodes[replaced].label)
        return replaced


def _kind(state: State, form: _Form, base: str, shift: int, lagged: set[str]) -> Kind:
    if base in state.of_kind(SHOCK):
        is_lag = shift < 0 or (shift == 0 and f"{base}[0]" in lagged)
        return Kind.EXO_LAG if is_lag else Kind.EXO_LEAD
    if shift < 0:
        return Kind.ENDO_LAG
    return Kind.EXPECT_LAG if shift == 0 and base in form.written_expectations else Kind.ENDO_LEAD


def _as_first_used(state: State, form: _Form, roots: list[int]) -> list[str]:
    """The helpers as the equations use them from left to right, each after those that it is built on."""
    ordered: dict[str, None] = {}
    seen: set[int] = set()
    waiting: list[int | str] = [*reversed(roots)]
    while waiting:
        item = waiting.pop()
        if isinstance(item, str):
            ordered.setdefault(item)
        elif item not in seen:
            seen.add(item)
            node = state.graph.nodes[item]
            is_helper = node.kind == "symbol" and node.label in form.helpers
            waiting += [node.label, form.helpers[node.label]] if is_helper else reversed(node.arguments)
    return [*ordered | dict.fromkeys(form.helpers)]


def _auxiliaries(state: State, form: _Form, roots: list[int], lagged: set[str]) -> tuple[Auxiliary, ...]:
    graph = state.graph
    shocks = state.of_kind(SHOCK)
    by_helper: dict[str, Auxiliary] = {}

    def at_rest(node: Node) -> int:
        if node.label in by_helper:
            return by_helper[node.label].at_rest
        return graph.zero if node.label in shocks else graph.symbol(node.label.removeprefix(STEADY))

    for helper, definition in form.helpers.items():
        shifted = _SHIFTED.fullmatch(helper)
        base, shift = (shifted[1], int(shifted[2])) if shifted else (helper, 0)
        kind = _kind(state, form, base, shift, lagged)
        by_helper[helper] = Auxiliary(helper, kind, base, shift, graph.rewriter(at_rest)(definition))
    in_order = (by_helper[helper] for helper in _as_first_used(state, form, roots))
    return tuple(sorted(in_order, key=lambda auxiliary: _DYNARES_ORDER.index(auxiliary.kind)))


@dataclass(frozen=True, eq=False)
class Layout:
    declared: tuple[str, ...]
    auxiliaries: tuple[Auxiliary, ...]
    # Dynare's name for each variable, the auxiliary ones last.
    names: tuple[str, ...]
    # Whether each variable appears with a lag, in the present and with a lead: axes (date, variable).
    appears: np.ndarray
    # Whether every second derivative of the equations is zero. Dynare then solves to first order.
    is_linear: bool

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The same variables as `names`, as the solvers name them."""
        return (*self.declared, *(auxiliary.helper for auxiliary in self.auxiliaries))

    @cached_property
    def groups(self) -> tuple[np.ndarray, ...]:
        """The positions of the static, purely backward, mixed and purely forward variables."""
        lag, _, lead = self.appears
        return tuple(map(np.flatnonzero, (~lag & ~lead, lag & ~lead, lag & lead, ~lag & lead)))

    @cached_property
    def order(self) -> np.ndarray:
        """The variable in each row of the decision rules."""
        return np.concatenate(self.groups)

    @cached_property
    def states(self) -> np.ndarray:
        """The variable in each column of ghx."""
        return np.concatenate(self.groups[1:3])

    def completed(self, state: State, levels: dict[str, Value]) -> list[Value]:
        """The steady state of every variable, from that of the declared ones."""
        values = [levels[name] for name in self.declared]
        for auxiliary in self.auxiliaries:
            if auxiliary.kind in (Kind.EXO_LEAD, Kind.EXO_LAG):
                values.append(state.current(auxiliary.base))
                continue
            names = state.graph.names([auxiliary.at_rest])
            seen = {name: levels[name] if name in levels else state.current(name) for name in names}
            values.append(state.evaluate(auxiliary.at_rest, seen))
        return values


def _dynares_names(state: State, auxiliaries: tuple[Auxiliary, ...]) -> list[str]:
    """Dynare numbers a lag by its variable, and a lead by an expression that only it can number."""
    symbols = list(state.symbols)
    names = []
    for number, auxiliary in enumerate(auxiliaries, 1):
        is_lag = auxiliary.kind in (Kind.ENDO_LAG, Kind.EXO_LAG) and auxiliary.base in symbols
        ending = f"{symbols.index(auxiliary.base)}_{-auxiliary.shift}" if is_lag else str(number)
        names.append(f"AUX_{auxiliary.kind.name}_{ending}")
    return names


def _is_linear(state: State, roots: list[int], dated: set[str]) -> bool:
    gradients = state.graph.gradients(roots, lambda node: node.label in dated)
    slopes = [slope for gradient in gradients for slope in gradient.values()]
    return dated.isdisjoint(state.graph.names(slopes))


def _constant_in(state: State, residual: int) -> tuple[str, int] | None:
    """The variable and its value, if the equation only sets it to a number."""
    graph = state.graph
    node = graph.nodes[residual]
    sides = {"-": node.arguments, "negative": (*node.arguments, graph.zero)}.get(
        node.kind, (residual, graph.zero)
    )
    for one, other in (sides, sides[::-1]):
        variable, value = graph.nodes[one], graph.value(other)
        is_variable = variable.kind == "symbol" and not variable.shift and variable.label in state.symbols
        if (
            is_variable
            and state.symbols[variable.label].kind == VARIABLE
            and value is not None
            and value >= 0
        ):
            return variable.label, other
    return None


def _without_constants(state: State, roots: list[int]) -> list[int]:
    """Dynare puts such a number in the variable's place in every other equation, at any date."""
    constants: dict[str, int] = {}

    def as_constant(node: Node) -> int | None:
        return constants.get(node.label)

    while True:
        settings = [_constant_in(state, root) for root in roots]
        if not (
            new := {setting[0]: setting[1] for setting in settings if setting and setting[0] not in constants}
        ):
            return roots
        constants.update(new)
        substitute = state.graph.rewriter(as_constant)
        roots = [root if setting else substitute(root) for root, setting in zip(roots, settings, strict=True)]


def _laid_out(state: State) -> Layout:
    assert state.model_place is not None
    graph = state.graph
    form = _Form(state, state.model_place, is_exact=True)
    roots = [form(equation.residual) for equation in state.equations if "static" not in equation.tags]
    # Dynare looks for constants before it adds a planner's conditions.
    n_own = len(state.policy.multipliers) or len(roots)
    roots = [*_without_constants(state, roots[:n_own]), *roots[n_own:], *form.helpers.values()]
    dated = {(node.label, node.shift) for node in graph.symbols(roots)}
    dated |= {(helper, 0) for helper in form.helpers}
    for equation in state.equations:
        dated |= {(name, shift - (name in state.predetermined)) for name, shift in equation.written_symbols}
    auxiliaries = _auxiliaries(state, form, roots, {name for name, shift in dated if shift < 0})
    declared = state.of_kind(VARIABLE)
    variables = [*declared, *(auxiliary.helper for auxiliary in auxiliaries)]
    varying = {*variables, *state.of_kind(SHOCK), *(STEADY + name for name in state.of_kind(DETERMINISTIC))}
    return Layout(
        declared=tuple(declared),
        auxiliaries=auxiliaries,
        names=(*declared, *_dynares_names(state, auxiliaries)),
        appears=np.array([[(name, shift) in dated for name in variables] for shift in (-1, 0, 1)], bool),
        is_linear=state.is_linear or _is_linear(state, roots, varying),
    )


def layout_of(state: State) -> Layout:
    if "layout" not in state.derived:
        state.derived["layout"] = _laid_out(state)
    layout: Layout = state.derived["layout"]
    return layout
