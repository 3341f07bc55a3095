"""Solves a model at one point, to any order."""

from typing import Literal, overload

from rbcjax.parameters.space import Params
from rbcjax.runtime.errors import ModelError, RbcjaxError
from rbcjax.solvers.model import Model
from rbcjax.solvers.perturbation.solvers import HigherOrder
from rbcjax.solvers.pruned_solution import PrunedSolution, pruned_solution
from rbcjax.solvers.solution import Solution
from rbcjax.solvers.solver import Solver


@overload
def solve(model: Model, params: Params | None = None, *, order: Literal[2, 3]) -> PrunedSolution: ...
@overload
def solve(model: Model, params: Params | None = None, *, solver: HigherOrder) -> PrunedSolution: ...
@overload
def solve(
    model: Model, params: Params | None = None, *, order: int | None = None, solver: Solver | None = None
) -> Solution: ...
def solve(
    model: Model, params: Params | None = None, *, order: int | None = None, solver: Solver | None = None
) -> Solution:
    """Find a model's steady state and its policy function, or in sequence space its impulse responses.

    Args:
        model: A `Model` or a `LinearQuadratic`.
        params: The values that differ from the model's defaults.
        order: Of the perturbation, 1 to 3; by default the model's own, which is 1 unless `at_order` made it.
        solver: In place of an order, a solver such as `HigherOrder(2, pruning=False)`.

    Returns:
        The solution. Above first order it is a `PrunedSolution`.

    Raises:
        SolutionError: If there is no steady state, or the Blanchard-Kahn conditions fail. It says why.

    Examples:
        >>> solution = rbc.solve(rbc.load_model("hansen"), {"rho": 0.9})
        >>> print(f"{solution.steady_levels['output']:.2f}")
        1.06
    """
    if not isinstance(model, Model):
        raise ModelError(f"{model!r} is not an economic model.", "Pass one such as load_model('rbc').")
    if order is not None and solver is not None:
        raise RbcjaxError("Both an order and a solver were given.", "Give one of them.")
    if order is not None:
        model = model.at_order(order)
    if solver is not None:
        model = model.with_solver(solver)
    vector = model.parameters.checked(params)
    if isinstance(model.solver, HigherOrder):
        return pruned_solution(model, model.solver, vector)
    system = model.solved(vector)
    values = model.solver.on_host(model.structural, vector).values
    as_numbers = {name: value.item() for name, value in values.items()}
    notes = model.accuracy_notes(vector, model.variables)
    return Solution(model, model.parameters.named(vector), system, _values=as_numbers, notes=notes)
