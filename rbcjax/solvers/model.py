"""The model that users write, load, solve and estimate: a structural model, paired with a solver."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rbcjax.linalg.direct.dispatch import as_jax_arrays
from rbcjax.model.changes import Bound, EquationName, with_bounds, with_planner
from rbcjax.model.constraints import ignored_constraints
from rbcjax.model.definition import EquationFunction, Names, Size, ValueFunction
from rbcjax.model.equations import Equations
from rbcjax.model.from_python import written_model
from rbcjax.model.households.block import Households
from rbcjax.model.structural import StructuralModel, Target
from rbcjax.parameters.declarations import Declaration
from rbcjax.parameters.space import Params
from rbcjax.runtime import limits
from rbcjax.runtime.arrays import Scalar
from rbcjax.runtime.errors import ModelError, RbcjaxWarning, SolutionError, counted, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.pickling import PickledWithFunctions
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.first_order import Linearisation, evaluated
from rbcjax.solvers.perturbation.higher_order import Policy
from rbcjax.solvers.perturbation.solvers import FirstOrder, HigherOrder, linearised
from rbcjax.solvers.sequence.solver import SequenceSpace
from rbcjax.solvers.solver import Solver, has_unit_roots, traced_solution
from rbcjax.statespace.bands import QUARTERLY
from rbcjax.statespace.released_names import ReleasedNames
from rbcjax.statespace.specification import first_failure
from rbcjax.statespace.system import StateSpace

# The structural model's attributes that a `Model` has as its own. A subclass may set the first five.
_DESCRIPTIVE = ("name", "observables", "free", "per_year", "notes")
_SHARED = (*_DESCRIPTIVE, "equations", "parameters", "variables", "shocks", "origin")


class Model(PickledWithFunctions, ReleasedNames):
    """A rational-expectations model, with the solver that objectives and `solve` use for it.

        E_t equations(lag, now, lead, shock, p) = 0

    That solver is `FirstOrder()`, unless `with_solver` or `at_order` gives another. With households it is
    `SequenceSpace()`. A model never changes. Models with the same equations, parameters and solver are equal,
    and share their compiled code.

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
        households: `Households`, or a list of them, whose aggregates are among the variables.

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

    structural: StructuralModel
    solver: Solver
    equations: Equations
    per_year: int = QUARTERLY

    def __init__(
        self,
        *,
        variables: str | Iterable[str],
        shocks: Mapping[str, Size],
        parameters: Mapping[str, Declaration],
        equations: EquationFunction,
        steady_state: ValueFunction | None = None,
        guess: ValueFunction | Mapping[str, float] | None = None,
        derived: ValueFunction | None = None,
        logs: str | Iterable[str] = (),
        trends: Mapping[str, str] | None = None,
        correlations: Mapping[tuple[str, str], Size] | None = None,
        measurement_errors: Mapping[str, Size] | None = None,
        observables: str | Iterable[str] = (),
        free: str | Iterable[str] = (),
        name: str = "model",
        per_year: int = QUARTERLY,
        households: Households | Sequence[Households] = (),
    ) -> None:
        structural = written_model(
            variables=variables,
            shocks=shocks,
            parameters=parameters,
            equations=equations,
            steady_state=steady_state,
            guess=guess,
            derived=derived,
            logs=logs,
            trends=trends,
            correlations=correlations,
            measurement_errors=measurement_errors,
            observables=observables,
            free=free,
            name=name,
            per_year=per_year,
            households=households,
        )
        if structural.equations.households is None:
            self._bind(structural, FirstOrder())
        else:
            self._bind(SequenceSpace().prepared(structural), SequenceSpace())

    def _bind(self, structural: StructuralModel, solver: Solver) -> None:
        vars(self).update({name: getattr(structural, name) for name in _SHARED})
        vars(self).update(structural=structural, solver=solver)

    @classmethod
    def _of(cls, structural: StructuralModel) -> Self:
        model = cls.__new__(cls)
        model._bind(structural, FirstOrder())
        return model

    def _with(self, structural: StructuralModel, solver: Solver) -> Self:
        model = copy.copy(self)
        model._bind(structural, solver)
        return model

    def _changed(self, change: Callable[[StructuralModel], StructuralModel]) -> Self:
        return self._with(self.structural.changed(change), self.solver.released())

    def _with_notes(self, notes: Iterable[Note]) -> Self:
        return self._with(replace(self.structural, notes=tuple(notes)), self.solver)

    @property
    def _is_subclassed(self) -> bool:
        """A user's subclass may solve in a way of its own, so each of its models is equal only to itself."""
        return not type(self).__module__.startswith("rbcjax.")

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if unused := [name for name in ("linearised", "expanded") if name in vars(cls)]:
            message = f"No solver calls {cls.__name__}.{unused[0]}. Override `system` and `observed` instead."
            warnings.warn(message, RbcjaxWarning, stacklevel=3)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in (*_SHARED, "structural", "solver"):
            super().__setattr__(name, value)
        elif self._is_subclassed and name in _DESCRIPTIVE:
            self._bind(replace(self.structural, **{name: value}), self.solver)
        else:
            raise AttributeError(
                f"A model never changes, so its {name} cannot be set. Make another with with_values or "
                "with_solver, or pass `free` and `observables` to the function that needs them."
            )

    def _estimated(self) -> StructuralModel | str | None:
        """The model at a file's later estimation, if it has one; or the error that stands in its place."""
        build = self.structural.at_estimation
        try:
            return build() if build else None
        except ModelError as error:
            return str(error)

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, Model) or self._is_subclassed or other._is_subclassed:
            return False
        is_alike = self.structural == other.structural and self.solver == other.solver
        return is_alike and self._estimated() == other._estimated()

    def __hash__(self) -> int:
        return id(self) if self._is_subclassed else hash((self.structural, self.solver))

    def __repr__(self) -> str:
        sizes = {"variable": self.variables, "shock": self.shocks, "parameter": self.parameters}
        counts = ", ".join(counted(len(names), kind) for kind, names in sizes.items())
        return f"<{type(self).__name__} {self.name}: {counts}>"

    def with_values(self, params: Params) -> Self:
        """A copy with these default parameter values."""
        return self._changed(lambda model: model.with_values(params))

    def with_measurement_error(self, deviations: Mapping[str, float]) -> Self:
        """A copy where each variable x is observed with an error of free deviation `me_x`."""
        return self._changed(lambda model: model.with_measurement_error(deviations))

    def calibrate(self, **targets: Target) -> Self:
        """A copy where each named parameter is set so that the targets are zero.

        A target is a function of the steady state, in levels, and the parameters:
        `model.calibrate(psi=lambda ss, p: ss.hours - 1 / 3)`. The targets keep holding as other
        parameters change, in estimation too.
        """
        return self._changed(lambda model: model.with_targets(targets))

    def with_bounds(self, **bounds: Bound) -> Self:
        """A copy with these occasionally binding constraints, each under its name.

        `model.with_bounds(zlb=rbc.Bound("Taylor rule", "rate", lower=0))`. The solvers of paths and the
        inversion filter apply them. `solve` and the other likelihoods take the model without them.
        """
        self.structural.require_no_households("An occasionally binding constraint on an aggregate")
        bounded = self._changed(lambda model: with_bounds(model, bounds))
        return bounded._with_notes([*self.notes, ignored_constraints(list(bounds))])

    def with_optimal_policy(
        self,
        objective: Callable[[Names, Names], Scalar],
        *,
        discount: Size,
        replacing: EquationName | Iterable[EquationName],
        commitment: bool = True,
    ) -> Self:
        """A copy in which a planner replaces a policy rule. It is solved and estimated as any model.

        Args:
            objective: What the planner maximises in each period, from `now` and `p`. Give minus a loss.
            discount: The planner's discount factor: a number, a parameter's name, or a function of p.
            replacing: The name of the rule's equation, or its number from 1; or a list of several.
            commitment: If true, Ramsey's policy in the timeless perspective. If false, discretion, for
                the linearised model and an objective that has no slope in the steady state.
        """
        self.structural.require_no_households("Optimal policy")
        return self._changed(lambda model: with_planner(model, objective, discount, replacing, commitment))

    def with_solver(self, solver: Solver) -> Self:
        """The same model, solved by `FirstOrder()`, `HigherOrder(2)` or `SequenceSpace()`."""
        if not isinstance(solver, Solver):
            raise ModelError(f"{solver!r} is not a solver.", "Pass one such as HigherOrder(2).")
        if solver == self.solver:
            return self
        return self._with(self.structural.changed(solver.prepared), solver)

    def at_order(self, order: int, pruning: bool = True) -> Self:
        """The same model, solved to this order. Its moments are those of the pruned state space.

        Args:
            order: 1, 2 or 3.
            pruning: Whether simulations are pruned too. Without that they can explode.

        Returns:
            A model for `solve`, `Moments` and `MomentMatching`. Above order 1 it has no likelihood.
        """
        order = limits.PERTURBATION_ORDER.check(order)
        return self.with_solver(self.solver.linear if order == 1 else HigherOrder(order, pruning))

    def holding(self, vector: np.ndarray, moving: Iterable[str]) -> Self:
        solver = self.solver.holding(self.structural, vector, frozenset(moving))
        return self if solver == self.solver else self._with(self.structural, solver)

    @property
    def is_costly(self) -> bool:
        return self.solver.is_costly(self.structural)

    @property
    def has_state_space(self) -> bool:
        return self.solver.has_state_space

    @property
    def has_households(self) -> bool:
        return self.equations.households is not None

    @property
    def can_jump(self) -> bool:
        return self.solver.can_jump

    def accuracy_notes(self, vector: np.ndarray, variables: tuple[str, ...]) -> list[Note]:
        return self.solver.notes_at(self.structural, vector, variables)

    def for_estimation(self) -> Self:
        structural = self.structural.for_estimation()
        return self if structural is self.structural else self._with(structural, self.solver)

    def _point(self, lag: ArrayLike, now: ArrayLike, lead: ArrayLike, shock: ArrayLike) -> list[Array]:
        names = [*[self.equations.variables] * 3, tuple(self.equations.shocks)]
        arrays = [jnp.asarray(array, float) for array in (lag, now, lead, shock)]
        for array, wanted in zip(arrays, names, strict=True):
            if array.shape != (len(wanted),):
                raise ModelError(
                    f"An array of the point has the shape {array.shape}.",
                    f"Give one number for each of: {listing(wanted)}.",
                )
        return arrays

    def residuals(
        self, lag: ArrayLike, now: ArrayLike, lead: ArrayLike, shock: ArrayLike, params: Params | None = None
    ) -> Array:
        """Each equation's residual at any point. It works under `jit`, `grad` and `vmap`.

        Args:
            lag: Last period's variables, in logs where the model has them so. They are in the order of
                `equations.variables`, where any helpers for long leads and lags come last.
            now: This period's.
            lead: Next period's.
            shock: This period's shocks.
            params: The values that differ from the model's defaults.
        """
        return self.structural.residuals(self.parameters.vector(params), *self._point(lag, now, lead, shock))

    def jacobian(
        self, lag: ArrayLike, now: ArrayLike, lead: ArrayLike, shock: ArrayLike, params: Params | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """The derivatives of `residuals` by `lag`, `now`, `lead` and `shock`. A row is an equation."""
        derivatives = jax.jacfwd(self.structural.residuals, argnums=(1, 2, 3, 4))
        return derivatives(self.parameters.vector(params), *self._point(lag, now, lead, shock))

    def _system_of(self, vector: Array, variables: tuple[str, ...]) -> tuple[StateSpace, Array]:
        """Above first order the system is pruned, and whatever needs normal shocks refuses the model."""
        system, status, _ = traced_solution(self.solver, self.structural, variables, vector)
        return cast(StateSpace, system), status

    def system(self, vector: Array) -> tuple[StateSpace, Array]:
        return self._system_of(vector, self.variables)

    def compiled_process(self, vector: np.ndarray) -> tuple[StateSpace, Status]:
        if self._is_subclassed:
            return super().compiled_process(vector)
        system, code, _ = self.solver.on_host(self.structural, vector)
        return as_jax_arrays(system), Status(code.item())

    def observed(self, vector: Array, variables: tuple[str, ...]) -> tuple[StateSpace, Array]:
        system, status = self._system_of(vector, variables)
        if has_unit_roots(self.solver, self.structural):
            system, is_whole = system.stationary_part()
            return system, first_failure(status, is_whole.all(), Status.NONSTATIONARY)
        return system, first_failure(status, system.is_stationary(), Status.NONSTATIONARY)

    def failure(self, vector: np.ndarray, status: Status) -> SolutionError:
        return self.solver.failure(self.structural, vector, status)

    @property
    def state_names(self) -> tuple[str, ...]:
        """What each state of `system` is."""
        return self.solver.state_names(self.structural)

    @property
    def with_error(self) -> tuple[str, ...]:
        errors = self.equations.measurement_errors
        return tuple(name for name in errors if name not in self.equations.error_shocks)

    @property
    def n_error_shocks(self) -> int:
        return len(self.equations.error_shocks)

    @property
    def scale_parameters(self) -> tuple[str, ...]:
        sizes = [*self.equations.shocks.values(), *self.equations.measurement_errors.values()]
        return tuple(name for name in self.parameters if name in sizes)

    @property
    def with_observation_trend(self) -> tuple[str, ...]:
        return tuple(self.equations.observation_trends)

    def trend_slopes(self, vector: Array, variables: tuple[str, ...]) -> Array:
        values = self.equations.steady_state(self.structural.values_at(vector))[1]
        return evaluated((self.equations.observation_trends.get(name, 0.0) for name in variables), values)

    def require_first_order(self, what: str) -> None:
        if self.solver.order > 1:
            raise ModelError(
                f"{what} needs a linear solution, and {self.name} is solved to order {self.solver.order}.",
                "Use order 1, or match moments (--method moments), which takes any order.",
            )

    # The rest are released names for what the solver and the structural model have.

    @property
    def order(self) -> int:
        return self.solver.order

    @property
    def pruning(self) -> bool:
        return self.solver.pruning

    @property
    def method(self) -> str:
        return self.solver.name

    @property
    def pruned_size(self) -> int:
        return self.solver.pruned_size(self.structural)

    def linearised(self, vector: Array) -> Linearisation:
        return linearised(self.structural, vector)

    def expanded(self, vector: Array) -> tuple[StateSpace, Policy, Array]:
        return HigherOrder(self.order).expanded(self.structural, self.linearised(vector))

    def require_exact_equations(self) -> None:
        self.structural.require_exact_equations()
