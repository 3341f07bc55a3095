"""A solved model, with results indexed by name."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbcjax.outputs import second_moments
from rbcjax.outputs.responses import Responses
from rbcjax.parameters.space import as_names
from rbcjax.runtime import limits
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.solvers.perturbation.solvers import compiled_linearisation
from rbcjax.solvers.sequence.distribution import SolvedHouseholds, solved_households
from rbcjax.statespace.bands import BandLike
from rbcjax.statespace.linear_system import require_stationary
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import require_state_space

Variables = str | Iterable[str] | None


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Reportable):
    """What `solve` returns. Everything is in each variable's own units: logs, if it is in logs.

    Moments are of the `variables` named; by default, of all that have no unit root.

    Attributes:
        model: The model that was solved.
        params: Every parameter's value.
        state_space: The same solution as arrays. In sequence space it is a `MovingAverage`.
        status: Always `Status.OK`, since a failure is an error.
        notes: Where the horizon or the asset grid of a solution in sequence space is too short.

    Examples:
        >>> solution = rbc.solve(rbc.load_model("hansen"))
        >>> solution.impulse_responses(8)["technology"]["output"].shape
        (8,)
    """

    model: Model
    params: dict[str, float]
    state_space: StateSpace
    status: Status = Status.OK
    # Every parameter, as the steady state leaves it.
    _values: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list, kw_only=True)

    @property
    def process(self) -> StateSpace | MovingAverage:
        """Another name for `state_space`."""
        return self.state_space

    @cached_property
    def households(self) -> dict[str, SolvedHouseholds]:
        """By the name of each block of households, their distribution, policies and responses."""
        if not self.model.has_households or not isinstance(self.process, MovingAverage):
            return {}
        return solved_households(self.model.structural, np.array(list(self.params.values())), self.process)

    @property
    def steady_state(self) -> pd.Series:
        """Each variable's steady state."""
        return pd.Series(np.asarray(self.state_space.mean), self.model.variables, name="steady state")

    @property
    def mean(self) -> pd.Series:
        """Each variable's unconditional mean, which is NaN if it has a unit root."""
        system = self.state_space
        exists = system.is_known if system.is_stationary() else system.stationary_part()[1]
        return pd.Series(np.where(exists, system.mean, np.nan), self.model.variables, name="mean")

    @property
    def steady_levels(self) -> pd.Series:
        """The steady state with logs undone."""
        logs = self.model.equations.logs
        levels = [np.exp(x) if name in logs else x for name, x in self.steady_state.items()]
        return pd.Series(levels, self.model.variables, name="level")

    @property
    def derived(self) -> pd.Series:
        """The parameters that were derived, calibrated or set with the steady state."""
        changed = {name: value for name, value in self._values.items() if self.params.get(name) != value}
        return pd.Series(changed, dtype=float)

    @property
    def policy_function(self) -> pd.DataFrame:
        """Each variable's deviation from its steady state, on last period's states and on unit shocks."""
        require_state_space(self.model, "A policy function")
        system = self.state_space
        columns = [*(f"{name}(-1)" for name in self.model.state_names), *system.shocks]
        return pd.DataFrame(np.hstack([system.loading, system.direct]), list(system.variables), columns)

    @property
    def rules(self) -> pd.DataFrame:
        """Another name for `policy_function`."""
        return self.policy_function

    @property
    def roots(self) -> np.ndarray:
        """The eigenvalues of the transition, largest first."""
        require_state_space(self.model, "A list of roots")
        roots = np.linalg.eigvals(np.asarray(self.state_space.transition))
        return np.asarray(roots[np.argsort(-np.abs(roots), kind="stable")])

    def linearisation(self) -> pd.DataFrame:
        """Each equation's derivatives at the steady state, on the leads, variables, lags and shocks.

        For a planner's problem, these are its first-order conditions with everything seen.
        """
        self.model.structural.require_no_households("One period's linearisation")
        equations = self.model.equations
        linear = compiled_linearisation(self.model.structural, np.array(list(self.params.values())))
        columns = [
            *(f"{equations.variables[j]}(+1)" for j in equations.timing.forward),
            *equations.variables,
            *(f"{name}(-1)" for name in equations.states),
            *equations.shocks,
        ]
        jacobian = np.hstack([linear.lead, linear.now, linear.lag, linear.shock])
        return pd.DataFrame(jacobian, list(equations.labels), columns)

    def impulse_responses(self, horizon: int = 40, unit_shocks: bool = False) -> pd.DataFrame:
        """The impulse response functions.

        Args:
            horizon: The number of periods, from period 0.
            unit_shocks: Whether shocks are one unit in size, and not one standard deviation.

        Returns:
            A column for each (shock, variable), as in `impulse_responses()["eta"]["dy"]`.
        """
        return self._by_shock(self.state_space.impulse_responses(horizon, unit_shocks))

    def _by_shock(self, responses: ArrayLike) -> pd.DataFrame:
        return Responses(np.asarray(responses), self.model.variables, self.model.shocks).to_frame()

    responses = impulse_responses

    def _stationary(self, variables: Variables) -> StateSpace:
        system = self.state_space
        if variables is not None:
            return require_stationary(system.select(as_names(variables)))
        if system.is_stationary() and np.asarray(system.is_known).all():
            return system
        part, is_whole = system.stationary_part()
        if not np.asarray(is_whole).any():
            return require_stationary(system)
        return part.select(np.array(system.variables)[np.asarray(is_whole)].tolist())

    def spectrum(self, frequencies: ArrayLike | None = None, variables: Variables = None) -> pd.DataFrame:
        """Each variable's spectral density, whose integral from -π to π is its variance."""
        system = self._stationary(variables)
        grid = np.linspace(0, np.pi, 257) if frequencies is None else np.atleast_1d(frequencies)
        densities = second_moments.spectrum(system, grid).densities
        return pd.DataFrame(densities.T, pd.Index(grid, name="frequency"), list(system.variables))

    def autocovariances(self, lags: int = 5, variables: Variables = None) -> pd.DataFrame:
        """Row (k, x), column y holds cov(x_t, y_{t-k})."""
        return second_moments.autocovariances(self._stationary(variables), lags)

    def variance_decomposition(
        self,
        variables: Variables = None,
        *,
        band: BandLike | None = None,
        horizon: int | None = None,
        per_year: int | None = None,
    ) -> pd.DataFrame:
        """Which shocks the variance comes from.

        Args:
            variables: By default all that have a variance.
            band: Only the variance at these periods, such as 'business-cycle' or (6, 32).
            horizon: The variance of the error in a forecast so many periods ahead.
            per_year: The number of periods in a year; by default the model's.

        Returns:
            For each variable, the `variance` and each shock's share of it.
        """
        system = self.state_space.select(as_names(variables or self.model.variables))
        if horizon is None:
            system = self._stationary(variables)
        table = second_moments.variance_decomposition(system, band, horizon, per_year or self.model.per_year)
        return table if self.model.with_error else table.iloc[:, :-1]

    def simulate(self, length: int, seed: int = 0) -> pd.DataFrame:
        """A sample that starts in the stationary distribution, with any trends at zero."""
        limits.SEED.check(seed)
        system = self.state_space
        key = jax.random.key(seed)
        if not self.model.has_state_space:
            path = require_stationary(system).simulate(key, length)
        elif system.is_stationary():
            path = system.simulate(key, length)
        else:
            # The stationary part draws the start; the whole system carries it on.
            start = system.stationary_part()[0].state_covariance()
            path = system.simulate(key, length, start)
        return pd.DataFrame(np.asarray(path), pd.RangeIndex(length, name="period"), list(system.variables))
