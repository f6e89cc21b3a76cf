"""Travel times between all stations, or how a new timetable changes them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from metroloop.figures.axes import number_ticks
from metroloop.figures.numerals import Numerals
from metroloop.figures.stations import in_rows
from metroloop.figures.style import BLUE, HEAT, INK, NARROW, WIDE, StyledFigure, styled
from simulate.calls import Floats
from validate.comparison import Comparison
from validate.journeys import travel_times_s
from validate.verdict import Verdict

_DIVERGING = LinearSegmentedColormap.from_list("change", [BLUE, "#f3f4f5", "#b86e00"])
_HEAD_IN, _EDGE_IN = 1.0, 0.25
_WRITTEN_IN = 0.25  # the smallest cell that has room for its figure


@styled
def plot_travel_times(result: Verdict | Comparison) -> Figure:
    """The mean planned time from departure to arrival, for every pair that a train links."""
    if isinstance(result, Comparison):
        line, values = result.new.scenario.line, np.diff(result._travel_s, axis=0)[0]
        title, unit, colours = "Change in travel time", "New less old, s", _DIVERGING
        norm: Normalize = CenteredNorm(halfrange=np.nanmax(abs(values), initial=1))
    else:
        line, values = result.scenario.line, travel_times_s(result._evidence.schedule) / 60
        title, unit, colours = "Travel time between stations", "Time on board, min", HEAT
        norm = Normalize(0, np.nanmax(values, initial=1))
    stations, count = in_rows(line, closed=False), len(line.stations)
    left = stations.width + 0.2
    least = 0.16 * max(1 + name.count("\n") for name in stations.names)
    side = max(NARROW - left - _EDGE_IN, least * count)
    if side > NARROW - left - _EDGE_IN and _WRITTEN_IN * count <= WIDE - left - _EDGE_IN:
        side = max(side, _WRITTEN_IN * count)
    width, height = left + side + _EDGE_IN, left + side + _HEAD_IN
    figure = StyledFigure(figsize=(width, height))
    figure.suptitle(title, x=0.04 / width, y=1 - 0.05 / height, ha="left")
    axes = figure.add_axes((left / width, left / height, side / width, side / height))
    edges = np.arange(count + 1) - 0.5
    # As an image, a long line's many cells take little room in a vector file.
    mesh = axes.pcolormesh(edges, edges, values, cmap=colours, norm=norm, rasterized=count > 30)
    axes.set(xticks=[], yticks=[], frame_on=False)
    _name_edges(axes, stations.names, side / count)
    figure.text(0.04 / width, (left + side / 2) / height, "From", rotation=90, weight="bold")
    figure.text((left + side / 2) / width, 0.06 / height, "To", weight="bold")
    bar = (left / width, (left + side + 0.28) / height, min(side, 3.2) / width, 0.09 / height)
    scale = figure.colorbar(mesh, figure.add_axes(bar), orientation="horizontal")
    scale.ax.set_title(unit, y=1, pad=4, weight="normal", size=9)
    scale.outline.set_visible(False)
    number_ticks(scale.ax.xaxis)
    if side >= _WRITTEN_IN * count:
        _write_values(axes, mesh, values)
    return figure


def _name_edges(axes: Axes, names: tuple[str, ...], cell_in: float) -> None:
    edge = -0.5 - 0.06 / cell_in
    style = {"ha": "right", "va": "center", "size": 9, "linespacing": 1.15}
    for place, name in enumerate(names):
        axes.text(edge, place, name, style)
        axes.text(place, edge, name, style, rotation=90, rotation_mode="anchor")


def _write_values(axes: Axes, mesh: QuadMesh, values: Floats) -> None:
    lightness = mesh.to_rgba(values)[..., :3] @ (0.3, 0.59, 0.11)
    for ink, cells in ((INK, lightness > 0.5), ("white", lightness <= 0.5)):
        rows, columns = np.nonzero(cells & ~np.isnan(values))
        texts = [str(round(value)) for value in values[rows, columns]]
        places = np.column_stack((columns, rows))
        axes.add_artist(Numerals(texts, places, axes.transData, colour=ink, size=7.5))
