"""The trains that end a duty at one place, and which duty each of them takes next."""

import math
from collections import Counter, defaultdict, deque
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metroloop._scenarios.model.scenario import Scenario
from metroloop._simulate.compile.calls import (
    Calls,
    Connection,
    Flags,
    Floats,
    Ints,
)
from metroloop._simulate.compile.stabling import STABLING_S, Space, Spell, Stabling
from metroloop._simulate.compile.tracks import at_terminal_tracks, unwritten_dwell_s


class Held(NamedTuple):
    """From when and until when each call holds its track, apart from any wait between trips."""

    from_s: Floats
    until_s: Floats
    terminal: Flags

    @classmethod
    def by(cls, scenario: Scenario, calls: Calls) -> "Held":
        terminal = at_terminal_tracks(scenario, calls)
        more_s = terminal * (calls.layover_s + unwritten_dwell_s(scenario, calls, terminal))
        return cls(
            calls.arrival_s - more_s * calls.first,
            calls.departure_s + more_s * calls.last,
            terminal,
        )


class Pool:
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

    def fit(self, tracks: Space, held: Held, depot: Space, spare: float) -> None:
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


def train_pools(
    scenario: Scenario, calls: Calls, duties: list[list[int]], group_of: Ints
) -> list[Pool]:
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
        Pool(calls, group, *sides, 0.0 if runs_on else turnback_s, allowed_slack_s(scenario))
        for (runs_on, _, group), sides in sorted(places.items())
    ]


def squeeze(pools: list[Pool], missing: int) -> int:
    """Do without trains, each time where that cuts a turnback least. Gives those still missing."""
    for saved in range(missing):
        options = [(pool.pair(pool.trains - 1), pool) for pool in pools if pool.trains]
        possible = [(links, pool) for links, pool in options if links]
        if not possible:
            return missing - saved
        links, pool = max(possible, key=lambda o: min(k.planned_s - k.needs_s for k in o[0]))
        pool.links = links
    return 0


def allowed_slack_s(scenario: Scenario) -> float:
    return scenario.rules.tolerance_s + 1e-9
