"""What `steady` leaves behind: Dynare then reads each variable as its steady state.

Most files never read those values, so they are worked out only on demand.
"""

from dataclasses import replace
from functools import cache, partial

from rbcjax.dynare.source import Place
from rbcjax.dynare.state import VARIABLE, State, Value, known
from rbcjax.runtime.errors import ModelError


def _searched(state: State, place: Place) -> dict[str, Value]:
    import jax
    import numpy as np

    import rbcjax.runtime.precision  # noqa: F401
    from rbcjax.dynare.system import System

    system = System(replace(state, options={}), place)
    values = {name: known(state.current(name)) for name in system.parameters_in(system.static)}
    found = np.asarray(jax.jit(system.steady_state(system.closed_form()))(values)[0])
    levels: dict[str, Value] = dict(zip(system.declared, found.tolist(), strict=False))
    residuals = [known(state.evaluate(residual, {**values, **levels})) for residual in system.static]
    if not np.abs(residuals).max() < 1e-6 * max(1, np.abs(found).max()):
        raise place.error(
            "No steady state was found here, and a later value needs it.", "Give better initval values."
        )
    return levels


def _steady_values(state: State, place: Place, names: list[str]) -> dict[str, Value]:
    try:
        if state.closed_form is None:
            return _searched(state, place)
        return {name: state.evaluate(state.closed_form[name]) for name in names}
    except ModelError as error:
        return dict.fromkeys(names, error)


def await_steady_state(state: State, place: Place, *kinds: str) -> None:
    """From here on, names of these kinds have their steady-state values."""
    if state.closed_form is None:
        names = state.of_kind(VARIABLE) * (VARIABLE in kinds)
    else:
        names = [name for name in state.of_kind(*kinds) if name in state.closed_form]
    if names:
        state.awaiting |= dict.fromkeys(names, cache(partial(_steady_values, state.snapshot(), place, names)))
    if VARIABLE in kinds:
        state.values_at_steady = {name: state.values[name] for name in state.symbols if name in state.values}
