"""What a likelihood of frequencies needs of a model: a map from its parameters to a linear process."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct, as_jax_arrays
from rbcjax.parameters.parameterised import Parameterised
from rbcjax.runtime.errors import ModelError, SolutionError
from rbcjax.runtime.status import Status
from rbcjax.statespace.bands import fourier_frequencies
from rbcjax.statespace.process import LinearProcess


def first_failure(status: Array, passed: Array, failure: Status) -> Array:
    """`status`, unless that is OK and this further check was not `passed`."""
    return jnp.where((status == Status.OK) & ~passed, failure, status).astype(jnp.int32)


class Specification(Parameterised, ABC):
    """A family of linear processes. Equal specifications share their compiled code."""

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    # The variables that data are matched to by default.
    observables: tuple[str, ...]
    # An ARMA or VAR: it takes any series as its variables, and has neither a calibration nor a constant.
    is_reduced_form = False

    @abstractmethod
    def process_at(self, vector: Array) -> tuple[LinearProcess, Array]:
        """The process of all variables at a parameter vector, and its status. This can be traced."""

    def compiled_process(self, vector: np.ndarray) -> tuple[LinearProcess, Status]:
        """`process_at` for code that is not being traced."""
        process, code = _compiled_process(self, vector)
        return as_jax_arrays(process), Status(code.item())

    def solved(self, vector: np.ndarray) -> LinearProcess:
        """The process at `vector`, or an error that explains why there is none."""
        process, status = self.compiled_process(vector)
        if status != Status.OK:
            raise self.failure(vector, status)
        return process

    def failure(self, vector: np.ndarray, status: Status) -> SolutionError:
        """The error that explains a status other than OK."""
        return SolutionError(f"{self.name} is {status.label} here.", status.advice, status)

    def stationary(self, vector: np.ndarray, variables: tuple[str, ...]) -> LinearProcess:
        """The stationary process of `variables`, or an error that explains why there is none."""
        return self.solved(vector).select(variables)

    def observed(self, vector: Array, variables: tuple[str, ...]) -> tuple[LinearProcess, Array]:
        """The twin of `stationary` that can be traced, with a status in place of the error."""
        process, status = self.process_at(vector)
        return process.select(variables), status

    def fourier_spectrum(self, vector: Array, variables: tuple[str, ...], length: int) -> tuple[Array, Array]:
        """The observed spectrum at 2πj / length, with axes (variable, variable, j); and the status."""
        process, status = self.observed(vector, variables)
        spectrum = jnp.moveaxis(process.spectrum(fourier_frequencies(length)), 0, -1)
        return spectrum.real if len(variables) == 1 else spectrum, status

    @property
    def with_error(self) -> tuple[str, ...]:
        """The variables that are observed with measurement error."""
        return ()

    def for_estimation(self) -> Self:
        """The model that objectives use."""
        return self

    def for_series(self, deviations: Mapping[str, float]) -> Self:
        """The model that objectives use for series of these names and standard deviations."""
        return self.for_estimation()


@Direct
def _compiled_process(model: Specification, vector: Array) -> tuple[LinearProcess, Array]:
    return model.process_at(vector)


def require_model(given: object) -> Specification:
    if isinstance(given, Specification):
        return given
    if isinstance(given, Parameterised):
        raise ModelError(f"{given.name} is a set of conditions, with no model.", "Pass a model of its own.")
    raise ModelError(f"{given!r} is not a model.", "Get one from load_model.")
