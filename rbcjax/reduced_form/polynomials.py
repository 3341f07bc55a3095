"""Lag polynomials 1 + c_1 L + ... + c_n L^n, held as their coefficients from the constant up."""

import numpy as np

from rbcjax.runtime.arrays import SameArray
from rbcjax.statespace.system import StateSpace


def from_reflections(reflections: SameArray, radius: float) -> SameArray:
    """Levinson's recursion: [-1, 1]^n gives every polynomial with inverse roots within `radius`.

    Takes JAX or NumPy arrays; axes after the first are a batch.
    """
    xp = reflections.__array_namespace__()
    coefficients: list[SameArray] = [xp.ones(reflections.shape[1:])]
    for reflection in reflections:
        padded = [*coefficients, 0.0]
        coefficients = [a - reflection * b for a, b in zip(padded, padded[::-1], strict=True)]
    return xp.stack([c * radius**j for j, c in enumerate(coefficients)])


def to_reflections(polynomial: np.ndarray, radius: float, order: int) -> np.ndarray:
    """The inverse of `from_reflections`, padded with zeros to `order`."""
    remaining = (polynomial.T / radius ** np.arange(len(polynomial))).T
    reflections = np.zeros((order, *polynomial.shape[1:]))
    for j in reversed(range(len(polynomial) - 1)):
        reflections[j] = np.clip(-remaining[-1], -1 + 1e-12, 1 - 1e-12)
        remaining = (remaining + reflections[j] * remaining[::-1])[:-1] / (1 - reflections[j] ** 2)
    return reflections


def with_root_pair(polynomial: np.ndarray, modulus: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """A batch of polynomials, each times the one with inverse roots modulus exp(±i angle)."""
    factor = (1, -2 * modulus * np.cos(angle), modulus**2)
    return np.sum([c * np.pad(polynomial, [(j, 2 - j), (0, 0)]) for j, c in enumerate(factor)], 0)


def largest_inverse_root(polynomial: np.ndarray) -> float:
    return float(np.abs(np.roots(polynomial)).max(initial=0))


def power(polynomial: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """|c(exp(-iω))|²."""
    return np.asarray(np.abs(np.polyval(polynomial[::-1], np.exp(-1j * frequencies))) ** 2)


def invertible_factor(autocovariances: np.ndarray) -> tuple[np.ndarray, float]:
    """The invertible moving average with these autocovariances, and its shock's standard deviation."""
    order = int(np.flatnonzero(np.abs(autocovariances) >= 1e-13 * abs(autocovariances[0]))[-1])
    kept = autocovariances[: order + 1]
    roots = np.roots(np.concatenate([kept[:0:-1], kept]))
    polynomial = np.atleast_1d(np.poly(roots[np.argsort(np.abs(roots))[:order]]).real)
    return polynomial, float(np.sqrt(abs(kept[0]) / (polynomial @ polynomial)))


def smallest_zero(system: StateSpace) -> float | None:
    """The least modulus of a zero of the moving average, for as many series as shocks.

    Under one, the shocks cannot be recovered from the past of the series. None where the
    question has no answer: unequal numbers, or measurement error.
    """
    import scipy.linalg

    if len(system.variables) != len(system.shocks) or np.any(np.asarray(system.measurement_std)):
        return None
    t, r, z, d = map(np.asarray, (system.transition, system.impact, system.loading, system.direct))
    # Rosenbrock's pencil: singular at L = lag exactly where D + L Z (I - L T)⁻¹ R is.
    constant = np.block([[np.eye(len(t)), -r], [np.zeros_like(z), d]])
    on_lag = np.block([[t, np.zeros_like(r)], [-z, np.zeros_like(d)]])
    moduli = np.abs(scipy.linalg.eigvals(constant, on_lag))
    return float(moduli[np.isfinite(moduli)].min(initial=np.inf))
