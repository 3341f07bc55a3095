"""What a file's commands leave."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from rbcjax.parameters.origin import Label
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.notes import Note
from rbcjax.workflows.results import JobResult


@dataclass(frozen=True, eq=False)
class SteadyState:
    levels: pd.Series
    # The parameters that were set with it.
    derived: pd.Series


@dataclass(frozen=True, eq=False)
class Residuals:
    by_equation: pd.Series


@dataclass(frozen=True, eq=False)
class Eigenvalues:
    """The finite roots of a model that meets the Blanchard-Kahn conditions, smallest first."""

    values: np.ndarray
    n_states: int


@dataclass(frozen=True, eq=False)
class VarianceShares:
    # By horizon, with None for the whole variance.
    frames: dict[int | None, pd.DataFrame]
    # Whether the whole variance is that of the HP-filtered series. Forecast errors are never filtered.
    is_filtered: bool


@dataclass(frozen=True, eq=False)
class Welfare:
    """The planner's discounted objective, under the names that oo_ gives to its cases."""

    by_case: pd.Series


@dataclass(frozen=True, eq=False)
class ModelOdds:
    by_model: pd.DataFrame


@dataclass(frozen=True, eq=False)
class RecursiveEstimates:
    # A row for each value in the list of nobs or first_obs.
    by_sample: pd.DataFrame


@dataclass(frozen=True, eq=False)
class CommandResult:
    """One command of a file.

    Attributes:
        name: The command.
        line: Where it stands.
        status: 'ok'; 'failed' if it met an error; 'caught' if the file's own code deals with that error;
            'not supported'; or 'skipped' if it only prints or draws.
        results: What it computed. An estimation leaves the results of `estimate` and `sample`.
        error: Why its status is not 'ok'.
        notes: What a reader should know.
    """

    name: str
    line: int
    status: Literal["ok", "failed", "caught", "not supported", "skipped"]
    results: list[object] = field(default_factory=list)
    error: RbcjaxError | None = None
    notes: list[Note] = field(default_factory=list)


@dataclass(frozen=True, repr=False, eq=False)
class RunResult(JobResult):
    """What `run` returns for a `.mod` file.

    Attributes:
        name: The file's, without its extension.
        commands: In the order in which they were carried out, so once for each pass of a loop.
        left_out: A sentence for each option, command or piece of MATLAB code that was not carried out.
        printed: What the file's MATLAB code printed.
        files: The contents of the files that `save` writes beside the report, by name: MODEL_results.mat,
            and those that the MATLAB code saved.
        saved_names: For each name that the code gave to a file, its name among `files`.
    """

    name: str
    commands: list[CommandResult]
    left_out: list[str] = field(default_factory=list)
    printed: str = ""
    files: dict[str, bytes] = field(default_factory=dict)
    saved_names: dict[str, str] = field(default_factory=dict)
    _labels: Mapping[str, Label] = field(default_factory=dict)
