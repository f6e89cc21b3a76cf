"""No two trains meet on a single track, or cross at a flat junction too close together."""

from collections.abc import Callable, Iterator

import numpy as np

from metroloop._simulate.compile.calls import Flags
from metroloop._simulate.compile.crossings import Crossing, single_tracks
from metroloop._validate.checks.bounds import (
    ROUNDING_ERROR,
    Bound,
    Omission,
    Scope,
    conclude,
    missing_trains,
)
from metroloop._validate.checks.evidence import Evidence
from metroloop._validate.checks.findings import Check


def check_single_track(evidence: Evidence) -> Check:
    says = "enters too soon after trip {other} (a gap of {value} s, and it needs {limit} s)"
    if not evidence.rules.single_track_s:
        says = "enters the single track while trip {other} is on it (a gap of {value} s)"
    sections = set(single_tracks(evidence.scenario.network))
    return _check(evidence, evidence.graph.single_track_as_worked, sections, "opposing", says)


def check_junction(evidence: Evidence) -> Check:
    says = "crosses the path of trip {other} {value} s after it, and needs {limit} s"
    network, junctions = evidence.scenario.network, evidence.scenario.junctions or ()
    sections = {i for junction in junctions for side in network.crossing(junction) for i in side}
    return _check(evidence, evidence.graph.junctions, sections, "crossing", says)


def _check(
    evidence: Evidence, crossings: list[Crossing], sections: set[int], kind: str, says: str
) -> Check:
    calls = evidence.calls
    runs = ~calls.last & np.array([bool(sections & set(run)) for run in calls.runs])[calls.run]
    omissions = [
        Omission(
            _doubtful(evidence, crossings),
            "A train passes without stopping near the time of another, so their order there is "
            "not known. Give it a time at each station where trains could cross.",
        ),
        *missing_trains(evidence),
    ]
    bounds = list(_bounds(evidence, [c for c in crossings if c.exact], kind, says))
    return conclude(evidence, "s", bounds, scope=Scope("runs", runs, omissions))


def _bounds(evidence: Evidence, crossings: list[Crossing], kind: str, says: str) -> Iterator[Bound]:
    calls = evidence.calls
    for place, on_arrival in dict.fromkeys((c.place, c.event % 2 == 0) for c in crossings):
        own = [c for c in crossings if (c.place, c.event % 2 == 0) == (place, on_arrival)]
        events, earlier = np.array([(c.event, c.earlier) for c in own]).T
        yield Bound(
            kind=kind,
            calls=events // 2,
            other=earlier // 2,
            value=calls.event_s[events] - calls.event_s[earlier],
            at_least=np.array([c.gap_s for c in own]),
            place=_always(place),
            says=says,
            on_arrival=on_arrival,
            tolerance=evidence.rules.tolerance_s,
            doubt=np.maximum(calls.rounding_s[events // 2], calls.rounding_s[earlier // 2]),
        )


def _always(place: str) -> Callable[[int], str]:
    return lambda _: place


def _doubtful(evidence: Evidence, crossings: list[Crossing]) -> Flags:
    """The runs that would clash if a train were there for the whole time between its stops."""
    calls, slack_s = evidence.calls, evidence.rules.tolerance_s + ROUNDING_ERROR
    doubtful = np.zeros(len(calls), dtype=bool)
    for _, event, earlier, gap_s, exact in crossings:
        if not exact and calls.event_s[event] - calls.event_s[earlier] < gap_s - slack_s:
            arrives = event % 2 == 0 and not calls.first[event // 2]
            doubtful[event // 2 - arrives] = True
    return doubtful
