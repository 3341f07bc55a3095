"""Each native kernel agrees with its JAX twin, in value, status and derivatives."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import native_cases
import numpy as np
import pytest
from native_cases import CASES, COUNT, results
from small_models import lattice, new_keynesian

import rbcjax as rbc
from rbcjax.linalg.native import library
from rbcjax.linalg.policy import stable_policy
from rbcjax.linalg.quadratic import Timing
from rbcjax.objectives.base import with_gradient
from rbcjax.statespace.doubling import exact_likelihood
from rbcjax.statespace.innovations import filtered_likelihood

ROOT = Path(__file__).parents[2]
BUILT = library.usable_instruction_sets()
needs_core = pytest.mark.skipif(not BUILT, reason="needs the native core, which takes a C++ compiler")


@contextmanager
def core(name):
    jax.clear_caches()
    with mock.patch.dict(os.environ, {library.SETTING: name}):
        yield
    jax.clear_caches()


def on_both(compute):
    found = []
    for name in (BUILT[0], "jax"):
        with core(name):
            found.append(jax.tree.map(np.asarray, compute()))
    return found


@cache
def twin_results(name):
    function, arguments = native_cases.case(name)
    with core("jax"):
        batched = jax.jit(jax.vmap(native_cases.with_gradients(function)))
        return [
            jax.tree.map(np.asarray, batched(*own)) for own in (arguments, native_cases.spoiled(arguments))
        ]


def assert_agree(found, expected, tolerance=1e-9):
    """Each point is compared on its own scale."""
    for own, other in zip(found, expected, strict=True):
        other = other[: len(own)]
        scale = np.abs(1.0 * other).max(axis=tuple(range(1, other.ndim)), keepdims=True, initial=1e-3)
        np.testing.assert_allclose(own / scale, other / scale, atol=tolerance, rtol=0, equal_nan=False)


def test_the_core_is_built_wherever_there_is_a_compiler():
    assert bool(BUILT) or not (shutil.which("g++") or shutil.which("clang++"))


@needs_core
@pytest.mark.parametrize("name", CASES)
def test_values_and_gradients_alone_and_in_a_batch(name):
    for instruction_set in BUILT:
        with mock.patch.dict(os.environ, {library.SETTING: instruction_set}):
            for count in (1, COUNT):
                assert_agree(results(name, count), twin_results(name)[0])
                assert_agree(native_cases.direct_results(name, count), twin_results(name)[0])


@needs_core
@pytest.mark.parametrize("name", CASES)
def test_a_point_that_is_not_finite_fails_alike_and_spoils_no_other(name):
    with core(BUILT[0]):
        clean, found = results(name), results(name, is_spoiled=True)
    for own, other in zip(found, clean, strict=True):
        np.testing.assert_array_equal(own[::2], other[::2])

    def is_usable(outputs):
        outputs = outputs[: -len(native_cases.case(name)[1])]
        flags = [
            np.isfinite(x) if x.dtype.kind in "fc" else x if x.dtype == bool else x == 0 for x in outputs
        ]
        return np.hstack([flag.reshape(COUNT, -1) for flag in flags]).all(axis=1)

    np.testing.assert_array_equal(is_usable(found), is_usable(twin_results(name)[1]))


@needs_core
@pytest.mark.parametrize("name", ["policy, small", "transfer, small", "exact, small", "arma", "formulas"])
def test_a_point_gets_the_same_bits_at_every_batch_remainder(name):
    function, arguments = native_cases.case(name)
    with core(BUILT[0]):
        batched = jax.jit(jax.vmap(function))
        whole = jax.tree.leaves(batched(*arguments))
        for count in range(2, 10):
            part = jax.tree.leaves(batched(*(array[-count:] for array in arguments)))
            for own, other in zip(part, whole, strict=True):
                np.testing.assert_array_equal(own, other[-count:])


@needs_core
@pytest.mark.parametrize(
    ("order", "timing"), [(6, Timing((0, 1, 4), (1, 2, 5))), (26, Timing((0, 3, 9), (3, 4)))]
)
def test_the_same_statuses_on_random_models_in_any_units(order, timing):
    rng, count = np.random.default_rng(order), 600
    widths = len(timing.forward), order, len(timing.states), 1
    rows, columns = 10 ** (rng.uniform(-9, 9, (2, count, order)) * (np.arange(count) % 3 == 0)[:, None])
    lead, now, lag, shock = (rng.normal(size=(count, order, width)) * rows[..., None] for width in widths)
    lead, lag = (x * columns[:, None, own] for x, own in ((lead, timing.forward), (lag, timing.states)))
    matrices = lead, now * columns[:, None], lag, shock
    native, twin = on_both(lambda: jax.jit(jax.vmap(lambda *own: stable_policy(timing, *own)))(*matrices))
    np.testing.assert_array_equal(native[3], twin[3])
    assert set(twin[3]) >= {rbc.Status.OK, rbc.Status.INDETERMINATE, rbc.Status.NO_STABLE_SOLUTION}
    in_plain_units = [
        (x[0] * columns[..., None] / columns[:, None, timing.states])[x[3] == 0] for x in (native, twin)
    ]
    assert_agree(in_plain_units[:1], in_plain_units[1:], 1e-8)


@needs_core
def test_the_same_statuses_on_large_sparse_models():
    """Larger leads and lags make some indeterminate and some explosive. The last ones are singular."""
    solved, (lead, now, lag, shock) = native_cases.case("policy, sparse")
    lead = lead * np.geomspace(1, 2000, COUNT)[np.arange(COUNT) * 7 % COUNT, None, None]
    lag = lag * np.where(np.arange(COUNT) % 4 == 3, 12, 1)[:, None, None]
    for matrix in (lead, now, lag):
        matrix[-1, 5] = 0
        matrix[-2, 6] = matrix[-2, 7]
    native, twin = on_both(lambda: jax.jit(jax.vmap(solved))(lead, now, lag, shock))
    np.testing.assert_array_equal(native[2][:-2], twin[2][:-2])
    assert native[2][-2:].all() and twin[2][-2:].all()
    assert set(twin[2]) >= {rbc.Status.OK, rbc.Status.INDETERMINATE, rbc.Status.NO_STABLE_SOLUTION}
    assert_agree(*([x[twin[2] == 0] for x in side[:2]] for side in (native, twin)))


@needs_core
@pytest.mark.parametrize("root", [0.9, 0.9999, 1 - 1e-7])
@pytest.mark.parametrize("n_shocks", [1, 3])
def test_many_states_near_a_unit_root_or_with_too_few_shocks(root, n_shocks):
    """Chandrasekhar's recursions must leave to the doubling what they cannot do to the same digits."""
    rng, n = np.random.default_rng(0), 70
    transition = np.diag([root, *rng.uniform(0, 0.8, n - 1)])
    impact, loading, direct = (rng.normal(size=shape) for shape in ((n, n_shocks), (2, n), (2, n_shocks)))
    shocks = tuple("abc"[:n_shocks])
    arrays = transition, impact, loading, direct, np.zeros(2), np.eye(n_shocks), np.zeros(2)
    system = rbc.StateSpace(*arrays, ("x", "y"), shocks)
    data = rng.normal(size=(150, 2))
    native, twin = on_both(lambda: jax.jit(exact_likelihood)(system, data))
    assert (native[2] & native[3]) == (twin[2] & twin[3]) == (n_shocks == 3)
    if n_shocks == 3:
        assert native[0] == pytest.approx(float(filtered_likelihood(system, data)[0]), rel=1e-10)
        slopes = on_both(
            lambda: jax.jit(jax.grad(lambda own: exact_likelihood(own, data)[0]))(system).loading
        )
        np.testing.assert_allclose(*slopes, rtol=1e-6, atol=1e-6)


