"""Dates, as they are typed and as spreadsheets save them."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from scenarios.errors import InputError

EXCEL_EPOCH = date(1899, 12, 30)
_YEAR_FIRST = re.compile(r"(\d{4})(?:(\d\d)(\d\d)|[-/.](\d\d?)[-/.](\d\d?))")
_NAMED_MONTHS = ("%d %b %Y", "%d %b %y", "%d %B %Y", "%b %d %Y", "%B %d %Y")


def parse_date(day: str | date) -> date:
    """Read a date with the year first. Any other order would leave day and month to a guess."""
    if isinstance(day, date):
        return date(day.year, day.month, day.day)
    match = _YEAR_FIRST.fullmatch(str(day).strip())
    try:
        return date(*(int(part) for part in (match.groups() if match else ()) if part))
    except (TypeError, ValueError):
        raise InputError(
            f"'{day}' is not a date", "Write the year first, like 2026-03-04 or 20260304."
        ) from None


def parse_dates(texts: Iterable[str], *, expected: date | None = None) -> dict[str, date]:
    """The dates of one file. 03/04/2026 is read the way that keeps them all closest together.

    Where both ways do, it is read the way that gives the `expected` date.
    """
    texts = set(texts)
    readings = [{t: day for t in texts if (day := _date(t, first))} for first in (True, False)]
    if whole := [dates for dates in readings if len(dates) == len(texts)]:
        return min(whole, key=lambda dates: (_span(dates), expected not in dates.values()))
    bad = min(texts - max(readings, key=len).keys())
    raise InputError(f"'{bad[:60]}' is not a date", "Write it like 2026-03-04.")


def _span(dates: dict[str, date]) -> int:
    return (max(dates.values()) - min(dates.values())).days if dates else 0


def _date(text: str, day_first: bool) -> date | None:
    if text.isdecimal() and len(text) == 5:
        return EXCEL_EPOCH + timedelta(int(text))
    words = " ".join(re.findall(r"[0-9A-Za-z]+", text))
    numeric = ("%d %m %Y", "%d %m %y") if day_first or "." in text else ("%m %d %Y", "%m %d %y")
    for form in ("%Y %m %d", "%Y%m%d", *numeric, *_NAMED_MONTHS):
        try:
            return datetime.strptime(words, form).date()
        except ValueError:
            continue
    return None
