"""The series of one source, found by name."""

import unicodedata
from dataclasses import dataclass, field

import pandas as pd

from rbcjax.runtime.errors import DataError, suggestion


def spelled(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split()).casefold()


@dataclass
class Columns:
    frame: pd.DataFrame
    # Further names, such as those in a row of codes.
    aliases: dict[str, str] = field(default_factory=dict)
    # Why a column cannot be read. That matters only if it is used.
    faults: dict[str, DataError] = field(default_factory=dict)
    # How results name the source.
    source: str = ""

    @property
    def names(self) -> list[str]:
        return [*self.frame.columns, *self.faults]

    def find(self, name: str) -> str | None:
        """The column of this name; letter case and spacing matter only if they tell two apart."""
        for known in ({own: own for own in self.names}, self.aliases):
            similar = {column for own, column in known.items() if spelled(own) == spelled(name)}
            if name in known or len(similar) == 1:
                return known[name] if name in known else similar.pop()
        return None

    def __getitem__(self, name: str) -> pd.Series:
        column = self.find(name)
        if column is None:
            raise DataError(f"There is no column named '{name}'.", suggestion(name, self.names))
        if column in self.faults:
            raise self.faults[column]
        return self.frame[column]

    def whole(self) -> pd.DataFrame:
        if self.faults:
            raise next(iter(self.faults.values()))
        return self.frame
