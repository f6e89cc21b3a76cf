"""Pairings of a headway with a fleet. Each leaves a multiple-choice knapsack: one profile for each
section, with a total running time inside the window that the cycle allows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimize.knapsack.relaxation import Relaxation, relax, time_grid_s
from optimize.problem import EPSILON, Problem
from optimize.ridership import Floats
from optimize.service import Service, service_at
from scenarios.line import Profile


@dataclass(frozen=True, eq=False)
class Choice:
    """All that the objective depends on."""

    service: Service
    fleet: int
    profiles: tuple[Profile, ...]

    @cached_property
    def energy_kwh(self) -> float:
        return self.service.energy_kwh([profile.energy_kwh for profile in self.profiles])

    @property
    def value(self) -> float:
        return self.service.problem.value(self.energy_kwh, self.fleet)

    @property
    def rank(self) -> tuple[int, float]:
        """Of equally good plans the lower rank wins: fewer trains, then the shorter headway."""
        return self.fleet, self.service.headway_s

    @property
    def holds(self) -> bool:
        running_s = np.array(math.fsum(profile.run_s for profile in self.profiles))
        return self.service.workable and bool(self.service.closes(self.fleet, running_s))


@dataclass(frozen=True, eq=False)
class Pairing:
    service: Service
    fleet: int
    shortest_s: float
    longest_s: float
    bound: float  # no choice in this pairing has a lower value
    relaxation: Relaxation

    @property
    def rank(self) -> tuple[int, float]:
        return self.fleet, self.service.headway_s


class Pairings:
    """Every pairing that a bound leaves open, the most promising first.

    Fleets stop where every section can run at its slowest, unless `idle_trains` asks for more.
    """

    def __init__(self, problem: Problem, *, idle_trains: bool = False) -> None:
        self.problem, self._idle_trains = problem, idle_trains
        rows = np.empty((0, 5))
        if all(problem.profiles):
            self._relaxation = relax(problem.profiles)
            self._grid_s = time_grid_s(problem.profiles)
            rows = np.concatenate([self._rows(headway_s) for headway_s in problem.headways_s])
        self._table = rows[np.lexsort(rows.T[2::-1])]

    def __len__(self) -> int:
        return len(self._table)

    @property
    def bound(self) -> float:
        return float(self._table[0, 0]) if len(self) else math.inf

    def __iter__(self) -> Iterator[Pairing]:
        # Few are ever visited, so only their figures are kept and the rest is made again.
        for row in self._table:
            bound, fleet, headway_s, shortest_s, longest_s = row.tolist()
            service = service_at(self.problem, headway_s)
            relaxation = self._relaxation.weighted(service.energy_factor)
            yield Pairing(service, int(fleet), shortest_s, longest_s, bound, relaxation)

    def _rows(self, headway_s: float) -> Floats:
        service = service_at(self.problem, headway_s)
        if not service.workable:
            return np.empty((0, 5))
        fleets = np.array(_fleets(service, self._idle_trains), dtype=float)
        longest_s, shortest_s = (fleets * headway_s - s for s in service.standing_s)
        if grid_s := self._grid_s:
            base_s = self.problem.running_s[0]
            longest_s = base_s + grid_s * np.floor((longest_s - base_s + EPSILON) / grid_s)
            shortest_s = base_s + grid_s * np.ceil((shortest_s - base_s - EPSILON) / grid_s)
        kwh = self._relaxation.weighted(service.energy_factor).least_kwh(shortest_s, longest_s)
        rows = np.column_stack((kwh, fleets, np.full_like(kwh, headway_s), shortest_s, longest_s))
        rows = rows[np.isfinite(kwh)]
        rows[:, 0] = rows[:, :2] @ self.problem.weights
        return rows


def _fleets(service: Service, idle_trains: bool) -> range:
    problem = service.problem
    fastest_s, slowest_s = problem.running_s
    fewest = service.trains_for(fastest_s)
    if problem.fleet is not None:
        fewest = most = int(problem.fleet)
    elif idle_trains or (service.stepped and service.headway_s % 1):
        # With a fractional headway each train shifts the odd fraction, and may close the cycle.
        most = math.floor((slowest_s + service.standing_s[1] + EPSILON) / service.headway_s)
    else:
        most = service.trains_for(slowest_s)
    return range(fewest, min(most, problem.rules.fleet or most) + 1)


def tolerance(value: float) -> float:
    """Values closer than this are equally good."""
    return 1e-9 * max(1.0, abs(value))
