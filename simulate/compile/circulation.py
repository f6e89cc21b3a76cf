"""Which train works which trip, and how many trains that takes."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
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
    Floats,
    Ints,
    expand_timetable,
)
from metroloop._simulate.compile.crossings import platforms_inside, single_tracks
from metroloop._simulate.compile.empty_runs import EmptyRuns
from metroloop._simulate.compile.stabling import STABLING_S, Space, Spell, Stabling
from metroloop._simulate.compile.tracks import at_terminal_tracks, unwritten_dwell_s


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
    pools = _pools(scenario, calls, unnamed, group_of)
    # On a day, names are duties. A train that has finished one can take another from that station.
    joint = _pools(scenario, calls, [*named.values(), *unnamed], group_of) if named else pools
    counted = pools if calls.periodic else joint
    own_names = Counter(group_of[trips[0]] for trips in named.values() if calls.periodic)
    needs = [
        own_names[n] + sum(p.trains for p in counted if p.group == n) for n in range(len(groups))
    ]
    if not calls.periodic:
        spare = [(group.has or math.inf) - n for group, n in zip(groups, needs, strict=True)]
        in_all = (scenario.rules.fleet or math.inf) - sum(needs)
        more = _fit_stations(scenario, calls, joint, links, spare, in_all)
        needs = [n + extra for n, extra in zip(needs, more, strict=True)]
        if named:
            _fit_stations(scenario, calls, pools, links, more, sum(more))

    crosses = any(len(set(group_of[trips])) > 1 for trips in named.values())
    borrowed = saved = 0
    for number, group in enumerate(groups):
        own = [pool for pool in pools if pool.group == number]
        if all(pool.balanced for pool in own):
            saved += (missing := max(0, needs[number] - (group.has or needs[number])))
            borrowed += _squeeze(own, missing)
            # A name given to two trips at once is no way to save a train.
            at_once = 0 if crosses else int(calls.under_way_among(group.trips).max())
            groups[number] = group._replace(needs=max(needs[number], at_once))
    fleet = None
    if all(pool.balanced for pool in pools):
        fleet = max(sum(group.needs or 0 for group in groups), int(calls.under_way.max()))
        borrowed += _squeeze(pools, max(0, sum(needs) - saved - (scenario.rules.fleet or fleet)))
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
        squeezed=[k for k in inferred if k.planned_s < k.needs_s - _slack_s(scenario)],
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


def _slack_s(scenario: Scenario) -> float:
    return scenario.rules.tolerance_s + 1e-9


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


class _Held(NamedTuple):
    """From when and until when each call holds its track, apart from any wait between trips."""

    from_s: Floats
    until_s: Floats
    terminal: Flags

    @classmethod
    def by(cls, scenario: Scenario, calls: Calls) -> "_Held":
        terminal = at_terminal_tracks(scenario, calls)
        more_s = terminal * (calls.layover_s + unwritten_dwell_s(scenario, calls, terminal))
        return cls(
            calls.arrival_s - more_s * calls.first,
            calls.departure_s + more_s * calls.last,
            terminal,
        )


class _Pool:
    """The trains that end their duties at one place, and the duties that start there."""

    def __init__(
        self,
        calls: Calls,
        group: int,
        ends: list[int],
        starts: list[int],
        needs_s: float,
        slack_s: float,
    ) -> None:
        first = (ends or starts)[0]
        self.station, self.platform = int(calls.station[first]), int(calls.platform[first])
        self.calls, self.group, self.needs_s, self.slack_s = calls, group, needs_s, slack_s
        self.ends = sorted(ends, key=lambda end: calls.departure_s[end])
        self.starts = sorted(starts, key=lambda start: calls.arrival_s[start])
        self.links = self.pair(len(starts)) or []

    @property
    def trains(self) -> int:
        """How many trains come out of the depot here."""
        return len(self.starts) - len(self.links)

    @property
    def has_names(self) -> bool:
        return any(self.calls.trips[i].train for i in self.calls.trip[self.ends + self.starts])

    @cached_property
    def balanced(self) -> bool:
        """Whether a periodic service brings trains here as often as it sends them out."""
        arriving, leaving = (
            sum(1 / t.every_s for t in {self.calls.trips[i] for i in trips} if t.every_s)
            for trips in (self.calls.trip[self.ends], self.calls.trip[self.starts])
        )
        return math.isclose(arriving, leaving)

    def pair(self, spare: int) -> list[Connection] | None:
        """Links that draw at most `spare` trains from the depot, unless a train would not be in."""
        coming, waiting, links = deque(self.ends), deque[int](), []
        for start in self.starts:
            while coming and self._is_in(coming[0], start, self.needs_s - self.slack_s):
                waiting.append(coming.popleft())
            if waiting:
                # Where some trains may be spare, the last one in shows which, and they get stabled.
                steady = self.calls.periodic and self.balanced
                end = waiting.popleft() if steady else waiting.pop()
            elif spare:
                spare -= 1
                continue
            elif coming and self._is_in(coming[0], start, 0):
                end = coming.popleft()
            else:
                return None
            links.append(self._link(end, start))
        stabled = [link for link in links if link.planned_s > STABLING_S]
        turning = [link for link in links if link.planned_s <= STABLING_S]
        in_order = sorted((link.end for link in turning), key=lambda k: self.calls.departure_s[k])
        return stabled + list(map(self._link, in_order, (link.start for link in turning)))

    @property
    def overnight(self) -> list[Spell]:
        """When the trains that start or end their day here are in the depot."""
        calls, linked = self.calls, {call for link in self.links for call in link[:2]}
        mornings = [(-np.inf, calls.arrival_s[k]) for k in self.starts if k not in linked]
        return mornings + [(calls.departure_s[k], np.inf) for k in self.ends if k not in linked]

    def fit(self, tracks: Space, held: _Held, depot: Space, spare: float) -> None:
        """Pair anew, within the room and with the fewest of the spare trains, if that can be."""
        calls, ready, count = self.calls, [], 0
        for start in self.starts:
            while count < len(self.ends) and self._is_in(
                self.ends[count], start, self.needs_s - self.slack_s
            ):
                count += 1
            ready.append(count)
        times_s = calls.departure_s[self.ends], calls.arrival_s[self.starts]
        on_tracks_s = held.until_s[self.ends], held.from_s[self.starts]
        stabling = Stabling(*times_s, np.array(ready, dtype=int), on_tracks_s, tracks, depot)
        most = min(self.trains + max(0, spare), depot.size, len(self.starts))
        for at_dawn in range(self.trains, int(most) + 1):
            if (pairs := stabling.pairs(at_dawn)) is not None:
                self.links = [self._link(self.ends[i], self.starts[j]) for i, j in pairs]
                return

    def _is_in(self, end: int, start: int, by_s: float) -> bool:
        """Trips of next to no time could otherwise each bring the train that works the other."""
        calls = self.calls
        set_out_first = calls.departure_s[calls.starts[calls.trip[end]]] < calls.departure_s[start]
        return set_out_first and self._link(end, start).planned_s >= by_s

    def _link(self, end: int, start: int) -> Connection:
        planned_s = self.calls.arrival_s[start] - self.calls.departure_s[end]
        return Connection(end, start, planned_s, self.needs_s)


def _pools(
    scenario: Scenario, calls: Calls, duties: list[list[int]], group_of: Ints
) -> list[_Pool]:
    """A duty is the trips of one named train, or a trip with no train named."""
    network = scenario.network
    ends = [int(max(calls.ends[trips], key=calls.departure_s.__getitem__)) for trips in duties]
    starts = [int(calls.starts[trips[0]]) for trips in duties]
    # A train runs on from the platform where it stands, and needs no turnback: on a loop, and at a
    # station where all trips end and start in one direction.
    closing, opening = set(calls.platform[calls.ends]), set(calls.platform[calls.starts])
    side = {p: (network.station_of(p), network.systems[p]) for p in closing | opening}
    facing = Counter(side.values())
    onward = {p for p in closing & opening if p in network.circling or facing[side[p]] == 1}
    places = defaultdict[tuple[bool, int, int], tuple[list[int], list[int]]](lambda: ([], []))
    for role, group in enumerate((ends, starts)):
        for call in group:
            runs_on = calls.platform[call] in onward
            where = (calls.platform if runs_on else calls.station)[call]
            places[runs_on, where, group_of[calls.trip[call]]][role].append(call)
    turnback_s = scenario.rules.turnback_s or 0.0
    return [
        _Pool(calls, group, *sides, 0.0 if runs_on else turnback_s, _slack_s(scenario))
        for (runs_on, _, group), sides in sorted(places.items())
    ]


def _fit_stations(
    scenario: Scenario,
    calls: Calls,
    pools: list[_Pool],
    named: list[Connection],
    spare: Sequence[float],
    in_all: float,
) -> list[int]:
    """Pair anew where a day overfills a depot or its tracks. Gives each group's added trains."""
    network, more = scenario.network, [0] * len(spare)
    rooms = [station.depot_trains for station in network.stations]
    equipped = {
        network.systems[p] for p in network.platforms if rooms[network.station_of(p)] is not None
    }
    inside = platforms_inside(network, single_tracks(network))
    held = _Held.by(scenario, calls)
    for pool in pools:
        single = inside.get(pool.platform)
        if has_depots := network.systems[pool.platform] in equipped:
            room: float = rooms[pool.station] or 0
        elif pool.has_names and (single or network.stations[pool.station].terminal_tracks):
            room = math.inf  # a duty may start or end anywhere, and its train then holds no track
        else:
            continue
        # With no depot, every train waits on a track, whichever trip it takes.
        tracks, depot = Space(math.inf, []), Space(room, [])
        if depot.size:
            beside = [p for p in pools if p.station == pool.station and p is not pool]
            links = named + [link for other in beside for link in other.links]
            tracks = _tracks(scenario, pool, held, links, single)
            if not has_depots:
                tracks = tracks._replace(least_room=0)
            depot.taken.extend(_stabled(pool, links) + [s for p in beside for s in p.overnight])
        if not (
            tracks.holds(_on_tracks(scenario, pool, held, pool.links))
            and depot.holds(_stabled(pool, pool.links) + pool.overnight)
        ):
            had, left = pool.trains, min(spare[pool.group] - more[pool.group], in_all - sum(more))
            pool.fit(tracks, held, depot, left)
            more[pool.group] += pool.trains - had
    return more


