"""Compiler settings for the batched kernels."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax

from rbcjax.runtime.lapack_batches import avoid_deadlock

avoid_deadlock()

# Library kernels built for large arrays cost more to enter than these small ones take, and the
# older code generator, where it still exists, compiles in half the time. Steps this short
# are cheaper to run one after another than to schedule.
_CPU_OPTIONS: dict[str, str | bool] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}


@cache
def supported_options() -> dict[str, str | bool]:
    """XLA's options come and go between releases; it refuses one that it does not know."""
    supported = {}
    for name, value in _CPU_OPTIONS.items():
        try:
            jax.jit(lambda: None, compiler_options={name: value}).lower().compile()
        except jax.errors.JaxRuntimeError:
            continue
        supported[name] = value
    return supported


def large_jit(function: Callable[..., Any], static_argnums: int | tuple[int, ...] = 0) -> Callable[..., Any]:
    """For the large arrays of a model in sequence space, which XLA's own settings suit."""
    return jax.jit(function, static_argnums=static_argnums)


def has_large_arrays(subject: object) -> bool:
    """Whether this is a model without a state space, or a kernel or a filter of one."""
    if not getattr(subject, "has_state_space", True):
        return True
    return any(
        has_large_arrays(getattr(subject, part)) for part in ("model", "filter") if hasattr(subject, part)
    )


def outermost_jit(
    function: Callable[..., Any], static_argnums: int | tuple[int, ...] = 0
) -> Callable[..., Any]:
    """`jax.jit` with settings that suit its first argument, for a function that no compiled code calls."""

    @cache
    def compiled(is_large: bool) -> Callable[..., Any]:
        if is_large:
            return large_jit(function, static_argnums)
        return jax.jit(function, static_argnums=static_argnums, compiler_options=supported_options())

    return wraps(function)(lambda *arguments: compiled(has_large_arrays(arguments[0]))(*arguments))
