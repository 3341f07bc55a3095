"""The derivatives of equations that are written in Python, at the steady state."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.native.library import active_core
from rbcjax.linalg.quadratic import Timing
from rbcjax.model.equations import Equations, Residuals, Values
from rbcjax.model.formulas import Formulas, derivative_rows
from rbcjax.model.graph import Graph, TooLarge
from rbcjax.model.tracing import traced_nodes
from rbcjax.runtime.arrays import AnyArray

# Of one vector: the lagged, current and expected variables, the shocks, the steady state and the values.
_OfVector = Callable[[Array], Array]


def _automatic(residuals: _OfVector, order: int, n_shocks: int, columns: list[int], given: Array) -> Array:
    """The derivatives by those entries of the vector, and last the residuals. `given` ends the vector."""
    point = jnp.concatenate([given[:order]] * 3 + [jnp.zeros(n_shocks)])

    def along(tangent: AnyArray) -> tuple[Array, Array]:
        return jax.jvp(lambda moved: residuals(jnp.concatenate([moved, given])), (point,), (tangent,))

    values, derivatives = jax.vmap(along, out_axes=(None, 1))(np.eye(len(point))[columns])
    return jnp.hstack([derivatives, values[:, None]])


@lru_cache(maxsize=32)
def _linearisation(
    residuals: Residuals, timing: Timing, order: int, n_shocks: int, names: tuple[str, ...], is_native: bool
) -> Callable[[Array], Sequence[Array]]:
    moving = 3 * order + n_shocks
    columns = [*(2 * order + j for j in timing.forward), *range(order, 2 * order), *timing.states]
    columns += range(3 * order, moving)
    widths = [len(timing.forward), order, len(timing.states), n_shocks, 1]

    def of_vector(vector: Array) -> Array:
        lag, now, lead, shock, steady, values = jnp.split(vector, np.cumsum([order] * 3 + [n_shocks, order]))
        return residuals(lag, now, lead, shock, steady, dict(zip(names, jnp.unstack(values), strict=True)))

    automatic, graph = partial(_automatic, of_vector, order, n_shocks, columns), Graph()
    symbols = [graph.symbol(str(j)) for j in range(moving + order + len(names))]
    if is_native and (roots := traced_nodes(graph, of_vector, symbols)):
        given = symbols[moving:]
        resting = dict(zip(symbols, given[:order] * 3 + [graph.zero] * n_shocks + given, strict=True))
        at_rest = graph.rewriter(lambda node: resting[graph.add(node)])
        with suppress(TooLarge):
            rows = [
                {column: at_rest(node) for column, node in (row | {len(columns): root}).items()}
                for root, row in zip(
                    roots, derivative_rows(graph, roots, [symbols[j] for j in columns]), strict=True
                )
            ]
            return Formulas(graph, given, rows, widths, automatic).at
    return lambda given: jnp.split(automatic(given), np.cumsum(widths)[:-1], axis=1)


def traced_jacobian(equations: Equations, steady: Array, values: Values) -> Sequence[Array]:
    """What `Equations.jacobian` gives, for equations that have none."""
    sizes = len(equations.variables), len(equations.shocks)
    function = _linearisation(
        equations.residuals, equations.timing, *sizes, tuple(values), bool(active_core().library)
    )
    return function(jnp.concatenate([steady, jnp.array(list(values.values()), float)]))
