"""Solves a model at one point, to any order."""

from typing import Literal, overload

from rbcjax.parameters.space import Params
from rbcjax.runtime.errors import ModelError
from rbcjax.solvers.perturbation.model import Model
from rbcjax.solvers.perturbation.pruned_solution import PrunedSolution, pruned_solution
from rbcjax.solvers.perturbation.solution import Solution


@overload
def solve(model: Model, params: Params | None = None, *, order: Literal[2, 3]) -> PrunedSolution: ...
@overload
def solve(model: Model, params: Params | None = None, *, order: int | None = None) -> Solution: ...
def solve(model: Model, params: Params | None = None, *, order: int | None = None) -> Solution:
    """Find a model's steady state and its policy function.

    Args:
        model: A `Model` or a `LinearQuadratic`.
        params: The values that differ from the model's defaults.
        order: Of the perturbation, 1 to 3; by default the model's own, which is 1 unless `at_order` made it.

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
    model, vector = model if order is None else model.at_order(order), model.parameters.checked(params)
    if model.order > 1:
        return pruned_solution(model, vector)
    return Solution(model, model.parameters.named(vector), model.solved(vector))
