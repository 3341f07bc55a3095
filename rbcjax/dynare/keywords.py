"""Every Dynare command and block, and what becomes of it where a file's model is read.

Each is applied, or harmless because it changes nothing that rbcjax computes, or neither. What is neither
is refused if it changes the model, and otherwise gets a note. What is not listed is never harmless.
"""

from enum import Enum
from typing import NamedTuple

from rbcjax.matlab.functions.workspace import ONLY_SHOWING


class Effect(Enum):
    APPLIED = "applied"
    HARMLESS = "harmless"
    NOT_APPLIED = "not applied"
    # It changes the model itself, so the file is refused wherever it stands.
    REFUSED = "refused"
    # It changes the values, so only the commands after it are refused.
    REFUSED_FROM_HERE = "refused from here on"


class Entry(NamedTuple):
    effect: Effect
    remedy: str = ""
    # The values at which an option changes nothing.
    defaults: tuple[str, ...] = ()
    # The use of the model that is refused, since it would be wrong without this: 'prior', or 'stated' for
    # the file's own estimation.
    spoils: str = ""
    # Whether it is applied after all when its own command is carried out.
    is_for_command: bool = False


def classed(
    words: str, effect: Effect, remedy: str = "", *defaults: str, spoils: str = ""
) -> dict[str, Entry]:
    return dict.fromkeys(words.split(), Entry(effect, remedy, defaults, spoils))


def for_command(words: str, remedy: str, *defaults: str) -> dict[str, Entry]:
    return dict.fromkeys(words.split(), Entry(Effect.NOT_APPLIED, remedy, defaults, is_for_command=True))


APPLIED, HARMLESS, NOT_APPLIED, REFUSED, REFUSED_FROM_HERE = Effect
WITHOUT_DATA = "Without --data, commands that fit apply the file's own estimation options."
RUN_APPLIES_IT = "`rbcjax run` applies it."
UNKNOWN = Entry(NOT_APPLIED, "It is not known here, so check that your results do not depend on it.")
EDIT_THE_MODEL = "Make the change in the declarations and the model block themselves."
_EXPECTATIONS = "Write the expectations out as equations."

DECLARATIONS = classed("var varexo varexo_det parameters trend_var log_trend_var", APPLIED)
# The commands that take the file's state as it is where they stand.
FITTING = classed("estimation method_of_moments", APPLIED)
FINAL = classed("stoch_simul", APPLIED) | FITTING
# These end with what stoch_simul does.
POLICIES = classed("ramsey_policy discretionary_policy osr", APPLIED)
SOLVING = ("stoch_simul", *POLICIES)
PATHS = classed(
    """simul perfect_foresight_setup perfect_foresight_solver extended_path occbin_setup occbin_solver
    perfect_foresight_with_expectation_errors_setup perfect_foresight_with_expectation_errors_solver""",
    HARMLESS,
)
# Dynare applies these wherever in the file they stand.
STRUCTURE = classed(
    """model steady_state_model predetermined_variables varobs model_options observation_trends
    matched_moments occbin_constraints planner_objective ramsey_constraints""",
    APPLIED,
)
ESTIMATION = classed("estimated_params estimated_params_init estimated_params_bounds", APPLIED)
VALUES = classed("initval endval shocks heteroskedastic_shocks homotopy_setup", APPLIED)

