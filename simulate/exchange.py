"""What happens while the doors are open, and the load that the train then carries."""

import math
from collections import defaultdict
from collections.abc import Set

import numpy as np

from simulate.day import Days
from simulate.passengers import Queue
from simulate.record import FIELDS, Log
from simulate.schedule import Schedule


class Exchange:
    """Every platform's queue and every train's load on one day, and the log of both.

    Ideal trains have room for everybody, and leave when they are told however long the doors need.
    """

    def __init__(self, schedule: Schedule, days: Days, day: int, *, ideal: bool = False) -> None:
        line, train = schedule.scenario.line, schedule.scenario.train
        self.schedule, self.seeds = schedule, days.seeds[day].tolist()
        self.ideal, self.capacity = ideal, math.inf if ideal else schedule.capacity
        self.crowded = days.crowded_share * schedule.capacity
        self.slowdown = days.crowded_slowdown
        self.queues = [
            Queue(days.flow, platform, line.station_of(platform), days.demand_factor[day])
            for platform in line.platforms
        ]
        self.serves = [set(np.flatnonzero(stations).tolist()) for stations in schedule.serves]
        self.aboard = defaultdict[int, list[float]](lambda: [0.0] * len(line.stations))
        self.alight_s = schedule.door_s(train.alight_s_per_passenger).tolist()
        self.board_s = schedule.door_s(train.board_s_per_passenger).tolist()
        self.log: Log = {field: np.full(len(schedule.calls), np.nan) for field in FIELDS}

    def serve(self, call: int, doors_s: float, earliest_s: float) -> float:
        """Let passengers off and then on, and give the time of departure."""
        calls, log = self.schedule.calls, self.log
        aboard, station = self.aboard[self.schedule.journey[call]], calls.station[call]
        alighted = aboard[station] if self.schedule.sets_down[call] else 0.0
        aboard[station] -= alighted
        load, alighting_s = sum(aboard), alighted * self.alight_s[call]
        ready_s = -math.inf if self.ideal else float(doors_s + alighting_s)

        queue, serves = self.queues[calls.platform[call]], self.serves[self.schedule.pattern[call]]
        departure_s, gathered, boarding = max(float(earliest_s), ready_s), 0.0, (0.0,) * 4
        if serves:
            queue.seed = self.seeds[call]
            departure_s = self._doors_close_s(call, queue, serves, load, ready_s, departure_s)
            gathered = sum(queue.waiting.values())
            boarding = queue.board(serves, aboard, self.capacity - load, departure_s)

        boarded, log["waited_s"][call], log["refused"][call], log["left_behind"][call] = boarding
        log["alighted"][call], log["boarded"][call] = alighted, boarded
        log["aboard"][call], log["waiting"][call] = load + boarded, gathered
        log["door_s"][call] = alighting_s + self._boarding_s(call, load, boarded)
        log["run_s"][call] = log["energy_kwh"][call] = 0.0
        return departure_s

    def charge(self, call: int, run_s: float, empty_kwh: float) -> None:
        self.log["run_s"][call] = run_s
        loaded = 1 + self.log["aboard"][call] * self.schedule.passenger_share
        self.log["energy_kwh"][call] = empty_kwh * loaded

    def _doors_close_s(
        self, call: int, queue: Queue, serves: Set[int], load: float, ready_s: float, time_s: float
    ) -> float:
        """The first moment when all have boarded who came by then, or the train is full."""
        room = self.capacity - load
        while True:
            queue.gather(time_s)
            boarders = min(room, queue.wanting(serves))
            done_s = ready_s + self._boarding_s(call, load, boarders)
            if done_s <= time_s + 1e-9:
                return time_s
            # Each second of boarding brings `busy` seconds more. Jump to that series' sum.
            rate, steady_until_s = queue.steady_rate(serves)
            slowdown = self.slowdown if load + boarders >= self.crowded else 1.0
            busy = rate * self.board_s[call] * slowdown
            sum_s = time_s + (done_s - time_s) / (1 - busy) if busy < 1 else math.inf
            full_s = ready_s + self._boarding_s(call, load, room)
            time_s = max(done_s, min(sum_s, full_s, steady_until_s))

    def _boarding_s(self, call: int, load: float, boarders: float) -> float:
        squeezed = min(boarders, max(0.0, load + boarders - self.crowded))
        return self.board_s[call] * (boarders + squeezed * (self.slowdown - 1))
