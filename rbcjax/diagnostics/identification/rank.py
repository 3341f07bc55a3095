"""Qu and Tkachenko's (2012) rank condition, and the minimal sets of parameters that fail it.

Their matrix G = J'J is never formed, since that would square the condition number.
"""

from __future__ import annotations

import itertools
import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rbcjax.diagnostics.identification.problem import Differentiated, Problem
from rbcjax.statespace.quadrature import band_nodes
from rbcjax.statespace.spectral_factors import factor_derivatives, symmetrised, triangle_of

# A rank needs far fewer nodes than an integral does.
_PANELS, _ORDER = 24, 4
# Singular values under this are zero, and so are those under so many times the rounding error.
_LEAST_TOLERANCE, _TIMES_ERROR = 1e-10, 30
# Moving the parameters by this share changes the rounding errors, and nothing else that can be seen.
_NUDGE = 3e-14
# A derivative that this nudge changes by such a share is nothing but rounding error.
_ALL_ERROR = 1e-3
# The ways in which the sets of one group of parameters are looked for.
MOST_TRIALS = 3000


class Stacked(NamedTuple):
    """The spectrum on the band, and then any means, as one vector; and its Jacobian."""

    values: np.ndarray
    jacobian: np.ndarray


class Stacker:
    """Each series is divided by its own size at each frequency, so neither units nor peaks play a part."""

    def __init__(self, problem: Problem, at: Differentiated) -> None:
        self._uses_means = problem.uses_means
        self._nodes, weights = band_nodes(*problem.band.frequencies, _PANELS, _ORDER)
        factors = factor_derivatives(*at, self._nodes)
        power = np.sum(np.abs(factors.factor) ** 2, axis=2)
        # The floor keeps a zero of the spectrum from magnifying rounding errors.
        power = power + np.median(power, axis=0)
        self._sizes = np.sqrt(np.where(power > 0, power, 1))
        self._roots = np.sqrt(weights / weights.sum())
        self.at_origin = self._stacked(at, *factors)

    def __call__(self, at: Differentiated) -> Stacked:
        return self._stacked(at, *factor_derivatives(*at, self._nodes))

    def _stacked(self, at: Differentiated, factor: np.ndarray, derivatives: np.ndarray) -> Stacked:
        factor = factor / self._sizes[..., None]
        halves = np.concatenate([factor[:, None] / 2, derivatives / self._sizes[:, None, :, None]], axis=1)
        rows = (symmetrised(halves @ factor.conj().mT[:, None]) * self._roots[:, None, None]).mT
        rows = rows.reshape(-1, rows.shape[-1])
        if self._uses_means:
            means = np.vstack([at.system.mean, at.tangents.mean]) / np.median(self._sizes, axis=0)
            rows = np.vstack([rows, means.T])
        return Stacked(rows[:, 0], rows[:, 1:])


def nudged(problem: Problem, vector: np.ndarray) -> np.ndarray:
    moved = vector.copy()
    moved[problem.positions] *= 1 - _NUDGE * np.linspace(0.5, 1, len(problem.positions))
    return moved


def with_constraints(jacobian: np.ndarray, constraints: np.ndarray) -> np.ndarray:
    """The sum of a simplex's weights counts as one more thing that is observed."""
    sizes = (constraints * np.linalg.norm(jacobian, axis=0)).max(axis=1, keepdims=True, initial=0)
    return np.vstack([jacobian, constraints * np.where(sizes > 0, sizes, 1)])


@dataclass(frozen=True, eq=False)
class Rank:
    # The triangular factor of the Jacobian with unit columns.
    triangle: np.ndarray
    tolerance: float
    # Whether each parameter moves anything at all.
    matters: np.ndarray

    @classmethod
    def of(cls, problem: Problem, at: Differentiated, beside: Differentiated | None) -> Rank:
        """`beside` is at the `nudged` vector, and shows how large the rounding errors are."""
        stacker = Stacker(problem, at)
        jacobian = stacker.at_origin.jacobian
        errors = np.linalg.norm(stacker(beside).jacobian - jacobian, axis=0) if beside else 0 * jacobian[0]
        matters = errors < _ALL_ERROR * np.linalg.norm(jacobian, axis=0)
        whole = with_constraints(jacobian * matters, problem.constraints)
        lengths = np.linalg.norm(whole, axis=0)
        lengths[lengths == 0] = 1
        tolerance = max(_LEAST_TOLERANCE, _TIMES_ERROR * float(np.max(errors * matters / lengths)))
        padded = np.pad(whole / lengths, [(0, len(lengths)), (0, 0)])
        return cls(triangle_of(padded), tolerance, matters)

    @cached_property
    def singular_values(self) -> np.ndarray:
        return np.asarray(np.linalg.svd(self.triangle, compute_uv=False))

    @property
    def deficiency(self) -> int:
        return int(np.sum(self.singular_values <= self.tolerance))

    def _nullity(self, columns: Sequence[int]) -> int:
        values = np.linalg.svd(self.triangle[:, list(columns)], compute_uv=False)
        return int(np.sum(values <= self.tolerance))

    def _set_among(self, columns: Sequence[int]) -> frozenset[int]:
        """The one minimal set in columns of nullity one: where the null vector is not zero."""
        null = np.linalg.svd(self.triangle[:, list(columns)])[2][-1]
        ranked = np.array(columns)[np.argsort(-np.abs(null))].tolist()
        count = bisect_left(range(1, len(ranked)), 1, key=lambda first: self._nullity(ranked[:first]))
        return frozenset(ranked[: count + 1])

    def _spanning_sets(self) -> list[frozenset[int]]:
        """One set for each dimension of the null space."""
        from scipy.linalg import qr

        order = qr(self.triangle, mode="r", pivoting=True)[1].tolist()
        basis = order[: len(order) - self.deficiency]
        return [self._set_among([*basis, column]) for column in order[len(basis) :]]

    @cached_property
    def minimal_sets(self) -> tuple[list[tuple[int, ...]], bool]:
        """Those that are singular while none of their subsets is; and whether these are all of them."""
        found, is_complete = set(self._spanning_sets()), True
        groups: list[frozenset[int]] = []
        for own in found:
            met = [group for group in groups if group & own]
            groups = [*(group for group in groups if group not in met), own.union(*met)]
        for group in groups:
            dropped = max(self._nullity(sorted(group)) - 1, 0)
            if math.comb(len(group), dropped) > MOST_TRIALS:
                is_complete = False
                continue
            for kept in itertools.combinations(sorted(group), len(group) - dropped):
                if not any(own.issubset(kept) for own in found) and self._nullity(kept) == 1:
                    found.add(self._set_among(kept))
        return sorted((tuple(sorted(own)) for own in found), key=lambda own: (len(own), own)), is_complete
