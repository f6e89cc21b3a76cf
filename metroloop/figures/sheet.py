"""The layout of figures that have stations down the side: a title, a key, and panels.

It is worked out in inches, which is exact, and quicker than a layout engine's extra drawing.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from metroloop.figures.stations import Stations
from metroloop.figures.style import RULE, StyledFigure, text_width

FOOT_IN, RIGHT_IN = 0.52, 0.2
_TITLE_IN, _KEY_ROW_IN, _HEADING_IN = 0.3, 0.2, 0.24
_LEAST_PANEL_IN = 1.45
_MARKERS = {"dot": "o", "ring": "o", "cross": "X", "tick": "|", "diamond": "D"}


class Key(NamedTuple):
    """One way of drawing, and what it stands for."""

    label: str
    colour: str
    shape: Literal["line", "dashes", "area", "dot", "ring", "cross", "tick", "diamond"] = "line"
    size: float = 1.5  # a line's width, or a marker's, in points

    @property
    def style(self) -> dict[str, Any]:
        """The options that make `Axes.plot` draw this."""
        if self.shape not in _MARKERS:
            dashes = (0, (3, 2)) if self.shape == "dashes" else "-"
            return {"color": self.colour, "linewidth": self.size, "linestyle": dashes}
        hollow = self.shape in ("ring", "tick")
        return {
            "linestyle": "none",
            "marker": _MARKERS[self.shape],
            "markersize": self.size,
            "markerfacecolor": "white" if hollow else self.colour,
            "markeredgecolor": self.colour if hollow else "white",
            "markeredgewidth": 1.0 if hollow else 0.6,
        }

    @property
    def handle(self) -> Artist:
        if self.shape == "area":
            return Patch(facecolor=self.colour, label=self.label)
        return Line2D([], [], label=self.label, solid_capstyle="butt", **self.style)


def station_sheet(
    stations: Stations,
    width: float,
    title: str,
    keys: Sequence[Key],
    headings: Sequence[str] = ("",),
    *,
    between: float = 0.3,
    below: float = 0.0,
) -> tuple[Figure, list[Axes]]:
    """A figure with a panel for each heading. Long names widen it, and never squeeze the panels."""
    count = len(headings)
    frame = stations.width + between * (count - 1) + RIGHT_IN
    panel = max(_LEAST_PANEL_IN, (width - frame) / count)
    width = max(frame + count * panel, 1.1 * text_width(title, 11.5) + 0.1)
    columns = _columns([key.label for key in keys], width)
    head = _TITLE_IN + _KEY_ROW_IN * math.ceil(len(keys) / columns) + _HEADING_IN * any(headings)
    height = below + FOOT_IN + stations.height + head + 0.1
    figure = StyledFigure(figsize=(width, height))
    figure.suptitle(title, x=0.04 / width, y=1 - 0.05 / height, ha="left")
    if keys:
        figure.legend(
            handles=[key.handle for key in keys],
            loc="upper left",
            bbox_to_anchor=(0.04 / width, 1 - (_TITLE_IN + 0.02) / height),
            ncols=columns,
            borderpad=0,
            borderaxespad=0,
        )
    panels = []
    for number, heading in enumerate(headings):
        left = stations.width + number * (panel + between)
        axes = add_panel(figure, stations, left, panel, below + FOOT_IN)
        axes.set_title(heading, y=1, pad=4)
        panels.append(axes)
    stations.label(panels[0])
    return figure, panels


def add_panel(figure: Figure, stations: Stations, left: float, width: float, foot: float) -> Axes:
    """Axes as tall as the stations, with a faint rule for each."""
    across, tall = figure.get_size_inches()
    axes = figure.add_axes((left / across, foot / tall, width / across, stations.height / tall))
    stations.frame(axes)
    rule_off(axes, stations, 0, 1)
    return axes


def rule_off(axes: Axes, stations: Stations, left: float, right: float) -> None:
    """Each station's rule, between two shares of the axes' width."""
    starts, ends = ([(edge, height) for height in stations.heights] for edge in (left, right))
    add_rules(axes, starts, ends, color=RULE, zorder=0.6, transform=axes.get_yaxis_transform())


def add_rules(axes: Axes, starts: ArrayLike, ends: ArrayLike, **style: Any) -> None:
    """Many thin lines as one path, which is far quicker to save than a path for each."""
    points = np.stack((starts, ends, np.full(np.shape(starts), np.nan)), axis=1).reshape(-1, 2)
    axes.add_collection(LineCollection([points], lw=0.6, clip_on=False, **style), autolim=False)


def add_keys(figure: Figure, handles: Sequence[Artist]) -> None:
    """A legend beneath a figure that lays itself out."""
    if handles:
        columns = _columns([str(handle.get_label()) for handle in handles], figure.get_figwidth())
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, borderpad=0.3)


def _columns(labels: Sequence[str], width: float) -> int:
    """The most columns in which a legend fits a width."""
    widths = [text_width(label, 9) + 0.43 for label in labels]
    for columns in range(len(labels), 1, -1):
        rows, longer = divmod(len(labels), columns)
        ends = [column * rows + min(column, longer) for column in range(columns + 1)]
        if sum(max(widths[ends[c] : ends[c + 1]]) for c in range(columns)) <= width:
            return columns
    return 1
