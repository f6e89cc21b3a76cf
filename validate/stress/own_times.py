"""The time that a train takes by itself: at stops, on runs, to turn, and to set out.

A case gives each as its 10th, 50th and 90th percentile. A standard normal number picks the time
from those. A trip's numbers have a part in common, which is its pace.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from metroloop._scenarios.clock import parse_clock
from metroloop._simulate.compile.calls import NONE, Flags, Floats, Ints
from metroloop._simulate.compile.event_graph import EventGraph
from metroloop._validate.stress.case_settings import Case, Pace, RandomIncidents, Times, lognormal

NINETIETH = float(ndtri(0.9))
# Slow times thin out about as an exponential does. Quick ones end at twice the 10th's distance.
_BEND, _QUICKEST = 0.3, -2 * NINETIETH
_STOP, _RUN, _INCIDENT = range(3)


def time_at(low: Floats, median: Floats, high: Floats, deviations: Floats) -> Floats:
    """The time that lies so many standard deviations from the median of three percentiles."""
    slow = np.maximum(deviations, 0)
    slow *= 1 + _BEND * slow
    time_s = slow * ((high - median) / (NINETIETH * (1 + _BEND * NINETIETH)))
    time_s += np.clip(deviations, _QUICKEST, 0) * ((median - low) / NINETIETH)
    time_s += median
    return time_s


def deviations_of(low: Floats, median: Floats, high: Floats, time_s: Floats) -> Floats:
    """The inverse of `time_at`, and without its end on the quick side."""
    slow = np.maximum(time_s - median, 0) / np.maximum(high - median, 1e-6)
    slow = (np.sqrt(1 + 4 * _BEND * NINETIETH * (1 + _BEND * NINETIETH) * slow) - 1) / (2 * _BEND)
    return slow + np.minimum(time_s - median, 0) / np.maximum(median - low, 1e-6) * NINETIETH


class Losses(NamedTuple):
    """By day and call, in the meaning that `Days` gives them."""

    dwell_s: Floats
    run_s: Floats  # at a trip's last call, in the turn
    late_start_s: Floats  # by day and trip


class OwnTimes:
    """A case's times, placed on the calls of one timetable.

    A call has a time for its stop and one for what follows. At a trip's first call the stop's is
    the late start, and at its last call the turn follows.
    """

    def __init__(self, graph: EventGraph, case: Case, lots: Ints) -> None:
        calls = graph.calls
        self.case, self.calls, self.lots = case, calls, lots
        self.starts = calls.by_platform(calls.first, calls.departure_s)
        self.on_the_way = ~calls.first & ~calls.last
        # What the engines count without being told, and so what a loss is measured from.
        self.usual_s = np.array([graph.dwell_min_s * self.on_the_way, graph.running.run_s])
        starts = np.flatnonzero(graph.came_from != NONE)
        starts = starts[calls.station[starts] == calls.station[graph.came_from[starts]]]
        ends = graph.came_from[starts]
        self.usual_s[_RUN, ends] = (
            graph.dwell_min_s[ends] + graph.turn_s[starts] + graph.dwell_min_s[starts]
        )
        self.percentiles_s = np.repeat(self.usual_s[:, None], 3, axis=1)
        # Only a run can be quicker than that.
        self.least_s = self.usual_s * [np.ones(len(calls)), calls.last]
        self.incident_factor = (~calls.last).astype(float)
        for row, chosen in _placed(graph, case):
            self._place(row, chosen, ends[chosen[starts]])
        self.factor, clock_s = np.ones_like(self.usual_s), _clock_s(graph)
        for band in sorted(case.time_of_day, key=lambda band: parse_clock(band.start)):
            self.factor[:, clock_s >= parse_clock(band.start)] = [[band.dwell], [band.run]]

    def _place(self, row: Times, chosen: Flags, turns: Ints) -> None:
        stops, runs = chosen & self.on_the_way, chosen & ~self.calls.last
        stop_s, run_s = self.percentiles_s.transpose(0, 2, 1)
        if dwell_s := row.dwell_s or row.dwell_extra_s:
            stop_s[stops] = self.usual_s[_STOP, stops, None] + dwell_s
        if row.late_start_s:
            stop_s[chosen & self.calls.first] = row.late_start_s
        if row.run_s:
            run_s[runs] = row.run_s
        if row.run_factor:
            run_s[runs] = self.usual_s[_RUN, runs, None] * row.run_factor
        if row.turn_s:
            run_s[turns] = row.turn_s
        if row.incident_factor is not None:
            self.incident_factor[runs] = row.incident_factor

    def draw(self, seed: int, runs: Sequence[int], slowness: Floats | None = None) -> Losses:
        """The losses of some days. `slowness` is each day's factor, in place of a random one."""
        calls, pace = self.calls, self.case.pace or Pace()
        normals = np.empty((3, len(runs), len(calls)))
        of_day, drawn = np.empty(len(runs)), np.empty((self.lots.max() + 1, 3))
        wanted = 3 * self.lots + np.arange(3)[:, None]
        for row, run in enumerate(runs):
            # A stream of its own, so that these keys change none of a day's other numbers.
            generator = np.random.default_rng([seed, run, 1])
            of_day[row] = generator.standard_normal()
            normals[:, row] = generator.standard_normal(out=drawn).take(wanted)
        if slowness is None:
            slowness = lognormal(self.case.day_variation, of_day)

        # A last call has no stop to time and no incident, so its two numbers are the trip's pace.
        paces = normals[..., calls.ends][[_STOP, _INCIDENT]]
        at_stops, other = self._carried(paces, pace.next_trip)
        on_runs = pace.together * at_stops + math.sqrt(1 - pace.together**2) * other
        day = slowness[:, None] - 1
        stop_s = self._lost_s(_STOP, normals[_STOP], at_stops, pace.dwell, self.on_the_way, day)
        run_s = self._lost_s(_RUN, normals[_RUN], on_runs, pace.run, ~calls.last, day)
        if incidents := self.case.random_incidents:
            _add_incidents(incidents, self.incident_factor, normals[_INCIDENT], stop_s, run_s)
        late_start_s = stop_s[:, calls.starts]
        stop_s[:, calls.starts] = 0
        return Losses(stop_s, run_s, late_start_s)

    def _carried(self, paces: Floats, share: float) -> Floats:
        """Each trip's pace, with this correlation to that of the trip before from its platform."""
        calls, fresh = self.calls, math.sqrt(1 - share**2)
        for group in self.starts if share else ():
            own = paces[..., calls.trip[group]]
            own[..., 1:] *= fresh
            for trip in range(1, len(group)):
                own[..., trip] += share * own[..., trip - 1]
            paces[..., calls.trip[group]] = own
        return paces

    def _lost_s(
        self, part: int, own: Floats, of_trip: Floats, share: float, paced: Flags, day: Floats
    ) -> Floats:
        if share:
            own *= np.sqrt(1 - share * paced)
            own += of_trip[:, self.calls.trip] * (math.sqrt(share) * paced)
        factor = np.where(paced, self.factor[part], 1)
        low, median, high = self.percentiles_s[part] * factor
        time_s = time_at(low, median, high, own)
        if day.any():
            time_s *= 1 + day * paced
        np.maximum(time_s, self.least_s[part], out=time_s)
        time_s -= self.usual_s[part]
        return time_s


