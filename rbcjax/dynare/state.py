"""What a file has declared and assigned so far."""

import copy
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from lark import Token, Tree

from rbcjax.dynare.announced import Announced
from rbcjax.dynare.expressions import Translator, parsed
from rbcjax.dynare.keywords import Entry
from rbcjax.matlab.files import Files
from rbcjax.matlab.interpreter import Interpreter, reported
from rbcjax.matlab.parser import Node, parse_expression
from rbcjax.matlab.scope import Scope
from rbcjax.matlab.values import Cell, Partial, matrix, number, numbers
from rbcjax.model.graph import Graph
from rbcjax.model.stages import Stage
from rbcjax.parameters.priors import Prior
from rbcjax.runtime.errors import ModelError, nearest, suggestion
from rbcjax.runtime.once import Once
from rbcjax.runtime.source import Place, Span

VARIABLE, SHOCK, DETERMINISTIC, PARAMETER, TREND = (
    "variable",
    "shock",
    "deterministic shock",
    "parameter",
    "trend",
)
# A value that could not be worked out is the error to raise if the model turns out to need it.
Value = float | ModelError
# What holds for the whole file, wherever it is written.
_STRUCTURE = """graph symbols equations locals predetermined deflators closed_form observables model_place
    is_linear files stages trends matched_moments derived read_structure regime_conditions policy""".split()


class Symbol(NamedTuple):
    kind: str
    place: Place
    long_name: str
    # The name of the simplex on which a parameter is a weight.
    simplex: str = ""
    tex_name: str = ""


class Bounded(NamedTuple):
    """The variable that an equation is complementary to, and the formulas of its bounds."""

    variable: str
    lower: int | None
    upper: int | None


@dataclass(frozen=True)
class RegimeCondition:
    """The formulas that say when one of OccBin's constraints starts to bind, and when it relaxes."""

    place: Place
    bind: int | None = None
    relax: int | None = None


@dataclass
class Policy:
    """What a planner maximises, and how."""

    objective: int | None = None
    # 'commitment' or 'discretion', if a command asks for one.
    regime: str = ""
    instruments: tuple[str, ...] = ()
    # Under commitment, the names of the Lagrange multipliers. They are declared as the last variables.
    multipliers: tuple[str, ...] = ()
    # The bounds of ramsey_constraints.
    bounds: tuple[Bounded, ...] = ()

    def option_fields(self) -> dict[str, Any]:
        return {
            "ramsey_policy": matrix(self.regime == "commitment"),
            "discretionary_policy": matrix(self.regime == "discretion"),
            "instruments": Cell.of(self.instruments, (len(self.instruments), 1)),
        }


class Equation(NamedTuple):
    residual: int
    place: Place
    tags: dict[str, str]
    # The names with their dates that Dynare sees in it, if a factor of 0.0 has taken some out here.
    written_symbols: frozenset[tuple[str, int]] = frozenset()
    bound: Bounded | None = None


class Size(NamedTuple):
    """An entry of a shocks block: its formula, and the values that its names had there."""

    formula: int
    seen: dict[str, Value]
    place: Place


class Covariance(NamedTuple):
    """An entry for two shocks. Dynare turns a correlation into a covariance at once, by the `sizes` then."""

    size: Size
    sizes: tuple[Size | None, ...] | None = None


class ShockPeriods(NamedTuple):
    """An entry of heteroskedastic_shocks, for the rows of the data file from `first` to `last`."""

    shock: str
    first: int
    last: int
    size: float
    # Whether `size` is the standard deviation itself, and not what multiplies it.
    is_absolute: bool
    place: Place


@dataclass
class Estimated:
    place: Place
    start: float | None = None
    lower: float = -math.inf
    upper: float = math.inf
    prior: Prior | None = None
    # Of a correlation, the two names in the order in which they were written.
    written_pair: tuple[str, ...] = ()


