"""Builds the model that a file describes at one of its commands."""

import math
import os
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

from rbcjax.dynare.calibration import Calibration, calibration
from rbcjax.dynare.estimation import StatedEstimation
from rbcjax.dynare.keywords import SMOOTHERS
from rbcjax.dynare.limits import within_limits
from rbcjax.dynare.path_system import (
    bounds_of,
    constraint_formulas,
    dated_equations,
    of_parameters,
    regimes_of,
)
from rbcjax.dynare.planner_system import discretion_fields, planner_formulas, steady_state_of
from rbcjax.dynare.reader import ModFile
from rbcjax.dynare.state import SHOCK, VARIABLE, State
from rbcjax.dynare.system import GIVEN_LEAST_SIZE, GIVEN_TOLERANCE, System
from rbcjax.dynare.weights import free_remainders, tagged_weights, weight_refusals, with_simplexes
from rbcjax.model.constraints import ignored_constraints
from rbcjax.model.digest import digest_of, digests_of_formulas
from rbcjax.model.equations import STEADY_TOLERANCE, Equations
from rbcjax.model.structural import StructuralModel
from rbcjax.parameters.origin import Label, Origin
from rbcjax.parameters.space import ParameterSpace
from rbcjax.runtime.errors import ModelError, RbcjaxWarning, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.once import Once
from rbcjax.runtime.source import Place
from rbcjax.solvers.model import Model


def _with_lines(what: str, lines: list[int]) -> str:
    if not lines:
        return what
    return f"{what} (line {lines[0]} and on)" if len(set(lines)) > 1 else f"{what} (line {lines[0]})"


def _notes(state: State, system: System, as_stated: bool) -> list[Note]:
    """`as_stated` is for when the file's own command is carried out."""
    notes = []
    by_remedy: dict[str, list[str]] = {}
    if state.skipped:
        described = [_with_lines(what, lines) for what, lines in state.skipped.items()]
        cause = f"Skipped in {state.path.name}, since they change no result here: {listing(described, 40)}."
        notes.append(Note("skipped", cause))
    for what, (entry, place) in state.unapplied.items():
        if not (as_stated and entry.is_for_command):
            by_remedy.setdefault(entry.remedy, []).append(f"{what} (line {place.line.number})")
    for remedy, options in by_remedy.items():
        notes.append(Note("not-applied", f"Not applied: {listing(options)}.", remedy))
    if apart := [name for name in sorted(state.shadowed) if name not in (system.given or ())]:
        cause = f"MATLAB code gives other values to variables named {listing(apart)}."
        cause += " As in Dynare, the parameters keep theirs."
        notes.append(Note("not-applied", cause, "To change a parameter, call set_param_value."))
    for pair in state.lower_entries:
        cause = f"The covariance of {listing(pair)} is another under the diagonal, and the upper one is used."
        notes.append(Note("not-applied", cause, "Set both entries of the matrix."))
    if state.shock_periods and "heteroskedastic_filter" not in state.settings:
        cause = (
            "As in Dynare, heteroskedastic_shocks has no effect without the option heteroskedastic_filter."
        )
        notes.append(Note("not-applied", cause, "Add that option to the estimation command."))
    if system.switches:
        cause = f"The steady-state file branches on the file's values of {listing(sorted(system.switches))}."
        notes.append(
            Note(
                "computed-once",
                cause,
                "For another branch, change them in the file: --set finds no steady state.",
            )
        )
    if "loglinear" in state.options:
        notes.append(
            Note("loglinear", "With the option loglinear, every variable is in logs, its steady state too.")
        )
    return notes


def _refusals(state: State, system: System) -> dict[str, ModelError]:
    """The uses of the model that would give a wrong answer."""
    refusals = {
        entry.spoils: place.unsupported(what, entry.remedy)
        for what, (entry, place) in state.unapplied.items()
        if entry.spoils
    }
    used = system.parameters_in(
        [
            *system.dynamic,
            *system.static,
            *(system.given or {}).values(),
            *state.trends.values(),
            *constraint_formulas(state),
            *planner_formulas(state),
        ]
    )
    for shock, size in state.sizes.items():
        for name in size.seen:
            if (name,) in state.estimated and name not in used and ("stderr", shock) not in state.estimated:
                refusals["fit"] = state.estimated[name,].place.error(
                    f"'{name}' is estimated, but it only gives the size of {shock}, which Dynare fixes where "
                    "the shocks block stands. So it cannot move the likelihood.",
                    f"Estimate 'stderr {shock}' in its place, or multiply {shock} by {name} in the model.",
                )
    return refusals


