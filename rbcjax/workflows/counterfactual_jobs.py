"""The jobs `rbcjax path` and `rbcjax rule`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd

from rbcjax.bayes.posterior import Posterior
from rbcjax.objectives.policy_loss import PolicyLoss
from rbcjax.parameters.space import as_names
from rbcjax.runtime.errors import ModelError, RbcjaxError, listing, require_known
from rbcjax.runtime.notes import Note
from rbcjax.solvers.model import Model
from rbcjax.solvers.paths.nonlinear import ExtendedPath, PerfectForesight
from rbcjax.solvers.paths.piecewise import PiecewiseLinear
from rbcjax.solvers.paths.result import solve_path
from rbcjax.solvers.paths.scenario import Scenario
from rbcjax.solvers.paths.solver import PathSolver
from rbcjax.statespace.specification import Specification
from rbcjax.workflows.grid import grid
from rbcjax.workflows.options import PathOptions, RuleOptions
from rbcjax.workflows.results import PathResult, RuleResult
from rbcjax.workflows.saved.loading import load_result
from rbcjax.workflows.simple_rule import optimal_rule

_EVENT = re.compile(
    r"(?P<name>[^:=@]+?)(?::(?P<first>\d{1,9})(?::(?P<last>\d{1,9}))?)?=(?P<value>[^@]+)(?:@(?P<learnt>\d{1,9}))?"
)


def _events(texts: str | Sequence[str] | None, flag: str, example: str) -> list[tuple[re.Match[str], float]]:
    events = []
    for text in [texts] if isinstance(texts, str) else texts or ():
        for part in str(text).replace(" ", "").split(","):
            match = _EVENT.fullmatch(part)
            try:
                value = float(Fraction(match["value"])) if match else None
            except (ValueError, ZeroDivisionError, OverflowError):
                value = None
            if match is None or value is None or (flag == "--permanent" and match["first"]):
                raise RbcjaxError(f"{flag} got '{part[:60]}'.", f"Write it as in {flag} {example}.")
            events.append((match, value))
    return events


def _scenarios(options: PathOptions) -> list[Scenario]:
    shocks = defaultdict[int, dict[str, dict[int, float]]](dict)
    permanent = defaultdict[int, dict[str, float]](dict)
    for event, value in _events(options.shocks, "--shock", "e:1=0.01, or e:5:8=0.01 for a span"):
        learnt_in = int(event["learnt"] or 1)
        first = int(event["first"] or learnt_in)
        last = int(event["last"] or first)
        if not first <= last <= options.periods:
            raise RbcjaxError(
                f"'{event[0]}' is not within the {options.periods} periods.",
                "Give earlier periods, or raise --periods.",
            )
        shocks[learnt_in].setdefault(event["name"], {}).update(dict.fromkeys(range(first, last + 1), value))
    for event, value in _events(options.permanent, "--permanent", "g=0.25"):
        permanent[int(event["learnt"] or 1)][event["name"]] = value
    return [
        Scenario(shocks[date], permanent[date], options.initial if date == 1 else {}, date)
        for date in sorted({1, *shocks, *permanent})
    ]


def _solver(options: PathOptions) -> PathSolver:
    if options.solver == "perfect-foresight":
        return PerfectForesight(options.periods)
    kind = ExtendedPath if options.solver == "extended-path" else PiecewiseLinear
    return kind(options.periods, horizon=options.horizon or 200)


def _structural(model: Specification) -> Model:
    if not isinstance(model, Model):
        raise ModelError(
            f"{model.name} is not an economic model.", "Give a built-in such as hansen, or a model file."
        )
    return model


def path_job(options: PathOptions, model: Specification) -> PathResult:
    shown = as_names(options.variables or ())
    require_known(shown, model.variables, "variable")
    scenarios = _scenarios(options)
    path = solve_path(_structural(model), scenarios, options.params, solver=_solver(options))
    changed = [*options.params, *(name for scenario in scenarios for name in scenario.permanent)]
    return PathResult(options, model.origin.notes_on_changing(changed), replace(path, _shown=shown))


def _posterior_draws(options: RuleOptions, model: Specification) -> tuple[pd.DataFrame | None, list[Note]]:
    if options.posterior is None:
        return None, []
    posterior = load_result(options.posterior)
    if not isinstance(posterior, Posterior):
        raise RbcjaxError(
            f"{options.posterior} holds no posterior.", "Give a folder that `sample --out` saved."
        )
    chosen = [*model.parameters.expand(options.free or ()), *options.params]
    draws = pd.DataFrame(
        {name: values.ravel() for name, values in posterior.draws.items() if name not in chosen}
    )
    if draws.empty:
        raise RbcjaxError(
            "The posterior has draws only of parameters that are chosen or set here.",
            "Leave out --posterior.",
        )
    rows = np.unique(np.linspace(0, len(draws) - 1, options.sub_draws).astype(int))
    names = listing(draws.columns, 8)
    cause = f"The loss is the mean over {len(rows)} draws of {names}, from {options.posterior}."
    return draws.iloc[rows], [Note("from-saved", cause)]


def rule_job(options: RuleOptions, model: Specification) -> RuleResult:
    weights = {
        tuple(name.split("*", 1)) if "*" in name else name: weight for name, weight in options.loss.items()
    }
    draws, notes = _posterior_draws(options, model)
    loss = PolicyLoss(_structural(model), weights, bands=options.bands or None, draws=draws)  # type: ignore[arg-type]
    free = options.free or ()
    require_known(options.axes, model.parameters.expand(free), "coefficient")
    rule = optimal_rule(
        loss, free, params=options.params, bounds=options.bounds, seed=options.seed, progress=options.progress
    )
    mapped = None
    if options.axes:
        # The coefficients without an axis stay at their optimum.
        held = {
            name: x
            for name, x in (dict(options.params) | rule.coefficients.to_dict()).items()
            if name not in options.axes
        }
        mapped = grid(loss, axes=options.axes, params=held, progress=options.progress)
    notes += model.origin.notes_on_changing([*options.params, *rule.coefficients.index])
    return RuleResult(options, notes, rule, mapped)
