"""The likelihood of a piecewise-linear model by the inversion filter (Cuba-Borda et al. 2019).

With as many shocks as series, each period's data and regimes give its shocks. The likelihood is their
density times the Jacobian of that map. The Jacobian changes with the regimes, so the likelihood can jump.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from rbcjax.linalg.factors import inverse_and_log_det
from rbcjax.objectives.base import Evaluation, Objective, checked_evaluation
from rbcjax.objectives.observed_series import Data
from rbcjax.parameters.space import Params, as_names
from rbcjax.runtime import limits
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.errors import ModelError, SolutionError, counted, listing, require_known
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.solvers.paths.piecewise import first_failed, regime_error
from rbcjax.solvers.paths.regimes import (
    Search,
    ShockRule,
    Step,
    Switching,
    constraint_names,
    require_constraints,
)
from rbcjax.solvers.paths.result import SolvedPath, in_levels
from rbcjax.solvers.perturbation.first_order import solve_linear
from rbcjax.solvers.perturbation.solvers import linearised
from rbcjax.statespace.time_domain_model import require_state_space

# Where a regime leaves the shocks less than this share of their effect on the data, it hides one of them.
_LEAST_LOG_EFFECT = np.log(1e-9)


def _among(matrix: Array, is_seen: Array) -> Array:
    """The rows and columns of a missing series and of its shock become those of the identity."""
    return jnp.where(jnp.outer(is_seen, is_seen), matrix, jnp.eye(len(matrix)))


@dataclass(frozen=True)
class _Filter:
    model: Model
    observables: tuple[str, ...]
    shocks: tuple[str, ...]
    horizon: int
    search: Search
    presample: int

    @property
    def _rows(self) -> np.ndarray:
        return np.array([*map(self.model.equations.variables.index, self.observables)])

    @property
    def _columns(self) -> np.ndarray:
        return np.array([*map(self.model.shocks.index, self.shocks)])

    def _effects(self, impact: Array, is_seen: Array) -> tuple[Array, Array]:
        return inverse_and_log_det(_among(impact[self._rows][:, self._columns], is_seen))

    def steps(self, vector: Array, data: Array) -> tuple[Step, Array, Array, Array]:
        """Each period's solution; the steady state, the shocks' covariance, and the linear model's status."""
        equations, linear = self.model.equations, linearised(self.model.structural, vector)
        system, status = solve_linear(equations, linear)
        chosen = jnp.asarray(np.eye(len(equations.shocks))[:, self._columns])

        def rule_for(row: Array) -> ShockRule:
            is_seen = ~jnp.isnan(row)
            least = self._effects(lax.stop_gradient(system.direct), is_seen)[1] + _LEAST_LOG_EFFECT

            def shocks(without: Array, impact: Array) -> Array:
                gaps = jnp.where(is_seen, jnp.nan_to_num(row) - (linear.steady + without)[self._rows], 0)
                inverse, log_det = self._effects(impact, is_seen)
                return jnp.where(log_det > least, chosen @ inverse @ gaps, jnp.nan)

            return shocks

        switching = Switching(equations, linear, system, self.horizon, self.search)
        steps = switching.steps(jnp.zeros(len(linear.steady)), rule_for, data)
        factor = chosen.T @ system.shock_factor
        return steps, linear.steady, factor @ factor.T, status

    def evaluation(self, vector: Array, data: Array) -> Evaluation:
        steps, _, covariance, status = self.steps(vector, data)

        def density(shocks: Array, impact: Array, is_seen: Array) -> tuple[Array, Array]:
            precision, log_det = inverse_and_log_det(_among(covariance, is_seen))
            constant = -(is_seen.sum() * np.log(2 * np.pi) + log_det) / 2 - self._effects(impact, is_seen)[1]
            return constant, shocks @ precision @ shocks

        is_seen = ~jnp.isnan(data)
        parts = jax.vmap(density)(steps.shocks[:, self._columns], steps.impact, is_seen)
        constants, quadratics = (part[self.presample :] for part in parts)
        terms, failure = constants - quadratics / 2, first_failed(steps)[0]
        status = jnp.where(status == Status.OK, failure, status)
        n_terms = is_seen[self.presample :].sum(dtype=float)
        return checked_evaluation(
            self.model, vector, Evaluation(terms.sum(), status, terms, quadratics.sum(), n_terms)
        )

    def __call__(self, vector: Array, data: Array) -> Evaluation:
        return _one_at_a_time(self, vector, data)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _one_at_a_time(filter: _Filter, vector: Array, data: Array) -> Evaluation:
    """In a batch, every point would wait in every period for the one with the most regimes to guess."""
    evaluation: Evaluation = sequential_vmap(filter.evaluation)(vector, data)
    return evaluation


