"""Times Dynare's own dsge_likelihood under Octave. That runs the file's MATLAB code."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import loadmat, savemat

# A file in the working folder comes first on the path, so this stands in for the estimation itself.
LOOP = """
function unused = dynare_estimation(var_list_, varargin)
  global M_ options_ oo_ estim_params_ bayestopt_
  [data, about, x, ~, M_, options_, oo_, estim_params_, bayestopt_, bounds] = ...
      dynare_estimation_init(var_list_, M_.fname, [], M_, options_, oo_, estim_params_, bayestopt_);
  given = load('rbcjax_points.mat'); names = bayestopt_.name; found = struct('names', {names});
  for j = 1:numel(names)
    name = regexprep(names{j}, '^SE_', '');
    if ~isfield(given, name), name = ['stderr_' name]; end
    points(j, :) = given.(name);
  end
  for analytic = 0:double(given.rbcjax_gradients > 0)
    options_.analytic_derivation = analytic; best = Inf;
    count = merge(analytic, given.rbcjax_gradients, columns(points));
    values = zeros(1, count); slopes = zeros(rows(points), count);
    for round = 1:merge(analytic, 2, 4)
      tic;
      for j = 1:count
        [values(j), ~, ~, slope] = dsge_likelihood( ...
            points(:, j), data, about, options_, M_, estim_params_, bayestopt_, bounds, oo_);
        if analytic, slopes(:, j) = slope; end
      end
      best = min(best, toc / count);
    end
    for j = 1:count * any(bayestopt_.pshape)
      p = bayestopt_; [density, slope] = priordens(points(:, j), p.pshape, p.p6, p.p7, p.p3, p.p4);
      values(j) += density; slopes(:, j) += slope(:);
    end
    kind = merge(analytic, 'gradient', 'value');
    found.(kind) = struct('seconds', best, 'values', -values, 'slopes', -slopes');
  end
  save('-v6', 'rbcjax_found.mat', '-struct', 'found'); exit(0);
"""


def is_installed():
    if not shutil.which("octave"):
        return False
    return (
        subprocess.run(
            ["octave", "--quiet", "--eval", "exit(~exist('dynare'))"], capture_output=True
        ).returncode
        == 0
    )


def run(path, data, points, presample=0, gradients=0, is_diffuse=False):
    """`points` is a frame by parameter. Returns 'value' and 'gradient': seconds, values and slopes."""
    text = re.split(r"(?m)^\s*(?:estimation|stoch_simul)\b", path.read_text("latin-1"))[0]
    options = f"datafile='rbcjax_data.mat', presample={presample}, mode_compute=0, mh_replic=0"
    options += ", plot_priors=0, nograph, " + ("diffuse_filter" if is_diffuse else "lik_init=1")
    if gradients:
        options += ", analytic_derivation"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(path.parent, Path(scratch, "model")))
        (folder / "rbcjax_timed.mod").write_text(f"{text}\nestimation({options});\n", "latin-1")
        (folder / "dynare_estimation.m").write_text(LOOP)
        savemat(folder / "rbcjax_data.mat", {n: c.to_numpy() for n, c in data.items()}, oned_as="column")
        columns = {name: column.to_numpy() for name, column in points.items()}
        savemat(folder / "rbcjax_points.mat", columns | {"rbcjax_gradients": float(gradients)})
        words = ["octave", "--no-gui", "--quiet", "--eval", "dynare rbcjax_timed.mod nolog"]
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        if not (folder / "rbcjax_found.mat").exists():
            raise SystemExit(f"Dynare failed on {path}:\n{done.stdout[-1000:]}\n{done.stderr[-1000:]}")
        found = loadmat(folder / "rbcjax_found.mat", simplify_cells=True)
    if gradients:
        names = [name.removeprefix("SE_") for name in np.atleast_1d(found["names"])]
        names = [name if name in points else f"stderr_{name}" for name in names]
        order = [names.index(name) for name in points]
        found["gradient"]["slopes"] = np.reshape(found["gradient"]["slopes"], (gradients, -1))[:, order]
    return found
