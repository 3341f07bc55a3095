"""The options of the jobs that fit a model to data."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args

from rbcjax.runtime import defaults, limits
from rbcjax.runtime.errors import RbcjaxError, require_known
from rbcjax.workflows.options.after import BandOptions, FromOptions, OutputOptions
from rbcjax.workflows.options.common import (
    ConfidenceOption,
    DrawsOption,
    ModelOptions,
    MomentOptions,
    ParameterOptions,
    WatsonOption,
)
from rbcjax.workflows.options.declaration import (
    Group,
    Reads,
    choice,
    count,
    documented,
    option,
    options_of,
    switch,
    without_effect,
)

if TYPE_CHECKING:
    from rbcjax.statespace.specification import Specification

Method = Literal["whittle", "fourier", "kalman", "moments", "inversion"]
InitialState = Literal["stationary", "wide", "diffuse", "steady"]
Sampler = Literal["nuts", "smc"]

_LIKELIHOODS = ("whittle", "fourier", "kalman")
_OF_KALMAN: dict[str, Any] = {"group": Group.OBJECTIVE, "methods": ("kalman",)}
_OF_MOMENTS: dict[str, Any] = {"group": Group.MOMENTS, "methods": ("moments",)}
_UNRULY: dict[str, Any] = {"group": Group.UNRULY, "methods": _LIKELIHOODS}


class _Unstated(str):
    """Equal to the usual method, but told apart from a user's own choice of it."""

    def __reduce__(self) -> str:
        """It is known by its identity, so a copy or a pickle must give the same object."""
        return "UNSTATED"


UNSTATED: Any = _Unstated("whittle")


