"""After a minimum of moment conditions: standard errors for any weights, and the J test."""

from typing import NamedTuple

import numpy as np

from rbcjax.objectives.conditions import dependent, inverse_root
from rbcjax.objectives.protocols import MomentCovariance
from rbcjax.optimise.curvature import Curvature
from rbcjax.optimise.p_values import ChiSquare
from rbcjax.runtime.errors import listing
from rbcjax.runtime.notes import Note


class MomentErrors(NamedTuple):
    covariance: np.ndarray
    sandwich: np.ndarray
    # The derivative of the estimated vector by the gaps g.
    sensitivity: np.ndarray
    j_test: ChiSquare | None
    bandwidth: float | None
    notes: list[Note]
    # Of the gaps g, where it is known.
    gap_covariance: np.ndarray | None


def moment_errors(
    objective: MomentCovariance, vector: np.ndarray, shape: Curvature, fitted: int
) -> MomentErrors:
    """(G'WG)⁻¹ G'WVWG (G'WG)⁻¹; the sandwich has the whole Hessian in place of G'WG."""
    variance, bandwidth = objective.gap_covariance(vector, fitted)
    whitener, unknown = objective.arrays.whitener, np.full_like(shape.covariance, np.nan)
    if shape.scores is None:
        return MomentErrors(
            unknown, unknown, np.zeros((len(vector), len(whitener))), None, bandwidth, [], variance
        )
    basis, jacobian = shape.scores
    sensitivity = -basis.T @ np.linalg.pinv(jacobian.T) @ whitener
    if variance is None:
        cause = "With no standard errors for the targets, there are none for the estimates, and no J test."
        note = Note("no-standard-errors", cause, "Give the targets' standard errors.")
        return MomentErrors(unknown, unknown, sensitivity, None, None, [note], None)
    mask, robust = np.where(np.isnan(shape.covariance), np.nan, 1), basis.T @ jacobian @ whitener
    covariance, sandwich = (mask * (a @ variance @ a.T) for a in (sensitivity, robust))
    test, notes, df = None, [], len(whitener) - len(basis)
    if df > 0 and (tied := dependent(variance, objective.names)):
        cause = f"There is no J test, since these moments are tied together: {listing(tied)}."
        notes.append(Note("no-j-test", cause, "Drop one of them."))
    elif df > 0:
        # Under any weights, the efficient criterion one Gauss-Newton step away is χ².
        is_final = objective.is_efficient and fitted < len(whitener)
        change = inverse_root(variance, objective.names, "") @ np.linalg.inv(whitener)
        change = np.eye(len(whitener)) if is_final else change
        gaps, moves = change @ shape.terms, change @ jacobian.T
        left = gaps - moves @ np.linalg.lstsq(moves, gaps)[0]
        test = ChiSquare.of(left @ left, df)
    if len(whitener) == fitted and shape.terms @ shape.terms > 1e-6:
        cause = "There are as many free parameters as moments, but no values in range meet them all."
        notes.append(Note("moments-not-met", cause, "Widen the bounds, or check the moments."))
    return MomentErrors(covariance, sandwich, sensitivity, test, bandwidth, notes, variance)
