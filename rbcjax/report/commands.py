"""The report of a file's commands: their statuses, and then a section for each."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from rbcjax.dynare.keywords import SOLVING
from rbcjax.outputs.credible import Bands
from rbcjax.outputs.forecasts import Forecast
from rbcjax.outputs.smoothing import History
from rbcjax.report.forecasts import forecasts_report
from rbcjax.report.history import forecast_report, history_report
from rbcjax.report.over_draws import bands_report
from rbcjax.report.paths import path_report, rule_report
from rbcjax.report.report import Report
from rbcjax.report.tables import Table, plain
from rbcjax.runtime.errors import counted, listing
from rbcjax.runtime.notes import as_note
from rbcjax.solvers.paths.result import SolvedPath
from rbcjax.workflows.after_estimate.forecasting import Forecasts
from rbcjax.workflows.commands.results import (
    CommandResult,
    Eigenvalues,
    ModelOdds,
    RecursiveEstimates,
    Residuals,
    RunResult,
    SteadyState,
    VarianceShares,
    Welfare,
)
from rbcjax.workflows.results import JobResult
from rbcjax.workflows.simple_rule import OptimalRule

# Of a command in a loop, the first passes have a section each, and so has the last.
MOST_PASSES = 5
_MOST_HORIZONS = 12
_MOST_FINDINGS = 12
_WELFARE_CASES = {
    "steady_initial_multiplier": "conditional, from the steady-state multipliers",
    "zero_initial_multiplier": "conditional, from multipliers of zero",
}
_STATUS_NOTES = {
    "skipped": "A command that is skipped only prints, draws or writes LaTeX.",
    "caught": "A command that is caught found no solution, and the file's own code deals with that.",
}


def _variance_report(shares: VarianceShares) -> Report:
    report, values = Report(""), {}
    note = "Each shock's share of the variance, at first order."
    for horizon, frame in shares.frames.items():
        title = "Variance decomposition"
        if horizon:
            title += f" of the forecast error at horizon {horizon}"
        elif shares.is_filtered:
            title += " of the filtered series"
        table = Table(f"variance_{horizon or 'whole'}", title, frame.rename_axis("variable"), note, digits=3)
        report.tables.append(replace(table, is_shown=len(report.tables) < _MOST_HORIZONS))
        values[horizon or "whole"] = frame.T.to_dict()
    if len(report.tables) > _MOST_HORIZONS:
        report.summary = [f"Of the {len(report.tables)} variance decompositions, --json and --out give all."]
    report.values = plain({"variance_decomposition": values})
    return report


def _part(result: object) -> Report:
    match result:
        case SteadyState(levels=levels, derived=derived):
            tables = [Table("steady_state", "Steady state", levels.rename_axis("variable").to_frame("level"))]
            if len(derived):
                tables.append(
                    Table(
                        "derived",
                        "Parameters set with it",
                        derived.rename_axis("parameter").to_frame("value"),
                    )
                )
            return Report("", plain({"steady_state": levels, "params": derived}), tables=tables)
        case Residuals(by_equation=residuals):
            failing = residuals[~(residuals.abs() < 1e-10)].rename_axis("equation").to_frame("residual")
            summary = [
                f"{len(residuals) - len(failing)} of the {len(residuals)} static equations hold to 1e-10."
            ]
            tables = [Table("residuals", "The others", failing)] * bool(len(failing))
            return Report("", plain({"residuals": residuals.to_numpy()}), summary, tables=tables)
        case Eigenvalues(values=roots, n_states=count):
            frame = pd.DataFrame({"modulus": np.abs(roots), "real": roots.real, "imaginary": roots.imag})
            frame.index = pd.RangeIndex(1, len(roots) + 1, name="root")
            verdict = f"The Blanchard-Kahn conditions hold: {counted(count, 'stable root')}, one per state."
            table = Table("eigenvalues", "Finite eigenvalues", frame)
            return Report("", plain({"eigenvalues": frame.to_dict("list")}), [verdict], tables=[table])
        case SolvedPath():
            return path_report(result)
        case OptimalRule():
            return rule_report(result)
        case Welfare(by_case=welfare):
            frame = (
                welfare.rename(lambda case: _WELFARE_CASES.get(case, case))
                .rename_axis("case")
                .to_frame("value")
            )
            table = Table("planner_objective", "The planner's discounted objective", frame, digits=8)
            return Report("", plain({"planner_objective": welfare}), tables=[table])
        case VarianceShares():
            return _variance_report(result)
        case History():
            return history_report(result)
        case Forecast():
            return forecast_report(result)
        case Forecasts():
            return forecasts_report(result)
        case Bands():
            return bands_report(result)
        case ModelOdds(by_model=odds):
            note = "As in Dynare, Bayes_Ratio includes the priors, and is against the first model. "
            note += "Only `rbcjax compare` checks that the data's values are the same."
            table = Table("model_comparison", "Model comparison", odds.rename_axis("model"), note, digits=5)
            return Report("", plain({"model_comparison": odds.T.to_dict()}), tables=[table])
        case RecursiveEstimates(by_sample=estimates):
            note = "The other tables and the charts are those of the last sample."
            table = Table("recursive_estimates", "The estimates on each sample", estimates, note)
            return Report("", plain({"recursive_estimates": estimates.T.to_dict()}), tables=[table])
    raise TypeError(result)


def _section(command: CommandResult, of_job: Callable[[JobResult], Report]) -> Report:
    section = Report(f"{command.name}, line {command.line}", notes=list(command.notes))
    for result in command.results:
        part = of_job(result) if isinstance(result, JobResult) else _part(result)
        # A job repeats the notes of the model as it was read, and the command has those that still hold.
        notes = [
            n
            for n in part.notes
            if command.name not in SOLVING
            or not isinstance(result, JobResult)
            or as_note(n).code == "unit-root"
        ]
        # The moments of a stoch_simul can be of a lower order than its solution.
        if "over_draws" in part.values:
            part.values["over_draws"] |= section.values.get("over_draws", {})
        section.values |= part.values | {
            key: section.values[key] for key in section.values.keys() & {"order"}
        }
        section.summary = list(dict.fromkeys([*section.summary, *part.summary]))
        section.notes = list(dict.fromkeys([*section.notes, *notes]))
        section.findings += part.findings
        section.tables = list({table.name: table for table in [*section.tables, *part.tables]}.values())
        section.charts = list({chart.name: chart for chart in [*section.charts, *part.charts]}.values())
        section.attachments |= part.attachments
    if command.error:
        section.findings.append(f"{command.status.capitalize()}: {command.error}")
    return section


def _record(command: CommandResult, section: Report) -> dict[str, object]:
    error = command.error
    return {
        "name": command.name,
        "line": command.line,
        "status": command.status,
        "result": section.values,
        "error": error and error.cause,
        "remedy": error and error.remedy,
        "notes": plain(section.notes),
    }


def _findings(result: RunResult) -> list[str]:
    """What was left out comes first on the page, so that no reader can miss it."""
    words = {"failed": "failed", "not supported": "is not supported"}
    troubled = (command for command in result.commands if command.status in words)
    findings = [f"{command.name} on line {command.line} {words[command.status]}." for command in troubled]
    findings = list(dict.fromkeys([*findings, *result.left_out]))
    if len(findings) <= _MOST_FINDINGS:
        return findings
    return [
        *findings[:_MOST_FINDINGS],
        f"There are {len(findings) - _MOST_FINDINGS} more, which --json lists.",
    ]


def _summary(result: RunResult, counts: Counter[str]) -> list[str]:
    if not result.commands:
        return [f"{result.name} has no commands. To solve it, add stoch_simul; or use `rbcjax solve`."]
    tally = listing(f"{count} {status}" for status, count in counts.items())
    summary = [f"{result.name} has {counted(len(result.commands), 'command')}: {tally}."]
    if result.left_out:
        summary.append(
            f"{counted(len(result.left_out), 'part')} of the file could not be carried out as written."
        )
    return summary


def _status_table(commands: list[CommandResult], counts: Counter[str]) -> Table:
    passes = Counter((command.line, command.name, command.status) for command in commands)
    frame = pd.DataFrame(
        [(*key, count) for key, count in passes.items()], columns=["line", "command", "status", "times"]
    )
    notes = [note for status, note in _STATUS_NOTES.items() if counts[status]]
    if len(passes) == len(commands):
        frame = frame.drop(columns="times")
    if max(passes.values()) > MOST_PASSES + 1:
        notes.append(
            f"In a loop, the first {MOST_PASSES} passes and the last have a section. --json has all."
        )
    return Table("commands", "Commands", frame.set_index("line"), " ".join(notes))


def run_report(result: RunResult, of_job: Callable[[JobResult], Report]) -> Report:
    report = Report(f"{result.name}: its commands", attachments=dict(result.files))
    if result.printed.strip():
        report.sections.append(Report("Printed by the file's MATLAB code", printed=result.printed))
    records, said = [], set[str]()
    totals = Counter((command.line, command.name) for command in result.commands)
    passes = Counter[tuple[int, str]]()
    for number, command in enumerate(result.commands, 1):
        section, prefix, key = (
            _section(command, of_job),
            f"{number}_{command.name}_",
            (command.line, command.name),
        )
        records.append(_record(command, section))
        report.attachments |= {prefix + name: raw for name, raw in section.attachments.items()}
        passes[key] += 1
        if "NOT CONVERGED." in section.findings:
            report.findings.append(f"{section.title}: NOT CONVERGED.")
        is_only_set_up = command.name.endswith("_setup") and command.status == "ok" and not section.notes
        if command.status == "skipped" or is_only_set_up or MOST_PASSES < passes[key] < totals[key]:
            continue
        title = f"{section.title}, pass {passes[key]}" if totals[key] > 1 else section.title
        tables = [replace(table, name=prefix + table.name) for table in section.tables]
        notes = [note for note in section.notes if note not in said]
        said.update(notes)
        report.sections.append(
            replace(section, title=title, values={}, tables=tables, notes=notes, attachments={})
        )
    counts = Counter[str](command.status for command in result.commands)
    report.values = {
        "model": result.name,
        "commands": records,
        "status_counts": dict(counts),
        "left_out": result.left_out,
        "printed": result.printed,
        "saved_files": result.saved_names,
    }
    report.summary = _summary(result, counts)
    report.findings = [*_findings(result), *report.findings]
    report.tables = [_status_table(result.commands, counts)] if result.commands else []
    return report
