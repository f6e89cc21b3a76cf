"""Everything that chance and mishap do to a replay, drawn before it starts."""

from dataclasses import dataclass

import numpy as np

from simulate.calls import Floats, Ints
from simulate.flow import Flow, make_flow
from simulate.schedule import Schedule


@dataclass(frozen=True)
class Days:
    """One or more days. The first axis of each array is the day, and the second the call."""

    flow: Flow
    demand_factor: Floats
    dwell_delay_s: Floats  # lost before the doors start to work, so spare dwell absorbs it
    run_delay_s: Floats  # lost on the run that leaves the call
    held_s: Floats  # how long past its planned departure the train is kept
    seeds: Ints  # of the random arrivals before each call; 0 for uniform arrivals
    # Boarding takes `crowded_slowdown` times as long once the train is this share full.
    crowded_share: float = 1.0
    crowded_slowdown: float = 1.0

    def __len__(self) -> int:
        return len(self.demand_factor)


def quiet_day(schedule: Schedule, demand_factor: float = 1.0) -> Days:
    """Uniform arrivals, and nothing going wrong."""
    nothing = np.zeros((1, len(schedule.calls)))
    return Days(
        flow=make_flow(schedule),
        demand_factor=np.array([demand_factor], dtype=float),
        dwell_delay_s=nothing,
        run_delay_s=nothing,
        held_s=nothing,
        seeds=nothing.astype(np.int64),
    )
