import json
import os
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import qmc
from small_models import autoregression, lattice

import rbcjax as rbc
from rbcjax.grids.points import Points
from rbcjax.grids.tally import Tally

DATA = np.random.default_rng(0).normal(size=64).cumsum() % 3
AXES = {"a": np.linspace(-1.5, 1.5, 120), "sigma": np.linspace(0.5, 2, 101)}
SAVED = Path(__file__).parents[1] / "saved"


@pytest.fixture(scope="module")
def whittle():
    return rbc.Whittle(autoregression(), DATA)


def by_hand(a, sigma):
    frequencies = 2 * np.pi * np.arange(1, 64) / 64
    spectrum = sigma[:, None] ** 2 / np.abs(1 - a[:, None] * np.exp(1j * frequencies)) ** 2 / (2 * np.pi)
    periodogram = np.abs(np.fft.fft(DATA)[1:]) ** 2 / (2 * np.pi * 64)
    values = -0.5 * np.sum(2 * np.log(2 * np.pi) + np.log(spectrum) + periodogram / spectrum, axis=1)
    return np.where(np.abs(a) < 1, values, -np.inf)


def same(first, second):
    arrays = first._tally.arrays
    return all(
        np.array_equal(arrays[name], second._tally.arrays[name]) for name in arrays if name != "seconds"
    )


def test_values_best_points_statuses_and_profiles(whittle, tmp_path):
    grid = rbc.grid(whittle, axes=AXES, out=tmp_path, save_values=True, keep=3)
    points = grid.points(np.arange(grid.n_points))
    points["value"] = by_hand(*points.to_numpy().T)
    np.testing.assert_allclose(np.load(tmp_path / "values.npy"), points["value"], rtol=1e-10)
    np.testing.assert_allclose(grid.best_points, points.nlargest(3, "value")[["value", "a", "sigma"]])
    np.testing.assert_allclose(grid.profile("sigma")["loglik"], points.groupby("sigma")["value"].max())
    assert grid.status_counts == {"ok": 80 * 101, "no stable solution": 40 * 101}
    assert np.bincount(np.load(tmp_path / "statuses.npy"))[[0, 3]].tolist() == [80 * 101, 40 * 101]
    assert grid.profile("sigma", "a")[["points", "failed"]].sum().tolist() == [120 * 101, 40 * 101]
    assert [chart.name for chart in rbc.Report.of(grid).charts] == ["profiles", "surfaces", "failures"]


def test_concentrating_and_polishing_reach_the_estimate(whittle):
    grid, fit = rbc.grid(whittle, sobol=500, free="a", concentrate=True, polish=True), rbc.estimate(whittle)
    assert grid.loglik == pytest.approx(by_hand(*grid.best.to_numpy()[:, None])[0], abs=1e-9)
    assert fit.loglik - 0.01 < grid.loglik < fit.loglik
    assert grid.polished.estimates.tolist() == pytest.approx(fit.estimates.tolist(), abs=1e-7)


def test_lattices_and_sobol_points_from_their_numbers(ttb):
    points = Points(ttb, None, {}, {"phi": 7}, None)
    np.testing.assert_allclose(points(np.arange(points.size))[:, -4:], lattice(4, 7))
    points = Points(autoregression(), None, {}, {}, (1000, ["a", "idle"], None, 5))
    cube = qmc.Sobol(2, bits=32, seed=np.random.default_rng(5)).random(1024)[:1000]
    np.testing.assert_allclose(points(np.arange(1000))[:, [0, 2]], cube * [4, 1] - [2, 0])
    huge = Points(ttb, None, {}, {"phi": 10_000}, None)
    assert huge(np.array([huge.size - 1]))[0, -4:].tolist() == [1, 0, 0, 0]


def test_memory_does_not_grow_with_the_grid(whittle):
    peaks = []
    for count in (5, 40):
        tracemalloc.start()
        rbc.grid(whittle, axes=AXES | {"idle": np.linspace(0, 1, 101)[:count]})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Holding one number for each further point would take 3.4 MB.
    assert peaks[1] - peaks[0] < 2e6


