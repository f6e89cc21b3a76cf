"""Reading the stop times of chosen trips, in one pass over a file of any size."""

from collections import defaultdict
from typing import NamedTuple

from scenarios import limits
from scenarios.errors import InputError
from scenarios.gtfs.feed import Feed
from scenarios.gtfs.ordering import Pattern
from scenarios.gtfs.stops import Stop
from scenarios.gtfs.trips import parse_feed_time, parse_whole
from scenarios.tables.delimited import BLANKS
from scenarios.tables.times import Times

_FILE = "stop_times.txt"
_NOT_OFFERED = ("1", "1.0")
_APPROXIMATE = ("0", "0.0")


class StopTime(NamedTuple):
    sequence: int
    number: int
    stop: str
    times_s: Times | None
    distance: str
    approximate: bool
    pickup: bool
    drop_off: bool


def read_stop_times(
    feed: Feed, trips: set[str], others: set[str], stops: dict[str, Stop]
) -> tuple[dict[str, list[StopTime]], dict[str, Pattern]]:
    """The rows of `trips` in order, and the stops alone of `others`, which are not checked."""
    required = ("trip_id", "stop_id", "stop_sequence")
    optional = (
        "arrival_time",
        "departure_time",
        "shape_dist_traveled",
        "timepoint",
        "pickup_type",
        "drop_off_type",
    )
    rows, calls, count = defaultdict(list), defaultdict(list), 0
    for number, cells in feed.rows(_FILE, required, optional, only=trips | others):
        trip, stop, sequence, arrival, departure, distance, timepoint, pickup, drop_off = cells
        if trip not in trips:
            calls[trip].append((sequence.zfill(20), stop))
            continue
        count += 1
        try:
            limits.refuse_past(limits.CALLS, count, "stop times", "Take one line.")
            if stop not in stops:
                raise InputError(f"stop_id '{stop}' is not in stops.txt", "Add the stop there.")
            stated = [parse_feed_time(cell) for cell in (arrival, departure) if cell not in BLANKS]
            order = parse_whole("stop_sequence", sequence)
        except InputError as error:
            raise error.at(feed.path / _FILE, f"row {number}") from None
        offered = pickup not in _NOT_OFFERED, drop_off not in _NOT_OFFERED
        times_s = (stated[0], stated[-1]) if stated else None
        approximate = bool(stated) and timepoint in _APPROXIMATE
        rows[trip].append(StopTime(order, number, stop, times_s, distance, approximate, *offered))
    patterns = {trip: tuple(stop for _, stop in sorted(found)) for trip, found in calls.items()}
    return {trip: sorted(found) for trip, found in rows.items()}, patterns
