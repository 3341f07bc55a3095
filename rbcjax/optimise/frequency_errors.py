"""After a maximum over frequencies: errors under unequal weights and fat tails, and Whittle's bias."""

import numpy as np

from rbcjax.objectives.base import Objective
from rbcjax.objectives.protocols import ApproximateScores, CorrelatedScores
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.curvature import Curvature, information_along
from rbcjax.parameters.region import Region
from rbcjax.runtime.arrays import Tree


def _gradients(
    objective: Objective, datasets: list[Tree], vector: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """The derivative along each of `rows`, with axes (data set, row)."""
    gradients = Batch(objective, datasets, is_brief=True)(
        np.tile(vector, (len(datasets), 1)), np.arange(len(datasets))
    )[1]
    return np.asarray(np.where(rows.any(axis=0), gradients, 0) @ rows.T)


def _semidefinite(matrix: np.ndarray) -> np.ndarray:
    eigenvalues, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(axes * np.maximum(eigenvalues, 0) @ axes.T)


def with_frequency_errors(
    objective: Objective, region: Region, vector: np.ndarray, shape: Curvature
) -> Curvature:
    """The sandwich gains the shocks' fourth cumulants; with unequal weights w the covariance becomes

        H(w)⁻¹ H(w²) H(w)⁻¹

    where H is minus the Hessian, since H(w²) and not H(w) is then the variance of the score.
    """
    if shape.scores is None or not len(shape.scores[0]):
        return shape
    # Along `basis` the information is the identity.
    (basis, scores), mask = shape.scores, np.where(np.isnan(shape.covariance), np.nan, 1)
    if isinstance(objective, CorrelatedScores):
        kurtosis, impulses, mean = objective.shock_tails(vector)
        samples = [mean + each for each in (0 * impulses[0], *impulses, *-impulses)]
        gradients = _gradients(objective, list(map(objective.for_sample, samples)), vector, basis)
        quadratic = gradients[1:].reshape(2, len(impulses), -1).mean(axis=0) - gradients[0]
        variance = _semidefinite(scores @ scores.T + quadratic.T * kurtosis @ quadratic / objective.n_obs)
        shape = shape._replace(sandwich=mask * (basis.T @ variance @ basis))
    if isinstance(objective, ApproximateScores) and (squared := objective.with_squared_weights()) is not None:
        variance = _semidefinite(
            information_along(Batch(objective, [squared], is_brief=True), region, vector, basis)
        )
        shape = shape._replace(covariance=mask * (basis.T @ variance @ basis))
    return shape


def score_biases(
    objective: Objective, region: Region, vector: np.ndarray, shape: Curvature
) -> dict[str, float]:
    """Each estimate's bias in standard errors: a Newton step on the score's expectation."""
    if (
        not isinstance(objective, ApproximateScores)
        or shape.scores is None
        or not len(basis := shape.scores[0])
    ):
        return {}
    expected, ideal = _gradients(objective, objective.expected_and_ideal(vector), vector, basis)
    errors = np.sqrt(np.diag(shape.covariance))
    biases = basis.T @ (expected - ideal) / np.where(errors > 0, errors, np.nan)
    return {name: bias for name, bias in region.space.named(biases).items() if np.isfinite(bias)}
