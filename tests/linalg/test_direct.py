"""A function that runs without compiling gives what XLA gives."""

import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special
from jax.scipy.linalg import lu_factor, solve_triangular
from small_models import new_keynesian

import rbcjax as rbc
from rbcjax.linalg.direct import dispatch
from rbcjax.linalg.direct.dispatch import Direct, direct_jit
from rbcjax.optimise.batches import Batch

pytestmark = pytest.mark.skipif(not dispatch.runs_directly(), reason="needs the native core")

rng = np.random.default_rng(0)
ODD = np.array([np.nan, np.inf, -np.inf, 0.0, -0.0, 1.0, -1.0, 0.3, -2.5, 1e300, 7.0])
WHOLE = np.array([-7, -3, -1, 1, 2, 5, 9])
CUBE, SQUARES = rng.normal(size=(3, 4, 5)), rng.normal(size=(3, 4, 4))
SINGULAR = np.stack([SQUARES[0], np.ones((4, 4)) * [1, 2, 4, 0], np.full((4, 4), np.nan)])
INDICES = np.array([[2, -1, 0], [7, 1, -9]])
UNARY = """abs sign floor ceil exp exp2 expm1 log log1p sqrt cbrt square tanh asinh atan asin acos acosh atanh
sinh cosh negative isfinite isnan nan_to_num"""
BINARY = "add subtract multiply divide power maximum minimum equal not_equal less less_equal greater atan2"


def each_pair(names):
    return lambda x: [getattr(jnp, name)(x[:, None], x[None]) for name in names.split()]


def counted_down(x):
    return lax.while_loop(lambda s: s[0] > 0, lambda s: (s[0] - 0.4, s[1] * 2), (x[0], x[1:]))


def scanned(x, reverse):
    return lax.scan(lambda total, row: (total * 0.5 + row, total.sum()), x[0], x, reverse=reverse)


def draws(seed):
    first, second = jax.random.split(jax.random.fold_in(jax.random.key(seed), 12))
    many = jax.vmap(lambda key: jax.random.uniform(key, (2,)))(jax.random.split(second, 3))
    words = jax.random.bits(jax.random.PRNGKey(seed), (3, 2), np.uint32)
    return many, words, jax.random.key_data(second), jax.random.normal(first, (50,))


def updated(x, at):
    return [getattr(x.at[:, at], way)(2.0) for way in ("set", "add", "subtract", "multiply", "min", "max")]


def triangular(a, b):
    ways = [(lower, turned, unit) for lower in (0, 1) for turned in (0, 1, 2) for unit in (False, True)]
    return [solve_triangular(a, b, turned, bool(lower), unit) for lower, turned, unit in ways]


