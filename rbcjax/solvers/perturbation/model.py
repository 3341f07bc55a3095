"""The model that users write, load, solve and estimate."""

from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.model.base import BaseModel
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.errors import SolutionError
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.blanchard_kahn import explain
from rbcjax.solvers.perturbation.first_order import (
    Linearisation,
    evaluated,
    linearise,
    solve_linear,
    trend_names,
    with_trends,
)
from rbcjax.statespace.specification import compiled_system, first_failure
from rbcjax.statespace.system import StateSpace


class Model(BaseModel):
    """A rational-expectations model, solved by first-order perturbation.

        E_t equations(lag, now, lead, shock, p) = 0

    Its policy function is the stable solution of the linearised equations, which is unique under the
    conditions of Blanchard and Kahn (1980).

    Args:
        variables: The endogenous variables' names.
        shocks: Each shock's standard deviation: a parameter's name, a number or a function of p.
        parameters: Each a number, a `Parameter` or a `Simplex`.
        equations: Returns one residual for each variable, in a dict by name or in a list.
        steady_state: Gives every variable's steady state from p. Without it, one is searched for.
        guess: Where that search starts, as a dict or a function of p.
        derived: Gives further parameters from p.
        logs: Variables to linearise and report in logs. Your functions always see levels.
        trends: For each detrended variable in logs, the variable that is its trend's growth rate.
        correlations: By pair of shocks, or of variables with measurement errors; given like `shocks`.
        measurement_errors: Standard deviations by variable, given likewise.
        observables: The variables that data are matched to by default.
        free: The parameters that are estimated by default.
        per_year: The number of the model's periods in a year.
        name: What results call it.

    Examples:
        >>> model = rbc.Model(
        ...     variables="price dividend",
        ...     shocks={"news": 0.01},
        ...     parameters={"beta": 0.9, "rho": 0.5},
        ...     equations=lambda lag, now, lead, shock, p: [
        ...         now.price - now.dividend - p.beta * lead.price,
        ...         now.dividend - p.rho * lag.dividend - shock.news,
        ...     ],
        ...     steady_state=lambda p: {"price": 0.0, "dividend": 0.0},
        ... )
        >>> print(f"{rbc.solve(model).policy_function.loc['price', 'news']:.3f}")  # 1 / (1 - beta rho)
        1.818
    """

    method = "first-order"

    def linearised(self, vector: Array) -> Linearisation:
        values = dict(zip(self.parameters, jnp.unstack(vector), strict=True))
        return linearise(self.equations, values)

    def _system_of(self, vector: Array, variables: tuple[str, ...]) -> tuple[StateSpace, Array]:
        system, status = solve_linear(self.equations, self.linearised(vector))
        return with_trends(self.equations, system, variables), status

    def system(self, vector: Array) -> tuple[StateSpace, Array]:
        return self._system_of(vector, self.variables)

    @property
    def state_names(self) -> tuple[str, ...]:
        """What each state of `system` is."""
        trends = trend_names(self.equations, self.variables)
        return (*self.equations.states, *(f"sum of {name}" for name in trends))

    def trend_slopes(self, vector: Array, variables: tuple[str, ...]) -> Array:
        values = self.equations.steady_state(dict(zip(self.parameters, jnp.unstack(vector), strict=True)))[1]
        return evaluated((self.equations.observation_trends.get(name, 0.0) for name in variables), values)

    @cached_property
    def _has_unit_roots(self) -> bool:
        """At the default values. Removing unit roots is dear, so other models skip it."""
        with jax.core.eval_context():
            system, status = compiled_system(self, self.parameters.defaults)
            transition, is_solved = np.asarray(system.transition), status.item() == Status.OK
        own = len(self.equations.timing.states)
        return is_solved and bool(np.any(np.abs(np.linalg.eigvals(transition[:own, :own])) > 0.99999))

    def observed(self, vector: Array, variables: tuple[str, ...]) -> tuple[StateSpace, Array]:
        system, status = self._system_of(vector, variables)
        if self._has_unit_roots:
            system, is_whole = system.stationary_part()
            return system, first_failure(status, is_whole.all(), Status.NONSTATIONARY)
        return system, first_failure(status, system.is_stationary(), Status.NONSTATIONARY)

    def failure(self, vector: np.ndarray, status: Status) -> SolutionError:
        return explain(self.equations, outermost_jit(Model.linearised)(self, vector), status)
