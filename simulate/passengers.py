"""The queue on one platform."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulate.calls import Flags, Floats
from simulate.chance import MODULUS, MULTIPLIER, poisson_quantile
from simulate.flow import Flow

NOBODY = 1e-9  # less than this is rounding error, not part of a passenger


@dataclass
class _Group:
    """Passengers who arrived evenly over one interval, by destination."""

    start_s: float
    end_s: float
    came: Floats
    left: Floats


class Boarding(NamedTuple):
    passengers: Floats  # by destination
    waited_s: float  # by all of them together
    refused: float  # who wanted this train and found it full
    left_behind: float  # those of the refused whom no train had refused before


class Queue:
    """Passengers in order of arrival. They are counted in up to a time, and then boarded."""

    def __init__(self, flow: Flow, platform: int, station: int, factor: float) -> None:
        self.edges_s = flow.edges_s.tolist()
        self.rates = flow.rates[:, station] * flow.wanted[platform] * factor
        self.clock_s = float(flow.opens_s[platform])
        self.slice = 0
        self.seed = 0
        self.groups: list[_Group] = []
        self.growing = False  # whether newcomers may still join the last group
        self.waiting = np.zeros(len(flow.wanted[platform]))
        self.refused = np.zeros_like(self.waiting)
        self.oldest = np.zeros(len(self.waiting), dtype=int)  # the first group with anyone left

    def gather(self, until_s: float) -> None:
        """Let in everyone who arrives up to this time."""
        while self.clock_s < until_s:
            while self.edges_s[self.slice + 1] <= self.clock_s:
                self.slice, self.growing = self.slice + 1, False
            start_s, self.clock_s = self.clock_s, min(until_s, self.edges_s[self.slice + 1])
            if not self.rates[self.slice].any():
                continue
            came = self._arrivals(self.rates[self.slice] * (self.clock_s - start_s))
            self.waiting += came
            if self.growing:
                last = self.groups.pop()
                start_s, came = last.start_s, last.came + came
            self.groups.append(_Group(start_s, self.clock_s, came, came.copy()))
            self.growing = True

    def steady_rate(self, serves: Flags) -> tuple[float, float]:
        """How fast a train's passengers are sure to go on coming, and until when."""
        rate = 0.0 if self.seed else float(self.rates[self.slice] @ serves)
        return rate, self.edges_s[self.slice + 1]

    def board(self, serves: Flags, room: float, departure_s: float) -> Boarding:
        """Take those whom the train serves, first come first served, until it is full."""
        self.growing = False
        boarded, waited_s = np.zeros_like(self.waiting), 0.0
        index = self.oldest.min(where=serves, initial=len(self.groups))
        while index < len(self.groups) and room > NOBODY:
            group = self.groups[index]
            taken = group.left * serves
            if taken.sum() > room + NOBODY:
                taken = _earliest(group.came, taken, room)
            else:
                index += 1
            # Those left are always the group's latest, which places the ones taken in time.
            since = (group.left - taken / 2) / np.maximum(group.came, NOBODY)
            waited_s += taken @ (departure_s - group.end_s + since * (group.end_s - group.start_s))
            group.left -= taken
            boarded += taken
            room -= taken.sum()
        self.oldest[serves & (self.oldest < index)] = index
        self.waiting -= boarded
        self.waiting[self.waiting < NOBODY] = 0
        refused_before = np.maximum(self.refused - boarded, 0)
        self.refused = np.where(serves, self.waiting, refused_before)
        newly = np.maximum(self.refused - refused_before, 0)
        return Boarding(boarded, waited_s, float(self.waiting @ serves), float(newly @ serves))

    def _arrivals(self, expected: Floats) -> Floats:
        if self.seed:
            for destination, mean in enumerate(expected.tolist()):
                if mean > 0:
                    self.seed = self.seed * MULTIPLIER % MODULUS
                    expected[destination] = poisson_quantile(mean, self.seed / MODULUS)
        return expected


def _earliest(came: Floats, left: Floats, room: float) -> Floats:
    """The first `room` passengers to have arrived, of those left in a group."""
    taken, staying = left, 0.0  # the latest share of the group's interval, whose passengers stay
    while (excess := taken.sum() - room) > NOBODY:
        staying += excess / (came @ (taken > 0))
        taken = np.maximum(left - came * staying, 0)
    return taken