CASES = {
    "one operand": (lambda x: [getattr(jnp, name)(x) for name in UNARY.split()], ODD),
    "waves": (lambda x: [jnp.sin(x), jnp.cos(x), jnp.tan(x), jax.nn.sigmoid(x), lax.rsqrt(x)], CUBE),
    "special": (lambda x: [special.erf(x), special.erfc(x), special.gammaln(x), special.digamma(x)], CUBE**2),
    "two operands": (each_pair(BINARY), ODD),
    "integers": (each_pair("floor_divide remainder bitwise_and bitwise_xor multiply"), WHOLE),
    "shifts": (lambda n: [n >> 1, n << 2, lax.shift_right_logical(n, 3), lax.div(n, 2), ~n], WHOLE),
    "powers": (lambda x: [x**2, x**-3, x**0, x ** np.arange(11), lax.clamp(-1.0, x, 2.0)], ODD),
    "conversions": (lambda x: [x.astype(np.int32), x.astype(bool), (x > 0) * 1.0], ODD),
    "complex": (lambda x: [f(jnp.exp(1j * x)) for f in (jnp.abs, jnp.conj, jnp.real, jnp.imag)], CUBE),
    "reductions": (lambda x: [f(x, (0, 2)) for f in (jnp.sum, jnp.prod, jnp.max, jnp.min, jnp.any)], CUBE),
    "extremes of NaN": (lambda x: [x.max(), x.argmax(), x[1:].argmin(), jnp.sort(x), jnp.argsort(x)], ODD),
    "running": (lambda x: [jnp.cumsum(x, 1), lax.cumprod(x, 2, True), lax.cummax(x, 0)], CUBE),
    "searching": (lambda x: jnp.searchsorted(jnp.sort(x), x[::-1]), ODD),
    "products": (lambda x, y: [jnp.einsum("bij,bki->kbj", x, y), jnp.outer(x[0], y[0])], CUBE, SQUARES),
    "empty": (lambda x: [x[..., :0] @ x[..., :0].mT, x[:0].sum(0), jnp.pad(x[:0], 1)], CUBE),
    "fourier": (lambda x: [jnp.fft.fft(x), jnp.fft.irfft(jnp.fft.rfft(x), 5), jnp.fft.ifft2(x)], CUBE),
    "slices": (lambda x: [x[::-1, 1::2].T, *jnp.split(x, [1, 3], 2), *jnp.unstack(x, axis=1)], CUBE),
    "joins": (lambda x: [jnp.stack([x, -x], 2), jnp.tile(x, (2, 1, 3)), jnp.hstack([x, x[:, :1]])], CUBE),
    "padding": (lambda x: lax.pad(x, 9.0, [(1, 2, 0), (-1, 1, 2), (2, -3, 1)]), CUBE),
    "windows": (lambda x, j: [x[j], lax.dynamic_update_slice(x, -x[:2, :2], (j, j + 7, 0))], CUBE, 2),
    "gathers": (lambda x, at: [x[at], x[:, at], x[at, :, at], x[..., at[0], at[1]]], CUBE, INDICES),
    "filling": (lambda x, at: [jnp.take(x, at, 1, mode=mode) for mode in ("fill", "clip")], CUBE, INDICES),
    "batched gathers": (jax.vmap(lambda x, at: [x[at], x[:, at[0]], x.at[at].add(1.0)]), CUBE, INDICES.T),
    "scatters": (updated, CUBE, INDICES),
    "a gather's gradient": (jax.grad(lambda x: jnp.sin(x[:, INDICES % 4]).sum()), CUBE),
    "loops of unequal length": (jax.vmap(counted_down), 2 * CUBE[0]),
    "scans": (lambda x: [scanned(x, False), scanned(x, True)], CUBE),
    "branches": (lambda x, j: [lax.switch(j + k, [jnp.sin, jnp.exp], x) for k in (-3, 1, 4)], CUBE, 0),
    "solving": (
        lambda a, b: [jnp.linalg.solve(a + 1j, b), jnp.linalg.slogdet(a), lu_factor(b)],
        SQUARES,
        CUBE,
    ),
    "solving large": (lambda a: [jnp.linalg.inv(a), lu_factor(a)], rng.normal(size=(2, 20, 20))),
    "triangles": (lambda a, b: triangular(a * (1 + 0.3j), b + 0j), SQUARES, CUBE),
    "singular": (lambda a: jnp.isfinite(jnp.linalg.solve(a, jnp.ones((3, 4, 1)))).all((1, 2)), SINGULAR),
    "factors": (lambda a: [jnp.linalg.cholesky(a @ a.mT), jnp.linalg.qr(a), jnp.linalg.pinv(a)], SQUARES),
    "no factors": (lambda a: [jnp.linalg.cholesky(-a @ a.mT), jnp.linalg.svdvals(a)], SINGULAR[::2]),
    "random numbers": (draws, 2**40 + 5),
}


