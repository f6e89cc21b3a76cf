"""Passengers a second on each section and at each platform: equations 4 to 8 of the paper."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scenarios.scenario import Scenario

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Ridership:
    """Rates, which a headway turns into what one train meets."""

    mean_load: Floats  # by section
    peak_load: Floats  # by section
    door_share: Floats  # by platform: seconds of alighting and boarding in each second of headway


def ridership(scenario: Scenario) -> Ridership:
    """One train can meet each origin in a different time slice, so the peaks take every origin at
    its own busiest. No train carries more than that, wherever the timetable puts it."""
    count, period, train = len(scenario.line.stations), scenario.period, scenario.train
    if scenario.demand is None:
        return Ridership(np.zeros(2 * count - 2), np.zeros(2 * count - 2), np.zeros(2 * count))
    demand = scenario.demand.between(period.start_s, period.end_s)
    lengths_s = np.diff(np.array(demand.edges_s))
    rates = demand.passengers / lengths_s[:, None, None]
    mean, peak, doors = [], [], []
    for journeys in (np.triu(rates), np.triu(rates[:, ::-1, ::-1])):
        # By slice, origin and section: those who have boarded and are bound further on.
        aboard = np.triu(journeys[:, :, :0:-1].cumsum(axis=2)[:, :, ::-1])
        mean.append(lengths_s @ aboard.sum(axis=1) / period.length_s)
        peak.append(aboard.max(axis=0).sum(axis=0))
        doors.append(
            (train.alight_s_per_passenger or 0) * journeys.max(axis=0).sum(axis=0)
            + (train.board_s_per_passenger or 0) * journeys.sum(axis=2).max(axis=0)
        )
    return Ridership(np.concatenate(mean), np.concatenate(peak), np.concatenate(doors))
