"""estimation and method_of_moments."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from rbcjax.bayes.posterior import Posterior
from rbcjax.diagnostics.fit import Fit
from rbcjax.dynare.build import model_at
from rbcjax.dynare.estimates import Key, adopt, as_structure, in_dynares_order
from rbcjax.dynare.estimation import StatedEstimation
from rbcjax.dynare.layout import layout_of
from rbcjax.dynare.structures.results import earlier_fields
from rbcjax.dynare.structures.values import cell_column, column
from rbcjax.matlab.values import Partial, matrix
from rbcjax.objectives.inversion import InversionFilter
from rbcjax.objectives.kalman import Kalman
from rbcjax.outputs.forecasts import FROM_DATA, Forecast
from rbcjax.runtime.errors import listing
from rbcjax.runtime.notes import Note
from rbcjax.solvers.paths.result import SolvedPath
from rbcjax.workflows.commands.calibrated import Calibrated
from rbcjax.workflows.commands.context import Context, stated_by
from rbcjax.workflows.commands.forecasting import effect_of_known_paths, level_in_force, store_forecast
from rbcjax.workflows.commands.over_posterior import over_posterior, require_valid_options
from rbcjax.workflows.commands.parameter_sets import state_at
from rbcjax.workflows.commands.rules import rules_of, store_rules
from rbcjax.workflows.commands.smoothing import (
    SMOOTHER_FIELDS,
    begin_with_data,
    history,
    leave_sample_length,
    smooth,
)
from rbcjax.workflows.jobs import carry_out, with_file_options
from rbcjax.workflows.options import EstimateOptions, LikelihoodOptions, SampleOptions
from rbcjax.workflows.results import EstimateResult, LikelihoodResult

# The model's name for each entry of estimated_params.
Names = Mapping[Key, str]
_NUTS = Note(
    "from-file", "NUTS takes the place of Metropolis-Hastings, so mh_replic and mh_jscale are not used."
)
_OVER_DRAWS = ("bayesian_irf", "moments_varendo")


def _store_by_entry(context: Context, names: Names, field: str, values: Mapping[str, Any]) -> None:
    target = context.command.target
    target.results[field] = as_structure(target, {key: values[name] for key, name in names.items()})


def _store_mode(context: Context, names: Names, kind: str, fit: Fit) -> None:
    target = context.command.target
    ordered = [names[key] for key in in_dynares_order(target)]
    covariance = fit.covariance.reindex(index=ordered, columns=ordered).to_numpy()
    _store_by_entry(context, names, f"{kind}_mode", fit.params)
    _store_by_entry(context, names, f"{kind}_std_at_mode", fit.std_errors.reindex(ordered).to_dict())
    optimization = {
        "mode": column(fit.params[name] for name in ordered),
        "Variance": covariance,
        "log_density": matrix(fit.loglik if fit.log_posterior is None else fit.log_posterior),
    }
    target.results["posterior"] = Partial(optimization=optimization)
    if kind == "posterior":
        laplace = np.nan if fit.log_marginal_likelihood is None else fit.log_marginal_likelihood
        target.results["MarginalDensity"] = Partial(LaplaceApproximation=matrix(laplace))


def _keep_mode_file(context: Context, stated: StatedEstimation, values: dict[str, float]) -> None:
    """Dynare writes its mode to a file, which a later mode_file must not find as an earlier run left it."""
    files, model = context.command.target.files, stated.path.stem
    labels = stated.labels()
    contents = {
        "xparam1": column(values[stated.names[key]] for key in labels),
        "parameter_names": cell_column(list(labels.values())),
    }
    files.saved[files.place_of(f"{model}/Output/{model}_mode.mat")] = contents
    # Before Dynare 5 it lay beside the model, where a file of this name is now the user's own.
    if not os.path.isfile(beside := files.place_of(f"{model}_mode.mat")):
        files.saved[beside] = contents


def _shortest_interval(draws: np.ndarray, level: float) -> tuple[float, float]:
    ordered = np.sort(draws, axis=None)
    span = min(int(level * len(ordered)), len(ordered) - 1)
    first = int(np.argmin(ordered[span:] - ordered[: len(ordered) - span]))
    return ordered[first], ordered[first + span]


def _store_posterior(context: Context, names: Names, posterior: Posterior) -> None:
    target, level = context.command.target, context.number("mh_conf_sig", 0.9)
    statistics = {
        "mean": np.mean,
        "median": np.median,
        "std": np.std,
        "variance": np.var,
        "hpdinf": lambda draws: _shortest_interval(draws, level)[0],
        "hpdsup": lambda draws: _shortest_interval(draws, level)[1],
        "deciles": lambda draws: column(np.quantile(draws, np.arange(1, 10) / 10)),
    }
    for field, statistic in statistics.items():
        values = {name: statistic(posterior.draws[name]) for name in names.values()}  # type: ignore[operator]
        _store_by_entry(context, names, f"posterior_{field}", values)
    draws = np.array([posterior.draws[names[key]].ravel() for key in in_dynares_order(target)])
    of_draws = {"mean": column(draws.mean(axis=1)), "Variance": matrix(np.cov(draws))}
    target.results["posterior"] = Partial(earlier_fields(target, "posterior"), metropolis=of_draws)
    # This field holds the marginal density from the draws, by whichever method.
    of_density = {"ModifiedHarmonicMean": matrix(posterior.log_marginal_likelihood)}
    target.results["MarginalDensity"] = Partial(earlier_fields(target, "MarginalDensity"), **of_density)


def _after_likelihood(
    context: Context,
    kalman: Kalman,
    calibrated: Calibrated,
    values: dict[str, float],
    has_mode: bool,
    posterior: Posterior | None,
) -> None:
    command, target = context.command, context.command.target
    store_rules(target, calibrated)
    leave_sample_length(target, kalman)
    if posterior is not None:
        if context.is_on("smoother"):
            for field in SMOOTHER_FIELDS:
                target.results.pop(field, None)
        else:
            smooth(context, calibrated, kalman, kalman.model.parameters.checked(values))
        over_posterior(context, posterior)
        return
    if asked := list(filter(context.is_on, _OVER_DRAWS)):
        cause = f"As in Dynare, {listing(asked)} has no effect without draws from a posterior."
        context.notes.append(Note("from-file", cause, "Give priors, and an mh_replic above 0."))
    if not (has_mode or context.is_on("smoother") or context.is_on("forecast")):
        return
    smoothed = smooth(context, calibrated, kalman, kalman.model.parameters.checked(values))
    if context.is_on("smoother"):
        context.results.append(history(context, kalman, smoothed, is_decomposed=False))
    if horizon := context.count("forecast", 0):
        level = level_in_force(context)
        frame = kalman.forecast(values, horizon, level)
        if target.shock_paths:
            frame += effect_of_known_paths(target, horizon)[frame.columns.get_level_values(0)].to_numpy()
        means = frame.xs("mean", axis=1, level=1)[list(command.variables or layout_of(target).declared)]
        store_forecast(context, rules_of(target, target.results["dr"]), means)
        context.results.append(
            Forecast(frame[list(command.variables or kalman.observables)], level, FROM_DATA)
        )


def _after_inversion(context: Context, path: SolvedPath) -> None:
    """Given the data, the variables and the shocks are known exactly."""
    for field, frame in (("SmoothedVariables", path.levels), ("SmoothedShocks", path.shocks)):
        context.command.target.results[field] = {name: column(series) for name, series in frame.items()}
    if asked := list(filter(context.is_on, (*_OVER_DRAWS, "forecast", "filtered_vars"))):
        cause = f"The inversion filter gives no {listing(asked)}."
        context.notes.append(Note("not-applied", cause, "Simulate with occbin_solver."))


def estimation(context: Context) -> None:
    """The mode unless mode_compute is 0, and the posterior unless mh_replic is 0."""
    command, run = context.command, context.options
    model = model_at(command.state).for_estimation()
    stated = stated_by(model)
    shared = {"seed": run.seed, "progress": run.progress, "out": run.out}

    def job(kind: type[LikelihoodOptions], **options: Any) -> Any:
        result = carry_out(*with_file_options(kind(model, **shared, **options), [model]))  # type: ignore[arg-type]
        context.results.append(result)
        return result

    is_likelihood = command.name == "estimation"
    is_bayesian = stated.has_priors and is_likelihood
    kind = "posterior" if is_bayesian else "mle"
    has_mode = bool(model.free) and (stated.text("mode_compute") != "0" or bool(stated.text("mode_file")))
    if is_likelihood:
        begin_with_data(context)
    if stated.text("mode_compute") == "0" or not model.free:
        evaluated: LikelihoodResult = job(LikelihoodOptions, mode_file=bool(stated.text("mode_file")))
        objective, values = evaluated.objective, evaluated.params
        cause = "With mode_compute = 0 or no estimated_params, no mode is searched for."
        context.notes.append(Note("from-file", cause))
        if is_likelihood and has_mode:
            _store_by_entry(context, stated.names, f"{kind}_mode", values)
    else:
        bootstrap = None if is_bayesian else run.confidence_bootstrap
        estimated: EstimateResult = job(EstimateOptions, confidence_bootstrap=bootstrap)
        objective, values = estimated.fit.objective, estimated.fit.params
        if is_likelihood:
            _store_mode(context, stated.names, kind, estimated.fit)
            _keep_mode_file(context, stated, values)
    posterior = None
    wants_draws = is_bayesian and bool(stated.count("mh_replic", 20_000) or stated.count("load_mh_file"))
    if wants_draws and not (has_mode or stated.count("mh_posterior_mode_estimation")):
        cause = (
            "As in Dynare, the posterior is not sampled, since mode_compute = 0 and there is no mode_file."
        )
        context.notes.append(Note("from-file", cause, "To sample it, remove that option."))
    elif wants_draws:
        if isinstance(objective, Kalman):
            require_valid_options(context, objective)
        posterior = job(SampleOptions, draws=run.draws).posterior
        _store_posterior(context, stated.names, posterior)
        values = values | posterior.summary["mean"].to_dict()
        has_mode = True
        context.notes.append(_NUTS)
    estimates = {key: values[name] for key, name in stated.names.items()}
    adopt(command.target, estimates, command.place)
    if isinstance(objective, Kalman):
        calibrated = Calibrated(state_at(context, estimates), with_errors=True)
        calibrated.leave_parameters(command.target, command.place)
        _after_likelihood(context, objective, calibrated, values, has_mode, posterior)
    elif isinstance(objective, InversionFilter):
        _after_inversion(context, objective.filtered(values))
    else:
        command.target.results["mom"] = Partial()
