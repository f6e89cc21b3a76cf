"""Which train works which trip, and how many trains that takes."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.settings import RouteGroup
from metroloop._scenarios.model.timetable import Timetable
from metroloop._scenarios.phrases import some_of
from metroloop._simulate.compile.calls import (
    Calls,
    Connection,
    Flags,
    expand_timetable,
)
from metroloop._simulate.compile.empty_runs import EmptyRuns
from metroloop._simulate.compile.pools import allowed_slack_s, squeeze, train_pools
from metroloop._simulate.compile.station_room import fit_stations


class TrainGroup(NamedTuple):
    """Routes that share their trains."""

    name: str
    trips: Flags
    has: int | None
    needs: int | None = None  # None if trains never get back


@dataclass(frozen=True)
class Circulation:
    trains: dict[str, list[int]]  # each train's trips, in order
    links: list[Connection]
    # The links once a train that ends one named duty takes another. The replay leaves these out.
    handed_over: list[Connection]
    must_hand_over: bool  # whether the fleet or the depots leave no train for each duty
    fleet: int | None  # what the timetable needs; None if trains never get back
    groups: list[TrainGroup]
    # With too small a fleet, trains take departures that they cannot make, and leave late.
    squeezed: list[Connection]
    borrowed: int  # trains that the fleet lacks even so, and that the replay runs anyway


def assign_trains(scenario: Scenario, calls: Calls) -> Circulation:
    """Follow the train column. Elsewhere, an arriving train takes the first departure it can."""
    empty, named = EmptyRuns(scenario, calls), _named_trains(calls)
    links = [
        _named_link(calls, empty, calls.ends[before], calls.starts[after])
        for trips in named.values()
        for before, after in pairwise(trips)
    ]
    groups = _train_groups(scenario, calls)
    group_of = np.argmax([group.trips for group in groups], axis=0)
    unnamed = [[index] for index, trip in enumerate(calls.trips) if trip.train is None]
    pools = train_pools(scenario, calls, unnamed, group_of)
    # On a day, names are duties. A train that has finished one can take another from that station.
    joint = train_pools(scenario, calls, [*named.values(), *unnamed], group_of) if named else pools
    counted = pools if calls.periodic else joint
    own_names = Counter(group_of[trips[0]] for trips in named.values() if calls.periodic)
    needs = [
        own_names[n] + sum(p.trains for p in counted if p.group == n) for n in range(len(groups))
    ]
    if not calls.periodic:
        spare = [(group.has or math.inf) - n for group, n in zip(groups, needs, strict=True)]
        in_all = (scenario.rules.fleet or math.inf) - sum(needs)
        more = fit_stations(scenario, calls, joint, links, spare, in_all)
        needs = [n + extra for n, extra in zip(needs, more, strict=True)]
        if named:
            fit_stations(scenario, calls, pools, links, more, sum(more))

    crosses = any(len(set(group_of[trips])) > 1 for trips in named.values())
    borrowed = saved = 0
    for number, group in enumerate(groups):
        own = [pool for pool in pools if pool.group == number]
        if all(pool.balanced for pool in own):
            saved += (missing := max(0, needs[number] - (group.has or needs[number])))
            borrowed += squeeze(own, missing)
            # A name given to two trips at once is no way to save a train.
            at_once = 0 if crosses else int(calls.under_way_among(group.trips).max())
            groups[number] = group._replace(needs=max(needs[number], at_once))
    fleet = None
    if all(pool.balanced for pool in pools):
        fleet = max(sum(group.needs or 0 for group in groups), int(calls.under_way.max()))
        borrowed += squeeze(pools, max(0, sum(needs) - saved - (scenario.rules.fleet or fleet)))
    inferred = [link for pool in pools for link in pool.links]
    trains = named | _unnamed_trains(calls, inferred, set(named))
    duties = Counter(group_of[trips[0]] for trips in trains.values())
    limited = (
        len(trains) > (scenario.rules.fleet or math.inf)
        or any(duties[n] > (group.has or math.inf) for n, group in enumerate(groups))
        or any(station.depot_trains is not None for station in scenario.network.stations)
    )
    return Circulation(
        trains=trains,
        links=links + inferred,
        handed_over=links + [link for pool in counted for link in pool.links],
        must_hand_over=limited and counted is not pools,
        fleet=fleet,
        groups=groups,
        squeezed=[k for k in inferred if k.planned_s < k.needs_s - allowed_slack_s(scenario)],
        borrowed=borrowed,
    )


def _train_groups(scenario: Scenario, calls: Calls) -> list[TrainGroup]:
    """The scenario's groups. Any other routes share trains if their tracks are joined."""
    network = scenario.network
    keys: dict[str, int | RouteGroup] = {}
    for way in network.ways:
        keys.setdefault(way.route, network.systems[network.links[way.sections[0]].origin])
    for group in scenario.route_groups or ():
        keys |= {network.route(name).name: group for name in group.routes}
    routes = np.array([network.route_of(trip) for trip in calls.trips])
    groups = []
    for key in dict.fromkeys(keys.values()):
        names = [name for name in keys if keys[name] == key]
        if (trips := np.isin(routes, names)).any():
            has = key.fleet if isinstance(key, RouteGroup) else None
            groups.append(TrainGroup(some_of(names), trips, has))
    return groups


