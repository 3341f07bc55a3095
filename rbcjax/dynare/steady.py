"""What `steady` leaves behind: Dynare then reads each variable as its steady state.

Most files never read those values, so they are worked out only on demand.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from rbcjax.dynare.state import VARIABLE, State, Value, known
from rbcjax.dynare.steady_matlab import closed_form_of
from rbcjax.model.stages import stages_behind
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.once import Once
from rbcjax.runtime.source import Place


def _searched(state: State, place: Place) -> dict[str, Value]:
    import rbcjax.runtime.precision  # noqa: F401
    from rbcjax.dynare.planner_system import steady_state_of
    from rbcjax.dynare.system import System
    from rbcjax.linalg.direct.dispatch import Direct

    system = System(replace(state, options={}), place)
    given = system.given or {}
    read = [name for name in system.parameters_in(system.static) if name not in given]
    read += system.parameters_in(list(given.values()))
    found, values = Direct(steady_state_of(system)[0], ())(
        {name: known(state.current(name)) for name in read}
    )
    if not Direct(system.is_steady, ())(found[: len(system.declared)], values):
        raise place.error(
            "No steady state was found here, and a later value needs it.", "Give better initval values."
        )
    levels = dict(zip(system.declared, found.tolist(), strict=False))
    return {name: value.item() for name, value in values.items()} | levels


def _staged(state: State, place: Place, names: list[str]) -> dict[str, Value]:
    import rbcjax.runtime.precision  # noqa: F401
    from rbcjax.dynare.system import System
    from rbcjax.linalg.direct.dispatch import Direct

    system = System(replace(state, options={}), place)
    read, program = system.given_values([(system.closed_form() or {})[name] for name in names])
    found = Direct(program, ())(np.array([known(state.current(name)) for name in read], float)).tolist()
    if not np.isfinite(found).all():
        raise place.error(
            "No steady state was found here, and a later value needs it.", "Check the parameters."
        )
    return dict(zip(names, found, strict=True))


def _steady_values(state: State, place: Place, given: dict[str, int] | None) -> dict[str, Value]:
    try:
        if given is None or state.policy.multipliers:
            return _searched(state, place)
        if stages_behind(state.graph, state.stages, [*given.values()])[0]:
            return _staged(state, place, [*given])
        return {name: state.evaluate(node) for name, node in given.items()}
    except ModelError as error:
        return dict.fromkeys(state.symbols, error)


def await_steady_state(state: State, place: Place, *kinds: str) -> None:
    """From here on, names of these kinds have their steady-state values."""
    if (given := closed_form_of(state)[0]) is None:
        names = state.of_kind(VARIABLE) * (VARIABLE in kinds)
    else:
        names = [name for name in state.of_kind(*kinds) if name in given]
        given = {name: given[name] for name in names}
        if state.policy.multipliers and VARIABLE in kinds:
            names += state.of_kind(VARIABLE)
    if names:
        state.awaiting |= dict.fromkeys(names, Once(partial(_steady_values, state.snapshot(), place, given)))
    if VARIABLE in kinds:
        state.values_at_steady = {name: state.values[name] for name in state.symbols if name in state.values}
