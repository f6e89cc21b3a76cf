"""A day's trips with their exact times, and what their riders and their energy come to."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from metroloop._optimize.day.draft import Slot
from metroloop._optimize.day.problem import DayProblem
from metroloop._optimize.day.recipe import Recipe
from metroloop._optimize.day.riders import Boarding, Flags, Ints, crossing, door_time
from metroloop._optimize.periodic.problem import Floats

ARRIVES, LEAVES = 0, 1
_DOOR_ROOM_S = 0.4  # so that moving a trip by a few seconds seldom changes its dwells


class Trips:
    """What the timing leaves alone: the trips, their order and whom they serve.

    Arrays are by trip, and then by stop. Every trip has a place for every stop of the line.
    """

    def __init__(self, problem: DayProblem, slots: list[Slot]) -> None:
        self.problem, self.slots = problem, slots
        self.way, self.first, self.last = np.array([(s.way, s.first, s.last) for s in slots]).T
        self.in_service = np.array([not slot.empty for slot in slots])
        self.through = self.in_service & (self.last - self.first == problem.stops - 1)
        stops = np.arange(problem.stops)
        self.calls: Flags = (stops >= self.first[:, None]) & (stops <= self.last[:, None])
        self.runs: Flags = self.calls[:, :-1] & self.calls[:, 1:]
        ends = (stops == self.first[:, None]) | (stops == self.last[:, None])
        # Under layover_as_dwell, the stops at a trip's ends are part of its turnbacks.
        self.dwells: Flags = ~(ends & problem.rules.layover_as_dwell)
        self.of_way = [np.flatnonzero(self.way == way) for way in (0, 1)]
        open_to = self.calls & self.in_service[:, None]
        serves = np.triu(open_to[:, :, None] & open_to[:, None, :], 1)
        self.boarding = [
            Boarding(way.arrivals, serves[own])
            for way, own in zip(problem.ways, self.of_way, strict=True)
        ]
        self.dwell_max_s = np.array([way.dwell_max_s for way in problem.ways])[self.way]
        self.dwell_max_s *= self.dwells

    def __len__(self) -> int:
        return len(self.slots)

    def event(self, trip: Ints | int, stop: Ints | int, side: int) -> Ints:
        """The place of an arrival or a departure in the flattened times."""
        return np.asarray((trip * self.problem.stops + stop) * 2 + side)

    @cached_property
    def starts(self) -> Ints:
        return self.event(np.arange(len(self)), self.first, ARRIVES)

    @cached_property
    def ends(self) -> Ints:
        return self.event(np.arange(len(self)), self.last, LEAVES)

    @cached_property
    def usual_s(self) -> float:
        """A headway of the busier hours."""
        times_s = np.array([slot.time_s for slot in self.slots])
        gaps_s = [np.diff(times_s[own[self.through[own]]]) for own in self.of_way]
        return max(float(np.percentile(np.concatenate(gaps_s), 25)), self.problem.headway_min_s)

    def stations(self, stops: Ints) -> Ints:
        return np.where(self.way, self.problem.stops - 1 - stops, stops)

    def needed_s(self, door_s: Floats) -> Floats:
        whole = self.problem.rules.whole_seconds
        parts = zip(self.problem.ways, self.of_way, strict=True)
        return self.dwells * np.concatenate(
            [w.needed_s(door_s[own], whole=whole) for w, own in parts]
        )

    def at_pace(self, rung: Ints) -> tuple[Floats, Floats]:
        """Each run's time and its energy when empty, and 0 where a trip does not run."""
        parts = [
            (w.paces, rung[own]) for w, own in zip(self.problem.ways, self.of_way, strict=True)
        ]
        return (
            np.concatenate([paces.run_s[own] for paces, own in parts]) * self.runs,
            np.concatenate([paces.energy_kwh[own] for paces, own in parts]) * self.runs,
        )


