"""The directions of L-BFGS: Optax's, or the same from the native core.

The memory is one matrix. Its rows are the last steps, the gradients' changes, the last point and the last
gradient. A further column holds each step's weight, and beside the last point the count of updates.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from rbcjax.linalg.native.kernel import NativeKernel
from rbcjax.linalg.native.primitives import Matrices, Shape


@dataclass(frozen=True)
class _Lbfgs(NativeKernel):
    name, smooth_outputs = "lbfgs", 0

    def twin(self, *inputs: Array) -> Matrices:
        import optax

        (memory, point, gradient), length = inputs, len(inputs[0]) // 2 - 1
        vectors, extra = memory[:, :-1], memory[:, -1]
        state = optax.ScaleByLBFGSState(
            extra[-2].astype(jnp.int32),
            vectors[-2],
            vectors[-1],
            vectors[:length],
            vectors[length:-2],
            extra[:length],
        )
        direction, new = optax.scale_by_lbfgs(length).update(gradient[0], state, point[0])
        vectors = jnp.vstack([new.diff_params_memory, new.diff_updates_memory, point, gradient])
        extra = jnp.concatenate([new.weights_memory, jnp.zeros(length), jnp.array([new.count, 0], float)])
        return direction[None], jnp.hstack([vectors, extra[:, None]])

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        return inputs[1], inputs[0]


def empty_memory(dimension: int) -> Float[Array, "rows columns"]:
    return jnp.zeros((2 * int(np.clip(2 * dimension, 10, 60)) + 2, dimension + 1))


def preconditioned(
    memory: Float[Array, "rows columns"], point: Float[Array, " n"], gradient: Float[Array, " n"]
) -> tuple[Float[Array, " n"], Float[Array, "rows columns"]]:
    """The approximate inverse Hessian times the gradient, and the memory once it has learnt from them."""
    direction, memory = _Lbfgs()(memory, point[None], gradient[None])
    return direction[0], memory
