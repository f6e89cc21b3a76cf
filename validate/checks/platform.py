"""A platform holds one train, and trains keep their order."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from metroloop._scenarios.phrases import some_of
from metroloop._simulate.compile.calls import NONE, Ints
from metroloop._simulate.compile.tracks import SAME_MOMENT_S, unwritten_dwell_s
from metroloop._simulate.compile.waits import find_deadlock, make_waits
from metroloop._validate.checks.bounds import (
    Bound,
    Omission,
    Scope,
    conclude,
    missing_trains,
    unknown_layout,
)
from metroloop._validate.checks.evidence import Evidence
from metroloop._validate.checks.findings import Check, Occurrence, Violation
from metroloop._validate.checks.overtaking import overtaking

_FULL = "finds every terminal track taken"
_HANDED_OVER = f"{_FULL}, as trains must wait there between duties: it "
_BOOKED = "is booked on the same platform as the train ahead, and "


def check_platform(evidence: Evidence) -> Check:
    calls = evidence.calls
    followers, leaders = evidence.departures
    rounded, graph = calls.rounding_s.all(), evidence.graph
    terminal = np.where(graph.terminal, graph.stands_after, NONE)
    bounds = [
        _separation(evidence, "occupied", np.where(graph.terminal, NONE, graph.stands_after), ""),
        _separation(evidence, "terminal_full", terminal, f"{_FULL}: it "),
        _separation(evidence, "terminal_full", graph.stands_after_handover, _HANDED_OVER),
        _separation(evidence, "double_booked", _booked_after(evidence), _BOOKED),
        # This holds whatever the rules, so no tolerance can excuse it.
        Bound(
            kind="same_moment",
            calls=followers,
            other=leaders,
            value=evidence.headways_s,
            at_least=np.where(evidence.layout_unknown[followers], np.nan, SAME_MOMENT_S),
            place=evidence.platform,
            says=f"leaves {'in the same minute' if rounded else 'at the same moment'} "
            "as trip {other}",
            tolerance=0,
            gives_margin=False,
        ),
        overtaking(evidence),
    ]
    hidden = (
        "Where arrival equals departure, only the order of trains can be judged, "
        "not how long each holds the platform. Give both times."
    )
    omissions = [
        Omission(evidence.padded, hidden),
        Omission(np.bincount(calls.platform).max() < 2, "No platform has two trains. Add trips."),
        *missing_trains(evidence),
        unknown_layout(evidence, evidence.layout_unknown),
    ]
    check = conclude(
        evidence,
        "s",
        bounds,
        scope=Scope("stops", np.ones(len(calls), dtype=bool), omissions),
        violations=list(_deadlock(evidence)),
    )
    return replace(check, notes=(*_assumed_layout(evidence, check), *check.notes))


def _assumed_layout(evidence: Evidence, check: Check) -> Iterator[str]:
    """The stations at which a second platform would explain a fault."""
    calls, line = evidence.calls, evidence.scenario.line
    stations = []
    for fault in check.violations:
        for call, *_ in fault.occurrences if fault.kind in ("occupied", "overtaking") else ():
            if fault.kind == "occupied":
                stations.append(line.stations[calls.station[call]])
                continue
            passed = calls.sections(call - 1)
            # A station within the run is the likeliest place to pass, and else the one it left.
            for index in passed[1:] or passed:
                stations.append(line.stations[line.index(line.sections[index].origin)])
    if names := list(dict.fromkeys(s.name for s in stations if s.platforms == 1)):
        yield (
            f"This assumes one platform each way at {some_of(names)}. If trains can stand side by "
            "side or pass there, set platforms to 2 in the stations table."
        )


def _separation(evidence: Evidence, kind: str, before: Ints, lead: str) -> Bound:
    """From the departure of the call `before` each call to that call's arrival."""
    calls, rules, rounding_s = evidence.calls, evidence.rules, evidence.calls.rounding_s
    entering, ahead = evidence.graph.came_in[before != NONE], before[before != NONE]
    unwritten_s = unwritten_dwell_s(evidence.scenario, calls, evidence.graph.terminal)
    unwritten_s[evidence.padded] = 0
    dwells_s = (unwritten_s * calls.first)[entering] + (unwritten_s * calls.last)[ahead]
    # A terminal track is where a train spends its layover.
    arrival_s = np.where(evidence.graph.terminal, calls.written_arrival_s, calls.arrival_s)
    departure_s = np.where(evidence.graph.terminal, calls.written_departure_s, calls.departure_s)
    says = (
        "arrives {value} s after trip {other} leaves, and needs {limit} s"
        if rules.separation_s or dwells_s.any()
        else "arrives while trip {other} is still at the platform (a gap of {value} s)"
    )
    if dwells_s.any():
        says += ", with the least dwell at a trip's end that states none"
    return Bound(
        kind=kind,
        calls=entering,
        other=ahead,
        value=arrival_s[entering] - departure_s[ahead],
        at_least=rules.separation_s + dwells_s,
        place=lambda k: evidence.station(k) if evidence.graph.terminal[k] else evidence.platform(k),
        says=lead + says,
        on_arrival=True,
        tolerance=rules.tolerance_s,
        doubt=np.maximum(rounding_s[entering], rounding_s[ahead]),
    )


