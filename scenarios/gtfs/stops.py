"""From a feed's stops, which are often single platforms, to stations."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

from scenarios.gtfs.feed import Feed
from scenarios.gtfs.geography import Point, distance_m, parse_point
from scenarios.gtfs.rows import printable
from scenarios.line import Station, name_key

# Namesakes further apart than this are different stations, such as two on one long street.
_SAME_STATION_M = 400.0
_PLATFORM = re.compile(
    r"[\s,:(\[–-]+(?:(?:north|south|east|west|in|out)-?bound(?: platform)?|[nsew]b"
    r"|(?:platform|plat|track|gleis|voie|quai|and[eé]n|v[ií]a|binario|spoor)\.? ?(?:\d+\w?|[a-z]))"
    r"[)\]]?$",
    re.IGNORECASE,
)


class Stop(NamedTuple):
    id: str
    name: str
    code: str
    parent: str
    point: Point | None


def read_stops(feed: Feed) -> dict[str, Stop]:
    optional = ("stop_name", "stop_code", "parent_station", "stop_lat", "stop_lon")
    return {
        stop: Stop(stop, printable(name), code, parent, parse_point(lat, lon))
        for _, (stop, name, code, parent, lat, lon) in feed.rows(
            "stops.txt", ("stop_id",), optional
        )
    }


def group_stops(
    stops: dict[str, Stop], patterns: Collection[tuple[str, ...]]
) -> dict[str, Station]:
    """The station of each stop that the patterns call at. Every station has a name of its own."""
    families = defaultdict(list)
    for stop in dict.fromkeys(stop for pattern in patterns for stop in pattern):
        families[stops[stop].parent or stop].append(stops[stop])
    namesakes: dict[str, list[list[Stop]]] = defaultdict(list)
    for key, members in families.items():
        head = stops.get(key, members[0])._replace(id=key)
        head = head._replace(
            name=head.name or members[0].name or key, point=head.point or members[0].point
        )
        family = [head, *members]
        groups = namesakes[name_key(_without_platform(head.name))]
        if same := next((g for g in groups if _one_station(g, family, patterns)), None):
            same += family
        else:
            groups.append(family)
    return _name_stations([group for groups in namesakes.values() for group in groups])


def point_of(station: Station) -> Point | None:
    return None if station.lat is None or station.lon is None else (station.lat, station.lon)


def _without_platform(name: str) -> str:
    return _PLATFORM.sub("", name) or name


def _one_station(one: list[Stop], other: list[Stop], patterns: Collection[tuple[str, ...]]) -> bool:
    if one[0].point and other[0].point:
        return distance_m(one[0].point, other[0].point) <= _SAME_STATION_M
    ids, other_ids = {stop.id for stop in one}, {stop.id for stop in other}
    return not any(ids.intersection(p) and other_ids.intersection(p) for p in patterns)


def _name_stations(groups: list[list[Stop]]) -> dict[str, Station]:
    names = [_common_name(group) for group in groups]
    uses = Counter(map(name_key, names))
    names = [
        name if uses[name_key(name)] == 1 else f"{name} ({group[0].id})"
        for name, group in zip(names, groups, strict=True)
    ]
    words = [
        {name_key(word): word for stop in group for word in (stop.id, stop.code, stop.name) if word}
        for group in groups
    ]
    # An alias is kept only if no other station answers to it.
    claims = Counter(key for keys in words for key in keys)
    taken = set(map(name_key, names))
    stations: dict[str, Station] = {}
    for name, group, keys in zip(names, groups, words, strict=True):
        aliases = tuple(word for key, word in keys.items() if claims[key] == 1 and key not in taken)
        station = Station(name, aliases, *(group[0].point or (None, None)))
        stations |= {stop.id: station for stop in group}
    return stations


def _common_name(group: list[Stop]) -> str:
    """The name of a group's first stop, less its platform if that sets it apart from the rest."""
    name = group[0].name
    bare = _without_platform(name)
    differs = any(stop.name != name and _without_platform(stop.name) == bare for stop in group)
    return bare if differs else name
