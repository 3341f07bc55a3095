"""Rules for LAPACK's factorisations. As under XLA, a matrix that has none gives NaN and no error."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rbcjax.linalg.direct.rules import Function, Loop, Rule, Site, Unsupported

# One call of LAPACK from Python takes about as long as so many steps.
_STEPS_FOR_A_MATRIX = 10
# Up to this order, the matrices of a batch are eliminated all at once, a column at a time.
_LARGEST_IN_STEP = 16


def _is_small(site: Site) -> bool:
    return bool(max(site.inputs[0].shape[-2:]) <= _LARGEST_IN_STEP)


def _batch_last(matrices: np.ndarray) -> np.ndarray:
    """A copy with axes (row, column, matrix), along whose last axis NumPy's loops are long."""
    flat = matrices.reshape(math.prod(matrices.shape[:-2]), *matrices.shape[-2:])
    return np.array(flat.transpose(1, 2, 0), order="C")


def _by_matrix(site: Site, factorise: Function) -> Loop:
    """`factorise` takes one matrix of each operand, and gives a sequence of results."""
    batch = site.inputs[0].shape[:-2]
    if not all(operand.size for operand in site.inputs):
        raise Unsupported("a factorisation of nothing")

    def over_batch(*operands: np.ndarray) -> list[np.ndarray]:
        results = [np.empty(output.shape, output.dtype) for output in site.outputs]
        for index in np.ndindex(batch):
            try:
                parts = factorise(*(operand[index] for operand in operands))
            except np.linalg.LinAlgError:
                parts = [np.nan] * len(results)
            for result, part in zip(results, parts, strict=True):
                result[index] = part
        return results

    return Loop(over_batch, _STEPS_FOR_A_MATRIX * math.prod(batch))


def _single(loop: Loop) -> Loop:
    return Loop(lambda *operands: loop(*operands)[0], loop.n_steps)


def _small_lu(site: Site) -> Loop:
    """With the pivots that LAPACK chooses."""
    n_rows, n_pivots = site.shape[-2], min(site.shape[-2:])

    def factorise(matrices: np.ndarray) -> list[np.ndarray]:
        factors = _batch_last(matrices)
        every = np.arange(factors.shape[2])
        pivots = np.empty((n_pivots, len(every)), np.int32)
        order = np.repeat(np.arange(n_rows, dtype=np.int32)[:, None], len(every), axis=1)
        for j in range(n_pivots):
            column = factors[j:, j]
            pivots[j] = chosen = j + (np.abs(column.real) + np.abs(column.imag)).argmax(axis=0)
            factors[chosen, :, every], factors[j] = factors[j].T.copy(), factors[chosen, :, every].T
            order[chosen, every], order[j] = order[j].copy(), order[chosen, every]
            factors[j + 1 :, j] /= np.where(factors[j, j] == 0, 1, factors[j, j])
            factors[j + 1 :, j + 1 :] -= factors[j + 1 :, j, None] * factors[j, j + 1 :]
        results = zip((factors, pivots, order), site.outputs, strict=True)
        return [np.moveaxis(result, -1, 0).reshape(output.shape) for result, output in results]

    return Loop(factorise, 2 * _STEPS_FOR_A_MATRIX * n_pivots)


def _small_triangular_solve(site: Site, lower: bool, unit_diagonal: bool) -> Loop:
    order = site.shape[-2]

    def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
        factors, solution = _batch_last(matrices), _batch_last(right)
        for j in range(order) if lower else reversed(range(order)):
            if not unit_diagonal:
                solution[j] /= factors[j, j]
            rest = slice(j + 1, None) if lower else slice(j)
            solution[rest] -= factors[rest, j, None] * solution[j]
        return solution.transpose(2, 0, 1).reshape(site.shape)

    return Loop(solve, _STEPS_FOR_A_MATRIX * order)


def _lu(site: Site) -> Function:
    if _is_small(site):
        return _small_lu(site)
    from scipy.linalg import get_lapack_funcs

    getrf = get_lapack_funcs("getrf", dtype=site.dtype)

    def factorise(matrix: np.ndarray) -> Sequence[Any]:
        factors, pivots, _ = getrf(matrix)
        order = list(range(len(matrix)))
        for row, other in enumerate(pivots.tolist()):
            order[row], order[other] = order[other], order[row]
        return factors, pivots, order

    return _by_matrix(site, factorise)


def _triangular_solve(
    site: Site, left_side: bool, lower: bool, transpose_a: bool, conjugate_a: bool, unit_diagonal: bool
) -> Function:
    if _is_small(site) and left_side and not (transpose_a or conjugate_a):
        return _small_triangular_solve(site, lower, unit_diagonal)
    from scipy.linalg import get_blas_funcs

    trsm = get_blas_funcs("trsm", dtype=site.dtype)
    options = {"side": not left_side, "lower": lower, "trans_a": transpose_a, "diag": unit_diagonal}

    def solve(matrix: np.ndarray, right: np.ndarray) -> Sequence[np.ndarray]:
        return [trsm(1.0, matrix.conj() if conjugate_a else matrix, right, **options)]

    return _single(_by_matrix(site, solve))


def _cholesky(site: Site) -> Function:
    return _single(_by_matrix(site, lambda matrix: [np.linalg.cholesky(matrix)]))


def _finite(matrix: np.ndarray) -> np.ndarray:
    """LAPACK's iterations may never end otherwise."""
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError
    return matrix


def _svd(
    site: Site, full_matrices: bool, compute_uv: bool, subset_by_index: None, algorithm: Any
) -> Function:
    if subset_by_index is not None:
        raise Unsupported("some of the singular values")

    def factorise(matrix: np.ndarray) -> Sequence[np.ndarray]:
        if not compute_uv:
            return [np.linalg.svdvals(_finite(matrix))]
        left, values, right = np.linalg.svd(_finite(matrix), full_matrices)
        return values, left, right

    return _by_matrix(site, factorise)


def _qr(site: Site, full_matrices: bool, pivoting: bool, use_magma: Any) -> Function:
    if pivoting:
        raise Unsupported("QR with pivots")
    return _by_matrix(site, lambda matrix: np.linalg.qr(matrix, "complete" if full_matrices else "reduced"))


RULES: dict[str, Rule] = {
    "lu": _lu,
    "triangular_solve": _triangular_solve,
    "cholesky": _cholesky,
    "svd": _svd,
    "qr": _qr,
}
