"""Policy functions and pruned moments against Dynare's, for files whose first stoch_simul has order 2 or 3.

The two programs can choose different states, so a policy function is compared through the pruned path that
it gives for the same shocks, and also coefficient by coefficient wherever the states are declared variables.

At third order, Dynare 5.3's autocovariances from lag 1 on are wrong. For the cube of an AR(1) with root 0.6
and unit shocks, the first is (9·0.6 + 6·0.6³) / 0.64³ = 25.54, and it gives 14.07. Its innovations x⊗u⊗u are
serially correlated. So the verdict takes its own system's matrices with those innovations centred, and the
gap to what it reports is shown beside that.
"""

import itertools
import re

import numpy as np
from in_octave import WITHOUT_FIGURES, run_dynare, scratch_copy

import rbcjax as rbc

TOLERANCE, PERIODS = 1e-6, 12
# Dynare's closed forms take minutes and gigabytes past so many of its pruned states.
MOST_PRUNED_STATES = 4000
NAMES = "ghx ghu ghs2 ghxx ghxu ghuu ghxxx ghxxu ghxuu ghuuu ghxss ghuss".split()

STAND_INS = WITHOUT_FIGURES | {
    "stoch_simul.m": f"""
function [info, oo_, options_, M_] = stoch_simul(M_, options_, oo_, varargin)
  if M_.hessian_eq_zero || options_.linear || options_.order == 1, exit(0); end
  options_.pruning = true; options_.qz_criterium = 1 + 1e-6; options_.k_order_solver = options_.order == 3;
  if ~options_.steadystate_flag, options_.solve_tolf = 1e-12; end
  oo_.dr = set_state_space(oo_.dr, M_, options_);
  [dr, info, M_] = resol(0, M_, options_, oo_);
  if info(1), exit(0); end
  n = M_.orig_endo_nbr; rows = dr.inv_order_var(1:n); states = dr.order_var(M_.nstatic + (1:M_.nspred));
  file = fopen('rbcjax.txt', 'w');
  fprintf(file, 'order %d\\n', options_.order);
  fprintf(file, 'states %s\\n', strjoin(M_.endo_names(states)', ' '));
  put = @(name, x) fprintf(file, '%s %s\\n', name, sprintf('%.17g ', x.'));
  for name = strsplit('{" ".join(NAMES)}')
    if isfield(dr, name{{1}}), put(name{{1}}, dr.(name{{1}})(rows, :)); end
  end
  shocks = sin((1:{PERIODS})' * (1:M_.exo_nbr)) .* sqrt(diag(M_.Sigma_e))';
  put('shocks', shocks); put('steady', dr.ys(1:n));
  put('path', simult_(M_, options_, dr.ys, dr, shocks, options_.order)(1:n, M_.maximum_lag + 1:end)');
  fflush(file);
  largest = max(abs(eig(dr.ghx(M_.nstatic + (1:M_.nspred), :))));
  if M_.nspred ^ options_.order <= {MOST_PRUNED_STATES} && largest < 0.99999
    options_.lyapunov_db = true; options_.lyapunov_doubling_tol = 1e-30;
    pruned = pruned_state_space_system(M_, options_, dr, rows, 2, false, false);
    put('mean', pruned.E_y);
    put('reported', [pruned.Var_y; pruned.Var_yi(:, :, 1); pruned.Var_yi(:, :, 2)]);
    [A, B, C, D, V] = deal(pruned.A, pruned.B, pruned.C, pruned.D, pruned.Varinov);
    x = 1:numel(pruned.indx); u = M_.exo_nbr;
    if options_.order == 3
      J = kron(eye(numel(x)), M_.Sigma_e(:)); own = columns(B) - u^3 - size(J, 1) + (1:size(J, 1));
      V(own, own) -= J * disclyap_fast(A(x, x), B(x, :) * V * B(x, :)', 1e-30) * J';
      A(:, x) += B(:, own) * J; C(:, x) += D(:, own) * J;
    end
    carried = A * disclyap_fast(A, B * V * B', 1e-30) * C' + B * V * D';
    put('covariances', [pruned.Var_y; C * carried; C * A * carried]);
  end
  fclose(file); exit(0);
""",
}


def applies_to(path):
    commands = re.findall(r"(?ms)^\s*stoch_simul\b(.*?);", path.read_text("latin-1"))
    return any(not re.search(r"order\s*=\s*1", command) for command in commands)


def reference(path):
    with scratch_copy(path) as copy:
        return run_dynare(copy, STAND_INS, seconds=900)


def _gap(ours, theirs, sizes=1):
    """Relative to each entry, or to its row's `sizes` where that is larger."""
    theirs = np.reshape(theirs, np.shape(ours))
    return float(np.max(np.abs(ours - theirs) / np.maximum(np.abs(theirs), sizes), initial=0))


def _coefficient_gap(solution, theirs, their_states):
    states, gaps = solution.model.equations.states, []
    shared = [name for name in their_states if name in states and name in solution.model.variables]
    for name, ours in solution.derivatives.items():
        letters = name[2:].removesuffix("s2").removesuffix("ss")
        sizes = [len(their_states) if letter == "x" else len(solution.model.shocks) for letter in letters]
        other = theirs[name].reshape(len(ours), *sizes)
        for axis in itertools.compress(itertools.count(1), (letter == "x" for letter in letters)):
            ours = np.take(ours, np.array([*map(states.index, shared)], int), axis)
            other = np.take(other, np.array([*map(their_states.index, shared)], int), axis)
        gaps.append(_gap(ours, other))
    return max(gaps)


def outcomes(path, lines):
    if not lines:
        return []
    words = {line.split()[0]: line.split()[1:] for line in lines}
    states = words.pop("states")
    theirs = {name: np.array(own, float) for name, own in words.items()}
    try:
        solution = rbc.solve(rbc.load_model(path), order=int(theirs["order"][0]))
    except rbc.RbcjaxError as error:
        return [("refused", error.cause.splitlines()[0][-110:])]
    system = solution._whole
    standardised = np.linalg.pinv(system.shock_factor) @ theirs["shocks"].reshape(PERIODS, -1, 1)
    simulated = system.paths(np.zeros((len(system.laws), 1)), standardised)[..., 0]
    gaps = {
        "coefficients": _coefficient_gap(solution, theirs, states),
        "path": _gap(simulated, theirs["path"]),
    }
    reported = 0
    if "mean" in theirs:
        covariances = np.asarray(solution.state_space.autocovariances(2))
        # Against each variable's own size, unless it is constant.
        sizes = np.sqrt(np.maximum(np.diag(covariances[0]), 1e-12 * np.maximum(theirs["steady"] ** 2, 1)))
        gaps["means"] = _gap(solution.mean.to_numpy(), theirs["mean"])
        gaps["covariances"], reported = (
            _gap(covariances, theirs[name], np.outer(sizes, sizes)) for name in ("covariances", "reported")
        )
    detail = f"order {solution.model.order}: " + ", ".join(f"{name} {gap:.0e}" for name, gap in gaps.items())
    detail += f"; the autocovariances that Dynare reports, {reported:.0e}" * (reported > TOLERANCE)
    return [("agrees" if max(gaps.values()) <= TOLERANCE else "DIFFERS", detail)]
