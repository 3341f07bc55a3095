"""Standard errors at a mode, from fourth-order differences of the exact gradient.

The differences reuse the compiled gradient: compiling the exact Hessian would take longer than
the whole estimation. They agree with it to about eight digits.
"""

from typing import NamedTuple

import numpy as np

from rbcjax.optimise.batches import Batch
from rbcjax.parameters.region import Region
from rbcjax.runtime.arrays import Tree

_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])
_STENCIL = np.array([1.0, -8.0, 8.0, -1.0]) / 12
# Eigenvalues of the information, scaled to a unit diagonal, under which a direction is flat.
FLAT = 1e-7
# A parameter's share in a flat direction above which it has no standard error.
_INVOLVED = 1e-3


class Curvature(NamedTuple):
    """Matrices over the whole parameter vector, NaN where there is no standard error."""

    covariance: np.ndarray
    sandwich: np.ndarray
    # Rows along which the objective does not fall.
    flat: np.ndarray
    # What a Newton step would add to the vector, and to the objective.
    newton_step: np.ndarray
    expected_gain: float
    # log det of the information on the face, in the coordinates of `Region.directions`.
    log_determinant: float
    # Whether the model fails arbitrarily near the mode.
    is_on_edge: bool = False
    # With the sandwich: rows in which the information is the identity, with the derivatives of the
    # objective's terms along each; and the terms themselves.
    scores: tuple[np.ndarray, np.ndarray] | None = None
    terms: Tree = None


def _stencil_points(vector: np.ndarray, directions: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return (vector + _OFFSETS[None, :, None] * (steps[:, None] * directions)[:, None]).reshape(
        -1, len(vector)
    )


def _derivative(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return np.asarray(
        _STENCIL @ np.nan_to_num(values).reshape(len(steps), len(_OFFSETS), -1) / steps[:, None]
    )


def _information(
    batch: Batch, vector: np.ndarray, directions: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Minus the Hessian, and which directions met a failure."""
    found, gradients = batch(_stencil_points(vector, directions, steps))
    gradients = np.where(directions.any(axis=0), gradients, 0)
    failed = ~np.isfinite(found.value + gradients.sum(axis=1)).reshape(len(steps), -1).all(axis=1)
    return -_derivative(gradients, steps) @ directions.T, failed


def room_along(region: Region, vector: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """How many times each direction fits between `vector` and the nearest bound, either way."""
    lower, upper = region.limits()
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.minimum(vector - lower, upper - vector) / np.abs(directions)
    return np.asarray(np.where(directions != 0, reach, np.inf).min(axis=1, initial=np.inf))


def information_along(batch: Batch, region: Region, vector: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Minus the Hessian along `rows`, each of which is about one standard error long."""
    return _information(batch, vector, rows, np.minimum(room_along(region, vector, rows) / 2.5, 2e-3))[0]


def curvature(batch: Batch, region: Region, vector: np.ndarray, sandwich: bool = False) -> Curvature:
    """Parameters on a bound are held there: the others' errors are conditional on that."""
    directions, size = region.directions(vector), len(vector)
    unknown = np.full((size, size), np.nan)
    nothing = Curvature(unknown, unknown, np.empty((0, size)), np.zeros(size), 0.0, np.nan)
    if sandwich:
        nothing = nothing._replace(terms=batch.terms(vector[None])[0])
    if not len(directions):
        return nothing._replace(scores=(directions, np.empty((0, np.size(nothing.terms)))))
    room = room_along(region, vector, directions)
    typical = np.ones(size)
    typical[region.singles] = np.maximum(np.abs(vector[region.singles]), region.scale / 10)
    typical = np.where(directions != 0, typical, 0).max(axis=1)
    longest = np.minimum(room / 2.5, 1e-3 * typical)
    centre = vector
    if batch.objective.is_discontinuous:
        # A mode often lies at the edge of a jump, which differences must not cross. So they are taken
        # a little way off, in a direction that no edge follows, and with much shorter steps.
        offsets = longest * np.cos(1 + np.arange(len(directions))) / len(directions)
        centre, longest = vector + offsets @ directions, 1e-4 * longest

    # A first pass finds each direction's own standard error, which sets the step of the second.
    information, _ = _information(batch, centre, directions, np.minimum(longest, 1e-6 * typical))
    steps = np.minimum(longest, 2e-3 / np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-300)))
    for _ in range(3):
        information, failed = _information(batch, centre, directions, steps)
        if not failed.any():
            break
        steps = np.where(failed, steps / 30, steps)
    else:
        return nothing._replace(is_on_edge=True)

    diagonal = np.diag(information)
    has_effect = diagonal * typical**2 > 1e-8
    scale = np.where(has_effect, 1 / np.sqrt(np.where(has_effect, diagonal, 1)), typical)
    scaled = (information + information.T) / 2 * np.outer(scale, scale)
    eigenvalues, axes = np.linalg.eigh(scaled * np.outer(has_effect, has_effect))
    is_curved = eigenvalues > FLAT
    curved = scale[:, None] * axes[:, is_curved]
    inverse = curved / eigenvalues[is_curved] @ curved.T
    flat = _sparse_basis(axes[:, ~is_curved].T)
    flat = (np.where(np.abs(flat) > _INVOLVED, flat, 0) * scale) @ directions

    is_known = directions.any(axis=0) & ~flat.any(axis=0)
    mask = np.where(np.outer(is_known, is_known), 1, np.nan)
    to_vector = directions.T @ inverse
    gradient = directions @ np.nan_to_num(batch(vector[None])[1][0])
    robust, scores = unknown, None
    if sandwich:
        by_term = _derivative(batch.terms(_stencil_points(centre, directions, steps)), steps)
        # A likelihood's terms, by period or by frequency, are uncorrelated in large samples.
        robust = mask * (to_vector @ by_term @ by_term.T @ to_vector.T)
        unit = (curved / np.sqrt(eigenvalues[is_curved])).T
        scores = unit @ directions, unit @ by_term
    return Curvature(
        covariance=mask * (to_vector @ directions),
        sandwich=robust,
        flat=flat,
        newton_step=to_vector @ gradient,
        expected_gain=float(gradient @ inverse @ gradient / 2),
        log_determinant=float(np.linalg.slogdet(information)[1]) if is_curved.all() else np.nan,
        scores=scores,
        terms=nothing.terms,
    )


def _sparse_basis(rows: np.ndarray) -> np.ndarray:
    """The same span in reduced echelon form, so that unrelated directions are named apart."""
    rows = rows.copy()
    for j in range(len(rows)):
        pivot = np.abs(rows[j]).argmax()
        rows[j] /= rows[j, pivot]
        others = np.arange(len(rows)) != j
        rows[others] -= np.outer(rows[others, pivot], rows[j])
    return rows
