"""Draws a chart with Matplotlib, without touching pyplot's global state."""

import io
import logging
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from rbcjax.parameters.origin import Label
from rbcjax.report.panels import Panel, Points, Series
from rbcjax.report.tex_names import is_plain_formula, of_shocks
from rbcjax.runtime.text import printable
from rbcjax.statespace.bands import period_unit, standard_bands

# After Okabe and Ito: distinct under colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#8C6D31")
_GREY = "#777777"
_STYLE: Any = {
    "font.size": 10.5,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "legend.frameon": False,
    "svg.hashsalt": "rbcjax",
    "text.usetex": False,
    # Journals refuse the default kind of font.
    "pdf.fonttype": 42,
}


def _literal(text: object) -> str:
    """Matplotlib would read what stands between dollar signs as a formula."""
    return printable(str(text)).replace("$", r"\$")


def _formula(tex: str) -> str:
    """Empty if Matplotlib cannot set it."""
    if not is_plain_formula(tex):
        return ""
    try:
        MathTextParser("path").parse(f"${tex}$")
    except ValueError:
        return ""
    return f"${tex}$"


def _labelled(name: str, labels: Mapping[str, Label], width: int) -> str:
    """The long name, on lines of at most so many letters, and then the TeX name."""
    tex, long_name, _ = labels.get(name, Label())
    formula = _formula(tex)
    if not long_name:
        return formula or _literal(name)
    lines = "\n".join(map(_literal, textwrap.wrap(long_name, width, max_lines=2, placeholder="…")))
    # Matplotlib cannot set a formula beside a backslash that is to stay text.
    return f"{lines}, {formula}" if formula and "\\" not in long_name else lines


def _numbers(values: Points) -> np.ndarray:
    return np.array(values, float)


def _frequency_axis(axes: Axes, per_year: int, with_names: bool) -> None:
    axes.set_xlim(0, math.pi)
    axes.set_xticks(np.arange(5) * math.pi / 4, ["0", "π/4", "π/2", "3π/4", "π"])
    axes.set_xlabel("frequency, radians")
    for band, shade in zip(standard_bands(per_year), ("#E4E4E4", "#EAF2F8", "white"), strict=True):
        start, end = band.frequencies
        axes.axvspan(start, end, color=shade, linewidth=0, zorder=0)
        if with_names and end - start > 0.15:
            place = axes.get_xaxis_transform()
            name = band.name.replace("-", " ")
            axes.text(
                (start + end) / 2, 0.98, name, transform=place, ha="center", va="top", color=_GREY, size=9.5
            )
    periods = (32, 16, 10, 8, 6, 5, 4, 3, 2.5, 2) if with_names else (32, 8, 4, 3, 2)
    top = axes.secondary_xaxis("top")
    top.set_xticks([2 * math.pi / period for period in periods], [f"{p:g}" for p in periods])
    top.set_xlabel(f"period, {period_unit(per_year)}")


def _draw_map(axes: Axes, series: Series) -> None:
    axes.set_facecolor("#D9D9D9")
    values = np.ma.masked_invalid(_numbers(series.z))
    style: Any = {"vmin": series.low, "vmax": series.high, "shading": "nearest", "rasterized": True}
    mesh = axes.pcolormesh(_numbers(series.x), _numbers(series.y), values, **style)
    axes.figure.colorbar(mesh, ax=axes, label=_literal(series.label))


