"""Optimal policy under commitment: a model's equations with the first-order conditions of its planner.

With multipliers λ on the equations F(y₋₁, y, y₊₁) = 0 and the discount factor β, those conditions are

    ∂U/∂y + λ'∂F/∂y + β E λ₊₁'∂F₊₁/∂y + λ₋₁'∂F₋₁/∂y / β = 0
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.quadratic import Timing
from rbcjax.linalg.roots import RANK_TOLERANCE, find_root
from rbcjax.model.equations import Equations, Values
from rbcjax.runtime.arrays import Tree

# Of the variables in their own units, and the parameters.
PeriodObjective = Callable[[Array, Values], Array]
# Of the unknowns, the multipliers, and all else that they depend on.
Static = Callable[[Array, Array, Tree], Array]


def planners_root(
    static: Static, guess: Array, n_multipliers: int, given: Tree, term_sizes: Static | None = None
) -> tuple[Array, Array]:
    """The unknowns and the multipliers. `static` is linear in those, so they start where they fit best."""
    frozen, zeros = lax.stop_gradient(given), jnp.zeros(n_multipliers)
    guess = lax.stop_gradient(guess)
    slopes = jax.jacrev(static, 1)(guess, zeros, frozen)
    row_sizes = jnp.abs(slopes).max(axis=1, initial=0)
    weights = jnp.where(row_sizes > 0, 1 / row_sizes, 0)
    start = -jnp.linalg.pinv(weights[:, None] * slopes, rtol=RANK_TOLERANCE) @ (
        weights * static(guess, zeros, frozen)
    )
    start = jnp.where(jnp.isfinite(start), start, 0)

    def joined(function: Static) -> Callable[[Array, Tree], Array]:
        return lambda point, rest: function(point[: len(guess)], point[len(guess) :], rest)

    system, sizes = joined(static), term_sizes and joined(term_sizes)
    root = find_root(system, jnp.concatenate([guess, start]), given, jax.jacrev(system), sizes)
    return root[: len(guess)], root[len(guess) :]


class _Planner:
    """Its variables are the model's, the multipliers, and three kinds of helper.

    Those hold last period's states, this period's shocks, and the states' weights in λ'F.
    """

    def __init__(
        self,
        base: Equations,
        kept: Sequence[int],
        objective: PeriodObjective,
        discount: Callable[[Values], Array],
    ) -> None:
        self._base = base
        self._kept = np.array(kept, int)
        self._objective = objective
        self._discount = discount
        self._states = np.array(base.timing.states, int)
        self.ends = np.cumsum([len(base.variables), len(kept), len(self._states), len(base.shocks)])

    def _pulled_back(
        self, multipliers: Array, dates: Sequence[Array], shock: Array, steady: Array, values: Values
    ) -> tuple[Array, Sequence[Array]]:
        """The equations that are kept, and the derivatives of λ'F by the three dates."""

        def equations(lag: Array, now: Array, lead: Array) -> Array:
            return self._base.residuals(lag, now, lead, shock, steady, values)[self._kept]

        residuals, pull_back = jax.vjp(equations, *dates)
        return residuals, pull_back(multipliers)

    def residuals(
        self, lag: Array, now: Array, lead: Array, shock: Array, steady: Array, values: Values
    ) -> Array:
        last, last_multipliers, earlier_states, last_shocks, _ = jnp.split(lag, self.ends)
        present, multipliers, held_states, held_shocks, weights = jnp.split(now, self.ends)
        following, *_, next_weights = jnp.split(lead, self.ends)
        steady, discount = steady[: len(present)], self._discount(values)
        own, (by_lag, by_now, _) = self._pulled_back(
            multipliers, (last, present, following), shock, steady, values
        )
        earlier = steady.at[self._states].set(earlier_states)
        promised = self._pulled_back(last_multipliers, (earlier, last, present), last_shocks, steady, values)[
            1
        ][2]
        conditions = jax.grad(self._objective)(present, values) + by_now + promised / discount
        conditions = conditions.at[self._states].add(discount * next_weights)
        helpers = [held_states - last[self._states], held_shocks - shock, weights - by_lag[self._states]]
        return jnp.concatenate([own, conditions, *helpers])

    def _completed(self, variables: Array, multipliers: Array, values: Values) -> Array:
        no_shocks = jnp.zeros(len(self._base.shocks))
        by_lag = self._pulled_back(multipliers, [variables] * 3, no_shocks, variables, values)[1][0]
        return jnp.concatenate(
            [variables, multipliers, variables[self._states], no_shocks, by_lag[self._states]]
        )

    def steady_state(self, parameters: Values) -> tuple[Array, Values]:
        """The search starts from the steady state under the rules that the planner replaces."""
        guess, values = self._base.steady_state(parameters)

        def static(variables: Array, multipliers: Array, values: Values) -> Array:
            point = self._completed(variables, multipliers, values)
            no_shocks = jnp.zeros(len(self._base.shocks))
            return self.residuals(point, point, point, no_shocks, point, values)[: self.ends[1]]

        return self._completed(*planners_root(static, guess, len(self._kept), values), values), values


def under_commitment(
    base: Equations, dropped: Sequence[int], objective: PeriodObjective, discount: Callable[[Values], Array]
) -> Equations:
    """The planner maximises. A bound that a `dropped` rule had becomes a bound on the planner's choice."""
    kept = [row for row in range(len(base.variables)) if row not in dropped]
    planner = _Planner(base, kept, objective, discount)
    added = [
        *(f"multiplier[{row + 1}]" for row in kept),
        *(f"last {name}" for name in base.states),
        *(f"held {name}" for name in base.shocks),
        *(f"weight of {name}" for name in base.states),
    ]
    size, n_lagged = len(base.variables) + len(added), int(planner.ends[-1])
    signs = np.ones(size)
    # At a lower bound the planner would go lower, and a bounded equation's residual is positive there.
    signs[len(kept) : len(kept) + len(base.variables)] = -1
    rows = {row: position for position, row in enumerate(kept)}
    return replace(
        base,
        variables=(*base.variables, *added),
        labels=(
            *(base.labels[row] for row in kept),
            *(f"the planner's first-order condition for {name}" for name in base.variables),
            *(f"the definition of {name}" for name in added[len(kept) :]),
        ),
        timing=Timing(tuple(range(n_lagged)), (*base.timing.forward, *range(n_lagged, size))),
        residuals=lambda *point: planner.residuals(*point) * signs,
        steady_state=planner.steady_state,
        is_closed_form=False,
        hidden=base.hidden | set(added),
        bounds=tuple(
            bound._replace(equation=rows.get(bound.equation, len(kept) + bound.variable))
            for bound in base.bounds
        ),
        jacobian=None,
        symbolic=None,
        in_levels=None,
        dated=None,
    )
