"""A platform holds one train, and trains keep their order."""

from collections.abc import Iterator

import numpy as np

from simulate.calls import NONE
from simulate.tracks import SAME_MOMENT_S
from validate.checks.bounds import Bound, conclude
from validate.checks.overtaking import overtaking
from validate.evidence import Evidence
from validate.findings import Check, Occurrence, Violation


def check_platform(evidence: Evidence) -> Check:
    calls, rules = evidence.calls, evidence.rules
    follows = evidence.schedule.stands_after != NONE
    entering, ahead = evidence.schedule.came_in[follows], evidence.schedule.stands_after[follows]
    followers, leaders = evidence.departures
    bounds = [
        Bound(
            kind="occupied",
            calls=entering,
            other=ahead,
            value=calls.arrival_s[entering] - calls.departure_s[ahead],
            at_least=rules.separation_s,
            place=evidence.platform,
            says="arrives {value} s after trip {other} leaves, and needs {limit} s"
            if rules.separation_s
            else "arrives while trip {other} is still at the platform (a gap of {value} s)",
            on_arrival=True,
            tolerance=rules.tolerance_s,
            doubt=calls.rounding_s,
        ),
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
