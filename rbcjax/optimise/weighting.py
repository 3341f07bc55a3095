"""After a minimum of moment conditions: standard errors for any weights, and the J test."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from rbcjax.errors import counted, listing
from rbcjax.objectives.conditions import MomentObjective, dependent, inverse_root
from rbcjax.optimise.curvature import Curvature


class Calibration(Protocol):
    def describe(self) -> str: ...


class _Asymptotic(NamedTuple):
    statistic: float
    df: int
    p_value: float


class ChiSquare(_Asymptotic):
    """The asymptotic test as a tuple (statistic, df, p_value). `bootstrap` is the calibrated one, if any."""

    bootstrap: Any = None

    @classmethod
    def of(cls, statistic: float, df: int) -> "ChiSquare":
        from scipy.special import chdtrc

        return cls(float(statistic), df, float(chdtrc(df, statistic)))

    def with_bootstrap(self, bootstrap: Calibration) -> "ChiSquare":
        test = ChiSquare(*self)
        test.bootstrap = bootstrap
        return test

    def __repr__(self) -> str:
        calibrated = f"{self.bootstrap.describe()}; " if self.bootstrap else ""
        freedom = counted(self.df, "degree")
        return f"{self.statistic:.2f} on {freedom} of freedom; {calibrated}asymptotic p = {self.p_value:.3g}"


class MomentErrors(NamedTuple):
    covariance: np.ndarray
    sandwich: np.ndarray
    # The derivative of the estimated vector by the gaps g.
    sensitivity: np.ndarray
    j_test: ChiSquare | None
    bandwidth: float | None
    notes: list[str]


def moment_errors(
    objective: MomentObjective, vector: np.ndarray, shape: Curvature, fitted: int
) -> MomentErrors:
    """(G'WG)⁻¹ G'WVWG (G'WG)⁻¹; the sandwich has the whole Hessian in place of G'WG."""
    variance, bandwidth = objective.gap_covariance(vector, fitted)
    whitener, unknown = objective.arrays.whitener, np.full_like(shape.covariance, np.nan)
    if shape.term_slopes is None:
        return MomentErrors(unknown, unknown, np.zeros((len(vector), len(whitener))), None, bandwidth, [])
    basis, slopes = shape.term_slopes
    sensitivity = -basis.T @ np.linalg.pinv(slopes.T) @ whitener
    if variance is None:
        note = "With no standard errors for the targets, there are none for the estimates, and no J test."
        return MomentErrors(unknown, unknown, sensitivity, None, None, [note])
    mask, robust = np.where(np.isnan(shape.covariance), np.nan, 1), basis.T @ slopes @ whitener
    covariance, sandwich = (mask * (a @ variance @ a.T) for a in (sensitivity, robust))
    test, notes, df = None, [], len(whitener) - len(basis)
    if df > 0 and (tied := dependent(variance, objective.names)):
        notes.append(f"There is no J test, since these moments are tied together: {listing(tied)}.")
    elif df > 0:
        # Under any weights, the efficient criterion one Gauss-Newton step away is χ².
        is_final = objective.is_efficient and fitted < len(whitener)
        change = inverse_root(variance, objective.names, "") @ np.linalg.inv(whitener)
        change = np.eye(len(whitener)) if is_final else change
        gaps, moves = change @ shape.terms, change @ slopes.T
        left = gaps - moves @ np.linalg.lstsq(moves, gaps)[0]
        test = ChiSquare.of(left @ left, df)
    if len(whitener) == fitted and shape.terms @ shape.terms > 1e-6:
        notes.append("There are as many free parameters as moments, but no values in range meet them all.")
    return MomentErrors(covariance, sandwich, sensitivity, test, bandwidth, notes)
