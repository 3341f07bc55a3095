"""Rules for entry-by-entry arithmetic, reductions and products."""

import math
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from jax import lax

from rbcjax.linalg.direct.rules import Function, Rule, Site, Unsupported, plain, unchanged

_SAME_NAME = "abs sign floor ceil exp exp2 expm1 log log1p sqrt cbrt square sin cos tan asin acos atan atan2"
_SAME_NAME += " sinh cosh tanh asinh acosh atanh real imag nextafter"
_UFUNCS: dict[str, Function] = {name: getattr(np, name) for name in _SAME_NAME.split()} | {
    "add": np.add,
    "add_any": np.add,
    "sub": np.subtract,
    "neg": np.negative,
    "pow": np.power,
    "rem": np.fmod,
    "max": np.maximum,
    "min": np.minimum,
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "not": np.invert,
    "shift_left": np.left_shift,
    "is_finite": np.isfinite,
    "copy": unchanged,
    "stop_gradient": unchanged,
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "clamp": lambda low, x, high: np.minimum(np.maximum(x, low), high),
    # The orders in which NaN comes last, which sorting and searching use.
    "lt_to": lambda a, b: (a < b) | ((b != b) & (a == a)),
    "le_to": lambda a, b: (a <= b) | (b != b),
}
_IN_SCIPY = {"erf": "erf", "erfc": "erfc", "erf_inv": "erfinv", "lgamma": "gammaln", "digamma": "digamma"}


def _special(name: str, site: Site) -> Function:
    function: Function = getattr(import_module("scipy.special"), name)
    return function


def _multiply(site: Site, out_dtype: Any = None) -> Function:
    return np.multiply if out_dtype is None else partial(np.multiply, dtype=out_dtype)


def _divide(site: Site) -> Function:
    """A quotient of integers is rounded towards zero."""
    return np.divide if site.dtype.kind in "fc" else lambda a, b: (a - np.fmod(a, b)) // b


def _integer_power(site: Site, y: int) -> Function:
    if y == 2:
        return np.square
    return lambda x: np.power(x, y)


def _shift_right(kind: str, site: Site) -> Function:
    """The sign bit is copied if `kind` is that of signed integers."""
    working, dtype = np.dtype(f"{kind}{site.dtype.itemsize}"), site.dtype
    return lambda x, bits: np.right_shift(x.view(working), bits.view(working)).view(dtype)


