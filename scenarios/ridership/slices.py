"""The time slices of a table's rows: an hour, a start and an end, or a range in one cell."""

import re
from collections.abc import Callable
from itertools import pairwise

from scenarios import limits
from scenarios.clock import DAY_S
from scenarios.errors import InputError
from scenarios.ridership.flows import Slice
from scenarios.settings import Period
from scenarios.tables.grid import Row
from scenarios.tables.moments import time_reader
from scenarios.tables.numbers import is_number, parse_number
from scenarios.tables.table import Table, heading_key
from scenarios.tables.times import is_time, split_moment

SLICE_COLUMNS = {
    "start": "start_time start_s slice_start time_from from_time begin from hour hour_of_day hr "
    "entry_hour start_hour hour_beginning exit_hour time slice time_slice time_band time_period "
    "period band interval timestamp datetime entry_time exit_time 时段 小时",
    "end": "end_time end_s slice_end time_to to_time until to end_hour",
    "date": "service_date business_date travel_date 日期",
}
EXIT_TIMES = "The times are those of exit, so demand runs late by the length of a journey."
_RANGE = re.compile(r"([^-–—~]+?) ?(?:[-–—~]|to) ?([^-–—~]+)")
_HOUR = re.compile(r"([0-2]?\d)(?:[.,]0+)?")

Written = tuple[str, str]


def read_slices(
    table: Table, rows: list[Row], period: Period
) -> tuple[list[tuple[str, Slice | None]], list[str], bool]:
    """Each row's date and slice, what was assumed, and whether the clock restarts at midnight."""
    if "start" not in table.columns:
        if "end" in table.columns:
            raise table.locate(
                InputError("slices have an end and no start", "Add a column 'start'.")
            )
        return [(_day(table.text(row, "date")), None) for row in rows], [], False
    written = [(table.text(row, "start"), table.text(row, "end")) for row in rows]
    first_rows = dict(zip(reversed(written), reversed(rows), strict=True))
    parts = {key: _split(*key) for key in first_rows}
    texts = {text for _, *ends in parts.values() for text in ends if text}
    heading = heading_key(table.text(table.header, "start"))
    hourly = all(map(_HOUR.fullmatch, texts)) and heading != "starts"
    read = _reader(texts, table, period, hourly=hourly, by_hour="hour" in heading)
    times: dict[Written, tuple[float, float | None]] = {}
    for key, (_, start, end) in sorted(parts.items(), key=lambda item: first_rows[item[0]].number):
        try:
            times[key] = read(start), read(end) if end else None
        except InputError as error:
            raise table.locate(error, first_rows[key], "start") from None

    starts = sorted({start_s for start_s, _ in times.values()})
    limits.refuse_past(
        limits.TIME_SLICES, len(starts), "time slices", "Use `metroloop import taps`."
    )
    gaps = {b - a for a, b in pairwise(starts)}
    length_s = 3600 if "hour" in heading else min(gaps, default=3600 if hourly else period.length_s)
    length_s = min(length_s, *gaps) if gaps else length_s
    open_ended = any(end_s is None for _, end_s in times.values())
    notes = []
    if open_ended and "hour" not in heading and len(gaps) != 1:
        notes.append(
            f"Each slice is taken to last {length_s / 60:g} min. An 'end' column would say."
        )
    if heading.startswith("exit"):
        notes.append(EXIT_TIMES)
    slices = {}
    for key, (start_s, end_s) in times.items():
        slices[key] = _slice(
            start_s, start_s + length_s if end_s is None else end_s, table, first_rows[key]
        )
    wraps = open_ended or any(
        end_s is not None and end_s < start_s for start_s, end_s in times.values()
    )
    dated = [
        (parts[key][0] or _day(table.text(row, "date")), slices[key])
        for key, row in zip(written, rows, strict=True)
    ]
    return list(dated), notes, wraps


def _day(text: str) -> str:
    """A date without the 00:00:00 that exports add to it."""
    return split_moment(text)[0] or text if ":" in text and is_time(text) else text


def _split(start: str, end: str) -> tuple[str, str, str]:
    """The date, the start and the end, each as text."""
    match = None if end else _RANGE.fullmatch(start[:60])
    if match and all(is_time(part) or is_number(part) for part in match.groups()):
        return "", match[1], match[2]
    return split_moment(start)[0] if is_time(start) else "", start, end


def _reader(
    texts: set[str], table: Table, period: Period, *, hourly: bool, by_hour: bool
) -> Callable[[str], float]:
    numbers = time_reader(
        filter(is_number, texts), origin_s=period.start_s, separator=table.grid.separator
    )

    def read(text: str) -> float:
        if (hourly or by_hour) and (hour := _HOUR.fullmatch(text)):
            return int(hour[1]) * 3600.0
        if not is_number(text):
            return split_moment(text)[1]
        time_s = numbers(text)
        if by_hour and time_s == period.start_s + parse_number(text):
            raise InputError(f"'{text}' is not an hour", "Give 0 to 29, or a time like 07:30.")
        return time_s

    return read


def _slice(start_s: float, end_s: float, table: Table, row: Row) -> Slice:
    if end_s < start_s and end_s + DAY_S - start_s <= DAY_S / 2:
        end_s += DAY_S
    if not 0 <= start_s < end_s <= limits.LONGEST_S:
        error = InputError(
            f"the slice from '{table.text(row, 'start')}' does not run forward within a week",
            "Give it a start, and an end after that.",
        )
        raise table.locate(error, row)
    return start_s, end_s
