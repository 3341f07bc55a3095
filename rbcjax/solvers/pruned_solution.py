"""A model that is solved to second or third order, with results indexed by name."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.model.equations import Values
from rbcjax.model.structural import StructuralModel
from rbcjax.parameters.space import as_number
from rbcjax.runtime import limits
from rbcjax.runtime.errors import RbcjaxError, require_known
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.solvers.perturbation.first_order import Linearisation, with_trends
from rbcjax.solvers.perturbation.higher_order import Policy
from rbcjax.solvers.perturbation.pruning import pruned_space, taylor_coefficients
from rbcjax.solvers.perturbation.solvers import HigherOrder, linearised
from rbcjax.solvers.solution import Solution, Variables
from rbcjax.solvers.solver import has_unit_roots
from rbcjax.statespace.bands import BandLike
from rbcjax.statespace.monomials import products
from rbcjax.statespace.pruned import PrunedSpace, require_no_explosion
from rbcjax.statespace.system import StateSpace

Start = Literal["mean", "stochastic steady state", "steady state"]
RISK = "(correction for risk)"


def named_derivatives(policy: Policy, n_states: int) -> dict[str, np.ndarray]:
    tensors, (risk, *risk_slopes) = policy
    columns = {"x": slice(n_states), "u": slice(n_states, None)}
    derivatives = {"ghs2": np.asarray(risk)}
    for group, ending in ((tensors, ""), (risk_slopes, "ss")):
        for tensor in group:
            for letters in itertools.combinations_with_replacement("xu", tensor.ndim - 1):
                block = np.asarray(tensor)[:, *(columns[letter] for letter in letters)]
                derivatives[f"gh{''.join(letters)}{ending}"] = block
    return derivatives


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PrunedSolution(Solution):
    """What `solve` returns at order 2 or 3. Its moments and spectra are those of the pruned system.

    Attributes:
        first_order: The linear solution at the same values, which has the variance decompositions.

    Examples:
        >>> solution = rbc.solve(rbc.load_model("hansen"), order=2)
        >>> bool(solution.mean["capital"] != solution.steady_state["capital"])
        True
    """

    state_space: PrunedSpace  # type: ignore[assignment]
    first_order: Solution
    _policy: Policy
    # With any unit roots left in, so it has paths from the steady state, and no moments.
    _whole: PrunedSpace

    @property
    def steady_state(self) -> pd.Series:
        """Each variable's deterministic steady state."""
        return self.first_order.steady_state

    @property
    def roots(self) -> np.ndarray:
        """The eigenvalues of the first-order transition, largest first."""
        return self.first_order.roots

    def _resting_monomials(self) -> np.ndarray:
        """Where the states settle if shocks are feared, but none comes. Only x₂ is not zero."""
        system = self.state_space
        count = system.basis.n_states
        laws = np.asarray(system.laws)
        start = np.eye(1, len(system.state_means))[0]
        start[1 + count : 1 + 2 * count] = np.linalg.solve(
            np.eye(count) - laws[:count, 1 : 1 + count], laws[count : 2 * count, 0]
        )
        return start

    @property
    def stochastic_steady_state(self) -> pd.Series:
        """Where each variable settles if shocks are expected, but none comes. It is NaN under a unit root."""
        system = self.state_space
        deviations = (
            np.asarray(system.by_variable.polynomials)[:, system.basis.states] @ self._resting_monomials()
        )
        return (self.steady_state + deviations).where(self.mean.notna()).rename("stochastic steady state")

    @property
    def derivatives(self) -> dict[str, np.ndarray]:
        """The policy function's, under Dynare's names: ghx, ghu, ghxx, ghxu, ghs2, ghxxx, ghxss and so on.

        The first axis is the variable. Each x adds one over the states, and each u one over the shocks.
        """
        return named_derivatives(self._policy, len(self.model.equations.states))

    @property
    def policy_function(self) -> pd.DataFrame:
        """Each variable's deviation from its steady state, as a polynomial in the states and the shocks.

        A column holds the coefficient of one product, as Dynare prints it.
        """
        equations = self.model.equations
        tensors, (risk, *slopes) = self._policy
        names = np.array([*(f"{name}(-1)" for name in equations.states), *equations.shocks])
        columns = [
            "*".join(row) for tensor in tensors for row in names[products(len(names), tensor.ndim - 1)]
        ]
        linear = tensors[0] + sum(slopes) / 2
        blocks = [risk[:, None] / 2, linear, *map(taylor_coefficients, tensors[1:])]
        return pd.DataFrame(np.hstack(blocks), list(self.model.variables), [RISK, *columns])

    def impulse_responses(
        self, horizon: int = 40, unit_shocks: bool = False, *, size: float = 1.0, start: Start | None = None
    ) -> pd.DataFrame:
        """Generalised impulse responses: how the expected path moves when a shock is added in period 0.

        They are exact, with no simulation, and depend on the shock's size and sign and on the state.

        Args:
            horizon: The number of periods, from period 0.
            unit_shocks: Whether shocks are measured in units, and not in standard deviations.
            size: That of the shock, such as -2.
            start: The state before it. 'mean' averages over the ergodic distribution, as Dynare does, and is
                the default; with a unit root, the default is 'steady state'. Or 'stochastic steady state'.

        Returns:
            A column for each (shock, variable).
        """
        limits.HORIZON.check(horizon)
        start = start or ("steady state" if self.state_space.has_unit_roots else "mean")
        require_known([start], get_args(Start), "start", RbcjaxError)
        system = self._whole if start == "steady state" else self.state_space
        monomials = {
            "mean": lambda: system.state_means,
            "stochastic steady state": self._resting_monomials,
            "steady state": lambda: np.eye(1, len(system.state_means))[0],
        }[start]()
        pulses = np.asarray(system.pulses(unit_shocks)) * as_number(size, "The size")
        if not np.isfinite(pulses).all():
            raise RbcjaxError(
                "Above first order, shocks of one unit need shocks that all have a variance of their own.",
                "Give every shock a standard deviation, however small.",
            )
        return self._by_shock(system.generalised_responses(horizon, pulses, monomials))

    responses = impulse_responses

    def variance_decomposition(
        self,
        variables: Variables = None,
        *,
        band: BandLike | None = None,
        horizon: int | None = None,
        per_year: int | None = None,
    ) -> pd.DataFrame:
        """There is none above first order, so this raises an error. `first_order` has one."""
        raise RbcjaxError(
            "Above first order, the shocks' effects do not add up.", "Use the first-order solution."
        )

    def simulate(self, length: int, seed: int = 0) -> pd.DataFrame:
        """A sample after a burn-in, with trends at zero. Under a unit root it starts at the steady state."""
        start = jnp.zeros(()) if self.state_space.has_unit_roots else None
        path = np.asarray(self._whole.simulate(jax.random.key(limits.SEED.check(seed)), length, start))
        require_no_explosion(self._whole, np.abs(path) < 1e100)
        return pd.DataFrame(path, pd.RangeIndex(length, name="period"), list(self.model.variables))


