"""What a timetable asks of each call: whom it follows, where it stands, whom it may take.

Both engines work from this one description, fixed before any train moves.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.timetable import Timetable
from metroloop._simulate.compile.calls import (
    NONE,
    Calls,
    Connection,
    Flags,
    Floats,
    Ints,
    expand_timetable,
)
from metroloop._simulate.compile.circulation import (
    Circulation,
    assign_trains,
)
from metroloop._simulate.compile.crossings import (
    Crossing,
    junction_crossings,
    single_track_crossings,
)
from metroloop._simulate.compile.routing import Routing, route_riders
from metroloop._simulate.compile.running_times import Running, plan_running
from metroloop._simulate.compile.stabling import STABLING_S
from metroloop._simulate.compile.tracks import (
    SAME_MOMENT_S,
    at_terminal_tracks,
    platform_order,
    staying_turns,
    stays,
    terminal_order,
    terminal_stays,
    turnback_tracks,
    unknown_tracks,
)

UNLIMITED = 1e6  # the capacity of a train whose capacity is unknown


@dataclass(frozen=True)
class EventGraph:
    """Arrays have an entry for each call, and NONE where it has no such call or track."""

    scenario: Scenario
    calls: Calls
    circulation: Circulation
    running: Running
    worked: Flags  # false for the calls of a withdrawn train
    dwell_min_s: Floats
    came_from: Ints  # at a trip's first call, the last call of the train's previous trip
    turn_s: Floats  # and the least time between the two
    enters_after: Ints  # the call before, in the platform's order of arrival
    leaves_after: Ints  # the call before, in its order of departure; a last call has no part in it
    track: Ints  # the platform track that the call holds
    came_in: Ints  # the call that took that track: itself, or the last of the train's trip before
    terminal: Flags  # whether it stands on a terminal track, which serves both directions
    freed_by: Ints  # the call that leaves its track: itself, or the first of the train's next trip
    cleared_by: Ints  # the same, or the last part to leave where coupled parts share the track
    single_track: list[Crossing]
    junctions: list[Crossing]
    turnback_track: Ints  # the track that a last call's train turns on
    journey: Ints  # the calls that share one load: a trip, or several laps of a loop
    sets_down: Flags  # false where a lap ends, and the next lap's first call is the same stop
    pattern: Ints  # the call's row in `serves`
    serves: Flags  # by pattern and station: whether the train will call there

    @cached_property
    def routing(self) -> Routing:
        return route_riders(self)

    @cached_property
    def handed_over(self) -> "EventGraph | None":
        """The same day, where a train that must take another duty holds its track until then.

        It is for judging the tracks, not for a replay. None if it could show nothing more.
        """
        circulation = self.circulation
        if not (circulation.must_hand_over and (self.terminal.any() or self.single_track)):
            return None
        joined = replace(circulation, links=circulation.handed_over, must_hand_over=False)
        return _event_graph(self.scenario, self.calls, joined, self.worked)

    @cached_property
    def single_track_as_worked(self) -> list[Crossing]:
        """With the crossings of trains that wait on a single track between two duties."""
        more = self.handed_over.single_track if self.handed_over else []
        return list(dict.fromkeys(self.single_track + more))

    @cached_property
    def stands_after_handover(self) -> Ints:
        """The call that leaves the same terminal track just before, if handovers change that."""
        after = (self.handed_over or self).stands_after
        return np.where(self.terminal & (after != self.stands_after), after, NONE)

    @cached_property
    def headway_s(self) -> float:
        return max(self.scenario.rules.headway_min_s or 0, SAME_MOMENT_S)

    @cached_property
    def capacity(self) -> float:
        return self.scenario.train.capacity or UNLIMITED

    @cached_property
    def passenger_share(self) -> float:
        """A passenger's mass over the train's. NaN if it matters and is unknown."""
        train = self.scenario.train
        if train.mass_t is None or train.passenger_kg is None:
            return 0.0 if self.scenario.demand is None else np.nan
        return train.passenger_kg / (train.mass_t * 1000)

    def door_s(self, per_passenger_s: float | None) -> Floats:
        """Door time for each passenger. Where no dwell is stated it is part of the running time."""
        return np.where(self.calls.stated, per_passenger_s or 0.0, 0.0)

    @cached_property
    def stands_after(self) -> Ints:
        """The call that leaves the same platform track just before."""
        return np.append(self.cleared_by, NONE)[self.takes_after]

    @cached_property
    def takes_after(self) -> Ints:
        """The call that takes the same platform track just before."""
        calls = self.calls
        arrival_s = np.where(self.terminal, calls.written_arrival_s, calls.arrival_s)
        return calls.before(self.track, arrival_s, calls.departure_s[self.cleared_by])

    @cached_property
    def turns_after(self) -> Ints:
        """The last call whose train holds the same turnback track just before."""
        return self.calls.before(self.turnback_track, self.calls.departure_s)

    @cached_property
    def track_freed_by(self) -> Ints:
        """The first call of that train's next trip, for which it leaves the track."""
        starts, goes_to = np.flatnonzero(self.came_from != NONE), np.full(len(self.calls) + 1, NONE)
        goes_to[self.came_from[starts]] = starts
        return goes_to[self.turns_after]


def make_event_graph(
    scenario: Scenario,
    timetable: Timetable,
    *,
    laps: int = 0,
    withdrawn: Collection[str] = (),
    until_s: float = -np.inf,
) -> EventGraph:
    calls = expand_timetable(scenario, timetable, laps, until_s)
    circulation = assign_trains(scenario, calls)
    worked = ~np.isin(calls.trip, [trip for name in withdrawn for trip in circulation.trains[name]])
    return _event_graph(scenario, calls, circulation, worked)


