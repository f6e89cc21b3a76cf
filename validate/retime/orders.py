"""What ties trips to each other, read from a timetable's replay and handed on as plain limits.

Every train keeps its place at each platform, track and junction. Where a rule is unset, the least
that the timetable has at that place stands in for it.
"""

from collections.abc import Iterator

import numpy as np

from metroloop._optimize.retime.limits import Limits, reach_s, trip_gaps
from metroloop._optimize.retime.problem import Events, Gaps, RetimeProblem, gaps_within, joined
from metroloop._simulate.compile.calls import NONE, Flags, Floats, Ints
from metroloop._simulate.compile.event_graph import EventGraph
from metroloop._simulate.compile.stabling import STABLING_S
from metroloop._simulate.compile.tracks import SAME_MOMENT_S, turnback_tracks
from metroloop._simulate.compile.waits import make_waits
from metroloop._validate.checks.evidence import Evidence

DOUBT_S = 60.0  # how far a time may be from the real one, in a trip that is left alone
DOOR_MARGIN = 1.1  # a dwell that is cut keeps this many times its passengers' door time


def written_calls(events: Events, graph: EventGraph) -> Ints:
    """For each call of a replay, its place among the timetable's own. A repeat has its trip's."""
    calls = graph.calls
    first = {t.name: call for t, call in zip(events.timetable.trips, events.firsts, strict=True)}
    shift = np.array([first[trip.name] for trip in calls.trips]) - calls.starts
    return np.arange(len(calls)) + shift[calls.trip]


