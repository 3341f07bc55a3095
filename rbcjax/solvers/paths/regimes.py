"""A linear model whose equations change while constraints bind (Guerrieri and Iacoviello 2015).

Each equation that can change gets a residual in each of the next periods, which is foreseen. The reference
model's solution is linear in those residuals (Holden 2016). In a period at a constraint, they are set so that
its equations hold instead. So a guess of the regimes costs one linear system, whatever the model's size.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.model.equations import Equations
from rbcjax.model.jacobian import traced_jacobian
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.status import Status
from rbcjax.solvers.paths.solver import bound_levels
from rbcjax.solvers.perturbation.first_order import Linearisation
from rbcjax.statespace.system import StateSpace

MOST_CONSTRAINTS = 4
# Regimes that end within so many periods get a smaller linear system.
_USUAL_SPELL = 12
# A residual or a gap this small beside the steady state is rounding error, and changes no regime.
_ROUNDING = 1e-13


def _sides(equations: Equations) -> list[tuple[int, int]]:
    """Each bound's position, with 0 for its lower side or 1 for its upper."""
    return [
        (position, side)
        for position, bound in enumerate(equations.bounds)
        for side, level in enumerate((bound.lower, bound.upper))
        if level is not None
    ]


def constraint_names(equations: Equations) -> list[str]:
    """OccBin's constraints, or in a model without any, each side of each bound."""
    if equations.regimes is not None:
        return list(equations.regimes.names)
    names = []
    for position, side in _sides(equations):
        bound = equations.bounds[position]
        has_both = bound.lower is not None and bound.upper is not None
        names.append(f"{bound.name}, {('lower', 'upper')[side]}" if has_both else bound.name)
    return names


def require_constraints(equations: Equations) -> None:
    count = len(constraint_names(equations))
    if not count:
        raise ModelError(
            "The model has no occasionally binding constraint.",
            "Add one with occbin_constraints or an mcp tag, or in Python with with_bounds.",
        )
    if count > MOST_CONSTRAINTS:
        raise ModelError(
            f"The model has {count} constraints, and the piecewise-linear solution takes {MOST_CONSTRAINTS}.",
            "Use the extended path, which takes any number of bounds.",
        )


class Search(NamedTuple):
    most_iterations: int = 30
    # Whether only the last period that should relax does so in each iteration, which ends some cycles.
    relaxes_slowly: bool = False


class Step(NamedTuple):
    """One period's solution."""

    # Deviations from the steady state.
    variables: Array
    shocks: Array
    # The variables' derivatives by the shocks, in these regimes.
    impact: Array
    # Axes (period ahead, constraint).
    binds: Array
    status: Array
    iterations: Array


# From the variables with no shocks, and their derivatives by the shocks, to the shocks.
ShockRule = Callable[[Array, Array], Array]


