"""From equations to a state-space system: linearise at the steady state, and solve."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import block_diag
from jaxtyping import Float

from rbcjax.linalg.factors import semidefinite_cholesky
from rbcjax.linalg.policy import stable_policy
from rbcjax.linalg.quadratic import derivative_sizes, rows
from rbcjax.linalg.units import finite_sizes, within_tolerance
from rbcjax.model.equations import Equations, ShockSize, Values
from rbcjax.model.jacobian import packed, traced_jacobian
from rbcjax.model.values import stacked_values
from rbcjax.runtime.status import Status
from rbcjax.statespace.specification import first_failure
from rbcjax.statespace.system import StateSpace

# A level under this may be a search's last step towards zero.
VANISHING = 1e-5


class Linearisation(NamedTuple):
    """lead E f' + now y + lag s₋₁ + shock e = 0, in deviations from `steady`."""

    steady: Float[Array, " variables"]
    values: Values
    lead: Float[Array, "variables forward"]
    now: Float[Array, "variables variables"]
    lag: Float[Array, "variables states"]
    shock: Float[Array, "variables shocks"]
    # At the steady state, for each equation and then each calibration target.
    residuals: Array
    holds: Array


def _is_attained(equations: Equations, steady: Array, values: Values, residuals: Array, now: Array) -> Array:
    """For each equation, whether it exists at the limit of a search that ran towards zero.

    With a trend left in a model, the residuals fade as everything shrinks, and no point solves it.
    """
    is_loose = jnp.abs(residuals) > 1e-6 * jnp.abs(now * steady[None]).sum(1)
    is_fading = jnp.any(is_loose[:, None] & (now != 0), axis=0) & (jnp.abs(steady) < VANISHING)
    limit = jnp.where(is_fading, 0, steady)
    return jnp.isfinite(
        equations.residuals(limit, limit, limit, jnp.zeros(len(equations.shocks)), limit, values)
    )


def _levels(equations: Equations, steady: Array) -> Array:
    """The change in each variable, in its own units, that is as large as its level."""
    return jnp.where(np.array([name in equations.logs for name in equations.variables]), 1, jnp.abs(steady))


def _equations_hold(
    equations: Equations, steady: Array, residuals: Array, lead: Array, now: Array, lag: Array
) -> Array:
    """Nearly every point passes a stricter test that needs only the current derivatives."""
    levels, tolerance = _levels(equations, steady), equations.steady_tolerance

    def full_test(state: tuple[Array, Array]) -> tuple[Array, Array]:
        # XLA would move whatever does not read the loop's state out of the loop.
        dated = (jnp.where(state[1], matrix, 0) for matrix in (lead, now, lag))
        slopes = finite_sizes(derivative_sizes(equations.timing, *dated))
        holds = within_tolerance(residuals, slopes, levels, tolerance, equations.least_ordinary_size)
        return holds, jnp.array(False)

    current_sizes = finite_sizes(jnp.abs(now * levels[None]).sum(1))
    surely_holds = jnp.abs(residuals) <= tolerance * jnp.minimum(current_sizes, 1)
    # Under `vmap` a `cond` would run for every batch, and a loop runs only if some point needs it.
    return lax.while_loop(lambda state: state[1], full_test, (surely_holds, ~surely_holds.all()))[0]


def _targets_met(equations: Equations, steady: Array, values: Values) -> tuple[Array, Array]:
    """What each calibration target is missed by, and whether that is negligible."""

    def misses(point: Array) -> Array:
        named = dict(zip(values, jnp.unstack(point[len(steady) :]), strict=True))
        return jnp.stack([target(point[: len(steady)], named) for target in equations.targets.values()])

    point = packed(steady, values)
    missed, slopes = misses(point), finite_sizes(jax.jacrev(misses)(point))
    levels = jnp.concatenate([_levels(equations, steady), finite_sizes(point[len(steady) :])])
    return missed, within_tolerance(missed, slopes, levels, equations.steady_tolerance)


def linearise_at(equations: Equations, steady: Array, values: Values) -> Linearisation:
    """The derivatives at a candidate for the steady state, and whether it is one."""
    lead, now, lag, shock, column = (equations.jacobian or partial(traced_jacobian, equations))(
        steady, values
    )
    residuals = column[:, 0]
    holds = _equations_hold(equations, *lax.stop_gradient((steady, residuals, lead, now, lag)))
    holds &= jnp.all(jnp.isfinite(steady))
    if not equations.is_closed_form:
        holds &= _is_attained(equations, *lax.stop_gradient((steady, values, residuals, now)))
    if equations.targets:
        misses, is_met = _targets_met(equations, *lax.stop_gradient((steady, values)))
        residuals = jnp.concatenate([residuals, misses])
        holds = jnp.concatenate([holds, is_met])
    return Linearisation(steady, values, lead, now, lag, shock, residuals, holds)


def linearise(equations: Equations, parameters: Values) -> Linearisation:
    return linearise_at(equations, *equations.steady_state(parameters))


def evaluated(sizes: Iterable[ShockSize], values: Values) -> Array:
    sizes = list(sizes)
    if len(names := [size for size in sizes if isinstance(size, str)]) == len(sizes):
        return stacked_values(values, names)
    numbers = [values[s] if isinstance(s, str) else s(values) if callable(s) else s for s in sizes]
    return jnp.array(numbers, float)


