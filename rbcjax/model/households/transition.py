"""The policies and the distribution of households who foresee a path of prices."""

import jax
from jax import Array, lax

from rbcjax.model.equations import Values
from rbcjax.model.households.block import MARGINAL_VALUE, Block, Policies
from rbcjax.model.households.lottery import Lottery


def policies_along(block: Block, inputs: Array, values: Values, terminal: Array) -> Policies:
    """`inputs` has a row for each period, as has each policy. `terminal` is the marginal value after them."""

    def earlier(following: Array, now: Array) -> tuple[Array, Policies]:
        policies = block.policies(following, now, values)
        return policies[MARGINAL_VALUE], policies

    return lax.scan(jax.checkpoint(earlier, prevent_cse=False), terminal, inputs, reverse=True)[1]


def distributions_along(block: Block, chosen: Array, values: Values, first: Array) -> Array:
    """The distribution at the start of each period, given the assets that are `chosen` in each."""
    transition = block.income(values).transition

    def later(distribution: Array, assets: Array) -> tuple[Array, Array]:
        return Lottery.of(assets, block.grid, transition).forward(distribution), distribution

    return lax.scan(jax.checkpoint(later, prevent_cse=False), first, chosen)[1]
