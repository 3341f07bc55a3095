"""Changes to a model that a program asks for: bounds on its variables, and a planner in place of a rule."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array

from rbcjax.model.constraints import Complementarity
from rbcjax.model.definition import Names, Size, parameter_names, scalars, shock_size, variable_names
from rbcjax.model.digest import digest_of
from rbcjax.model.discretion import automatic_curvature, under_discretion
from rbcjax.model.equations import Equations, ShockSize, Values
from rbcjax.model.jacobian import traced_jacobian
from rbcjax.model.ramsey import under_commitment
from rbcjax.model.structural import StructuralModel
from rbcjax.runtime.arrays import Scalar
from rbcjax.runtime.errors import ModelError, require_known, suggestion

# An equation's name, or its number from 1.
EquationName = str | int


@dataclass(frozen=True)
class Bound:
    """An occasionally binding constraint, for `Model.with_bounds`.

    The equation holds while the variable is inside its bounds. At the lower bound the equation's residual
    may be positive, and at the upper bound negative. So write a policy rule as `now.rate - rule`.

    Args:
        equation: Its name, or its number from 1.
        variable: The variable that is bounded.
        lower: The lowest level: a number, a parameter's name, or a function of p.
        upper: The highest.

    Examples:
        >>> zero_lower_bound = rbc.Bound("Taylor rule", "rate", lower=0)
    """

    equation: EquationName
    variable: str
    lower: Size | None = None
    upper: Size | None = None


def _row_of(equations: Equations, name: EquationName) -> int:
    named = [re.match(r"equation (?:\d+ )?'(.*?)'( \(line |$)", label) for label in equations.labels]
    rows = {match[1]: row for row, match in enumerate(named) if match}
    if isinstance(name, int) and 1 <= name <= len(equations.shown):
        return name - 1
    if name not in rows:
        by_number = f"Give its number, from 1 to {len(equations.shown)}."
        raise ModelError(
            f"The model has no equation {name!r}.", suggestion(str(name), rows) if rows else by_number
        )
    return rows[str(name)]


def _with_digest(
    model: StructuralModel, changed: Equations, added: Callable[..., object], *facts: object
) -> StructuralModel:
    """`added` is all that the change computes from the steady state and the parameters."""
    earlier, space = model.equations, model.parameters
    shapes = jax.eval_shape(earlier.steady_state, space.named(space.defaults))

    def digest(of_equations: str) -> str:
        # A new function each time, since JAX would answer from its cache for one that it has traced.
        return digest_of(of_equations, jax.make_jaxpr(lambda *point: added(*point))(*shapes), facts)

    def current_digest() -> str:
        return digest(earlier.current_digest() if earlier.current_digest else earlier.functions_digest)

    equations = replace(
        changed, functions_digest=digest(earlier.functions_digest), current_digest=current_digest
    )
    return replace(model, equations=equations)


def _number(level: ShockSize, values: Values) -> Array:
    if isinstance(level, str):
        require_known([level], values, "parameter")
    return jnp.asarray(
        values[level] if isinstance(level, str) else level(values) if callable(level) else level, float
    )


def _require_equations(model: StructuralModel, what: str) -> None:
    if model.planner is not None or model.equations.advice:
        raise ModelError(
            f"{model.name} is already a planner's solution, and takes no {what}.",
            "Start from a Model of its equations.",
        )
    if model.equations.regimes is not None:
        raise ModelError(
            f"{model.name} has occbin_constraints, and takes no {what} beside them.", "Remove that block."
        )


def with_bounds(model: StructuralModel, bounds: Mapping[str, Bound]) -> StructuralModel:
    _require_equations(model, "bounds")
    equations, every = model.equations, list(model.equations.bounds)
    for name, bound in bounds.items():
        if not isinstance(bound, Bound) or (bound.lower is None and bound.upper is None):
            raise ModelError(f"{name} is not a bound.", "Give one such as Bound('rule', 'rate', lower=0).")
        require_known([bound.variable], model.variables, "variable")
        lower, upper = (
            None if x is None else shock_size(x, model.parameters) for x in (bound.lower, bound.upper)
        )
        added = Complementarity(
            name, _row_of(equations, bound.equation), equations.variables.index(bound.variable), lower, upper
        )
        for other in every:
            if any(own == theirs for own, theirs in zip(added[:3], other[:3], strict=True)):
                cause = f"The bounds {other.name} and {name} share a name, an equation or a variable."
                raise ModelError(cause, "Give a variable's lower and upper bound in one Bound.")
        every.append(added)

    def levels(steady: Array, values: Values) -> list[Array]:
        return [_number(level, values) for bound in every for level in bound[3:] if level is not None]

    facts = [(*bound[:3], bound.lower is None) for bound in every]
    return _with_digest(model, replace(equations, bounds=tuple(every)), levels, facts)


def with_planner(
    model: StructuralModel,
    objective: Callable[[Names, Names], Scalar],
    discount: Size,
    replacing: EquationName | Iterable[EquationName],
    has_commitment: bool,
) -> StructuralModel:
    _require_equations(model, "planner")
    model = model.in_exact_form()
    base, space = model.equations, model.parameters
    names = [replacing] if isinstance(replacing, str | int) else list(replacing)
    dropped = sorted({_row_of(base, name) for name in names})
    if not dropped or not callable(objective):
        raise ModelError(
            "A planner needs an objective, and a rule to replace.",
            "Give a function of (now, p), and an equation's name.",
        )
    if base.bounds and not has_commitment:
        raise ModelError(
            "Discretion is solved for a linear model, and this one has bounds.",
            "Leave them out, or choose commitment.",
        )
    factor = shock_size(discount, space)

    def period_objective(variables: Array, values: Values) -> Array:
        value = objective(
            variable_names(variables, base.variables, base.logs), parameter_names(values, space)
        )
        return scalars({"the objective": value}, "`objective`")["the objective"]

    def discount_factor(values: Values) -> Array:
        return _number(factor, values)

    if has_commitment:
        changed = under_commitment(base, dropped, period_objective, discount_factor)
    else:
        kept = [row for row in range(len(base.variables)) if row not in dropped]
        jacobian = base.jacobian or (lambda steady, values: traced_jacobian(base, steady, values))
        curvature = automatic_curvature(period_objective)
        changed = replace(
            base, **under_discretion(base.variables, base.timing, jacobian, kept, curvature, discount_factor)
        )

    def added(steady: Array, values: Values) -> list[Array]:
        return [period_objective(steady, values), discount_factor(values)]

    return _with_digest(model, changed, added, dropped, has_commitment)