BLOCKS = {
    **classed(
        "model steady_state_model observation_trends matched_moments occbin_constraints ramsey_constraints",
        APPLIED,
    ),
    **ESTIMATION,
    **VALUES,
    **classed(
        """histval mshocks optim_weights osr_params_bounds conditional_forecast_paths
        shock_groups init2shocks svar_identification epilogue generate_irfs""",
        HARMLESS,
    ),
    **classed(
        "matched_irfs matched_irfs_weights",
        NOT_APPLIED,
        "Name the moments with --moment, or give them with --targets.",
        spoils="moments",
    ),
    **classed(
        "irf_calibration moment_calibration",
        NOT_APPLIED,
        "Remove it, and bound the parameters.",
        spoils="prior",
    ),
    **classed(
        "filter_initial_state",
        NOT_APPLIED,
        "Remove it: the filter starts at the steady state.",
        spoils="stated",
    ),
    **classed("model_replace", REFUSED, EDIT_THE_MODEL),
    **classed(
        "deterministic_trends",
        REFUSED,
        "Write them in an observation_trends block.",
    ),
    **classed("estimated_params_remove", REFUSED, "Remove those lines from estimated_params."),
    **classed("pac_target_info", REFUSED, _EXPECTATIONS),
}
COMMANDS = {
    **DECLARATIONS,
    **FINAL,
    **STRUCTURE,
    **BLOCKS,
    **POLICIES,
    **PATHS,
    **classed("ramsey_model steady verbatim unit_root_vars load_params_and_steady_state", APPLIED),
    **classed(
        """check model_info model_local_variable periods histval_file external_function
        forecast conditional_forecast det_cond_forecast plot_conditional_forecast calib_smoother
        smoother2histval shock_decomposition realtime_shock_decomposition plot_shock_decomposition
        squeeze_shock_decomposition initial_condition_decomposition model_comparison bvar_density
        bvar_forecast bvar_irf sbvar svar ms_estimation ms_simulation ms_compute_mdd
        ms_compute_probabilities ms_irf ms_forecast ms_variance_decomposition
        osr_params evaluate_planner_objective rplot dynatype dynasave set_time
        save_params_and_steady_state write_latex_original_model write_latex_dynamic_model
        write_latex_static_model write_latex_steady_state_model print_bytecode_dynamic_model
        print_bytecode_static_model compilation_setup prior_function posterior_function var_model
        trend_component_model occbin_graph occbin_write_regimes""",
        HARMLESS,
    ),
    **classed(
        "dynare_sensitivity sensitivity",
        NOT_APPLIED,
        "In Dynare it can leave the estimated parameters at other values for the commands after it.",
    ),
    **for_command("identification", f"{RUN_APPLIES_IT} So does `rbcjax identify`."),
    **for_command("data", WITHOUT_DATA),
    **classed("dsample", NOT_APPLIED, "Use first_obs and nobs, or --sample."),
    **classed("svar_global_identification_check", HARMLESS),
    **classed("varexobs markov_switching", NOT_APPLIED, "Remove it if you do not need it."),
    **classed("var_expectation_model pac_model", REFUSED, _EXPECTATIONS),
    **classed("change_type var_remove model_remove", REFUSED, EDIT_THE_MODEL),
    **classed("initval_file", REFUSED_FROM_HERE, "Write the values into the file."),
}
# These only give values or settings to the commands after them.
PREPARING = {*BLOCKS, *"assignment sigma_e data set_time unit_root_vars periods dsample".split()}
PREPARING |= {"model_local_variable", "external_function", "ramsey_model", "osr_params"}
PREPARING |= {"load_params_and_steady_state"}
# Nothing that rbcjax computes depends on whether these have run.
WITHOUT_CONSEQUENCE = {
    *"prior_function posterior_function rplot model_info plot_shock_decomposition".split(),
    *(word for word in COMMANDS if word.startswith(("write_latex_", "print_bytecode_"))),
}
WITH_FILE_NAME = ("save_params_and_steady_state", "load_params_and_steady_state")
SMOOTHERS = ("calib_smoother", "shock_decomposition")
# Dynare's own MATLAB functions, which need no semicolon.
FUNCTIONS = classed(
    """write_latex_definitions write_latex_parameter_table write_latex_prior_table collect_latex_files
    resid model_diagnostics dynare_version generate_trace_plots trace_plot mh_autocorrelation_function""",
    HARMLESS,
)
# A line of MATLAB that starts with nearly one of these is a typo.
COMMON = {*DECLARATIONS, *FINAL, *STRUCTURE, *ESTIMATION, *VALUES, "steady"}

# MATLAB's own words that only print, draw or keep time.
HARMLESS_MATLAB = ONLY_SHOWING | frozenset(
    """error assert save datatomfile csvwrite xlswrite dlmwrite writetable writematrix addpath rand randn else
    elseif case otherwise catch global break continue set_dynare_seed""".split()
)
