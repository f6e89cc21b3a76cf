"""Every passenger has a train, and room on the first one that goes their way."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scenarios.clock import format_clock
from simulate.calls import Floats
from simulate.flow import last_chances_s
from validate.checks.bounds import Bound, conclude
from validate.evidence import Evidence
from validate.findings import Check, Occurrence, Violation, figure

# Counts by the hour always put a few passengers after the last train. More than this is a fault.
STRANDED_SHARE = 0.01
STEADY_S = 6 * 3600  # no real demand keeps one rate for longer


def check_capacity(evidence: Evidence) -> Check:
    scenario = evidence.scenario
    if scenario.demand is None:
        return Check(status="skipped", unit="passengers", notes=("Add demand and train.capacity.",))
    runs = np.flatnonzero(~evidence.calls.last)
    load = Bound(
        kind="overload",
        calls=runs,
        value=evidence.written["aboard"][runs],
        at_most=scenario.train.capacity,
        place=evidence.section,
        says="{value} passengers want a train that holds {limit}",
        tolerance=1e-6,
        among=evidence.loaded,
    )
    nobody = scenario.demand.total > 0 and not evidence.day.flow.rates.any()
    return conclude(
        evidence,
        "passengers",
        [load],
        violations=list(_without_a_train(evidence)),
        unjudged=["No demand falls within the period. Mend [period]."] if nobody else [],
        notes=[] if evidence.calls.periodic else list(_hours_of_demand(evidence)),
        if_nothing="Add train.capacity.",
    )


def _hours_of_demand(evidence: Evidence) -> Iterator[str]:
    """Demand that does not follow the day's hours can mislead either way."""
    calls, flow = evidence.calls, evidence.day.flow
    start_s, end_s, opens_s = flow.edges_s[1], flow.edges_s[-2], calls.departure_s.min()
    before = calls.arrival_s[calls.ends] < start_s - 3600
    if np.any(before | (calls.departure_s[calls.starts] > end_s + 3600)):
        yield (
            f"Demand covers only {format_clock(start_s)} to {format_clock(end_s)}. "
            "Trains at other times are taken as empty."
        )
    if flow.edges_s[2] == end_s > start_s + STEADY_S:
        yield (
            f"Demand is spread evenly from {format_clock(start_s)} to {format_clock(end_s)}, so it "
            "has no peak. Give it time slices, or import it with --shape."
        )
    if (early := flow.passengers(-np.inf, opens_s - 3600).sum()) >= 0.5:
        yield (
            f"{early:,.0f} passengers come over an hour before the first train, "
            f"at {format_clock(opens_s, 0)}, and are taken to wait for it."
        )


def stranded(evidence: Evidence, grace_s: Floats | float = 0.0) -> Floats:
    """By platform, the passengers who come after the last train that could take them."""
    flow, line, period = evidence.day.flow, evidence.scenario.line, evidence.scenario.period
    after_s = last_chances_s(evidence.schedule) + np.reshape(grace_s, (-1, 1))
    until_s = np.inf
    if evidence.calls.periodic:
        after_s, until_s = np.where(after_s > -np.inf, period.end_s, period.start_s), period.end_s
    count = len(line.stations)
    up, down = (
        flow.passengers(after_s[:count], until_s),
        flow.passengers(after_s[: count - 1 : -1], until_s),
    )
    return np.sum(np.concatenate((up, down[::-1])) * flow.wanted, axis=1)


def _without_a_train(evidence: Evidence) -> Iterator[Violation]:
    calls, line = evidence.calls, evidence.scenario.line
    followers, leaders = evidence.departures
    usual_gap_s = np.zeros(len(line.platforms))
    gaps_s = calls.departure_s[followers] - calls.departure_s[leaders]
    for platform in np.unique(calls.platform[followers]):
        usual_gap_s[platform] = np.median(gaps_s[calls.platform[followers] == platform])
    never = stranded(evidence, 1e12)
    too_late = stranded(evidence, usual_gap_s) - never
    if too_late.sum() <= STRANDED_SHARE * evidence.day.flow.passengers(-1e12, 1e12).sum():
        too_late[:] = 0
    chances_s = last_chances_s(evidence.schedule).max(axis=1)
    for kind, counts, says in (
        ("no_train", never, "have no train that calls at their destination"),
        ("after_last_train", too_late, "come after the last train to their destination"),
    ):
        for platform in np.flatnonzero(counts > 1e-6).tolist():
            yield Violation(
                kind=kind,
                place=line.platform_name(platform),
                trip=None,
                time_s=evidence.scenario.period.start_s if counts is never else chances_s[platform],
                value=float(counts[platform]),
                limit=0,
                message=f"{figure(counts[platform])} passengers {says}",
            )


def with_late_trains(evidence: Evidence, check: Check, *, explained: bool) -> Check:
    """A pass as written, in the light of any passengers whom late trains leave behind.

    If another check has failed, they are its knock-on effect. If none has, the lateness comes from
    misses within the tolerance, and this check must fail or nothing would.
    """
    calls, left_behind = evidence.calls, evidence.total("left_behind")
    if check.status != "pass" or not left_behind >= 0.5:
        return check
    message = f"late trains fill up and leave {left_behind:,.0f} behind"
    if explained:
        return replace(check, notes=(f"Trains on time have room, but {message}.", *check.notes))
    refused = evidence.replayed["refused"] * calls.measured
    call, capacity = int(refused.argmax()), evidence.schedule.capacity
    worst = Occurrence(
        call, calls.trip_name(call), float(calls.departure_s[call]), capacity + refused[call]
    )
    violation = Violation(
        kind="left_behind",
        place=evidence.section(call),
        trip=worst.trip,
        time_s=worst.time_s,
        value=worst.value,
        limit=capacity,
        message=message,
        knock_on=True,
        occurrences=(worst,),
    )
    return replace(
        check,
        status="fail",
        margin=-float(refused[call]),
        tightest=violation.place,
        violations=(violation,),
    )
