"""The reports of estimates, tests and single evaluations. The keys of `values` are a public contract."""

from dataclasses import replace
from functools import partial

import pandas as pd

from rbcjax.diagnostics.confidence_sets import ConfidenceSets
from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.likelihood_ratio import LRTest
from rbcjax.optimise.p_values import ChiSquare
from rbcjax.outputs.forecasts import Forecast
from rbcjax.report import estimates, figures
from rbcjax.report.common import data_lines, impulse_response_table, objective_values
from rbcjax.report.cross_spectra import cross_spectrum_charts
from rbcjax.report.history import forecast_report, history_report
from rbcjax.report.likelihood_ratio import lr_tables, lr_values, ratio_chart
from rbcjax.report.paths import filtered_report
from rbcjax.report.priors import priors_table
from rbcjax.report.report import Report
from rbcjax.report.tables import Table, plain
from rbcjax.report.unruly import add_robust_treatment
from rbcjax.workflows.results import LikelihoodResult

_SET_KEYS = (
    "confidence_sets",
    "confidence_methods",
    "confidence_cuts",
    "confidence_bootstrap",
    "unreliable_errors",
    "profiles",
)


def _with_bands(report: Report, by_band: pd.DataFrame | None) -> Report:
    if by_band is not None:
        note = "Each row maximises the likelihood over one band; share is its share of the frequencies."
        if "lr" in by_band:
            note += " lr is the likelihood ratio over all frequencies at that row's estimate."
        report.tables.append(Table("by_band", "Which bands drive the estimate", by_band, note, digits=3))
        report.values["by_band"] = plain(dict(by_band.iterrows()))
    return report


def _set_values(sets: ConfidenceSets | None) -> dict[str, object]:
    if sets is None:
        return {"confidence_sets": None}
    profiles = {
        name: {"value": curve.index, "ratio": curve.to_numpy()} for name, curve in sets.profiles.items()
    }
    return {
        "confidence_sets": dict(sets),
        "confidence_methods": sets.methods,
        "confidence_cuts": sets.critical_values,
        "confidence_bootstrap": {"samples": sets.samples, "failed": sets.failed},
        "unreliable_errors": sets.unreliable_errors,
        "profiles": profiles,
    }


def _j_values(test: ChiSquare) -> dict[str, object]:
    bootstrap = test.bootstrap
    return test._asdict() | {
        "rejected": bootstrap.rejected if bootstrap else None,
        "bootstrap_p_value": bootstrap.p_value if bootstrap else None,
        "bootstrap_error": bootstrap.error if bootstrap else None,
        "bootstrap_failed": bootstrap.failed if bootstrap else 0,
    }


def _calibrated_sets(fit: Fit) -> dict[str, object]:
    return plain(_set_values(fit.confidence_sets))


def _calibrated_j_test(fit: Fit) -> dict[str, object]:
    test = fit.calibrated_j_test()
    return plain({"j_test": test and _j_values(test)})


