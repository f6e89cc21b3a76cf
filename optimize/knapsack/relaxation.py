"""Lower bounds on energy, from letting a section blend two of its profiles.

Blending makes least energy a convex function of the total running time: start with every section at
its fastest, and spend seconds in the order of the energy that they save.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from optimize.problem import EPSILON
from optimize.ridership import Floats
from scenarios.line import Profile


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Each section's fastest profile, and the steps along its lower convex hull."""

    fastest_s: Floats
    fastest_kwh: Floats
    step_section: NDArray[np.intp]
    step_s: Floats
    step_kwh: Floats

    def weighted(self, factor: Floats) -> "Relaxation":
        """With each section's energy times its factor, and the steps in order of their saving."""
        step_kwh = self.step_kwh * factor[self.step_section]
        order = np.argsort(step_kwh / self.step_s, kind="stable")
        return Relaxation(
            self.fastest_s,
            self.fastest_kwh * factor,
            self.step_section[order],
            self.step_s[order],
            step_kwh[order],
        )

    def least_kwh(self, shortest_s: Floats, longest_s: Floats, *, first: int = 0) -> Floats:
        """A bound for each window on the running time of the sections from `first` on.

        It is infinite where the window is out of reach. The steps must be in order of saving.
        """
        times_s, kwh = self._curve(first)
        best_s = np.minimum(np.maximum(times_s[kwh.argmin()], shortest_s), longest_s)
        reached = np.maximum(shortest_s, times_s[0]) <= np.minimum(longest_s, times_s[-1]) + EPSILON
        return np.where(reached, np.interp(best_s, times_s, kwh), np.inf)

    def kwh_per_s(self, shortest_s: float, longest_s: float) -> float:
        """What one more second of running time would save, at the best point in the window."""
        times_s, kwh = self._curve(0)
        free_s = times_s[kwh.argmin()]
        if shortest_s <= free_s <= longest_s or not len(self.step_s):
            return 0.0
        step = np.searchsorted(times_s[1:-1], min(max(free_s, shortest_s), longest_s))
        return float(-self.step_kwh[step] / self.step_s[step])

    def _curve(self, first: int) -> tuple[Floats, Floats]:
        ahead = self.step_section >= first
        times_s = np.concatenate(([self.fastest_s[first:].sum()], self.step_s[ahead])).cumsum()
        kwh = np.concatenate(([self.fastest_kwh[first:].sum()], self.step_kwh[ahead])).cumsum()
        return times_s, kwh


def relax(profiles: Sequence[Sequence[Profile]]) -> Relaxation:
    steps = [
        (section, slower.run_s - faster.run_s, slower.energy_kwh - faster.energy_kwh)
        for section, options in enumerate(profiles)
        for faster, slower in pairwise(_lower_hull(options))
    ]
    sections, step_s, step_kwh = np.array(steps, dtype=float).reshape(-1, 3).T
    return Relaxation(
        np.array([options[0].run_s for options in profiles], dtype=float),
        np.array([options[0].energy_kwh for options in profiles], dtype=float),
        sections.astype(np.intp),
        step_s,
        step_kwh,
    )


def time_grid_s(profiles: Sequence[Sequence[Profile]]) -> float | None:
    """The step between the running times that a round trip can take, such as 5 s, if any."""
    extra_ms = [1000 * (p.run_s - options[0].run_s) for options in profiles for p in options]
    if any(abs(ms - round(ms)) > EPSILON for ms in extra_ms):
        return None
    return math.gcd(*map(round, extra_ms)) / 1000 or None


def _lower_hull(profiles: Sequence[Profile]) -> list[Profile]:
    hull: list[Profile] = []
    for profile in profiles:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], profile):
            hull.pop()
        hull.append(profile)
    return hull


def _slope(faster: Profile, slower: Profile) -> float:
    return (slower.energy_kwh - faster.energy_kwh) / (slower.run_s - faster.run_s)
