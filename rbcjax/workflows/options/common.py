"""The options that several jobs share."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

from rbcjax.data.reading import AVERAGES, DATE_FORMATS, DECIMAL_MARKS
from rbcjax.runtime import defaults, limits
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.workflows.options.declaration import (
    Group,
    Reads,
    check_sizes,
    choice,
    count,
    documented,
    option,
    switch,
    without_effect,
)

if TYPE_CHECKING:
    from rbcjax.data.loading import DataSource
    from rbcjax.objectives.observations import Observations
    from rbcjax.parameters.joint_prior import Priors
    from rbcjax.statespace.specification import Specification

DATA_SOURCES = "A CSV, text, Excel, Stata, MATLAB or Parquet file, or FRED's series as in fred:GDPC1,CNP16OV."


def out_option() -> Any:
    return option(
        None, "The folder in which report.html, result.json and the tables are saved.", Reads.TEXT, "DIR"
    )


def publish_option() -> Any:
    return switch("Also saves each figure as PDF, each table as LaTeX, and report.tex, which includes them.")


def progress_option() -> Any:
    return option(False, "Whether to show progress on stderr, as a command always does.", Reads.NOTHING)


@documented
@dataclass(frozen=True)
class ModelOptions:
    """What every job takes."""

    model: str | os.PathLike[str] | Specification | None = option(
        None,
        "A built-in name, a .mod or .py file, or in Python a model. Jobs that fit also take arma:4,8 and "
        "var:2.",
        Reads.TEXT,
        "MODEL",
    )
    _: KW_ONLY
    params: Mapping[str, float] = option(
        dict,
        "Parameter values. For a free parameter, one more starting point.",
        Reads.NUMBER_BY_NAME,
        "a=1,b=2",
        flags=("--set",),
    )
    define: Mapping[str, object] = option(
        dict, "The macro variables of a .mod file.", Reads.TEXT_BY_NAME, "name=1", flags=("--define", "-D")
    )
    out: str | os.PathLike[str] | None = out_option()
    publish: bool = publish_option()
    progress: bool = progress_option()

    def __post_init__(self) -> None:
        check_sizes(self)
        has_saved = getattr(self, "from_", None) is not None
        if self.model is None and not has_saved:
            remedy = "Give a built-in name or a model file"
            raise RbcjaxError(
                "No model is given.", f"{remedy}, or --from DIR." if hasattr(self, "from_") else f"{remedy}."
            )
        if getattr(self, "allow_changes", False) and not has_saved:
            raise without_effect(self, "allow_changes", "--from")
        if self.publish and self.out is None:
            raise without_effect(self, "publish", "--out")


@documented
@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """Which data to read, and how."""

    data: DataSource | Observations = option(
        None,
        f"{DATA_SOURCES} In Python, also a table. By default, a .mod file's datafile or the embedded US "
        "data.",
        Reads.TEXT,
        "FILE",
        group=Group.DATA,
    )
    observe: Mapping[str, str] = option(
        dict,
        "Each series, as an expression over the columns. By default, columns are matched by name.",
        Reads.TEXT_BY_NAME,
        "dy=dlog(GDPC1)",
        group=Group.DATA,
    )
    sample: str | None = option(
        None,
        "The first and the last date, or row number. Either may be left out.",
        Reads.TEXT,
        "1955Q3:1997Q1",
        group=Group.DATA,
    )
    average_to: str | None = choice(
        None, "Data of a higher frequency are first averaged to this one.", tuple(AVERAGES), group=Group.DATA
    )
    vintage: str | None = option(
        None,
        "Takes FRED's series as they were published on this day.",
        Reads.TEXT,
        "1997-05-15",
        group=Group.DATA,
    )
    start: str | None = option(
        None,
        "The first row's date, if the file has none. 1955M7 makes it monthly, and 1955 annual.",
        Reads.TEXT,
        "1955Q3",
        group=Group.DATA,
    )
    sheet: str | int | None = option(
        None,
        "A workbook's sheet, by name or by number from 1.",
        Reads.TEXT,
        "NAME",
        group=Group.AMBIGUOUS_FILE,
    )
    date_column: str | None = option(
        None, "The column with the dates, or none.", Reads.TEXT, "NAME", group=Group.AMBIGUOUS_FILE
    )
    date_format: str | None = choice(
        None,
        "How to read a date such as 01/02/1955, or day numbers.",
        DATE_FORMATS,
        group=Group.AMBIGUOUS_FILE,
    )
    decimal: str | None = choice(
        None, "The decimal mark in a number such as 1,234.", DECIMAL_MARKS, group=Group.AMBIGUOUS_FILE
    )
    encoding: str | None = option(
        None, "The encoding of a text file, such as cp1251.", Reads.TEXT, "NAME", group=Group.AMBIGUOUS_FILE
    )

    @property
    def names_data(self) -> bool:
        return self.data is not None or bool(self.observe or self.sample)


@dataclass(frozen=True, kw_only=True)
class SeedOption:
    seed: int = count(0, "The seed of every random number in the job.", limits.SEED)


@dataclass(frozen=True, kw_only=True)
class OrderOption:
    order: int | None = option(
        None,
        "The order of the perturbation, which is pruned above 1. By default 1, or a model's own.",
        Reads.COUNT,
        "1|2|3",
        choices=(1, 2, 3),
        limit=limits.PERTURBATION_ORDER,
    )


@dataclass(frozen=True, kw_only=True)
class SequenceOption:
    sequence_space: int | None = count(
        None,
        "Solves in sequence space, over this many periods. A model with households has "
        f"{defaults.SEQUENCE_HORIZON} by default.",
        limits.SEQUENCE_HORIZON,
    )


@dataclass(frozen=True, kw_only=True)
class VariablesOption:
    variables: str | Sequence[str] | None = option(
        None, "The variables that are shown; by default all.", Reads.TEXT, "a,b"
    )


@dataclass(frozen=True, kw_only=True)
class WatsonOption:
    watson: bool = switch("Adds Watson's measure of fit to the data, by band.", group=Group.DIAGNOSTICS)


@dataclass(frozen=True, kw_only=True)
class DrawsOption:
    draws: int | None = count(
        None,
        "The posterior draws in each chain. By default 1,000, and up to 4,000 until they converge.",
        limits.DRAWS,
        group=Group.SAMPLER,
    )


@dataclass(frozen=True, kw_only=True)
class ConfidenceOption:
    confidence_bootstrap: int | None = count(
        None,
        "The number of samples that calibrate the confidence sets; by default 199. With 0 they are "
        "asymptotic.",
        limits.BOOTSTRAP,
        group=Group.DIAGNOSTICS,
    )


_MOMENTS: dict[str, Any] = {"group": Group.MOMENTS, "methods": ("moments",)}


@dataclass(frozen=True, kw_only=True)
class MomentOptions(DataOptions, SeedOption, OrderOption, SequenceOption):
    filter: str | None = option(
        None,
        "One of none, growth, hp, hp:100 and band:6:32. By default hp where moments are matched, and else "
        "none.",
        Reads.TEXT,
        "FILTER",
        **_MOMENTS,
    )
    moments: Sequence[str] | None = option(
        None,
        "A moment by name: a mean, std, ratio, corr, cov, autocorr or response.",
        Reads.TEXTS,
        "'corr(x,y,-1)'",
        flags=("--moment",),
        **_MOMENTS,
    )
    samples: int | None = count(
        None,
        "Takes means over this many simulated samples, in place of population moments. With a length alone, "
        "there are 1,000, or 50 where moments are matched.",
        limits.SAMPLES,
        **_MOMENTS,
    )
    length: int | None = count(
        None,
        "The periods in each simulated sample; by default as many as in the data.",
        limits.LENGTH,
        least_typed=4,
        **_MOMENTS,
    )


@dataclass(frozen=True, kw_only=True)
class ParameterOptions:
    free: str | Sequence[str] | None = option(
        None,
        "The free parameters; by default the model's own choice. A simplex's name stands for its weights.",
        Reads.TEXT,
        "a,b",
        group=Group.PARAMETERS,
    )
    bounds: Mapping[str, tuple[float, float]] = option(
        dict,
        "Bounds in place of the model's own.",
        Reads.RANGE_BY_NAME,
        "theta=0.2:0.5",
        group=Group.PARAMETERS,
    )
    priors: Priors = option(
        dict,
        "Priors in place of the model's own: a shape with its mean and standard deviation, or "
        "uniform(low,high).",
        Reads.PRIOR_BY_NAME,
        "rho=beta(0.5,0.2)",
        flags=("--prior",),
        group=Group.PARAMETERS,
    )
    measurement_error: Mapping[str, float] = option(
        dict,
        "Adds an error to a series. Its standard deviation is a free parameter, such as me_dy, with this "
        "value.",
        Reads.NUMBER_BY_NAME,
        "dy=0.001",
        group=Group.PARAMETERS,
    )
    band: str | tuple[float, float] | None = option(
        None,
        "Uses only these frequencies: low, business-cycle, high, or periods such as 6:32.",
        Reads.TEXT,
        "BAND",
        group=Group.PARAMETERS,
        methods=("whittle", "fourier"),
    )
