"""The options of the jobs that fit nothing, and of a file's own commands."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rbcjax.runtime import defaults, limits
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.workflows.options.after import FromOptions
from rbcjax.workflows.options.common import (
    ConfidenceOption,
    DrawsOption,
    ModelOptions,
    MomentOptions,
    OrderOption,
    ParameterOptions,
    SeedOption,
    SequenceOption,
    VariablesOption,
    WatsonOption,
)
from rbcjax.workflows.options.declaration import (
    Group,
    Reads,
    count,
    documented,
    option,
    switch,
    without_effect,
)

if TYPE_CHECKING:
    from rbcjax.statespace.specification import Specification


@documented
@dataclass(frozen=True, kw_only=True)
class SolveOptions(ModelOptions, OrderOption, SequenceOption, VariablesOption, FromOptions):
    """The job `rbcjax solve`.

    Examples:
        >>> rbc.run(rbc.SolveOptions("hansen", params={"rho": 0.9})).solution.params["rho"]
        0.9
    """

    horizon: int = count(defaults.HORIZON, "The number of periods of impulse responses.", limits.HORIZON)
    unit_shocks: bool = switch("Makes the shocks one unit in size, and not one standard deviation.")


@documented
@dataclass(frozen=True, kw_only=True)
class MomentsOptions(ModelOptions, MomentOptions, VariablesOption, WatsonOption, FromOptions):
    """The job `rbcjax moments`.

    Examples:
        >>> job = rbc.MomentsOptions("hansen", variables="output", filter="hp")
        >>> print(f"{rbc.run(job).of_model.autocorr.loc['output', 0]:.1f}")
        1.0
    """

    lags: int = count(5, "The number of autocorrelations.", limits.LAGS, least_typed=1)


@documented
@dataclass(frozen=True, kw_only=True)
class IdentifyOptions(ModelOptions, ParameterOptions, SequenceOption, SeedOption, FromOptions):
    """The job `rbcjax identify`.

    Examples:
        >>> rbc.run(rbc.IdentifyOptions("rbc", free="theta sigma")).identification.rank
        2
    """

    observables: str | Sequence[str] | None = option(
        None,
        "The series that would be observed. By default the model's, or else all variables.",
        Reads.TEXT,
        "a,b",
    )
    means: bool = switch("Uses the series' means too.")
    length: int = count(
        defaults.EXPECTED_LENGTH,
        "The number of observations, for the errors and the power.",
        limits.LENGTH,
        least_typed=4,
    )
    prior_draws: int = count(
        0, "Checks the rank at this many draws from the prior.", limits.PRIOR_DRAWS, group=Group.OTHER_POINTS
    )
    against: str | os.PathLike[str] | Specification | None = option(
        None, "Gives the distance to this other model.", Reads.TEXT, "MODEL", group=Group.OTHER_POINTS
    )
    against_params: Mapping[str, float] = option(
        dict,
        "The other model's values, or without one those of another point of the same model.",
        Reads.NUMBER_BY_NAME,
        "a=1",
        flags=("--against-set",),
        group=Group.OTHER_POINTS,
    )
    nearest: bool = switch(
        "Searches for the other point whose spectrum is nearest.", group=Group.OTHER_POINTS
    )
    against_free: str | Sequence[str] | None = option(
        None,
        "The other model's parameters that this search may change.",
        Reads.TEXT,
        "a,b",
        group=Group.OTHER_POINTS,
    )
    radius: float | None = option(
        None,
        "The least relative change in that search; by default 0.1.",
        Reads.NUMBER,
        "R",
        group=Group.OTHER_POINTS,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.priors and not self.prior_draws:
            raise without_effect(self, "priors", "--prior-draws")
        if self.against_free and not (self.against and self.nearest):
            raise without_effect(self, "against_free", "--against and --nearest")
        if self.radius is not None and (self.against or not self.nearest):
            raise RbcjaxError("--radius is only for --nearest within one model.", "Leave it out.")


@documented
@dataclass(frozen=True, kw_only=True)
class RunOptions(ModelOptions, SeedOption, DrawsOption, ConfidenceOption):
    """The job `rbcjax run`, which carries out a `.mod` file's commands.

    Examples:
        >>> text = "var y; varexo e; model; y = 0.5*y(-1) + e; end; shocks; var e = 1; end; steady; check;"
        >>> from pathlib import Path
        >>> _ = Path("small.mod").write_text(text)
        >>> [(command.name, command.status) for command in rbc.run(rbc.RunOptions("small.mod")).commands]
        [('steady', 'ok'), ('check', 'ok')]
    """

    workspace: str | os.PathLike[str] | None = option(
        None,
        "A .mat file with variables that the file's MATLAB code starts with. Those that the code sets are "
        "then saved as MODEL_workspace.mat.",
        Reads.TEXT,
        "FILE",
    )
    evaluate: str | None = option(
        None,
        "Statements to run in place of the file's own, on the M_, options_ and oo_ of --workspace.",
        Reads.TEXT,
        "CODE",
    )
