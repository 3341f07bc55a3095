"""Spectra in square-root form, f = G G*, which keeps its digits where f is nearly singular. In NumPy.

Every array here has the frequency as its first axis.
"""

from typing import NamedTuple

import jax
import numpy as np

from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.system import StateSpace

# A series with less than this share of its size left, given the earlier ones, is tied to them.
_TIED = 1e-9


def _joined(transfer: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """With a further column for each series' measurement error."""
    diagonal = errors[..., None] * np.eye(errors.shape[-1])
    columns = np.broadcast_to(diagonal, (*transfer.shape[:-1], errors.shape[-1]))
    return np.concatenate([transfer, columns], axis=-1) / np.sqrt(2 * np.pi)


def spectral_factor(system: StateSpace, frequencies: np.ndarray) -> np.ndarray:
    """G, with axes (frequency, variable, source)."""
    return _joined(np.asarray(system.transfer(frequencies)), np.asarray(system.measurement_std))


class FactorDerivatives(NamedTuple):
    factor: np.ndarray
    # Axes (frequency, parameter, variable, source).
    derivatives: np.ndarray


def factor_derivatives(
    system: StateSpace, tangents: StateSpace, frequencies: np.ndarray
) -> FactorDerivatives:
    """Each array of `tangents` has the parameter as its first axis."""
    s, d = jax.tree.map(np.asarray, (system, tangents))
    if isinstance(system, MovingAverage):
        waves = np.exp(-1j * np.outer(frequencies, np.arange(len(s.responses))))
        moved = d.responses @ s.shock_factor + s.responses @ d.shock_factor[:, None]
        transfer, changes = (
            np.tensordot(waves, s.responses @ s.shock_factor, 1),
            np.tensordot(waves, moved, (1, 1)),
        )
        return FactorDerivatives(_joined(transfer, s.measurement_std), _joined(changes, d.measurement_std))
    resolvent = np.linalg.inv(
        np.exp(1j * frequencies)[:, None, None] * np.eye(len(s.transition)) - s.transition
    )
    states, reach = resolvent @ (s.impact @ s.shock_factor), s.loading @ resolvent
    on_states = d.impact @ s.shock_factor + s.impact @ d.shock_factor
    on_impact = d.direct @ s.shock_factor + s.direct @ d.shock_factor
    both = np.einsum(
        "pab,fbe->fpae", np.concatenate([d.transition, d.loading], axis=1), states, optimize=True
    )
    moved, seen = np.split(both, [len(s.transition)], axis=2)
    changes = on_impact + seen + reach[:, None] @ (moved + on_states)
    transfer = s.direct @ s.shock_factor + s.loading @ states
    return FactorDerivatives(_joined(transfer, s.measurement_std), _joined(changes, d.measurement_std))


def triangle_of(rows: np.ndarray) -> np.ndarray:
    """R in the QR decomposition, which has the same products of columns."""
    return np.asarray(np.linalg.qr(rows, "r"))


def square_factor(factor: np.ndarray) -> np.ndarray:
    """The lower triangular C with C C* = G G*."""
    return triangle_of(factor.conj().mT).conj().mT


def is_singular(factor: np.ndarray) -> bool:
    """At most frequencies, and so at all: the model ties the series together."""
    left = np.abs(np.einsum("fii->fi", square_factor(factor)))
    return bool(np.any(np.mean(left <= _TIED * np.linalg.norm(factor, axis=2), axis=0) > 0.5))


def symmetrised(products: np.ndarray) -> np.ndarray:
    """X + X* as real numbers on one last axis, with the same inner products."""
    hermitian = products + products.conj().mT
    return np.asarray(hermitian.real + hermitian.imag).reshape(*products.shape[:-2], -1)
