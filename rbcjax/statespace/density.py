"""A Gaussian log density, in the parts that a search can rescale."""

from typing import NamedTuple

from jax import Array


class Density(NamedTuple):
    """The log density is constant - quadratic / 2."""

    constant: Array
    quadratic: Array
    is_regular: Array
    is_accurate: Array
