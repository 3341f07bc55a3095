"""A model's equations as formulas, from which derivatives of any order are taken."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from jax import Array

from rbcjax.model.formulas import Formulas, derivative_rows
from rbcjax.model.graph import Graph


class Symbolic(NamedTuple):
    graph: Graph
    residuals: Sequence[int]
    # The symbols of the leads, the variables, the lags and the shocks.
    columns: Sequence[int]
    # Rewrites a node at the steady state, in terms of the `inputs`.
    at_rest: Callable[[int], int]
    inputs: Sequence[int]
    # The inputs' values, from the steady state and the parameters.
    given: Callable[[Array, dict[str, Array]], Array]
    # The symbols that are levels, although derivatives are by their logs.
    in_logs: Collection[int] = ()

    def derivatives(self, nodes: Sequence[int], first: int = 0) -> list[dict[int, int]]:
        """Each node's that are not zero, by column, from the column `first` on."""
        own = self.columns[first:]
        return [
            {
                first + j: self.graph.apply("*", node, own[j]) if own[j] in self.in_logs else node
                for j, node in row.items()
            }
            for row in derivative_rows(self.graph, nodes, own)
        ]

    def jacobian(
        self, widths: Sequence[int], in_jax: Callable[[Array], Array] | None = None
    ) -> Callable[[Array, dict[str, Array]], Sequence[Array]]:
        """What `Equations.jacobian` is."""
        rows = [
            {column: self.at_rest(node) for column, node in (row | {len(self.columns): root}).items()}
            for root, row in zip(self.residuals, self.derivatives(self.residuals), strict=True)
        ]
        formulas = Formulas(self.graph, self.inputs, rows, widths, in_jax)
        return lambda steady, values: formulas.at(self.given(steady, values))
