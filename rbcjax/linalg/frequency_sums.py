"""The sums over frequencies in Whittle's likelihood and in the exact likelihood of a band."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Inexact

from rbcjax.linalg.hermitian import log_det_and_trace, whitened
from rbcjax.linalg.native.kernel import NativeKernel, as_matrix, complex_parts, from_parts
from rbcjax.linalg.native.primitives import Matrices, Shape, Some
from rbcjax.runtime.arrays import AnyArray

# A spectrum under this share of its mean is zero but for rounding, as after over-differencing.
_VANISHED = 1e-20


@dataclass(frozen=True)
class _Whittle(NativeKernel):
    series: int
    name, smooth_outputs = "whittle", 3

    def twin(self, *inputs: Array) -> Matrices:
        n, weights = self.series, inputs[4][0]
        spectrum = from_parts(inputs[0], inputs[1], n, n)
        log_det, trace, is_regular = log_det_and_trace(spectrum, from_parts(inputs[2], inputs[3], n, n))
        for j in range(n):
            is_regular &= spectrum[j, j].real > _VANISHED * spectrum[j, j].real.mean()
        terms = -0.5 * weights * (2 * n * np.log(2 * np.pi) + log_det + trace)
        numbers = terms.sum(), jnp.sum(weights * trace), jnp.all(is_regular | (weights == 0))
        return [terms[None], *map(as_matrix, numbers)]

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        return [inputs[4], (1, 1), (1, 1), (1, 1)]

    def settings(self) -> Sequence[int]:
        return (self.series,)

    def has_adjoint(self, moving: Some, seeded: Some) -> bool:
        # It goes back to the spectrum, and not to the data.
        return max(moving) < 2


def whittle_sums(
    spectrum: Inexact[Array, "n n frequencies"], periodogram: AnyArray, weights: AnyArray
) -> tuple[Float[Array, " frequencies"], Float[Array, ""], Float[Array, ""], Bool[Array, ""]]:
    """Each frequency's term, their sum, Σ w tr(f⁻¹ I), and whether f is regular wherever w is not zero."""
    terms, *numbers = _Whittle(len(spectrum))(
        *complex_parts(spectrum), *complex_parts(periodogram), weights[None]
    )
    value, quadratic, is_regular = (number[0, 0] for number in numbers)
    return terms[0], value, quadratic, is_regular != 0


@dataclass(frozen=True)
class _Fourier(NativeKernel):
    series: int
    name, smooth_outputs = "fourier", 2

    def twin(self, *inputs: Array) -> Matrices:
        n, is_used = self.series, inputs[4][None] != 0
        columns = len(inputs[2]) // n
        spectrum = jnp.where(is_used, from_parts(inputs[0], inputs[1], n, n), np.eye(n)[..., None])
        (block,), log_dets, is_regular = whitened(
            spectrum, [from_parts(inputs[2], inputs[3], n, columns) * is_used]
        )
        rows = (
            jnp.stack([block.real, block.imag]).transpose(2, 0, 1, 3).reshape(columns, 2 * n * is_used.size)
        )
        return [rows @ rows.T, as_matrix(log_dets.sum()), as_matrix(is_regular.all())]

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        return [(inputs[2][0] // self.series,) * 2, (1, 1), (1, 1)]

    def settings(self) -> Sequence[int]:
        return (self.series,)


def weighted_products(
    spectrum: Inexact[Array, "n n frequencies"],
    blocks: Inexact[Array, "n columns frequencies"],
    is_used: Bool[Array, " frequencies"],
) -> tuple[Float[Array, "columns columns"], Float[Array, ""], Bool[Array, ""]]:
    """Over the used frequencies: Σ Re B* F⁻¹ B, Σ log det F, and whether every F is regular."""
    used = jnp.asarray(is_used, float)[None]
    products, log_det, is_regular = _Fourier(len(spectrum))(
        *complex_parts(spectrum), *complex_parts(blocks), used
    )
    return products, log_det[0, 0], is_regular[0, 0] != 0
