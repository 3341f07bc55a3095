"""From a job's options to its objective."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from rbcjax.dynare.estimation import StatedEstimation, stated_estimation
from rbcjax.moments.targets import read_targets
from rbcjax.objectives.base import Objective
from rbcjax.objectives.fourier import Fourier
from rbcjax.objectives.inversion import InversionFilter
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.matching import MomentMatching
from rbcjax.objectives.observations import Observations
from rbcjax.objectives.observed_series import matched
from rbcjax.objectives.product_moments import LongSample, ProductMoments
from rbcjax.objectives.spans import FACTOR_PREFIX, stated_treatment
from rbcjax.objectives.treatment import Treatment
from rbcjax.objectives.whittle import Whittle
from rbcjax.reduced_form.arma import ARMA
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.solvers.model import Model
from rbcjax.solvers.paths.regimes import Search
from rbcjax.statespace.specification import Specification
from rbcjax.workflows.data import read_data
from rbcjax.workflows.estimation import estimate
from rbcjax.workflows.options import EstimateOptions, ForecastOptions, LikelihoodOptions, SampleOptions


def adjusted(model: Specification, options: LikelihoodOptions, values: Mapping[str, float]) -> Specification:
    """The model with its measurement errors, its bound on roots and these default values."""
    if isinstance(model, ARMA) and isinstance(options, EstimateOptions) and options.max_root is not None:
        return replace(model, max_root=options.max_root)
    if isinstance(model, Model):
        if options.measurement_error:
            model = model.with_measurement_error(options.measurement_error)
        return model.with_values(values) if values else model
    return model


def _moment_matching(model: Specification, options: LikelihoodOptions) -> MomentMatching:
    if options.targets is not None and options.names_data:
        raise RbcjaxError("--targets takes the place of data.", "Leave out --data, --observe and --sample.")
    targets = None if options.targets is None else read_targets(Path(options.targets))
    return MomentMatching(
        model,
        read_data(model, options, for_moments=options.filter != "none") if targets is None else None,
        moments=options.moments,
        filter=options.filter or "hp",
        weighting=options.weighting or "diagonal",
        targets=None if targets is None else targets["value"],
        std_errors=None if targets is None else targets.get("std_error"),
        covariance=options.covariance or "data",
        length=options.length,
        samples=options.samples,
        seed=options.seed,
        bandwidth=options.bandwidth,
    )


_STAGES = {"identity": ("identity",), "diagonal": ("diagonal",), "two-step": ("diagonal", "optimal")}
_STAGES |= {"iterated": ("diagonal", *["optimal"] * 10)}


def _product_moments(
    model: Specification, stated: StatedEstimation, options: LikelihoodOptions
) -> ProductMoments:
    if options.filter not in (None, "none") or options.covariance == "model":
        raise RbcjaxError(
            "The file's matched_moments take no filter, and their covariance comes from the data.",
            "Leave out --filter and --covariance, or name other moments with --moment.",
        )
    sample = read_data(model, options)
    simulated = None
    if stated.text("mom_method").upper() == "SMM" or options.samples or options.length:
        multiple = options.samples or stated.count("simulation_multiple", 7)
        periods = multiple * (options.length or len(sample.series))
        simulated = LongSample(periods, stated.count("burnin", 500), options.seed)
    return ProductMoments(
        model,
        sample,
        stated.matched_moments,
        stages=_STAGES[options.weighting] if options.weighting else stated.weights(),
        bandwidth=options.bandwidth or stated.count("bartlett_kernel_lag", 20) + 1,
        is_centred=sample.is_demeaned,
        simulated=simulated,
    )


def _inversion_filter(model: Specification, options: LikelihoodOptions) -> InversionFilter:
    sample, stated = read_data(model, options), stated_estimation(model)
    settings: dict[str, Any] = {"presample": options.presample or 0}
    if options.look_ahead:
        settings["horizon"] = options.look_ahead
    if stated and stated.command_place is not None:
        settings["most_iterations"] = stated.count("likelihood_maxit", Search().most_iterations)
        settings["relaxes_slowly"] = bool(stated.count("likelihood_curb_retrench"))
    return InversionFilter(cast(Model, model), sample, list(sample.series.columns), **settings)


def _is_factor(name: str, options: LikelihoodOptions) -> bool:
    return bool(options.shock_scale) and name.startswith(FACTOR_PREFIX)


def build_objective(model: Specification, options: LikelihoodOptions) -> Objective:
    if options.measurement_error and not isinstance(model, Model):
        raise RbcjaxError(f"{model.name} takes no measurement error.", "Leave out --measurement-error.")
    # An estimated factor is a parameter of the likelihood, and the model does not know it.
    values = {
        name: x
        for name, x in options.params.items()
        if name in model.parameters or not _is_factor(name, options)
    }
    model = adjusted(model, options, values)
    if options.method == "moments":
        stated = stated_estimation(model)
        if stated and stated.matched_moments and not options.moments and options.targets is None:
            return _product_moments(model, stated, options)
        return _moment_matching(model, options)
    if options.method == "inversion":
        return _inversion_filter(model, options)
    return _likelihood(model, read_data(model, options), options)


def _is_centred(exact: Kalman, data: pd.DataFrame) -> bool:
    """Whether the user has demeaned the data, and the model's means are zero as well."""
    system = exact.model.compiled_process(exact.model.parameters.defaults)[0]
    means = np.abs(system.select(exact.observables).mean) + data.mean().abs()
    return bool((means <= 1e-9 * data.std()).all())


