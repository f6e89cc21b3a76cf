"""Where trains cross each other's path: on single track, and at flat junctions.

Call k arrives as event 2k and leaves as event 2k + 1.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from metroloop._scenarios.model.line import SINGLE
from metroloop._scenarios.model.network import Network, connected
from metroloop._scenarios.model.scenario import Scenario
from metroloop._simulate.compile.calls import Calls, Connection, Flags, Floats


class Crossing(NamedTuple):
    """One train may go onto some track only a time after another has left it."""

    place: str
    event: int
    earlier: int
    gap_s: float
    exact: bool  # false if it is in doubt, because a train does not stop and has no time there


class _Moment(NamedTuple):
    """The events between which a train passes a place. They are one event if it stops there."""

    earliest: int
    latest: int

    @classmethod
    def at(cls, event: int) -> "_Moment":
        return cls(event, event)

    @classmethod
    def on_run(cls, call: int) -> "_Moment":
        return cls(2 * call + 1, 2 * call + 2)

    @property
    def exact(self) -> bool:
        return self.earliest == self.latest


class _Use(NamedTuple):
    """One train's time on some track. Trains that go one way may follow each other."""

    enters: _Moment
    leaves: _Moment
    way_in: int
    way_out: int | None  # None if it reverses there, so that no train can follow it in


def single_track_crossings(
    scenario: Scenario, calls: Calls, worked: Flags, turns: list[Connection]
) -> list[Crossing]:
    """`turns` are the connections in which a train stays at its station."""
    tracks = single_tracks(scenario.network)
    uses = _single_track_uses(scenario.network, tracks, calls, worked, turns) if tracks else {}
    gap_s = scenario.rules.single_track_s
    return [c for place, own in uses.items() for c in _crossings(calls, place, own, gap_s, turns)]


def junction_crossings(
    scenario: Scenario, calls: Calls, worked: Flags, turns: list[Connection]
) -> list[Crossing]:
    crossings: list[Crossing] = []
    for junction in scenario.junctions or ():
        uses = []
        for way, sections in enumerate(scenario.network.crossing(junction)):
            for number, run in enumerate(calls.runs):
                for call in np.flatnonzero(worked & (calls.run == number)).tolist():
                    if run[-way] in sections:
                        moment = _Moment.at(2 * call + 1 + way)
                    elif sections.intersection(run):
                        moment = _Moment.on_run(call)
                    else:
                        continue
                    uses.append(_Use(moment, moment, way, way))
        place = scenario.network.names[scenario.network.index(junction.station)]
        crossings += _crossings(calls, place, uses, junction.release_s, turns)
    return crossings


def single_tracks(network: Network) -> dict[int, str]:
    """For each section of single track, the name of all that track."""
    tracks: dict[int, str] = {}
    first: dict[object, str] = {}
    for index, section in enumerate(network.sections):
        if section.track == SINGLE:
            own = f" on {section.routes[0]}" if section.routes else ""
            key = frozenset(network.ends[index]), section.routes
            tracks[index] = first.setdefault(key, f"{section}{own}")
        elif section.track:
            tracks[index] = section.track
    return tracks


def _single_track_uses(
    network: Network, tracks: dict[int, str], calls: Calls, worked: Flags, turns: list[Connection]
) -> dict[str, list[_Use]]:
    way, inside = _ways(network, tracks), platforms_inside(network, tracks)
    next_start = {turn.end: turn.start for turn in turns}
    on_single = np.array([any(section in tracks for section in run) for run in calls.runs])
    legs = np.flatnonzero(worked & ~calls.last & on_single[calls.run])

    uses: dict[str, list[_Use]] = defaultdict(list)
    still_on: dict[int, _Use] = {}  # by the call from which a train goes on along the same track
    for call in legs[np.argsort(calls.departure_s[legs], kind="stable")].tolist():
        run, use = calls.runs[calls.run[call]], still_on.pop(call, None)
        for at, section in enumerate(run):
            if section not in tracks:
                continue
            if use is None:
                stands = calls.platform[call] in inside
                enters = _Moment.on_run(call) if at else _Moment.at(2 * call + 1 - stands)
                use = _Use(enters, enters, way[section], way[section])
            if way[section] != use.way_in:
                use = use._replace(way_out=None)
            ends_run = at + 1 == len(run)
            if not ends_run and tracks.get(run[at + 1]) == tracks[section]:
                continue
            stands = ends_run and calls.platform[call + 1] in inside
            goes_on = next_start.get(call + 1) if calls.last[call + 1] else call + 1
            if stands and goes_on is not None and (goes_on > call or goes_on not in still_on):
                still_on[goes_on] = use
            else:
                leaves = _Moment.at(2 * call + 2 + stands) if ends_run else _Moment.on_run(call)
                uses[tracks[section]].append(use._replace(leaves=leaves))
            use = None
    # A train whose next trip left before it came in: the turnback check reports that.
    for call, use in still_on.items():
        last = max(2 * call + 1, use.enters.latest, key=lambda event: calls.event_s[event])
        uses[inside[calls.platform[call]]].append(use._replace(leaves=_Moment.at(last)))
    return uses