@dataclass(frozen=True, eq=False)
class Workings:
    trips: Trips
    start_s: Floats  # the arrival at each trip's first stop
    rung: Ints
    needed_s: Floats  # the dwell for the rules and the riders
    held_s: Floats  # the dwell beyond that

    @classmethod
    def leaving(cls, problem: DayProblem, slots: list[Slot], leaves_s: Floats, rung: Ints) -> Self:
        """Trips that leave their own first stops at these times, with the least dwells."""
        trips = Trips(problem, slots)
        needed_s = trips.needed_s(np.zeros(trips.calls.shape))
        start_s = leaves_s - needed_s[np.arange(len(trips)), trips.first]
        return cls(trips, start_s.round(), rung, needed_s, np.zeros_like(needed_s))

    @classmethod
    def drafted(cls, problem: DayProblem, slots: list[Slot], recipe: Recipe) -> Self:
        rungs = [recipe.rung(problem, way) for way in (0, 1)]
        lags_s = [way.leaves_s(rung) for way, rung in zip(problem.ways, rungs, strict=True)]
        leaves_s = np.array([slot.time_s + lags_s[slot.way][slot.first] for slot in slots])
        drafted = cls.leaving(problem, slots, leaves_s, np.array([rungs[s.way] for s in slots]))
        return drafted.with_door_times(shorten=True)

    def joined(self, other: "Workings") -> "Workings":
        return self._taken([*self._rows(), *other._rows()])

    def only(self, chosen: Flags) -> "Workings":
        return self._taken(list(compress(self._rows(), chosen)))

    def _rows(self) -> list[tuple[Any, ...]]:
        parts = self.trips.slots, self.start_s, self.rung, self.needed_s, self.held_s
        return list(zip(*parts, strict=True))

    def _taken(self, rows: list[tuple[Any, ...]]) -> "Workings":
        slots, *parts = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
        return Workings(Trips(self.trips.problem, list(slots)), *map(np.array, parts))

    @cached_property
    def lines_s(self) -> Floats:
        """By trip and stop: when it leaves, or would if it ran the whole line at its pace."""
        trips = self.trips
        paces = zip(trips.way.tolist(), self.rung.tolist(), strict=True)
        lags_s = np.array([trips.problem.ways[way].leaves_s(rung) for way, rung in paces])
        nearest = np.arange(trips.problem.stops).clip(trips.first[:, None], trips.last[:, None])
        return lags_s + np.take_along_axis(self.times_s[..., LEAVES] - lags_s, nearest, axis=1)

    @cached_property
    def times_s(self) -> Floats:
        """By trip, stop, and arrival or departure."""
        trips = self.trips
        steps_s = np.zeros((*trips.calls.shape, 2))
        steps_s[:, 1:, ARRIVES] = trips.at_pace(self.rung)[0]
        steps_s[:, :, LEAVES] = (self.needed_s + self.held_s) * trips.calls
        elapsed_s = steps_s.reshape(len(trips), -1).cumsum(axis=1).reshape(steps_s.shape)
        return self.start_s[:, None, None] + elapsed_s

    @cached_property
    def _riders(self) -> tuple[Floats, Floats]:
        trips, loads, doors_s = self.trips, [], []
        for boarding, own in zip(trips.boarding, trips.of_way, strict=True):
            journeys = boarding.journeys(self.times_s[own, :, LEAVES])
            loads.append(crossing(journeys))
            doors_s.append(door_time(journeys, trips.problem.scenario))
        return np.concatenate(loads), np.concatenate(doors_s)

    @property
    def load(self) -> Floats:
        return self._riders[0]

    @property
    def door_s(self) -> Floats:
        return self._riders[1]

    def energy_kwh(self, rung: Ints | None = None) -> Floats:
        """By trip: with these loads, at its own pace or at another."""
        empty_kwh = self.trips.at_pace(self.rung if rung is None else rung)[1]
        return (empty_kwh * (1 + self.load * self.trips.problem.periodic.passenger_mass)).sum(
            axis=1
        )

    def waiting(self) -> tuple[float, float]:
        """How many riders board, and how long they wait in all."""
        riders = waited_s = 0.0
        for boarding, own in zip(self.trips.boarding, self.trips.of_way, strict=True):
            riders += boarding.journeys(self.times_s[own, :, LEAVES]).sum()
            waited_s += boarding.waited_s(self.times_s[own, :, LEAVES])
        return float(riders), waited_s

    def with_door_times(self, *, shorten: bool) -> Self:
        """With the dwells that the riders now need. A train that is held there is held for less."""
        needed_s = self.trips.needed_s(self.door_s + _DOOR_ROOM_S)
        if not shorten:
            lacking = self.trips.needed_s(self.door_s) > self.needed_s
            needed_s = np.where(lacking, self.trips.needed_s(self.door_s + 1), self.needed_s)
        if np.array_equal(needed_s, self.needed_s):
            return self
        held_s = (self.held_s + self.needed_s - needed_s).clip(0) * (self.held_s > 0)
        every = np.arange(len(self.trips)), self.trips.first
        longer_s = (needed_s + held_s - self.needed_s - self.held_s)[every]
        return replace(self, start_s=self.start_s - longer_s, needed_s=needed_s, held_s=held_s)
