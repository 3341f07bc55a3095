"""How time and memory grow with a model's size, beside Dynare and gEconpy, on the ring of ring_model.py.

    python benchmarks/large_models.py [--jobs likelihood diffuse solve] [--countries 4 10 20 40]
        [--geconpy PYTHON]

likelihood  The exact likelihood of 200 periods of seven series, one call at a time on one core.
diffuse     The same with a random walk in one series, under the diffuse filter.
solve       The whole file with stoch_simul, from a cold start on every core: at orders 1 and 2, and at
            order 3 up to ten countries. It asks for neither moments nor impulse responses.

Each side has the same model, data and points, and must agree with rbcjax before its time is shown.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ring_model import ring

JOBS = ["likelihood", "diffuse", "solve"]
# Beyond these many countries, Dynare's analytic gradient and gEconpy's compilation take many minutes.
MOST_FOR_GRADIENTS, MOST_AT_THIRD_ORDER = 4, 10
# Run in a process of its own, since one that has imported JAX would pass its memory on to what it starts.
ON_ONE_CORE = (
    "import os; os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1]); import large_models as m"
)


def show(case, contender, seconds, gigabytes=None):
    memory = "" if gigabytes is None else f"{gigabytes:8.2f} GB"
    print(f"{case:44}{contender:22}{seconds:12.5f} s{memory}", flush=True)


def cold(words, folder):
    """A fresh process's seconds and its greatest memory in GB, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
        _, status, usage = os.wait4(subprocess.Popen(words, cwd=folder, env=environment, **streams).pid, 0)
        if status:
            output.seek(0)
            sys.exit(f"{words[0]} failed:\n{output.read().decode()[-2000:]}")
        return time.perf_counter() - start, usage.ru_maxrss / 1e6


def likelihood(path, count, is_diffuse, geconpy):
    import dynare_rival
    import geconpy_rival
    import numpy as np
    import pandas as pd
    from cases import one_by_one
    from timing import race, require_agreement

    import rbcjax as rbc

    path = Path(path)
    model = rbc.load_model(path)
    data = rbc.solve(model).simulate(200)[list(model.observables)]
    data.to_csv(path.with_suffix(".csv"), index=False)
    kalman = rbc.Kalman(model, data, initial_state="diffuse" if is_diffuse else "stationary")
    space, free = kalman.model.parameters, list(model.free)
    shares = 1 - 0.002 * np.random.default_rng(0).uniform(size=(2, len(free)))
    points = pd.DataFrame(space.defaults[space.positions(free)] * shares, columns=free)
    vectors = [space.checked(row) for _, row in points.iterrows()]
    has_rival_gradients = count <= MOST_FOR_GRADIENTS and not is_diffuse
    rivals = {}
    if dynare_rival.is_installed():
        rivals["Dynare under Octave"] = dynare_rival.run(
            path, data, points, gradients=2 * has_rival_gradients, is_diffuse=is_diffuse
        )
    if geconpy and has_rival_gradients:
        by_kind = geconpy_rival.run(geconpy, path, data, space.named(space.defaults), points)
        for backend in by_kind["value"]:
            rivals[f"gEconpy, {backend.lower()}"] = {kind: timed[backend] for kind, timed in by_kind.items()}
    for kind, names in (("value", None), ("gradient", free)):
        case = f"{len(model.variables)} variables, {kalman.initial_state} start, {kind}"
        ours = one_by_one(kalman, vectors, names)
        show(case, "rbcjax", race(case, {"rbcjax": ours}, len(vectors), rounds=15)[0].seconds)
        for name, rival in rivals.items():
            if kind in rival and (kind == "value" or has_rival_gradients):
                theirs = np.column_stack([rival[kind]["values"], rival[kind].get("slopes", np.zeros((2, 0)))])
                require_agreement(name, theirs[:, 0], ours()[:, 0], 1e-6)
                if kind == "gradient":
                    require_agreement(f"{name}'s gradient", theirs, ours(), 1e-3)
                show(case, name, rival[kind]["seconds"])


def likelihood_job(folder, count, is_diffuse, geconpy):
    path = folder / "ring.mod"
    path.write_text(ring(count, has_trend=is_diffuse))
    code = f"{ON_ONE_CORE}; m.likelihood({str(path)!r}, {count}, {is_diffuse}, {geconpy!r})"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, env=environment, check=True)
    if not is_diffuse:
        words = ["likelihood", path, "--data", "ring.csv", "--method", "kalman"]
        case = f"{10 * count} variables, the command `likelihood`"
        show(case, "rbcjax", *cold([sys.executable, "-m", "rbcjax", *words], folder))


def largest_gap(folder, order):
    """Between the two sides' decision rules, as a share of each one's largest entry."""
    import numpy as np
    from scipy.io import loadmat

    import rbcjax as rbc
    from rbcjax.dynare.decision_rules import BY_ORDER

    project = rbc.load_project(Path(folder, "ours", "ring.mod"))
    project.run()
    ours = project.oo_["dr"]
    code = "load ring/Output/ring_results.mat; dr = oo_.dr; save -v6 rules.mat -struct dr"
    words = ["octave", "--no-gui", "--quiet", "--eval", code]
    subprocess.run(words, cwd=Path(folder, "theirs"), check=True, capture_output=True)
    theirs = loadmat(Path(folder, "theirs", "rules.mat"))
    names = [name for degree in range(1, order + 1) for name in BY_ORDER[degree]]
    gap = max(np.abs(ours[name] - theirs[name]).max() / np.abs(theirs[name]).max() for name in names)
    print(f"{'':44}The decision rules differ by {gap:.0e}.", flush=True)
    sys.exit(0 if gap < 1e-6 else "That is too much.")


def solve_job(folder, count, order):
    text = (
        ring(count).split("varobs")[0]
        + f"stoch_simul(order={order}, irf=0, nomoments, nograph, noprint) y1;\n"
    )
    sides = {
        "ours": ("rbcjax", [sys.executable, "-m", "rbcjax", "run", "ring.mod"]),
        "theirs": (
            "Dynare under Octave",
            ["octave", "--no-gui", "--quiet", "--eval", "dynare ring.mod nolog"],
        ),
    }
    for side, (name, words) in sides.items():
        (folder / side).mkdir()
        (folder / side / "ring.mod").write_text(text)
        show(f"{10 * count} variables, order {order}, cold", name, *cold(words, folder / side))
    code = f"import large_models as m; m.largest_gap({str(folder)!r}, {order})"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, check=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=JOBS)
    parser.add_argument("--countries", nargs="+", type=int, default=[4, 10, 20, 40])
    parser.add_argument("--geconpy", metavar="PYTHON", help="a Python with gEconpy")
    options = parser.parse_args()
    for job in options.jobs:
        for count in options.countries:
            orders = (1, 2, 3) if count <= MOST_AT_THIRD_ORDER else (1, 2)
            for order in orders if job == "solve" else [1]:
                with tempfile.TemporaryDirectory() as folder:
                    if job == "solve":
                        solve_job(Path(folder), count, order)
                    else:
                        likelihood_job(Path(folder), count, job == "diffuse", options.geconpy)


if __name__ == "__main__":
    main()
