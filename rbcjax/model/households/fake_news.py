"""The households' Jacobians, by the fake-news algorithm (Auclert, Bardóczy, Rognlie and Straub 2021).

J[t, s] is the response of an aggregate in period t to an input in period s. A policy depends only on the
distance to the change, so one backward pass gives all columns' policies. Then

    F[0, s] = D · dy_s,    F[t, s] = (D E'_{t-1}) · da_s,    J[t, s] = F[t, s] + J[t-1, s-1]

where D is the distribution, da_s and dy_s are the changes in chosen assets and in the policy s periods
before, and E'_t is the slope in chosen assets of the policy that is expected t + 1 periods later.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from rbcjax.model.equations import Values
from rbcjax.model.households.block import ASSETS, MARGINAL_VALUE, Block, Policies
from rbcjax.model.households.lottery import Lottery
from rbcjax.model.households.stationary import Stationary, lottery_of


def _anticipation(
    block: Block,
    backward: Callable[[Array], Policies],
    on_impact: Policies,
    distribution: Array,
    horizon: int,
) -> tuple[Array, Array]:
    """By the distance to a change in one input: the changes in chosen assets, and in the aggregates."""

    def earlier(later: Array, distance: Array) -> tuple[Array, tuple[Array, Array]]:
        policies = jax.tree.map(
            lambda now, before: jnp.where(distance, before, now), on_impact, backward(later)
        )
        return policies[MARGINAL_VALUE], (policies[ASSETS].ravel(), block.means(policies, distribution))

    # Saving each step's intermediate arrays for a gradient costs more than computing them again.
    return lax.scan(
        jax.checkpoint(earlier, prevent_cse=False), on_impact[MARGINAL_VALUE], jnp.arange(horizon)
    )[1]


def _weighted_slopes(lottery: Lottery, policy: Array, distribution: Array, count: int) -> Array:
    def earlier(later: Array, _: None) -> tuple[Array, Array]:
        expected, slope = lottery.expected(later)
        return expected, (distribution * slope).ravel()

    return lax.scan(jax.checkpoint(earlier, prevent_cse=False), policy, length=count)[1]


def _accumulated(news: Array) -> Array:
    """From F to J, with the axes (period, input, period of the input)."""

    def next_row(above: Array, row: Array) -> tuple[Array, Array]:
        summed = row + jnp.pad(above[:, :-1], [(0, 0), (1, 0)])
        return summed, summed

    return lax.scan(next_row, jnp.zeros_like(news[0]), news)[1]


def jacobians(
    block: Block, inputs: Array, values: Values, state: Stationary, horizon: int, in_turn: bool = False
) -> list[Array]:
    """One array for each aggregate, in levels, with the axes (period, input, period of the input).

    Taking the inputs `in_turn` needs less memory and time. Taking them at once has the faster gradient.
    """
    distribution = state.distribution
    policies, backward = jax.linearize(
        lambda later: block.policies(later, inputs, values), state.marginal_value
    )
    by_inputs = jax.linearize(lambda now: block.policies(state.marginal_value, now, values), inputs)[1]
    lottery = lottery_of(block, policies, values)
    slopes = [
        _weighted_slopes(lottery, policies[name], distribution, horizon - 1)
        for name in block.aggregates.values()
    ]

    def news_of(unit: Array) -> list[Array]:
        savings, means = _anticipation(block, backward, by_inputs(unit), distribution, horizon)
        return [jnp.vstack([means[:, j], weighted @ savings.T]) for j, weighted in enumerate(slopes)]

    units = jnp.eye(len(inputs))
    by_aggregate = lax.map(news_of, units) if in_turn else jax.vmap(news_of)(units)
    return [_accumulated(news.swapaxes(0, 1)) for news in by_aggregate]
