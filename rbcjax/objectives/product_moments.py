"""Matches means of products of variables, as Dynare's method_of_moments does with its matched_moments."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.moments.filters import Filter
from rbcjax.moments.population import filtered_autocovariances, projects_by_default
from rbcjax.objectives.base import Evaluation
from rbcjax.objectives.conditions import MomentObjective, Weighted, inverse_root, quadratic_form
from rbcjax.objectives.observed_series import Data
from rbcjax.runtime import limits
from rbcjax.runtime.arrays import SameArray
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.errors import DataError, ModelError, listing
from rbcjax.runtime.status import Status
from rbcjax.statespace.samples import sample_key
from rbcjax.statespace.specification import Specification, first_failure
from rbcjax.statespace.time_domain_model import TimeDomainModel

# Each factor is a variable and its lag.
Product = tuple[tuple[str, int], ...]
# For a bootstrap sample, which starts at the steady state.
_BURN_IN = 2000


class LongSample(NamedTuple):
    periods: int
    burn_in: int
    seed: int


def _name(product: Product) -> str:
    return f"E[{'*'.join(name + f'(-{lag})' * bool(lag) for name, lag in product)}]"


@dataclass(frozen=True)
class _Kernel:
    model: TimeDomainModel
    products: tuple[Product, ...]
    variables: tuple[str, ...]
    is_centred: bool
    simulated: LongSample | None
    projected: bool

    def rows(self, sample: SameArray) -> SameArray:
        """A column for each product, with NaN where a lag reaches before the sample."""
        xp, most = sample.__array_namespace__(), max(lag for product in self.products for _, lag in product)
        padded = xp.concatenate([xp.full((most, sample.shape[1]), np.nan), sample])
        columns = [
            math.prod(
                padded[most - lag : len(padded) - lag, self.variables.index(name)] for name, lag in product
            )
            for product in self.products
        ]
        return xp.stack(columns, axis=1)

    def sample(self, vector: Array, key: Array, length: int, burn_in: int) -> Array:
        system = self.model.system(vector)[0].select(self.variables)
        return system.simulate(key, burn_in + length, jnp.zeros_like(system.transition))[burn_in:]

    def moments(self, vector: Array) -> tuple[Array, Array]:
        system, status = self.model.system(vector)
        system, most = (
            system.select(self.variables),
            max(lag for product in self.products for _, lag in product),
        )
        if self.simulated:
            periods, burn_in, seed = self.simulated
            sample = self.sample(vector, jax.random.key(seed), periods + most, burn_in)
            sample -= self.is_centred * sample.mean(axis=0, keepdims=True)
            shifted = lambda name, lag: sample[most - lag : len(sample) - lag, self.variables.index(name)]  # noqa: E731
            return jnp.stack(
                [jnp.mean(math.prod(shifted(*factor) for factor in own)) for own in self.products]
            ), status
        covariances, exists = filtered_autocovariances(system, Filter("none"), most, self.projected)
        mean = system.mean * (not self.is_centred)
        first, last = (
            np.array([self.variables.index(own[end][0]) for own in self.products]) for end in (0, -1)
        )
        lags, is_pair = np.array([(own[-1][1], len(own) == 2) for own in self.products]).T
        values = jnp.where(is_pair, covariances[lags, first, last] + mean[first] * mean[last], mean[first])
        return values, first_failure(status, exists.all(), Status.NONSTATIONARY)

    def __call__(self, vector: Array, arrays: Weighted) -> Evaluation:
        values, status = self.moments(vector)
        return quadratic_form(self.model, vector, arrays.data - values, arrays.whitener, status)


_moments, _sample = outermost_jit(_Kernel.moments), outermost_jit(_Kernel.sample, (0, 3, 4))


class ProductMoments(MomentObjective):
    """Q = -g'Wg / 2. Each of the `stages` has 'identity', 'diagonal' or 'optimal' weights.

    'optimal diagonal' is what Dynare calls diagonal: that of the optimal weights, not of their inverse.
    The first stage centres the data's products at their own means, and each later one at the model's.
    """

    method = "moments"
    value_name = "moment criterion"
    model: TimeDomainModel
    kernel: _Kernel
    small_sample = False

    def __init__(
        self,
        model: Specification,
        data: Data,
        products: Sequence[Product],
        *,
        stages: tuple[str, ...],
        bandwidth: float,
        is_centred: bool,
        simulated: LongSample | None,
    ) -> None:
        used = tuple(product for product in products if len(product) > 1 or not is_centred)
        super().__init__(model, data, dict.fromkeys(name for product in used for name, _ in product))
        self.names, self._stages = tuple(map(_name, used)), stages
        if not simulated and (high := [_name(product) for product in used if len(product) > 2]):
            raise ModelError(f"{listing(high)} has no closed form here.", "Use mom_method = SMM.")
        if max(lag for product in used for _, lag in product) + len(used) >= len(self.data):
            raise DataError(
                f"{len(self.data)} periods are too few for these moments.", "Use fewer moments, or lags."
            )
        if simulated:
            limits.MATCHED_PERIODS.check(simulated.periods + simulated.burn_in)
        self._set_options(
            {"optimal": "two-step", "optimal diagonal": "diagonal"}.get(stages[-1], stages[-1]), bandwidth
        )
        self._inflation = 1 + len(self.data) / simulated.periods if simulated else 1.0
        self.kernel = _Kernel(
            self.model, used, self.observables, is_centred, simulated, projects_by_default(self.model)
        )
        self._set_data(self.data)

    def _set_data(self, data: pd.DataFrame) -> None:
        self.data = data - data.mean() if self.kernel.is_centred else data
        rows = self.kernel.rows(self.data.to_numpy())
        self.targets = pd.Series(np.nanmean(rows, axis=0), self.names, name="data")
        self._rows = np.where(np.isnan(rows), self.targets.to_numpy(), rows)
        self._weigh(0, self.targets.to_numpy())

    def _covariance(self, centre: np.ndarray) -> np.ndarray:
        rows, width = self._rows - centre, self.bandwidth or 1
        total = rows.T @ rows
        for lag in range(1, min(math.ceil(width), len(rows))):
            lagged = rows[lag:].T @ rows[:-lag]
            total += (1 - lag / width) * (lagged + lagged.T)
        return np.asarray(self._inflation * total / len(rows) ** 2)

    def _weigh(self, stage: int, centre: np.ndarray) -> None:
        covariance, kind = self._covariance(centre), self._stages[stage]
        if not kind.startswith("optimal"):
            variances = np.diag(covariance)
            covariance = (
                np.diag(variances) if kind == "diagonal" else variances.min() * np.eye(len(variances))
            )
        whitener = inverse_root(covariance, self.names, "Drop one of them, or use --weighting diagonal.")
        if kind == "optimal diagonal":
            whitener = np.diag(np.linalg.norm(whitener, axis=0))
        self.arrays = Weighted(self.targets.to_numpy(), whitener)
        self._stage, self.is_provisional = stage, stage + 1 < len(self._stages)

    def reweighted(self, vector: np.ndarray, fitted: int) -> Self:
        changed = copy.copy(self)
        changed._weigh(self._stage + 1, self.model_moments(vector).to_numpy())
        return changed

    def model_moments(self, vector: np.ndarray) -> pd.Series:
        return pd.Series(np.asarray(_moments(self.kernel, vector)[0]), self.names, name="model")

    def contributions(self, vector: np.ndarray) -> np.ndarray:
        return self._rows

    def gap_covariance(self, vector: np.ndarray, fitted: int) -> tuple[np.ndarray, float | None]:
        return self._covariance(self.model_moments(vector).to_numpy()), self.bandwidth

    @property
    def can_simulate(self) -> bool:
        return True

    def simulated_data(
        self,
        params: dict[str, float],
        model: Specification | None,
        seed: int,
        stream: int,
        numbers: np.ndarray,
    ) -> list[Data]:
        vector, is_gap = self.model.parameters.checked(params), self.data.isna().to_numpy()
        drawn = (
            _sample(self.kernel, vector, sample_key(seed, stream, j), len(self.data), _BURN_IN)
            for j in numbers
        )
        return [pd.DataFrame(np.where(is_gap, np.nan, sample), columns=self.data.columns) for sample in drawn]

    def for_data(self, sample: Data) -> Self:
        changed = copy.copy(self)
        changed._set_data(pd.DataFrame(sample)[list(self.observables)])
        return changed

    def describe(self) -> str:
        simulated = self.kernel.simulated
        return super().describe() + (
            f", means over {simulated.periods} simulated periods" if simulated else ""
        )
