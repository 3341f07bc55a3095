"""The options of the jobs that simulate a path, and that choose a policy rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from rbcjax.runtime import limits
from rbcjax.runtime.errors import RbcjaxError, require_known
from rbcjax.workflows.options.after import FromOptions
from rbcjax.workflows.options.common import ModelOptions, SeedOption, SequenceOption, VariablesOption
from rbcjax.workflows.options.declaration import Reads, choice, count, documented, option

PathMethod = Literal["perfect-foresight", "extended-path", "occbin"]


@documented
@dataclass(frozen=True, kw_only=True)
class PathOptions(ModelOptions, VariablesOption, FromOptions):
    """The job `rbcjax path`.

    Examples:
        >>> job = rbc.PathOptions("hansen", shocks=["technology:5=0.01"], periods=100)
        >>> rbc.run(job).path.shocks.loc[5, "technology"].item()
        0.01
    """

    shocks: str | Sequence[str] | None = option(
        None,
        "A shock's value in a period or a span, in its own units. With @3 it is learnt only in period 3.",
        Reads.TEXTS,
        "e:5:8=0.01[@3]",
        flags=("--shock",),
    )
    permanent: str | Sequence[str] | None = option(
        None,
        "The new level of a shock or a parameter, for good. With @3 it changes, as a surprise, in period 3.",
        Reads.TEXTS,
        "g=0.25[@3]",
    )
    initial: Mapping[str, float] = option(
        dict, "The levels of variables in period 0.", Reads.NUMBER_BY_NAME, "k=9"
    )
    periods: int = count(200, "The length of the path.", limits.PATH_PERIODS)
    solver: PathMethod = choice(
        "perfect-foresight",
        "With perfect-foresight the shocks are foreseen. With the nonlinear extended-path and the "
        "piecewise-linear occbin, each is a surprise.",
        get_args(PathMethod),
    )
    horizon: int | None = count(
        None, "How many periods extended-path and occbin look ahead; by default 200.", limits.PATH_PERIODS
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_known([self.solver], get_args(PathMethod), "solver", RbcjaxError)
        if not (self.shocks or self.permanent or self.initial):
            raise RbcjaxError(
                "Nothing happens on this path.",
                "Give --shock, --permanent or --initial. For a .mod file's own experiment, use `rbcjax run`.",
            )
        if self.horizon and self.solver == "perfect-foresight":
            raise RbcjaxError("Perfect foresight looks to the end of the path.", "Leave out --horizon.")


@documented
@dataclass(frozen=True, kw_only=True)
class RuleOptions(ModelOptions, SequenceOption, SeedOption):
    """The job `rbcjax rule`.

    Examples:
        >>> job = rbc.RuleOptions("hansen", loss={"output": 1}, free="rho", bounds={"rho": (0.5, 0.99)})
        >>> rbc.run(job).rule.at_bound
        ['rho']
    """

    loss: Mapping[str, float] = option(
        dict,
        "The weight on each variable's variance. pi*y names a covariance.",
        Reads.NUMBER_BY_NAME,
        "pi=1,y=0.5",
    )
    free: str | Sequence[str] | None = option(None, "The rule's coefficients.", Reads.TEXT, "a,b")
    bounds: Mapping[str, tuple[float, float]] = option(dict, "Their ranges.", Reads.RANGE_BY_NAME, "a=1:5")
    bands: Mapping[str, float] = option(
        dict,
        "The weight on each band of periods. Periods that are in none then count for nothing.",
        Reads.NUMBER_BY_NAME,
        "business-cycle=1,2:6=0.2",
    )
    axes: Mapping[str, Sequence[float]] = option(
        dict,
        "Also maps the loss, and where the solution is not unique, over these values of the coefficients.",
        Reads.AXIS_BY_NAME,
        "a=0:5:51",
        flags=("--axis",),
    )
    posterior: str | None = option(
        None, "A folder that `sample` saved. The loss is then the mean over its draws.", Reads.TEXT, "DIR"
    )
    sub_draws: int = count(200, "How many of those draws are used.", limits.SUB_DRAWS)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.loss and self.free):
            raise RbcjaxError(
                "A rule needs a loss and coefficients.",
                "Give them as in --loss pi=1,y=0.5 --free phi_pi,phi_y. For a file's osr, use `rbcjax run`.",
            )
