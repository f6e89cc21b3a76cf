"""The timetable's table: a row for each call."""

from scenarios.clock import format_clock
from scenarios.scenario import Scenario
from scenarios.staging import StrPath
from scenarios.tables.numbers import is_number
from scenarios.tables.table import read_table
from scenarios.tables.times import parse_time
from scenarios.tables.writing import write_table
from scenarios.timetable import Call, Timetable, Trip


def read_timetable(path: StrPath, scenario: Scenario) -> Timetable:
    required = ("trip", "station", "arrival", "departure")
    table = read_table(path, dict.fromkeys((*required, "train", "every_s"), ""), required)
    line, start_s = scenario.line, scenario.period.start_s
    rows: dict[str, list] = {}
    for row in table:
        rows.setdefault(table.text(row, "trip"), []).append(row)

    def time_s(text: str) -> float:
        return start_s + float(text) if is_number(text) else parse_time(text)

    return Timetable(
        tuple(
            Trip(
                name,
                tuple(
                    Call(
                        line.names[table.read(row, "station", line.index)],
                        table.read(row, "arrival", time_s),
                        table.read(row, "departure", time_s),
                    )
                    for row in calls
                ),
                table.text(calls[0], "train") or None,
                table.number(calls[0], "every_s", "."),
            )
            for name, calls in rows.items()
        )
    )


def write_timetable(timetable: Timetable, path: StrPath, scenario: Scenario) -> None:
    """A periodic timetable is written in seconds from the period's start, a day in clock times."""
    start_s = scenario.period.start_s

    def cell(time_s: float) -> object:
        if timetable.periodic or time_s < 0:
            return round(time_s - start_s, 9)
        return format_clock(time_s, 9)

    header = ["trip", "station", "arrival", "departure"]
    extras = [key for key in ("train", "every_s") if any(getattr(t, key) for t in timetable.trips)]
    rows = (
        [trip.name, call.station, cell(call.arrival_s), cell(call.departure_s)]
        + [getattr(trip, key) for key in extras]
        for trip in timetable.trips
        for call in trip.calls
    )
    write_table(path, header + extras, rows)
