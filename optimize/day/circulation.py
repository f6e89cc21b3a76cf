"""Which train works which trip, and which empty runs that takes: a flow of trains through time.

A train that ends a trip waits to turn, or goes into the depot and is away for a while. The model
keeps count of both. The fleet is a hard limit. Any other rule may be broken at a price for each
second, since the timing can still move the trips.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from metroloop._optimize.day.conflicts import Conflicts
from metroloop._optimize.day.duties import Duties, Turn
from metroloop._optimize.day.empty_runs import with_empty_runs
from metroloop._optimize.day.problem import PULL_OUT_S, STABLED_S, TRAIN_S
from metroloop._optimize.day.recipe import Recipe
from metroloop._optimize.day.workings import Workings
from metroloop._optimize.periodic.problem import Floats
from metroloop._optimize.solvers.model import Model, Terms
from metroloop._optimize.solvers.solver import Solver

_GAP, _MOST_NODES = 0.01, 200
# Prices as shares of one through trip's value.
_TRAIN = 0.01
_BROKEN, _BROKEN_IF_CAUTIOUS = 4.0, 60.0  # for a rule that is broken for a whole headway
_LEFT_TO_TIMING = 6.0  # of those prices in all, before any empty run is thought of
_OUT_OF_HOURS = 0.01  # for an empty run that leaves an hour outside the service


def assign_duties(workings: Workings, recipe: Recipe, solver: Solver) -> Duties | None:
    """The cheapest duties, or None if time runs out. Empty runs come in only if rules break."""
    flow = _TrainFlow(workings, recipe)
    values = solver.solve(flow.model).values
    if values is None or flow.broken_by(values) > _LEFT_TO_TIMING:
        flow = _TrainFlow(with_empty_runs(workings), recipe)
        values = solver.solve(flow.model).values
    return None if values is None else flow.duties(np.round(values))


class _Move(NamedTuple):
    """A trip ends or starts. These variables say whether it runs, and whether it uses the depot."""

    time_s: float
    trip: int
    runs: int
    stabled: int | None

    @property
    def turning(self) -> Terms:
        return {self.runs: 1} if self.stabled is None else {self.runs: 1, self.stabled: -1}


Steps = Iterable[tuple[float, Terms]]


class _TrainFlow:
    def __init__(self, workings: Workings, recipe: Recipe) -> None:
        self.workings, self.trips, self.problem = workings, workings.trips, workings.trips.problem
        trips, problem = self.trips, self.problem
        self.model, self.breaches = Model(light=True, gap=_GAP, most_nodes=_MOST_NODES), list[int]()
        self.unit = problem.trip_value(0, 0, problem.stops - 1)
        self.late_s, self.second = recipe.leeway * trips.usual_s, problem.weights[1] / self.unit
        self.broken = (_BROKEN_IF_CAUTIOUS if recipe.caution else _BROKEN) * (
            1 / trips.usual_s + self.second
        )
        self.runs = self._add_trips()
        # By station, and by the way in which a train leaves it.
        self.ends = self._moves(trips.ends, trips.last, 1 - trips.way)
        self.starts = self._moves(trips.starts, trips.first, trips.way)
        self.at_dawn: dict[int, int] = {}
        for station in sorted({station for station, _ in (*self.ends, *self.starts)}):
            self._add_station(station)
        self.model.within(dict.fromkeys(self.at_dawn.values(), 1), high=problem.fleet)

    def _add_trips(self) -> list[int]:
        """A trip in service must run. An empty run may, if no other takes its path."""
        trips, problem, model = self.trips, self.problem, self.model
        clashes_s = Conflicts(trips).clashes_s(self.workings, trips.in_service)
        service_s = [slot.time_s for slot in trips.slots if not slot.empty]
        opens_s, closes_s = min(service_s), max(service_s)
        runs, paths = [], defaultdict[object, dict[int, float]](dict)
        for slot, clash_s in zip(trips.slots, clashes_s.tolist(), strict=True):
            if not slot.empty:
                runs.append(model.variable(1, 1))
                continue
            cost = problem.trip_value(slot.way, slot.first, slot.last) / self.unit
            cost += _OUT_OF_HOURS * max(0, opens_s - slot.time_s, slot.time_s - closes_s) / 3600
            runs.append(model.variable(0, 1, cost=cost + self.broken * clash_s, whole=True))
            paths[slot.way, slot.time_s][runs[-1]] = 1
        for path in paths.values():
            if len(path) > 1:
                model.within(path, high=1)
        return runs

    def _moves(
        self, events: np.ndarray, stops: np.ndarray, ways: np.ndarray
    ) -> dict[tuple[int, int], list[_Move]]:
        moves, times_s = defaultdict(list), self.workings.times_s.ravel()[events].tolist()
        places = zip(self.trips.stations(stops).tolist(), ways.tolist(), strict=True)
        for trip, (station, way) in enumerate(places):
            stabled = None
            if station in self.problem.rooms:
                # A train goes in as often as it comes out, so each move bears half the charge.
                stabled = self.model.variable(0, 1, cost=PULL_OUT_S * self.second / 2, whole=True)
                self.model.within({self.runs[trip]: 1, stabled: -1}, low=0)
            moves[station, way].append(_Move(times_s[trip], trip, self.runs[trip], stabled))
        return moves

    def _add_station(self, station: int) -> None:
        problem, late_s = self.problem, self.late_s
        sides = [(self.ends[station, way], self.starts[station, way]) for way in (0, 1)]
        longest_s = STABLED_S if station in problem.rooms else problem.turnback_max_s
        for ends, starts in sides:
            ready = _turning(ends, problem.turnback_s - late_s, starts)
            for count, lasts_s in self._count(ready, low=0).items():
                self.model.change(count, cost=lasts_s * self.second)
            self._count(_turning(ends, longest_s + late_s, starts), high=0)
        ends, starts = ([*one, *other] for one, other in zip(*sides, strict=True))
        if math.isfinite(tracks := problem.tracks(station)):
            self._count(_turning(ends, late_s - problem.standing_s(station), starts), high=tracks)
        if room := problem.rooms.get(station):
            price = _TRAIN + TRAIN_S * self.second
            stock = self.at_dawn[station] = self.model.variable(0, room, cost=price, whole=True)
            self._count(_stabled(stock, ends, STABLED_S + 1, starts), low=0, hard=True)
            if room < problem.fleet:
                self._count(_stabled(stock, ends, 0, starts), high=room)

    def _count(
        self, steps: Steps, low: float = -math.inf, high: float = math.inf, *, hard: bool = False
    ) -> Terms:
        """Keep a count of trains within a limit. Gives its variables, with how long each lasts."""
        model, changes = self.model, defaultdict[float, dict[int, float]](dict)
        for time_s, terms in steps:
            changes[time_s].update(terms)
        times_s, before, counts = sorted(changes), dict[int, float](), {}
        for time_s, lasts_s in zip(times_s, [*np.diff(times_s).tolist(), 0], strict=False):
            now = {}
            if lasts_s:
                count = model.variable(low, high)
                breach = model.variable(0, 0 if hard else math.inf, cost=self.broken * lasts_s)
                now, counts[count] = {count: 1.0, breach: -1.0 if low == 0 else 1.0}, lasts_s
                self.breaches.append(breach)
            model.equal({**changes[time_s], **before, **{v: -sign for v, sign in now.items()}}, 0)
            before = now
        return counts

    def broken_by(self, values: Sequence[float]) -> float:
        """The price of the rules that a solution breaks."""
        return sum(values[breach] * self.model.variables[breach].cost for breach in self.breaches)

    def duties(self, values: Floats) -> Duties:
        chosen = values[self.runs] > 0
        number = (chosen.cumsum() - 1).tolist()

        def trips(moves: Iterable[_Move], *, stabled: bool) -> list[int]:
            return [
                number[move.trip]
                for move in sorted(moves)
                if chosen[move.trip]
                and stabled == (move.stabled is not None and values[move.stabled] > 0)
            ]

        turns: list[Turn] = []
        for side, ends in self.ends.items():
            turns += map(Turn, trips(ends, stabled=False), trips(self.starts[side], stabled=False))
        for depot, stock in self.at_dawn.items():
            ins, outs = (
                trips((*moves[depot, 0], *moves[depot, 1]), stabled=True)
                for moves in (self.ends, self.starts)
            )
            pairs = zip(ins, outs[int(values[stock]) :], strict=False)
            turns += (Turn(before, after, stabled=True) for before, after in pairs)
        return Duties(self.workings.only(chosen), turns)


def _turning(ends: list[_Move], after_s: float, starts: list[_Move]) -> Steps:
    """Trains that turn, counted from a time after the end of one trip to the start of the next."""
    yield from ((end.time_s + after_s - 1e-6, end.turning) for end in ends)
    yield from ((s.time_s, {v: -sign for v, sign in s.turning.items()}) for s in starts)


def _stabled(
    stock: int, ends: list[_Move], after_s: float, starts: list[_Move]
) -> Iterator[tuple[float, Terms]]:
    """The same for the trains in a depot, which also holds its stock at night."""
    times_s = [move.time_s for move in (*ends, *starts)]
    yield min(times_s) - 1, {stock: 1}
    yield max(times_s) + after_s + 1, {stock: -1}
    for moves, lag_s, sign in ((ends, after_s, 1), (starts, 0, -1)):
        yield from ((m.time_s + lag_s, {m.stabled: sign}) for m in moves if m.stabled is not None)
