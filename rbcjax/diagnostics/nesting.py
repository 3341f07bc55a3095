"""Finds the member of an alternative that is nearest a fitted model, and whether it equals the model."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.objectives.whittle import Whittle
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.estimate import Estimate
from rbcjax.optimise.search import Effort, search
from rbcjax.parameters.region import Region
from rbcjax.parameters.space import ParameterSpace
from rbcjax.reduced_form.family import ReducedForm
from rbcjax.runtime.errors import ModelError, SolutionError
from rbcjax.statespace.specification import Specification

# Expected log likelihood, for each observation, that a nesting family may lose to the model.
_NO_LOSS = 1e-8


class Alternative(NamedTuple):
    model: Specification
    region: Region
    # The members nearest the fitted model.
    hints: list[np.ndarray]
    nests: bool


def shared_values(values: dict[str, float], space: ParameterSpace) -> dict[str, float]:
    """Those of `values` that `space` can take; weights only as a whole simplex."""
    shared = {n: v for n, v in values.items() if n in space and space[n].lower <= v <= space[n].upper}
    for members in space.simplexes.values():
        try:
            space.checked({name: shared.get(name, np.nan) for name in members})
        except ModelError:
            shared = {name: value for name, value in shared.items() if name not in members}
    return shared


def _region(fit: Estimate, model: Specification, free: str | Iterable[str] | None) -> Region:
    if model.is_reduced_form:
        return Region(model, None, free)
    own, space = fit._region, model.parameters
    defaults = own.space.named(own.space.defaults)
    changed = {n: v for n, v in fit.params.items() if n not in own.names and v != defaults[n]}
    names = [*model.free, *(name for name in own.names if name in space)] if free is None else free
    return Region(model, shared_values(changed, space), names)


def _loss(spectrum: np.ndarray, whittle: Whittle, vector: np.ndarray) -> float:
    """The expected log likelihood that the member at `vector` loses to the true `spectrum`."""
    try:
        system = whittle.model.stationary(vector, whittle.observables)
        used = whittle.weights > 0
        ratios = np.linalg.solve(np.asarray(system.spectrum(whittle.frequencies))[used], spectrum[used])
    except (SolutionError, np.linalg.LinAlgError):
        return np.inf
    losses = np.einsum("fii->f", ratios).real - np.linalg.slogdet(ratios)[1] - len(whittle.observables)
    return float(whittle.counted_weights[used] @ losses / 2)


def nearest_members(
    fit: Estimate, objective: PartsByFrequency, against: Specification, free: str | Iterable[str] | None
) -> Alternative:
    """A family nests the model if one member has the model's own spectrum, at the frequencies in use."""
    # Only the data's length and sizes matter here.
    rows = objective.data.fillna(objective.data.mean()).iloc[-objective.n_counted :]
    sample = replace(objective.observations, series=rows, treatment=None)
    whittle = Whittle(against, sample, observables=objective.observables, weights=objective.weights > 0)
    system = fit.process
    model = whittle.model
    embedded = model.containing(system) if isinstance(model, ReducedForm) else None
    if embedded:
        model = embedded[0]
    region = _region(fit, model, free)
    model = model.holding(region.base, region.names)
    whittle = whittle.for_model(model)
    by_name = model.parameters.checked(shared_values(fit.params, model.parameters))
    hints = list(region.clipped(np.array([embedded[1] if embedded else by_name])))

    spectrum, harmless = np.asarray(system.spectrum(whittle.frequencies)), _NO_LOSS * whittle.n_obs
    if not _loss(spectrum, whittle, hints[0]) <= harmless and not model.is_reduced_form:
        ideal = np.moveaxis(spectrum.real if len(whittle.observables) == 1 else spectrum, 0, -1)
        batch = Batch(whittle, [whittle.arrays._replace(periodogram=ideal)])
        ends = search(batch, region, Effort.of(whittle, region, None, None), fit.seed, hints)[0].ends
        hints = [ends.vectors[0], *hints]
    return Alternative(model, region, hints, _loss(spectrum, whittle, hints[0]) <= harmless)
