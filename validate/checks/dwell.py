"""Each stop is within its limits, and long enough for its passengers."""

from functools import partial

import numpy as np

from simulate.calls import Calls, Ints
from validate.checks.bounds import Bound, conclude
from validate.evidence import Evidence
from validate.findings import Check


def check_dwell(evidence: Evidence) -> Check:
    scenario, calls = evidence.scenario, evidence.calls
    stops = np.flatnonzero(calls.stated)
    limits_s = np.array([scenario.dwell_limits(p) for p in scenario.line.platforms], dtype=float)
    least_s, most_s = limits_s[calls.platform[stops]].T
    rates = (scenario.train.alight_s_per_passenger, scenario.train.board_s_per_passenger)
    has_doors = scenario.demand is not None and rates != (None, None)
    dwell = partial(
        Bound,
        calls=stops,
        value=(calls.departure_s - calls.arrival_s)[stops],
        place=evidence.platform,
        tolerance=evidence.rules.tolerance_s,
        doubt=calls.rounding_s,
    )
    bounds = [
        dwell(
            kind="too_short", at_least=least_s, says="dwells {value} s, under the {limit} s rule"
        ),
        dwell(kind="too_long", at_most=most_s, says="dwells {value} s, over the {limit} s rule"),
        dwell(
            kind="boarding",
            at_least=evidence.written["door_s"][stops] if has_doors else None,
            says="dwells {value} s, but alighting and boarding take {limit} s",
            among=evidence.loaded,
        ),
    ]
    unjudged, notes = [], []
    if between := np.sum(evidence.padded & ~calls.last & calls.measured):
        unjudged.append(
            f"Arrival equals departure at {between:,} stops, so their dwell cannot be judged. "
            "Give both times."
        )
    elif len(odd := _odd_blank_ends(calls)):
        unjudged.append(
            f"Trip {calls.trip_name(odd[0])} has one time at {evidence.platform(odd[0])}, where "
            "most trips have a dwell, so that may be a fault. Give both times."
        )
    elif not calls.stated.all():
        notes.append("Dwell is not judged at a trip's ends, where it is layover or is not stated.")
    if scenario.demand is None or None in rates:
        notes.append(
            "Time for passengers is not judged in full: that needs demand, "
            "train.alight_s_per_passenger and train.board_s_per_passenger."
        )
    return conclude(
        evidence,
        "s",
        bounds,
        unjudged=unjudged,
        notes=notes,
        if_nothing="Add rules.dwell_min_s and rules.dwell_max_s, or demand and boarding times."
        if len(stops)
        else "Arrival equals departure at every stop. Give both times.",
    )


def _odd_blank_ends(calls: Calls) -> Ints:
    """Ends with no dwell, at a platform where most trips that start or end likewise state one."""
    odd = [
        group[~calls.stated[group]]
        for ends in (calls.first, calls.last)
        for group in calls.by_platform(ends & calls.measured, calls.departure_s)
        if calls.stated[group].mean() > 0.5
    ]
    return np.concatenate([np.empty(0, dtype=int), *odd])
