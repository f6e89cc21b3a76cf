"""The power that each run of a replay draws and gives back, moment by moment."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from scenarios.physics.driving import Driving
from scenarios.physics.run import Floats, Run
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    import xarray as xr


class Trace(NamedTuple):
    """A run's power as a series of jumps, which start from nothing and end at nothing."""

    time_s: Floats
    traction_kw: Floats
    braking_kw: Floats


def run_traces(scenario: Scenario, record: "xr.Dataset") -> Iterator[tuple[int, Trace]]:
    """The section and power of each measured run, as it was really made."""
    driving, train = Driving(scenario), scenario.train
    platform, arrival_s, departure_s, aboard, aimed_s, energy_kwh = (
        record[name].values.tolist()
        for name in ("platform", "arrival_s", "departure_s", "aboard", "run_s", "energy_kwh")
    )
    passenger_share = (train.passenger_kg or 0.0) / 1000 / driving.vehicle.mass_t
    for call in np.flatnonzero(record["measured"].values & ~record["last_stop"].values).tolist():
        left_s, taken_s = departure_s[call], arrival_s[call + 1] - departure_s[call]
        if not taken_s > 0:
            continue
        # A run that passes stations is taken as if it stopped, as its energy is.
        sections = scenario.line.sections_between(platform[call], platform[call + 1])
        fastest_s = [driving.fastest(section).run_s for section in sections]
        # What it took beyond its chosen time, it stood outside the platform, drawing nothing.
        run_s = min(taken_s, max(aimed_s[call], sum(fastest_s)))
        parts_s = [run_s * part_s / sum(fastest_s) for part_s in fastest_s]
        runs = list(map(driving.nearest, sections, parts_s))
        loaded = 1 + aboard[call] * passenger_share
        empty_kwh = sum(run.energy_kwh for run in runs)
        drawn_kwh = loaded * empty_kwh if math.isnan(energy_kwh[call]) else energy_kwh[call]
        for section, run, part_s in zip(sections, runs, parts_s, strict=True):
            share_kwh = drawn_kwh * (run.energy_kwh / empty_kwh if empty_kwh else 1 / len(runs))
            when, traction, braking_kj = _shape(run)
            yield (
                section,
                Trace(
                    left_s + when * part_s,
                    traction * (3600 * share_kwh / part_s),
                    braking_kj * (loaded / part_s),
                ),
            )
            left_s += part_s


@lru_cache(maxsize=4096)
def _shape(run: Run) -> tuple[Floats, Floats, Floats]:
    """The jumps of a run squeezed into one second, with its traction scaled to 1 kJ."""
    when = run.time_s / run.run_s
    braking_kj = 3600 * np.diff(run.braked_kwh) / np.diff(when)
    # A run that gravity drives has no traction to scale. If it is charged for some, it is
    # spread over the time when the train does not brake.
    traction = np.diff(run.drawn_kwh) / np.diff(when)
    if run.energy_kwh < 1e-3:
        free = braking_kj <= max(1e-4 * braking_kj.max(), braking_kj.min())
        traction, braking_kj = 1.0 * free, braking_kj * ~free
    traction = traction / (traction @ np.diff(when))
    return when, np.diff(traction, prepend=0, append=0), np.diff(braking_kj, prepend=0, append=0)
