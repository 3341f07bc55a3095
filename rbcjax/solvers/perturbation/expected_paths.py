"""The means and impulse responses of a pruned solution, straight from the policy function's derivatives.

They need the states' first two moments alone. So they are found for models whose pruned state space, with a
state for each product of states, would not fit in memory. pruning.py has the laws of x₁, x₂ and x₃.

A shock moves w = (x₁, e) by a known path d. With Σ the covariance of w, and m the mean of x₂:

    Δy₂ = g_x Δx₂ + g_ww[d, d] / 2
    Δy₃ = g_x Δx₃ + g_wx[d, m + Δx₂] + g_xx : C + g_www[d, d, d] / 6 + (g_www : Σ + g_wσσ) d / 2

C is the covariance of x₁ with the move in x₂, which follows C' = h_x C h_x' + h_w Σ (h_ww d)'.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.linalg.lyapunov import solve_lyapunov
from rbcjax.linalg.projection import unit_root_projector
from rbcjax.model.equations import Equations
from rbcjax.solvers.perturbation.first_order import with_trends
from rbcjax.solvers.perturbation.higher_order import Policy
from rbcjax.solvers.perturbation.pruning import described_variables, standardised, taylor_coefficients
from rbcjax.statespace.monomials import products
from rbcjax.statespace.system import StateSpace

# So many draws of the second-order terms show whether they drive a unit root.
_PROBES = 3

_lyapunov = Direct(solve_lyapunov, ())
_projector = Direct(unit_root_projector, ())


@partial(Direct, static_argnums=())
def _described_variables(policy: Policy, factor: Array, states: Array, projector: Array | None) -> Array:
    """Shocks count by their standard deviations, as in the pruned state space."""
    if projector is not None:
        policy = standardised(policy, jax.scipy.linalg.block_diag(np.eye(len(states)), factor))
    return described_variables(policy, states, projector)


class StateMoments(NamedTuple):
    """The covariance of x₁, whose mean is zero, and the mean of x₂."""

    covariance: np.ndarray
    second_order_mean: np.ndarray


class _Homogeneous:
    """A term of the policy function in one vector, such as g_ww[d, d] / 2, on each distinct product once."""

    def __init__(self, tensor: np.ndarray) -> None:
        self._factors = products(tensor.shape[1], tensor.ndim - 1)
        self._coefficients = np.asarray(taylor_coefficients(tensor))

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        return np.asarray(self._coefficients @ vectors[self._factors.T].prod(axis=0))


class ExpectedPaths:
    """`first` and `policy` are of all variables, the helpers too, and so are the results."""

    def __init__(self, equations: Equations, first: StateSpace, policy: Policy, has_unit_roots: bool) -> None:
        self._equations = equations
        self._first: StateSpace = jax.tree.map(np.asarray, first)
        self._policy = policy
        self._has_unit_roots = has_unit_roots
        self._states = np.array(equations.timing.states, int)
        self._n_states = len(self._states)
        self._g_w, self._g_ww, *self._g_www = map(np.asarray, policy.by_states_and_shocks)
        self._g_ss, *self._g_wss = map(np.asarray, policy.by_risk)
        self._g_x = self._g_w[:, : self._n_states]
        self._shock_factor = self._first.shock_factor[: len(equations.shocks), : len(equations.shocks)]

    @cached_property
    def _unit_roots(self) -> np.ndarray:
        """The projector onto their directions."""
        transition = self._first.transition
        return np.asarray(_projector(transition)) if self._has_unit_roots else np.zeros(transition.shape)

    def _of_stationary_states(self, by_variable: np.ndarray) -> np.ndarray:
        of_states = by_variable[self._states]
        return np.asarray(of_states - self._unit_roots @ of_states)

    def _with_shocks(self, of_states: np.ndarray) -> np.ndarray:
        """The covariance of w."""
        n, factor = self._n_states, self._shock_factor
        covariance = np.zeros(self._g_ww.shape[1:])
        covariance[:n, :n] = of_states
        covariance[n:, n:] = factor @ factor.T
        return covariance

    def _risk(self, covariance: np.ndarray) -> np.ndarray:
        """The expected second-order terms, given the covariance of w."""
        return np.asarray(np.tensordot(self._g_ww, covariance, 2) + self._g_ss) / 2

    def _settled(self, constant: np.ndarray) -> np.ndarray:
        """Where x₂ settles if this is added to every variable in each period."""
        gap = np.eye(self._n_states) - self._of_stationary_states(self._g_x)
        return np.linalg.solve(gap, self._of_stationary_states(constant))

    @property
    def at_steady_state(self) -> StateMoments:
        return StateMoments(np.zeros((self._n_states, self._n_states)), np.zeros(self._n_states))

    @property
    def at_stochastic_steady_state(self) -> StateMoments:
        return self.at_steady_state._replace(second_order_mean=self._settled(self._g_ss / 2))

    @cached_property
    def ergodic(self) -> StateMoments:
        """Of the states without their unit roots."""
        laws = self._of_stationary_states(self._g_w)
        noise = laws @ self._with_shocks(self.at_steady_state.covariance) @ laws.T
        covariance = np.asarray(_lyapunov(laws[:, : self._n_states], noise))
        return StateMoments(covariance, self._settled(self._risk(self._with_shocks(covariance))))

    @property
    def mean_deviations(self) -> np.ndarray:
        covariance, mean = self.ergodic
        return np.asarray(self._g_x @ mean + self._risk(self._with_shocks(covariance)))

    @property
    def resting_deviations(self) -> np.ndarray:
        """Those of the stochastic steady state."""
        deviations = self._g_x @ self.at_stochastic_steady_state.second_order_mean + self._g_ss / 2
        return self._with_trends(deviations[None])[0]

    @cached_property
    def is_known(self) -> np.ndarray:
        """False where a unit root enters other than linearly."""
        projector = self._unit_roots if self._has_unit_roots else None
        return np.asarray(_described_variables(self._policy, self._shock_factor, self._states, projector))

    @cached_property
    def has_mean(self) -> np.ndarray:
        if not (self._has_unit_roots or self._equations.trends):
            return self.is_known
        covariance = self._with_shocks(np.nan_to_num(self.ergodic.covariance))
        sizes = np.sqrt(np.abs(np.diag(covariance)))
        probes = sizes[:, None] * np.random.default_rng(0).normal(size=(len(sizes), _PROBES))
        first = self._first
        direct = np.hstack([first.direct @ first.shock_factor, _Homogeneous(self._g_ww)(probes)])
        arrays: dict[str, Any] = {
            "direct": direct,
            "impact": direct[self._states],
            "shock_factor": np.eye(len(direct.T)),
        }
        probed = replace(first, **arrays)
        whole = with_trends(self._equations, probed, first.variables)
        return np.asarray(self.is_known & np.asarray(whole.stationary_part()[1]))

    def _with_trends(self, paths: np.ndarray) -> np.ndarray:
        """Each detrended variable gets the sum of its trend's growth. The first axis is the period."""
        position, whole = self._equations.variables.index, paths.copy()
        for variable, growth in self._equations.trends.items():
            whole[:, position(variable)] += np.cumsum(paths[:, position(growth)], axis=0)
        return whole

    def _moves(self, shocks: np.ndarray, horizon: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each period, d, and the sum of the policy's terms of second order in d alone."""
        n = self._n_states
        moves = np.vstack([np.zeros((n, shocks.shape[1])), shocks])
        yield moves, _Homogeneous(self._g_ww[:, n:, n:])(shocks)
        of_states = _Homogeneous(self._g_ww[:, :n, :n])
        for _ in range(1, horizon):
            moves = np.vstack([self._g_w[self._states] @ moves, np.zeros_like(shocks)])
            yield moves, of_states(moves[:n])

    def _third_order(self, moves: list[np.ndarray], second: np.ndarray, start: StateMoments) -> np.ndarray:
        """Δy₃, from d and Δy₂ in each period."""
        n, states, g_x, g_ww = self._n_states, self._states, self._g_x, self._g_ww
        (g_www,), (g_wss,) = self._g_www, self._g_wss
        h_w, h_x, h_ww = self._g_w[states], g_x[states], g_ww[states]
        cubic_of_shocks, cubic_of_states = (
            _Homogeneous(g_www[:, n:, n:, n:]),
            _Homogeneous(g_www[:, :n, :n, :n]),
        )
        covariance, mean = self._with_shocks(start.covariance), start.second_order_mean
        paths = np.zeros_like(second)
        second_move, third_move = np.zeros((2, n, second.shape[2]))
        crossed = np.zeros((second.shape[2], n, n))
        for period, move in enumerate(moves):
            slopes = g_ww.reshape(-1, len(move)) @ move
            slopes = slopes.reshape(len(g_ww), len(move), -1)
            paths[period] = (
                g_x @ third_move
                + np.einsum("vxk,xk->vk", slopes[:, :n], mean[:, None] + second_move)
                + np.tensordot(g_ww[:, :n, :n], crossed, ((1, 2), (1, 2)))
                + (cubic_of_states(move[:n]) if period else cubic_of_shocks(move[n:]))
                + (np.tensordot(g_www, covariance, 2) + g_wss) @ move / 2
            )
            second_move, third_move = second[period, states], paths[period, states]
            crossed = h_x @ crossed @ h_x.T + h_w @ covariance @ slopes[states].T
            mean = h_x @ mean + (np.tensordot(h_ww, covariance, 2) + self._g_ss[states]) / 2
            covariance = self._with_shocks(h_w @ covariance @ h_w.T)
        return paths

    def responses(self, shocks: np.ndarray, horizon: int, start: StateMoments) -> np.ndarray:
        """How the expected path moves when a column of `shocks` is added: axes (period, variable, column)."""
        n_shocks = len(self._equations.shocks)
        first, second = np.zeros((2, horizon, len(self._g_w), shocks.shape[1]))
        moves = []
        for period, (move, squares) in enumerate(self._moves(shocks[:n_shocks], horizon)):
            first[period] = self._g_w @ move
            second[period] = squares + (self._g_x @ second[period - 1, self._states] if period else 0)
            moves.append(move)
        third = self._third_order(moves, second, start) if self._g_www else 0
        paths = self._with_trends(first + second + third)
        # The remaining shocks are measurement errors.
        paths[0] += self._first.direct[:, n_shocks:] @ shocks[n_shocks:]
        return paths
