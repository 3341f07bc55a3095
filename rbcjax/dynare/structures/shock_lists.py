"""M_.det_shocks and M_.surprise_shocks, which list the values of exogenous variables by period."""

from typing import Any

import numpy as np

from rbcjax.dynare.announced import Announced
from rbcjax.dynare.state import DETERMINISTIC, SHOCK, State
from rbcjax.dynare.structures.values import column, row
from rbcjax.matlab.joining import joined
from rbcjax.matlab.values import Fault, Structures, matrix, number, numbers, shape_of
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.source import Place


def _record(state: State, entry: Announced, is_surprise: bool) -> dict[str, Any]:
    kind = state.symbols[entry.name].kind
    is_constant = len(set(entry.values)) == 1
    record = {
        "exo_det": matrix(float(kind == DETERMINISTIC)),
        "exo_id": matrix(state.of_kind(kind).index(entry.name) + 1),
        "multiplicative": matrix(float(entry.operation == "multiply")),
        "periods": row(range(entry.first, entry.first + len(entry.values))),
        "value": column(entry.values[:1] if is_constant else entry.values),
    }
    return {field: record[field] for field in ("exo_id", "periods", "value")} if is_surprise else record


def shock_lists(state: State) -> dict[str, Any]:
    """A list is left out if it has an unknown value, or an entry that Dynare 5 cannot state."""
    fields = {}
    for field, entries in (("det_shocks", state.announced), ("surprise_shocks", state.surprises)):
        plain = [x for x in entries if isinstance(x, Announced) and x.learnt_in == 1 and x.operation != "add"]
        if len(plain) == len(entries):
            records = [_record(state, entry, field == "surprise_shocks") for entry in plain]
            fields[field] = joined(records, 0) if records else np.zeros((0, 0))
    return fields


def _entries(state: State, record: dict[str, Any], place: Place) -> list[Announced]:
    names = state.of_kind(DETERMINISTIC if number(record.get("exo_det", matrix(0))) else SHOCK)
    position, periods, values = (
        number(record["exo_id"]),
        numbers(record["periods"]).ravel(),
        numbers(record["value"]).ravel(),
    )
    if (
        position not in range(1, len(names) + 1)
        or len(values) not in (1, len(periods))
        or (periods % 1).any()
    ):
        raise ValueError
    name = names[int(position) - 1]
    operation = "multiply" if number(record.get("multiplicative", matrix(0))) else "values"
    values = np.broadcast_to(values, periods.shape)
    runs = np.split(np.arange(len(periods)), np.flatnonzero(np.diff(periods) != 1) + 1)
    return [
        Announced(name, int(periods[run[0]]), tuple(values[run].tolist()), operation, place)
        for run in runs
        if run.size
    ]


def set_shock_list(state: State, field: str, value: Any, place: Place) -> None:
    records = [] if 0 in shape_of(value) else value.listed() if isinstance(value, Structures) else [value]
    try:
        entries: list[Announced | ModelError] = [
            entry for record in records for entry in _entries(state, record, place)
        ]
    except (AttributeError, KeyError, ValueError):
        raise Fault(
            f"M_.{field} is not valid.", "Give each entry an exo_id, periods, and one value or one for each."
        ) from None
    if field == "surprise_shocks":
        state.surprises = entries
        return
    state.announced, state.shock_paths = [], {}
    state.announce(entries)
