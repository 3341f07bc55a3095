"""A model's solutions at a few draws of its parameters at once, and its smoother on them."""

from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.outputs.dense_smoothing import DenseSmoother, stacked
from rbcjax.outputs.prediction import Normal, without_unseen_levels
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.status import Status
from rbcjax.statespace.kalman import Variances
from rbcjax.statespace.linear_system import LinearSystem
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.smoother import SmoothedPath, SmootherSetup, smoothed_path
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel


class SmootherInputs(NamedTuple):
    """The last axes are (period, series). All but the data go on for some periods after the sample."""

    # As they were observed, with any removed means put back.
    data: np.ndarray
    # The part of the data that is outside the model: their linear trends and those means.
    outside: np.ndarray
    variances: Variances | None


class SampleToSmooth(Protocol):
    """The exact likelihood is one."""

    @property
    def observables(self) -> tuple[str, ...]: ...

    @property
    def initial_state(self) -> str: ...

    @property
    def data(self) -> pd.DataFrame: ...

    def smoother_inputs(self, system: StateSpace, vector: np.ndarray, horizon: int) -> SmootherInputs: ...


@Direct
def _solved(model: Specification, vectors: Array) -> tuple[Tree, Array, Array]:
    def at(vector: Array) -> tuple[Tree, Array, Any]:
        process, status = model.process_at(vector)
        status = jnp.where(model.parameters.contains(vector), status, Status.OUT_OF_BOUNDS)
        can_have_roots = isinstance(process, LinearSystem | MovingAverage)
        return process, status, cast(StateSpace, process).is_stationary() if can_have_roots else True

    return jax.vmap(at)(vectors)


@partial(Direct, static_argnums=(0, 1))
def _mapped(function: Callable[..., Tree], settings: tuple[Hashable, ...], processes: Tree) -> Tree:
    return jax.vmap(lambda process: function(process, *settings))(processes)


@partial(Direct, static_argnums=(0, 1))
def _smoothed(
    setup: SmootherSetup, has_updates: bool, systems: Tree, data: Array, variances: Tree, row: Array
) -> SmoothedPath:
    """The data have a last row with no values. Of the states and their covariances, one row is kept."""

    def of_draw(*arguments: Tree) -> SmoothedPath:
        path = smoothed_path(setup, *arguments)
        # What is not returned is not computed.
        updates = slice(-1 if has_updates else 0)
        return SmoothedPath(
            variables=path.variables[:-1],
            shocks=path.shocks[:-1],
            updated=path.updated[updates],
            updated_states=path.updated_states[updates],
            states=path.states[row],
            covariances=path.covariances[row],
            is_regular=path.is_regular,
        )

    return jax.vmap(of_draw)(systems, data, variances)