def fit_report(
    fit: Fit,
    by_band: pd.DataFrame | None = None,
    forecast: Forecast | int | None = None,
    against: tuple[Fit, ...] = (),
    sets: ConfidenceSets | None = None,
    j_test: ChiSquare | None = None,
) -> Report:
    objective = fit.objective
    model = objective.model
    sets = sets or fit._latest_sets
    is_j_test_given = j_test is not None
    j_test = j_test or fit._latest_j_test
    modes = [
        {"loglik": mode.iloc[0], "starts": int(mode.iloc[1]), "estimates": mode.iloc[2:]}
        for _, mode in fit.modes.iterrows()
    ]
    values = objective_values(objective) | {
        "seed": fit.seed,
        "loglik": fit.loglik,
        "estimates": fit.estimates,
        **_set_values(sets),
        "std_errors": fit.std_errors,
        "sandwich_errors": fit.sandwich_errors,
        "covariance": fit.covariance.to_dict(),
        "at_bound": fit.at_bound,
        "flat_directions": fit.flat_directions,
        "modes": modes,
        "converged": fit.converged,
        "status_counts": fit.status_counts,
        "params": fit.params,
    }
    report = Report(
        title=f"{model.name}: estimates",
        values=plain(values),
        summary=[*estimates.fit_heading(fit, j_test), *data_lines(objective.observations)],
        tables=estimates.fit_tables(fit, sets),
        charts=estimates.weight_charts(fit, sets),
        notes=[*fit.notes, *(sets.notes if sets else ())],
    )
    if sets is None and fit.log_posterior is None:
        report._when_asked |= dict.fromkeys(_SET_KEYS, partial(_calibrated_sets, fit))
    if j_test and not j_test.bootstrap and not is_j_test_given:
        report._when_asked["j_test"] = partial(_calibrated_j_test, fit)
    if sets and sets.profiles:
        report.charts.append(estimates.profile_chart(sets))
    if responses := fit._outputs.responses:
        shown = figures.leading_variables(responses.variables, objective.observables)
        report.tables.append(impulse_response_table(responses))
        report.charts += figures.impulse_response_charts(responses, shown, "one standard deviation")
    if fit._outputs.spectrum:
        report.charts[:0] = [figures.fitted_spectra(fit, *against), *cross_spectrum_charts(fit, *against)]
    if not objective.is_likelihood:
        report.values |= plain({"j_test": j_test and _j_values(j_test), "bandwidth": fit.bandwidth})
    for table in report.tables:
        if table.name == "moments":
            report.values["moments"] = plain(table.frame.T.to_dict())
            report.charts.insert(0, figures.matched_moments(table.frame))
    if fit.log_posterior is not None:
        bayesian = {"log_posterior": fit.log_posterior, "log_prior": fit.log_posterior - fit.loglik}
        report.values |= plain(bayesian | {"log_marginal_likelihood": fit.log_marginal_likelihood})
    if fit._prior is not None:
        at_mode = pd.DataFrame({"mode": fit.estimates, "sd": fit.std_errors})
        report.tables.append(priors_table(fit._prior, at_mode, "sd is from the curvature at the mode."))
    add_robust_treatment(report, objective)
    if fit._outputs.path:
        report.include(filtered_report(fit._outputs.path))
    if fit._outputs.history:
        report.include(replace(history_report(fit._outputs.history), values={}))
    if isinstance(forecast, int):
        # Released programs ask for a forecast here, by its horizon.
        forecast = fit._forecast(forecast) if forecast else None
    if forecast:
        report.include(forecast_report(forecast))
    return _with_bands(report, by_band)


def lr_report(
    test: LRTest,
    by_band: pd.DataFrame | None = None,
    forecast: Forecast | int | None = None,
    sets: ConfidenceSets | None = None,
) -> Report:
    report = fit_report(test.fit, forecast=forecast, against=(test.alternative,), sets=sets)
    report.title = f"{test.fit.objective.model.name} against {test.alternative.objective.model.name}"
    report.values["lr_test"] = plain(lr_values(test))
    report.findings.append(test.verdict)
    report.tables += lr_tables(test)
    report.charts.insert(1, ratio_chart(test))
    report.notes += test.notes
    return _with_bands(report, by_band)


def evaluation_report(result: LikelihoodResult) -> Report:
    objective, gradient = result.objective, result.gradient
    frame = pd.DataFrame({"value": pd.Series(result.params)[gradient.index], "gradient": gradient})
    note = ""
    if objective.model.parameters.simplexes:
        note = "Only differences between weights' gradients have meaning, since the weights sum to one."
    values = {name: getattr(result, name) for name in ("loglik", "gradient", "params", "log_prior")}
    prior = [] if result.log_prior is None else [f"log prior: {result.log_prior:.4f}"]
    report = Report(
        title=f"{objective.model.name}: {objective.value_name}",
        values=plain(objective_values(objective) | {"status": "ok"} | values),
        summary=[*objective.heading(result.loglik), *prior, *data_lines(objective.observations)],
        tables=[Table("gradient", "Gradient", frame.rename_axis("parameter"), note)],
    )
    return add_robust_treatment(report, objective)
