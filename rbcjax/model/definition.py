"""Turns a model written as Python functions of named values into functions of vectors."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
from jax import Array

from rbcjax.linalg.quadratic import Timing
from rbcjax.model.digest import digest_of
from rbcjax.model.equations import Equations, ShockSize, Values
from rbcjax.model.steady_state import search_steady_state
from rbcjax.model.tracing import traced_formulas
from rbcjax.parameters.space import ParameterSpace, as_number
from rbcjax.runtime.arrays import Scalar
from rbcjax.runtime.errors import ModelError, counted, listing, require_known, suggestion


class Names:
    """What a model's functions receive: values by attribute or by key, as `now.output` or `now["output"]`.

    Args:
        values: By name.
        kind: What an error calls them, such as 'variable'.

    Examples:
        >>> def gross_return(now: rbc.Names, lead: rbc.Names, p: rbc.Names):
        ...     return p.alpha * lead.output / now.capital + 1 - p.delta
    """

    def __init__(self, values: Mapping[str, Any], kind: str) -> None:
        self.__values, self.__kind = values, kind
        self._read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        require_known([name], self.__values, self.__kind)
        self._read.add(name)
        return self.__values[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name]

    def __iter__(self) -> NoReturn:
        raise TypeError(f"Read each {self.__kind} by name, as in now.output or now['output'].")


EquationFunction = Callable[[Names, Names, Names, Names, Names], Mapping[str, Scalar] | Sequence[Scalar]]
ValueFunction = Callable[[Names], Mapping[str, Scalar]]
Size = str | float | Callable[[Names], Scalar]


def require_distinct(names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if not isinstance(name, str) or not name:
            raise ModelError(f"{name!r} is not a name.", "Give each name as a string.")
        if name in seen:
            raise ModelError(f"The name '{name}' is declared twice.", "Rename one of them.")
        seen.add(name)


def scalars(given: Mapping[str, Scalar], what: str) -> Values:
    if not isinstance(given, Mapping):
        raise ModelError(f"{what} returned {given!r}.", "Return a dict from names to numbers.")
    numbers = {name: jnp.asarray(value) for name, value in given.items()}
    for name, number in numbers.items():
        if number.ndim != 0 or number.dtype == bool:
            raise ModelError(
                f"{what} gave '{name}' a value that is not one number.",
                "Give one number for each name. Write an equation a = b as a - b, not a == b.",
            )
    return {name: number.astype(float) for name, number in numbers.items()}


def parameter_names(values: Values, parameters: ParameterSpace) -> Names:
    groups = {g: tuple(values[m] for m in members) for g, members in parameters.simplexes.items()}
    return Names(values | groups, "parameter")


def variable_names(vector: Array, variables: Sequence[str], logs: frozenset[str]) -> Names:
    """Users' functions always see levels."""
    pairs = zip(variables, jnp.unstack(vector), strict=True)
    return Names({name: jnp.exp(x) if name in logs else x for name, x in pairs}, "variable")


def shock_size(size: Size, parameters: ParameterSpace) -> ShockSize:
    if callable(size):
        return lambda values: size(parameter_names(values, parameters))
    return size if isinstance(size, str) else as_number(size, "A standard deviation or correlation")


def with_derived(values: Values, derived: ValueFunction | None, parameters: ParameterSpace) -> Values:
    if derived is None:
        return values
    further = scalars(derived(parameter_names(values, parameters)), "`derived`")
    require_distinct([*parameters, *further])
    return values | further


def dry_run(run: Callable[..., object], parameters: ParameterSpace, *shapes: tuple[int, ...]) -> str:
    """Call `run` on placeholders for the parameters and for arrays of these shapes, so that nothing compiles.

    Returns a digest of the operations that it made.
    """
    arrays = [jax.ShapeDtypeStruct(shape, float) for shape in shapes]
    try:
        return digest_of(jax.make_jaxpr(run)(parameters.named(parameters.defaults), *arrays))
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise ModelError(
            "The model's functions treat a variable or parameter as a plain Python number, "
            "which cannot be differentiated.",
            "Use jax.numpy in place of math and numpy, and jnp.where in place of `if`.",
        ) from error


class _Inspection(NamedTuple):
    digest: str
    # The lagged, current and expected variables, which know which of them were read.
    dates: list[Names]
    labels: list[str]
    derived: list[str]


