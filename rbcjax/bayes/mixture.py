"""A mixture of Student t distributions: the proposal that carries samplers between modes."""

import math
from typing import NamedTuple

import numpy as np

from rbcjax.runtime.arrays import AnyArray, Tree

# Tails heavier than the posterior's keep a chain from sticking where the proposal is thin.
DEGREES = 7
_ROUNDS = 12


def _log_sum(parts: AnyArray) -> Tree:
    xp = parts.__array_namespace__()
    top = xp.max(parts, axis=0)
    return top + xp.log(xp.sum(xp.exp(parts - top[None]), axis=0))


class Mixture(NamedTuple):
    log_weights: Tree
    means: Tree
    # Lower-triangular factors of the scale matrices, and their inverses.
    factors: Tree
    whiteners: Tree

    @classmethod
    def of(cls, weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> "Mixture":
        factors = np.linalg.cholesky(covariances)
        return cls(np.log(weights / weights.sum()), means, factors, np.linalg.inv(factors))

    def covariance(self, component: int) -> np.ndarray:
        """Of the normal steps; draws have heavier tails."""
        return np.asarray(self.factors[component] @ self.factors[component].T)

    def widened(self, factor: float) -> "Mixture":
        return self._replace(factors=self.factors * factor, whiteners=self.whiteners / factor)

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """`share` of the draws come from `other`."""
        ours = self._replace(log_weights=self.log_weights + math.log1p(-share))
        theirs = other._replace(log_weights=other.log_weights + math.log(share))
        return Mixture(*map(np.concatenate, zip(ours, theirs, strict=True)))

    def by_component(self, points: AnyArray) -> Tree:
        """Log densities times weights, with axes (component, point). Takes NumPy or JAX arrays."""
        xp, dimension = points.__array_namespace__(), points.shape[1]
        # With the points last, NumPy's inner loops are long.
        whitened = self.whiteners @ (points.T.copy()[None] - self.means[:, :, None])
        heights = self.log_weights + xp.sum(xp.log(xp.linalg.diagonal(self.whiteners)), axis=1)
        heights += math.lgamma((DEGREES + dimension) / 2) - math.lgamma(DEGREES / 2)
        heights -= dimension / 2 * math.log(DEGREES * math.pi)
        return heights[:, None] - (DEGREES + dimension) / 2 * xp.log1p(xp.sum(whitened**2, axis=1) / DEGREES)

    def log_density(self, points: AnyArray) -> Tree:
        return _log_sum(self.by_component(points))

    def steps(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """A component for each, and a normal step of that component's shape."""
        chosen = rng.choice(len(self.means), count, p=np.exp(self.log_weights))
        return chosen, (self.factors[chosen] @ rng.normal(size=(count, self.means.shape[1], 1)))[..., 0]

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        chosen, steps = self.steps(rng, count)
        return np.asarray(self.means[chosen] + steps * np.sqrt(DEGREES / rng.chisquare(DEGREES, (count, 1))))


def fitted_mixture(points: np.ndarray, rng: np.random.Generator) -> Mixture:
    """A few rounds of EM. It is only a proposal: a poor fit costs speed, not correctness."""
    count, dimension = points.shape
    n_components = int(np.clip(count // (4 * (dimension + 1) ** 2), 1, 12))
    overall = np.atleast_2d(np.cov(points.T))
    overall += np.diag(1e-9 * np.diag(overall) + 1e-300)
    means = points[rng.choice(count, n_components, replace=False)]
    mixture = Mixture.of(np.ones(n_components), means, np.array([overall / 2] * n_components))
    by_coordinate = points.T.copy()
    for _ in range(_ROUNDS if n_components > 1 else 1):
        parts = mixture.by_component(points)
        shares = np.exp(parts - _log_sum(parts))
        sizes = shares.sum(axis=1) + 1e-9
        means = shares @ points / sizes[:, None]
        centred = by_coordinate[None] - means[:, :, None]
        # A little of the overall spread keeps a small component from collapsing.
        scatter = (centred * shares[:, None]) @ centred.mT + overall / 5
        mixture = Mixture.of(sizes + 0.01 * count, means, scatter / (sizes + 2)[:, None, None])
    return mixture
