"""Sets up the model, the objective and the prior of a saved result again, and says what has changed."""

import os
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from rbcjax.dynare.estimation import stated_estimation
from rbcjax.dynare.keywords import FITTING
from rbcjax.economies import BUILT_INS
from rbcjax.objectives.base import Objective
from rbcjax.objectives.fourier import Fourier
from rbcjax.objectives.inversion import InversionFilter
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.observations import Observations
from rbcjax.objectives.spans import FACTOR_PREFIX
from rbcjax.objectives.whittle import Whittle
from rbcjax.parameters.joint_prior import JointPrior, Priors
from rbcjax.parameters.parameterised import Parameterised
from rbcjax.parameters.region import Region
from rbcjax.reduced_form.arma import ARMA
from rbcjax.runtime.errors import DataError, ModelError, RbcjaxError, listing
from rbcjax.solvers.model import Model
from rbcjax.solvers.sequence.solver import SequenceSpace
from rbcjax.statespace.bands import Band
from rbcjax.statespace.specification import Specification
from rbcjax.workflows.later_data import revisions
from rbcjax.workflows.objective import build_objective
from rbcjax.workflows.options import DataOptions, EstimateOptions, LikelihoodOptions, SampleOptions
from rbcjax.workflows.saved.record import priors_in_force
from rbcjax.workflows.saved.values import numbers, prior_from, sample_from
from rbcjax.workflows.saved_fit import POSTERIOR, SavedFit
from rbcjax.workflows.stated import apply_stated, as_stated

DATA_OPTIONS = [field.name for field in fields(DataOptions)]


class Problem(NamedTuple):
    objective: Objective
    region: Region
    prior: JointPrior | None
    # A sentence for each thing about the model that is not as it was.
    changes: list[str]


def _value_changes(saved: SavedFit, model: Specification) -> tuple[dict[str, float], list[str]]:
    """The fixed parameters that have been given other values since, and a sentence for them."""
    about = saved.record["model"]
    earlier = [about["loaded_values"], about["defaults"], saved.record["region"]["base"]]
    changed = {
        name: value
        for name, value in model.parameters.named(model.parameters.defaults).items()
        if name in about["defaults"]
        and name not in saved.record["free"]
        and not any(np.isclose(value, values.get(name, np.nan), rtol=1e-10, atol=0) for values in earlier)
    }
    phrases = [f"{name} is {value:.6g} and was {earlier[-1][name]:.6g}" for name, value in changed.items()]
    return changed, [f"Among the fixed parameters, {listing(phrases, 6)}."] if changed else []


def _as_estimated(saved: SavedFit, model: Specification, changed: dict[str, float]) -> Specification:
    """With the measurement errors, the default values and the solver that the job gave it."""
    about = saved.record["model"]
    if isinstance(model, ARMA):
        return replace(model, max_root=about.get("max_root", model.max_root))
    if not isinstance(model, Model):
        return model
    defaults = about["defaults"]
    if added := [
        name for name in about.get("measurement_errors", ()) if f"me_{name}" not in model.parameters
    ]:
        model = model.with_measurement_error({name: defaults[f"me_{name}"] for name in added})
    now = model.parameters.named(model.parameters.defaults)
    values = {
        name: value
        for name, value in defaults.items()
        if now.get(name, value) != value and name not in changed
    }
    model = model.with_values(values) if values else model
    if "sequence_space" in about:
        return model.with_solver(SequenceSpace(about["sequence_space"]))
    return model.at_order(about["order"], about["pruning"]) if about.get("order", 1) > 1 else model


def job_options(
    saved: SavedFit, model: Specification, priors: Priors | None, **overrides: Any
) -> LikelihoodOptions:
    """Those that define the saved objective, as its job was given them."""
    given = saved.record["options"]
    names = {field.name for field in fields(LikelihoodOptions)} - {
        "model",
        "out",
        "publish",
        "progress",
        "define",
    }
    options = {name: value for name, value in given.items() if name in names and value is not None}
    options["bounds"] = {
        name: (-np.inf if low is None else float(low), np.inf if high is None else float(high))
        for name, (low, high) in options.get("bounds", {}).items()
    }
    unsaved = {name: prior for name, prior in options.get("priors", {}).items() if name not in (priors or ())}
    options["priors"] = {name: prior_from(name, prior) for name, prior in unsaved.items()} | dict(
        priors or {}
    )
    options["method"] = saved.record["objective"]["method"]
    # Only by its name does a built-in model find its embedded data.
    source = model.origin.source or ""
    named = source if source.partition(":")[0] in BUILT_INS else model
    if saved.kind == POSTERIOR:
        return SampleOptions(named, **options | overrides)
    return EstimateOptions(named, **options | overrides, max_root=given.get("max_root"))


