"""The fewest trains that any plan needs, by counting the trains that a rider meets.

Ride back along the line at the fastest pace, and lose the time of two turnbacks on the way. No
train that you meet can overtake you and meet you again. So the fleet is at least the number that
you meet, and at least the mean of that number over a span of starting times.

Times here are *shifted*: the least travel from the way's first stop is taken off. A trip's shifted
time can then only grow along the line.
"""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from metroloop._optimize.day.least_trips import Needs
from metroloop._optimize.day.problem import DayProblem, Reach
from metroloop._optimize.day.riders import Flags
from metroloop._optimize.periodic.problem import Floats

_STARTS, _WIDTHS = 80, 9  # of the spans that are tried
_ROUGH, _FINE = 4, 240  # the parts into which a trainload is cut
_MOST_CUT = 4  # with more turning stations than this, the line is cut at all of them or at none
_BUSIEST = 2  # sections or doors of a stretch


class LeastFleet(NamedTuple):
    trains: int
    time_s: float
    section: int  # the busiest, as a place in the line's sections


class _Call(NamedTuple):
    """Something that calls for trains over a stretch: a load, a door time or the longest headway.

    Each train answers at most 1 more of `so_far`. Up to `backlog` may wait for a longer trip.
    """

    times_s: Floats
    so_far: Floats
    backlog: float
    stop: int

    @property
    def peak(self) -> float:
        return float((np.diff(self.so_far) / np.diff(self.times_s)).max(initial=0))

    def met(self, from_s: Floats, width_s: Floats, lasts_s: float, parts: int) -> Floats:
        """The least mean number of trains met, for each span of starts.

        A train at shifted time t is met by those who start from t to t + `lasts_s`. Its share of
        a span rises and then falls with t, so the trains are fewest when each one is full.
        """
        levels = np.arange(math.floor(self.so_far[-1] - self.backlog) * parts + 2 * parts) / parts
        ends = levels, levels + 1 / parts + self.backlog
        shares = []
        for level in ends:
            at_s = np.interp(level, self.so_far, self.times_s) - from_s[:, None]
            shares.append(np.minimum(at_s + lasts_s, width_s[:, None]) - at_s.clip(0))
        least = np.minimum(*shares).clip(0) * (ends[1] <= self.so_far[-1]) / width_s[:, None]
        return np.asarray(least.reshape(len(from_s), -1, parts).sum(axis=1).min(axis=1))


def least_fleet(problem: DayProblem) -> LeastFleet:
    """The line is cut into stretches at some of its turning stations, in each of several ways."""
    inner = problem.turning[1:-1]
    counts = range(len(inner) + 1) if len(inner) <= _MOST_CUT else (0, len(inner))
    cuts = [(0, *cut, problem.stops - 1) for n in counts for cut in combinations(inner, n)]
    return max(
        _met(problem, way, [*pairwise(sorted(problem.station(way, station) for station in cut))])
        for way in (0, 1)
        for cut in cuts
    )


def enough_trains(problem: DayProblem) -> float:
    """A quick ceiling on `least_fleet`: the busiest moment's headway, for a whole round trip."""
    needs = [Needs(problem, way) for way in (0, 1)]
    peaks = (own.strain(problem.ways[own.way].arrivals.rates.max(axis=0)).max() for own in needs)
    round_s = sum(own.travel_s[0][-1] for own in needs) + turning_s(problem)
    return float(round_s * max(1 / problem.headway_max_s, *peaks))


