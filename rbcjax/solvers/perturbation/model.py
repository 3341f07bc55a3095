"""The model that users write, load, solve and estimate."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.model.base import BaseModel
from rbcjax.runtime import limits
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.errors import ModelError, SolutionError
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
from rbcjax.solvers.perturbation.higher_order import Policy, higher_order_policy
from rbcjax.solvers.perturbation.pruning import pruned_space, require_room
from rbcjax.statespace.monomials import count_monomials
from rbcjax.statespace.specification import compiled_system, first_failure
from rbcjax.statespace.system import StateSpace

ORDER_NAMES = {1: "first-order", 2: "second-order", 3: "third-order"}


class Model(BaseModel):
    """A rational-expectations model, solved by perturbation.

        E_t equations(lag, now, lead, shock, p) = 0

    Its policy function is the stable solution of the linearised equations, which is unique under the
    conditions of Blanchard and Kahn (1980). `at_order` adds the terms of second and third order.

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

    def at_order(self, order: int, pruning: bool = True) -> Self:
        """The same model, solved to this order. Its moments are those of the pruned state space.

        Args:
            order: 1, 2 or 3.
            pruning: Whether simulations are pruned too. Without that they can explode.

        Returns:
            A model for `solve`, `Moments` and `MomentMatching`. Above order 1 it has no likelihood.
        """
        key = limits.PERTURBATION_ORDER.check(order), pruning or order == 1
        if key == (self.order, self.pruning):
            return self
        if key not in self._orders:
            self._orders[key] = self._at_order(*key)
        return self._orders[key]

    @cached_property
    def _orders(self) -> dict[tuple[int, bool], Self]:
        """One object for each, so that every use shares its compiled code."""
        return {}

    def _at_order(self, order: int, pruning: bool) -> Self:
        equations = self.equations
        if equations.exact:
            if equations.targets:
                cause = "A calibrated model with long leads or future shocks is solved only to first order."
                raise ModelError(cause, "Calibrate it in its steady_state_model block.")
            equations = replace(equations, exact=None, **equations.exact())
        if order > 1:
            require_room(equations, order)
        model = self._changed(
            equations, self.parameters.declarations(), self.free, lambda other: other.at_order(order, pruning)
        )
        model.order, model.pruning, model.method = order, pruning, ORDER_NAMES[order]
        model.pruned_size = count_monomials(len(equations.timing.states), 0, order) * (order > 1)
        model.notes = tuple(note for note in self.notes if note.code != "first-order")
        return model

    def expanded(self, vector: Array) -> tuple[StateSpace, Policy, Array]:
        """Above order 1: all variables' first-order solution, the policy's derivatives, and the status."""
        linear = self.linearised(vector)
        first, status = solve_linear(self.equations, linear)
        policy, is_accurate = higher_order_policy(self.equations, linear, first, self.order)
        return first, policy, first_failure(status, is_accurate, Status.INACCURATE)

    def _system_of(self, vector: Array, variables: tuple[str, ...]) -> tuple[StateSpace, Array]:
        if self.order > 1:
            first, policy, status = self.expanded(vector)
            return pruned_space(
                self.equations, first, policy, variables, self._has_unit_roots, self.pruning
            ), status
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
            system, status = compiled_system(self.at_order(1), self.parameters.defaults)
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
        if self.order > 1 and compiled_system(self.at_order(1), vector)[1].item() == Status.OK:
            return SolutionError(
                f"{self.name} solves to first order here, but its {self.method} terms cannot be found.",
                status.advice,
                status,
            )
        return explain(self.equations, outermost_jit(Model.linearised)(self, vector), status)
