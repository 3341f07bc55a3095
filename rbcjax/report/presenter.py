"""Which report, summary and figure each kind of result gets. Results reach it through `Displayable`."""

import json
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, TypeVar

from rbcjax.bayes.posterior import Posterior
from rbcjax.diagnostics.confidence_sets import ConfidenceSets
from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.goodness_of_fit import FitTest
from rbcjax.diagnostics.identification.distance import Distance
from rbcjax.diagnostics.identification.local import Identification
from rbcjax.diagnostics.influence import Influence
from rbcjax.diagnostics.likelihood_ratio import LRTest
from rbcjax.diagnostics.recursive_forecasts import RecursiveForecasts
from rbcjax.diagnostics.robust import RobustCheck
from rbcjax.diagnostics.stability import StabilityTest
from rbcjax.diagnostics.watson import WatsonFit
from rbcjax.optimise.estimate import Estimate
from rbcjax.outputs.credible import Bands
from rbcjax.parameters.origin import Label
from rbcjax.parameters.parameterised import Parameterised
from rbcjax.parameters.space import as_names
from rbcjax.report.bayesian import posterior_report, posterior_summary
from rbcjax.report.charts import Chart
from rbcjax.report.commands import run_report
from rbcjax.report.comparison import comparison_charts, comparison_report
from rbcjax.report.estimates import estimates_table, fit_summary, profile_chart, sets_table
from rbcjax.report.fits import evaluation_report, fit_report, lr_report
from rbcjax.report.forecasts import fan_chart, forecasts_report, recursive_report, score_chart
from rbcjax.report.goodness_of_fit import fit_test_report, residual_chart, watson_report
from rbcjax.report.grids import grid_report, grid_summary
from rbcjax.report.households import households_report
from rbcjax.report.identification import distance_report, identification_report
from rbcjax.report.influence import influence_report, stability_report
from rbcjax.report.job_files import require_room as require_room
from rbcjax.report.likelihood_ratio import lr_summary, ratio_chart
from rbcjax.report.moments import moments_report
from rbcjax.report.over_draws import add_outputs, bands_report, bands_summary, bands_text
from rbcjax.report.paths import path_chart, path_report, path_summary, rule_report
from rbcjax.report.report import Report
from rbcjax.report.solutions import global_summary, solution_report, solution_summary
from rbcjax.report.tables import plain
from rbcjax.report.unruly import add_robust_check, add_robust_treatment, robust_check_report
from rbcjax.runtime.errors import RbcjaxError, listing
from rbcjax.runtime.journal import progress_of
from rbcjax.solvers.paths.result import SolvedPath
from rbcjax.solvers.policy_iteration.solution import GlobalSolution
from rbcjax.solvers.solution import Solution
from rbcjax.workflows.after_estimate.forecasting import Forecasts
from rbcjax.workflows.commands.results import RunResult
from rbcjax.workflows.comparison import Comparison
from rbcjax.workflows.grid import Grid
from rbcjax.workflows.results import (
    EstimateResult,
    ForecastResult,
    GridResult,
    IdentifyResult,
    JobResult,
    LikelihoodResult,
    MomentsResult,
    PathResult,
    RuleResult,
    SampleResult,
    SolveResult,
)
from rbcjax.workflows.saved.record import options_record, saved_record
from rbcjax.workflows.saved_fit import DRAWS_FILE, RECORD_FILE
from rbcjax.workflows.simple_rule import OptimalRule

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _job_report(result: JobResult) -> Report:
    report = _body(result)
    for name in ("distance", "fit_test", "stability", "watson", "influence"):
        if part := getattr(result, name, None):
            report.include(report_of(part))
    if check := getattr(result, "robust_check", None):
        add_robust_check(report, check)
    if isinstance(result, EstimateResult):
        report.include(households_report(result.households))
    add_outputs(report, getattr(result, "outputs", {}))
    _attach_record(report, result)
    report.notes = list(dict.fromkeys([*report.notes, *result.notes]))
    given = {own.name: getattr(result.options, own.name) for own in fields(result.options)}
    report.options = plain({name: value for name, value in given.items() if name not in ("out", "progress")})
    return report


def _estimated(result: object) -> Fit | Posterior | None:
    """The estimate or the posterior that a result is, or holds."""
    held = (getattr(result, name, None) for name in ("fit", "posterior", "estimated"))
    return next((part for part in (result, *held) if isinstance(part, Fit | Posterior)), None)


def _attach_record(report: Report, result: object) -> None:
    """It lets `load_result` and --from use the result again."""
    estimated = _estimated(result) if isinstance(result, Fit | Posterior | LRTest | JobResult) else None
    if estimated is None:
        return
    options = None
    if isinstance(result, JobResult):
        options = options_record(result.options) if result._saved_options is None else result._saved_options
    report.attachments[RECORD_FILE] = json.dumps(saved_record(estimated, options), allow_nan=False).encode()


def _labels_of(result: object) -> Mapping[str, Label]:
    """Those of the model behind any result."""
    if isinstance(result, RunResult | Bands | RecursiveForecasts | Comparison | SolvedPath):
        return result._labels
    if isinstance(result, Parameterised):
        return result.origin.labels
    for name in (
        "model",
        "objective",
        "solution",
        "fit",
        "posterior",
        "grid",
        "identification",
        "forecasts",
        "bands",
        "path",
        "rule",
    ):
        part = vars(result).get(name) if hasattr(result, "__dict__") else None
        if part is not None and (labels := _labels_of(part)):
            return labels
    return {}


