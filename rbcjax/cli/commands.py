"""From parsed arguments to a job's options, and from its result to what is printed.

Everything that can be refused without JAX is refused first.
"""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rbcjax import dynare
from rbcjax.cli.arguments import COMMANDS
from rbcjax.cli.flags import value_of
from rbcjax.cli.runtime import start_jax
from rbcjax.economies import BUILT_INS
from rbcjax.runtime.errors import RbcjaxError, RbcjaxWarning
from rbcjax.runtime.text import printable
from rbcjax.workflows import options as jobs
from rbcjax.workflows.models import find_models, read_project
from rbcjax.workflows.options.declaration import options_of
from rbcjax.workflows.saved_fit import read_saved

if TYPE_CHECKING:
    from rbcjax.report.report import Report


class Outcome(NamedTuple):
    # What --json prints, and what the terminal gets otherwise.
    record: dict[str, Any]
    text: str
    save: Callable[[], Path] | None = None
    exit_code: int = 0


def _options(arguments: Namespace) -> Any:
    """The command's options, as Python would be given them."""
    kind = COMMANDS[arguments.command].options
    assert kind is not None
    given = {option.name: value_of(option, arguments) for option in options_of(kind)}
    if "progress" in given:
        given["progress"] = True
    return kind(**{name: value for name, value in given.items() if value is not None})


def _models() -> tuple[dict[str, Any], str]:
    width = max(map(len, BUILT_INS))
    listed = [{"name": name, "summary": entry.summary} for name, entry in BUILT_INS.items()]
    return {"models": listed, "notes": []}, "\n".join(f"{m['name']:{width}}  {m['summary']}" for m in listed)


def _print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(f"note: {note}"), file=sys.stderr)


def _data(arguments: Namespace) -> tuple[dict[str, Any], str]:
    from rbcjax.report.data import data_report
    from rbcjax.workflows.data_summary import inspected_data

    report = data_report(inspected_data(_options(arguments)))
    if arguments.json:
        _print_notes(report.notes)
    return report.record(), str(report)


def _job(options: jobs.ModelOptions, arguments: Namespace) -> tuple["Report", Sequence[str]]:
    """The report, and the notes that are printed before the work starts."""
    builders = find_models(options)
    start_jax(arguments.device)
    from rbcjax.report.presenter import report_of
    from rbcjax.workflows.jobs import with_file_options
    from rbcjax.workflows.out_folder import job_result

    with warnings.catch_warnings():
        # The notes repeat them.
        warnings.simplefilter("ignore", RbcjaxWarning)
        options, models = with_file_options(options, [build() for build in builders])
        _print_notes(models[0].notes)
        return report_of(job_result(options, models)), models[0].notes


def _run(options: jobs.RunOptions, arguments: Namespace) -> tuple["Report", Sequence[str]]:
    file = read_project(options)
    start_jax(arguments.device)
    from rbcjax.report.presenter import report_of
    from rbcjax.workflows.out_folder import commands_result

    report = report_of(commands_result(options, file))
    if arguments.json:
        _print_notes(report.findings)
        print(printable(report["printed"].expandtabs()), end="", file=sys.stderr)
    return report, ()


def _compare(options: jobs.CompareOptions, arguments: Namespace) -> tuple["Report", Sequence[str]]:
    if arguments.set:
        raise RbcjaxError(
            "compare takes its values from the saved results, so --set has no effect.", "Leave it out."
        )
    for folder in options.results:
        read_saved(folder)
    start_jax(arguments.device)
    from rbcjax.report.presenter import report_of
    from rbcjax.workflows.out_folder import comparison_result

    return report_of(comparison_result(options)), ()


def _save(report: "Report", out: Path, publish: bool) -> Path:
    from rbcjax.workflows.out_folder import save_or_set_aside

    return save_or_set_aside(partial(report.save, publish=publish), out)


def run_command(arguments: Namespace) -> Outcome:
    if arguments.command == "dynare-path":
        folder = str(Path(dynare.__file__).resolve().with_name("for_drivers"))
        return Outcome({"folder": folder, "notes": []}, folder)
    if arguments.command in ("models", "data"):
        if arguments.device == "gpu":
            start_jax(arguments.device)
        return Outcome(*(_models() if arguments.command == "models" else _data(arguments)))
    options = _options(arguments)
    carry_out: Callable[..., tuple[Report, Sequence[str]]] = {"run": _run, "compare": _compare}.get(  # type: ignore[assignment]
        arguments.command, _job
    )
    report, printed = carry_out(options, arguments)
    later = [note for note in report.notes if note not in printed]
    if arguments.json:
        _print_notes([*report.values.get("problems", ()), *later])
    given = {name: value for name, value in vars(arguments).items() if name not in ("json", "out")}
    report.options = given | {
        name: report.options[name] for name in ("method", "posterior_mode") if name in given
    }
    save = None if options.out is None else partial(_save, report, Path(options.out), options.publish)
    has_failed = any(command["status"] == "failed" for command in report.values.get("commands", ()))
    return Outcome(
        report.record() if arguments.json else {}, str(replace(report, notes=later)), save, int(has_failed)
    )
