"""Trains that must keep out of each other's way: on single track, at junctions, on shared track.

Either train may go first. Each pair takes the order that its present times are nearer to.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from metroloop._optimize.day.gaps import MIDNIGHT, Gaps, gaps
from metroloop._optimize.day.problem import DayProblem
from metroloop._optimize.day.riders import Flags
from metroloop._optimize.day.workings import ARRIVES, LEAVES, Trips, Workings
from metroloop._optimize.periodic.problem import Floats
from metroloop._scenarios.model.line import SINGLE, Section
from metroloop._scenarios.model.timetable import Call, Trip

_NEAREST = 2  # trains on either side in time, that a train is kept clear of


class _Moment(NamedTuple):
    """An event of the plan, or a fixed time after midnight."""

    event: int
    after_s: float = 0.0


class _Use(NamedTuple):
    trip: int  # the fixed trips come after the plan's own
    enters: _Moment
    leaves: _Moment


class _Resource(NamedTuple):
    """No use by one side may come within `clear_s` of a use by the other."""

    rule: str
    name: object  # two trips keep one order on all resources of one name
    sides: tuple[list[_Use], list[_Use]]
    clear_s: float


class _Passage(NamedTuple):
    """A trip on the network: its calls, and the sections of each run."""

    trip: int
    platforms: tuple[int, ...]
    runs: tuple[tuple[int, ...], ...]
    times: list[tuple[_Moment, _Moment]]


def has_conflicts(problem: DayProblem) -> bool:
    junctions = (problem.whole or problem.scenario).junctions
    return bool(problem.fixed or junctions) or any(s.track for s in problem.line.sections)


def rhythm_s(problem: DayProblem) -> float:
    """The usual headway of the fixed trips, or else the longest that the rules allow."""
    starts_s = defaultdict(list)
    for trip in problem.fixed:
        starts_s[trip.route, trip.calls[0].station].append(trip.calls[0].departure_s)
    gaps_s = [gap_s for own in starts_s.values() for gap_s in np.diff(sorted(own))]
    usual_s = float(np.median(gaps_s)) if gaps_s else 0.0
    if usual_s < problem.headway_min_s:
        return problem.headway_max_s
    return usual_s * max(1, problem.headway_max_s // usual_s)


class Conflicts:
    def __init__(self, trips: Trips) -> None:
        problem = trips.problem
        self.resources: list[_Resource] = []
        if has_conflicts(problem):
            passages = [*_own_passages(trips), *_fixed_passages(problem, len(trips))]
            self.resources += _single_tracks(problem, passages)
            self.resources += _junctions(problem, passages)
            self.resources += _shared_platforms(problem, passages, len(trips))

    def clashes_s(self, workings: Workings, against: Flags) -> Floats:
        """By trip: the seconds by which it is too near to some of the others, or to fixed trips."""
        times_s, own = np.append(workings.times_s, 0), len(against)
        found_s = np.zeros(own + len(workings.trips.problem.fixed))
        against = np.pad(against, (0, len(found_s) - own), constant_values=True)
        for resource in (resource for resource in self.resources if all(resource.sides)):
            trips = [np.array([use.trip for use in side]) for side in resource.sides]
            spans_s = [
                np.array([[times_s[event] + after_s for event, after_s in u[1:]] for u in side])
                for side in resource.sides
            ]
            for one, other in ((0, 1), (1, 0)):
                mine, theirs = spans_s[one][:, None], spans_s[other][against[trips[other]]]
                near_s = np.minimum(mine[..., 1] - theirs[:, 0], theirs[:, 1] - mine[..., 0])
                clash_s = (near_s + resource.clear_s).clip(0).max(axis=1, initial=0)
                np.maximum.at(found_s, trips[one], clash_s)
        return found_s[:own]

    def gaps(self, workings: Workings) -> Iterator[Gaps]:
        times_s, own = np.append(workings.times_s, 0), len(workings.trips)

        def middle_s(use: _Use) -> float:
            return sum(times_s[event] + after_s for event, after_s in use[1:]) / 2

        pairs, lead_s = [], defaultdict[object, float](float)
        for resource in self.resources:
            others = sorted(resource.sides[1], key=middle_s)
            middles_s = [middle_s(other) for other in others]
            for use in resource.sides[0]:
                at = int(np.searchsorted(middles_s, middle_s(use)))
                for other in others[max(0, at - _NEAREST) : at + _NEAREST]:
                    if use.trip != other.trip and min(use.trip, other.trip) < own:
                        key = resource.name, use.trip, other.trip
                        lead_s[key] += middle_s(other) - middle_s(use)
                        pairs.append((resource, key, use, other))
        rows = defaultdict(list)
        for resource, key, use, other in pairs:
            ahead, behind = (use, other) if lead_s[key] >= 0 else (other, use)
            least_s = resource.clear_s + ahead.leaves.after_s - behind.enters.after_s
            rows[resource.rule].append((ahead.leaves.event, behind.enters.event, least_s))
        for rule, found in rows.items():
            yield gaps(rule, *np.array(found).T)


def _own_passages(trips: Trips) -> Iterator[_Passage]:
    problem = trips.problem
    network = (problem.whole or problem.scenario).network

    @cache
    def path(way: int, stops: range) -> tuple[tuple[int, ...], tuple[tuple[int, ...], ...]]:
        calls = (Call(problem.line.names[problem.station(way, stop)], 0, 0) for stop in stops)
        return network.path(Trip("plan", tuple(calls), route=problem.route))

    for number, slot in enumerate(trips.slots):
        stops = range(slot.first, slot.last + 1)
        arrivals = trips.event(number, np.array(stops), ARRIVES).tolist()
        times = [(_Moment(arrives), _Moment(arrives + LEAVES)) for arrives in arrivals]
        yield _Passage(number, *path(slot.way, stops), times)


def _fixed_passages(problem: DayProblem, start: int) -> Iterator[_Passage]:
    network = (problem.whole or problem.scenario).network
    for number, trip in enumerate(problem.fixed, start):
        times = [
            (_Moment(MIDNIGHT, call.arrival_s), _Moment(MIDNIGHT, call.departure_s))
            for call in trip.calls
        ]
        yield _Passage(number, *network.path(trip), times)


def single_track_of(section: Section) -> object:
    """What the sections of one single track have in common, or None on double track."""
    if section.track == SINGLE:
        return frozenset((section.origin, section.destination))
    return section.track


def _single_tracks(problem: DayProblem, passages: list[_Passage]) -> Iterator[_Resource]:
    network = (problem.whole or problem.scenario).network
    uses = defaultdict[object, dict[int, list[_Use]]](lambda: defaultdict(list))
    for trip, _, runs, times in passages:
        held: dict[object, tuple[int, _Use]] = {}
        for run, (_, leaves), (arrives, _) in zip(runs, times, times[1:], strict=False):
            for index in run:
                if track := single_track_of(network.sections[index]):
                    way = network.direction_of(network.links[index].origin)
                    side, use = held.get(track, (way, _Use(trip, leaves, arrives)))
                    held[track] = side, use._replace(leaves=arrives)
        for track, (side, use) in held.items():
            uses[track][side].append(use)
    clear_s = problem.rules.single_track_s + problem.margins.clear_s
    for track, sides in uses.items():
        yield _Resource("single track", track, (sides[0], sides[1]), clear_s)


def _junctions(problem: DayProblem, passages: list[_Passage]) -> Iterator[_Resource]:
    scenario = problem.whole or problem.scenario
    for junction in scenario.junctions or ():
        outward, inward = scenario.network.crossing(junction)
        leaving, coming = [], []
        for trip, _, runs, times in passages:
            for run, (_, leaves), (arrives, _) in zip(runs, times, times[1:], strict=False):
                if run[0] in outward:
                    leaving.append(_Use(trip, leaves, leaves))
                if run[-1] in inward:
                    coming.append(_Use(trip, arrives, arrives))
        clear_s = junction.release_s + problem.margins.clear_s
        yield _Resource("the junction", junction, (leaving, coming), clear_s)


def _shared_platforms(
    problem: DayProblem, passages: list[_Passage], own: int
) -> Iterator[_Resource]:
    stands = defaultdict[int, tuple[list[_Use], list[_Use]]](lambda: ([], []))
    departures = defaultdict[int, tuple[list[_Use], list[_Use]]](lambda: ([], []))
    for trip, platforms, _, times in passages if problem.fixed else ():
        for number, (platform, (arrives, leaves)) in enumerate(zip(platforms, times, strict=True)):
            stands[platform][trip >= own].append(_Use(trip, arrives, leaves))
            if number < len(times) - 1:
                departures[platform][trip >= own].append(_Use(trip, leaves, leaves))
    for uses, clear_s in (
        (stands, problem.rules.separation_s),
        (departures, problem.headway_min_s),
    ):
        for sides in uses.values():
            yield _Resource("the other routes", None, sides, clear_s + problem.margins.clear_s)
