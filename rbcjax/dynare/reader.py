"""Reads a file's statements in order, and keeps its state at the first stoch_simul or estimation."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lark import Token, Tree

from rbcjax.dynare import keywords
from rbcjax.dynare.estimated import read_estimated
from rbcjax.dynare.expressions import Translator, parsed
from rbcjax.dynare.graph import TooLarge
from rbcjax.dynare.limits import MOST_OPERATIONS, MOST_VARIABLES
from rbcjax.dynare.macros import expanded
from rbcjax.dynare.matlab import Matlab
from rbcjax.dynare.scanner import Scanner, Statement
from rbcjax.dynare.shocks import read_covariance_matrix, read_shocks
from rbcjax.dynare.source import Place, Span
from rbcjax.dynare.state import (
    DETERMINISTIC,
    PARAMETER,
    SHOCK,
    TREND,
    VARIABLE,
    Equation,
    State,
    Symbol,
    Value,
    known,
)
from rbcjax.runtime.errors import ModelError

_KINDS = {"var": VARIABLE, "varexo": SHOCK, "varexo_det": DETERMINISTIC, "parameters": PARAMETER}
_SEMICOLON = "Check for a missing semicolon before it."
# Words that, inside a list of names, can only be the next statement.
_NEVER_NAMES = keywords.DECLARATIONS | keywords.STRUCTURE | {"initval", "shocks", "stoch_simul", "end"}


def too_large(place: Place) -> ModelError:
    return place.error("The model is too large.", f"The limit is {MOST_OPERATIONS:,} operations.")


def _pairs(tree: Tree | None) -> dict[str, str]:
    pairs = [pair.children for pair in tree.find_data("pair")] if tree else []
    return {str(name).lower(): (value or "")[1:-1] for name, value in pairs}  # type: ignore[index]


def _options(statement: Statement) -> dict[str, str]:
    """Those at the top level of the brackets after a command."""
    text = re.sub(r"'[^']*'", "", statement.rest.text)
    stray = re.search(r"\n\s*(\w+)", text[text.rfind(")") + 1 :])
    if stray and stray[1] in keywords.KEYWORDS:
        raise statement.span.place().error("This command runs into the next one.", "End it with a semicolon.")
    inside = text[text.find("(") + 1 : text.rfind(")")] if "(" in text else ""
    return {
        name.lower(): value.strip() for name, value in re.findall(r"(?:^|,)\s*(\w+)\s*(?:=([^,]*))?", inside)
    }


class _Reader:
    def __init__(self, path: Path) -> None:
        self.state = State(path)
        self._matlab = Matlab(self.state)
        self._before_endval: dict[str, Value] | None = None

    def read(self, statement: Statement) -> None:
        state, word, span = self.state, statement.word, statement.span
        refused = keywords.REFUSED | ({} if state.command else keywords.REFUSED_EARLY)
        if word in refused:
            raise span.place().unsupported(word, refused[word])
        if word in keywords.BLOCKS and not re.fullmatch(r"\s*(\(.*\))?\s*", statement.rest.text, re.DOTALL):
            raise span.place(len(word)).error(f"A semicolon is missing after {word}.", "Add it.")
        if word in keywords.DECLARATIONS:
            self._declare(statement)
        elif word in keywords.STRUCTURE:
            getattr(self, f"_{word}")(statement)
        elif word in keywords.ESTIMATION:
            read_estimated(state, statement)
        elif state.command:
            state.skip("MATLAB code" if word == "matlab" else f"later {word}", span)
        elif word in keywords.FINAL:
            self._final(statement)
        elif word == "matlab":
            self._matlab.read(span)
        elif word in keywords.SKIPPED:
            state.is_linear |= word == "model_options" and "linear" in _options(statement)
            self._require_no_stray(statement)
            state.skip(word, span)
        else:
            self._matlab.require_unconditional(span)
            readers = {"shocks": read_shocks, "sigma_e": read_covariance_matrix}
            readers[word](state, statement) if word in readers else getattr(self, f"_{word}")(statement)

    def _require_no_stray(self, statement: Statement) -> None:
        """A skipped command with no semicolon would swallow the assignment after it."""
        _options(statement)
        if re.search(r"\n\s*\w+\s*=", re.sub(r"(?s)\(.*\)", "", statement.rest.text)):
            raise statement.span.place().error(
                "This command runs into the next line.", "End it with a semicolon."
            )

    def _final(self, statement: Statement) -> None:
        state = self.state
        state.command, state.options = statement.word, state.options | _options(statement)
        for option in ("partial_information", "dsge_var"):
            if option in state.options:
                raise statement.span.place().unsupported(f"The option {option}", "Remove it.")
        criterion = state.options.get("qz_criterium", "1")
        if not re.fullmatch(r"1(\.0{5}\d*|\.0*)?|0?\.9{6}\d*|1\s*[+-]\s*1e-0?[6-9]|\[\]", criterion):
            raise statement.span.place().unsupported(f"qz_criterium = {criterion}", "Remove it.")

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
                state.symbols[name] = state.symbols[name]._replace(
                    long_name=_pairs(item).get("long_name", "")
                )
            elif item is not None and item.type == "NAME":
                name, place = str(item), span.place(item.start_pos)
                if name in state.symbols and state.symbols[name].kind != kind:
                    raise place.error(
                        f"'{name}' is already a {state.symbols[name].kind}.", "Rename one of them."
                    )
                if name not in state.symbols:
                    state.symbols[name] = Symbol(kind, place, "")
                    state.values.pop(name, None)
                if deflator:
                    state.deflators[name] = deflator[0], self._in_model(span)(deflator[1])
        if len(state.symbols) > 10 * MOST_VARIABLES or len(state.of_kind(VARIABLE, SHOCK)) > MOST_VARIABLES:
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

        return Translator(state.graph, span, lookup, lambda: [*state.symbols, *state.locals], in_model=True)

    def _model(self, block: Statement) -> None:
        state = self.state
        state.model_place = state.model_place or block.span.place()
        state.is_linear |= "linear" in _options(block)
        for span in block.body:
            tree, translate = parsed(span, "equation"), self._in_model(span)
            tags, left, right = tree.children
            if tree.data == "local":
                if left in state.symbols or left in state.locals:
                    raise translate.place(left).error(f"'{left}' is already defined.", "Choose another name.")
                state.locals[str(left)] = translate(right)
                continue
            if {"bind", "relax"} & _pairs(tags).keys():
                raise span.place().unsupported("A regime's equation", keywords.REFUSED["occbin_constraints"])
            residual = state.graph.apply(
                "-", translate(left), translate(right) if right else state.graph.zero
            )
            after_tags = re.match(r"(?s)(\[('[^']*'|.)*?\])?\s*", span.text).end()  # type: ignore[union-attr]
            state.equations.append(Equation(residual, span.place(after_tags), _pairs(tags)))

    def _steady_state_model(self, block: Statement) -> None:
        state = self.state
        assigned = state.closed_form = state.closed_form or {}

        def lookup(name: str) -> int | None:
            if name in assigned or name not in state.symbols:
                return assigned.get(name)
            return state.graph.symbol(name)

        for span in block.body:
            if span.text.startswith("["):
                raise span.place().unsupported(
                    "A MATLAB function", "Use initval, to have the steady state found."
                )
            name, value = parsed(span, "assignment").children
            if name in state.symbols:
                state.require(name, span, VARIABLE, PARAMETER)
            assigned[str(name)] = Translator(state.graph, span, lookup, lambda: [*state.symbols, *assigned])(
                value
            )

    def _assignment(self, statement: Statement) -> None:
        state, span = self.state, statement.span
        name = span.text.partition("=")[0].strip()
        if state.symbols[name].kind != PARAMETER:
            remedy = "Give initial values in an initval block, and equations in the model block."
            raise span.place().error(f"'{name}' is a {state.symbols[name].kind}, not a parameter.", remedy)
        self._assign(name, span)

    def _assign(self, name: str, span: Span) -> None:
        expression = span.cut(span.text.index("=") + 1)
        if re.search(r"\n\s*(\w+\s*=(?!=)|(model|initval|shocks|steady|check)\b)", expression.text):
            parsed(expression, "expression")
        self.state.assign(name, expression, span.place())

    def _initval(
        self, block: Statement, kinds: tuple[str, ...] = (VARIABLE, SHOCK, DETERMINISTIC, PARAMETER)
    ) -> None:
        for span in block.body:
            target = re.match(r"(\w+)\s*=", span.text)
            token = Token("NAME", target[1], 0) if target else parsed(span, "assignment").children[0]
            self._assign(self.state.require(token, span, *kinds), span)

    def _endval(self, block: Statement) -> None:
        self._before_endval = self._before_endval or dict(self.state.values)
        self._initval(block)

    def _homotopy_setup(self, block: Statement) -> None:
        """The path is only a way to the last values."""
        for span in block.body:
            name, _, *values = parsed(span, "estimated").children
            if not values or values[-1] is None:
                raise span.place().error("This line has no final value.", "Write it as in: rho, 0.5, 0.9;")
            known_name = self.state.require(name, span, PARAMETER, SHOCK, DETERMINISTIC)
            self.state.values[known_name] = self.state.number(values[-1], span)

    def finish(self, last: Place) -> State:
        state = self.state
        if state.model_place is None:
            raise last.error("The file has no model block.", "Write the equations between model; and end;")
        helper = state.path.with_name(f"{state.path.stem}_steadystate.m")
        if os.path.isfile(helper):
            what = f"The MATLAB steady-state file {helper.name}"
            raise state.model_place.unsupported(
                what, "Write it as a steady_state_model block, and remove the file."
            )
        if self._before_endval is not None and not state.command:
            # A perfect-foresight experiment: its economy is the one before the change.
            for name in state.of_kind(VARIABLE, SHOCK, DETERMINISTIC):
                state.values[name] = self._before_endval.get(name, 0.0)
            state.skipped["endval"] = []
        for name in state.of_kind(SHOCK, DETERMINISTIC):
            known(state.current(name))
        return state


def read_file(path: Path, defines: Mapping[str, object]) -> State:
    source, reader = expanded(path, defines), _Reader(path)
    for statement in Scanner(source, reader.state.symbols):
        try:
            reader.read(statement)
        except TooLarge:
            raise too_large(statement.span.place()) from None
    return reader.finish(source.place(len(source.text) - 1))
