"""Global identification: the search for the other point whose spectrum is nearest.

Minimising the distance is maximising Whittle's likelihood of a periodogram that equals the spectrum, so
the estimator's own search does it.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from rbcjax.diagnostics.identification.distance import Distance, distance, fitted_to, regular_factor
from rbcjax.diagnostics.identification.problem import Problem
from rbcjax.objectives.whittle import Whittle
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.lbfgs import LocalMaxima, Stopping
from rbcjax.optimise.local import even_coordinates, maximise_pinned
from rbcjax.optimise.search import Effort, search
from rbcjax.parameters.region import Bounds, Region
from rbcjax.parameters.space import Params
from rbcjax.runtime import defaults, limits
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.statespace.bands import BandLike
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.system import StateSpace

DEFAULT_RADIUS = 0.1
# An odd length keeps π, where spectra often vanish, out of the Fourier frequencies.
_LENGTH, _FEWEST_FREQUENCIES, _CHECKED = 511, 64, 8


def _ideal_whittle(problem: Problem, system: StateSpace, model: Specification) -> Whittle:
    width = np.diff(problem.band.frequencies).item()
    length = min(max(_LENGTH, 2 * int(np.pi * _FEWEST_FREQUENCIES / width) + 1), 16 * _LENGTH + 1)
    sample = pd.DataFrame(np.asarray(system.simulate(jax.random.key(0), length)), columns=system.variables)
    whittle = Whittle(
        model, sample, observables=system.variables, band=(problem.band.shortest, problem.band.longest)
    )
    factor = regular_factor(system, problem.model.name, whittle.frequencies)
    spectrum = np.moveaxis(factor @ factor.conj().mT, 0, -1)
    whittle.arrays = whittle.arrays._replace(periodogram=spectrum.real if len(spectrum) == 1 else spectrum)
    return whittle


def _on_the_edge(problem: Problem, batch: Batch, radius: float) -> LocalMaxima:
    """The best point at which each parameter is just `radius` above its value, or below it."""
    region, positions = problem.region, np.tile(problem.positions, 2)
    values = problem.vector[positions] + radius * np.r_[problem.sizes, -problem.sizes]
    lower, upper = (limit[positions] for limit in region.limits())
    is_allowed = (values >= lower) & (values <= upper)
    if not is_allowed.any():
        raise RbcjaxError(f"The bounds leave no point at a radius of {radius:g}.", "Give a smaller --radius.")
    starts, pins = np.tile(region.base, (is_allowed.sum(), 1)), (positions[is_allowed], values[is_allowed])
    coordinates = even_coordinates(batch, region, region.base)
    return maximise_pinned(batch, region, coordinates, starts, np.zeros(len(starts), int), pins, Stopping())


def nearest_point(
    model: Specification,
    other: Specification | None = None,
    *,
    params: Params | None = None,
    other_params: Params | None = None,
    free: str | Iterable[str] | None = None,
    bounds: Bounds | None = None,
    radius: float = DEFAULT_RADIUS,
    observables: str | Iterable[str] | None = None,
    band: BandLike | None = None,
    length: int = defaults.EXPECTED_LENGTH,
    seed: int = 0,
    progress: bool = False,
) -> Distance:
    """Search for the other point whose spectrum is nearest. If it is the same, identification is not global.

    Args:
        model: The model whose spectrum is to be matched.
        other: Search among this model's points, or an ARMA's or a VAR's; by default among the model's own.
        params: The model's values, where they differ from its defaults.
        other_params: The other model's fixed values, and a start for its free ones.
        free: The parameters that the search may change; by default the searched model's free ones, or all.
        bounds: (lower, upper) by name, in place of the searched model's.
        radius: Within one model, at least one parameter must change by this share of its value.
        observables: As for `distance`.
        band: As for `distance`.
        length: As for `distance`.
        seed: Of the search.
        progress: Whether to show progress on stderr.

    Returns:
        The distance to the nearest point that was found, which is in `other_params`.

    Examples:
        >>> rbc.nearest_point(rbc.load_model("rbc"), free="sigma").is_equivalent
        False
    """
    limits.EXPECTED_LENGTH.check(length)
    if not 0 < radius < np.inf:
        raise RbcjaxError(f"The radius is {radius}.", "Give a positive share, such as 0.1.")
    if other is None and other_params:
        raise RbcjaxError(
            "The search finds the other point's values.", "Leave them out, or name another model."
        )
    is_own = other is None
    problem = Problem.of(
        model, params, free if is_own else None, bounds if is_own else None, observables, band
    )
    system = problem.model.stationary(problem.vector, problem.observables)
    searched = problem.model if other is None else fitted_to(other, system)
    region = problem.region
    if not is_own:
        region = Region(searched, other_params, free or searched.free or list(searched.parameters), bounds)
    batch = Batch(_ideal_whittle(problem, system, searched.holding(region.base, region.names)))
    effort = Effort.of(batch.objective, region, None, None)
    vectors, values, _ = search(batch, region, effort, seed, (), searched.name * progress)[0].ends
    if is_own:
        changes = np.abs(vectors - problem.vector)[:, problem.positions] / problem.sizes
        is_far, edge = changes.max(axis=1) >= radius, _on_the_edge(problem, batch, radius)
        vectors, values = np.vstack([edge.vectors, vectors[is_far]]), np.r_[edge.values, values[is_far]]
    found, settings = (
        [],
        {"params": params, "observables": problem.observables, "band": band, "length": length},
    )
    # The grid of frequencies only ranks the candidates roughly.
    for vector in vectors[np.argsort(-values.round(7), kind="stable")[:_CHECKED]]:
        with suppress(RbcjaxError):
            found.append(distance(model, other, other_params=searched.parameters.named(vector), **settings))  # type: ignore[arg-type]
    if not found:
        raise RbcjaxError("The model fails at every other point that was tried.", "Give a smaller --radius.")
    best = min(found, key=lambda own: 0 if own.is_equivalent else own.kl)
    return replace(best, radius=radius if is_own else None, is_searched=True)
