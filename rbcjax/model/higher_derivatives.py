"""The equations' second and third derivatives at the steady state.

An equation is nonlinear in few of its arguments, so each gets a small dense tensor over those alone.
Equations of like size form a block, and are contracted in one batch. Each distinct entry is computed once.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.model.equations import Equations, Values
from rbcjax.model.formulas import vector_formulas
from rbcjax.model.graph import MOST_OPERATIONS, TooLarge
from rbcjax.model.jacobian import Flattened, packed
from rbcjax.model.symbolic import Symbolic
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.memory import require_memory

_SMALLEST_BLOCK = 4
# By equation, and then by the sorted columns that it is differentiated by.
_Entries = dict[int, dict[tuple[int, ...], int]]


class Block(NamedTuple):
    equations: np.ndarray
    # Axes (equation, argument): the columns of each one's own arguments.
    arguments: np.ndarray
    # Axes (equation, argument, argument, ..).
    tensor: AnyArray


def contracted(blocks: Sequence[Block], n_equations: int, *operands: Array) -> Array:
    """F (V_1 ⊗ V_2 ⊗ ..) by equation. An operand has a row for each column, and any further axes."""
    shape = [size for operand in operands for size in operand.shape[1:]]
    # An equation that is in no block takes the first row.
    parts, sources = [jnp.zeros((1, *shape))], np.zeros(n_equations, int)
    for equations, arguments, tensor in blocks:
        for operand in operands:
            tensor = jnp.einsum("rj...,rja->r...a", tensor, operand.reshape(len(operand), -1)[arguments])
        sources[equations] = sum(map(len, parts)) + np.arange(len(equations))
        parts.append(jnp.reshape(tensor, (len(equations), *shape)))
    return jnp.concatenate(parts)[sources]


def _differentiated(symbolic: Symbolic, lower: _Entries) -> _Entries:
    """Only by columns from the last one on, since the order of differentiation does not matter."""
    by_last, found = defaultdict(list), defaultdict[int, dict[tuple[int, ...], int]](dict)
    for equation, entries in lower.items():
        for columns, node in entries.items():
            by_last[max(columns, default=0)].append((equation, columns, node))
    for last, group in by_last.items():
        for (equation, columns, _), row in zip(
            group, symbolic.derivatives([n for *_, n in group], last), strict=True
        ):
            found[equation] |= {(*columns, j): node for j, node in row.items() if node != symbolic.graph.zero}
    return {equation: entries for equation, entries in found.items() if entries}


def _blocks_of_slots(entries: _Entries, degree: int, slot_of: Callable[[int], int]) -> list[Block]:
    """Their tensors hold each entry's place in the vector of distinct values, where zero comes first."""
    by_size, blocks = defaultdict[int, dict[int, list[int]]](dict), []
    for equation, own in entries.items():
        arguments = sorted({column for columns in own for column in columns})
        by_size[(max(len(arguments), _SMALLEST_BLOCK) - 1).bit_length()][equation] = arguments
    for group in by_size.values():
        width = max(map(len, group.values()))
        require_memory(
            4 * len(group) * width**degree,
            f"The derivatives of order {degree}",
            "Split the longest equations.",
        )
        slots = np.zeros((len(group), *[width] * degree), np.int32)
        for row, (equation, arguments) in enumerate(group.items()):
            for columns, node in entries[equation].items():
                for place in itertools.permutations(map(arguments.index, columns)):
                    slots[row, *place] = slot_of(node)
        padded = [np.resize(arguments, width) for arguments in group.values()]
        blocks.append(Block(np.array(list(group)), np.array(padded), slots))
    return blocks


@lru_cache(maxsize=32)
def _from_formulas(
    source: Callable[[], Symbolic | None], order: int
) -> Callable[[Array, Values], list[list[Block]]] | None:
    if (symbolic := source()) is None:
        return None
    slots, by_degree = {symbolic.graph.zero: 0}, []
    try:
        entries = _differentiated(symbolic, {j: {(): node} for j, node in enumerate(symbolic.residuals)})
        for degree in range(2, order + 1):
            entries = _differentiated(symbolic, entries)
            by_degree.append(
                _blocks_of_slots(
                    entries, degree, lambda node: slots.setdefault(symbolic.at_rest(node), len(slots))
                )
            )
    except TooLarge:
        raise ModelError(
            f"The model's derivatives of order {order} take more than {MOST_OPERATIONS:,} operations.",
            "Use a lower order, or give the parts of its longest equations variables of their own.",
        ) from None
    distinct = vector_formulas(symbolic.graph, symbolic.inputs, list(slots))

    def at(steady: Array, values: Values) -> list[list[Block]]:
        found = distinct(symbolic.given(steady, values))
        return [[block._replace(tensor=found[block.tensor]) for block in blocks] for blocks in by_degree]

    return at


def _automatic(flat: Flattened, order: int, given: Array) -> list[list[Block]]:
    """Dense, for equations that cannot be read as formulas."""
    (residuals, point), count = flat.around(given), len(flat.columns)
    require_memory(8 * flat.size * count**order, f"Dense derivatives of order {order}", "Use a lower order.")
    function = jax.jacfwd(lambda change: residuals(point.at[np.array(flat.columns)].add(change)))
    arguments, found = np.tile(np.arange(count), (flat.size, 1)), []
    for _ in range(1, order):
        function = jax.jacfwd(function)
        found.append([Block(np.arange(flat.size), arguments, function(jnp.zeros(count)))])
    return found


@lru_cache(maxsize=32)
def _source_of(flat: Flattened) -> Callable[[], Symbolic | None]:
    return flat.symbolic


def higher_derivatives(equations: Equations, order: int, steady: Array, values: Values) -> list[list[Block]]:
    """The blocks of degree 2, and then those of degree 3."""
    flat = Flattened.of(equations, values)
    formulas = _from_formulas(equations.symbolic or _source_of(flat), order)
    return formulas(steady, values) if formulas else _automatic(flat, order, packed(steady, values))
