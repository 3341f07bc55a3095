"""Reads a file of moments with their values."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from rbcjax.moments.statistics import Statistic
from rbcjax.runtime.errors import DataError, RbcjaxError
from rbcjax.runtime.storage import read_at_most

MOST_BYTES = 2**20
_REMEDY = "Write a line for each moment, as in: response(output, eta, 0), 0.008, 0.001"
_LINE = re.compile(r'\s*"?([^()"]*\([^()]*\)(?:\s*@[^\s,;"]+)?)"?\s*([,;\s])(.*)')


def read_targets(path: Path) -> pd.DataFrame:
    """Lines of a moment, its `value` and optionally its `std_error`, under an optional header."""
    raw = read_at_most(path, MOST_BYTES + 1, DataError)
    if len(raw) > MOST_BYTES:
        raise DataError(f"{path} is over {MOST_BYTES:,} bytes.", _REMEDY)
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip(" \t,;")]
    rows: dict[str, list[float]] = {}
    for number, line in lines[bool(lines) and not re.search(r"\d", lines[0][1]) :]:
        try:
            name, values = _row(line)
        except RbcjaxError as error:
            raise DataError(f"{path}, line {number}: {error.cause}", error.remedy) from None
        if name in rows or len(values) != len(next(iter(rows.values()), values)):
            fault = f"{name} is given twice" if name in rows else "only some lines have a standard error"
            raise DataError(f"{path}, line {number}: {fault}.", _REMEDY)
        rows[name] = values
    if not rows:
        raise DataError(f"{path} holds no moments.", _REMEDY)
    return pd.DataFrame.from_dict(rows, orient="index").rename(columns={0: "value", 1: "std_error"})


def _row(line: str) -> tuple[str, list[float]]:
    try:
        if match := _LINE.fullmatch(line):
            # Where commas do not part the fields, they are decimal marks.
            rest = match[3].replace('"', "").replace(",", " " if match[2] == "," else ".")
            values = [float(word) for word in rest.replace(";", " ").split()]
            if len(values) in (1, 2) and np.isfinite(values).all() and min(values[1:], default=1) > 0:
                return str(Statistic.parse(match[1])), values
    except RbcjaxError:
        raise
    except ValueError:
        pass
    raise DataError("this is not a moment with its value and a positive standard error.", _REMEDY)
