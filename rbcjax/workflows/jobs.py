"""Carries out a whole job, as the command line does."""

from collections.abc import Callable, Sequence
from typing import cast

import jax
import pandas as pd

from rbcjax.bayes.sampling import sample
from rbcjax.diagnostics.bootstrap import DEFAULT_SAMPLES
from rbcjax.diagnostics.by_band import estimate_by_band
from rbcjax.diagnostics.confidence_sets import confidence_sets, require_calibration
from rbcjax.diagnostics.goodness_of_fit import fit_test, require_testable
from rbcjax.diagnostics.likelihood_ratio import lr_test
from rbcjax.diagnostics.nesting import shared_values
from rbcjax.diagnostics.wald import j_test
from rbcjax.diagnostics.watson import WatsonFit, watson_fit
from rbcjax.dynare.estimation import stated_estimation
from rbcjax.objectives.base import Objective
from rbcjax.objectives.endogenous_prior import EndogenousPrior
from rbcjax.objectives.observations import matched, require_enough_shocks
from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.parameters.space import Params, as_names
from rbcjax.reduced_form.arma import ARMA
from rbcjax.runtime import limits
from rbcjax.runtime.errors import RbcjaxError, SolutionError, require_known
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.model import Model
from rbcjax.solvers.perturbation.solve import solve
from rbcjax.statespace.specification import Specification
from rbcjax.workflows.estimation import estimate
from rbcjax.workflows.grid import grid
from rbcjax.workflows.identification import identify_job
from rbcjax.workflows.moments import moments_job
from rbcjax.workflows.objective import adjusted, build_objective
from rbcjax.workflows.options import (
    EstimateOptions,
    GridOptions,
    IdentifyOptions,
    LikelihoodOptions,
    ModelOptions,
    MomentsOptions,
    SampleOptions,
    SolveOptions,
)
from rbcjax.workflows.results import (
    EstimateResult,
    GridResult,
    JobResult,
    LikelihoodResult,
    SampleResult,
    SolveResult,
)
from rbcjax.workflows.stated import as_stated, without_data_notes


def _solve(options: SolveOptions, model: Specification) -> SolveResult:
    limits.REPORTED.check_product(
        periods=options.horizon, variables=len(model.variables), shocks=len(model.shocks)
    )
    require_known(as_names(options.variables or ()), model.variables, "variable")
    return SolveResult(options, model.cautions(options.params), solve(cast(Model, model), options.params))


def _likelihood(options: LikelihoodOptions, model: Specification) -> LikelihoodResult:
    objective = build_objective(model, options)
    space = objective.model.parameters
    free, vector = (
        list(space.expand(options.free or objective.model.free or space)),
        space.checked(options.params),
    )
    value, gradient = objective.value_and_gradient(vector)
    # With Dynare's priors, or the user's: a built-in's flat ones would only cost an import.
    own, log_prior = [space[name].prior for name in free], None
    notes = [*objective.notes, *objective.remarks(vector), *objective.approximation_remarks(vector, {})]
    if options.priors or (
        "prior" not in objective.model.refusals
        and all(own)
        and (stated_estimation(model) or any(getattr(prior, "shape", "") != "uniform" for prior in own))
    ):
        prior = JointPrior(objective.model, options.params, free, options.bounds, options.priors)
        log_prior = jax.jit(prior.log_density)(vector).item()
        if model.has_endogenous_prior:
            log_prior += jax.jit(EndogenousPrior.of(objective).log_density)(vector).item()
        notes += prior.notes
    return LikelihoodResult(
        options=options,
        notes=[*notes, *model.cautions(options.params)],
        objective=objective,
        params=space.named(vector),
        loglik=value,
        gradient=pd.Series(gradient[space.positions(free)], free, name="gradient"),
        log_prior=log_prior,
    )


def _watson(objective: Objective, params: Params, options: EstimateOptions) -> WatsonFit:
    moments = getattr(objective, "moments", None)
    filter = str(moments.filter) if moments else "none"
    return watson_fit(objective.model, objective.data, params, filter=filter, band=options.band)


def _require_diagnostics(objective: Objective, options: EstimateOptions) -> None:
    """What would stop them shows now, and not after the estimation."""
    if isinstance(objective, PartsByFrequency):
        if options.against or options.by_band:
            objective.require_parts()
        if options.fit_test:
            require_testable(objective)
    if not options.watson:
        return
    if objective.data.empty:
        raise RbcjaxError("--watson needs data, and --targets gives none.", "Leave out one of them.")
    try:
        _watson(objective, options.params, options)
    except SolutionError as error:
        # The search may well find values at which the model solves.
        if error.status == Status.NONSTATIONARY:
            raise


