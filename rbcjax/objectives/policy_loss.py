"""A policymaker's loss, as an objective: a weighted sum of variances, in all or in bands of frequencies."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import ArrayLike

from rbcjax.objectives.base import Evaluation, Objective, checked_evaluation
from rbcjax.parameters.space import as_number
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.errors import ModelError, RbcjaxError, SolutionError, counted, listing, require_known
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.statespace.bands import BandLike, parse_band
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.variance_parts import covariances_below

Weights = Mapping[str | tuple[str, str], float]


_FEW_DRAWS = 8


class _Arrays(NamedTuple):
    # Axes (frequency, variable, variable): the weights on the covariances up to each frequency.
    weights: np.ndarray
    # Axes (draw, parameter). A parameter that is not drawn is NaN.
    draws: np.ndarray


@dataclass(frozen=True)
class _Kernel:
    model: Model
    variables: tuple[str, ...]
    frequencies: tuple[float, ...]

    def covariances(self, vector: Array, drawn: AnyArray) -> tuple[Array, Array]:
        system, status = self.model.observed(jnp.where(jnp.isnan(drawn), vector, drawn), self.variables)
        return covariances_below(system, self.frequencies), status

    def __call__(self, vector: Array, arrays: _Arrays) -> Evaluation:
        covariances, statuses = jax.vmap(self.covariances, (None, 0))(vector, arrays.draws)
        terms = -jnp.einsum("dfij,fij->i", covariances, arrays.weights) / len(covariances)
        status, unknown = statuses[jnp.argmax(statuses != Status.OK)], jnp.full((), jnp.nan)
        return checked_evaluation(
            self.model, vector, Evaluation(terms.sum(), status, terms, unknown, unknown)
        )


def _drawn(model: Model, draws: pd.DataFrame | Mapping[str, ArrayLike] | None) -> np.ndarray:
    names = list(model.parameters)
    if draws is None:
        return np.full((1, len(names)), np.nan)
    try:
        frame = pd.DataFrame({name: np.ravel(np.asarray(values, float)) for name, values in draws.items()})
    except (AttributeError, TypeError, ValueError):
        frame = pd.DataFrame()
    if frame.empty or not np.isfinite(frame.to_numpy()).all():
        raise RbcjaxError(
            "These are not draws of parameters.", "Give a table of finite numbers, with a column for each."
        )
    require_known(frame.columns, names, "parameter")
    return frame.reindex(columns=names).to_numpy()


class PolicyLoss(Objective):
    """Minus a sum of weighted variances, for `optimal_rule` and `grid`; -inf without a unique solution.

    The variances are those of the first-order solution, without measurement error.

    Args:
        model: A `Model`, among whose parameters are a rule's coefficients.
        weights: For each variable, the weight on its variance; for a pair, that on its covariance.
        bands: The weight on each band of periods, such as {'business-cycle': 1, (2, 6): 0.2}. Periods
            that are in none then count for nothing.
        draws: Values of other parameters, such as a posterior's `draws`. The loss is their mean, and a rule
            must give a unique solution at every one.

    Examples:
        >>> loss = rbc.PolicyLoss(rbc.load_model("hansen"), {"hours": 1}, bands={"business-cycle": 1})
        >>> bool(loss({"rho": 0.5}) < 0)
        True
    """

    method = "loss"
    value_name = "negative loss"
    is_likelihood = False
    model: Model
    kernel: _Kernel
    arrays: _Arrays

    def __init__(
        self,
        model: Model,
        weights: Weights,
        *,
        bands: Mapping[BandLike, float] | None = None,
        draws: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
    ) -> None:
        if not isinstance(model, Model) or not isinstance(weights, Mapping) or not weights:
            raise ModelError(
                "A loss takes a model and a dict of weights.",
                "Call it as in PolicyLoss(model, {'pi': 1, 'y': 0.5}).",
            )
        model.require_first_order("A loss")
        pairs = [(key, key) if isinstance(key, str) else key for key in weights]
        self.model = model
        self.notes = list(model.notes)
        self.observables = tuple(dict.fromkeys(name for pair in pairs for name in pair))
        require_known(self.observables, model.variables, "variable")
        self.weights = pd.DataFrame(0.0, list(self.observables), list(self.observables))
        for pair, weight in zip(pairs, weights.values(), strict=True):
            self.weights.loc[pair] += as_number(weight, f"The weight of {listing(dict.fromkeys(pair))}")
        self.bands = {
            parse_band(band, model.per_year): as_number(x, "A band's weight")
            for band, x in (bands or {}).items()
        }
        by_frequency = {} if self.bands else {np.pi: 1.0}
        for band, weight in self.bands.items():
            for frequency, sign in zip(band.frequencies, (-1, 1), strict=True):
                by_frequency[frequency] = by_frequency.get(frequency, 0.0) + sign * weight
        self.kernel = _Kernel(model, self.observables, tuple(by_frequency))
        by_covariance = np.multiply.outer(list(by_frequency.values()), self.weights.to_numpy())
        self.arrays = _Arrays(by_covariance, _drawn(model, draws))

    @property
    def is_costly(self) -> bool:
        return self.model.is_costly or len(self.arrays.draws) > _FEW_DRAWS

    def holding(self, vector: np.ndarray, moving: Iterable[str]) -> Self:
        drawn = compress(self.model.parameters, ~np.isnan(self.arrays.draws[0]))
        return super().holding(vector, [*moving, *drawn])

    def describe_data(self) -> str:
        words = f"the variances of {listing(self.observables)}"
        if self.bands:
            words += " in " + listing(
                f"the band {band.name} (weight {x:g})" for band, x in self.bands.items()
            )
        return (
            words
            if len(self.arrays.draws) == 1
            else f"{words}, over {counted(len(self.arrays.draws), 'draw')}"
        )

    def require_identifiable(self, free: tuple[str, ...], dimension: int) -> None:
        is_drawn = dict(zip(self.model.parameters, ~np.isnan(self.arrays.draws[0]), strict=True))
        if drawn := [name for name in free if is_drawn[name]]:
            raise RbcjaxError(
                f"{listing(drawn)} cannot be both chosen and drawn.", "Leave it out of the draws."
            )

    def observed_system(self, vector: np.ndarray) -> StateSpace:
        """That at the last draw, if every one has a solution."""
        points = np.where(np.isnan(self.arrays.draws), vector, self.arrays.draws)
        return [self.model.stationary(point, self.observables) for point in points][-1]

    def _singularity(self, vector: np.ndarray) -> str:
        raise SolutionError("The loss is not finite at these values.", "Check its weights.", Status.SINGULAR)
