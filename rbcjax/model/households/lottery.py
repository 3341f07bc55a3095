"""How a distribution moves on the grid: a choice between two levels of assets is a lottery over them.

The lottery has the choice as its mean, so aggregate assets are kept exactly (Young 2010).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.knots import at_both_ends, flat_positions, intervals_of
from rbcjax.runtime.arrays import AnyArray


class Lottery(NamedTuple):
    """Every array but the transition has the axes (income, assets), as a distribution has."""

    intervals: Array
    # The probability of the interval's upper end, and its derivative by the assets that are chosen.
    upper_share: Array
    slope: Array
    transition: Array

    @classmethod
    def of(cls, chosen: Array, grid: np.ndarray, transition: AnyArray) -> "Lottery":
        """A choice outside the grid goes to its end."""
        knots = jnp.asarray(grid)[None]
        intervals = intervals_of(chosen, knots)
        lower, upper = at_both_ends(knots, intervals)
        slope = jnp.where((chosen >= grid[0]) & (chosen <= grid[-1]), 1 / (upper - lower), 0)
        upper_share = jnp.where(chosen > grid[-1], 1, (chosen - lower) * slope)
        return cls(intervals, upper_share, slope, jnp.asarray(transition))

    def forward(self, distribution: Array) -> Array:
        """Next period's distribution."""
        positions = flat_positions(self.intervals, distribution).ravel()
        upwards = distribution * self.upper_share
        ends = jnp.stack([(distribution - upwards).ravel(), upwards.ravel()], axis=1)
        # Both ends of an interval are added in one pass, and the upper ones are then moved into place.
        sums = (
            jnp.zeros_like(ends)
            .at[positions]
            .add(ends, mode="promise_in_bounds", wrap_negative_indices=False)
        )
        saved = sums[:, 0] + jnp.pad(sums[:-1, 1], (1, 0))
        return self.transition.T @ saved.reshape(distribution.shape)

    def expected(self, following: Array) -> tuple[Array, Array]:
        """The expectation of a function of next period's state, and its derivative by the chosen assets."""
        low, high = at_both_ends(self.transition @ following, self.intervals)
        return low + self.upper_share * (high - low), self.slope * (high - low)