def _objective_from(saved: SavedFit, model: Specification, sample: Observations) -> Objective:
    about = saved.record["objective"]
    objective: Objective
    if "exact" in about:
        objective = Kalman(model, sample, observables=list(sample.series), **about["exact"])
    elif "inversion" in about and isinstance(model, Model):
        objective = InversionFilter(model, sample, list(sample.series), **about["inversion"])
    elif "by_frequency" in about:
        settings = about["by_frequency"]
        kind = Whittle if about["method"] == "whittle" else Fourier
        whole = kind(
            model, sample, observables=list(sample.series), zero_frequency=settings["zero_frequency"]
        )
        objective = whole = whole.with_weights(numbers(settings["weights"]))
        whole.band = settings["band"] and Band(settings["band"][0], *numbers(settings["band"][1:]).tolist())
        whole._is_weighted = settings["is_weighted"]
    elif about["method"] == "moments" and saved.record["options"]:
        data = None if sample.series.empty else sample
        objective = build_objective(model, job_options(saved, model, None, data=data, measurement_error={}))
    else:
        raise RbcjaxError(
            f"The objective of {saved.folder} ({about['method']}) was set up in Python, and cannot be saved.",
            "Set it up again, and pass it to load_result in place of the model.",
        )
    objective.is_robust = about["is_robust"]
    return objective


def _require_free(saved: SavedFit, model: Parameterised, is_complete: bool = True) -> None:
    """Until it is complete, a model lacks the parameters that the options and the series add."""
    missing = [name for name in saved.record["free"] if name not in model.parameters]
    if not is_complete:
        is_reduced_form = isinstance(model, Specification) and model.is_reduced_form
        missing = [
            name for name in missing if not (is_reduced_form or name.startswith(("me_", FACTOR_PREFIX)))
        ]
    if missing:
        raise ModelError(
            f"{saved.folder} estimates {listing(missing, 6)}, which {model.name} does not have.",
            f"Give the model that was estimated, {saved.record['model']['name']}.",
        )


def _require_same_sample(saved: SavedFit, objective: Objective, sample: Observations) -> None:
    series = objective.data
    is_alike = series.index.astype(str).equals(sample.series.index.astype(str)) and list(series) == list(
        sample.series
    )
    changes = revisions(sample.series, series.set_axis(sample.series.index)) if is_alike else []
    if changes or not is_alike or objective.method != saved.record["objective"]["method"]:
        raise DataError(
            " ".join(
                [f"This objective has another method or other data than that of {saved.folder}.", *changes]
            ),
            "Set it up as it was, and give later periods as `data`.",
        )


def _prior_changes(saved: dict[str, Any], prior: JointPrior) -> list[str]:
    def is_same(now: Any, before: Any) -> bool:
        is_same_shape = now[0] == before[0] or isinstance(before[0], dict)
        return is_same_shape and np.allclose(numbers(now[1:]), numbers(before[1:]), rtol=1e-6, atol=0)

    changed = [
        name for name, now in priors_in_force(prior).items() if not is_same(now, saved["in_force"][name])
    ]
    return [f"The prior or the bounds of {listing(changed, 6)} are other ones."] if changed else []


def recorded_problem(saved: SavedFit, model: Specification | Objective, priors: Priors | None) -> Problem:
    record = saved.record
    sample = sample_from(record["sample"])
    changed: dict[str, float] = {}
    changes: list[str] = []
    if isinstance(model, Specification):
        _require_free(saved, model, is_complete=False)
        changed, changes = _value_changes(saved, model)
        objective = _objective_from(saved, _as_estimated(saved, model, changed), sample)
    else:
        objective = model
        _require_same_sample(saved, objective, sample)
    _require_free(saved, objective.model)
    space = objective.model.parameters
    base = {name: value for name, value in record["region"]["base"].items() if name in space} | changed
    if record["prior"] is None:
        bounds = {name: (float(low), float(high)) for name, (low, high) in record["region"]["bounds"].items()}
        region = Region(objective.model, base, record["free"], bounds)
        return Problem(objective.holding(region.base, region.names), region, None, changes)
    about = record["prior"]
    given = {
        name: prior_from(name, prior) for name, prior in about["given"].items() if name not in (priors or ())
    }
    bounds = {name: (float(low), float(high)) for name, (low, high) in about["bounds"].items()}
    prior = JointPrior(
        objective.model, base, record["free"], bounds, given | dict(priors or {}), about["cuts_tails"]
    )
    objective = objective.holding(prior.region.base, prior.region.names)
    return Problem(objective, prior.region, prior, [*changes, *_prior_changes(about, prior)])