def calls_of(graph: EventGraph, row: Times) -> Flags:
    """The calls from which trains leave as a row says, at any time of day."""
    calls, line = graph.calls, graph.scenario.line
    chosen = ~calls.last
    if row.origin is not None:
        chosen &= calls.station == line.index(row.origin)
    if row.destination is not None:
        chosen &= np.roll(calls.station, -1) == line.index(row.destination)
    return chosen


def as_driven(graph: EventGraph, case: Case) -> EventGraph:
    """A time in seconds takes the place of the least dwell, or of the choice of a profile."""
    stops, runs = np.zeros((2, len(graph.calls)), dtype=bool)
    for row, chosen in _placed(graph, case):
        if row.dwell_s or row.dwell_extra_s:
            stops[chosen & ~graph.calls.first] = bool(row.dwell_s)
        if row.run_s or row.run_factor:
            runs[chosen] = bool(row.run_s)
    if not (stops.any() or runs.any()):
        return graph
    options_s, sections = graph.running.options_s.copy(), graph.running.section[runs]
    options_s[sections[sections != NONE]] = np.inf
    running = replace(graph.running, options_s=options_s)
    return replace(graph, dwell_min_s=graph.dwell_min_s * ~stops, running=running)


def _placed(graph: EventGraph, case: Case) -> Iterator[tuple[Times, Flags]]:
    """Each row with its calls, and before any row that overrules it."""
    clock_s = _clock_s(graph)
    for row in sorted(case.times, key=_precedence):
        yield row, calls_of(graph, row) & (clock_s >= _start_s(row.start))


def _precedence(row: Times) -> tuple[int, float]:
    return (row.origin is not None) + (row.destination is not None), _start_s(row.start)


def _start_s(start: str | None) -> float:
    return -math.inf if start is None else parse_clock(start)


def _clock_s(graph: EventGraph) -> Floats:
    """Each call's time of day. A periodic service meets the period's own in every repeat of it."""
    calls, period = graph.calls, graph.scenario.period
    if not calls.periodic:
        return calls.departure_s
    return period.start_s + (calls.departure_s - period.start_s + 1e-7) % (
        period.length_s / calls.scale
    )


def _add_incidents(
    incidents: RandomIncidents, factor: Floats, normals: Floats, stop_s: Floats, run_s: Floats
) -> None:
    """A number far above zero brings an incident at the stop, and one far below on the run."""
    chance = np.minimum(incidents.chance * factor, 0.5)
    hit = np.flatnonzero(np.abs(normals) > -ndtri(chance))
    found = normals.flat[hit]
    rarity = ndtr(-np.abs(found)) / chance[hit % len(chance)]
    lost_s = np.minimum(incidents.least_s * rarity ** (-1 / incidents.tail), incidents.longest_s)
    stop_s.flat[hit] += lost_s * (found > 0)
    run_s.flat[hit] += lost_s * (found < 0)
