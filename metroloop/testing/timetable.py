"""Timetables that can be read, and may break any rule."""

import math
from dataclasses import replace

from hypothesis import strategies as st

from metroloop.testing.drawing import pick, shown
from metroloop.verbs.inputs import ScenarioLike, as_scenario
from scenarios.line import Line
from scenarios.scenario import Scenario
from scenarios.timetable import Call, Timetable, Trip

# Round times make ties common.
_STARTS_S = st.integers(0, 50).map(lambda n: 30 * n) | st.integers(0, 1500)
_DWELLS_S = pick(30, 30, 20, 0, 60, 95.5)
_RUNS_S = pick(120, 120, 150, 90, 60, 240.5)


def timetables(
    scenario: ScenarioLike, *, periodic: bool | None = None
) -> st.SearchStrategy[Timetable]:
    """Any timetables for a scenario's line: periodic ones, service days, or by default both.

    They have short turns, skipped stops, named trains, dwells that are not stated, and conflicts.
    """
    return _timetables(as_scenario(scenario), periodic)


@st.composite
def _timetables(draw: st.DrawFn, scenario: Scenario, periodic: bool | None) -> Timetable:
    periodic = draw(st.booleans()) if periodic is None else periodic
    trains = draw(pick((None,), (None,), ("1", "2", "3"), (None, "1", "2")))
    trips = _trips(scenario, trains, periodic)
    drawn = draw(st.lists(trips, min_size=1, max_size=4 if periodic else 12))
    return shown(Timetable(tuple(replace(t, name=f"t{n}") for n, t in enumerate(drawn, start=1))))


@st.composite
def _trips(
    draw: st.DrawFn, scenario: Scenario, trains: tuple[str | None, ...], periodic: bool
) -> Trip:
    time_s, calls = scenario.period.start_s + draw(_STARTS_S), []
    dwell_s, run_s, even = draw(_DWELLS_S), draw(_RUNS_S), draw(pick(True, True, False))
    for station in draw(_stops(scenario.line)):
        calls.append(Call(station, time_s, time_s + dwell_s))
        time_s += dwell_s + run_s
        if not even:
            dwell_s, run_s = draw(_DWELLS_S), draw(_RUNS_S)
    train, every_s = draw(pick(*trains)), None
    if periodic:
        # A named train works every repeat itself, so it must have finished the one before.
        lasts_s = calls[-1].departure_s - calls[0].arrival_s
        every_s = 600 * 2 ** math.ceil(math.log2(max(1, lasts_s / 600))) if train else None
        every_s = every_s or draw(pick(300, 600))
    return Trip("", tuple(calls), train, every_s)


@st.composite
def _stops(draw: st.DrawFn, line: Line) -> list[str]:
    way = list(line.names[:: draw(pick(1, -1))])
    if line.loop:
        count = len(way)
        first = draw(pick(0, 0, 0, *range(count)))
        runs = draw(pick(count, count, count, *range(1, count + 3)))
        return [way[(first + step) % count] for step in range(runs + 1)]
    stops = [name for name in way if draw(pick(True, True, True, True, False))]
    return stops if len(stops) > 1 else way
