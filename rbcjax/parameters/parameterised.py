"""What a search or a sampler needs to know of whatever it estimates."""

from collections.abc import Iterable
from typing import Self

import numpy as np

from rbcjax.parameters.origin import Origin
from rbcjax.parameters.search_hints import SearchHints
from rbcjax.parameters.space import ParameterSpace, Params
from rbcjax.runtime.notes import Note


class Parameterised:
    """Named parameters, of a model or of a set of moment conditions."""

    name: str
    parameters: ParameterSpace
    # The parameters that are estimated unless the user names others.
    free: tuple[str, ...]
    # What its user should know, such as the parts of a file that were skipped.
    notes: tuple[Note, ...] = ()
    origin: Origin = Origin()
    # Parameters that scale the shocks in spans of a sample. They are always free, and start near their best.
    volatility_factors: tuple[str, ...] = ()

    @property
    def scale_parameters(self) -> tuple[str, ...]:
        """Parameters that, multiplied by one number, should multiply every series by it."""
        return ()

    @property
    def search_hints(self) -> SearchHints:
        return SearchHints()

    def holding(self, vector: np.ndarray, moving: Iterable[str]) -> Self:
        """The same, for compiled code in which every parameter but the `moving` ones stays as in `vector`.

        What they do not move may then be computed once. A point at which another has changed fails.
        """
        return self

    def named_in(self, params: Params | None) -> tuple[str, ...]:
        """The parameters that can differ from their defaults."""
        return tuple(self.parameters.by_member(params))

    def moved_by(self, params: Params | None) -> Self:
        """`holding`, where only the parameters that are named can differ from their defaults."""
        return self.holding(self.parameters.defaults, self.named_in(params))

    @property
    def is_costly(self) -> bool:
        """Whether a solution takes milliseconds, however few the variables."""
        return False

    @property
    def has_households(self) -> bool:
        return False

    @property
    def can_jump(self) -> bool:
        """Whether the solution has small jumps as the parameters that are not held move."""
        return False

    def accuracy_notes(self, vector: np.ndarray, variables: tuple[str, ...]) -> list[Note]:
        """Where a grid or a horizon is too short for the solution of these variables."""
        return []

    def notes_at(self, vector: np.ndarray) -> list[Note]:
        """What a reader of an estimate with these values should know about the family."""
        return []