def _met(problem: DayProblem, way: int, stretches: list[Reach]) -> LeastFleet:
    needs = Needs(problem, way)
    calls = [[*_calls(needs, stretch)] for stretch in stretches]
    busiest = max(
        ((call.peak, number, call.stop) for number, own in enumerate(calls) for call in own),
        default=(0, 0, 0),
    )
    # The time from a first stop to each other and back, with both turnbacks in the busy stretch.
    back_s = Needs(problem, 1 - way).travel_s[0][::-1]
    round_s = needs.travel_s[0] + back_s[0] - back_s
    round_s[stretches[busiest[1]][1] :] += turning_s(problem)

    def trains(from_s: Floats, width_s: Floats, parts: int) -> Floats:
        total = np.zeros(len(from_s))
        for (first, last), own in zip(stretches, calls, strict=True):
            spans = from_s - round_s[first], width_s, round_s[last] - round_s[first]
            total += np.max([call.met(*spans, parts) for call in own], axis=0, initial=0)
        return total

    opens_s, closes_s = needs.hours_s(0)
    widths_s = np.geomspace(problem.headway_min_s, 4 * problem.headway_max_s + 3600, _WIDTHS)
    middles_s = np.linspace(opens_s, closes_s + round_s[-1], _STARTS)
    rough = [trains(middles_s - w / 2, np.full(_STARTS, w), _ROUGH) for w in widths_s]
    near_s = np.diff(middles_s)[0] * np.linspace(-1, 1, 5)
    middles_s = np.add.outer(middles_s[np.argmax(rough, axis=1)], near_s).ravel()
    widths_s = widths_s.repeat(len(near_s))
    found = trains(middles_s - widths_s / 2, widths_s, _FINE)
    first, last = stretches[busiest[1]]
    time_s = middles_s[found.argmax()] - round_s[last] + needs.travel_s[0][busiest[2]]
    return LeastFleet(
        math.ceil(found.max() - 1e-6),
        max(float(time_s), problem.span_s[0]),
        way * (problem.stops - 1) + min(max(busiest[2], first), last - 1),
    )


def turning_s(problem: DayProblem) -> float:
    """What two turnbacks add to the travel from departure to departure, out and back."""
    dwells_s = [way.dwell_min_s for way in problem.ways]
    if problem.rules.layover_as_dwell:
        return 2 * (problem.rules.turnback_s or 0) - float(sum(map(max, dwells_s)))
    return 2 * (problem.rules.turnback_s or 0) + float(sum(map(min, dwells_s)))


def _calls(needs: Needs, stretch: Reach) -> Iterator[_Call]:
    problem, first, least_s = needs.problem, stretch[0], needs.travel_s[0]
    longest_s, arrivals = problem.headway_max_s, problem.ways[needs.way].arrivals
    hours_s = np.array(needs.hours_s(first)) - least_s[first]
    if hours_s[1] > hours_s[0]:
        yield _Call(hours_s, (hours_s - hours_s[0]) / longest_s, 0.0, first)

    # Riders come evenly between these times, and the last train takes all who came by the last.
    times_s = np.subtract.outer(arrivals.edges_s, least_s).ravel()
    times_s = np.unique(np.append(times_s, times_s.min() - 1).clip(max=needs.hours_s(0)[1]))
    if len(times_s) < 2:
        return
    come = arrivals.count(times_s[:, None] + least_s)
    aboard, local = needs.riders_over(stretch)
    for riders in (local, aboard)[: 1 + (aboard != local).any()]:
        so_far, backlogs = needs.strain(come * riders), _backlog(needs, first, riders & ~local)
        found = [
            _Call(times_s, so_far[:, place], backlogs[place], stop)
            for place, stop in needs.places_in(stretch)
            if so_far[-1, place] > backlogs[place]
        ]
        yield from sorted(found, key=lambda call: -call.peak)[:_BUSIEST]


def _backlog(needs: Needs, first: int, riders: Flags) -> Floats:
    """The most of these riders that can be waiting for a longer trip, as a train passes `first`.

    A through train came within the longest headway. Those who need one kind of trip all fit in
    the next. A slow train may have passed their station earlier than its time here suggests.
    """
    problem, (least_s, most_s) = needs.problem, needs.travel_s
    rates = problem.ways[needs.way].arrivals.rates.max(axis=0) * riders
    slow_s = ((most_s - least_s)[first] - (most_s - least_s)).clip(0)[:, None]
    turning = sorted(problem.station(needs.way, station) for station in problem.turning)
    kinds = (needs.riders_over(reach)[1] for reach in combinations(turning, 2))
    return needs.strain(rates * slow_s) + sum(
        needs.strain(rates * kind * problem.headway_max_s).clip(max=1) for kind in kinds
    )
