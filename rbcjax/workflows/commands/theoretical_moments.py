"""The moments and variance decompositions that stoch_simul gives without a simulation."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from jax import Array

from rbcjax.dynare.options import listed_numbers
from rbcjax.dynare.structures.values import as_array, cell_column, column
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.moments.filters import Filter
from rbcjax.moments.population import filtered_autocovariances, filtered_variance_by_shock, needs_projection
from rbcjax.outputs.responses import impulse_responses
from rbcjax.outputs.second_moments import total_and_shares, without_rounding_error
from rbcjax.runtime import limits
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.notes import Note
from rbcjax.solvers.model import Model
from rbcjax.solvers.solution import Solution
from rbcjax.statespace.linear_system import NEGLIGIBLE_LOADING, LinearSystem
from rbcjax.statespace.system import StateSpace
from rbcjax.workflows.commands import moment_fields
from rbcjax.workflows.commands.calibrated import UNIT_ROOT, Calibrated, rows_of
from rbcjax.workflows.commands.context import Context
from rbcjax.workflows.commands.moment_fields import shares_of, with_error_shares
from rbcjax.workflows.commands.results import VarianceShares
from rbcjax.workflows.commands.solving import order_in_force
from rbcjax.workflows.moments import unit_root_note
from rbcjax.workflows.options import MomentsOptions
from rbcjax.workflows.results import MomentsResult

_MOST_FREQUENCIES = 100_000
# Where Dynare has no moments, the pruned system's are given if it has no more states than this.
_MOST_UNASKED_STATES = 2_500


@dataclass(frozen=True)
class _IdealBand(Filter):
    """It passes the periods between its two settings, and no others."""

    def describe(self) -> str:
        return "ideal band-pass filter (periods {:g} to {:g})".format(*self.settings)


class _SecondMoments(NamedTuple):
    # Axes (lag from 0, variable, variable), with NaN under a unit root.
    covariances: np.ndarray
    # Axes (variable, shock).
    by_shock: np.ndarray

    def of(self, rows: list[int]) -> "_SecondMoments":
        return _SecondMoments(self.covariances[:, rows][:, :, rows], self.by_shock[rows])

    def where(self, exists: np.ndarray) -> "_SecondMoments":
        by_shock = np.where(exists[:, None], self.by_shock, np.nan)
        return _SecondMoments(_where_they_exist(self.covariances, exists), by_shock)


_autocovariances = Direct(filtered_autocovariances, static_argnums=(1, 2, 3))


@partial(Direct, static_argnums=(1, 2, 3))
def _first_order_moments(system: StateSpace, filter: Filter, lags: int, projected: bool) -> tuple[Array, ...]:
    by_shock = filtered_variance_by_shock(system, filter, projected)[0]
    return *filtered_autocovariances(system, filter, lags, projected), by_shock


def _where_they_exist(covariances: AnyArray, exists: AnyArray) -> np.ndarray:
    return np.where(np.outer(exists, exists), covariances, np.nan)


def _in_band(system: StateSpace, band: Filter, lags: int, n_points: int) -> _SecondMoments:
    """A sum over Dynare's grid of frequencies, which decides where the band's edges fall."""
    frequencies = 2 * np.pi * np.arange(1, n_points // 2 + 1) / n_points
    shortest, longest = band.settings[:2]
    frequencies = frequencies[(frequencies >= 2 * np.pi / longest) & (frequencies <= 2 * np.pi / shortest)]
    identity = np.eye(len(system.transition))
    covariances = np.zeros((lags + 1, len(system.variables), len(system.variables)))
    by_shock = np.zeros(system.direct.shape)
    for frequency in frequencies:
        delay = np.exp(-1j * frequency)
        of_states = np.linalg.solve(identity - delay * system.transition, system.impact)
        transfer = (system.direct + delay * system.loading @ of_states) @ system.shock_factor
        # Each frequency but π stands for its mirror image too.
        weight = (1 if np.isclose(frequency, np.pi) else 2) / n_points
        phases = np.exp(1j * frequency * np.arange(lags + 1))[:, None, None]
        covariances += weight * (phases * (transfer @ transfer.conj().T)).real
        by_shock += weight * np.abs(transfer) ** 2
    return _SecondMoments(covariances, by_shock)


def _second_moments(context: Context, system: StateSpace, filter: Filter, lags: int) -> _SecondMoments:
    if filter.kind == "band":
        n_points = min(context.count("filtered_theoretical_moments_grid", 512), _MOST_FREQUENCIES)
        return _in_band(system, filter, lags, n_points)
    covariances, exists, by_shock = _first_order_moments(system, filter, lags, needs_projection(system))
    return _SecondMoments(np.asarray(covariances), np.asarray(by_shock)).where(np.asarray(exists))


def _pruned_covariances(system: LinearSystem, filter: Filter, lags: int) -> np.ndarray:
    return _where_they_exist(*_autocovariances(system, filter, lags, needs_projection(system)))


def horizons_in_force(context: Context) -> list[int]:
    written = context.text("conditional_variance_decomposition")
    horizons = listed_numbers(written)
    if horizons is None or any(horizon % 1 or horizon < 1 for horizon in horizons):
        cause = f"The horizons of conditional_variance_decomposition are '{written[:40]}'."
        raise context.command.place.error(cause, "Give positive whole numbers, as in [1 4 8] or [1:20].")
    return [limits.HORIZON.check(int(horizon)) for horizon in horizons]


def _variance_shares(
    context: Context, system: StateSpace, by_shock: np.ndarray, is_filtered: bool
) -> np.ndarray | None:
    """Gives the report its decompositions, and returns the forecast errors' variances by shock, if any.

    `system` has only the variables that are asked for. The result's axes are (variable, horizon, shock).
    """
    variables, shocks = list(system.variables), list(system.shocks)
    frames: dict[int | None, pd.DataFrame] = {}
    exists = ~np.isnan(by_shock).any(axis=1)
    if not context.is_on("nodecomposition") and exists.any() and len(shocks) > 1:
        frames[None] = total_and_shares(pd.DataFrame(by_shock, variables, shocks)[exists])
    by_horizon = None
    if horizons := horizons_in_force(context):
        limits.REPORTED.check_product(periods=max(horizons), variables=len(variables), shocks=len(shocks))
        squares = np.cumsum(impulse_responses(system, max(horizons)).paths ** 2, axis=0)
        squares = np.array([without_rounding_error(of_period, system.mean) for of_period in squares])
        for horizon in horizons:
            frames[horizon] = total_and_shares(pd.DataFrame(squares[horizon - 1], variables, shocks))
        by_horizon = squares[np.array(horizons) - 1].swapaxes(0, 1)
    if frames:
        context.results.append(VarianceShares(frames, is_filtered))
    return by_horizon


def _loads_on_unit_root(system: StateSpace) -> np.ndarray:
    from scipy.linalg import schur

    _, vectors, count = schur(
        system.transition, sort=lambda real, imaginary: math.hypot(real, imaginary) > UNIT_ROOT
    )
    loading = np.asarray(system.loading)
    return np.asarray(
        np.abs(loading @ vectors[:, :count]).sum(axis=1) > NEGLIGIBLE_LOADING * np.abs(loading).sum(axis=1)
    )


def _store_moments(context: Context, mean: np.ndarray, covariances: np.ndarray) -> list[np.ndarray]:
    """Returns the variance and the autocorrelations, with which oo_.gamma_y starts."""
    results = context.command.target.results
    deviations = moment_fields.deviations_of(covariances[0], mean)
    correlations = moment_fields.as_correlations(covariances, deviations)
    results["mean"] = column(mean)
    results["var"] = covariances[0]
    if np.any(deviations > 0):
        moment_fields.store_correlations(context, correlations)
    return [covariances[0], *correlations[1 : context.count("ar", 5) + 1]]


def _store_pruned(context: Context, mean: np.ndarray, covariances: np.ndarray) -> None:
    results = context.command.target.results
    matrices = _store_moments(context, mean, covariances)
    if not np.any(np.diag(covariances[0]) > 0):
        matrices = matrices[:1]
    results["gamma_y"] = moment_fields.overwritten_cells(results.get("gamma_y"), matrices)


def _store_linear(
    context: Context,
    system: StateSpace,
    moments: _SecondMoments,
    mean: np.ndarray,
    by_horizon: np.ndarray | None,
) -> None:
    """`mean` may be of second order."""
    state, results, variables = context.command.state, context.command.target.results, list(system.variables)
    gamma = _store_moments(context, mean, moments.covariances)
    # In Dynare, an only shock has the whole of any variance.
    shares = np.ones_like(moments.by_shock) if len(system.shocks) == 1 else shares_of(moments.by_shock)
    is_decomposed = not context.is_on("nodecomposition") and not np.isnan(moments.by_shock).all()
    gamma.append(shares if is_decomposed else np.zeros((0, 0)))
    if order_in_force(context) == 2:
        gamma.append(column(mean - system.mean))
    results["gamma_y"] = cell_column(gamma)
    if is_decomposed:
        results["variance_decomposition"] = 100 * shares
        if (with_errors := with_error_shares(state, variables, moments.by_shock)) is not None:
            results["variance_decomposition_ME"] = 100 * with_errors
    if by_horizon is not None:
        with_errors = with_error_shares(state, variables, by_horizon)
        results["conditional_variance_decomposition"] = as_array(shares_of(by_horizon))
        results["conditional_variance_decomposition_ME"] = (
            np.zeros((0, 0)) if with_errors is None else with_errors
        )


def _report(context: Context, model: Model, filter: Filter, mean: pd.Series, covariances: np.ndarray) -> None:
    variables = tuple(mean.index)
    deviations = moment_fields.deviations_of(covariances[0], mean.to_numpy())
    correlations = moment_fields.as_correlations(covariances, deviations)
    trending = mean.index[np.isnan(deviations)].tolist()
    context.results.append(
        MomentsResult(
            options=MomentsOptions(model, variables=variables, lags=len(covariances) - 1, filter=str(filter)),
            notes=[unit_root_note(trending, model.solver.order)] if trending else [],
            model=model,
            filter=filter,
            of_model=moment_fields.tables_of(deviations, correlations, variables),
            of_data=None,
            data=None,
            chosen=None,
            simulation=None,
            sampling_sd=None,
            mean=mean,
        )
    )


def theoretical_moments(
    context: Context, calibrated: Calibrated, solution: Solution, variables: tuple[str, ...]
) -> None:
    order = solution.model.solver.order
    filter, lags = moment_fields.filter_in_force(context), moment_fields.lags_in_force(context, variables)
    is_filtered = filter.kind != "none"
    rows = [solution.model.variables.index(name) for name in variables]
    linear = rows_of(calibrated.system, variables)
    declared = rows_of(calibrated.system, solution.model.variables)
    moments = _second_moments(context, declared, filter, lags)
    moments = moments._replace(by_shock=without_rounding_error(moments.by_shock, declared.mean)).of(rows)
    if order > 1 or calibrated.has_unit_roots:
        mean = solution.mean.iloc[rows]
    else:
        mean = pd.Series(linear.mean, list(variables), name="mean")

    if order == 3 and not context.is_on("pruning") and solution.model.pruned_size > _MOST_UNASKED_STATES:
        cause = "As in Dynare, there are no theoretical moments at order 3 without pruning."
        context.notes.append(Note("not-applied", cause, "The option periods gives simulated ones."))
        return
    if order == 3 or (order == 2 and context.is_on("pruning")):
        covariances = _pruned_covariances(solution.state_space, filter, lags)[:, rows][:, :, rows]
        _report(context, solution.model, filter, mean, covariances)
        _variance_shares(context, linear, moments.by_shock, is_filtered)
        # Without pruning, Dynare has no moments at order 3, and oo_ keeps any earlier ones.
        if context.is_on("pruning"):
            _store_pruned(context, mean.to_numpy(), covariances)
        return

    if order == 2:
        cause = "As in Dynare without pruning, the means are of second order, and the other moments of first."
        context.notes.append(Note("first-order", cause, "The option pruning makes them all of second order."))
    described = _IdealBand("band", filter.settings[:2]) if filter.kind == "band" else filter
    _report(context, calibrated.model, described, mean, moments.covariances)
    by_horizon = _variance_shares(context, linear, moments.by_shock, is_filtered)
    stored_mean = mean.to_numpy()
    if is_filtered:
        # Dynare then has the lagged variable in the row, and reports a steady state also under a unit root.
        moments = moments._replace(covariances=moments.covariances.mT)
        stored_mean = stored_mean if order == 2 else np.asarray(linear.mean)
    elif calibrated.has_unit_roots:
        # Dynare has no moments for what a unit root could move, even if no shock in force moves it.
        is_stationary = ~_loads_on_unit_root(linear)
        moments = moments.where(is_stationary)
        stored_mean = np.where(is_stationary, stored_mean, np.nan)
    _store_linear(context, linear, moments, stored_mean, by_horizon)