def _with_stated_treatment(
    model: Specification, sample: Observations, options: LikelihoodOptions
) -> Observations:
    """What the options state is added to a file's heteroskedastic_shocks."""
    if not (options.omit or options.shock_scale or options.observation_error):
        return sample
    model, checked = matched(model, sample, list(sample.series.columns), allows_constants=True)
    treatment = stated_treatment(model, checked, options.omit, options.shock_scale, options.observation_error)
    return replace(sample, series=checked.series, treatment=treatment)


def _likelihood(model: Specification, sample: Observations, options: LikelihoodOptions) -> Objective:
    sample = _with_stated_treatment(model, sample, options)
    names = list(sample.series.columns)
    if options.method == "kalman":
        start = options.initial_state or "stationary"
        return Kalman(model, sample, observables=names, presample=options.presample or 0, initial_state=start)
    takes_gaps = options.robust or isinstance(options, ForecastOptions)
    if sample.treatment is None and takes_gaps and sample.series.isna().any(axis=None):
        sample = replace(sample, treatment=Treatment.none(sample.series))
    frequencies: dict[str, Any] = {"band": options.band, "zero_frequency": options.zero_frequency}
    if sample.treatment is None and options.method == "whittle":
        return Whittle(model, sample, observables=names, **frequencies)
    if options.method == "fourier" or options.band is not None:
        return Fourier(model, sample, observables=names, **frequencies)
    # Whittle's likelihood can have neither gaps nor changing variances. Its stand-in ignores the means too.
    exact = Kalman(model, sample, observables=names, demean=True)
    return Kalman(model, sample, observables=names) if _is_centred(exact, sample.series) else exact


def objective_of(model: Specification, options: LikelihoodOptions) -> Objective:
    """For the jobs that make no estimate of their own. Under `robust` one is made to find the treatment."""
    objective = build_objective(model, options)
    if not options.robust:
        return objective
    is_bayesian = isinstance(options, SampleOptions)
    fit = estimate(
        objective,
        params=options.params,
        free=options.free,
        bounds=options.bounds,
        posterior_mode=is_bayesian,
        priors=options.priors if is_bayesian else None,
        seed=options.seed,
        progress=options.progress,
        robust=True,
    )
    return fit.objective
