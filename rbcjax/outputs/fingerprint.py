"""A few numbers for each variable, by which a later run can tell whether a model has been edited."""

import numpy as np

from rbcjax.outputs.responses import impulse_responses
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.time_domain_model import TimeDomainModel

# By variable: its mean, its measurement error, its trend, and two weighted sums of its impulse responses.
Fingerprint = dict[str, list[float]]

_HORIZON = 24
# Two machines or releases agree on a solution to this share of its size.
_TOLERANCE = 1e-6


def fingerprint_of(model: Specification, vector: np.ndarray) -> Fingerprint:
    process = model.solved(vector)
    paths = impulse_responses(process, _HORIZON).paths
    # A shock's weight follows from its name, so that the order of the declarations plays no part.
    by_shock = 1 + np.array([sum(name.encode(errors="replace")) % 97 for name in process.shocks]) / 97
    by_period = np.linspace(2, 1, _HORIZON)
    sums = [np.einsum("t,tvs,s->v", by_period, responses, by_shock) for responses in (paths, np.abs(paths))]
    slopes = np.zeros(len(process.variables))
    if isinstance(model, TimeDomainModel) and model.with_observation_trend:
        slopes = np.asarray(model.trend_slopes(vector, process.variables))  # type: ignore[arg-type]
    numbers = np.nan_to_num(np.column_stack([process.mean, process.measurement_std, slopes, *sums]))
    return dict(zip(process.variables, numbers.tolist(), strict=True))


def changed_variables(before: Fingerprint, now: Fingerprint) -> list[str]:
    """Those of `before` that are gone, or whose solution is another."""
    # The responses of a constant are rounding error on those of the other variables.
    rounding = 1e-12 * max((numbers[-1] for numbers in before.values()), default=0)
    return [
        name
        for name, numbers in before.items()
        if name not in now
        or not np.allclose(now[name], numbers, rtol=_TOLERANCE, atol=_TOLERANCE * numbers[-1] + rounding)
    ]
