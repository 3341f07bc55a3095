"""The log posterior density, as a batch that the search can maximise."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.objectives.base import Evaluation, Objective
from rbcjax.optimise.batches import Batch
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.runtime.arrays import AnyArray, Tree
from rbcjax.runtime.status import Status


class PosteriorBatch(Batch):
    """Adds the log prior outside the likelihood's compiled code, which therefore stays shared.

    With `unconstrained` it is the density of the samplers' coordinates, whose modes are never on a bound.
    """

    has_prior = True

    def __init__(
        self, objective: Objective, prior: JointPrior, unconstrained: bool = False, is_brief: bool = False
    ) -> None:
        super().__init__(objective, is_brief=is_brief)

        def log_prior(vector: Array) -> Array:
            return prior.log_density(vector) + (
                prior.to_vector(prior.to_point(vector))[1] if unconstrained else 0
            )

        def added(vector: Array, value: Array, status: Array, gradient: Array) -> tuple[Array, Array, Array]:
            density, prior_gradient = jax.value_and_grad(log_prior)(vector)
            is_inside = jnp.isfinite(density)
            return (
                jnp.where(is_inside, value + density, -jnp.inf),
                jnp.where(is_inside, status, Status.OUT_OF_BOUNDS),
                jnp.where(is_inside, gradient + prior_gradient, 0),
            )

        self._added = Direct(jax.vmap(added), ())
        self._log_priors = Direct(jax.vmap(log_prior), ())

    def chunk(self, vectors: AnyArray, dataset: np.ndarray) -> tuple[Evaluation, Tree]:
        found, gradients = super().chunk(vectors, dataset)
        values, statuses, gradients = self._added.for_use(self.is_brief)(
            vectors, found.value, found.status, gradients
        )
        return found._replace(value=values, status=statuses), gradients

    def _values_of_chunk(self, vectors: np.ndarray, dataset: int) -> Evaluation:
        found, densities = super()._values_of_chunk(vectors, dataset), self._log_priors(vectors)
        is_inside = np.isfinite(densities)
        values = np.where(is_inside, found.value + np.where(is_inside, densities, 0), -np.inf)
        statuses = np.where(is_inside, found.status, Status.OUT_OF_BOUNDS).astype(np.int32)
        return found._replace(value=values, status=statuses)
