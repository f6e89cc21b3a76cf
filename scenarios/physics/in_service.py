"""The running times of the timetable in service, which computed profiles should cover."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from scenarios.line import Line
from scenarios.physics.driving import Driving
from scenarios.scenario import Scenario
from scenarios.timetable import Timetable

TOP_SPEEDS_KMH = range(90, 161, 10)


class Span(NamedTuple):
    """A section's running times in service."""

    fastest_s: float = math.inf
    slowest_s: float = 0.0


def spans(line: Line, timetable: Timetable | None) -> list[Span]:
    found = [Span()] * len(line.sections)
    trips = timetable.trips if timetable else ()
    minutes = all(time_s % 60 == 0 for trip in trips for call in trip.calls for time_s in call[1:])
    for trip in trips:
        for (here, there), ends in zip(
            pairwise(trip.calls), pairwise(trip.platforms(line)), strict=True
        ):
            section, *passed = line.sections_between(*ends)
            if passed:
                continue
            run_s = there.arrival_s - here.departure_s
            # With no dwell stated, the time holds the dwell too, and no train runs that slowly.
            stated = here.departure_s > here.arrival_s and there.departure_s > there.arrival_s
            rounding_s = 60 if minutes and not stated else 0
            found[section] = Span(
                min(found[section].fastest_s, run_s + rounding_s),
                max(found[section].slowest_s, run_s if stated else 0.0),
            )
    return found


def too_quick(scenario: Scenario, service: list[Span]) -> list[int]:
    """The sections that the timetable runs faster than the train can."""
    driving = Driving(scenario)
    return [
        section
        for section, span in enumerate(service)
        if span.fastest_s < math.ceil(driving.fastest(section).run_s)
    ]


def fast_enough(scenario: Scenario, service: list[Span]) -> Scenario:
    """Raise an assumed top speed to the lowest that keeps the timetable, if any does."""
    physics = scenario.physics
    if physics is None or physics.top_speed_kmh or not too_quick(scenario, service):
        return scenario
    for top_kmh in TOP_SPEEDS_KMH:
        faster = replace(scenario, physics=physics.model_copy(update={"top_speed_kmh": top_kmh}))
        if not too_quick(faster, service):
            note = f"The top speed is assumed to be {top_kmh} km/h, which the timetable needs."
            return replace(faster, notes=(*scenario.notes, note))
    return scenario
