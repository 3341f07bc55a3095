"""Which variables of a model with households are exogenous, and which parameters move which stage.

A solution has three stages: the steady state with the households' Jacobians, the equilibrium's response to
any path of the exogenous variables, and those paths. A stage that no free parameter moves is computed once.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal

from rbcjax.linalg.stacked import LAG, LEAD, NOW
from rbcjax.model.definition import Names, with_derived
from rbcjax.model.equations import Values
from rbcjax.model.households.sector import Sector, sector_in
from rbcjax.model.structural import StructuralModel

# What stands beside the three dates in an argument's key.
_SHOCK, _PARAMETER = 3, 4

Key = tuple[int, str]


class Structure(NamedTuple):
    """Variables and equations are given by their positions."""

    # These look only backwards, and hold whatever households do.
    exogenous: np.ndarray
    exogenous_equations: np.ndarray
    # Aggregates of the households that no equation reads. They follow from the rest.
    reported: np.ndarray
    core: np.ndarray
    core_equations: np.ndarray
    # The parameters that may move the households' steady state.
    moving_households: frozenset[str]
    # Those among them that reach it only through equations from which it is searched, as a persistence does.
    only_in_search: frozenset[str]
    # The parameters of the equations that are not exogenous.
    in_core: frozenset[str]


def _dependence(function: Callable[[dict[Key, Array]], list[Any]], keys: list[Key]) -> list[set[Key]]:
    """For each result, the arguments that it is computed from. An array counts as one thing."""
    jaxpr = jax.make_jaxpr(function)(dict.fromkeys(keys, 1.0)).jaxpr
    sources = {variable: {key} for variable, key in zip(jaxpr.invars, sorted(keys), strict=True)}

    def sources_of(atom: Any) -> set[Key]:
        return set() if isinstance(atom, Literal) else sources.get(atom, set())

    for equation in jaxpr.eqns:
        sources |= dict.fromkeys(equation.outvars, set().union(*map(sources_of, equation.invars)))
    return list(map(sources_of, jaxpr.outvars))


def _of_kind(arguments: dict[Key, Array], kind: int) -> Values:
    return {name: value for (own_kind, name), value in arguments.items() if own_kind == kind}


def _parameters_in(sources: list[set[Key]]) -> frozenset[str]:
    return frozenset(name for keys in sources for kind, name in keys if kind == _PARAMETER)


def _sources_of_equations(sector: Sector) -> list[set[Key]]:
    definition = sector.definition
    keys = [(date, name) for date in (LAG, NOW, LEAD) for name in definition.variables]
    keys += [(_SHOCK, name) for name in definition.shocks]
    keys += [(_PARAMETER, name) for name in definition.parameters]

    def residuals(arguments: dict[Key, Array]) -> list[Array]:
        values = with_derived(_of_kind(arguments, _PARAMETER), definition.derived, definition.parameters)
        dates = [Names(_of_kind(arguments, date), "variable") for date in (LAG, NOW, LEAD)]
        shocks = jnp.array([arguments[_SHOCK, name] for name in definition.shocks], float)
        return list(definition.named_residuals(dates, shocks, values).values())

    return _dependence(residuals, keys)


def _read_by_households(sector: Sector) -> frozenset[str]:
    """The parameters in their steps and income, in the targets, and in the steady state as stated."""

    def steady_state_and_steps(arguments: dict[Key, Array]) -> list[Any]:
        parameters = _of_kind(arguments, _PARAMETER)
        unknowns = sector.first_unknowns(parameters)
        values = sector.completed(parameters, unknowns)
        steady = sector.candidate(values, unknowns)
        steps = [
            block.policies(block.first_marginal_value(values), sector.levels(steady, block.inputs), values)
            for block in sector.blocks
        ]
        return [
            steady,
            [target(steady, values) for target in sector.targets],
            steps,
            [block.income(values) for block in sector.blocks],
        ]

    keys = [(_PARAMETER, name) for name in sector.definition.parameters if name not in sector.calibrated]
    return _parameters_in(_dependence(steady_state_and_steps, keys))


def _exogenous_block(is_read: np.ndarray, n_stated: int) -> tuple[np.ndarray, np.ndarray]:
    """Its equations and its variables. `is_read` has the axes (date, equation, variable)."""
    from scipy.sparse import csgraph, csr_array

    appears = np.asarray(is_read.any(axis=0))
    own_variable = csgraph.maximum_bipartite_matching(csr_array(appears), "column")
    nothing = np.zeros(0, int)
    if (own_variable < 0).any():
        return nothing, nothing
    is_endogenous = is_read[LEAD].any(axis=1) | (np.arange(len(appears)) >= n_stated)
    for _ in appears:
        is_endogenous |= appears[:, own_variable[is_endogenous]].any(axis=1)
    equations = np.flatnonzero(~is_endogenous)
    variables = np.sort(own_variable[equations])
    current = csr_array(is_read[NOW][np.ix_(equations, variables)])
    is_solvable = len(equations) > 0 and csgraph.structural_rank(current) == len(equations)
    return (equations, variables) if is_solvable else (nothing, nothing)


@lru_cache(maxsize=32)
def structure_of(model: StructuralModel) -> Structure:
    sector = sector_in(model.equations)
    names, sources = model.equations.variables, _sources_of_equations(sector)
    is_read = np.zeros((3, len(names), len(names)), bool)
    for row, keys in enumerate(sources):
        for date, name in keys:
            if date in (LAG, NOW, LEAD):
                is_read[date, row, names.index(name)] = True
    aggregates = sector.positions(sector.definition.aggregates)
    is_reported = ~np.asarray(is_read.any(axis=(0, 1)))[aggregates]
    own_rows = len(sources) + np.arange(len(aggregates))
    is_read[NOW, own_rows, aggregates] = True
    for own_row, inputs in sector.inputs_by_equation.items():
        is_read[NOW, own_row, inputs] = True
    exogenous_equations, exogenous = _exogenous_block(is_read, len(sources))
    everything = np.arange(len(names))
    read_by_households = _read_by_households(sector)
    in_search = _parameters_in(sources) - set(sector.calibrated) if len(sector.searched) else frozenset()
    in_core = _parameters_in([keys for row, keys in enumerate(sources) if row not in exogenous_equations])
    return Structure(
        exogenous=exogenous,
        exogenous_equations=exogenous_equations,
        reported=aggregates[is_reported],
        core=np.setdiff1d(everything, [*exogenous, *aggregates[is_reported]]),
        core_equations=np.setdiff1d(everything, [*exogenous_equations, *own_rows[is_reported]]),
        moving_households=read_by_households | in_search,
        only_in_search=in_search - read_by_households,
        in_core=in_core - set(sector.calibrated),
    )
