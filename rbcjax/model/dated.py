"""A model's equations in any one period of a path, with their derivatives there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.stacked import LAG, LEAD, NOW
from rbcjax.model.formulas import Formulas, derivative_rows, vector_formulas
from rbcjax.model.graph import Graph


class Functions(NamedTuple):
    """A period's point holds the lagged, current, next and exogenous variables, and the constants."""

    # Each derivative's equation, date and variable.
    places: tuple[tuple[int, int, int], ...]
    # From the steady state and the parameters, as one vector: what is the same in every period.
    constants: Callable[[Array], Array]
    residuals: Callable[[Array], Array]
    # The residuals and the derivatives, of a point.
    linearised: Callable[[Array], Sequence[Array]]


@dataclass(frozen=True, eq=False)
class DatedEquations:
    """The model's own variables and equations come first, and then any helpers for long leads and lags."""

    variables: tuple[str, ...]
    labels: tuple[str, ...]
    logs: frozenset[str]
    exogenous: tuple[str, ...]
    # Their levels in the steady state.
    baseline: tuple[float, ...]
    parameters: tuple[str, ...]
    functions: Functions
    # All of `variables` in the steady state, from the model's steady state and the parameters by name.
    at_rest: Callable[[Array, dict[str, Array]], Array]

    def dated(self, date: int) -> list[int]:
        """The variables that appear with a lag, in the present or with a lead."""
        return sorted({variable for _, own, variable in self.functions.places if own == date})


def _constant_parts(graph: Graph, roots: Sequence[int], varying: Sequence[int]) -> list[int]:
    """The largest parts of these formulas that do not vary, and so are computed once for a whole path."""
    varies, parts = set(varying), dict[int, None]()
    for position in graph.reachable(roots):
        arguments = graph.nodes[position].arguments
        if not varies.isdisjoint(arguments):
            varies.add(position)
            parts |= dict.fromkeys(arguments)
    return [part for part in parts | dict.fromkeys(roots) if part not in varies and graph.value(part) is None]


def symbolic_functions(
    graph: Graph, residuals: Sequence[int], varying: Sequence[int], given: Sequence[int]
) -> Functions:
    """`varying` has the symbols of a point but for the constants, and `given` those that these come from."""
    size = len(residuals)
    rows = derivative_rows(graph, residuals, varying[: 3 * size])
    entries = {
        (equation, *divmod(column, size)): node
        for equation, row in enumerate(rows)
        for column, node in sorted(row.items())
        if node != graph.zero
    }
    outputs = [*residuals, *entries.values()]
    constants = _constant_parts(graph, outputs, varying)
    inputs = [*varying, *constants]
    both = Formulas(graph, inputs, [dict(enumerate(outputs))], [size, len(entries)])
    return Functions(
        places=tuple(entries),
        constants=vector_formulas(graph, given, constants),
        residuals=vector_formulas(graph, inputs, residuals),
        linearised=lambda point: [part[0] for part in both.at(point)],
    )


def automatic_functions(
    residuals: Callable[[Array], Array], size: int, states: Sequence[int], forward: Sequence[int]
) -> Functions:
    """For equations that are not formulas. Any of them may then depend on any variable."""
    columns = [*((LAG, j) for j in states), *((NOW, j) for j in range(size)), *((LEAD, j) for j in forward)]
    positions = [date * size + j for date, j in columns]

    def linearised(point: Array) -> Sequence[Array]:
        def along(tangent: Array) -> tuple[Array, Array]:
            return jax.jvp(residuals, (point,), (tangent,))

        values, derivatives = jax.vmap(along, out_axes=(None, 1))(jnp.asarray(np.eye(len(point))[positions]))
        return values, derivatives.ravel()

    places = tuple((equation, *column) for equation in range(size) for column in columns)
    return Functions(places, lambda given: given, residuals, linearised)
