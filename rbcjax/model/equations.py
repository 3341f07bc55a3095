"""A model's mathematics as functions of vectors, whichever language it was written in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from jax import Array

from rbcjax.linalg.quadratic import Timing
from rbcjax.model.constraints import Complementarity, Regimes
from rbcjax.model.dated import DatedEquations
from rbcjax.model.digest import digest_of
from rbcjax.model.symbolic import Symbolic
from rbcjax.runtime.arrays import Scalar

# Parameters by name, then with the derived ones added.
Values = dict[str, Array]
# (lagged, current, expected next, shocks, steady state, values); variables in their own units.
Residuals = Callable[[Array, Array, Array, Array, Array, Values], Array]
# The standard deviation of a shock or an error: a parameter's name, a number, or a function.
ShockSize = str | float | Callable[[Values], Scalar]

STEADY_TOLERANCE = 1e-8
# Among the values that `steady_state` is given, this key may hold another start for its search.
GUESS = "(guess)"


@dataclass(frozen=True)
class Equations:
    # It stands for all the functions here, which cannot be compared themselves.
    functions_digest: str
    variables: tuple[str, ...]
    # How each equation is named in a message.
    labels: tuple[str, ...]
    timing: Timing
    residuals: Residuals
    # The parameters give a candidate steady state and the completed values; it is checked later.
    steady_state: Callable[[Values], tuple[Array, Values]]
    is_closed_form: bool
    shocks: Mapping[str, ShockSize]
    correlations: Mapping[tuple[str, str], ShockSize] = field(default_factory=dict)
    measurement_errors: Mapping[str, ShockSize] = field(default_factory=dict)
    error_correlations: Mapping[tuple[str, str], ShockSize] = field(default_factory=dict)
    # Whether only the squares of the shocks' and errors' sizes count, as in Dynare.
    squares_sizes: bool = False
    # By variable, the slope of the linear trend in its data.
    observation_trends: Mapping[str, ShockSize] = field(default_factory=dict)
    # Calibration targets by label: residuals of (steady state, values).
    targets: Mapping[str, Callable[[Array, Values], Scalar]] = field(default_factory=dict)
    logs: frozenset[str] = frozenset()
    # Parameters that are computed from the others.
    derived: tuple[str, ...] = ()
    # For a detrended variable, the variable that holds the growth rate of its trend.
    trends: Mapping[str, str] = field(default_factory=dict)
    # Helpers that stand for longer leads and lags; results leave them out.
    hidden: frozenset[str] = frozenset()
    # At (steady state, values): the residuals' derivatives by the leads, variables, lags and shocks, and
    # last the residuals as a column. Without it, `residuals` is differentiated.
    jacobian: Callable[[Array, Values], Sequence[Array]] | None = None
    # The same equations as formulas. Without it, `residuals` is traced.
    symbolic: Callable[[], Symbolic] | None = None
    # Where long leads or future shocks make these equations hold only to first order: the fields that
    # differ in their exact form.
    exact: Callable[[], dict[str, Any]] | None = None
    # `residuals` with every variable in its level, which lets one in logs turn negative.
    in_levels: Residuals | None = None
    # `functions_digest` as it is now. A user's function may read a global that has changed since.
    current_digest: Callable[[], str] | None = None
    steady_tolerance: float = STEADY_TOLERANCE
    # For equations whose terms are smaller than this, the tolerance shrinks with them.
    least_ordinary_size: float = 1.0
    # Where the search for a .mod file's steady state starts, unless `GUESS` gives another start.
    guess: tuple[float, ...] = ()
    bounds: tuple[Complementarity, ...] = ()
    regimes: Regimes | None = None
    # A .mod file's equations for paths, in which its exogenous variables can leave their means.
    dated: Callable[[], DatedEquations] | None = None
    # What to check if they cannot be solved, where the usual advice does not fit.
    advice: str = ""
    # The last equations then only hold the places of their aggregates. `sector_in` gives them their type.
    households: object | None = None

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.variables[j] for j in self.timing.states)

    @property
    def error_shocks(self) -> dict[str, str]:
        """Correlated measurement errors enter a system as shocks. These are their names, by variable."""
        return {name: f"error in {name}" for pair in self.error_correlations for name in pair}

    @property
    def shown(self) -> tuple[str, ...]:
        return tuple(name for name in self.variables if name not in self.hidden)

    def digest(self) -> str:
        """Equations with one digest give the same numbers."""

        def comparable(value: object) -> object:
            if isinstance(value, Mapping):
                return {key: comparable(entry) for key, entry in value.items()}
            return "a function" if callable(value) else value

        # `functions_digest` stands for the constraints and the households too.
        apart = ("current_digest", "bounds", "regimes", "dated", "advice", "households")
        names = [member.name for member in fields(self) if member.name not in apart]
        return digest_of(*(comparable(getattr(self, name)) for name in names))

    def in_exact_form(self) -> "Equations":
        """The form that holds above first order too."""
        if self.exact is None:
            return self
        digest = digest_of(self.functions_digest, "exact")
        return replace(self, exact=None, functions_digest=digest, **self.exact())
