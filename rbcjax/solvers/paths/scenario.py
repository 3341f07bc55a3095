"""What happens to an economy, and when it is learnt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rbcjax.runtime import limits
from rbcjax.runtime.arrays import AnyArray, Scalar
from rbcjax.runtime.errors import RbcjaxError, require_known

ShockPath = Mapping[int, Scalar] | Sequence[Scalar] | AnyArray


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scenario:
    """What happens to an economy. Periods count from 1, and it is in its steady state before them.

    Any of its numbers may be traced, so that a path can be differentiated by them or batched over them.

    Args:
        shocks: For each shock, its values from period 1 on, or a dict of values by period. They are in the
            shock's own units, and not in standard deviations.
        permanent: The new levels of shocks or parameters, from the period `learnt_in` on for ever. Values
            in `shocks` come first, so they can put a change off.
        initial: The levels of variables in period 0. A name such as 'capital(-1)' gives an earlier one.
        learnt_in: The period in which all this is announced, to everyone's surprise.

    Examples:
        >>> boom = rbc.Scenario(shocks={"technology": {5: 0.01}})
        >>> cancelled = rbc.Scenario(shocks={"technology": {5: 0.0}}, learnt_in=5)
        >>> path = rbc.solve_path(rbc.load_model("hansen"), [boom, cancelled])
        >>> bool(path.deviations["consumption"][1] > 0)
        True
    """

    shocks: Mapping[str, ShockPath] = field(default_factory=dict)
    permanent: Mapping[str, Scalar] = field(default_factory=dict)
    initial: Mapping[str, Scalar] = field(default_factory=dict)
    learnt_in: int = field(default=1, metadata={"static": True})


def _numbers(given: Any, what: str, n_axes: int) -> Any:
    is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(given))
    try:
        numbers = jnp.asarray(given, float) if is_traced else np.asarray(given, float)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.ndim != n_axes or not (is_traced or np.isfinite(numbers).all()):
        wanted = "a list of finite numbers, or a dict of them by period" if n_axes else "one finite number"
        raise RbcjaxError(f"{what} is {repr(given)[:60]}.", f"Give {wanted}.")
    return numbers


def _by_period(name: str, given: ShockPath, first: int, last: int) -> AnyArray:
    """A value for each period, which is NaN where none is given."""
    values = _numbers(list(given.values()) if isinstance(given, Mapping) else given, f"The path of {name}", 1)
    periods = list(given) if isinstance(given, Mapping) else list(range(1, len(values) + 1))
    for period in periods:
        if not isinstance(period, int | np.integer) or period < 1:
            raise RbcjaxError(f"{name} has a value in period {period!r}.", "Count whole periods from 1.")
        if period > last:
            cause = f"{name} has a value in period {period}, and the path has only {last}."
            raise RbcjaxError(cause, "Ask for more periods.")
        if period < first:
            cause = (
                f"{name} has a value in period {period}, which is past when it is learnt in period {first}."
            )
            raise RbcjaxError(cause, f"Give values by period, from {first} on.")
    sources = np.zeros(last, int)
    sources[np.array(periods, int) - 1] = np.arange(1, len(periods) + 1)
    library = np if isinstance(values, np.ndarray) else jnp
    padded: AnyArray = library.concatenate([np.array([np.nan]), values])
    return padded[sources]


def arranged(
    scenarios: Scenario | Sequence[Scenario], shocks: Sequence[str], parameters: Sequence[str], periods: int
) -> list[Scenario]:
    """Checked, in the order in which they are learnt, the first in period 1, and with each path an array."""
    listed = [scenarios] if isinstance(scenarios, Scenario) else scenarios
    if not isinstance(listed, Sequence) or not all(isinstance(scenario, Scenario) for scenario in listed):
        raise RbcjaxError(
            f"{repr(scenarios)[:60]} is not a scenario.", "Pass one such as Scenario(shocks={'e': [0.01]})."
        )
    dates = [
        limits.Limit("The period learnt_in", 1, periods).check(scenario.learnt_in) for scenario in listed
    ]
    if len(set(dates)) < len(dates):
        raise RbcjaxError("Two scenarios are learnt in the same period.", "Join them into one.")
    by_date = {1: Scenario()}
    for date, scenario in zip(dates, listed, strict=True):
        require_known(scenario.shocks, shocks, "shock")
        require_known(scenario.permanent, [*shocks, *parameters], "shock or parameter")
        if scenario.initial and date > 1:
            raise RbcjaxError(
                f"The scenario of period {date} has initial values.", "Give them in that of period 1."
            )
        by_date[date] = replace(
            scenario,
            shocks={name: _by_period(name, path, date, periods) for name, path in scenario.shocks.items()},
            permanent={name: _numbers(x, f"The new {name}", 0) for name, x in scenario.permanent.items()},
            initial={name: _numbers(x, f"The initial {name}", 0) for name, x in scenario.initial.items()},
        )
    return [by_date[date] for date in sorted(by_date)]