def _span(objective: Objective) -> list[str]:
    return [str(date) for date in (*objective.data.index[:1], *objective.data.index[-1:])]


def _with_file_options(
    saved: SavedFit, model: Specification, options: LikelihoodOptions
) -> tuple[LikelihoodOptions, Specification]:
    """A job that named no data took its file's estimation options. They hold too if the data have moved."""
    stated = stated_estimation(model)
    was_from_file = bool(saved.record["options"]) and saved.record["options"].get("data") is None
    is_file = isinstance(options.data, str | os.PathLike) and os.path.isfile(options.data)
    if not (was_from_file and is_file and stated and isinstance(model, Model) and stated.command in FITTING):
        return as_stated(options, model)
    moved = replace(stated, settings={**stated.settings, "datafile": os.path.abspath(str(options.data))})
    return apply_stated(replace(options, data=None), model, moved) or as_stated(options, model)


def _objective_as_released(saved: SavedFit, model: Specification, options: LikelihoodOptions) -> Objective:
    """If the data have grown since, they are cut to the sample of then."""

    def built(options: LikelihoodOptions) -> Objective:
        stated, as_in_file = _with_file_options(saved, model, options)
        if isinstance(as_in_file, Model) and options.order:
            as_in_file = as_in_file.at_order(options.order)
        return build_objective(as_in_file, stated)

    span = saved.record["result"]["sample"]
    objective = built(options)
    if _span(objective) != span and not isinstance(options.data, Observations):
        objective = built(replace(options, sample=":".join(span)))
    if _span(objective) != span or list(objective.observables) != saved.record["result"]["observables"]:
        raise DataError(
            f"{saved.folder} was estimated on {listing(saved.record['result']['observables'])} from "
            f"{span[0]} to {span[-1]}, and these data give {objective.describe_data()}.",
            "Give the data that it was estimated on.",
        )
    return objective


def released_problem(
    saved: SavedFit, model: Specification | Objective, data: DataOptions, priors: Priors | None
) -> Problem:
    """Of a result that an earlier release saved. It names its data, and does not hold them."""
    record = saved.record
    overrides = {name: getattr(data, name) for name in DATA_OPTIONS if name != "data" and getattr(data, name)}
    if data.data is not None:
        overrides["data"] = data.data
        is_series = set(record["result"]["observables"]) <= set(getattr(data.data, "columns", ()))
        if is_series or isinstance(data.data, Observations):
            overrides = dict.fromkeys(DATA_OPTIONS) | {"observe": {}} | overrides
    elif isinstance(named := record["options"].get("data"), str):
        overrides["data"] = saved.located(named) or named
    fixed = {
        name: value
        for name, value in record["result"].get("params", {}).items()
        if name not in record["free"]
    }
    if isinstance(model, Specification):
        _require_free(saved, model, is_complete=False)
        options = job_options(saved, model, priors, **overrides)
        try:
            objective = _objective_as_released(saved, model, options)
        except DataError as error:
            cause = f"An earlier release saved {saved.folder} without its data. {error.cause}"
            raise DataError(
                cause, "Give them again with --data, and with any option that reading them needs."
            ) from None
    else:
        objective = model
        options = job_options(saved, objective.model, priors, data=objective.observations)  # type: ignore[arg-type]
    _require_free(saved, objective.model)
    space = objective.model.parameters
    base = {name: value for name, value in (dict(options.params) | fixed).items() if name in space}
    if saved.kind != POSTERIOR and record["result"]["log_posterior"] is None:
        return Problem(objective, Region(objective.model, base, record["free"], options.bounds), None, [])
    # Those releases did not cut off the priors' far tails.
    prior = JointPrior(
        objective.model, base, record["free"], options.bounds, options.priors, cuts_tails=False
    )
    return Problem(objective, prior.region, prior, [])
