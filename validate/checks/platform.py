"""A platform holds one train, and trains keep their order."""

from collections.abc import Iterator

import numpy as np

from simulate.calls import NONE, Ints
from simulate.tracks import SAME_MOMENT_S
from validate.checks.bounds import Bound, conclude
from validate.checks.overtaking import overtaking
from validate.evidence import Evidence
from validate.findings import Check, Occurrence, Violation

_BOOKED = "is booked on the same platform as the train ahead, and "


def check_platform(evidence: Evidence) -> Check:
    calls = evidence.calls
    followers, leaders = evidence.departures
    bounds = [
        _separation(evidence, "occupied", evidence.schedule.stands_after, ""),
        _separation(evidence, "double_booked", _booked_after(evidence), _BOOKED),
        # This holds whatever the rules, so no tolerance can excuse it.
        Bound(
            kind="same_moment",
            calls=followers,
            other=leaders,
            value=calls.departure_s[followers] - calls.departure_s[leaders],
            at_least=SAME_MOMENT_S,
            place=evidence.platform,
            says=f"leaves {'in the same minute' if calls.rounding_s else 'at the same moment'} "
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
    return conclude(
        evidence,
        "s",
        bounds,
        violations=list(_deadlock(evidence)),
        unjudged=[hidden] if evidence.padded.any() else [],
        if_nothing="No platform has two trains. Add trips.",
    )


def _separation(evidence: Evidence, kind: str, before: Ints, lead: str) -> Bound:
    """From the departure of the call `before` each call to that call's arrival."""
    calls, rules = evidence.calls, evidence.rules
    entering, ahead = evidence.schedule.came_in[before != NONE], before[before != NONE]
    says = (
        "arrives {value} s after trip {other} leaves, and needs {limit} s"
        if rules.separation_s
        else "arrives while trip {other} is still at the platform (a gap of {value} s)"
    )
    return Bound(
        kind=kind,
        calls=entering,
        other=ahead,
        value=calls.arrival_s[entering] - calls.departure_s[ahead],
        at_least=rules.separation_s,
        place=evidence.platform,
        says=lead + says,
        on_arrival=True,
        tolerance=rules.tolerance_s,
        doubt=calls.rounding_s,
    )


def _booked_after(evidence: Evidence) -> Ints:
    """Where there is a choice of platform, the call booked on the same one just before."""
    calls, line = evidence.calls, evidence.scenario.line
    booked = np.array([name for trip in calls.trips for name in trip.bookings])
    choice = np.array([station.platforms > 1 for station in line.stations])[calls.station]
    tracks = np.unique(booked, return_inverse=True)[1] * len(line.platforms) + calls.platform
    tracks[~choice | (booked == "") | (evidence.schedule.track == NONE)] = NONE
    return calls.before(tracks, calls.arrival_s, calls.departure_s)


def _deadlock(evidence: Evidence) -> Iterator[Violation]:
    if not len(evidence.stuck):
        return
    calls, call = evidence.calls, int(evidence.stuck[0])
    trips = len(np.unique(calls.trip[evidence.stuck]))
    first = Occurrence(call, calls.trip_name(call), float(calls.departure_s[call]), trips)
    yield Violation(
        kind="deadlock",
        place=evidence.platform(call),
        trip=first.trip,
        time_s=first.time_s,
        value=trips,
        limit=0,
        message=f"trains wait for each other for ever, and {trips:,} trips never finish",
        knock_on=True,
        occurrences=(first,),
    )