@needs_core
@pytest.mark.parametrize("likelihood", [rbc.Whittle, pytest.param(rbc.Kalman, marks=pytest.mark.slow)])
def test_likelihoods_on_the_closed_simplex_and_where_the_model_fails(likelihood, ttb, growth):
    objective, weights = likelihood(ttb, growth), lattice(4, 12)
    vectors = np.tile(ttb.parameters.defaults, (len(weights) + 5, 1))
    vectors[5:, -4:] = weights
    vectors[range(5), ttb.parameters.positions(["sigma", "theta", "beta", "mu", "psi"])] = (
        0,
        1,
        2,
        np.nan,
        np.inf,
    )
    batched = jax.vmap(lambda vector: with_gradient(objective.kernel, vector, objective.arrays))
    (native, gradients), (twin, expected) = on_both(lambda: jax.jit(batched)(vectors))
    np.testing.assert_array_equal(native.status, twin.status)
    assert twin.status[:5].all()
    np.testing.assert_allclose(native.value, twin.value, rtol=1e-10)
    assert_agree([gradients], [expected], 1e-7)


@needs_core
@pytest.mark.parametrize(
    "likelihood",
    [rbc.Whittle, *(pytest.param(own, marks=pytest.mark.slow) for own in (rbc.Kalman, rbc.Fourier))],
)
def test_derivatives_of_every_kind_nest(likelihood):
    model = new_keynesian()
    objective = likelihood(model, rbc.solve(model).simulate(24)[["gap", "inflation"]])

    def value(vector):
        return objective.kernel(vector, objective.arrays).value

    point = model.parameters.defaults
    gradient = jax.jit(jax.grad(value))
    np.testing.assert_allclose(jax.jit(jax.jacfwd(value))(point), gradient(point), rtol=1e-8, atol=1e-8)
    steps = 1e-6 * np.eye(len(point))
    expected = [(gradient(point + step) - gradient(point - step)) / 2e-6 for step in steps]
    for second in (jax.hessian(value), jax.jacrev(jax.grad(value))):
        np.testing.assert_allclose(jax.jit(second)(point), expected, rtol=1e-5, atol=1e-4)