@dataclass
class State:
    path: Path
    files: Files
    # The macro variables that the file was read with.
    defines: Mapping[str, object] = field(default_factory=dict)
    graph: Graph = field(default_factory=Graph)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    # Parameters, initial values, and those of MATLAB's variables that have no declared name.
    values: dict[str, Value] = field(default_factory=dict)
    assigned_at: dict[str, Place] = field(default_factory=dict)
    # MATLAB's variables. As in Dynare, one with a parameter's name is only a copy of it.
    workspace: dict[str, Any] = field(default_factory=dict)
    # The parameters whose copy MATLAB code has given another value.
    shadowed: set[str] = field(default_factory=set)
    # The fields of oo_, and those that a command which failed should have renewed.
    results: dict[str, Any] = field(default_factory=dict)
    outdated_results: dict[str, Any] = field(default_factory=dict)
    # Whether oo_.steady_state is in logs.
    shows_logs: bool = False
    # The parameters' values at which oo_.dr was computed.
    solved_at: dict[str, float] = field(default_factory=dict)
    # The fields of M_ and options_ that nothing else here stands for.
    model_fields: dict[str, Any] = field(default_factory=dict)
    option_fields: dict[tuple[str, ...], Any] = field(default_factory=dict)
    # Gives M_, options_ or oo_ by name, and None for any other name.
    read_structure: Callable[["State", str], Any] | None = None
    # What follows from the declarations and equations alone, and so is worked out once.
    derived: dict[str, Any] = field(default_factory=dict)
    # The parameters that each value was computed from.
    sources: dict[str, set[str]] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)
    locals: dict[str, int] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    # By variable or trend: whether it is in logs, and its deflator or growth factor.
    deflators: dict[str, tuple[bool, int]] = field(default_factory=dict)
    closed_form: dict[str, int] | None = None
    stages: list[Stage] = field(default_factory=list)
    # The slopes of observation_trends.
    trends: dict[str, int] = field(default_factory=dict)
    # Each is a product of variables at their lags.
    matched_moments: list[tuple[tuple[str, int], ...]] = field(default_factory=list)
    # From histval, by variable and period.
    history: dict[tuple[str, int], Value] | None = None
    # Where those values come from, in words.
    history_origin: str = "histval"
    # The standard deviations of shocks and measurement errors.
    sizes: dict[str, Size] = field(default_factory=dict)
    # The values that a shocks block gives to a deterministic shock, by name and period.
    shock_paths: dict[tuple[str, int], Value] = field(default_factory=dict)
    # The values of all exogenous variables on a path, and those of OccBin's surprises.
    announced: list[Announced | ModelError] = field(default_factory=list)
    surprises: list[Announced | ModelError] = field(default_factory=list)
    # The state that the last endval block found, in which a path starts.
    before_endval: "State | None" = None
    regime_conditions: dict[str, RegimeCondition] = field(default_factory=dict)
    policy: Policy = field(default_factory=Policy)
    # Of a simple rule: its coefficients, their bounds, and the weights in its loss by pair of variables.
    rule_parameters: list[str] = field(default_factory=list)
    rule_bounds: dict[str, tuple[Value, Value]] = field(default_factory=dict)
    loss_weights: dict[tuple[str, str], Value] = field(default_factory=dict)
    # Those of conditional_forecast_paths, by name and period.
    forecast_paths: dict[tuple[str, int], Value] = field(default_factory=dict)
    shock_periods: list[ShockPeriods] = field(default_factory=list)
    # By pair of shocks: the last entry of either kind, and the last correlation.
    covariances: dict[tuple[str, ...], Covariance] = field(default_factory=dict)
    correlations: dict[tuple[str, ...], Size] = field(default_factory=dict)
    # The entries under the diagonal of M_.Sigma_e or M_.H that differ from those above it.
    lower_entries: dict[tuple[str, ...], float] = field(default_factory=dict)
    # Keys are (name,) for a parameter, ('stderr', name) and ('corr', first, second).
    estimated: dict[tuple[str, ...], Estimated] = field(default_factory=dict)
    use_calibration: bool = False
    observables: list[str] = field(default_factory=list)
    model_place: Place | None = None
    is_linear: bool = False
    # The values that the last `steady` or the like has set. They are worked out only if they are read.
    awaiting: dict[str, Callable[[], dict[str, Value]]] = field(default_factory=dict)
    values_at_steady: dict[str, Value] = field(default_factory=dict)
    # The command that takes this state, and the options in force.
    command: str = ""
    options: dict[str, str] = field(default_factory=dict)
    command_place: Place | None = None
    # The names of those that the command itself gives.
    command_options: tuple[str, ...] = ()
    # Every option that has been given, as it was written.
    settings: dict[str, str] = field(default_factory=dict)
    # What is harmless, with its lines; and what is neither that nor applied.
    skipped: dict[str, list[int]] = field(default_factory=dict)
    unapplied: dict[str, tuple[Entry, Place]] = field(default_factory=dict)

    def snapshot(self) -> "State":
        """A copy of all that later statements can change. The model's structure stays shared."""
        own = {name: copy.copy(value) for name, value in vars(self).items() if name not in _STRUCTURE}
        own["estimated"] = {key: replace(entry) for key, entry in self.estimated.items()}
        return replace(self, **own)

    def at_command(self, name: str, place: Place, options: Iterable[str] = ()) -> "State":
        """The state as a command finds it. It keeps none of MATLAB's variables or the earlier results."""
        bare = replace(self, workspace={}, results={}, outdated_results={})
        return replace(bare.snapshot(), command=name, command_place=place, command_options=tuple(options))

    def of_kind(self, *kinds: str) -> list[str]:
        return [name for name, symbol in self.symbols.items() if symbol.kind in kinds]

    def skip(self, what: str, place: Place) -> None:
        self.skipped[what] = [*self.skipped.get(what, ())[:1], place.line.number]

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

        def computed(token: Token, arguments: tuple[int, ...]) -> int | None:
            """An entry of a matrix, or the value of a MATLAB function."""
            if token not in self.workspace and not Interpreter(self.files).knows(token):
                return None
            given = [Node("constant", (matrix(known(self.evaluate(argument))),)) for argument in arguments]
            call = Node("indexed", (Node("name", (str(token),)), [("(", given)]))
            return self.graph.number(self._in_matlab(call, span.place(token.start_pos)))

        return Translator(self.graph, span, lookup, lambda: [*self.symbols, *self.values], computed)(tree)

    def model_structure(self, parameters: np.ndarray) -> dict[str, Any]:
        """The part of Dynare's `M_` that steady-state files use."""
        found: dict[str, Any] = {"params": parameters.reshape(-1, 1), "fname": self.path.stem}
        for prefix, kind in (("param", PARAMETER), ("endo", VARIABLE), ("exo", SHOCK)):
            names = self.of_kind(kind)
            found |= {f"{prefix}_names": Cell.of(names, (len(names), 1)), f"{prefix}_nbr": matrix(len(names))}
        return Partial(found, orig_endo_nbr=found["endo_nbr"] - len(self.policy.multipliers))

    def _named_in_expression(self, name: str) -> Any:
        """In Dynare's own statements, a declared name never means MATLAB's variable of that name."""
        if name in self.symbols:
            return matrix(known(self.current(name)))
        if self.read_structure and (structure := self.read_structure(self, name)) is not None:
            return structure
        return self.variable(name)

    def variable(self, name: str) -> Any:
        """MATLAB's variable of this name, or None."""
        value = self.workspace.get(name)
        if isinstance(value, ModelError):
            raise value
        return value

    def set_variable(self, name: str, value: Any, place: Place) -> None:
        self.workspace[name] = value
        if name in self.symbols:
            return
        if isinstance(value, ModelError):
            self.store(name, value, place)
        elif (scalar := finite_number(value)) is not None:
            self.store(name, scalar, place)
        else:
            cause = f"'{name}' is not one finite number."
            self.store(name, place.error(cause, "Choose one of its entries."), place)

    def _in_matlab(self, expression: Node, place: Place) -> float:
        scope = Scope(outer=self._named_in_expression)
        with reported(place):
            return number(Interpreter(self.files, scope).value(expression, scope))

    def current(self, name: str) -> Value:
        return self.awaiting[name]()[name] if name in self.awaiting else self.assigned(name)

    def assigned(self, name: str) -> Value:
        """The value that the file itself last gave, whatever `steady` has done since."""
        if name in self.values or self.symbols[name].kind != PARAMETER:
            return self.values.get(name, 0.0)
        strays = [other for other in self.values if other not in self.symbols]
        remedy = f"Assign it before it is used, as in {name} = 0.5;"
        if stray := nearest(name, strays):
            remedy += f" Line {self.assigned_at[stray].line.number} assigns '{stray}', which is not declared."
        if name in self.workspace:
            remedy += (
                " MATLAB code sets a variable of that name, which Dynare does not take for the parameter."
            )
        return self.symbols[name].place.error(f"The parameter '{name}' has no value.", remedy)

    def evaluate(self, formula: int, seen: dict[str, Value] | None = None) -> Value:
        values = {name: self.current(name) for name in self.graph.names([formula])} if seen is None else seen
        for value in values.values():
            if isinstance(value, ModelError):
                return value
        folded = self.graph.rewriter(lambda node: self.graph.number(values[node.label]))  # type: ignore[arg-type]
        return float(self.graph.nodes[folded(formula)].label)

    def number(self, tree: Tree, span: Span) -> float:
        return known(self.evaluate(self.formula(tree, span)))

    def value_of(self, expression: Span) -> Value:
        """In Dynare's own syntax, or else in MATLAB's, where a user's file hides a function of Dynare's."""
        try:
            if any(map(self.files.function, re.findall(r"(\w+)\s*\(", expression.text))):
                return self._in_matlab(
                    parse_expression(expression.text, expression.place), expression.place()
                )
            return self.evaluate(self.formula(parsed(expression, "expression"), expression))
        except ModelError as error:
            try:
                tree = parse_expression(expression.text, expression.place)
            except ModelError:
                return error
            try:
                return self._in_matlab(tree, expression.place())
            except ModelError as fault:
                return error if "is not declared" in error.cause else fault

    def values_of(self, expression: Span, count: int) -> list[float]:
        """A vector of this length, or one number that is repeated."""
        if isinstance(single := self.value_of(expression), float):
            return [single] * count
        scope = Scope(outer=self._named_in_expression)
        with reported(expression.place()):
            tree = parse_expression(expression.text, expression.place)
            vector = numbers(Interpreter(self.files, scope).value(tree, scope))
        if vector.size != count:
            cause = f"There are {vector.size} values for {count} periods."
            raise expression.place().error(cause, "Give one for each period, or one for all.")
        return [*map(float, vector.ravel("F"))]

    def assign(self, name: str, expression: Span, place: Place) -> None:
        """What cannot be worked out is an error only if it is used."""
        value = self.value_of(expression)
        if isinstance(value, float) and not math.isfinite(value):
            value = place.error(f"The value of '{name}' is {value}.", "Give a finite real number.")
        self.record_sources(name, expression.text)
        self.store(name, value, place)

    def record_sources(self, name: str, code: str) -> None:
        read = {word for word in re.findall(r"[A-Za-z_]\w*", code) if word in self.values and word != name}
        self.sources[name] = {source for other in read for source in (other, *self.sources.get(other, ()))}

    def store(self, name: str, value: Value, place: Place) -> None:
        self.values[name], self.assigned_at[name] = value, place
        self.awaiting.pop(name, None)

    def announce(self, entries: list[Announced | ModelError]) -> None:
        """Those of a varexo_det are known to the stochastic commands too."""
        self.announced += entries
        for entry in entries:
            if isinstance(entry, ModelError) or self.symbols[entry.name].kind != DETERMINISTIC:
                continue
            if isinstance(level := self.current(entry.name), float):
                path = entry.applied_to(np.array(level)).tolist()
                self.shock_paths |= {(entry.name, entry.first + j): value for j, value in enumerate(path)}

    def settle(self, values: dict[str, Value]) -> None:
        """From here on these names have the values that a steady state gave them."""
        self.awaiting |= dict.fromkeys(values, Once(values.copy))


def finite_number(value: Any) -> float | None:
    """The number, if a MATLAB value is just one that is real and finite."""
    if not isinstance(value, np.ndarray) or value.size != 1 or value.dtype.kind not in "fb":
        return None
    return float(value.item()) if math.isfinite(value.item()) else None


def known(value: Value) -> float:
    if isinstance(value, ModelError):
        raise value
    return value
