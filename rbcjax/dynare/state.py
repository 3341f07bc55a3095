"""What a file has declared and assigned so far."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from lark import Token, Tree

from rbcjax.dynare.expressions import Translator, parsed
from rbcjax.dynare.graph import Graph
from rbcjax.dynare.source import Place, Span
from rbcjax.parameters.priors import Prior
from rbcjax.runtime.errors import ModelError, nearest, suggestion

VARIABLE, SHOCK, DETERMINISTIC, PARAMETER, TREND = (
    "variable",
    "shock",
    "deterministic shock",
    "parameter",
    "trend",
)
# A value that could not be worked out is the error to raise if the model turns out to need it.
Value = float | ModelError


class Symbol(NamedTuple):
    kind: str
    place: Place
    long_name: str


class Equation(NamedTuple):
    residual: int
    place: Place
    tags: dict[str, str]


class Size(NamedTuple):
    """An entry of a shocks block: its formula, and the values that its names had there."""

    formula: int
    seen: dict[str, Value]
    place: Place
    is_covariance: bool = False


@dataclass
class Estimated:
    place: Place
    start: float | None = None
    lower: float = -math.inf
    upper: float = math.inf
    prior: Prior | None = None


@dataclass
class State:
    path: Path
    graph: Graph = field(default_factory=Graph)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    # Parameters, initial values, and MATLAB's own variables.
    values: dict[str, Value] = field(default_factory=dict)
    assigned_at: dict[str, Place] = field(default_factory=dict)
    # The parameters that each value was computed from.
    sources: dict[str, set[str]] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)
    locals: dict[str, int] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    # By variable or trend: whether it is in logs, and its deflator or growth factor.
    deflators: dict[str, tuple[bool, int]] = field(default_factory=dict)
    closed_form: dict[str, int] | None = None
    # Keys hold one name, for a standard deviation, or two.
    sizes: dict[tuple[str, ...], Size] = field(default_factory=dict)
    # Keys are (name,) for a parameter, ('stderr', name) and ('corr', first, second).
    estimated: dict[tuple[str, ...], Estimated] = field(default_factory=dict)
    use_calibration: bool = False
    observables: list[str] = field(default_factory=list)
    loaded_at: Place | None = None
    model_place: Place | None = None
    is_linear: bool = False
    # The first stoch_simul or estimation, and its options.
    command: str = ""
    options: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, list[int]] = field(default_factory=dict)

    def of_kind(self, *kinds: str) -> list[str]:
        return [name for name, symbol in self.symbols.items() if symbol.kind in kinds]

    def skip(self, what: str, span: Span) -> None:
        self.skipped.setdefault(what, []).append(span.place().line.number)

    def require(self, token: Token, span: Span, *kinds: str) -> str:
        """The name, if it is declared as one of `kinds`."""
        if token not in self.symbols or self.symbols[token].kind not in kinds:
            cause = f"'{token}' is not declared as a {' or '.join(kinds)}."
            raise span.place(token.start_pos).error(cause, suggestion(token, self.of_kind(*kinds)))
        return str(token)

    def formula(self, tree: Tree, span: Span) -> int:
        """Outside the model block, a name may also be one of MATLAB's variables."""

        def lookup(name: str) -> int | None:
            if name in self.symbols or name in self.values:
                return self.graph.symbol(name)
            return self.graph.number(math.pi) if name == "pi" else None

        return Translator(self.graph, span, lookup, lambda: [*self.symbols, *self.values])(tree)

    def current(self, name: str) -> Value:
        if name in self.values or self.symbols[name].kind != PARAMETER:
            return self.values.get(name, 0.0)
        strays = [other for other in self.values if other not in self.symbols]
        remedy = f"Assign it before it is used, as in {name} = 0.5;"
        if stray := nearest(name, strays):
            remedy += f" Line {self.assigned_at[stray].line.number} assigns '{stray}', which is not declared."
        if self.loaded_at:
            remedy += f" Values that MATLAB loads (line {self.loaded_at.line.number}) are not supported."
        return self.symbols[name].place.error(f"The parameter '{name}' has no value.", remedy)

    def evaluate(self, formula: int, seen: dict[str, Value] | None = None) -> Value:
        values = {name: self.current(name) for name in self.graph.names([formula])} if seen is None else seen
        for value in values.values():
            if isinstance(value, ModelError):
                return value
        numbers = self.graph.rewriter(lambda node: self.graph.number(values[node.label]))  # type: ignore[arg-type]
        return float(self.graph.nodes[numbers(formula)].label)

    def number(self, tree: Tree, span: Span) -> float:
        return known(self.evaluate(self.formula(tree, span)))

    def assign(self, name: str, expression: Span, place: Place) -> None:
        """What cannot be worked out is an error only if it is used."""
        value: Value
        try:
            formula = self.formula(parsed(expression, "expression"), expression)
            value, read = self.evaluate(formula), self.graph.names([formula])
        except ModelError as error:
            remedy = f"{error.remedy} A value that MATLAB computes is not supported: write the number here."
            value, read = ModelError(error.cause, remedy), []
        if isinstance(value, float) and not math.isfinite(value):
            value = place.error(f"The value of '{name}' is {value}.", "Give a finite real number.")
        self.sources[name] = {source for other in read for source in (other, *self.sources.get(other, ()))}
        self.values[name], self.assigned_at[name] = value, place


def known(value: Value) -> float:
    if isinstance(value, ModelError):
        raise value
    return value
