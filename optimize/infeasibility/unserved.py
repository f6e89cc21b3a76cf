"""Sections that have no profile left to choose, whatever the headway."""

import math
from collections.abc import Iterator

from optimize.infeasibility.changes import Change, Changes, merged
from optimize.problem import Problem
from scenarios.line import Section

_MOST_NAMED = 3


def unserved_cause(problem: Problem) -> str:
    causes = list(_causes(problem))
    if (more := len(causes) - _MOST_NAMED) > 0:
        causes[_MOST_NAMED:] = [f"and likewise {more} more"]
    return "; ".join(causes)


def ways_to_serve(problem: Problem) -> list[Changes]:
    """A length may be misprinted, or else the speed limits are too tight."""
    lengths, faster, slower = [], [], []
    for index, section in enumerate(problem.scenario.line.sections):
        if problem.legal_profiles[index]:
            continue
        run_s, kmh, limit_kmh = _nearest_miss(problem, section)
        if kmh > limit_kmh:
            lengths.append(Change("length_m", _down(limit_kmh * run_s / 3.6), index))
            faster.append(Change("rules.speed_max_kmh", math.ceil(kmh)))
        else:
            lengths.append(Change("length_m", math.ceil(limit_kmh * run_s / 3.6), index))
            slower.append(Change("rules.speed_min_kmh", math.floor(kmh)))
    limits = merged(sorted(faster) + sorted(slower, reverse=True))
    # Many sections at fault point to the limit, and not to a slip in one row.
    return [limits] if len(lengths) > _MOST_NAMED else [tuple(lengths), limits]


def _causes(problem: Problem) -> Iterator[str]:
    for index, section in enumerate(problem.scenario.line.sections):
        if not problem.legal_profiles[index]:
            run_s, kmh, limit_kmh = _nearest_miss(problem, section)
            side = "over the limit" if kmh > limit_kmh else "under the minimum"
            yield (
                f"no profile can serve {section}: {section.length_m:,.10g} m in {run_s:g} s is "
                f"{kmh:.1f} km/h, {side} of {limit_kmh:g} km/h"
            )


def _nearest_miss(problem: Problem, section: Section) -> tuple[float, float, float]:
    """The running time and speed of the profile nearest to a speed limit, and that limit."""
    slowest, fastest = problem.rules.speed_min_kmh or 0.0, problem.rules.speed_max_kmh or math.inf
    speeds = {p.run_s: 3.6 * (section.length_m or 0) / p.run_s for p in section.profiles}
    misses = [(run_s, kmh, min(max(kmh, slowest), fastest)) for run_s, kmh in speeds.items()]
    return min(misses, key=lambda miss: abs(miss[1] - miss[2]))


def _down(length_m: float) -> float:
    return math.floor(length_m) or length_m
