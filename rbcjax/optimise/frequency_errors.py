"""After a maximum over frequencies: errors under unequal weights and fat tails, and Whittle's bias."""

import numpy as np

from rbcjax.objectives.frequency_domain import FrequencyDomain
from rbcjax.objectives.whittle import Whittle
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.curvature import Curvature, information_along
from rbcjax.parameters.region import Region


def _gradients(
    objective: FrequencyDomain, datasets: list[object], vector: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """The derivative along each of `rows`, with axes (data set, row)."""
    gradients = Batch(objective, datasets)(np.tile(vector, (len(datasets), 1)), np.arange(len(datasets)))[1]
    return np.asarray(np.where(rows.any(axis=0), gradients, 0) @ rows.T)


def _semidefinite(matrix: np.ndarray) -> np.ndarray:
    eigenvalues, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(axes * np.maximum(eigenvalues, 0) @ axes.T)


def with_frequency_errors(
    objective: FrequencyDomain, region: Region, vector: np.ndarray, shape: Curvature
) -> Curvature:
    """The sandwich gains the shocks' fourth cumulants; with unequal weights w the covariance becomes

        H(w)⁻¹ H(w²) H(w)⁻¹

    where H is minus the Hessian, since H(w²) and not H(w) is then the variance of the score.
    """
    if shape.term_slopes is None or not len(shape.term_slopes[0]):
        return shape
    # Along `basis` the information is the identity.
    (basis, scores), mask = shape.term_slopes, np.where(np.isnan(shape.covariance), np.nan, 1)
    kurtosis, impulses, mean = objective.shock_tails(vector)
    samples = [mean + each for each in (0 * impulses[0], *impulses, *-impulses)]
    gradients = _gradients(objective, list(map(objective.for_sample, samples)), vector, basis)
    quadratic = gradients[1:].reshape(2, len(impulses), -1).mean(axis=0) - gradients[0]
    variance = _semidefinite(scores @ scores.T + quadratic.T * kurtosis @ quadratic / objective.n_obs)
    shape = shape._replace(sandwich=mask * (basis.T @ variance @ basis))
    if isinstance(objective, Whittle) and (squared := objective.with_squared_weights()) is not None:
        variance = _semidefinite(information_along(Batch(objective, [squared]), region, vector, basis))
        shape = shape._replace(covariance=mask * (basis.T @ variance @ basis))
    return shape


def leakage_biases(
    objective: Whittle, region: Region, vector: np.ndarray, shape: Curvature
) -> dict[str, float]:
    """Each estimate's bias in standard errors: a Newton step on the score's expectation."""
    if shape.term_slopes is None or not len(basis := shape.term_slopes[0]):
        return {}
    leakage = objective.leakage(vector)
    datasets = [objective.arrays._replace(periodogram=each) for each in (leakage.expected, leakage.spectrum)]
    leaking, exact = _gradients(objective, [*datasets], vector, basis)
    errors = np.sqrt(np.diag(shape.covariance))
    biases = basis.T @ (leaking - exact) / np.where(errors > 0, errors, np.nan)
    return {name: bias for name, bias in region.space.named(biases).items() if np.isfinite(bias)}
