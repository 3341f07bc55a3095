"""Scrambled Sobol points: the same as SciPy's, without the half second that `scipy.stats` takes to import.

The direction numbers are those of Joe and Kuo (2008), from SciPy's table. They are scrambled by a random
triangular matrix and a random shift (Matoušek 1998).
"""

from functools import cache
from pathlib import Path

import numpy as np
import scipy

_BITS = 30
_TABLE = Path(scipy.__file__).with_name("stats") / "_sobol_direction_numbers.npz"


@cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    """For each dimension, its primitive polynomial and its first direction numbers."""
    with np.load(_TABLE) as table:
        return table["poly"], table["vinit"]


def _direction_numbers(dimension: int) -> list[int]:
    if dimension == 0:
        return [1] * _BITS
    polynomial = int(_table()[0][dimension])
    degree = polynomial.bit_length() - 1
    numbers: list[int] = _table()[1][dimension, :degree].tolist()
    while len(numbers) < _BITS:
        following = numbers[-degree]
        for lag in range(1, degree + 1):
            if polynomial >> (degree - lag) & 1:
                following ^= numbers[-lag] << lag
        numbers.append(following)
    return numbers


def _from_scipy(dimension: int, count: int, seed: int) -> np.ndarray:
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimension, seed=np.random.default_rng(seed))
    return np.asarray(sequence.random_base2((count - 1).bit_length())[:count])


def sobol(dimension: int, count: int, seed: int) -> np.ndarray:
    """The first `count` points in the unit cube."""
    if not _TABLE.is_file():
        return _from_scipy(dimension, count, seed)
    rng = np.random.default_rng(seed).spawn(1)[0]
    places = np.arange(_BITS)
    shift = rng.integers(2, size=(dimension, _BITS), dtype=np.uint32) @ (1 << places)
    below = np.tril(rng.integers(2, size=(dimension, _BITS, _BITS), dtype=np.uint32), -1)
    directions = np.array([*map(_direction_numbers, range(dimension))]) << places[::-1]
    digits = directions[:, None] >> places[::-1, None] & 1
    scrambled = (1 << places[::-1]) @ ((below @ digits + digits) & 1)
    points = shift[None]
    for direction in scrambled.T[: (count - 1).bit_length()]:
        # In the order of the Gray code, each half mirrors the one before it.
        points = np.vstack([points, points[::-1] ^ direction])
    return points[:count] / 2**_BITS
