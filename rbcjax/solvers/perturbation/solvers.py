"""The solvers by perturbation: first order, and pruned second and third order."""

from dataclasses import dataclass

import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.model.structural import StructuralModel
from rbcjax.runtime.errors import ModelError, RbcjaxError, SolutionError
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.blanchard_kahn import explain
from rbcjax.solvers.perturbation.first_order import (
    Linearisation,
    linearise,
    solve_linear,
    trend_names,
    with_trends,
)
from rbcjax.solvers.perturbation.higher_order import Policy, higher_order_policy, require_room
from rbcjax.solvers.perturbation.pruning import pruned_space
from rbcjax.solvers.solver import Solved, Solver, compiled_solution, has_unit_roots
from rbcjax.statespace.monomials import count_monomials
from rbcjax.statespace.specification import first_failure
from rbcjax.statespace.system import StateSpace


def linearised(model: StructuralModel, vector: Array) -> Linearisation:
    """The equations' derivatives at the steady state."""
    return linearise(model.equations, model.values_at(vector))


compiled_linearisation = Direct(linearised)


def _require_equations(model: StructuralModel, order: int) -> None:
    model.require_no_households(f"A perturbation of order {order} in state space")
    if model.planner is not None:
        raise ModelError(
            f"{model.name} is a linear-quadratic approximation, and has no perturbation of order {order}.",
            "Write its first-order conditions as a Model.",
        )


@dataclass(frozen=True)
class FirstOrder(Solver):
    """The solver that linearises the equations, and finds their one stable solution.

    That solution is unique under the conditions of Blanchard and Kahn (1980).

    Examples:
        >>> rbc.load_model("hansen").solver
        FirstOrder()
    """

    order = 1
    pruning = True

    @property
    def name(self) -> str:
        return "first-order"

    def prepared(self, model: StructuralModel) -> StructuralModel:
        _require_equations(model, self.order)
        return model

    def solve(self, model: StructuralModel, vector: Array, variables: tuple[str, ...]) -> Solved:
        linear = linearised(model, vector)
        system, status = solve_linear(model.equations, linear)
        return Solved(with_trends(model.equations, system, variables), status, linear.values)

    def failure(self, model: StructuralModel, vector: np.ndarray, status: Status) -> SolutionError:
        return explain(model.equations, compiled_linearisation(model, vector), status)

    def state_names(self, model: StructuralModel) -> tuple[str, ...]:
        trends = trend_names(model.equations, model.variables)
        return (*model.equations.states, *(f"sum of {name}" for name in trends))


@dataclass(frozen=True)
class HigherOrder(Solver):
    """The solver that adds the terms of second and third order. Its moments are those of the pruned system.

    A model that is solved so has no likelihood, and is estimated from moments.

    Args:
        order: 2 or 3.
        pruning: Whether simulations are pruned too. Without that they can explode.

    Examples:
        >>> rbc.load_model("hansen").with_solver(rbc.HigherOrder(2)).solver.name
        'second-order'
    """

    order: int
    pruning: bool = True

    def __post_init__(self) -> None:
        if self.order not in (2, 3):
            raise RbcjaxError(f"The order is {self.order!r}.", "Give 2 or 3, or use FirstOrder().")

    @property
    def name(self) -> str:
        return "second-order" if self.order == 2 else "third-order"

    @property
    def linear(self) -> FirstOrder:
        return FirstOrder()

    def prepared(self, model: StructuralModel) -> StructuralModel:
        _require_equations(model, self.order)
        exact = model.in_exact_form()
        require_room(exact.equations, self.order)
        return exact

    def expanded(self, model: StructuralModel, linear: Linearisation) -> tuple[StateSpace, Policy, Array]:
        """All variables' first-order solution, the policy function's derivatives, and the status."""
        first, status = solve_linear(model.equations, linear)
        policy, is_accurate = higher_order_policy(model.equations, linear, first, self.order)
        return first, policy, first_failure(status, is_accurate, Status.INACCURATE)

    def solve(self, model: StructuralModel, vector: Array, variables: tuple[str, ...]) -> Solved:
        linear = linearised(model, vector)
        first, policy, status = self.expanded(model, linear)
        has_roots = has_unit_roots(self, model)
        system = pruned_space(model.equations, first, policy, variables, has_roots, self.pruning)
        return Solved(system, status, linear.values)

    def failure(self, model: StructuralModel, vector: np.ndarray, status: Status) -> SolutionError:
        if compiled_solution(self.linear, model, vector).status.item() != Status.OK:
            return self.linear.failure(model, vector, status)
        cause = f"{model.name} solves to first order here, but its {self.name} terms cannot be found."
        return SolutionError(cause, status.advice, status)

    def state_names(self, model: StructuralModel) -> tuple[str, ...]:
        return self.linear.state_names(model)

    def pruned_size(self, model: StructuralModel) -> int:
        return count_monomials(len(model.equations.timing.states), 0, self.order)
