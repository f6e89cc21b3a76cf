"""One linear programme of the timing: how far each trip moves, is held, and changes its pace."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from metroloop._optimize.day.gaps import MIDNIGHT
from metroloop._optimize.day.riders import Ints
from metroloop._optimize.day.workings import Workings
from metroloop._optimize.periodic.problem import Floats
from metroloop._optimize.solvers.model import Model
from metroloop._optimize.solvers.solver import Solver

Events = Mapping[int, float]  # a sum of event times, each with its factor

_HOLDING = 0.01  # the price of a second's hold, so that a train rather waits at its terminal


class Moves:
    """Variables are changes to the present times, in seconds. Prices are in shares of `unit`.

    On a long line, a trip may be held at `holds` stops along it, and where the layout asks for it.
    """

    def __init__(
        self, workings: Workings, unit: float, reach_s: float, holds: int, *, pace: bool
    ) -> None:
        self.workings, self.trips, self.model = workings, workings.trips, Model()
        self.repairing, self.whole = not pace, not pace and self.trips.problem.whole_seconds
        self._times_s = np.append(workings.times_s, 0).tolist()
        self._prices = defaultdict[int, float](float)
        self._terms: dict[int, list[tuple[int, float]]] = {MIDNIGHT: []}
        # By trip: the stops where it may be held, and its shift before the first and after each.
        self._holds = [self._hold_stops(trip, holds) for trip in range(len(self.trips))]
        self._shifts = [self._add_shifts(trip, reach_s) for trip in range(len(self.trips))]
        self.shift_of = self._shifts_by_event()
        # By trip: variables that make it faster or slower, and the share of each by every stop.
        self._paces: list[list[tuple[int, Floats]]] = [[] for _ in range(len(self.trips))]
        if pace:
            self._add_paces(unit, reach_s)

    def _hold_stops(self, trip: int, holds: int) -> list[int]:
        problem, slot = self.trips.problem, self.trips.slots[trip]
        count = problem.stops
        if count <= 3 * holds:
            stops = set(range(count))
        else:
            stops = {count * part // (holds + 1) for part in range(1, holds + 1)}
            ends = slot.first, slot.last
            stops |= {s for s in ends if problem.station(slot.way, s) not in problem.rooms}
            sections = problem.line.sections[slot.way * (count - 1) :][: count - 1]
            stops |= {stop for stop, section in enumerate(sections) if section.track}
        return sorted(stop for stop in stops if slot.first <= stop <= slot.last)

    def _add_shifts(self, trip: int, reach_s: float) -> list[int]:
        model, workings = self.model, self.workings
        shifts = [model.variable(-reach_s, reach_s) for _ in range(len(self._holds[trip]) + 1)]
        for stop, (before, after) in zip(self._holds[trip], pairwise(shifts), strict=True):
            held_s = workings.held_s[trip, stop]
            room_s = self.trips.dwell_max_s[trip, stop] - workings.needed_s[trip, stop] - held_s
            if self.whole:
                held_s, room_s = held_s // 1, room_s // 1
            model.within({after: 1, before: -1}, -held_s, max(0.0, room_s))
            self._prices[after] += _HOLDING
            self._prices[before] -= _HOLDING
        if self.repairing:
            later, earlier = (model.variable(cost=5 * _HOLDING) for _ in range(2))
            model.equal({shifts[0]: 1, later: -1, earlier: 1}, 0)
            for before, after in pairwise(shifts):
                model.within({after: 1, before: -1, model.variable(cost=3 * _HOLDING): 1}, low=0)
        return shifts

    def _shifts_by_event(self) -> Ints:
        """The variable that moves each event. A hold comes between an arrival and its departure."""
        events = np.arange(2 * self.trips.problem.stops)
        return np.concatenate(
            [
                np.array(shifts)[np.searchsorted(2 * np.array(holds), events)]
                for holds, shifts in zip(self._holds, self._shifts, strict=True)
            ]
        )

    def _add_paces(self, unit: float, reach_s: float) -> None:
        """Two steps along the ladder each way. The nearer is the better buy, so it goes first."""
        workings, trips, problem = self.workings, self.trips, self.trips.problem
        slowest = np.array([way.paces.slowest for way in problem.ways])[trips.way]
        far = np.ceil(slowest * min(1.0, (reach_s / problem.headway_max_s))).astype(int)
        for sign in (-1, 1):
            steps = (0, (far + 3) // 4, far)
            rungs = [(workings.rung + sign * step).clip(0, slowest) for step in steps]
            for near, further in pairwise(rungs):
                longer_s = (trips.at_pace(further)[0] - trips.at_pace(near)[0]).cumsum(axis=1)
                more_kwh = workings.energy_kwh(further) - workings.energy_kwh(near)
                for trip in np.flatnonzero(longer_s[:, -1]).tolist():
                    size_s = abs(longer_s[trip, -1])
                    price = problem.weights[0] * more_kwh[trip] / size_s / unit + 1e-5
                    variable = self.model.variable(0, size_s, cost=price)
                    self._paces[trip].append((variable, np.append(0, longer_s[trip]) / size_s))

    def keep_alike(self, price: float) -> None:
        """Pay for each second by which a trip's pace differs from that of the one before."""
        trips = self.trips
        for way, own in zip(trips.problem.ways, trips.of_way, strict=True):
            whole_s, paces = way.paces.run_s.sum(axis=1), []
            for trip in own.tolist():
                # A short trip's change of pace is scaled up to the whole line.
                scale = whole_s[0] / way.paces.run_s[0, trips.runs[trip]].sum()
                terms = {variable: scale * shares[-1] for variable, shares in self._paces[trip]}
                paces.append((whole_s[self.workings.rung[trip]], terms))
            for (ahead_s, ahead), (behind_s, behind) in pairwise(paces):
                off = {self.model.variable(cost=price): sign for sign in (-1.0, 1.0)}
                slower = behind | {variable: -factor for variable, factor in ahead.items()}
                self.model.equal(slower | off, ahead_s - behind_s)

    def _of_event(self, event: int) -> list[tuple[int, float]]:
        if event not in self._terms:
            trip, stop = divmod(event // 2, self.trips.problem.stops)
            paces = [(v, float(shares[stop])) for v, shares in self._paces[trip] if shares[stop]]
            self._terms[event] = [(int(self.shift_of[event]), 1.0), *paces]
        return self._terms[event]

    def _change(self, events: Events) -> dict[int, float]:
        terms = defaultdict[int, float](float)
        for event, factor in events.items():
            for variable, share in self._of_event(event):
                terms[variable] += factor * share
        return {variable: factor for variable, factor in terms.items() if abs(factor) > 1e-8}

    def value(self, events: Events) -> float:
        return sum(self._times_s[event] * factor for event, factor in events.items())

    def charge(self, events: Events, price: float) -> None:
        for variable, factor in self._change(events).items():
            self._prices[variable] += price * factor

    def limit(self, events: Events, low_s: float, high_s: float, price: float) -> None:
        """Keep the change within limits, or pay for each second beyond them."""
        terms = self._change(events)
        if low_s > -math.inf:
            terms[self.model.variable(cost=price)] = 1
        if high_s < math.inf:
            terms[self.model.variable(cost=price)] = -1
        self.model.within(terms, low_s, high_s)

    def aim(self, events: Events, target_s: float, near_s: float, prices: Sequence[float]) -> None:
        """Pay the first price for each second off the target, and the second beyond `near_s`."""
        terms = self._change(events)
        for sign in (-1, 1):
            terms[self.model.variable(0, near_s, cost=prices[0])] = sign
            terms[self.model.variable(cost=prices[1])] = sign
        self.model.equal(terms, target_s - self.value(events))

    def solve(self, solver: Solver) -> Workings | None:
        variables, workings, trips = self.model.variables, self.workings, self.trips
        for number, price in self._prices.items():
            self.model.change(number, cost=variables[number].cost + price)
        if (values := solver.solve(self.model).values) is None:
            return None
        found = np.array(values)
        start_s, held_s = workings.start_s.copy(), workings.held_s.copy()
        for trip, shifts in enumerate(self._shifts):
            shift_s = found[shifts]
            # Rounding all shifts alike keeps every limit of whole seconds between two of them.
            if trips.problem.whole_seconds:
                shift_s = np.floor(shift_s + 0.4999)
            start_s[trip] += shift_s[0]
            held_s[trip, self._holds[trip]] += np.diff(shift_s)
        held_s = held_s.clip(0, trips.dwell_max_s - workings.needed_s)
        return replace(workings, start_s=start_s, held_s=held_s, rung=self._rungs(found))

    def _rungs(self, found: Floats) -> np.ndarray:
        """The slowest real pace that is no slower than the programme's."""
        rung, trips = self.workings.rung.copy(), self.trips
        for trip, paces in enumerate(self._paces):
            if abs(longer_s := sum(found[v] * shares[-1] for v, shares in paces)) > 1e-6:
                slot = trips.slots[trip]
                ladder = trips.problem.ways[slot.way].paces
                running_s = ladder.run_s[:, slot.first : slot.last].sum(axis=1)
                wanted_s = running_s[rung[trip]] + longer_s + 1e-4
                rung[trip] = max(0, np.searchsorted(running_s, wanted_s) - 1)
        return rung
