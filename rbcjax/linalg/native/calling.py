"""Calls a kernel of the native core on NumPy arrays, with no compiled code around it."""

import ctypes
from collections.abc import Callable, Sequence

import numpy as np

from rbcjax.linalg.native.library import active_core

# What `rbcjax_call` in core/binding.cpp returns.
_DONE, _OUT_OF_MEMORY = 0, 2


def _address(array: np.ndarray) -> int:
    return int(array.__array_interface__["data"][0])


def core_function(
    name: str, settings: np.ndarray, inputs: Sequence[Sequence[int]], outputs: Sequence[Sequence[int]]
) -> Callable[..., list[np.ndarray]]:
    """The kernel for operands and results of these shapes. Python's lock is free while it runs."""
    library = active_core().library
    assert library is not None
    pointer, count = ctypes.c_void_p, ctypes.c_int
    signature = ctypes.CFUNCTYPE(count, ctypes.c_char_p, pointer, pointer, pointer, count, count, count)
    call = signature(("rbcjax_call", library))
    shapes = np.array([*inputs, *outputs], np.int64)
    addresses = pointer * len(shapes)
    counts = len(inputs), len(outputs), shapes.shape[1] - 2

    def run(*operands: np.ndarray) -> list[np.ndarray]:
        arrays = [np.ascontiguousarray(operand, float) for operand in operands]
        results = [np.empty(shape) for shape in outputs]
        places = addresses(*map(_address, arrays + results))
        code = call(name.encode(), _address(settings), places, _address(shapes), *counts)
        if code == _OUT_OF_MEMORY:
            raise MemoryError("The native core ran out of memory. Use a smaller model or sample.")
        assert code == _DONE, f"The native core has no kernel '{name}'."
        return results

    return run
