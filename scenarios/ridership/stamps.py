"""The times of fare-gate records, each read by itself, since the file is a stream."""

from contextlib import suppress
from datetime import timedelta
from functools import lru_cache

from scenarios.errors import InputError
from scenarios.tables.dates import EXCEL_EPOCH, parse_dates
from scenarios.tables.moments import EXCEL_DAYS, from_days
from scenarios.tables.numbers import is_number, parse_number
from scenarios.tables.table import Table
from scenarios.tables.times import parse_time, split_moment


def times_have_dates(table: Table) -> bool:
    for row in table.grid.head:
        with suppress(InputError):
            return bool(parse_stamp(table.text(row, "time"))[0])
    return False


def parse_stamp(text: str) -> tuple[str, float]:
    """A date, which may be empty, and a time of day. A date alone is no time."""
    if len(text) == 19 and text[4] == text[7] == "-" and text[10] in " T":
        return parse_day(text[:10]), _clock(text[11:])
    if ":" not in text and is_number(text):
        days = parse_number(text, "," if "," in text else ".")
        if EXCEL_DAYS[0] < days < EXCEL_DAYS[1] and days % 1:
            return str(EXCEL_EPOCH + timedelta(days // 1)), from_days(days % 1)
        if 0 < days < 2 and days % 1:
            return "", from_days(days)
    day, time_s = split_moment(text)
    if day == text:
        raise InputError("a date has no time")
    return parse_day(day), time_s


@lru_cache(maxsize=2**17)
def _clock(text: str) -> float:
    return parse_time(text)


@lru_cache(maxsize=4096)
def parse_day(text: str) -> str:
    """The date as it is written, if it is one."""
    day = split_moment(text)[0] if ":" in text else text
    parse_dates([day] if day else [])
    return day