class Switching:
    """The columns of its responses are a constant, the states, the shocks and then the foreseen residuals."""

    def __init__(
        self, equations: Equations, linear: Linearisation, system: StateSpace, horizon: int, search: Search
    ) -> None:
        self._equations = equations
        self._linear = linear
        self._search = search
        self.horizon = horizon
        self.n_constraints = len(constraint_names(equations))
        regimes = equations.regimes
        self._rows = np.array(
            regimes.equations if regimes else [bound.equation for bound in equations.bounds]
        )
        watched = np.array(
            regimes.watched if regimes else [bound.variable for bound in equations.bounds], int
        )
        self._watched = watched
        self._is_log = np.array([name in equations.logs for name in equations.variables])
        self._n_given = 1 + linear.lag.shape[1] + linear.shock.shape[1]
        responses = self._responses(system)
        self._first = responses[0]
        self._of_watched = responses[:-1, watched]
        # Axes (regime, period, equation, column), for each regime but the reference.
        self._conditions = jnp.stack(
            [
                self._along_path(responses, *self._regime_rows(binding))
                for binding in list(itertools.product((False, True), repeat=self.n_constraints))[1:]
            ]
        )

    def _responses(self, system: StateSpace) -> Array:
        """Axes (period, variable, column), for one period beyond the horizon too."""
        linear, (states, forward) = self._linear, map(np.array, self._equations.timing)
        states, forward = states.astype(int), forward.astype(int)
        size, on_states = len(linear.now), jnp.asarray(system.loading)
        present = linear.now.at[:, states].add(linear.lead @ on_states[forward])
        solved = jnp.linalg.solve(present, jnp.hstack([-linear.lead, np.eye(size)[:, self._rows]]))
        backwards, direct = jnp.split(solved, [len(forward)], axis=1)
        # The effect of a residual that lies so many periods ahead.
        _, foreseen = lax.scan(
            lambda effect, _: (backwards @ effect[forward], effect), direct, length=self.horizon
        )
        foreseen = foreseen.transpose(1, 0, 2).reshape(size, -1)
        on_shocks = system.direct[:, : linear.shock.shape[1]]
        first = jnp.hstack([jnp.zeros((size, 1)), on_states, on_shocks, foreseen])

        def following(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
            response, ahead = state
            ahead = jnp.pad(ahead[:, : -len(self._rows)], [(0, 0), (len(self._rows), 0)])
            later = on_states @ response[states] + jnp.pad(ahead, [(0, 0), (self._n_given, 0)])
            return (later, ahead), response

        return lax.scan(following, (first, foreseen), length=self.horizon + 1)[1]

    def _regime_rows(self, binding: tuple[bool, ...]) -> list[Array]:
        """The changing equations' derivatives by the leads, variables, lags and shocks, and constants."""
        equations, linear = self._equations, self._linear
        if equations.regimes is not None:
            switches = {
                name: jnp.array(float(on))
                for name, on in zip(equations.regimes.switches, binding, strict=True)
            }
            jacobian = equations.jacobian or partial(traced_jacobian, equations)
            return [matrix[self._rows] for matrix in jacobian(linear.steady, linear.values | switches)]
        parts = [matrix[self._rows] for matrix in (linear.lead, linear.now, linear.lag, linear.shock)]
        parts.append(jnp.zeros((len(self._rows), 1)))
        for (position, side), binds in zip(_sides(equations), binding, strict=True):
            if binds:
                parts = [part.at[position].set(0) for part in parts]
                parts[1] = parts[1].at[position, self._watched[position]].set(1)
                parts[4] = parts[4].at[position].set(-self._gaps()[side, position])
        return parts

    def _gaps(self) -> Array:
        """Axes (lower or upper, bound): each bound less the steady state."""
        levels = bound_levels(self._equations.bounds, self._is_log.tolist(), self._linear.values)
        return levels - self._linear.steady[self._watched][None]

    def _along_path(self, responses: Array, *rows: Array) -> Array:
        lead, now, lag, shock, constant = rows
        states, forward = (np.array(dated, int) for dated in self._equations.timing)
        residuals = lead[None] @ responses[1:, forward] + now[None] @ responses[:-1]
        residuals = residuals.at[1:].add(lag[None] @ responses[:-2, states])
        residuals = residuals.at[0, :, 1 : self._n_given].add(jnp.hstack([lag, shock]))
        return residuals.at[:, :, 0].add(constant.T)

    def _columns(self, states: Array, binds: Array) -> Array:
        """The columns' values with no shocks, and then their derivatives by each shock."""
        n_shocks, n_foreseen = self._linear.shock.shape[1], self.horizon * len(self._rows)
        given = jax.scipy.linalg.block_diag(
            jnp.concatenate([jnp.ones(1), states])[:, None], jnp.eye(n_shocks)
        )

        def foreseen(length: int) -> Array:
            """If no constraint binds after so many periods."""
            if not length:
                return jnp.zeros((n_foreseen, 1 + n_shocks))
            regimes, count = (
                binds[:length] @ 2 ** np.arange(self.n_constraints)[::-1],
                length * len(self._rows),
            )
            is_chosen = regimes[None] == np.arange(1, len(self._conditions) + 1)[:, None]
            conditions = self._conditions[:, :length, :, : self._n_given + count]
            rows = jnp.where(is_chosen[..., None, None], conditions, 0).sum(0).reshape(count, -1)
            matrix = rows[:, self._n_given :] + jnp.diag(jnp.repeat(regimes == 0, len(self._rows)))
            residuals = jnp.linalg.solve(matrix, -rows[:, : self._n_given] @ given)
            return jnp.pad(residuals, [(0, n_foreseen - count), (0, 0)])

        lengths = sorted({0, min(_USUAL_SPELL, self.horizon), self.horizon})
        which = sum(binds[length:].any().astype(int) for length in lengths[:-1])
        return jnp.vstack([given, lax.switch(which, [partial(foreseen, length) for length in lengths])])

    def _changes(self, columns: Array) -> tuple[Array, Array]:
        """Axes (period, constraint): whether each must start to bind, and whether it must relax."""
        equations, linear = self._equations, self._linear
        deviations = self._of_watched @ columns
        if equations.regimes is not None:
            own = deviations + linear.steady[self._watched][None]
            levels = jnp.where(self._is_log[None, self._watched], jnp.exp(own), own)
            steady = jnp.where(self._is_log, jnp.exp(linear.steady), linear.steady)
            return jax.vmap(equations.regimes.conditions, (0, None, None))(levels, steady, linear.values)
        positions, sides = np.array(_sides(equations)).T
        signs = jnp.where(sides == 0, 1.0, -1.0)[None]
        gaps = self._gaps()[sides, positions][None]
        residuals = columns[self._n_given :].reshape(self.horizon, -1)[:, positions]
        rounding = _ROUNDING * jnp.abs(gaps)
        return signs * (deviations[:, positions] - gaps) < -rounding, signs * residuals < -rounding

    def _solved(self, states: Array, binds: Array, rule: ShockRule) -> tuple[Array, Array, Array]:
        """The columns' values, the shocks, and the variables' derivatives by those."""
        columns = self._columns(states, binds)
        variables = self._first @ columns
        shocks = rule(variables[:, 0], variables[:, 1:])
        return columns[:, 0] + columns[:, 1:] @ shocks, shocks, variables[:, 1:]

    def _regimes(self, states: Array, guess: Array, rule: ShockRule) -> tuple[Array, Array, Array]:
        """Guesses and verifies. A cycle is found by Brent's method."""

        def revised(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
            binds, earlier, iteration, _ = state
            columns = lax.stop_gradient(self._solved(states, binds, rule)[0])
            starts, ends = self._changes(columns)
            ends &= binds
            if self._search.relaxes_slowly:
                ends &= jnp.cumsum(ends[::-1], axis=0)[::-1] == 1
            # Data can rule out that a constraint binds now, by moving a variable that it would hold still.
            is_finite = jnp.isfinite(columns.sum())
            new = jnp.where(is_finite, (binds | starts) & ~ends, binds.at[0].set(False))
            status = jnp.select(
                [
                    ~is_finite & ~binds[0].any(),
                    (new == binds).all(),
                    (new == earlier).all(),
                    iteration + 1 >= self._search.most_iterations,
                ],
                [
                    Status.SINGULAR,
                    Status.OK,
                    jnp.where(is_finite, Status.CYCLING, Status.SINGULAR),
                    Status.NO_CONVERGENCE,
                ],
                -1,
            )
            is_power_of_two = (iteration + 1) & iteration == 0
            return new, jnp.where(is_power_of_two, new, earlier), iteration + 1, status

        start = guess, guess, jnp.array(0), jnp.array(-1)
        binds, _, iterations, status = lax.while_loop(lambda state: state[3] < 0, revised, start)
        return (
            binds,
            jnp.where((status == Status.OK) & binds[-1].any(), Status.SHORT_HORIZON, status),
            iterations,
        )

    def step(self, states: Array, earlier: Array, rule: ShockRule) -> Step:
        """`earlier` has the regimes that were foreseen in the last period, and gives the first guess."""
        guess = jnp.pad(earlier[1:], [(0, 1), (0, 0)])
        binds, status, iterations = self._regimes(states, guess, rule)
        # A failed period must not spoil the derivatives of a batch, so it is solved with no constraint.
        columns, shocks, impact = self._solved(states, binds & (status == Status.OK), rule)
        return Step(self._first @ columns, shocks, impact, binds, status.astype(jnp.int32), iterations)

    def steps(self, initial: Array, rules: Callable[[Array], ShockRule], by_period: Array) -> Step:
        """A `Step` for each row of `by_period`, stacked. `initial` has the deviations in period 0."""
        states = np.array(self._equations.timing.states, int)

        def advance(state: tuple[Array, Array], row: Array) -> tuple[tuple[Array, Array], Step]:
            step = self.step(*state, rules(row))
            return (step.variables[states], step.binds & (step.status == Status.OK)), step

        slack = jnp.zeros((self.horizon, self.n_constraints), bool)
        return lax.scan(advance, (initial[states], slack), by_period)[1]
