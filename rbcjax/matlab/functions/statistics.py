"""Descriptive statistics, detrending, and probability distributions."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from rbcjax.matlab.functions.arrays import axis_of
from rbcjax.matlab.operators import elementwise
from rbcjax.matlab.terms import trace_in
from rbcjax.matlab.values import Value, number, numbers, numeric, require_room, text, whole

# By MATLAB's prefix: SciPy's name, and its keywords from MATLAB's parameters.
_DISTRIBUTIONS: dict[str, tuple[str, Callable[..., dict[str, Value]]]] = {
    "gam": ("gamma", lambda shape, scale=1.0: {"a": shape, "scale": scale}),
    "beta": ("beta", lambda a, b: {"a": a, "b": b}),
    "chi2": ("chi2", lambda freedom: {"df": freedom}),
    "t": ("t", lambda freedom: {"df": freedom}),
    "exp": ("expon", lambda mean=1.0: {"scale": mean}),
    "unif": ("uniform", lambda low=0.0, high=1.0: {"loc": low, "scale": high - low}),
    "wbl": ("weibull_min", lambda scale=1.0, shape=1.0: {"c": shape, "scale": scale}),
}


def _distribution(prefix: str, method: str, x: Value, *parameters: Value) -> np.ndarray:
    from scipy import stats

    name, keywords = _DISTRIBUTIONS[prefix]
    return np.asarray(getattr(getattr(stats, name), method)(numbers(x), **keywords(*map(number, parameters))))


def _special(name: str, x: Value) -> np.ndarray:
    from scipy import special

    return np.asarray(getattr(special, name)(numbers(x)))


def _standardised(x: Value, mean: Value, std: Value) -> np.ndarray:
    return elementwise("/", elementwise("-", x, mean), std)


def _normcdf(x: Value, mean: Value = 0.0, std: Value = 1.0) -> np.ndarray:
    return elementwise("erfc", _standardised(x, mean, std) * -math.sqrt(0.5)) * 0.5


def _normpdf(x: Value, mean: Value = 0.0, std: Value = 1.0) -> np.ndarray:
    z = _standardised(x, mean, std)
    return elementwise("/", elementwise("exp", z * z * -0.5) / math.sqrt(2 * math.pi), std)


def _norminv(probability: Value, mean: Value = 0.0, std: Value = 1.0) -> np.ndarray:
    given = numeric(probability)
    if trace := trace_in(given):
        unknowns = trace.solved("quantile", trace.unknowns(given.size), trace.nodes(given))
        z = trace.column(unknowns).reshape(given.shape, order="F")
    else:
        z = _special("ndtri", given)
    return elementwise("+", mean, elementwise("*", std, z))


def _mean(value: Value, *options: Value) -> np.ndarray:
    array, skips = numeric(value), bool(options) and isinstance(options[-1], str)
    if skips and options[-1] != "omitnan":
        raise ValueError(options[-1])
    axis = axis_of(array, *options[: len(options) - skips])
    if skips:
        return np.asarray(_quietly(np.nanmean, numbers(array), axis=axis, keepdims=True))
    return np.asarray(array.sum(axis, keepdims=True) / array.shape[axis])


def _quietly(function: Callable[..., Value], *arguments: Value, **keywords: Value) -> Value:
    """MATLAB gives NaN for too few values, with no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return function(*arguments, **keywords)


def _spread(
    method: Callable[..., Value], value: Value, by_length: Value = 0.0, dimension: Value = None
) -> Value:
    array, lost = numbers(value), 1 - (0, 1).index(whole(by_length) if np.size(by_length) else 0)
    return _quietly(method, array, axis=axis_of(array, dimension), ddof=lost, keepdims=True)


def _between_columns(method: Callable[..., Value], first: Value, second: Value = None) -> Value:
    array = numbers(first) if second is None else np.c_[numbers(first).ravel("F"), numbers(second).ravel("F")]
    require_room(*[array.shape[1] if len(array) > 1 else 1] * 2)
    return _quietly(method, array if len(array) == 1 else array.T)


def _detrend(value: Value, kind: Value = 1.0) -> np.ndarray:
    array = numbers(value)
    degree = ("constant", "linear").index(text(kind)) if isinstance(kind, str) else whole(kind)
    columns = array.T if len(array) == 1 else array
    require_room(len(columns), degree)
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(columns)), degree)
    return np.asarray(columns - basis @ (np.linalg.pinv(basis) @ columns)).reshape(array.shape)


def _hp_filter(value: Value, smoothing: Value = 1600.0) -> tuple[np.ndarray, np.ndarray]:
    """The trend and the cycle."""
    from scipy.sparse import diags, identity
    from scipy.sparse.linalg import splu

    array = numbers(value).T if len(numbers(value)) == 1 else numbers(value)
    curvature = diags([1.0, -2.0, 1.0], [0, 1, 2], (len(array) - 2, len(array)))
    trend = splu((identity(len(array)) + number(smoothing) * curvature.T @ curvature).tocsc()).solve(array)
    return trend, array - trend


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{
        prefix + suffix: partial(_distribution, prefix, method)
        for prefix in _DISTRIBUTIONS
        for suffix, method in (("pdf", "pdf"), ("cdf", "cdf"), ("inv", "ppf"))
    },
    **{name: partial(_special, name) for name in ("gamma", "gammaln", "erfinv", "erfcinv")},
    **{name: partial(_spread, getattr(np, name)) for name in ("std", "var", "nanstd", "nanvar")},
    **dict.fromkeys(["hpfilter", "sample_hp_filter"], _hp_filter),
    "normcdf": _normcdf,
    "normpdf": _normpdf,
    "norminv": _norminv,
    "logncdf": lambda x, mean=0.0, std=1.0: _normcdf(elementwise("log", x), mean, std),
    "lognpdf": lambda x, mean=0.0, std=1.0: elementwise("/", _normpdf(elementwise("log", x), mean, std), x),
    "logninv": lambda p, mean=0.0, std=1.0: elementwise("exp", _norminv(p, mean, std)),
    "mean": _mean,
    "nanmean": lambda x, *dimension: _mean(x, *dimension, "omitnan"),
    "median": lambda x: _quietly(np.median, numbers(x), axis=axis_of(numbers(x)), keepdims=True),
    "demean": lambda x: numbers(x) - _mean(x, "omitnan"),
    "cov": partial(_between_columns, np.cov),
    "corrcoef": partial(_between_columns, np.corrcoef),
    "detrend": _detrend,
}
