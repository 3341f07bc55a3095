"""Runs a command. Everything that can be refused without JAX is refused first."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from rbcjax.cli.runtime import start_jax
from rbcjax.display.text import printable
from rbcjax.economies import BUILT_INS
from rbcjax.errors import RbcjaxError, RbcjaxWarning
from rbcjax.loading import find_model, find_specification
from rbcjax.storage import require_writable

# Options that mean nothing under another method.
_METHODS_OF: dict[str, tuple[str, ...]] = dict.fromkeys(["band", "zero_frequency"], ("whittle", "fourier"))
_METHODS_OF |= dict.fromkeys(["presample", "forecast"], ("kalman",))
_METHODS_OF |= dict.fromkeys(
    "filter moment samples length weighting covariance bandwidth targets".split(), ("moments",)
)


def _require_effect(given: dict[str, Any]) -> None:
    idle = {
        option: "--method " + " or ".join(methods)
        for option, methods in _METHODS_OF.items()
        if given.get("method", methods[0]) not in methods
    }
    if not given.get("against"):
        idle["against_free"] = "--against"
        if given.get("method") != "moments":
            idle["bootstrap"] = "--against"
    for option, needed in idle.items():
        if given.get(option):
            flag = "--" + option.replace("_", "-")
            remedy = f"Add {needed}, or leave it out."
            remedy += " The confidence sets have --confidence-bootstrap." * (option == "bootstrap")
            raise RbcjaxError(f"{flag} has no effect without {needed}.", remedy)
    if given.get("posterior_mode") and (given["bootstrap"] or given["confidence_bootstrap"]):
        raise RbcjaxError(
            "A posterior mode has no tests or confidence sets to calibrate.",
            "Leave out --bootstrap and --confidence-bootstrap; `sample` gives credible intervals.",
        )


def _models() -> tuple[dict[str, Any], str]:
    width = max(map(len, BUILT_INS))
    listed = [{"name": name, "summary": entry.summary} for name, entry in BUILT_INS.items()]
    return {"models": listed}, "\n".join(f"{m['name']:{width}}  {m['summary']}" for m in listed)


def _print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(f"note: {note}"), file=sys.stderr)


def run(options: Namespace) -> tuple[dict[str, Any], str]:
    """The JSON record, and the text for the terminal."""
    if options.command in ("models", "data") and options.device == "gpu":
        start_jax(options.device)
    if options.command == "models":
        return _models()
    if options.command == "data":
        return import_module("rbcjax.cli.data_command").show_data(options)
    given = vars(options)
    _require_effect(given)
    if options.command == "grid" and options.prior:
        raise RbcjaxError("--prior has no effect on a grid.", "Leave it out.")
    builders = [
        (find_model if options.command in ("solve", "moments") else find_specification)(
            options.model, options.define
        )
    ]
    if given.get("against"):
        builders.append(find_specification(options.against, options.define))
    if given.get("out") is not None:
        require_writable(Path(options.out))

    start_jax(options.device)
    action = getattr(import_module("rbcjax.cli.actions"), options.command)
    with warnings.catch_warnings():
        # The notes repeat them.
        warnings.simplefilter("ignore", RbcjaxWarning)
        models = [build() for build in builders]
        _print_notes(models[0].notes)
        report = action(options, *models)
    report.notes = list(dict.fromkeys([*report.notes, *models[0].cautions(options.set)]))
    later = [note for note in report.notes if note not in models[0].notes]
    if options.json:
        _print_notes([*report.values.get("problems", ()), *later])
    report.options = {name: value for name, value in given.items() if name not in ("json", "out")}
    if given.get("out") is not None:
        print(f"Saved {report.save(options.out)}", file=sys.stderr)
    return report.record(), str(replace(report, notes=later))
