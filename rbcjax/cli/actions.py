"""One function for each command, from options and models to a report."""

from argparse import Namespace
from typing import Any

import jax
import numpy as np
import pandas as pd

import rbcjax as rbc
from rbcjax.cli.data_input import read_data
from rbcjax.cli.inputs import adjusted, build_objective, priors
from rbcjax.data.dates import periods_per_year
from rbcjax.diagnostics.bootstrap import DEFAULT_SAMPLES as DEFAULT_BOOTSTRAP
from rbcjax.diagnostics.confidence_sets import require_calibration
from rbcjax.diagnostics.nesting import shared_values
from rbcjax.diagnostics.wald import j_test
from rbcjax.display.tables import Table, plain
from rbcjax.economies import BUILT_INS
from rbcjax.errors import RbcjaxError, require_known
from rbcjax.model.model import Model
from rbcjax.moments.moments import Moments, checked_simulation
from rbcjax.optimise.prior import JointPrior
from rbcjax.parameters.space import as_names
from rbcjax.report.contents import data_lines, objective_values
from rbcjax.report.moments import moments_report
from rbcjax.report.report import Report
from rbcjax.statespace.arma import ARMA
from rbcjax.statespace.specification import Specification

DEFAULT_LENGTH, DEFAULT_SAMPLES = 200, 1000


def solve(options: Namespace, model: Model) -> Report:
    solution = rbc.solve(model, options.set)
    return Report.of(solution, horizon=options.horizon, unit_shocks=options.unit_shocks)


def moments(options: Namespace, model: Model) -> Report:
    filter, variables = options.filter or "none", as_names(options.variables or model.variables)
    require_known(variables, model.variables, "variable")
    has_data = (
        options.data or options.observe or options.sample or options.model.partition(":")[0] in BUILT_INS
    )
    data = read_data(model, options, for_moments=filter != "none") if has_data else None
    notes = [*model.notes, *([] if data is None else data.attrs.get("notes", ()))]
    per_year = model.per_year if data is None else periods_per_year(data.index)
    if data is not None:
        require_known(data.columns, model.variables, "variable")
        if options.data is None and per_year != model.per_year:
            data, per_year = None, model.per_year
            notes.append("The embedded data have another frequency than this model, and are left out.")
    further = Moments(options.moment, filter, per_year) if options.moment else None
    simulation = None
    if options.samples or options.length:
        length = options.length or (DEFAULT_LENGTH if data is None else len(data))
        simulation = checked_simulation(length, options.samples or DEFAULT_SAMPLES, options.seed)
    system, settings = rbc.solve(model, options.set).state_space, (options.lags, filter, per_year)
    report = moments_report(
        model.name, system, tuple(dict.fromkeys(variables)), data, further, settings, simulation
    )
    if data is not None and ("data" in report.values or further):
        report.summary += [f"{line}, {data.index[0]} to {data.index[-1]}" for line in data_lines(data)]
    report.notes += notes
    return report


def likelihood(options: Namespace, model: Specification) -> Report:
    objective = build_objective(model, options)
    space = objective.model.parameters
    free = list(space.expand(options.free or objective.model.free or space))
    vector = space.checked(options.set)
    value, gradient = objective.value_and_gradient(vector)
    positions = space.positions(free)
    frame = pd.DataFrame(np.c_[vector, gradient][positions], free, ["value", "gradient"])
    note = "Only differences between weights' gradients have meaning, since the weights sum to one."
    values = {"status": "ok", "loglik": value, "gradient": frame["gradient"], "params": space.named(vector)}
    summary, log_prior = objective.heading(value), None
    # With Dynare's priors, or the user's: a built-in's flat ones would only cost an import.
    own = [space[name].prior for name in free]
    if options.prior or (all(own) and any(getattr(prior, "shape", "") != "uniform" for prior in own)):
        prior = JointPrior(objective.model, options.set, free, options.bounds, priors(options))
        log_prior = jax.jit(prior.log_density)(vector).item()
        summary.append(f"log prior: {log_prior:.4f}")
    values["log_prior"] = log_prior
    return Report(
        title=f"{model.name}: {objective.value_name}",
        values=plain(objective_values(objective) | values),
        summary=[*summary, *data_lines(objective.data)],
        tables=[Table("gradient", "Gradient", frame.rename_axis("parameter"), note * bool(space.simplexes))],
        notes=[*objective.notes, *objective.remarks(vector), *objective.approximation_remarks(vector, {})],
    )


def estimate(options: Namespace, model: Specification, against: Specification | None = None) -> Report:
    if options.max_root is not None and not any(isinstance(each, ARMA) for each in (model, against)):
        raise RbcjaxError("--max-root has no effect without an ARMA model.", "Leave it out.")
    if (options.posterior_mode or options.method == "moments") and (against or options.by_band):
        other = "--posterior-mode" if options.posterior_mode else "--method moments"
        raise RbcjaxError("--against and --by-band need maximum likelihood.", f"Leave out {other}.")
    objective = build_objective(model, options)
    set_samples = DEFAULT_BOOTSTRAP if options.confidence_bootstrap is None else options.confidence_bootstrap
    require_calibration(0.95, set_samples)
    if against is not None:
        against = adjusted(against, options, shared_values(options.set, against.parameters))
        # Mistakes in the alternative show now, not after the estimation.
        rbc.Whittle(against, objective.data).model.parameters.expand(options.against_free or ())
    search: Any = {
        name: vars(options)[name] for name in ("free", "bounds", "seed", "points", "starts", "posterior_mode")
    }
    result = fit = rbc.estimate(
        objective, params=options.set, priors=priors(options), **search, progress=True
    )
    if against is not None:
        details: Any = {"free": options.against_free, "bootstrap": options.bootstrap}
        result = rbc.lr_test(fit, against, **details, starts=options.starts, progress=True)
    by_band = rbc.estimate_by_band(result, progress=True) if options.by_band else None
    shown: Any = {"by_band": by_band, "forecast": options.forecast}
    if options.method == "moments" and not options.posterior_mode:
        shown["j_test"] = j_test(fit, options.bootstrap, progress=True)
    if not options.posterior_mode:
        shown["sets"] = rbc.confidence_sets(fit, bootstrap=set_samples, progress=True)
    report = Report.of(result, **shown)
    if started := [name for name in options.set if name in fit.estimates.index]:
        report.notes.append(
            f"--set gave only a starting value for {', '.join(started)}; "
            "to fix a parameter, leave it out of --free."
        )
    return report


def sample(options: Namespace, model: Specification) -> Report:
    names = ("sampler", "free", "bounds", "seed", "chains", "draws", "warmup", "particles", "target_accept")
    given = {name: vars(options)[name] for name in names if vars(options)[name] is not None}
    objective = build_objective(model, options)
    return Report.of(
        rbc.sample(objective, params=options.set, priors=priors(options), **given, progress=True)
    )


def grid(options: Namespace, model: Specification) -> Report:
    names = "simplex sobol free bounds concentrate keep polish out save_values scheduler seed"
    given = {name: vars(options)[name] for name in names.split()}
    # Rounded, so that 0.3 on an axis is the 0.3 that a user types.
    axes = {name: [float(f"{x:.14g}") for x in np.linspace(*ends)] for name, ends in options.axis.items()}
    return Report.of(
        rbc.grid(build_objective(model, options), axes=axes, params=options.set, **given, progress=True)
    )
