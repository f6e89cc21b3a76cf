"""Headways through a service day."""

import numpy as np
from matplotlib.figure import Figure

from metroloop.figures.axes import DIRECTIONS, clock_ticks, number_ticks
from metroloop.figures.sheet import Key
from metroloop.figures.style import BLUE, INK, ORANGE, WIDE, StyledFigure, styled
from validate.comparison import Comparison
from validate.verdict import Verdict

_MARGINS = {"left": 0.06, "right": 0.985, "bottom": 0.16, "top": 0.81, "wspace": 0.05}


@styled
def plot_headways(result: Verdict | Comparison) -> Figure:
    """The gap before each departure, at the platform with most trains in each direction."""
    if isinstance(result, Comparison):
        series = [(Key("Old", ORANGE, "ring", 4.5), result.old)]
        series.append((Key("New", BLUE, "dot", 2.5), result.new))
    else:
        series = [(Key("Departure", BLUE, "dot", 3), result)]
    calls, scenario = series[-1][1]._evidence.calls, series[-1][1].scenario
    line, least_s = scenario.line, scenario.rules.headway_min_s
    departures = np.bincount(calls.platform[~calls.last], minlength=len(line.platforms))
    # Fixed margins, since a layout engine would draw a day's points twice.
    figure = StyledFigure(figsize=(WIDE, 3.1))
    figure.suptitle("Headways", x=0.04 / WIDE, ha="left")
    panels = figure.subplots(1, 2, sharey=True, gridspec_kw=_MARGINS)
    keys = [key for key, _ in series]
    if least_s:
        keys.append(Key(f"Shortest allowed, {least_s:g} s", INK, "dashes", 0.9))
    for way, axes in enumerate(panels):
        platform = way * len(line.stations) + int(departures.reshape(2, -1)[way].argmax())
        for key, verdict in series:
            calls, (followers, leaders) = verdict._evidence.calls, verdict._evidence.departures
            here = (calls.platform[followers] == platform) & calls.measured[followers]
            style = key.style | {"markeredgecolor": key.colour}
            times_s = calls.departure_s[followers[here]]
            axes.plot(times_s, (times_s - calls.departure_s[leaders[here]]) / 60, **style)
        start_s, end_s = axes.get_xlim()
        clock_ticks(axes.xaxis, start_s, end_s, WIDE / 2 - 0.5)
        if least_s:
            axes.axhline(least_s / 60, **keys[-1].style)
        axes.set_title(f"{DIRECTIONS[way]} from {line.names[line.station_of(platform)]}")
        axes.set_xlabel("Time of day, hh:mm")
        axes.grid(axis="y")
    panels[0].set(ylim=(0, 1.1 * panels[0].get_ylim()[1]), ylabel="Since the train before, min")
    number_ticks(panels[0].yaxis)
    if len(keys) > 1:
        figure.legend(handles=[key.handle for key in keys], loc="upper right", ncols=len(keys))
    return figure
