"""Hands part of the graph to the native core, which evaluates it with nothing to compile."""

from collections.abc import Callable, Sequence
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.native.kernel import NativeKernel
from rbcjax.linalg.native.library import active_core
from rbcjax.linalg.native.primitives import Matrices, Shape
from rbcjax.model.graph import Graph
from rbcjax.model.program import MatrixProgram, Program


class Formulas(NativeKernel):
    """A sparse matrix of nodes, cut into blocks of columns with these `widths`.

    It is a function of one vector, which holds the values of the `inputs`. `in_jax` is the same function.
    """

    name = "formulas"

    def __init__(
        self,
        graph: Graph,
        inputs: Sequence[int],
        rows: Sequence[dict[int, int]],
        widths: Sequence[int],
        in_jax: Callable[[Array], Array] | None = None,
    ) -> None:
        self._graph, self._inputs, self._rows, self._widths = graph, list(inputs), rows, widths
        self._in_jax = in_jax or MatrixProgram(graph, inputs, rows, sum(widths))
        self._needed = graph.reachable((node for row in rows for node in row.values()), set(inputs))
        self._numbers = [node for node in self._needed if graph.value(node) is not None]
        self.smooth_outputs = len(widths)

    def twin(self, *inputs: Array) -> Matrices:
        whole = self._in_jax(inputs[0][0]).reshape(len(self._rows), sum(self._widths))
        return jnp.split(whole, np.cumsum(self._widths)[:-1], axis=1)

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        return [(len(self._rows), width) for width in self._widths]

    @cached_property
    def _listing(self) -> list[int]:
        """In the form that core/formulas.hpp describes."""
        graph, codes = self._graph, {name: code for code, name in enumerate(active_core().operations)}
        steps = [node for node in self._needed if graph.value(node) is None]
        slots = {node: j for j, node in enumerate([*self._inputs, *self._numbers, None, *steps])}
        listing = [len(steps), len(self._widths)]
        for kind, arguments, *_ in (graph.nodes[node] for node in steps):
            if kind == "^" and graph.value(arguments[1]) == 2:
                kind, arguments = "*", arguments[:1] * 2
            listing += [codes[kind], *(slots[argument] for argument in (*arguments, None)[:2])]
        for end, width in zip(np.cumsum(self._widths).tolist(), self._widths, strict=True):
            entries = [
                (i * width + j - (end - width), slots[node])
                for i, row in enumerate(self._rows)
                for j, node in row.items()
                if end - width <= j < end and node != graph.zero
            ]
            listing += [len(entries), *(number for entry in entries for number in entry)]
        return listing

    def settings(self) -> Sequence[int]:
        return self._listing

    def at(self, vector: Array) -> Matrices:
        return self(vector[None], np.array([[self._graph.value(node) for node in self._numbers]], float))


def vector_formulas(
    graph: Graph,
    inputs: Sequence[int],
    outputs: Sequence[int],
    in_jax: Callable[[Array], Array] | None = None,
) -> Callable[[Array], Array]:
    """The same for a vector of nodes."""
    twin = in_jax or Program(graph, inputs, outputs)
    formulas = Formulas(graph, inputs, [dict(enumerate(outputs))], [len(outputs)], twin)
    return lambda vector: formulas.at(vector)[0][0]


def derivative_rows(graph: Graph, outputs: Sequence[int], symbols: Sequence[int]) -> list[dict[int, int]]:
    """For each output, its derivatives that are not zero, by the position of their symbol."""
    column_of = {symbol: j for j, symbol in enumerate(symbols)}
    gradients = graph.gradients(list(outputs), lambda node: graph.add(node) in column_of)
    return [{column_of[symbol]: node for symbol, node in gradient.items()} for gradient in gradients]


def derivative_formulas(
    graph: Graph, inputs: Sequence[int], outputs: Sequence[int], symbols: Sequence[int]
) -> Callable[[Array], Array]:
    """The Jacobian of the `outputs` by the `symbols`."""
    formulas = Formulas(graph, inputs, derivative_rows(graph, outputs, symbols), [len(symbols)])
    return lambda vector: formulas.at(vector)[0]
