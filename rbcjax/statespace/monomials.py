"""The monomials in which a pruned solution is linear.

Their factors are 1, the states' first-order part x₁, the standardised shocks ε, and the states' second- and
third-order parts x₂ and x₃. Those with no shock are the pruned system's states. Each product is kept once.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np


def products(size: int, degree: int) -> np.ndarray:
    """The distinct products of so many of `size` factors, as rows of their indices."""
    rows = np.zeros((1, 0), int)
    for _ in range(degree):
        # Each row goes on with every factor from its last one.
        earlier, factors = np.nonzero(np.arange(size)[None] >= rows.max(axis=1, initial=0)[:, None])
        rows = np.column_stack([rows[earlier], factors])
    return rows


def repetitions(rows: np.ndarray) -> np.ndarray:
    """For each product, the number of its factors' orderings that leave it as it is."""
    equal_so_far = np.tril(rows[:, :, None] == rows[:, None, :]).sum(axis=2)
    return np.asarray(equal_so_far.prod(axis=1), float)


def count_monomials(n_states: int, n_shocks: int, order: int) -> int:
    size = n_states + n_shocks
    return math.comb(size + order, order) + n_states * (order - 1 + size * (order == 3))


@dataclass(frozen=True)
class Monomials:
    n_states: int
    n_shocks: int
    order: int

    @cached_property
    def blocks(self) -> dict[str, np.ndarray]:
        """By kind and rising order. w is (x₁, ε); an index is into (1, x₁, ε, x₂, x₃)."""
        n, size = self.n_states, self.n_states + self.n_shocks
        second = 1 + size + products(n, 1)
        found = {
            "constant": products(0, 0),
            "w": 1 + products(size, 1),
            "x2": second,
            "ww": 1 + products(size, 2),
        }
        if self.order == 3:
            pairs = np.column_stack([np.repeat(found["w"], n), np.tile(second[:, 0], size)])
            found |= {"x3": second + n, "wx2": pairs, "www": 1 + products(size, 3)}
        return found

    @cached_property
    def factors(self) -> np.ndarray:
        """A row for each monomial, filled up with ones."""
        return np.vstack(
            [np.pad(own, [(0, 0), (0, self.order - own.shape[1])]) for own in self.blocks.values()]
        )

    @cached_property
    def _is_shock(self) -> np.ndarray:
        return (self.factors > self.n_states) & (self.factors <= self.n_states + self.n_shocks)

    @cached_property
    def states(self) -> np.ndarray:
        """The places of those with no shock, the constant first."""
        return np.flatnonzero(~self._is_shock.any(axis=1))

    @cached_property
    def noises(self) -> np.ndarray:
        return np.flatnonzero(self._is_shock.any(axis=1))

    def _places(self, rows: list[list[int]]) -> np.ndarray:
        known = {tuple(sorted(row)): j for j, row in enumerate(self.factors.tolist())}
        return np.array([known[tuple(sorted(row))] for row in rows], int)

    @cached_property
    def shock_factors(self) -> np.ndarray:
        """For each noise, its shocks as indices into (1, ε)."""
        return np.sort(np.where(self._is_shock, self.factors - self.n_states, 0)[self.noises], axis=1)

    @cached_property
    def state_factor(self) -> np.ndarray:
        """For each noise, which of the `states` its shocks are multiplied by."""
        rest = np.where(self._is_shock, 0, self.factors)[self.noises]
        return np.searchsorted(self.states, self._places(rest.tolist()))

    @cached_property
    def hermite(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """ε² is He₂ + 1, and ε³ is He₃ + 3ε: the places of such powers and of their rests; the multiples."""
        places, rests, multiples = [], [], []
        for place, (row, is_shock) in enumerate(zip(self.factors, self._is_shock, strict=True)):
            for shock, power in Counter(row[is_shock].tolist()).items():
                if power > 1:
                    places.append(place)
                    rests.append([*row[row != shock].tolist(), *[shock] * (power - 2), 0, 0])
                    multiples.append(math.comb(power, 2))
        return np.array(places, int), self._places(rests), np.array(multiples, float)

    @cached_property
    def shock_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """For each noise, a label of its Hermite polynomial, and its variance. They are orthogonal."""
        rows = self.shock_factors
        variances = repetitions(rows) / [math.factorial(count) for count in (rows == 0).sum(axis=1)]
        return np.unique(rows, axis=0, return_inverse=True)[1].ravel(), variances

    def up_to(self, order: int) -> tuple[int, int]:
        """How many of the `states` and of the `noises` are of this order or lower. They come first."""
        count = count_monomials(self.n_states, self.n_shocks, order)
        return int(np.sum(self.states < count)), int(np.sum(self.noises < count))


monomials = cache(Monomials)
