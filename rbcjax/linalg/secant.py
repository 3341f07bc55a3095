"""Kydland and Prescott's quadratic, which is fitted over a range and not at a point."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float


def secant_hessian(
    function: Callable[[Array], Array], point: Float[Array, " n"], steps: Float[Array, " n"]
) -> Float[Array, "n n"]:
    """The second derivatives of a quadratic that stands in for `function` around `point`.

    It is exact at `point` and one step either way along each axis. Each cross term minimises the
    squared errors at the four corners of its pair of steps.
    """
    n = len(point)
    axes, (first, second) = np.eye(n), np.triu_indices(n, 1)
    along, across = axes[first] + axes[second], axes[first] - axes[second]
    moves = np.vstack([axes, along, across])
    rises = jax.vmap(function)(point[None] + np.vstack([moves, -moves]) * steps[None]) - function(point)
    own, together, apart = jnp.split(rises.reshape(2, -1).sum(0), [n, n + len(first)])
    half = (axes[first].T * (together - apart)[None] / 4) @ axes[second]
    return (jnp.diag(own) + half + half.T) / jnp.outer(steps, steps)
