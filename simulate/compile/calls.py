"""A timetable written out as flat arrays, with one entry for each call of each trip."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metroloop._scenarios import limits
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.timetable import Timetable, Trip
from metroloop._simulate.compile.changing import longest_journey_s, riders_change
from metroloop._simulate.compile.stated_times import as_worked, trip_rounding_s

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

NONE = -1  # in place of an index


class Connection(NamedTuple):
    """One train's way from a trip's last call to its next trip's first."""

    end: int
    start: int
    planned_s: float
    needs_s: float
    stated: bool = True
    timed: bool = True  # false where it crosses a section whose running time is unknown


@dataclass(frozen=True)
class Calls:
    """Calls stand trip by trip, so the call after `k` on the same trip is `k + 1`."""

    trips: tuple[Trip, ...]  # a periodic trip stands here once for each of its repeats
    trip: Ints
    repeat: Ints
    platform: Ints
    station: Ints
    arrival_s: Floats
    departure_s: Floats
    stated: Flags  # whether the dwell is a real one, and not a blank written as arrival = departure
    measured: Flags  # false while a periodic service warms up and runs out
    layover_s: Floats  # dwell that is written at a trip's end, and is taken as time between trips
    rounding_s: Floats  # how far a difference of two times of its trip may be from the real one
    runs: tuple[tuple[int, ...], ...]  # each way from one stop to the next, as its sections
    run: Ints  # the one that leaves the call
    faces_up: Flags  # by platform
    scale: float  # from a sum over the measured calls to the figure for the period
    aftermath: Flags  # the measured calls after the period, which show what an incident left behind
    lap_s: float  # what a lap adds to the warm-up: a round trip at least

    def __len__(self) -> int:
        return len(self.trip)

    @property
    def periodic(self) -> bool:
        return self.trips[0].every_s is not None

    @cached_property
    def first(self) -> Flags:
        return np.diff(self.trip, prepend=NONE) != 0

    @cached_property
    def last(self) -> Flags:
        return np.diff(self.trip, append=NONE) != 0

    @cached_property
    def in_service(self) -> Flags:
        """False for the calls of an empty run."""
        return np.array([not trip.empty_run for trip in self.trips])[self.trip]

    @cached_property
    def up(self) -> Flags:
        return self.faces_up[self.platform]

    @cached_property
    def event_s(self) -> Floats:
        """The planned time of each event. Call k arrives as event 2k and leaves as 2k + 1."""
        return np.column_stack((self.arrival_s, self.departure_s)).ravel()

    @cached_property
    def written_arrival_s(self) -> Floats:
        return self.arrival_s - self.layover_s * self.first

    @cached_property
    def written_departure_s(self) -> Floats:
        return self.departure_s + self.layover_s * self.last

    @cached_property
    def lead(self) -> Ints:
        """The call itself, or that of the trip that it is coupled to while both are there."""
        lead, numbers = np.arange(len(self)), defaultdict(list)
        for number, trip in enumerate(self.trips):
            numbers[trip.name].append(number)
        for own in numbers.values():
            if partner := self.trips[own[0]].coupled_to:
                joining, others = (
                    np.flatnonzero(np.isin(self.trip, n)) for n in (own, numbers[partner])
                )
                together = (
                    (self.station[joining, None] == self.station[others])
                    & (self.arrival_s[joining, None] <= self.departure_s[others])
                    & (self.departure_s[joining, None] >= self.arrival_s[others])
                )
                rows, columns = np.nonzero(together)
                lead[joining[rows]] = others[columns]
        return np.where(
            lead[lead] == np.arange(len(self)), np.minimum(lead, lead[lead]), lead[lead]
        )

    @cached_property
    def coupled(self) -> Flags:
        """The calls that another trip makes for them, as the front part of one train."""
        return self.lead != np.arange(len(self))

    def sections(self, call: int) -> tuple[int, ...]:
        """Those of the run that leaves a call."""
        return self.runs[self.run[call]]

    @cached_property
    def starts(self) -> Ints:
        """Each trip's first call."""
        return np.flatnonzero(self.first)

    @cached_property
    def ends(self) -> Ints:
        """Each trip's last call."""
        return np.flatnonzero(self.last)

    @cached_property
    def under_way(self) -> Ints:
        """For each trip, how many have set out and not yet arrived, once it has set out."""
        return self.under_way_among(np.ones(len(self.trips), dtype=bool))

    def under_way_among(self, trips: Flags) -> Ints:
        left_s, done_s = self.departure_s[self.starts[trips]], self.arrival_s[self.ends[trips]]
        turn = np.argsort(np.argsort(left_s, kind="stable"))
        return turn + 1 - np.searchsorted(np.sort(done_s), left_s + 1e-7)

    def in_period(self, call: int) -> int:
        """The same call of the trip's first measured repeat."""
        repeats = np.array([trip is self.trips[self.trip[call]] for trip in self.trips])
        alike = self.starts[repeats] + call - self.starts[self.trip[call]]
        return int(alike[self.measured[alike].argmax()])

    def trip_name(self, call: int) -> str:
        return self.trips[self.trip[call]].name

    def by_platform(self, chosen: Flags, *times: Floats) -> list[Ints]:
        """Each platform's chosen calls, sorted by the times and then by their trips' starts."""
        return self.grouped(self.platform, chosen, *times)

    def before(self, tracks: Ints, *times: Floats) -> Ints:
        """For each call that holds a track, the call that holds it just before."""
        before = np.full(len(self), NONE)
        for group in self.grouped(tracks, tracks != NONE, *times):
            before[group[1:]] = group[:-1]
        return before

    def grouped(self, labels: Ints, chosen: Flags, *times: Floats) -> list[Ints]:
        started_s = self.departure_s[self.starts][self.trip]
        order = np.lexsort((started_s, *times[::-1], labels))
        order = order[chosen[order]]
        groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
        return [group for group in groups if len(group)]


