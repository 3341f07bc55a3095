"""Forward-mode Jacobians, which keep reverse mode out of long scalar formulas."""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax import Array

from rbcjax.runtime.arrays import AnyArray

Result = TypeVar("Result")


def value_and_jacobian(function: Callable[[Array], Result], point: AnyArray) -> tuple[Result, Result]:
    """From one pass. The Jacobian has the point's axis last."""
    jacobian, value = jax.jacfwd(lambda at: (function(at),) * 2, has_aux=True)(point)
    return value, jacobian


def forward_mode(function: Callable[[Array], Result], vector: Array) -> Result:
    """`function(vector)`, a tree of real arrays, whose derivative is its whole forward Jacobian.

    In reverse mode XLA copies a scalar formula into each of its uses, and compiles every copy.
    """
    wrapped = jax.custom_jvp(function)

    @wrapped.defjvp
    def rule(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Result, Result]:
        result, jacobians = value_and_jacobian(function, *primals)
        return result, jax.tree.map(lambda jacobian: jacobian @ tangents[0], jacobians)

    return wrapped(vector)
