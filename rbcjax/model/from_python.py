"""Checks a model that is written in Python, and builds it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from rbcjax.model.definition import (
    Definition,
    EquationFunction,
    Size,
    ValueFunction,
    require_distinct,
    shock_size,
)
from rbcjax.model.equations import ShockSize
from rbcjax.model.households.block import Households
from rbcjax.model.households.building import blocks_of, with_households
from rbcjax.model.structural import StructuralModel
from rbcjax.parameters.declarations import Declaration
from rbcjax.parameters.space import ParameterSpace, as_names
from rbcjax.runtime import limits
from rbcjax.runtime.errors import ModelError, require_known
from rbcjax.statespace.bands import QUARTERLY

Key = TypeVar("Key")
Pair = tuple[str, str]


def require_dicts(shocks: object, parameters: object) -> None:
    if not isinstance(shocks, Mapping) or not isinstance(parameters, Mapping):
        raise ModelError(
            "`shocks` and `parameters` must be dicts.",
            "Write them as in shocks={'e': 'sigma'}, parameters={'sigma': 0.01}.",
        )


def _pairs_of_errors(pairs: list[Pair], shocks: Collection[str], with_error: Collection[str]) -> set[Pair]:
    """The correlations that are between measurement errors. All the others must be between shocks."""
    of_errors = {pair for pair in pairs if set(pair) <= set(with_error) - set(shocks)}
    require_known([shock for pair in pairs if pair not in of_errors for shock in pair], shocks, "shock")
    if len({frozenset(pair) for pair in pairs if len(set(pair)) == 2}) < len(pairs):
        raise ModelError(
            "A correlation is given twice, or not for two shocks.", "Give each pair of different shocks once."
        )
    return of_errors


def written_model(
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
    correlations: Mapping[Pair, Size] | None = None,
    measurement_errors: Mapping[str, Size] | None = None,
    observables: str | Iterable[str] = (),
    free: str | Iterable[str] = (),
    name: str = "model",
    per_year: int = QUARTERLY,
    households: Households | Sequence[Households] = (),
) -> StructuralModel:
    """The arguments are those of `Model`."""
    require_dicts(shocks, parameters)
    limits.PER_YEAR.check(per_year)
    names = as_names(variables)
    space = ParameterSpace(parameters)
    if not names:
        raise ModelError("The model has no variables.", "Name at least one.")
    for declared in (names, shocks, [*space, *space.simplexes]):
        require_distinct(declared)
    in_logs = as_names(logs)
    trends = dict(trends or {})
    require_known([*in_logs, *trends.values(), *(measurement_errors or ())], names, "variable")
    require_known(trends, in_logs, "variable in logs")
    of_errors = _pairs_of_errors(list(correlations or ()), shocks, measurement_errors or ())

    def sizes(given: Mapping[Key, Size] | None) -> dict[Key, ShockSize]:
        return {key: shock_size(size, space) for key, size in (given or {}).items()}

    definition = Definition(
        names, sizes(shocks), space, frozenset(in_logs), equations, derived, steady_state, guess or {}
    )
    blocks = blocks_of(households, definition)
    definition = replace(
        definition,
        aggregates=tuple(name for block in blocks for name in block.aggregates),
        household_inputs=tuple(name for block in blocks for name in block.inputs),
    )
    inspected = definition.inspected(
        trends=trends, correlations=sizes(correlations), measurement_errors=sizes(measurement_errors)
    )
    inspected = replace(
        inspected,
        correlations={pair: size for pair, size in inspected.correlations.items() if pair not in of_errors},
        error_correlations={pair: size for pair, size in inspected.correlations.items() if pair in of_errors},
    )
    if blocks:
        inspected = with_households(inspected, definition, blocks)
    space = ParameterSpace(parameters, dict.fromkeys(inspected.derived, "the model, from other parameters"))
    return StructuralModel(name, inspected, space, as_names(observables), space.expand(free), per_year)
