"""Optimal policy under discretion: a linear-quadratic model's Markov-perfect equilibrium.

The planner takes as given that its successors set y₊₁ = H s, where s is this period's states, and leave
the loss s'V s. Its own choice then gives H and V a period earlier. The equilibrium is the limit of that
recursion from H = V = 0 (Oudiz and Sachs 1985; Dennis 2007). Its derivatives are the fixed point's.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.quadratic import Timing
from rbcjax.model.equations import Values
from rbcjax.runtime.errors import ModelError

MOST_ROUNDS = 20_000
_SETTLED = 1e-14
# Rounding can keep a recursion from settling further. It has converged if it moves by less than this.
_CONVERGED = 1e-10
# The objective's slope at the steady state counts as zero under this share of its curvature.
_FLAT = 1e-7
_MOST_IDLE_ROUNDS = 50

# Of the steady state and the parameters: the objective's gradient and Hessian.
Curvature = Callable[[Array, Values], tuple[Array, Array]]
Jacobian = Callable[[Array, Values], Sequence[Array]]


class _Game(NamedTuple):
    lead: Array
    now: Array
    # The derivatives by the states, and then by the shocks.
    given: Array
    weights: Array
    discount: Array


def _best_response(timing: Timing, game: _Game, successors: Array) -> Array:
    """H and V are stacked. They have a column for each state, and then one for each shock."""
    states, forward = (np.array(dated, int) for dated in timing)
    size, n_equations = len(game.weights), len(game.now)
    rules, loss = successors[:size, : len(states)], successors[size:, : len(states)]
    choose_states = jnp.asarray(np.eye(size)[states])
    constraints = game.now + game.lead @ rules[forward] @ choose_states
    weights = game.weights + game.discount * choose_states.T @ loss @ choose_states
    matrix = jnp.block([[weights, constraints.T], [constraints, jnp.zeros((n_equations, n_equations))]])
    choice = jnp.linalg.solve(matrix, jnp.pad(-game.given, [(size, 0), (0, 0)]))[:size]
    return jnp.vstack([choice, choice[:, : len(states)].T @ weights @ choice])


def _limit(step: Callable[[Array], Array], start: Array) -> Array:
    """NaN if the recursion has none."""
    State = tuple[Array, Array, Array, Array, Array]

    def advanced(state: State) -> State:
        point, _, least, idle, count = state
        following = step(point)
        change = jnp.abs(following - point).max(initial=0) / jnp.abs(following).max(initial=1e-300)
        idle = jnp.where((change < least) | (change > _CONVERGED), 0, idle + 1)
        return following, change, jnp.minimum(change, least), idle, count + 1

    def goes_on(state: State) -> Array:
        return (state[1] > _SETTLED) & (state[3] < _MOST_IDLE_ROUNDS) & (state[4] < MOST_ROUNDS)

    first = start, jnp.array(jnp.inf), jnp.array(jnp.inf), jnp.array(0), jnp.array(0)
    point, change, *_ = lax.while_loop(goes_on, advanced, first)
    return jnp.where(change <= _CONVERGED, point, jnp.nan)


def _equilibrium(timing: Timing, game: _Game) -> Array:
    """Each variable's response to the states, and then to the shocks."""

    def by_iteration(linear: Callable[[Array], Array], right: Array) -> Array:
        return _limit(lambda point: point + right - linear(point), right)

    start = jnp.zeros((len(game.weights) + len(timing.states), game.given.shape[1]))
    found = _limit(partial(_best_response, timing, lax.stop_gradient(game)), start)
    fixed: Array = lax.custom_root(
        lambda point: point - _best_response(timing, game, point),
        found,
        lambda _, point: point,
        lambda linear, right: lax.custom_linear_solve(linear, right, by_iteration, by_iteration),
    )
    return fixed[: len(game.weights)]


def _no_paths() -> NoReturn:
    raise ModelError(
        "Under discretion the model is solved for shocks that are surprises, and has no foreseen path.",
        "Use its impulse responses, or write the planner's targeting rule as an equation.",
    )


def under_discretion(
    variables: Sequence[str],
    timing: Timing,
    jacobian: Jacobian,
    kept: Sequence[int],
    curvature: Curvature,
    discount: Callable[[Values], Array],
) -> dict[str, Any]:
    """The fields of `Equations` that make them the equilibrium's own law of motion."""
    rows, states, size = np.array(kept, int), np.array(timing.states, int), len(variables)

    def law_of_motion(steady: Array, values: Values) -> Sequence[Array]:
        lead, now, lag, shock, missed = (matrix[rows] for matrix in jacobian(steady, values))
        slope, weights = curvature(steady, values)
        scale = lax.stop_gradient(jnp.abs(weights).max())
        game = _Game(lead, now, jnp.hstack([lag, shock]), weights / scale, discount(values))
        is_flat = jnp.abs(slope).max() <= _FLAT * scale
        responses = jnp.where(is_flat, _equilibrium(timing, game), jnp.nan)
        on_states, on_shocks = jnp.split(responses, [len(states)], axis=1)
        residuals = jnp.zeros((size, 1)).at[rows].set(missed)
        return [jnp.zeros((size, 0)), jnp.eye(size), -on_states, -on_shocks, residuals]

    def residuals(lag: Array, now: Array, lead: Array, shock: Array, steady: Array, values: Values) -> Array:
        *_, on_states, on_shocks, _ = law_of_motion(steady, values)
        return now - steady + on_states @ (lag - steady)[states] + on_shocks @ shock

    return {
        "labels": tuple(f"the law of motion of {name} under discretion" for name in variables),
        "timing": Timing(timing.states, ()),
        "residuals": residuals,
        "jacobian": law_of_motion,
        "symbolic": None,
        "in_levels": None,
        "dated": _no_paths,
        "is_closed_form": True,
        "advice": (
            "Under discretion, the objective must have no slope in the steady state, as a sum of squared "
            "gaps has none. The planner must also care enough to determine every instrument, and the "
            f"recursion must settle within {MOST_ROUNDS:,} rounds."
        ),
    }


def automatic_curvature(objective: Callable[[Array, Values], Array]) -> Curvature:
    return lambda steady, values: (
        jax.grad(objective)(steady, values),
        jax.hessian(objective)(steady, values),
    )