@pytest.mark.parametrize("name", CASES)
def test_each_operation_agrees_with_xla(name):
    function, *arguments = CASES[name]
    before = jax.tree.map(np.copy, arguments)
    results = Direct(function, ()).without_compiling(*arguments)
    assert results is not None
    pairs = zip(jax.tree.leaves(results), jax.tree.leaves(jax.jit(function)(*arguments)), strict=True)
    for position, (ours, theirs) in enumerate(pairs):
        assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
        if ours.dtype.kind in "fc":
            np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-14, err_msg=str(position))
        else:
            np.testing.assert_array_equal(ours, theirs, err_msg=str(position))
    np.testing.assert_equal(arguments, before)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jnp.linalg.eigvalsh(x @ x.T),
        lambda x: jax.random.normal(jax.random.key(0, impl="rbg"), x.shape),
        lambda x: x.at[0].apply(jnp.sin),
        lambda x: lax.fori_loop(0, dispatch.MOST_STEPS, lambda _, y: jnp.cos(y), x),
        lambda x: jax.pure_callback(np.sin, x, x),
    ],
)
def test_what_has_no_rule_or_takes_long_is_compiled(function):
    direct = Direct(function, ())
    assert direct.without_compiling(SQUARES[0]) is None
    np.testing.assert_allclose(direct(SQUARES[0]), jax.jit(function)(SQUARES[0]), rtol=1e-13)


def test_it_gives_jax_arrays_of_its_own_and_can_be_traced():
    given, doubled = np.ones(3), direct_jit(lambda x: (x, 2 * x))
    same, twice = doubled(given)
    given[0] = 5
    assert isinstance(twice, jax.Array) and same.tolist() == [1, 1, 1]
    assert jax.grad(lambda x: doubled(x)[1].sum())(given).tolist() == [2, 2, 2]
    assert jax.jit(lambda x: direct_jit(lambda y: x * y)(2.0))(3.0) == 6
    assert jax.jit(lambda x: x + doubled(given)[1])(1.0).tolist() == [11, 3, 3]


@pytest.mark.parametrize("likelihood", [rbc.Whittle, rbc.Kalman, rbc.Fourier])
def test_a_brief_batch_agrees_with_a_compiled_one_also_where_the_model_fails(likelihood):
    model = new_keynesian()
    objective = likelihood(model, rbc.solve(model).simulate(40)[["gap", "inflation"]])
    vectors = model.parameters.defaults * rng.uniform(0.3, 1.4, (1100, len(model.parameters)))
    vectors[0, 0] = np.nan
    brief = Batch(objective, is_brief=True)
    (direct, gradients), (compiled, expected) = brief(vectors), Batch(objective)(vectors)
    assert len(set(compiled.status.tolist())) >= 3
    for evaluation in (direct, brief.without_gradients(vectors, 0)):
        np.testing.assert_array_equal(evaluation.status, compiled.status)
        np.testing.assert_allclose(evaluation.value, compiled.value, rtol=1e-9)
    np.testing.assert_allclose(gradients, expected, rtol=1e-6, atol=1e-6)


COUNTING = """
import json, sys, jax
from rbcjax.cli import main
compiled = []
def listen(event, seconds, fun_name=None, **_):
    if event.endswith("backend_compile_duration"):
        compiled.append(fun_name)
jax.monitoring.register_event_duration_secs_listener(listen)
assert main(sys.argv[1:]) == 0
heavy = [name for name in ("scipy.stats", "numpyro", "matplotlib", "arviz") if name in sys.modules]
print(json.dumps([compiled, heavy]))
"""


@pytest.mark.parametrize(
    "words", ["estimate examples/project.mod", "solve examples/growth.py", "solve hansen --order 3"]
)
def test_a_small_cold_command_compiles_nothing_and_imports_nothing_heavy(words, tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    run = [sys.executable, "-c", COUNTING, *words.split()]
    printed = subprocess.check_output(run, cwd=Path(__file__).parents[2], env=environment, text=True)
    assert json.loads(printed.splitlines()[-1]) == [[], []]
