"""Loads a saved estimate or posterior as a working one."""

import os
import warnings
from dataclasses import fields, replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from rbcjax.bayes.bands import posterior_bands, spaced_vectors
from rbcjax.bayes.posterior import Posterior, read_arviz
from rbcjax.diagnostics.confidence_sets import LATEST_SETS, ConfidenceSets
from rbcjax.diagnostics.fit import Fit
from rbcjax.objectives.base import Objective
from rbcjax.objectives.endogenous_prior import with_endogenous_prior
from rbcjax.objectives.observations import Observations
from rbcjax.objectives.protocols import MomentCovariance
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.curvature import curvature
from rbcjax.optimise.estimate import Estimate
from rbcjax.optimise.p_values import ChiSquare
from rbcjax.optimise.search import Effort
from rbcjax.optimise.weighting import moment_errors
from rbcjax.outputs.fingerprint import changed_variables, fingerprint_of
from rbcjax.parameters.joint_prior import Priors
from rbcjax.runtime.errors import ModelError, RbcjaxError, RbcjaxWarning, SolutionError, listing
from rbcjax.runtime.notes import Note
from rbcjax.statespace.specification import Specification
from rbcjax.workflows.later_data import NewData, new_series, revisions, with_later_data
from rbcjax.workflows.models import find_specification
from rbcjax.workflows.options import DataOptions
from rbcjax.workflows.saved.problem import Problem, recorded_problem, released_problem
from rbcjax.workflows.saved.values import notes_from, numbers, sample_from
from rbcjax.workflows.saved_fit import POSTERIOR, RECORD_FILE, SavedFit, damaged, read_saved

# In log points, and as a share of the value: an earlier release's likelihood is this one's within both.
_SAME_VALUE = (1e-4, 1e-7)


class Loaded(NamedTuple):
    result: Fit | Posterior
    # What has changed since it was saved. They are among the result's own notes too.
    notes: list[Note]


def _sets_from(saved: dict[str, Any]) -> ConfidenceSets:
    return ConfidenceSets(
        sets={
            name: [(float(low), float(high)) for low, high in pieces]
            for name, pieces in saved["sets"].items()
        },
        level=saved["level"],
        methods=saved["methods"],
        critical_values={name: float(numbers(cut)) for name, cut in saved["critical_values"].items()},
        profiles={
            name: pd.Series(numbers(curve["ratio"]), numbers(curve["value"]))
            for name, curve in saved["profiles"].items()
        },
        samples=saved["samples"],
        failed=saved["failed"],
        unreliable_errors=saved["unreliable_errors"],
        notes=notes_from(saved["notes"]),
    )


def _with_weights(objective: Objective, vector: np.ndarray, dimension: int) -> Objective:
    """Weights that wait for an estimate are set at the saved one."""
    while isinstance(objective, MomentCovariance) and objective.is_provisional:
        objective = objective.reweighted(vector, dimension)
    return objective


def _estimate_from(saved: SavedFit, problem: Problem) -> Estimate:
    values = saved.record["result"]
    region = problem.region
    names = list(saved.record["free"])
    params = region.space.named(region.base) | values["estimates"]
    vector = region.space.checked(params)
    objective = _with_weights(problem.objective, vector, region.dimension)
    errors = None
    if problem.prior is not None:
        objective = with_endogenous_prior(objective.normalised()[0])
    elif isinstance(objective, MomentCovariance):
        errors = moment_errors(
            objective,
            vector,
            curvature(Batch(objective, is_brief=True), region, vector, True),
            region.dimension,
        )
        if test := values.get("j_test"):
            errors = errors._replace(j_test=ChiSquare.of(test["statistic"], test["df"]))
    columns = ["loglik" if problem.prior is None else "log posterior", "starts", *names]
    modes = pd.DataFrame(
        numbers(values["modes"]), pd.RangeIndex(1, len(values["modes"]) + 1, name="mode"), columns
    )
    modes.isetitem(1, modes.iloc[:, 1].astype(int))
    evidence = float(numbers(values["log_marginal_likelihood"]))
    return Estimate(
        objective=objective,
        params=params,
        loglik=float(values["loglik"]),
        log_posterior=None if problem.prior is None else float(values["log_posterior"]),
        log_marginal_likelihood=None if problem.prior is None else evidence,
        covariance=pd.DataFrame(numbers(values["covariance"]), names, names),
        sandwich_covariance=pd.DataFrame(numbers(values["sandwich_covariance"]), names, names),
        at_bound=values["at_bound"],
        flat_directions=values["flat_directions"],
        modes=modes,
        converged=values["converged"],
        status_counts=values["status_counts"],
        notes=notes_from(values["notes"]),
        seed=values["seed"],
        _region=region,
        _effort=Effort(*values["effort"]) if values["effort"] else Effort.of(objective, region, None, None),
        _errors=errors,
        _prior=problem.prior,
    )


