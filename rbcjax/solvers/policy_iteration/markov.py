"""Shocks that take finitely many values."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from rbcjax.runtime import limits
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.errors import ModelError, counted, listing, require_known

MOST_NODES = 2000
# Each shock's value in each state, and the probabilities of moving from each state to each.
GivenChain = tuple[Mapping[str, ArrayLike], ArrayLike]


class Chain(NamedTuple):
    # Axes (node, shock).
    values: Tree
    # From the row's node to the column's.
    transition: Tree
    stationary: Tree


def _checked(given: GivenChain, shocks: tuple[str, ...]) -> tuple[list[str], np.ndarray, np.ndarray]:
    remedy = "Write it as in chain=({'e': [-0.02, 0.02]}, [[0.9, 0.1], [0.1, 0.9]])."
    try:
        by_shock, probabilities = given
        names, values = list(by_shock.keys()), np.array(list(by_shock.values()), float).T
        transition = np.array(probabilities, float)
    except (TypeError, ValueError, AttributeError):
        raise ModelError("`chain` is not a pair of values by shock and a matrix.", remedy) from None
    require_known(names, shocks, "shock")
    if values.ndim != 2 or not values.size or not np.isfinite(values).all():
        raise ModelError("`chain` does not give each of its shocks a list of finite values.", remedy)
    if transition.shape != (len(values),) * 2:
        raise ModelError(
            f"The chain has {counted(len(values), 'state')}, and a matrix of shape {transition.shape}.",
            remedy,
        )
    if not ((transition >= 0).all() and np.allclose(transition.sum(axis=1), 1, rtol=0, atol=1e-9)):
        raise ModelError(
            "The chain's matrix does not hold probabilities.",
            "Make each row sum to one, with no negative entry: row i is the distribution after state i.",
        )
    return names, values, transition


def _stationary(transition: np.ndarray) -> np.ndarray:
    n = len(transition)
    balance = np.vstack([transition.T - np.eye(n), np.ones(n)])
    shares, _, rank, _ = np.linalg.lstsq(balance, np.eye(n + 1)[-1], rcond=1e-12)
    if rank < n:
        raise ModelError(
            "The chain has more than one stationary distribution.",
            "Let its states reach each other, or solve for each closed group of them apart.",
        )
    return np.asarray(np.maximum(shares, 0))


def discretised(
    shocks: tuple[str, ...], factor: np.ndarray, nodes: int | None, given: GivenChain | None
) -> Chain:
    """The `given` chain, crossed with Gauss-Hermite nodes for the other shocks."""
    names, own, transition = (
        ([], np.zeros((1, 0)), np.ones((1, 1))) if given is None else _checked(given, shocks)
    )
    is_named = np.isin(shocks, names)
    if (factor @ factor.T)[is_named][:, ~is_named].any():
        raise ModelError(
            f"The model correlates {listing(names)} with a shock outside the chain.",
            "Put all the correlated shocks in the chain.",
        )
    factor = np.where(is_named[:, None], 0, factor)
    factor = factor[:, factor.any(axis=0)]
    n = factor.shape[1]
    nodes = (5 if n == 1 else 3) if nodes is None else nodes
    limits.NODES.check(nodes)
    if max(nodes**n * len(own), 20 * nodes) > MOST_NODES:
        raise ModelError(
            f"{counted(nodes, 'node')} for each of {counted(n, 'shock')} are too many.",
            f"Use at most {MOST_NODES // 20} for one shock, and {MOST_NODES:,} combinations in all.",
        )
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    picks = np.array(list(itertools.product(range(nodes), repeat=n)), int)
    shares = (weights / weights.sum())[picks].prod(axis=1)
    values = np.tile(points[picks] @ factor.T, (len(own), 1))
    values[:, [shocks.index(name) for name in names]] = np.repeat(own, len(picks), axis=0)
    independent = np.tile(shares, (len(shares), 1))
    return Chain(values, np.kron(transition, independent), np.kron(_stationary(transition), shares))


def draw_nodes(chain: Chain, key: Array, length: int) -> Array:
    """A path of the chain from its stationary distribution."""

    def following(shares: Array, draw: Array) -> tuple[Array, Array]:
        node = jnp.sum(jnp.cumsum(shares)[:-1] <= draw)
        return jnp.asarray(chain.transition)[node], node

    return lax.scan(following, chain.stationary, jax.random.uniform(key, (length,)))[1]
