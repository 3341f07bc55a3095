"""The files that each job may save, so that a clash with the user's is refused before the work starts.

Saving checks the names that are really written, so a table that is missing here overwrites nothing. It
is only refused late, and `tests/runtime/test_out_folder.py` then says which to add.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from rbcjax.report.folder import require_replaceable, written_files
from rbcjax.report.folder_names import DOCUMENT_FILE, FIGURE_PREFIX, PAGE_FILE, file_stem
from rbcjax.runtime import journal
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.storage import RESULT_FILE, clash, ignores_case, refusal
from rbcjax.workflows.commands.saving import results_name, workspace_name
from rbcjax.workflows.options import (
    CompareOptions,
    EstimateOptions,
    ForecastOptions,
    GridOptions,
    IdentifyOptions,
    LikelihoodOptions,
    ModelOptions,
    MomentsOptions,
    PathOptions,
    RuleOptions,
    RunOptions,
    SampleOptions,
    SolveOptions,
)
from rbcjax.workflows.options.after import OUTPUTS
from rbcjax.workflows.saved_fit import DRAWS_FILE, RECORD_FILE

_ROBUST_TABLES = ("outliers", "volatility")
_RECURSIVE_TABLES = "recursive_(summary|scores|forecasts|estimates)"
_PATH_TABLES = "path_(overview|levels|deviations|shocks|binds|unconstrained)"
_OUTPUT_TABLES = (f"({'|'.join(OUTPUTS)})_bands", "variance_shares", "(moments|correlations)_summary")
_HOUSEHOLD_TABLES = "(wealth|by_wealth).*"
# Regular expressions for the names of each job's tables.
TABLES: dict[type, list[str]] = {
    SolveOptions: ["steady_state", "rules", "linear_rules", "responses", "responses_.+", _HOUSEHOLD_TABLES],
    MomentsOptions: ["moments", "autocorrelations", "correlations", "chosen_moments", "watson"],
    IdentifyOptions: [
        *("strength", "information", "information_density", r"curve_\d+"),
        *("draws", "draws_sets", "points", "distance", "power"),
    ],
    LikelihoodOptions: ["gradient", *_ROBUST_TABLES],
    EstimateOptions: [
        *("estimates", "modes", "responses", "moments", "by_band", "fit_by_band", "watson"),
        *("smoothed_variables", "smoothed_shocks", "shock_decomposition", "forecast"),
        *("lr_bands", "lr_series", "lr_by_frequency"),
        *("influence", "influence_by_period", "influence_by_frequency", "stability", "robust_estimates"),
        "priors",
        _PATH_TABLES,
        _HOUSEHOLD_TABLES,
        *_ROBUST_TABLES,
        *_OUTPUT_TABLES,
    ],
    SampleOptions: ["posterior", "priors", "responses", *_ROBUST_TABLES, *_OUTPUT_TABLES],
    ForecastOptions: [
        *("forecast", "unconditional_forecast", "implied_shocks", _RECURSIVE_TABLES),
        *("posterior", "estimates", "modes"),
    ],
    CompareOptions: ["odds", "fit", "estimates", "responses", "by_band", "by_frequency"],
    GridOptions: ["best_points", "polished", "profile_.+", *_ROBUST_TABLES],
    PathOptions: [_PATH_TABLES],
    RuleOptions: ["rule_(coefficients|loss)", "best_points", "profile_.+"],
    # A file's commands also make the tables of all other jobs.
    RunOptions: [
        "derived",
        "residuals",
        "eigenvalues",
        "model_comparison",
        "planner_objective",
        r"variance_(\d+|whole)",
    ],
}
# Tables that only one option brings. Without it, their names are free for the user's files.
_OPTION_OF_TABLE = {
    "watson": "watson",
    "forecast": "forecast",
    "by_band": "by_band",
    "stability": "stability",
    "draws": "prior_draws",
    "polished": "polish",
    "unconditional_forecast": "conditions",
    "implied_shocks": "conditions",
    _RECURSIVE_TABLES: "recursive",
    **dict.fromkeys(_OUTPUT_TABLES, "outputs"),
}
_DRAWS_FILE = re.escape(DRAWS_FILE)
_RECORD_FILE = re.escape(RECORD_FILE)
# As in 3_stoch_simul_rules.csv.
_COMMAND_PREFIX = (
    r"[1-9]\d*_(steady|resid|check|stoch_simul|estimation|method_of_moments|identification|calib_smoother"
    r"|(plot_|realtime_)?shock_decomposition|smoother2histval|(conditional_)?forecast|model_comparison"
    r"|save_params_and_steady_state|simul|perfect_foresight_(with_expectation_errors_)?(setup|solver)"
    r"|extended_path|occbin_(setup|solver|graph)"
    r"|(ramsey|discretionary)_policy|evaluate_planner_objective|osr)_"
)
_INPUT_OPTIONS = ("data", "targets", "mode_file", "workspace")


def _tables(options: ModelOptions | CompareOptions, shocks: Sequence[str], has_households: bool) -> list[str]:
    if isinstance(options, CompareOptions):
        return TABLES[CompareOptions]
    unused = {table for table, option in _OPTION_OF_TABLE.items() if not getattr(options, option, None)}
    if isinstance(options, ForecastOptions):
        unused.remove("forecast")
    if isinstance(options, LikelihoodOptions) and options.method != "moments":
        unused.add("moments")
    if isinstance(options, LikelihoodOptions) and options.method != "inversion":
        unused.add(_PATH_TABLES)
    if not isinstance(options, EstimateOptions) and not getattr(options, "robust", False):
        unused |= {*_ROBUST_TABLES}
    if isinstance(options, IdentifyOptions) and not (
        options.against or options.against_params or options.nearest
    ):
        unused |= {"points", "distance", "power"}
    if not has_households:
        unused.add(_HOUSEHOLD_TABLES)
    by_shock = "|".join(file_stem(f"responses_{shock}") for shock in shocks) or "responses"
    return [
        by_shock if name == "responses_.+" else name for name in TABLES[type(options)] if name not in unused
    ]


def file_pattern(
    options: ModelOptions | CompareOptions, shocks: Sequence[str], has_households: bool = False
) -> str:
    """A regular expression for the name of every file that the job's report may have."""
    files = [re.escape(RESULT_FILE), re.escape(PAGE_FILE)]
    if isinstance(options, RunOptions):
        tables = "|".join(name for names in TABLES.values() for name in names)
        files += [
            r"commands\.(csv|tex)",
            rf"{_COMMAND_PREFIX}(({tables})\.(csv|tex)|{_DRAWS_FILE}|{_RECORD_FILE})",
        ]
        model = Path(str(options.model)).stem
        files.append(re.escape(results_name(model)))
        if options.workspace is not None:
            files.append(re.escape(workspace_name(model)))
    else:
        files.append(rf"({'|'.join(_tables(options, shocks, has_households))})\.(csv|tex)")
    if isinstance(options, SampleOptions | ForecastOptions):
        files.append(_DRAWS_FILE)
    if isinstance(options, EstimateOptions | SampleOptions | ForecastOptions):
        files.append(_RECORD_FILE)
    if options.publish:
        files += [re.escape(DOCUMENT_FILE), rf"{FIGURE_PREFIX}.+\.pdf"]
    return "|".join(files)


