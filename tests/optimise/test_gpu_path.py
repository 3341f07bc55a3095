"""The code that a GPU gets, run on the CPU: the same results, bounded memory and few transfers."""

import sys
from collections import Counter
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from small_models import autoregression

import rbcjax as rbc
from rbcjax.grids.blocks import Job
from rbcjax.grids.on_device import DeviceJob
from rbcjax.grids.points import Points
from rbcjax.grids.tally import Tally
from rbcjax.objectives.base import with_gradient
from rbcjax.optimise import lbfgs, local, memory
from rbcjax.optimise.batches import Batch
from rbcjax.parameters.coordinates import Coordinates
from rbcjax.parameters.region import Region
from rbcjax.runtime import chunks


@pytest.fixture
def as_on_gpu(monkeypatch):
    import rbcjax.bayes.nuts
    import rbcjax.grids.running
    import rbcjax.optimise.replicates  # noqa: F401

    def switch():
        users = [m for m in [*sys.modules.values()] if vars(m).get("is_on_cpu") is chunks.is_on_cpu]
        for module in users:
            monkeypatch.setattr(module, "is_on_cpu", lambda: False)

    return switch


@pytest.fixture(scope="module")
def whittle(ar_sample):
    return rbc.Whittle(autoregression(), ar_sample[:64])


@pytest.mark.parametrize(
    "options",
    [
        {"simplex": {"phi": 9}, "axes": {"theta": [0.3, 0.36, 1.0]}, "concentrate": True},
        {"sobol": 700, "free": ["phi", "sigma", "mu"], "keep": 3},
    ],
)
def test_a_grid_made_on_the_device_is_the_hosts(options, ttb, growth, as_on_gpu, monkeypatch, tmp_path):
    def run(name):
        grid = rbc.grid(rbc.Whittle(ttb, growth), **options, out=tmp_path / name, save_values=True)
        return grid._tally.arrays | {"seconds": 0, "values": np.load(tmp_path / name / "values.npy")}

    expected = run("host")
    as_on_gpu()
    monkeypatch.setattr("rbcjax.optimise.batches.lanes_that_fit", lambda *_, **__: 8)
    found = run("device")
    assert found.keys() == expected.keys()
    for name, array in expected.items():
        np.testing.assert_allclose(found[name], array, rtol=1e-9, err_msg=name)


def test_a_block_is_one_transfer_each_way_and_exports_for_cuda(whittle, as_on_gpu, monkeypatch):
    as_on_gpu()
    monkeypatch.setattr("rbcjax.optimise.batches.lanes_that_fit", lambda *_, **__: 2048)
    points = Points(whittle.model, None, {"a": np.linspace(-2, 2, 10**6)}, {}, None)
    job = Job(whittle, points, Region(whittle.model, None, "sigma"))
    device = DeviceJob(job, Tally(job, 10), save_values=False)
    device(range(job.block_size))
    moved = Counter()

    def counted(name, transfer, tree):
        moved.update({name: 1, "bytes": sum(leaf.nbytes for leaf in jax.tree.leaves(tree))})
        return transfer(tree)

    for name in ("device_put", "device_get"):
        monkeypatch.setattr(jax, name, partial(counted, name, getattr(jax, name)))
    with jax.transfer_guard("disallow"):
        block = device(range(job.block_size, 2 * job.block_size))
    assert block.summary["statuses"].sum() == 131_072
    assert (moved["device_put"], moved["device_get"]) == (1, 1)
    assert moved["bytes"] < 4000
    exported = jax.export.export(jax.jit(device.summarised), platforms=["cuda"])(np.arange(2), whittle.arrays)
    assert not any(word in exported.mlir_module() for word in ("lapack", "callback", "custom_call @rbcjax"))


@pytest.mark.parametrize("gradients", [False, True])
def test_a_chunk_takes_between_a_third_and_all_of_its_memory(gradients, whittle, monkeypatch):
    monkeypatch.setenv("RBCJAX_CORE", "jax")
    objective = rbc.Kalman(autoregression(), whittle.data)
    lanes = memory.lanes_that_fit(objective, gradients)
    vectors, samples = (
        jax.ShapeDtypeStruct((lanes, *x.shape), float)
        for x in (objective.model.parameters.defaults, objective.arrays)
    )
    function = partial(with_gradient, objective.kernel) if gradients else objective.kernel
    taken = memory.compiled_bytes(jax.vmap(function), vectors, samples)
    assert memory.CHUNK_BYTES / 3 < taken <= memory.CHUNK_BYTES


def test_the_optimiser_takes_ten_steps_between_transfers_and_ends_alike(ttb, growth, as_on_gpu, monkeypatch):
    whittle, region = rbc.Whittle(ttb, growth), Region(ttb, None, None)
    rng, calls = np.random.default_rng(0), Counter()
    starts = region.from_cube(rng.uniform(0.2, 0.8, (80, region.dimension)))
    pins = ttb.parameters.positions(["phi2", "sigma"]).repeat(40), np.repeat([0.3, 0.012], 40)
    enough = np.where(np.arange(80) % 2, 660.0, np.inf)

    def run():
        arguments = (
            Coordinates.around(region, starts),
            starts,
            np.zeros(80, int),
            pins,
            lbfgs.Stopping(1e-6, 200),
        )
        return local.maximise_pinned(Batch(whittle), region, *arguments, enough)

    expected = run()
    as_on_gpu()
    step, fetched = lbfgs._step.compiled, []

    def fetch(array):
        fetched.append(calls["steps"])
        return np.asarray(array)

    monkeypatch.setattr(
        lbfgs._step, "compiled", lambda *arguments: calls.update(["steps"]) or step(*arguments)
    )
    monkeypatch.setattr(lbfgs, "np", SimpleNamespace(**vars(np) | {"asarray": fetch}))
    np.testing.assert_allclose(run().values, expected.values, atol=1e-4)
    assert fetched
    assert all(count % 10 == 0 for count in fetched)


def test_bootstrap_samples_and_chains_run_as_one_batch(whittle, as_on_gpu):
    priors = {"a": rbc.Prior("normal", 0.5, 0.2), "sigma": rbc.Prior("gamma", 3, 1)}

    def run():
        test = rbc.lr_test(rbc.estimate(whittle), rbc.ARMA(1, 1), bootstrap=39)
        posterior = rbc.sample(whittle, priors=priors, sampler="nuts", chains=2, draws=400, warmup=100)
        return test.bootstrap.replicates, posterior.draws["a"]

    replicates, draws = run()
    as_on_gpu()
    assert Batch(whittle, [whittle.arrays] * 50).lanes == 512
    found = run()
    np.testing.assert_allclose(found[0], replicates, atol=1e-2)
    assert found[1].shape == draws.shape
    np.testing.assert_allclose([found[1].mean(), found[1].std()], [draws.mean(), draws.std()], atol=0.015)
