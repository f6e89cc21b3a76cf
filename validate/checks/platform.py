"""A platform holds one train, and trains keep their order."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement, pairwise

import numpy as np

from simulate.calls import NONE, Ints
from simulate.schedule import SAME_MOMENT_S
from validate.checks.bounds import Bound, conclude
from validate.evidence import Evidence
from validate.findings import Check, Occurrence, Violation


def check_platform(evidence: Evidence) -> Check:
    calls, rules = evidence.calls, evidence.rules
    entering = np.flatnonzero(evidence.schedule.stands_after != NONE)
    ahead = evidence.schedule.stands_after[entering]
    followers, leaders = evidence.departures
    behind, in_front = _arrivals_in_order_of_departure(evidence)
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
        # These two hold whatever the rules, so no tolerance can excuse them.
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
        Bound(
            kind="overtaking",
            calls=behind,
            other=in_front,
            value=calls.arrival_s[behind] - calls.arrival_s[in_front],
            at_least=SAME_MOMENT_S,
            place=evidence.platform,
            says="catches or passes trip {other} on the way here (a gap of {value} s)",
            on_arrival=True,
            tolerance=0,
            doubt=calls.rounding_s,
            gives_margin=False,
        ),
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


def _arrivals_in_order_of_departure(evidence: Evidence) -> tuple[Ints, Ints]:
    """Pairs of arrivals: a train, and the one that left their last common stop before it."""
    calls, line = evidence.calls, evidence.scenario.line
    starts = defaultdict(list)  # of the trips that have each stopping pattern
    for start, end in zip(calls.starts, calls.ends, strict=True):
        starts[tuple(calls.platform[start : end + 1].tolist())].append(start)
    stretches = {
        stretch
        for route, other in combinations_with_replacement(map(tuple, starts), 2)
        for stretch in pairwise(filter(set(other).__contains__, route))
    }
    pairs = [np.empty((2, 0), dtype=int)]
    for origin, destination in sorted(stretches):
        passed = [line.sections[i].origin for i in line.sections_between(origin, destination)[1:]]
        if any(line.stations[line.index(name)].platforms > 1 for name in passed):
            continue
        runs = [
            np.add.outer([stop, route.index(destination, stop + 1)], firsts)
            for route, firsts in starts.items()
            if origin in route and destination in route[(stop := route.index(origin)) + 1 :]
        ]
        leaving, arriving = np.concatenate(runs, axis=1)
        arriving = arriving[np.lexsort((calls.arrival_s[arriving], calls.departure_s[leaving]))]
        pairs.append(np.array([arriving[1:], arriving[:-1]]))
    behind, in_front = np.unique(np.concatenate(pairs, axis=1), axis=1)
    # Where a second train has room to come in, a padded time may well be later than its arrival.
    roomy = np.array([station.platforms > 1 for station in line.stations])[calls.station]
    known = ~(evidence.padded & (roomy | calls.last))[in_front]
    return behind[known], in_front[known]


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
