"""What a rule is: the way from one of JAX's operations to a function of NumPy arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

# It takes NumPy arrays or scalars, and never changes them.
Function = Callable[..., Any]


class Unsupported(Exception):
    """No rule covers an operation, so XLA compiles the function that has it."""


class Site(NamedTuple):
    """One use of an operation."""

    # The shapes and types of its operands and results.
    inputs: Sequence[Any]
    outputs: Sequence[Any]
    # Each operand's value if that is a constant, and otherwise None.
    constants: Sequence[np.ndarray | None]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.outputs[0].shape)

    @property
    def dtype(self) -> Any:
        return self.outputs[0].dtype


# A rule takes the site, and the operation's parameters by name. It must name them all, so that a parameter
# which a later release of JAX adds is never ignored.
Rule = Callable[..., Function]


@dataclass(frozen=True)
class Loop:
    """A function that takes many steps of its own."""

    function: Function
    n_steps: int

    def __call__(self, *operands: np.ndarray) -> Any:
        return self.function(*operands)


def plain(function: Function) -> Rule:
    """The rule of an operation that has no parameters."""
    return lambda site: function


def unchanged(array: np.ndarray) -> np.ndarray:
    return array
