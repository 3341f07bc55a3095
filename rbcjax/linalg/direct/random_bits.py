"""Rules for JAX's default random generator, Threefry-2x32 (Salmon, Moraes, Dror and Shaw 2011).

The bits are the same as JAX's. A key's two words are held as one 64-bit number, so that an array of keys has
its own shape.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from rbcjax.linalg.direct.rules import Function, Rule, Site, Unsupported

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = 0x1BD11BDA


def is_key(array: Any) -> bool:
    return bool(jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key))


def require_threefry(dtype: Any) -> None:
    if str(dtype) != "key<fry>" or not jax.config.values.get("jax_threefry_partitionable", True):
        raise Unsupported("another random generator")


def _joined(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    return high.astype(np.uint64) << 32 | low.astype(np.uint64)


def _words(number: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (number >> 32).astype(np.uint32), number.astype(np.uint32)


def packed_keys(words: np.ndarray) -> np.ndarray:
    return _joined(words[..., 0], words[..., 1])


def key_words(keys: np.ndarray) -> np.ndarray:
    return np.stack(_words(keys), axis=-1)


def _hashed(keys: np.ndarray, counters: np.ndarray) -> np.ndarray:
    first_key, second_key = _words(keys)
    schedule = first_key, second_key, first_key ^ second_key ^ _PARITY
    first, second = _words(counters)
    first, second = first + first_key, second + second_key
    for stage in range(5):
        for bits in _ROTATIONS[stage % 2]:
            first = first + second
            second = (second << bits | second >> (32 - bits)) ^ first
        first = first + schedule[(stage + 1) % 3]
        second = second + schedule[(stage + 2) % 3] + (stage + 1)
    return _joined(first, second)


def _counted(site: Site, shape: Sequence[int]) -> Function:
    """For each key, the hashes of the numbers from zero on."""
    count = math.prod(shape)
    return lambda keys: _hashed(keys.reshape(-1, 1), np.arange(count, dtype=np.uint64)).reshape(site.shape)


def _bits(site: Site, bit_width: int, shape: Sequence[int]) -> Function:
    hashes = _counted(site, shape)
    if bit_width == 64:
        return hashes
    return lambda keys: np.bitwise_xor(*_words(hashes(keys))).astype(site.dtype)


def _seed(site: Site, impl: Any) -> Function:
    if jax.config.values.get("jax_random_seed_offset"):
        raise Unsupported("an offset to the seed")
    unsigned = f"u{site.inputs[0].dtype.itemsize}"
    return lambda seed: seed.view(unsigned).astype(np.uint64)


RULES: dict[str, Rule] = {
    "random_seed": _seed,
    "random_wrap": lambda site, impl: packed_keys,
    "random_unwrap": lambda site: key_words,
    "random_split": _counted,
    "random_fold_in": lambda site: lambda keys, data: _hashed(keys, data.astype(np.uint32).astype(np.uint64)),
    "random_bits": _bits,
}
