"""Fills in a job's options from the estimation command of its .mod file. What the job itself gives wins."""

import os
from dataclasses import replace
from typing import Any

from rbcjax.dynare.estimation import StatedEstimation, stated_estimation
from rbcjax.dynare.keywords import FITTING
from rbcjax.dynare.options import stated_order
from rbcjax.objectives.observations import Observations
from rbcjax.objectives.trends import detrended
from rbcjax.runtime.errors import RbcjaxError, listing
from rbcjax.runtime.notes import Note
from rbcjax.solvers.model import Model
from rbcjax.statespace.specification import Specification
from rbcjax.workflows.options import UNSTATED, EstimateOptions, LikelihoodOptions, SampleOptions
from rbcjax.workflows.options.fitting import Method
from rbcjax.workflows.stated_data import StatedData, stated_data

_ONLY_FOR_MAXIMUM_LIKELIHOOD = (
    "maximum_likelihood",
    "against",
    "by_band",
    "fit_test",
    "stability",
    "bootstrap",
    "confidence_bootstrap",
)


def _noted(model: Model, *notes: Note) -> Model:
    return model._with_notes([*model.notes, *notes])


def _with_remainders(model: Model, values: dict[str, float]) -> dict[str, float]:
    """Dynare saves no value for a weight that is the remainder of the others."""
    completed = dict(values)
    known = model.parameters.named(model.parameters.defaults) | values
    for members in model.parameters.simplexes.values():
        remainders = [name for name in members if name in model.free and name not in values]
        if len(remainders) == 1:
            completed[remainders[0]] = 1 - sum(known[name] for name in members if name not in remainders)
    return completed


def _at_mode(model: Model, stated: StatedEstimation, options: LikelihoodOptions, taken: list[str]) -> Model:
    """The model with the values of a saved mode, if the options or the file ask for one."""
    searches = isinstance(options, EstimateOptions | SampleOptions)
    if not (options.mode_file or (searches and stated.text("mode_file"))):
        return model
    given = options.mode_file
    try:
        values, name = stated.mode(None if given is None or isinstance(given, bool) else os.fspath(given))
        model = model.with_values(_with_remainders(model, values))
    except RbcjaxError as error:
        if options.mode_file:
            raise
        cause = f"The search does not start from the mode_file. {error.cause.splitlines()[0]}"
        return _noted(model, Note("not-applied", cause))
    taken.append(f"mode_file = {name}, as a start" if searches else f"mode_file = {name}")
    return model


def _require_no_constants(model: Model, stated: StatedEstimation, sample: Observations) -> None:
    """Dynare refuses this too: demeaned data would be compared with means that are not zero."""
    system = model.compiled_process(model.parameters.defaults)[0]
    means = dict(zip(system.variables, system.mean.tolist(), strict=True))
    if shifted := [name for name in sample.series.columns if abs(means.get(name, 0)) > 1e-9]:
        raise stated.place.error(
            f"prefilter demeans the data, but the steady state of {listing(shifted)} is not zero.",
            "Remove the option, or the constants from the observation equations.",
        )


def _for_kalman(
    model: Model, stated: StatedEstimation, options: LikelihoodOptions, data: StatedData
) -> tuple[dict[str, Any], list[Note]]:
    """The options that the exact likelihood takes from the file, and a note on any that it cannot take."""
    is_by_frequency = isinstance(options, EstimateOptions) and (
        options.against or options.by_band or options.fit_test
    )
    if data.sample.is_demeaned:
        _require_no_constants(model, stated, data.sample)
    presample = options.presample
    if presample is None and (presample := stated.count("presample")):
        data.taken.append(f"presample = {presample}")
    notes = []
    start: str | None = options.initial_state
    if start is None and (start := stated.initial_state()) != "stationary":
        written = "diffuse_filter" if start == "diffuse" else f"lik_init = {stated.count('lik_init')}"
        if is_by_frequency and start != "diffuse":
            cause = f"{written} is not applied, since a test by frequency needs a stationary start."
            notes.append(Note("not-applied", cause))
            start = "stationary"
        else:
            data.taken.append(written)
    if is_by_frequency:
        data = replace(data, sample=detrended(model, data.sample))
    return {"presample": presample, "initial_state": start, "data": data}, notes