def _booked_after(evidence: Evidence) -> Ints:
    """Where there is a choice of platform, the call that leaves the booked one just before."""
    calls, graph, network = evidence.calls, evidence.graph, evidence.scenario.network
    booked = np.array([name for trip in calls.trips for name in trip.bookings])
    choice = np.array([station.platforms > 1 for station in network.stations])[calls.station]
    side = np.where(graph.terminal, np.array(network.systems)[calls.platform], calls.platform)
    # Only a train's name shows that it is the same train that leaves a terminal track again.
    named = np.array([trip.train is not None for trip in calls.trips])[calls.trip]
    ends = np.flatnonzero(graph.freed_by != np.arange(len(calls)))
    starts = graph.freed_by[ends]
    stays = named[ends] & ((booked[ends] == booked[starts]) | (booked[starts] == ""))
    freed_by, holds = np.arange(len(calls)), (choice | graph.terminal) & (graph.track != NONE)
    freed_by[ends[stays]], holds[starts[~stays]] = starts[stays], True

    places = [np.unique(booked, return_inverse=True)[1], calls.station, side, graph.terminal]
    tracks = np.full(len(calls), NONE)
    holds &= booked != ""
    tracks[holds] = np.unique(np.array(places)[:, holds], axis=1, return_inverse=True)[1].ravel()
    arrival_s = np.where(graph.terminal, calls.written_arrival_s, calls.arrival_s)
    before = np.append(freed_by, NONE)[calls.before(tracks, arrival_s, calls.departure_s[freed_by])]
    # With no names, a trip that starts on a track may take the train that has just ended there.
    takes_over = graph.terminal & calls.first & calls.last[before] & ~(named & named[before])
    return np.where(takes_over | (graph.terminal & (before == graph.came_from)), NONE, before)


def _deadlock(evidence: Evidence) -> Iterator[Violation]:
    if not len(evidence.stuck):
        return
    calls, call = evidence.calls, int(evidence.stuck[0])
    trips = len(np.unique(calls.trip[evidence.stuck]))
    first = Occurrence(call, calls.trip_name(call), float(calls.departure_s[call]), trips)
    cycle = find_deadlock(evidence.graph, make_waits(evidence.graph))
    names = dict.fromkeys(calls.trip_name(event // 2) for event in sorted(cycle))
    message = (
        f"the trains of trips {some_of(list(names), 6)} wait for each other for ever, "
        f"and {trips:,} trips never finish"
    )
    yield first.as_violation(
        "deadlock", evidence.platform(call), limit=0, message=message, knock_on=True
    )
