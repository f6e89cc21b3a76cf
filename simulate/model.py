"""The SimPy model, which is the definition of how the line works."""

from collections import defaultdict
from collections.abc import Generator

import numpy as np
import simpy
from simpy.resources.resource import Request

from simulate.calls import NONE
from simulate.day import Days
from simulate.exchange import Exchange
from simulate.record import Log
from simulate.schedule import Schedule

Process = Generator[simpy.Event, object, None]


def run_model(schedule: Schedule, days: Days, day: int = 0) -> Log:
    """Run until no train can move. After a deadlock, the calls never reached hold NaN."""
    railway = _Railway(schedule, days, day)
    for trips in schedule.roster.trains.values():
        if schedule.worked[schedule.calls.starts[trips[0]]]:
            railway.env.process(railway.train(trips))
    railway.env.run()
    return railway.log


class _Railway:
    def __init__(self, schedule: Schedule, days: Days, day: int) -> None:
        self.schedule, self.days, self.day = schedule, days, day
        self.exchange = Exchange(schedule, days, day)
        self.log = self.exchange.log
        self.env = env = simpy.Environment(float(schedule.calls.arrival_s.min()))
        self.platforms = defaultdict[int, simpy.Resource](lambda: simpy.Resource(env))
        self.turnbacks = defaultdict[int, simpy.Resource](lambda: simpy.Resource(env))
        # Resources serve whoever asks first. These events make trains ask in the planned order.
        self.arrived = defaultdict[int, simpy.Event](env.event)
        self.departed = defaultdict[int, simpy.Event](env.event)

    def train(self, trips: list[int]) -> Process:
        schedule, calls = self.schedule, self.schedule.calls
        turnback = None
        for trip in trips:
            first, last = int(calls.starts[trip]), int(calls.ends[trip])
            yield self.env.timeout(schedule.turn_s[first])
            yield self.until(calls.arrival_s[first])
            for call in range(first, last + 1):
                yield from self.after(self.arrived, schedule.enters_after[call])
                platform = yield from self.take(self.platforms, schedule.track[call])
                self.free(turnback)
                turnback = None
                self.mark("arrival_s", self.arrived, call)

                doors_s = self.env.now + self.days.dwell_delay_s[self.day, call]
                earliest_s = max(
                    calls.departure_s[call] + self.days.held_s[self.day, call],
                    doors_s + schedule.dwell_min_s[call],
                )
                if (leader := schedule.leaves_after[call]) != NONE:
                    yield from self.after(self.departed, leader)
                    earliest_s = max(
                        earliest_s, self.log["departure_s"][leader] + schedule.headway_s
                    )
                yield self.until(self.exchange.serve(call, doors_s, earliest_s))

                if call == last:
                    yield from self.after(self.departed, schedule.turns_after[call])
                    turnback = yield from self.take(self.turnbacks, schedule.turnback_track[call])
                self.mark("departure_s", self.departed, call)
                self.env.process(self.clear(platform))
                if call != last:
                    yield self.env.timeout(self.drive(call))

    def drive(self, call: int) -> float:
        """The running time. A late train takes the fastest profile that is not early."""
        running = self.schedule.running
        run_s, empty_kwh = running.run_s[call], running.empty_kwh[call]
        left_s = self.schedule.calls.arrival_s[call + 1] - self.env.now
        if (section := running.section[call]) != NONE:
            fitting = np.flatnonzero(running.options_s[section] >= left_s - 1e-9)
            if len(fitting) and running.options_s[section, fitting[0]] < run_s:
                run_s = running.options_s[section, fitting[0]]
                empty_kwh = running.options_kwh[section, fitting[0]]
        self.exchange.charge(call, empty_kwh)
        return run_s + self.days.run_delay_s[self.day, call]

    def until(self, time_s: float) -> simpy.Timeout:
        return self.env.timeout(max(0.0, time_s - self.env.now))

    def after(self, events: dict[int, simpy.Event], call: int) -> Process:
        if call != NONE and not events[call].triggered:
            yield events[call]

    def mark(self, field: str, events: dict[int, simpy.Event], call: int) -> None:
        self.log[field][call] = self.env.now
        events[call].succeed()

    def take(
        self, tracks: dict[int, simpy.Resource], track: int
    ) -> Generator[simpy.Event, object, Request | None]:
        if track == NONE:
            return None
        yield (request := tracks[track].request())
        return request

    def free(self, request: Request | None) -> None:
        if request is not None:
            request.resource.release(request)

    def clear(self, platform: Request | None) -> Process:
        yield self.env.timeout(self.schedule.scenario.rules.separation_s)
        self.free(platform)
