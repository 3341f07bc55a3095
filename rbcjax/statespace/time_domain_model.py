"""A model whose process is a state space or a moving average, as exact likelihoods and moments need."""

from __future__ import annotations

from abc import abstractmethod
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.parameters.space import Params
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.status import Status
from rbcjax.statespace.linear_system import require_stationary
from rbcjax.statespace.specification import Specification, first_failure, require_model
from rbcjax.statespace.system import StateSpace


class TimeDomainModel(Specification):
    """Its states may have unit roots, as long as the observed variables do not load on them."""

    @property
    def has_state_space(self) -> bool:
        """Otherwise its system is a `MovingAverage`, which answers to the same methods."""
        return True

    @property
    def has_time_domain(self) -> bool:
        """False only for a user's own kind of process, which is known by its second moments alone."""
        return True

    @abstractmethod
    def system(self, vector: Array) -> tuple[StateSpace, Array]:
        """The system of all variables at a parameter vector, and its status."""

    def process_at(self, vector: Array) -> tuple[StateSpace, Array]:
        return self.system(vector)

    def state_space(self, params: Params | None = None) -> tuple[StateSpace, Array]:
        """The system and its status; works under `jit`, `grad` and `vmap`, and raises nothing."""
        return _traceable_system(self.moved_by(params), self.parameters.vector(params))

    def compiled_process(self, vector: np.ndarray) -> tuple[StateSpace, Status]:
        return cast(tuple[StateSpace, Status], super().compiled_process(vector))

    def solved(self, vector: np.ndarray) -> StateSpace:
        return cast(StateSpace, super().solved(vector))

    def stationary(self, vector: np.ndarray, variables: tuple[str, ...]) -> StateSpace:
        system = self.solved(vector).select(variables)
        return require_stationary(system) if self.has_time_domain else system

    def observed(self, vector: Array, variables: tuple[str, ...]) -> tuple[StateSpace, Array]:
        system, status = self.system(vector)
        system = system.select(variables)
        if self.has_time_domain:
            status = first_failure(status, system.is_stationary(), Status.NONSTATIONARY)
        return system, status

    def fourier_spectrum(self, vector: Array, variables: tuple[str, ...], length: int) -> tuple[Array, Array]:
        if not self.has_time_domain:
            return super().fourier_spectrum(vector, variables, length)
        system, status = self.observed(vector, variables)
        return system.fourier_spectrum(length), status

    @property
    def state_names(self) -> tuple[str, ...]:
        """What each state of `system` is."""
        if not self.has_state_space:
            return ()
        system = jax.eval_shape(self.system, self.parameters.defaults)[0]
        return tuple(f"state {j + 1}" for j in range(system.transition.shape[0]))

    @property
    def n_error_shocks(self) -> int:
        """So many of the last shocks are measurement errors that are correlated."""
        return 0

    @property
    def with_observation_trend(self) -> tuple[str, ...]:
        """The variables whose data have a linear trend that the system leaves out."""
        return ()

    def trend_slopes(self, vector: Array, variables: tuple[str, ...]) -> Array:
        """What each variable's data grow by in a period."""
        return jnp.zeros(len(variables))


def _system(model: TimeDomainModel, vector: Array) -> tuple[StateSpace, Array]:
    return model.system(vector)


_traceable_system = jax.jit(_system, static_argnums=0)


def require_time_domain(given: object, what: str) -> TimeDomainModel:
    """`what` is the subject of the error's sentence, such as 'The exact likelihood'."""
    model = require_model(given)
    if not (isinstance(model, TimeDomainModel) and model.has_time_domain):
        raise ModelError(
            f"{what} needs a state space or a moving average, and the process of {model.name} is neither.",
            "Use the Whittle likelihood, or return a MovingAverage.",
        )
    return model


def require_state_space(model: TimeDomainModel, what: str) -> None:
    if not model.has_state_space:
        raise ModelError(
            f"{what} needs a state space, and the solution of {model.name} is a moving average.",
            "Leave it out, or solve a model without households to first order.",
        )
