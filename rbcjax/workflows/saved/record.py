"""What is saved of an estimate or a posterior, so that it can be used again. Nothing is computed for it."""

from dataclasses import fields
from typing import Any

from rbcjax.bayes.posterior import Posterior
from rbcjax.diagnostics.fit import Fit
from rbcjax.objectives.base import Objective
from rbcjax.objectives.fourier import Fourier
from rbcjax.objectives.inversion import InversionFilter
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.whittle import Whittle
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.reduced_form.arma import ARMA
from rbcjax.reduced_form.var import VAR
from rbcjax.solvers.model import Model
from rbcjax.solvers.sequence.solver import SequenceSpace
from rbcjax.statespace.with_factors import without_factors
from rbcjax.workflows.options import DataOptions, ModelOptions
from rbcjax.workflows.saved.values import exactly, notes_record, prior_record, sample_record
from rbcjax.workflows.saved_fit import ESTIMATE, FORMAT_VERSION, POSTERIOR

# The sample and the model are saved by themselves.
_UNSAVED_OPTIONS = {
    "model",
    "out",
    "publish",
    "progress",
    "from_",
    *(field.name for field in fields(DataOptions)),
}


def _model_record(result: Fit | Posterior) -> dict[str, Any]:
    model = without_factors(result.objective.model)
    space = model.parameters
    record: dict[str, Any] = {
        "name": model.name,
        "source": model.origin.source,
        "defines": model.origin.defines,
        "has_endogenous_prior": model.origin.has_endogenous_prior,
        "loaded_values": model.origin.loaded_values,
        "defaults": space.named(space.defaults),
        "fingerprint": result._outputs.fingerprint if isinstance(result, Fit) else result._fingerprint,
    }
    if isinstance(model, ARMA):
        record |= {"source": f"arma:{model.p},{model.q}", "max_root": model.max_root}
    if isinstance(model, VAR):
        record["source"] = f"var:{model.p}"
    if isinstance(model, Model):
        errors = model.equations.measurement_errors
        record["measurement_errors"] = [name for name, size in errors.items() if size == f"me_{name}"]
        record |= {"order": model.solver.order, "pruning": model.solver.pruning}
        if isinstance(model.solver, SequenceSpace):
            record["sequence_space"] = model.solver.horizon
    return record


def objective_record(objective: Objective) -> dict[str, Any]:
    """A class of the user's own, or moments, cannot be set up again from this."""
    record: dict[str, Any] = {"method": objective.method, "is_robust": objective.is_robust}
    if type(objective) is Kalman:
        record["exact"] = {
            "presample": objective.presample,
            "initial_state": objective.initial_state,
            "demean": objective.demean,
        }
    if type(objective) is InversionFilter:
        record["inversion"] = objective.settings
    if type(objective) is Whittle or type(objective) is Fourier:
        record["by_frequency"] = {
            "zero_frequency": objective.zero_frequency,
            "weights": objective.weights,
            "band": objective.band and list(vars(objective.band).values()),
            "is_weighted": objective._is_weighted,
        }
    return record


def _prior_record(prior: JointPrior) -> dict[str, Any]:
    return {
        "given": {name: prior_record(given) for name, given in prior.given_priors.items()},
        "bounds": prior.given_bounds,
        "cuts_tails": prior.cuts_tails,
        "in_force": priors_in_force(prior),
    }


def priors_in_force(prior: JointPrior) -> dict[str, Any]:
    """By parameter, its prior and then its bounds."""
    bounds = zip(prior.region.lower.tolist(), prior.region.upper.tolist(), strict=True)
    described = zip(prior.declared.items(), bounds, strict=True)
    return exactly({name: [prior_record(declared), *ends] for (name, declared), ends in described})


def _fit_record(fit: Fit) -> dict[str, Any]:
    plain = """params loglik log_posterior log_marginal_likelihood at_bound flat_directions converged
        status_counts seed"""
    record = {name: getattr(fit, name) for name in plain.split()}
    record |= {name: getattr(fit, name).to_numpy() for name in ("covariance", "sandwich_covariance", "modes")}
    record |= {"estimates": fit.estimates.to_dict(), "effort": fit._effort, "confidence_sets": None}
    record["j_test"] = fit.j_test and fit.j_test._asdict()
    if (sets := fit._latest_sets) is not None:
        profiles = {
            name: {"value": curve.index, "ratio": curve.to_numpy()} for name, curve in sets.profiles.items()
        }
        record["confidence_sets"] = vars(sets) | {"profiles": profiles, "notes": notes_record(sets.notes)}
    return record


def _posterior_record(posterior: Posterior) -> dict[str, Any]:
    plain = """sampler seed divergences divergence_causes log_marginal_likelihood marginal_likelihood_method
        marginal_likelihood_error converged"""
    record = {name: getattr(posterior, name) for name in plain.split()}
    return record | {
        "summary": posterior.summary.to_dict("list"),
        "problems": notes_record(posterior.problems),
    }


def options_record(options: ModelOptions) -> dict[str, Any]:
    named = {field.name: getattr(options, field.name) for field in fields(options)}
    return exactly({name: value for name, value in named.items() if name not in _UNSAVED_OPTIONS})


def saved_record(result: Fit | Posterior, options: dict[str, Any] | None = None) -> dict[str, Any]:
    """`options` are the record of those that a job made the result with."""
    region = result._region
    fields_ = _fit_record(result) if isinstance(result, Fit) else _posterior_record(result)
    return exactly(
        {
            "format_version": FORMAT_VERSION,
            "kind": ESTIMATE if isinstance(result, Fit) else POSTERIOR,
            "model": _model_record(result),
            "objective": objective_record(result.objective),
            "sample": sample_record(result.objective.observations),
            "appended": result.appended and sample_record(result.appended),
            "free": region.names,
            "region": {
                "base": region.space.named(region.base),
                "bounds": {
                    region.space.names[position]: [lower, upper]
                    for position, lower, upper in zip(region.singles, region.lower, region.upper, strict=True)
                },
            },
            "prior": result._prior and _prior_record(result._prior),
            "options": options or {},
            "result": fields_ | {"notes": notes_record(result.notes)},
        }
    )
