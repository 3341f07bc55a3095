"""How the test of fit and Watson's measure are shown."""

from rbcjax.diagnostics.goodness_of_fit import FitTest
from rbcjax.diagnostics.watson import WatsonFit
from rbcjax.optimise.p_values import LEVEL
from rbcjax.report.charts import Chart
from rbcjax.report.figures import MOST_PANELS
from rbcjax.report.panels import Panel, Series
from rbcjax.report.report import Report
from rbcjax.report.tables import Table, plain


def residual_chart(test: FitTest) -> Chart:
    panels, frequency = [], test.residuals.index
    for name, residuals in list(test.residuals.items())[:MOST_PANELS]:
        curve, lower, upper = test.cumulative[name][["curve", "lower", "upper"]].to_numpy().T
        series = [
            Series("95% band for a true model", frequency, upper, "trace", lower, upper, colour=2),
            Series("each frequency's |u|² - 1", frequency, residuals.abs() ** 2 - 1, "bars", colour=5),
            Series("their running sum", frequency, curve, "step", colour=0),
        ]
        panels.append(
            Panel(
                series,
                str(name),
                y_label="excess power",
                zero_line=True,
                per_year=test.fit.objective.per_year,
            )
        )
    caption = (
        "The curve rises where the data have more power than the model gives them, and falls where they have "
        "less. If the model is true, all curves stay within their bands in at least 95% of samples."
    )
    return Chart("whitened_residuals", "Whitened residuals by frequency", panels, caption)


def fit_test_report(test: FitTest) -> Report:
    table, names = test.by_band, list(test.residuals)
    is_shown = table.index.isin(names, level=1) | (table["p_value"] <= LEVEL) | (len(names) <= 2)
    flat = table.set_axis([f"{band}: {what}" for band, what in table.index]).rename_axis("band: series")
    note = (
        "A series' value is its power in the data over that in the model, which should be about 1. The "
        "limits and p-values allow for everything that was looked at."
    )
    note += " A pair's values should be about 0; those that are significant are shown." * (len(names) > 1)
    values = {
        "rejected": test.rejected,
        "p_value": test.p_value,
        "bootstrap_error": test.bootstrap.error,
        "bootstrap_failed": test.bootstrap.failed,
        "statistic": test.bootstrap.statistic,
        "series_p_values": test.series_p_values,
        "by_band": {band: own.droplevel(0).T.to_dict() for band, own in table.groupby(level=0, sort=False)},
        "frequency": test.residuals.index,
        "power": (test.residuals.abs() ** 2).to_dict("list"),
        "cumulative": {name: test.cumulative[name].to_dict("list") for name in names},
        "verdict": test.verdict,
    }
    tables = [Table("fit_by_band", "Whitened residuals by band", flat[is_shown.to_numpy()], note, digits=3)]
    title = f"{test.fit.objective.model.name}: test of fit"
    return Report(
        title, plain({"fit_test": values}), [], [test.verdict], tables, [residual_chart(test)], [*test.notes]
    )


def watson_report(result: WatsonFit) -> Report:
    note = (
        "The variance of the smallest error that reconciles the model with the data, over the data's "
        f"variance ({result.filter.describe()}). It is like 1 - R². The data's spectrum is that of a "
        f"VAR({result.lags}), whose sampling error leaves even a true model above zero."
    )
    kinds, frequency = {"data": "data", "model": "line", "error": "dashed"}, result.spectra.index
    # An error that touches zero would take up the whole of a logarithmic axis.
    shown = {
        name: (own := result.spectra[name]).clip(lower=own["data"].min() / 100)
        for name in result.weights.index
    }
    panels = [
        Panel(
            [Series(what, frequency, shown[name][what], kind) for what, kind in kinds.items()],  # type: ignore[arg-type]
            name,
            y_label="spectral density",
            log_y=result.filter.kind == "none",
            per_year=result.per_year,
        )
        for name in result.relative_error.index[:MOST_PANELS]
    ]
    caption = "The model fits well at the frequencies where the error's spectrum is far below the data's."
    return Report(
        f"{result.name}: Watson's measure of fit",
        plain({"watson": result.relative_error.T.to_dict()}),
        tables=[Table("watson", "Watson's measure of fit", result.relative_error, note, digits=2)],
        charts=[Chart("watson", "The spectrum of the model's smallest error", panels, caption)],
        notes=[*result.notes],
    )