@needs_core
def test_a_gradient_through_nested_batches_sums_over_what_they_share():
    function, (lead, now, lag, shock) = native_cases.case("policy, small")

    def total(lead, now, shock):
        inner = jax.vmap(function, in_axes=(None, 0, None, None))
        return jnp.sum(jnp.sin(jax.vmap(inner, in_axes=(0, None, None, None))(lead, now, lag[0], shock)[1]))

    native, twin = on_both(lambda: jax.jit(jax.grad(total, (0, 1, 2)))(lead[:3], now[:5], shock[0]))
    assert_agree(native, twin)


@needs_core
def test_the_platform_chooses_the_kernel_and_the_setting_forces_the_twin(ttb, growth):
    whittle = rbc.Whittle(ttb, growth)

    def calls(platform):
        traced = jax.jit(jax.grad(whittle)).trace({"sigma": 0.01})
        return traced.lower(lowering_platforms=(platform,)).as_text().count("custom_call @rbcjax")

    with core(BUILT[0]):
        assert calls("cpu") >= 10
        assert calls("cuda") == 0
        exported = jax.export.export(jax.jit(whittle))({"sigma": 0.01})
        assert "custom_call @rbcjax" not in exported.mlir_module()
    with core("jax"):
        assert calls("cpu") == 0


def test_the_version_names_the_core(command, monkeypatch):
    monkeypatch.setenv(library.SETTING, "")
    assert f"({'native core, ' + BUILT[0] if BUILT else 'JAX core: '}" in command("--version")[1]
    monkeypatch.setenv(library.SETTING, "jax")
    assert "(JAX core: RBCJAX_CORE=jax asks for it)" in command("--version")[1]
    for setting, words in (
        ("fast", "names no core"),
        ("avx2" if "neon" in BUILT else "neon", "cannot run here"),
    ):
        monkeypatch.setenv(library.SETTING, setting)
        assert words in command.error("--version")


@needs_core
@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="preloads GCC's sanitizer")
def test_the_core_under_address_and_undefined_behaviour_sanitizers(tmp_path):
    """The plain core is built with eight lanes, which runs AVX-512's layout on any processor."""
    names = list(dict.fromkeys([BUILT[0], BUILT[-1]]))
    options = "-DRBCJAX_SANITIZE=ON", "-DCMAKE_CXX_COMPILER=g++", f"-DPython_EXECUTABLE={sys.executable}"
    cmake = shutil.which(
        "cmake", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    )
    subprocess.run([cmake, "-S", ROOT, "-B", tmp_path, *options], check=True)
    subprocess.run([cmake, "--build", tmp_path, "--parallel", "2", "--target", *names], check=True)
    preloaded = [
        subprocess.getoutput(f"g++ -print-file-name={name}") for name in ("libasan.so", "libstdc++.so")
    ]
    environment = os.environ | {"LD_PRELOAD": " ".join(preloaded), "ASAN_OPTIONS": "detect_leaks=0"}
    for name in names:
        words = [sys.executable, native_cases.__file__, tmp_path, tmp_path / "found.npz"]
        run = subprocess.run(words, env=environment | {library.SETTING: name}, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        with np.load(tmp_path / "found.npz") as found, core(BUILT[0]):
            assert Path(found["library"].item()).parent == tmp_path
            for each in CASES:
                expected = results(each)
                assert_agree([found[f"{each} {j}"] for j in range(len(expected))], expected)
