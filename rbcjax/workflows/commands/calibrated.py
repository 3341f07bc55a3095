"""Solves the model at the values in force. A loop over parameter values compiles it once."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import combinations

import jax
import numpy as np
from jax import Array

from rbcjax.dynare.build import calibration_state, model_at
from rbcjax.dynare.calibration import calibration
from rbcjax.dynare.state import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE, Covariance, State, Value, known
from rbcjax.dynare.steady_matlab import steady_state_file
from rbcjax.dynare.structures.covariances import covariance_matrix, fixed_size
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.model.equations import GUESS, Values
from rbcjax.model.structural import StructuralModel
from rbcjax.runtime.source import Place
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.solvers.perturbation.blanchard_kahn import explain
from rbcjax.solvers.perturbation.first_order import Linearisation, linearise, solve_linear
from rbcjax.solvers.perturbation.solvers import HigherOrder
from rbcjax.solvers.pruned_solution import Expansion, expansion_at
from rbcjax.solvers.solution import Solution
from rbcjax.statespace.system import StateSpace

UNIT_ROOT = 0.99999


@dataclass(frozen=True)
class SharedFormulas:
    """Models that differ only in their values and their guess are equal here, and so share their code."""

    digest: str
    model: StructuralModel = field(compare=False)


@Direct
def _linearised(formulas: SharedFormulas, values: Values) -> Linearisation:
    return linearise(formulas.model.equations, values)


@Direct
def _solved(formulas: SharedFormulas, linear: Linearisation) -> tuple[StateSpace, Array]:
    return solve_linear(formulas.model.equations, linear)


@partial(Direct, static_argnums=(0, 1))
def _expanded(formulas: SharedFormulas, solver: HigherOrder, linear: Linearisation) -> Expansion:
    return expansion_at(solver, formulas.model, linear)


def _with_numeric_sizes(state: State) -> State:
    """Every standard deviation and correlation becomes a number, so that none is compiled into the model."""
    names = [name for name in state.of_kind(SHOCK, VARIABLE) if name in state.sizes]
    matrix = covariance_matrix(state, names)
    deviations = np.sqrt(np.diag(matrix))
    sizes = {
        name: fixed_size(state, float(deviation), state.sizes[name].place)
        for name, deviation in zip(names, deviations, strict=True)
    }
    covariances, correlations = dict(state.covariances), dict(state.correlations)
    for first, second in combinations(range(len(names)), 2) if covariances else ():
        pair = tuple(sorted((names[first], names[second])))
        if pair in covariances and (scale := deviations[first] * deviations[second]):
            correlation = matrix[first, second] / scale
            if math.isclose(abs(correlation), 1, rel_tol=1e-14):
                correlation = np.sign(correlation)
            correlations[pair] = fixed_size(state, float(correlation), covariances[pair].size.place)
            covariances[pair] = Covariance(correlations[pair], tuple(map(sizes.get, pair)))
    return replace(state, sizes=sizes, covariances=covariances, correlations=correlations)


def _form_of(state: State) -> tuple[object, ...]:
    """All that a model is built from, but for the values of its parameters and the start of a search."""
    initial = [state.assigned(name) for name in state.of_kind(VARIABLE)]
    return (
        [state.current(name) for name in state.of_kind(SHOCK, DETERMINISTIC)],
        any(value != 0 for value in initial) if state.closed_form is None else initial,
        [isinstance(state.current(name), float) for name in state.of_kind(PARAMETER)],
        list(state.sizes),
        list(state.covariances),
        state.options.keys() & {"loglinear", "nocheck", "diffuse_filter"},
        dict(state.unapplied),
        set(state.shadowed),
        list(state.lower_entries),
    )


def _model_at(state: State) -> tuple[StructuralModel, SharedFormulas]:
    """Building a model takes longer than solving it, so the last one serves again if only values differ."""
    form, last = _form_of(state), state.derived.get("last model")
    # A steady-state file may read any value, and a covariance that is no correlation stands in the formulas.
    is_reusable = steady_state_file(state) is None and all(
        entry.sizes == tuple(map(state.sizes.get, pair)) for pair, entry in state.covariances.items()
    )
    if last is not None and is_reusable and last[0] == form:
        _, model, formulas = last
        parameters = calibration(state, set(), set(model.parameters.computed)).parameters
        if parameters.keys() == model.parameters.keys():
            return model.with_values({name: entry.value for name, entry in parameters.items()}), formulas
    model = model_at(state).structural.in_exact_form()
    formulas = SharedFormulas(replace(model.equations, guess=()).digest(), model)
    if is_reusable:
        state.derived["last model"] = form, model, formulas
    return model, formulas


def rows_of(system: StateSpace, variables: tuple[str, ...]) -> StateSpace:
    """As `select`, on the host, where no list of variables needs compiling."""
    rows = np.array([system.variables.index(name) for name in variables], int)
    by_variable = ("loading", "direct", "mean", "measurement_std")
    return replace(system, variables=variables, **{name: getattr(system, name)[rows] for name in by_variable})


class Calibrated:
    """The model has the helper variables that hold to any order, as Dynare's has."""

    def __init__(self, state: State, with_errors: bool = False) -> None:
        self.state = state
        structural, self.formulas = _model_at(calibration_state(_with_numeric_sizes(state), with_errors))
        self.model = Model._of(structural)
        self.equations = structural.equations

    def _guess(self) -> np.ndarray:
        """Dynare searches from the last steady state, or else from initval."""
        state = self.state
        values = {name: state.current(name) for name in state.of_kind(VARIABLE)}
        return np.array([x if isinstance(x, float) else known(state.assigned(n)) for n, x in values.items()])

    @cached_property
    def linear(self) -> Linearisation:
        """At the candidate for the steady state, whether or not it is one."""
        space = self.model.parameters
        values = dict(zip(space, space.defaults, strict=True))
        if not self.equations.is_closed_form:
            values[GUESS] = self._guess()
        linear: Linearisation = jax.tree.map(np.asarray, _linearised(self.formulas, values))
        return linear

    @cached_property
    def levels(self) -> dict[str, float]:
        """The steady state of every variable, with logs undone."""
        if not self.linear.holds.all():
            raise explain(self.equations, self.linear, Status.NO_STEADY_STATE)
        steady = zip(self.equations.variables, self.linear.steady.tolist(), strict=True)
        return {name: math.exp(value) if name in self.equations.logs else value for name, value in steady}

    @property
    def derived(self) -> dict[str, float]:
        """The parameters that are set with the steady state."""
        given = self.model.parameters.named(self.model.parameters.defaults)
        values = {name: value.item() for name, value in self.linear.values.items()}
        return {name: value for name, value in values.items() if given.get(name) != value}

    @cached_property
    def system(self) -> StateSpace:
        """The first-order solution for every variable, the helpers too."""
        system, code = jax.tree.map(np.asarray, _solved(self.formulas, self.linear))
        if code.item() != Status.OK:
            raise explain(self.equations, self.linear, Status(code.item()))
        assert isinstance(system, StateSpace)
        return system

    @cached_property
    def has_unit_roots(self) -> bool:
        return bool(np.any(np.abs(np.linalg.eigvals(self.system.transition)) > UNIT_ROOT))

    def solution(self) -> Solution:
        params = self.model.parameters.named(self.model.parameters.defaults)
        system = rows_of(self.system, self.model.variables)
        return Solution(self.model, params, system, _values=params | self.derived)

    def expansion(self, solver: HigherOrder) -> Expansion:
        expansion: Expansion = _expanded(self.formulas, solver, self.linear)
        return expansion

    def leave_parameters(self, target: State, place: Place) -> None:
        """As in Dynare, those that the steady state sets stay so."""
        parameters = target.of_kind(PARAMETER)
        for name, value in self.linear.values.items():
            if name in parameters and math.isfinite(value.item()) and target.current(name) != value.item():
                target.store(name, value.item(), place)

    def leave_steady_state(self, target: State) -> None:
        levels: dict[str, Value] = {name: self.levels[name] for name in target.of_kind(VARIABLE)}
        target.settle(levels)
        target.shows_logs = False
        target.values_at_steady = {
            name: target.values[name] for name in target.symbols if name in target.values
        }
