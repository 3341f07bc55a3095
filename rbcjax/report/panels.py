"""The parts of a chart, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

# Numbers, or text for categories. A saved report has lists, with None for a missing number.
Points: TypeAlias = Any


@dataclass(frozen=True)
class Series:
    """One curve, set of bars or map in a `Panel`.

    Args:
        label: Its name in the legend.
        x: Numbers, or text for categories.
        y: A value for each x.
        kind: How it is drawn. 'shade' tints the background wherever y is not zero.
        low: The lower end of a range around y. For a map, the value of the lowest colour.
        high: The upper end.
        z: For a map, the value at each (y, x), or None where there is none. For a band, its depth in a fan.
        colour: A position in the palette; by default the next one.

    Examples:
        >>> bars = rbc.Series("weights", ["phi1", "phi2"], [0.4, 0.6], "bars")
    """

    label: str
    x: Points
    y: Points
    kind: Literal[
        "line", "dashed", "step", "data", "trace", "bars", "stack", "points", "map", "band", "shade"
    ] = "line"
    low: Points = None
    high: Points = None
    z: Points = None
    colour: int | None = None

    def __post_init__(self) -> None:
        # A pandas Series would be saved by its labels.
        for name in ("x", "y", "low", "high", "z"):
            if hasattr(getattr(self, name), "to_numpy"):
                object.__setattr__(self, name, getattr(self, name).to_numpy())


@dataclass(frozen=True)
class Panel:
    """One pair of axes in a `Chart`.

    Args:
        series: What is drawn in it.
        title: What is shown above it.
        x_label: The name of the horizontal axis.
        y_label: The name of the vertical axis.
        log_x: Whether the horizontal axis is logarithmic.
        log_y: Whether the vertical one is.
        zero_line: Whether zero is marked.
        per_year: The number of periods in a year. If given, x is a frequency, and bands are shaded.

    Examples:
        >>> panel = rbc.Panel([rbc.Series("spectrum", [0.1, 1, 3], [9, 2, 1])], log_y=True, per_year=4)
    """

    series: Sequence[Series]
    title: str = ""
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    log_y: bool = False
    zero_line: bool = False
    per_year: int | None = None
