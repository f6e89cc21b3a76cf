"""Which platform, terminal track and turnback track each train takes, and in what order."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from metroloop._scenarios.model.network import connected
from metroloop._scenarios.model.scenario import Scenario
from metroloop._simulate.compile.calls import NONE, Calls, Connection, Flags, Floats, Ints
from metroloop._simulate.compile.stabling import STABLING_S

SAME_MOMENT_S = 1.0  # two departures closer than this are at the same moment


def stays(scenario: Scenario, calls: Calls, worked: Flags, links: list[Connection]) -> Ints:
    """The last calls whose trains stay at the platform, and the first calls that they stay for.

    A train that is not next in, and has the time, is taken to clear the platform and come back.
    """
    next_in = np.full(len(calls), NONE)
    for group in calls.by_platform(worked, calls.arrival_s, calls.departure_s):
        next_in[group[:-1]] = group[1:]
    least_s = max(scenario.rules.separation_s, SAME_MOMENT_S)
    onward = [link for link in links if calls.platform[link.end] == calls.platform[link.start]]
    linked = {call for link in links for call in link[:2]}
    onward = [link for link in onward if worked[link.end] and worked[link.start]]
    staying = {k.end: k.start for k in onward if next_in[k.end] == k.start or k.planned_s < least_s}
    # The stop that closes a circle is the next lap's first, even if each lap names its own train.
    for end in calls.ends[calls.platform[calls.ends] == calls.platform[calls.starts]].tolist():
        if not calls.stated[end - 1]:
            staying[end] = end  # with no dwells stated, that lap may even seem to leave first
        elif (
            next_in[end] != NONE and calls.first[next_in[end]] and not {end, next_in[end]} & linked
        ):
            staying[end] = next_in[end]
    return np.array([list(staying), list(staying.values())], dtype=int)


def staying_turns(calls: Calls, links: list[Connection]) -> list[Connection]:
    """The connections in which a train stays at its station, and is not stabled."""
    return [
        link
        for link in links
        if calls.station[link.end] == calls.station[link.start]
        and (calls.periodic or link.planned_s <= STABLING_S)
    ]


def unknown_tracks(scenario: Scenario) -> Flags:
    """By station, whether trains pass each other there on tracks that the scenario lacks."""
    names = scenario.left_out.tracks if scenario.left_out else ()
    return np.isin(range(len(scenario.line.stations)), list(map(scenario.line.index, names)))


def at_terminal_tracks(scenario: Scenario, calls: Calls) -> Flags:
    """The calls that end, start or reverse a trip at a station with terminal tracks."""
    network = scenario.network
    declared = np.array([bool(station.terminal_tracks) for station in network.stations])
    chosen = declared[calls.station] & (calls.first | calls.last)
    for call in np.flatnonzero(declared[calls.station] & ~chosen).tolist():
        chosen[call] = calls.sections(call)[0] not in network.onward[calls.sections(call - 1)[-1]]
    return chosen


def unwritten_dwell_s(scenario: Scenario, calls: Calls, terminal: Flags) -> Floats:
    """A train stands for the least dwell at a trip's ends too, whether or not that is written."""
    least_s = np.array([scenario.dwell_limits(p)[0] or 0.0 for p in scenario.line.platforms])
    return np.where(calls.stated | (terminal & (calls.layover_s > 0)), 0.0, least_s[calls.platform])


def platform_order(
    scenario: Scenario, calls: Calls, queues: Flags, terminal: Flags
) -> tuple[Ints, Ints, Ints]:
    """For each call that queues: whom it enters after, whom it leaves after, and its track."""
    enters_after, leaves_after, track = np.full((3, len(calls)), NONE)
    tracks = 0
    for group in calls.by_platform(queues, calls.arrival_s, calls.departure_s):
        count = scenario.line.stations[calls.station[group[0]]].platforms
        entering = group[~(terminal & calls.first)[group]]
        leaving, standing = group[~calls.last[group]], group[~terminal[group]]
        if count > 1 or len(standing) < len(group):
            leaving = leaving[np.argsort(calls.departure_s[leaving], kind="stable")]
        enters_after[entering[1:]], leaves_after[leaving[1:]] = entering[:-1], leaving[:-1]
        track[standing] = tracks + _assign_tracks(calls.departure_s[standing], count)
        tracks += min(count, len(standing))
    return enters_after, leaves_after, track


def terminal_stays(
    calls: Calls, worked: Flags, standing: Flags, turns: list[Connection]
) -> tuple[Flags, Ints, Ints]:
    """Which calls take a terminal track, when each one's train leaves it, and when it is clear.

    A train stands under its last trip's name until its next trip leaves. Parts that come in or
    leave coupled hold one track, from the first arrival to the last departure.
    """
    takes, freed_by, cleared_by = standing.copy(), np.arange(len(calls)), np.arange(len(calls))
    front = np.where(worked[calls.lead], calls.lead, np.arange(len(calls)))
    turns = [turn for turn in turns if standing[front[turn.end]] and standing[front[turn.start]]]
    joins = [(int(front[turn.end]), int(front[turn.start])) for turn in turns]
    stay_of, stays = connected(len(calls) if joins else 0, joins), defaultdict(list)
    for join in joins:
        stays[stay_of[join[0]]].append(join)
    for stay in stays.values():
        ends, starts = np.array(stay).T
        first = ends[calls.arrival_s[ends].argmin()]
        takes[ends], takes[starts], takes[first] = False, False, True
        cleared_by[first] = starts[calls.departure_s[starts].argmax()]
    for turn in turns:
        if takes[turn.end]:
            freed_by[turn.end] = turn.start
    return takes, freed_by, cleared_by


def terminal_order(
    scenario: Scenario, calls: Calls, takes: Flags, cleared_by: Ints
) -> Iterator[tuple[Ints, Ints]]:
    """For each terminal, the calls that take a track there, in order, and the track of each."""
    network = scenario.network
    terminals = calls.station * len(network.platforms) + np.array(network.systems)[calls.platform]
    for group in calls.grouped(
        terminals, takes, calls.written_arrival_s, calls.departure_s[cleared_by]
    ):
        count = network.stations[calls.station[group[0]]].terminal_tracks or 1
        yield group, _assign_tracks(calls.written_departure_s[cleared_by[group]], count)


def turnback_tracks(scenario: Scenario, calls: Calls, links: list[Connection]) -> Ints:
    track = np.full(len(calls), NONE)
    if scenario.rules.turnback_tracks is None:
        return track
    stations = defaultdict(list)
    network = scenario.network
    for link in sorted(staying_turns(calls, links), key=lambda link: calls.departure_s[link.end]):
        here, there = calls.platform[[link.end, link.start]]
        # A train on a terminal track turns where it stands.
        if here != there and not network.stations[calls.station[link.end]].terminal_tracks:
            stations[calls.station[link.end], network.systems[here]].append(link)
    for turning in stations.values():
        freed_s = calls.arrival_s[[link.start for link in turning]]
        taken = _assign_tracks(freed_s, scenario.rules.turnback_tracks)
        track[[link.end for link in turning]] = track.max() + 1 + taken
    return track


def _assign_tracks(freed_s: Floats, tracks: int) -> Ints:
    """Give each train in turn the track that the timetable frees first."""
    free_s = [-np.inf] * min(tracks, len(freed_s))
    taken = []
    for time_s in freed_s.tolist():
        taken.append(free_s.index(min(free_s)))
        free_s[taken[-1]] = time_s
    return np.array(taken, dtype=int)
