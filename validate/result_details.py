"""What figures and reports may read of a result, beyond its public attributes.

These are functions, because an attribute of a result is public API and must be kept for ever.
"""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from metroloop._optimize.periodic.outcome import Outcome
    from metroloop._optimize.periodic.problem import Problem
    from metroloop._simulate.compile.calls import Floats
    from metroloop._simulate.compile.event_graph import EventGraph
    from metroloop._validate.calibrate.calibration import Calibration
    from metroloop._validate.calibrate.comparison import FitCheck
    from metroloop._validate.checks.evidence import Evidence
    from metroloop._validate.comparison import Comparison
    from metroloop._validate.design.result import Design
    from metroloop._validate.stress.case_settings import Case
    from metroloop._validate.stress.result import PointResult, Stress
    from metroloop._validate.stress.sweep import SweepPoint
    from metroloop._validate.stress.trial import Trial
    from metroloop._validate.verdict import Verdict


def evidence_of(verdict: Verdict) -> Evidence:
    return verdict._evidence


def trip_routes(graph: EventGraph) -> list[str]:
    """The route of each trip among the calls."""
    return [graph.scenario.network.route_of(trip) for trip in graph.calls.trips]


def route_violations(verdict: Verdict) -> Counter[str]:
    """For each route, the violations that its trains commit."""
    graph = verdict._evidence.graph
    routes = trip_routes(graph)
    return Counter(
        route
        for _, violation in verdict.violations
        for route in {routes[graph.calls.trip[each.call]] for each in violation.occurrences}
    )


def ranked_routes(verdict: Verdict) -> list[str]:
    """Those with most violations first, and then those with most trips."""
    names = [route.name for route in verdict.scenario.network.routes]
    if len(names) == 1:
        return names
    faults, trips = route_violations(verdict), Counter(trip_routes(verdict._evidence.graph))
    return sorted(names, key=lambda name: (-faults[name], -trips[name]))


def verdict_of(result: Verdict | Comparison | Stress) -> Verdict:
    """A comparison's is that of the new timetable."""
    return getattr(result, "new", getattr(result, "verdict", result))  # type: ignore[return-value]


def point_results(stress: Stress) -> tuple[PointResult, ...]:
    return stress._points


def weakest_result(stress: Stress) -> PointResult:
    return stress._weakest


def weakest_trial(stress: Stress) -> Trial:
    return stress._trial


def design_points(design: Design) -> tuple[SweepPoint, ...]:
    return design._points


def compared_travel_s(comparison: Comparison) -> Floats:
    """The old and the new travel times between all stations."""
    return comparison._travel_s


def problem_of(outcome: Outcome) -> Problem:
    return outcome._problem


def time_left_s(outcome: Outcome) -> float:
    """What the search left of its time limit."""
    return outcome._time_left_s


def calibrated_case(calibration: Calibration) -> Case:
    return calibration._fit.case


def fit_checks(calibration: Calibration) -> tuple[FitCheck, FitCheck | None]:
    """The comparison on the days that were fitted, and on those that were not."""
    return calibration._fitted, calibration._held_out
