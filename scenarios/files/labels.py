"""What the words in a printed timetable mean."""

import re

from scenarios.line import Line
from scenarios.tables.table import heading_key

_KINDS = {
    **dict.fromkeys(("a", "arr", "arrive", "arrives", "arrival", "an", "到", "到达"), "arrival"),
    **dict.fromkeys(
        ("d", "dep", "depart", "departs", "departure", "ab", "发", "出发"), "departure"
    ),
}
_WITH_KIND = re.compile(rf"(.+?)[\s(_,:-]+({'|'.join(_KINDS)})\.?\)?", re.IGNORECASE)
_HEADINGS = {
    "trip": re.compile(
        r"(stations?|stops?|trips?|service|run|车次|车站)+(id|no|number|name)?|up|down"
    ),
    "train": re.compile(r"(train|block|vehicle|rake|(train)?set)(id|no|number)?"),
    "every": re.compile(r"everys?"),
    "aside": re.compile(
        r"km|miles?|(dist|distance|chainage)k?m?|code|notes?|remarks?|platforms?|direction"
        r"|((run|running|journey)times?|dwell(time)?)(s|min)?|mins?|minutes"
    ),
}
_SHORTHAND = re.compile(
    r"\b(then|and) (every|at (these|the same))|\bevery \d.*\b(until|till|to)\b"
    r"|past (each|every|the) hour|^every\W+(\d|min)",
    re.IGNORECASE,
)


def station_of(text: str, line: Line) -> tuple[str, str]:
    """The station that a label names, or "", and whether it says arrival or departure."""
    if (index := line.find(text)) is not None:
        return line.names[index], ""
    match = _WITH_KIND.fullmatch(text[:200])
    if match and (index := line.find(match[1])) is not None:
        return line.names[index], _KINDS[match[2].casefold()]
    return "", kind_of(text)


def kind_of(text: str) -> str:
    return _KINDS.get(text.casefold().strip("(.)"), "")


def heading_of(text: str) -> str:
    key = heading_key(text)
    return next((name for name, words in _HEADINGS.items() if words.fullmatch(key)), "")


def stands_for_trips(text: str) -> bool:
    """Whether a note such as "then every 10 minutes" takes the place of trips."""
    return bool(_SHORTHAND.search(text[:200]))
