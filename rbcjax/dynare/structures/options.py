"""options_, which holds the options that stay in force from one command to the next."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from rbcjax.dynare.options import apply_options, listed_names, listed_numbers
from rbcjax.dynare.state import VARIABLE, State
from rbcjax.dynare.structures.values import DYNARE_VERSION, cell_column, column, is_same, row
from rbcjax.matlab.values import Cell, Fault, Partial, is_text, matrix, numbers, texts
from rbcjax.runtime.source import Place

_FLAGS = """pruning loglinear logged_steady_state logdata relative_irf nomoments nocorr nodecomposition
    nofunctions noprint nograph nodisplay contemporaneous_correlation k_order_solver diffuse_filter smoother
    debug minimal_workspace console_mode filtered_vars bayesian_irf moments_varendo load_mh_file
    heteroskedastic_filter linear_approximation no_homotopy"""
# Dynare's default for each field that has its option's name. Its type is the field's: a tuple stands for a
# vector of numbers, and a list for a cell array of names.
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(_FLAGS.split(), False),
    **dict.fromkeys(["periods", "hp_filter", "one_sided_hp_filter", "presample", "prefilter", "forecast"], 0),
    **dict.fromkeys(["first_obs", "nobs"], math.nan),
    **dict.fromkeys(["datafile", "mode_file", "parameter_set", "xls_sheet", "xls_range"], ""),
    **dict.fromkeys(
        ["conditional_variance_decomposition", "filter_step_ahead", "qz_criterium", "sub_draws"], ()
    ),
    "irf_shocks": [],
    "order": 2,
    "irf": 40,
    "ar": 5,
    "drop": 100,
    "replic": 50,
    "simul_replic": 1,
    "filtered_theoretical_moments_grid": 512,
    "solve_algo": 4,
    "stack_solve_algo": 0,
    "verbosity": 1,
    "lik_init": 1,
    "mode_compute": 4,
    "mh_replic": 20_000,
    "mh_drop": 0.5,
    "mh_jscale": 0.2,
    "mh_conf_sig": 0.9,
    "prior_trunc": 1e-10,
}
# The option and the default of each field.
_FIELDS: dict[tuple[str, ...], tuple[str, Any]] = {
    **{(name,): (name, default) for name, default in _DEFAULTS.items()},
    ("TeX",): ("tex", False),
    ("mh_nblck",): ("mh_nblocks", 2),
    ("bandpass", "indicator"): ("bandpass_filter", False),
    ("bandpass", "passband"): ("passband", (6, 32)),
    ("bandpass", "K"): ("bandpass_leads", 12),
    ("forecasts", "conf_sig"): ("conf_sig", 0.9),
    ("steadystate", "nocheck"): ("nocheck", False),
    ("SpectralDensity", "trigger"): ("spectral_density", False),
    ("impulse_responses", "plot_threshold"): ("irf_plot_threshold", 1e-10),
    ("shock_decomp", "init_state"): ("init_state", 0),
    ("shock_decomp", "forecast"): ("shock_decomp forecast", 0),
    ("shock_decomp", "save_realtime"): ("save_realtime", 0),
    ("plot_shock_decomp", "use_shock_groups"): ("use_shock_groups", ""),
    ("dynatol", "f"): ("tolf", 1e-5),
    ("dynatol", "x"): ("tolx", 1e-5),
    ("simul", "maxit"): ("maxit", 50),
    ("lmmcp", "status"): ("lmmcp", False),
    ("ep", "periods"): ("solver_periods", 200),
    ("occbin", "simul", "periods"): ("simul_periods", 100),
    ("occbin", "simul", "maxit"): ("simul_maxit", 30),
    ("occbin", "simul", "check_ahead_periods"): ("simul_check_ahead_periods", 200),
    ("occbin", "simul", "curb_retrench"): ("simul_curb_retrench", False),
}
# occbin_solver reads these arrays as they are.
OCCBIN_ARRAYS = tuple(("occbin", "simul", name) for name in ("SHOCKS", "exo_pos", "endo_init"))
# These would change the model itself.
_FIXED = (
    "linear",
    "varobs",
    "varobs_id",
    "ramsey_policy",
    "discretionary_policy",
    "instruments",
    "partial_information",
)


def _field_value(written: str | None, default: Any) -> Any:
    """None if what was written is no value of the field's type."""
    if isinstance(default, str):
        return default if written is None else written.strip("'\" ")
    if isinstance(default, list):
        return cell_column(listed_names(written)) if written else np.zeros((0, 0))
    if written is None:
        return matrix(np.reshape(default, (-1, 1))) if default != () else np.zeros((0, 0))
    entries = listed_numbers(written or "1")
    if entries is None:
        return None
    return column(entries) != 0 if isinstance(default, bool) else column(entries)


def _place_field(structure: dict[str, Any], path: tuple[str, ...], value: Any) -> None:
    for name in path[:-1]:
        inner = structure.get(name)
        structure[name] = Partial(inner) if isinstance(inner, dict) else Partial()
        structure = structure[name]
    structure[path[-1]] = value


def options_structure(state: State) -> Partial:
    fields = Partial(dynare_version=DYNARE_VERSION, linear=matrix(state.is_linear))
    fields.update(state.policy.option_fields(), partial_information=matrix(False))
    if state.observables:
        fields["varobs"] = cell_column(state.observables)
        fields["varobs_id"] = row(state.of_kind(VARIABLE).index(name) + 1 for name in state.observables)
    for path, (option, default) in _FIELDS.items():
        if (value := _field_value(state.settings.get(option), default)) is not None:
            _place_field(fields, path, value)
    for path, value in state.option_fields.items():
        _place_field(fields, path, value)
    return fields


def _changes(before: Any, after: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if before is after:
        return
    if isinstance(after, dict):
        for name, value in after.items():
            yield from _changes(before.get(name) if isinstance(before, dict) else None, value, (*path, name))
    elif not is_same(before, after):
        yield path, after


def _as_written(value: Any) -> str:
    """The value as a command's option would give it."""
    if isinstance(value, Cell) or is_text(value):
        return ",".join(texts(value))
    entries = [f"{entry:.17g}" for entry in numbers(value).ravel("F")]
    return entries[0] if len(entries) == 1 else f"[{' '.join(entries)}]"


def option_of_field(path: tuple[str, ...]) -> str:
    """A field within a group, such as steady.maxit, counts as that group unless it is known."""
    if path in _FIELDS:
        return _FIELDS[path][0]
    # Dynare ignores a field such as conf_sig or IRF, since it keeps that option under another name.
    is_misplaced = path[0].lower() in (option for option, _ in _FIELDS.values())
    return f"options_.{path[0]}" if is_misplaced else path[0].lower()


def set_options_structure(state: State, before: dict[str, Any], after: Any, place: Place) -> None:
    if not isinstance(after, dict):
        raise Fault("options_ must stay a structure.")
    for path, value in _changes(before, after, ()):
        if path[0] in _FIXED:
            raise Fault(f"options_.{path[0]} cannot be changed here.", "Write the command that sets it.")
        option = option_of_field(path)
        if option == "logged_steady_state":
            state.shows_logs = bool(numbers(value).any())
        if path not in _FIELDS:
            state.option_fields[path] = value
        if path in OCCBIN_ARRAYS:
            continue
        written = _as_written(value) if path in _FIELDS or isinstance(value, np.ndarray | str) else ""
        is_unset = re.fullmatch(r"\[\]|nan", written) or (not written and path in _FIELDS)
        if is_unset:
            state.settings.pop(option, None)
            state.options.pop(option, None)
        else:
            apply_options(state, {option: written}, place)