class Expansion(NamedTuple):
    first_order: StateSpace
    # For every variable, the helpers too.
    policy: Policy
    # The pruned system for moments, and then the one with any unit roots left in, if that is another.
    systems: list[PrunedSpace]
    status: Array
    values: Values


def expansion_at(
    solver: HigherOrder, model: StructuralModel, linear: Linearisation, has_roots: bool
) -> Expansion:
    equations = model.equations
    first, policy, status = solver.expanded(model, linear)
    systems = [
        pruned_space(equations, first, policy, model.variables, removes_roots, solver.pruning)
        for removes_roots in dict.fromkeys([has_roots, False])
    ]
    return Expansion(with_trends(equations, first, model.variables), policy, systems, status, linear.values)


@partial(Direct, static_argnums=(0, 1))
def _expansion(solver: HigherOrder, model: StructuralModel, vector: Array) -> Expansion:
    return expansion_at(solver, model, linearised(model, vector), has_unit_roots(solver, model))


def solution_of(model: Model, vector: np.ndarray, expansion: Expansion) -> PrunedSolution:
    first, policy, systems, code, values = expansion
    if code.item() != Status.OK:
        raise model.failure(vector, Status(code.item()))
    params = model.parameters.named(vector)
    as_numbers = {name: value.item() for name, value in values.items()}
    rows = np.array([*map(model.equations.variables.index, model.variables)])
    whole = systems[-1]
    all_known: Any = np.ones_like(whole.is_known)
    return PrunedSolution(
        model,
        params,
        state_space=systems[0],
        _values=as_numbers,
        first_order=Solution(model.at_order(1), params, first, _values=as_numbers),
        _policy=jax.tree.map(lambda tensor: np.asarray(tensor)[rows], policy),
        _whole=replace(whole, by_variable=whole.by_variable._replace(is_known=all_known)),
    )


def pruned_solution(model: Model, solver: HigherOrder, vector: np.ndarray) -> PrunedSolution:
    return solution_of(model, vector, _expansion(solver, model.structural, vector))
