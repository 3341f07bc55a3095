"""A list of moments that serves both data and models."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax
from numpy.typing import ArrayLike

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.moments.filters import Filter
from rbcjax.moments.population import (
    filtered_autocovariances,
    has_mean,
    needs_projection,
    projects_by_default,
    simulated_samples,
)
from rbcjax.moments.statistics import UNFILTERED, Statistic
from rbcjax.parameters.space import Params
from rbcjax.runtime import limits
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.errors import DataError, RbcjaxError, SolutionError, listing, require_known
from rbcjax.runtime.status import Status
from rbcjax.statespace.bands import QUARTERLY
from rbcjax.statespace.linear_system import LinearSystem
from rbcjax.statespace.pruned import require_no_explosion
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.time_domain_model import TimeDomainModel, require_time_domain

# Numbers in the samples that are held at once.
_AT_ONCE = 2**22


class Simulation(NamedTuple):
    length: int
    samples: int
    seed: int


class _Group(NamedTuple):
    """The moments under one filter. Each needs three entries (lag, later, earlier) of Γ."""

    filter: Filter
    positions: np.ndarray
    kinds: np.ndarray
    entries: np.ndarray

    @property
    def lags(self) -> int:
        return int(self.entries[0].max())

    def combined(self, covariances: Array) -> Array:
        cross, first, second = covariances
        # Where a variance is zero, neither a value nor a derivative may spoil the other moments.
        sizes = [jnp.where(v > 0, jnp.sqrt(jnp.where(v > 0, v, 1)), 0) for v in (first, second)]
        is_ratio, is_std, is_cov = (self.kinds == kind for kind in ("ratio", "std", "cov"))
        above = jnp.where(is_ratio | is_std, sizes[0], cross)
        below = jnp.where(is_std | is_cov, 1, sizes[1] * jnp.where(is_ratio, 1, sizes[0]))
        return jnp.where(below > 0, above / jnp.where(below > 0, below, 1), jnp.nan)

    def of_autocovariances(self, matrices: Array) -> Array:
        return self.combined(matrices[tuple(self.entries)])

    def centred(self, sample: Array) -> Array:
        filtered = self.filter(sample)
        return filtered - filtered.mean(axis=0, keepdims=True)


@dataclass(frozen=True, init=False, repr=False)
class Moments:
    """Moments by name, such as `Moments(["std(output)", "corr(output, hours, -1)"], filter="hp")`.

    std(x), ratio(x, y) of deviations, corr(x, y, k) and cov(x, y, k) of x_t with y_{t+k}, and autocorr(x, k).
    A sample is filtered and demeaned, and its sums are divided by its length. mean(x), and
    response(x, shock, k) to one standard deviation, are never filtered.

    Args:
        moments: One name, or several.
        filter: 'none', 'growth', 'hp', 'hp:100', 'band' or 'band:6:32' (Baxter and King's).
            A moment that ends as in 'autocorr(output, 1)@growth' has a filter of its own.
        per_year: Periods a year, which set the filters' defaults.

    Examples:
        >>> moments = rbc.Moments(["ratio(consumption, output)"], filter="hp")
        >>> bool(moments.of_model(rbc.load_model("hansen")).iloc[0] < 1)
        True
    """

    statistics: tuple[Statistic, ...]
    filter: Filter
    per_year: int
    names: tuple[str, ...] = field(compare=False)
    variables: tuple[str, ...] = field(compare=False)
    _groups: list[_Group] = field(compare=False)

    def __init__(
        self, moments: str | Iterable[str | Statistic], filter: str = "none", per_year: int = QUARTERLY
    ) -> None:
        limits.PER_YEAR.check(per_year)
        given = [moments] if isinstance(moments, str) else moments
        statistics = tuple(m if isinstance(m, Statistic) else Statistic.parse(m) for m in given)
        names = pd.Index(list(map(str, statistics)))
        if not statistics or names.has_duplicates:
            fault = f"{names[names.duplicated()][0]} is given twice." if statistics else "No moment is given."
            raise RbcjaxError(fault, "Give one or more moments, each once.")
        pairs = ((s.first, s.first if s.kind == "response" else s.second) for s in statistics)
        variables = {name: j for j, name in enumerate(dict.fromkeys(n for pair in pairs for n in pair))}
        shared, members = Filter.parse(filter, per_year), dict[Filter, list[int]]()
        for j, statistic in enumerate(statistics):
            if statistic.kind not in UNFILTERED:
                own = Filter.parse(statistic.filter, per_year) if statistic.filter else shared
                members.setdefault(own, []).append(j)

        def entries(statistic: Statistic) -> list[tuple[int, int, int]]:
            x, y, lead = variables[statistic.first], variables[statistic.second], statistic.lead
            return [(lead, y, x) if lead >= 0 else (-lead, x, y), (0, x, x), (0, y, y)]

        groups = [
            _Group(
                own,
                np.array(positions),
                np.array([statistics[j].kind for j in positions]),
                np.array([entries(statistics[j]) for j in positions]).T,
            )
            for own, positions in members.items()
        ]
        vars(self).update(statistics=statistics, filter=shared, per_year=per_year, _groups=groups)
        vars(self).update(names=tuple(names), variables=tuple(variables))

    def __repr__(self) -> str:
        return f"<Moments, {self.filter.describe()}: {listing(self.names)}>"

    def __len__(self) -> int:
        return len(self.names)

    @property
    def _responses(self) -> dict[int, Statistic]:
        return {j: s for j, s in enumerate(self.statistics) if s.kind == "response"}

    @property
    def _means(self) -> dict[int, int]:
        """By position, the variable whose mean it is."""
        return {j: self.variables.index(s.first) for j, s in enumerate(self.statistics) if s.kind == "mean"}

    def _mean_parts(self, means: Array) -> list[Array]:
        """From those of all `variables`, on the last axis."""
        return [means[..., np.array(list(self._means.values()))]] if self._means else []

    def _gathered(self, parts: list[Array], system: LinearSystem | None = None) -> Array:
        """The groups' values and the means on the last axis, and the responses, in the order of `names`."""
        positions = [group.positions for group in self._groups] + [np.array(list(self._means), int)]
        if responses := self._responses:
            if system is None:
                raise DataError(
                    f"{next(iter(responses.values()))} cannot be computed from a sample.",
                    "Estimate the responses first, as from a VAR, and give them as targets.",
                )
            require_known([s.second for s in responses.values()], system.shocks, "shock")
            index = np.array(
                [
                    (s.lead, self.variables.index(s.first), system.shocks.index(s.second))
                    for s in responses.values()
                ]
            )
            values = system.impulse_responses(index[:, 0].max().item() + 1)[tuple(index.T)]
            parts = [*parts, jnp.broadcast_to(values, (*(parts or [values])[0].shape[:-1], len(values)))]
            positions.append(np.array(list(responses)))
        return jnp.concatenate(parts, axis=-1)[..., np.argsort(np.concatenate(positions))]

    def _require_length(self, length: int) -> None:
        needed = max((sum(group.filter.lost) + group.lags + 4 for group in self._groups), default=1)
        if length < needed:
            raise DataError(
                f"A sample of {length} periods is too short for these filters and lags.",
                f"Give at least {needed} periods.",
            )

    def _sample_parts(self, sample: Array) -> list[Array]:
        self._require_length(len(sample))
        parts = []
        for group in self._groups:
            centred = group.centred(sample)
            count, used = len(centred), np.unique(group.entries[0])
            matrices = jnp.stack([centred[k:].T @ centred[: count - k] for k in used]) / count
            parts.append(
                group.combined(matrices[np.searchsorted(used, group.entries[0]), *group.entries[1:]])
            )
        return parts + self._mean_parts(sample.mean(axis=0))

    def of_sample(self, sample: AnyArray) -> Array:
        """Of an array with a column for each of `variables`. Works under `jit`, `grad` and `vmap`."""
        if np.ndim(sample) != 2 or np.shape(sample)[1] != len(self.variables):
            raise DataError(
                f"The sample has shape {np.shape(sample)}.",
                f"Give a row for each period, and a column for each of: {listing(self.variables)}.",
            )
        return self._gathered(self._sample_parts(jnp.asarray(sample, float)))

    def _influence(self, sample: Array) -> Array:
        """Rows by period, whose mean is to first order the sampling error of the moments."""
        parts = []
        for group in self._groups:
            centred, (lag, later, earlier) = group.centred(sample), group.entries
            count, back = len(centred), np.arange(len(centred))[:, None, None] - lag
            products = centred[:, later] * centred[np.maximum(back, 0), earlier] * (back >= 0)
            means = products.mean(axis=0)
            deviations = (products - (means * count / (count - lag))[None]) * (back >= 0)
            rows = jax.vmap(jax.linearize(group.combined, means)[1])(deviations)
            parts.append(jnp.pad(rows * len(sample) / count, [group.filter.lost, (0, 0)]))
        return self._gathered(parts + self._mean_parts(sample - sample.mean(axis=0, keepdims=True)))

    def _sample_in(self, data: pd.DataFrame | Mapping[str, ArrayLike]) -> np.ndarray:
        frame = pd.DataFrame(data)
        require_known(self.variables, frame.columns, "series", DataError)
        try:
            frame = frame[list(self.variables)].astype(float)
        except (TypeError, ValueError) as error:
            raise DataError(f"The data are not all numbers: {error}.", "Read them with load_data.") from None
        whole = np.flatnonzero(frame.notna().all(axis=1))
        frame = frame.iloc[whole[0] : whole[-1] + 1] if len(whole) else frame
        for name, column in frame.items():
            if not np.isfinite(column).all():
                places = listing(column.index[~np.isfinite(column)], 5)
                raise DataError(f"{name} has no finite value at {places}.", "Give a sample with no gaps.")
        return frame.to_numpy()

    def of_data(self, data: pd.DataFrame | Mapping[str, ArrayLike]) -> pd.Series:
        """Of named series, over the span in which all of them exist."""
        return pd.Series(np.asarray(_of_sample(self, self._sample_in(data))), self.names, name="data")

    def _of_system(
        self, system: LinearSystem, simulation: Simulation | None, projected: bool
    ) -> tuple[Array, Array]:
        """The values, by sample if simulated, and for each variable whether its moments exist."""
        system, is_whole = system.select(self.variables), jnp.ones(len(self.variables), bool)
        if self._means:
            is_whole = has_mean(system, projected) | ~np.isin(
                range(len(is_whole)), list(self._means.values())
            )
        if simulation is not None and (self._groups or self._means):
            length, count, seed = simulation
            rounds = -(-count * length * len(self.variables) // _AT_ONCE)

            def one_round(key: Array) -> tuple[list[Array], Array]:
                samples, is_whole = simulated_samples(system, key, length, -(-count // rounds), projected)
                return jax.vmap(self._sample_parts, in_axes=2)(samples), is_whole

            parts, exists = lax.map(one_round, jax.random.split(jax.random.key(seed), rounds))
            parts = [part.reshape(-1, part.shape[-1])[:count] for part in parts]
            return self._gathered(parts, system), is_whole & exists.all(axis=0)
        parts = []
        for group in self._groups:
            matrices, exists = filtered_autocovariances(system, group.filter, group.lags, projected)
            is_whole &= exists | ~np.isin(np.arange(len(self.variables)), group.entries[1:])
            parts.append(group.of_autocovariances(matrices))
        values = self._gathered(parts + self._mean_parts(system.mean), system)
        return values if simulation is None else values[None], is_whole

    def __call__(self, model: Specification, params: Params | None = None) -> Array:
        """Population values under `jit`, `grad` and `vmap`; NaN where the model fails."""
        return _traceable(
            self, model.moved_by(params), projects_by_default(model), model.parameters.vector(params)
        )

    def _require_room(self, simulation: Simulation | None) -> None:
        if simulation is not None:
            limits.ARRAY.check_product(samples=simulation.samples, moments=len(self))
            limits.ARRAY.check_product(periods=simulation.length, variables=len(self.variables))

    def _checked(self, system: LinearSystem, simulation: Simulation | None) -> np.ndarray:
        self._require_room(simulation)
        values, is_whole = compiled_values(self, system, simulation, needs_projection(system))
        if simulation is not None:
            require_no_explosion(system, is_whole)
        if not is_whole.all():
            raise SolutionError(
                f"A unit root is left in {listing(np.array(self.variables)[~np.asarray(is_whole)])}, "
                "so these moments do not exist.",
                "Filter the series (hp, band or growth). A filter removes one unit root, if it enters "
                "linearly; a mean takes no filter.",
                Status.NONSTATIONARY,
            )
        return np.asarray(values)

    def of_model(self, model: Specification, params: Params | None = None) -> pd.Series:
        """Population values, or an error that says why there are none."""
        system = require_time_domain(model, "A moment").solved(model.parameters.checked(params))
        return pd.Series(self._checked(system, None), self.names, name="model")

    def simulated(
        self,
        model: Specification,
        params: Params | None = None,
        *,
        length: int,
        samples: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """A row for each of so many `samples` of `length` periods."""
        system = require_time_domain(model, "A moment").solved(model.parameters.checked(params))
        values = self._checked(system, checked_simulation(length, samples, seed))
        return pd.DataFrame(values, pd.RangeIndex(len(values), name="sample"), self.names)


def checked_simulation(length: int, samples: int, seed: int) -> Simulation:
    limits.LENGTH.check(length)
    limits.SAMPLES.check(samples)
    limits.SEED.check(seed)
    limits.SIMULATED_PERIODS.check_product(samples=samples, periods=length)
    return Simulation(int(length), int(samples), int(seed))


_of_sample = Direct(Moments.of_sample)
compiled_values = Direct(Moments._of_system, static_argnums=(0, 2, 3))
influence_of_sample = Direct(Moments._influence)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _traceable(moments: Moments, model: TimeDomainModel, projected: bool, vector: Array) -> Array:
    system, status = model.system(vector)
    values, is_whole = moments._of_system(system, None, projected)
    return jnp.where((status == Status.OK) & is_whole.all(), values, jnp.nan)
