"""The paper's figures. A `comparison` has a `model` column, and with data the rest of `Fit.compare`."""

import numpy as np
import pandas as pd

import rbcjax as rbc
from hoarding import forecastable

HORIZON, LEADS, LAGS = 21, range(-4, 5), range(1, 12)
# Only the level of utilisation depends on δ in δ U^φ; this is the paper's choice for its figure.
FULL_USE_DEPRECIATION = 0.0285
RESPONDING = ["output", "consumption", "investment", "hours", "productivity", "effort", "utilisation"]
BY_LAG = {
    ("2", "corr(productivity, hours at a lead)"): {k: f"corr(productivity, hours, {k})" for k in LEADS},
    ("3", "corr(productivity, output at a lead)"): {k: f"corr(productivity, output, {k})" for k in LEADS},
    ("10", "autocorrelation of output growth"): {k: f"autocorr(output, {k})@growth" for k in LAGS},
    ("11", "autocorrelation of the Solow residual's growth"): {
        k: f"autocorr(solow, {k})@growth" for k in LAGS
    },
}


def _banded(label, x, values, errors, colour):
    low, high = (None, None) if errors is None else (values - 2 * errors, values + 2 * errors)
    return rbc.Series(label, list(x), values, "line", low, high, colour=colour)


def _compared(title, x, comparisons, x_label):
    """One panel of the values, and with data one of the differences."""
    values, differences = [], []
    for colour, (name, rows) in enumerate(comparisons.items()):
        values.append(_banded(name, x, rows["model"], None, colour))
        if "data" in rows:
            differences.append(_banded(name, x, rows["difference"], rows["std. error"], colour))
    values += [rbc.Series("data", list(x), rows["data"], "data")] if differences else []
    panels = ((values, title), (differences, "model less data, ± 2 standard errors"))
    return [rbc.Panel(series, text, x_label, zero_line=True) for series, text in panels if series]


def utilisation(data, series, params, beta):
    years = 1970 + data.index.asi8 / 4 if isinstance(data.index, pd.PeriodIndex) else np.arange(len(data))
    phi = (np.exp(params["gamma"]) / beta - 1) / params["delta"] + 1
    rate = 100 * (np.asarray(series["depreciation"]) / FULL_USE_DEPRECIATION) ** (1 / phi)
    use = [rbc.Series("model-based", years, rate)]
    caption = f"The level of utilisation is not identified: it takes δ = {FULL_USE_DEPRECIATION}."
    if "capacity" in data:
        use.append(rbc.Series("official", years, np.exp(data["capacity"]), "data"))
        caption += f" Its correlation with the Federal Reserve's is {np.corrcoef(rate, use[1].y)[0, 1]:.2f}."
    stocks = [
        rbc.Series("model-based", years, series["capital"]),
        rbc.Series("official", years, data["capital"], "data"),
    ]
    panels = [rbc.Panel(use, "utilisation, percent"), rbc.Panel(stocks, "log capital")]
    panels += [
        rbc.Panel([rbc.Series("", years, series[name])], f"log {name}") for name in ("effort", "technology")
    ]
    return rbc.Chart("figure_1", "Figure 1: the recovered series", panels, caption)


def by_lag(comparisons):
    charts = []
    for (number, title), moments in BY_LAG.items():
        names = list(rbc.Moments(moments.values()).names)
        panels = _compared(
            title, moments, {name: c.loc[names] for name, c in comparisons.items()}, "quarters"
        )
        charts.append(rbc.Chart(f"figure_{number}", f"Figure {number}: {title}", panels))
    return charts


def response_paths(model, params):
    """Axes (period, variable, shock)."""
    system = model.state_space(params)[0].select(n for n in RESPONDING if n in model.variables)
    return system.impulse_responses(HORIZON, unit_shocks=True)


def responses(paths):
    """`paths` holds each model's values, and their standard errors or None."""
    charts = []
    for k, shock in enumerate(["technology", "government"]):
        panels = []
        for j, variable in enumerate(RESPONDING):
            series = [
                _banded(
                    name, range(HORIZON), values[:, j, k], None if errors is None else errors[:, j, k], colour
                )
                for colour, (name, (values, errors)) in enumerate(paths.items())
                if j < values.shape[1]
            ]
            panels.append(rbc.Panel(series, variable, "quarters", zero_line=True))
        caption = "In percent, after a shock of 1%. Estimated responses have bands of two standard errors."
        charts.append(
            rbc.Chart(f"figures_4_9_{shock}", f"Figures 4-9: responses to {shock}", panels, caption)
        )
    return charts


def spectra(models, data):
    frequencies, panels = np.linspace(0.01, np.pi, 256), []
    for variable in ("output", "solow"):
        series = []
        for colour, (name, model) in enumerate(models.items()):
            solution = rbc.solve(model)
            transfer = np.asarray(solution.state_space.select([variable]).transfer(frequencies))
            density = np.sum(np.abs(transfer) ** 2, axis=(1, 2)) * (1 - np.cos(frequencies)) / np.pi
            share = solution.params["alpha"] if variable == "solow" else 1
            flat = np.full(256, (share * solution.params["sigma_v"]) ** 2 / (2 * np.pi))
            series.append(rbc.Series(name, frequencies, density, colour=colour))
            series.append(rbc.Series(f"{name}: technology", frequencies, flat, "dashed", colour=colour))
        if data is not None:
            smoothed = rbc.Whittle(rbc.VAR(0), data[[variable]].diff().dropna()).smoothed_periodogram()
            series.append(rbc.Series("data", smoothed.index, smoothed[variable], "data"))
        panels.append(rbc.Panel(series, y_label=f"growth of {variable}", log_y=True, per_year=4))
    caption = "Dashed lines are the spectra of technology's growth, times α in the Solow residual."
    return rbc.Chart(
        "figure_12", "Figure 12: spectra of output growth and of the Solow residual", panels, caption
    )


def forecastable_components(comparisons):
    horizons, panels = range(1, forecastable.HORIZON + 1), []
    for j, title in enumerate(forecastable.FIGURE_13 + forecastable.FIGURE_14):
        rows = slice(j * len(horizons), (j + 1) * len(horizons))
        panels.append(
            _compared(title, horizons, {name: c.iloc[rows] for name, c in comparisons.items()}, "horizon")
        )
    caption = (
        "Ŷ, Ĥ and P̂ are the growth of output, hours and productivity that a VAR(2) expects over the horizon."
    )
    count = len(forecastable.FIGURE_13)
    parts = {
        "13": ("moments of predicted growth", panels[:count]),
        "14": ("what predicts growth", panels[count:]),
    }
    return [
        rbc.Chart(
            f"figure_{number}",
            f"Figure {number}: {title}",
            [p for row in own for p in row],
            caption,
            columns=2,
        )
        for number, (title, own) in parts.items()
    ]
