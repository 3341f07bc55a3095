"""Times the GMM objective with its gradient at orders 2 and 3, beside Dynare's under Octave.

    python benchmarks/gmm.py

Both read models/habits.mod and the same 200 simulated periods. Dynare's gradient is timed both ways,
analytic and by forward differences, and its faster one counts. Both sides run on one core.
"""

import os
import sys
import warnings
from pathlib import Path

from rbcjax.dynare.estimation import stated_estimation

os.environ["OPENBLAS_NUM_THREADS"] = "1"
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import dynare_rival
import numpy as np
from in_octave import run_dynare, scratch_copy
from scipy.io import savemat
from timing import require_agreement, seconds

import rbcjax as rbc

STAND_INS = {
    "dynare_minimize_objective.m": """
function varargout = dynare_minimize_objective(f, x, ~, ~, ~, ~, ~, ~, bounds, oo, e, M, o)
  file = fopen('rbcjax.txt', 'w');
  for analytic = [false, true]
    o.mom.compute_derivs = analytic; best = Inf;
    for round = 1:6
      tic; [value, ~, ~, slope] = f(x, bounds, oo, e, M, o); best = min(best, toc);
    end
    fprintf(file, '%.17g ', best, value, slope); fprintf(file, '\\n');
  end
  fclose(file); exit(0);
"""
}


def race(order):
    with scratch_copy(Path(__file__).with_name("models") / "habits.mod") as path:
        path.write_text(f"@#define order = {order}\n{path.read_text()}")
        sample = rbc.solve(rbc.load_model(path), {"gamma": 3}, order=order).simulate(200)
        savemat(path.with_name("observed.mat"), {n: sample[n].to_numpy() for n in "cin"}, oned_as="column")
        plain, analytic = (np.array(line.split(), float) for line in run_dynare(path, STAND_INS, 1200))
        found = []
        compiling = seconds(lambda: found.append(rbc.run(rbc.LikelihoodOptions(path))))
    objective, count = found[0].objective, len(found[0].gradient)
    vector = objective.model.parameters.defaults
    ours = min(seconds(lambda: objective.value_and_gradient(vector)) for _ in range(200))
    # Dynare's criterion is g'Wg with the weights of one period.
    scale = -2 / objective.n_obs
    # The weights invert a matrix whose condition number is some 1e9. Dynare's third-order autocovariances
    # are slightly wrong: see compare_orders.py.
    tolerance = 1e-6 if order == 2 else 1e-2
    require_agreement("Dynare's criterion", plain[1], scale * found[0].loglik, tolerance)
    stated = stated_estimation(objective.model)
    names = [stated.names[key] for key in stated._dynares_order()]
    slopes = scale * found[0].gradient[names].to_numpy()
    require_agreement("Dynare's gradient", analytic[2:], slopes, 100 * tolerance)
    theirs = min(analytic[0], (count + 1) * plain[0])
    print(
        f"order {order}: rbcjax {1e3 * ours:.2f} ms, after {compiling:.0f} s to compile. Dynare: the value "
        f"{1e3 * plain[0]:.1f} ms, analytic gradient {1e3 * analytic[0]:.0f} ms, forward differences "
        f"{1e3 * (count + 1) * plain[0]:.0f} ms. Ratio {theirs / ours:.0f}. Criteria "
        f"{scale * found[0].loglik:.9g} and {plain[1]:.9g}."
    )


if __name__ == "__main__":
    if not dynare_rival.is_installed():
        sys.exit("This needs Dynare under Octave.")
    warnings.simplefilter("ignore", rbc.RbcjaxWarning)
    for order in (2, 3):
        race(order)
