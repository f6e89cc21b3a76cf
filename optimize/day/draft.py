"""From frequencies to whole trips at rough times."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from metroloop._optimize.day.frequencies import Flow, Frequencies
from metroloop._optimize.day.problem import DayProblem
from metroloop._optimize.day.recipe import Recipe
from metroloop._optimize.day.riders import Ints
from metroloop._optimize.periodic.problem import Floats

_LAST_SHARE = 0.6  # a through train follows a short one sooner than that followed its own leader
_FIRST_SHORT = 0.3  # a short trip runs once the flow has this much of it
_NEAR = np.hanning(15)  # the weights of the cells round one


class Slot(NamedTuple):
    """A trip of the draft. Slots sort in the order in which trains follow each other."""

    way: int
    time_s: float  # when it leaves the way's first stop, or would if it came from there
    first: int
    last: int
    empty: bool = False
    round_s: float = 0.0  # the round headway that it keeps behind the through train ahead


def draft_trips(problem: DayProblem, recipe: Recipe, frequencies: Frequencies) -> list[Slot]:
    return sorted(
        slot
        for way, flow in enumerate(frequencies.flows)
        for slot in _slots(problem, way, flow, (flow.early + recipe.phases[way] + 1e-6) % 1)
    )


def _slots(problem: DayProblem, way: int, flow: Flow, early: float) -> Iterator[Slot]:
    (_, through), *others = flow.trips.items()
    shorts = sorted(
        (time_s, problem.stops_of(way, reach))
        for reach, trips in others
        for time_s in _crossings(flow, trips, np.arange(_FIRST_SHORT, trips.sum())).tolist()
    )
    if any(flow.rounded):
        early_s = early * (flow.edges_s[1] - flow.edges_s[0]) / through[0]
        times_s, rounds_s = np.array([*_round_times(flow, through, early_s)]).T
    else:
        count = max(1, math.ceil(early + through.sum() - 1e-4))
        times_s = _crossings(flow, through, np.arange(count + 1) - early)
        rounds_s = np.zeros(count + 1)
    for end, fixed_s in ((0, problem.options.first_train_s), (-1, problem.options.last_train_s)):
        if fixed_s is not None and abs(times_s[end] - fixed_s) > 0.01:
            times_s[end], rounds_s[end or 1] = fixed_s, 0
    cell = np.searchsorted(times_s, [time_s for time_s, _ in shorts]).clip(1, len(times_s) - 1) - 1
    counts = np.bincount(cell, minlength=len(times_s) - 1)
    if shorts and not rounds_s.any():
        times_s = _spaced_for_shorts(flow, times_s, counts)
    for time_s, round_s in zip(times_s.tolist(), rounds_s.tolist(), strict=True):
        yield Slot(way, time_s, 0, problem.stops - 1, round_s=round_s)
    for number, (own, (_, (first, last))) in enumerate(zip(cell, shorts, strict=True)):
        share = (number + 1 - np.searchsorted(cell, own)) / (counts[own] + _LAST_SHARE)
        yield Slot(way, float(times_s[own] + share * np.diff(times_s)[own]), first, last)


def _spaced_for_shorts(flow: Flow, times_s: Floats, counts: Ints) -> Floats:
    """The flow mixes long cells that have a short trip with brief ones that have none."""
    through, *shorts = flow.trips.values()
    bands = np.searchsorted(flow.edges_s[1:-1], (times_s[1:] + times_s[:-1]) / 2)
    mix, numbers = np.sum(shorts, axis=0) / through, np.arange(flow.longest_s.shape[1])
    gaps_s = np.diff(times_s)
    for cell, band in enumerate(bands.tolist()):
        own_s, mean_s = np.interp([counts[cell], mix[band]], numbers, flow.longest_s[band])
        gaps_s[cell] *= own_s / mean_s
    # Only the spacing changes: over some cells, the trips stay where the flow has them.
    drift_s = np.append(0, gaps_s.cumsum()) + times_s[0] - times_s
    trend_s = np.convolve(np.pad(drift_s, len(_NEAR) // 2, "edge"), _NEAR / _NEAR.sum(), "valid")
    return np.append(times_s[0], np.append((times_s + drift_s - trend_s)[1:-1], times_s[-1]))


def _crossings(flow: Flow, trips: Floats, counts: Floats) -> Floats:
    """When each count of trips has left. Beyond the bands, trips go on at the same rate."""
    so_far = np.concatenate(([0], (trips + 1e-9).cumsum()))
    return np.asarray(make_interp_spline(so_far, flow.edges_s, k=1)(counts))


def _round_times(flow: Flow, trips: Floats, early_s: float) -> Iterator[tuple[float, float]]:
    """Step through the day by the round headway that is nearest to each band's own."""
    wanted_s = np.diff(flow.edges_s) / trips
    mix = sum(flow.trips.values()) / trips - 1
    headways_s, is_round = wanted_s.copy(), np.zeros(len(trips), dtype=bool)
    for band, choices_s in enumerate(flow.rounded):
        if fitting := [
            h for h in choices_s if h <= flow.longest_s[band, int(mix[band] + 1e-6)] + 1e-6
        ]:
            headways_s[band] = min(fitting, key=lambda h: abs(1 / h - 1 / wanted_s[band]))
            is_round[band] = True
    time_s, end_s = flow.edges_s[0] - early_s, flow.edges_s[-1]
    yield time_s, 0.0
    while time_s < end_s - 1e-6:
        first = band = max(0, int(np.searchsorted(flow.edges_s, time_s, side="right")) - 1)
        for later in range(first + 1, len(trips)):
            reached = flow.edges_s[later] < time_s + headways_s[band] - 1e-6
            if reached and headways_s[later] < headways_s[band]:
                band = later
        time_s += headways_s[band]
        yield time_s, headways_s[band] * is_round[band]
