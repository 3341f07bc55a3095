"""The steady state of a model with households: Newton's method around their stationary distribution.

Each trial starts the households from the last one's solution, and solves them only as finely as its
distance from the root deserves. Derivatives by the parameters come from the implicit function theorem.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.krylov import LinearMap
from rbcjax.model.equations import Values
from rbcjax.model.households.sector import Sector, SteadyEconomy
from rbcjax.model.households.stationary import Stationary, converged, differentiable, first_guess

_MOST_TRIALS = 60
_ROUGHEST_TOLERANCE = 1e-5
# Newton's method needs its Jacobian only to this share.
_ROUGH_DERIVATIVES = 1e-4
# The largest miss at a root, as a multiple of the households' tolerance and the size of its terms.
MISS_IN_TOLERANCES = 100
_SHORTEST_STEP = 2.0**-12


class _Search(NamedTuple):
    trials: Array
    economy: SteadyEconomy
    # The largest miss, as a share of its terms.
    miss: Array
    # The tolerance to which the households were solved.
    tolerance: Array
    # The full step from `economy`, and the share of it to try next.
    step: Array
    length: Array
    # What turns misses into steps, and so measures whether a trial is nearer the root.
    inverse: Array


def _economy_at(
    sector: Sector, parameters: Values, unknowns: Array, known: tuple[Stationary, ...], tolerance: float
) -> tuple[Array, SteadyEconomy]:
    """The misses and the economy, as differentiable functions, given the households' solution there."""
    values = sector.completed(parameters, unknowns)
    steady = sector.candidate(values, unknowns)
    households = []
    for block, state in zip(sector.blocks, known, strict=True):
        state, policies = differentiable(block, sector.levels(steady, block.inputs), values, state, tolerance)
        means = sector.in_own_units(block.means(policies, state.distribution), block.aggregates)
        steady = steady.at[sector.positions(block.aggregates)].set(means)
        households.append(state)
    return sector.misses(steady, values), SteadyEconomy(steady, unknowns, tuple(households))


def _households_at(
    sector: Sector, parameters: Values, unknowns: Array, starts: tuple[Stationary, ...], tolerance: Array
) -> tuple[Stationary, ...]:
    values = sector.completed(parameters, unknowns)
    steady = sector.candidate(values, unknowns)
    return tuple(
        converged(block, sector.levels(steady, block.inputs), values, start, tolerance)
        for block, start in zip(sector.blocks, starts, strict=True)
    )


def _relative_miss(sector: Sector, economy: SteadyEconomy, misses: Array, values: Values) -> Array:
    slopes = jax.jacfwd(sector.misses)(economy.steady, values)
    sizes = jnp.abs(slopes) @ jnp.where(sector.is_log, 1, jnp.maximum(jnp.abs(economy.steady), 1e-3))
    return jnp.max(jnp.abs(misses) / jnp.where(sizes > 0, sizes, 1))


def _is_within_bounds(sector: Sector, unknowns: Array) -> Array:
    lower, upper = np.array([[p.lower, p.upper] for p in sector.calibrated.values()]).reshape(-1, 2).T
    return jnp.all((unknowns[: len(lower)] >= lower) & (unknowns[: len(lower)] <= upper))


def _searched(sector: Sector, parameters: Values, start: SteadyEconomy) -> SteadyEconomy:
    finest = sector.tolerance
    scales = jnp.maximum(jnp.abs(start.unknowns), 1e-2)

    def advance(state: _Search) -> _Search:
        unknowns = state.economy.unknowns - state.length * state.step
        tolerance = jnp.clip(1e-4 * state.miss**2, finest, _ROUGHEST_TOLERANCE)
        households = _households_at(sector, parameters, unknowns, state.economy.households, tolerance)

        def misses_at(trial: Array) -> tuple[Array, tuple[Array, SteadyEconomy]]:
            misses, economy = _economy_at(sector, parameters, trial, households, _ROUGH_DERIVATIVES)
            return misses, (misses, economy)

        jacobian, (misses, economy) = jax.jacfwd(misses_at, has_aux=True)(unknowns)
        inverse = jnp.linalg.inv(jacobian)
        miss = _relative_miss(sector, economy, misses, sector.completed(parameters, unknowns))
        moved = _Search(state.trials, economy, miss, tolerance, inverse @ misses, jnp.ones(()), inverse)
        is_nearer = jnp.linalg.norm(state.inverse @ misses / scales) <= jnp.linalg.norm(state.step / scales)
        # Near the root, a miss is mostly the error of the last trial's rougher households.
        is_nearer |= (miss < state.miss) | ((tolerance < state.tolerance) & (miss < 1e4 * state.tolerance))
        is_valid = jnp.isfinite(moved.step).all() & _is_within_bounds(sector, unknowns)
        is_taken = (is_nearer & is_valid) | (state.trials == 0)
        halved = state._replace(length=state.length / 2)
        chosen: _Search = jax.tree.map(partial(jnp.where, is_taken), moved, halved)
        return chosen._replace(trials=state.trials + 1)

    def goes_on(state: _Search) -> Array:
        is_found = (state.miss <= MISS_IN_TOLERANCES * finest) & (state.tolerance <= finest)
        can_move = jnp.isfinite(state.step).all() & (state.length >= _SHORTEST_STEP)
        return ~is_found & can_move & (state.trials < _MOST_TRIALS)

    one = jnp.ones(())
    first = _Search(jnp.array(0), start, one, one, 0 * start.unknowns, one, jnp.eye(len(start.unknowns)))
    return lax.while_loop(goes_on, advance, first).economy


def _dense_solution(linear_map: LinearMap, right: Array) -> Array:
    return jnp.linalg.solve(jax.vmap(linear_map, out_axes=1)(jnp.eye(len(right))), right)


def steady_economy(sector: Sector, parameters: Values, start: SteadyEconomy | None = None) -> SteadyEconomy:
    """The steady state, or the nearest point reached: check the residuals. `start` may be one nearby."""
    parameters = dict(parameters)
    frozen = lax.stop_gradient(parameters)
    if start is None:
        unknowns = sector.first_unknowns(frozen)
        households = tuple(first_guess(block, sector.completed(frozen, unknowns)) for block in sector.blocks)
        start = SteadyEconomy(jnp.zeros(len(sector.is_log)), unknowns, households)
    tolerance = 10 * sector.tolerance
    if not len(start.unknowns):
        households = _households_at(
            sector, frozen, start.unknowns, start.households, jnp.array(sector.tolerance)
        )
        return _economy_at(sector, parameters, start.unknowns, households, tolerance)[1]
    found = _searched(sector, frozen, start)

    def misses(unknowns: Array) -> Array:
        return _economy_at(sector, parameters, unknowns, found.households, tolerance)[0]

    unknowns = lax.custom_root(misses, found.unknowns, lambda _, known: known, _dense_solution)
    return _economy_at(sector, parameters, unknowns, found.households, tolerance)[1]
