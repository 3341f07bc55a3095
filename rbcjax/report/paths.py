"""The reports of a path, and of an optimal rule."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rbcjax.report.charts import Chart
from rbcjax.report.common import times_of
from rbcjax.report.figures import MOST_PANELS
from rbcjax.report.panels import Panel, Series
from rbcjax.report.report import Report
from rbcjax.report.tables import Table, plain
from rbcjax.runtime.errors import counted, listing
from rbcjax.solvers.paths.result import SolvedPath
from rbcjax.workflows.simple_rule import OptimalRule

_MOST_COLUMNS = 8
_FIRST_ROWS = 8
# A chart ends once every variable has stayed this near its last value, as a share of its range.
_SETTLED = 0.01


def _spells(binds: pd.Series) -> list[str]:
    edges = np.flatnonzero(np.diff(np.r_[0, binds.to_numpy(int), 0]))
    firsts, lasts = binds.index[edges[::2]], binds.index[edges[1::2] - 1]
    return [
        str(first) if first == last else f"{first} to {last}"
        for first, last in zip(firsts, lasts, strict=True)
    ]


def _findings(path: SolvedPath) -> list[str]:
    return [
        f"The constraint {name} binds in {counted(int(binds.sum()), 'period')}: "
        f"{listing(_spells(binds), 12)}."
        if binds.any()
        else f"The constraint {name} never binds."
        for name, binds in path.binds.items()
    ]


def _shown(path: SolvedPath) -> list[str]:
    """Those that were asked for, or else those that move, the bounded ones first."""
    if path._shown:
        return list(path._shown)
    moves = (path.levels - path.baseline).abs().max() > 1e-10 * (1e-3 + path.baseline.abs())
    moving = list(path.levels.columns[moves] if moves.any() else path.levels.columns)
    return sorted(moving, key=lambda name: name not in path.binds.columns)


def _drawn_length(path: SolvedPath, names: Sequence[str]) -> int:
    values = path.levels[list(names)].to_numpy()
    is_moving = (np.abs(values - values[-1]) > _SETTLED * np.ptp(values, axis=0)).any(axis=1)
    active = np.flatnonzero(is_moving | path.binds.any(axis=1).to_numpy())
    return min(len(values), max(20, int(1.2 * active.max(initial=0)) + 2))


def _shading(path: SolvedPath, length: int) -> list[Series]:
    times = times_of(path.levels.index)[:length]
    return [
        Series(f"{name} binds", times, binds.to_numpy(float)[:length], "shade", colour=3 + position)
        for position, (name, binds) in enumerate(path.binds.items())
        if binds.any()
    ]


def path_chart(path: SolvedPath) -> Chart:
    names = _shown(path)[:MOST_PANELS]
    length = _drawn_length(path, names)
    times, panels = times_of(path.levels.index)[:length], []
    for name in names:
        series = [Series("path", times, path.levels[name].to_numpy()[:length].round(13), colour=0)]
        if path.unconstrained is not None:
            linear = path.unconstrained[name].to_numpy()[:length].round(13)
            series.append(Series("without constraints", times, linear, "dashed", colour=1))
        series.append(Series("baseline", times[[0, -1]], [path.baseline[name]] * 2, "data"))
        panels.append(Panel([*series, *_shading(path, length)], title=name, x_label="period"))
    caption = "Levels. The baseline is the economy before the path."
    if length < len(path.levels):
        caption += f" These are the first {length} of {len(path.levels)} periods, after which little moves."
    return Chart("path", f"The path by {path.method}", panels, caption)


def _shock_charts(path: SolvedPath) -> list[Chart]:
    moving = [name for name, values in path.shocks.items() if np.ptp(values) > 0][:MOST_PANELS]
    length = _drawn_length(path, _shown(path)[:MOST_PANELS])
    times = times_of(path.levels.index)[:length]
    panels = [
        Panel(
            [Series("", times, path.shocks[name].to_numpy()[:length], colour=0), *_shading(path, length)],
            str(name),
            "period",
        )
        for name in moving
    ]
    return [Chart("path_shocks", "The exogenous variables", panels)] if panels else []


def _overview(path: SolvedPath) -> Table:
    count = len(path.levels)
    later = [period for period in (12, 16, 20, 40, 80) if period < count]
    rows = sorted({*range(min(_FIRST_ROWS, count)), *(period - 1 for period in later), count - 1})
    names = _shown(path)
    frame = path.levels[names[:_MOST_COLUMNS] if not path._shown else names].iloc[rows].rename(index=str)
    frame = pd.concat([path.baseline[frame.columns].to_frame("baseline").T, frame]).rename_axis("period")
    note = "Levels in some of the periods. --json and --out give every period and variable."
    return Table("path_overview", "The path", frame.round(13), note)


def path_summary(path: SolvedPath) -> Report:
    summary = [f"{path.name}: {counted(len(path.levels), 'period')} by {path.method}"]
    return Report(
        f"{path.name}: path",
        summary=summary,
        findings=_findings(path),
        tables=[_overview(path)],
        notes=list(path.notes),
    )


def path_report(path: SolvedPath) -> Report:
    frames = {
        "levels": path.levels,
        "deviations": path.deviations,
        "shocks": path.shocks,
        "binds": path.binds,
    }
    if path.unconstrained is not None:
        frames["unconstrained"] = path.unconstrained
    values = {
        key: {name: column.to_numpy() for name, column in frame.items()} for key, frame in frames.items()
    }
    about = {"model": path.name, "method": path.method, "status": "ok", "periods": len(path.levels)}
    report = path_summary(path)
    report.values = plain(about | {"iterations": path.iterations, "baseline": path.baseline} | values)
    report.tables += [
        Table(f"path_{key}", f"The path: {key}", frame.astype(float), is_shown=False)
        for key, frame in frames.items()
        if frame.size
    ]
    report.charts = [path_chart(path), *_shock_charts(path)]
    return report


def filtered_report(path: SolvedPath) -> Report:
    """The part of an estimate's report that the inversion filter adds."""
    report = path_report(path)
    values = {"smoothed_shocks": report.values["shocks"], "binds": report.values["binds"]}
    return replace(report, values=values, summary=[], tables=report.tables[1:])


def rule_report(rule: OptimalRule) -> Report:
    objective = rule.objective
    coefficients = pd.DataFrame({"start": rule.start, "optimum": rule.coefficients}).rename_axis(
        "coefficient"
    )
    earlier = (
        f"It was {rule.loss_at_start:.6g} at the start."
        if np.isfinite(rule.loss_at_start)
        else "The start gives no unique solution."
    )
    values = {
        "model": rule.model.name,
        "coefficients": rule.coefficients,
        "loss": rule.loss,
        "loss_at_start": rule.loss_at_start,
        "at_bound": rule.at_bound,
        "converged": rule.converged,
        "status_counts": rule.status_counts,
    }
    return Report(
        title=f"{rule.model.name}: optimal simple rule",
        values=plain(values),
        summary=[
            f"{rule.model.name}: the rule that minimises {objective.describe_data()}",
            f"Loss: {rule.loss:.6g}. {earlier}",
        ],
        findings=[] if rule.converged else ["NOT CONVERGED."],
        tables=[
            Table("rule_coefficients", "The rule's coefficients", coefficients),
            Table("rule_loss", "Each variable's part of the loss", rule.by_variable.rename_axis("variable")),
        ],
        notes=list(rule.notes),
    )
