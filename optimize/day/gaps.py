"""Every rule of a day, but for loads, as a least and a most time between two events."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metroloop._optimize.day.duties import Turn
from metroloop._optimize.day.problem import STABLED_S
from metroloop._optimize.day.riders import Ints
from metroloop._optimize.day.workings import ARRIVES, LEAVES, Trips, Workings
from metroloop._optimize.periodic.problem import Floats

MIDNIGHT = -1  # the event that a clock time is measured from


class Gaps(NamedTuple):
    """Limits on the time from each earlier event to its later one."""

    rule: str
    earlier: Ints
    later: Ints
    least_s: Floats
    most_s: Floats

    def spans_s(self, workings: Workings) -> Floats:
        times_s = np.append(workings.times_s, 0)
        return times_s[self.later] - times_s[self.earlier]


def gaps(
    rule: str,
    earlier: ArrayLike,
    later: ArrayLike,
    least_s: ArrayLike = -math.inf,
    most_s: ArrayLike = math.inf,
) -> Gaps:
    one, other, low_s, high_s = map(np.ravel, np.broadcast_arrays(earlier, later, least_s, most_s))
    return Gaps(rule, one.astype(int), other.astype(int), low_s.astype(float), high_s.astype(float))


def following_gaps(trips: Trips) -> Iterator[Gaps]:
    """The rules between one train and the next of its direction, at every platform."""
    problem = trips.problem
    clear_s = problem.margins.clear_s
    leaving = np.pad(trips.runs, ((0, 0), (0, 1)))
    ahead, behind, stop = _neighbours(trips, leaving)
    events = trips.event(ahead, stop, LEAVES), trips.event(behind, stop, LEAVES)
    yield gaps("rules.headway_min_s", *events, problem.headway_min_s + clear_s)
    ahead, behind, stop = _neighbours(trips, leaving & trips.through[:, None])
    events = trips.event(ahead, stop, LEAVES), trips.event(behind, stop, LEAVES)
    yield gaps("rules.headway_max_s", *events, most_s=problem.headway_max_s)
    ahead, behind, stop = _neighbours(trips, trips.calls)
    # A train stands at the end of its trip, even where the timetable does not write that.
    unwritten_s = np.array([way.dwell_min_s for way in problem.ways])[trips.way] * ~trips.dwells
    yield gaps(
        "rules.separation_s",
        trips.event(ahead, stop, LEAVES),
        trips.event(behind, stop, ARRIVES),
        problem.rules.separation_s + clear_s + unwritten_s[ahead, stop] + unwritten_s[behind, stop],
    )


def _neighbours(trips: Trips, chosen: np.ndarray) -> tuple[Ints, Ints, Ints]:
    """Each chosen call with the chosen call before it at its platform."""
    stop, trip = np.nonzero(chosen.T)
    same = (stop[1:] == stop[:-1]) & (trips.way[trip[1:]] == trips.way[trip[:-1]])
    return trip[:-1][same], trip[1:][same], stop[1:][same]


def opening_gaps(trips: Trips) -> Iterator[Gaps]:
    """The first and the last through trains, at their fixed times or round the hours of service."""
    problem, options = trips.problem, trips.problem.options
    for own in trips.of_way:
        first, last = own[trips.through[own]][[0, -1]]
        if (time_s := options.first_train_s) is None:
            event = trips.event(first, problem.stops - 2, LEAVES)
            yield gaps("the first train", MIDNIGHT, event, most_s=problem.span_s[0])
        else:
            yield gaps("the first train", MIDNIGHT, trips.event(first, 0, LEAVES), time_s, time_s)
        if (time_s := options.last_train_s) is None:
            yield gaps("the last train", MIDNIGHT, trips.event(last, 0, LEAVES), problem.span_s[1])
        else:
            yield gaps("the last train", MIDNIGHT, trips.event(last, 0, LEAVES), time_s, time_s)


def turning_gaps(workings: Workings, turns: Sequence[Turn]) -> Iterator[Gaps]:
    """Turnback times, and the tracks and depots that trains wait in."""
    trips, problem = workings.trips, workings.trips.problem
    ends_at, starts_at = trips.stations(trips.last), trips.stations(trips.first)
    by_station = defaultdict(list)
    for turn in turns:
        by_station[ends_at[turn.before]].append(turn)
    for station in np.unique(starts_at).tolist():
        own, limited = by_station[station], math.isfinite(problem.tracks(station))
        turning = [(trips.ends[t.before], trips.starts[t.after]) for t in own if not t.stabled]
        stabled = [(trips.ends[t.before], trips.starts[t.after]) for t in own if t.stabled]
        longest_s = max(problem.turnback_max_s, STABLED_S * (station in problem.rooms))
        yield gaps("rules.turnback_s", *_sides(turning), least_s=problem.turnback_s)
        yield gaps("rules.turnback_max_s", *_sides(turning), most_s=longest_s)
        away_s = max(STABLED_S + 1 if limited else 0, problem.turnback_s)
        yield gaps("rules.turnback_s", *_sides(stabled), least_s=away_s)

        last = sorted({*trips.ends[ends_at == station]} - {end for end, _ in turning})
        first = sorted({*trips.starts[starts_at == station]} - {start for _, start in turning})
        if problem.line.stations[station].terminal_tracks:
            stays = [(end - 1, start + 1) for end, start in turning]
            stays += [(end - 1, end) for end in last] + [(start, start + 1) for start in first]
            clear_s = problem.rules.separation_s + problem.margins.clear_s
            yield from _sharing("terminal_tracks", workings, station, stays, clear_s)
        elif limited:
            yield from _sharing("rules.turnback_tracks", workings, station, turning, 0)
        if len(last) > (room := problem.rooms.get(station, math.inf)):
            yield _depot_room(workings, last, first, len(first) - len(stabled), int(room))


def _sides(pairs: Sequence[tuple[int, int]]) -> tuple[Ints, Ints]:
    earlier, later = np.array(pairs, dtype=int).reshape(-1, 2).T
    return earlier, later


def _sharing(
    rule: str, workings: Workings, station: int, stays: list[tuple[int, int]], clear_s: float
) -> Iterator[Gaps]:
    """With N tracks, the train that comes Nth after another waits for the first to go."""
    problem, times_s = workings.trips.problem, np.append(workings.times_s, 0)
    tracks, fixed_s = int(problem.tracks(station)), problem.fixed_stays_s(station)
    own = np.column_stack(_sides(sorted(stays, key=lambda stay: times_s[stay[0]])))
    events = np.concatenate((own, np.full(fixed_s.shape, MIDNIGHT)))
    after_s = np.concatenate((np.zeros(own.shape), fixed_s))
    comes, goes = np.argsort(times_s[events] + after_s, axis=0, kind="stable").T
    comes, goes = comes[tracks:], goes[: max(0, len(goes) - tracks)]
    movable = np.minimum(comes, goes) < len(own)
    least_s = clear_s + after_s[goes, 1] - after_s[comes, 0]
    yield gaps(rule, events[goes, 1][movable], events[comes, 0][movable], least_s[movable])

    # While the other routes' trains hold every track, ours must have gone or be yet to come.
    comes_s, goes_s = np.sort(fixed_s, axis=0).T
    for from_s, to_s in zip(comes_s[tracks - 1 :], goes_s, strict=False):
        if from_s < to_s + clear_s:
            before = times_s[own].mean(axis=1) < (from_s + to_s) / 2
            yield gaps(rule, MIDNIGHT, own[before, 1][-tracks:], most_s=from_s - clear_s)
            yield gaps(rule, MIDNIGHT, own[~before, 0][:tracks], least_s=to_s + clear_s)


def _depot_room(
    workings: Workings, entering: list[int], leaving: list[int], at_dawn: int, room: int
) -> Gaps:
    times_s = workings.times_s.ravel()
    comes, goes = (sorted(side, key=times_s.__getitem__) for side in (entering, leaving))
    comes = comes[room - at_dawn :]
    return gaps("depot_trains", goes[: len(comes)], comes, 0)
