"""A whole column of times, whose plain numbers only the column as a whole can explain."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

from scenarios.clock import DAY_S
from scenarios.errors import InputError
from scenarios.tables.dates import parse_dates
from scenarios.tables.numbers import (
    Exact,
    ambiguity,
    decimal_mark,
    is_ambiguous,
    is_number,
    parse_number,
)
from scenarios.tables.times import split_moment

_DOTTED = re.compile(r"[0-2]?\d\.[0-5]\d")
_PACKED = re.compile(r"[0-2]?\d[0-5]\d")
_PACKED_SECONDS = re.compile(r"[0-2]?\d[0-5]\d[0-5]\d")
# Excel counts days from 1900, so these are the years 1954 to 2119.
EXCEL_DAYS = (20_000, 80_000)


def time_reader(texts: Iterable[str], *, origin_s: float, separator: str) -> Callable[[str], float]:
    """How to read these cells as seconds since the first day's midnight.

    Plain numbers are seconds from `origin_s`, unless they are all Excel's fractions of a day or
    all clock times like 0730, 073015 or 7.30.
    """
    distinct = set(texts)
    numbers = {text for text in distinct if ":" not in text and is_number(text)}
    read_number = _number_reader(numbers, origin_s, separator)
    clocks = distinct - numbers
    moments = {}
    for text in clocks:
        with suppress(InputError):  # `read` raises it again, to a caller that knows the cell
            moments[text] = split_moment(text)
    dates = parse_dates(day for day, _ in moments.values() if day)
    first = min(dates.values(), default=None)
    # To Excel this date means a time past 24:00, but Python puts it before every bare time.
    lead_s = DAY_S * all(text.startswith("1900-01-01") for text in clocks)

    def read(text: str) -> float:
        if text in numbers:
            return read_number(text)
        day, time_s = moments.get(text) or split_moment(text)
        return time_s + ((dates[day] - first).days * DAY_S if day and first else -lead_s)

    return read


def looks_packed(texts: Iterable[str]) -> bool:
    """Whether numbers like 730 or 73015 stop short of 60 too often to be seconds by chance."""
    distinct = set(texts)
    if all(_PACKED_SECONDS.fullmatch(text) and len(text) == 5 for text in distinct):
        return len(distinct) >= 12
    packed = all(_PACKED.fullmatch(text) and text[0] != "0" for text in distinct)
    return packed and len({text[-2:] for text in distinct}) >= 12


def _number_reader(texts: set[str], origin_s: float, separator: str) -> Callable[[str], float]:
    dotted = all(_DOTTED.fullmatch(text) and not isinstance(text, Exact) for text in texts)
    packed = all(map(_PACKED.fullmatch, texts)) and any(text[0] == "0" for text in texts)
    if dotted or packed:
        return lambda text: int(text[:-2].rstrip(".")) * 3600.0 + int(text[-2:]) * 60
    if all(map(_PACKED_SECONDS.fullmatch, texts)) and any(len(text) == 6 for text in texts):
        return lambda text: int(text[:-4]) * 3600.0 + int(text[-4:-2]) * 60 + int(text[-2:])
    decimal = decimal_mark(texts, separator=separator, counts=separator != ",")
    values = [parse_number(text, decimal or ".") for text in texts]
    least, most = min(values), max(values)
    dated = EXCEL_DAYS[0] < least < EXCEL_DAYS[1] and most - least < 2
    in_days = (dated or 0 <= least <= most < 2) and any(value % 1 for value in values)

    def read(text: str) -> float:
        if decimal is None and is_ambiguous(text):
            raise ambiguity(text)
        number = parse_number(text, decimal or ".")
        return from_days(number - (least // 1 if dated else 0)) if in_days else origin_s + number

    return read


def from_days(days: float) -> float:
    """Seconds from a fraction of a day, which is seldom saved with enough digits to be exact."""
    time_s = days * DAY_S
    return float(round(time_s)) if abs(time_s - round(time_s)) < 0.05 else round(time_s, 1)
