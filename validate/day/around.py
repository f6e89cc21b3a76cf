"""The question for one route's day: alone, or round the given trips of a network's others."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from metroloop._optimize.day.problem import DayOptions, DayProblem
from metroloop._optimize.one_route import one_route
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.timetable import Timetable, Trip
from metroloop._scenarios.phrases import counted
from metroloop._simulate.compile.circulation import with_trains
from metroloop._validate.verdict import judge


def day_problem(
    scenario: Scenario, options: DayOptions, route: str | None, around: Timetable | None
) -> DayProblem:
    """The route's own trips in `around` are dropped, since the plan replaces them."""
    line = one_route(scenario, route, alone=around is None)
    if route is None:
        if around is not None:
            raise InputError(
                "--around is for the other routes of a network, and the scenario is one line",
                "Leave it out. To improve the line's own timetable, use `retime`.",
            )
        return DayProblem(line, options)
    name = scenario.network.route(route).name
    if around is None:
        return DayProblem(line, options, route=name)
    fixed = [trip for trip in around.trips if scenario.network.route_of(trip) != name]
    if fixed and around.periodic:
        # A periodic service, like the plan, has trains at every station from the start to the end.
        start_s, end_s = DayProblem(line, options).span_s
        start_s -= max(
            t.calls[-1].arrival_s - t.calls[0].arrival_s + (t.every_s or 0) for t in around.trips
        )
        end_s += max(t.every_s or 0 for t in around.trips)
        if options.first_train_s is not None:
            start_s = max(start_s, 0)  # a feed cannot hold a trip that leaves before midnight
        service = Timetable(_without_lost_partners(fixed))
        fixed = _as_day(scenario, service, start_s, end_s, line.only_line.names)
    note = f"Route {name} is planned round {counted(len(fixed), 'trip')} of other routes."
    line = replace(line, notes=(*line.notes, note))
    return DayProblem(
        line, options, whole=scenario, route=name, fixed=_without_lost_partners(fixed)
    )


def _without_lost_partners(trips: list[Trip]) -> tuple[Trip, ...]:
    kept = {trip.name for trip in trips}
    return tuple(t if t.coupled_to in kept else replace(t, coupled_to=None) for t in trips)


def _as_day(
    scenario: Scenario, service: Timetable, start_s: float, end_s: float, shared: Collection[str]
) -> list[Trip]:
    """The trips that leave between two times, and the runs from and to depots that they need.

    Each train returns to the depot that it left. The planned route needs those in `shared` too.
    """
    network = scenario.network
    rooms = {s.name: s.depot_trains for s in network.stations if s.depot_trains is not None}
    if not rooms:
        return list(service.as_day(start_s, end_s).trips)
    lap_s = sum(
        t.calls[-1].departure_s - t.calls[0].arrival_s + (t.every_s or 0) for t in service.trips
    )
    lap_s += len(service.trips) * (scenario.rules.turnback_s or 0)
    longer = service.as_day(start_s - lap_s, end_s + lap_s)
    duties: dict[str | None, list[Trip]] = {}
    for trip, worked in zip(longer.trips, with_trains(scenario, longer).trips, strict=True):
        duties.setdefault(worked.train, []).append(trip)
    trips = []
    for duty in duties.values():
        own = [n for n, t in enumerate(duty) if start_s <= t.calls[0].departure_s + 1e-6 < end_s]
        if not own:
            continue
        runs = dict(_depot_runs(scenario, duty, own[0], own[-1], rooms))
        trips += duty[own[0] : own[-1] + 1]
        if runs:
            home = min(
                runs, key=lambda depot: (rooms[depot] < 1, depot in shared, len(runs[depot]))
            )
            rooms[home] -= 1
            trips += runs[home]
    trips.sort(key=lambda trip: trip.calls[0].departure_s)
    _refuse_without_depots(scenario, Timetable(_without_lost_partners(trips)))
    return trips


def _depot_runs(
    scenario: Scenario, duty: list[Trip], first: int, last: int, depots: Collection[str]
) -> Iterator[tuple[str, list[Trip]]]:
    """By depot, the empty runs out to one trip of a duty and back from another, on its paths."""
    network = scenario.network
    for depot in depots:
        if not network.stations[station := network.index(depot)].depot_trains:
            continue
        visits = [
            (number, stop)
            for number, trip in enumerate(duty)
            for stop, call in enumerate(trip.calls)
            if network.index(call.station) == station
        ]
        out = max((v for v in visits if v <= (first, 0)), default=None)
        back = min((v for v in visits if v >= (last, len(duty[last].calls) - 1)), default=None)
        if out and back:
            parts = [(n, slice(out[1] if n == out[0] else 0, None)) for n in range(out[0], first)]
            parts += [
                (n, slice(back[1] + 1 if n == back[0] else None))
                for n in range(last + 1, back[0] + 1)
            ]
            runs = [_empty(duty[n], stops) for n, stops in parts if len(duty[n].calls[stops]) > 1]
            yield depot, runs


def _empty(trip: Trip, stops: slice) -> Trip:
    return replace(trip, calls=trip.calls[stops], booked=trip.bookings[stops], empty_run=True)


def _refuse_without_depots(scenario: Scenario, day: Timetable) -> None:
    if faults := judge(replace(scenario, demand=None), day).checks["depot"].violations:
        raise InputError(
            "the other routes' periodic service cannot be run as a day from the depots on those "
            f"routes. {faults[0]}",
            f"Give {faults[0].place} room with depot_trains. Or give --around a whole day of those "
            "routes, with their runs from and to a depot as trips with empty_run.",
            place="--around",
        )
