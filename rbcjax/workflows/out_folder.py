"""Carries out a job with regard to its output folder, for the command line and for Python alike."""

import itertools
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from rbcjax.dynare.loading import LoadedFile
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.journal import owns_progress
from rbcjax.runtime.presentation import presenter
from rbcjax.runtime.storage import NameClash, require_writable
from rbcjax.statespace.specification import Specification
from rbcjax.workflows.commands.file_run import FileRun
from rbcjax.workflows.commands.results import RunResult
from rbcjax.workflows.comparison import Comparison, compare
from rbcjax.workflows.jobs import carry_out
from rbcjax.workflows.options import CompareOptions, ModelOptions, RunOptions
from rbcjax.workflows.results import JobResult


@owns_progress
def job_result(options: ModelOptions, models: Sequence[Specification]) -> JobResult:
    """The options and models are those that `with_file_options` returns."""
    if options.out is not None:
        presenter().require_room(options, models[0].shocks, models[0].has_households)
    return carry_out(options, models)


@owns_progress
def commands_result(options: RunOptions, file: LoadedFile) -> RunResult:
    if options.out is not None:
        presenter().require_room(options, ())
    return FileRun(options, file).finish()


def comparison_result(options: CompareOptions) -> Comparison:
    folders = [options.results] if isinstance(options.results, str | os.PathLike) else list(options.results)
    if options.out is not None:
        require_writable(Path(options.out))
        for folder in filter(os.path.isdir, folders) if os.path.isdir(options.out) else ():
            if os.path.samefile(folder, options.out):
                raise RbcjaxError(f"--out would replace the result in {folder}.", "Choose another folder.")
        presenter().require_room(options, ())
    return compare(*folders, prior_odds=options.prior_odds, variables=options.variables)


def save_or_set_aside(save: Callable[[Path], Path], out: Path) -> Path:
    """A file that got in the way during the work costs neither itself nor the result."""
    try:
        return save(out)
    except NameClash as error:
        folders = (out / f"rbcjax-result-{number}" for number in itertools.count(1))
        spare = next(folder for folder in folders if not os.path.lexists(folder))
        save(spare)
        raise RbcjaxError(error.cause, f"Nothing is replaced, and the result is in {spare}.") from None