@dataclass(frozen=True)
class Definition:
    variables: tuple[str, ...]
    shocks: Mapping[str, ShockSize]
    parameters: ParameterSpace
    logs: frozenset[str]
    equations: EquationFunction
    derived: ValueFunction | None
    closed_form: ValueFunction | None
    guess: ValueFunction | Mapping[str, float]
    # The variables that are means over households, and those that households read.
    aggregates: tuple[str, ...] = ()
    household_inputs: tuple[str, ...] = ()

    def _point(self, levels: Mapping[str, Scalar], what: str, default: float | None) -> Array:
        given = scalars(levels, what) | dict.fromkeys(self.aggregates, jnp.ones(()))
        require_known(given, self.variables, "variable")
        missing = [name for name in self.variables if name not in given]
        if missing and default is None:
            raise ModelError(
                f"{what} gives no value for {listing(missing)}.",
                "Return every variable, or pass the function as `guess` to have the rest found.",
            )
        point = [given.get(name, default) for name in self.variables]
        pairs = zip(self.variables, jnp.unstack(jnp.array(point, float)), strict=True)
        return jnp.stack([jnp.log(x) if name in self.logs else x for name, x in pairs])

    def stated_point(self, p: Names) -> Array:
        """The closed form of the steady state, or else the guess."""
        if self.closed_form is not None:
            return self._point(self.closed_form(p), "`steady_state`", None)
        # A half is inside the domain of both log(x) and log(1 - x).
        return self._point(self.guess(p) if callable(self.guess) else self.guess, "`guess`", 0.5)

    def _steady_state(self, parameters: Values) -> tuple[Array, Values]:
        values = with_derived(parameters, self.derived, self.parameters)
        point = self.stated_point(parameter_names(values, self.parameters))
        if self.closed_form is not None:
            return point, values
        return search_steady_state(self.residuals, len(self.shocks), point, values), values

    def _steady_state_in_formulas(self, derived: Sequence[str]) -> Callable[[Values], tuple[Array, Values]]:
        """The closed form as scalar formulas, for the native core."""
        names, order = tuple(self.parameters), len(self.variables)

        def of_vector(vector: Array) -> Array:
            steady, values = self._steady_state(dict(zip(names, jnp.unstack(vector), strict=True)))
            return jnp.concatenate([steady, jnp.array([values[name] for name in derived], float)])

        formulas = traced_formulas(of_vector, len(names))

        def steady_state(parameters: Values) -> tuple[Array, Values]:
            found = formulas(jnp.array([parameters[name] for name in names], float))
            return found[:order], parameters | dict(zip(derived, jnp.unstack(found[order:]), strict=True))

        return steady_state

    def named_residuals(self, dates: Sequence[Names], shock: Array, values: Values) -> Values:
        shocks = Names(dict(zip(self.shocks, jnp.unstack(shock), strict=True)), "shock")
        lag, now, lead = dates
        found = self.equations(lag, now, lead, shocks, parameter_names(values, self.parameters))
        if isinstance(found, list | tuple):
            return scalars({f"equation {j + 1}": r for j, r in enumerate(found)}, "`equations`")
        return {f"equation '{n}'": r for n, r in scalars(found, "`equations`").items()}  # type: ignore[arg-type]

    def residuals(
        self, lag: Array, now: Array, lead: Array, shock: Array, steady: Array, values: Values
    ) -> Array:
        """An aggregate's residual is its deviation, from which a solver takes the households' response."""
        dates = [variable_names(vector, self.variables, self.logs) for vector in (lag, now, lead)]
        deviations = [now[j] - steady[j] for j in map(self.variables.index, self.aggregates)]
        return jnp.stack([*self.named_residuals(dates, shock, values).values(), *deviations])

    def _dry_run(self, details: Mapping[str, Any]) -> _Inspection:
        """Run the user's functions once on placeholders: mistakes show, and nothing compiles."""
        dates: list[Names] = []
        labels: list[str] = []
        derived: list[str] = []

        def run(parameters: Values, points: Array, shock: Array) -> list[object]:
            """Returns all that the functions give, so that the digest tells any two definitions apart."""
            values = with_derived(parameters, self.derived, self.parameters)
            derived.extend(name for name in values if name not in parameters)
            dates.extend(variable_names(point, self.variables, self.logs) for point in points)
            residuals = self.named_residuals(dates, shock, values)
            labels.extend(residuals)
            steady = self.stated_point(parameter_names(values, self.parameters))
            sizes = [
                *self.shocks.values(),
                *details["correlations"].values(),
                *details["measurement_errors"].values(),
            ]
            for size in sizes:
                if isinstance(size, str) and size not in values:
                    raise ModelError(f"There is no parameter '{size}'.", suggestion(size, values))
            return [
                [*values.values()],
                [*residuals.values()],
                steady,
                [s(values) for s in sizes if callable(s)],
            ]

        operations = dry_run(run, self.parameters, (3, len(self.variables)), (len(self.shocks),))
        return _Inspection(digest_of(operations, list(details["correlations"])), dates, labels, derived)

    def inspected(self, **details: Any) -> Equations:
        """The definition as `Equations`, once its functions have been checked."""
        digest, dates, labels, derived = self._dry_run(details)
        if len(labels) + len(self.aggregates) != len(self.variables):
            but = f" but {listing(self.aggregates)}, which the households give" if self.aggregates else ""
            raise ModelError(
                f"The model has {counted(len(labels), 'equation')} for "
                f"{counted(len(self.variables), 'variable')}.",
                f"Write one equation for each variable{but}.",
            )
        labels += [f"the households' {name}" for name in self.aggregates]
        lagged, current, led = (date._read for date in dates)
        used = lagged | current | led | {*self.aggregates, *self.household_inputs}
        if unused := [v for v in self.variables if v not in used]:
            raise ModelError(
                f"No equation uses {listing(unused)}.", "Use each variable, or do not declare it."
            )
        return Equations(
            functions_digest=digest,
            current_digest=lambda: self._dry_run(details).digest,
            variables=self.variables,
            labels=tuple(labels),
            timing=Timing(
                states=tuple(j for j, name in enumerate(self.variables) if name in lagged),
                forward=tuple(j for j, name in enumerate(self.variables) if name in led),
            ),
            residuals=self.residuals,
            in_levels=replace(self, logs=frozenset()).residuals,
            steady_state=self._steady_state_in_formulas(derived) if self.closed_form else self._steady_state,
            is_closed_form=self.closed_form is not None,
            shocks=self.shocks,
            logs=self.logs,
            derived=tuple(derived),
            **details,
        )
