"""Exact times for a draft's trips, by a series of linear programmes.

Each programme moves trips, changes their pace and holds them at stops, with loads taken as linear
round the present times. A rule may be broken at a high price, so that a draft that cannot work
shows where. A *repair* keeps every pace, and moves as little as it can until every rule holds
exactly. A *step* seeks a lower cost, and ends with repairs.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from metroloop._optimize.day.circulation import assign_duties
from metroloop._optimize.day.conflicts import Conflicts
from metroloop._optimize.day.duties import Duties, Turn
from metroloop._optimize.day.gaps import (
    MIDNIGHT,
    Gaps,
    following_gaps,
    opening_gaps,
    turning_gaps,
)
from metroloop._optimize.day.moves import Moves
from metroloop._optimize.day.problem import PULL_OUT_S, STABLED_S
from metroloop._optimize.day.recipe import Recipe
from metroloop._optimize.day.riders import Flags
from metroloop._optimize.day.workings import LEAVES, Workings
from metroloop._optimize.periodic.problem import Floats
from metroloop._optimize.solvers.solver import Solver

# How far a trip may move in each programme of a step. The first step reaches a longest headway.
_STEP = (1.0, 0.2, 0.03)
_MOST_STEPS = 5
_IN_HAND_S = 10  # that each turnback keeps for the repairs, once a step has left them too little
_WORTH_A_STEP = 1e-3  # a step that saves less than this share of the value is the last
_MOST_REPAIRS = 8
MANY_HOLDS = 7
_EXACT, _FULL = 1e-6, 1 + 1e-10
# Prices of a second, as shares of what a second of the usual headway is worth.
_BROKEN, _UNROUND, _UNEVEN, _VERY_UNEVEN = 300.0, 80.0, 0.04, 0.3
_JITTER, _UNREADY = 0.1, 1.0
_STABLED = 20  # times the pay for a second
_UNLIKE = 0.1  # for a trip that takes a second longer or less than the one before


class Fault(NamedTuple):
    """The rule that a draft breaks by most, and where."""

    rule: str
    platform: int
    time_s: float
    by_s: float
    missing_trains: float = 0.0


class Timed(NamedTuple):
    duties: Duties
    fault: Fault | None

    @property
    def merit(self) -> tuple[float, float]:
        """The less the better: first by how much a rule is broken, and then the value."""
        weights = self.duties.workings.trips.problem.weights
        value = self.duties.value(weights) + self.duties.pull_outs * PULL_OUT_S * weights[1]
        return self.fault.by_s if self.fault else 0, value


_MERIT = attrgetter("merit")


class _Crowding(NamedTuple):
    """A load or a door time as a share of its limit, for each trip and section or stop."""

    rule: str
    share: Floats
    limit: Floats


def time_trips(drafted: Workings, recipe: Recipe, solver: Solver) -> Timed | None:
    """The times and the duties, with the fault that is left if any. None if time runs out."""
    duties = assign_duties(drafted, recipe, solver)
    if duties is None or (timed := _descend(duties, recipe.holds, solver)) is None:
        return None
    if timed.fault is None or timed.fault.by_s > drafted.trips.usual_s:
        return timed
    # The turns that suit the draft's times may be what keeps its trips from moving.
    loose = duties.loosened()
    if set(loose.turns) == set(duties.turns) or not (freer := _descend(loose, MANY_HOLDS, solver)):
        return timed
    # With times that work, the trains that they need are found afresh.
    strict = Recipe(leeway=0, caution=1)
    tidy = None if freer.fault else assign_duties(freer.duties.workings, strict, solver)
    return min(
        filter(None, (timed, freer, tidy and _descend(tidy, MANY_HOLDS, solver))), key=_MERIT
    )


def _descend(duties: Duties, holds: int, solver: Solver) -> Timed | None:
    """Repair the times. Then take steps to a lower cost, and keep each that can be repaired too."""
    timing, reach_s = _Timing(duties, holds), duties.workings.trips.problem.headway_max_s
    best = timing.settle(duties.workings, solver)
    for _ in range(_MOST_STEPS):
        if best is None or (found := timing.step(best.duties.workings, reach_s, solver)) is None:
            break
        (was_s, was), (now_s, now) = best.merit, found.merit
        best = min(best, found, key=_MERIT)
        if was_s and now_s > was_s / 2:
            break
        if not was_s and not now_s and now > was * (1 - _WORTH_A_STEP):
            break
        if now_s:
            timing.in_hand_s = 3 * timing.in_hand_s + _IN_HAND_S
        reach_s *= 0.7
    return best


class _Timing:
    def __init__(self, duties: Duties, holds: int) -> None:
        trips, problem = duties.workings.trips, duties.workings.trips.problem
        self.trips, self.holds, self.turns, self.problem = trips, holds, duties.turns, problem
        self.unit = problem.trip_value(0, 0, problem.stops - 1) / trips.usual_s
        self.following, self.conflicts = list(following_gaps(trips)), Conflicts(trips)
        # Of the many rules along the line, a programme holds only those that have come close.
        self.watched: dict[str, Flags] = {}
        self.spare: dict[str, Floats] = {}  # seconds kept free of a load that rounding broke
        self.in_hand_s = 0.0

    def step(self, workings: Workings, reach_s: float, solver: Solver) -> Timed | None:
        for share in _STEP:
            if (moved := self._improve(workings, share * reach_s, solver)) is None:
                return None
            workings, before = moved, workings
            if np.abs(workings.times_s - before.times_s).max() < 2:
                break
        return self.settle(workings, solver)

    def _improve(self, workings: Workings, reach_s: float, solver: Solver) -> Workings | None:
        moves = Moves(workings, self.unit, reach_s, self.holds, pace=True)
        trips, second = self.trips, self.problem.weights[1] / self.unit
        for start, end in zip(trips.starts.tolist(), trips.ends.tolist(), strict=True):
            moves.charge({end: 1, start: -1}, second)
        for turn in self.turns:
            wait = self._wait(turn)
            if not turn.stabled:
                moves.charge(wait, second)
            if self.in_hand_s:
                least_s = self.problem.turnback_s + self.in_hand_s
                moves.limit(wait, least_s - moves.value(wait), math.inf, _UNREADY + 2 * second)
        self._keep_stabled(moves, STABLED_S + _IN_HAND_S)
        self._keep_even(moves)
        self._keep_smooth(moves, _JITTER + second)
        moves.keep_alike(_UNLIKE)
        moved = self._solve(moves, solver)
        return moved and moved.with_door_times(shorten=True)

    def settle(self, workings: Workings, solver: Solver) -> Timed | None:
        """Repair until every rule holds, or until the worst fault stops shrinking."""
        timed, worst_s = self.judged(workings), [math.inf] * 2
        self.spare.clear()
        for repair in range(_MOST_REPAIRS):
            if timed.fault is None or 1.5 < timed.fault.by_s > 0.9 * max(worst_s[-2:]):
                break
            worst_s.append(timed.fault.by_s)
            holds = self.holds if repair < 2 else MANY_HOLDS
            moves = Moves(workings, self.unit, self.problem.headway_max_s / 2, holds, pace=False)
            self._keep_smooth(moves, _JITTER)
            self._keep_stabled(moves, STABLED_S + 1)
            if (moved := self._solve(moves, solver)) is None:
                return None
            timed = self.judged(workings := moved.with_door_times(shorten=False))
        return timed

    def judged(self, workings: Workings) -> Timed:
        return Timed(Duties(workings, self.turns), self.fault(workings))

    def _solve(self, moves: Moves, solver: Solver) -> Workings | None:
        workings = moves.workings
        for rule in self.following:
            self._add(moves, rule, self._closest(rule, moves))
        for rule in self._other_gaps(workings):
            self._add(moves, rule, np.ones(len(rule.later), dtype=bool))
        for crowding in self._crowdings(workings):
            self._add_crowding(moves, crowding)
        for ahead, behind in self._through_pairs():
            if round_s := self.trips.slots[behind].round_s:
                gap = self._headway(ahead, behind, 0)
                off_s = round_s - moves.value(gap)
                moves.limit(gap, off_s, off_s, _UNROUND)
        return moves.solve(solver)

    def _other_gaps(self, workings: Workings) -> Iterator[Gaps]:
        yield from opening_gaps(self.trips)
        yield from turning_gaps(workings, self.turns)
        yield from self.conflicts.gaps(workings)

    def _closest(self, rule: Gaps, moves: Moves) -> Flags:
        """The tightest of the stops where two trips move alike. If paces change, their ends too."""
        room_s, size = _room_s(rule, moves.workings), 2 * self.problem.stops
        alike = moves.shift_of[rule.earlier] * len(moves.shift_of) + moves.shift_of[rule.later]
        pair = rule.earlier // size * len(self.trips) + rule.later // size
        ends = [] if moves.repairing else [(pair, rule.later), (pair, -rule.later)]
        chosen = np.zeros(len(alike), dtype=bool)
        for group, key in [(alike, room_s), *ends]:
            order = np.lexsort((key, group))
            chosen[order[np.unique(group[order], return_index=True)[1]]] = True
        near = self.watched.setdefault(rule.rule, np.zeros_like(chosen))
        near |= room_s < self.problem.headway_max_s / 3
        return chosen & near

    def _add(self, moves: Moves, rule: Gaps, chosen: Flags) -> None:
        spans_s = rule.spans_s(moves.workings)
        low_s, high_s = rule.least_s - spans_s, rule.most_s - spans_s
        if moves.whole:
            low_s, high_s = np.ceil(low_s - _EXACT), np.floor(high_s + _EXACT)
        columns = (part[chosen].tolist() for part in (rule.earlier, rule.later, low_s, high_s))
        for earlier, later, low, high in zip(*columns, strict=True):
            moves.limit({later: 1, earlier: -1}, low, high, _BROKEN)

    def _crowdings(self, workings: Workings) -> Iterator[_Crowding]:
        trips, places = self.trips, self.problem.places
        yield _Crowding("train.capacity", workings.load / places, np.full(trips.runs.shape, places))
        limit_s = np.where(trips.dwells, trips.dwell_max_s.clip(_EXACT), math.inf)
        yield _Crowding("rules.dwell_max_s", workings.door_s / limit_s, limit_s)

    def _add_crowding(self, moves: Moves, crowding: _Crowding) -> None:
        rule, share, limit = crowding
        watched = self.watched.setdefault(rule, np.zeros(share.shape, dtype=bool))
        # Each hump of the load along the line, since any of them may become the highest.
        around = np.pad(share, ((0, 0), (1, 1)))
        humps = (share >= around[:, :-2]) & (share > around[:, 2:])
        watched |= humps & (share > np.maximum(0.6, 0.85 * share.max(axis=1, keepdims=True)))
        watched |= share > 0.99
        spare_s = self.spare.setdefault(rule, np.zeros(share.shape))
        if moves.repairing:
            # The first repair of a load aims at the limit itself. Each further one aims lower.
            spare_s += (share > _FULL) * np.where(spare_s > 0, 0.25, _EXACT / 10)
        for trip, place in np.argwhere(watched).tolist():
            slopes = self._slopes(moves.workings, trip, self._counted(rule, place))
            # Riders a second turn the row into seconds of headway, like all the others.
            if (rate := sum(map(abs, slopes.values())) / 2) > 1e-9:
                room_s = (1 - share[trip, place]) * limit[trip, place] / rate - spare_s[trip, place]
                room_s = math.floor(room_s + _EXACT) if moves.whole else room_s
                terms = {event: slope / rate for event, slope in slopes.items()}
                moves.limit(terms, -math.inf, room_s, _BROKEN / 2)

    def _counted(self, rule: str, place: int) -> Floats:
        """By origin and destination, what a rider adds to a section's load or a stop's doors."""
        counted, train = np.zeros((self.problem.stops,) * 2), self.problem.scenario.train
        if rule == "train.capacity":
            counted[: place + 1, place + 1 :] = 1
        else:
            counted[place] = train.board_s_per_passenger or 0
            counted[:, place] = train.alight_s_per_passenger or 0
        return counted

    def _slopes(self, workings: Workings, trip: int, counted: Floats) -> Mapping[int, float]:
        """How a trip's count of riders grows with a second's delay to each departure."""
        trips = self.trips
        boarding, first = trips.boarding[trips.way[trip]], trips.of_way[trips.way[trip]][0]
        counted, ahead = counted * boarding.serves[trip - first], boarding.ahead(trip - first)
        shares = {trip: counted} | {
            first + other: -counted * (ahead == other)
            for other in np.unique(ahead[counted > 0]).tolist()
            if other >= 0
        }
        slopes: dict[int, float] = {}
        for other, share in shares.items():
            # At the edge of a slice, a train's own riders are those before it.
            leaves_s = workings.times_s[other, :, LEAVES] - 1e-3 * (other == trip)
            by_stop = (boarding.arrivals.rate(leaves_s) * share).sum(axis=1)
            stops = np.flatnonzero(by_stop)
            events = trips.event(other, stops, LEAVES).tolist()
            slopes |= dict(zip(events, by_stop[stops].tolist(), strict=True))
        return slopes

    def _through_pairs(self) -> Iterator[tuple[int, int]]:
        for own in self.trips.of_way:
            yield from pairwise(own[self.trips.through[own]].tolist())

    def _headway(self, ahead: int, behind: int, stop: int) -> dict[int, float]:
        later, earlier = (int(self.trips.event(trip, stop, LEAVES)) for trip in (behind, ahead))
        return {later: 1.0, earlier: -1.0}

    def _wait(self, turn: Turn) -> dict[int, float]:
        return {int(self.trips.starts[turn.after]): 1.0, int(self.trips.ends[turn.before]): -1.0}

    def _keep_stabled(self, moves: Moves, away_s: float) -> None:
        """A train that is back from the depot a second too soon is paid for all its wait."""
        price = _STABLED * self.problem.weights[1] / self.unit
        for turn in (turn for turn in self.turns if turn.stabled):
            wait = self._wait(turn)
            moves.limit(wait, away_s - moves.value(wait), math.inf, price)

    def _keep_even(self, moves: Moves) -> None:
        """Through trains keep near the draft's headway, and short ones share out the time."""
        trips, slots, last = self.trips, self.trips.slots, self.problem.stops - 2
        for ahead, behind in self._through_pairs():
            headway_s = slots[behind].time_s - slots[ahead].time_s
            middle_s = moves.workings.times_s[behind, :, LEAVES] - headway_s / 2
            riders = trips.boarding[slots[behind].way].arrivals.rate(middle_s).sum()
            # A headway that is off by a tenth costs its riders this much for each second.
            waiting = self.problem.weights[2] * riders * headway_s / 20 / self.unit
            for stop in {0, last}:
                gap = self._headway(ahead, behind, stop)
                moves.aim(gap, headway_s, headway_s / 10, _prices(waiting / 2))
            shorts = [trip for trip in range(ahead + 1, behind) if trips.in_service[trip]]
            for number, trip in enumerate(shorts, 1):
                stop, terms = int(trips.first[trip]), defaultdict[int, float](float)
                terms.update(self._headway(ahead, trip, stop))
                for event, sign in self._headway(ahead, behind, stop).items():
                    terms[event] -= sign * number / (len(shorts) + 1)
                moves.aim(terms, 0, headway_s / 10, _prices(2 * waiting))

    def _keep_smooth(self, moves: Moves, price: float) -> None:
        """The headway changes from train to train as in the draft, or in a repair as now."""
        trips = self.trips
        for own in trips.of_way:
            through = own[trips.through[own]]
            times_s = [trips.slots[trip].time_s for trip in through]
            if moves.repairing:
                times_s = moves.workings.times_s[through, 0, LEAVES].tolist()
            events = trips.event(through, 0, LEAVES).tolist()
            for number, change_s in enumerate(np.diff(times_s, n=2).tolist()):
                terms = dict(zip(events[number:], (1, -2, 1), strict=False))
                moves.aim(terms, change_s, 0, (price, price))

    def fault(self, workings: Workings) -> Fault | None:
        faults = []
        for rule in (*self.following, *self._other_gaps(workings)):
            if (room_s := _room_s(rule, workings)).min(initial=0) < -_EXACT:
                worst = room_s.argmin()
                event = rule.later[worst] if rule.later[worst] != MIDNIGHT else rule.earlier[worst]
                faults.append(self._at(workings, rule.rule, int(event), -room_s[worst]))
        stated_s = np.where(self.trips.dwells, workings.needed_s + workings.held_s, math.inf)
        doors = _Crowding("rules.dwell_max_s", workings.door_s / (stated_s + 0.01), stated_s)
        for name, share, _ in (next(self._crowdings(workings)), doors):
            if share.max() > _FULL:
                trip, stop = np.argwhere(share == share.max())[0]
                by_s = (1 - 1 / share.max()) * self.problem.headway_max_s / 2
                faults.append(self._at(workings, name, int(self.trips.event(trip, stop, 1)), by_s))
        return max(faults, key=lambda fault: fault.by_s, default=None)

    def _at(self, workings: Workings, rule: str, event: int, by_s: float) -> Fault:
        trip, stop = divmod(event // 2, self.problem.stops)
        platform = int(self.trips.way[trip]) * self.problem.stops + stop
        return Fault(rule, platform, float(workings.times_s.ravel()[event]), float(by_s))


def _prices(waiting: float) -> Sequence[float]:
    return _UNEVEN + waiting, _VERY_UNEVEN + 4 * waiting


def _room_s(rule: Gaps, workings: Workings) -> Floats:
    spans_s = rule.spans_s(workings)
    return np.minimum(spans_s - rule.least_s, rule.most_s - spans_s)
