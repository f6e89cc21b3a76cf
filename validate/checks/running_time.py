"""Each run is one that a train can make, within the speed limits."""

from functools import partial

import numpy as np

from simulate.calls import NONE
from validate.checks.bounds import Bound, conclude
from validate.evidence import Evidence
from validate.findings import Check


def check_running_time(evidence: Evidence) -> Check:
    calls, rules, running = evidence.calls, evidence.rules, evidence.schedule.running
    runs = np.flatnonzero(~calls.last)
    at_1_kmh_s, fastest_s = running.length_m[runs] * 3.6, running.fastest_s[runs]
    padded = evidence.padded[runs] | evidence.padded[runs + 1]
    run = partial(
        Bound,
        calls=runs,
        value=calls.arrival_s[runs + 1] - calls.departure_s[runs],
        place=evidence.section,
        tolerance=rules.tolerance_s,
        doubt=calls.rounding_s,
    )
    bounds = [
        run(
            kind="faster_than_profiles",
            at_least=fastest_s,
            says="runs in {value} s, and the fastest profile takes {limit} s",
        ),
        run(
            kind="too_fast",
            at_least=at_1_kmh_s / (rules.speed_max_kmh or np.nan),
            says="runs in {value} s, and speed_max_kmh allows no less than {limit} s",
        ),
        run(
            kind="too_slow",
            at_most=np.where(padded, np.nan, at_1_kmh_s) / (rules.speed_min_kmh or np.nan),
            says="runs in {value} s, and speed_min_kmh allows no more than {limit} s",
        ),
    ]
    unlimited = np.all([np.isnan(bound.limit) for bound in bounds], axis=0)
    stopping = running.section[runs] != NONE
    unjudged, notes = [], []
    if not unlimited.all():
        if padded.any():
            unjudged.append(
                "Where arrival equals departure, running times include the dwell, "
                "so only those that are too short even so can be found. Give both times."
            )
        if len(bare := runs[unlimited & stopping]):
            unjudged.append(f"Add profiles or a length for {evidence.section(bare[0])}.")
        if len(bare := runs[unlimited & ~stopping]):
            unjudged.append(
                f"Add lengths and rules.speed_max_kmh for {evidence.section(bare[0])}, "
                "which passes stations."
            )
        elif not stopping.all():
            notes.append("Runs that pass stations are held to the speed limits only.")
    return conclude(
        evidence,
        "s",
        bounds,
        unjudged=unjudged,
        notes=notes,
        if_nothing="Add profiles to the sections, or lengths and rules.speed_max_kmh.",
    )
