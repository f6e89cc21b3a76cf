"""The stretch of a branching route that lies between two stations."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from scenarios.errors import InputError
from scenarios.gtfs.geography import Places, path_m
from scenarios.gtfs.inference import find_layout
from scenarios.gtfs.layout import Layout
from scenarios.gtfs.ordering import Pattern

# A trip that covers a stretch in under this share of its length has left it by a short cut.
_SHORT_CUT = 0.5


@dataclass(frozen=True)
class Stretch:
    """Some of a route's stations, and the hops between them that leave the stretch."""

    stations: frozenset[str]
    ends: tuple[str, ...] = ()
    short_cuts: frozenset[tuple[str, str]] = frozenset()

    def pieces(self, pattern: Pattern) -> list[tuple[int, int]]:
        """The first and last call of each part of a pattern that stays on the stretch."""
        pieces: list[tuple[int, int]] = []
        for index, hop in enumerate(pairwise(pattern)):
            if self.stations.issuperset(hop) and hop not in self.short_cuts:
                onward = pieces and pieces[-1][1] == index and hop[0] not in self.ends
                pieces.append((pieces.pop()[0] if onward else index, index + 1))
        return pieces

    def layout(self, patterns: Collection[Pattern], places: Places) -> Layout:
        pieces = [p[first : last + 1] for p in patterns for first, last in self.pieces(p)]
        return find_layout(pieces, places)


def find_stretch(patterns: Collection[Pattern], places: Places, stops: Sequence[str]) -> Stretch:
    """The line through `stops`, which are its ends and perhaps a station on the way.

    If both ends are one station, it is the loop through that station.
    """
    if stops[0] == stops[-1]:
        return Stretch(frozenset(_longest_lap(patterns, stops)))
    spine = [stops[0]]
    for goal in stops[1:]:
        spine += _fewest_hops(patterns, spine, goal)
    stretch = Stretch(frozenset(spine), ends=(stops[0], stops[-1]))
    spine_hops = {frozenset(hop) for hop in pairwise(spine)}
    hops = {hop for p in patterns for hop in pairwise(p) if stretch.stations.issuperset(hop)}
    aside = {hop for hop in hops if frozenset(hop) not in spine_hops}
    stretch = replace(stretch, short_cuts=_short_cuts(Layout(tuple(spine)), aside, places))
    # The spine may be an express's. Take in every other call that still leaves one line.
    tried = set()
    while extra := next((e for e in _excursions(patterns, stretch) if e not in tried), None):
        tried.add(extra)
        wider = replace(stretch, stations=stretch.stations | extra)
        with suppress(InputError):
            layout = wider.layout(patterns, places)
            if not layout.loop and {layout.stations[0], layout.stations[-1]} == {*stretch.ends}:
                kept = {hop for p in patterns for hop in pairwise(p) if {*hop} <= wider.stations}
                if not _short_cuts(layout, kept - stretch.short_cuts, places):
                    stretch = wider
    return stretch


def _short_cuts(
    layout: Layout, hops: set[tuple[str, str]], places: Places
) -> frozenset[tuple[str, str]]:
    return frozenset(
        hop for hop in hops if path_m(hop, places) < _SHORT_CUT * path_m(layout.path(*hop), places)
    )


def _excursions(patterns: Collection[Pattern], stretch: Stretch) -> Iterator[frozenset[str]]:
    """The stations at which a trip calls between two of the stretch's."""
    for pattern in sorted(patterns, key=len, reverse=True):
        on = [index for index, station in enumerate(pattern) if station in stretch.stations]
        for start, end in pairwise(on):
            if end > start + 1 and pattern[start] != pattern[end]:
                yield frozenset(pattern[start + 1 : end])


def _fewest_hops(patterns: Collection[Pattern], behind: list[str], goal: str) -> list[str]:
    """The stations after `behind` on the way to `goal`, without going back over it."""
    neighbours = defaultdict(list)
    for here, there in dict.fromkeys(hop for pattern in patterns for hop in pairwise(pattern)):
        neighbours[here].append(there)
        neighbours[there].append(here)
    paths: dict[str, list[str]] = {station: [] for station in behind}
    queue = deque(behind[-1:])
    while queue and goal not in paths:
        here = queue.popleft()
        for there in neighbours[here]:
            if there not in paths:
                paths[there] = [*paths[here], there]
                queue.append(there)
    if goal not in paths or goal in behind[:-1]:
        raise InputError(
            f"no trips lead on from {behind[-1]} to {goal}",
            "Give --between two stations of one line, and --via a station between them.",
        )
    return paths[goal]


def _longest_lap(patterns: Collection[Pattern], stops: Sequence[str]) -> Pattern:
    laps = []
    for pattern in patterns:
        seen: dict[str, int] = {}
        for index, station in enumerate(pattern):
            lap = pattern[seen.get(station, index) : index]
            if len(lap) == len({*lap}) > 2 and {*stops} <= {*lap}:
                laps.append(lap)
            seen[station] = index
    if not laps:
        raise InputError(
            f"no trip runs round a loop through {stops[0]}", "Give --between two stations."
        )
    return max(laps, key=len)
