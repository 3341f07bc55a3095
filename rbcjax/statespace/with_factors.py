"""A model with further parameters: the factors that multiply its shocks in some spans of a sample."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
from jax import Array

from rbcjax.parameters.declarations import Parameter
from rbcjax.parameters.priors import Prior
from rbcjax.parameters.search_hints import SearchHints
from rbcjax.parameters.space import ParameterSpace
from rbcjax.runtime.arrays import SameArray
from rbcjax.runtime.errors import SolutionError
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel

# Its median is about one, and its tail is heavy enough for a factor of ten.
_PRIOR = Prior("inv_gamma", 1.5, np.inf)
_SMALLEST_FACTOR = 1e-4
# What a model with factors takes from its base as it is, where the base has it.
_SHARED = ("name", "variables", "shocks", "observables", "notes", "origin", "is_reduced_form", "per_year")

Family = TypeVar("Family")


class _HintsWithFactors(SearchHints):
    """The base's hints, with the factors at their first values."""

    def __init__(self, base: SearchHints, starts: tuple[float, ...]) -> None:
        self._base = base
        self._starts = starts
        self.has_closed_form_start = base.has_closed_form_start

    def _completed(self, vectors: list[np.ndarray]) -> list[np.ndarray]:
        return [np.concatenate([vector, self._starts]) for vector in vectors]

    def starting_points(self, autocovariances: np.ndarray) -> list[np.ndarray]:
        return self._completed(self._base.starting_points(autocovariances))

    def estimates_from(self, series: np.ndarray) -> list[np.ndarray]:
        return self._completed(self._base.estimates_from(series))

    @property
    def simpler_members(self) -> list[dict[str, float]]:
        return self._base.simpler_members

    def starts_from_simpler(self, modes: np.ndarray, n_held: int, cube: np.ndarray) -> np.ndarray:
        of_base, factors = np.split(modes, [-len(self._starts)], axis=1)
        return np.hstack([self._base.starts_from_simpler(of_base, n_held, cube), factors])


@dataclass(frozen=True)
class WithFactors(TimeDomainModel):
    """The factors come last in the vector. The system is that of `base`, and the likelihood applies them."""

    base: TimeDomainModel
    factors: tuple[str, ...]
    # First estimates guide the search alone, so they do not make another specification.
    starts: tuple[float, ...] = field(compare=False)

    def __post_init__(self) -> None:
        description = "what the shocks are multiplied by in this span"
        added = {
            name: Parameter(start, _SMALLEST_FACTOR, prior=_PRIOR, description=description)
            for name, start in zip(self.factors, self.starts, strict=True)
        }
        space = self.base.parameters
        vars(self).update({name: getattr(self.base, name) for name in _SHARED if hasattr(self.base, name)})
        vars(self).update(
            parameters=ParameterSpace(space.declarations() | added, space.computed),
            free=(*self.base.free, *self.factors),
            volatility_factors=self.factors,
        )

    def _of_base(self, vector: SameArray) -> SameArray:
        return vector[: -len(self.factors)]

    def system(self, vector: Array) -> tuple[StateSpace, Array]:
        return self.base.system(self._of_base(vector))

    def compiled_process(self, vector: np.ndarray) -> tuple[StateSpace, Status]:
        return self.base.compiled_process(self._of_base(vector))

    def observed(self, vector: Array, variables: tuple[str, ...]) -> tuple[StateSpace, Array]:
        return self.base.observed(self._of_base(vector), variables)

    def fourier_spectrum(self, vector: Array, variables: tuple[str, ...], length: int) -> tuple[Array, Array]:
        return self.base.fourier_spectrum(self._of_base(vector), variables, length)

    def failure(self, vector: np.ndarray, status: Status) -> SolutionError:
        return self.base.failure(self._of_base(vector), status)

    def trend_slopes(self, vector: Array, variables: tuple[str, ...]) -> Array:
        return self.base.trend_slopes(self._of_base(vector), variables)

    def notes_at(self, vector: np.ndarray) -> list[Note]:
        return self.base.notes_at(self._of_base(vector))

    def accuracy_notes(self, vector: np.ndarray, variables: tuple[str, ...]) -> list[Note]:
        return self.base.accuracy_notes(self._of_base(vector), variables)

    def holding(self, vector: np.ndarray, moving: Iterable[str]) -> WithFactors:
        base = self.base.holding(self._of_base(vector), moving)
        return self if base is self.base else replace(self, base=base)

    @property
    def is_costly(self) -> bool:
        return self.base.is_costly

    @property
    def can_jump(self) -> bool:
        return self.base.can_jump

    @property
    def has_state_space(self) -> bool:
        return self.base.has_state_space

    def for_series(self, deviations: Mapping[str, float]) -> WithFactors:
        return replace(self, base=self.base.for_series(deviations))

    @property
    def search_hints(self) -> SearchHints:
        return _HintsWithFactors(self.base.search_hints, self.starts)

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.base.state_names

    @property
    def with_error(self) -> tuple[str, ...]:
        return self.base.with_error

    @property
    def n_error_shocks(self) -> int:
        return self.base.n_error_shocks

    @property
    def with_observation_trend(self) -> tuple[str, ...]:
        return self.base.with_observation_trend

    @property
    def scale_parameters(self) -> tuple[str, ...]:
        return self.base.scale_parameters


def without_factors(model: Family) -> Family | TimeDomainModel:
    """The model itself, if a likelihood has added `volatility_factors` to it."""
    return model.base if isinstance(model, WithFactors) else model
