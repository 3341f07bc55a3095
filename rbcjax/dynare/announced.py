"""The values that a file gives to exogenous variables in particular periods."""

from typing import NamedTuple

import numpy as np

from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.source import Place


class Announced(NamedTuple):
    """An entry of a shocks, mshocks or endval block."""

    name: str
    first: int
    # For the periods from `first` on. An entry of endval has one value, for good.
    values: tuple[float, ...]
    # 'values', 'add' or 'multiply'.
    operation: str
    place: Place
    learnt_in: int = 1
    is_permanent: bool = False

    def applied_to(self, earlier: np.ndarray) -> np.ndarray:
        values = np.array(self.values)
        return {"values": values, "add": earlier + values, "multiply": earlier * values}[self.operation]


def known_entries(entries: list[Announced | ModelError]) -> list[Announced]:
    """Only a path needs these values, so a fault has waited for one."""
    for entry in entries:
        if isinstance(entry, ModelError):
            raise entry
    return [entry for entry in entries if isinstance(entry, Announced)]