def test_an_interrupted_run_resumes_to_the_same_result(whittle, tmp_path, monkeypatch):
    add, added = Tally.add, []

    def interrupted(tally, block):
        added.append(block.start)
        if len(added) == 2:
            raise KeyboardInterrupt
        add(tally, block)

    monkeypatch.setattr(Tally, "add", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rbc.grid(whittle, axes=AXES, out=tmp_path)
    resumed = rbc.grid(whittle, axes=AXES, out=tmp_path)
    assert added == [0, 4096, 4096, 8192]
    assert same(resumed, rbc.grid(whittle, axes=AXES))


def test_another_runs_folder_is_refused_untouched(whittle, tmp_path):
    rbc.grid(whittle, axes=AXES, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    others = {
        "grid": (whittle, {"axes": AXES | {"a": AXES["a"] / 2}}),
        "grid or parameter values": (whittle, {"params": {"b": 0.9}}),
        "data set": (rbc.Whittle(autoregression(), DATA[::-1]), {}),
        "data set or objective": (rbc.Whittle(autoregression(), DATA, band="low"), {}),
        "model": (rbc.Whittle(autoregression().with_measurement_error({"x": 0.1}), DATA), {}),
    }
    for what, (objective, options) in others.items():
        with pytest.raises(rbc.RbcjaxError, match=rf"another {what}\."):
            rbc.grid(objective, **{"axes": AXES} | options, out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    (tmp_path / "checkpoint.npz").write_bytes(before[tmp_path / "checkpoint.npz"][:500])
    with pytest.raises(rbc.RbcjaxError, match="damaged"):
        rbc.grid(whittle, axes=AXES, out=tmp_path)


@pytest.mark.parametrize("path", sorted(SAVED.glob("checkpoint_*.npz")), ids=lambda path: path.stem)
def test_checkpoints_of_every_format_resume(whittle, path, tmp_path):
    (tmp_path / "checkpoint.npz").write_bytes(path.read_bytes())
    axes = {"a": np.linspace(-1.5, 1.5, 5000)}
    assert np.load(path)["done"] == 4096
    resumed, fresh = rbc.grid(whittle, axes=axes, out=tmp_path), rbc.grid(whittle, axes=axes)
    np.testing.assert_allclose(resumed.best_points, fresh.best_points)
    assert resumed.status_counts == fresh.status_counts


WORDS = "grid var:1 --axis a1_1_1=-1.2:1.2:400 --axis l1_1=0.005:0.02:500 --json"


def launch(*more, **environment):
    program = "import rbcjax.cli, rbcjax.grids.running as r; r.SAVE_SECONDS = 0; rbcjax.cli.main()"
    words = [sys.executable, "-c", program, *WORDS.split(), *map(str, more)]
    return subprocess.Popen(
        words, env=os.environ | environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def results(record):
    return {
        key: record[key] for key in ("n_points", "best", "loglik", "status_counts", "best_points", "profiles")
    }


def test_kill_9_and_several_devices(command, tmp_path):
    expected = results(command.json(*WORDS.split()))
    with launch("--out", tmp_path, "--save-values") as process:
        while process.poll() is None and not done_in(tmp_path):
            time.sleep(0.02)
        process.send_signal(signal.SIGKILL)
        process.communicate()
    assert 0 < done_in(tmp_path) < expected["n_points"]
    out, err = launch("--out", tmp_path, "--save-values", JAX_NUM_CPU_DEVICES="3").communicate()
    assert "Resuming after" in err
    assert results(json.loads(out)) == expected
    values = np.load(tmp_path / "values.npy")
    assert (values.max(), np.isfinite(values).sum()) == (expected["loglik"], expected["status_counts"]["ok"])


def done_in(folder):
    if not (folder / "checkpoint.npz").exists():
        return 0
    with np.load(folder / "checkpoint.npz") as saved:
        return saved["done"]


def test_a_cluster_that_loses_a_worker(whittle, monkeypatch):
    from distributed import LocalCluster

    axes, add = AXES | {"idle": np.linspace(0, 1, 20)}, Tally.add
    expected = rbc.grid(whittle, axes=axes)
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **settings) as cluster:
        victim = cluster.workers[0].pid

        def killing(tally, block):
            if block.start == 5 * 4096:
                os.kill(victim, signal.SIGKILL)
            add(tally, block)

        monkeypatch.setattr(Tally, "add", killing)
        assert same(rbc.grid(whittle, axes=axes, scheduler=cluster.scheduler_address), expected)
        address = cluster.scheduler_address
    monkeypatch.setattr("rbcjax.grids.cluster.CONNECT_SECONDS", 0.2)
    with pytest.raises(rbc.RbcjaxError, match="Cannot reach a Dask scheduler"):
        rbc.grid(whittle, axes=axes, scheduler=address)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "The grid has no points"),
        ("--axis theta=0.2:0.5", "first:last:count"),
        ("--axis thta=0.2:0.5:3", "Did you mean 'theta'"),
        ("--axis theta=0.2:1.5:3", "out of range"),
        ("--axis phi1=0:1:3", "--simplex phi=100"),
        ("--simplex theta=3", "no simplex named"),
        ("--simplex phi=1000000", "the limit is"),
        ("--axis sigma=0.01:0.02:3 --concentrate", "cannot both"),
        ("--simplex phi=3 --save-values", "Give one with --out"),
        ("--simplex phi=3 --device gpu", "No GPU"),
    ],
)
def test_mistakes(command, words, message):
    assert message in command.error("grid", "time-to-build", *words.split())