@documented
@dataclass(frozen=True, kw_only=True)
class LikelihoodOptions(ModelOptions, MomentOptions, ParameterOptions):
    """The job `rbcjax likelihood`, whose options define the objective of every job that fits.

    Examples:
        >>> result = rbc.run(rbc.LikelihoodOptions("rbc", params={"sigma": 0.012}))
        >>> list(result.gradient.index)
        ['sigma']
    """

    method: Method = choice(
        UNSTATED,
        "The objective. fourier is the exact likelihood of a band, and kalman that of all the data. "
        "inversion is that of a model with occasionally binding constraints. By default it is "
        "whittle; but if no data are given, a .mod file's estimation command chooses it.",
        get_args(Method),
        group=Group.OBJECTIVE,
    )
    mode_file: str | os.PathLike[str] | bool | None = option(
        None,
        "Takes the values of a mode that Dynare saved. Alone, or as True, it takes the file's own mode_file.",
        Reads.TEXT,
        "FILE",
        alone=True,
        group=Group.OBJECTIVE,
    )
    initial_state: InitialState | None = choice(
        None,
        "Where the filter starts. diffuse is for unit roots, and wide and steady are Dynare's lik_init 2 "
        "and 4.",
        get_args(InitialState),
        **_OF_KALMAN,
    )
    presample: int | None = option(
        None,
        "So many first periods inform the state, and add nothing to the sum.",
        Reads.COUNT,
        "N",
        group=Group.OBJECTIVE,
        methods=("kalman", "inversion"),
    )
    look_ahead: int | None = count(
        None,
        "For how many periods a constraint can be expected to bind; by default 40.",
        limits.REGIME_HORIZON,
        group=Group.OBJECTIVE,
        methods=("inversion",),
    )
    zero_frequency: bool = switch(
        "Keeps frequency zero.", group=Group.OBJECTIVE, methods=("whittle", "fourier")
    )
    robust: bool = switch("Finds the outliers and the path of volatility, and allows for them.", **_UNRULY)
    omit: str | Sequence[str] | None = option(
        None, "Makes these periods missing.", Reads.TEXTS, "2020Q1:2020Q3", **_UNRULY
    )
    shock_scale: Mapping[str, float | None] | str | Sequence[str] | None = option(
        None,
        "Multiplies the shocks in this span. Without a factor, one is estimated.",
        Reads.TEXTS,
        "[SHOCK:]1984Q1:2026Q1[=0.5]",
        **_UNRULY,
    )
    observation_error: Mapping[str, float] = option(
        dict,
        "Adds an error of this standard deviation in the span. A series' name may stand before the span.",
        Reads.NUMBER_BY_NAME,
        "2020Q1:2020Q3=0.05",
        **_UNRULY,
    )
    weighting: str | None = choice(
        None,
        "The weights on the moments; by default diagonal.",
        ("identity", "diagonal", "two-step", "iterated"),
        **_OF_MOMENTS,
    )
    covariance: str | None = choice(
        None,
        "The moments' covariance is the data's HAC estimate, as by default, or is simulated from the model.",
        ("data", "model"),
        **_OF_MOMENTS,
    )
    bandwidth: float | None = option(
        None, "The bandwidth of the HAC estimate; by default Andrews'.", Reads.NUMBER, "B", **_OF_MOMENTS
    )
    targets: str | os.PathLike[str] | None = option(
        None,
        "A file in place of data, whose lines give a moment, its value and its standard error.",
        Reads.TEXT,
        "FILE",
        **_OF_MOMENTS,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_known([self.method], get_args(Method), "method", RbcjaxError)
        if isinstance(self, OutputOptions):
            self._require_outputs()
        if isinstance(self, BandOptions) and not 0 < self.level < 1:
            raise RbcjaxError(f"The level is {self.level}.", "Give a probability, such as 0.9.")
        if not self._has_method:
            return
        if self.method != "moments" and (self.order or 1) > 1:
            raise RbcjaxError(
                f"A likelihood needs a linear solution, and --order is {self.order}.",
                "Leave out --order, or add --method moments, which takes any order.",
            )
        for declared in options_of(type(self)):
            if declared.methods and self.method not in declared.methods and getattr(self, declared.name):
                raise without_effect(self, declared.name, "--method " + " or ".join(declared.methods))

    def _require_outputs(self) -> None:
        assert isinstance(self, OutputOptions)
        names = self.output_names
        for declared in options_of(OutputOptions):
            if not names and (getattr(self, declared.name) or None) != declared.default:
                raise without_effect(self, declared.name, "--output")
        if self.shock_groups and "shock_decomposition" not in names:
            raise without_effect(self, "shock_groups", "--output shock_decomposition")

    @property
    def _has_method(self) -> bool:
        """False while a .mod file or a saved result may still give it."""
        if self.method is UNSTATED and getattr(self, "from_", None) is not None:
            return False
        if self.method is not UNSTATED or self.data is not None:
            return True
        if isinstance(self.model, str | os.PathLike):
            return not os.fspath(self.model).lower().endswith((".mod", ".dyn"))
        origin = getattr(self.model, "origin", None)
        return origin is None or origin.estimation is None


@documented
@dataclass(frozen=True, kw_only=True)
class EstimateOptions(LikelihoodOptions, ConfidenceOption, WatsonOption, FromOptions, OutputOptions):
    """The job `rbcjax estimate`.

    Examples:
        >>> result = rbc.run(rbc.EstimateOptions("rbc", against="var:2"))
        >>> print(f"{result.fit.estimates['sigma']:.4f}", result.test.df)
        0.0101 2
    """

    posterior_mode: bool = switch(
        "Adds the log prior, and gives the Laplace marginal likelihood. A file's own priors do so by "
        "default.",
        group=Group.SEARCH,
    )
    maximum_likelihood: bool = switch("Leaves out the priors of a file's estimation.", group=Group.SEARCH)
    points: int | None = count(
        None, "The size of the global search.", limits.SEARCH_POINTS, group=Group.SEARCH
    )
    starts: int | None = count(None, "The number of local optimisations.", limits.STARTS, group=Group.SEARCH)
    against: str | os.PathLike[str] | Specification | None = option(
        None,
        "The alternative of a likelihood-ratio test by frequency.",
        Reads.TEXT,
        "arma:4,8|var:2|MODEL",
        group=Group.DIAGNOSTICS,
    )
    against_free: str | Sequence[str] | None = option(
        None, "The alternative's free parameters.", Reads.TEXT, "a,b", group=Group.DIAGNOSTICS
    )
    max_root: float | None = option(
        None,
        "The bound on an ARMA's inverse roots; by default 0.99.",
        Reads.NUMBER,
        "R",
        group=Group.DIAGNOSTICS,
    )
    bootstrap: int | None = count(
        None,
        "The number of samples that calibrate the likelihood-ratio test, the test of stability or the J "
        "test. By "
        "default the first two take as many as their verdict needs, and the last takes 199. With 0 there "
        "is no verdict.",
        limits.BOOTSTRAP,
        alone=199,
        group=Group.DIAGNOSTICS,
    )
    fit_test: int | bool | None = count(
        None,
        "Tests the fit with no alternative, on this many samples. Alone, or as True, it takes as many as "
        "its verdict needs.",
        limits.FIT_TEST_SAMPLES,
        alone=True,
        group=Group.DIAGNOSTICS,
    )
    stability: bool | str = option(
        False,
        "Tests for a break in the parameters at this date. Alone, or as True, the date is unknown.",
        Reads.TEXT,
        "DATE",
        alone=True,
        group=Group.DIAGNOSTICS,
        methods=_LIKELIHOODS,
    )
    by_band: bool = switch("Estimates again on each band of frequencies alone.", group=Group.DIAGNOSTICS)
    forecast: int | None = count(
        None,
        "Forecasts this many periods from the estimate, with 90% bands.",
        limits.HORIZON,
        group=Group.DIAGNOSTICS,
        methods=("kalman",),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.watson and (self.order or 1) > 1:
            raise RbcjaxError("Watson's measure needs a linear solution.", "Leave out --watson, or --order.")
        if self.posterior_mode and self.maximum_likelihood:
            raise RbcjaxError(
                "--posterior-mode and --maximum-likelihood contradict each other.", "Give one of them."
            )
        if self.against_free and not self.against:
            raise without_effect(self, "against_free", "--against")
        has_test = self.against or self.stability or self.method == "moments"
        if self._has_method and self.bootstrap and not has_test:
            raise without_effect(
                self, "bootstrap", "--against", " The confidence sets have --confidence-bootstrap."
            )
        if self.posterior_mode and (self.bootstrap or self.confidence_bootstrap):
            raise RbcjaxError(
                "A posterior mode has no tests or confidence sets to calibrate.",
                "Leave out --bootstrap and --confidence-bootstrap; `sample` gives credible intervals.",
            )
        if (self.posterior_mode or self.method == "moments") and (
            self.against or self.by_band or self.fit_test or self.stability
        ):
            other = "--posterior-mode" if self.posterior_mode else "--method moments"
            raise RbcjaxError(
                "--stability, --against, --by-band and --fit-test need maximum likelihood.",
                f"Leave out {other}.",
            )


@documented
@dataclass(frozen=True, kw_only=True)
class SampleOptions(LikelihoodOptions, DrawsOption, FromOptions, OutputOptions):
    """The job `rbcjax sample`.

    Examples:
        >>> rbc.run(rbc.SampleOptions("rbc", sampler="smc")).posterior.converged
        True
    """

    sampler: Sampler = choice(
        "nuts",
        "The No-U-Turn sampler, or sequential Monte Carlo alone.",
        get_args(Sampler),
        group=Group.SAMPLER,
    )
    chains: int = count(
        defaults.CHAINS, "The number of chains, and of SMC populations.", limits.CHAINS, group=Group.SAMPLER
    )
    warmup: int = count(
        defaults.WARMUP, "The draws that tune each chain.", limits.WARMUP, group=Group.SAMPLER
    )
    particles: int = count(
        defaults.PARTICLES, "The size of each population.", limits.PARTICLES, group=Group.SAMPLER
    )
    target_accept: float = option(
        defaults.TARGET_ACCEPT,
        "The acceptance rate to which the step is tuned. With inversion, the default gives way to 0.6.",
        Reads.NUMBER,
        "P",
        group=Group.SAMPLER,
    )


@documented
@dataclass(frozen=True, kw_only=True)
class GridOptions(LikelihoodOptions):
    """The job `rbcjax grid`. It takes no priors.

    Examples:
        >>> rbc.run(rbc.GridOptions("rbc", axes={"sigma": [0.005, 0.01, 0.02]})).grid.best.to_dict()
        {'sigma': 0.01}
    """

    axes: Mapping[str, Sequence[float]] = option(
        dict,
        "A parameter's values: the first, the last and their number, or in Python a list.",
        Reads.AXIS_BY_NAME,
        "theta=0.2:0.5:31",
        flags=("--axis",),
        group=Group.GRID,
    )
    simplex: Mapping[str, int] = option(
        dict,
        "All weights that are multiples of one over this number, faces included.",
        Reads.COUNT_BY_NAME,
        "phi=100",
        group=Group.GRID,
    )
    sobol: int | None = option(
        None,
        "So many Sobol points over the other free parameters, within their bounds.",
        Reads.COUNT,
        "N",
        least_typed=1,
        group=Group.GRID,
    )
    concentrate: bool = switch(
        "At each point of a likelihood, multiplies all standard deviations by their best common factor.",
        group=Group.SEARCH,
    )
    keep: int = count(
        defaults.BEST_POINTS, "The number of best points to keep.", limits.BEST_POINTS, group=Group.SEARCH
    )
    polish: bool = switch("Optimises locally from the best points.", group=Group.SEARCH)
    save_values: bool = switch("Writes values.npy and statuses.npy in the output folder.", group=Group.SEARCH)
    scheduler: str | None = option(
        None,
        "The address of a Dask cluster, whose workers do the work.",
        Reads.TEXT,
        "ADDRESS",
        group=Group.SEARCH,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.priors:
            raise RbcjaxError("--prior has no effect on a grid.", "Leave it out.")
