"""The commands and their options. Imports nothing heavy, so that --help answers at once."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from rbcjax.cli.flags import add_flag
from rbcjax.runtime.errors import RbcjaxError, suggestion
from rbcjax.runtime.text import printable
from rbcjax.runtime.version import __version__
from rbcjax.workflows import options as jobs
from rbcjax.workflows.options.common import DATA_SOURCES
from rbcjax.workflows.options.declaration import Group, Option, Reads, options_of


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a similar option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\nSee {self.prog} --help.\n")


class Command(NamedTuple):
    summary: str
    # The class that declares its options.
    options: type | None = None
    # The option that is given without a flag; and its example and help, where they are not as declared.
    positional: str = "model"
    example: str = ""
    help: str = ""
    # Options that only Python has.
    without: tuple[str, ...] = ()

    @property
    def flags(self) -> list[Option]:
        """Its options that are flags. Every command takes --set, although some have no use for it."""
        declared = {
            option.name: option for option in options_of(jobs.ModelOptions) if option.name == "params"
        }
        if self.options is not None:
            declared |= {option.name: option for option in options_of(self.options)}
        return [
            option
            for name, option in declared.items()
            if name not in (self.positional, *self.without) and option.declaration.reads is not Reads.NOTHING
        ]


COMMANDS = {
    "models": Command("list the built-in models"),
    "run": Command(
        "carry out the commands of a Dynare file, and write one report",
        jobs.RunOptions,
        example="FILE.mod",
        help="A Dynare file.",
    ),
    "dynare-path": Command("print the folder that lets MATLAB or Octave scripts call rbcjax as `dynare`"),
    "solve": Command("steady state, policy function and impulse responses", jobs.SolveOptions),
    "moments": Command("the model's moments, beside the data's", jobs.MomentsOptions),
    "identify": Command(
        "whether the parameters can be told apart, and from which frequencies", jobs.IdentifyOptions
    ),
    "data": Command(
        "show how a data file is read",
        jobs.DataOptions,
        positional="data",
        help=f"{DATA_SOURCES} By default the embedded US data.",
    ),
    "likelihood": Command(
        "one evaluation of the objective, with its gradient",
        jobs.LikelihoodOptions,
        without=("out", "publish"),
    ),
    "estimate": Command("the best fit, and tests of it by frequency", jobs.EstimateOptions),
    "sample": Command("draws from the posterior", jobs.SampleOptions),
    "forecast": Command("fan charts, conditional forecasts, and scores out of sample", jobs.ForecastOptions),
    "path": Command("a counterfactual path, with foreseen shocks or a lower bound", jobs.PathOptions),
    "rule": Command("the policy rule that minimises a loss", jobs.RuleOptions),
    "compare": Command(
        "saved results side by side, with posterior odds", jobs.CompareOptions, positional="results"
    ),
    "grid": Command("the objective on a grid; with --out it can be resumed", jobs.GridOptions),
}


def _add_options(parser: argparse.ArgumentParser, command: Command) -> None:
    parser.add_argument("--json", action="store_true", help="Prints one JSON object, and nothing else.")
    parser.add_argument("--device", choices=["cpu", "gpu"], help="By default a GPU, if JAX finds one.")
    if command.options is not None:
        (first,) = (option for option in options_of(command.options) if option.name == command.positional)
        example = command.example or first.declaration.example
        may_be_saved = any(option.name == "from_" for option in command.flags)
        usage = {"results": f"{example} {example} ..."}.get(
            first.name, f"[{example}]" if may_be_saved else example
        )
        parser.usage = f"%(prog)s {usage} [options]"
        parser.add_argument(
            first.name,
            metavar=example,
            nargs={"data": "?", "results": "+"}.get(first.name, "?" if may_be_saved else None),
            help=command.help or first.help,
        )
    for group in Group:
        if members := [option for option in command.flags if option.declaration.group is group]:
            listed = parser if group is Group.GENERAL else parser.add_argument_group(group.value)
            for option in members:
                add_flag(listed, option)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        # Only this flag needs JAX before a command has been understood.
        from rbcjax.linalg.native.library import active_core

        try:
            print(f"rbcjax {__version__} ({active_core()})")
        except RbcjaxError as error:
            parser.exit(1, printable(f"error: {error}") + "\n")
        parser.exit()


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="rbcjax",
        description="Solve and estimate business-cycle models.",
        epilog="Try: rbcjax estimate time-to-build --against arma:4,8 --out results/",
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="show the version, and which core is in use"
    )
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    commands = {}
    for name, command in COMMANDS.items():
        description = f"{command.summary[0].upper()}{command.summary[1:]}."
        commands[name] = subparsers.add_parser(name, help=command.summary, description=description)
        _add_options(commands[name], command)
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    if not words[0].startswith("-") and words[0] not in commands:
        parser.error(f"There is no command '{words[0]}'. {suggestion(words[0], commands)}")
    options, unknown = parser.parse_known_args(words)
    if unknown:
        chosen = commands[options.command]
        flags = [flag for action in chosen._actions for flag in action.option_strings]
        chosen.error(f"'{unknown[0]}' is not understood. {suggestion(unknown[0].split('=')[0], flags)}")
    if vars(options).get("model", "") is None and vars(options).get("from") is None:
        commands[options.command].error("the following arguments are required: MODEL, or else --from DIR")
    return options
