"""There are enough trains to work the timetable."""

from collections import Counter

import numpy as np

from validate.evidence import Evidence
from validate.findings import Check, Occurrence, Violation, figure


def check_fleet(evidence: Evidence) -> Check:
    has, needs = evidence.rules.fleet, evidence.schedule.roster.fleet
    if has is None:
        return Check(status="skipped", unit="trains", notes=("Add rules.fleet.",))
    if needs is None:
        return Check(status="fail", unit="trains", violations=(_never_back(evidence, has),))
    if needs > has:
        fault = _shortage(evidence, needs, has)
        return Check(
            status="fail",
            unit="trains",
            margin=has - needs,
            tightest=fault.place,
            violations=(fault,),
        )
    unnamed = any(trip.train is None for trip in evidence.calls.trips)
    # With more names than trains, whether one train can work two duties depends on its turnback.
    if evidence.rules.turnback_s is None and (
        unnamed or len(evidence.schedule.roster.trains) > has
    ):
        remedy = "Add rules.turnback_s" + ", or a train column" * unnamed
        note = f"The fleet needed is at least {needs}. {remedy}."
        return Check(status="skipped", unit="trains", notes=(note,))
    return Check(status="pass", unit="trains", margin=has - needs)


def _shortage(evidence: Evidence, needs: int, has: int) -> Violation:
    """Point to the turnback that costs the extra train, or else to where it comes into service."""
    calls, roster = evidence.calls, evidence.schedule.roster
    message = f"needs {needs} trains and has {has}"
    if squeezed := [link for link in roster.squeezed if calls.measured[link.end]]:
        link = min(
            squeezed, key=lambda k: (round(k.planned_s - k.needs_s, 6), abs(calls.repeat[k.end]))
        )
        call = link.end
        message += (
            f"; with fewer, the turnback here is {figure(link.planned_s)} s "
            f"and needs {figure(link.needs_s)} s"
        )
    else:
        call = calls.in_period(_first_without_a_train(evidence, has))
        message += "; none is free for this trip"
    first = Occurrence(call, calls.trip_name(call), float(calls.departure_s[call]), needs)
    return Violation(
        kind="too_few",
        place=evidence.station(call),
        trip=first.trip,
        time_s=first.time_s,
        value=needs,
        limit=has,
        message=message,
        occurrences=(first,),
    )


def _first_without_a_train(evidence: Evidence, has: int) -> int:
    calls, duties = evidence.calls, evidence.schedule.roster.trains.values()
    out = np.sort([calls.starts[trips[0]] for trips in duties])
    out = out[np.argsort(calls.arrival_s[out], kind="stable")]
    back_s = np.sort([calls.departure_s[calls.ends[trips[-1]]] for trips in duties])
    in_service = np.arange(1, len(out) + 1) - np.searchsorted(back_s, calls.arrival_s[out])
    beyond = np.append(out[in_service > has], calls.starts[calls.under_way > has])
    return int(beyond[calls.arrival_s[beyond].argmin()] if len(beyond) else out[-1])


def _never_back(evidence: Evidence, has: int) -> Violation:
    calls = evidence.calls
    starts = calls.starts[evidence.schedule.came_from[calls.starts] < 0]
    station, _ = Counter(calls.station[starts].tolist()).most_common(1)[0]
    call = calls.in_period(starts[calls.station[starts] == station][-1])
    return Violation(
        kind="never_back",
        place=evidence.station(call),
        trip=calls.trip_name(call),
        time_s=float(calls.departure_s[call]),
        value=None,
        limit=has,
        message="more trains leave here than arrive, so no fleet is enough; add the trips back",
    )