def _event_graph(
    scenario: Scenario, calls: Calls, circulation: Circulation, worked: Flags
) -> EventGraph:
    links = [link for link in circulation.links if worked[link.end]]
    came_from, turn_s = np.full(len(calls), NONE), np.zeros(len(calls))
    for link in links:
        came_from[link.start], turn_s[link.start] = link.end, link.needs_s
    onward = [link for link in links if calls.platform[link.end] == calls.platform[link.start]]
    turns, terminal = staying_turns(calls, links), at_terminal_tracks(scenario, calls)
    # The rear part of a coupled train takes no track of its own, unless the front is withdrawn.
    queues = (
        worked & ~(calls.coupled & worked[calls.lead]) & ~unknown_tracks(scenario)[calls.station]
    )
    ends, starts = stays(scenario, calls, queues, links)
    ends, starts = ends[~terminal[ends]], starts[~terminal[ends]]
    # A train that stays stands at the platform once, under its next trip's name.
    came_in = np.arange(len(calls))
    queues[ends] = False
    came_in[starts] = np.where(calls.arrival_s[ends] < calls.arrival_s[starts], ends, starts)
    enters_after, leaves_after, track = platform_order(scenario, calls, queues, terminal)
    takes, freed_by, cleared_by = terminal_stays(calls, worked, queues & terminal, turns)
    for group, tracks in terminal_order(scenario, calls, takes, cleared_by):
        track[group] = track.max() + 1 + tracks
    journey, pattern, serves = _destinations(
        scenario, calls, run_on := _run_on(scenario, calls, onward)
    )
    return EventGraph(
        scenario=scenario,
        calls=calls,
        circulation=circulation,
        running=plan_running(scenario, calls),
        worked=worked,
        dwell_min_s=_dwell_min_s(scenario, calls),
        came_from=came_from,
        turn_s=turn_s,
        enters_after=enters_after,
        leaves_after=leaves_after,
        track=track,
        came_in=came_in,
        terminal=terminal,
        freed_by=freed_by,
        cleared_by=cleared_by,
        single_track=single_track_crossings(scenario, calls, worked, turns),
        junctions=junction_crossings(scenario, calls, worked, turns),
        turnback_track=turnback_tracks(scenario, calls, links),
        journey=journey,
        sets_down=_sets_down(calls, run_on),
        pattern=pattern,
        serves=serves,
    )


def deadlock_error() -> InputError:
    return InputError(
        "the timetable's trains wait for each other for ever",
        "Run `metroloop verify` to see where, and mend that first.",
    )


def _dwell_min_s(scenario: Scenario, calls: Calls) -> Floats:
    """With no rule, a late train still dwells as long as the briefest stop planned there."""
    least_s = np.zeros(len(calls))
    dwell_s = calls.departure_s - calls.arrival_s
    for group in calls.by_platform(calls.stated):
        rule_s, _ = scenario.dwell_limits(calls.platform[group[0]])
        least_s[group] = dwell_s[group].min() if rule_s is None else rule_s
    return np.where(calls.rounding_s > 0, np.minimum(least_s, dwell_s), least_s)


def _run_on(scenario: Scenario, calls: Calls, onward: list[Connection]) -> list[Connection]:
    """The connections through which passengers stay aboard.

    They do from lap to lap, and where a named train goes on as another route.
    """
    network = scenario.network

    def goes_through(link: Connection) -> bool:
        before, after = (calls.trips[calls.trip[call]] for call in link[:2])
        changes = before.train is not None and network.route_of(before) != network.route_of(after)
        return changes or calls.platform[link.end] in network.circling

    return [
        link
        for link in onward
        if calls.departure_s[link.end] <= calls.departure_s[link.start]
        and link.planned_s <= STABLING_S
        and goes_through(link)
    ]


def _sets_down(calls: Calls, laps: list[Connection]) -> Flags:
    """With no layover between two laps, those who alight use the dwell that the second states."""
    sets_down = np.ones(len(calls), dtype=bool)
    for end, start, planned_s, *_ in laps:
        sets_down[end] = calls.stated[end] or not calls.stated[start] or planned_s >= SAME_MOMENT_S
    return sets_down


def _destinations(
    scenario: Scenario, calls: Calls, laps: list[Connection]
) -> tuple[Ints, Ints, Flags]:
    journey = np.arange(len(calls.trips))
    next_lap = {}
    laps = [link for link in laps if calls.in_service[link.end] and calls.in_service[link.start]]
    for link in sorted(laps, key=lambda link: calls.departure_s[link.start]):
        journey[calls.trip[link.start]] = journey[calls.trip[link.end]]
        next_lap[calls.trip[link.end]] = calls.trip[link.start]

    bounds = pairwise([*calls.starts, len(calls)])
    routes = [tuple(calls.station[start:end].tolist()) for start, end in bounds]
    rows: list[Flags] = []
    first_rows: dict[tuple[object, ...], int] = {}
    pattern = []
    for trip, route in enumerate(routes):
        beyond = routes[next_lap[trip]] if trip in next_lap else ()
        empty = calls.trips[trip].empty_run
        if (route, beyond, empty) not in first_rows:
            first_rows[route, beyond, empty] = len(rows)
            block = np.zeros((len(route), len(scenario.line.stations)), dtype=bool)
            for stop in () if empty else range(len(route) - 1):
                block[stop, route[stop + 1 :] + beyond] = True
            rows.extend(block)
        pattern.append(first_rows[route, beyond, empty] + np.arange(len(route)))
    return journey[calls.trip], np.concatenate(pattern), np.array(rows)
