"""Every option of Dynare's, and what becomes of it.

`solve` and the commands that fit take only a file's model and its estimation. `run` carries out its commands,
and so applies more. An option that is not listed is never harmless.
"""

from rbcjax.dynare.keywords import (
    APPLIED,
    EDIT_THE_MODEL,
    HARMLESS,
    NOT_APPLIED,
    REFUSED,
    REFUSED_FROM_HERE,
    RUN_APPLIES_IT,
    UNKNOWN,
    WITHOUT_DATA,
    Effect,
    Entry,
    classed,
    for_command,
)

# These choose algorithms and their tuning, or what is printed and drawn.
_WITHOUT_EFFECT = """
    use_dll block bytecode cutoff mfs static_mfs no_static differentiate_forward_vars parallel_local_files
    balanced_growth_test_tol all_values_required maxit tolf tolx solve_algo homotopy_steps
    homotopy_force_continue markowitz fsolve_options irf_plot_threshold nofunctions nomodelsummary nograph
    graph nodisplay graph_format k_order_solver qz_zero_threshold replic aim_solver sylvester
    sylvester_fixed_point_tol dr dr_algo dr_cycle_reduction_tol dr_cycle_reduction_maxiter
    dr_logarithmic_reduction_tol dr_logarithmic_reduction_maxiter tex dr_display_tol dirname plot_priors
    posterior_nograph posterior_graph no_init_estimation_check_first_obs lik_algo
    mh_nblocks mh_drop mh_jscale mh_init_scale mh_init_scale_factor
    mh_tune_jscale mh_tune_guess mh_recover mh_posterior_mode_estimation silent_optimizer
    mcmc_jumping_covariance mode_check mode_check_neighbourhood_size mode_check_symmetric_plots
    mode_check_number_of_points huge_number load_results_after_load_mh mh_initialize_from_previous_mcmc
    mh_initialize_from_previous_mcmc_directory mh_initialize_from_previous_mcmc_record
    mh_initialize_from_previous_mcmc_prior optim additional_optimizer_steps nodiagnostic
    posterior_sampling_method posterior_sampler_options proposal_distribution no_posterior_kernel_density
    smoother_redux fast_kalman_filter kalman_tol diffuse_kalman_tol selected_variables_only cova_compute
    lyapunov lyapunov_fixed_point_tol lyapunov_doubling_tol lyapunov_complex_threshold schur_vec_tol
    use_penalized_objective_for_hessian analytic_derivation analytic_derivation_mode analytic_standard_errors
    analytic_jacobian use_univariate_filters_if_singularity_is_detected
    keep_kalman_algo_if_singularity_is_detected rescale_prediction_error_covariance taper_steps
    geweke_interval raftery_lewis_diagnostics raftery_lewis_qrs brooks_gelman_plotrows
    se_tolx verbose
    verbosity debug console_mode seed weighting_matrix_scaling_factor solve_tolf solve_tolx riccati_tol
    maxnumberofbytes zero_moments_tolerance add_tiny_number_to_cholesky simulation_method simul simul_algo
    simul_seed non_zero colormap constant emas_drop emas_tolf emas_max_iter stack_solve_algo
    no_homotopy minimal_solving_periods robust_lin_solve endogenous_terminal_period homotopy_initial_step_size
    homotopy_min_step_size homotopy_step_size_increase_success_count steady_maxit steady_tolf steady_tolx
    steady_solve_algo steady_markowitz terminal_steady_state_as_guess_value planner_discount_latex_name
    discretionary_tol opt_algo simul_debug smoother_debug simul_max_check_ahead_periods likelihood_periods
    likelihood_max_check_ahead_periods likelihood_max_kalman_iterations smoother_periods smoother_maxit
    smoother_check_ahead_periods smoother_max_check_ahead_periods smoother_curb_retrench filter_use_relaxation
    smoother_inversion_filter simul_reset_check_ahead_periods
"""
# Fields of options_ that have no option of their name.
_FIELDS_WITHOUT_EFFECT = """steady dynatol maxit_ threads figures plot_shock_decomp no_graph rplottype ep
    ramsey dp osr optim_opt gstep dr_cycle_reduction dr_logarithmic_reduction lyapunov_db lyapunov_fp
    lyapunov_srs sylvester_fp convergence prior_interval qz_zero_threshold
    impulse_responses dynarerandomstreams"""
_ON_THE_COMMAND_LINE = """
    noclearall onlyclearglobals savemacro onlymacro linemacro nolinemacro noemptylinemacro notmpterms nolog
    warn_uninit console nointeractive parallel conffile parallel_slave_open_mode parallel_test
    parallel_follower_open_mode parallel_use_psexec nostrict stochastic fast compute_xrefs output language
    params_derivs_order transform_unary_ops json jsonstdout onlyjson jsonderivsimple nopathchange
    nopreprocessoroutput mexext matlabroot onlymodel notime nocommutativity nowarn
"""
# Identification is always checked by the spectrum, with exact derivatives and a tolerance of its own.
_OF_IDENTIFICATION = """advanced checks_via_subsets grid_nbr load_ident_files max_dim_cova_group
    max_dim_subsets_groups no_identification_minimal no_identification_moments no_identification_reducedform
    no_identification_spectrum no_identification_strength normalize_jacobians tol_deriv tol_rank tol_sv
    useautocorr"""
