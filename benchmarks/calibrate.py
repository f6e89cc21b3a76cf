"""Calibrating a month of records, and the speed of its day: python -m benchmarks.calibrate

The line is invented, and the simulator makes its records on the built-in case `manual`.
"""

import tempfile
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

import metroloop
from benchmarks.feeds import report, write_day, write_feed
from metroloop._validate.stress.case_settings import DEFAULT_DAY, MANUAL_DAY
from metroloop._validate.stress.cases import read_cases
from metroloop._validate.stress.targets import Targets
from metroloop._validate.stress.trial import Trial

DAYS, RUNS, REPEATS = 30, 25, 7


def cpu_s(job: Callable[[], object]) -> float:
    start_s = time.process_time()
    job()
    return time.process_time() - start_s


def write_month(trial: Trial, path: Path) -> list[date]:
    """TIDES stop_visits, with each time as a local stamp."""
    calls, log = trial.graph.calls, trial.run(0, range(DAYS))
    days = [date(2026, 6, 1) + timedelta(number) for number in range(DAYS)]
    tables = []
    for number, day in enumerate(days):
        times_s = {
            "actual_arrival_time": log["arrival_s"][number],
            "actual_departure_time": log["departure_s"][number],
            "schedule_arrival_time": calls.arrival_s,
            "schedule_departure_time": calls.departure_s,
        }
        columns = {
            "service_date": day,
            "trip_id_performed": [calls.trips[trip].name for trip in calls.trip],
            "stop_id": [trial.graph.scenario.line.names[station] for station in calls.station],
        }
        for name, seconds in times_s.items():
            columns[name] = pd.Timestamp(day) + pd.to_timedelta(seconds.round(), "s")
        tables.append(pd.DataFrame(columns))
    pd.concat(tables).to_csv(path, index=False)
    return days


def main(folder: Path) -> None:
    source, file = write_day(write_feed(folder / "feed.zip"), folder / "day")
    scenario = metroloop.read_scenario(source)
    timetable = metroloop.read_timetable(file, scenario)
    days = write_month(Trial(scenario, timetable, MANUAL_DAY), folder / "month.csv")

    def calibrate() -> None:
        found = metroloop.import_records(folder / "month.csv", scenario=scenario, out=folder)
        print(f"{found.to_dict()['calls']:,} calls on {DAYS} days")
        metroloop.calibrate(scenario, timetable, folder / "records.csv", date=days, out=folder)

    report("import and calibrate a month, with the report", cpu_s(calibrate), 60, "s of CPU")

    calibrated = read_cases(folder / "cases.toml").named("calibrated")
    empty = metroloop.read_scenario(source, {"demand": None})
    for label, line in (("with passengers", scenario), ("with no passengers", empty)):
        trials = [Trial(line, timetable, case) for case in (DEFAULT_DAY, calibrated)]
        turns_s = [
            [cpu_s(lambda t=trial: t.scored(0, range(RUNS), Targets())) for trial in trials]  # type: ignore[misc]
            for _ in range(REPEATS)
        ]
        default_s, calibrated_s = map(min, zip(*turns_s, strict=True))
        report(
            f"a calibrated day against a default one, {label}", calibrated_s / default_s, 2, "times"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
