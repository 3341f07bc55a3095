"""A linear system's transfer function at the Fourier frequencies, in real arithmetic."""

import math
from functools import reduce

import jax.numpy as jnp
from jax import Array
from jaxtyping import Complex, Float

from rbcjax.linalg.lyapunov import solve_stein


def _powers_applied(squares: list[Array], block: Array) -> Array:
    """[block, M block, M² block, ...] side by side, given M, M², M⁴, ..."""
    for square in squares:
        block = jnp.concatenate([block, square @ block], axis=1)
    return block


def fourier_transfer(
    transition: Float[Array, "states states"],
    impact: Float[Array, "states inputs"],
    loading: Float[Array, "outputs states"],
    length: int,
) -> Complex[Array, "outputs inputs frequencies"]:
    """Z z (I - z T)⁻¹ R at z = exp(-2πi j / length), j = 0..length // 2.

    Since z**length = 1, this is exactly the FFT of the responses Z T^k (I - T^length)⁻¹ R,
    k < length, shifted by one period. Each response is a short step T^a times a long one T^(m b),
    so about 2√length vectors give them all. The axes are (output, input, frequency).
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
