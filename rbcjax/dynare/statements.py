"""Carries a file's state forward, one statement at a time, as Dynare would."""

import re
from collections.abc import Callable
from dataclasses import replace

from lark import Token

from rbcjax.dynare import keywords
from rbcjax.dynare.announced import Announced
from rbcjax.dynare.command import Command
from rbcjax.dynare.estimated import read_estimated
from rbcjax.dynare.expressions import parsed
from rbcjax.dynare.forecast_paths import read_forecast_paths
from rbcjax.dynare.heteroskedastic import read_heteroskedastic
from rbcjax.dynare.keywords import Effect, Entry
from rbcjax.dynare.optimal_policy import (
    read_loss_weights,
    read_rule_bounds,
    read_rule_parameters,
    set_discount_factor,
)
from rbcjax.dynare.options import account_for, apply_options, file_name_of, options_of
from rbcjax.dynare.scanner import Statement
from rbcjax.dynare.shocks import learnt_in, read_covariance_matrix, read_shocks
from rbcjax.dynare.state import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE, State, Value
from rbcjax.dynare.structures.values import cell_row
from rbcjax.dynare.value_files import load_values
from rbcjax.matlab.values import matrix
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.source import Span

_NAME = re.compile(r"\w+")
_READERS: dict[str, Callable[[State, Statement], None]] = {
    "shocks": read_shocks,
    "mshocks": read_shocks,
    "osr_params": read_rule_parameters,
    "osr_params_bounds": read_rule_bounds,
    "optim_weights": read_loss_weights,
    "ramsey_model": set_discount_factor,
    "heteroskedastic_shocks": read_heteroskedastic,
    "load_params_and_steady_state": load_values,
    "conditional_forecast_paths": read_forecast_paths,
    "sigma_e": read_covariance_matrix,
    **dict.fromkeys(keywords.ESTIMATION, read_estimated),
}
# The commands whose options go into options_, and what each sets there unless it is told otherwise.
_STAYING_OPTIONS: dict[str, dict[str, str]] = {
    **{word: {} for word in ("steady", "check", "forecast", "shock_decomposition", "method_of_moments")},
    "model_comparison": {},
    **{word: {} for word in keywords.PATHS},
    "stoch_simul": {"order": "2"},
    **{word: {"order": "1"} for word in keywords.POLICIES},
    "estimation": {"order": "1"},
    "calib_smoother": {"order": "1", "smoother": "", "parameter_set": "calibration"},
}


