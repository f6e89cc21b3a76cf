"""The queue on one platform."""

from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass
from typing import NamedTuple

from simulate.chance import MODULUS, MULTIPLIER, poisson_quantile
from simulate.flow import Flow

NOBODY = 1e-9  # less than this is rounding error, not part of a passenger


@dataclass
class _Group:
    """Passengers who arrived evenly over one interval, by destination."""

    start_s: float
    end_s: float
    came: dict[int, float]
    left: dict[int, float]


class Boarding(NamedTuple):
    boarded: float
    waited_s: float  # by all of them together
    refused: float  # who wanted this train and found it full
    left_behind: float  # those of the refused whom no train had refused before


class Queue:
    """Passengers in order of arrival. They are counted in up to a time, and then boarded."""

    def __init__(self, flow: Flow, platform: int, station: int, factor: float) -> None:
        rates = flow.rates[:, station] * flow.wanted[platform] * factor
        self.rates = [{d: rate for d, rate in enumerate(row) if rate} for row in rates.tolist()]
        self.edges_s = flow.edges_s.tolist()
        self.clock_s = float(flow.opens_s[platform])
        self.slice = 0
        self.seed = 0  # of the next random arrivals; 0 for uniform ones
        self.groups: list[_Group] = []
        self.growing = False  # whether newcomers may still join the last group
        self.waiting = defaultdict[int, float](float)
        self.refused = defaultdict[int, float](float)  # those of the waiting already left behind

    def gather(self, until_s: float) -> None:
        """Let in everyone who arrives up to this time."""
        while self.clock_s < until_s:
            while self.edges_s[self.slice + 1] <= self.clock_s:
                self.slice, self.growing = self.slice + 1, False
            start_s, self.clock_s = self.clock_s, min(until_s, self.edges_s[self.slice + 1])
            if not (rates := self.rates[self.slice]):
                continue
            if not self.growing:
                self.groups.append(_Group(start_s, start_s, dict.fromkeys(rates, 0.0), {}))
            group, self.growing = self.groups[-1], True
            for destination, rate in rates.items():
                came = rate * (self.clock_s - start_s)
                if self.seed:
                    self.seed = self.seed * MULTIPLIER % MODULUS
                    came = poisson_quantile(came, self.seed / MODULUS)
                group.came[destination] += came
                self.waiting[destination] += came
            group.end_s, group.left = self.clock_s, group.came.copy()

    def wanting(self, serves: Set[int]) -> float:
        return sum([count for destination, count in self.waiting.items() if destination in serves])

    def steady_rate(self, serves: Set[int]) -> tuple[float, float]:
        """How fast a train's passengers are sure to go on coming, and until when."""
        rates = () if self.seed else self.rates[self.slice].items()
        return sum(rate for d, rate in rates if d in serves), self.edges_s[self.slice + 1]

    def board(
        self, serves: Set[int], aboard: list[float], room: float, departure_s: float
    ) -> Boarding:
        """Put those whom the train serves aboard, first come first served, until it is full."""
        boarded = waited_s = 0.0
        for group in self.groups:
            if room - boarded <= NOBODY:
                break
            for destination, taken in _earliest(group, serves, room - boarded).items():
                # Those left are always the group's latest, which places the ones taken in time.
                left = group.left.pop(destination)
                since_s = (
                    (left - taken / 2) / group.came[destination] * (group.end_s - group.start_s)
                )
                waited_s += taken * (departure_s - group.end_s + since_s)
                if left > taken:
                    group.left[destination] = left - taken
                self.waiting[destination] -= taken
                self.refused[destination] -= taken
                aboard[destination] += taken
                boarded += taken
        self.groups = [group for group in self.groups if any(group.left.values())]
        self.growing = False
        return Boarding(boarded, waited_s, *self._refuse(serves))

    def _refuse(self, serves: Set[int]) -> tuple[float, float]:
        refused = left_behind = 0.0
        for destination in self.waiting.keys() & serves:
            waiting, before = self.waiting.pop(destination), self.refused.pop(destination, 0.0)
            if waiting >= NOBODY:
                refused += waiting
                left_behind += max(waiting - max(before, 0.0), 0.0)
                self.waiting[destination] = self.refused[destination] = waiting
        return refused, left_behind


def _earliest(group: _Group, serves: Set[int], room: float) -> dict[int, float]:
    """Of those left in a group whom a train serves, the first `room` to have arrived."""
    taken = {d: left for d, left in group.left.items() if left and d in serves}
    staying = 0.0  # the latest share of the group's interval, whose passengers stay
    while (excess := sum(taken.values()) - room) > NOBODY:
        staying += excess / sum(group.came[d] for d in taken)
        taken = {d: n for d in taken if (n := group.left[d] - group.came[d] * staying) > 0}
    return taken
