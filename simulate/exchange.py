"""What happens while the doors are open, and the load that the train then carries."""

from collections import defaultdict

import numpy as np

from simulate.calls import Floats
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
        self.schedule, self.days, self.seeds = schedule, days, days.seeds[day]
        self.ideal, self.capacity = ideal, np.inf if ideal else schedule.capacity
        self.queues = [
            Queue(days.flow, platform, line.station_of(platform), days.demand_factor[day])
            for platform in line.platforms
        ]
        self.aboard = defaultdict[int, Floats](lambda: np.zeros(len(line.stations)))
        self.alight_s = schedule.door_s(train.alight_s_per_passenger)
        self.board_s = schedule.door_s(train.board_s_per_passenger)
        self.crowded = days.crowded_share * schedule.capacity
        self.log: Log = {field: np.full(len(schedule.calls), np.nan) for field in FIELDS}

    def serve(self, call: int, doors_s: float, earliest_s: float) -> float:
        """Let passengers off and then on, and give the time of departure."""
        schedule, calls, log = self.schedule, self.schedule.calls, self.log
        aboard = self.aboard[schedule.journey[call]]
        log["alighted"][call] = alighted = aboard[calls.station[call]]
        aboard[calls.station[call]] = 0
        log["aboard"][call] = load = aboard.sum()
        log["door_s"][call] = alighted * self.alight_s[call]
        ready_s = -np.inf if self.ideal else doors_s + log["door_s"][call]
        if calls.last[call]:
            for field in ("boarded", "waiting", "refused", "left_behind", "waited_s", "energy_kwh"):
                log[field][call] = 0
            return max(earliest_s, ready_s)

        queue = self.queues[calls.platform[call]]
        queue.seed = int(self.seeds[call])
        queue.gather(earliest_s)
        departure_s = self._doors_close_s(call, load, ready_s, earliest_s)
        log["waiting"][call] = queue.waiting.sum()
        serves = schedule.serves[schedule.pattern[call]]
        boarding = queue.board(serves, self.capacity - load, departure_s)
        aboard += boarding.passengers
        log["boarded"][call] = boarded = boarding.passengers.sum()
        log["aboard"][call] += boarded
        log["door_s"][call] += self._boarding_s(call, load, boarded)
        log["waited_s"][call] = boarding.waited_s
        log["refused"][call] = boarding.refused
        log["left_behind"][call] = boarding.left_behind
        return departure_s

    def charge(self, call: int, empty_kwh: float) -> None:
        loaded = 1 + self.log["aboard"][call] * self.schedule.passenger_share
        self.log["energy_kwh"][call] = empty_kwh * loaded

    def _doors_close_s(self, call: int, load: float, ready_s: float, time_s: float) -> float:
        """The first moment when all have boarded who came by then, or the train is full."""
        schedule = self.schedule
        queue = self.queues[schedule.calls.platform[call]]
        serves, room = schedule.serves[schedule.pattern[call]], self.capacity - load
        while True:
            boarders = min(room, queue.waiting @ serves)
            done_s = ready_s + self._boarding_s(call, load, boarders)
            if done_s <= time_s + 1e-9:
                return time_s
            # Each second of boarding brings `busy` seconds more. Jump to that series' sum.
            rate, steady_until_s = queue.steady_rate(serves)
            slowdown = self.days.crowded_slowdown if load + boarders >= self.crowded else 1
            busy = rate * self.board_s[call] * slowdown
            sum_s = time_s + (done_s - time_s) / (1 - busy) if busy < 1 else np.inf
            full_s = ready_s + self._boarding_s(call, load, room)
            time_s = max(done_s, min(sum_s, full_s, steady_until_s))
            queue.gather(time_s)

    def _boarding_s(self, call: int, load: float, boarders: float) -> float:
        squeezed = min(boarders, max(0.0, load + boarders - self.crowded))
        return self.board_s[call] * (boarders + squeezed * (self.days.crowded_slowdown - 1))
