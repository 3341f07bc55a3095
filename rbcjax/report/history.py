"""What the exact likelihood adds to a report: smoothed series, their sources, and forecasts."""

import numpy as np
import pandas as pd

from rbcjax.objectives.protocols import Smoothing
from rbcjax.parameters.space import Params
from rbcjax.report.charts import Chart
from rbcjax.report.figures import MOST_PANELS
from rbcjax.report.panels import Panel, Series
from rbcjax.report.report import Report
from rbcjax.report.tables import Table, plain

_RECENT = 40


def _times(index: pd.Index, per_year: int) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex) and per_year <= 12:
        return np.asarray(1970 + index.asi8 / per_year)
    return np.asarray(index if pd.api.types.is_numeric_dtype(index) else range(len(index)), float)


def add_history(report: Report, kalman: Smoothing, params: Params, horizon: int | None) -> None:
    result, names = kalman.smooth(params), kalman.observables[:MOST_PANELS]
    parts = {name: result.decomposition(name) for name in kalman.observables}
    flat = pd.concat([frame.add_prefix(f"{name} from ") for name, frame in parts.items()], axis=1)
    report.tables += [
        Table("smoothed_variables", "Smoothed variables", result.variables, is_shown=False),
        Table("smoothed_shocks", "Smoothed shocks", result.shocks, is_shown=False),
        Table("shock_decomposition", "Historical shock decomposition", flat, is_shown=False),
    ]
    times = _times(kalman.data.index, kalman.per_year)
    for name in names:
        series = [
            Series(str(source), times, part.to_numpy(), "stack") for source, part in parts[name].items()
        ]
        caption = "Each source's part in the deviation from the steady state, given all the data."
        report.charts.append(
            Chart(f"history_{name}", f"What moved {name}", [Panel(series, zero_line=True)], caption)
        )
    if not horizon:
        return
    forecast = kalman.forecast(params, horizon)
    ahead, panels = times[-1] + (times[-1] - times[-2]) * np.arange(1, horizon + 1), []
    for name in names:
        mean, lower, upper = forecast[name][["mean", "lower", "upper"]].to_numpy().T
        past = Series("data", times[-_RECENT:], kalman.data[name].to_numpy()[-_RECENT:], "data")
        panels.append(
            Panel([past, Series("forecast, 90% band", ahead, mean, "line", lower, upper)], title=name)
        )
    caption = "The 90% bands allow for future shocks and the uncertain state, but not for the parameters."
    frame = forecast[list(kalman.observables)]
    report.charts.append(Chart("forecast", "Forecasts", panels, caption))
    report.tables.append(
        Table("forecast", "Forecasts", frame.set_axis(map(" ".join, frame.columns), axis=1), caption)
    )
    by_variable = {name: forecast[name].to_dict("list") for name in kalman.model.variables}
    report.values["forecast"] = plain({"index": forecast.index, "variables": by_variable})