def expand_timetable(
    scenario: Scenario, timetable: Timetable, laps: int = 0, until_s: float = -math.inf
) -> Calls:
    """A day's calls, or enough of a periodic service to measure its period in steady state.

    The warm-up is enough for loads to settle. Delays that pass through turnbacks need more `laps`.
    Calls after the period are measured too, up to `until_s`.
    """
    trips, network = timetable.trips, scenario.network
    paths = [network.path(trip) for trip in trips]
    platforms = [np.array(path.platforms) for path in paths]
    runs = {run: number for number, run in enumerate(sorted({r for p in paths for r in p.runs}))}
    leaving = [np.array([*map(runs.__getitem__, path.runs), NONE]) for path in paths]
    written = [np.array([call[1:] for call in trip.calls], dtype=float) for trip in trips]
    rounding_s = trip_rounding_s(written)
    times, stated = as_worked(scenario, platforms, written, rounding_s)
    layovers_s = [(np.diff(w) - np.diff(t)).ravel() for w, t in zip(written, times, strict=True)]

    start_s, window_s, span = scenario.period.start_s, scenario.period.length_s, (0.0, 0.0)
    lap_s = 0.0
    if timetable.periodic:
        window_s, lap_s, span = _horizon(scenario, timetable, platforms, laps, until_s)
    repeats = [trip.repeats(*span) for trip in trips]
    count = sum(len(r) * len(p) for r, p in zip(repeats, platforms, strict=True))
    limits.refuse_past(
        limits.CALLS,
        count,
        "calls to reach a steady state",
        "Shorten the period, or give the trips values of every_s with a small common multiple.",
    )
    source = np.repeat(np.arange(len(trips)), [len(r) for r in repeats])
    trip = np.repeat(np.arange(len(source)), [len(platforms[i]) for i in source])
    repeat = np.concatenate([np.array(r) for r in repeats])[trip]
    every_s = np.array([trips[i].every_s or 0.0 for i in source])[trip]
    arrival_s, departure_s = np.concatenate([times[i] for i in source]).T + repeat * every_s
    platform = np.concatenate([platforms[i] for i in source])
    # The shift keeps a departure on the window's very edge from being counted twice or never.
    into_s = departure_s - start_s + 1e-7
    aftermath = (into_s >= window_s) & (into_s < until_s - start_s) & timetable.periodic
    return Calls(
        trips=tuple(trips[i] for i in source),
        trip=trip,
        repeat=repeat,
        platform=platform,
        station=np.array([network.station_of(p) for p in network.platforms])[platform],
        arrival_s=arrival_s,
        departure_s=departure_s,
        stated=np.concatenate([stated[i] for i in source]),
        measured=(into_s >= 0) & (into_s < window_s) | aftermath | (not timetable.periodic),
        layover_s=np.concatenate([layovers_s[i] for i in source]),
        rounding_s=rounding_s[source][trip],
        runs=tuple(runs),
        run=np.concatenate([leaving[i] for i in source]),
        faces_up=np.array([not network.direction_of(p) for p in network.platforms]),
        scale=scenario.period.length_s / window_s,
        aftermath=aftermath,
        lap_s=lap_s,
    )


def _horizon(
    scenario: Scenario, timetable: Timetable, platforms: list[Ints], laps: int, until_s: float
) -> tuple[float, float, tuple[float, float]]:
    """The measured window's length, a lap's, and the span in which trips must start."""
    pattern_us = math.lcm(*(round((trip.every_s or 0) * 1e6) for trip in timetable.trips))
    if pattern_us > limits.LONGEST_S * 1e6:
        intervals = ", ".join(sorted({f"{trip.every_s:g}" for trip in timetable.trips})[:8])
        raise InputError(
            f"trips every {intervals} s take more than a week to fall into the same pattern again",
            "Give them values of every_s with a smaller common multiple.",
        )
    longest_every_s = max(trip.every_s or 0 for trip in timetable.trips)
    pattern_s = round(pattern_us / 1e6 / longest_every_s) * longest_every_s
    window_s = math.ceil(scenario.period.length_s / pattern_s - 1e-9) * pattern_s
    trip_s = max(trip.calls[-1].departure_s - trip.calls[0].arrival_s for trip in timetable.trips)
    # Where trips differ within a direction, or run on round a loop, a load has a longer history.
    directions = {scenario.line.direction_of(route[0]) for route in platforms}
    more_s = trip_s * (bool(scenario.network.circling) or len(directions) < len(platforms))
    if riders_change(scenario):
        more_s += longest_journey_s(scenario, timetable)
    layover_s = (scenario.rules.turnback_s or 0) + pattern_s
    first_dwell_s = max(t.calls[0].departure_s - t.calls[0].arrival_s for t in timetable.trips)
    start_s = scenario.period.start_s
    return (
        window_s,
        2 * (trip_s + layover_s),
        (
            start_s - (1 + 2 * laps) * (trip_s + layover_s) - more_s - pattern_s,
            max(start_s + window_s, until_s) + more_s + layover_s + first_dwell_s,
        ),
    )
