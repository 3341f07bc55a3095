"""The linear equations of all periods, with the households' Jacobians among them, and their solution.

    lag y_{t-1} + now y_t + lead y_{t+1} - Σ_s J[t, s] y_s + shock e_t = 0

After the horizon every variable is expected to stay where it is. That is exact for a permanent change, and
far nearer the truth for a persistent one than a jump back to the steady state.

Far from period 0, the equations are the same in every period, and a Fourier transform separates them by
frequency. That solves them roughly, and an iteration corrects for the two ends. The same transform counts
the stable roots (Onatski 2006; Auclert, Rognlie and Straub 2023).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.krylov import solve_iteratively
from rbcjax.linalg.quadratic import UNIT_ROOT_MARGIN
from rbcjax.linalg.stacked import LAG, LEAD, NOW
from rbcjax.model.equations import Equations
from rbcjax.model.households.sector import sector_in
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.first_order import Linearisation
from rbcjax.solvers.sequence.structure import Structure

_TOLERANCE = 1e-13
# The rough solution discounts the last period by this factor, which keeps it away from any unit root.
_DISCOUNT = 0.5
_ANCHOR = 1e-6
# The roots of persistent variables turn the determinant quickly near frequency zero.
_LOW_FREQUENCIES = np.geomspace(1e-8, 1, 48, endpoint=False)


class Response(NamedTuple):
    """One aggregate's response to the households' inputs."""

    equation: int
    inputs: np.ndarray
    # Axes (period, input, period of the input). The last period stands for all later ones too.
    jacobian: Array
    # Far from period 0, the response by input and by lag, from the longest lead to the longest lag.
    by_lag: Array

    @classmethod
    def of(cls, equation: int, inputs: np.ndarray, jacobian: Array) -> "Response":
        leads, lags = jacobian[:, :, -1], jacobian[-1, :, -2::-1]
        to_later_inputs = jnp.cumsum(leads, axis=0)
        return cls(
            equation,
            inputs,
            jnp.asarray(jacobian).at[:, :, -1].set(to_later_inputs),
            jnp.hstack([leads.T, lags]),
        )

    def __call__(self, path: Array) -> Array:
        return self.jacobian.reshape(len(path), -1) @ path[:, self.inputs].T.ravel()


def dated_matrices(equations: Equations, linear: Linearisation) -> Array:
    """Axes (date, equation, variable)."""
    states, forward = (np.array(positions, int) for positions in equations.timing)
    empty = jnp.zeros_like(linear.now)
    return jnp.stack([empty.at[:, states].set(linear.lag), linear.now, empty.at[:, forward].set(linear.lead)])


def anchor_of(dated: AnyArray) -> Array:
    """A slight change in the last period's equations, which is lost in the error of the truncation.

    It settles a variable that only later equations determine, such as a project that is free when it starts.
    """
    sizes = lax.stop_gradient(jnp.abs(jnp.asarray(dated)).sum(axis=0))
    of_rows = sizes.max(axis=1, keepdims=True)
    of_columns = (sizes / jnp.where(of_rows > 0, of_rows, 1)).max(axis=0, keepdims=True)
    return _ANCHOR * of_rows * np.random.default_rng(0).uniform(-1, 1, sizes.shape) * of_columns


class SequenceSystem(NamedTuple):
    """A path has the axes (period, variable), and its residuals the axes (period, equation)."""

    dated: Array
    responses: Sequence[Response]
    # The equations that are solved together, and their unknowns.
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(
        cls, equations: Equations, structure: Structure, linear: Linearisation, jacobians: Sequence[Array]
    ) -> "SequenceSystem":
        inputs = sector_in(equations).inputs_by_equation
        responses = list(map(Response.of, inputs, inputs.values(), jacobians))
        return cls(dated_matrices(equations, linear), responses, structure.core_equations, structure.core)

    @property
    def _feeding_back(self) -> list[tuple[int, Response]]:
        """The responses among the equations that are solved, each with its place there."""
        rows = self.rows.tolist()
        return [
            (rows.index(response.equation), response)
            for response in self.responses
            if response.equation in rows
        ]

    def residuals(self, path: Array) -> Array:
        """Those of `rows`, without the shocks."""
        earlier, later = jnp.pad(path[:-1], [(1, 0), (0, 0)]), jnp.vstack([path[1:], path[-1:]])
        residuals = jnp.hstack([earlier, path, later]) @ jnp.hstack(list(self.dated[:, self.rows])).T
        for place, response in self._feeding_back:
            residuals = residuals.at[:, place].add(-response(path))
        return residuals

    def symbol(self, points: np.ndarray, transform: Callable[[Array], Array]) -> Array:
        """The equations' matrix where the lag operator is each of `points`.

        `transform` sums a response's coefficients by lag at those points, with the axes (point, input).
        """
        lag = points[:, None, None]
        dated = self.dated[:, self.rows][:, None]
        matrices = dated[LAG] * lag + dated[NOW] + dated[LEAD] / lag
        for place, response in self._feeding_back:
            matrices = matrices.at[:, place, response.inputs].add(-transform(response.by_lag))
        return lax.stop_gradient(matrices[:, :, self.columns])

    def rough_solver(self, horizon: int) -> Callable[[Array], Array]:
        """From residuals to unknowns, if the last period were wrapped round to the first."""
        radius = _DISCOUNT ** (1 / horizon)
        discounts = radius ** np.arange(horizon)[:, None]
        points = radius * np.exp(-2j * np.pi * np.fft.rfftfreq(horizon))
        inverses = jnp.linalg.inv(self.symbol(points, lambda by_lag: _on_circle(by_lag, radius, horizon)))

        def solve(residuals: Array) -> Array:
            by_frequency = jnp.sum(inverses * jnp.fft.rfft(residuals * discounts, axis=0)[:, None], axis=2)
            return jnp.fft.irfft(by_frequency, horizon, axis=0) / discounts

        return solve

    def solved(self, known: Array, forcing: Array, rough: Callable[[Array], Array]) -> Array:
        """The path whose residuals are -`forcing`. It has the other variables as in `known`."""

        anchor = anchor_of(self.dated[:, self.rows][:, :, self.columns])

        def of_unknowns(unknowns: Array) -> Array:
            residuals = self.residuals(jnp.zeros_like(known).at[:, self.columns].add(unknowns))
            return rough(residuals.at[-1].add(anchor @ unknowns[-1]))

        unknowns = solve_iteratively(of_unknowns, -rough(self.residuals(known) + forcing), _TOLERANCE)
        return known.at[:, self.columns].set(unknowns, unique_indices=True)

    def winding_number(self, horizon: int) -> Array:
        """The number of explosive roots beyond those that a unique stable solution has; or NaN."""
        radius, count = 1 / (1 + UNIT_ROOT_MARGIN), 2 * max(horizon, 4 * len(self.rows))
        evenly = 2 * np.pi * np.fft.rfftfreq(count)
        lowest = np.r_[0, 4 * evenly[1] * _LOW_FREQUENCIES]
        lags = np.arange(1 - horizon, horizon)
        powers = np.exp(np.outer(np.log(radius) - 1j * lowest, lags))

        def transform(by_lag: Array) -> Array:
            at_lowest = lax.complex(powers.real @ by_lag.T, powers.imag @ by_lag.T)
            return jnp.vstack([at_lowest, _on_circle(by_lag, radius, count)[4:]])

        points = radius * np.exp(-1j * np.r_[lowest, evenly[4:]])
        directions = jnp.linalg.slogdet(self.symbol(points, transform))[0]
        # These points run clockwise round half of the circle, and the other half is its mirror image.
        turns = -jnp.angle(directions[1:] * directions[:-1].conj()).sum() / np.pi
        return jnp.where(jnp.all(jnp.abs(directions) > 0.5), jnp.round(turns), jnp.nan)

    def determinacy(self, horizon: int) -> Array:
        turns = self.winding_number(horizon)
        cases = {Status.OK: turns == 0, Status.INDETERMINATE: turns < 0, Status.NO_STABLE_SOLUTION: turns > 0}
        return jnp.select(list(cases.values()), [int(status) for status in cases], int(Status.INACCURATE))


def _on_circle(by_lag: Array, radius: float, count: int) -> Array:
    """Σ_k by_lag[k] z^k at z = radius exp(-2πi j / count), j = 0..count // 2, with the axes (j, input)."""
    longest = by_lag.shape[1] // 2
    weighted = by_lag * radius ** np.arange(-longest, longest + 1)[None]
    padded = jnp.pad(weighted, [(0, 0), (-longest % count, -(longest + 1) % count)])
    return jnp.fft.rfft(padded.reshape(len(by_lag), -1, count).sum(axis=1)).T


def equilibrium_responses(
    system: SequenceSystem, structure: Structure, on_shocks: Array, exogenous: Array
) -> Array:
    """Axes (period, variable, shock), from the `exogenous` variables' responses with the same axes."""
    horizon, size = len(exogenous), system.dated.shape[-1]
    rough = system.rough_solver(horizon)

    def of_shock(exogenous_path: Array, on_impact: Array) -> Array:
        known = jnp.zeros((horizon, size)).at[:, structure.exogenous].set(exogenous_path)
        return system.solved(known, jnp.pad(on_impact[None], [(0, horizon - 1), (0, 0)]), rough)

    return jax.vmap(of_shock, (2, 1), 2)(exogenous, on_shocks[system.rows])
