"""Which series are seen, on which band, and which parameters are in question."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.parameters.region import Bounds, Region
from rbcjax.parameters.space import Params, as_names
from rbcjax.runtime.errors import ModelError, listing, require_known
from rbcjax.runtime.status import Status
from rbcjax.solvers.orders import require_first_order
from rbcjax.statespace.bands import Band, BandLike, band_or_all, per_year_of
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel, require_time_domain


class Differentiated(NamedTuple):
    system: StateSpace
    # Each array has the free parameter as a further first axis.
    tangents: StateSpace


@partial(Direct, static_argnums=(0, 1))
def _differentiated(
    model: Specification, observables: tuple[str, ...], vectors: Array, axes: Array
) -> tuple[StateSpace, StateSpace, Array]:
    def along(vector: Array, axis: Array) -> tuple[StateSpace, StateSpace, Array]:
        return jax.jvp(partial(model.observed, variables=observables), (vector,), (axis,), has_aux=True)

    return jax.vmap(jax.vmap(along, (None, 0), (None, 0, None)), (0, None))(vectors, axes)


def as_observed(
    model: Specification, observables: str | Iterable[str] | None
) -> tuple[TimeDomainModel, tuple[str, ...]]:
    """The model that an estimation would use, and the series that it would see."""
    if not isinstance(model, Specification):
        raise ModelError(f"{model!r} is not a model with variables.", "Get one from load_model.")
    model = require_time_domain(model, "Identification").for_estimation()
    require_first_order(model, "Identification from the spectrum")
    names = tuple(dict.fromkeys(as_names(observables or model.observables or model.variables)))
    require_known(names, model.variables, "variable")
    return model, names


@dataclass(frozen=True, eq=False)
class Problem:
    model: TimeDomainModel
    vector: np.ndarray
    region: Region
    observables: tuple[str, ...]
    band: Band
    uses_means: bool

    @classmethod
    def of(
        cls,
        model: Specification,
        params: Params | None,
        free: str | Iterable[str] | None,
        bounds: Bounds | None,
        observables: str | Iterable[str] | None,
        band: BandLike | None,
        means: bool = False,
    ) -> Problem:
        model, names = as_observed(model, observables)
        region = Region(model, params, free or model.free or list(model.parameters), bounds)
        vector = model.parameters.checked(params)
        problem = cls(
            model.holding(vector, region.names),
            vector,
            region,
            names,
            band_or_all(band, per_year_of(model)),
            means,
        )
        variances = np.diag(model.stationary(vector, names).autocovariances(0)[0])
        if not variances.any():
            raise ModelError(f"No shock moves {listing(names, 6)}.", "Give the shocks standard deviations.")
        return problem

    @property
    def names(self) -> tuple[str, ...]:
        return self.region.names

    @cached_property
    def positions(self) -> np.ndarray:
        return self.model.parameters.positions(self.names)

    @cached_property
    def constraints(self) -> np.ndarray:
        """A row for each simplex, whose weights' changes must sum to zero."""
        rows = [np.isin(self.positions, group) for group in self.region.groups]
        return np.array(rows, float).reshape(-1, len(self.names))

    @cached_property
    def sizes(self) -> np.ndarray:
        """What a relative change of each free parameter is relative to: its value, unless that is zero."""
        typical = np.full(len(self.vector), 0.1)
        typical[self.region.singles] = self.region.scale
        return np.asarray(np.where(self.vector != 0, np.abs(self.vector), typical)[self.positions])

    def differentiated(self, vectors: np.ndarray) -> list[Differentiated | None]:
        """In one batch. None where the series have no spectrum with finite derivatives."""
        axes = np.eye(len(self.vector))[self.positions]
        *arrays, codes = jax.tree.map(
            np.asarray, _differentiated(self.model, self.observables, vectors, axes)
        )
        found = [Differentiated(*jax.tree.map(lambda a, j=j: a[j], arrays)) for j in range(len(vectors))]
        return [
            own if code == Status.OK and all(np.isfinite(a).all() for a in jax.tree.leaves(own)) else None
            for own, code in zip(found, codes, strict=True)
        ]
