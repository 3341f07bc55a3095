"""What the report of each kind of result holds. The keys of `values` are a public contract."""

from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from rbcjax.bayes.posterior import Posterior
from rbcjax.diagnostics.confidence_sets import ConfidenceSets
from rbcjax.diagnostics.likelihood_ratio import LRTest
from rbcjax.display.tables import Table, plain
from rbcjax.errors import RbcjaxError
from rbcjax.grids.result import Grid
from rbcjax.model.solution import Solution
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.objective import Objective
from rbcjax.optimise.fit import Fit
from rbcjax.optimise.weighting import ChiSquare
from rbcjax.report import estimates, figures
from rbcjax.report.cross_spectra import cross_spectrum_charts
from rbcjax.report.history import add_history
from rbcjax.report.likelihood_ratio import ratio_chart, test_tables, test_values
from rbcjax.report.report import Report
from rbcjax.statespace.system import StateSpace


@singledispatch
def report_of(result: object, **details: Any) -> Report:
    raise RbcjaxError(
        f"A {type(result).__name__} has no report.",
        "Pass the result of solve, estimate, lr_test, sample or grid.",
    )


def response_table(system: StateSpace, paths: np.ndarray) -> Table:
    index = pd.RangeIndex(len(paths), name="period")
    columns = [f"{name} after {shock}" for shock in system.shocks for name in system.variables]
    frame = pd.DataFrame(paths.transpose(0, 2, 1).reshape(len(paths), -1), index, columns)
    return Table("responses", "Responses", frame, is_shown=False)


def data_lines(data: pd.DataFrame) -> list[str]:
    """Where the data came from, and how each series was made."""
    attributes = data.attrs
    made = "; ".join(
        f"{name} = {text}" for name, text in attributes.get("observe", {}).items() if name != text
    )
    if "source" not in attributes:
        return []
    return [f"Data: {made}, from {attributes['source']}" if made else f"Data: {attributes['source']}"]


def objective_values(objective: Objective) -> dict[str, Any]:
    return {
        "model": objective.model.name,
        "method": objective.method,
        "observables": objective.observables,
        "data_source": objective.data.attrs.get("source"),
        "sample": [str(date) for date in (*objective.data.index[:1], *objective.data.index[-1:])],
        "n_obs": objective.n_obs,
    }


@report_of.register
def _solution(solution: Solution, horizon: int = 40, unit_shocks: bool = False) -> Report:
    model, system = solution.model, solution.state_space
    paths = np.asarray(system.responses(horizon, unit_shocks))
    size = "one unit" if unit_shocks else "one standard deviation"
    periods = [h for h in (0, 1, 2, 3, 4, 8, 12, 20) if h < horizon - 1] + [horizon - 1]
    responses = [
        Table(
            f"responses_{shock}",
            f"Responses to {shock} ({size}), by period",
            pd.DataFrame(paths[periods, :, k].T, pd.Index(model.variables, name="variable"), periods),
        )
        for k, shock in enumerate(model.shocks)
    ]
    values = {
        "model": model.name,
        "status": solution.status.label,
        "params": solution.params | solution.derived.to_dict(),
        "steady_state": solution.steady_state,
        "steady_levels": solution.steady_levels,
        "rules": solution.rules.T.to_dict(),
        "roots": np.abs(solution.roots),
        "irf": {
            shock: dict(zip(model.variables, paths[:, :, k].T, strict=True))
            for k, shock in enumerate(model.shocks)
        },
    }
    return Report(
        title=f"{model.name}: {model.method} solution",
        values=plain(values),
        summary=[f"{model.name} has a unique stable solution."],
        notes=list(model.notes),
        tables=[*solution._tables(), *responses, response_table(system, paths)],
        charts=figures.response_charts(
            system, paths, figures.leading_variables(model, model.observables), size
        ),
    )


@report_of.register
def _posterior(posterior: Posterior) -> Report:
    from rbcjax.report.bayesian import posterior_report

    return posterior_report(posterior)


@report_of.register
def _grid(grid: Grid) -> Report:
    from rbcjax.report.grids import grid_report

    return grid_report(grid)


