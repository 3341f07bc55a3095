"""fsolve, fzero and csolve. On numbers they solve at once; in a steady state they leave their equations."""

from collections.abc import Callable

import numpy as np

from rbcjax.matlab.terms import Trace
from rbcjax.matlab.values import Fault, Value, number, numbers, numeric

Residuals = Callable[[np.ndarray], Value]
_SOLVED = 1e-8


def _traced(trace: Trace, residuals: Residuals, guess: np.ndarray, is_bracket: bool) -> np.ndarray:
    shape = (1, 1) if is_bracket else guess.shape
    unknowns, trace.is_solving = trace.unknowns(shape[0] * shape[1]), True
    try:
        equations = trace.nodes(numeric(residuals(trace.column(unknowns).reshape(shape, order="F"))))
    finally:
        trace.is_solving = False
    if len(equations) < len(unknowns):
        raise Fault("There are fewer equations than unknowns.")
    found = trace.solved("bracket" if is_bracket else "root", unknowns, equations, trace.nodes(guess))
    return trace.column(found).reshape(shape, order="F")


def _computed(residuals: Residuals, guess: np.ndarray, is_bracket: bool) -> np.ndarray:
    from scipy.optimize import brentq, least_squares

    def at(point: np.ndarray) -> np.ndarray:
        try:
            return numbers(residuals(point.reshape(guess.shape))).ravel()
        except Fault:
            # A trial step may leave the domain. A fault at the guess itself has been raised before.
            return np.full(count, np.nan)

    if is_bracket:
        root = np.array([[brentq(lambda x: number(residuals(numbers(x))), *guess.flat, xtol=1e-300)]])
    else:
        count = np.size(residuals(guess))
        root = least_squares(at, guess.ravel(), xtol=1e-15, ftol=1e-15, gtol=1e-15).x.reshape(guess.shape)
    if not np.abs(numbers(residuals(root))).max() < _SOLVED:
        raise Fault("No solution of these equations was found from this guess.")
    return root


def find_zero(trace: Trace | None, solver: str, residuals: Residuals, start: Value) -> np.ndarray:
    """A failure is never returned: it is an error, or in a steady state it leaves no steady state."""
    is_bracket = solver == "fzero" and np.size(start) == 2
    if trace:
        return _traced(trace, residuals, numeric(start), is_bracket)
    return _computed(residuals, numbers(start), is_bracket)
