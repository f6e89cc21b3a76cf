"""A service day as a GTFS Schedule feed. Nothing that the feed needs is made up."""

import csv
import datetime as dt
import io
import math
import re
import zipfile
import zoneinfo
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from metroloop._scenarios.clock import format_clock
from metroloop._scenarios.errors import InputError, suggest
from metroloop._scenarios.io.gtfs import supplement
from metroloop._scenarios.io.gtfs.calendars import WEEKDAYS, Calendar
from metroloop._scenarios.io.gtfs.network_inference import feed_route
from metroloop._scenarios.io.gtfs.operator_ids import OperatorIds
from metroloop._scenarios.io.gtfs.platforms import own_id, side_of
from metroloop._scenarios.io.gtfs.stops import point_of
from metroloop._scenarios.io.tables.times import parse_date
from metroloop._scenarios.model.line import Line
from metroloop._scenarios.model.network import Network
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.settings import Agency
from metroloop._scenarios.model.timetable import Timetable, Trip

Rows = list[dict[str, object]]

_METRO = 1  # route_type


def check_exportable(scenario: Scenario, date: str | dt.date | None) -> dt.date:
    """The first service date. One message asks for everything that GTFS needs and is lacking."""
    agency, lacks = scenario.agency or Agency(), {}
    if unplaced := [s.name for s in scenario.line.stations if not point_of(s)]:
        more = f" and {len(unplaced) - 5} more" if len(unplaced) > 5 else ""
        lacks[f"coordinates for {', '.join(unplaced[:5])}{more}"] = (
            "Give each station its lat and lon in the stations table."
        )
    if unset := [key for key, value in agency.model_dump().items() if not (value or "").strip()]:
        lacks[f"the agency's {', '.join(unset)}"] = (
            f"Fill in [agency] in scenario.toml, or add --set agency.{unset[0]}=... for each."
        )
    if not date:
        lacks["a service date"] = "Add --date, and --until for more than one day."
    if lacks:
        raise InputError(f"a GTFS feed needs {'; '.join(lacks)}", " ".join(lacks.values()))
    if not re.fullmatch(r"https?://[^\s/]+\S*", agency.url or ""):
        raise InputError(
            f"agency.url is '{agency.url}'", "Give a whole address that starts with https://."
        )
    # A machine with no time zone database cannot tell, and lets any name through.
    if (zones := zoneinfo.available_timezones()) and agency.timezone not in zones:
        raise InputError(
            f"agency.timezone is '{agency.timezone}', which is not a name like Asia/Kolkata",
            suggest(agency.timezone or "", sorted(zone for zone in zones if "/" in zone)),
        )
    return parse_date(date or "")


def write_feed(tables: dict[str, Rows], path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, rows in tables.items():
            text = io.StringIO()
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(rows[0])
            writer.writerows(map(_one_line, row.values()) for row in rows)
            # A bare ZipInfo has a fixed date, so the same timetable gives the same bytes.
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, text.getvalue(), zipfile.ZIP_DEFLATED)


def feed_tables(
    scenario: Scenario, day: Timetable, service: Calendar, ids: OperatorIds
) -> dict[str, Rows]:
    network, agency = scenario.network, scenario.agency or Agency()
    stops = _Stops(scenario, day, ids)
    line_id = ids.routes[0] if len(ids.routes) == 1 else 1
    names: dict[object, str] = {line_id: scenario.name}
    route_ids: dict[str, object] = {network.routes[0].name: line_id}
    if isinstance(scenario.line, Network):
        route_ids = {route.name: feed_route(route.name) for route in network.routes}
        names = {route_id: str(route_id) for route_id in route_ids.values()}
    return {
        "agency.txt": [{"agency_id": 1} | {f"agency_{key}": value for key, value in agency}],
        "routes.txt": [
            {"route_id": route_id, "agency_id": 1, "route_long_name": name, "route_type": _METRO}
            for route_id, name in names.items()
        ],
        "calendar.txt": [_calendar(service)],
        "stops.txt": stops.rows(),
        "trips.txt": [_trip(network, t, route_ids[network.route_of(t)]) for t in day.trips],
        "stop_times.txt": [row for t in day.trips for row in _stop_times(network, t, stops.of(t))],
        supplement.FILE: supplement.supplement_rows(scenario, day, stops.stations),
    }


