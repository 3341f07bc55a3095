"""Chooses between running a function directly and compiling it.

XLA takes about as long to compile an operation as NumPy takes to run it several hundred times. So a function
that is called only now and then is done sooner without it. The two round differently. The choice therefore
depends on the traced function and its caller alone, never on timing, and a result can always be repeated.
"""

from collections.abc import Callable
from functools import update_wrapper, wraps
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np

from rbcjax.linalg.direct.flattening import on_host
from rbcjax.linalg.direct.program import Program
from rbcjax.linalg.direct.random_bits import is_key, key_words
from rbcjax.linalg.direct.rules import Unsupported
from rbcjax.linalg.native.library import active_core
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.compilation import outermost_jit

# A function with longer loops than this is compiled.
MOST_STEPS = 200_000

# By traced function. None stands for one that XLA must compile.
_programs = WeakKeyDictionary[Any, Program | None]()


def _program_of(traced: Any) -> Program | None:
    if traced not in _programs:
        try:
            program = Program(traced)
            _programs[traced] = program if program.n_steps <= MOST_STEPS else None
        except Unsupported:
            _programs[traced] = None
    return _programs[traced]


def runs_directly() -> bool:
    """Without the native core, the twins' loops are too long. JAX's aids to debugging need JAX."""
    settings = jax.config.values
    return bool(active_core().library) and not (settings["jax_disable_jit"] or settings["jax_debug_nans"])


def _returned(array: np.ndarray, abstract: Any) -> Any:
    """A copy, since a result may be a view of an argument or of a constant."""
    if is_key(abstract):
        return jax.random.wrap_key_data(jax.device_put(key_words(array)))
    return np.array(array, abstract.dtype, order="C")


class Direct:
    """As `outermost_jit`, but it runs directly where it can, and then gives NumPy arrays."""

    def __init__(self, function: Callable[..., Any], static_argnums: int | tuple[int, ...] = 0) -> None:
        update_wrapper(self, function, updated=())
        self._static = (static_argnums,) if isinstance(static_argnums, int) else static_argnums
        self.traceable = jax.jit(function, static_argnums=self._static)
        self.compiled = outermost_jit(function, self._static)

    def for_use(self, is_brief: bool) -> Callable[..., Any]:
        """Itself for a few calls, and its compiled form for so many that compiling pays."""
        return self if is_brief else self.compiled

    def without_compiling(self, *arguments: Any) -> Tree | None:
        """None if it cannot be run so."""
        leaves = jax.tree.leaves([x for j, x in enumerate(arguments) if j not in self._static])
        if not runs_directly() or any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return None
        traced = self.traceable.trace(*arguments)
        jaxpr = traced.jaxpr
        with np.errstate(all="ignore"):
            # A function that has captured a traced value takes it as a further argument.
            program = _program_of(jaxpr) if len(leaves) == len(jaxpr.in_avals) else None
            if program is None:
                return None
            results = program(*map(on_host, leaves, jaxpr.in_avals))
        return jax.tree.unflatten(traced.out_tree, [*map(_returned, results, jaxpr.out_avals)])

    def __call__(self, *arguments: Any) -> Any:
        results = self.without_compiling(*arguments)
        return self.compiled(*arguments) if results is None else results


def as_jax_arrays(results: Tree) -> Tree:
    """For results that reach the public interface. Inside a function that is traced, they are constants."""
    with jax.core.eval_context():
        return jax.device_put(results)


def direct_jit(
    function: Callable[..., Any], static_argnums: int | tuple[int, ...] = ()
) -> Callable[..., Any]:
    """As `jax.jit`: it gives JAX arrays, and can be traced. But it runs directly where it can."""
    direct = Direct(function, static_argnums)

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Tree:
        results = None if named else direct.without_compiling(*arguments)
        if results is None:
            return direct.traceable(*arguments, **named)
        return as_jax_arrays(results)

    return call


def direct_or_eager(
    function: Callable[..., Any], static_argnums: int | tuple[int, ...] = ()
) -> Callable[..., Any]:
    """Where it cannot run directly it is called as it is, so that what it compiles is shared with others."""
    direct = Direct(function, static_argnums)

    def call(*arguments: Any) -> Tree:
        results = direct.without_compiling(*arguments)
        return function(*arguments) if results is None else results

    return call
