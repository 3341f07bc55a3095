"""Declarations, equations and the other statements that hold for the whole file."""

import re
from dataclasses import replace
from typing import Any

from lark import Token, Tree

from rbcjax.dynare import keywords
from rbcjax.dynare.constraints import read_bound, read_conditions
from rbcjax.dynare.expressions import Translator, parsed
from rbcjax.dynare.limits import MOST_VARIABLES
from rbcjax.dynare.options import apply_options, options_of
from rbcjax.dynare.scanner import Statement
from rbcjax.dynare.state import DETERMINISTIC, PARAMETER, SHOCK, TREND, VARIABLE, Equation, State, Symbol
from rbcjax.dynare.steady_matlab import traced_call
from rbcjax.model.stages import stages_behind
from rbcjax.runtime.source import Place, Span

_KINDS = {"var": VARIABLE, "varexo": SHOCK, "varexo_det": DETERMINISTIC, "parameters": PARAMETER}
_MARKS = {
    "e": VARIABLE,
    "x": SHOCK,
    "p": PARAMETER,
    "endogenous": VARIABLE,
    "exogenous": SHOCK,
    "parameter": PARAMETER,
}
_MARKED = re.compile(
    r"\b(?P<tag>endogenous|exogenous|parameter)\s*=\s*'(?P<tagged>[A-Za-z_]\w*)'|'[^']*'"
    r"|\b(?P<name>[A-Za-z_]\w*)\s*\|\s*(?P<mark>[exp])\b",
    re.IGNORECASE | re.ASCII,
)
_COMPLEMENTARITY = re.compile(r"_\|_|⟂")
_MCP_TAG = re.compile(r"""\bmcp\s*=\s*['"]([^'"]*)""", re.IGNORECASE)
_DECIMAL_ZERO = re.compile(r"(?<![\w.])0(?=\.0*(?![\w.]))")
_LARGEST_MOMENT = 16
_SEMICOLON = "Check for a missing semicolon before it."
# Words that, inside a list of names, can only be the next statement.
_NEVER_NAMES = {*keywords.DECLARATIONS, *keywords.STRUCTURE, "initval", "shocks", "stoch_simul", "end"}


def _pairs(tree: Tree | None) -> dict[str, str]:
    pairs = [pair.children for pair in tree.find_data("pair")] if tree else []
    return {str(name).lower(): (value or "")[1:-1] for name, value in pairs}  # type: ignore[index]


