"""Digests of content, by which equal models are recognised.

Two digests are equal only if the contents surely are. Whatever cannot be read is given a digest that
nothing else has, so a doubt costs a compilation and never gives a wrong result.
"""

import dataclasses
import enum
import hashlib
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from rbcjax.linalg.native.kernel import NativeKernel
from rbcjax.model.graph import Graph

_PLAIN = (type(None), bool, int, float, complex, str, bytes, enum.Enum, np.dtype)
# JAX's descriptions of where arrays lie. Their text holds all that they are.
_PRINTED_IN_FULL = ("UnspecifiedValue", "Mesh", "AbstractMesh", "NamedSharding")


def unique_digest() -> str:
    return uuid.uuid4().hex


def _operations(jaxpr: Jaxpr) -> list[object]:
    """A traced function, with its variables numbered in their order."""
    numbers = {variable: j for j, variable in enumerate([*jaxpr.constvars, *jaxpr.invars])}

    def operand(variable: Any) -> object:
        return np.asarray(variable.val) if isinstance(variable, Literal) else numbers[variable]

    operations: list[object] = [[str(variable.aval) for variable in numbers]]
    for equation in jaxpr.eqns:
        operations.append((equation.primitive.name, [*map(operand, equation.invars)], equation.params))
        first = len(numbers)
        numbers.update({variable: first + j for j, variable in enumerate(equation.outvars)})
    return [*operations, [*map(operand, jaxpr.outvars)]]


def _text(value: Any) -> str:
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_text, value))}]"
    if isinstance(value, Mapping):
        return _text(list(value.items()))
    if isinstance(value, set | frozenset):
        return _text(sorted(map(_text, value)))
    if isinstance(value, jax.core.Tracer):
        return unique_digest()
    if isinstance(value, np.ndarray | np.generic | jax.Array) and value.dtype.kind in "biufc":
        return f"{value.dtype}{value.shape}{np.asarray(value).tobytes().hex()}"
    if isinstance(value, ClosedJaxpr):
        return _text([_operations(value.jaxpr), value.consts])
    if isinstance(value, Jaxpr):
        return _text(_operations(value))
    return _text_of_object(value)


def _text_of_object(value: Any) -> str:
    package = type(value).__module__.partition(".")[0]
    if package == "numpyro":
        # A distribution is a pytree of its parameters.
        leaves, structure = jax.tree.flatten(value)
        is_leaf = jax.tree_util.treedef_is_leaf(structure)
        return unique_digest() if is_leaf else _text([str(structure), leaves])
    if package not in ("jax", "jaxlib", "rbcjax"):
        return unique_digest()
    if type(value).__name__ in _PRINTED_IN_FULL:
        return repr(value)
    if dataclasses.is_dataclass(value) and (isinstance(value, NativeKernel) or not callable(value)):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        return _text([type(value).__name__, *fields])
    return unique_digest()


def digest_of(*values: object) -> str:
    """Of numbers, texts, arrays, traced functions and containers of those."""
    return hashlib.sha256(_text(values).encode("utf-8", "backslashreplace")).hexdigest()


def digests_of_formulas(graph: Graph, roots: Iterable[int]) -> list[str]:
    """One for each root. They do not depend on what else the graph holds, or in which order."""
    roots = list(roots)
    digests: dict[int, str] = {}
    for position in graph.reachable(roots):
        kind, arguments, label, shift = graph.nodes[position]
        content = kind, [digests[argument] for argument in arguments], label, shift
        digests[position] = hashlib.sha256(ascii(content).encode()).hexdigest()
    return [digests[root] for root in roots]
