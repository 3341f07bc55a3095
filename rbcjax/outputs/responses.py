"""Impulse responses."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.process import LinearProcess
from rbcjax.statespace.system import StateSpace

# The periods that the report of an estimate shows.
REPORTED_HORIZON = 24


class Responses(NamedTuple):
    # Axes (period from 0, variable, shock).
    paths: np.ndarray
    variables: tuple[str, ...]
    shocks: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """A table with a column for each (shock, variable)."""
        columns = pd.MultiIndex.from_product([self.shocks, self.variables], names=["shock", "variable"])
        periods = pd.RangeIndex(len(self.paths), name="period")
        return pd.DataFrame(self.paths.mT.reshape(len(periods), -1), periods, columns)


def impulse_responses(process: LinearProcess, horizon: int = REPORTED_HORIZON) -> Responses:
    """The responses to shocks of one standard deviation."""
    if isinstance(process, MovingAverage):
        paths = np.asarray(process.responses)[:horizon] @ np.asarray(process.shock_factor)
        return Responses(
            np.pad(paths, [(0, horizon - len(paths)), (0, 0), (0, 0)]), process.variables, process.shocks
        )
    if not isinstance(process, StateSpace):
        return Responses(np.asarray(process.impulse_responses(horizon)), process.variables, process.shocks)
    # These few products take less time on the host than compiling them would.
    transition, impact, loading, direct, factor = map(
        np.asarray,
        (process.transition, process.impact, process.loading, process.direct, process.shock_factor),
    )
    paths = [direct @ factor]
    states = impact @ factor
    for _ in range(horizon - 1):
        paths.append(loading @ states)
        states = transition @ states
    return Responses(np.array(paths), process.variables, process.shocks)
