"""Departures from each platform are neither too close nor too far apart."""

from collections.abc import Iterator
from functools import partial

from scenarios.clock import format_clock
from validate.checks.bounds import Bound, conclude
from validate.evidence import Evidence
from validate.findings import Check, Violation, figure


def check_headway(evidence: Evidence) -> Check:
    rules, departure_s = evidence.rules, evidence.calls.departure_s
    followers, leaders = evidence.departures
    headway = partial(
        Bound,
        calls=followers,
        other=leaders,
        value=departure_s[followers] - departure_s[leaders],
        place=evidence.platform,
        tolerance=rules.tolerance_s,
    )
    bounds = [
        headway(
            kind="too_close",
            at_least=rules.headway_min_s,
            says="leaves {value} s after trip {other}, under the {limit} s rule",
        ),
        headway(
            kind="too_far",
            at_most=rules.headway_max_s,
            says="leaves {value} s after trip {other}, over the {limit} s rule",
        ),
    ]
    return conclude(
        evidence,
        "s",
        bounds,
        violations=list(_platforms_without_trains(evidence)),
        notes=[
            f"The line is taken to close for the night at {format_clock(time_s, 0)}."
            for time_s in evidence.closures_s
        ],
        if_nothing="Add rules.headway_min_s or rules.headway_max_s."
        if len(followers)
        else "No platform has two departures. Add trips.",
    )


def _platforms_without_trains(evidence: Evidence) -> Iterator[Violation]:
    """A platform with no departures has no gap to measure, and yet the longest headway of all."""
    line, calls, most_s = evidence.scenario.line, evidence.calls, evidence.rules.headway_max_s
    if most_s is None:
        return
    served = set(calls.platform[~calls.last].tolist())
    directions = {line.direction_of(platform) for platform in served}
    for platform in line.section_platforms:
        if platform not in served and line.direction_of(platform) in directions:
            yield Violation(
                kind="no_service",
                place=line.platform_name(platform),
                trip=None,
                time_s=evidence.scenario.period.start_s,
                value=None,
                limit=most_s,
                message=f"no train leaves, and one must every {figure(most_s)} s",
            )
