"""Which of one timetable's trips another keeps, retimes, adds and removes."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from scenarios.clock import format_clock
from scenarios.scenario import Scenario
from scenarios.timetable import Timetable, Trip
from validate.findings import tidy

NEAR_S = 300  # under another name, a trip that has moved further than this is another trip
_RIVALS = 20  # the old trips on each side of a new one that may be its match

Pair = tuple[Trip, Trip]


@dataclass(frozen=True)
class TripChanges:
    """A periodic timetable counts as the trips that leave in the scenario's period."""

    kept: int
    retimed: tuple[Pair, ...]
    added: tuple[Trip, ...]
    removed: tuple[Trip, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "kept": self.kept,
            "retimed": [
                {
                    "old": _summary(old),
                    "new": _summary(new),
                    "departure_change_s": tidy(_leaves_s(new) - _leaves_s(old)),
                    "arrival_change_s": tidy(new.calls[-1].arrival_s - old.calls[-1].arrival_s),
                }
                for old, new in self.retimed
            ],
            "added": list(map(_summary, self.added)),
            "removed": list(map(_summary, self.removed)),
        }


def trip_changes(scenario: Scenario, old: Timetable, new: Timetable) -> TripChanges:
    """Trips with the same stops are matched by their times, then by name, then by nearness."""
    before, after = (_trips(scenario, timetable) for timetable in (old, new))

    def stops(trip: Trip) -> Hashable:
        return tuple(scenario.line.index(call.station) for call in trip.calls)

    kept = _take(before, after, lambda trip: (stops(trip), _times(trip)))
    # The repeats of a periodic trip are only numbered, so their names say nothing.
    named = not (old.periodic or new.periodic)
    retimed = _take(before, after, lambda trip: (stops(trip), trip.name)) if named else []
    retimed += _take(before, after, stops, within_s=NEAR_S)
    retimed.sort(key=lambda pair: _leaves_s(pair[1]))
    return TripChanges(len(kept), tuple(retimed), tuple(after.values()), tuple(before.values()))


def _trips(scenario: Scenario, timetable: Timetable) -> dict[str, Trip]:
    """By name, in order of departure."""
    start_s, end_s = scenario.period.start_s, scenario.period.end_s
    if not any(trip.repeats(start_s, end_s) for trip in timetable.trips):
        return {}
    trips = sorted(timetable.as_day(start_s, end_s).trips, key=_leaves_s)
    return {trip.name: trip for trip in trips}


def _take(
    before: dict[str, Trip],
    after: dict[str, Trip],
    key: Callable[[Trip], Hashable],
    within_s: float = float("inf"),
) -> list[Pair]:
    """Pair trips that have the same key, the nearest in time first, and remove them."""
    alike = defaultdict(list)
    for trip in before.values():
        alike[key(trip)].append(trip)
    offers = []
    for new in after.values():
        olds = alike[key(new)]
        at = bisect_left(olds, _leaves_s(new), key=_leaves_s)
        near = olds[max(0, at - _RIVALS) : at + _RIVALS]
        offers += [(abs(_leaves_s(new) - _leaves_s(old)), old.name, new.name) for old in near]
    pairs = []
    for apart_s, old_name, new_name in sorted(offers, key=lambda offer: round(offer[0], 3)):
        if apart_s <= within_s and old_name in before and new_name in after:
            pairs.append((before.pop(old_name), after.pop(new_name)))
    return pairs


def _leaves_s(trip: Trip) -> float:
    return trip.calls[0].departure_s


def _times(trip: Trip) -> Hashable:
    return tuple((round(call.arrival_s, 3), round(call.departure_s, 3)) for call in trip.calls)


def _summary(trip: Trip) -> dict[str, str]:
    return {
        "trip": trip.name,
        "from": trip.calls[0].station,
        "to": trip.calls[-1].station,
        "departure": format_clock(_leaves_s(trip)),
        "arrival": format_clock(trip.calls[-1].arrival_s),
    }