def _posterior_from(saved: SavedFit, problem: Problem) -> Posterior:
    values = saved.record["result"]
    names = saved.record["free"]
    if not saved.draws_file.is_file():
        raise RbcjaxError(f"The draws in {saved.draws_file} are gone.", "Put the file back, or sample again.")
    try:
        data = read_arviz(saved.draws_file)
        draws = {name: np.asarray(data["posterior"][name].to_numpy(), float) for name in names}
    except (OSError, KeyError, ValueError):
        raise damaged(saved.draws_file) from None
    summary = {name: numbers(column) for name, column in values["summary"].items()}
    if not np.allclose([chains.mean() for chains in draws.values()], summary["mean"], rtol=1e-9, atol=0):
        raise RbcjaxError(f"{saved.draws_file} holds the draws of another run.", "Put the right file back.")
    assert problem.prior is not None
    posterior = Posterior(
        objective=problem.objective,
        sampler=values["sampler"],
        draws=draws,
        data=data,
        summary=pd.DataFrame(summary, pd.Index(names, name="parameter")),
        divergences=values["divergences"],
        divergence_causes=values["divergence_causes"],
        log_marginal_likelihood=float(numbers(values["log_marginal_likelihood"])),
        marginal_likelihood_method=values["marginal_likelihood_method"],
        marginal_likelihood_error=float(numbers(values["marginal_likelihood_error"])),
        problems=notes_from(values["problems"]),
        notes=notes_from(values["notes"]),
        seed=values["seed"],
        _prior=problem.prior,
    )
    objective = _with_weights(problem.objective, posterior._vector, problem.region.dimension)
    return replace(posterior, objective=with_endogenous_prior(objective.normalised()[0]))


def _first_vector(result: Estimate | Posterior) -> np.ndarray:
    """Where the model's fingerprint is taken."""
    return (
        result._vector if isinstance(result, Estimate) else spaced_vectors(result._region, result.draws, 1)[0]
    )


def _released_changes(result: Estimate | Posterior) -> list[str]:
    """An earlier release saved no fingerprint, so the value of the objective stands in for it."""
    objective = result.objective
    vector = _first_vector(result)
    changes = []
    if isinstance(result, Posterior):
        groups = result.data
        if hasattr(groups, "observed_data"):
            before = {name: groups["observed_data"][name].to_numpy() for name in objective.data}
            changes = revisions(pd.DataFrame(before, objective.data.index), objective.data)
        prior = result._prior
        before_value = float(groups["sample_stats"]["lp"][0, 0] - prior.at_point(prior.to_point(vector))[1])  # type: ignore[arg-type]
    elif isinstance(objective, MomentCovariance) and objective.weighting in ("two-step", "iterated"):
        # Its weights were set at a first estimate, which was not saved.
        return []
    elif objective.model.origin.has_endogenous_prior and result._prior is not None:
        before_value = cast(float, result.log_posterior) - float(result._prior.log_density(vector))  # type: ignore[arg-type]
    else:
        before_value = result.loglik
    value = float(objective(objective.model.parameters.named(vector)))
    if not abs(value - before_value) <= _SAME_VALUE[0] + _SAME_VALUE[1] * abs(before_value):
        what = "The data" if changes else "The model, its priors or the data"
        changes.append(
            f"{what} now give the {objective.value_name} {value:.4f}, where it was {before_value:.4f}."
        )
    return changes


def _solution_changes(saved: SavedFit, result: Estimate | Posterior) -> list[str]:
    model = result.objective.model
    before = saved.record["model"]["fingerprint"]
    if before is None or not isinstance(model, Specification):
        return []
    try:
        changed = changed_variables(before, fingerprint_of(model, _first_vector(result)))
    except SolutionError as error:
        cause = f"The model has changed since {saved.folder} was saved, and has no solution at its estimate."
        raise ModelError(f"{cause} {error.cause}", "Give the model as it was, or estimate again.") from None
    return [f"At the same estimates, the solution for {listing(changed, 8)} is another."] if changed else []


def _later_sample(
    saved: SavedFit,
    objective: Objective,
    earlier: Observations | None,
    data: DataOptions,
    allow_changes: bool,
) -> tuple[Observations | None, list[Note]]:
    """`earlier` is the sample with what had been appended to it when it was saved."""
    if data.data is None:
        if given := [field.name for field in fields(data) if getattr(data, field.name)]:
            sample = objective.observations
            is_same_span = data.sample in (None, f"{sample.series.index[0]}:{sample.series.index[-1]}")
            is_as_saved = is_same_span and dict(data.observe) in ({}, dict(sample.definitions))
            if saved.record["sample"] is not None and not (
                is_as_saved and set(given) <= {"sample", "observe"}
            ):
                raise RbcjaxError(
                    f"{saved.folder} comes with its sample: {objective.describe_data()}.",
                    f"Leave out --{given[0].replace('_', '-')}, or give the data again with --data.",
                )
        return earlier, []
    if not isinstance(objective.model, Specification) or objective.data.empty:
        raise RbcjaxError(f"{saved.folder} has no sample that data could be added to.", "Leave out the data.")
    latest = earlier or objective.observations
    appended, notes = with_later_data(latest, new_series(latest, objective.model, data), allow_changes)
    return appended or earlier, notes


