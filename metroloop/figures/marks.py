"""Violations as numbered marks on a time-distance diagram."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from metroloop.figures.paths import Paths
from metroloop.figures.sheet import Key
from metroloop.figures.style import FAULT
from simulate.calls import Floats
from validate.findings import Violation
from validate.verdict import Verdict

VIOLATION = Key("Violation", FAULT, "cross", 7.5)
_MOST_BADGES = 60
_BADGE_IN = 0.23
_OFFSETS_IN = 0.17 * np.array([(-1, 1), (1, 1), (1, -1), (-1, -1), (1.8, 0), (-1.8, 0)])


class Mark(NamedTuple):
    number: int
    violation: Violation
    worst: Floats  # time and height
    points: Floats  # a row for each occurrence


def numbered(verdict: Verdict) -> list[tuple[int, str, Violation]]:
    """Violations by check and kind, causes first, with the numbers that the diagram gives them."""
    groups: dict[tuple[bool, str, str], list[Violation]] = {}
    for check, violation in verdict.violations:
        groups.setdefault((violation.knock_on, check, violation.kind), []).append(violation)
    flat = [(check, violation) for (_, check, _), group in groups.items() for violation in group]
    return [(number, *pair) for number, pair in enumerate(flat, 1)]


def place_marks(verdict: Verdict, planned: Paths, span_s: tuple[float, float]) -> Iterator[Mark]:
    """Every violation that has a place. A wrong total, such as the energy, has none."""
    for number, _, violation in numbered(verdict):
        if not len(points := _points(verdict, planned, violation)):
            continue
        worst = np.argmin([abs(o.time_s - violation.time_s) for o in violation.occurrences] or [0])
        if verdict.timetable.periodic:
            # The span is a whole number of repeats, so what lies outside it has a twin inside.
            points[:, 0] = span_s[0] + (points[:, 0] - span_s[0]) % (span_s[1] - span_s[0])
        points[:, 0] = points[:, 0].clip(*span_s)
        yield Mark(number, violation, points[worst], points)


def draw_marks(axes: Axes, marks: Sequence[Mark], size: float) -> None:
    """A cross for each occurrence, and beside the worst its number, wherever there is room."""
    if not marks:
        return
    crosses = np.concatenate([mark.points for mark in marks])
    start_s, end_s = axes.get_xlim()
    crosses = crosses[(crosses[:, 0] >= start_s) & (crosses[:, 0] <= end_s)]
    axes.plot(*crosses.T, zorder=5, clip_on=False, **VIOLATION._replace(size=size).style)
    to_inches = axes.transData + axes.figure.dpi_scale_trans.inverted()
    frame = axes.bbox.transformed(axes.figure.dpi_scale_trans.inverted())
    inside, crossed = frame.padded(-_BADGE_IN / 2), to_inches.transform(crosses)
    taken = np.empty((0, 2))
    for mark in marks[:_MOST_BADGES]:
        spot = to_inches.transform(mark.worst)
        free = [
            place
            for place in spot + _OFFSETS_IN
            if inside.contains(*place) and _clearance(place, taken) >= _BADGE_IN
        ]
        if free and frame.padded(0.01).contains(*spot):
            place = max(free, key=lambda place: min(_clearance(place, crossed), 0.8 * _BADGE_IN))
            taken = np.vstack((taken, place))
            _badge(axes, mark, place - spot)


def _clearance(place: Floats, others: Floats) -> float:
    return float(np.hypot(*(others - place).T).min(initial=np.inf))


def _badge(axes: Axes, mark: Mark, offset_in: Floats) -> None:
    axes.annotate(
        str(mark.number),
        tuple(mark.worst),
        (72 * offset_in[0], 72 * offset_in[1]),
        textcoords="offset points",
        ha="center",
        va="center_baseline",
        size=8,
        weight="bold",
        color="white",
        zorder=6,
        bbox={"boxstyle": "circle,pad=0.25", "facecolor": FAULT, "edgecolor": "white", "lw": 0.8},
        arrowprops={"arrowstyle": "-", "color": FAULT, "lw": 0.9, "shrinkA": 0},
    )


def _points(verdict: Verdict, planned: Paths, violation: Violation) -> Floats:
    evidence, line, (here, there) = verdict._evidence, verdict.scenario.line, planned.ends
    if not violation.occurrences:
        stations = {line.platform_name(p): line.station_of(p) for p in line.platforms}
        stations |= {name: index for index, name in enumerate(line.names)}
        if violation.place not in stations:
            return np.empty((0, 2))
        return np.array([(violation.time_s, planned.stations.heights[stations[violation.place]])])
    calls = np.array([occurrence.call for occurrence in violation.occurrences])
    if not evidence.calls.last[calls[0]] and violation.place == evidence.section(calls[0]):
        midway_s = (planned.departure_s[calls] + planned.arrival_s[calls + 1]) / 2
        return np.column_stack((midway_s, (here + there)[calls] / 2 % planned.stations.heights[-1]))
    times_s = [occurrence.time_s for occurrence in violation.occurrences]
    return np.column_stack((times_s, planned.levels[calls]))
