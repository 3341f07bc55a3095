"""The report of a posterior."""

import numpy as np

from rbcjax.bayes.bands import FREQUENCIES, LEVEL
from rbcjax.bayes.posterior import Posterior
from rbcjax.report import figures
from rbcjax.report.charts import Chart
from rbcjax.report.common import data_lines, impulse_response_table, objective_values
from rbcjax.report.panels import Panel, Series
from rbcjax.report.priors import priors_table
from rbcjax.report.report import Report
from rbcjax.report.tables import Table, plain

TRACE_POINTS = 500
PANELS_IN_A_CHART = 12


def _split(name: str, title: str, panels: list[Panel], caption: str) -> list[Chart]:
    return [
        Chart(
            f"{name}_{j // PANELS_IN_A_CHART + 1}",
            f"{title}, continued" if j else title,
            panels[j : j + PANELS_IN_A_CHART],
            caption,
        )
        for j in range(0, len(panels), PANELS_IN_A_CHART)
    ]


def _densities(posterior: Posterior) -> list[Chart]:
    from scipy.stats import beta

    prior, region, panels = posterior._prior, posterior._prior.region, []
    lower, upper = region.limits()
    for name, draws in posterior.draws.items():
        j, (low, high) = region.space.names.index(name), np.quantile(draws, [0.001, 0.999])
        edges = np.linspace(
            max(low - 0.3 * (high - low), lower[j]), min(high + 0.3 * (high - low), upper[j]), 61
        )
        centres = (edges[1:] + edges[:-1]) / 2
        heights = np.histogram(draws, edges)[0] / (draws.size * max(edges[1] - edges[0], 1e-300))
        series = [Series("posterior", centres, heights, "bars", colour=5)]
        if name in prior.declared:
            series.append(Series("prior", centres, prior.density_of(name, centres), "dashed", colour=1))
        for alpha, group, mass in zip(prior.groups, region.groups, region.masses, strict=True):
            if j in group:
                own = alpha[group == j][0]
                series.append(
                    Series(
                        "prior",
                        centres,
                        beta.pdf(centres, own, alpha.sum() - own, scale=mass),
                        "dashed",
                        colour=1,
                    )
                )
        panels.append(Panel(series, title=name))
    return _split(
        "densities", "Prior and posterior", panels, "Densities, over the range that the posterior occupies."
    )


def _traces(posterior: Posterior) -> list[Chart]:
    panels = []
    for name, draws in posterior.draws.items():
        kept = np.arange(0, draws.shape[1], -(-draws.shape[1] // TRACE_POINTS))
        series = [Series(f"chain {j + 1}", kept, chain[kept], "trace") for j, chain in enumerate(draws[:4])]
        panels.append(Panel(series, title=name))
    return _split("traces", "Traces", panels, "Chains that have mixed cover the same values throughout.")


def _add_bands(report: Report, posterior: Posterior) -> None:
    bands = posterior._bands
    if bands.densities is not None:
        label = f"posterior median, {LEVEL:.0%} credible band"
        by_series = zip(*bands.densities, strict=True)
        curves = [[Series(label, FREQUENCIES, median, "line", low, high)] for median, low, high in by_series]
        report.charts.append(figures.spectrum_chart(posterior.objective, curves))
    if bands.responses is not None:
        shown = figures.leading_variables(bands.responses.variables, posterior.objective.observables)
        size = f"one standard deviation: posterior medians and {LEVEL:.0%} credible bands"
        report.tables.append(impulse_response_table(bands.responses))
        report.charts += figures.impulse_response_charts(bands.responses, shown, size, bands.response_band)


def posterior_summary(posterior: Posterior) -> Report:
    objective, (chains, draws) = posterior.objective, next(iter(posterior.draws.values())).shape
    sizes = f"chains of {draws:,} draws" if posterior.sampler == "nuts" else f"populations of {draws:,}"
    method = posterior.marginal_likelihood_method
    error = "" if method == "laplace" else f" ± {posterior.marginal_likelihood_error:.2f}"
    counts = posterior.summary[["ess", "ess_tail"]].fillna(0).round().astype(int)
    note = "The 5% and 95% quantiles are the ends of a 90% credible interval."
    return Report(
        title="Posterior",
        summary=[
            f"{objective.model.name} on {objective.describe_data()}",
            f"{posterior.sampler.upper()}, {chains} {sizes}; {objective.describe()}",
            f"Log marginal likelihood ({method}): {posterior.log_marginal_likelihood:.2f}{error}",
        ],
        findings=["The diagnostics pass."]
        if posterior.converged
        else ["NOT CONVERGED.", *posterior.problems],
        tables=[Table("posterior", "Posterior", posterior.summary.assign(**counts), note)],
        notes=[*posterior.notes],
    )


def posterior_report(posterior: Posterior) -> Report:
    objective, model, shown = posterior.objective, posterior.objective.model, posterior_summary(posterior)
    values = objective_values(objective) | {
        "seed": posterior.seed,
        "sampler": posterior.sampler,
        **{name: posterior.summary[name] for name in ("mean", "sd", "r_hat", "ess", "ess_tail")},
        "quantiles": {name: posterior.summary[name] for name in ("5%", "95%")},
        **{
            name: getattr(posterior, name)
            for name in (
                *("divergences", "divergence_causes", "converged", "problems", "log_marginal_likelihood"),
                *("marginal_likelihood_method", "marginal_likelihood_error"),
            )
        },
    }
    of_draws = posterior.summary[["mean", "sd", "5%", "95%"]]
    report = Report(
        title=f"{model.name}: posterior",
        values=plain(values),
        summary=[*shown.summary, *data_lines(objective.observations)],
        findings=shown.findings,
        tables=[*shown.tables, priors_table(posterior._prior, of_draws, shown.tables[0].note)],
        charts=[*_densities(posterior), *(_traces(posterior) if posterior.sampler == "nuts" else [])],
        notes=list(posterior.notes),
        attachments={"posterior.nc": posterior._netcdf()},
    )
    _add_bands(report, posterior)
    return report
