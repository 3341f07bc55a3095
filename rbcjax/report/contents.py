"""What the report of each kind of result holds. The keys of `values` are a public contract."""

from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from rbcjax.bayes.posterior import Posterior
from rbcjax.diagnostics.likelihood_ratio import LRTest
from rbcjax.display.tables import Table, plain
from rbcjax.errors import RbcjaxError
from rbcjax.grids.result import Grid
from rbcjax.model.solution import Solution
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.objective import Objective
from rbcjax.optimise.fit import Fit
from rbcjax.report import figures
from rbcjax.report.history import add_history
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


@report_of.register
def _fit(
    fit: Fit, by_band: pd.DataFrame | None = None, forecast: int | None = None, against: tuple[Fit, ...] = ()
) -> Report:
    objective, model = fit.objective, fit.objective.model
    modes = [
        {"loglik": peak.iloc[0], "starts": int(peak.iloc[1]), "estimates": peak.iloc[2:]}
        for _, peak in fit.modes.iterrows()
    ]
    values = objective_values(objective) | {
        "seed": fit.seed,
        "loglik": fit.loglik,
        "estimates": fit.estimates,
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
        summary=[*fit._heading(), *data_lines(objective.data)],
        tables=fit._tables(),
        charts=figures.weight_charts(fit),
        notes=list(fit.notes),
    )
    if model.variables:
        system, shown = model.solved(fit._vector), figures.leading_variables(model, objective.observables)
        paths = np.asarray(system.responses(figures.HORIZON))
        report.tables.append(response_table(system, paths))
        report.charts += figures.response_charts(system, paths, shown, "one standard deviation")
    if objective.is_likelihood:
        report.charts.insert(0, figures.fitted_spectra(fit, *against))
    else:
        report.values |= plain({"j_test": fit.j_test and fit.j_test._asdict(), "bandwidth": fit.bandwidth})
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
def _test(test: LRTest, by_band: pd.DataFrame | None = None, forecast: int | None = None) -> Report:
    report = _fit(test.fit, forecast=forecast, against=(test.alternative,))
    values = {
        "alternative": test.alternative.objective.model.name,
        "statistic": test.statistic,
        "df": test.df,
        "p_value": test.p_value,
        "bootstrap_p_value": test.bootstrap.p_value if test.bootstrap else None,
        "bootstrap_statistics": test.bootstrap.replicates if test.bootstrap else [],
        "nested": test.nested,
        "loglik_alternative": test.loglik_alternative,
        "estimates_alternative": test.alternative.estimates,
        "frequency": test.by_frequency.index,
        **{name: test.by_frequency[name].to_numpy() for name in ("period", "lambda", "cumulative")},
        "bands": test.bands,
        "verdict": test.verdict,
    }
    report.title = f"{test.fit.objective.model.name} against {values['alternative']}"
    report.values["lr_test"] = plain(values)
    report.findings.append(test.verdict)
    report.tables += test._tables()
    report.charts.insert(1, test._chart())
    report.notes += test.notes
    return _with_bands(report, by_band)
