"""Carries out a whole job, as the command line does."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import pandas as pd

from rbcjax.dynare.estimation import stated_estimation
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.objectives.endogenous_prior import EndogenousPrior
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.parameters.space import as_names
from rbcjax.runtime import limits
from rbcjax.runtime.errors import RbcjaxError, require_known
from rbcjax.solvers.model import Model
from rbcjax.solvers.orders import at_order
from rbcjax.solvers.paths.solver import notes_for_paths
from rbcjax.solvers.sequence.solver import SequenceSpace
from rbcjax.solvers.solve import solve
from rbcjax.statespace.specification import Specification
from rbcjax.workflows.counterfactual_jobs import path_job, rule_job
from rbcjax.workflows.estimate_job import estimate_job
from rbcjax.workflows.forecast_job import forecast_job
from rbcjax.workflows.grid import grid
from rbcjax.workflows.identification import identify_job
from rbcjax.workflows.moments import moments_job
from rbcjax.workflows.objective import objective_of
from rbcjax.workflows.options import (
    EstimateOptions,
    ForecastOptions,
    GridOptions,
    IdentifyOptions,
    LikelihoodOptions,
    ModelOptions,
    MomentsOptions,
    PathOptions,
    RuleOptions,
    SampleOptions,
    SolveOptions,
)
from rbcjax.workflows.results import (
    GridResult,
    JobResult,
    LikelihoodResult,
    SolveResult,
)
from rbcjax.workflows.sample_job import sample_job
from rbcjax.workflows.saved.fitting import fitted_from_saved
from rbcjax.workflows.saved.jobs import at_saved_values
from rbcjax.workflows.stated import as_stated, without_data_notes


def _solve(options: SolveOptions, model: Specification) -> SolveResult:
    limits.REPORTED.check_product(
        periods=options.horizon, variables=len(model.variables), shocks=len(model.shocks)
    )
    require_known(as_names(options.variables or ()), model.variables, "variable")
    return SolveResult(
        options, model.origin.notes_on_changing(options.params), solve(cast(Model, model), options.params)
    )


def _likelihood(options: LikelihoodOptions, model: Specification) -> LikelihoodResult:
    objective = objective_of(model, options)
    space = objective.model.parameters
    free = list(space.expand(options.free or objective.model.free or space))
    vector = space.checked(options.params)
    value, gradient = objective.value_and_gradient(vector, free)
    # With Dynare's priors, or the user's: a built-in's flat ones would only cost an import.
    priors = [space[name].prior for name in free if name not in objective.model.volatility_factors]
    log_prior = None
    notes = [*objective.notes, *objective.remarks(vector), *objective.approximation_remarks(vector, {})]
    notes += objective.accuracy_notes(vector)
    if options.priors or (
        "prior" not in objective.model.origin.refusals
        and all(priors)
        and (stated_estimation(model) or any(getattr(prior, "shape", "") != "uniform" for prior in priors))
    ):
        prior = JointPrior(objective.model, options.params, free, options.bounds, options.priors)
        log_prior = Direct(prior.log_density, ())(vector).item()
        if model.origin.has_endogenous_prior:
            log_prior += Direct(EndogenousPrior.of(objective).log_density, ())(vector).item()
        notes += prior.notes
    return LikelihoodResult(
        options=options,
        notes=[*notes, *model.origin.notes_on_changing(options.params)],
        objective=objective,
        params=space.named(vector),
        loglik=value,
        gradient=pd.Series(gradient[space.positions(free)], free, name="gradient"),
        log_prior=log_prior,
    )


def _grid(options: GridOptions, model: Specification) -> GridResult:
    searched = grid(
        objective_of(model, options),
        axes=options.axes,
        simplex=options.simplex,
        sobol=options.sobol,
        params=options.params,
        free=options.free,
        bounds=options.bounds,
        concentrate=options.concentrate,
        keep=options.keep,
        polish=options.polish,
        out=options.out,
        save_values=options.save_values,
        scheduler=options.scheduler,
        seed=options.seed,
        progress=options.progress,
    )
    return GridResult(options, model.origin.notes_on_changing(options.params), searched)


_JOBS: dict[type[ModelOptions], Callable[..., JobResult]] = {
    SolveOptions: _solve,
    MomentsOptions: moments_job,
    IdentifyOptions: identify_job,
    LikelihoodOptions: _likelihood,
    EstimateOptions: estimate_job,
    SampleOptions: sample_job,
    GridOptions: _grid,
    ForecastOptions: forecast_job,
    PathOptions: path_job,
    RuleOptions: rule_job,
}


def _from_saved(options: ModelOptions, models: Sequence[Specification]) -> JobResult:
    if isinstance(options, LikelihoodOptions):
        return fitted_from_saved(options, *models)
    at_values, model, notes = at_saved_values(options, models[0])
    result = carry_out(*with_file_options(at_values, [model, *models[1:]]))
    return replace(result, notes=[*notes, *(note for note in result.notes if note.code != "computed-once")])


def _at_horizon(options: ModelOptions, models: list[Specification]) -> list[Specification]:
    """An alternative takes the horizon of --sequence-space only if it is solved there anyway."""
    if (horizon := getattr(options, "sequence_space", None)) is None:
        return models
    if not isinstance(models[0], Model) or models[0].order > 1:
        cause = "--sequence-space is only for an economic model that is solved to first order."
        raise RbcjaxError(cause, "Leave it out.")
    return [
        model.with_solver(SequenceSpace(horizon))
        if isinstance(model, Model) and (j == 0 or not model.has_state_space)
        else model
        for j, model in enumerate(models)
    ]


def with_file_options(
    options: ModelOptions, models: Sequence[Specification]
) -> tuple[ModelOptions, list[Specification]]:
    """The options with what a .mod file's estimation adds, and the models with the solver asked for."""
    if getattr(options, "from_", None) is not None:
        first = models[0]
        # The saved result has the notes that hold for it.
        return options, [first._with_notes(()) if isinstance(first, Model) else first, *models[1:]]
    if isinstance(options, IdentifyOptions):
        return options, _at_horizon(options, [without_data_notes(models[0]), *models[1:]])
    model = models[0]
    if isinstance(options, PathOptions) and isinstance(model, Model):
        return options, [model._with_notes(notes_for_paths(model.structural)), *models[1:]]
    if isinstance(options, LikelihoodOptions):
        options, model = as_stated(options, model)
    if order := getattr(options, "order", None):
        model = at_order(model, order)
    return options, _at_horizon(options, [model, *models[1:]])


def carry_out(options: ModelOptions, models: Sequence[Specification]) -> JobResult:
    """The options and the models are those that `with_file_options` returns."""
    if getattr(options, "from_", None) is not None:
        return _from_saved(options, models)
    return _JOBS[type(options)](options, *models)


def is_job(options: object) -> bool:
    return type(options) in _JOBS
