"""The paths that a conditional forecast fixes, from what a user writes."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rbcjax.data.dates.calendar import sample_rows
from rbcjax.outputs.of_solution import structural_shocks
from rbcjax.outputs.predictive import ForecastPlan
from rbcjax.parameters.space import as_names
from rbcjax.runtime.errors import DataError, RbcjaxError, counted, listing, require_known
from rbcjax.statespace.time_domain_model import TimeDomainModel

Conditions: TypeAlias = Mapping[str, Any] | pd.DataFrame | str | Sequence[str] | None
# The variable, the period from 0 after the data, and the value.
_Entry: TypeAlias = tuple[str, int, float]

_EXAMPLES = "Write rate=1,1,0.5 for the first periods after the data, or rate:2026Q2:2026Q4=1 for a span."
# Under this share of their largest effect on a variable, shocks do not move it.
_NO_EFFECT = 1e-8


def _number(value: Any, variable: str) -> float:
    """NaN leaves a period free."""
    is_blank = value is None or (isinstance(value, str) and not value.strip())
    try:
        number = math.nan if is_blank else float(value)
    except (TypeError, ValueError):
        number = math.inf
    if math.isinf(number):
        raise RbcjaxError(f"The condition on {variable} has the value {value!r:.40}.", "Give finite numbers.")
    return number


def _periods(span: object, future: pd.Index) -> range:
    """Of one date or row number, or of 'first:last'."""
    for text in (f"{span}:{span}", str(span)):
        try:
            return range(len(future))[sample_rows(future, text)]
        except DataError:
            continue
    raise RbcjaxError(
        f"The condition's period {span} does not lie within the forecast, {future[0]} to {future[-1]}.",
        "Choose such a period, or a longer horizon. A value for a period that has data belongs in the data.",
    )


def _of_path(variable: str, path: Any, future: pd.Index) -> Iterator[_Entry]:
    is_dated = isinstance(path, pd.Series) and not path.index.equals(pd.RangeIndex(len(path)))
    if is_dated or isinstance(path, Mapping):
        for span, value in path.items():
            yield from ((variable, period, _number(value, variable)) for period in _periods(span, future))
        return
    values = np.ravel(np.array(path, object)).tolist()
    if len(values) > len(future):
        raise RbcjaxError(
            f"The path of {variable} has {len(values)} periods, and the forecast has {len(future)}.",
            "Shorten the path, or lengthen the horizon.",
        )
    yield from ((variable, period, _number(value, variable)) for period, value in enumerate(values))


def _of_text(text: str, future: pd.Index) -> Iterator[_Entry]:
    target, equals, written = text.rpartition("=")
    variable, _, span = (part.strip() for part in target.partition(":"))
    if not (equals and variable):
        raise RbcjaxError(f"The condition '{text}' cannot be read.", _EXAMPLES)
    values = written.split(",")
    if not span:
        yield from _of_path(variable, values, future)
        return
    periods = _periods(span, future)
    if len(values) not in (1, len(periods)):
        cause = f"The condition '{text}' has {len(values)} values for {counted(len(periods), 'period')}."
        raise RbcjaxError(cause, "Give one value for the whole span, or one for each period.")
    for period, value in zip(periods, np.resize(values, len(periods)).tolist(), strict=True):
        yield variable, period, _number(value, variable)


def _entries(conditions: Conditions, future: pd.Index) -> Iterator[_Entry]:
    if isinstance(conditions, Mapping | pd.DataFrame):
        for variable, path in conditions.items():
            yield from _of_path(str(variable), path, future)
    else:
        for text in [conditions] if isinstance(conditions, str) else conditions or ():
            yield from _of_text(str(text), future)


def _require_enough_shocks(variables: Sequence[str], shocks: tuple[str, ...], date: object) -> None:
    if len(variables) > len(shocks):
        raise RbcjaxError(
            f"In {date}, {len(variables)} variables are fixed ({listing(variables)}), and there "
            f"{'is' if len(shocks) == 1 else 'are'} only {counted(len(shocks), 'shock')} to move them "
            f"({listing(shocks)}).",
            "Fix fewer variables in that period, or name more shocks.",
        )


def _require_effects(
    model: TimeDomainModel,
    vector: np.ndarray,
    variables: Sequence[str],
    shocks: tuple[str, ...],
    date: object,
) -> None:
    system = model.solved(vector)
    rows = [system.variables.index(name) for name in variables]
    sizes = np.linalg.norm(np.asarray(system.shock_factor), axis=1)
    columns = [system.shocks.index(name) for name in shocks]
    if idle := [name for name, size in zip(shocks, sizes[columns], strict=True) if not size]:
        raise RbcjaxError(f"The shock {idle[0]} has no variance.", "Give it one, or name another shock.")
    on_impact, a_period_later = np.asarray(system.impulse_responses(2, unit_shocks=True))[:, rows] * sizes
    largest = np.abs(np.hstack([on_impact, a_period_later])).max(axis=1, keepdims=True)
    effects = on_impact[:, columns] / np.where(largest > 0, largest, 1)
    if unmoved := [
        name for name, row in zip(variables, effects, strict=True) if np.abs(row).max() < _NO_EFFECT
    ]:
        raise RbcjaxError(
            f"{unmoved[0]} does not respond within the period to {listing(shocks)}, so it cannot be fixed.",
            "Name a shock that moves it on impact.",
        )
    if np.linalg.svd(effects, compute_uv=False)[-1] < _NO_EFFECT:
        raise RbcjaxError(
            f"In {date}, {listing(shocks)} cannot move {listing(variables)} independently of each other.",
            "Fix fewer variables in that period, or name other shocks.",
        )


def conditioned(
    plan: ForecastPlan,
    model: TimeDomainModel,
    vector: np.ndarray | None,
    conditions: Conditions,
    shocks: str | Iterable[str] | None,
) -> ForecastPlan:
    """The plan with these conditions, once they are known to be possible, and at `vector` if there is one."""
    future = plan.index[plan.n_ragged :]
    fixed: dict[int, dict[str, float]] = {}
    for variable, period, value in _entries(conditions, future):
        require_known([variable], model.variables, "variable")
        if not math.isnan(value) and fixed.setdefault(period, {}).setdefault(variable, value) != value:
            raise RbcjaxError(f"{variable} is fixed at two values in {future[period]}.", "Keep one of them.")
    if not fixed:
        raise RbcjaxError("The conditions fix no value.", _EXAMPLES)
    available = structural_shocks(model)
    if not shocks and len(available) > 1:
        raise RbcjaxError(
            "A conditional forecast needs the shocks that bring its paths about.",
            f"Name them with --shocks, from: {listing(available)}.",
        )
    chosen = tuple(dict.fromkeys(as_names(shocks or available)))
    require_known(chosen, available, "shock")
    first_periods = {tuple(values): period for period, values in sorted(fixed.items(), reverse=True)}
    for variables, period in first_periods.items():
        _require_enough_shocks(variables, chosen, future[period])
        if vector is not None:
            _require_effects(model, vector, variables, chosen, future[period])
    shown = dict.fromkeys([*plan.variables, *(name for values in fixed.values() for name in values)])
    return replace(plan, variables=tuple(shown), fixed=fixed, shocks=chosen)
