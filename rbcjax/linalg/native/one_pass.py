"""A costly kernel's value and gradient from one pass, where its adjoint would repeat the value's work."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from rbcjax.linalg.native.kernel import NativeKernel, is_native
from rbcjax.linalg.native.primitives import Matrices, Shape, Some


@dataclass(frozen=True)
class _WithGradient(NativeKernel):
    """The kernel's outputs, and then the gradient of the first by each input."""

    kernel: NativeKernel
    count: int

    def __post_init__(self) -> None:
        vars(self).update(name=f"{self.kernel.name} gradient", smooth_outputs=self.count)

    def twin(self, *inputs: Array) -> Matrices:
        def first(own: Matrices) -> tuple[Array, Matrices]:
            outputs = self.kernel.twin(*own)
            return outputs[0][0, 0], outputs

        gradients, outputs = jax.grad(first, has_aux=True)(inputs)
        return [*outputs, *gradients]

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        return [*self.kernel.shapes(*inputs), *inputs]

    def settings(self) -> Sequence[int]:
        return self.kernel.settings()

    def has_adjoint(self, moving: Some, seeded: Some) -> bool:
        return False


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _outputs(kernel: NativeKernel, *inputs: Array) -> Matrices:
    return kernel(*inputs)


@_outputs.defjvp
def _outputs_jvp(kernel: NativeKernel, inputs: Matrices, given: Matrices) -> tuple[Matrices, Matrices]:
    # This part is dropped as dead code, unless another output's derivative is used.
    others = jax.jvp(kernel, inputs, given)[1][1:]
    found = _WithGradient(kernel, 1 + len(others) + len(inputs))(*inputs)
    outputs, gradients = found[: -len(inputs)], found[-len(inputs) :]
    changes = [
        jnp.sum(gradient * tangent, keepdims=True) for gradient, tangent in zip(gradients, given, strict=True)
    ]
    return outputs, [sum(changes[1:], changes[0]), *others]


def in_one_pass(kernel: NativeKernel, inputs: Matrices) -> Matrices:
    """`kernel(*inputs)`, whose first output must be one number."""
    return _outputs(kernel, *inputs) if is_native(inputs) else kernel.twin(*inputs)
