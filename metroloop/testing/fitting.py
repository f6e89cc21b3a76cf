"""Making a scenario fit a service that was drawn first, by bounds and with no replay."""

import math
from collections.abc import Sequence

import numpy as np
from hypothesis import strategies as st

from metroloop.testing.drawing import pick
from scenarios.demand import Demand
from scenarios.line import Line
from scenarios.settings import Costs, Period, Train

PERIODS = st.builds(Period, start=pick("00:00", "07:30"), length_s=pick(3600, 3600, 1800))
COSTS = st.builds(Costs, energy_per_kwh=pick(0.5, 2, 0), train_per_hour=pick(30, 100, 0))


@st.composite
def dwells_s(draw: st.DrawFn, line: Line) -> list[float]:
    """A dwell for each platform, within its station's own limits."""
    dwells = []
    for platform in line.platforms:
        station, way = line.stations[line.station_of(platform)], line.direction_of(platform)
        least_s, most_s = station.dwell_min_s[way] or 0, station.dwell_max_s[way] or math.inf
        dwells.append(min(max(draw(pick(30, 20, 45)), least_s), most_s))
    return dwells


@st.composite
def trains_for(
    draw: st.DrawFn, demand: Demand, period: Period, *, wait_s: float, dwell_s: float
) -> Train:
    """A train with room and doors for all who come in `wait_s`, were they to ride together."""
    slices_s = np.diff(demand.edges_s or (0, period.length_s))
    crowd = max(1.0, (demand.passengers / slices_s[:, None, None]).max(axis=0).sum() * wait_s)
    slowest_s = math.floor(1000 * min(0.5, dwell_s / crowd)) / 1000
    return Train(
        mass_t=100,
        passenger_kg=draw(pick(100, 65, 0)),
        capacity=math.ceil(crowd),
        alight_s_per_passenger=draw(pick(slowest_s, 0)),
        board_s_per_passenger=draw(pick(slowest_s, slowest_s, 0)),
    )


def speed_limits(runs: Sequence[tuple[float | None, float]]) -> dict[str, float]:
    """The narrowest rules, in whole km/h, that allow each length in its running time."""
    speeds = [3.6 * length_m / run_s for length_m, run_s in runs if length_m]
    if not speeds:
        return {}
    return {"speed_min_kmh": math.floor(min(speeds)), "speed_max_kmh": math.ceil(max(speeds))}