class Statements:
    def __init__(self, state: State) -> None:
        self.state = state
        self.before_endval: dict[str, Value] | None = None
        self._homotopy: dict[str, float] = {}

    def prepare(self, statement: Statement) -> None:
        """Applies a statement that only gives values or settings to the commands after it."""
        state, word, place = self.state, statement.word, statement.span.place()
        if word in ("data", "set_time"):
            state.settings |= {f"{word} {name}": value for name, value in options_of(statement).items()}
        if entry := keywords.COMMANDS.get(word):
            self._require_no_stray(statement)
            if entry.effect is Effect.APPLIED:
                apply_options(state, options_of(statement), place)
            else:
                account_for(state, word, entry, place)
        if word in _READERS:
            _READERS[word](state, statement)
        elif reader := getattr(self, f"_{word}", None):
            reader(statement)

    def command(self, statement: Statement) -> Command:
        """Applies its options, which as in Dynare stay in force."""
        state, word, place = self.state, statement.word, statement.span.place()
        options = options_of(statement)
        if word not in keywords.FINAL | keywords.POLICIES:
            self._require_no_stray(statement)
        if (entry := keywords.COMMANDS[word]).effect is not Effect.APPLIED:
            account_for(state, word, entry, place)
        # The method of moments neither takes nor leaves options.
        own = replace(state.snapshot(), settings={}, options={}) if word == "method_of_moments" else state
        if word in ("ramsey_policy", "discretionary_policy"):
            set_discount_factor(state, statement)
        if word in _STAYING_OPTIONS:
            # A path's file and the extended path's order are nothing to the other commands.
            staying = {
                name: x
                for name, x in options.items()
                if word not in keywords.PATHS or name not in ("datafile", "order")
            }
            apply_options(own, _STAYING_OPTIONS[word] | staying, place)
        if word == "realtime_shock_decomposition":
            # Dynare keeps these two apart from the estimation's options of the same names.
            apart = {name: options[name] for name in ("presample", "forecast") if name in options}
            state.settings |= {f"shock_decomp {name}": value for name, value in apart.items()}
            apply_options(state, {name: value for name, value in options.items() if name not in apart}, place)
        if word in keywords.SOLVING and options.get("order") == "3":
            state.settings["k_order_solver"] = ""
        if word == "steady" and state.options.get("homotopy_mode") != "0":
            for name, value in self._homotopy.items():
                state.store(name, value, place)
        if word == "method_of_moments" and any(entry.prior for entry in own.estimated.values()):
            remedy = "Dynare adds the priors to the criterion. Here they give only the start and the bounds."
            what = "the option penalized_estimator, which priors switch on"
            account_for(own, what, Entry(Effect.NOT_APPLIED, remedy), place)
        found = own.at_command("stoch_simul" if word in keywords.POLICIES else word, place, options)
        if word in keywords.SOLVING:
            # What it left unapplied concerns its output alone.
            state.unapplied = {what: entry for what, entry in state.unapplied.items() if entry[1] != place}
        file_name = file_name_of(statement) if word in keywords.WITH_FILE_NAME else ""
        variables = () if word == "model_comparison" else self._variables(statement)
        return Command(
            word, place, options, variables, found, state, file_name=file_name, text=statement.rest.text
        )

    def _variables(self, statement: Statement) -> tuple[str, ...]:
        """Those that are listed after a command."""
        words = re.findall(r"\w+", statement.rest.text.rpartition(")")[2])
        return tuple(dict.fromkeys(word for word in words if not word.startswith("AUX_")))

    def _periods(self, statement: Statement) -> None:
        apply_options(self.state, {"periods": statement.rest.text.strip(" =\t\n")}, statement.span.place())

    def _shock_groups(self, block: Statement) -> None:
        groups = {}
        for number, span in enumerate(block.body, 1):
            label, _, members = span.text.rpartition("=")
            shocks = [
                Token("NAME", name[0], len(label) + 1 + name.start()) for name in _NAME.finditer(members)
            ]
            if not (label.strip() and shocks):
                raise span.place().error("This is not a group of shocks.", "Write it as in: supply = a, z;")
            names = [self.state.require(shock, span, SHOCK) for shock in shocks]
            groups[f"group{number}"] = {"label": label.strip(" \t\n'"), "shocks": cell_row(names)}
        earlier = self.state.model_fields.get("shock_groups")
        earlier = earlier if isinstance(earlier, dict) else {}
        self.state.model_fields["shock_groups"] = earlier | {options_of(block).get("name", "default"): groups}

    def _unit_root_vars(self, statement: Statement) -> None:
        apply_options(self.state, {"diffuse_filter": ""}, statement.span.place())

    def _histval(self, block: Statement) -> None:
        """Only a forecast needs these values, so a fault waits for one."""
        history: dict[tuple[str, int], Value] = {}
        for span in block.body:
            if match := re.match(r"(\w+)\s*\(\s*([-+]?\d{1,4})\s*\)\s*=", span.text):
                history[match[1], int(match[2])] = self.state.value_of(span.cut(match.end()))
            else:
                history["", 0] = span.place().error("This is not a past value.", "Write it as in k(0) = 10;")
        self.state.history = history
        self.state.history_origin = "histval"

    def _require_no_stray(self, statement: Statement) -> None:
        """A skipped command with no semicolon would swallow the assignment after it."""
        options_of(statement)
        if re.search(r"\n\s*\w+\s*=", re.sub(r"(?s)\(.*\)", "", statement.rest.text)):
            raise statement.span.place().error(
                "This command runs into the next line.", "End it with a semicolon."
            )

    def _assignment(self, statement: Statement) -> None:
        state, span = self.state, statement.span
        name = span.text.partition("=")[0].strip()
        if state.symbols[name].kind != PARAMETER:
            remedy = "Give initial values in an initval block, and equations in the model block."
            raise span.place().error(f"'{name}' is a {state.symbols[name].kind}, not a parameter.", remedy)
        self._assign(name, span)
        value = state.values[name]
        state.workspace[name] = value if isinstance(value, ModelError) else matrix(value)
        state.shadowed.discard(name)

    def _assign(self, name: str, span: Span) -> None:
        expression = span.cut(span.text.index("=") + 1)
        if re.search(r"\n\s*(\w+\s*=(?!=)|(initval|shocks|steady|check)\b)", expression.text):
            parsed(expression, "expression")
        self.state.assign(name, expression, span.place())

    def _assign_each(self, block: Statement) -> None:
        for span in block.body:
            target = re.match(r"(\w+)\s*=", span.text)
            token = Token("NAME", target[1], 0) if target else parsed(span, "assignment").children[0]
            self._assign(self.state.require(token, span, VARIABLE, SHOCK, DETERMINISTIC, PARAMETER), span)
        self.state.shows_logs = False

    def _initval(self, block: Statement) -> None:
        self._assign_each(block)

    def _endval(self, block: Statement) -> None:
        state = self.state
        if learnt_in(block) > 1:
            state.announced += [self._learnt_level(span, learnt_in(block)) for span in block.body]
            return
        self.before_endval = self.before_endval or dict(state.values)
        state.before_endval = replace(state.at_command("endval", block.span.place()), before_endval=None)
        self._assign_each(block)

    def _learnt_level(self, span: Span, period: int) -> Announced | ModelError:
        entry = re.match(r"(\w+)\s*([+*]?)=", span.text)
        if not entry:
            raise span.place().error("This is not a new level.", "Write it as in g = 0.2; or g += 0.1;")
        name = self.state.require(Token("NAME", entry[1], 0), span, SHOCK, DETERMINISTIC)
        value = self.state.value_of(span.cut(entry.end()))
        operation = {"": "values", "+": "add", "*": "multiply"}[entry[2]]
        if isinstance(value, ModelError):
            return value
        return Announced(name, period, (value,), operation, span.place(), period, is_permanent=True)

    def _homotopy_setup(self, block: Statement) -> None:
        """The path is only a way to the last values, which the next `steady` sets."""
        for span in block.body:
            name, _, *values = parsed(span, "estimated").children
            if not values or values[-1] is None:
                raise span.place().error("This line has no final value.", "Write it as in: rho, 0.5, 0.9;")
            known_name = self.state.require(name, span, PARAMETER, SHOCK, DETERMINISTIC)
            self._homotopy[known_name] = self.state.number(values[-1], span)
