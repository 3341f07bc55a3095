"""Smoothed variables and shocks against Dynare's, at the initial values of each estimation in a file."""

import json

import compare_estimations
import numpy as np
from compare_estimations import model_of

import rbcjax as rbc

TOLERANCE = 1e-6

STAND_INS = compare_estimations.STAND_INS | {
    "dynare_estimation.m": """
function unused = dynare_estimation(var_list_, varargin)
  global M_ options_ oo_ estim_params_ bayestopt_
  o = options_; o.mode_file = ''; o.mode_compute = 4; o.plot_priors = 0; o.mh_replic = 0;
  o.riccati_tol = 1e-14; o.load_mh_file = 0; o.smoother = 1; o.selected_variables_only = 0;
  [data, about, x, ~, M, o, oo, e, p] = ...
      dynare_estimation_init(var_list_, M_.fname, [], M_, o, oo_, estim_params_, bayestopt_);
  [states, shocks, errors, updated, ys, slopes, aK, ~, ~, P, PK, parts, trend, spread, M, oo, p] = ...
      DsgeSmoother(x, data.nobs, data.data', about.missing.aindex, about.missing.state, M, oo, o, p, e);
  oo = store_smoother_results( ...
      M, oo, o, p, data, about, states, shocks, errors, updated, ys, slopes, aK, P, PK, parts, trend, spread);
  file = fopen('rbcjax.txt', 'a');
  for group = {oo.SmoothedVariables, oo.SmoothedShocks}
    for name = fieldnames(group{1})'
      fprintf(file, '"%s": [%s],', name{1}, sprintf('%.17g,', group{1}.(name{1}))(1:end-1));
    end
  end
  fprintf(file, '\\n'); fclose(file); unused = [];
"""
}

applies_to = compare_estimations.applies_to


def reference(path):
    return compare_estimations.reference(path, STAND_INS)


def _outcome(command, line):
    try:
        ours = rbc.run(rbc.LikelihoodOptions(model_of(command)))
        smoothed = ours.objective.smooth(ours.params)
    except rbc.RbcjaxError as error:
        return "refused" if line else "neither solves", error.cause.splitlines()[0][-110:]
    if not line:
        return "no reference", ""
    theirs = json.loads(f"{{{line.rstrip(',')}}}")
    gaps = {
        name: np.abs(series - theirs[name]).max() / max(np.abs(theirs[name]).max(), 1)
        for name, series in smoothed.variables.join(smoothed.shocks).items()
    }
    worst = max(gaps, key=gaps.get)
    detail = f"{len(gaps)} series; the largest relative gap is {gaps[worst]:.1e}, in {worst}"
    return "agrees" if gaps[worst] <= TOLERANCE else "DIFFERS", detail


def outcomes(path, lines):
    return compare_estimations.outcomes(path, lines, lambda command, line: [_outcome(command, line)])
