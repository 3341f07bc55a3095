"""Any output of a model, over draws of its parameters."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias, overload

from numpy.typing import ArrayLike

from rbcjax.objectives.kalman import Kalman
from rbcjax.outputs import of_sample, of_solution, predictive
from rbcjax.outputs.credible import Bands, axes_of, band_probabilities
from rbcjax.outputs.draws import Output, summarised
from rbcjax.outputs.quantiles import moments_and_quantiles
from rbcjax.outputs.responses import REPORTED_HORIZON
from rbcjax.parameters.space import as_names
from rbcjax.runtime import defaults, limits
from rbcjax.runtime.errors import RbcjaxError, listing, require_known
from rbcjax.runtime.journal import OutFolder
from rbcjax.runtime.notes import Note
from rbcjax.solvers.orders import require_first_order
from rbcjax.statespace.bands import BandLike, parse_band, per_year_of, standard_bands
from rbcjax.statespace.process import LinearProcess
from rbcjax.statespace.time_domain_model import require_time_domain
from rbcjax.workflows.after_estimate.parameter_draws import DrawsLike, ParameterDraws, parameter_draws
from rbcjax.workflows.after_estimate.subject import Source, Subject
from rbcjax.workflows.later_data import NewData
from rbcjax.workflows.options.after import OUTPUTS

OutputLike: TypeAlias = str | Callable[[LinearProcess], ArrayLike]
Groups: TypeAlias = Mapping[str, str | Iterable[str]]

_HORIZONS = (1, 4, 8, 20)
# So many numbers of draws are kept in the results, at eight bytes each.
_MOST_KEPT = 2**24
# With a larger share of failures, the draws that are left are another distribution.
_FEW_FAILURES = 0.01


def checked_groups(groups: Groups | None, shocks: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    members = {str(label): as_names(names) for label, names in (groups or {}).items()}
    named = [shock for names in members.values() for shock in names]
    require_known(named, shocks, "shock")
    if repeated := sorted({shock for shock in named if named.count(shock) > 1}):
        raise RbcjaxError(
            f"The groups name {listing(repeated)} more than once.", "Put each shock in one group."
        )
    return members


@dataclass(frozen=True, eq=False)
class Request:
    """What the outputs are asked for with. Each method builds the output of its name."""

    subject: Subject
    variables: str | Iterable[str] | None = None
    horizon: int | None = None
    horizons: Sequence[int] = _HORIZONS
    bands: Sequence[BandLike] | None = None
    lags: int = 5
    groups: Groups | None = None
    forecast_horizon: int = defaults.FORECAST_HORIZON

    def chosen(self, default: Sequence[str] = ()) -> tuple[str, ...]:
        model = self.subject.model
        names = tuple(dict.fromkeys(as_names(self.variables or default or model.variables)))
        require_known(names, model.variables, "variable")
        return names

    @cached_property
    def exact(self) -> Kalman:
        return self.subject.exact("Smoothing or forecasting")

    @property
    def shocks(self) -> tuple[str, ...]:
        return of_solution.structural_shocks(self.subject.model)

    def impulse_responses(self) -> Output:
        horizon = limits.HORIZON.check(REPORTED_HORIZON if self.horizon is None else self.horizon)
        return of_solution.impulse_responses(self.subject.model, self.chosen(), horizon)

    def moments(self) -> Output:
        return of_solution.moments(self.chosen(), limits.LAGS.check(self.lags))

    def correlations(self) -> Output:
        return of_solution.correlations(self.chosen(self.subject.observables))

    def variance_decomposition(self) -> Output:
        model = require_time_domain(self.subject.model, "A variance decomposition")
        require_first_order(model, "A variance decomposition")
        per_year = per_year_of(self.subject.objective or model)
        bands = standard_bands(per_year)
        if self.bands is not None:
            bands = [parse_band(band, per_year) for band in self.bands]
        horizons = list(dict.fromkeys(map(limits.HORIZON.check, self.horizons)))
        return of_solution.variance_decomposition(model, self.chosen(), horizons, list(dict.fromkeys(bands)))

    def smoothed_variables(self) -> Output:
        return of_sample.smoothed_variables(self.exact.data.index, self.chosen())

    def smoothed_shocks(self) -> Output:
        return of_sample.smoothed_shocks(self.exact.data.index, self.shocks)

    def shock_decomposition(self) -> Output:
        groups = checked_groups(self.groups, self.shocks)
        variables = self.chosen(self.subject.observables)
        return of_sample.shock_decomposition(self.exact.data.index, variables, self.shocks, groups)

    def forecast_plan(self) -> predictive.ForecastPlan:
        horizon = limits.HORIZON.check(self.forecast_horizon)
        offsets = self.exact.observations.offsets_by_period(self.exact.n_obs + horizon)
        return predictive.ForecastPlan(
            self.exact.data, horizon, self.chosen(self.subject.observables), offsets
        )

    def forecast(self) -> Output:
        return predictive.forecast(self.forecast_plan())

    def output(self, asked: OutputLike) -> Output:
        if callable(asked):
            return of_solution.of_function(asked, self.subject.model.solved(self.subject.vector))
        require_known([asked], (*OUTPUTS, "forecast"), "output", RbcjaxError)
        output: Output = getattr(self, asked)()
        return output

    def bands_of(
        self, outputs: Sequence[Output], draws: ParameterDraws, level: float, progress: bool
    ) -> list[Bands]:
        subject = self.subject
        statistics = partial(moments_and_quantiles, probabilities=band_probabilities(level))
        n_numbers = sum(output.size * output.n_parts for output in outputs)
        limits.REPORTED.check_product(numbers_in_the_outputs=n_numbers)
        sample = self.exact if any(output.needs_sample for output in outputs) else None
        keeps_draws = n_numbers * len(draws.vectors) <= _MOST_KEPT
        results = []
        for summary in summarised(
            outputs, subject.model, draws.vectors, statistics, sample, keeps_draws, progress
        ):
            counts = dict(summary.status_counts)
            if draws.n_unfitted:
                counts["not fitted"] = draws.n_unfitted
            results.append(
                Bands(
                    name=summary.output.name,
                    axes=axes_of(summary),
                    level=level,
                    source=draws.source,
                    status_counts=counts,
                    draws=summary.draws,
                    notes=[*subject.notes, *draws.notes, *_failure_notes(counts)],
                    _statistics=summary.statistics,
                    _leading=self.chosen() if self.variables else subject.observables,
                    _labels=subject.model.origin.labels,
                )
            )
        return results


def _failure_notes(counts: dict[str, int]) -> list[Note]:
    total = sum(counts.values())
    n_failed = total - counts["ok"]
    if not n_failed:
        return []
    tally = listing(f"{label} at {count:,}" for label, count in counts.items() if label != "ok")
    remedy = "The bands describe only the other draws." if n_failed > _FEW_FAILURES * total else ""
    return [Note("failed-draws", f"{n_failed:,} of the {total:,} draws are left out: {tally}.", remedy)]


@overload
def over_draws(result: Source, output: list[OutputLike], **options: Any) -> dict[str, Bands]: ...
@overload
def over_draws(result: Source, output: OutputLike, **options: Any) -> Bands: ...
def over_draws(  # type: ignore[misc]
    result: Source,
    output: OutputLike | list[OutputLike],
    *,
    draws: DrawsLike = None,
    count: int | None = None,
    level: float = defaults.BAND_LEVEL,
    variables: str | Iterable[str] | None = None,
    horizon: int | None = None,
    forecast_horizon: int | None = None,
    horizons: Sequence[int] = _HORIZONS,
    bands: Sequence[BandLike] | None = None,
    lags: int = 5,
    groups: Groups | None = None,
    data: NewData = None,
    allow_changes: bool = False,
    seed: int = 0,
    out: OutFolder = None,
    progress: bool = False,
) -> Bands | dict[str, Bands]:
    """Compute an output at many draws of the parameters, and give its mean, its median and a band.

    The draws are solved in batches, and the memory that they take is bounded. Those that fail are counted.

    Args:
        result: A posterior or an estimate. A likelihood or a model stands for its own parameter values.
        output: 'impulse_responses', 'moments', 'correlations', 'variance_decomposition',
            'smoothed_variables', 'smoothed_shocks', 'shock_decomposition' or 'forecast'; or your own function
            from a `LinearProcess` to an array. The outputs in a list share their solutions and smoother.
        draws: 'posterior', 'prior', 'bootstrap', 'normal' or 'point'; or a table with a column for each
            parameter. By default a posterior's own draws, the bootstrap of an estimate, and the normal
            approximation at a posterior mode.
        count: The number of draws; by default 1,000, or 199 of the bootstrap.
        level: The probability within the band.
        variables: By default all; but for correlations, a shock decomposition or a forecast, those observed.
        horizon: The periods of responses or of a forecast; by default 24 and 12.
        forecast_horizon: Those of the forecast, if they are to be others.
        horizons: Those of the forecast errors in a variance decomposition.
        bands: Its bands of frequencies; by default 'low', 'business-cycle' and 'high'.
        lags: The number of autocorrelations among the moments.
        groups: For a shock decomposition, the shocks under each label.
        data: The sample with later periods, as a file or a table. Nothing is estimated again.
        allow_changes: Whether those data may revise the values that the estimate was made on.
        seed: That of the prior's and the normal approximation's draws.
        out: A folder for the bootstrap's progress. After an interruption, the same call resumes from it.
        progress: Whether to show progress on stderr.

    Returns:
        The output's `Bands`; for a list of outputs, a dict of them by name.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> posterior = rbc.sample(rbc.Whittle(rbc.load_model("rbc"), data), sampler="smc")
        >>> moments = rbc.over_draws(posterior, "moments", variables="dy")
        >>> bool(moments.lower.loc["dy", "std"] < moments.upper.loc["dy", "std"])
        True
    """
    band_probabilities(level)
    subject = Subject.of(result, data, allow_changes)
    if forecast_horizon is None:
        forecast_horizon = defaults.FORECAST_HORIZON if horizon is None else horizon
    request = Request(subject, variables, horizon, horizons, bands, lags, groups, forecast_horizon)
    is_list = isinstance(output, list | tuple)
    outputs = [request.output(asked) for asked in (output if is_list else [output])]  # type: ignore[union-attr,list-item,arg-type]
    names = [built.name for built in outputs]
    if not names or len(set(names)) < len(names):
        raise RbcjaxError(
            f"The outputs are named: {listing(names)}.", "Give one or more, each with its own name."
        )
    if groups and "shock_decomposition" not in names:
        raise RbcjaxError("Groups of shocks are only for 'shock_decomposition'.", "Leave them out.")
    vectors = parameter_draws(subject, draws, count, seed, out, progress)
    results = request.bands_of(outputs, vectors, level, progress)
    return dict(zip(names, results, strict=True)) if is_list else results[0]
