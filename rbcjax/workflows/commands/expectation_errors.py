"""Perfect foresight with expectation errors: the path is solved again in each period that brings news."""

import csv
import io
from dataclasses import replace

import numpy as np

from rbcjax.dynare.announced import Announced, known_entries
from rbcjax.runtime.errors import ModelError, suggestion
from rbcjax.runtime.source import read_lines
from rbcjax.workflows.commands import foresight
from rbcjax.workflows.commands.calibrated import Calibrated
from rbcjax.workflows.commands.context import Context
from rbcjax.workflows.commands.foresight import Experiment

_LAYOUT = (
    "After a first column of labels, give a column for each variable and date of news: its name, that date, "
    "its terminal value, and a row for each period."
)


def _from_file(experiment: Experiment, name: str) -> list[Announced]:
    place, periods = experiment.place, experiment.periods
    try:
        text = "\n".join(line.text for line in read_lines(experiment.state.files.folder / name))
    except (OSError, ModelError):
        raise place.error(f"Cannot read {name}.", "Put it beside the model.") from None
    rows = [row[1:] for row in csv.reader(io.StringIO(text)) if row]
    if len(rows) != periods + 3 or len(set(map(len, rows))) != 1:
        raise place.error(f"{name} is not a table of news for {periods} periods.", _LAYOUT)
    entries = []
    for heading, *cells in zip(*rows, strict=True):
        variable = heading.strip()
        if variable not in experiment.exogenous:
            raise place.error(
                f"'{variable[:40]}' in {name} is not exogenous.", suggestion(variable, experiment.exogenous)
            )
        try:
            learnt_in = int(cells[0])
            terminal, *values = map(float, [cells[1], *cells[1 + max(learnt_in, 1) :]])
        except ValueError:
            learnt_in, terminal, values = 0, np.nan, []
        if not (1 <= learnt_in <= periods and np.isfinite([terminal, *values]).all()):
            raise place.error(
                f"A column of {variable} in {name} has a cell that is not a valid number.", _LAYOUT
            )
        entries.append(
            Announced(variable, learnt_in, (terminal,), "values", place, learnt_in, is_permanent=True)
        )
        entries.append(Announced(variable, learnt_in, tuple(values), "values", place, learnt_in))
    return entries


def _news(experiment: Experiment) -> list[Announced]:
    """All that is learnt after the set-up, with each period's permanent changes first."""
    entries = [entry for entry in known_entries(experiment.state.announced) if entry.learnt_in > 1]
    if name := experiment.context.text("news file"):
        entries += _from_file(experiment, name)
    return sorted(entries, key=lambda entry: (entry.learnt_in, not entry.is_permanent))


def setup(context: Context) -> None:
    options = dict(context.command.options)
    name = options.pop("datafile", "")
    for state in (context.command.state, context.command.target):
        state.settings["news file"] = name
    foresight.setup(replace(context, command=replace(context.command, options=options)))
    experiment = Experiment(context)
    exogenous = experiment.stored()[1]
    for entry in _news(experiment):
        experiment.apply(entry, exogenous)


def _steady_state_at(experiment: Experiment, levels: np.ndarray, guess: np.ndarray) -> np.ndarray:
    state = replace(experiment.state.snapshot(), sizes={}, covariances={}, correlations={})
    for name, value in (
        *zip(experiment.exogenous, levels, strict=True),
        *zip(experiment.layout.declared, guess, strict=False),
    ):
        state.store(name, float(value), experiment.place)
    Calibrated(state).leave_steady_state(state)
    return experiment.steady_state(state)


def solver(context: Context) -> None:
    experiment = Experiment(context)
    variables, exogenous = experiment.stored()
    news, periods, n_before = _news(experiment), experiment.periods, experiment.n_before
    dates = sorted({1, *(entry.learnt_in for entry in news)})
    has_constant_length = context.is_on("constant_simulation_length")
    # The last row always holds the terminal values.
    n_added = 1 - experiment.n_after + (dates[-1] - 1 if has_constant_length else 0)
    variables = np.pad(variables, [(0, n_added), (0, 0)], mode="edge")
    exogenous = np.vstack([exogenous, np.tile(experiment.exogenous_levels(), (n_added, 1))])
    binds, iterations = np.zeros((len(variables), len(experiment.problem.bounds)), bool), 0
    terminal, levels = experiment.steady_state(), experiment.exogenous_levels()
    for date in dates:
        for entry in (entry for entry in news if entry.learnt_in == date):
            experiment.apply(entry, exogenous)
        if not np.array_equal(levels, exogenous[-1]):
            levels = exogenous[-1].copy()
            terminal = _steady_state_at(experiment, levels, terminal)
        first = n_before + date - 1
        inside = slice(first, first + periods if has_constant_length else n_before + periods)
        variables[inside.stop :] = terminal
        setting = experiment.setting(variables[max(first - 1, 0)], terminal, exogenous[inside], terminal)
        variables[inside], bound, count = experiment.solved(setting, variables[inside], date - 1)
        binds[inside, : bound.shape[1]] = bound
        iterations += count
    kept = slice(len(variables) - 1 + experiment.n_after)
    method = "perfect foresight with expectation errors"
    experiment.finish(
        variables[kept], exogenous[kept], binds[n_before : n_before + periods], iterations, method
    )
