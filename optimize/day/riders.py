"""When riders come, and which train each of them takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metroloop._optimize.periodic.problem import Floats
from metroloop._scenarios.clock import DAY_S
from metroloop._scenarios.model.demand import Demand
from metroloop._scenarios.model.scenario import Scenario

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def day_demand(scenario: Scenario) -> Demand:
    """The demand in slices, with 00:30 read as 24:30 where that is the end of the evening."""
    demand, period, count = scenario.demand, scenario.period, len(scenario.line.stations)
    if demand is None:
        demand = Demand(np.zeros((count, count)))
    if demand.edges_s is None:
        return demand.between(period.start_s, period.end_s)
    busy = np.flatnonzero(demand.passengers.any(axis=(1, 2)))
    if not len(busy):
        return demand
    starts_s, ends_s = np.array(demand.edges_s)[[busy, busy + 1]]
    lulls_s = np.append(starts_s[0] + DAY_S - ends_s[-1], starts_s[1:] - ends_s[:-1])
    if lulls_s[0] < 0:
        return demand
    # The night is a lull that starts in the small hours, or else the one round the clock.
    lulls_s[1:] *= ends_s[:-1] < DAY_S / 4
    opens_s = starts_s[lulls_s.argmax()]
    if period.start_s < opens_s + DAY_S < period.end_s:
        opens_s = period.start_s
    return demand.by_the_clock(opens_s, opens_s + DAY_S)


class Arrivals:
    """One direction's riders by origin and destination, who come evenly within each slice."""

    def __init__(self, edges_s: Sequence[float], passengers: Floats) -> None:
        self.edges_s = np.array(edges_s, dtype=float)
        nobody = np.zeros((1, *passengers.shape[1:]))
        rates = passengers / np.diff(self.edges_s)[:, None, None]
        # A slice of nobody stands before the first and after the last.
        self.rates = np.concatenate((nobody, rates, nobody))
        self._from_s = np.append(self.edges_s[0], self.edges_s)
        self._before = np.concatenate((nobody, nobody, passengers.cumsum(axis=0)))
        middles_s = (self.edges_s[:-1] + self.edges_s[1:])[:, None, None] / 2
        self._moment = np.concatenate((nobody, nobody, (passengers * middles_s).cumsum(axis=0)))
        self.total = passengers.sum(axis=0)
        self._origins = np.arange(passengers.shape[1])

    def bound_for(self, stop: int) -> "Arrivals":
        """Those who travel to a stop or beyond it, as if that were their one destination."""
        passengers = np.diff(self._before[1:], axis=0)[..., stop:].sum(axis=-1, keepdims=True)
        return Arrivals(self.edges_s.tolist(), passengers)

    def slice_at(self, times_s: Floats) -> Ints:
        return np.searchsorted(self.edges_s, times_s, side="right")

    def rate(self, times_s: Floats) -> Floats:
        """Riders a second. The last axis of the times is the origin, and this adds one more."""
        return self.rates[self.slice_at(times_s), self._origins]

    def least_rate(self, from_s: Floats, to_s: Floats) -> Floats:
        """The same at its lowest between two times."""
        first, last = self.slice_at(from_s), self.slice_at(to_s)
        rates = self.rates[first, self._origins]
        for later in range(1, int((last - first).max(initial=0)) + 1):
            rates = np.minimum(rates, self.rates[np.minimum(first + later, last), self._origins])
        return rates

    def count(self, times_s: Floats) -> Floats:
        """Those who have come by these times."""
        at = self.slice_at(times_s)
        since_s = (times_s - self._from_s[at])[..., None]
        return self._before[at, self._origins] + self.rates[at, self._origins] * since_s

    def moment(self, times_s: Floats) -> Floats:
        """The times at which they came, added up."""
        at = self.slice_at(times_s)
        squares = (times_s**2 - self._from_s[at] ** 2)[..., None] / 2
        return self._moment[at, self._origins] + self.rates[at, self._origins] * squares


def crossing(journeys: Floats) -> Floats:
    """From journeys by origin and destination, those on each section."""
    return (journeys.sum(axis=-1) - journeys.sum(axis=-2)).cumsum(axis=-1)[..., :-1]


def door_time(journeys: Floats, scenario: Scenario) -> Floats:
    """From the same, the seconds that alighting and boarding take at each stop."""
    train = scenario.train
    boarding_s = (train.board_s_per_passenger or 0) * journeys.sum(axis=-1)
    return boarding_s + (train.alight_s_per_passenger or 0) * journeys.sum(axis=-2)


@dataclass(frozen=True, eq=False)
class Boarding:
    """Each rider takes the first train that calls at their destination. Trips are in order."""

    arrivals: Arrivals
    serves: Flags  # by trip, origin and destination

    def ahead(self, trip: int) -> Ints:
        """By origin and destination, the trip before this one that serves it, or -1."""
        found = np.full(self.serves.shape[1:], -1)
        for other in range(trip - 1, -1, -1):
            found[(found < 0) & self.serves[other]] = other
            if (found[self.serves[trip]] >= 0).all():
                break
        return found

    def journeys(self, leaves_s: Floats) -> Floats:
        """Who takes each trip, by origin and destination."""
        return self._since_last(self.arrivals.count(leaves_s))

    def waited_s(self, leaves_s: Floats) -> float:
        left_at = (self.journeys(leaves_s) * leaves_s[:, :, None]).sum()
        return float(left_at - self._since_last(self.arrivals.moment(leaves_s)).sum())

    def _since_last(self, totals: Floats) -> Floats:
        taken = np.zeros(totals.shape[1:])
        for trip, serves in enumerate(self.serves):
            now = np.where(serves, totals[trip], taken)
            totals[trip], taken = now - taken, now
        return totals
