"""Keeps jaxlib 0.10 to 0.11.0 from deadlocking on the CPU. Python 3.11 can install no later release.

These releases hand a costly batch of factorisations to XLA's thread pool and wait for it, often on
one of the pool's own threads. Once every thread waits, none is left to do the work. A cheap batch
is done in place, so a costly one is compiled as a loop over cheap ones. This is done as JAX lowers
its primitives, to catch the calls in its own derivative rules and in a user's `vmap` too.
"""

import math
from functools import partial
from typing import Any

import jax
import jaxlib.version
from jax import lax

IS_AFFECTED = jaxlib.version.__version_info__ < (0, 11, 1)
# jaxlib's threshold, and for each routine a bound on its count of operations over rows² · columns.
_MOST_WORK_IN_PLACE = 200_000 - 1
_COSTS = {"lu": 1, "triangular_solve": 1, "cholesky": 1, "geqrf": 2, "householder_product": 4, "svd": 10}


def _lowered(primitive: Any, cost: int, original: Any, context: Any, *operands: Any, **options: Any) -> Any:
    from jax.interpreters import mlir

    first = context.avals_in[0]
    # A triangular solve's cost follows its right-hand side.
    last = [operand for operand in context.avals_in if operand.ndim == first.ndim][-1]
    batch = first.shape[:-2]
    work = cost * first.shape[-2] * math.prod(last.shape[-2:]) * (3 if first.dtype.kind == "c" else 1)
    is_sized = all(isinstance(length, int) for length in (*batch, work))
    if not is_sized or math.prod(batch) <= (group := max(_MOST_WORK_IN_PLACE // max(work, 1), 1)):
        return original(context, *operands, **options)

    def in_groups(*arrays: Any) -> Any:
        flat = [array.reshape(-1, *array.shape[len(batch) :]) for array in arrays]
        found = lax.map(lambda each: primitive.bind(*each, **options), flat, batch_size=group)
        return jax.tree.map(lambda result: result.reshape(*batch, *result.shape[1:]), found)

    return mlir.lower_fun(in_groups, multiple_results=primitive.multiple_results)(context, *operands)


def avoid_deadlock() -> None:
    if not IS_AFFECTED:
        return
    # Private names, of releases that will not change.
    from jax._src.interpreters import mlir
    from jax._src.lax import linalg

    for name, cost in _COSTS.items():
        primitive = getattr(linalg, f"{name}_p")
        original = mlir._platform_specific_lowerings["cpu"][primitive].rule
        mlir.register_lowering(primitive, partial(_lowered, primitive, cost, original), platform="cpu")
