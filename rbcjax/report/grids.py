"""The report of a grid search."""

import numpy as np
import pandas as pd

from rbcjax.objectives.policy_loss import PolicyLoss
from rbcjax.report.charts import Chart
from rbcjax.report.common import data_lines, objective_values
from rbcjax.report.estimates import estimates_table
from rbcjax.report.panels import Panel, Series
from rbcjax.report.report import Report
from rbcjax.report.tables import Table, plain
from rbcjax.runtime.errors import listing
from rbcjax.workflows.grid import Grid

MOST_PANELS = 15
# Colours span this many log points under the best value.
_DEPTH = 20.0


def _map(
    grid: Grid, pair: tuple[str, ...], label: str, values: pd.Series, limits: tuple[float, float]
) -> Panel:
    x, y = (grid._points.cells[name].centres for name in pair)
    z = values.unstack(0).reindex(index=y, columns=x).to_numpy()
    series = [Series(label, x, y, "map", *limits, z=z.round(3))]
    if grid.params:
        series.append(
            Series("best point", [grid.params[pair[0]]], [grid.params[pair[1]]], "points", colour=1)
        )
    return Panel(series, x_label=pair[0], y_label=pair[1])


def _charts(grid: Grid, profiles: dict[tuple[str, ...], pd.DataFrame]) -> list[Chart]:
    singles = {names[0]: p for names, p in profiles.items() if len(names) == 1 and len(p) > 1}
    pairs = dict([(names, p) for names, p in profiles.items() if len(names) == 2][:MOST_PANELS])
    shares = {names: p["failed"] / p["points"] for names, p in profiles.items()}
    charts = []
    if grid.params:
        lines = [
            Panel([Series("", p.index, p["loglik"].replace(-np.inf, np.nan))], x_label=name)
            for name, p in list(singles.items())[:MOST_PANELS]
        ]
        caption = f"The highest {grid.objective.value_name} at each value, over the other parameters."
        charts.append(Chart("profiles", "Profiles", lines, caption))
        below = {names: (p["loglik"] - grid.loglik).replace(-np.inf, np.nan) for names, p in pairs.items()}
        label = "against the best"
        if isinstance(grid.objective, PolicyLoss) and grid.loglik:
            below = {names: 100 * gaps / abs(grid.loglik) for names, gaps in below.items()}
            label += ", in percent of its loss"
        depth = min(_DEPTH, max((-gaps.min() for gaps in below.values()), default=1)) or 1
        surfaces = [_map(grid, names, label, gaps, (-depth, 0)) for names, gaps in below.items()]
        caption = (
            f"The highest value over the other parameters, less the best; colours stop at -{depth:.3g}. "
            "Grey has no point with a solution, or is off the simplex."
        )
        charts.append(Chart("surfaces", "Profile surfaces", surfaces, caption, min(len(surfaces), 2)))
    if set(grid.status_counts) != {"ok"}:
        panels = [_map(grid, names, "share that fails", shares[names], (0, 1)) for names in pairs] or [
            Panel([Series("", p.index, shares[name,], "bars")], x_label=name, y_label="share that fails")
            for name, p in singles.items()
        ]
        failures = ", ".join(f"{label} at {n:,}" for label, n in grid.status_counts.items() if label != "ok")
        charts.append(
            Chart(
                "failures",
                "Where the model has no solution",
                panels,
                f"The failures: {failures}.",
                min(len(panels), 2),
            )
        )
    return [chart for chart in charts if chart.panels]


def grid_summary(grid: Grid) -> Report:
    shares = listing(f"{count:,} {label}" for label, count in grid.status_counts.items())
    pace = f"The best of {grid.n_points:,} points ({shares}), at {grid.points_per_second:,.0f} a second"
    tables = [Table("best_points", "Best points", grid.best_points)] if grid.params else []
    if grid.polished is not None:
        first = estimates_table(grid.polished, None)
        tables.append(Table("polished", f"Polished: {grid.polished.loglik:.4f}", first.frame, first.note))
    summary = [*grid.objective.heading(grid.loglik), pace]
    return Report("Grid search", summary=summary, tables=tables, notes=[*grid.notes])


def grid_report(grid: Grid) -> Report:
    shown = grid_summary(grid)
    profiles = {names: grid.profile(*names) for names in grid._tally.profiles}
    values = objective_values(grid.objective) | {
        **{name: getattr(grid, name) for name in ("n_points", "best", "loglik", "params", "status_counts")},
        "points_per_second": grid.points_per_second,
        "best_points": [
            {"loglik": row.iloc[0], "params": row.iloc[1:]} for _, row in grid.best_points.iterrows()
        ],
        "profiles": {
            names[0]: {"values": p.index, "loglik": p["loglik"].to_numpy()}
            for names, p in profiles.items()
            if len(names) == 1
        },
    }
    if fit := grid.polished:
        values["polished"] = {
            name: getattr(fit, name) for name in ("loglik", "estimates", "std_errors", "converged")
        }
    files = [
        Table(f"profile_{'_'.join(names)}", "Profile", p.reset_index().set_index(names[0]), is_shown=False)
        for names, p in profiles.items()
    ]
    return Report(
        title=f"{grid.objective.model.name}: grid search",
        values=plain(values),
        summary=[*shown.summary, *data_lines(grid.objective.observations)],
        tables=[*shown.tables, *files],
        charts=_charts(grid, profiles),
        notes=list(grid.notes),
    )
