"""The demand at which a timetable first fails, under uniform arrivals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulate.calls import Floats
from validate.evidence import Evidence


@dataclass(frozen=True)
class BreakingPoint:
    """For each check that depends on demand, the factor on it beyond which the check fails.

    None means that no demand breaks it, or that the scenario lacks what the check needs.
    """

    capacity: float | None
    capacity_at: str | None
    dwell: float | None
    dwell_at: str | None


def breaking_point(evidence: Evidence) -> BreakingPoint:
    """Until something gives, loads and door times grow in proportion to demand."""
    calls, written = evidence.calls, evidence.written
    capacity = np.where(calls.last, np.nan, evidence.scenario.train.capacity or np.nan)
    dwell_s = (
        calls.departure_s - calls.arrival_s + max(evidence.rules.tolerance_s, calls.rounding_s)
    )
    return BreakingPoint(
        *_first(capacity, written["aboard"] * evidence.loaded, evidence.section),
        *_first(dwell_s, written["door_s"] * evidence.loaded, evidence.platform),
    )


def _first(
    limit: Floats, used: Floats, place: Callable[[int], str]
) -> tuple[float | None, str | None]:
    if not len(loaded := np.flatnonzero((used > 0) & ~np.isnan(limit))):
        return None, None
    factors = (limit[loaded] / used[loaded]).round(9)
    return float(factors.min()), place(loaded[factors.argmin()])