# These shape only what a command gives, and `run` applies them.
_FOR_A_COMMANDS_OUTPUT = """
    ar drop irf irf_shocks nocorr nodecomposition nomoments noprint print conditional_variance_decomposition
    pruning contemporaneous_correlation filtered_theoretical_moments_grid hp_ngrid passband bandpass_leads
    conf_sig mh_conf_sig mh_replic mode_compute load_mh_file smoother forecast kalman_algo parameter_set
    init_state use_shock_groups name period prior_mc minimal_workspace logged_steady_state filtered_vars
    filter_step_ahead bayesian_irf moments_varendo sub_draws posterior_max_subsample_draws
    consider_all_endogenous consider_all_endogenous_and_auxiliary consider_only_observed controlled_varexo
    save_realtime fast_realtime marginal_density lmmcp linear_approximation solver_periods simul_periods
    simul_maxit simul_check_ahead_periods simul_curb_retrench endval_steady constant_simulation_length
    surprise learnt_in likelihood_inversion_filter likelihood_maxit likelihood_check_ahead_periods
    likelihood_curb_retrench
"""
# These ask for further output, which `run` does not compute.
_FOR_OUTPUT_THAT_IS_MISSING = """
    simul_replic spectral_density filter_covariance
    filter_decomposition smoothed_state_uncertainty updated_covariance with_epilogue
    analytical_girf emas_girf irf_in_percent stderr_multiples diagonal_only irf_opt prior_range
    gsa_sample_file
"""
_MISSING_OUTPUT = "rbcjax does not compute what it asks for."

OPTIONS = {
    **classed(_WITHOUT_EFFECT + _FIELDS_WITHOUT_EFFECT + _ON_THE_COMMAND_LINE + _OF_IDENTIFICATION, HARMLESS),
    **dict.fromkeys(_FOR_A_COMMANDS_OUTPUT.split(), Entry(HARMLESS, is_for_command=True)),
    "shock_decomp forecast": Entry(HARMLESS, is_for_command=True),
    **classed(_FOR_OUTPUT_THAT_IS_MISSING, HARMLESS),
    **classed(
        """linear loglinear logdata order qz_criterium nocheck diffuse_filter homotopy_mode overwrite
        use_calibration endogenous_prior prior_trunc log deflator log_deflator growth_factor
        log_growth_factor long_name planner_discount instruments""",
        APPLIED,
    ),
    **for_command(
        "hp_filter", f"{RUN_APPLIES_IT} For the same moments, use --filter hp:1600 with its value.", "0"
    ),
    **for_command(
        "bandpass_filter", f"{RUN_APPLIES_IT} --filter band:6:32 is Baxter and King's approximation.", "0"
    ),
    **classed("one_sided_hp_filter", NOT_APPLIED, "--filter hp is the two-sided one.", "0"),
    **for_command("periods", f"{RUN_APPLIES_IT} For simulated moments, use --samples 1 with --length.", "0"),
    **for_command(
        "relative_irf", f"{RUN_APPLIES_IT} --unit-shocks gives the responses to shocks of one unit.", "0"
    ),
    **for_command("datafile xls_sheet xls_range mode_file nobs", WITHOUT_DATA),
    **for_command("first_obs lik_init", WITHOUT_DATA, "1"),
    **for_command("presample prefilter heteroskedastic_filter", WITHOUT_DATA, "0"),
    **for_command("mom_method weighting_matrix bartlett_kernel_lag burnin simulation_multiple", WITHOUT_DATA),
    **classed("bounded_shock_support", NOT_APPLIED, "Simulated shocks are normal, with no bounds."),
    **classed("noconstant", NOT_APPLIED, "The means of the data are always the model's steady state."),
    **classed("infile outfile invars outvars", NOT_APPLIED, "Run the smoother in this file, and remove it."),
    **classed("irf_matching_file", NOT_APPLIED, "Give the responses with --targets.", spoils="stated"),
    **classed("penalized_estimator conditional_likelihood", NOT_APPLIED, "Remove it.", spoils="stated"),
    **classed(
        """number_of_particles resampling resampling_threshold resampling_method filter_algorithm
        proposal_approximation distribution_approximation cpf_weights nonlinear_filter_initialization
        particle_filter_options dsge_varlag""",
        NOT_APPLIED,
        "The likelihood is that of the linear model.",
    ),
    **classed(
        "simul_periodic_solution likelihood_periodic_solution smoother_periodic_solution",
        NOT_APPLIED,
        "A cycle of regimes is always a failure.",
    ),
    **classed(
        """homotopy_exclude_varexo homotopy_linearization_fallback homotopy_marginal_linearization_fallback
        homotopy_max_completion_share""",
        NOT_APPLIED,
        "The whole nonlinear path is solved, or the command fails.",
    ),
    **classed("hybrid", NOT_APPLIED, "The extended path has no correction for risk."),
    **classed(
        "likelihood_piecewise_kalman_filter smoother_piecewise_kalman_filter",
        NOT_APPLIED,
        "Use the inversion filter.",
    ),
    **classed("partial_information dsge_var", REFUSED_FROM_HERE, "Remove it."),
    **classed("exclude_eqs include_eqs", REFUSED, EDIT_THE_MODEL),
}
# What one command applies, and another does not.
_NOT_ON_COMMAND = {
    "shock_decomposition": "forecast",
    "occbin_graph": "noconstant",
}


def entry_in_run(command: str, option: str) -> Entry:
    """What `run` does with an option of a command that it carries out."""
    entry = OPTIONS.get(option, UNKNOWN)
    if option in (*_FOR_OUTPUT_THAT_IS_MISSING.split(), *_NOT_ON_COMMAND.get(command, "").split()):
        return Entry(
            NOT_APPLIED, _MISSING_OUTPUT, ("0", "false", "1") if option == "simul_replic" else ("0",)
        )
    return Entry(Effect.APPLIED) if entry.is_for_command else entry