def _ways(network: Network, tracks: dict[int, str]) -> list[int]:
    """For each section, a number that it shares with those that go its way on one single track."""
    joins = [(a, b) for a in tracks for b in network.onward[a] if tracks.get(b) == tracks[a]]
    ways = connected(len(network.sections), joins)
    # Round a turning loop or a wye, one way runs on into the other. No train follows another there.
    facing = {(ways[index], network.ends[index]) for index in tracks}
    turning = {way for way, ends in facing if (way, ends[::-1]) in facing}
    return [index if way in turning else way for index, way in enumerate(ways)]


def platforms_inside(network: Network, tracks: dict[int, str]) -> dict[int, str]:
    """The platforms that stand on a named single track itself, with no place to pass."""
    sides = [(network.station_of(p), network.systems[p]) for p in network.platforms]
    names, neighbours = defaultdict(set), defaultdict(set)
    for index, link in enumerate(network.links):
        name = None if network.sections[index].track == SINGLE else tracks.get(index)
        for here, there in (link, link[::-1]):
            names[sides[here]].add(name)
            neighbours[sides[here]].add(sides[there])
    inside = {}
    for platform, side in enumerate(sides):
        station, (name, *others) = network.stations[side[0]], names[side]
        # At the end of the line, only the station's own tracks can say that there is room for two.
        roomy_end = (
            len(neighbours[side]) == 1 and (station.terminal_tracks or station.platforms) > 1
        )
        if name and not others and not roomy_end:
            inside[platform] = name
    return inside


def _crossings(
    calls: Calls, place: str, uses: Iterable[_Use], gap_s: float, turns: list[Connection]
) -> Iterator[Crossing]:
    """Each train follows the last to leave of those that went any other way."""
    time_s, lead = calls.event_s, calls.lead
    came_from = {turn.start: turn.end for turn in turns}

    def span(use: _Use) -> tuple[float, float, int]:
        return time_s[use.enters.earliest], time_s[use.leaves.latest], use.enters.earliest

    # Exact times and doubtful ones are kept apart, so that neither hides the other.
    latest: dict[tuple[int | None, bool, bool], list[_Use]] = defaultdict(list)
    for use in sorted(uses, key=span):
        call = use.enters.earliest // 2
        own = {int(lead[call]), came_from.get(call), int(lead[use.leaves.latest // 2])}
        for (way, *_), last_few in latest.items():
            others = [other for other in last_few if lead[other.leaves.latest // 2] not in own]
            if way != use.way_in and others:
                yield from _following(time_s, place, use, others[-1], gap_s)
        alike = latest[use.way_out, use.enters.exact, use.leaves.exact]
        alike[:] = sorted([*alike, use], key=lambda other: time_s[other.leaves.latest])[-3:]


def _following(
    time_s: Floats, place: str, use: _Use, other: _Use, gap_s: float
) -> Iterator[Crossing]:
    """A train that does not stop is in a sure clash only if no time of passing would avoid it."""
    in_order = time_s[use.leaves.earliest] + gap_s >= time_s[other.enters.latest]
    exact = in_order and use.enters.exact and other.leaves.exact
    yield Crossing(place, use.enters.earliest, other.leaves.latest, gap_s, exact)
    too_soon = time_s[use.enters.latest] < time_s[other.leaves.earliest] + gap_s
    if in_order and too_soon and not exact:
        yield Crossing(place, use.enters.latest, other.leaves.earliest, gap_s, exact=True)
