"""Trains enter and leave service at depots, within their room, and end the day where it began."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metroloop._scenarios.phrases import counted
from metroloop._simulate.compile.calls import Flags
from metroloop._simulate.compile.stabling import STABLING_S
from metroloop._validate.checks.bounds import Omission, Scope, conclude, other_days
from metroloop._validate.checks.evidence import Evidence
from metroloop._validate.checks.findings import Check, Occurrence, Violation

_NO_DEPOT = (
    "A train that starts its day, ends it or waits over 30 minutes needs a depot. Add its run to "
    "or from one as a trip with empty_run, or give the station depot_trains."
)


class _Move(NamedTuple):
    """A train goes into a depot (+1) or comes out (-1). `overnight` if it has no trip beyond."""

    time_s: float
    change: int
    call: int
    overnight: bool


def check_depot(evidence: Evidence) -> Check:
    calls, network = evidence.calls, evidence.scenario.network
    rooms = np.array([station.depot_trains or 0 for station in network.stations])
    declared = np.array([station.depot_trains is not None for station in network.stations])
    systems = np.array(network.systems)
    equipped = np.isin(
        systems, systems[[declared[network.station_of(p)] for p in network.platforms]]
    )
    no_depots = ~equipped[calls.platform]
    beyond = np.isin(calls.station, [network.index(name) for name in evidence.open_ends])
    unplaced = np.zeros(len(calls), dtype=bool)
    faults: list[Violation] = []
    margins: list[tuple[float, str | None]] = []
    if calls.periodic:
        faults, margins = _for_the_night(evidence, int(rooms.sum()), judged=not no_depots.any())
    else:
        for station, moves in _moves(evidence, rooms, ~(no_depots | beyond), unplaced).items():
            if not rooms[station]:
                faults.append(_without_depot(evidence, moves))
                continue
            found, margin = _stock(evidence, network.names[station], moves, int(rooms[station]))
            faults += found
            margins.append((margin, network.names[station]))
    omissions = [
        Omission(no_depots, "Some routes reach no depot. Give one of their stations depot_trains."),
        Omission(
            beyond,
            "Trains run on beyond the line, to depots that it may lack. Import the whole route.",
        ),
        Omission(
            unplaced,
            f"After trip {calls.trip_name(int(unplaced.argmax()))}, a train moves to another "
            "station and is stabled, and the timetable does not say where. "
            "Add that run as a trip with empty_run.",
        ),
        other_days(evidence),
        Omission(
            calls.periodic and evidence.graph.circulation.fleet is None,
            "More trains leave a station than come back, so no fleet is known. Add the trips back.",
        ),
    ]
    notes = [_NO_DEPOT] if any(fault.kind == "no_depot" for fault in faults) else []
    if calls.periodic:
        notes.append("A periodic service has no first or last train: only the room is judged.")
    scope = Scope("trip ends", calls.first | calls.last, omissions)
    check = conclude(evidence, "trains", [], scope=scope, violations=faults, notes=notes)
    if not margins or check.status == "skipped" or (faults and min(margins)[0] >= 0):
        return check
    return replace(check, margin=min(margins)[0], tightest=min(margins)[1])


def _moves(
    evidence: Evidence, rooms: np.ndarray, judged: Flags, unplaced: Flags
) -> dict[int, list[_Move]]:
    """By station, in order of time. The last calls of trains that rest elsewhere are `unplaced`."""
    calls, links = evidence.calls, evidence.graph.circulation.handed_over
    moves = defaultdict[int, list[_Move]](list)

    def add(station: int, call: int, *, overnight: bool) -> None:
        if judged[call]:
            change, times_s = (1, calls.departure_s) if calls.last[call] else (-1, calls.arrival_s)
            moves[int(station)].append(_Move(float(times_s[call]), change, call, overnight))

    linked = {call for link in links for call in (link.end, link.start)}
    for call in set(np.flatnonzero(calls.first | calls.last).tolist()) - linked:
        add(calls.station[call], call, overnight=True)
    for link in links:
        places = set(calls.station[[link.end, link.start]].tolist())
        if link.planned_s - (link.needs_s if len(places) > 1 else 0) <= STABLING_S:
            continue
        if len(places) > 1:
            places = {station for station in places if rooms[station]}
        if len(places) == 1 and judged[link.end] and judged[link.start]:
            for call in (link.end, link.start):
                add(min(places), call, overnight=False)
        else:
            unplaced[link.end] = True
    return {station: sorted(moves[station]) for station in sorted(moves)}


def _occurrence(evidence: Evidence, move: _Move, value: float) -> Occurrence:
    return Occurrence(move.call, evidence.calls.trip_name(move.call), move.time_s, value)


def _without_depot(evidence: Evidence, moves: list[_Move]) -> Violation:
    moves = [move for move in moves if move.overnight or move.change > 0]
    each, first = tuple(_occurrence(evidence, move, 1) for move in moves), moves[0]
    what = "ends its day" if first.overnight else "waits over 30 minutes"
    says = f"its train {'starts its day' if first.change < 0 else what} here, with no depot"
    fault = each[0].as_violation("no_depot", evidence.station(first.call), limit=0, message=says)
    return replace(fault, occurrences=each)


def _stock(
    evidence: Evidence, place: str, moves: list[_Move], room: int
) -> tuple[Iterator[Violation], int]:
    """A depot's faults, and its least free room."""
    at_dawn = sum(move.overnight and move.change < 0 for move in moves)
    stock = at_dawn + np.cumsum([0, *(move.change for move in moves)])
    most, at_night = int(stock.max()), int(stock[-1])

    def faults() -> Iterator[Violation]:
        if most > room:
            fullest = int(stock.argmax())
            when = "with this one" if fullest else "at the start of the day"
            says = f"the depot holds {counted(most, 'train')} {when}, and has room for {room}"
            worst = _occurrence(evidence, moves[max(0, fullest - 1)], most)
            yield worst.as_violation("over_room", place, limit=room, message=says)
        if at_night != at_dawn:
            says = f"the depot starts the day with {counted(at_dawn, 'train')}, and ends it with "
            last = _occurrence(evidence, moves[-1], at_night)
            yield last.as_violation("unbalanced", place, limit=at_dawn, message=f"{says}{at_night}")

    return faults(), room - most


def _for_the_night(
    evidence: Evidence, room: int, *, judged: bool
) -> tuple[list[Violation], list[tuple[float, str | None]]]:
    fleet = evidence.graph.circulation.fleet
    if fleet is None or not judged:
        return [], []
    fault = Violation(
        kind="over_room",
        place="The depots",
        trip=None,
        time_s=evidence.scenario.period.end_s,
        value=fleet,
        limit=room,
        message=f"{counted(fleet, 'train')} need room for the night, and the depots hold {room}",
    )
    return [fault] if fleet > room else [], [(room - fleet, None)]
