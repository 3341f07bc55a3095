"""Times this checkout and an earlier commit turn by turn, in one run, and gives the ratios.

    python benchmarks/against_release.py [--commit 13d0490] [--mod FILE --data FILE] [--run FILE]
        [--only WORD ...] [--rounds 1]

--mod and --data are Smets and Wouters' files. Calls run on one core and keep their best time; both sides
must agree first. Commands run on every core: cold, with an empty compilation cache, and then cached, and
keep the best of their rounds. --run is a small .mod file for the command `run`.
"""

import argparse
import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np
from ring_model import ring

ROOT = Path(__file__).resolve().parents[1]
LONG_JOBS = ["second-order", "posterior"]
JOBS = ["calls", "main", "sample", "estimate", "run", "likelihood", *LONG_JOBS]

# Run in either tree, so it uses only what both have. It prints each call's seconds and values.
CALLS = """
import json, os, sys, timeit, warnings
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
import jax, numpy as np, rbcjax as rbc
try:
    from rbcjax.objectives.base import with_gradient
    from rbcjax.optimise.batches import Batch
    from rbcjax.runtime.compilation import outermost_jit
except ImportError:
    from rbcjax.compilation import outermost_jit
    from rbcjax.inference.batches import Batch
    from rbcjax.objectives.objective import with_gradient
warnings.simplefilter("ignore")
rng, model = np.random.default_rng(0), rbc.load_model("time-to-build")
whittle = rbc.Whittle(model, rbc.load_data(observe={"dy": "demean(dlog(realgdp))"}, sample=":2001Q1"))
vectors = np.array([model.parameters.checked({"phi": phi}) for phi in rng.dirichlet(np.ones(4), 2048)])
batch = Batch(whittle)

def one_by_one(objective, points, gradient):
    kernel, arrays = objective.kernel, jax.device_put(objective.arrays)
    call = outermost_jit(lambda x, a: with_gradient(kernel, x, a)[1] if gradient else kernel(x, a).value, ())
    return len(points), lambda: [np.asarray(call(point, arrays)) for point in points]

calls = {
    "Time-to-build grid, a point": (39_711, lambda: rbc.grid(whittle, simplex={"phi": 60}).loglik),
    "Its gradient, in a batch": (len(vectors), lambda: batch(vectors)[1]),
    "Its gradient, in one call": one_by_one(whittle, vectors[:200], True),
}

def near_defaults(kalman, count):
    defaults = kalman.model.parameters.defaults
    return defaults * (1 - 0.002 * rng.uniform(size=(count, len(defaults))))

if len(sys.argv) > 3:
    large = rbc.load_model(sys.argv[3])
    data = rbc.load_data(sys.argv[4])[list(large.observables)]
    kalman = rbc.Kalman(large, data)
    points = near_defaults(kalman, 64)
    calls["Smets-Wouters exact likelihood"] = one_by_one(kalman, points, False)
    calls["The same with its gradient"] = one_by_one(kalman, points, True)
    data = data.copy()
    data.iloc[100, 2] = np.nan
    calls["The same with one missing value"] = one_by_one(rbc.Kalman(large, data), points[:16], True)
kalman = rbc.Kalman(rbc.load_model(sys.argv[1]), rbc.load_data(sys.argv[2]))
calls["400 variables, with the gradient"] = one_by_one(kalman, near_defaults(kalman, 4), True)
values = {name: np.ravel(call()).tolist() for name, (_, call) in calls.items()}
print(json.dumps(values), flush=True)
for name in sys.stdin:
    count, call = calls[name.strip()]
    print(timeit.timeit(call, number=1) / count, flush=True)
"""


def built(commit, scratch):
    """The folder in which that commit is installed, with its own native core if it has one."""
    clone, installed = scratch / "clone", scratch / "installed"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=clone, check=True)
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", installed, clone], check=True
    )
    return installed


def python_in(tree, cache):
    """The words and the environment. Without `site`, an editable install cannot stand in for `tree`."""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache), "OPENBLAS_NUM_THREADS": "1"}
    if tree == ROOT:
        return [sys.executable], environment
    return [sys.executable, "-S"], environment | {"PYTHONPATH": sysconfig.get_path("purelib")}


