"""From a traced function, with all that it calls, to one list of the operations that its results need."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Literal

from rbcjax.linalg.direct.random_bits import is_key, packed_keys, require_threefry
from rbcjax.linalg.direct.rules import Unsupported
from rbcjax.linalg.native.primitives import twin_in_place_of

# The operations that call another traced function, and the parameter that holds it.
_CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
    "custom_vmap_call": "call",
    "remat2": "jaxpr",
}


class Operation(NamedTuple):
    """Its operands and results are slots, which are positions in a list of values."""

    equation: Any
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]


def on_host(value: Any, abstract: Any) -> np.ndarray:
    """A value as the rules take it, given its shape and type."""
    if isinstance(value, jax.core.Tracer):
        raise Unsupported("a value that is being traced")
    if is_key(abstract):
        require_threefry(abstract.dtype)
        return packed_keys(np.asarray(jax.random.key_data(value)))
    return np.asarray(value, abstract.dtype)


def _callee(equation: Any) -> tuple[Any, Callable[[list[int]], list[int]]] | None:
    """The traced function that stands for the equation, and the way to its operands."""
    name, parameters = equation.primitive.name, equation.params
    if name in _CALLS:
        return parameters[_CALLS[name]], list
    if name == "custom_linear_solve":
        counts = parameters["const_lengths"]
        first = counts.matvec + counts.vecmat
        return parameters["jaxprs"].solve, lambda slots: slots[first:][: counts.solve] + slots[sum(counts) :]
    twin = twin_in_place_of(equation)
    return None if twin is None else (twin, list)


class Flattened:
    """The first slots are the arguments'. An operation that stands twice is listed once."""

    def __init__(self, traced: Any) -> None:
        self.n_arguments = self.n_slots = len(getattr(traced, "jaxpr", traced).invars)
        self.constants: dict[int, np.ndarray] = {}
        self._operations: list[Operation] = []
        self._earlier: dict[object, tuple[int, ...]] = {}
        self.results = self._inlined(traced, list(range(self.n_arguments)))

    def _new_slots(self, count: int) -> tuple[int, ...]:
        self.n_slots += count
        return tuple(range(self.n_slots - count, self.n_slots))

    def _constant(self, value: Any, abstract: Any) -> int:
        array = on_host(value, abstract)
        content = (array.dtype, array.tobytes()) if array.ndim == 0 else object()
        if content not in self._earlier:
            self._earlier[content] = self._new_slots(1)
            self.constants[self._earlier[content][0]] = np.array(array)
        return self._earlier[content][0]

    def _listed(self, equation: Any, inputs: tuple[int, ...]) -> tuple[int, ...]:
        content = equation.primitive, inputs, tuple(equation.params.items())
        if content not in self._earlier:
            self._earlier[content] = self._new_slots(len(equation.outvars))
            self._operations.append(Operation(equation, inputs, self._earlier[content]))
        return self._earlier[content]

    def _inlined(self, traced: Any, arguments: Sequence[int]) -> list[int]:
        jaxpr = getattr(traced, "jaxpr", traced)
        if jaxpr.effects:
            raise Unsupported("a side effect")
        slots = dict(zip(jaxpr.invars, arguments, strict=True))
        for variable, value in zip(jaxpr.constvars, getattr(traced, "consts", ()), strict=True):
            slots[variable] = self._constant(value, variable.aval)

        def read(atom: Any) -> int:
            return self._constant(atom.val, atom.aval) if isinstance(atom, Literal) else slots[atom]

        for equation in jaxpr.eqns:
            inputs = [*map(read, equation.invars)]
            if callee := _callee(equation):
                outputs: Sequence[int] = self._inlined(callee[0], callee[1](inputs))
            else:
                outputs = self._listed(equation, tuple(inputs))
            slots.update(zip(equation.outvars, outputs, strict=True))
        return [*map(read, jaxpr.outvars)]

    def needed_operations(self) -> list[Operation]:
        needed, kept = set(self.results), []
        for operation in reversed(self._operations):
            if not needed.isdisjoint(operation.outputs):
                needed.update(operation.inputs)
                kept.append(operation)
        return kept[::-1]