def with_trains(scenario: Scenario, timetable: Timetable) -> Timetable:
    """A service day with every trip's train named, using as many trains as it needs."""
    groups = tuple(
        group.model_copy(update={"fleet": None}) for group in scenario.route_groups or ()
    )
    rules = scenario.rules.model_copy(update={"fleet": None})
    unlimited = replace(scenario, rules=rules, route_groups=groups)
    circulation = assign_trains(unlimited, expand_timetable(unlimited, timetable))
    train_of = {trip: name for name, trips in circulation.trains.items() for trip in trips}
    return Timetable(tuple(replace(t, train=train_of[i]) for i, t in enumerate(timetable.trips)))


def _named_trains(calls: Calls) -> dict[str, list[int]]:
    trains = defaultdict(list)
    for index in np.argsort(calls.departure_s[calls.starts], kind="stable").tolist():
        trip = calls.trips[index]
        if trip.train is None:
            continue
        lasts_s = trip.calls[-1].arrival_s - trip.calls[0].departure_s
        if trip.every_s is not None and lasts_s > trip.every_s:
            raise InputError(
                f"train '{trip.train}' cannot work trip '{trip.name}' every {trip.every_s:g} s, "
                f"as the trip lasts {lasts_s:g} s",
                "Leave the train column out, or make every_s that train's whole cycle.",
            )
        trains[trip.train].append(index)
    return dict(trains)


def _named_link(calls: Calls, empty: EmptyRuns, end: int, start: int) -> Connection:
    planned_s = calls.arrival_s[start] - calls.departure_s[end]
    turns = (
        calls.station[end] == calls.station[start] and calls.platform[end] != calls.platform[start]
    )
    if turns and planned_s == 0 and not (calls.stated[end] or calls.stated[start]):
        # One time for all four moments: the turnback is hidden in the last run before it.
        return Connection(int(end), int(start), 0.0, 0.0, stated=False)
    needs_s, timed = empty.needs_s(end, start)
    return Connection(int(end), int(start), planned_s, needs_s, timed=timed)


def _unnamed_trains(calls: Calls, links: list[Connection], taken: set[str]) -> dict[str, list[int]]:
    following = {int(calls.trip[link.end]): int(calls.trip[link.start]) for link in links}
    followers = set(following.values())
    names = (name for n in range(1, 2 * len(calls.trips) + 1) if (name := f"T{n}") not in taken)
    trains = {}
    for trip in np.argsort(calls.departure_s[calls.starts], kind="stable").tolist():
        if calls.trips[trip].train is None and trip not in followers:
            trips = trains[next(names)] = [trip]
            while trips[-1] in following:
                trips.append(following[trips[-1]])
    return trains
