"""The lines that trains draw on a time-distance diagram, as points of time and height."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metroloop.figures.stations import Stations
from simulate.calls import Flags, Floats
from simulate.roster import STABLING_S
from simulate.schedule import Schedule

_BULGE_IN, _FULL_BULGE_S = 0.13, 60
_ARC = np.linspace(0, np.pi, 13)


@dataclass(frozen=True)
class Paths:
    """Each method gives rows of (time, height). A row of NaN lifts the pen."""

    schedule: Schedule
    stations: Stations
    arrival_s: Floats
    departure_s: Floats

    @property
    def up(self) -> Flags:
        return self.schedule.calls.up

    @cached_property
    def levels(self) -> Floats:
        """Each call's height. A loop's first station is at whichever edge its trip uses."""
        calls, heights = self.schedule.calls, self.stations.heights
        at_top = self.schedule.scenario.line.loop & (calls.station == 0) & (self.up == calls.last)
        return np.where(at_top, heights[-1], heights[calls.station])

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """For each call, the heights at which the run from it starts and ends.

        A run that passes a loop's first station ends above the top or below the foot.
        """
        here, heights = self.levels, self.stations.heights
        there = heights[np.roll(self.schedule.calls.station, -1)]
        laps = np.where(self.up, 1.0 * (there < here), -1.0 * (there > here))
        return here, there + laps * heights[-1]

    def runs(self, chosen: Flags) -> Floats:
        """The chosen calls' dwells and the runs that leave them, and the dwell that ends a trip."""
        last, (here, there) = self.schedule.calls.last, self.ends
        legs = np.flatnonzero(chosen & ~last)
        times_s = (self.arrival_s, self.departure_s)
        lift = np.full(len(legs), np.nan)
        points = np.stack(
            (
                np.column_stack(
                    [*(t[legs] for t in times_s), *(t[legs + 1] for t in times_s), lift]
                ),
                np.column_stack((here[legs], here[legs], there[legs], there[legs], lift)),
            ),
            axis=-1,
        )
        goes_on = chosen[legs + 1] & ~last[legs + 1] & (there[legs] == here[legs + 1])
        dwells = self.arrival_s[legs] != self.departure_s[legs]
        kept = np.column_stack((dwells, np.ones_like(dwells), ~goes_on, last[legs + 1], ~goes_on))
        return self._wrapped(points[kept])

    def turnbacks(self, chosen: Flags) -> Floats:
        """An arc beyond the station for each chosen last call whose train turns there."""
        calls = self.schedule.calls
        turns = [
            (link.end, link.start)
            for link in self.schedule.roster.links
            if chosen[link.end]
            and calls.station[link.end] == calls.station[link.start]
            and (calls.periodic or link.planned_s <= STABLING_S)
        ]
        ends, starts = np.array(turns, dtype=int).reshape(-1, 2).T
        from_s, to_s = self.departure_s[ends, None], self.arrival_s[starts, None]
        # A train that runs on round a loop only stands.
        bulge = _BULGE_IN * (self.up[ends].astype(float) - self.up[starts])
        brief = np.clip((to_s - from_s) / _FULL_BULGE_S, 0, 1)
        time_s = from_s + (to_s - from_s) * (1 - np.cos(_ARC)) / 2
        height = self.levels[ends, None] + bulge[:, None] * np.sin(_ARC) * brief
        lifted = ((0, 0), (0, 1), (0, 0))
        arcs = np.pad(np.stack((time_s, height), axis=-1), lifted, constant_values=np.nan)
        return arcs.reshape(-1, 2)

    def whole(self, chosen: Flags) -> Floats:
        return np.concatenate((self.runs(chosen), self.turnbacks(chosen)))

    def _wrapped(self, points: Floats) -> Floats:
        """Cut a run that passes a loop's first station, and bring it in again at the other edge."""
        top, lift = self.stations.heights[-1], (np.nan, np.nan)
        pieces, done = [], 0
        outside = (points[:, 1] > top + 1e-9) | (points[:, 1] < -1e-9)
        for row in np.flatnonzero(outside & ~np.roll(outside, 1)).tolist():
            (from_s, start), (to_s, end) = points[row - 1], points[row]
            edge = top if end > top else 0.0
            cut_s = from_s + (to_s - from_s) * (edge - start) / (end - start)
            pieces += [points[done:row], np.array([(cut_s, edge), lift, (cut_s, top - edge)])]
            done = row
        points[outside, 1] %= top
        return np.concatenate((*pieces, points[done:]))
