"""The time-distance diagram."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metroloop.figures.axes import clock_ticks, hours_and_minutes
from metroloop.figures.marks import VIOLATION, draw_marks
from metroloop.figures.sheet import station_sheet
from metroloop.figures.style import WASH, WIDE, styled
from metroloop.figures.traffic import Traffic, traffic
from scenarios.clock import parse_clock
from scenarios.errors import InputError
from validate.comparison import Comparison
from validate.verdict import Verdict

if TYPE_CHECKING:
    from validate.stress.result import Stress

_ROOMY_IN = 0.3  # between one train and the next; where they are closer, lines get thinner


@styled
def plot_diagram(
    result: "Verdict | Comparison | Stress", *, start: str | None = None, end: str | None = None
) -> Figure:
    """Trains in time and distance: a verdict's replay, a stress test's worst run, or old and new.

    `start` and `end` are clock times such as "08:30". Without them the whole timetable is drawn.
    """
    shown = traffic(result)
    first_s, last_s = shown.span_s
    start_s = first_s if start is None else max(first_s, parse_clock(start))
    end_s = last_s if end is None else min(last_s, parse_clock(end))
    if end_s <= start_s:
        raise InputError(
            f"there is nothing to draw from {start or 'the start'} to {end or 'the end'}",
            f"Choose a span within {hours_and_minutes(first_s)} to {hours_and_minutes(last_s)}.",
        )
    return diagram_sheet(shown, shown.title, start_s, end_s)


def diagram_sheet(shown: Traffic, title: str, start_s: float, end_s: float) -> Figure:
    figure, (axes,) = station_sheet(shown.stations, WIDE, title, shown.keys)
    clock_ticks(axes.xaxis, start_s, end_s, axes.bbox.width / figure.dpi)
    axes.grid(axis="x", color=WASH)
    axes.set_xlabel("Time of day, hh:mm")
    draw_traffic(axes, shown, start_s, end_s)
    return figure


def draw_traffic(axes: Axes, shown: Traffic, start_s: float, end_s: float) -> None:
    axes.set_xlim(start_s, end_s)
    length_in = axes.bbox.width / axes.figure.dpi
    weight = np.clip(_spacing_s(shown) / (end_s - start_s) * length_in / _ROOMY_IN, 0.09, 1) ** 0.5
    for key, points in shown.strokes:
        axes.plot(*points.T, snap=False, **key._replace(size=key.size * weight).style)
    draw_marks(axes, shown.marks, VIOLATION.size * max(weight, 0.7))


def _spacing_s(shown: Traffic) -> float:
    """The usual time from one train to the next at the busiest platform."""
    calls = shown.paths.schedule.calls
    busiest = calls.platform == np.bincount(calls.platform).argmax()
    gaps_s = np.diff(np.sort(calls.departure_s[busiest]))
    return float(np.median(gaps_s)) if len(gaps_s) else np.inf
