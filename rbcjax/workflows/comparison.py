"""Sets estimates side by side, and gives posterior odds where they mean something."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from rbcjax.bayes.posterior import Posterior
from rbcjax.diagnostics.comparison import frequency_parts
from rbcjax.diagnostics.fit import Fit
from rbcjax.diagnostics.model_odds import odds_table
from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.optimise.batches import Batch
from rbcjax.outputs.responses import Responses
from rbcjax.parameters.origin import Label
from rbcjax.parameters.space import as_names
from rbcjax.runtime.errors import RbcjaxError, listing, require_known
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable, presenter
from rbcjax.statespace.bands import standard_bands
from rbcjax.workflows.comparable import OF_MOMENTS, Entry, why_incomparable, why_no_odds
from rbcjax.workflows.options import DataOptions
from rbcjax.workflows.saved.loading import loaded, saved_model
from rbcjax.workflows.saved.record import saved_record
from rbcjax.workflows.saved.values import numbers
from rbcjax.workflows.saved_fit import POSTERIOR, RECORD_FILE, SavedFit, damaged, read_saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Compared: TypeAlias = Fit | Posterior | str | os.PathLike[str]


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Reportable):
    """What `compare` returns. Each result goes by its model's name, or else by its folder's.

    Attributes:
        estimates: By parameter, each result's `estimate` or posterior mean, and its `sd`.
        fit: By result: its kind, its method and data, its log likelihood if it has one, and its log marginal
            likelihood with that number's Monte Carlo error and method.
        odds: By result: the prior probability, the log Bayes factor against the first with its error, and the
            posterior probability. None if they would mean nothing.
        refusal: Why there are no odds; or else empty.
        responses: Each result's impulse responses, by (shock, variable). A posterior's are its medians.
        by_frequency: By frequency, how much higher each later result's log likelihood is than the first's,
            at the estimates. None unless the results have the same data and likelihood.
        by_band: The same, summed within each band.
        notes: What a reader should know.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> models = [rbc.load_model(name) for name in ("rbc", "time-to-build")]
        >>> fits = [rbc.estimate(rbc.Whittle(model, data)) for model in models]
        >>> rbc.compare(*fits).by_band.index.tolist()
        ['low', 'business-cycle', 'high', 'all']
    """

    estimates: pd.DataFrame
    fit: pd.DataFrame
    odds: pd.DataFrame | None
    refusal: str
    responses: dict[str, pd.DataFrame]
    by_frequency: pd.DataFrame | None
    by_band: pd.DataFrame | None
    notes: list[Note]
    # Of a posterior's responses, the lower and the upper ends.
    _response_bands: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]] = field(default_factory=dict)
    _shown: tuple[str, ...] = ()
    _per_year: int = 4
    _labels: Mapping[str, Label] = field(default_factory=dict)

    def plot(self) -> Figure:
        """The differences by frequency, or else the first chart of responses."""
        return presenter().figure_of(self)


def _entry(given: Compared) -> Entry:
    if isinstance(given, Fit | Posterior):
        return Entry(given.objective.model.name, saved_record(given), given)
    if not isinstance(given, str | os.PathLike):
        raise RbcjaxError(
            f"A {type(given).__name__} cannot be compared.", "Pass estimates, posteriors or folders."
        )
    saved = read_saved(given)
    name = saved.record["model"]["name"]
    try:
        result = loaded(saved, saved_model(saved), DataOptions()).result
    except RbcjaxError as error:
        return Entry(name, saved.record, None, saved, error.cause)
    return Entry(name, saved_record(result), result, saved)


def _with_distinct_names(entries: list[Entry]) -> list[Entry]:
    by_folder = [entry.saved.folder.absolute().name if entry.saved else entry.name for entry in entries]
    numbered = [f"{name} ({number})" for number, name in enumerate(by_folder, 1)]
    names = next(
        names
        for names in ([entry.name for entry in entries], by_folder, numbered)
        if len(set(names)) == len(names)
    )
    return [replace(entry, name=name) for entry, name in zip(entries, names, strict=True)]


def _estimates(entry: Entry) -> pd.DataFrame:
    values = entry.record["result"]
    if entry.record["kind"] == POSTERIOR:
        columns = {"estimate": values["summary"]["mean"], "sd": values["summary"]["sd"]}
    else:
        variances = np.diag(numbers(values["covariance"]))
        columns = {"estimate": list(values["estimates"].values()), "sd": np.sqrt(np.maximum(variances, 0))}
    return pd.DataFrame({name: numbers(column) for name, column in columns.items()}, entry.record["free"])


def _fit_row(entry: Entry) -> dict[str, object]:
    values = entry.record["result"]
    is_posterior = entry.record["kind"] == POSTERIOR
    is_mode = not is_posterior and values["log_posterior"] is not None
    method = entry.record["objective"]["method"]
    sample = entry.sample
    dates = values["sample"] if sample is None else [*sample.series.index[:1], *sample.series.index[-1:]]
    return {
        "result": "posterior" if is_posterior else "posterior mode" if is_mode else "estimate",
        "method": method,
        "sample": ":".join(map(str, dates)),
        "loglik": np.nan if is_posterior or method in OF_MOMENTS else float(values["loglik"]),
        "log marginal likelihood": float(numbers(values["log_marginal_likelihood"])),
        "error": float(numbers(values.get("marginal_likelihood_error") if is_posterior else None)),
        "by": values["marginal_likelihood_method"] if is_posterior else "laplace" if is_mode else "",
    }


def _saved_responses(saved: SavedFit) -> pd.DataFrame | None:
    for table in saved.tables:
        if table["name"] == f"{saved.prefix}responses":
            pairs = [tuple(name.split(" after "))[::-1] for name in table["header"][1:]]
            columns = pd.MultiIndex.from_tuples(pairs, names=["shock", "variable"])
            return pd.DataFrame(numbers(table["columns"]).T, pd.Index(table["index"], name="period"), columns)
    return None


def _responses(entry: Entry) -> pd.DataFrame | None:
    if entry.result is None:
        return entry.saved and _saved_responses(entry.saved)
    responses = (
        entry.result._outputs.responses if isinstance(entry.result, Fit) else entry.result._bands.responses
    )
    return responses and responses.to_frame()


def _response_bands(result: Fit | Posterior | None) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    if (
        not isinstance(result, Posterior)
        or result._bands.responses is None
        or result._bands.response_band is None
    ):
        return None
    _, variables, shocks = result._bands.responses
    lower, upper = result._bands.response_band
    return Responses(lower, variables, shocks).to_frame(), Responses(upper, variables, shocks).to_frame()


def _by_frequency(entries: list[Entry]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Raises if some likelihood has no such parts."""
    parts = {}
    for entry in entries:
        if entry.result is None or not isinstance(objective := entry.result.objective, PartsByFrequency):
            raise RbcjaxError(
                entry.failure or f"The objective of {entry.name} is no sum over frequencies.", ""
            )
        objective.require_parts()
        parts[entry.name] = frequency_parts(Batch(objective, is_brief=True), entry.result._vector[None])[0, 0]
        frequencies, periods = objective.frequencies, objective.periods
    gains = pd.DataFrame(parts, pd.Index(frequencies, name="frequency"))
    gains = gains.iloc[:, 1:].sub(gains.iloc[:, 0], axis=0)
    bands = {band.name: gains[band.contains(periods)].sum() for band in standard_bands(objective.per_year)}
    return gains, pd.DataFrame(bands | {"all": gains.sum()}).T.rename_axis("band")


