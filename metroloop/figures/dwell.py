"""Dwell needed against dwell planned."""

import numpy as np
from matplotlib.figure import Figure

from metroloop.figures.axes import DIRECTIONS, number_ticks
from metroloop.figures.marks import VIOLATION
from metroloop.figures.sheet import Key, station_sheet
from metroloop.figures.stations import in_rows
from metroloop.figures.style import INK, NARROW, SKY, styled
from scenarios.errors import InputError
from simulate.calls import Floats
from validate.verdict import Verdict

_ALLOWED = Key("Allowed by the rules", "#e9edf1", "area")
_NEEDED = Key("Needed by passengers", SKY, "area")
_PLANNED = Key("Planned", INK, "dot", 6)
_RANGE = Key("Other trains", INK, size=0.8)


@styled
def plot_dwell(verdict: Verdict) -> Figure:
    """At each platform, the stop with the least time to spare, and the range of the others."""
    scenario, line = verdict.scenario, verdict.scenario.line
    planned_s, needed_s, shortest_s, longest_s, broken = _stops(verdict)
    if np.isnan(planned_s).all():
        raise InputError("the timetable states no dwell", "Give both arrivals and departures.")
    least_s, most_s = np.array([scenario.dwell_limits(p) for p in line.platforms], dtype=float).T
    widest_s = 1.08 * np.nanmax([longest_s, needed_s, least_s, most_s], initial=1)
    ruled = ~(np.isnan(least_s) & np.isnan(most_s))
    present = {
        _NEEDED: np.any(needed_s > 0),
        _PLANNED: True,
        _ALLOWED: ruled.any(),
        _RANGE: np.any(longest_s > shortest_s + 0.5),
        VIOLATION: np.any(broken > 0),
    }
    stations, keys = in_rows(line, closed=False), [key for key in present if present[key]]
    title = "Dwell needed and dwell planned" if present[_NEEDED] else "Dwell planned"
    figure, panels = station_sheet(stations, NARROW, title, keys, DIRECTIONS)
    rows, pitch_pt = stations.heights, 72 * stations.heights[1]
    low_s, high_s = np.where(ruled, [np.fmax(least_s, 0), np.fmin(most_s, widest_s)], np.nan)
    for axes, at in zip(panels, np.reshape(line.platforms, (2, -1)), strict=True):
        at = at if at[0] == 0 else at[::-1]
        axes.hlines(rows, low_s[at], high_s[at], _ALLOWED.colour, lw=pitch_pt + 0.3, zorder=0.5)
        axes.hlines(rows, 0, needed_s[at], colors=_NEEDED.colour, lw=min(7, pitch_pt / 2))
        axes.hlines(rows, shortest_s[at], longest_s[at], colors=INK, lw=_RANGE.size)
        for key, chosen in ((_PLANNED, broken[at] == 0), (VIOLATION, broken[at] > 0)):
            axes.plot(planned_s[at][chosen], rows[chosen], clip_on=False, **key.style)
        axes.set(xlim=(0, widest_s), xlabel="Dwell, s")
        number_ticks(axes.xaxis, 4)
    return figure


def _stops(verdict: Verdict) -> Floats:
    """By platform: the tightest stop's dwell and door time, the range, and whether it fails."""
    calls, door_s = verdict._evidence.calls, np.nan_to_num(verdict._evidence.written["door_s"])
    dwell_s, broken = calls.departure_s - calls.arrival_s, np.zeros(len(calls), dtype=bool)
    broken[[o.call for v in verdict.checks["dwell"].violations for o in v.occurrences]] = True
    stops = np.full((5, len(verdict.scenario.line.platforms)), np.nan)
    for group in calls.by_platform(calls.stated & calls.measured, ~broken, dwell_s - door_s):
        call, all_s = group[0], dwell_s[group]
        found = dwell_s[call], door_s[call], all_s.min(), all_s.max(), broken[call]
        stops[:, calls.platform[call]] = found
    return stops