@_one_at_a_time.defjvp
def _one_at_a_time_jvp(filter: _Filter, primals: Tree, tangents: Tree) -> Tree:
    """Only the value has a derivative here, and only by the parameters."""

    def with_gradient(vector: Array, data: Array) -> tuple[Array, Evaluation]:
        def value_first(vector: Array) -> tuple[Array, Evaluation]:
            evaluation = filter.evaluation(vector, data)
            return evaluation.value, evaluation

        return jax.grad(value_first, has_aux=True)(vector)  # type: ignore[no-any-return]

    gradient, evaluation = sequential_vmap(with_gradient)(*primals)
    zeros = Evaluation(*map(jnp.zeros_like, evaluation))
    return evaluation, zeros._replace(value=gradient @ tangents[0], status=np.zeros((), jax.dtypes.float0))


_steps = outermost_jit(_Filter.steps)


class InversionFilter(Objective):
    """The likelihood of a model with occasionally binding constraints, in its piecewise-linear solution.

    It needs as many shocks as series, and no measurement error. The economy starts in its steady state.
    Where a series is missing, the shock in the same position is taken to be zero, as in Dynare. So make a
    policy rate missing in the periods when it is at its bound, where it says nothing of the policy shock.

    Args:
        model: A `Model` with bounds, or a file's with occbin_constraints.
        data: Series named after the model's variables, as `load_data` returns them.
        observables: Which of them to use.
        shocks: The shock for each series. By default those that are not switched off, in the model's order.
        presample: So many first periods inform the state, and add nothing to the sum.
        horizon: The number of periods that the economy looks ahead. No constraint may bind in the last.
        most_iterations: The number of guesses of the regimes, in each period.
        relaxes_slowly: As for `PiecewiseLinear`.

    Examples:
        >>> model = rbc.Model(
        ...     variables="rate gap",
        ...     shocks={"e": "sigma"},
        ...     parameters={"sigma": 0.02},
        ...     equations=lambda lag, now, lead, shock, p: {
        ...         "rule": now.rate - 0.01 - now.gap,
        ...         "demand": now.gap + now.rate - 0.01 - shock.e,
        ...     },
        ... ).with_bounds(zlb=rbc.Bound("rule", "rate", lower=0))
        >>> rbc.InversionFilter(model, {"gap": [0.01, -0.03, 0, 0]}).filtered().binds["zlb"].tolist()
        [False, True, False, False]
    """

    method = "inversion"
    value_name = "log likelihood by the inversion filter"
    is_costly = True
    is_discontinuous = True
    model: Model
    kernel: _Filter

    def __init__(
        self,
        model: Model,
        data: Data,
        observables: str | Iterable[str] | None = None,
        *,
        shocks: str | Iterable[str] | None = None,
        presample: int = 0,
        horizon: int = 40,
        most_iterations: int = Search().most_iterations,
        relaxes_slowly: bool = False,
    ) -> None:
        if not isinstance(model, Model) or model.structural.planner is not None:
            raise ModelError("The inversion filter needs a model's equations.", "Pass a Model with bounds.")
        require_state_space(model, "The inversion filter")
        super().__init__(model, data, observables)
        self.notes = [note for note in self.notes if note.code != "constraints-ignored"]
        equations = self.model.equations
        require_constraints(equations)
        self.model.require_first_order("The inversion filter")
        if unfit := [
            name for name in self.observables if name in (*equations.measurement_errors, *equations.trends)
        ]:
            cause = (
                f"The inversion filter cannot take {listing(unfit)}, which has a trend or measurement error."
            )
            raise ModelError(cause, "Observe a growth rate, and write an error as a shock.")
        search = Search(limits.ITERATIONS.check(most_iterations), relaxes_slowly)
        presample = limits.Limit("The presample", 0, len(self.data) - 1).check(presample)
        horizon = limits.REGIME_HORIZON.check(horizon)
        self.kernel = _Filter(self.model, self.observables, self._shocks(shocks), horizon, search, presample)
        self.arrays = self.data.to_numpy(float)
        gaps = self.data.isna().sum()
        for name, shock in zip(self.observables, self.kernel.shocks, strict=True):
            if gaps[name]:
                periods = counted(gaps[name], "period")
                cause = f"Where {name} is missing, in {periods}, {shock} is taken to be zero."
                self.notes.append(
                    Note("shocks-set-to-zero", cause, "Series and shocks are paired in their order.")
                )

    def _shocks(self, named: str | Iterable[str] | None) -> tuple[str, ...]:
        model = self.model
        if named is None:
            factor = np.asarray(model.compiled_process(model.parameters.defaults)[0].shock_factor)
            named = [name for name, row in zip(model.shocks, factor, strict=True) if row.any()]
        names = tuple(dict.fromkeys(as_names(named)))
        require_known(names, model.equations.shocks, "shock")
        if len(names) != len(self.observables):
            counts = f"{counted(len(names), 'shock')} and {len(self.observables)} series"
            cause = f"The inversion filter needs one shock for each series, and there are {counts}."
            raise ModelError(cause, "Observe more series or fewer, or switch shocks off.")
        return names

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that set this filter up again."""
        kernel = self.kernel
        return {
            "shocks": list(kernel.shocks),
            "presample": kernel.presample,
            "horizon": kernel.horizon,
            "most_iterations": kernel.search.most_iterations,
            "relaxes_slowly": kernel.search.relaxes_slowly,
        }

    @property
    def has_spectrum(self) -> bool:
        return False

    def filtered(self, params: Params | None = None) -> SolvedPath:
        """The variables, the shocks and the regimes of each period. Given the data they are known exactly."""
        vector, model, index = self.model.parameters.checked(params), self.model, self.data.index
        steps, steady, _, status = jax.tree.map(np.asarray, _steps(self.kernel, vector, self.arrays))
        if status != Status.OK or steps.status.any():
            raise self.failure(vector, Status(status.item() or steps.status[steps.status > 0][0]))
        names, logs = list(model.variables), model.equations.logs
        return SolvedPath(
            name=model.name,
            method="the inversion filter",
            levels=pd.DataFrame(in_levels(steps.variables + steady, names, logs), index, names),
            baseline=pd.Series(in_levels(steady, names, logs), names, name="baseline"),
            shocks=pd.DataFrame(steps.shocks, index, list(model.equations.shocks)),
            binds=pd.DataFrame(steps.binds[:, 0], index, constraint_names(model.equations)),
            logs=logs,
            iterations=int(steps.iterations.sum()),
            _shown=self.observables,
            _labels=dict(model.origin.labels),
        )

    def failure(self, vector: np.ndarray, status: Status) -> SolutionError:
        try:
            self.model.solved(vector)
        except SolutionError as unsolved:
            return unsolved
        statuses = np.asarray(_steps(self.kernel, vector, self.arrays)[0].status)
        if not statuses.any():
            return SolutionError("The shocks have no density at these values.", status.advice, status)
        row = np.flatnonzero(statuses)[0]
        period = (
            str(self.data.index[row])
            if isinstance(self.data.index, pd.PeriodIndex)
            else f"row {row + 1} of the data"
        )
        if statuses[row] == Status.SINGULAR:
            cause = f"In {period}, the series do not reveal every shock."
            return SolutionError(
                cause, "Observe series that the shocks move at once, each in its own way.", Status.SINGULAR
            )
        error = regime_error(
            Status(statuses[row]), period, constraint_names(self.model.equations), self.kernel.horizon
        )
        return SolutionError(
            error.cause, f"{error.remedy} Make a rate missing while it is at its bound.", error.status
        )

    def remarks(self, vector: np.ndarray) -> list[Note]:
        return []
