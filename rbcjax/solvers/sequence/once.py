"""The equilibrium's response to any path of the exogenous variables, for when no free parameter moves it.

It takes one dense factorisation. After that, a solution is one product of a matrix and a vector.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from rbcjax.linalg.stacked import LAG, LEAD, NOW
from rbcjax.solvers.sequence.equilibrium import anchor_of
from rbcjax.solvers.sequence.structure import Structure

# With more unknowns, the factorisation takes too much time and memory.
MOST_UNKNOWNS = 10_000


class Multipliers(NamedTuple):
    # Axes (variable, period, exogenous variable and its period).
    on_paths: np.ndarray
    # Axes (variable, period, shock): the effects of shocks that enter other equations too.
    on_shocks: np.ndarray


def multipliers_of(
    structure: Structure,
    dated: np.ndarray,
    on_shocks: np.ndarray,
    responses: list[tuple[int, np.ndarray, np.ndarray | Array]],
) -> Multipliers:
    """`responses` has each aggregate's equation, its inputs and its Jacobian, as a `Response` does."""
    from scipy.linalg import lu_factor, lu_solve

    size, horizon = dated.shape[-1], len(responses[0][2])
    rows = np.setdiff1d(np.arange(size), structure.exogenous_equations)
    columns = np.setdiff1d(np.arange(size), structure.exogenous)
    matrix, periods = np.zeros((size, horizon, size, horizon)), np.arange(horizon)
    matrix[:, periods[1:], :, periods[:-1]] += dated[LAG]
    matrix[:, periods, :, periods] += dated[NOW]
    matrix[:, periods, :, np.minimum(periods + 1, horizon - 1)] += dated[LEAD]
    for equation, inputs, jacobian in responses:
        matrix[equation][:, inputs] -= np.asarray(jacobian)
    matrix, n_unknowns = matrix[rows], len(rows) * horizon
    with jax.core.eval_context():
        matrix[:, -1, columns, -1] += np.asarray(anchor_of(dated[:, rows][:, :, columns]))
    on_impact = on_shocks[rows, None] * (periods == 0)[:, None]
    given = np.hstack(
        [matrix[:, :, structure.exogenous].reshape(n_unknowns, -1), on_impact.reshape(n_unknowns, -1)]
    )
    factors = lu_factor(
        matrix[:, :, columns].reshape(n_unknowns, n_unknowns), overwrite_a=True, check_finite=False
    )
    whole = np.zeros((size, horizon, given.shape[1]))
    whole[columns] = -lu_solve(factors, given, check_finite=False).reshape(len(columns), horizon, -1)
    n_paths = len(structure.exogenous) * horizon
    whole[structure.exogenous, :, :n_paths] = np.eye(n_paths).reshape(
        len(structure.exogenous), horizon, n_paths
    )
    return Multipliers(whole[..., :n_paths], whole[..., n_paths:])
