"""One line on one day of a feed, as a scenario and a timetable."""

import datetime as dt
import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from scenarios import limits
from scenarios.clock import format_clock
from scenarios.errors import InputError, suggest
from scenarios.gtfs import practice
from scenarios.gtfs.calendars import read_services
from scenarios.gtfs.feed import Feed
from scenarios.gtfs.fitting import by_station, count_platforms, fit, to_timetable
from scenarios.gtfs.layout import Layout
from scenarios.gtfs.lengths import Lengths, find_lengths
from scenarios.gtfs.routes import Route, choose_routes, read_agency, read_routes
from scenarios.gtfs.stop_times import read_stop_times
from scenarios.gtfs.stops import group_stops, point_of, read_stops
from scenarios.gtfs.timing import make_workings
from scenarios.gtfs.trips import TripRow, count_runs, read_bands, read_trips
from scenarios.gtfs.unseen import on_other_routes, on_shared_stops, sample_trips
from scenarios.gtfs.workings import Change, Ledger, Working
from scenarios.line import Line, Section, Station, name_key, round_trip
from scenarios.scenario import Scenario
from scenarios.settings import Period, Rules
from scenarios.timetable import Timetable

if TYPE_CHECKING:
    from scenarios.ridership.account import ImportedDemand


@dataclass(frozen=True)
class ImportedFeed:
    """A line's day, with an account of every trip that is not just as the feed has it."""

    scenario: Scenario
    timetable: Timetable
    routes: tuple[str, ...]
    date: dt.date
    trips_in_feed: int
    changes: tuple[Change, ...]
    remarks: tuple[str, ...]
    ridership: "ImportedDemand | None" = None  # the account of a table imported with the feed

    def to_dict(self) -> dict[str, Any]:
        line = self.scenario.line
        headway = practice.shortest_headway(line, self.timetable)
        return {
            "format": 1,
            "routes": list(self.routes),
            "date": self.date.isoformat(),
            "stations": list(line.names),
            "loop": line.loop,
            "trips_in_feed": self.trips_in_feed,
            "trips": len(self.timetable.trips),
            "trains": len({trip.train for trip in self.timetable.trips if trip.train}),
            "min_headway_s": headway and headway[0],
            "peak_running": practice.peak_running(self.timetable.trips),
            "changes": [change.to_dict() for change in self.changes],
            "remarks": list(self.remarks),
            "ridership": None if self.ridership is None else self.ridership.to_dict(),
        }


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A day is many small tuples and no cycles. Scanning them would add half again to the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collector_paused()
def import_day(
    feed: Feed, names: Sequence[str], date: dt.date, through: Sequence[str] = ()
) -> ImportedFeed:
    """`through` names the two ends of a stretch, with or without a station between them."""
    every_route = read_routes(feed)
    routes = choose_routes(every_route, names)
    trips, remarks = _trips_on(feed, routes, date)
    bands = read_bands(feed, {trip.id for trip in trips})
    in_feed = sum(count_runs(bands.get(trip.id)) for trip in trips)
    limits.refuse_past(limits.TRIPS, in_feed, "trips", "Take one line.")
    stops, ledger = read_stops(feed), Ledger()
    alike = [r for r in every_route if r.type == routes[0].type and r not in routes]
    others = sample_trips(feed, alike, date)
    rows, patterns = read_stop_times(feed, {trip.id for trip in trips}, set(others), stops)
    try:
        workings = make_workings(trips, rows, bands, stops, ledger)
    except InputError as error:
        raise error.at(feed.path / "stop_times.txt") from None
    of_stop = group_stops(stops, dict.fromkeys(working.stations for working in workings))
    if not (workings := by_station(workings, of_stop, ledger)):
        raise InputError(
            f"none of the day's {in_feed:,} trips serves two stations",
            "Check that their trip_id is spelt the same in trips.txt and stop_times.txt.",
        )
    stations = {station.name: station for station in of_stop.values()}
    places = {name: point_of(station) for name, station in stations.items()}
    layout, parts = fit(workings, places, [_find(n, stations.values()) for n in through], ledger)
    lengths, on_lengths = find_lengths(feed, parts, layout, places)
    platforms = count_platforms(layout, parts)
    timetable = to_timetable(parts, platforms)
    changes = ledger.changes({part.id for part in parts})
    unseen = on_other_routes(others, patterns, parts) + on_shared_stops(parts, layout, platforms)
    scenario = Scenario(
        name=f"{' and '.join(dict.fromkeys(route.name for route in routes))}, {date}",
        line=_line(layout, stations, platforms, lengths),
        period=_period(timetable, date),
        rules=Rules(layover_as_dwell=True) if practice.layover_as_dwell(timetable) else Rules(),
        agency=read_agency(feed, routes[0]),
        notes=(*(f"From the feed: {c}." for c in changes if c.limits_verdict), *unseen),
    )
    if unplaced := [name for name in layout.stations if not places[name]]:
        remarks.append(f"No usable coordinates for {', '.join(unplaced)}.")
    remarks += (
        *_on_layout(layout, parts),
        *_on_blocks(scenario.line, timetable),
        on_lengths,
        *unseen,
    )
    ids = tuple(route.id for route in routes)
    return ImportedFeed(scenario, timetable, ids, date, in_feed, changes, tuple(remarks))