class SolvedDraws:
    """Every array has a first axis for the draws, and is meaningless at a draw whose status is not OK."""

    def __init__(
        self,
        model: Specification,
        vectors: np.ndarray,
        sample: SampleToSmooth | None = None,
        horizon: int = 0,
        has_updates: bool = False,
        is_brief: bool = True,
    ) -> None:
        """Where it is not `is_brief`, many more chunks of draws will follow, which repay compiling."""
        self._is_brief = is_brief
        self.model = model
        self.vectors = vectors
        self._sample = sample
        self._has_updates = has_updates
        # One period after the sample gives the last state.
        self._horizon = max(horizon, 1)
        self._paths: dict[int, SmoothedPath] = {}
        self.processes, self.statuses, self._is_stationary = jax.tree.map(
            np.asarray, _solved.for_use(is_brief)(model, vectors)
        )
        self.has_unit_roots = not self._is_stationary[self.statuses == Status.OK].all()

    @property
    def systems(self) -> StateSpace:
        return cast(StateSpace, self.processes)

    @property
    def sample(self) -> SampleToSmooth:
        assert self._sample is not None
        return self._sample

    def at(self, draw: int | np.integer) -> Any:
        """One draw's process."""
        return jax.tree.map(lambda array: array[draw], self.processes)

    def rows(self, variables: tuple[str, ...]) -> np.ndarray:
        return np.array([self.processes.variables.index(name) for name in variables], int)

    def mapped(self, function: Callable[..., Tree], *settings: Hashable) -> Tree:
        """`function(process, *settings)` at each draw. It is compiled once for each of its settings."""
        return jax.tree.map(np.asarray, _mapped.for_use(self._is_brief)(function, settings, self.processes))

    @cached_property
    def inputs(self) -> SmootherInputs:
        by_draw = [
            self.sample.smoother_inputs(self.at(draw), vector, self._horizon)
            for draw, vector in enumerate(self.vectors)
        ]
        return cast(SmootherInputs, jax.tree.map(lambda *arrays: np.stack(arrays), *by_draw))

    @cached_property
    def baseline(self) -> np.ndarray:
        """What deviations are measured from, with axes (draw, period, variable), also after the sample."""
        outside = self.inputs.outside
        baseline = np.repeat(np.asarray(self.systems.mean)[:, None], outside.shape[1], axis=1)
        baseline[..., self.rows(self.sample.observables)] += outside
        return baseline

    def smoothed(self, n_periods: int | None = None) -> SmoothedPath:
        """Given the data of so many first periods, or all. It has only the state after the last of them."""
        data, outside, variances = self.inputs
        length = data.shape[1]
        n_periods = length if n_periods is None else n_periods
        if n_periods not in self._paths and isinstance(self.processes, MovingAverage):
            self._paths[n_periods] = stacked(
                [smoother.path() for smoother in self._dense_smoothers(n_periods)]
            )
        if n_periods not in self._paths:
            series = np.full_like(outside[:, : length + 1], np.nan)
            series[:, :n_periods] = data[:, :n_periods] - outside[:, :n_periods]
            variances = jax.tree.map(lambda array: array[:, : length + 1], variances)
            states = cast(TimeDomainModel, self.model).state_names
            setup = SmootherSetup(
                self.sample.observables, self.sample.initial_state, states, self.has_unit_roots
            )
            path = _smoothed.for_use(self._is_brief)(
                setup, self._has_updates, self.systems, series, variances, n_periods
            )
            self._paths[n_periods] = jax.tree.map(np.asarray, path)
        return self._paths[n_periods]

    def _dense_smoothers(self, n_periods: int) -> Iterator[DenseSmoother]:
        data, outside, variances = self.inputs
        for draw in range(len(self.vectors)):
            series = data[draw] - outside[draw, : data.shape[1]]
            series[n_periods:] = np.nan
            of_draw = jax.tree.map(lambda array, draw=draw: array[draw], variances)
            yield DenseSmoother(self.at(draw), self.sample.observables, series, of_draw)

    def start_of_forecast(
        self, n_periods: int, n_ahead: int, variables: tuple[str, ...]
    ) -> tuple[StateSpace, Normal, np.ndarray]:
        """The systems for the periods that follow the first ones, with their states and statuses."""
        if not isinstance(self.processes, MovingAverage):
            path = self.smoothed(n_periods)
            return self.systems, self.last_state(path), self.statuses_after(path)
        needed = tuple(dict.fromkeys([*self.sample.observables, *variables]))
        by_draw = [
            (*smoother.ahead(n_periods, n_ahead, needed), smoother.is_regular)
            for smoother in self._dense_smoothers(n_periods)
        ]
        systems, state, is_regular = stacked(by_draw)
        return (
            systems,
            state,
            np.where((self.statuses == Status.OK) & ~is_regular, Status.SINGULAR, self.statuses),
        )

    def statuses_after(self, path: SmoothedPath) -> np.ndarray:
        """A draw at which the model solves can still give the data no likelihood."""
        failure = np.where(self._is_stationary, Status.SINGULAR, Status.NONSTATIONARY)
        return np.where((self.statuses == Status.OK) & ~path.is_regular, failure, self.statuses)

    def last_state(self, path: SmoothedPath) -> Normal:
        covariances = np.array(path.covariances)
        observed = self.rows(self.sample.observables)
        for draw in np.flatnonzero(~self._is_stationary & (self.statuses_after(path) == Status.OK)):
            covariances[draw] = without_unseen_levels(self.at(draw), observed, covariances[draw])
        return Normal(np.asarray(path.states), covariances)