def ring_file(count, scratch):
    path = scratch / f"ring{count}.mod"
    path.write_text(ring(count))
    return path


def simulated_ring(count, scratch):
    """The model's file, and that of 200 periods of its observed series."""
    import rbcjax as rbc

    path, data = ring_file(count, scratch), scratch / "ring.csv"
    model = rbc.load_model(path)
    rbc.solve(model).simulate(200)[list(model.observables)].to_csv(data, index=False)
    return path, data


def timed_calls(trees, scratch, files, rounds=15):
    workers, files = [], [*simulated_ring(40, scratch), *files]
    for tree in trees:
        words, environment = python_in(tree, scratch / "calls")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        worker = subprocess.Popen([*words, "-c", CALLS, *files], cwd=tree, env=environment, **pipes)
        workers.append((worker, json.loads(worker.stdout.readline())))

    def once(worker, name):
        print(name, file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    for name, values in workers[0][1].items():
        np.testing.assert_allclose(values, workers[1][1][name], rtol=1e-7, atol=1e-6, err_msg=name)
        best = np.min([[once(worker, name) for worker, _ in workers] for _ in range(rounds)], axis=0)
        yield name, 1e6 * best, "µs"
    for worker, _ in workers:
        worker.communicate()


def timed_command(name, words, states, trees, scratch, rounds):
    def seconds(tree, attempt):
        python, environment = python_in(tree, scratch / f"{name} {tree.name} {attempt}".replace("/", " "))
        start = time.perf_counter()
        subprocess.run(
            [*python, "-m", "rbcjax", *words], cwd=tree, env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - start

    for state in states:
        yield (
            f"{name}, {state}",
            np.min([[seconds(tree, j) for tree in trees] for j in range(rounds)], 0),
            "s",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--commit", default="13d0490", help="default: the last release, 13d0490")
    parser.add_argument("--mod", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--only", nargs="+", choices=JOBS)
    parser.add_argument("--run", type=Path)
    parser.add_argument("--rounds", type=int, default=1, help="of each command")
    options = parser.parse_args()
    files = [path.resolve() for path in (options.mod, options.data) if path]
    with tempfile.TemporaryDirectory() as folder:
        scratch, out = Path(folder), ["--out", Path(folder, "results")]
        trees, both = (ROOT, built(options.commit, scratch)), ("cold", "cached")
        subprocess.run([sys.executable, "-m", "compileall", "-q", ROOT / "rbcjax"], check=True)
        second = ["--order", "2", "--variables", "y1"]
        commands = {
            "main": ("The main command", ["estimate", "time-to-build", "--against", "arma:4,8", *out], both),
            "sample": ("sample time-to-build", ["sample", "time-to-build"], both),
            "estimate": (
                "estimate examples/project.mod",
                ["estimate", ROOT / "examples/project.mod"],
                ["cold"],
            ),
            "second-order": (
                "200 variables at order 2",
                ["solve", ring_file(20, scratch), *second],
                ["cold"],
            ),
        }
        if options.run:
            commands["run"] = f"run {options.run.name}", ["run", options.run.resolve()], ["cold"]
        if files:
            large = [files[0], "--data", files[1], "--method", "kalman", "--presample", "4"]
            commands["likelihood"] = "Smets-Wouters likelihood", ["likelihood", *large], ["cold"]
            commands["posterior"] = "Smets-Wouters posterior", ["sample", *large, *out], ["cold"]
        jobs = {"calls": timed_calls(trees, scratch, files)}
        for key, command in commands.items():
            rounds = 1 if key in LONG_JOBS else options.rounds
            jobs[key] = timed_command(*command, trees, scratch, rounds)
        print(f"{'':40}{'here':>12}{options.commit:>12}{'times faster':>14}")
        for key in (key for key in jobs if key in (options.only or jobs)):
            for name, (here, there), unit in jobs[key]:
                print(f"{name:40}{here:9.1f} {unit:2}{there:9.1f} {unit:2}{there / here:14.2f}", flush=True)


if __name__ == "__main__":
    main()
