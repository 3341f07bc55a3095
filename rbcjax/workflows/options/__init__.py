"""The options of each whole job. They import nothing heavy, so that a mistake is answered at once."""

from rbcjax.workflows.options.after import CompareOptions
from rbcjax.workflows.options.common import DataOptions, ModelOptions
from rbcjax.workflows.options.counterfactuals import PathOptions, RuleOptions
from rbcjax.workflows.options.fitting import (
    UNSTATED,
    EstimateOptions,
    GridOptions,
    LikelihoodOptions,
    SampleOptions,
)
from rbcjax.workflows.options.forecasting import ForecastOptions
from rbcjax.workflows.options.solving import IdentifyOptions, MomentsOptions, RunOptions, SolveOptions

__all__ = [
    "UNSTATED",
    "CompareOptions",
    "DataOptions",
    "EstimateOptions",
    "ForecastOptions",
    "GridOptions",
    "IdentifyOptions",
    "LikelihoodOptions",
    "ModelOptions",
    "MomentsOptions",
    "PathOptions",
    "RuleOptions",
    "RunOptions",
    "SampleOptions",
    "SolveOptions",
]
