"""Evaluates part of the graph in JAX.

A small program is traced node by node. In a large one, all nodes of one operation and depth
become one vector operation, so that compile time follows the depth and not the size.
"""

from collections import defaultdict
from collections.abc import Sequence

import jax.numpy as jnp
import jax.scipy.special
import numpy as np
from jax import Array

from rbcjax.model.graph import Graph, operations

_OPERATIONS = operations(jnp, jax.scipy.special.erf, jax.scipy.special.erfc)
# Vectors pay for their gathers only if they hold this many nodes on average.
_WORTHWHILE_WIDTH = 6


class Program:
    """The `outputs` as a function of one vector, which holds the values of the `inputs`."""

    def __init__(self, graph: Graph, inputs: Sequence[int], outputs: Sequence[int]) -> None:
        self._graph, self._inputs, self._outputs = graph, list(inputs), list(outputs)
        self._numbers: dict[int, float] = {}
        depth: dict[int, int] = defaultdict(int)
        groups = defaultdict(list)
        for position in graph.reachable(outputs, set(inputs)):
            node = graph.nodes[position]
            if node.kind == "number":
                self._numbers[position] = node.label
                continue
            depth[position] = 1 + max(depth[argument] for argument in node.arguments)
            # A fixed exponent must not get a derivative: that would take the log of the base.
            is_fixed_power = node.kind == "^" and graph.value(node.arguments[1]) is not None
            groups[depth[position], node.kind, is_fixed_power].append(position)
        self._groups = sorted(groups.items())

    def __call__(self, vector: Array) -> Array:
        if sum(len(group) for _, group in self._groups) < _WORTHWHILE_WIDTH * len(self._groups):
            return self._node_by_node(vector)
        slots = {position: j for j, position in enumerate([*self._inputs, *self._numbers])}
        table = jnp.concatenate([vector, np.array(list(self._numbers.values()), float)])
        for (_, kind, is_fixed_power), group in self._groups:
            columns = list(zip(*(self._graph.nodes[position].arguments for position in group), strict=True))
            operands = [table[np.array([slots[a] for a in column])] for column in columns]
            if is_fixed_power:
                operands[1] = jnp.asarray(np.array([self._numbers[a] for a in columns[1]]))
            slots.update({position: len(table) + j for j, position in enumerate(group)})
            table = jnp.concatenate([table, _OPERATIONS[kind](*operands)])
        return table[np.array([slots[position] for position in self._outputs], int)]

    def _node_by_node(self, vector: Array) -> Array:
        values = self._numbers | dict(zip(self._inputs, jnp.unstack(vector), strict=True))
        for (_, kind, _), group in self._groups:
            for position in group:
                values[position] = _OPERATIONS[kind](
                    *(values[a] for a in self._graph.nodes[position].arguments)
                )
        return jnp.array([values[position] for position in self._outputs], float)


class MatrixProgram:
    """A sparse matrix of nodes; each distinct entry is computed once."""

    def __init__(
        self, graph: Graph, inputs: Sequence[int], rows: Sequence[dict[int, int]], width: int
    ) -> None:
        distinct = dict.fromkeys([graph.zero, *(node for row in rows for node in row.values())])
        slots = {node: j for j, node in enumerate(distinct)}
        self._program = Program(graph, inputs, list(slots))
        entries = [
            (i * width + j, slots[node]) for i, row in enumerate(rows) for j, node in sorted(row.items())
        ]
        self._places, self._slots = np.array(entries, int).reshape(-1, 2).T
        self._shape = len(rows), width

    def __call__(self, vector: Array) -> Array:
        flat = jnp.zeros(np.prod(self._shape)).at[self._places]
        entries = self._program(vector)[self._slots]
        return flat.set(entries, unique_indices=True, indices_are_sorted=True).reshape(self._shape)
