"""One direction's day in bands of time, and the patterns of trips that can serve each band.

A band is a span of departure times at the first stop, so it follows a train down the line. A
*cell* is the time from one through train to the next, with any short trips between the two.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metroloop._optimize.day.problem import DayProblem, Reach
from metroloop._optimize.day.recipe import Recipe
from metroloop._optimize.day.riders import crossing, door_time
from metroloop._optimize.periodic.problem import Floats

_MOST_BANDS = 130
_MOST_SHORTS = 3  # between two through trains
_OFF_PEAK = 1.5  # off peak, the load allows a headway this many times that of the peak


class Cell(NamedTuple):
    length_s: float
    wait_s: float  # of all its riders
    reach: Reach | None = None
    shorts: int = 0
    tight: float = 0.0  # the share by which it is longer than caution would have it


class Bands:
    """One direction's bands, and the cells that each can use."""

    def __init__(self, problem: DayProblem, recipe: Recipe, way: int, *, rough: bool) -> None:
        self.problem, self.recipe, self.way = problem, recipe, way
        own, options = problem.ways[way], problem.options
        self.leaves_s = own.leaves_s(recipe.rung(problem, way))
        start_s, end_s = options.first_train_s, options.last_train_s
        start_s = problem.span_s[0] - self.leaves_s[-2] if start_s is None else start_s
        end_s = problem.span_s[1] if end_s is None else end_s
        count = math.ceil((end_s - start_s) / min(problem.headway_max_s, 900))
        count = min(count, _MOST_BANDS // 2 if rough else _MOST_BANDS)
        self.edges_s = np.linspace(start_s, end_s, count + 1)
        self.width_s = (end_s - start_s) / count
        halves_s = np.linspace(start_s, end_s, 2 * count + 1)[:, None] + self.leaves_s
        come = np.diff(own.arrivals.count(halves_s), axis=0) / (self.width_s / 2)
        self.rates = come.reshape(count, 2, *come.shape[1:])
        self.strain = self._strain(self.rates)
        self.shortest_s = self._shortest_s()
        needed_s = self.needed_s = self._fitting_s(self.strain)
        self.rounded = [self._round_s(h, needed_s.min()) for h in needed_s]
        self.door_s = door_time(self.rates.mean(axis=1), problem.scenario) * needed_s[:, None]
        self.longest_s = problem.headway_max_s - self._falling_back_s()
        self.cells = [list(self._cells(b, h, None, 0, 0)) for b, h in enumerate(needed_s)]
        for reach in recipe.reaches:
            self._add_shorts(reach)

    @property
    def longest_cells_s(self) -> Floats:
        """By band, and by the number of short trips that a cell may have."""
        return np.array(
            [
                [max(c.length_s for c in cells if c.shorts <= n) for n in range(_MOST_SHORTS + 1)]
                for cells in self.cells
            ]
        )

    def stops(self, reach: Reach) -> Reach:
        return self.problem.stops_of(self.way, reach)

    def out_s(self, reach: Reach, other: "Bands") -> tuple[Floats, Floats]:
        """When a trip at each edge, and a band beyond, starts and ends, with its door times.

        If trains are scarce, they come back as often as the other way needs them.
        """
        other_s = np.interp(self.edges_s[1:], other.edges_s[1:], other.needed_s)
        door_s = self.door_s * np.minimum(1, other_s / self.needed_s)[:, None]
        own, (first, last) = self.problem.ways[self.way], self.stops(reach)
        edges_s = np.pad(self.edges_s, 1, "reflect", reflect_type="odd")
        dwell_s = own.needed_s(np.pad(door_s, ((2, 1), (0, 0))), whole=False)
        extra_s = (dwell_s - own.needed_s(0, whole=False))[:, first + 1 : last + 1].sum(axis=1)
        starts_s = edges_s + self.leaves_s[first] - dwell_s[:, first]
        ends_s = edges_s + self.leaves_s[last] + extra_s
        if self.problem.rules.layover_as_dwell:
            starts_s, ends_s = starts_s + dwell_s[:, first], ends_s - dwell_s[:, last]
        return np.maximum.accumulate(starts_s), np.maximum.accumulate(ends_s)

    def _falling_back_s(self) -> Floats:
        """By band: how much a headway grows along the line, as each train dwells for longer."""
        own = self.problem.ways[self.way]
        late_s = own.needed_s(self.door_s, whole=False)[:, 1:-1].cumsum(axis=1)
        more_s = np.diff(late_s, axis=0, prepend=late_s[:1]).max(axis=1, initial=0)
        return np.asarray(more_s * self.problem.headway_max_s / self.width_s)

    def _strain(self, rates: Floats) -> Floats:
        """The share of a train's room, and of each longest dwell, that a second of riders takes."""
        problem, own = self.problem, self.problem.ways[self.way]
        doors_s = np.maximum(own.dwell_max_s - own.dwell_margin_s, own.dwell_min_s).clip(1e-6)
        parts = crossing(rates) / problem.places, door_time(rates, problem.scenario) / doors_s
        return np.concatenate(parts, axis=-1)

    def _fitting_s(self, strain: Floats) -> Floats:
        fitting_s = 1 / strain.max(axis=(1, 2)).clip(1e-9)
        if self.problem.whole_seconds:
            fitting_s = np.floor(fitting_s + 1e-6).clip(1)
        return np.minimum(self.problem.headway_max_s, fitting_s)

    def _shortest_s(self) -> Floats:
        problem, own = self.problem, self.problem.ways[self.way]
        clear_s = problem.rules.separation_s + problem.margins.clear_s
        busy = door_time(self.rates, problem.scenario).max(axis=(1, 2)).clip(max=0.9)
        least_s = max(problem.headway_min_s, own.needed_s(0, whole=False).max() + clear_s)
        return np.maximum(least_s, clear_s / (1 - busy))

    def _round_s(self, needed_s: float, peak_s: float) -> tuple[float, ...]:
        problem, step_s = self.problem, self.problem.options.round_headways_s
        if rhythm_s := self.recipe.rhythm_s:
            return tuple(rhythm_s / n for n in range(1, int(rhythm_s // problem.headway_min_s) + 1))
        if step_s and needed_s >= min(_OFF_PEAK * peak_s, problem.headway_max_s):
            first, last = math.ceil(problem.headway_min_s / step_s), problem.headway_max_s // step_s
            return tuple(step_s * n for n in range(first, int(last) + 1))
        return problem.listed_s

    def _add_shorts(self, reach: Reach) -> None:
        first, last = self.stops(reach)
        inside = np.zeros(self.rates.shape[-2:])
        inside[first : last + 1, first : last + 1] = 1
        local = self._strain(self.rates * inside)
        local_rate = (self.rates * inside).sum(axis=(2, 3)).mean(axis=1)
        for shorts in range(1, _MOST_SHORTS + 1):
            best_s = np.zeros(len(self.rates))
            # A through train that closely follows a short one keeps its room for through riders.
            for share in np.linspace(1, 0.4, 7) / (shorts + 1):
                by_through_s = self._fitting_s(self.strain - local * (1 - share))
                length_s = np.minimum(by_through_s, self._fitting_s(local * (1 - share) / shorts))
                best_s = np.maximum(best_s, length_s * (length_s * share >= self.shortest_s))
            for band in np.flatnonzero(best_s).tolist():
                self.cells[band] += self._cells(band, best_s[band], reach, shorts, local_rate[band])

    def _cells(
        self, band: int, longest_s: float, reach: Reach | None, shorts: int, local_rate: float
    ) -> Iterator[Cell]:
        # A load that even the shortest headway cannot carry is left for the timing to report.
        shortest_s = min(self.shortest_s[band] * (shorts + 1), self.problem.headway_max_s)
        longest_s = easy_s = max(longest_s, shortest_s)
        lengths_s = [h for h in self.rounded[band] if shortest_s <= h <= longest_s + 1e-6]
        if not lengths_s or longest_s < self.problem.headway_max_s:
            longest_s = max(min(longest_s, self.longest_s[band]), shortest_s)
            easy_s = max(longest_s * (1 - self.recipe.caution), shortest_s)
        rate = self.rates[band].sum() / 2 - local_rate * shorts / (shorts + 1)
        if not lengths_s:
            lengths_s = [shortest_s, easy_s, longest_s]
            if price := self.problem.weights[2] * rate:
                value = self.problem.trip_value(self.way, 0, self.problem.stops - 1)
                value += shorts * self.problem.trip_value(self.way, *self.stops(reach or (0, 0)))
                best_s = math.sqrt(2 * value / price) * np.array([0.7, 0.85, 1, 1.18, 1.4])
                lengths_s += best_s.clip(shortest_s, longest_s).tolist()
        for length_s in sorted(set(lengths_s)):
            tight = max(0, length_s / easy_s - 1)
            yield Cell(length_s, rate * length_s**2 / 2, reach, shorts, tight)
