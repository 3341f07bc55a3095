"""A solved model, with results indexed by name."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbcjax.parameters.space import as_names
from rbcjax.runtime import limits
from rbcjax.runtime.presentation import Reportable
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.model import Model
from rbcjax.statespace.bands import BandLike
from rbcjax.statespace.specification import require_stationary
from rbcjax.statespace.system import StateSpace

Variables = str | Iterable[str] | None


def total_and_shares(parts: pd.DataFrame) -> pd.DataFrame:
    """A variance decomposition, from each variable's variance by source."""
    total = parts.sum(axis=1).rename("variance")
    return pd.concat([total, parts.div(total, axis=0)], axis=1)


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Reportable):
    """What `solve` returns. Everything is in each variable's own units: logs, if it is in logs.

    Moments are of the `variables` named; by default, of all that have no unit root.

    Attributes:
        model: The model that was solved.
        params: Every parameter's value.
        state_space: The same solution as arrays.
        status: Always `Status.OK`, since a failure is an error.

    Examples:
        >>> solution = rbc.solve(rbc.load_model("hansen"))
        >>> solution.impulse_responses(8)["technology"]["output"].shape
        (8,)
    """

    model: Model
    params: dict[str, float]
    state_space: StateSpace
    status: Status = Status.OK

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
        values = jax.jit(self.model.equations.steady_state)(self.params)[1]
        return pd.Series({n: float(v) for n, v in values.items() if self.params.get(n) != v}, dtype=float)

    @property
    def policy_function(self) -> pd.DataFrame:
        """Each variable's deviation from its steady state, on last period's states and on unit shocks."""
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
        roots = np.linalg.eigvals(np.asarray(self.state_space.transition))
        return np.asarray(roots[np.argsort(-np.abs(roots), kind="stable")])

    def linearisation(self) -> pd.DataFrame:
        """Each equation's derivatives at the steady state, on the leads, variables, lags and shocks.

        For a planner's problem, these are its first-order conditions with everything seen.
        """
        equations = self.model.equations
        linear = jax.jit(self.model.linearised)(np.array(list(self.params.values())))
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
        paths = np.asarray(responses).transpose(0, 2, 1)
        horizon = len(paths)
        columns = pd.MultiIndex.from_product(
            [self.model.shocks, self.model.variables], names=["shock", "variable"]
        )
        return pd.DataFrame(paths.reshape(horizon, -1), pd.RangeIndex(horizon, name="period"), columns)

    responses = impulse_responses

    def _stationary(self, variables: Variables) -> StateSpace:
        system = self.state_space
        if variables is not None:
            return require_stationary(system.select(as_names(variables)))
        if system.is_stationary() and system.is_known.all():
            return system
        part, is_whole = system.stationary_part()
        if not is_whole.any():
            return require_stationary(system)
        return part.select(np.array(system.variables)[np.asarray(is_whole)].tolist())

    def spectrum(self, frequencies: ArrayLike | None = None, variables: Variables = None) -> pd.DataFrame:
        """Each variable's spectral density, whose integral from -π to π is its variance."""
        system = self._stationary(variables)
        at = np.linspace(0, np.pi, 257) if frequencies is None else np.atleast_1d(frequencies)
        own = np.einsum("fii->fi", np.asarray(system.spectrum(at))).real
        return pd.DataFrame(own, pd.Index(at, name="frequency"), list(system.variables))

    def autocovariances(self, lags: int = 5, variables: Variables = None) -> pd.DataFrame:
        """Row (k, x), column y holds cov(x_t, y_{t-k})."""
        system = self._stationary(variables)
        matrices = np.asarray(system.autocovariances(lags))
        index = pd.MultiIndex.from_product([range(lags + 1), system.variables], names=["lag", "variable"])
        return pd.DataFrame(matrices.reshape(len(index), -1), index, list(system.variables))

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
        parts = pd.DataFrame(
            np.asarray(system.variance_by_source(band, horizon, per_year or self.model.per_year)),
            list(system.variables),
            [*system.shocks, "measurement error"],
        )
        table = total_and_shares(parts)
        return table if self.model.with_error else table.iloc[:, :-1]

    def simulate(self, length: int, seed: int = 0) -> pd.DataFrame:
        """A sample that starts in the stationary distribution, with any trends at zero."""
        limits.SEED.check(seed)
        system, key = self.state_space, jax.random.key(seed)
        if system.is_stationary():
            path = system.simulate(key, length)
        else:
            # The stationary part draws the start; the whole system carries it on.
            start = system.stationary_part()[0].state_covariance()
            path = system.simulate(key, length, start)
        return pd.DataFrame(np.asarray(path), pd.RangeIndex(length, name="period"), list(system.variables))