def _approximation_notes(state: State, system: System) -> list[Note]:
    """Where a first-order solution is less than the file asks for."""
    order = state.options.get("order", "1")
    is_stated = "order" in state.command_options
    notes = []
    if order != "1" and (not state.is_linear or is_stated):
        asked = (
            f"asks for order {order}" if is_stated or order != "2" else "leaves Dynare's default order of 2"
        )
        remedy = "Solutions and moments take --order 2 or 3, and `rbcjax run` follows the file."
        notes.append(Note("first-order", f"{state.path.name} {asked}, and is solved at first order.", remedy))
    kinds = {state.graph.nodes[j].kind for j in state.graph.reachable(system.dynamic)}
    if kinds & {"min", "max", "sign"}:
        notes.append(
            Note(
                "kinks",
                "min, max, abs and sign are linearised at the steady state: their kinks have no effect.",
            )
        )
    if constraints := [*state.regime_conditions, *(e.bound.variable for e in state.equations if e.bound)]:
        notes.append(ignored_constraints(constraints))
    return notes


def _tolerance(state: State, system: System, is_given: bool) -> float:
    if system.given is not None and state.options.keys() & {"nocheck", "diffuse_filter"}:
        return math.inf
    return GIVEN_TOLERANCE if is_given else STEADY_TOLERANCE


def _structure(system: System) -> dict[str, Any]:
    """The fields of `Equations` that depend on which helper variables there are."""
    steady_state, is_closed_form = steady_state_of(system)
    fields = {
        "variables": tuple(system.variables),
        "labels": tuple(system.labels),
        "timing": system.timing(),
        "residuals": system.residuals(),
        "jacobian": system.jacobian(),
        "symbolic": system.symbolic,
        "steady_state": steady_state,
        "is_closed_form": is_closed_form,
        "hidden": frozenset([*system.helpers, *system.state.policy.multipliers]),
        "dated": partial(dated_equations, system.state),
    }
    return (
        fields | discretion_fields(system, fields) if system.state.policy.regime == "discretion" else fields
    )


def _equations(
    state: State, place: Place, system: System, closed: dict[str, int] | None, sizes: Calibration
) -> Equations:
    graph = state.graph
    shock_sizes = {name: of_parameters(graph, node) for name, node in sizes.shock_sizes.items()}
    correlations = {(a, b): of_parameters(graph, node) for (a, b), node in sizes.correlations.items()}
    size_formulas = [*sizes.shock_sizes.values(), *sizes.correlations.values(), *state.trends.values()]
    structure, bounds = _structure(system), bounds_of(state)
    digest = digest_of(system.digest(closed, size_formulas), [*sizes.shock_sizes], [*sizes.correlations])
    if added := [*constraint_formulas(state), *planner_formulas(state)]:
        sides = [(*bound[:3], bound.lower is None) for bound in bounds]
        digest = digest_of(digest, digests_of_formulas(graph, added), sides, list(state.regime_conditions))
    if state.policy.multipliers:
        digest = digest_of(digest, system.digest(system.closed_form(state.policy.instruments), ()))
    return Equations(
        **structure,
        functions_digest=digest,
        bounds=bounds,
        regimes=regimes_of(state),
        exact=None if system.is_exact else lambda: _structure(System(state, place, is_exact=True)),
        shocks={name: shock_sizes[name] for name in system.shocks},
        correlations={pair: size for pair, size in correlations.items() if pair[0] in system.shocks},
        error_correlations={pair: size for pair, size in correlations.items() if pair[0] in system.declared},
        observation_trends={name: of_parameters(graph, node) for name, node in state.trends.items()},
        measurement_errors={name: size for name, size in shock_sizes.items() if name in system.declared},
        squares_sizes=True,
        logs=system.logs,
        steady_tolerance=_tolerance(state, system, closed is not None),
        least_ordinary_size=1.0 if closed is None else GIVEN_LEAST_SIZE,
        guess=tuple(system.guess().tolist()) if not structure["is_closed_form"] else (),
    )


