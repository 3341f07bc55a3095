"""The linear system of a whole path, in time and memory that are linear in its length.

    lag_t x_{t-1} + now_t x_t + lead_t x_{t+1} = right_t,   with x = 0 outside the path

Each period's unknowns are eliminated from its own equations and the next period's together, with pivoting
among both. So no single period's block has to be invertible, as it would in a recursion on the blocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from rbcjax.linalg.native.kernel import NativeKernel
from rbcjax.linalg.native.primitives import Matrices, Shape, Some

LAG, NOW, LEAD = range(3)


@dataclass(frozen=True)
class Stacked(NativeKernel):
    """The places of a period's nonzero entries. Entries in one place are added up."""

    size: int
    # Each entry's row, date and column.
    places: tuple[tuple[int, int, int], ...]

    name = "stacked"
    smooth_outputs = 1

    @cached_property
    def indices(self) -> np.ndarray:
        """The rows, the dates and the columns."""
        return np.array(self.places, int).reshape(-1, 3).T

    @cached_property
    def _transposed(self) -> "Stacked":
        return Stacked(self.size, tuple((column, LEAD - date, row) for row, date, column in self.places))

    def solve(self, entries: Array, right: Array) -> Array:
        """Both have a row for each period. The result is not finite if the system is singular."""
        return self(entries, right)[0]

    def solve_transposed(self, entries: Array, right: Array) -> Array:
        dates = self.indices[1][None]
        earlier, later = jnp.roll(entries, 1, axis=0), jnp.roll(entries, -1, axis=0)
        moved = jnp.where(dates == NOW, entries, jnp.where(dates == LAG, later, earlier))
        return self._transposed.solve(moved, right)

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        return [inputs[1]]

    def has_adjoint(self, moving: Some, seeded: Some) -> bool:
        return False

    @cached_property
    def _listing(self) -> list[int]:
        """Static variables in few equations go first, since they fill in least."""
        rows, dates, columns = self.indices
        counts = [np.bincount(columns[dates == date], minlength=self.size) for date in (LAG, NOW, LEAD)]
        order = np.lexsort([counts[NOW], counts[LAG] > 0, counts[LEAD] > 0])
        place_of = np.argsort(order)
        return [*np.column_stack([rows, dates, place_of[columns]]).ravel().tolist(), *place_of.tolist()]

    def settings(self) -> Sequence[int]:
        return self._listing

    def _rows(self, entries: Array, right: Array, is_inside: Array) -> Array:
        """One period's equations, each scaled so that its largest entry is one."""
        rows, dates, columns = self.indices
        inside = jnp.where(is_inside[dates], entries, 0)
        matrix = jnp.zeros((self.size, 3 * self.size)).at[rows, dates * self.size + columns].add(inside)
        largest = lax.stop_gradient(jnp.abs(matrix).max(axis=1, keepdims=True))
        return jnp.hstack([matrix, right[:, None]]) / jnp.where(largest > 0, largest, 1)

    def twin(self, *inputs: Array) -> Matrices:
        entries, right = inputs
        size, periods = self.size, np.arange(len(right) + 1)[:, None]
        is_inside = jnp.asarray((periods + np.arange(-1, 2) >= 0) & (periods + np.arange(-1, 2) < len(right)))

        def eliminate(pending: Array, following: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            widened = jnp.hstack([pending[:, :-1], jnp.zeros((size, size)), pending[:, -1:]])
            both = jnp.vstack([widened, self._rows(*following)])
            factors, _, order = lax.linalg.lu(both[:, :size])
            rest = both[order, size:]
            top = solve_triangular(factors[:size], rest[:size], lower=True, unit_diagonal=True)
            return rest[size:] - factors[size:] @ top, solve_triangular(factors[:size], top)

        def substitute(later: Array, solved: Array) -> tuple[Array, Array]:
            unknowns = solved[:, -1] - solved[:, :-1] @ later
            return jnp.concatenate([unknowns, later[:size]]), unknowns

        first = self._rows(entries[0], right[0], is_inside[0])[:, size:]
        following = [jnp.pad(array[1:], [(0, 1), (0, 0)]) for array in (entries, right)]
        _, solved = lax.scan(eliminate, first, (following[0], following[1], is_inside[1:]))
        return [lax.scan(substitute, jnp.zeros(2 * size), solved, reverse=True)[1]]
