"""Occasionally binding constraints. Only the solvers of paths apply them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jax import Array

from rbcjax.runtime.arrays import Scalar
from rbcjax.runtime.errors import listing
from rbcjax.runtime.notes import Note

Level = str | float | Callable[[dict[str, Array]], Scalar]


def ignored_constraints(names: Sequence[str]) -> Note:
    cause = f"This result is that of the model without its constraints: {listing(names)}."
    return Note("constraints-ignored", cause, "Paths apply them, and so does --method inversion.")


class Complementarity(NamedTuple):
    """The equation holds while the variable is inside its bounds, which are levels.

    At the lower bound its residual may be positive, and at the upper bound negative.
    """

    name: str
    equation: int
    variable: int
    lower: Level | None
    upper: Level | None


@dataclass(frozen=True)
class Regimes:
    """OccBin's constraints. While one binds, a parameter that is otherwise zero is one in the equations."""

    names: tuple[str, ...]
    switches: tuple[str, ...]
    # The equations that depend on the switches.
    equations: tuple[int, ...]
    # The variables that the conditions read.
    watched: tuple[int, ...]
    # From their levels, the steady state and the parameters: whether each constraint must start to bind,
    # and whether it must relax.
    conditions: Callable[[Array, Array, dict[str, Array]], tuple[Array, Array]]
