"""Times whole jobs, cold, beside Dynare: the posterior mode, the posterior, and identification.

    python benchmarks/whole_jobs.py [--mod FILE --data FILE] [--jobs mode posterior identify] [--draws 10000]

Without --mod it takes models/rbc.mod and 168 simulated periods. Each side runs in a fresh process with its
default optimiser and sampler, and no cache. Dynare runs two Metropolis chains, and keeps the second half
of each. They start from its saved mode, whose time is added. A posterior's effective draws are those of its
worst parameter.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import dynare_rival
import numpy as np
from scipy.io import loadmat, savemat

import rbcjax as rbc
from rbcjax.bayes.posterior import read_arviz, summarise

MODELS = Path(__file__).with_name("models")
JOBS = ["mode", "posterior", "identify"]


def timed(words, folder, **environment):
    start = time.perf_counter()
    done = subprocess.run(
        words,
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )
    if done.returncode:
        sys.exit(f"{words[0]} failed:\n{done.stdout[-1000:]}\n{done.stderr[-1000:]}")
    return time.perf_counter() - start, done.stdout


def ours(job, folder, name):
    words = ["estimate", "--posterior-mode"] if job == "mode" else ["sample", "--out", "ours"]
    words = [
        sys.executable,
        "-m",
        "rbcjax",
        *words,
        name,
        "--data",
        "observed.mat",
        "--method",
        "kalman",
        "--json",
    ]
    seconds, printed = timed(words, folder, JAX_COMPILATION_CACHE_DIR=str(folder / f"cache-{job}"))
    if job == "mode":
        return seconds, json.loads(printed)["log_posterior"]
    draws = read_arviz(folder / "ours" / "posterior.nc")["posterior"]
    return seconds, summarise({name: draws[name].to_numpy() for name in draws.data_vars})["ess"].min()


def identification(folder, name):
    """Both sides' seconds, and whether they find every parameter identified. Both use the means."""
    words = [sys.executable, "-m", "rbcjax", "identify", name, "--means", "--json"]
    seconds, printed = timed(words, folder, JAX_COMPILATION_CACHE_DIR=str(folder / "cache-identify"))
    found = json.loads(printed)
    text = without_commands(folder / name) + "identification(nograph);\n"
    theirs, said = in_dynare(text, folder)
    return (seconds, found["identified"]), (theirs, "not identified" not in said)


def without_commands(path):
    return re.split(r"(?m)^\s*(?:estimation|stoch_simul)\b", path.read_text("latin-1"))[0]


def in_dynare(text, folder):
    (folder / "timed.mod").write_text(text, "latin-1")
    return timed(["octave", "--no-gui", "--quiet", "--eval", "dynare timed.mod nolog"], folder)


def dynare(job, folder, name, count, scale):
    text = without_commands(folder / name)
    options = f"datafile='observed.mat', mh_replic={count * (job != 'mode')}, mh_jscale={scale}"
    options += ", mode_compute=0, mode_file='timed/Output/timed_mode'" * (job != "mode")
    text += f"\nestimation({options}, plot_priors=0, nograph, nodiagnostic);\n"
    if job == "mode":
        text += "found = oo_.posterior.optimization.log_density;\nsave('-v6', 'found.mat', 'found');\n"
    seconds = in_dynare(text, folder)[0]
    if job == "mode":
        return seconds, loadmat(folder / "found.mat")["found"].item()
    parts = [sorted(folder.glob(f"timed/metropolis/timed_mh*_blck{chain}.mat")) for chain in (1, 2)]
    draws = np.array([np.vstack([loadmat(path)["x2"] for path in own])[count // 2 :] for own in parts])
    return seconds, summarise({str(j): draws[..., j] for j in range(draws.shape[2])})["ess"].min()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--mod", type=Path, default=MODELS / "rbc.mod")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=JOBS)
    parser.add_argument("--draws", type=int, default=10_000, help="in each of Dynare's chains")
    options = parser.parse_args()
    if not dynare_rival.is_installed():
        sys.exit("This needs Dynare under Octave.")
    model = rbc.load_model(options.mod)
    data = rbc.load_data(options.data) if options.data else rbc.solve(model).simulate(168)
    # The scale that is best for a normal posterior.
    scale = 2.38 / np.sqrt(len(model.free))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(options.mod.parent, Path(scratch, "model")))
        savemat(folder / "observed.mat", {n: data[n].to_numpy() for n in model.observables}, oned_as="column")
        mode = cache(lambda: dynare("mode", folder, options.mod.name, options.draws, scale))
        for job in options.jobs:
            if job == "identify":
                measure, sides = "all identified", identification(folder, options.mod.name)
            else:
                measure, theirs = "log posterior", mode()
                if job == "posterior":
                    seconds, found = dynare(job, folder, options.mod.name, options.draws, scale)
                    measure, theirs = "effective draws", (mode()[0] + seconds, found)
                sides = ours(job, folder, options.mod.name), theirs
            for name, (seconds, found) in zip(("rbcjax", "Dynare under Octave"), sides, strict=True):
                print(f"{job:10}{name:21}{seconds:8.1f} s   {measure} {found:,.4f}", flush=True)


if __name__ == "__main__":
    main()
