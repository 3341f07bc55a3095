"""A Dynare project that Python steps through."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rbcjax.dynare.layout import layout_of
from rbcjax.dynare.state import PARAMETER, VARIABLE, known
from rbcjax.dynare.workspace import structure_of
from rbcjax.matlab.values import Cell, Chars, elements, is_structure, matrix, rows_of
from rbcjax.outputs.forecasts import Forecast
from rbcjax.outputs.smoothing import History
from rbcjax.parameters.space import as_number
from rbcjax.runtime.errors import ModelError, RbcjaxError, require_known
from rbcjax.runtime.storage import clash, write_all
from rbcjax.solvers.paths.result import SolvedPath
from rbcjax.workflows.commands.file_run import FileRun
from rbcjax.workflows.commands.results import CommandResult, RunResult, VarianceShares
from rbcjax.workflows.commands.saving import results_file
from rbcjax.workflows.models import read_project
from rbcjax.workflows.options import RunOptions
from rbcjax.workflows.results import EstimateResult, MomentsResult, SolveResult

Part = TypeVar("Part")
# A .mat file says in its first bytes what wrote it.
_HEADER_LENGTH = 116


def _plain(value: Any) -> Any:
    """A copy of one of MATLAB's values in Python's own types."""
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, Cell) or is_structure(value):
        return [_plain(entry) for entry in elements(value).ravel("F")]
    if isinstance(value, np.ndarray):
        return value.item() if value.size == 1 else value.copy()
    return rows_of(value) if isinstance(value, Chars) else value


class Project:
    """A `.mod` file, which is run one command at a time. Between two, you can read and change its state.

    Iterating over a project gives each further command as it is carried out. The tables are those of the last
    command that gives each.

    Args:
        path: The file.
        **options: Those of `RunOptions`, such as `define` and `seed`.

    Examples:
        >>> from pathlib import Path
        >>> text = "var y; varexo e; parameters rho; rho = 0.5; model; y = rho*y(-1) + e; end;"
        >>> _ = Path("small.mod").write_text(text + "shocks; var e = 1; end; stoch_simul(irf=3);")
        >>> project = rbc.Project("small.mod")
        >>> project.step().status
        'ok'
        >>> project.set_params(rho=0.9)
        >>> _ = project.execute("stoch_simul(irf=3);")
        >>> project.irfs["e"]["y"].round(2).tolist()
        [1.0, 0.9, 0.81]
    """

    def __init__(self, path: str | os.PathLike[str], **options: Any) -> None:
        job = RunOptions(path, **options)
        self._run = FileRun(job, read_project(job))
        self._state = self._run.state

    def __repr__(self) -> str:
        return f"<Project {self._state.path.stem}: {len(self._run.sequence.commands)} commands carried out>"

    def __iter__(self) -> Iterator[CommandResult]:
        return self._run.steps()

    def step(self) -> CommandResult | None:
        """Run the file up to and including its next command, which may be a further pass of a loop.

        Returns:
            That command with its `status` and any `error`, or None at the end of the file.
        """
        return next(self._run.steps(), None)

    def run(self) -> RunResult:
        """Run the rest of the file. The result has every command so far, and prints and saves as a report."""
        return self._run.finish()

    def execute(self, code: str) -> list[CommandResult]:
        """Run further statements now, as if they stood in the file.

        Args:
            code: Commands, blocks such as `shocks`, assignments and MATLAB code.

        Returns:
            The commands that were carried out. One that fails raises its error, as does code that is not run.
        """
        return self._run.execute(code)

    def set_params(self, params: Mapping[str, float] | None = None, /, **named: float) -> None:
        """Give parameters new values for the commands to come, as `set_param_value` does.

        Args:
            params: Values by name.
            **named: Further ones.
        """
        given = {**(params or {}), **named}
        require_known(given, self._state.of_kind(PARAMETER), "parameter")
        values = {name: as_number(value, f"The value of '{name}'") for name, value in given.items()}
        for name, value in values.items():
            self._state.store(name, value, self._state.symbols[name].place)
            self._state.workspace[name] = matrix(value)
            self._state.shadowed.discard(name)

    def save_results(self, path: str | os.PathLike[str]) -> None:
        """Write M_, oo_ and options_ to a .mat file.

        Args:
            path: The file. One that exists is replaced only if rbcjax wrote it.
        """
        path, contents = Path(path), results_file(self._state)
        if os.path.lexists(path):
            is_ours = path.is_file() and path.read_bytes()[:_HEADER_LENGTH] == contents[:_HEADER_LENGTH]
            if not is_ours:
                raise clash(path.parent, [path.name])
        write_all(path.parent, {path.name: contents})

    @property
    def M_(self) -> dict[str, Any]:
        """A copy of Dynare's structure of this name, as dicts, lists, arrays, numbers and texts."""
        return dict(_plain(structure_of(self._state, "M_")))

    @property
    def options_(self) -> dict[str, Any]:
        """A copy of the options in force, in the same form."""
        return dict(_plain(structure_of(self._state, "options_")))

    @property
    def oo_(self) -> dict[str, Any]:
        """A copy of the results so far, in the same form."""
        return dict(_plain(structure_of(self._state, "oo_")))

    @property
    def workspace(self) -> dict[str, Any]:
        """A copy of MATLAB's variables, without those that could not be computed."""
        variables = self._state.workspace
        return {name: _plain(value) for name, value in variables.items() if not isinstance(value, ModelError)}

    @property
    def printed(self) -> str:
        """What the MATLAB code has printed so far."""
        return str(self._run.console)

    @property
    def params(self) -> pd.Series:
        """The parameters' values in force; NaN where one has none."""
        names = self._state.of_kind(PARAMETER)
        return pd.Series(structure_of(self._state, "M_")["params"][:, 0], names, name="value")

    @property
    def steady_state(self) -> pd.Series:
        """The levels that the last `steady` found, or before any the values of `initval`."""
        levels = {name: known(self._state.current(name)) for name in self._state.of_kind(VARIABLE)}
        return pd.Series(levels, name="steady state")

    def _last(self, kind: type[Part], command: str, field: str | None = None) -> Part:
        """`field` is missing from oo_ if a later command has failed to renew it."""
        commands = self._run.sequence.commands
        parts = (
            part for done in reversed(commands) for part in reversed(done.results) if isinstance(part, kind)
        )
        last = next(parts, None)
        if last is None or field in self._state.outdated_results:
            raise RbcjaxError(
                f"No {command} has given this, or the last one failed.", "Run that command first."
            )
        return last

    @property
    def policy_function(self) -> pd.DataFrame:
        """Each variable's deviation from its steady state, on the states and the shocks."""
        return self._last(SolveResult, "stoch_simul", "irfs").solution.policy_function

    @property
    def irfs(self) -> pd.DataFrame:
        """The impulse responses, with a column for each (shock, variable)."""
        responses = self._last(SolveResult, "stoch_simul", "irfs")._responses
        assert responses is not None
        return responses[0].to_frame()

    @property
    def moments(self) -> pd.DataFrame:
        """Each variable's `mean`, `std` and first `autocorr`."""
        result = self._last(MomentsResult, "stoch_simul", "var")
        tables = result.of_model
        return pd.DataFrame({"mean": result.mean, "std": tables.std, "autocorr": tables.autocorr[1]})

    @property
    def correlations(self) -> pd.DataFrame:
        """The variables' correlations with one another."""
        return self._last(MomentsResult, "stoch_simul", "var").of_model.corr.copy()

    @property
    def variance_decomposition(self) -> pd.DataFrame:
        """Each shock's share, by (horizon, variable). The whole variance has the horizon inf."""
        frames = self._last(VarianceShares, "stoch_simul with several shocks", "var").frames
        return pd.concat({horizon or np.inf: frame for horizon, frame in frames.items()}, names=["horizon"])

    @property
    def simulation(self) -> pd.DataFrame:
        """The paths that stoch_simul has simulated with the option periods."""
        if not np.size(self._state.results.get("endo_simul", ())):
            raise RbcjaxError("Nothing has been simulated.", "Run stoch_simul with the option periods.")
        names = layout_of(self._state).declared
        paths = self._state.results["endo_simul"][: len(names)].T
        return pd.DataFrame(paths, pd.RangeIndex(1, len(paths) + 1, name="period"), list(names), copy=True)

    @property
    def path(self) -> SolvedPath:
        """The last path, by perfect foresight, the extended path or OccBin."""
        return self._last(SolvedPath, "command for a path", "endo_simul")

    @property
    def estimates(self) -> pd.DataFrame:
        """The mode that an estimation has found, with its standard errors."""
        fit = self._last(EstimateResult, "estimation", "posterior").fit
        return pd.DataFrame({"estimate": fit.estimates, "std. error": fit.std_errors})

    @property
    def smoothed_variables(self) -> pd.DataFrame:
        """From calib_smoother, shock_decomposition, or an estimation with the option smoother."""
        return self._last(History, "smoother", "SmoothedVariables").smoothed.variables.copy()

    @property
    def smoothed_shocks(self) -> pd.DataFrame:
        """From the same commands."""
        return self._last(History, "smoother", "SmoothedShocks").smoothed.shocks.copy()

    @property
    def shock_decomposition(self) -> pd.DataFrame:
        """Each source's part in history, with a column for each (variable, source)."""
        history = self._last(History, "smoother", "shock_decomposition")
        return pd.concat({name: history.decomposition(name) for name in history.smoothed.variables}, axis=1)

    @property
    def forecast(self) -> pd.DataFrame:
        """The forecast, with columns (variable, 'mean' | 'lower' | 'upper')."""
        return self._last(Forecast, "forecast", "forecast").frame.copy()


def load_project(path: str | os.PathLike[str], **options: Any) -> Project:
    """Read a `.mod` file, and run none of it yet.

    Args:
        path: The file.
        **options: Those of `RunOptions`, such as `define` and `seed`.

    Returns:
        The project, before its first statement.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("level.mod").write_text("var y; varexo e; model; y = 0.5*y(-1) + 1 + e; end; steady;")
        >>> project = rbc.load_project("level.mod")
        >>> [command.name for command in project], project.steady_state.round(6).tolist()
        (['steady'], [2.0])
    """
    return Project(path, **options)
