"""The outputs over draws that need no data: responses, moments, spectra and variance decompositions."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from rbcjax.outputs.draws import Output
from rbcjax.outputs.second_moments import is_constant
from rbcjax.outputs.solved_draws import SolvedDraws
from rbcjax.runtime.status import Status
from rbcjax.statespace.bands import Band
from rbcjax.statespace.linear_system import LinearSystem
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.process import LinearProcess
from rbcjax.statespace.smoother import structural_direct
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel
from rbcjax.statespace.variance_parts import variances_below

MEASUREMENT_ERROR = "measurement error"
WHOLE = "whole"


def structural_shocks(model: Specification) -> tuple[str, ...]:
    """Without the measurement errors that are correlated, which a solution treats as shocks."""
    n_errors = model.n_error_shocks if isinstance(model, TimeDomainModel) else 0
    return model.shocks[: len(model.shocks) - n_errors]


def _responses(process: LinearProcess, variables: tuple[str, ...], horizon: int) -> Array:
    return process.select(variables).impulse_responses(horizon)


def impulse_responses(model: Specification, variables: tuple[str, ...], horizon: int) -> Output:
    """To shocks of one standard deviation."""

    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        return solved.mapped(_responses, variables, horizon), solved.statuses

    axes = {"period": range(horizon), "variable": variables, "shock": model.shocks}
    return Output("impulse_responses", axes, compute)


def _stationary(process: LinearProcess, has_unit_roots: bool) -> tuple[LinearProcess, Array]:
    """The process without its unit roots; and by variable, NaN if it loads on one and otherwise one."""
    if not (has_unit_roots and isinstance(process, LinearSystem | MovingAverage)):
        return process, jnp.ones(len(process.variables))
    part, is_whole = process.stationary_part()
    return part, jnp.where(is_whole, 1, jnp.nan)


def _without_errors(system: StateSpace) -> StateSpace:
    return replace(system, direct=structural_direct(system), measurement_std=0 * system.measurement_std)


def _autocovariances(
    process: LinearProcess, variables: tuple[str, ...], lags: int, has_unit_roots: bool, has_errors: bool
) -> Array:
    process = process.select(variables)
    if not has_errors and isinstance(process, StateSpace):
        process = _without_errors(process)
    part, exists = _stationary(process, has_unit_roots)
    return part.autocovariances(lags) * jnp.outer(exists, exists)[None]


def covariances_and_correlations(
    solved: SolvedDraws, variables: tuple[str, ...], lags: int, has_errors: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Both with axes (draw, lag from 0, variable, lagged variable). A constant has no correlations."""
    covariances = solved.mapped(_autocovariances, variables, lags, solved.has_unit_roots, has_errors)
    deviations = np.sqrt(np.maximum(np.einsum("dii->di", covariances[:, 0]), 0))
    means = solved.processes.mean[:, solved.rows(variables)]
    deviations[np.array(list(map(is_constant, deviations, means)))] = np.nan
    return covariances, covariances / (deviations[:, :, None] * deviations[:, None])[:, None]


def moments(variables: tuple[str, ...], lags: int) -> Output:
    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        covariances, correlations = covariances_and_correlations(solved, variables, lags)
        deviations = np.sqrt(np.maximum(np.einsum("dii->di", covariances[:, 0]), 0))
        means = np.where(np.isnan(deviations), np.nan, solved.processes.mean[:, solved.rows(variables)])
        return np.dstack([means, deviations, np.einsum("dkii->dik", correlations[:, 1:])]), solved.statuses

    names = ["mean", "std", *(f"autocorr {lag}" for lag in range(1, lags + 1))]
    return Output("moments", {"variable": variables, "moment": names}, compute)


def correlations(variables: tuple[str, ...]) -> Output:
    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        return covariances_and_correlations(solved, variables, 0)[1][:, 0], solved.statuses

    return Output("correlations", {"variable": variables, "with": variables}, compute)


