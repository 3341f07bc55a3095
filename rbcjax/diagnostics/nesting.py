"""Finds the member of a larger family that equals a fitted model, if there is one."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rbcjax.errors import ModelError
from rbcjax.objectives.whittle import Whittle
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.fit import Fit
from rbcjax.optimise.search import Effort, search
from rbcjax.parameters.region import Region
from rbcjax.parameters.space import ParameterSpace
from rbcjax.statespace.arma import ARMA
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.var import VAR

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


def _region(fit: Fit, model: Specification, free: str | Iterable[str] | None) -> Region:
    if isinstance(model, ARMA | VAR):
        return Region(model, None, free)
    own, space = fit._region, model.parameters
    defaults = own.space.named(own.space.defaults)
    changed = {n: v for n, v in fit.params.items() if n not in own.names and v != defaults[n]}
    names = [*model.free, *(name for name in own.names if name in space)] if free is None else free
    return Region(model, shared_values(changed, space), names)


def nearest_members(
    fit: Fit, whittle: Whittle, against: Specification, free: str | Iterable[str] | None
) -> Alternative:
    """A family nests the model if one member fits the model's own spectrum as well as it does."""
    system, model = fit.state_space, whittle.for_model(against).model
    if embedded := model.containing(system):
        model = embedded[0]
    region = _region(fit, model, free)
    by_name = model.parameters.checked(shared_values(fit.params, model.parameters))
    hints = list(region.clipped(np.array([embedded[1] if embedded else by_name])))

    spectrum = np.moveaxis(np.asarray(system.spectrum(whittle.frequencies)), 0, -1)
    ideal = [whittle.arrays._replace(periodogram=spectrum.real if len(spectrum) == 1 else spectrum)]
    perfect = Batch(whittle, ideal).values(fit._vector[None])[0] - _NO_LOSS * whittle.n_obs
    batch = Batch(whittle.for_model(model), ideal)
    reached = batch.values(hints[0][None])[0]
    if reached < perfect and not isinstance(model, ARMA | VAR):
        effort = Effort.of(batch.objective, region, None, None)
        ends = search(batch, region, effort, fit.seed, hints)[0].ends
        hints, reached = [ends.vectors[0], *hints], ends.values[0]
    return Alternative(model, region, hints, bool(reached >= perfect))
