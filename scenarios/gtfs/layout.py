"""The order of a line's or a loop's stations, and the way that a trip goes along it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from scenarios.gtfs.ordering import Pattern


@dataclass(frozen=True)
class Layout:
    stations: Pattern
    loop: bool = False
    by_map: bool = False  # the trips left some of the order open, and coordinates settled it

    @cached_property
    def index(self) -> dict[str, int]:
        return {station: index for index, station in enumerate(self.stations)}

    def step(self, here: str, there: str) -> int:
        """The sections from one station to another, negative if down. A loop goes the short way."""
        step, count = self.index[there] - self.index[here], len(self.stations)
        if self.loop and abs(step) * 2 > count:
            return step - count if step > 0 else step + count
        return step

    def goes_up(self, leg: Pattern) -> bool:
        """The way of a leg's first hop that has one: straight across a loop is either way."""
        steps = (self.step(*hop) for hop in pairwise(leg))
        return next((step > 0 for step in steps if not self._across(step)), True)

    def legs(self, pattern: Pattern) -> list[tuple[int, int]]:
        """The first and last call of each part that runs one way, for a lap at most."""
        cuts, run = [0], 0
        for index, hop in enumerate(pairwise(pattern)):
            if self._across(step := self.step(*hop)):
                up = run > 0 if run else self.goes_up(pattern[index:])
                step = abs(step) if up else -abs(step)
            if run * step < 0 or abs(run + step) > len(self.stations):
                cuts.append(index)
                run = 0
            run += step
        return list(pairwise([*cuts, len(pattern) - 1]))

    def _across(self, step: int) -> bool:
        return self.loop and 2 * abs(step) == len(self.stations)

    def path(self, here: str, there: str) -> list[str]:
        """Every station from one to another, both included."""
        step = self.step(here, there)
        offsets = range(step + 1) if step > 0 else range(0, step - 1, -1)
        return [self.stations[(self.index[here] + o) % len(self.stations)] for o in offsets]
