"""The households' policy and stationary distribution at constant prices, with implicit derivatives."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rbcjax.linalg.krylov import as_root, iterated_solution
from rbcjax.model.equations import Values
from rbcjax.model.households.block import ASSETS, MARGINAL_VALUE, Block, Policies
from rbcjax.model.households.lottery import Lottery

MOST_BACKWARD_STEPS = 10_000
MOST_FORWARD_STEPS = 10_000
# The distribution's tolerance, as a share of the policy's.
DISTRIBUTION_SHARE = 1e-2
# A test of convergence costs a third of a backward step, so it is made after so many.
_STEPS_IN_A_ROUND = 8


class Stationary(NamedTuple):
    """Both arrays have the axes (income, assets)."""

    marginal_value: Array
    # At the start of a period, once its income is known.
    distribution: Array
    # What the last step changed the chosen assets and the distribution by, at most.
    policy_change: Array
    distribution_change: Array


def first_guess(block: Block, values: Values) -> Stationary:
    marginal_value = block.first_marginal_value(values)
    even = jnp.full(marginal_value.shape, 1 / marginal_value.size)
    return Stationary(marginal_value, even, jnp.full((), jnp.inf, float), jnp.full((), jnp.inf, float))


def lottery_of(block: Block, policies: Policies, values: Values) -> Lottery:
    return Lottery.of(policies[ASSETS], block.grid, block.income(values).transition)


def _converged_policy(
    block: Block, inputs: Array, values: Values, start: Array, tolerance: Array
) -> tuple[Array, Array]:
    def step(_: int, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        policies = block.policies(state[0], inputs, values)
        return policies[MARGINAL_VALUE], policies[ASSETS], state[1]

    def one_round(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        count, marginal_value, _ = state
        marginal_value, chosen, before = lax.fori_loop(0, _STEPS_IN_A_ROUND, step, (marginal_value,) * 3)
        # The chosen assets can stand still at the borrowing limit while the marginal value is lost.
        change = jnp.where(jnp.isfinite(marginal_value.sum()), jnp.abs(chosen - before).max(), jnp.nan)
        return count + _STEPS_IN_A_ROUND, marginal_value, change

    def goes_on(state: tuple[int, Array, Array]) -> Array:
        return (state[2] > tolerance) & (state[0] < MOST_BACKWARD_STEPS)

    return lax.while_loop(goes_on, one_round, (0, start, jnp.full((), jnp.inf, float)))[1:]


def _imbalance(lottery: Lottery, distribution: Array, anchor: Array) -> Array:
    """Linear in the distribution. It equals `anchor` only at the stationary one whose mass is one."""
    return distribution - lottery.forward(distribution) + anchor * distribution.sum()


def _converged_distribution(lottery: Lottery, start: Array, tolerance: Array) -> tuple[Array, Array]:
    """A linear solver does the work of a thousand periods. Plain periods follow, and have the last word."""
    gap = lottery.forward(start) - start
    reduction = jnp.minimum(tolerance / jnp.abs(gap).max() / 4, 1)
    solved = start + iterated_solution(lambda change: _imbalance(lottery, change, start), gap, reduction)
    solved = jnp.where(jnp.isfinite(solved), jnp.maximum(solved, 0), start)

    def period(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        following = lottery.forward(state[1])
        return state[0] + 1, following, jnp.abs(following - state[1]).max()

    def goes_on(state: tuple[int, Array, Array]) -> Array:
        return (state[2] > tolerance) & (state[0] < MOST_FORWARD_STEPS)

    return lax.while_loop(goes_on, period, (0, solved / solved.sum(), jnp.full((), jnp.inf, float)))[1:]


def converged(block: Block, inputs: Array, values: Values, start: Stationary, tolerance: Array) -> Stationary:
    """By iteration from `start`. It has no derivatives: `differentiable` gives it those."""
    marginal_value, policy_change = _converged_policy(block, inputs, values, start.marginal_value, tolerance)
    lottery = lottery_of(block, block.policies(marginal_value, inputs, values), values)
    distribution, change = _converged_distribution(
        lottery, start.distribution, DISTRIBUTION_SHARE * tolerance
    )
    return Stationary(marginal_value, distribution, policy_change, change)


def differentiable(
    block: Block, inputs: Array, values: Values, known: Stationary, tolerance: float
) -> tuple[Stationary, Policies]:
    """`known`, as a function of the inputs and parameters. `tolerance` is that of its derivatives."""
    anchor = lax.stop_gradient(known.distribution)

    def unsettled(marginal_value: Array) -> Array:
        return marginal_value - block.policies(marginal_value, inputs, values)[MARGINAL_VALUE]

    marginal_value = as_root(unsettled, known.marginal_value, tolerance)
    policies = block.policies(marginal_value, inputs, values)
    lottery = lottery_of(block, policies, values)
    distribution = as_root(lambda mass: _imbalance(lottery, mass, anchor) - anchor, anchor, tolerance)
    return known._replace(marginal_value=marginal_value, distribution=distribution), policies
