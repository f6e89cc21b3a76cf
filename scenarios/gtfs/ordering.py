"""Which station comes before which, as far as the trips say. direction_id is never trusted."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from scenarios.errors import InputError
from scenarios.gtfs.geography import Places, path_m

Pattern = tuple[str, ...]


class Precedence:
    """A partial order of stations, from patterns that run either way and call nowhere twice."""

    def __init__(self, patterns: Sequence[Pattern], places: Places) -> None:
        self._places = places
        self.stations = list(dict.fromkeys(station for p in patterns for station in p))
        self._index = {station: index for index, station in enumerate(self.stations)}
        self._before = np.zeros((len(self.stations),) * 2, dtype=bool)
        # For each station, the ways in which trips serve it: True for the order's own.
        self.ways: dict[str, set[bool]] = {}
        self.forward: list[Pattern] = []
        waiting = sorted(patterns, key=len, reverse=True)
        self._add(waiting.pop(0), True)
        while waiting:
            waiting = self._add_some(waiting)

    def before(self, one: str, other: str) -> bool:
        return bool(self._before[self._index[one], self._index[other]])

    def ordered(self, one: str, other: str) -> bool:
        return one == other or self.before(one, other) or self.before(other, one)

    def earlier(self, station: str) -> set[str]:
        return {self.stations[i] for i in np.flatnonzero(self._before[:, self._index[station]])}

    def later(self, station: str) -> set[str]:
        return {self.stations[i] for i in np.flatnonzero(self._before[self._index[station]])}

    def _add_some(self, waiting: list[Pattern]) -> list[Pattern]:
        """Add the patterns whose way is known, or else one that only touches the rest."""
        left = []
        for pattern in waiting:
            known = [station for station in pattern if station in self.ways]
            if pair := next((pair for pair in pairwise(known) if self.ordered(*pair)), None):
                self._add(pattern, self.before(*pair))
            else:
                left.append(pattern)
        if len(left) < len(waiting):
            return left
        for pattern in waiting:
            if known := [station for station in pattern if station in self.ways]:
                self._add(pattern, self._likely_forward(pattern, known))
                return [other for other in waiting if other is not pattern]
        here, there = self.forward[0], waiting[0]
        raise InputError(
            f"the trips from {here[0]} to {here[-1]} share no station with those from "
            f"{there[0]} to {there[-1]}",
            f"Import one part, as with {between(here[0], here[-1])}. If they are the two "
            "directions of one line, give each pair of stops one name or one parent_station.",
        )

    def _likely_forward(self, pattern: Pattern, known: list[str]) -> bool:
        if len(known) == 1:
            # It carries the line on past an end, if either way round can.
            return (known[0] == pattern[0]) != bool(self.later(known[0]))
        first, last = self.forward[0][0], self.forward[0][-1]
        onward, back = ([first, *way, last] for way in (known, known[::-1]))
        return path_m(onward, self._places) <= path_m(back, self._places)

    def _add(self, pattern: Pattern, forward: bool) -> None:
        self.forward.append(pattern if forward else pattern[::-1])
        for here, there in pairwise(self.forward[-1]):
            if self.before(there, here):
                first = self.forward[0]
                raise InputError(
                    f"trips pass {here} and {there} in orders that no one line can hold",
                    f"Import one part, as with {between(first[0], first[-1])}.",
                )
            if not self.before(here, there):
                i, j = self._index[here], self._index[there]
                sources, targets = self._before[:, i].copy(), self._before[j].copy()
                sources[i] = targets[j] = True
                self._before[sources] |= targets
        for station in pattern:
            self.ways.setdefault(station, set()).add(forward)


def between(start: str, end: str, via: str | None = None) -> str:
    """The option that imports a part of a route, ready to paste."""
    return f'--between "{start}" "{end}"' + (f' --via "{via}"' if via else "")
