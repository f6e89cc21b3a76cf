"""Why a day has no plan: the hour, the place and the rule, where that can be proven."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any

import numpy as np

from metroloop._optimize.day.conflicts import single_track_of
from metroloop._optimize.day.least_fleet import enough_trains, least_fleet, turning_s
from metroloop._optimize.day.least_trips import Needs
from metroloop._optimize.day.problem import DayProblem, Reach
from metroloop._optimize.day.riders import crossing, door_time
from metroloop._scenarios.clock import format_clock
from metroloop._scenarios.phrases import counted


@dataclass(frozen=True, kw_only=True)
class DayDiagnosis:
    """`proven` is false where the search gave up, and this is only what its drafts broke.

    `tried` is true where the remedy was then tried, and gave a plan that passes `verify`.
    """

    rule: str
    place: str
    time_s: float
    cause: str
    remedy: str
    proven: bool = True
    tried: bool = False
    value: float | None = None  # what the day needs, against the rule's `limit`
    limit: float | None = None

    @property
    def hour(self) -> str:
        return clock(self.time_s)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"hour": self.hour}


def clock(time_s: float) -> str:
    return format_clock(time_s // 60 * 60, 0)[:-3]


def prove_infeasible(problem: DayProblem) -> DayDiagnosis | None:
    """The first necessary condition that fails."""
    proofs = (_profiles, _depots, _platforms, _crowds, _opening, _single_track, _turning, _fleet)
    return next((found for proof in proofs for found in proof(problem)), None)


def _profiles(problem: DayProblem) -> Iterator[DayDiagnosis]:
    for section, legal in zip(problem.line.sections, problem.periodic.legal_profiles, strict=True):
        if not legal:
            yield DayDiagnosis(
                rule="rules.speed_max_kmh",
                place=str(section),
                time_s=problem.span_s[0],
                cause=f"No profile of {section} is within the speed limits, at any hour.",
                remedy="Check the section's length, its profiles and the speed limits.",
            )


def _depots(problem: DayProblem) -> Iterator[DayDiagnosis]:
    if not problem.rooms:
        yield DayDiagnosis(
            rule="depot_trains",
            place=problem.line.names[0],
            time_s=problem.span_s[0],
            cause="No depot on the route has room for a train.",
            remedy="Give one of its stations depot_trains.",
        )


def _platforms(problem: DayProblem) -> Iterator[DayDiagnosis]:
    line, longest_s = problem.line, problem.headway_max_s
    for way, own in enumerate(problem.ways):
        for stop, dwell_s in enumerate(own.dwell_min_s[:-1].tolist()):
            station = line.stations[problem.station(way, stop)]
            needs_s = (dwell_s + problem.rules.separation_s) / station.platforms
            if needs_s > longest_s and not station.terminal_tracks:
                place = line.platform_name(way * problem.stops + stop)
                yield DayDiagnosis(
                    rule="rules.headway_max_s",
                    place=place,
                    time_s=problem.span_s[0],
                    cause=f"At {place}, the least dwell and the separation take {needs_s:g} s, "
                    f"and a train must leave every {longest_s:g} s.",
                    remedy="Raise rules.headway_max_s, or shorten the dwell or the separation.",
                    value=needs_s,
                    limit=longest_s,
                )


def _crowds(problem: DayProblem) -> Iterator[DayDiagnosis]:
    """Some through train takes all who came in the shortest headway before it."""
    shortest_s, line, found = problem.headway_min_s, problem.line, []
    for way, own in enumerate(problem.ways):
        needs = Needs(problem, way)
        for stop in range(problem.stops):
            opens_s, closes_s = needs.hours_s(stop)
            if closes_s - opens_s < 2 * problem.headway_max_s:
                continue
            moments_s = np.linspace(opens_s + problem.headway_max_s, closes_s, 120)
            journeys = np.array([*needs.least_rates(stop, moments_s)]) * shortest_s
            load = journeys[..., stop + 1 :].sum(axis=(2, 3)).max(axis=0)
            door_s = door_time(journeys, problem.scenario)[..., stop].max(axis=0)
            if load.max() > problem.places + 1e-6:
                place = str(line.sections[way * (problem.stops - 1) + stop])
                says = f"must carry at least {load.max():,.0f} passengers over {place}"
                limits = "train.capacity", load, problem.places, f"may carry {problem.places:,.0f}"
                found.append(_too_many(problem, place, moments_s, says, limits))
            blank = problem.rules.layover_as_dwell and stop in (0, problem.stops - 1)
            if door_s.max() > (most_s := own.dwell_max_s[stop]) + 1e-6 and not blank:
                place = line.platform_name(way * problem.stops + stop)
                says = f"needs at least {door_s.max():,.1f} s for its doors at {place}"
                limits = "rules.dwell_max_s", door_s, most_s, f"may dwell {most_s:g} s"
                found.append(_too_many(problem, place, moments_s, says, limits))
    yield from sorted(found, key=lambda one: -(one.value or 0) / (one.limit or 1e-9))


def _too_many(
    problem: DayProblem,
    place: str,
    moments_s: np.ndarray,
    says: str,
    limits: tuple[str, np.ndarray, float, str],
) -> DayDiagnosis:
    rule, values, limit, allowed = limits
    time_s, shortest_s = float(moments_s[values.argmax()]), problem.headway_min_s
    needed_s = math.floor(shortest_s * limit / values.max())
    return DayDiagnosis(
        rule=rule,
        place=place,
        time_s=time_s,
        cause=f"At about {clock(time_s)}, a train {says}, even {shortest_s:g} s after the one "
        f"before. It {allowed}.",
        remedy=f"Raise {rule}, or lower rules.headway_min_s to {needed_s} s or less.",
        value=float(values.max()),
        limit=float(limit),
    )


def _opening(problem: DayProblem) -> Iterator[DayDiagnosis]:
    """A first train at a fixed time takes all who have come by then."""
    if (first_s := problem.options.first_train_s) is None:
        return
    for way, own in enumerate(problem.ways):
        leaves_s = first_s + Needs(problem, way).travel_s[0]
        journeys = own.arrivals.count(leaves_s)
        load = crossing(journeys)
        door_s = door_time(journeys, problem.scenario)
        if problem.rules.layover_as_dwell:
            door_s[[0, -1]] = 0
        if load.max() > problem.places + 1e-6:
            stop = int(load.argmax())
            rule, value, limit = "train.capacity", load[stop], problem.places
            place = str(problem.line.sections[way * (problem.stops - 1) + stop])
            says = f"carry {value:,.0f} passengers over {place}. It may carry {limit:,.0f}"
        elif (door_s - own.dwell_max_s).max() > 1e-6:
            stop = int((door_s - own.dwell_max_s).argmax())
            rule, value, limit = "rules.dwell_max_s", door_s[stop], own.dwell_max_s[stop]
            place = problem.line.platform_name(way * problem.stops + stop)
            says = f"dwell {value:,.1f} s at {place}. It may dwell {limit:g} s"
        else:
            continue
        yield DayDiagnosis(
            rule=rule,
            place=place,
            time_s=float(leaves_s[stop]),
            cause=f"So many come before the first train, at {clock(first_s)}, that it must {says}.",
            remedy="Give an earlier --first-train, or start the demand when the service starts.",
            value=float(value),
            limit=float(limit),
        )


def _single_track(problem: DayProblem) -> Iterator[DayDiagnosis]:
    """While one train is on a single track, the other way's headway runs on."""
    count, sections = problem.stops - 1, problem.line.sections
    fastest_s = [profiles[0].run_s for profiles in problem.periodic.legal_profiles]
    for track in dict.fromkeys(filter(None, map(single_track_of, sections))):
        own = [i for i, section in enumerate(sections) if single_track_of(section) == track]
        if own[-1] < count or own[0] >= count or not _all_day(problem):
            continue
        inner_s = [
            problem.ways[i // count].dwell_min_s[i % count]
            for i in own
            if i - 1 in own and i % count
        ]
        both_s = sum(fastest_s[i] for i in own) + sum(inner_s) + 2 * problem.rules.single_track_s
        if both_s > problem.headway_max_s:
            yield DayDiagnosis(
                rule="single track",
                place=str(sections[own[0]]),
                time_s=problem.span_s[0],
                cause=f"From {clock(problem.span_s[0])}, one train each way takes {both_s:g} s on "
                f"the single track at {sections[own[0]]}, and a train must leave every "
                f"{problem.headway_max_s:g} s.",
                remedy="Raise rules.headway_max_s, or add a place to pass.",
                value=both_s,
                limit=problem.headway_max_s,
            )
        for way in (0, 1):
            stops = [i % count for i in own if i // count == way]
            yield from _held_up(problem, way, (stops[0], stops[-1] + 1), both_s)


def _held_up(problem: DayProblem, way: int, track: Reach, both_s: float) -> Iterator[DayDiagnosis]:
    """Each train the other way leaves a gap in this way's trains, in which riders gather."""
    needs, longest_s, (entry, end) = Needs(problem, way), problem.headway_max_s, track
    least_s, most_s = needs.travel_s
    hours_s = needs.hours_s(entry), Needs(problem, 1 - way).hours_s(problem.stops - 1 - end)
    opens_s, closes_s = max(h[0] for h in hours_s) + both_s, min(h[1] for h in hours_s) - both_s
    if closes_s - opens_s < longest_s:
        return
    # A train comes the other way within the longest headway of each moment.
    moments_s = np.linspace(opens_s, closes_s - longest_s, 120)
    at_s = moments_s[:, None] + least_s - least_s[entry]
    rates = problem.ways[way].arrivals.least_rate(at_s - both_s, at_s + longest_s + both_s)
    # Away from the track, a slower pace and longer dwells can close a part of the gap.
    gaps_s = (both_s - np.abs((most_s - least_s) - (most_s - least_s)[entry])).clip(0)
    turning = sorted(problem.station(way, station) for station in problem.turning)
    for reach in (r for r in combinations(turning, 2) if r[0] <= entry and r[1] >= end):
        shares = needs.strain(rates * needs.riders_over(reach)[1] * gaps_s[:, None])
        if shares.max() > 1 + 1e-6:
            moment, where = np.unravel_index(shares.argmax(), shares.shape)
            place = str(problem.line.sections[way * (problem.stops - 1) + entry])
            rule = "train.capacity" if where < problem.stops - 1 else "rules.dwell_max_s"
            time_s = max(float(moments_s[moment]), problem.span_s[0])
            yield DayDiagnosis(
                rule="single track",
                place=place,
                time_s=time_s,
                cause=f"From about {clock(time_s)}, each train that comes the other way leaves a "
                f"gap of {both_s:g} s on the single track at {place}. The passengers who gather "
                f"in it take {shares.max():.0%} of {rule}.",
                remedy=f"Add a place to pass, or raise {rule}.",
                value=both_s,
            )


def _all_day(problem: DayProblem) -> bool:
    """Whether both ways are surely served at once, for longer than a round trip."""
    hours_s = [Needs(problem, w).hours_s(stop) for w in (0, 1) for stop in (0, problem.stops - 2)]
    shared_s = min(end_s for _, end_s in hours_s) - max(start_s for start_s, _ in hours_s)
    round_s = sum(Needs(problem, way).travel_s[0][-1] for way in (0, 1)) + turning_s(problem)
    return bool(shared_s > round_s + 2 * problem.headway_max_s)


def _turning(problem: DayProblem) -> Iterator[DayDiagnosis]:
    """At a terminal with no depot, every train takes a track for its whole turnback."""
    for station in {0, problem.stops - 1} - set(problem.rooms):
        turn_s, tracks = problem.rules.turnback_s or 0, problem.tracks(station)
        terminal, name = problem.line.stations[station].terminal_tracks, problem.line.names[station]
        turn_s += problem.rules.separation_s if terminal else 0
        trains = Needs(problem, int(station > 0)).through_trips
        if turn_s > tracks * problem.headway_max_s and trains > tracks:
            rule = "terminal_tracks" if terminal else "rules.turnback_tracks"
            yield DayDiagnosis(
                rule=rule,
                place=name,
                time_s=problem.span_s[0],
                cause=f"From {clock(problem.span_s[0])}, each train holds one of "
                f"{counted(int(tracks), 'track')} at {name} for {turn_s:g} s, and a train must "
                f"leave every {problem.headway_max_s:g} s.",
                remedy=f"Raise {rule} or rules.headway_max_s, or shorten the turnback.",
                value=turn_s / tracks,
                limit=problem.headway_max_s,
            )


def _fleet(problem: DayProblem) -> Iterator[DayDiagnosis]:
    if problem.fleet >= enough_trains(problem):
        return
    trains, time_s, section = least_fleet(problem)
    place = str(problem.line.sections[section])
    if trains > problem.fleet:
        rule = problem.fleet_rule
        has = "the fleet has" if rule == "rules.fleet" else "the depots have room for"
        yield DayDiagnosis(
            rule=rule,
            place=place,
            time_s=time_s,
            cause=f"At about {clock(time_s)}, the service over {place} takes at least "
            f"{counted(trains, 'train')}, and {has} {problem.fleet:g}.",
            remedy=f"Raise {rule}. A plan with no limit shows how many are enough.",
            value=trains,
            limit=problem.fleet,
        )
