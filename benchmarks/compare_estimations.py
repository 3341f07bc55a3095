"""The likelihood and the log prior against Dynare's, at the initial values of each estimation in a file.

Where a project's data file is missing, both programs get the same sample, simulated from its model.
"""

import re
from contextlib import contextmanager, suppress
from dataclasses import replace

from in_octave import run_dynare, scratch_copy
from scipy.io import savemat

import rbcjax as rbc
from rbcjax.dynare.build import model_at
from rbcjax.dynare.estimation import stated_estimation
from rbcjax.workflows.models import command_file

TOLERANCE = 1e-7
# Dynare's own search for a steady state stops at residuals of eps^(1/3).
SEARCHED_TOLERANCE = 1e-4

STAND_INS = {
    "stoch_simul.m": """
function [info, oo_, options_, M_] = stoch_simul(M_, options_, oo_, varargin)
  [oo_.steady_state, M_.params] = evaluate_steady_state(oo_.steady_state, M_, options_, oo_, true);
  oo_.endo_simul = repmat(oo_.steady_state, 1, 2); info = 0;
""",
    "datatomfile.m": "function datatomfile(varargin)\n",
    "dynare_estimation.m": """
function unused = dynare_estimation(var_list_, varargin)
  global M_ options_ oo_ estim_params_ bayestopt_
  o = options_; o.mode_file = ''; o.mode_compute = 4; o.plot_priors = 0; o.mh_replic = 0; o.load_mh_file = 0;
  % Dynare's gain otherwise stops changing at 1e-6, which moves the likelihood in its fifth digit.
  o.riccati_tol = 1e-14;
  [data, about, x, ~, M, o, oo, e, p, bounds] = ...
      dynare_estimation_init(var_list_, M_.fname, [], M_, o, oo_, estim_params_, bayestopt_);
  [value, info] = dsge_likelihood(x, data, about, o, M, e, p, bounds, oo);
  o.endogenous_prior = 0; plain = dsge_likelihood(x, data, about, o, M, e, p, bounds, oo);
  prior = priordens(x, p.pshape, p.p6, p.p7, p.p3, p.p4, 1);
  file = fopen('rbcjax.txt', 'a');
  fprintf(file, '%d %.17g %.17g\\n', info(1), -plain - prior, prior + plain - value); fclose(file);
  unused = [];
""",
}


def _estimations(path):
    return [each for each in command_file(rbc.RunOptions(path)) if each.name == "estimation"]


def _model(command):
    state = command.state
    return model_at(state if isinstance(state, Exception) else replace(state, skipped={}), warns=False)


@contextmanager
def _with_data(path):
    with scratch_copy(path) as copy:
        with suppress(rbc.RbcjaxError):
            for model in map(_model, _estimations(copy)):
                stated = stated_estimation(model)
                try:
                    stated.data_file()
                except rbc.RbcjaxError:
                    sample = rbc.solve(model).simulate(
                        max(stated.count("nobs") + stated.count("first_obs"), 200)
                    )
                    series = {name: sample[name].to_numpy() for name in model.observables}
                    savemat(copy.with_name(f"{stated.text('datafile')}.mat"), series, oned_as="column")
        yield copy


def applies_to(path):
    return bool(re.search(r"(?m)^\s*estimation\s*\(", path.read_text("latin-1")))


def reference(path):
    with _with_data(path) as copy:
        return run_dynare(copy, STAND_INS)


def _outcome(command, line):
    code, loglik, log_prior = map(float, line.split()) if line else (None, 0, 0)
    try:
        model = _model(command)
        ours = rbc.run(rbc.LikelihoodOptions(model))
    except rbc.RbcjaxError as error:
        return "refused" if code == 0 else "neither solves", error.cause.splitlines()[0][-110:]
    if code != 0:
        return (
            ("ONLY OURS SOLVES", f"Dynare's code {code:g}")
            if line
            else ("no reference", f"{ours.loglik:.6f}")
        )
    pairs = [(ours.loglik, loglik), (ours.log_prior or 0, log_prior)]
    gap = max(abs(a - b) / max(abs(b), 1) for a, b in pairs)
    allowed = TOLERANCE if model.equations.is_closed_form else SEARCHED_TOLERANCE
    detail = "; ".join(f"{a:.6f} and {b:.6f}" for a, b in pairs)
    return "agrees" if gap <= allowed else "DIFFERS", f"{detail}; relative gap {gap:.1e}"


def outcomes(path, lines):
    with _with_data(path) as copy:
        try:
            commands = _estimations(copy)
        except rbc.RbcjaxError as error:
            return [("refused" if lines else "neither solves", error.cause.splitlines()[0][-110:])]
        return [_outcome(command, "".join(lines[j : j + 1])) for j, command in enumerate(commands)]
