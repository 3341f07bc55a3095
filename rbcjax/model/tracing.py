"""Reads a JAX function of a few numbers as a graph of scalar operations.

Equations written in Python then get what those of a .mod file have: derivatives that know their zeros and
constants, and evaluation in the native core. A function that uses anything else stays in JAX.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.extend.core import Literal

from rbcjax.linalg.native.library import active_core
from rbcjax.model.formulas import vector_formulas
from rbcjax.model.graph import Graph, TooLarge

_SMOOTH = "exp log sqrt cbrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc"
_OPERATIONS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^", "neg": "negative"}
_OPERATIONS |= {name: name for name in _SMOOTH.split()}
# Past this many entries, a vector operation is better left to XLA.
_LARGEST_ARRAY = 10_000


class _Unsupported(Exception):
    pass


def _numbers(graph: Graph, value: Any) -> np.ndarray:
    if isinstance(value, jax.core.Tracer) or np.size(value) > _LARGEST_ARRAY:
        raise _Unsupported
    if np.asarray(value).dtype.kind not in "fi":
        raise _Unsupported
    return np.vectorize(graph.number, otypes=[int])(np.asarray(value))


def _rearranged(name: str, arrays: list[np.ndarray], options: dict[str, Any], shape: tuple[int, ...]) -> Any:
    """The result of an operation that only moves entries about, or a list of its results."""
    first = arrays[0]
    match name:
        case "convert_element_type" | "copy" | "squeeze":
            return first.reshape(shape)
        case "reshape" if options["dimensions"] is None:
            return first.reshape(shape)
        case "broadcast_in_dim":
            lengths = dict(zip(options["broadcast_dimensions"], first.shape, strict=True))
            return np.broadcast_to(first.reshape([lengths.get(axis, 1) for axis in range(len(shape))]), shape)
        case "slice":
            steps = options["strides"] or (1,) * first.ndim
            return first[tuple(map(slice, options["start_indices"], options["limit_indices"], steps))]
        case "concatenate":
            return np.concatenate(arrays, options["dimension"])
        case "stack":
            return np.stack(arrays, options["axis"])
        case "unstack":
            return list(np.moveaxis(first, options["axis"], 0))
        case "split":
            return np.split(first, np.cumsum(options["sizes"])[:-1], options["axis"])
    raise _Unsupported


def _applied(graph: Graph, equation: Any, arrays: list[np.ndarray]) -> Any:
    name, options, results = equation.primitive.name, equation.params, equation.outvars
    if name == "jit":
        return _evaluated(graph, options["jaxpr"], arrays)
    if not results or any(
        each.aval.dtype != np.float64 or each.aval.size > _LARGEST_ARRAY for each in results
    ):
        raise _Unsupported
    if name in ("integer_pow", "square"):
        name, arrays = "pow", [arrays[0], _numbers(graph, options.get("y", 2))]
    if name in _OPERATIONS:
        return np.vectorize(lambda *nodes: graph.apply(_OPERATIONS[name], *map(int, nodes)), [int])(*arrays)
    if name == "reduce_sum" and arrays[0].ndim == 1 == len(options["axes"]):
        return np.array(graph.total(arrays[0].tolist()))
    return _rearranged(name, arrays, options, results[0].aval.shape)


def _evaluated(graph: Graph, closed: Any, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Arrays of nodes stand for arrays of numbers."""
    jaxpr, constants = closed.jaxpr, map(partial(_numbers, graph), closed.consts)
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))

    def read(variable: Any) -> np.ndarray:
        return _numbers(graph, variable.val) if isinstance(variable, Literal) else np.asarray(known[variable])

    for equation in jaxpr.eqns:
        found = _applied(graph, equation, [*map(read, equation.invars)])
        known.update(zip(equation.outvars, found if isinstance(found, list) else [found], strict=True))
    return [*map(read, jaxpr.outvars)]


def traced_nodes(graph: Graph, function: Callable[[Array], Array], inputs: Sequence[int]) -> list[int] | None:
    """The nodes of `function` at the vector of these `inputs`, or None if the graph cannot hold it."""
    closed = jax.make_jaxpr(function)(jax.ShapeDtypeStruct((len(inputs),), float))
    try:
        return list(_evaluated(graph, closed, [np.array(inputs, int)])[0].tolist())
    except (_Unsupported, TooLarge):
        return None


def traced_formulas(function: Callable[[Array], Array], size: int) -> Callable[[Array], Array]:
    """`function` of a vector of this size, through the native core if it can go there."""
    found: list[Callable[[Array], Array]] = []

    def evaluated(vector: Array) -> Array:
        if not active_core().library:
            return function(vector)
        if not found:
            graph = Graph()
            inputs = [graph.symbol(str(j)) for j in range(size)]
            outputs = traced_nodes(graph, function, inputs)
            found.append(vector_formulas(graph, inputs, outputs, function) if outputs else function)
        return found[0](vector)

    return evaluated
