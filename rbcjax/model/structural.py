"""A model's equations and parameters, whichever way it is solved."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

from jax import Array

from rbcjax.model.definition import Names, parameter_names, variable_names
from rbcjax.model.digest import digest_of
from rbcjax.model.equations import Equations, Values
from rbcjax.model.households.building import with_calibration
from rbcjax.model.planner import Planner
from rbcjax.model.steady_state import calibrated
from rbcjax.model.values import VectorValues
from rbcjax.parameters.declarations import Declaration, Parameter
from rbcjax.parameters.origin import Origin
from rbcjax.parameters.space import ParameterSpace, Params
from rbcjax.runtime.arrays import Scalar
from rbcjax.runtime.errors import ModelError, listing, require_known
from rbcjax.runtime.notes import Note
from rbcjax.runtime.once import Once
from rbcjax.statespace.bands import QUARTERLY

# A function of the steady state and the parameters that calibration sets to zero.
Target = Callable[[Names, Names], Scalar]


@dataclass(frozen=True, eq=False)
class StructuralModel:
    """It never changes. Two with the same content are equal, and so share their compiled code.

    The last three fields tell where it came from, and are no part of that content.
    """

    name: str
    equations: Equations
    parameters: ParameterSpace
    observables: tuple[str, ...]
    free: tuple[str, ...]
    per_year: int = QUARTERLY
    # The problem whose first-order conditions the equations are, if it was written as one.
    planner: Planner | None = None
    notes: tuple[Note, ...] = ()
    origin: Origin = Origin()  # noqa: RUF009
    # A .mod file may be in another state at its estimation command. This builds the model of that state.
    at_estimation: Callable[[], StructuralModel] | None = None

    # Whether it has been compiled with functions that no longer did what they did when it was built.
    _is_stale = False

    def __post_init__(self) -> None:
        require_known(self.observables, self.equations.shown, "variable")

    @cached_property
    def _digest(self) -> str:
        # The planner's functions are in the equations' digest, and its other fields say how they are used.
        roles = [getattr(self.planner, field.name) for field in fields(self.planner)] if self.planner else []
        return digest_of(
            self.name,
            self.equations.digest(),
            self.parameters.declarations(),
            self.observables,
            self.free,
            self.per_year,
            [role for role in roles if not callable(role)],
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StructuralModel):
            return False
        return self is other or (self._digest == other._digest and not (self._is_stale or other._is_stale))

    def __hash__(self) -> int:
        return hash(self._digest)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.equations.shown

    @property
    def shocks(self) -> tuple[str, ...]:
        return (*self.equations.shocks, *self.equations.error_shocks.values())

    def check_functions(self) -> None:
        """If a global that they read has changed, no other model may share what is compiled for this one."""
        current = self.equations.current_digest
        if current is not None and not self._is_stale and current() != self.equations.functions_digest:
            vars(self)["_is_stale"] = True

    def values_at(self, vector: Array) -> Values:
        """A parameter vector by name, as the equations take it. Every trace of the model starts here."""
        self.check_functions()
        return VectorValues(list(self.parameters), vector)

    def residuals(self, vector: Array, lag: Array, now: Array, lead: Array, shock: Array) -> Array:
        """Each equation's residual at any point. The dated arrays hold all of `equations.variables`."""
        steady, values = self.equations.steady_state(self.values_at(vector))
        return self.equations.residuals(lag, now, lead, shock, steady, values)

    def for_estimation(self) -> StructuralModel:
        model = self if self.at_estimation is None else self.at_estimation()
        model.origin.require_fit_for("fit")
        return model

    def changed(self, change: Callable[[StructuralModel], StructuralModel]) -> StructuralModel:
        """The result of `change`, which is also made to the model that is estimated, if that is another."""
        build = self.at_estimation
        if build is None:
            return change(self)
        return replace(change(self), at_estimation=Once(lambda: change(build())))

    def _declaring(self, declared: Mapping[str, Declaration], free: Iterable[str]) -> StructuralModel:
        now_calibrated = self.parameters.declarations().keys() - declared.keys()
        computed = self.parameters.computed | dict.fromkeys(now_calibrated, "its target")
        space = ParameterSpace(declared, computed)
        return replace(self, parameters=space, free=space.expand(free))

    def with_values(self, params: Params) -> StructuralModel:
        return self._declaring(self.parameters.declarations(self.parameters.checked(params)), self.free)

    def with_measurement_error(self, deviations: Mapping[str, float]) -> StructuralModel:
        require_known(deviations, self.variables, "variable")
        added = {
            f"me_{name}": Parameter(size, 0, description=f"error in measuring {name}")
            for name, size in deviations.items()
        }
        errors = {**self.equations.measurement_errors, **{name: f"me_{name}" for name in deviations}}
        model = self._declaring(self.parameters.declarations() | added, [*self.free, *added])
        return replace(model, equations=replace(self.equations, measurement_errors=errors))

    def with_targets(self, targets: Mapping[str, Target]) -> StructuralModel:
        """Each named parameter is set, at every point, so that the targets are zero."""
        space = self.parameters
        weights = {name for members in space.simplexes.values() for name in members}
        require_known(targets, [name for name in space if name not in weights], "single parameter")
        if not targets:
            return self

        def on_vectors(target: Target) -> Callable[[Array, Values], Scalar]:
            def missed_by(steady: Array, values: Values) -> Scalar:
                levels = variable_names(steady, self.equations.variables, self.equations.logs)
                return target(levels, parameter_names(values, space))

            return missed_by

        chosen = {name: space[name] for name in targets}
        labelled = {f"the target for {name}": on_vectors(target) for name, target in targets.items()}
        equations = calibrated(self.equations, space.named(space.defaults), chosen, labelled)
        if equations.households is not None:
            equations = with_calibration(equations, chosen, labelled)
        declared = {name: kind for name, kind in space.declarations().items() if name not in targets}
        model = self._declaring(declared, [name for name in self.free if name not in targets])
        return replace(model, equations=equations)

    def in_exact_form(self) -> StructuralModel:
        """The model with the helper variables that make its equations hold above first order."""
        if self.equations.exact and self.equations.targets:
            cause = "A calibrated model with long leads or future shocks is solved only to first order."
            raise ModelError(cause, "Calibrate it in its steady_state_model block.")
        notes = tuple(note for note in self.notes if note.code != "first-order")
        return replace(self, equations=self.equations.in_exact_form(), notes=notes)

    def require_no_households(self, what: str) -> None:
        """`what` is the subject of the error's sentence."""
        if self.equations.households is not None:
            raise ModelError(
                f"{what} is not available for {self.name}, which has a distribution of households.",
                "Use its first-order solution in sequence space, or a path under perfect foresight.",
            )

    def require_exact_equations(self) -> None:
        """Raise if the equations describe the model only to first order."""
        self.require_no_households("A global solution")
        if self.planner is not None:
            if self.planner.signals:
                raise ModelError(
                    f"{self.name} decides on signals, which only the linear-quadratic method can extract.",
                    "Use `solve`, or leave out `signals` so that the planner sees everything.",
                )
            return
        forward = [self.equations.variables[j] for j in self.equations.timing.forward]
        if helpers := [name for name in forward if name in self.equations.hidden]:
            raise ModelError(
                f"The model's long leads and expectations ({listing(helpers)}) hold only to first order.",
                "Give each expected expression a variable of its own, so that no lead is over one period.",
            )