def _draw_series(axes: Axes, panel: Panel) -> dict[str, Any]:
    """Returns each label's handle for the legend."""
    handles: dict[str, Any] = {}
    bars = [series for series in panel.series if series.kind == "bars"]
    coloured, stacked = 0, np.zeros((2, 1))
    for series in panel.series:
        if series.kind == "map":
            _draw_map(axes, series)
            continue
        colour = PALETTE[(coloured if series.colour is None else series.colour) % len(PALETTE)]
        coloured += series.kind != "data"
        is_category = len(series.x) > 0 and isinstance(series.x[0], str)
        x, y = np.arange(len(series.x)) if is_category else _numbers(series.x), _numbers(series.y)
        if is_category:
            axes.set_xticks(x, [_literal(name) for name in series.x], rotation=45 * (len(x) > 8))
        spacing = float(np.diff(x).min()) if len(x) > 1 else 1.0
        handle: Any
        if series.kind == "bars":
            width = (0.7 if len(x) < 20 else 0.95) * spacing / len(bars)
            x = x + width * ([bar is series for bar in bars].index(True) - (len(bars) - 1) / 2)
            handle = axes.bar(x, y, width, color=colour, alpha=0.85)
        elif series.kind == "band":
            # Each band is drawn over the wider ones in a solid tint, so that it matches the legend.
            tint = 1 - (0.06 + 0.14 * series.z) * (1 - np.array(to_rgb(colour)))
            handle = axes.fill_between(
                x, _numbers(series.low), _numbers(series.high), color=tint, linewidth=0
            )
        elif series.kind == "shade":
            edges = np.column_stack([x - spacing / 2, x + spacing / 2]).ravel()
            height = axes.get_xaxis_transform()
            handle = axes.fill_between(
                edges, 0, np.repeat(y != 0, 2), transform=height, color=colour, alpha=0.2, linewidth=0
            )
        elif series.kind == "stack":
            bottom = np.where(y >= 0, stacked[0], stacked[1])
            if is_category:
                handle = axes.bar(x, y, 0.8, bottom, color=colour)
            else:
                handle = axes.fill_between(x, bottom, bottom + y, step="mid", color=colour, linewidth=0)
            stacked = stacked + np.array([np.maximum(y, 0), np.minimum(y, 0)])
        else:
            styles: dict[str, dict[str, Any]] = {
                "dashed": {"linestyle": (0, (4, 2))},
                "step": {"drawstyle": "steps-post"},
                "data": {"color": _GREY, "linewidth": 1.1},
                "trace": {"linewidth": 0.5, "alpha": 0.7},
                "points": {"linestyle": "", "marker": "o", "markersize": 5},
            }
            style: dict[str, Any] = {"color": colour, "linewidth": 1.9 if len(x) < 600 else 0.9}
            (handle,) = axes.plot(x, y, **style | styles.get(series.kind, {}))
        if series.low is not None and series.kind != "band":
            low, high = _numbers(series.low), _numbers(series.high)
            if series.kind in ("bars", "points"):
                axes.vlines(x, low, high, color="#222222", linewidth=1.3)
            else:
                band = axes.fill_between(x, low, high, color=handle.get_color(), alpha=0.2, linewidth=0)
                handle = (band, handle)
        if series.label:
            handles[series.label] = handle
        is_in_years = (
            len(x) > 1 and x.min() > 1000 and np.ptp(x) > 1 and np.allclose(12 * x, np.round(12 * x))
        )
        if not is_category and (np.all(x == np.round(x)) or is_in_years) and not panel.log_x:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
            axes.ticklabel_format(axis="x", useOffset=False)
    return handles


def _draw_panel(axes: Axes, panel: Panel, columns: int, labels: Mapping[str, Label]) -> dict[str, Any]:
    handles = _draw_series(axes, panel)
    title = _labelled(panel.title, labels, 84 // columns)
    axes.set(title=title, xlabel=_literal(panel.x_label), ylabel=_literal(panel.y_label))
    for is_log, set_scale, axis in (
        (panel.log_x, axes.set_xscale, axes.xaxis),
        (panel.log_y, axes.set_yscale, axes.yaxis),
    ):
        if is_log:
            set_scale("log")
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    if panel.zero_line:
        axes.axhline(0, color="#999999", linewidth=0.7, zorder=1)
    if panel.per_year is not None:
        axes.margins(y=0.12)
        _frequency_axis(axes, panel.per_year, columns == 1)
    return handles


def _column_count(panels: Sequence[Panel]) -> int:
    count = len(panels)
    if any(panel.per_year for panel in panels):
        return 1 if count <= 2 else 2
    return 2 if count == 4 else min(count, 3)


def draw(panels: Sequence[Panel], asked_columns: int | None, labels: Mapping[str, Label]) -> Figure:
    count, columns = len(panels), asked_columns or _column_count(panels)
    has_maps = any(series.kind == "map" for panel in panels for series in panel.series)
    rows = math.ceil(count / columns)
    height = (
        4.4 if count == 1 else rows * (3.3 if columns < 3 and (has_maps or not asked_columns) else 2.3) + 0.3
    )
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(9, height), layout="constrained")
        handles: dict[str, Any] = {}
        for j, panel in enumerate(panels):
            handles |= _draw_panel(figure.add_subplot(rows, columns, j + 1), panel, columns, labels)
        if len(handles) > 1:
            has_sources = any(series.kind == "stack" for panel in panels for series in panel.series)
            names = [_labelled(name, of_shocks(labels) if has_sources else labels, 50) for name in handles]
            longest = max(map(len, names))
            across = min(len(handles), max(1, 105 // (longest + 8)))
            figure.legend(handles.values(), names, loc="outside lower center", ncols=across)
    return figure


def as_image(panels: Sequence[Panel], columns: int | None, labels: Mapping[str, Label], format: str) -> bytes:
    """As 'svg' or 'pdf'. It has no date, so the same chart gives the same file."""
    image = io.BytesIO()
    metadata = {"Creator": None, "Date" if format == "svg" else "CreationDate": None}
    # It would remark on the dates in Matplotlib's own fonts as it embeds them.
    fonts_log = logging.getLogger("fontTools")
    level = fonts_log.level
    fonts_log.setLevel(logging.ERROR)
    try:
        with matplotlib.rc_context(_STYLE):
            draw(panels, columns, labels).savefig(image, format=format, dpi=150, metadata=metadata)
    finally:
        fonts_log.setLevel(level)
    return image.getvalue()
