"""Times, with or without a date, as they are typed and as spreadsheets save them."""

import re
import unicodedata
from functools import lru_cache

from scenarios.clock import DAY_S
from scenarios.errors import InputError

# A table that runs from the late evening into the small hours has passed midnight.
LATE_S, EARLY_S = 21 * 3600, 3 * 3600
_DATE = re.compile(
    r"(\d{4}[-/.年]\d\d?[-/.月]\d\d?日?|\d\d?[-/]\d\d?[-/]\d\d(?:\d\d)?|\d\d?\.\d\d?\.\d{4}"
    r"|\d\d?[- ][a-z]{3,9}[- ]\d\d(?:\d\d)?|[a-z]{3,9} \d\d?, \d{4}|(?:19|20)\d{6})"
    r"(?:(?:,? +|t|(?=\d{6}$))(.+))?",
    re.IGNORECASE,
)
_USUAL = re.compile(r"(\d\d?):([0-5]\d):([0-5]\d)", re.ASCII)
_QUARTERS = {"¼": 15, "½": 30, "¾": 45}
_TIME = re.compile(
    r"(?:(?P<days>\d) days?,? )?(?P<before>上午|下午)? ?(?P<h>\d{1,3})"
    r"(?:(?:[:h]|\.(?=\d\d(?:\.\d\d| ?[ap])))(?P<m>[0-5]\d)"
    r"(?:[:.](?P<s>[0-5]\d(?:[.,]\d+)?))?|(?=h| ?[ap]))"
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?|h|uhr)? ?"
    r"(?:z|utc|(?(s)[+-]|\+)\d\d(?::?\d\d)?|\(?\+(?P<next>\d)\)?)?"
)

Times = tuple[float, float]  # a call's arrival and departure


def parse_time(text: str) -> float:
    """Seconds since midnight from 7:30, 25:10:30, 7:30 PM, 7h30 or Excel's 1900-01-01 01:10."""
    day, time_s = split_moment(text)
    if day:
        raise InputError(f"'{text}' has a date", "Write the time alone, like 07:30 or 25:10:30.")
    return time_s


def split_moment(text: str) -> tuple[str, float]:
    """The date as it is written, or "", and the time of day in seconds."""
    if usual := _USUAL.fullmatch(text):  # a day's timetable has tens of thousands of these
        return "", int(usual[1]) * 3600 + int(usual[2]) * 60 + float(usual[3])
    day, clock = "", text.strip()
    if match := _DATE.fullmatch(clock):
        day, clock = match[1], match[2] or "0:00"
        if len(clock) == 6 and clock.isdecimal():
            clock = f"{clock[:2]}:{clock[2:4]}:{clock[4:]}"
    if (time_s := _time_of_day(clock)) is None:
        raise InputError(
            f"'{text[:60]}' is not a time" if text else "the time is missing",
            "Write it like 07:30, 07:30:15 or 25:10.",
        )
    if "1899" in day or "1900" in day:
        # Excel shows a bare time on its day zero, and 25:10 as 01:10 on the first of January.
        days = max(1, *(int(part) for part in re.findall(r"\b\d\d?\b", day) or "1"))
        zero = "1899" in day or re.search(r"\b00?\b", day)
        return "", time_s + (0 if zero else days * DAY_S)
    if re.fullmatch(r"1904-01-\d\d", day):  # day zero of a workbook from an older Mac
        return "", time_s + (int(day[8:]) - 1) * DAY_S
    return day, time_s


def is_time(text: str) -> bool:
    try:
        split_moment(text)
    except InputError:
        return False
    return True


def without_placeholders(first: Times, last: Times) -> tuple[Times, Times]:
    """Some systems write 00:00:00 for a trip's first arrival and last departure, which it lacks."""
    if first[0] == 0 and first[1] > 3600:
        first = first[1], first[1]
    if last[1] == 0 < last[0] and abs(DAY_S - last[0]) > 3600:
        last = last[0], last[0]
    return first, last


@lru_cache(maxsize=2**17)
def _time_of_day(text: str) -> float | None:
    # Working timetables write half a minute as 07:32½.
    text = re.sub(r"^(\d+[:.]\d\d) ?([¼½¾])", lambda m: f"{m[1]}:{_QUARTERS[m[2]]}", text)
    if not (match := _TIME.fullmatch(unicodedata.normalize("NFKC", text).lower())):
        return None
    hours = int(match["h"])
    if half := match["half"] or match["before"]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (half in ("p", "下午"))
    days = int(match["days"] or match["next"] or 0)
    seconds = float((match["s"] or "0").replace(",", "."))
    return days * DAY_S + hours * 3600 + int(match["m"] or 0) * 60 + seconds
