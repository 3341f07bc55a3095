"""A file's commands in their order, each with the state that it finds."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rbcjax.dynare import keywords
from rbcjax.dynare.options import apply_options, options_of
from rbcjax.dynare.scanner import Statement
from rbcjax.dynare.state import VARIABLE, Covariance, Size, State
from rbcjax.dynare.statements import Statements, read_structure, require_model, scanned, within_limits
from rbcjax.matlab.files import Readers
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.source import Place

SMOOTHERS = ("calib_smoother", "shock_decomposition")
# These only give values or settings to the commands after them.
_PREPARING = {
    *keywords.BLOCKS,
    *"assignment sigma_e matlab data set_time unit_root_vars periods dsample".split(),
}
_PREPARING |= {"model_local_variable", "external_function", "planner_objective", "osr_params"}


@dataclass(frozen=True)
class Command:
    name: str
    place: Place
    # Its own options, and the variables that follow them.
    options: dict[str, str]
    variables: tuple[str, ...]
    # An error if something before it has made the state unknown.
    state: State | ModelError


class CommandFile:
    """The file is read lazily, so that what an estimation finds holds for the statements after it."""

    def __init__(self, path: Path, defines: Mapping[str, object], readers: Readers) -> None:
        self._state, scanner, end = scanned(path, defines, readers)
        self._statements, self._fault = list[Statement](), list[ModelError]()
        for statement in scanner:
            with within_limits(statement.span.place()):
                self._statements += [] if read_structure(self._state, statement) else [statement]
        require_model(self._state, end)
        self.name = path.stem

    def __iter__(self) -> Iterator[Command]:
        state, runner = self._state, Statements(self._state)
        for statement in self._statements:
            name, place, options, taken = statement.word, statement.span.place(), {}, None
            first_word = "".join(re.findall(r"^\s*(\w+)", statement.span.text))
            name = first_word if name == "matlab" and first_word in keywords.FUNCTIONS else name
            try:
                with within_limits(place):
                    options = (
                        {} if statement.word == "matlab" or name in _PREPARING else options_of(statement)
                    )
                    taken = None if self._fault else runner.apply(statement)
                    if name == "calib_smoother":
                        apply_options(state, options, place)
            except ModelError as error:
                self._fault.append(error)
            if name in _PREPARING:
                continue
            found: State | ModelError = taken or replace(state.snapshot(), command=name, command_place=place)
            if block := runner.matlab.open_block:
                what = f"A command inside MATLAB's block of line {block.line.number}"
                found = place.unsupported(what, "Choose with @#if, or repeat with @#for.")
            words = re.findall(r"\w+", statement.rest.text.rpartition(")")[2])
            variables = tuple(word for word in words if word in state.of_kind(VARIABLE))
            yield Command(name, place, options, variables, self._fault[0] if self._fault else found)

    def adopt_simulation(self, series: Mapping[str, np.ndarray]) -> None:
        """As in Dynare, MATLAB code then finds each variable's path under its name."""
        self._state.workspace |= {name: np.reshape(path, (-1, 1)) for name, path in series.items()}

    def lose_values(self, command: Command) -> None:
        """The commands after an estimation that failed must not take the calibration for its result."""
        cause = f"The {command.name} on this line has not been carried out, and its estimates are needed."
        error = command.place.error(cause, "Mend that command first.")
        self.adopt(dict.fromkeys(self._state.estimated, error), command.place)

    def adopt(self, estimates: Mapping[tuple[str, ...], float | ModelError], place: Place) -> None:
        """The keys are those of `State.estimated`."""
        state = self._state

        def size(value: float | ModelError) -> Size:
            if isinstance(value, ModelError):
                return Size(state.graph.symbol("estimate"), {"estimate": value}, place)
            return Size(state.graph.number(value), {}, place)

        for key, value in estimates.items():
            if len(key) == 1:
                state.store(key[0], value, place)
            elif len(key) == 2:
                state.sizes[key[1]] = size(value)
            else:
                state.correlations[key[1:]] = size(value)
        for pair, stated in state.correlations.items() if max(map(len, estimates), default=1) > 1 else ():
            state.covariances[pair] = Covariance(stated, tuple(map(state.sizes.get, pair)))
