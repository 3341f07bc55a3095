"""The derivatives of equations that are written in Python, at the steady state."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.native.library import active_core
from rbcjax.linalg.quadratic import Timing
from rbcjax.model.equations import Equations, Residuals, Values
from rbcjax.model.graph import Graph, TooLarge
from rbcjax.model.symbolic import Symbolic
from rbcjax.model.tracing import traced_nodes
from rbcjax.model.values import stacked_values
from rbcjax.runtime.arrays import AnyArray


def packed(steady: Array, values: Values) -> Array:
    return jnp.concatenate([steady, stacked_values(values, list(values))])


class Flattened(NamedTuple):
    """The residuals as a function of one vector.

    It holds the lagged, current and expected variables and the shocks; and then what is `packed`.
    """

    residuals: Residuals
    timing: Timing
    size: int
    n_shocks: int
    names: tuple[str, ...]

    @classmethod
    def of(cls, equations: Equations, values: Values) -> "Flattened":
        sizes = len(equations.variables), len(equations.shocks)
        return cls(equations.residuals, equations.timing, *sizes, tuple(values))

    @property
    def columns(self) -> list[int]:
        """The places of the leads, variables, lags and shocks."""
        size, (states, forward) = self.size, self.timing
        return [
            *(2 * size + j for j in forward),
            *range(size, 2 * size),
            *states,
            *range(3 * size, 3 * size + self.n_shocks),
        ]

    def __call__(self, vector: Array) -> Array:
        *dated, values = jnp.split(vector, np.cumsum([self.size] * 3 + [self.n_shocks, self.size]))
        lag, now, lead, shock, steady = dated
        return self.residuals(
            lag, now, lead, shock, steady, dict(zip(self.names, jnp.unstack(values), strict=True))
        )

    def around(self, given: Array) -> tuple[Callable[[Array], Array], Array]:
        """The residuals of the dated variables and the shocks alone, and those at the steady state."""
        point = jnp.concatenate([given[: self.size]] * 3 + [jnp.zeros(self.n_shocks)])
        return lambda moved: self(jnp.concatenate([moved, given])), point

    def automatic(self, given: Array) -> Array:
        """The derivatives by the columns, and last the residuals."""
        function, point = self.around(given)

        def along(tangent: AnyArray) -> tuple[Array, Array]:
            return jax.jvp(function, (point,), (tangent,))

        values, derivatives = jax.vmap(along, out_axes=(None, 1))(np.eye(len(point))[self.columns])
        return jnp.hstack([derivatives, values[:, None]])

    def symbolic(self) -> Symbolic | None:
        """None if the equations use an operation that the graph does not have."""
        graph, moving = Graph(), 3 * self.size + self.n_shocks
        symbols = [graph.symbol(str(j)) for j in range(moving + self.size + len(self.names))]
        if not (roots := traced_nodes(graph, self.__call__, symbols)):
            return None
        given = symbols[moving:]
        resting = dict(
            zip(symbols, given[: self.size] * 3 + [graph.zero] * self.n_shocks + given, strict=True)
        )
        at_rest = graph.rewriter(lambda node: resting[graph.add(node)])
        return Symbolic(graph, roots, [symbols[j] for j in self.columns], at_rest, given, packed)


@lru_cache(maxsize=32)
def _linearisation(flat: Flattened, is_native: bool) -> Callable[[Array, Values], Sequence[Array]]:
    widths = [len(flat.timing.forward), flat.size, len(flat.timing.states), flat.n_shocks, 1]
    if is_native and (symbolic := flat.symbolic()):
        with suppress(TooLarge):
            return symbolic.jacobian(widths, flat.automatic)
    return lambda *point: jnp.split(flat.automatic(packed(*point)), np.cumsum(widths)[:-1], axis=1)


def traced_jacobian(equations: Equations, steady: Array, values: Values) -> Sequence[Array]:
    """What `Equations.jacobian` gives, for equations that have none."""
    return _linearisation(Flattened.of(equations, values), bool(active_core().library))(steady, values)
