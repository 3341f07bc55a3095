"""The job `rbcjax estimate`: the estimate, and every test and check that goes with it."""

from dataclasses import replace

from rbcjax.diagnostics.bootstrap import DEFAULT_SAMPLES
from rbcjax.diagnostics.by_band import estimate_by_band
from rbcjax.diagnostics.confidence_sets import confidence_sets, require_calibration
from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.goodness_of_fit import fit_test, require_testable
from rbcjax.diagnostics.influence import influence
from rbcjax.diagnostics.likelihood_ratio import lr_test
from rbcjax.diagnostics.nesting import shared_values
from rbcjax.diagnostics.robust import RobustCheck
from rbcjax.diagnostics.stability import candidate_rows, stability_test
from rbcjax.diagnostics.wald import j_test
from rbcjax.diagnostics.watson import WatsonFit, watson_fit
from rbcjax.objectives.base import Objective
from rbcjax.objectives.observed_series import matched, require_enough_shocks
from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.parameters.region import Region
from rbcjax.parameters.space import Params
from rbcjax.reduced_form.arma import ARMA
from rbcjax.runtime import limits
from rbcjax.runtime.errors import RbcjaxError, SolutionError
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.solvers.sequence.distribution import SolvedHouseholds
from rbcjax.solvers.solve import solve
from rbcjax.statespace.specification import Specification, require_model
from rbcjax.statespace.with_factors import without_factors
from rbcjax.workflows.estimation import estimate, robust_check
from rbcjax.workflows.forecast_job import asked_outputs, require_outputs
from rbcjax.workflows.objective import adjusted, build_objective
from rbcjax.workflows.options import (
    EstimateOptions,
)
from rbcjax.workflows.results import (
    EstimateResult,
)


def _watson(objective: Objective, params: Params, options: EstimateOptions) -> WatsonFit:
    moments = getattr(objective, "moments", None)
    filter = str(moments.filter) if moments else "none"
    model = require_model(without_factors(objective.model))
    values = {name: value for name, value in params.items() if name not in objective.model.volatility_factors}
    data = objective.rescaled_data()
    if objective.treatment is not None:
        data = data.interpolate(limit_area="inside")
    sample = replace(objective.observations, series=data, treatment=None)
    return watson_fit(model, sample, values, filter=filter, band=options.band)


def _households_at(fit: Fit) -> dict[str, SolvedHouseholds]:
    model = without_factors(fit.objective.model)
    if not isinstance(model, Model) or not model.has_households:
        return {}
    return solve(model, {name: fit.params[name] for name in model.parameters}).households


def _break_date(options: EstimateOptions) -> object:
    return None if options.stability is True else options.stability


def _checked_for_robustness(fit: Fit, progress: bool) -> tuple[RobustCheck | None, list[Note]]:
    """Nobody asked for the check, so where it fails the estimate stands, with a note."""
    if fit.objective.is_robust or not isinstance(fit.objective, PartsByFrequency):
        return None, []
    try:
        return robust_check(fit, progress=progress), []
    except RbcjaxError as error:
        cause = f"The estimate could not be checked for outliers and changing volatility. {error.cause}"
        return None, [Note("robustness-unchecked", cause)]


def _require_diagnostics(objective: Objective, options: EstimateOptions) -> None:
    """What would stop them shows now, and not after the estimation."""
    if isinstance(objective, PartsByFrequency):
        if options.against or options.by_band:
            objective.require_parts()
        if options.fit_test:
            require_testable(objective)
    if options.stability:
        candidate_rows(
            objective, Region(objective.model, options.params, options.free).names, _break_date(options)
        )
        if options.bootstrap is not None:
            limits.STABILITY_SAMPLES.check(options.bootstrap)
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


def estimate_job(
    options: EstimateOptions,
    model: Specification,
    against: Specification | None = None,
    saved: Fit | None = None,
) -> EstimateResult:
    """A `saved` estimate is taken in place of making one."""
    if options.max_root is not None and not any(isinstance(each, ARMA) for each in (model, against)):
        raise RbcjaxError("--max-root has no effect without an ARMA model.", "Leave it out.")
    objective = build_objective(model, options) if saved is None else saved.objective
    out = options.out
    progress = options.progress
    set_samples = DEFAULT_SAMPLES if options.confidence_bootstrap is None else options.confidence_bootstrap
    require_calibration(0.95, set_samples)
    _require_diagnostics(objective, options)
    require_outputs(objective, options)
    if against is not None:
        against = adjusted(against, options, shared_values(dict(options.params), against.parameters))
        # Mistakes in the alternative show now, not after the estimation.
        family = matched(against, objective.observations, None)[0]
        family.parameters.expand(options.against_free or ())
        require_enough_shocks(family, objective.observables)
    fit = saved or estimate(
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
        robust=options.robust,
    )
    test = None
    if against is not None:
        free, count = options.against_free, options.bootstrap
        test = lr_test(
            fit, against, free=free, bootstrap=count, starts=options.starts, out=out, progress=progress
        )
        fit = test.fit
    check, notes = _checked_for_robustness(fit, progress)
    notes += model.origin.notes_on_changing(options.params)
    if saved is None and (started := [name for name in options.params if name in fit.estimates.index]):
        cause = f"--set gave only a starting value for {', '.join(started)}."
        notes.append(Note("starting-values", cause, "To fix a parameter, leave it out of --free."))
    is_classical = not options.posterior_mode
    goodness_of_fit = stability = None
    if options.fit_test:
        count = None if options.fit_test is True else options.fit_test
        goodness_of_fit = fit_test(fit, bootstrap=count, out=out, progress=progress)
    if options.stability:
        stability = stability_test(
            fit, _break_date(options), bootstrap=options.bootstrap, out=out, progress=progress
        )
    sets = saved._latest_sets if saved is fit and options.confidence_bootstrap is None else None
    if sets is None and is_classical:
        sets = confidence_sets(fit, bootstrap=set_samples, out=out, progress=progress)
    return EstimateResult(
        options=options,
        notes=notes,
        fit=fit,
        test=test,
        fit_test=goodness_of_fit,
        stability=stability,
        influence=influence(fit) if isinstance(fit.objective, PartsByFrequency) else None,
        robust_check=check,
        forecast=fit._forecast(options.forecast) if options.forecast else None,
        watson=_watson(fit.objective, fit.params, options) if options.watson else None,
        by_band=estimate_by_band(test or fit, progress=progress) if options.by_band else None,
        j_test=j_test(fit, options.bootstrap, out, progress)
        if is_classical and options.method == "moments"
        else None,
        confidence_sets=sets,
        outputs=asked_outputs(fit, options),
        households=_households_at(fit),
    )
