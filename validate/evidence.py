"""What the checks look at: one timetable, as written and as replayed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.scenario import Scenario
from scenarios.settings import Rules
from scenarios.timetable import Timetable
from simulate.calls import Calls, Floats, Ints
from simulate.day import Days
from simulate.record import Log
from simulate.replay import run_as_written, run_quietly
from simulate.schedule import Schedule


@dataclass(frozen=True)
class Evidence:
    schedule: Schedule
    day: Days
    replayed: Log

    @property
    def scenario(self) -> Scenario:
        return self.schedule.scenario

    @property
    def rules(self) -> Rules:
        return self.scenario.rules

    @property
    def calls(self) -> Calls:
        return self.schedule.calls

    @cached_property
    def written(self) -> Log:
        """The loads and door times of trains that keep time and take everybody."""
        if np.all(self.delay_s < 1e-9) and not self.replayed["refused"].any():
            return self.replayed
        return run_as_written(self.schedule, self.day)

    @cached_property
    def delay_s(self) -> Floats:
        return np.maximum(
            self.replayed["arrival_s"] - self.calls.arrival_s,
            self.replayed["departure_s"] - self.calls.departure_s,
        )

    @cached_property
    def stuck(self) -> Ints:
        """The calls that a deadlock kept from finishing, earliest first."""
        unfinished = np.flatnonzero(np.isnan(self.replayed["departure_s"]))
        return unfinished[np.argsort(self.calls.departure_s[unfinished], kind="stable")]

    @cached_property
    def departures(self) -> tuple[Ints, Ints]:
        """Each planned departure that follows another from its platform, and that other."""
        groups = self.calls.by_platform(~self.calls.last, self.calls.departure_s)
        return np.concatenate([g[1:] for g in groups]), np.concatenate([g[:-1] for g in groups])

    def total(self, field: str) -> float:
        """A field of the replay, added up over the day or pro rata for the period."""
        return float(self.replayed[field][self.calls.measured].sum() * self.calls.scale)

    def station(self, call: int) -> str:
        return self.scenario.line.names[self.calls.station[call]]

    def platform(self, call: int) -> str:
        return self.scenario.line.platform_name(self.calls.platform[call])

    def section(self, call: int) -> str:
        return f"{self.station(call)} - {self.station(call + 1)}"


def collect(scenario: Scenario, timetable: Timetable) -> Evidence:
    return Evidence(*run_quietly(scenario, timetable))
