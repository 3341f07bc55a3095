"""The grids of a household's problem: assets, and a Markov chain for income."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.runtime import limits
from rbcjax.runtime.arrays import AnyArray, Scalar
from rbcjax.runtime.errors import ModelError


class IncomeProcess(NamedTuple):
    """A Markov chain for a household's income, or its efficiency at work.

    Attributes:
        levels: Income in each state.
        transition: Row i holds the probabilities of next period's states, given state i.

    Examples:
        >>> jobs = rbc.IncomeProcess(levels=[0.15, 1.0], transition=[[0.6, 0.4], [0.04, 0.96]])
    """

    levels: AnyArray
    transition: AnyArray


def asset_grid(lowest: float, highest: float, points: int, shift: float = 0.25) -> np.ndarray:
    """Levels of assets that lie closest together at the borrowing limit, where policies bend most.

    Args:
        lowest: The borrowing limit, such as 0.
        highest: A level that almost no household reaches.
        points: The number of levels.
        shift: The logs of assets - lowest + shift are evenly spaced. Choose a fraction of a period's income.

    Returns:
        The levels, in increasing order.

    Examples:
        >>> print(rbc.asset_grid(0, 7, points=4, shift=1).round(8))
        [0. 1. 3. 7.]
    """
    limits.ASSET_POINTS.check(points)
    if not (-math.inf < lowest < highest < math.inf and 0 < shift < math.inf):
        raise ModelError(
            f"The asset grid runs from {lowest} to {highest}, with a shift of {shift}.",
            "Give finite ends with the lowest first, and a positive shift.",
        )
    return np.asarray(lowest + shift * np.expm1(np.linspace(0, np.log1p((highest - lowest) / shift), points)))


def _binomial_weights(last: int) -> np.ndarray:
    """Entry (i, j, k) counts the ways from i heads among `last` coins to j, by turning over k of them."""
    ways = np.zeros((last + 1,) * 3)
    for heads in range(last + 1):
        for lost in range(heads + 1):
            for gained in range(last - heads + 1):
                count = math.comb(heads, lost) * math.comb(last - heads, gained)
                ways[heads, heads - lost + gained, lost + gained] = count
    return ways


def rouwenhorst(persistence: Scalar, std: Scalar, states: int = 7) -> IncomeProcess:
    """Rouwenhorst's (1995) chain for log income, which has an AR(1)'s variance and autocorrelation exactly.

    Args:
        persistence: The autocorrelation of log income. It may be a parameter that is estimated.
        std: Its unconditional standard deviation, and not that of its innovation. Likewise.
        states: The number of states.

    Returns:
        The chain, with levels that have a mean of one.

    Examples:
        >>> print(rbc.rouwenhorst(0.8, 0.5, states=2).transition.round(8))
        [[0.9 0.1]
         [0.1 0.9]]
    """
    last = limits.INCOME_STATES.check(states) - 1
    # The state is the number of heads among `last` coins, each of which is turned over with this probability.
    turning = (1 - jnp.asarray(persistence, float)) / 2
    chances: list[Array] = [turning**turned * (1 - turning) ** (last - turned) for turned in range(states)]
    shares = np.array([math.comb(last, heads) for heads in range(states)]) / 2**last
    levels = jnp.exp(std * np.sqrt(last) * np.linspace(-1, 1, states))
    return IncomeProcess(levels / (shares @ levels), _binomial_weights(last) @ jnp.stack(chances))
