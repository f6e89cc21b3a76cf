"""The empty runs that a draft could add: between its trips, before them and after them."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from metroloop._optimize.day.draft import Slot
from metroloop._optimize.day.workings import Workings

_MOST_IN_A_GAP = 3
_SQUEEZE = 0.3  # the share of a least headway that the timing may have to find for an empty run


def with_empty_runs(workings: Workings) -> Workings:
    """With every empty run that fits. Those that leave at one time exclude each other."""
    problem, slots, leaves_s, rungs = workings.trips.problem, [], [], []
    service = (
        problem.stops_of(s.way, (s.first, s.last)) for s in workings.trips.slots if not s.empty
    )
    between = problem.empty_reaches(service)
    for way in (0, 1):
        reaches = [problem.stops_of(way, reach) for reach in between]
        for time_s, line_s, rung in _free_paths(workings, way):
            for first, last in reaches:
                slots.append(Slot(way, time_s, first, last, empty=True))
                leaves_s.append(line_s[first])
                rungs.append(rung)
    if not slots:
        return workings
    return workings.joined(Workings.leaving(problem, slots, np.array(leaves_s), np.array(rungs)))


def _free_paths(workings: Workings, way: int) -> Iterator[tuple[float, np.ndarray, int]]:
    """For each: its place in the order of trips, its departure from every stop, and its pace.

    Outside the hours of service, the paths go on at the first and the last headway.
    """
    trips, problem = workings.trips, workings.trips.problem
    own = trips.of_way[way]
    lines_s = np.column_stack(([trips.slots[k].time_s for k in own], workings.lines_s[own]))
    through_s = lines_s[trips.through[own], 0]
    lead_s = 2 * (np.ptp(lines_s[0, 1:]) + problem.turnback_s + problem.headway_max_s)
    before_s, after_s = (
        headway_s * np.arange(1, math.ceil(lead_s / headway_s) + 1)[:, None]
        for headway_s in np.diff(through_s)[[0, -1]].clip(problem.spacing_s)
    )
    lines_s = np.concatenate((lines_s[0] - before_s[::-1], lines_s, lines_s[-1] + after_s))
    rungs = np.pad(workings.rung[own], (len(before_s), len(after_s)), "edge").tolist()
    for number, (ahead_s, behind_s) in enumerate(pairwise(lines_s), -len(before_s)):
        parts = int(np.median(behind_s - ahead_s) / problem.spacing_s + _SQUEEZE)
        parts = min(max(parts, 1), _MOST_IN_A_GAP + 1)
        for part in range(0 <= number < len(own), parts):
            time_s, *line_s = ahead_s + (behind_s - ahead_s) * part / parts
            yield float(time_s), np.array(line_s), rungs[number + len(before_s)]
