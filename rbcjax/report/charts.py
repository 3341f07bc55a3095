"""Charts as plain data, so that a saved result can be drawn again without its model."""

from __future__ import annotations

import base64
import html
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from rbcjax.report.panels import Panel, Series
from rbcjax.report.tables import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Chart:
    """A figure as data, so that a saved result can be drawn again without its model.

    Args:
        name: What programs find it by.
        title: What is shown above it.
        panels: Its parts.
        caption: What is shown below it.
        columns: The number of panels in a row; by default what suits their number.

    Examples:
        >>> chart = rbc.Chart("decay", "Decay", [rbc.Panel([rbc.Series("x", [0, 1, 2], [1, 0.5, 0.25])])])
        >>> chart.figure().savefig("decay.png")
    """

    name: str
    title: str
    panels: Sequence[Panel]
    caption: str = ""
    columns: int | None = None

    def figure(self) -> Figure:
        """Draw it as a Matplotlib figure."""
        from rbcjax.report.drawing import draw

        return draw(self.panels, self.columns)

    def _repr_html_(self) -> str:
        return f'<img src="{self._image()}" alt="{html.escape(self.title)}" style="max-width: 100%">'

    def _image(self) -> str:
        """As an image, not inline, an SVG can neither run scripts nor clash with another's ids."""
        from rbcjax.report.drawing import as_svg

        return "data:image/svg+xml;base64," + base64.b64encode(as_svg(self.panels, self.columns)).decode()

    def to_record(self) -> dict[str, Any]:
        return dict(plain(asdict(self)))

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Chart:
        panels = [
            Panel(**panel | {"series": [Series(**series) for series in panel["series"]]})
            for panel in record["panels"]
        ]
        return cls(record["name"], record["title"], panels, record["caption"], record["columns"])
