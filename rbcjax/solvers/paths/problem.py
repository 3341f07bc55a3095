"""The equations of all the periods of a path, stacked, with any bounds on its variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.stacked import NOW, Stacked
from rbcjax.model.constraints import Complementarity
from rbcjax.model.dated import DatedEquations

# It keeps the square root differentiable where both conditions hold with equality.
_SMOOTHING = 1e-200
# It keeps the Jacobian regular in periods when a bounded variable enters no equation.
_LEAST_SLOPE = 1e-12


class Setting(NamedTuple):
    """All that a path takes as given."""

    # The variables before the first period, and after the last.
    initial: Array
    terminal: Array
    # With a row for each period.
    exogenous: Array
    constants: Array
    # Axes (lower or upper, bound), in the variables' own units.
    bounds: Array


def _smaller(first: Array, second: Array) -> Array:
    """Fischer and Burmeister's function, which has the sign of the smaller number and is smooth."""
    return first + second - jnp.sqrt(first**2 + second**2 + _SMOOTHING)


@dataclass(frozen=True, eq=False)
class PathProblem:
    equations: DatedEquations
    bounds: Sequence[Complementarity] = ()

    @cached_property
    def jacobian(self) -> Stacked:
        """A bounded equation has one more entry, for its variable."""
        added = ((bound.equation, NOW, bound.variable) for bound in self.bounds)
        return Stacked(len(self.equations.variables), (*self.equations.functions.places, *added))

    @cached_property
    def _bounded(self) -> np.ndarray:
        """The equations, and their variables."""
        return np.array([(bound.equation, bound.variable) for bound in self.bounds], int).reshape(-1, 2).T

    def _points(self, path: Array, setting: Setting) -> Array:
        whole = jnp.vstack([setting.initial, path, setting.terminal])
        constants = jnp.broadcast_to(setting.constants, (len(path), len(setting.constants)))
        return jnp.hstack([whole[:-2], path, whole[2:], setting.exogenous, constants])

    def _complementary(self, variables: Array, residuals: Array, setting: Setting) -> Array:
        columns = []
        for j, bound in enumerate(self.bounds):
            column = residuals[:, j]
            if bound.upper is not None:
                column = -_smaller(setting.bounds[1, j] - variables[:, j], -column)
            if bound.lower is not None:
                column = _smaller(variables[:, j] - setting.bounds[0, j], column)
            columns.append(column)
        return jnp.stack(columns, axis=1)

    def _plain_residuals(self, path: Array, setting: Setting) -> Array:
        return jax.vmap(self.equations.functions.residuals)(self._points(path, setting))

    def residuals(self, path: Array, setting: Setting) -> Array:
        residuals = self._plain_residuals(path, setting)
        if not self.bounds:
            return residuals
        rows, variables = self._bounded
        return residuals.at[:, rows].set(self._complementary(path[:, variables], residuals[:, rows], setting))

    def linearised(self, path: Array, setting: Setting) -> tuple[Array, Array]:
        """The residuals, and the entries of `jacobian`."""
        residuals, entries = jax.vmap(self.equations.functions.linearised)(self._points(path, setting))
        if not self.bounds:
            return residuals, entries
        rows, variables = self._bounded
        changed, slopes = jax.linearize(
            lambda *parts: self._complementary(parts[0], parts[1], setting),
            path[:, variables],
            residuals[:, rows],
        )
        ones, zeros = jnp.ones_like(changed), jnp.zeros_like(changed)
        factors = jnp.ones_like(residuals).at[:, rows].set(slopes(zeros, ones))
        scaled = entries * factors[:, self.jacobian.indices[0, : entries.shape[1]]]
        return residuals.at[:, rows].set(changed), jnp.hstack([scaled, slopes(ones, zeros) + _LEAST_SLOPE])

    def binds(self, path: Array, setting: Setting) -> Array:
        """Axes (period, bound): whether the variable is at a bound, and its equation does not hold."""
        if not self.bounds:
            return jnp.zeros((len(path), 0), bool)
        rows, variables = self._bounded
        gaps = jnp.abs(path[None][..., variables] - setting.bounds[:, None]).min(axis=0)
        rounding = 1e-12 * (1 + jnp.abs(path[:, variables]))
        return jnp.abs(self._plain_residuals(path, setting)[:, rows]) > jnp.maximum(gaps, rounding)
