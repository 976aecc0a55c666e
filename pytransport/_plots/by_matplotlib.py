"""Draws charts with matplotlib. Files are drawn without pyplot, so no screen is needed."""

import io
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter
from PIL import Image

from .._base.checks import shown
from .._files.dat import one_line
from .chart import Chart, Sheet

_DASHES = ["-", (0, (5, 1.5)), (0, (1, 1)), (0, (6, 1.5, 1, 1.5)), (0, (3, 1)), (0, (9, 2))]
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 2},
    "reference": {"linewidth": 1, "zorder": 1.9},
    "markers": {"linestyle": "", "markerfacecolor": "none", "markeredgewidth": 1.4},
    "dots": {"linestyle": "", "marker": ".", "markersize": 5},
    "joined": {"linewidth": 1.6, "markersize": 5},
}


def draw(chart: Chart, ax: Axes | None) -> Axes:
    """On the user's Axes, or on a new one that pyplot can show."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes or None, not {shown(ax)}")
    _draw_curves(chart, ax)
    _draw_frame(chart, ax)
    ax.legend(loc="best" if chart.curves[0].x.size < 10**5 else "upper right")
    return ax


def _literal(text: str) -> str:
    """Dollars would start mathematics, and a leading underscore hides a legend's entry."""
    text = one_line(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def _draw_curves(chart: Chart, ax: Axes) -> list[Artist]:
    drawn: list[Artist] = []
    dashes, markers = cycle(_DASHES), cycle("os^Dv<>")
    for curve in chart.curves:
        style: dict[str, Any] = {"color": curve.colour, "label": _literal(curve.label)}
        if curve.style in ("line", "joined", "dots"):
            style["linestyle"] = next(dashes)
        if curve.style in ("markers", "joined"):
            style["marker"] = next(markers)
        drawn += ax.plot(curve.x, curve.y, **style | _STYLES[curve.style])
    if chart.notes:
        box = {"facecolor": "white", "edgecolor": "0.6", "alpha": 0.9}
        text = "\n".join(map(_literal, chart.notes))
        x, y, align = chart.notes_place
        place: dict[str, Any] = {"ha": align, "va": "top", "transform": ax.transAxes}
        drawn.append(ax.text(x, y, text, bbox=box, in_layout=False, **place))
    return drawn


def _draw_frame(chart: Chart, ax: Axes) -> None:
    ax.set(xlabel=_literal(chart.xlabel), ylabel=_literal(chart.ylabel))
    ax.set_title(_literal(chart.title), y=1)
    if chart.logarithmic:  # the grids of a convergence study span too little for decades
        ax.set(xscale="log", yscale="log")
        ax.set_xticks(np.unique(np.concatenate([curve.x for curve in chart.curves])))
        ax.xaxis.set_major_formatter(ScalarFormatter())
        ax.xaxis.set_minor_formatter(NullFormatter())
    if chart.ylim:
        ax.set_ylim(chart.ylim)
    ax.yaxis.get_offset_text().set(x=-0.01, horizontalalignment="right")  # clear of the title
    ax.grid(visible=True, alpha=0.25)


def _figure(sheet: Sheet) -> Figure:
    figure = Figure(figsize=sheet.inches, dpi=100)
    handles: dict[str, Artist] = {}
    for place, chart in enumerate(sheet.charts, start=1):
        ax = figure.add_subplot(sheet.rows, sheet.columns, place)
        for curve, line in zip(chart.curves, _draw_curves(chart, ax), strict=False):
            if curve.label and (curve.label not in handles or curve.style != "dots"):
                handles[curve.label] = line
        _draw_frame(chart, ax)
    width, height = sheet.inches
    figure.suptitle(_literal(sheet.title), y=1 - 0.1 / height, fontsize="x-large")

    # One legend under the charts, where it hides no curve.
    fitting = max(1, int(11 * width) // (max(map(len, handles), default=0) + 6))
    lines = -(-len(handles) // fitting)
    if handles:
        below: dict[str, Any] = {"loc": "lower center", "frameon": False, "fontsize": 11}
        figure.legend(handles=list(handles.values()), ncols=-(-len(handles) // lines), **below)

    # Margins in inches: an automatic layout would take longer than all the drawing.
    left, right, top, bottom = 0.9, 0.2, 0.75 if sheet.title else 0.4, 0.7 + 0.25 * lines
    across = (width - left - right + 0.8) / sheet.columns - 0.8
    down = (height - top - bottom + 0.85) / sheet.rows - 0.85
    figure.subplots_adjust(
        *(left / width, bottom / height, 1 - right / width, 1 - top / height),
        *(0.8 / across, 0.85 / down),
    )
    return figure


def picture(sheet: Sheet, kind: str) -> bytes:
    """`kind` is png, svg or pdf."""
    buffer = io.BytesIO()
    _figure(sheet).savefig(buffer, format=kind, dpi=120)
    return buffer.getvalue()


def frames(sheets: Sequence[Sheet]) -> Iterator[Image.Image]:
    """The first sheet's axes and legend are drawn once; the curves and titles each time."""
    figure = _figure(sheets[0])
    canvas: Any = FigureCanvasAgg(figure)
    heading = figure.texts[0]
    heading.set_text("")
    for ax in figure.axes:
        ax.autoscale(enable=False)
        ax.title.set_text("")
        for artist in [*ax.lines, *ax.texts]:
            artist.remove()
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    for sheet in sheets:
        canvas.restore_region(background)
        heading.set_text(_literal(sheet.title))
        figure.draw_artist(heading)
        for ax, chart in zip(figure.axes, sheet.charts, strict=True):
            ax.title.set_text(_literal(chart.title))
            ax.draw_artist(ax.title)
            for artist in _draw_curves(chart, ax):
                ax.draw_artist(artist)
                artist.remove()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
