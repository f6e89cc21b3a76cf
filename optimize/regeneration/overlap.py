"""How much braking energy a periodic plan reuses, as its runs move against one another."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from optimize.plan import Plan
from optimize.ridership import Floats
from optimize.service import Service
from scenarios.physics.driving import Driving
from scenarios.physics.settings import Power
from scenarios.physics.zones import section_zones

Energies = NDArray[np.float32]
Ints = NDArray[np.int64]

SLOTS_PER_S = 2


@dataclass(frozen=True, eq=False)
class Overlap:
    """Every train makes the same round trip, so one headway, cut into slots, holds the service.

    Energies are for the period. Their last two axes are (drawn or offered) and the slot.
    """

    in_zone: Energies  # by zone and section: 1 or 0
    rolled: Energies  # by section, and by how many slots earlier it is run
    slots_per_s: float

    def energies(self, later_s: Ints) -> Energies:
        """By section, when each is run so many seconds later than planned."""
        return self.rolled[np.arange(len(later_s)), self._slots(later_s)]

    def reused_kwh(self, later_s: Ints) -> float:
        return float(_reused(np.tensordot(self.in_zone, self.energies(later_s), axes=1)).sum())

    def reused_if_moved(self, later_s: Ints, first: int, last: int, more_s: Ints) -> Floats:
        """The reuse when the sections from `first` up to `last` move on by each of these times."""
        energies = self.energies(later_s)
        count, _, slots = energies.shape
        moves = (first <= np.arange(count)) & (np.arange(count) < last)
        flat = energies.reshape(count, -1)
        moving = ((self.in_zone * moves) @ flat).reshape(-1, 2, slots)
        staying = ((self.in_zone * ~moves) @ flat).reshape(-1, 1, 2, slots)
        return _reused(staying + _rolls(moving)[:, self._slots(more_s)]).sum(axis=0)

    def _slots(self, later_s: Ints) -> Ints:
        return np.rint(-later_s * self.slots_per_s).astype(int) % self.rolled.shape[-1]


def _reused(energies: Energies) -> Floats:
    return np.minimum(energies[..., 0, :], energies[..., 1, :]).sum(axis=-1).astype(float)


def _rolls(energies: Energies) -> Energies:
    """A view with a new second axis, along which the slots come round one at a time."""
    twice = np.concatenate((energies, energies), axis=2)
    return sliding_window_view(twice, energies.shape[2], axis=2).swapaxes(1, 2)


def overlap_of(service: Service, plan: Plan, power: Power) -> Overlap:
    scenario, driving = service.problem.scenario, Driving(service.problem.scenario)
    slots = round(SLOTS_PER_S * plan.headway_s)
    trips = plan.timetable(scenario).trips
    departures_s = [call.departure_s for trip in trips for call in trip.calls[:-1]]
    folded = np.zeros((len(plan.run_s), 2, slots), dtype=np.float32)
    for section, (leaves_s, run_s) in enumerate(zip(departures_s, plan.run_s, strict=True)):
        run = driving.nearest(section, run_s)
        time_s = leaves_s % plan.headway_s + run.time_s * run_s / run.run_s
        edges_s = np.arange(slots * (time_s[-1] // plan.headway_s + 1) + 1) * plan.headway_s / slots
        # The section's table says how much is drawn, and the physics only says when.
        tabled = {p.run_s: p.energy_kwh for p in scenario.line.sections[section].profiles}
        drawn = run.drawn_kwh * tabled[run_s] / max(run.energy_kwh, 1e-3)
        for kind, so_far in enumerate((drawn, run.braked_kwh * (1 - power.loss_percent / 100))):
            in_slots = np.diff(np.interp(edges_s, time_s, so_far)).reshape(-1, slots).sum(axis=0)
            folded[section, kind] = service.energy_factor[section] * in_slots
    in_zone = np.eye(len(power.zones), dtype=np.float32)[:, section_zones(scenario.line, power)]
    return Overlap(in_zone, _rolls(folded), slots / plan.headway_s)
