"""Steady states and unit responses against Dynare's, at a file's first stoch_simul or estimation."""

import numpy as np
from in_octave import run_dynare, scratch_copy

import rbcjax as rbc

HORIZON = 20
TOLERANCE = 1e-6
# Dynare's own search for a steady state stops at residuals of eps^(1/3).
SEARCHED_TOLERANCE = 1e-4

STAND_INS = {
    "stoch_simul.m": """
function [info, oo_, options_, M_] = stoch_simul(M_, options_, oo_, varargin)
  M_ = rbcjax_dump(M_, options_, oo_, 'stoch_simul'); info = 0;
""",
    "dynare_estimation.m": """
function unused = dynare_estimation(varargin)
  global M_ options_ oo_ estim_params_
  options_.varobs_id = [];
  [start, estim_params_, ~, ~, ~, M_] = set_prior(estim_params_, M_, options_);
  estim_params_ = check_for_calibrated_covariances(start, estim_params_, M_);
  if options_.use_calibration_initialization
    start = do_parameter_initialization(estim_params_, get_all_parameters(estim_params_, M_), start);
  end
  rbcjax_dump(set_all_parameters(start, estim_params_, M_), options_, oo_, 'estimation'); unused = [];
""",
    "rbcjax_dump.m": f"""
function M_ = rbcjax_dump(M_, options_, oo_, command)
  options_.order = 1; options_.k_order_solver = false; options_.qz_criterium = 1 + 1e-6;
  oo_.dr = set_state_space(oo_.dr, M_, options_);
  [dr, info, M_] = resol(0, M_, options_, oo_);
  file = fopen('rbcjax.txt', 'w');
  fprintf(file, '%d\\n', info(1));
  if ~info(1)
    if options_.loglinear, dr.ys = log(dr.ys); end
    n = M_.orig_endo_nbr; path = dr.ghu;
    fprintf(file, '%s ', M_.endo_names{{1:n}}); fprintf(file, '\\n');
    fprintf(file, '%s ', M_.exo_names{{:}}); fprintf(file, '\\n');
    fprintf(file, '%.17g ', dr.ys(1:n)); fprintf(file, '\\n');
    fprintf(file, '%.17g ', M_.Sigma_e); fprintf(file, '\\n');
    for h = 1:{HORIZON}
      fprintf(file, '%.17g ', path(dr.inv_order_var(1:n), :).');
      path = dr.ghx * path(M_.nstatic + (1:M_.nspred), :);
    end
  end
  fclose(file); exit(0);
""",
}


def reference(path):
    """The lines that Dynare wrote; none if it did not reach either command."""
    with scratch_copy(path) as copy:
        return run_dynare(copy, STAND_INS)


def compare(path, lines, for_estimation=False):
    is_solved = lines[:1] == ["0"]
    try:
        model = rbc.load_model(path)
        solution = rbc.solve(model.for_estimation() if for_estimation else model)
    except rbc.RbcjaxError as error:
        return "refused" if is_solved else "neither solves", error.cause.splitlines()[0][-110:]
    if not is_solved:
        return ("ONLY OURS SOLVES", f"Dynare's code {lines[0]}") if lines else ("no reference", "")
    variables, shocks = lines[1].split(), lines[2].split()
    steady, covariance, responses = (np.array(line.split(), float) for line in lines[3:6])
    system = solution.state_space.select(variables)
    order = [system.shocks.index(shock) for shock in shocks]
    factor = np.asarray(system.shock_factor)[order]
    pairs = [
        (system.mean, steady),
        (np.asarray(system.impulse_responses(HORIZON, unit_shocks=True))[..., order], responses),
        (factor @ factor.T, covariance),
    ]
    gap = max(np.max(np.abs(np.ravel(a) - b) / np.maximum(np.abs(b), 1), initial=0) for a, b in pairs)
    allowed = TOLERANCE if solution.model.equations.is_closed_form else SEARCHED_TOLERANCE
    return "agrees" if gap <= allowed else "DIFFERS", f"largest gap {gap:.1e}"


def outcomes(path, lines):
    return [compare(path, lines)]


def applies_to(path):
    return True
