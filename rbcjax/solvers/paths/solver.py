"""What a solver of paths is, and what all of them need."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.model.constraints import Complementarity
from rbcjax.model.equations import Values
from rbcjax.model.structural import StructuralModel
from rbcjax.parameters.space import Params
from rbcjax.runtime.arrays import Scalar
from rbcjax.runtime.errors import ModelError, RbcjaxError, SolutionError, listing, require_known
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.solvers.paths.newton import Outcome
from rbcjax.solvers.paths.scenario import Scenario, arranged
from rbcjax.solvers.perturbation.first_order import evaluated


class PathArrays(NamedTuple):
    """What a solver's `path` returns. It can be traced, so a failure is a status.

    Attributes:
        values: With axes (period, variable), from period 1, in logs where the model has a variable so.
            They are NaN unless the status is `Status.OK`.
        status: The code of a `Status`.
        binds: With axes (period, constraint): whether it binds.

    Examples:
        >>> scenario = rbc.Scenario(shocks={"technology": [0.01]})
        >>> arrays = rbc.PerfectForesight(40).path(rbc.load_model("hansen"), scenario)
        >>> rbc.Status(int(arrays.status)).label
        'ok'
    """

    values: Array
    status: Array
    binds: Array


class Computed(NamedTuple):
    """The arrays have the helper variables too."""

    values: Array
    binds: Array
    shocks: Array
    # The steady states in which the path starts and ends.
    baseline: Array
    terminal: Array
    outcome: Outcome
    # The period from which the solver looked ahead when it failed, counted from zero.
    origin: Array
    # Under perfect foresight, the whole of the path that was foreseen last.
    last_foreseen: Array | None = None
    # Beside a piecewise-linear path, the linear one.
    unconstrained: Array | None = None


def notes_for_paths(model: StructuralModel) -> list[Note]:
    return [note for note in model.notes if note.code not in ("constraints-ignored", "first-order", "kinks")]


class PathSolver(ABC):
    """It holds its settings and nothing of any model. Equal solvers share their compiled code."""

    periods: int

    @property
    @abstractmethod
    def name(self) -> str:
        """How results name the method."""

    @abstractmethod
    def shock_names(self, model: StructuralModel) -> Sequence[str]:
        """The exogenous variables that a scenario can move."""

    @abstractmethod
    def constraint_names(self, model: StructuralModel) -> Sequence[str]:
        """The constraints that it applies."""

    @abstractmethod
    def compute(self, model: StructuralModel, vector: Array, scenarios: list[Scenario]) -> Computed:
        """The scenarios have been `arranged`."""

    @abstractmethod
    def failure(self, model: StructuralModel, vector: np.ndarray, computed: Computed) -> SolutionError:
        """The error that explains a status other than OK."""

    def notes(self, model: StructuralModel) -> list[Note]:
        return notes_for_paths(model)

    def arranged(self, model: Model, scenario: Scenario | Sequence[Scenario]) -> list[Scenario]:
        if not isinstance(model, Model):
            raise ModelError(f"{model!r} is not an economic model.", "Pass one such as load_model('hansen').")
        shocks = self.shock_names(model.structural)
        return arranged(scenario, shocks, list(model.parameters), self.periods)

    def path(
        self, model: Model, scenario: Scenario | Sequence[Scenario], params: Params | None = None
    ) -> PathArrays:
        """The path as arrays. It works under `jit`, `grad` and `vmap`, in `params` and in the scenario.

        Args:
            model: A `Model`.
            scenario: What happens, or a list of what is learnt in different periods.
            params: The values that differ from the model's defaults.
        """
        scenarios = self.arranged(model, scenario)
        computed = computed_path.traceable(self, model.structural, model.parameters.vector(params), scenarios)
        return PathArrays(computed.values[:, : len(model.variables)], computed.outcome.status, computed.binds)


def _computed(
    solver: PathSolver, model: StructuralModel, vector: Array, scenarios: list[Scenario]
) -> Computed:
    computed = solver.compute(model, vector, scenarios)
    status = jnp.where(model.parameters.contains(vector), computed.outcome.status, Status.OUT_OF_BOUNDS)
    outcome = computed.outcome._replace(status=status.astype(jnp.int32))
    return computed._replace(values=jnp.where(status == Status.OK, computed.values, jnp.nan), outcome=outcome)


computed_path = Direct(_computed, (0, 1))


def first_outcome(earlier: Outcome, later: Outcome) -> Outcome:
    """That of the first failure, with the iterations of both."""
    chosen = jax.tree.map(lambda a, b: jnp.where(earlier.status == Status.OK, b, a), earlier, later)
    return Outcome(*chosen)._replace(iterations=earlier.iterations + later.iterations)


def plain_outcome(status: Array, iterations: Array | int = 0) -> Outcome:
    nowhere, zero = jnp.array(0), jnp.array(0.0)
    return Outcome(
        status.astype(jnp.int32), jnp.asarray(iterations), zero, nowhere, nowhere, zero, jnp.array(False)
    )


def with_initial(
    rest: Array,
    initial: Mapping[str, Scalar],
    variables: Sequence[str],
    states: Sequence[int],
    logs: frozenset[str],
) -> Array:
    """`rest` with the scenario's initial levels. A helper for a longer lag is named as in 'k[-1]'."""
    spelt = {re.sub(r"\[(-\d+)\]$", r"(\1)", name): j for j, name in enumerate(variables)}
    require_known(initial, spelt, "variable")
    for name, level in initial.items():
        if spelt[name] not in states:
            lagged = listing(own for own, j in spelt.items() if j in states) or "none"
            cause = f"No equation has a lag of {name}, so its initial value has no effect."
            raise RbcjaxError(cause, f"The variables with lags are: {lagged}.")
        rest = rest.at[spelt[name]].set(jnp.log(level) if name in logs else level)
    return rest


def shock_values(scenario: Scenario, names: Sequence[str], otherwise: Array) -> Array:
    """Axes (period, shock), from period 1. `otherwise` has at least the scenario's periods."""
    for name, path in scenario.shocks.items():
        given = jnp.pad(jnp.asarray(path), (0, len(otherwise) - len(path)), constant_values=jnp.nan)
        column = names.index(name)
        otherwise = otherwise.at[:, column].set(jnp.where(jnp.isnan(given), otherwise[:, column], given))
    return otherwise


def only_surprises(solver: PathSolver, scenarios: list[Scenario]) -> Scenario:
    if len(scenarios) > 1 or scenarios[0].permanent:
        raise RbcjaxError(
            f"In {solver.name} every shock is a surprise, and no change is permanent or announced.",
            "Give one scenario with shocks alone, or solve by perfect foresight.",
        )
    return scenarios[0]


def bound_levels(bounds: Sequence[Complementarity], is_log: Sequence[bool], values: Values) -> Array:
    """Axes (lower or upper, bound), in the variables' own units. One that is absent is infinite."""
    columns = []
    for bound in bounds:
        column = []
        for level, absent in ((bound.lower, -jnp.inf), (bound.upper, jnp.inf)):
            number = absent if level is None else evaluated([level], values)[0]
            column.append(jnp.log(number) if level is not None and is_log[bound.variable] else number)
        columns.append(column)
    return jnp.array(columns, float).reshape(-1, 2).T
