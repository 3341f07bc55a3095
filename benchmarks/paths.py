"""Times perfect-foresight paths beside Dynare's, alone and in a batch, and at ten times the horizon.

    python benchmarks/paths.py [--countries 4] [--batch 1000]

The model is the ring of ring_model.py. Each path has other foreseen shocks of five standard deviations. Both
sides start from the steady state, run on one core, and must agree before they are timed. Dynare stops at its
default residual of 1e-5, and rbcjax at 1e-10. The ratios are to its default,
and to its bytecode, which is faster. The cold commands run on every core.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from large_models import cold
from ring_model import ring

PERIODS, FORESEEN, DYNARES_PATHS = 200, 8, 10
# The base workspace has `given`, with axes (path, period, shock). Only the solver's own work is timed.
DYNARES_LOOP = """
verbatim;
load given.mat; options_.verbosity = 0; options_.noprint = true;
first = oo_; seconds = zeros(size(given, 1), 2);
for j = 1:size(given, 1)
  for round = 1:2
    oo_ = first; oo_.exo_simul(1 + (1:size(given, 2)), :) = squeeze(given(j, :, :));
    timer = tic; oo_ = perfect_foresight_solver_core(M_, options_, oo_); seconds(j, round) = toc(timer);
  end
  paths(j, :, :) = oo_.endo_simul(:, 2:end-1)';
end
save -v6 found.mat seconds paths
end;
"""


def experiment(count, commands):
    shocks = "shocks; var ea1; periods 1:8; values 0.035; end;"
    model = ring(count).split("varobs")[0]
    return f"{model}steady;\n{shocks}\nperfect_foresight_setup(periods={PERIODS});\n{commands}"


def dynares(folder, count, given, block):
    from scipy.io import loadmat, savemat

    (folder / "timed.mod").write_text(experiment(count, DYNARES_LOOP).replace("\nmodel;", f"\n{block};"))
    savemat(folder / "given.mat", {"given": given})
    words = ["octave", "--no-gui", "--quiet", "--eval", "dynare timed.mod nolog"]
    subprocess.run(words, cwd=folder, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    found = loadmat(folder / "found.mat")
    return found["seconds"].min(axis=1).mean(), found["paths"]


def on_one_core(folder, count, batch):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    import jax
    import numpy as np
    from timing import require_agreement, seconds

    import rbcjax as rbc

    (folder / "ring.mod").write_text(ring(count))
    model = rbc.load_model(folder / "ring.mod")
    sizes = 5 * np.diag(rbc.solve(model).state_space.shock_factor)
    given = sizes * np.random.default_rng(0).normal(size=(batch, FORESEEN, len(sizes)))

    def path(shocks, periods=PERIODS):
        scenario = rbc.Scenario({name: shocks[:, j] for j, name in enumerate(model.shocks)})
        return rbc.PerfectForesight(periods).path(model, scenario).values

    def best(function, arguments):
        """The seconds for each argument, those of compiling, and the bytes of working memory."""
        compiled = []
        compiling = seconds(lambda: compiled.append(jax.jit(function).lower(arguments[0]).compile()))
        times = [seconds(lambda: [np.asarray(compiled[0](x)) for x in arguments]) for _ in range(5)]
        return min(times) / len(arguments), compiling, compiled[0].memory_analysis().temp_size_in_bytes

    ours, theirs = np.array([path(shocks) for shocks in given[:DYNARES_PATHS]]), []
    for block in ("model", "model(bytecode)"):
        each, their_paths = dynares(folder, count, given[:DYNARES_PATHS], block)
        require_agreement("Dynare", their_paths, ours, 1e-4)
        print(f"{f'Dynare under Octave, {block}':44}{1e3 * each:9.2f} ms")
        theirs.append(each)
    few = list(given[:DYNARES_PATHS])
    cases = {
        "One path": (path, few, 1),
        f"A path in a batch of {batch:,}, with vmap": (jax.vmap(path), [given], batch),
        "One path, with its gradient in the shocks": (
            jax.grad(lambda shocks: path(shocks)[:, 0].sum()),
            few,
            1,
        ),
        f"One path of {10 * PERIODS:,} periods": (lambda shocks: path(shocks, 10 * PERIODS), few, 1),
    }
    for name, (function, arguments, n_paths) in cases.items():
        each, compiling, memory = best(function, arguments)
        ratios = " and ".join(f"{other * n_paths / each:.0f}" for other in theirs)
        print(
            f"{name:44}{1e3 * each / n_paths:9.2f} ms, {ratios} times as fast, "
            f"{memory / 1e6:7.1f} MB in XLA, compiled in {compiling:.1f} s",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--countries", type=int, default=4)
    parser.add_argument("--batch", type=int, default=1000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "cold.mod").write_text(experiment(options.countries, "perfect_foresight_solver;\n"))
        commands = {
            "rbcjax": [sys.executable, "-m", "rbcjax", "run", "cold.mod"],
            "Dynare under Octave": ["octave", "--no-gui", "--quiet", "--eval", "dynare cold.mod nolog"],
        }
        for name, words in commands.items():
            time, memory = min(cold(words, folder) for _ in range(3))
            print(f"{f'The cold command: {name}':44}{time:9.2f} s {memory:7.2f} GB", flush=True)
        os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", OMP_THREAD_LIMIT="1")
        on_one_core(folder, options.countries, options.batch)


if __name__ == "__main__":
    main()
