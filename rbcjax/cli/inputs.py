"""From options to a model and an objective."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from rbcjax.cli.data_input import read_data
from rbcjax.errors import RbcjaxError
from rbcjax.model.model import Model
from rbcjax.moments.targets import read_targets
from rbcjax.objectives.fourier import Fourier
from rbcjax.objectives.kalman import Kalman
from rbcjax.objectives.matching import MomentMatching
from rbcjax.objectives.objective import Objective
from rbcjax.objectives.whittle import Whittle
from rbcjax.parameters.priors import Prior
from rbcjax.statespace.arma import ARMA
from rbcjax.statespace.specification import Specification


def adjusted(model: Specification, options: Namespace, values: dict[str, float]) -> Specification:
    """The model with its measurement errors, its bound on roots and these default values."""
    if isinstance(model, ARMA) and getattr(options, "max_root", None) is not None:
        return replace(model, max_root=options.max_root)
    if isinstance(model, Model):
        if errors := getattr(options, "measurement_error", None):
            model = model.with_measurement_error(errors)
        return model.with_values(values) if values else model
    return model


def priors(options: Namespace) -> dict[str, Prior]:
    return {
        name: Prior(shape, None, None, *numbers[:2]) if shape == "uniform" else Prior(shape, *numbers)
        for name, (shape, *numbers) in options.prior.items()
    }


def _moment_matching(model: Specification, options: Namespace) -> MomentMatching:
    names = ("filter", "weighting", "covariance", "bandwidth", "samples", "length", "seed")
    given = {name: vars(options)[name] for name in names if vars(options)[name] is not None}
    if options.targets is None:
        data = read_data(model, options, for_moments=options.filter != "none")
        return MomentMatching(model, data, moments=options.moment, **given)
    if options.data or options.observe or options.sample:
        raise RbcjaxError("--targets takes the place of data.", "Leave out --data, --observe and --sample.")
    targets = read_targets(Path(options.targets))
    given |= {"targets": targets["value"], "std_errors": targets.get("std_error")}
    return MomentMatching(model, moments=options.moment, **given)


def build_objective(model: Specification, options: Namespace) -> Objective:
    if options.measurement_error and not isinstance(model, Model):
        raise RbcjaxError(f"{model.name} takes no measurement error.", "Leave out --measurement-error.")
    model = adjusted(model, options, options.set)
    if options.method == "moments":
        return _moment_matching(model, options)
    data = read_data(model, options)
    if options.method == "kalman":
        return Kalman(model, data, observables=list(data.columns), presample=options.presample or 0)
    details: Any = {"band": options.band, "zero_frequency": options.zero_frequency}
    likelihood = Fourier if options.method == "fourier" else Whittle
    return likelihood(model, data, observables=list(data.columns), **details)