def labels_of(state: State) -> dict[str, Label]:
    """The size of a shock or of a measurement error is named after it."""
    labels = {
        name: Label(symbol.tex_name, symbol.long_name, symbol.kind == SHOCK)
        for name, symbol in state.symbols.items()
        if symbol.tex_name or symbol.long_name
    }
    for name in labels.keys() & {*state.of_kind(SHOCK), *state.observables}:
        tex, long_name, is_shock = labels[name]
        of_what = long_name if is_shock else f"the error in measuring {long_name}"
        size = Label(tex and rf"\sigma_{{{tex}}}", long_name and f"standard deviation of {of_what}")
        if f"stderr_{name}" not in state.symbols:
            labels[f"stderr_{name}"] = size
    return labels


def _build(state: State, place: Place, warns: bool) -> StructuralModel:
    system = System(state, place)
    closed = system.closed_form()
    computed = set(closed or ()) - set(system.declared)
    formulas = [*system.dynamic, *system.static, *state.trends.values()]
    needed = (
        set(system.parameters_in([*formulas, *constraint_formulas(state), *planner_formulas(state)]))
        - computed
    )
    needed |= set(system.parameters_in(list((closed or {}).values())))
    simplexes = tagged_weights(state, closed or {})
    weights = {name for simplex in simplexes for name in simplex.members}
    needed |= weights - computed
    sizes = calibration(state, needed, computed)
    equations = _equations(state, place, system, closed, sizes)
    space = ParameterSpace(
        with_simplexes(state, sizes.parameters, simplexes),
        dict.fromkeys(computed - needed - weights, "steady_state_model"),
    )
    approximations = _approximation_notes(state, system)
    if warns:
        for note in (note for note in approximations if note.code != "constraints-ignored"):
            warnings.warn(note, RbcjaxWarning, stacklevel=5)

    def notes(as_stated: bool) -> tuple[Note, ...]:
        return (*approximations, *_notes(state, system, as_stated), *sizes.notes)

    reads_data = state.command in (
        "estimation",
        "realtime_shock_decomposition",
        "conditional_forecast",
        *SMOOTHERS,
    )
    origin = Origin(
        refusals=_refusals(state, system) | weight_refusals(state, simplexes),
        has_stated_observables=bool(state.observables),
        has_endogenous_prior="endogenous_prior" in state.options,
        has_data_in_levels=bool(system.logs) and reads_data and "logdata" not in state.options,
        computed_once={name: state.sources.get(name, set()) for name in needed},
        estimation=StatedEstimation.of(state, sizes.free, notes(as_stated=True)),
        source=os.path.abspath(state.path),
        defines=state.defines,
        loaded_values=space.named(space.defaults),
        labels=labels_of(state),
    )
    return StructuralModel(
        name=state.path.stem,
        equations=equations,
        parameters=space,
        observables=tuple(state.observables),
        free=space.expand([*sizes.free.values(), *free_remainders(state, simplexes)]),
        notes=notes(as_stated=False),
        origin=origin,
    )


def _structural_at(state: State | ModelError, warns: bool) -> StructuralModel:
    if isinstance(state, ModelError):
        raise state
    assert state.model_place is not None
    with within_limits(state.model_place):
        return _build(state, state.model_place, warns)


def model_at(state: State) -> Model:
    """The model that a command finds. The notes on what was skipped are left to the run as a whole."""
    return Model._of(_structural_at(replace(state, skipped={}), warns=False))


def calibration_state(state: State, with_errors: bool) -> State:
    """The values in force, whatever estimated_params says, and with or without the measurement errors."""
    kept = state.of_kind(SHOCK, VARIABLE) if with_errors else state.of_kind(SHOCK)
    return replace(
        state,
        estimated={},
        sizes={name: size for name, size in state.sizes.items() if name in kept},
        covariances={pair: size for pair, size in state.covariances.items() if pair[0] in kept},
        correlations={pair: size for pair, size in state.correlations.items() if pair[0] in kept},
    )


def build_model(file: ModFile) -> Model:
    """The model at the file's first command. Objectives get the one at its estimation, if that is later."""
    model = _structural_at(file.first, warns=True)
    if file.fitting is file.first:
        return Model._of(model)
    cause = (
        "Solutions use the values at stoch_simul. Estimation uses those in force at its own command, "
        "and starts from those of estimated_params."
    )
    at_estimation = Once(partial(_structural_at, file.fitting, warns=False))
    notes = (*model.notes, Note("starting-values", cause))
    return Model._of(replace(model, notes=notes, at_estimation=at_estimation))