def _forecast_report(result: ForecastResult) -> Report:
    report = forecasts_report(result.forecasts)
    if result.recursive is not None:
        part = recursive_report(result.recursive)
        report.summary += part.summary
        report.include(part)
    if (estimated := result.estimated) is not None:
        part = _SUMMARIES[type(estimated)](estimated)
        report.summary += part.summary
        report.include(replace(part, findings=[] if estimated.converged else part.findings))
        if isinstance(estimated, Posterior):
            report.attachments[DRAWS_FILE] = estimated._netcdf()
    return report


def _rule_job_report(result: RuleResult) -> Report:
    report = rule_report(result.rule)
    if result.grid is not None:
        mapped = grid_report(result.grid)
        tables = [replace(table, is_shown=False) for table in mapped.tables]
        counts = listing(f"{count:,} {label}" for label, count in result.grid.status_counts.items())
        report.summary.append(f"The rules on the map are: {counts}. --out draws it.")
        report.include(replace(mapped, values={"grid": mapped.values}, tables=tables, notes=[]))
    return report


def _body(result: JobResult) -> Report:
    match result:
        case SolveResult(options=options):
            variables = as_names(options.variables or ())
            return solution_report(
                result.solution, options.horizon, options.unit_shocks, variables, result._responses
            )
        case RunResult():
            return run_report(result, _job_report)
        case IdentifyResult():
            return identification_report(result.identification)
        case MomentsResult():
            return moments_report(result)
        case LikelihoodResult():
            return evaluation_report(result)
        case EstimateResult(test=None):
            sets = result.confidence_sets
            return fit_report(result.fit, result.by_band, result.forecast, sets=sets, j_test=result.j_test)
        case EstimateResult(test=LRTest() as test):
            return lr_report(test, result.by_band, result.forecast, result.confidence_sets)
        case SampleResult():
            return add_robust_treatment(posterior_report(result.posterior), result.posterior.objective)
        case PathResult():
            return path_report(result.path)
        case RuleResult():
            return _rule_job_report(result)
        case ForecastResult():
            return _forecast_report(result)
        case GridResult():
            return add_robust_treatment(grid_report(result.grid), result.grid.objective)
    raise TypeError(result)


# These are short enough to be their own summaries.
_BRIEF: dict[type, Callable[..., Report]] = {
    Identification: identification_report,
    Distance: distance_report,
    FitTest: fit_test_report,
    WatsonFit: watson_report,
    Influence: influence_report,
    StabilityTest: stability_report,
    RobustCheck: robust_check_report,
    Forecasts: forecasts_report,
    RecursiveForecasts: recursive_report,
    Comparison: comparison_report,
    OptimalRule: rule_report,
}
_REPORTS: dict[type, Callable[..., Report]] = _BRIEF | {
    Solution: solution_report,
    SolvedPath: path_report,
    Fit: fit_report,
    LRTest: lr_report,
    Posterior: posterior_report,
    Grid: grid_report,
    Bands: bands_report,
    JobResult: _job_report,
}
_SUMMARIES: dict[type, Callable[..., Report]] = _BRIEF | {
    Solution: solution_summary,
    SolvedPath: path_summary,
    GlobalSolution: global_summary,
    Fit: fit_summary,
    Estimate: lambda estimate: Report("", tables=[estimates_table(estimate, None)]),
    ConfidenceSets: lambda sets: Report("", tables=[sets_table(sets)]),
    LRTest: lr_summary,
    Posterior: posterior_summary,
    Grid: grid_summary,
    Bands: bands_text,
    JobResult: _job_report,
}


def _first(charts: list[Chart]) -> Chart:
    if not charts:
        raise RbcjaxError("This result has no chart.", "Print it, or take its tables.")
    return charts[0]


_CHARTS: dict[type, Callable[..., Chart]] = {
    Bands: lambda bands: _first(bands_summary(bands).charts),
    Forecasts: fan_chart,
    SolvedPath: path_chart,
    RecursiveForecasts: score_chart,
    Comparison: lambda comparison: _first(comparison_charts(comparison)),
    LRTest: ratio_chart,
    FitTest: residual_chart,
    ConfidenceSets: profile_chart,
}

Shown = TypeVar("Shown")


def _maker(makers: dict[type, Callable[..., Shown]], result: object) -> Callable[..., Shown]:
    for kind, make in makers.items():
        if isinstance(result, kind):
            return make
    raise RbcjaxError(
        f"A {type(result).__name__} has no report.",
        "Pass the result of solve, identify, estimate, a test, sample, grid or run.",
    )


def report_of(result: object, **details: object) -> Report:
    report = _maker(_REPORTS, result)(result, **details)
    if not isinstance(result, JobResult):
        _attach_record(report, result)
    report._label(_labels_of(result))
    report._progress = progress_of(result)
    return report


def text_of(result: object) -> str:
    return str(_maker(_SUMMARIES, result)(result))


def html_of(result: object) -> str:
    return _maker(_SUMMARIES, result)(result)._repr_html_()


def figure_of(result: object) -> "Figure":
    return _maker(_CHARTS, result)(result).with_labels(_labels_of(result)).figure()