def _stated_filter(model: Model, stated: StatedEstimation) -> Method:
    if model.equations.regimes is None:
        return "kalman"
    if not stated.count("likelihood_inversion_filter"):
        raise stated.place.unsupported(
            "OccBin's piecewise Kalman filter",
            "Add likelihood_inversion_filter to occbin_setup, or use --method inversion.",
        )
    return "inversion"


def _wants_mode(options: EstimateOptions) -> bool:
    return not any(getattr(options, name) for name in _ONLY_FOR_MAXIMUM_LIKELIHOOD)


def apply_stated(
    options: LikelihoodOptions, model: Model, stated: StatedEstimation
) -> tuple[LikelihoodOptions, Model] | None:
    """The options and the model as the file's command has them. None if the options ask for embedded data."""
    data = stated_data(stated, options, model.origin.has_data_in_levels)
    if data is None:
        return None
    model.origin.require_fit_for("stated")
    model = model._with_notes(stated.notes)
    is_moments = stated.command == "method_of_moments"
    method = options.method
    if method is UNSTATED:
        method = "moments" if is_moments else _stated_filter(model, stated)
    changes: dict[str, Any] = {"method": method, "data": data}
    order = stated.options.get("order", "1")
    if order != "1" and stated.command == "estimation":
        raise stated.place.unsupported(f"A likelihood at order {order}", "Use order = 1, or match moments.")
    if is_moments and method == "moments" and options.order is None and order != "1":
        is_pruned = stated.text("mom_method").upper() != "SMM" or bool(stated.count("pruning"))
        model = model.at_order(stated_order(order, stated.place), is_pruned)
        data.taken.append(f"order = {order}")
    if method == "kalman":
        of_filter, notes = _for_kalman(model, stated, options, data)
        changes |= of_filter
        model = _noted(model, *notes)
    elif method == "inversion":
        changes["presample"] = stated.count("presample") if options.presample is None else options.presample
        changes["look_ahead"] = options.look_ahead or stated.count("likelihood_check_ahead_periods") or None
    elif (presample := stated.count("presample")) and not options.sample:
        changes["data"] = replace(data, sample=data.sample.after(presample))
        data.taken.append(f"presample = {presample}, whose periods are left out")
    is_bayesian = isinstance(options, SampleOptions) or getattr(options, "posterior_mode", False)
    if isinstance(options, EstimateOptions) and stated.has_priors and not is_moments and _wants_mode(options):
        changes["posterior_mode"] = is_bayesian = True
        data.taken.append("the priors, so this is the posterior mode (--maximum-likelihood leaves them out)")
    if model.origin.has_endogenous_prior and (is_bayesian or type(options) is LikelihoodOptions):
        data.taken.append("endogenous_prior")
    if isinstance(options, SampleOptions):
        model = _noted(model, *stated.bound_notes(options.bounds or ()))
    model = _at_mode(model, stated, options, data.taken)
    source = f"the file, for its {stated.command} on line {stated.place.line.number}"
    from_file = Note("from-file", f"Taken from {source}: {'; '.join(data.taken)}.")
    return replace(options, **changes), model._with_notes([from_file, *model.notes])


def without_data_notes(model: Specification) -> Specification:
    """For a job that reads no data, it does not matter that a file's options for its data are not applied."""
    stated = stated_estimation(model)
    return model._with_notes(stated.notes) if stated and isinstance(model, Model) else model


def as_stated(options: LikelihoodOptions, model: Specification) -> tuple[LikelihoodOptions, Specification]:
    """The options with their method decided, and the model with the notes that then hold."""
    options, model = _with_method(options, model)
    if options.method == "inversion" and isinstance(model, Model):
        model = model._with_notes(note for note in model.notes if note.code != "constraints-ignored")
    return options, model


def _with_method(options: LikelihoodOptions, model: Specification) -> tuple[LikelihoodOptions, Specification]:
    stated = stated_estimation(model)
    if stated and isinstance(model, Model) and stated.command in FITTING:
        names_no_data = options.data is None and options.targets is None
        if names_no_data and (from_file := apply_stated(options, model, stated)):
            return from_file
        if options.mode_file:
            model = _at_mode(model, stated, options, [])
    elif options.mode_file:
        raise RbcjaxError(
            "--mode-file needs a .mod file with an estimation command.", "Give the values with --set."
        )
    if options.method is UNSTATED:
        options = replace(options, method="whittle")
    return options, model
