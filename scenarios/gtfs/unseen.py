"""What a feed shows and the imported timetable cannot, as notes that every verdict repeats."""

import datetime as dt
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from scenarios.clock import format_clock
from scenarios.gtfs.calendars import read_services
from scenarios.gtfs.feed import Feed
from scenarios.gtfs.layout import Layout
from scenarios.gtfs.ordering import Pattern
from scenarios.gtfs.routes import Route
from scenarios.gtfs.workings import Working

_SAMPLE = 10  # trips of each other route, whose stops are looked at


def sample_trips(feed: Feed, routes: list[Route], date: dt.date) -> dict[str, str]:
    """Some of the day's trips on each route, each with its route's id."""
    columns = ("route_id", "service_id", "trip_id")
    trips = [cells for _, cells in feed.rows("trips.txt", columns, only={r.id for r in routes})]
    services = read_services(feed, {service for _, service, _ in trips})
    running = {name for name, service in services.items() if service.runs_on(date)}
    by_route = defaultdict(list)
    for route, service, trip in trips:
        if service in running:
            by_route[route].append(trip)
    # An odd step takes both directions where they alternate.
    return {t: route for route, ids in by_route.items() for t in ids[:: len(ids) // _SAMPLE | 1]}


def on_other_routes(
    route_of: dict[str, str], patterns: dict[str, Pattern], parts: list[Working]
) -> list[str]:
    """Headways and platforms pass too easily if another route's trains use the same track."""
    hops = {(here.stop, there.stop) for part in parts for here, there in pairwise(part.visits)}
    ids = sorted({route_of[t] for t, stops in patterns.items() if hops & {*pairwise(stops)}})
    if not ids:
        return []
    listed = ", ".join(ids[:8]) + ", ..." * (len(ids) > 8)
    return [
        f"Other routes run between the same stops ({listed}), and their trains are not judged. "
        "To judge a shared stretch, import them together, with --between its ends."
    ]


class _Stay(NamedTuple):
    arrival_s: float
    departure_s: float
    trip: str
    block: str
    at_end: bool


def on_shared_stops(parts: list[Working], layout: Layout, platforms: dict[str, int]) -> list[str]:
    """A trip's ends are not booked, so the checks miss two trains on one stop there.

    That is worth a note only where the feed tells the stops of that direction apart.
    """
    stays = defaultdict[tuple[str, bool], dict[str, list[_Stay]]](lambda: defaultdict(list))
    for part in parts:
        up, ends = layout.goes_up(part.stations), (0, len(part.visits) - 1)
        for at, v in enumerate(part.visits):
            if platforms[v.station] > 1:
                stays[v.station, up][v.stop] += (
                    _Stay(
                        v.arrival_s + by_s,
                        v.departure_s + by_s,
                        part.id + suffix,
                        part.block,
                        at in ends,
                    )
                    for suffix, by_s in part.shifts_s
                )
    clashes = [
        (other.arrival_s, one.trip, other.trip, station, stop)
        for (station, _), stops in stays.items()
        for stop, found in stops.items()
        if len(stops) > 1
        for one, other in pairwise(sorted(found))
        if other.arrival_s < one.departure_s
        and (one.at_end or other.at_end)
        and not (one.block and one.block == other.block)
    ]
    if not clashes:
        return []
    time_s, one, other, station, stop = min(clashes)
    return [
        f"The feed books trips {one} and {other} on stop {stop} of {station} at once, at "
        f"{format_clock(time_s)} ({len(clashes):,} in all). At a trip's ends, the checks let a "
        "train take any free platform."
    ]
