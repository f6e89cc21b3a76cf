"""The two ways to replay a timetable: as trains would run it, and exactly as it is written."""

from typing import TYPE_CHECKING

import numpy as np

from scenarios.scenario import Scenario
from scenarios.timetable import Timetable
from simulate.day import Days, quiet_day
from simulate.exchange import Exchange
from simulate.model import run_model
from simulate.record import Log, make_record
from simulate.schedule import Schedule, make_schedule

if TYPE_CHECKING:
    import xarray as xr

SETTLING_LAPS = 2


def replay(scenario: Scenario, timetable: Timetable) -> "xr.Dataset":
    """The record of a day with uniform arrivals and nothing going wrong."""
    schedule, _, log = run_quietly(scenario, timetable)
    return make_record(schedule, log)


def run_quietly(scenario: Scenario, timetable: Timetable) -> tuple[Schedule, Days, Log]:
    """Run the model on a quiet day. A periodic service that is late gets longer to settle."""
    for laps in (0, SETTLING_LAPS):
        schedule = make_schedule(scenario, timetable, laps=laps)
        day = quiet_day(schedule)
        log = run_model(schedule, day)
        if not (
            timetable.periodic and np.any(log["departure_s"] >= schedule.calls.departure_s + 1)
        ):
            break
    return schedule, day, log


def run_as_written(schedule: Schedule, days: Days) -> Log:
    """Passengers on trains that keep time whatever happens, and have room for everybody.

    No delay spreads here, so whatever does not fit is a cause and not a knock-on effect.
    """
    calls, exchange = schedule.calls, Exchange(schedule, days, 0, ideal=True)
    order = np.lexsort((calls.departure_s[calls.starts][calls.trip], calls.departure_s))
    for call in order[schedule.worked[order]].tolist():
        exchange.serve(call, calls.arrival_s[call], calls.departure_s[call])
        if not calls.last[call]:
            exchange.charge(call, schedule.running.run_s[call], schedule.running.empty_kwh[call])
    return exchange.log | {"arrival_s": calls.arrival_s, "departure_s": calls.departure_s}
