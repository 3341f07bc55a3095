"""M_, the description of the model."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from rbcjax.dynare.layout import Auxiliary, Kind, Layout, layout_of
from rbcjax.dynare.state import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE, State
from rbcjax.dynare.structures.covariances import as_written, correlation_matrix, set_covariances
from rbcjax.dynare.structures.history import initial_values, set_initial_values
from rbcjax.dynare.structures.shock_lists import set_shock_list, shock_lists
from rbcjax.dynare.structures.values import (
    DYNARE_VERSION,
    cell_column,
    changed_fields,
    column,
    entries_of,
    row,
)
from rbcjax.matlab.joining import joined
from rbcjax.matlab.values import Fault, Partial, matrix, numbers, shape_of
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.source import Place

_PREFIXES = {VARIABLE: "endo", SHOCK: "exo", DETERMINISTIC: "exo_det", PARAMETER: "param"}
# The type of a Lagrange multiplier in M_.aux_vars.
_MULTIPLIER = 6
# These only label output, so code may change them.
_LABELS = ("_tex", "_long", "dname", "dynare_version")


def _names(state: State, layout: Layout) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for kind, prefix in _PREFIXES.items():
        names = list(layout.names) if kind == VARIABLE else state.of_kind(kind)
        symbols = [state.symbols.get(name) for name in names]
        pairs = list(zip(names, symbols, strict=True))
        fields[f"{prefix}_nbr"] = matrix(len(names))
        fields[f"{prefix}_names"] = cell_column(names)
        fields[f"{prefix}_names_tex"] = cell_column(
            [(symbol and symbol.tex_name) or name.replace("_", r"\_") for name, symbol in pairs]
        )
        fields[f"{prefix}_names_long"] = cell_column(
            [(symbol and symbol.long_name) or name for name, symbol in pairs]
        )
    return fields


def _auxiliary_record(state: State, layout: Layout, auxiliary: Auxiliary) -> dict[str, Any]:
    record = {
        "endo_index": matrix(layout.variables.index(auxiliary.helper) + 1),
        "type": matrix(int(auxiliary.kind)),
        "orig_index": np.zeros((0, 0)),
        "orig_lead_lag": np.zeros((0, 0)),
    }
    if auxiliary.kind in (Kind.ENDO_LAG, Kind.EXO_LAG):
        among = layout.variables if auxiliary.kind is Kind.ENDO_LAG else state.of_kind(SHOCK)
        record["orig_index"] = matrix(among.index(auxiliary.base) + 1)
        record["orig_lead_lag"] = matrix(auxiliary.shift)
    return record


def _multiplier_record(layout: Layout, name: str) -> dict[str, Any]:
    empty, position = np.zeros((0, 0)), matrix(layout.variables.index(name) + 1)
    return {"endo_index": position, "type": matrix(_MULTIPLIER), "orig_index": empty, "orig_lead_lag": empty}


def _timing(layout: Layout) -> dict[str, Any]:
    static, backward, mixed, forward = map(len, layout.groups)
    has_lag = bool(backward + mixed)
    has_lead = bool(mixed + forward)
    appears = layout.appears[[has_lag, True, has_lead]]
    counts = {
        "nstatic": static,
        "npred": backward,
        "nboth": mixed,
        "nfwrd": forward,
        "nspred": backward + mixed,
        "nsfwrd": mixed + forward,
        "ndynamic": backward + mixed + forward,
        **dict.fromkeys(["maximum_lag", "maximum_endo_lag"], int(has_lag)),
        **dict.fromkeys(["maximum_lead", "maximum_endo_lead"], int(has_lead)),
        **dict.fromkeys(["maximum_exo_lag", "maximum_exo_lead"], 0),
    }
    return {
        **{name: matrix(count) for name, count in counts.items()},
        "lead_lag_incidence": matrix(np.cumsum(appears).reshape(appears.shape) * appears),
        "state_var": row(np.sort(layout.states) + 1),
    }


def _fixed_fields(state: State) -> dict[str, Any]:
    """Those that follow from the declarations and the equations."""
    if "M_" not in state.derived:
        layout = layout_of(state)
        records = [_multiplier_record(layout, name) for name in state.policy.multipliers]
        records += [_auxiliary_record(state, layout, auxiliary) for auxiliary in layout.auxiliaries]
        state.derived["M_"] = {
            **dict.fromkeys(["fname", "dname"], state.path.stem),
            "dynare_version": DYNARE_VERSION,
            **_names(state, layout),
            "orig_endo_nbr": matrix(len(layout.declared) - len(state.policy.multipliers)),
            "eq_nbr": matrix(len(layout.names)),
            "aux_vars": joined(records, 1),
            **_timing(layout),
            "exo_names_orig_ord": row(range(1, len(state.of_kind(SHOCK)) + 1)),
            "hessian_eq_zero": matrix(layout.is_linear),
        }
    fields: dict[str, Any] = state.derived["M_"]
    return fields


def model_structure(state: State) -> Partial:
    """A field that rests on an unknown value is left out, and an unknown parameter is NaN."""
    fields = Partial(_fixed_fields(state))
    fields["params"] = column(map(state.current, state.of_kind(PARAMETER)))
    fields["exo_det_length"] = matrix(max((period for _, period in state.shock_paths), default=0))
    with suppress(ModelError):
        shocks = state.of_kind(SHOCK)
        fields["Sigma_e"] = as_written(state, shocks)
        fields["Correlation_matrix"] = correlation_matrix(state, shocks)
        fields["sigma_e_is_diagonal"] = matrix(not any(pair[0] in shocks for pair in state.covariances))
    with suppress(ModelError):
        has_errors = any(name in state.sizes for name in state.observables)
        fields["H"] = as_written(state, state.observables) if has_errors else matrix(0)
    with suppress(ModelError):
        values = initial_values(state)
        fields["endo_histval"] = np.zeros((0, 0)) if values is None else column(values)
    return Partial(fields | shock_lists(state) | state.model_fields)


def set_parameter(state: State, name: str, value: float, place: Place) -> None:
    if math.isfinite(value):
        state.store(name, value, place)
    else:
        state.store(
            name, place.error(f"The value of '{name}' is {value}.", "Give a finite real number."), place
        )


def _set_matrix(state: State, field: str, before: Any, after: Any, place: Place) -> None:
    names = state.of_kind(SHOCK) if field == "Sigma_e" else state.observables
    shape = (len(names), len(names))
    if field == "H" and not numbers(after).any():
        after = np.zeros(shape)
    if shape_of(after) != shape:
        raise Fault(f"M_.{field} must be {len(names)} by {len(names)}.")
    has_shape = before is not None and shape_of(before) == shape
    set_covariances(state, names, before if has_shape else None, numbers(after), place)


def set_model_structure(state: State, before: dict[str, Any], after: Any, place: Place) -> list[str]:
    """Returns the parameters that it changes."""
    changed_parameters = []
    for field, value in changed_fields(before, after, "M_").items():
        if field == "params":
            names = state.of_kind(PARAMETER)
            for name, old, new in zip(
                names, before["params"].flat, entries_of(value, len(names), "M_.params"), strict=True
            ):
                if old != new and not (math.isnan(old) and math.isnan(new)):
                    set_parameter(state, name, new, place)
                    changed_parameters.append(name)
        elif field in ("Sigma_e", "H"):
            _set_matrix(state, field, before.get(field), value, place)
        elif field == "endo_histval" and 0 in shape_of(value):
            state.history = None
        elif field == "endo_histval":
            set_initial_values(state, entries_of(value, len(layout_of(state).names), "M_.endo_histval"))
        elif field == "rbcjax" and field in before:
            raise Fault("This M_ is that of another file, or of other macro variables.", "Run that file.")
        elif field in ("det_shocks", "surprise_shocks"):
            set_shock_list(state, field, value, place)
        elif field == "exo_histval" or (field in _fixed_fields(state) and not field.endswith(_LABELS)):
            raise Fault(f"M_.{field} cannot be changed here.", "Make the change in the file's own blocks.")
        elif field not in ("Correlation_matrix", "sigma_e_is_diagonal", "exo_det_length"):
            state.model_fields[field] = value
    return changed_parameters
