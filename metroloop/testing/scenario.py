"""Scenarios that hold all that the optimiser needs."""

import math

from hypothesis import strategies as st

from metroloop.testing import line as invented
from metroloop.testing.demand import demands
from metroloop.testing.drawing import pick, shown
from metroloop.testing.fitting import COSTS, PERIODS, dwells_s, speed_limits, trains_for
from optimize.needs import require_plannable
from scenarios.line import Line
from scenarios.scenario import Scenario
from scenarios.settings import Rules, Train

_HEADWAYS_S = pick(120, 60, 90, 100, 150, 200, 300)
_TRAINS = st.builds(
    Train,
    mass_t=st.just(100),
    passenger_kg=pick(100, 65, 0),
    capacity=pick(1000, 1000, 300, 120, 60),
    alight_s_per_passenger=pick(0.1, 0, 0.25),
    board_s_per_passenger=pick(0.1, 0, 0.5),
)


def scenarios(
    *, lines: st.SearchStrategy[Line] | None = None, feasible: bool = False
) -> st.SearchStrategy[Scenario]:
    """Any scenarios, many with no plan at all; or with `feasible`, ones built around a plan."""
    lines = invented.lines() if lines is None else lines
    return lines.flatmap(_feasible if feasible else _any)


@st.composite
def _any(draw: st.DrawFn, line: Line) -> Scenario:
    period = draw(PERIODS)
    has_demand = draw(pick(True, True, True, True, True, False))
    scenario = Scenario(
        line=line,
        demand=draw(demands(line, period=period)) if has_demand else None,
        period=period,
        train=draw(_TRAINS),
        rules=draw(_any_rules(line)),
        costs=draw(COSTS),
    )
    return shown(scenario)


@st.composite
def _any_rules(draw: st.DrawFn, line: Line) -> Rules:
    fractions = draw(invented.FRACTIONS)
    headways_s = st.tuples(_HEADWAYS_S, fractions).map(sum)
    listed = draw(st.lists(headways_s, min_size=1, max_size=4).map(tuple) | st.none())
    shortest_s = draw(pick(90, 60, 60, 120))
    turnback_s = draw(pick(60, 0, 120, 180)) + draw(fractions)
    longer_s = draw(pick(None, None, 0, 0.5, 10, 60, 400))
    # The rules may not contradict a station's own limits.
    floor_s = max(s or 0 for station in line.stations for s in station.dwell_min_s)
    ceiling_s = min(s or math.inf for station in line.stations for s in station.dwell_max_s)
    dwell_max_s = draw(pick(60, 60, None, 60, 40, 21, 30.5))
    return Rules(
        fleet=draw(pick(None, None, None, 15, 12, 9, 7, 5, 3)),
        headways_s=listed,
        headway_min_s=shortest_s,
        headway_max_s=draw(pick(600, 600, 150)) if listed else shortest_s + 4,
        dwell_min_s=min(draw(pick(20, 15, 20)), ceiling_s),
        dwell_max_s=dwell_max_s and max(dwell_max_s, floor_s),
        separation_s=draw(pick(0, 0, 0, 30, 40.5, 70)),
        turnback_s=turnback_s,
        turnback_max_s=None if longer_s is None else turnback_s + longer_s,
        turnback_tracks=draw(pick(None, None, None, 1, 2)),
        speed_min_kmh=draw(pick(None, None, None, 30, 45)),
        speed_max_kmh=draw(pick(None, None, None, 120, 90)),
        whole_seconds=draw(pick(True, True, False)),
        layover_as_dwell=draw(pick(False, False, False, False, True)),
    )


@st.composite
def _feasible(draw: st.DrawFn, line: Line) -> Scenario:
    """Draw a plan, and then rules that allow it. The optimiser may well find a better one."""
    turnback_s = draw(pick(60, 0, 120, 180))
    plain = Scenario(line=line, rules=Rules(dwell_min_s=0, turnback_s=turnback_s))
    require_plannable(plain, costs=False, headway_limits=False)
    dwells = draw(dwells_s(line))
    runs_s = [draw(st.sampled_from(section.profiles)).run_s for section in line.sections]
    separation_s = draw(pick(0, 0, 30))
    headway_s = max(draw(_HEADWAYS_S), math.ceil(max(dwells) + separation_s))
    cycle_s = sum(dwells) + sum(runs_s) + 2 * turnback_s
    fleet = math.ceil(cycle_s / headway_s)
    layover_s = math.ceil((fleet * headway_s - cycle_s) / 2)
    speeds = speed_limits([(s.length_m, t) for s, t in zip(line.sections, runs_s, strict=True)])
    rules = Rules(
        fleet=fleet + draw(pick(0, 0, 1, 4)),
        headways_s=tuple(sorted({headway_s, *draw(st.lists(_HEADWAYS_S, max_size=3))})),
        headway_min_s=60,
        headway_max_s=max(600, headway_s),
        dwell_min_s=min(dwells),
        dwell_max_s=max(dwells) + draw(pick(0, 15)),
        separation_s=separation_s,
        turnback_s=turnback_s,
        turnback_max_s=turnback_s + layover_s,
        whole_seconds=all(dwell_s % 1 == 0 for dwell_s in dwells),
    ).model_copy(update=draw(pick({}, speeds)))
    period = draw(PERIODS)
    demand = draw(demands(line, period=period))
    train = draw(trains_for(demand, period, wait_s=headway_s, dwell_s=min(dwells)))
    return shown(
        Scenario(
            line=line, demand=demand, period=period, train=train, rules=rules, costs=draw(COSTS)
        )
    )
