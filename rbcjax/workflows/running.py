"""One call for any whole job."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import overload

from rbcjax.runtime.errors import RbcjaxError, RbcjaxWarning
from rbcjax.workflows.commands.results import RunResult
from rbcjax.workflows.comparison import Comparison
from rbcjax.workflows.jobs import is_job, with_file_options
from rbcjax.workflows.models import find_models, read_project
from rbcjax.workflows.options import (
    CompareOptions,
    EstimateOptions,
    ForecastOptions,
    GridOptions,
    IdentifyOptions,
    LikelihoodOptions,
    ModelOptions,
    MomentsOptions,
    PathOptions,
    RuleOptions,
    RunOptions,
    SampleOptions,
    SolveOptions,
)
from rbcjax.workflows.out_folder import commands_result, comparison_result, job_result, save_or_set_aside
from rbcjax.workflows.results import (
    EstimateResult,
    ForecastResult,
    GridResult,
    IdentifyResult,
    JobResult,
    LikelihoodResult,
    MomentsResult,
    PathResult,
    RuleResult,
    SampleResult,
    SolveResult,
)


@overload
def run(options: SolveOptions) -> SolveResult: ...
@overload
def run(options: MomentsOptions) -> MomentsResult: ...
@overload
def run(options: IdentifyOptions) -> IdentifyResult: ...
@overload
def run(options: EstimateOptions) -> EstimateResult: ...  # type: ignore[overload-overlap]
@overload
def run(options: SampleOptions) -> SampleResult: ...  # type: ignore[overload-overlap]
@overload
def run(options: ForecastOptions) -> ForecastResult: ...  # type: ignore[overload-overlap]
@overload
def run(options: PathOptions) -> PathResult: ...
@overload
def run(options: RuleOptions) -> RuleResult: ...
@overload
def run(options: CompareOptions) -> Comparison: ...
@overload
def run(options: GridOptions) -> GridResult: ...  # type: ignore[overload-overlap]
@overload
def run(options: LikelihoodOptions) -> LikelihoodResult: ...
@overload
def run(options: RunOptions | str | os.PathLike[str]) -> RunResult: ...
def run(options: ModelOptions | CompareOptions | str | os.PathLike[str]) -> JobResult | Comparison:
    """Do in one call what a command does: load the model and the data, compute, and save the report.

    Args:
        options: Their class chooses the job. With `out`, the result is also saved in that folder. A file
            of yours that it could overwrite is an error before the work starts, and a later failure to
            save is a warning. The path of a `.mod` file alone runs that file's commands.

    Returns:
        The job's result, which prints as the command's output.

    Examples:
        >>> result = rbc.run(rbc.EstimateOptions("rbc", band="business-cycle"))
        >>> list(result.fit.estimates.index)
        ['sigma']
    """
    if isinstance(options, str | os.PathLike):
        options = RunOptions(options)
    result: JobResult | Comparison
    if isinstance(options, CompareOptions):
        result = comparison_result(options)
    elif isinstance(options, RunOptions):
        result = commands_result(options, read_project(options))
    elif is_job(options):
        result = job_result(*with_file_options(options, [build() for build in find_models(options)]))
    else:
        raise RbcjaxError(f"{options!r} is not a job.", "Pass options such as EstimateOptions('rbc').")
    if options.out is not None:
        try:
            save_or_set_aside(partial(result.save, publish=options.publish), Path(options.out))
        except RbcjaxError as error:
            warnings.warn(f"The result is not saved as asked. {error}", RbcjaxWarning, stacklevel=2)
    return result
