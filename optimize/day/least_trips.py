"""What the riders and the rules force on every plan, whatever its times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metroloop._optimize.day.problem import DayProblem, Reach
from metroloop._optimize.day.riders import Flags, crossing, door_time
from metroloop._optimize.periodic.problem import Floats

_MOMENTS = 160  # through the day, between which trains are counted


@dataclass(frozen=True, eq=False)
class Needs:
    """One direction's needs. They hold at any pace and with any dwells that the rules allow."""

    problem: DayProblem
    way: int

    @cached_property
    def travel_s(self) -> tuple[Floats, Floats]:
        """From the first stop's departure to that at each stop: the least time, and the most."""
        problem, own = self.problem, self.problem.ways[self.way]
        sections = problem.periodic.legal_profiles[self.way * (problem.stops - 1) :]
        runs_s = np.array([(p[0].run_s, p[-1].run_s) for p in sections[: problem.stops - 1]])
        least_s, most_s = runs_s.T + np.array([own.dwell_min_s[1:], own.dwell_max_s[1:]])
        return np.append(0, least_s.cumsum()), np.append(0, most_s.cumsum())

    def hours_s(self, stop: int) -> tuple[float, float]:
        """The first train has left a stop by the first time, and the last not before the second."""
        (least_s, most_s), options = self.travel_s, self.problem.options
        start_s, end_s = self.problem.span_s
        opens_s = start_s - (least_s[-2] - least_s[stop])
        if options.first_train_s is not None:
            opens_s = options.first_train_s + most_s[stop]
        closes_s = end_s if options.last_train_s is None else options.last_train_s
        return opens_s, closes_s + least_s[stop]

    @cached_property
    def through_trips(self) -> int:
        """The first train, the last, and one in each longest headway between them."""
        spans_s = (np.diff(self.hours_s(stop))[0] for stop in (0, self.problem.stops - 2))
        return 1 + max(1, math.ceil(max(spans_s) / self.problem.headway_max_s - 1e-9))

    @cached_property
    def riders(self) -> Floats:
        """By section: those who come in time for the last train."""
        last_s = [self.hours_s(stop)[1] for stop in range(self.problem.stops)]
        return crossing(self.problem.ways[self.way].arrivals.count(np.array(last_s)))

    def riders_over(self, stretch: Reach) -> tuple[Flags, Flags]:
        """By origin and destination: who needs a trip over all of a stretch, and who no more."""
        problem, (first, last) = self.problem, stretch
        turning = np.sort([problem.station(self.way, station) for station in problem.turning])
        stops = np.arange(problem.stops)
        starts = turning[np.searchsorted(turning, stops, side="right") - 1][:, None]
        ends = turning[np.searchsorted(turning, stops)]
        return (starts <= first) & (ends >= last), (starts == first) & (ends == last)

    def strain(self, journeys: Floats) -> Floats:
        """The share of a train that they take: on each section, and then at each stop's doors."""
        problem, doors_s = self.problem, self.problem.ways[self.way].dwell_max_s.clip(1e-6)
        if problem.rules.layover_as_dwell:
            doors_s[[problem.station(self.way, station) for station in problem.turning]] = math.inf
        parts = crossing(journeys) / problem.places, door_time(journeys, problem.scenario) / doors_s
        return np.concatenate(parts, axis=-1)

    def places_in(self, stretch: Reach) -> list[tuple[int, int]]:
        """Those of `strain` that lie in a stretch, each with its stop."""
        first, last = stretch
        doors = ((self.problem.stops - 1 + stop, stop) for stop in range(first, last + 1))
        return [*((stop, stop) for stop in range(first, last)), *doors]

    def windows(self, section: int) -> tuple[Floats, Floats]:
        """Moments of the day, and the fewest trains that enter a section from each to each later.

        A rider is sure to be on one of them if they come after the first could have left their
        station, and at least the longest headway before the last must have.
        """
        problem, (least_s, most_s) = self.problem, self.travel_s
        moments_s = np.linspace(*self.hours_s(section), _MOMENTS)
        arrivals, longest_s = problem.ways[self.way].arrivals, problem.headway_max_s
        since_s = moments_s[:, None] - (least_s[section] - least_s)
        until_s = moments_s[:, None] - (most_s[section] - most_s) - longest_s
        before, by = (
            arrivals.count(times_s)[:, : section + 1, section + 1 :].sum(axis=(1, 2))
            for times_s in (since_s, until_s)
        )
        for_riders = np.ceil((by[None] - before[:, None]) / problem.places - 1e-6)
        for_rules = np.floor((moments_s[None] - moments_s[:, None]) / longest_s - 1e-9)
        return moments_s, np.triu(np.maximum(for_riders, for_rules).clip(0), 1)

    def trains_over(self, section: int) -> int:
        """The fewest trains in a day: the best way to cut the day into windows, and the first."""
        moments_s, counts = self.windows(section)
        loads = math.ceil(self.riders[section] / self.problem.places - 1e-6)
        # Unless its time is fixed, the first train leaves before any rider has come.
        least = max(self.through_trips, loads + (self.problem.options.first_train_s is None))
        if moments_s[-1] <= moments_s[0]:
            return least
        best = np.zeros(_MOMENTS)
        for end in range(1, _MOMENTS):
            best[end] = (best[:end] + counts[:end, end]).max()
        return max(least, 1 + int(best[-1]))

    def least_rates(self, stop: int, moments_s: Floats) -> Iterator[Floats]:
        """By moment, origin and destination: rates of riders that one train surely meets.

        The next through train comes within the longest headway, and takes riders of every kind.
        The very next train may be a short one, but its riders include those of that moment.
        """
        problem = self.problem
        yield self._least_rates(stop, moments_s, problem.headway_max_s)
        turning = [problem.station(self.way, station) for station in problem.turning]
        first = max(s for s in turning if s <= min(stop, problem.stops - 2))
        last = min(s for s in turning if s > first)
        if stop not in turning or stop in (0, problem.stops - 1):
            local = np.zeros((problem.stops,) * 2)
            local[first : last + 1, first : last + 1] = 1
            yield self._least_rates(stop, moments_s, problem.headway_min_s) * local

    def _least_rates(self, stop: int, moments_s: Floats, within_s: float) -> Floats:
        problem, (least_s, most_s) = self.problem, self.travel_s
        from_s = moments_s[:, None] - (most_s[stop] - most_s) - problem.headway_min_s
        to_s = moments_s[:, None] - (least_s[stop] - least_s) + within_s
        rates = problem.ways[self.way].arrivals.least_rate(from_s, to_s)
        return rates * (np.arange(problem.stops) <= stop)[:, None]