class _Stops:
    """The id of each station, and those of its platforms that an import kept."""

    def __init__(self, scenario: Scenario, day: Timetable, ids: OperatorIds) -> None:
        network = scenario.network
        if ids.stop_ids:
            named = (
                replace(s, aliases=ids.stop_ids.get(s.name, s.aliases)) for s in network.stations
            )
            network = replace(network, stations=tuple(named))
        self._network = network
        self._usual: dict[int, str] = {}  # by platform
        self._children = defaultdict[int, dict[str, None]](dict)  # by station
        if isinstance(scenario.line, Line) and not ids.stop_ids:
            self.stations = _stop_ids(scenario.line)
            return
        for platform in network.platforms:
            station, side = network.station_of(platform), side_of(network, platform)
            for alias in network.stations[station].aliases:
                if alias.endswith(side):
                    self._usual[platform] = alias.removesuffix(side)
                    self._children[station][self._usual[platform]] = None
        for trip in (trip for trip in day.trips if trip.booked):
            for call, stop in zip(trip.calls, trip.bookings, strict=True):
                if stop in network.stations[station := network.index(call.station)].aliases:
                    self._children[station][stop] = None
        self.stations = []
        taken = {stop for children in self._children.values() for stop in children}
        for index, own in enumerate(map(own_id, network.stations)):
            stop = own or f"S{index + 1}"
            while stop in taken:
                stop += "-station"
            taken.add(stop)
            self.stations.append(stop)

    def rows(self) -> Rows:
        rows: Rows = []
        nested = any(self._children.values())
        for index, (stop, s) in enumerate(zip(self.stations, self._network.stations, strict=True)):
            row: dict[str, object] = {"stop_id": stop, "stop_name": s.name}
            row |= {"stop_lat": s.lat, "stop_lon": s.lon}
            children = self._children.get(index, {})
            if nested:
                row |= {"location_type": int(bool(children)), "parent_station": ""}
            rows.append(row)
            for child in children:
                rows.append(row | {"stop_id": child, "location_type": 0, "parent_station": stop})
        return rows

    def of(self, trip: Trip) -> Iterator[str]:
        """A call that is booked on no stop takes the usual one on its side of the station."""
        for platform, stop in zip(self._network.path(trip).platforms, trip.bookings, strict=True):
            station = self._network.station_of(platform)
            if not (children := self._children.get(station)):
                yield self.stations[station]
            elif stop in children:
                yield stop
            else:
                yield self._usual.get(platform) or next(iter(children))


def _one_line(value: object) -> object:
    return " ".join(value.split()) if isinstance(value, str) else value


def _stop_ids(line: Line) -> list[str]:
    """Each station's own id, or else its number."""
    if len({*(ids := [own_id(station) or "" for station in line.stations])} - {""}) == len(ids):
        return ids
    return [f"S{number}" for number in range(1, len(ids) + 1)]


def _calendar(service: Calendar) -> dict[str, object]:
    days = {name: int(day in service.weekdays) for day, name in enumerate(WEEKDAYS)}
    start, end = (date.isoformat().replace("-", "") for date in (service.start, service.end))
    return {"service_id": 1, **days, "start_date": start, "end_date": end}


def _trip(network: Network, trip: Trip, route_id: object) -> dict[str, object]:
    first = network.path(trip).runs[0][0]
    route = network.route_of(trip)
    ways = (way for way in network.ways if way.route == route and first in way.sections)
    return {
        "route_id": route_id,
        "service_id": 1,
        "trip_id": trip.name,
        "trip_headsign": network.names[network.index(trip.calls[-1].station)],
        "direction_id": next((int(way.direction) for way in ways), 0),
        "block_id": trip.train,
    }


def _stop_times(network: Network, trip: Trip, stops: Iterator[str]) -> Iterator[dict[str, object]]:
    if trip.calls[0].departure_s < -0.5:
        raise InputError(
            f"trip '{trip.name}' leaves {trip.calls[0].station} before the day's midnight, "
            "which GTFS cannot write",
            "Plan the day again with `optimize --day --first-train 00:00`. "
            "Or move the trip to the timetable of the day before, where -600 s is 23:50.",
        )
    calls = zip(trip.calls, stops, _distances_m(network, trip), strict=True)
    for number, (call, stop, distance_m) in enumerate(calls, 1):
        yield {
            "trip_id": trip.name,
            "arrival_time": _clock(call.arrival_s),
            "departure_time": _clock(call.departure_s),
            "stop_id": stop,
            "stop_sequence": number,
            "shape_dist_traveled": distance_m,
            "timepoint": 1,
        }


def _clock(time_s: float) -> str:
    """Halves all go up, so that an interval of whole seconds keeps its length.

    A train may stand at its first platform from before midnight, where GTFS has no times.
    """
    return format_clock(max(math.floor(time_s + 0.5), 0), 0)


def _distances_m(network: Network, trip: Trip) -> list[str]:
    runs = network.path(trip).runs
    hops = [[network.sections[section].length_m or math.nan for section in run] for run in runs]
    distances_m = list(accumulate(map(sum, hops), initial=0.0))
    return ["" if math.isnan(distances_m[-1]) else f"{far:.10g}" for far in distances_m]
