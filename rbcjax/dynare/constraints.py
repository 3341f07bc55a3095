"""A file's occasionally binding constraints: mcp tags, the sign ⟂, and OccBin's regimes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from rbcjax.dynare.expressions import STEADY, Translator, parsed
from rbcjax.dynare.scanner import Statement
from rbcjax.dynare.state import PARAMETER, VARIABLE, Bounded, Equation, RegimeCondition, State, Symbol
from rbcjax.runtime.errors import listing, suggestion
from rbcjax.runtime.source import Place, Span

_BOUND_FORM = "Write a variable and its bounds, as in i > 0 or 0 < x < 1."
_CONDITION_FORM = "Write it as in: name 'zlb'; bind i <= 0; relax i > 0;"
InModel = Callable[[Span], Translator]


def switch_of(constraint: str) -> str:
    """Dynare's name for the parameter that is one while the constraint binds."""
    return f"occbin_{constraint}_bind"


def read_bound(state: State, span: Span, in_model: InModel) -> Bounded:
    """Of an inequality such as i > 0, whose other sides can use parameters."""
    signs = list(re.finditer(r"[<>]=?", span.text))
    starts, ends = [0, *(sign.end() for sign in signs)], [*(sign.start() for sign in signs), None]
    sides = [span.cut(start, end) for start, end in zip(starts, ends, strict=True)]
    variables = state.of_kind(VARIABLE)
    position = next((j for j, side in enumerate(sides) if side.text.strip() in variables), None)
    if position is None or len(sides) not in (2, 3) or (len(sides) == 3 and position != 1):
        raise span.place().error("This is not a bound on a variable.", _BOUND_FORM)
    bounds: dict[bool, int] = {}
    for j, side in enumerate(sides):
        if j != position:
            node = in_model(side)(parsed(side, "expression"))
            if set(state.graph.names([node])) - set(state.of_kind(PARAMETER)):
                raise side.place().error("A bound can depend on parameters alone.", _BOUND_FORM)
            is_lower = signs[min(j, position)][0].startswith("<") == (j < position)
            bounds[is_lower] = node
    if len(bounds) < len(sides) - 1:
        raise span.place().error("Both bounds are on the same side.", _BOUND_FORM)
    return Bounded(sides[position].text.strip(), bounds.get(True), bounds.get(False))


def read_conditions(state: State, block: Statement, in_model: InModel) -> None:
    """The block occbin_constraints. The errors that it can give only choose among inexact solutions."""
    name = ""
    for span in block.body:
        word = re.match(r"\w*", span.text)[0].lower()  # type: ignore[index]
        rest = span.cut(len(word))
        if word == "name" and (named := re.fullmatch(r"\s*'(\w+)'\s*", rest.text)):
            name = named[1]
            if name in state.regime_conditions:
                raise span.place().error(f"The constraint '{name}' is defined twice.", "Rename one of them.")
            state.regime_conditions[name] = RegimeCondition(span.place())
        elif word in ("bind", "relax") and name:
            node = in_model(rest)(parsed(rest, "expression"))
            _require_present_values(state, node, rest.place())
            earlier = state.regime_conditions[name]
            state.regime_conditions[name] = (
                replace(earlier, bind=node) if word == "bind" else replace(earlier, relax=node)
            )
        elif word not in ("error_bind", "error_relax"):
            raise span.place().error("This is not a part of a constraint.", _CONDITION_FORM)


def _require_present_values(state: State, condition: int, place: Place) -> None:
    for node in state.graph.symbols([condition]):
        kind = state.symbols[node.label.removeprefix(STEADY)].kind
        if kind not in (VARIABLE, PARAMETER) or (node.shift and node.label in state.of_kind(VARIABLE)):
            raise place.error(
                "A constraint's condition can use only parameters and the present values of variables.",
                "Give a lead, a lag or a shock a variable of its own.",
            )


def _regime_of(state: State, equation: Equation) -> dict[str, bool]:
    regime = {}
    for tag in ("bind", "relax"):
        for name in re.findall(r"\w+", equation.tags.get(tag, "")):
            if name not in state.regime_conditions:
                remedy = (
                    suggestion(name, state.regime_conditions) if state.regime_conditions else _CONDITION_FORM
                )
                raise equation.place.error(f"No occbin_constraints block defines '{name}'.", remedy)
            regime[name] = tag == "bind"
    return regime


def _joined(state: State, versions: Sequence[Equation]) -> Equation:
    """One equation, in which each version is multiplied by one in its regimes and by zero in the others."""
    graph, first = state.graph, versions[0]
    regimes = [_regime_of(state, version) for version in versions]
    names = list(dict.fromkeys(name for regime in regimes for name in regime))
    overlap = any(
        all(other.get(name, binds) == binds for name, binds in regime.items())
        for j, regime in enumerate(regimes)
        for other in regimes[:j]
    )
    if overlap or sum(2 ** (len(names) - len(regime)) for regime in regimes) != 2 ** len(names):
        cause = f"The equation '{first.tags['name']}' does not have exactly one version for each regime."
        raise first.place.error(cause, f"Give one for each way in which {listing(names)} can bind or relax.")
    terms = []
    for version, regime in zip(versions, regimes, strict=True):
        term = version.residual
        for name, binds in regime.items():
            switch = graph.symbol(switch_of(name))
            term = graph.apply("*", term, switch if binds else graph.apply("-", graph.one, switch))
        terms.append(term)
    tags = {tag: value for tag, value in first.tags.items() if tag not in ("bind", "relax")}
    return Equation(graph.total(terms), first.place, tags)


def join_regimes(state: State) -> None:
    """Replaces the versions of each equation by one, as Dynare does."""
    for name, condition in state.regime_conditions.items():
        if condition.bind is None:
            raise condition.place.error(f"The constraint '{name}' never binds.", _CONDITION_FORM)
        state.symbols.setdefault(switch_of(name), Symbol(PARAMETER, condition.place, ""))
        state.store(switch_of(name), 0.0, condition.place)
    groups: dict[object, list[Equation]] = {}
    for position, equation in enumerate(state.equations):
        has_regime = bool({"bind", "relax"} & equation.tags.keys())
        if has_regime and not equation.tags.get("name"):
            raise equation.place.error(
                "A regime's equation has no name.", "Add one, as in [name='rule', ...]."
            )
        key = (equation.tags["name"], "static" in equation.tags) if has_regime else position
        groups.setdefault(key, []).append(equation)
    state.equations[:] = [
        versions[0] if isinstance(key, int) else _joined(state, versions) for key, versions in groups.items()
    ]