def _complex(site: Site) -> Function:
    def joined(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
        result = np.empty(site.shape, site.dtype)
        result.real = real
        result.imag = imaginary
        return result

    return joined


def _convert(site: Site, new_dtype: Any, weak_type: bool) -> Function:
    old_dtype = site.inputs[0].dtype
    if old_dtype == new_dtype:
        return unchanged
    if old_dtype.kind == "c" and new_dtype.kind != "c":
        return lambda x: x.real.astype(new_dtype)
    if old_dtype.kind == "f" and new_dtype.kind in "iu":
        # XLA saturates where C leaves the result open.
        limits = np.iinfo(new_dtype)
        highest = np.nextafter(limits.max + 1.0, 0)
        return lambda x: np.clip(np.nan_to_num(x), limits.min, highest).astype(new_dtype)
    return lambda x: x.astype(new_dtype)


def _bitcast(site: Site, new_dtype: Any) -> Function:
    if site.inputs[0].dtype.itemsize != new_dtype.itemsize:
        raise Unsupported("a bitcast to another width")
    return lambda x: x.view(new_dtype)


def _select(site: Site) -> Function:
    if site.inputs[0].dtype == bool and len(site.inputs) == 3:
        return lambda condition, if_false, if_true: np.where(condition, if_true, if_false)
    return lambda which, *cases: np.choose(which, cases, mode="clip")


def _reduce(ufunc: np.ufunc, site: Site, axes: Sequence[int]) -> Function:
    options: dict[str, Any] = {"axis": tuple(axes), "dtype": site.dtype}
    if ufunc.identity is None and not site.inputs[0].size:
        raise Unsupported("an extreme of nothing")
    return partial(ufunc.reduce, **options)


def _accumulate(ufunc: np.ufunc, site: Site, axis: int, reverse: bool) -> Function:
    forwards = partial(ufunc.accumulate, axis=axis, dtype=site.dtype)
    return (lambda x: np.flip(forwards(np.flip(x, axis)), axis)) if reverse else forwards


def _position_of(extreme: Function, site: Site, axes: Sequence[int], index_dtype: Any) -> Function:
    return lambda x: extreme(x, axes[0]).astype(index_dtype)


def _sort(site: Site, dimension: int, is_stable: bool, num_keys: int) -> Function:
    def in_order(*arrays: np.ndarray) -> list[np.ndarray]:
        order = np.lexsort(arrays[:num_keys][::-1], dimension)
        return [np.take_along_axis(array, order, dimension) for array in arrays]

    return in_order


def _product(site: Site, dimension_numbers: Any, precision: Any, preferred_element_type: Any) -> Function:
    """Any contraction is a batch of matrix products, which NumPy hands to BLAS."""
    summed, batched = dimension_numbers
    if not all(np.can_cast(operand.dtype, site.dtype) for operand in site.inputs):
        raise Unsupported("a product that loses precision")

    def layout(side: int) -> tuple[list[int], list[int]]:
        shape = site.inputs[side].shape
        free = [axis for axis in range(len(shape)) if axis not in (*summed[side], *batched[side])]
        groups = [batched[side], summed[side], free] if side else [batched[side], free, summed[side]]
        lengths = [math.prod(shape[axis] for axis in group) for group in groups]
        return [axis for group in groups for axis in group], lengths

    left_order, left_shape = layout(0)
    right_order, right_shape = layout(1)
    multiply = np.multiply if left_shape[-1] == 1 else np.matmul
    shape, dtype = site.shape, site.dtype

    def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        left = left.transpose(left_order).reshape(left_shape)
        right = right.transpose(right_order).reshape(right_shape)
        return multiply(left, right, dtype=dtype).reshape(shape)

    return product


def _fft(site: Site, fft_type: lax.FftType, fft_lengths: Sequence[int]) -> Function:
    transform = getattr(np.fft, f"{fft_type.name.lower()}n")
    return partial(transform, s=fft_lengths, axes=range(-len(fft_lengths), 0))


RULES: dict[str, Rule] = {
    **{name: plain(function) for name, function in _UFUNCS.items()},
    **{name: partial(_special, in_scipy) for name, in_scipy in _IN_SCIPY.items()},
    "mul": _multiply,
    "div": _divide,
    "integer_pow": _integer_power,
    "shift_right_logical": partial(_shift_right, "u"),
    "shift_right_arithmetic": partial(_shift_right, "i"),
    "complex": _complex,
    "conj": lambda site, input_dtype: lambda x: np.conj(x).astype(site.dtype, copy=False),
    "convert_element_type": _convert,
    "bitcast_convert_type": _bitcast,
    "select_n": _select,
    "reduce_sum": partial(_reduce, np.add),
    "reduce_prod": partial(_reduce, np.multiply),
    "reduce_max": partial(_reduce, np.maximum),
    "reduce_min": partial(_reduce, np.minimum),
    "reduce_and": partial(_reduce, np.bitwise_and),
    "reduce_or": partial(_reduce, np.bitwise_or),
    "cumsum": partial(_accumulate, np.add),
    "cumprod": partial(_accumulate, np.multiply),
    "cummax": partial(_accumulate, np.maximum),
    "cummin": partial(_accumulate, np.minimum),
    "argmax": partial(_position_of, np.argmax),
    "argmin": partial(_position_of, np.argmin),
    "sort": _sort,
    "dot_general": _product,
    "fft": _fft,
}