def _prior_odds(given: str | Sequence[float] | None, count: int) -> np.ndarray:
    try:
        listed = as_names(given) if isinstance(given, str) else given
        odds = np.ones(count) if listed is None else np.array(listed, float)
    except (TypeError, ValueError):
        odds = np.zeros(0)
    if odds.shape != (count,) or not np.all((odds > 0) & np.isfinite(odds)):
        raise RbcjaxError(
            f"The prior odds are {given!r}.", f"Give {count} positive numbers, one for each result."
        )
    return odds


def _comparison(entries: list[Entry], prior_odds: np.ndarray, variables: tuple[str, ...]) -> Comparison:
    fit = (
        pd.DataFrame({entry.name: _fit_row(entry) for entry in entries}).T.infer_objects().rename_axis("name")
    )
    incomparable = why_incomparable(entries)
    refusal = incomparable or why_no_odds(entries, fit)
    notes = []
    by_frequency = by_band = None
    if not incomparable:
        try:
            by_frequency, by_band = _by_frequency(entries)
        except RbcjaxError as error:
            notes.append(
                Note("no-frequencies", f"There is no comparison by frequency. {error.cause}", error.remedy)
            )
    if not refusal and len(approximate := fit.index[fit["by"] == "laplace"]):
        cause = f"The marginal likelihood of {listing(approximate)} is Laplace's, whose error is unknown."
        notes.append(Note("laplace-unreliable", cause, "`sample` gives one with its error."))
    responses = {entry.name: frame for entry in entries if (frame := _responses(entry)) is not None}
    known = list(
        dict.fromkeys(name for frame in responses.values() for name in frame.columns.unique("variable"))
    )
    require_known(variables, known, "variable")
    samples = [
        entry.record["sample"]["series"] if entry.sample else entry.record["result"]["observables"]
        for entry in entries
    ]
    live = [entry.result for entry in entries if entry.result is not None]
    return Comparison(
        estimates=pd.concat({entry.name: _estimates(entry) for entry in entries}, axis=1).rename_axis(
            "parameter"
        ),
        fit=fit,
        odds=None if refusal else odds_table(fit["log marginal likelihood"], fit["error"], prior_odds),
        refusal=refusal,
        responses=responses,
        by_frequency=by_frequency,
        by_band=by_band,
        notes=notes,
        _response_bands={entry.name: band for entry in entries if (band := _response_bands(entry.result))},
        _shown=variables or tuple(dict.fromkeys(name for observed in samples for name in observed)),
        _per_year=live[0].objective.per_year if live else 4,
        _labels={
            name: label
            for result in live[::-1]
            for name, label in result.objective.model.origin.labels.items()
        },
    )


