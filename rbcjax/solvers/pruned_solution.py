"""A model that is solved to second or third order, with results indexed by name."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct, as_jax_arrays
from rbcjax.model.equations import Equations, Values
from rbcjax.model.structural import StructuralModel
from rbcjax.parameters.space import as_number
from rbcjax.runtime import limits
from rbcjax.runtime.errors import RbcjaxError, require_known
from rbcjax.runtime.once import on_demand
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.solvers.perturbation.expected_paths import ExpectedPaths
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


class Expansion(NamedTuple):
    # Both are for every variable, the helpers too.
    first_order: StateSpace
    policy: Policy
    # The first-order solution of the model's own variables, with their trends.
    shown: StateSpace
    status: Array
    values: Values


def expansion_at(solver: HigherOrder, model: StructuralModel, linear: Linearisation) -> Expansion:
    first, policy, status = solver.expanded(model, linear)
    return Expansion(
        first, policy, with_trends(model.equations, first, model.variables), status, linear.values
    )


@dataclass(frozen=True)
class _Layout:
    """The equations, compared by all that the pruned state space reads of them."""

    read: tuple[object, ...]
    equations: Equations = field(compare=False)


@partial(Direct, static_argnums=(0, 1, 2))
def _space(
    layout: _Layout, removes_roots: bool, pruning: bool, first: StateSpace, policy: Policy
) -> PrunedSpace:
    return pruned_space(layout.equations, first, policy, layout.equations.shown, removes_roots, pruning)


def _pruned_system(solution: PrunedSolution, removes_roots: bool) -> PrunedSpace:
    equations = solution.model.equations
    read = equations.variables, equations.shown, equations.timing, tuple(equations.trends.items())
    settings = _Layout(read, equations), removes_roots, solution.model.solver.pruning
    system: PrunedSpace = as_jax_arrays(_space(*settings, solution._first, solution._policy))
    return system


def _for_moments(solution: PrunedSolution) -> PrunedSpace:
    return _pruned_system(solution, solution._has_unit_roots)


def _for_paths(solution: PrunedSolution) -> PrunedSpace:
    """With any unit roots left in, so it has paths from the steady state, and no moments."""
    whole = _pruned_system(solution, False) if solution._has_unit_roots else solution.state_space
    all_known: Any = np.ones_like(whole.is_known)
    return replace(whole, by_variable=whole.by_variable._replace(is_known=all_known))


def _first_order_of_all(solution: PrunedSolution) -> StateSpace:
    vector = np.array(list(solution.params.values()))
    expansion: Expansion = _expansion(solution.model.solver, solution.model.structural, vector)
    return expansion.first_order


def _finds_unit_roots(solution: PrunedSolution) -> bool:
    return has_unit_roots(solution.model.solver, solution.model.structural)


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

    # It has a state for each product of states, so it is built only when something asks for it.
    state_space: PrunedSpace = on_demand(_for_moments)  # type: ignore[assignment]
    first_order: Solution
    # These two are for every variable, the helpers too.
    _policy: Policy
    _first: StateSpace = on_demand(_first_order_of_all)
    _whole: PrunedSpace = on_demand(_for_paths)
    _has_unit_roots: bool = on_demand(_finds_unit_roots)

    @cached_property
    def _paths(self) -> ExpectedPaths:
        return ExpectedPaths(self.model.equations, self._first, self._policy, self._has_unit_roots)

    @cached_property
    def _rows(self) -> np.ndarray | slice:
        """Those of the model's own variables, among its helpers."""
        equations = self.model.equations
        return (
            np.array([*map(equations.variables.index, equations.shown)]) if equations.hidden else slice(None)
        )

    @property
    def _shown_policy(self) -> Policy:
        policy: Policy = jax.tree.map(lambda tensor: tensor[self._rows], self._policy)
        return policy

    @property
    def steady_state(self) -> pd.Series:
        """Each variable's deterministic steady state."""
        return self.first_order.steady_state

    @property
    def roots(self) -> np.ndarray:
        """The eigenvalues of the first-order transition, largest first."""
        return self.first_order.roots

    def _beside_steady_state(self, deviations: np.ndarray, name: str) -> pd.Series:
        known = np.where(self._paths.has_mean, deviations, np.nan)
        return (self.steady_state + known[self._rows]).rename(name)

    @property
    def mean(self) -> pd.Series:
        """Each variable's unconditional mean, which is NaN if it has a unit root."""
        return self._beside_steady_state(self._paths.mean_deviations, "mean")

    @property
    def stochastic_steady_state(self) -> pd.Series:
        """Where each variable settles if shocks are expected, but none comes. It is NaN under a unit root."""
        return self._beside_steady_state(self._paths.resting_deviations, "stochastic steady state")

    @property
    def derivatives(self) -> dict[str, np.ndarray]:
        """The policy function's, under Dynare's names: ghx, ghu, ghxx, ghxu, ghs2, ghxxx, ghxss and so on.

        The first axis is the variable. Each x adds one over the states, and each u one over the shocks.
        """
        return named_derivatives(self._shown_policy, len(self.model.equations.states))

    @property
    def policy_function(self) -> pd.DataFrame:
        """Each variable's deviation from its steady state, as a polynomial in the states and the shocks.

        A column holds the coefficient of one product, as Dynare prints it.
        """
        equations = self.model.equations
        tensors, (risk, *slopes) = self._shown_policy
        names = np.array([*(f"{name}(-1)" for name in equations.states), *equations.shocks])
        terms = (names[products(len(names), tensor.ndim - 1)].tolist() for tensor in tensors)
        columns = ["*".join(factors) for of_degree in terms for factors in of_degree]
        linear = tensors[0] + sum(slopes) / 2
        blocks = [risk[:, None] / 2, linear, *map(taylor_coefficients, tensors[1:])]
        return pd.DataFrame(np.hstack(blocks), list(self.model.variables), [RISK, *columns], copy=False)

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
        start = start or ("steady state" if self._has_unit_roots else "mean")
        require_known([start], get_args(Start), "start", RbcjaxError)
        paths, factor = self._paths, np.asarray(self._first.shock_factor)
        limits.ARRAY.check_product(periods=horizon, variables=len(self.model.variables), shocks=len(factor))
        if unit_shocks and not np.diag(factor).all():
            raise RbcjaxError(
                "Above first order, shocks of one unit need shocks that all have a variance of their own.",
                "Give every shock a standard deviation, however small.",
            )
        shocks = as_number(size, "The size") * (np.eye(len(factor)) if unit_shocks else factor)
        if start == "steady state":
            return self._by_shock(paths.responses(shocks, horizon, paths.at_steady_state)[:, self._rows])
        moments = paths.ergodic if start == "mean" else paths.at_stochastic_steady_state
        responses = np.where(paths.is_known[:, None], paths.responses(shocks, horizon, moments), np.nan)
        return self._by_shock(responses[:, self._rows])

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
        start = jnp.zeros(()) if self._has_unit_roots else None
        path = np.asarray(self._whole.simulate(jax.random.key(limits.SEED.check(seed)), length, start))
        require_no_explosion(self._whole, np.abs(path) < 1e100)
        return pd.DataFrame(path, pd.RangeIndex(length, name="period"), list(self.model.variables))


@partial(Direct, static_argnums=(0, 1))
def _expansion(solver: HigherOrder, model: StructuralModel, vector: Array) -> Expansion:
    return expansion_at(solver, model, linearised(model, vector))


def solution_of(model: Model, vector: np.ndarray, expansion: Expansion, has_roots: bool) -> PrunedSolution:
    expansion = jax.tree.map(np.asarray, expansion)
    if expansion.status.item() != Status.OK:
        raise model.failure(vector, Status(expansion.status.item()))
    params = model.parameters.named(vector)
    as_numbers = {name: value.item() for name, value in expansion.values.items()}
    return PrunedSolution(
        model,
        params,
        _values=as_numbers,
        first_order=Solution(model.at_order(1), params, as_jax_arrays(expansion.shown), _values=as_numbers),
        _policy=expansion.policy,
        _first=expansion.first_order,
        _has_unit_roots=has_roots,
    )


def pruned_solution(model: Model, solver: HigherOrder, vector: np.ndarray) -> PrunedSolution:
    expansion = _expansion(solver, model.structural, vector)
    return solution_of(model, vector, expansion, has_unit_roots(solver, model.structural))
