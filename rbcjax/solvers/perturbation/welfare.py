"""A planner's discounted objective W = U + β E W₊₁, to the order of the solution.

With w the last states and the shocks, W is a polynomial in w, whose coefficients solve linear equations.
"""

from typing import NamedTuple

import numpy as np

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.linalg.lyapunov import solve_lyapunov

_lyapunov = Direct(solve_lyapunov, ())


class Polynomial(NamedTuple):
    """constant + slope w + w' curvature w / 2, with the variables as a first axis if there are several."""

    constant: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray

    def at(self, point: np.ndarray) -> float:
        return float(self.constant + self.slope @ point + point @ self.curvature @ point / 2)

    def after(self, inner: "Polynomial") -> "Polynomial":
        """This function of the `inner` ones, without terms above the second order."""
        return Polynomial(
            self.constant + self.slope @ inner.constant,
            self.slope @ inner.slope,
            inner.slope.T @ self.curvature @ inner.slope + np.tensordot(self.slope, inner.curvature, 1),
        )


def conditional_welfare(
    objective: Polynomial, laws: Polynomial, covariance: np.ndarray, discount: float
) -> Polynomial:
    """All are in w: the objective of one period, and the next states. `covariance` is the shocks'."""
    n_states = len(laws.slope)
    transition = laws.slope[:, :n_states]
    by_states = np.linalg.solve(np.eye(n_states) - discount * transition.T, objective.slope[:n_states])
    driving = objective.curvature + discount * np.tensordot(by_states, laws.curvature, 1)
    squared = np.asarray(_lyapunov(np.sqrt(discount) * transition.T, driving[:n_states, :n_states]))
    following = Polynomial(np.zeros(()), by_states, squared).after(laws)
    curvature = objective.curvature + discount * following.curvature
    risk = following.constant + np.sum(curvature[n_states:, n_states:] * covariance) / 2
    constant = (objective.constant + discount * risk) / (1 - discount)
    return Polynomial(constant, objective.slope + discount * following.slope, curvature)