def make_problem(
    evidence: Evidence, events: Events, limits: Limits, alone: Flags, margin_kept: float = 0.0
) -> RetimeProblem:
    """`alone` marks the trips whose times are in doubt, which do not move.

    `margin_kept` is the share of what each dwell, turnback, headway and separation has above its
    least, that must stay there.
    """
    orders = _Orders(evidence, events, alone, margin_kept)
    least_s = np.full(len(events) // 2, -np.inf)
    with np.errstate(invalid="ignore"):
        np.maximum.at(least_s, orders.written, orders.least_dwell_s)
    calls, graph = evidence.calls, evidence.graph
    counted = orders.written[calls.measured]
    aboard = np.bincount(counted, evidence.replayed["aboard"][calls.measured], len(least_s))
    aboard = aboard / np.bincount(counted, minlength=len(least_s)).clip(min=1)
    duties = (trip for trips in graph.circulation.trains.values() for trip in trips)
    in_turn = events.trip[orders.written[calls.starts[list(duties)]]]
    return RetimeProblem(
        events=events,
        reach_s=reach_s(events, limits),
        gaps=joined([*trip_gaps(events, limits, least_s), *orders.gaps()]),
        loaded=1 + graph.passenger_share * aboard[events.origin],
        trip_order=np.array(list(dict.fromkeys(in_turn.tolist()))),
    ).pinning(alone)


class _Orders:
    """Events here are the replay's, until `_keep` turns them into the timetable's own."""

    def __init__(self, evidence: Evidence, events: Events, alone: Flags, kept: float) -> None:
        self.evidence, self.graph, self.calls = evidence, evidence.graph, evidence.calls
        self.rules, self.kept, self.time_s = evidence.rules, kept, events.time_s
        self.written = written_calls(events, self.graph)
        self.doubt_s = np.where(alone[events.trip[self.written]], DOUBT_S, 0.0)
        scenario = evidence.scenario
        rules_s = [scenario.dwell_limits(platform)[0] for platform in scenario.line.platforms]
        self.dwell_rule_s = np.array(rules_s, dtype=float)[self.calls.platform]
        self.least_dwell_s = self._least_dwell_s()

    def gaps(self) -> Iterator[Gaps]:
        waits = make_waits(self.graph)
        yield self._keep(waits.event, waits.earlier, waits.gap_s)
        yield from self._headways()
        yield from self._separations()
        yield from self._turnbacks()
        yield from self._shared_track()

    def _keep(
        self,
        later: Ints,
        earlier: Ints,
        least_s: Floats | float,
        most_s: Floats | float = np.inf,
    ) -> Gaps:
        planned_s = self.calls.event_s[later] - self.calls.event_s[earlier]
        ends = (2 * self.written[event // 2] + event % 2 for event in (later, earlier))
        return gaps_within(next(ends), next(ends), planned_s, least_s, most_s)

    def _spaced(
        self, later: Ints, earlier: Ints, place: Ints, needs_s: Floats | float, *, ruled: bool
    ) -> Gaps:
        """Gaps that keep what they need, or without a rule the least that their place has."""
        planned_s = self.calls.event_s[later] - self.calls.event_s[earlier]
        least_s = np.broadcast_to(needs_s, planned_s.shape)
        doubt_s = np.maximum(self.doubt_s[later // 2], self.doubt_s[earlier // 2])
        if not ruled:
            # A conflict sets no standard for the other trains.
            sound = planned_s >= least_s
            own_s = np.full(place.max(initial=0) + 1, np.inf)
            np.minimum.at(own_s, place[sound], planned_s[sound])
            least_s = np.maximum(least_s, own_s[place])
        least_s = np.minimum(least_s + doubt_s, planned_s)
        return self._keep(later, earlier, least_s + self.kept * (planned_s - least_s))

    def _headways(self) -> Iterator[Gaps]:
        calls, rules = self.calls, self.rules
        for side, chosen in enumerate((~calls.first, ~calls.last)):
            time_s = calls.event_s[side::2]
            ahead = calls.before(np.where(chosen & ~calls.coupled, calls.platform, NONE), time_s)
            behind = np.flatnonzero(ahead != NONE)
            later, earlier = 2 * behind + side, 2 * ahead[behind] + side
            yield self._keep(later, earlier, SAME_MOMENT_S)
        ruled = rules.headway_min_s is not None
        yield self._spaced(
            later, earlier, calls.platform[behind], self.graph.headway_s, ruled=ruled
        )
        with np.errstate(invalid="ignore"):
            most_s = (time_s[behind] - time_s[ahead[behind]]) * self._room_for_more()[behind]
        yield self._keep(later, earlier, -np.inf, np.fmin(most_s, rules.headway_max_s or np.inf))

    def _room_for_more(self) -> Floats:
        """By how many times the gap before each departure may grow, with room and time for all."""
        calls, log = self.calls, self.evidence.written
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.fmin(self.graph.capacity / log["aboard"], self.least_dwell_s / log["door_s"])
        # Those who board at one stop are aboard, or alight, at all the later ones.
        for first, last in zip(calls.starts, calls.ends, strict=True):
            room[first : last + 1] = np.fmin.accumulate(room[first : last + 1][::-1])[::-1]
        return np.where(log["boarded"] > 0, room.clip(1, 1000), np.inf)

    def _least_dwell_s(self) -> Floats:
        """NaN where no dwell is stated."""
        calls, scenario = self.calls, self.evidence.scenario
        dwell_s = calls.departure_s - calls.arrival_s
        rates = scenario.train.alight_s_per_passenger, scenario.train.board_s_per_passenger
        least_s = self.dwell_rule_s
        if scenario.demand is not None and None not in rates:
            # Door time alone would be a second or two at a quiet stop, which no train can keep.
            boarded = self.evidence.written["boarded"] + self.evidence.written["alighted"]
            least_s = np.fmax(least_s, np.where(boarded > 0, self.graph.dwell_min_s, np.nan))
        least_s = np.maximum(least_s, np.ceil(DOOR_MARGIN * self.evidence.written["door_s"] - 1e-6))
        least_s = np.fmin(least_s.clip(min=SAME_MOMENT_S), dwell_s)
        return np.where(calls.stated, least_s + self.kept * (dwell_s - least_s), np.nan)

    def _separations(self) -> Iterator[Gaps]:
        calls, graph = self.calls, self.graph
        names = [name for trip in calls.trips for name in trip.bookings]
        booked = np.unique(names, return_inverse=True)[1] * len(graph.scenario.line.platforms)
        holds = (np.array(names) != "") & (graph.track != NONE)
        tracks = np.where(holds, booked + calls.platform, NONE)
        booked_after = calls.before(tracks, calls.arrival_s, calls.departure_s)
        # A train stands at a trip's end for the least dwell, or its layover, even if unstated.
        unstated_s = np.where(calls.stated, 0.0, np.nan_to_num(self.dwell_rule_s))
        unstated_s = np.where(graph.terminal, np.maximum(unstated_s, calls.layover_s), unstated_s)
        for before in (graph.stands_after, graph.stands_after_handover, booked_after):
            entering, ahead = graph.came_in[before != NONE], before[before != NONE]
            needs_s = (unstated_s * calls.first)[entering] + (unstated_s * calls.last)[ahead]
            yield self._spaced(
                2 * entering,
                2 * ahead + 1,
                calls.platform[entering],
                needs_s + self.rules.separation_s,
                ruled=self.rules.separation_s > 0,
            )

    def _turnbacks(self) -> Iterator[Gaps]:
        calls, circulation, rules = self.calls, self.graph.circulation, self.rules
        links = list(dict.fromkeys((*circulation.links, *circulation.handed_over)))
        if not links:
            return
        ends, starts = np.array([link[:2] for link in links]).T
        if not calls.periodic:
            yield from self._written_stays(2 * self.written[ends], 2 * self.written[starts])
        planned_s, needs_s = np.array([link[2:4] for link in links]).T
        later, earlier = 2 * starts, 2 * ends + 1
        pairs = np.array([calls.platform[ends], calls.platform[starts]])
        place = np.unique(pairs, axis=1, return_inverse=True)[1].ravel()
        ruled = np.array([link.timed for link in links]) & (rules.turnback_s is not None)
        # To run on from the same platform, or empty to another station, is not a turnback.
        ruled &= (calls.station[ends] == calls.station[starts]) & (pairs[0] != pairs[1])
        for rows, has_rule in ((ruled, True), (~ruled, False)):
            yield self._spaced(
                later[rows], earlier[rows], place[rows], needs_s[rows], ruled=has_rule
            )
        # No gap opens where a feed hides the turnback, and no train starts or stops being stabled.
        stabled = (planned_s > STABLING_S) & (not calls.periodic)
        most_s = np.where(stabled, np.inf, min(rules.turnback_max_s or np.inf, STABLING_S))
        most_s[planned_s == 0] = 0
        yield self._keep(later, earlier, np.where(stabled, STABLING_S + 1, -np.inf), most_s)

        handed_over = circulation.handed_over
        track = turnback_tracks(self.graph.scenario, calls, handed_over)
        ahead, goes_to = calls.before(track, calls.departure_s), dict(k[:2] for k in handed_over)
        waiting = np.flatnonzero(ahead != NONE)
        freed_by = np.array([goes_to[end] for end in ahead[waiting].tolist()], dtype=int)
        yield self._keep(2 * waiting + 1, 2 * freed_by, 0.0)

    def _written_stays(self, ends: Ints, starts: Ints) -> Iterator[Gaps]:
        """A feed is invalid if a train's trips overlap, unless both give one stay the same times.

        `ends` and `starts` are the timetable's own arrivals, before and after each turnback.
        """
        time_s = self.time_s
        yield gaps_within(starts, ends + 1, time_s[starts] - time_s[ends + 1], least_s=0)
        twice = (time_s[starts] == time_s[ends]) & (time_s[starts + 1] == time_s[ends + 1])
        for side in (0, 1):
            yield gaps_within(starts[twice] + side, ends[twice] + side, 0, 0, 0)

    def _shared_track(self) -> Iterator[Gaps]:
        calls, graph = self.calls, self.graph
        for crossings, ruled in (
            (graph.single_track_as_worked, self.rules.single_track_s > 0),
            (graph.junctions, True),
        ):
            if crossings:
                later, earlier = np.array([crossing[1:3] for crossing in crossings]).T
                place = np.unique([crossing[0] for crossing in crossings], return_inverse=True)[1]
                needs_s = np.array([crossing[3] for crossing in crossings], dtype=float)
                yield self._spaced(later, earlier, place, needs_s, ruled=ruled)
        rear = np.flatnonzero(calls.coupled)
        for side in (0, 1):
            yield self._keep(2 * rear + side, 2 * calls.lead[rear] + side, np.inf, -np.inf)