def _densities(
    process: LinearProcess, variables: tuple[str, ...], frequencies: tuple[float, ...], has_unit_roots: bool
) -> Array:
    part, exists = _stationary(process.select(variables), has_unit_roots)
    return jnp.einsum("fii->if", part.spectrum(np.array(frequencies))).real * exists[:, None]


def spectra(variables: tuple[str, ...], frequencies: np.ndarray) -> Output:
    """Each variable's own spectral density."""
    listed = tuple(frequencies.tolist())

    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        return solved.mapped(_densities, variables, listed, solved.has_unit_roots), solved.statuses

    return Output("spectra", {"variable": variables, "frequency": listed}, compute)


def _variance_parts(
    system: StateSpace,
    variables: tuple[str, ...],
    horizons: tuple[int, ...],
    bands: tuple[Band, ...],
    has_unit_roots: bool,
) -> Array:
    system = system.select(variables)
    parts = []
    if horizons:
        by_horizon = jnp.cumsum(system.impulse_responses(max(horizons)) ** 2, axis=0)
        errors = system.measurement_std[:, None] ** 2
        parts += [jnp.hstack([by_horizon[horizon - 1], errors]) for horizon in horizons]
    ranges = [(0.0, np.pi), *(band.frequencies for band in bands)]
    edges = tuple(sorted({edge for ends in ranges for edge in ends}))
    stationary, exists = _stationary(system, has_unit_roots)
    assert isinstance(stationary, StateSpace | MovingAverage)
    below = variances_below(stationary, edges) * exists[None, :, None]
    parts += [below[edges.index(high)] - below[edges.index(low)] for low, high in ranges]
    return jnp.maximum(jnp.stack(parts, axis=1), 0)


def variance_parts(
    solved: SolvedDraws, variables: tuple[str, ...], horizons: Sequence[int], bands: Sequence[Band] = ()
) -> np.ndarray:
    """Axes (draw, variable, span, source). The spans are the horizons, the whole variance and the bands.

    The sources are the shocks, and last all measurement error. A constant has no variance at all.
    """
    parts = solved.mapped(_variance_parts, variables, tuple(horizons), tuple(bands), solved.has_unit_roots)
    n_shocks = len(structural_shocks(solved.model))
    parts = np.concatenate(
        [parts[..., :n_shocks], parts[..., n_shocks:].sum(axis=-1, keepdims=True)], axis=-1
    )
    deviations = np.sqrt(parts.sum(axis=-1))
    for draw, means in enumerate(solved.processes.mean[:, solved.rows(variables)]):
        for span in range(parts.shape[2]):
            parts[draw, is_constant(deviations[draw, :, span], means), span] = 0
    return parts


def variance_decomposition(
    model: Specification, variables: tuple[str, ...], horizons: Sequence[int], bands: Sequence[Band]
) -> Output:
    """Each source's share of the forecast errors' variances, of the whole variance, and of each band's."""
    sources = list(structural_shocks(model))
    if model.with_error or len(sources) < len(model.shocks):
        sources.append(MEASUREMENT_ERROR)

    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        parts = variance_parts(solved, variables, horizons, bands)[..., : len(sources)]
        return parts / parts.sum(axis=-1, keepdims=True), solved.statuses

    spans = [*(f"horizon {horizon}" for horizon in horizons), WHOLE, *(band.name for band in bands)]
    return Output(
        "variance_decomposition", {"variable": variables, "span": spans, "source": sources}, compute
    )


def of_function(function: Callable[[LinearProcess], ArrayLike], example: LinearProcess) -> Output:
    """A user's own output. Its shape is that of its value at the `example`."""
    shape = np.shape(function(example))

    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        values = np.full((len(solved.vectors), *shape), np.nan)
        for draw in np.flatnonzero(solved.statuses == Status.OK):
            values[draw] = function(solved.at(draw))
        return values, solved.statuses

    axes = {f"axis {number}": range(length) for number, length in enumerate(shape)}
    name = getattr(function, "__name__", "")
    return Output(name if name.isidentifier() else "function", axes, compute)