class StructureReader:
    def __init__(self, state: State) -> None:
        self.state = state

    def read(self, statement: Statement) -> None:
        word = statement.word
        self._declare(statement) if word in keywords.DECLARATIONS else getattr(self, f"_{word}")(statement)

    def _model_options(self, statement: Statement) -> None:
        self.state.is_linear |= "linear" in (options := options_of(statement))
        apply_options(self.state, options, statement.span.place())

    def _names(self, statement: Statement) -> list[Token]:
        span = statement.rest
        for word in re.finditer(r"'[^']*'|\$[^$]*\$|\n[ \t]*(\w+)\b(?!\s*=)", span.text):
            if word[1] in _NEVER_NAMES:
                raise span.place(word.start(1)).error(f"'{word[1]}' cannot be a name.", _SEMICOLON)
        return list(parsed(span, "declaration").children)

    def _declare(self, statement: Statement) -> None:
        state, span, kind = self.state, statement.rest, _KINDS.get(statement.word, TREND)
        settings: Any
        settings, *items = self._names(statement)
        deflator = None
        for option, formula in (setting.children for setting in settings.children) if settings else ():
            if formula is None and option.lower() == "log" and kind == VARIABLE:
                # Dynare then solves for the log and reports the level, which at first order changes nothing.
                continue
            if formula is None or not option.endswith(("deflator", "growth_factor")):
                raise span.place(option.start_pos).unsupported(
                    f"The option {option}", "Write it out in the equations."
                )
            is_log = option.startswith("log_") or statement.word == "log_trend_var"
            deflator = is_log, formula
        if kind == TREND and deflator is None:
            raise span.place().error(
                "A trend needs its growth factor.", "Write trend_var(growth_factor=g) A;"
            )
        name = ""
        for item in items:
            if isinstance(item, Tree):
                tags = _pairs(item)
                state.symbols[name] = state.symbols[name]._replace(
                    long_name=tags.get("long_name", ""), simplex=tags.get("simplex", "")
                )
            elif item is not None and item.startswith("$"):
                state.symbols[name] = state.symbols[name]._replace(tex_name=item.strip("$"))
            elif item is not None and item.type == "NAME":
                name = str(item)
                self._declare_one(name, kind, span.place(item.start_pos))
                if deflator:
                    state.deflators[name] = deflator[0], self._in_model(span)(deflator[1])
        if len(state.of_kind(VARIABLE, SHOCK)) > MOST_VARIABLES:
            raise span.place().error(
                "There are too many names.", f"The limit is {MOST_VARIABLES:,} variables."
            )

    def _listed_variables(self, statement: Statement) -> list[str]:
        tokens = [item for item in self._names(statement) if isinstance(item, Token)]
        return [self.state.require(token, statement.rest, VARIABLE) for token in tokens]

    def _predetermined_variables(self, statement: Statement) -> None:
        self.state.predetermined.update(self._listed_variables(statement))

    def _varobs(self, statement: Statement) -> None:
        self.state.observables = self.state.observables or list(
            dict.fromkeys(self._listed_variables(statement))
        )

    def _in_model(self, span: Span) -> Translator:
        state = self.state

        def lookup(name: str) -> int | None:
            return state.graph.symbol(name) if name in state.symbols else state.locals.get(name)

        def external(token: Token, arguments: tuple[int, ...]) -> int | None:
            found = traced_call(state, token, arguments, span.place(token.start_pos))
            if found and stages_behind(state.graph, state.stages, found)[0]:
                what = f"In the model block, {token}, which solves an equation or branches,"
                raise span.place(token.start_pos).unsupported(
                    what, "Give its result a variable and an equation."
                )
            return found[0] if found else None

        return Translator(state.graph, span, lookup, lambda: [*state.symbols, *state.locals], external, True)

    def _declare_one(self, name: str, kind: str, place: Place) -> None:
        state = self.state
        if name in state.symbols and state.symbols[name].kind != kind:
            raise place.error(f"'{name}' is already a {state.symbols[name].kind}.", "Rename one of them.")
        if name not in state.symbols:
            state.symbols[name] = Symbol(kind, place, "")
        if len(state.symbols) > 10 * MOST_VARIABLES:
            raise place.error("There are too many names.", f"The limit is {MOST_VARIABLES:,} variables.")

    def _with_declarations(self, span: Span) -> Span:
        """Declares the names that an equation marks, as in y|e or [endogenous='y'], and blanks the marks."""

        def declared(match: re.Match[str]) -> str:
            name, mark = match["name"] or match["tagged"], match["mark"] or match["tag"]
            if name:
                self._declare_one(name, _MARKS[mark.lower()], span.place(match.start()))
            return name.ljust(len(match[0])) if match["name"] else match[0]

        return replace(span, text=_MARKED.sub(declared, span.text))

    def _model(self, block: Statement) -> None:
        state = self.state
        state.model_place = state.model_place or block.span.place()
        self._model_options(block)
        for span in [self._with_declarations(span) for span in block.body]:
            bound = None
            if mark := _COMPLEMENTARITY.search(span.text):
                bound = read_bound(state, span.cut(mark.end()), self._in_model)
                span = span.cut(0, mark.start())
            elif tag := _MCP_TAG.search(span.text):
                bound = read_bound(state, span.cut(*tag.span(1)), self._in_model)
            tree, translate = parsed(span, "equation"), self._in_model(span)
            tags, left, right = tree.children
            if tree.data == "local":
                if left in state.symbols or left in state.locals:
                    raise translate.place(left).error(f"'{left}' is already defined.", "Choose another name.")
                state.locals[str(left)] = translate(right)
                continue
            residual = state.graph.apply(
                "-", translate(left), translate(right) if right else state.graph.zero
            )
            after_tags = re.match(r"(?s)(\[('[^']*'|.)*?\])?\s*", span.text).end()  # type: ignore[union-attr]
            state.equations.append(
                Equation(residual, span.place(after_tags), _pairs(tags), self._written_symbols(span), bound)
            )

    def _occbin_constraints(self, block: Statement) -> None:
        read_conditions(self.state, block, self._in_model)

    def _planner_objective(self, statement: Statement) -> None:
        self.state.policy.objective = self._in_model(statement.rest)(parsed(statement.rest, "expression"))

    def _ramsey_constraints(self, block: Statement) -> None:
        self.state.policy.bounds += tuple(read_bound(self.state, span, self._in_model) for span in block.body)

    def _written_symbols(self, span: Span) -> frozenset[tuple[str, int]]:
        """Dynare drops a term that is multiplied by 0, and keeps one that is multiplied by 0.0."""
        text, count = _DECIMAL_ZERO.subn("1", span.text)
        if not count:
            return frozenset()
        with_ones = replace(span, text=text)
        sides = [
            self._in_model(with_ones)(side) for side in parsed(with_ones, "equation").children[1:] if side
        ]
        return frozenset((node.label, node.shift) for node in self.state.graph.symbols(sides))

    def _steady_state_model(self, block: Statement) -> None:
        state = self.state
        assigned = state.closed_form = state.closed_form or {}

        def lookup(name: str) -> int | None:
            if name in assigned or name not in state.symbols:
                return assigned.get(name)
            return state.graph.symbol(name)

        for span in block.body:
            several = re.match(r"\[([\w\s,]+)\]\s*=", span.text)
            names = [Token("NAME", name, 0) for name in re.findall(r"\w+", several[1])] if several else []
            right = span.cut(several.end() if several else 0)
            *name, tree = parsed(right, "expression" if several else "assignment").children

            def call(token: Token, arguments: tuple[int, ...], count: int = 1, at: Span = right) -> Any:
                return traced_call(state, token, arguments, at.place(token.start_pos), count)

            def external(token: Token, arguments: tuple[int, ...]) -> int | None:
                return (call(token, arguments) or [None])[0]

            translate = Translator(state.graph, right, lookup, lambda: [*state.symbols, *assigned], external)
            if not several:
                names, nodes = name, [translate(tree)]
            elif tree.data != "call" or not (
                nodes := call(tree.children[0], (*map(translate, tree.children[1:]),), len(names))
            ):
                raise right.place().error(
                    "This is not a call of a known function.", "Put its .m file beside the model."
                )
            for token, node in zip(names, nodes, strict=True):
                if token in state.symbols:
                    state.require(token, span, VARIABLE, PARAMETER)
                assigned[str(token)] = node

    def _observation_trends(self, block: Statement) -> None:
        state = self.state
        for span in block.body:
            tree = parsed(span, "expression").children[0]
            if tree.data != "call" or len(tree.children) != 2:
                raise span.place().error(
                    "This is not a trend.", "Write a variable and its slope, as in y (g);"
                )
            slope = self._in_model(span)(tree.children[1])
            if set(state.graph.names([slope])) - set(state.of_kind(PARAMETER)):
                raise span.place().error(
                    "A trend's slope can depend on parameters alone.", "Remove the rest."
                )
            state.trends[state.require(tree.children[0], span, VARIABLE)] = slope

    def _factors(self, position: int, span: Span) -> list[tuple[str, int]]:
        graph = self.state.graph
        node = graph.nodes[position]
        power = graph.value(node.arguments[1]) if node.kind == "^" else None
        if node.kind == "symbol" and self.state.symbols[node.label].kind == VARIABLE:
            return [(node.label, node.shift)]
        if node.kind == "*" and len(graph.reachable([position])) <= _LARGEST_MOMENT:
            return [factor for argument in node.arguments for factor in self._factors(argument, span)]
        if node.kind == "^" and power in range(2, 9) and graph.nodes[node.arguments[0]].kind != "^":
            return self._factors(node.arguments[0], span) * int(power or 0)
        raise span.place().error(
            "This is not a moment.", "Write a product of variables, as in y^2 or c*y(-1)."
        )

    def _matched_moments(self, block: Statement) -> None:
        for span in block.body:
            factors = self._factors(self._in_model(span)(parsed(span, "expression")), span)
            latest = max(shift for _, shift in factors)
            moment = tuple(sorted(((name, latest - shift) for name, shift in factors), key=lambda f: f[::-1]))
            if moment not in self.state.matched_moments:
                self.state.matched_moments.append(moment)