def _trips_on(feed: Feed, routes: list[Route], date: dt.date) -> tuple[list[TripRow], list[str]]:
    """The day's trips, and remarks on any that might be missed."""
    trips = read_trips(feed, {route.id for route in routes})
    services = read_services(feed, {trip.service for trip in trips})
    running = [t for t in trips if t.service in services and services[t.service].runs_on(date)]
    if not running:
        others = sorted(other for service in services.values() if (other := service.nearest(date)))
        raise InputError(
            f"route {', '.join(route.id for route in routes)} has no trips on {date:%A} {date}",
            f"The nearest date with trips is {min(others, key=lambda other: abs(other - date))}. "
            "Leave out --date to list its days."
            if others
            else "It has none on any date. Leave out --route to list the routes.",
        )
    active = {trip.route for trip in running}
    remarks = [f"Route {r.id} has no trips on this date." for r in routes if r.id not in active]
    if undated := [trip.service for trip in trips if trip.service not in services]:
        remarks.append(
            f"Left out, as no calendar has their service_id ({', '.join(sorted({*undated})[:3])}): "
            f"{len(undated):,} of the route's trips."
        )
    return running, remarks


def _find(name: str, stations: Iterable[Station]) -> str:
    known = {
        word: station.name for station in stations for word in (*station.aliases, station.name)
    }
    for word, station in known.items():
        if name_key(word) == name_key(name):
            return station
    raise InputError(f"the route has no station '{name}'", suggest(name, known.values()))


def _line(
    layout: Layout, stations: dict[str, Station], platforms: dict[str, int], lengths: Lengths
) -> Line:
    sections = round_trip(layout.stations, loop=layout.loop)
    return Line(
        tuple(replace(stations[name], platforms=platforms[name]) for name in layout.stations),
        tuple(Section(*ends, lengths.get(ends)) for ends in sections),
    )


def _period(timetable: Timetable, date: dt.date) -> Period:
    start_s = max(timetable.trips[0].calls[0].departure_s, 0)
    end_s = max(trip.calls[-1].arrival_s for trip in timetable.trips)
    return Period(date=date, start=format_clock(start_s), length_s=max(end_s - start_s, 1))


def _on_layout(layout: Layout, parts: list[Working]) -> list[str]:
    served: dict[bool, set[str]] = {True: set(), False: set()}
    for part in parts:
        served[layout.goes_up(part.stations)].update(part.stations)
    remarks = []
    if not all(served.values()):
        remarks.append(
            "Every trip runs one way. If the way back has a route of its own, add it to --route."
        )
    elif one_way := [s for s in layout.stations if (s in served[True]) != (s in served[False])]:
        remarks.append(f"Served in one direction only: {', '.join(one_way)}.")
    if layout.by_map:
        remarks.append("The trips leave the order of some stations open: check it in sections.csv.")
    return remarks


def _on_blocks(line: Line, timetable: Timetable) -> Iterator[str]:
    if early := practice.overlapping(timetable):
        yield (
            f"A block's trips overlap ({len(early):,} in all, from {early[0]}). If block_id does "
            "not stand for a train, delete the train column from timetable.csv."
        )
    if practice.closes_a_loop(line, timetable):
        yield (
            f"Trains pass between {line.names[-1]} and {line.names[0]} on no trip. If the line is "
            "a loop, add that section to sections.csv, both ways."
        )