def _stabled(pool: _Pool, links: list[Connection]) -> list[Spell]:
    calls = pool.calls
    return [
        (calls.departure_s[link.end], calls.arrival_s[link.start])
        for link in links
        if link.planned_s > STABLING_S and pool.station in calls.station[[link.end, link.start]]
    ]


def _on_tracks(
    scenario: Scenario, pool: _Pool, held: _Held, links: list[Connection]
) -> list[Spell]:
    """The waits on the pool's terminal tracks, or else on its turnback tracks."""
    calls, network = pool.calls, scenario.network
    terminal = network.stations[pool.station].terminal_tracks
    return [
        (held.until_s[end], held.from_s[start])
        for end, start, planned_s, *_ in links
        if planned_s <= STABLING_S
        and calls.station[end] == calls.station[start] == pool.station
        and network.systems[calls.platform[end]] == network.systems[pool.platform]
        and (terminal or calls.platform[end] != calls.platform[start])
    ]


def _tracks(
    scenario: Scenario, pool: _Pool, held: _Held, others: list[Connection], single: str | None
) -> Space:
    """Where the pool's trains wait. `single` names the single track that it stands on, if any."""
    calls, network, rules = pool.calls, scenario.network, scenario.rules
    terminal = network.stations[pool.station].terminal_tracks
    lag_s = rules.separation_s - _slack_s(scenario) if terminal else _slack_s(scenario)
    waits = _on_tracks(scenario, pool, held, others)
    taken = [(from_s + lag_s, until_s) for from_s, until_s in waits]
    if single:
        taken += _on_single_track(scenario, calls, held, single, lag_s)
        return Space(1, taken, lag_s, least_room=0)
    if not terminal:
        return Space(rules.turnback_tracks or math.inf, taken, lag_s)
    # A terminal track is also taken during a train's stop there, and until it is clear.
    stands = held.terminal & (calls.station == pool.station) & ~calls.coupled
    stands &= np.array(network.systems)[calls.platform] == network.systems[pool.platform]
    taken += zip(held.from_s[stands], held.until_s[stands] + lag_s, strict=True)
    return Space(terminal, taken, lag_s)


