"""How many points fit in a GPU's chunk, from XLA's own account of a compiled program's memory."""

from collections.abc import Callable
from functools import lru_cache, partial

import jax

from rbcjax.objectives.base import Kernel, Objective, with_gradient
from rbcjax.runtime.arrays import Tree

CHUNK_BYTES = 2**30
# Memory is measured at so many lanes. It grows only roughly in proportion, so a share is kept free.
_PROBE_LANES, _USABLE = 32, 0.8


def compiled_bytes(function: Callable[..., Tree], *arguments: Tree) -> int:
    """The arguments, the results and the working memory. Nothing is run."""
    found: Tree = jax.jit(function).lower(*arguments).compile().memory_analysis()
    return int(found.argument_size_in_bytes + found.output_size_in_bytes + found.temp_size_in_bytes)


@lru_cache(maxsize=64)
def _bytes_a_point(kernel: Kernel, structure: Tree, shapes: tuple[Tree, ...], gradients: bool) -> float:
    """Data that all points share are counted too, which errs towards smaller chunks."""

    def stacked(shape: jax.ShapeDtypeStruct) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((_PROBE_LANES, *shape.shape), shape.dtype)

    vector, arrays = jax.tree.unflatten(structure, shapes)
    if gradients:
        total = compiled_bytes(
            jax.vmap(partial(with_gradient, kernel)), *jax.tree.map(stacked, (vector, arrays))
        )
    else:
        total = compiled_bytes(jax.vmap(kernel, in_axes=(0, None)), stacked(vector), arrays)
    return total / _PROBE_LANES


def lanes_that_fit(objective: Objective, gradients: bool) -> int:
    """The largest power of two whose chunk takes at most `CHUNK_BYTES`."""
    arguments = jax.eval_shape(lambda *given: given, objective.model.parameters.defaults, objective.arrays)
    shapes, structure = jax.tree.flatten(arguments)
    most = int(_USABLE * CHUNK_BYTES // _bytes_a_point(objective.kernel, structure, tuple(shapes), gradients))
    return int(2 ** max(most.bit_length() - 1, 0))