def _with_outputs(saved: SavedFit, result: Estimate | Posterior, has_outputs: bool) -> Fit | Posterior:
    """Outputs are what its report shows, and a job that does not show it has no need of them."""
    if isinstance(result, Posterior):
        model = result.objective.model
        if not (has_outputs and isinstance(model, Specification)):
            return result
        bands = posterior_bands(result.objective, result._region, result.draws)
        return replace(result, _bands=bands, _fingerprint=fingerprint_of(model, _first_vector(result)))
    given = {field.name: getattr(result, field.name) for field in fields(Estimate) if field.init}
    fit = Fit._of(result) if has_outputs else Fit(**given)
    if sets := saved.record["result"]["confidence_sets"]:
        fit._cache[LATEST_SETS] = restored = _sets_from(sets)
        if restored.level == 0.95 and restored.samples:
            fit._cache["default sets"] = restored
    return fit


def loaded(
    saved: SavedFit,
    model: Specification | Objective,
    data: DataOptions,
    priors: Priors | None = None,
    allow_changes: bool = False,
    has_outputs: bool = True,
) -> Loaded:
    is_released = saved.record.get("sample") is None
    try:
        with warnings.catch_warnings():
            # The saved notes have them.
            warnings.simplefilter("ignore", RbcjaxWarning)
            problem = (
                released_problem(saved, model, data, priors)
                if is_released
                else recorded_problem(saved, model, priors)
            )
        result = (
            _posterior_from(saved, problem) if saved.kind == POSTERIOR else _estimate_from(saved, problem)
        )
        changes = _released_changes(result) if is_released else _solution_changes(saved, result)
        earlier = saved.record["appended"] and sample_from(saved.record["appended"])
    except RbcjaxError:
        raise
    except (KeyError, TypeError, IndexError, AttributeError, ValueError) as error:
        raise damaged(saved.folder / ("" if is_released else saved.prefix + RECORD_FILE)) from error
    notes = []
    if changes := [*problem.changes, *changes]:
        cause = " ".join([f"This is not what {saved.folder} was estimated with.", *changes])
        if not allow_changes:
            raise ModelError(
                cause, "Estimate again; or, to use the old estimates all the same, add --allow-changes."
            )
        notes.append(
            Note("model-changed", cause, "The estimates and their statistics are still the old ones.")
        )
    appended, data_notes = _later_sample(saved, result.objective, earlier, data, allow_changes)
    notes += data_notes
    result = replace(result, appended=appended, notes=[*result.notes, *notes])
    return Loaded(_with_outputs(saved, result, has_outputs), notes)


def saved_model(saved: SavedFit, source: str | os.PathLike[str] | None = None) -> Specification:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RbcjaxWarning)
        build = find_specification(
            os.fspath(source or saved.model_source()), saved.record["model"]["defines"]
        )
        return build().for_estimation()


def load_result(
    folder: str | os.PathLike[str],
    model: str | os.PathLike[str] | Specification | Objective | None = None,
    data: NewData = None,
    *,
    priors: Priors | None = None,
    allow_changes: bool = False,
) -> Fit | Posterior:
    """Load a saved estimate or posterior, ready for forecasts, tests and outputs over its draws.

    Nothing is estimated again. The model is read anew, and an error says what has changed in it.

    Args:
        folder: What `save` or `--out` wrote. Of a whole `.mod` file's run, the last estimation is taken.
        model: Needed if it was written in Python or has moved. For an objective that was set up in Python
            and is no `Whittle`, `Fourier` or `Kalman`, pass that objective.
        data: The data again, as a file or a table. They are checked against the saved ones, and any later
            periods become the result's `appended` sample. An earlier release's result needs them if they
            have moved.
        priors: Those that were given as distributions which could not be saved.
        allow_changes: Whether a change in the model or the data gets a note and a warning, and no error.

    Returns:
        A `Fit` or a `Posterior`, as it was saved.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> _ = rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), data)).save("results")
        >>> print(f"{rbc.load_result('results').estimates['sigma']:.3f}")
        0.010
    """
    saved = read_saved(folder)
    if model is None or isinstance(model, str | os.PathLike):
        model = saved_model(saved, model)
    elif isinstance(model, Specification):
        model = model.for_estimation()
    elif not isinstance(model, Objective):
        raise ModelError(f"{model!r:.60} is not a model.", "Get one from load_model, or leave it out.")
    result, notes = loaded(saved, model, DataOptions(data=data), priors, allow_changes)
    for note in notes:
        if note.code.endswith("-changed"):
            warnings.warn(note, RbcjaxWarning, stacklevel=2)
    return result
