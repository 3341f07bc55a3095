"""Members that released programs may read from any model. The package itself uses what they lead to."""

from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np

from rbcjax.parameters.search_hints import SearchHints
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.notes import Note
from rbcjax.statespace.process import LinearProcess
from rbcjax.statespace.time_domain_model import TimeDomainModel


class ReleasedNames(TimeDomainModel, SearchHints):
    """The answers here are those of a model that is linear."""

    @property
    def order(self) -> int:
        return 1

    @property
    def pruning(self) -> bool:
        return True

    @property
    def pruned_size(self) -> int:
        return 0

    def at_order(self, order: int) -> Self:
        """The same model, solved to this order."""
        if order != 1:
            raise ModelError(f"{self.name} is linear, and has no solution of order {order}.", "Use order 1.")
        return self

    def require_first_order(self, what: str) -> None:
        return

    @property
    def refusals(self) -> Mapping[str, ModelError]:
        return self.origin.refusals

    @property
    def has_stated_observables(self) -> bool:
        return self.origin.has_stated_observables

    @property
    def has_endogenous_prior(self) -> bool:
        return self.origin.has_endogenous_prior

    def require_fit_for(self, use: str) -> None:
        self.origin.require_fit_for(use)

    def cautions(self, changed: Iterable[str]) -> list[Note]:
        return self.origin.notes_on_changing(changed)

    def remarks(self, vector: np.ndarray) -> list[Note]:
        return self.notes_at(vector)

    def elaborated(self, vectors: np.ndarray, n_held: int, cube: np.ndarray) -> np.ndarray:
        return self.starts_from_simpler(vectors, n_held, cube)

    def containing(self, system: LinearProcess) -> tuple[Self, np.ndarray] | None:
        return None
