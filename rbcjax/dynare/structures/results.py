"""oo_, which holds the steady state in force and what the commands have computed."""

import math
from typing import Any

import numpy as np

from rbcjax.dynare.layout import Kind, layout_of
from rbcjax.dynare.state import DETERMINISTIC, SHOCK, VARIABLE, State
from rbcjax.dynare.structures.values import DYNARE_VERSION, changed_fields, column, entries_of
from rbcjax.matlab.values import Partial
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.source import Place

_LEVELS = {"steady_state": VARIABLE, "exo_steady_state": SHOCK, "exo_det_steady_state": DETERMINISTIC}
_EMPTY = np.zeros((0, 0))
_EMPTY_AT_FIRST = ("dr", "endo_simul", "exo_simul", "exo_det_simul")
# Dynare's oo_ may have these where ours has not. Of any other field, code can tell that it is absent.
_NOT_COMPUTED = frozenset(
    """FilterCovariance FilteredVariables FilteredVariablesKStepAhead FilteredVariablesKStepAheadVariances
    FilteredVariablesShockDecomposition MeanForecast Model_Comparison PointForecast PosteriorIRF
    PosteriorTheoreticalMoments PriorTheoreticalMoments Raftery_Lewis RecursiveForecast SpectralDensity
    UpdatedVariables bvar conditional_forecast conditional_shock_decomposition convergence
    deterministic_simulation dsge_var gui initval_decomposition initval_series mom ms occbin osr
    planner_objective_value plot_shock_decomposition_info posterior_density posterior_function_results
    posterior_mode posterior_std_at_mode prior_density prior_function_results
    realtime_conditional_shock_decomposition realtime_forecast_shock_decomposition
    realtime_shock_decomposition shock_decomposition_info time variance_decomposition_ME""".split()
)


class _Results(Partial):
    """An oo_ that is assigned as it was read still knows what its fields cannot say."""

    shows_logs: bool
    outdated: dict[str, Any]


def in_logs(state: State, levels: np.ndarray) -> np.ndarray:
    """What the option loglinear makes of a value for each variable. Lagged shocks stay in levels."""
    layout = layout_of(state)
    is_shock = [auxiliary.kind in (Kind.EXO_LEAD, Kind.EXO_LAG) for auxiliary in layout.auxiliaries]
    with np.errstate(all="ignore"):
        return np.where([False] * len(layout.declared) + is_shock, levels, np.log(levels))


def steady_state_column(state: State) -> np.ndarray | None:
    levels = {name: state.current(name) for name in state.of_kind(VARIABLE)}
    if any(isinstance(level, ModelError) for level in levels.values()):
        return None
    completed = column(layout_of(state).completed(state, levels))
    return column(in_logs(state, completed[:, 0])) if state.shows_logs else completed


def results_structure(state: State) -> Partial:
    fields = _Results(dynare_version=DYNARE_VERSION)
    fields.shows_logs = state.shows_logs
    fields.outdated = dict(state.outdated_results)
    if (steady_state := steady_state_column(state)) is not None:
        fields["steady_state"] = steady_state
    fields.update(_shock_levels(state))
    fields.update({field: _EMPTY for field in _EMPTY_AT_FIRST if field not in state.outdated_results})
    fields.update(state.results)
    fields.possible = _NOT_COMPUTED.union(state.outdated_results, _LEVELS)
    return fields


def structure_without_results(state: State, with_steady_state: bool) -> Partial:
    """For a file whose commands are not carried out. A steady state would first have to be searched for."""
    fields = Partial(_shock_levels(state))
    if with_steady_state and (steady_state := steady_state_column(state)) is not None:
        fields["steady_state"] = steady_state
    return Partial(fields | state.results)


def _shock_levels(state: State) -> dict[str, np.ndarray]:
    return {
        "exo_steady_state": column(map(state.current, state.of_kind(SHOCK))),
        "exo_det_steady_state": column(map(state.current, state.of_kind(DETERMINISTIC))),
    }


def store_past_shocks(state: State) -> None:
    """initval gives the shocks their values in the period before the first, if the model has lags."""
    n_rows = int(layout_of(state).appears[0].any())
    for field, levels in zip(("exo_simul", "exo_det_simul"), _shock_levels(state).values(), strict=True):
        if levels.size:
            state.results[field] = np.repeat(levels.T, n_rows, axis=0)


def leave_initial_values(state: State, earlier: State, place: Place) -> None:
    """endval keeps the values that it found in ys0_ and ex0_."""
    if (levels := steady_state_column(earlier)) is not None:
        state.set_variable("ys0_", levels, place)
        state.set_variable("ex0_", _shock_levels(earlier)["exo_steady_state"], place)


def _set_levels(state: State, field: str, before: Any, after: Any, place: Place) -> None:
    names = state.of_kind(_LEVELS[field])
    count = len(layout_of(state).names) if field == "steady_state" else len(names)
    values = entries_of(after, count, f"oo_.{field}")
    is_logged = field == "steady_state" and state.shows_logs
    for j, name in enumerate(names):
        if before is not None and before.flat[j] == values[j]:
            continue
        if math.isfinite(values[j]):
            state.store(name, math.exp(values[j]) if is_logged else values[j], place)
        else:
            cause = f"The value of '{name}' is {values[j]}."
            state.store(name, place.error(cause, "Give a finite real number."), place)


def set_results_structure(state: State, before: dict[str, Any], after: Any, place: Place) -> None:
    if isinstance(after, _Results):
        state.outdated_results = dict(after.outdated)
        if after.shows_logs != state.shows_logs:
            state.shows_logs = after.shows_logs
            before = {field: value for field, value in before.items() if field != "steady_state"}
    for field, value in changed_fields(before, after, "oo_").items():
        if field in _LEVELS:
            _set_levels(state, field, before.get(field), value, place)
    computed_here = (*_LEVELS, "dynare_version")
    state.results = {
        name: value for name, value in after.items() if name not in computed_here and value is not _EMPTY
    }


def earlier_fields(state: State, field: str) -> dict[str, Any]:
    """Those of a structure in oo_, which code may have emptied with []."""
    earlier = state.results.get(field)
    return earlier if isinstance(earlier, dict) else {}


def outdate(state: State, *fields: str) -> None:
    """Code must not read these for the results of a command that failed. They are still saved."""
    for field in fields:
        if field in state.results:
            state.outdated_results[field] = state.results.pop(field)
        elif field in _EMPTY_AT_FIRST:
            state.outdated_results.setdefault(field, _EMPTY)


def set_logged(state: State, is_logged: bool) -> None:
    """Under the option loglinear, stoch_simul leaves logs in oo_.steady_state and oo_.dr.ys."""
    state.shows_logs = is_logged
    state.settings["logged_steady_state"] = str(int(is_logged))