def _estimate(
    options: EstimateOptions, model: Specification, against: Specification | None = None
) -> EstimateResult:
    if options.max_root is not None and not any(isinstance(each, ARMA) for each in (model, against)):
        raise RbcjaxError("--max-root has no effect without an ARMA model.", "Leave it out.")
    objective, out, progress = build_objective(model, options), options.out, options.progress
    set_samples = DEFAULT_SAMPLES if options.confidence_bootstrap is None else options.confidence_bootstrap
    require_calibration(0.95, set_samples)
    _require_diagnostics(objective, options)
    if against is not None:
        against = adjusted(against, options, shared_values(dict(options.params), against.parameters))
        # Mistakes in the alternative show now, not after the estimation.
        family = matched(against, objective.data, None)[0]
        family.parameters.expand(options.against_free or ())
        require_enough_shocks(family, objective.observables)
    fit = estimate(
        objective,
        params=options.params,
        free=options.free,
        bounds=options.bounds,
        posterior_mode=options.posterior_mode,
        priors=options.priors,
        seed=options.seed,
        points=options.points,
        starts=options.starts,
        progress=progress,
    )
    test = None
    if against is not None:
        free, count = options.against_free, options.bootstrap
        test = lr_test(
            fit, against, free=free, bootstrap=count, starts=options.starts, out=out, progress=progress
        )
    notes = model.cautions(options.params)
    if started := [name for name in options.params if name in fit.estimates.index]:
        cause = f"--set gave only a starting value for {', '.join(started)}."
        notes.append(Note("starting-values", cause, "To fix a parameter, leave it out of --free."))
    is_classical = not options.posterior_mode
    return EstimateResult(
        options=options,
        notes=notes,
        fit=fit,
        test=test,
        fit_test=fit_test(fit, bootstrap=options.fit_test, out=out, progress=progress)
        if options.fit_test
        else None,
        watson=_watson(objective, fit.params, options) if options.watson else None,
        by_band=estimate_by_band(test or fit, progress=progress) if options.by_band else None,
        j_test=j_test(fit, options.bootstrap, out, progress)
        if is_classical and options.method == "moments"
        else None,
        confidence_sets=confidence_sets(fit, bootstrap=set_samples, out=out, progress=progress)
        if is_classical
        else None,
    )


def _sample(options: SampleOptions, model: Specification) -> SampleResult:
    posterior = sample(
        build_objective(model, options),
        sampler=options.sampler,
        priors=options.priors,
        params=options.params,
        free=options.free,
        bounds=options.bounds,
        chains=options.chains,
        draws=options.draws,
        warmup=options.warmup,
        particles=options.particles,
        target_accept=options.target_accept,
        out=options.out,
        seed=options.seed,
        progress=options.progress,
    )
    return SampleResult(options, model.cautions(options.params), posterior)


def _grid(options: GridOptions, model: Specification) -> GridResult:
    found = grid(
        build_objective(model, options),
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
    return GridResult(options, model.cautions(options.params), found)


_JOBS: dict[type[ModelOptions], Callable[..., JobResult]] = {
    SolveOptions: _solve,
    MomentsOptions: moments_job,
    IdentifyOptions: identify_job,
    LikelihoodOptions: _likelihood,
    EstimateOptions: _estimate,
    SampleOptions: _sample,
    GridOptions: _grid,
}


def settled(
    options: ModelOptions, models: Sequence[Specification]
) -> tuple[ModelOptions, list[Specification]]:
    """With their order, and what a .mod file's estimation adds. `find_models` builds the `models`."""
    if isinstance(options, IdentifyOptions):
        return options, [without_data_notes(models[0]), *models[1:]]
    model = models[0]
    if isinstance(options, LikelihoodOptions):
        options, model = as_stated(options, model)
    if order := getattr(options, "order", None):
        model = model.at_order(order)
    return options, [model, *models[1:]]


def carry_out(options: ModelOptions, models: Sequence[Specification]) -> JobResult:
    """Both are `settled`."""
    return _JOBS[type(options)](options, *models)


def is_job(options: object) -> bool:
    return type(options) in _JOBS
