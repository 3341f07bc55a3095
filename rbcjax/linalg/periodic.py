"""A linear system's transfer function and spectrum at the Fourier frequencies, in real arithmetic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Complex, Float, Inexact

from rbcjax.linalg.lyapunov import solve_stein
from rbcjax.linalg.native.kernel import NativeKernel, complex_parts, from_parts
from rbcjax.linalg.native.primitives import Matrices, Shape

# The core sums each frequency directly; for longer samples, the twin's FFT is faster.
LONGEST_NATIVE = 512


def _powers_applied(squares: list[Array], block: Array) -> Array:
    """[block, M block, M² block, ...] side by side, given M, M², M⁴, ..."""
    for square in squares:
        block = jnp.concatenate([block, square @ block], axis=1)
    return block


def _transfer_by_responses(transition: Array, impact: Array, loading: Array, length: int) -> Array:
    """`fourier_transfer` in JAX.

    Since z**length = 1, this is exactly the FFT of the responses Z T^k (I - T^length)⁻¹ R,
    k < length, shifted by one period. Each response is a short step T^a times a long one T^(m b),
    so about 2√length vectors give them all.
    """
    n_outputs, (n_states, n_inputs) = loading.shape[0], impact.shape
    if n_states == 0:
        return jnp.zeros((n_outputs, n_inputs, length // 2 + 1), complex)
    bits = math.ceil(math.log2(length + 1))
    short_bits = bits // 2
    squares = [transition]
    for _ in range(bits - 1):
        squares.append(squares[-1] @ squares[-1])
    cycle = reduce(jnp.matmul, (squares[bit] for bit in range(bits) if length >> bit & 1))
    short = _powers_applied(squares[:short_bits], solve_stein(cycle, jnp.eye(n_inputs), impact))
    long = _powers_applied([square.T for square in squares[short_bits:]], loading.T)
    responses = (long.T @ short).reshape(-1, n_outputs, 2**short_bits, n_inputs).transpose(1, 3, 0, 2)
    responses = responses.reshape(n_outputs, n_inputs, -1)[..., :length]
    return jnp.fft.rfft(jnp.roll(responses, 1, axis=-1))


@dataclass(frozen=True)
class _Transfer(NativeKernel):
    length: int
    name, smooth_outputs = "transfer", 2

    def twin(self, *inputs: Array) -> Matrices:
        transition, impact, loading = inputs
        return complex_parts(_transfer_by_responses(transition, impact, loading, self.length))

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        return [(inputs[2][0] * inputs[1][1], self.length // 2 + 1)] * 2

    def settings(self) -> Sequence[int]:
        return (self.length,)


def _suits_the_core(impact: Array, length: int) -> bool:
    return impact.size > 0 and length <= LONGEST_NATIVE


def fourier_transfer(
    transition: Float[Array, "states states"],
    impact: Float[Array, "states inputs"],
    loading: Float[Array, "outputs states"],
    length: int,
) -> Complex[Array, "outputs inputs frequencies"]:
    """Z z (I - z T)⁻¹ R at z = exp(-2πi j / length), j = 0..length // 2."""
    if not _suits_the_core(impact, length):
        return _transfer_by_responses(transition, impact, loading, length)
    real, imaginary = _Transfer(length)(transition, impact, loading)
    return from_parts(real, imaginary, len(loading), impact.shape[1])


def spectral_density(
    transfer: Complex[Array, "series shocks frequencies"], errors: Float[Array, " series"]
) -> Inexact[Array, "series series frequencies"]:
    """The spectrum from the transfer function and the measurement errors' standard deviations."""
    if len(errors) == 1:
        power = jnp.sum(transfer.real**2 + transfer.imag**2, axis=1, keepdims=True)
    else:
        power = jnp.sum(transfer[:, None] * transfer[None].conj(), axis=2)
    return (power + jnp.diag(errors**2)[..., None]) / (2 * np.pi)


@dataclass(frozen=True)
class _Spectrum(NativeKernel):
    length: int
    name, smooth_outputs = "spectrum", 2

    def in_jax(self, *inputs: Array) -> Array:
        transition, impact, loading, direct, factor, errors = inputs
        lagged = _transfer_by_responses(transition, impact @ factor, loading, self.length)
        return spectral_density(lagged + (direct @ factor)[..., None], errors[0])

    def twin(self, *inputs: Array) -> Matrices:
        return complex_parts(self.in_jax(*inputs))

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        pairs, count = inputs[2][0] ** 2, self.length // 2 + 1
        return [(pairs, count), (pairs * (pairs > 1), count)]

    def settings(self) -> Sequence[int]:
        return (self.length,)


def fourier_spectrum(matrices: Matrices, length: int) -> Inexact[Array, "series series frequencies"]:
    """The spectrum at 2πj / length, j = 0..length // 2, of a system with these `StateSpace.matrices`."""
    if not _suits_the_core(matrices[1], length):
        return _Spectrum(length).in_jax(*matrices)
    (real, imaginary), series = _Spectrum(length)(*matrices), len(matrices[2])
    return from_parts(real, imaginary, series, series)