def _require_inputs_kept(options: ModelOptions | CompareOptions, written: Sequence[Path]) -> None:
    """A table of the earlier result may be this job's data, and would go with that result."""
    for source in (getattr(options, name, None) for name in _INPUT_OPTIONS):
        if not isinstance(source, str | os.PathLike):
            continue
        path = os.path.expanduser(source)
        if os.path.isfile(path) and any(file.samefile(path) for file in written):
            raise RbcjaxError(
                f"{source} is read by this job, and belongs to the result that it would replace.",
                "Choose another folder, or read a copy of the file.",
            )


def require_room(
    options: ModelOptions | CompareOptions, shocks: Sequence[str], has_households: bool = False
) -> None:
    """Raise if the job could need a name that a file of the user's has. `shocks` are its model's."""
    if options.out is None or not os.path.isdir(options.out):
        return
    folder = Path(options.out)
    try:
        present = os.listdir(folder)
    except OSError as error:
        raise refusal(folder, error) from None
    pattern = re.compile(
        file_pattern(options, shocks, has_households), re.IGNORECASE if ignores_case(folder) else 0
    )
    written = written_files(folder)
    require_replaceable(folder, filter(pattern.fullmatch, present), written)
    _require_inputs_kept(options, [folder / name for name in written])
    keeps_progress = isinstance(options, EstimateOptions | SampleOptions | ForecastOptions | RunOptions)
    if keeps_progress and journal.FOLDER in present and not (folder / journal.FOLDER).is_dir():
        raise clash(folder, [journal.FOLDER])
