"""Constant-elasticity functions that are exact, with all their derivatives, at their limits."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.runtime.arrays import Scalar

# Within this of zero a quotient's derivatives lose digits, and six nodes of quadrature lose none.
_NEAR_ZERO = 0.05
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def _over_argument(
    function: Callable[[Array], Array], derivative: Callable[[Array], Array], x: Array
) -> Array:
    """function(x) / x, which is the mean of its `derivative` from zero to x."""
    is_near = jnp.abs(x) < _NEAR_ZERO
    near, far = jnp.where(is_near, x, 0), jnp.where(is_near, 1, x)
    return jnp.where(
        is_near, jnp.sum(derivative(near * (_NODES + 1) / 2) * _WEIGHTS) / 2, function(far) / far
    )


@jax.jit
def box_cox(x: Scalar, power: Scalar) -> Array:
    """(x^power - 1) / power, which is log x at a power of zero."""
    logged = jnp.log(x)
    return logged * _over_argument(jnp.expm1, jnp.exp, power * logged)


@jax.jit
def ces(weight: Scalar, x: Scalar, y: Scalar, power: Scalar) -> Array:
    """(weight x^power + (1 - weight) y^power)^(1/power), which is Cobb-Douglas at a power of zero."""
    excess = weight * box_cox(x / y, power)
    return y * jnp.exp(excess * _over_argument(jnp.log1p, lambda t: 1 / (1 + t), power * excess))
