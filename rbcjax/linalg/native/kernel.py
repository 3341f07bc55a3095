"""What the code that uses a native kernel says about it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from rbcjax.linalg.native import primitives
from rbcjax.linalg.native.library import active_core
from rbcjax.linalg.native.primitives import Matrices, Shape, Some
from rbcjax.runtime.arrays import AnyArray


def is_native(inputs: Matrices) -> bool:
    return bool(active_core().library) and all(matrix.dtype == jnp.float64 for matrix in inputs)


class NativeKernel(ABC):
    """A function from real matrices to real matrices, in C++ and in JAX. Subclasses must be hashable.

    On a CPU, the value and the reverse-mode derivative are native. Other devices, forward mode and higher
    derivatives use the twin, which is not even traced until it is needed.
    """

    # As in core/kernels.cpp.
    name: ClassVar[str]
    # The first so many outputs have derivatives; the rest are flags or codes.
    smooth_outputs: int

    @abstractmethod
    def twin(self, *inputs: Array) -> Matrices: ...

    @abstractmethod
    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        """The outputs' shapes."""

    def settings(self) -> Sequence[int]:
        return ()

    def has_adjoint(self, moving: Some, seeded: Some) -> bool:
        """Whether the core can pull cotangents of the `seeded` outputs back to the `moving` inputs."""
        return True

    def _twin_of(self, inputs: Matrices, moving: Some) -> Callable[..., Matrices]:
        return lambda *own: list(self.twin(*primitives.replaced(inputs, moving, own)))[: self.smooth_outputs]

    def tangents(self, inputs: Matrices, outputs: Matrices, moving: Some, given: Matrices) -> Matrices:
        """Of the smooth outputs, `given` those of the `moving` inputs."""
        return list(jax.jvp(self._twin_of(inputs, moving), [inputs[j] for j in moving], list(given))[1])

    def cotangents(self, inputs: Matrices, outputs: Matrices, moving: Some, given: Matrices) -> Matrices:
        """Of the `moving` inputs, `given` those of the smooth outputs."""
        return list(jax.vjp(self._twin_of(inputs, moving), *(inputs[j] for j in moving))[1](list(given)))

    def __call__(self, *inputs: AnyArray) -> Matrices:
        arrays = [jnp.asarray(matrix) for matrix in inputs]
        if is_native(arrays):
            return primitives.run(self, arrays)
        return self.twin(*arrays)


def as_matrix(number: Array) -> Array:
    """A number or a flag as a kernel's output."""
    return jnp.asarray(number, float).reshape(1, 1)


def complex_parts(array: AnyArray) -> tuple[Array, Array]:
    """With the last axis as columns. A real array has an empty imaginary part."""
    flat = jnp.reshape(array, (math.prod(array.shape[:-1]), array.shape[-1]))
    return flat.real, flat.imag if jnp.iscomplexobj(flat) else flat[:0]


def from_parts(real: Array, imaginary: Array, *leading: int) -> Array:
    """The inverse of `complex_parts`, given the lengths of all axes but the last."""
    return (jax.lax.complex(real, imaginary) if imaginary.size else real).reshape(*leading, real.shape[-1])