def compare(
    *results: Compared,
    prior_odds: str | Sequence[float] | None = None,
    variables: str | Sequence[str] | None = None,
) -> Comparison:
    """Set estimates or posteriors side by side: their parameters, fit, odds, responses and frequencies.

    Odds are refused unless all are Bayesian, have converged, and share their data and kind of likelihood.

    Args:
        *results: Two or more estimates, posteriors, or folders in which they are saved.
        prior_odds: The models' prior probabilities, which need not sum to one. By default they are equal.
        variables: Those whose responses the charts show; by default the observed ones.

    Returns:
        The tables, and the reason if there are no odds.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> mode = rbc.estimate(rbc.Whittle(rbc.load_model("rbc"), data), posterior_mode=True)
        >>> rbc.compare(mode, mode, prior_odds=[1, 3]).odds["posterior probability"].round(2).tolist()
        [0.25, 0.75]
    """
    if len(results) < 2:
        raise RbcjaxError(f"There are {len(results)} results to compare.", "Give two or more.")
    odds = _prior_odds(prior_odds, len(results))
    entries = _with_distinct_names(list(map(_entry, results)))
    for entry in entries:
        try:
            _estimates(entry), _fit_row(entry)
        except (KeyError, TypeError, ValueError, IndexError) as error:
            assert entry.saved is not None
            raise damaged(entry.saved.folder / f"{entry.saved.prefix}{RECORD_FILE}") from error
    return _comparison(entries, odds, as_names(variables or ()))
