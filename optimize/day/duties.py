"""A day's trips with their trains: which trip follows which."""

import math
from typing import NamedTuple

import numpy as np

from metroloop._optimize.day.problem import STABLED_S
from metroloop._optimize.day.workings import Workings
from metroloop._optimize.periodic.problem import Floats


class Turn(NamedTuple):
    """A train ends one trip and starts another at the same station."""

    before: int
    after: int
    stabled: bool = False


class Duties(NamedTuple):
    workings: Workings
    turns: list[Turn]

    @property
    def waits_s(self) -> Floats:
        """Of each turn."""
        trips, times_s = self.workings.trips, self.workings.times_s.ravel()
        return np.array(
            [times_s[trips.starts[t.after]] - times_s[trips.ends[t.before]] for t in self.turns]
        )

    @property
    def trains(self) -> list[list[int]]:
        """Each train's trips, in order."""
        following = {turn.before: turn.after for turn in self.turns}
        firsts = sorted(set(range(len(self.workings.trips))) - set(following.values()))
        trains = [[trip] for trip in firsts]
        for trips in trains:
            while trips[-1] in following:
                trips.append(following[trips[-1]])
        return trains

    @property
    def pull_outs(self) -> int:
        """How often a train leaves a depot, at the start of its day or later."""
        return len(self.workings.trips) - int((self.waits_s <= STABLED_S).sum())

    @property
    def out_s(self) -> float:
        """The time for which trains are out of their depots."""
        trips, times_s, waits_s = self.workings.trips, self.workings.times_s.ravel(), self.waits_s
        running_s = (times_s[trips.ends] - times_s[trips.starts]).sum()
        return float(running_s + waits_s[waits_s <= STABLED_S].sum())

    def value(self, prices: tuple[float, float, float]) -> float:
        """At these prices of a kWh, a train's second and a rider's second."""
        kwh, second, wait = prices
        waited_s = self.workings.waiting()[1] if wait else 0.0
        return float(kwh * self.workings.energy_kwh().sum() + second * self.out_s + wait * waited_s)

    def loosened(self) -> "Duties":
        """With the most time for each turn, where a depot has no limit on its tracks.

        Trains leave it in the order that they came, and any spare ones come out too.
        """
        trips, problem = self.workings.trips, self.workings.trips.problem
        times_s, spare = self.workings.times_s.ravel(), problem.fleet - len(self.trains)
        ends_at, starts_at = trips.stations(trips.last), trips.stations(trips.first)
        depots = [depot for depot in problem.rooms if math.isinf(problem.tracks(depot))]
        turns = [turn for turn in self.turns if ends_at[turn.before] not in depots]
        for depot in depots:
            ends, starts = (
                sorted(np.flatnonzero(at == depot).tolist(), key=times_s[events].__getitem__)
                for at, events in ((ends_at, trips.ends), (starts_at, trips.starts))
            )
            stock = len(starts) - sum(ends_at[turn.before] == depot for turn in self.turns)
            more = spare > 0 and stock < problem.rooms[depot]
            spare -= more
            pairs = [
                Turn(a, b, times_s[trips.starts[b]] - times_s[trips.ends[a]] > STABLED_S)
                for a, b in zip(ends, starts[stock + more :], strict=False)
            ]
            if not all(t.stabled or trips.way[t.before] != trips.way[t.after] for t in pairs):
                pairs = [turn for turn in self.turns if ends_at[turn.before] == depot]
            turns += pairs
        return Duties(self.workings, turns)