def _deviations(equations: Equations, sizes: Mapping[str, ShockSize], values: Values) -> Array:
    signed = evaluated(sizes.values(), values)
    return jnp.abs(signed) if equations.squares_sizes else signed


def typical_shocks(equations: Equations, values: Values) -> Array:
    """Their standard deviations; but one for a shock that is switched off, whose responses are reported."""
    deviations = jnp.abs(evaluated(equations.shocks.values(), values))
    return jnp.where(deviations > 0, deviations, 1)


def shock_factor(equations: Equations, values: Values) -> Array:
    """L with L L' the shocks' covariance; NaN if the correlations are impossible."""
    return _factor(equations, equations.shocks, equations.correlations, values)


def _factor(
    equations: Equations,
    deviations: Mapping[str, ShockSize],
    correlations: Mapping[tuple[str, str], ShockSize],
    values: Values,
) -> Array:
    sizes, shocks = _deviations(equations, deviations, values), list(deviations)
    if not correlations:
        return jnp.diag(sizes)
    first, second = np.array([[shocks.index(s) for s in pair] for pair in correlations]).T
    half = jnp.zeros((len(shocks),) * 2).at[first, second].set(evaluated(correlations.values(), values))
    # A shock that is switched off is correlated with nothing, and so takes no part of another's response.
    correlation = jnp.eye(len(shocks)) + jnp.where(jnp.outer(sizes, sizes) != 0, half + half.T, 0)
    factor = semidefinite_cholesky(correlation)
    is_exact = jnp.abs(factor @ factor.T - correlation).max() < 1e-9
    return sizes[:, None] * jnp.where(is_exact, factor, jnp.nan)


def _with_correlated_errors(equations: Equations, system: StateSpace, values: Values) -> StateSpace:
    named = equations.error_shocks
    sizes = {name: equations.measurement_errors[name] for name in named}
    columns = np.array([[name == own for own in named] for name in equations.variables], float)
    of_errors = _factor(equations, sizes, equations.error_correlations, values)
    return replace(
        system,
        impact=jnp.pad(system.impact, [(0, 0), (0, len(named))]),
        direct=jnp.hstack([system.direct, columns]),
        shock_factor=block_diag(system.shock_factor, of_errors),
        measurement_std=system.measurement_std * ~columns.any(axis=1),
        shocks=(*system.shocks, *named.values()),
        n_error_shocks=len(named),
    )


def measurement_std(equations: Equations, values: Values) -> Array:
    """For every variable; zero where it has no error."""
    with_error = np.array([equations.variables.index(name) for name in equations.measurement_errors], int)
    errors = _deviations(equations, equations.measurement_errors, values)
    return jnp.zeros(len(equations.variables)).at[with_error].set(errors)


def solve_linear(equations: Equations, linear: Linearisation) -> tuple[StateSpace, Array]:
    """The first-order solution for every variable, without its trend, and the status."""
    typical = typical_shocks(equations, linear.values)
    on_states, on_shocks, _, status = stable_policy(
        equations.timing, linear.lead, linear.now, linear.lag, linear.shock, typical
    )
    system = StateSpace(
        transition=rows(on_states, equations.timing.states),
        impact=rows(on_shocks, equations.timing.states),
        loading=on_states,
        direct=on_shocks,
        mean=linear.steady,
        shock_factor=shock_factor(equations, linear.values),
        measurement_std=measurement_std(equations, linear.values),
        variables=equations.variables,
        shocks=tuple(equations.shocks),
    )
    if equations.error_correlations:
        system = _with_correlated_errors(equations, system, linear.values)
    status = first_failure(status, jnp.isfinite(on_shocks.sum()), Status.INACCURATE)
    sizes = system.shock_factor.sum() + system.measurement_std.sum()
    status = first_failure(status, jnp.isfinite(sizes), Status.OUT_OF_BOUNDS)
    status = jnp.where(linear.holds.all(), status, Status.NO_STEADY_STATE)
    return system, status.astype(jnp.int32)


def trend_names(equations: Equations, variables: Iterable[str]) -> list[str]:
    """The growth rates whose sums `variables` need."""
    return list(dict.fromkeys(equations.trends[v] for v in variables if v in equations.trends))


def with_trends(equations: Equations, system: StateSpace, variables: tuple[str, ...]) -> StateSpace:
    """The system for `variables`, each with its stochastic trend added back as a further state."""
    chosen, trends = system.select(variables), trend_names(equations, variables)
    if not trends:
        return chosen
    growth = system.select(trends)
    if system.n_error_shocks:
        # An error in measuring a growth rate is no part of the trend.
        growth = replace(growth, direct=jnp.asarray(growth.direct).at[:, -system.n_error_shocks :].set(0))
    follows = np.array([[equations.trends.get(v) == t for t in trends] for v in variables], float)
    corner = jnp.zeros((len(system.transition), len(trends)))
    return replace(
        chosen,
        transition=jnp.block([[system.transition, corner], [growth.loading, jnp.eye(len(trends))]]),
        impact=jnp.vstack([system.impact, growth.direct]),
        loading=jnp.hstack([chosen.loading + follows @ growth.loading, follows]),
        direct=chosen.direct + follows @ growth.direct,
    )