def _with_bands(report: Report, by_band: pd.DataFrame | None) -> Report:
    if by_band is not None:
        note = "Each row maximises the likelihood over one band; share is its share of the frequencies."
        if "lr" in by_band:
            note += " lr is the likelihood ratio over all frequencies at that row's estimate."
        report.tables.append(Table("by_band", "Which bands drive the estimate", by_band, note, digits=3))
        report.values["by_band"] = plain(dict(by_band.iterrows()))
    return report


def _set_values(sets: ConfidenceSets | None) -> dict[str, Any]:
    if sets is None:
        return {"confidence_sets": None}
    profiles = {name: {"value": each.index, "ratio": each.to_numpy()} for name, each in sets.profiles.items()}
    return {
        "confidence_sets": dict(sets),
        "confidence_methods": sets.methods,
        "confidence_cuts": sets.critical_values,
        "confidence_bootstrap": {"samples": sets.samples, "failed": sets.failed},
        "unreliable_errors": sets.unreliable_errors,
        "profiles": profiles,
    }


def _j_values(test: ChiSquare) -> dict[str, Any]:
    bootstrap = test.bootstrap
    return test._asdict() | {
        "rejected": bootstrap.rejected if bootstrap else None,
        "bootstrap_p_value": bootstrap.p_value if bootstrap else None,
        "bootstrap_error": bootstrap.error if bootstrap else None,
        "bootstrap_failed": bootstrap.failed if bootstrap else 0,
    }


@report_of.register
def _fit(
    fit: Fit,
    by_band: pd.DataFrame | None = None,
    forecast: int | None = None,
    against: tuple[Fit, ...] = (),
    sets: ConfidenceSets | None = None,
    j_test: ChiSquare | None = None,
) -> Report:
    objective, model = fit.objective, fit.objective.model
    sets, j_test = sets or estimates.default_sets(fit), j_test or fit.calibrated_j_test()
    modes = [
        {"loglik": peak.iloc[0], "starts": int(peak.iloc[1]), "estimates": peak.iloc[2:]}
        for _, peak in fit.modes.iterrows()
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
        summary=[*estimates.fit_heading(fit, j_test), *data_lines(objective.data)],
        tables=estimates.fit_tables(fit, sets),
        charts=estimates.weight_charts(fit, sets),
        notes=[*fit.notes, *(sets.notes if sets else ())],
    )
    if sets and sets.profiles:
        report.charts.append(estimates.profile_chart(sets))
    if model.variables:
        system, shown = model.solved(fit._vector), figures.leading_variables(model, objective.observables)
        paths = np.asarray(system.responses(figures.HORIZON))
        report.tables.append(response_table(system, paths))
        report.charts += figures.response_charts(system, paths, shown, "one standard deviation")
    if objective.is_likelihood:
        report.charts[:0] = [figures.fitted_spectra(fit, *against), *cross_spectrum_charts(fit, *against)]
    else:
        report.values |= plain({"j_test": j_test and _j_values(j_test), "bandwidth": fit.bandwidth})
    for table in report.tables:
        if table.name == "moments":
            report.values["moments"] = plain(table.frame.T.to_dict())
            report.charts.insert(0, figures.matched_moments(table.frame))
    if fit.log_posterior is not None:
        bayesian = {"log_posterior": fit.log_posterior, "log_prior": fit.log_posterior - fit.loglik}
        report.values |= plain(bayesian | {"log_marginal_likelihood": fit.log_marginal_likelihood})
    if isinstance(objective, Kalman):
        add_history(report, objective, fit.params, forecast)
    return _with_bands(report, by_band)


@report_of.register
def _test(
    test: LRTest,
    by_band: pd.DataFrame | None = None,
    forecast: int | None = None,
    sets: ConfidenceSets | None = None,
) -> Report:
    report = _fit(test.fit, forecast=forecast, against=(test.alternative,), sets=sets)
    report.title = f"{test.fit.objective.model.name} against {test.alternative.objective.model.name}"
    report.values["lr_test"] = plain(test_values(test))
    report.findings.append(test.verdict)
    report.tables += test_tables(test)
    report.charts.insert(1, ratio_chart(test))
    report.notes += test.notes
    return _with_bands(report, by_band)
