"""Each section's running profiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from scenarios import limits
from scenarios.errors import InputError
from scenarios.line import Profile, Section
from scenarios.physics.driving import Driving
from scenarios.physics.fastest import fastest_run
from scenarios.physics.least_energy import least_energy_run
from scenarios.physics.run import Run
from scenarios.physics.track import Track
from scenarios.physics.vehicle import KMH

# Default running times, as multiples of the fastest. The further ones serve a slow timetable.
SUPPLEMENTS = (1.0, 1.05, 1.1, 1.2, 1.3)
FURTHER = (1.4, 1.55, 1.75, 2.0, 2.4, 3.0)


@dataclass(frozen=True)
class SectionRuns:
    """A section with its profiles, and the run behind each of them."""

    section: Section
    fastest: Run = field(repr=False)
    runs: tuple[Run, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "from": self.section.origin,
            "to": self.section.destination,
            "length_m": self.section.length_m,
            "fastest_s": round(self.fastest.run_s, 3),
            "fastest_energy_kwh": round(self.fastest.energy_kwh, 4),
            "profiles": [
                {
                    "run_s": profile.run_s,
                    "energy_kwh": profile.energy_kwh,
                    "braking_kwh": round(float(run.braked_kwh[-1]), 4),
                    "top_speed_kmh": round(float(run.speed.max()) * KMH, 1),
                }
                for profile, run in zip(self.section.profiles, self.runs, strict=True)
            ],
        }


def line_runs(driving: Driving, slowest_s: Sequence[float]) -> tuple[SectionRuns, ...]:
    """Every section at the default times, and on to its slowest time if that is longer."""
    found = []
    for index, section in enumerate(driving.line.sections):
        fastest = driving.fastest(index)
        times_s = default_times_s(fastest.run_s, slowest_s[index])
        runs = [driving.nearest(index, run_s) for run_s in times_s]
        found.append(_tabled(section.origin, section.destination, fastest, times_s, runs))
    return tuple(found)


def runs_between(driving: Driving, first: int, last: int, run_s: Sequence[float]) -> SectionRuns:
    """From one stop to another without stopping, at these times or else the default ones."""
    line, count = driving.line, len(driving.line.stations)
    for stop in (first, last):
        if stop not in range(count):
            raise InputError(f"there is no stop {stop}", f"The stops count from 0 to {count - 1}.")
    if first == last:
        raise InputError(f"the run starts and ends at stop {first}", "Give two different stops.")
    limits.refuse_past(limits.PROFILES_PER_SECTION, len(run_s), "running times", "Give fewer.")
    onward = (last - first) % count <= count // 2 if line.loop else last > first
    ends = (first, last) if onward else (2 * count - 1 - first, 2 * count - 1 - last)
    passed = (driving.tracks[section] for section in line.sections_between(*ends))
    origin, destination = line.names[first], line.names[last]
    try:
        track = Track(tuple(stretch for part in passed for stretch in part.stretches))
        fastest = fastest_run(driving.vehicle, track)
        times_s = sorted(set(map(float, run_s))) or default_times_s(fastest.run_s)
        runs = [least_energy_run(fastest, time_s) for time_s in times_s]
    except InputError as error:
        raise error.at(None, f"{origin} - {destination}") from None
    return _tabled(origin, destination, fastest, times_s, runs)


def default_times_s(fastest_s: float, slowest_s: float = 0.0) -> list[float]:
    factors = list(SUPPLEMENTS)
    for further in FURTHER:
        if math.ceil(factors[-1] * fastest_s) < slowest_s:
            factors.append(min(further, slowest_s / fastest_s))
    return sorted({float(math.ceil(factor * fastest_s - 1e-9)) for factor in factors})


def _tabled(
    origin: str, destination: str, fastest: Run, times_s: list[float], runs: list[Run]
) -> SectionRuns:
    # Where more time saves nothing, rounding must not make it look dearer.
    energies_kwh = accumulate((round(run.energy_kwh, 4) for run in runs), min)
    length_m = round(float(fastest.position_m[-1]), 3)
    profiles = tuple(map(Profile, times_s, energies_kwh))
    return SectionRuns(Section(origin, destination, length_m, profiles), fastest, tuple(runs))
