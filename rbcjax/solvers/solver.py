"""What a solver is: a value that turns a structural model and its parameters into a linear system."""

from abc import ABC, abstractmethod
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.model.equations import Values
from rbcjax.model.structural import StructuralModel
from rbcjax.runtime.errors import SolutionError
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.statespace.linear_system import LinearSystem


class Solved(NamedTuple):
    system: LinearSystem
    status: Array
    # The parameters, with those that were derived, calibrated or set with the steady state.
    values: Values


class Solver(ABC):
    """It holds its settings and nothing of any model. Equal solvers share their compiled code."""

    order: int
    # Whether simulations are pruned.
    pruning: bool
    # Otherwise its system is a moving average.
    has_state_space = True

    @property
    @abstractmethod
    def name(self) -> str:
        """How results name the solution."""

    def prepared(self, model: StructuralModel) -> StructuralModel:
        """The model in the form that this solver takes, or an error that says why it cannot solve it."""
        return model

    @abstractmethod
    def solve(self, model: StructuralModel, vector: Array, variables: tuple[str, ...]) -> Solved:
        """The system of `variables`. This can be traced, and so raises nothing."""

    def on_host(self, model: StructuralModel, vector: np.ndarray) -> Solved:
        """The system of all variables, for code that is not being traced."""
        solved: Solved = compiled_solution(self, model, vector)
        return solved

    def holding(self, model: StructuralModel, vector: np.ndarray, moving: frozenset[str]) -> "Solver":
        """A solver that may rely on every parameter but the `moving` ones staying as in `vector`."""
        return self

    def released(self) -> "Solver":
        """The solver that relies on nothing."""
        return self

    def is_costly(self, model: StructuralModel) -> bool:
        """Whether a solution takes milliseconds, however few the variables."""
        return False

    @property
    def can_jump(self) -> bool:
        """Whether the solution has small jumps as the parameters that are not held move."""
        return False

    def notes_at(self, model: StructuralModel, vector: np.ndarray, variables: tuple[str, ...]) -> list[Note]:
        """What a reader should know about the accuracy of these variables' solution."""
        return []

    @abstractmethod
    def failure(self, model: StructuralModel, vector: np.ndarray, status: Status) -> SolutionError:
        """The error that explains a status other than OK."""

    @abstractmethod
    def state_names(self, model: StructuralModel) -> tuple[str, ...]:
        """What each state of the first-order system is."""

    @property
    def linear(self) -> "Solver":
        """The solver of this one's first-order terms."""
        return self

    def pruned_size(self, model: StructuralModel) -> int:
        """Roughly the size of the matrices that the moments need, if that is not the number of variables."""
        return 0


@partial(jax.jit, static_argnums=(0, 1, 2))
def traced_solution(
    solver: Solver, model: StructuralModel, variables: tuple[str, ...], vector: Array
) -> Solved:
    """`solver.solve`, whose trace and derivatives all the kernels of a model then share."""
    return solver.solve(model, vector, variables)


@partial(Direct, static_argnums=(0, 1))
def compiled_solution(solver: Solver, model: StructuralModel, vector: Array) -> Solved:
    """The system of all variables, for code that is not being traced."""
    return solver.solve(model, vector, model.variables)


@lru_cache(maxsize=64)
def has_unit_roots(solver: Solver, model: StructuralModel) -> bool:
    """At the default values. Removing unit roots is dear, so other models skip it."""
    if not solver.has_state_space:
        return False
    with jax.core.eval_context():
        system, status, _ = compiled_solution(solver.linear, model, model.parameters.defaults)
        if status.item() != Status.OK:
            return False
        transition = np.asarray(system.transition)
    n_states = len(model.equations.timing.states)
    return bool(np.any(np.abs(np.linalg.eigvals(transition[:n_states, :n_states])) > 0.99999))
