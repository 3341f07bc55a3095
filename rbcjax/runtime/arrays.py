"""Names for the kinds of array that annotations use. Shapes are written with jaxtyping."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from jax import Array

# On the host or on a device.
AnyArray: TypeAlias = np.ndarray | Array
# One number, which may be traced.
Scalar: TypeAlias = float | Array
# Arrays nested in tuples and dicts, whose structure only their owner knows.
Tree: TypeAlias = Any
# In a function that returns the kind of array that it is given.
SameArray = TypeVar("SameArray", np.ndarray, Array)


def with_columns(matrix: SameArray, columns: Any, values: Any) -> SameArray:
    """`matrix[:, columns] = values`, for NumPy and JAX alike. NumPy's array is changed in place."""
    if isinstance(matrix, np.ndarray):
        matrix[:, columns] = values
        return matrix
    return matrix.at[:, columns].set(values)
