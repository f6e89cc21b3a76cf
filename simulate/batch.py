"""The batch engine: the SimPy model's results for many days, without an event queue.

The schedule fixes who waits for whom, so the arrivals and departures can be put in one order in
which each comes after all that it waits for. A compiled loop then works through that order.
"""

import heapq
from collections import defaultdict

import numpy as np

from simulate.calls import NONE, Ints
from simulate.day import Days
from simulate.kernel import Crowds, Trains, run_days
from simulate.record import FIELDS, Log
from simulate.schedule import Schedule, deadlock_error


class Batch:
    def __init__(self, schedule: Schedule) -> None:
        calls, running, train = schedule.calls, schedule.running, schedule.scenario.train
        self.schedule = schedule
        self.trains = Trains(
            events=_events_in_order(schedule),
            column=np.where(calls.measured, np.cumsum(calls.measured) - 1, NONE),
            first=calls.first,
            last=calls.last,
            platform=calls.platform,
            station=calls.station,
            planned_arrival_s=np.ascontiguousarray(calls.arrival_s),
            planned_departure_s=np.ascontiguousarray(calls.departure_s),
            came_from=schedule.came_from,
            turn_s=schedule.turn_s,
            enters_after=schedule.enters_after,
            stands_after=schedule.stands_after,
            leaves_after=schedule.leaves_after,
            track_freed_by=schedule.track_freed_by,
            dwell_min_s=schedule.dwell_min_s,
            alight_s=schedule.door_s(train.alight_s_per_passenger),
            board_s=schedule.door_s(train.board_s_per_passenger),
            journey=schedule.journey,
            sets_down=schedule.sets_down,
            pattern=schedule.pattern,
            serves=schedule.serves,
            section=running.section,
            run_s=running.run_s,
            empty_kwh=running.empty_kwh,
            options_s=running.options_s,
            options_kwh=running.options_kwh,
            separation_s=float(schedule.scenario.rules.separation_s),
            headway_s=float(schedule.headway_s),
            capacity=float(schedule.capacity),
            passenger_share=float(schedule.passenger_share),
        )

    def run(self, days: Days) -> Log:
        """The log of the measured calls, with a row for each day."""
        calls, flow = self.schedule.calls, days.flow
        used = flow.wanted > 0
        platforms, stations = used.shape
        crowds = Crowds(
            edges_s=flow.edges_s,
            rates=np.ascontiguousarray(flow.rates),
            wanted=flow.wanted,
            opens_s=flow.opens_s,
            low=used.argmax(axis=1),
            high=used.any(axis=1) * (stations - used[:, ::-1].argmax(axis=1)),
            # A queue gains at most one group for each call and each time slice.
            room=np.bincount(calls.platform, minlength=platforms) + len(flow.rates),
            crowded=float(days.crowded_share * self.schedule.capacity),
            slowdown=float(days.crowded_slowdown),
        )
        drawn = (days.demand_factor, days.dwell_delay_s, days.run_delay_s, days.held_s, days.seeds)
        log = np.full((len(FIELDS), len(days), calls.measured.sum()), np.nan)
        # One layout for every array means one compilation.
        run_days(self.trains, crowds, *(np.require(a, requirements=["C", "W"]) for a in drawn), log)
        return dict(zip(FIELDS, log, strict=True))


def _events_in_order(schedule: Schedule) -> Ints:
    """Call k arrives as event 2k and leaves as 2k + 1. The order stops at the last one measured."""
    calls = schedule.calls
    worked = np.flatnonzero(schedule.worked)
    previous = np.where(calls.first, schedule.came_from, np.arange(len(calls)) - 1)
    waiting = defaultdict(list)
    blocks = np.zeros(2 * len(calls), dtype=int)
    for leaves, other, other_leaves in (
        (0, previous, 1),
        (0, schedule.enters_after, 0),
        (0, schedule.stands_after, 1),
        (1, np.arange(len(calls)), 0),
        (1, schedule.leaves_after, 1),
        (1, schedule.track_freed_by, 0),
    ):
        for call in worked[other[worked] != NONE].tolist():
            waiting[2 * other[call] + other_leaves].append(2 * call + leaves)
            blocks[2 * call + leaves] += 1

    times_s = np.column_stack((calls.arrival_s, calls.departure_s)).ravel().tolist()
    ready = sorted(
        (times_s[2 * call], 2 * call) for call in worked.tolist() if not blocks[2 * call]
    )
    order = []
    while ready:
        order.append(heapq.heappop(ready)[1])
        for event in waiting[order[-1]]:
            blocks[event] -= 1
            if not blocks[event]:
                heapq.heappush(ready, (times_s[event], event))
    if len(order) < 2 * len(worked):
        raise deadlock_error()
    events = np.array(order, dtype=np.int64)
    return events[: np.flatnonzero(calls.measured[events // 2]).max(initial=-1) + 1]