def _on_single_track(
    scenario: Scenario, calls: Calls, held: _Held, name: str, lag_s: float
) -> list[Spell]:
    """When each trip is on a single track, so that no other train can wait there."""
    tracks = single_tracks(scenario.network)
    inside = [p for p, own in platforms_inside(scenario.network, tracks).items() if own == name]
    on_it = np.array([name in map(tracks.get, run) for run in calls.runs])[calls.run]
    runs, stands = np.flatnonzero(on_it & ~calls.last), np.isin(calls.platform, inside)
    from_s, until_s = np.full(len(calls.trips), np.inf), np.full(len(calls.trips), -np.inf)
    enters_s = np.where(stands, held.from_s, calls.departure_s)
    leaves_s = np.where(stands, held.until_s + lag_s, calls.arrival_s)
    np.minimum.at(from_s, calls.trip[runs], enters_s[runs])
    np.maximum.at(until_s, calls.trip[runs], leaves_s[runs + 1])
    spells = sorted((a, b) for a, b in zip(from_s, until_s, strict=True) if a < np.inf)
    # No train may follow one that has turned there. So no wait may lead up to a followed trip.
    followed = [(a - 1, a) for (a, b), (next_s, _) in pairwise(spells) if next_s < b]
    return spells + followed


def _squeeze(pools: list[_Pool], missing: int) -> int:
    """Do without trains, each time where that cuts a turnback least. Gives those still missing."""
    for saved in range(missing):
        options = [(pool.pair(pool.trains - 1), pool) for pool in pools if pool.trains]
        possible = [(links, pool) for links, pool in options if links]
        if not possible:
            return missing - saved
        links, pool = max(possible, key=lambda o: min(k.planned_s - k.needs_s for k in o[0]))
        pool.links = links
    return 0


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
