"""The two built-in models with households beside sequence-jacobian: agreement, time and memory.

    python benchmarks/households.py --rival PYTHON [--points 500 5000] [--no-agreement]

PYTHON has sequence-jacobian, numba and scipy. Both sides have the same grids and horizon. They are timed at
that package's default tolerances, each in a process of its own, and compared at tighter ones.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from process_costs import best_time, peak_megabytes

import rbcjax as rbc
from rbcjax.economies.hank import hank
from rbcjax.economies.krusell_smith import krusell_smith
from rbcjax.solvers.sequence.households import compiled_economy, compiled_stage

WORKER = Path(__file__).with_name("sequence_jacobian_worker.py")
BUILDERS = {"krusell-smith": krusell_smith, "hank": hank}
# In the worker's order.
INPUTS = {"krusell-smith": ["r", "w"], "hank": ["r", "w", "dividends", "taxes"]}
OUTPUTS = {"krusell-smith": ["assets", "consumption"], "hank": ["assets", "consumption", "labour"]}
COMPARED = {
    "krusell-smith": ["output", "consumption", "capital"],
    "hank": ["output", "inflation", "rate", "consumption"],
}
RIVAL_TOLERANCE = 1e-8
HORIZON = 300
LENGTH = 200


def as_data(model, deviations):
    means = rbc.solve(rbc.load_model("rank")).steady_state[list(model.observables)]
    return pd.DataFrame(deviations, columns=means.index) + means


def our_answers(name, deviations):
    model = rbc.load_model(name)
    solution = rbc.solve(model)
    households = solution.households["households"]
    return {
        "calibrated": solution.derived.filter(["beta", "phi"]).to_numpy(),
        "distribution": households.distribution.to_numpy().T,
        "consumption": households.policies["consumption"].to_numpy().T,
        "jacobians": np.array([[households.jacobians[y, x] for x in INPUTS[name]] for y in OUTPUTS[name]]),
        "responses": np.asarray(solution.process.select(COMPARED[name]).standard_responses),
        "loglik": float(rbc.Kalman(model, as_data(model, deviations))({})),
    }


def agreement(name, rival, data_file):
    answers = data_file.with_suffix(".npz")
    subprocess.run([rival, WORKER, name, "500", data_file, answers], check=True)
    theirs = np.load(answers)
    for key, ours in our_answers(name, np.load(data_file)).items():
        gap = np.abs(ours - theirs[key]).max()
        print(f"{name}, {key}: largest gap {gap:.1e}, of at most {np.abs(ours).max():.3g}", flush=True)


def finished(work, repeats):
    return best_time(lambda: jax.block_until_ready(work()), repeats)


def our_timings(name, points, deviations):
    model = BUILDERS[name](points, RIVAL_TOLERANCE)
    structural, vector, repeats = model.structural, model.parameters.defaults, 5 if points <= 500 else 1
    times = {"steady state": finished(lambda: compiled_economy(structural, vector), repeats)}
    economy = compiled_economy(structural, vector)
    times["Jacobians"] = finished(lambda: compiled_stage(structural, HORIZON, vector, economy), repeats)
    if name == "hank":
        free = ["eis", "sigma_e", "kappa", "phi_pi", *model.free]
        objective = rbc.Kalman(model, as_data(model, deviations))
        # As in a search, it starts from the steady state at other values: those where the search began.
        elsewhere = model.parameters.vector({"eis": 0.55, "sigma_e": 0.45})
        kernel = objective.holding(np.asarray(elsewhere), free).kernel
        gradient = jax.jit(jax.value_and_grad(lambda point: kernel(point, objective.arrays).value))
        times["gradient"] = finished(lambda: gradient(vector), repeats)
    return times | {"megabytes": peak_megabytes()}


def timed(command, folder):
    cold = os.environ | {"XDG_CACHE_HOME": tempfile.mkdtemp(dir=folder), "NUMBA_CACHE_DIR": folder}
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, env=cold).stdout)


def speed(name, points, rival, data_file):
    folder = str(data_file.parent)
    ours = timed([sys.executable, __file__, "--own", name, str(points), data_file], folder)
    theirs = timed([rival, WORKER, name, str(points), data_file, "-", "--time"], folder)
    print(f"{name}, {points} points: {ours.pop('megabytes'):.0f} MB against {theirs.pop('megabytes'):.0f}")
    for work, rivals in theirs.items():
        own = ours[work.split(",")[0]]
        print(
            f"  {work}: {1e3 * own['best']:.0f} ms against {1e3 * rivals['best']:.0f}, "
            f"{rivals['best'] / own['best']:.2f} times as fast; "
            f"first call {own['first']:.1f} s against {rivals['first']:.1f}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rival")
    parser.add_argument("--points", type=int, nargs="*", default=[500, 5000])
    parser.add_argument("--no-agreement", action="store_true")
    parser.add_argument("--own", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.own:
        name, points, data_file = options.own
        print(json.dumps(our_timings(name, int(points), np.load(data_file))))
        return
    if not options.rival:
        parser.error("--rival is needed")
    twin = rbc.solve(rbc.load_model("rank"))
    sample = twin.simulate(LENGTH) - twin.steady_state
    with tempfile.TemporaryDirectory() as folder:
        for name in BUILDERS:
            data_file = Path(folder) / f"{name}.npy"
            np.save(data_file, sample[list(rbc.load_model(name).observables)].to_numpy())
            if not options.no_agreement:
                agreement(name, options.rival, data_file)
            for points in options.points:
                speed(name, points, options.rival, data_file)


if __name__ == "__main__":
    main()
