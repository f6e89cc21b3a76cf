"""Hypothesis strategies for lines small enough to enumerate, about half of them infeasible."""

import numpy as np
from hypothesis import strategies as st

from optimize.margins import Margins
from scenarios.demand import Demand
from scenarios.line import Line, Profile, Section, Station, round_trip
from scenarios.scenario import Scenario
from scenarios.settings import Costs, Period, Rules, Train


def one_of(*values):
    """Repeat a value to make it likelier. Failures shrink towards the first."""
    return st.sampled_from(values)


@st.composite
def lines(draw, fractions):
    count = draw(st.integers(2, 4))
    names = tuple("ABCD"[:count])
    times = st.builds(lambda tens, odd: 10 * tens + odd, st.integers(6, 14), fractions)
    sections = []
    for ends in round_trip(names):
        run_s = draw(st.lists(times, min_size=1, max_size=3 if count < 4 else 2, unique=True))
        # Few distinct energies make ties common, and slower is not always cheaper.
        kwh = draw(st.lists(st.integers(0, 8), min_size=len(run_s), max_size=len(run_s)))
        if draw(one_of(True, True, False)):
            kwh.sort(reverse=True)
        profiles = tuple(map(Profile, sorted(run_s), kwh))
        sections.append(Section(*ends, draw(one_of(1500, 1500, 2000, None)), profiles))
    least, most = one_of(None, None, None, 10, 20.5), one_of(None, None, None, None, 45.5, 25)
    stations = (
        Station(name, dwell_min_s=(draw(least), draw(least)), dwell_max_s=(draw(most), draw(most)))
        for name in names
    )
    return Line(tuple(stations), tuple(sections))


@st.composite
def demands(draw, count, period):
    kind = draw(one_of("steady", "steady", "sliced", "zero", "unknown"))
    if kind in ("zero", "unknown"):
        return Demand(np.zeros((count, count))) if kind == "zero" else None
    edges_s = None
    if kind == "sliced":
        edges_s = tuple(period.start_s + s for s in (-600, 900, draw(one_of(1500, 4200))))
    size = count * count * (2 if edges_s else 1)
    cells = draw(st.lists(one_of(0, 120, 360, 600, 900), min_size=size, max_size=size))
    return Demand(np.reshape(cells, (-1, count, count)), edges_s)


@st.composite
def rules(draw, fractions):
    headways = st.builds(lambda s, odd: s + odd, one_of(120, 60, 90, 100, 150, 200, 300), fractions)
    listed = draw(st.lists(headways, min_size=1, max_size=4).map(tuple) | st.none())
    shortest_s = draw(one_of(90, 60, 60, 120))
    turnback_s = draw(one_of(60, 0, 120, 180)) + draw(fractions)
    longer_s = draw(one_of(None, None, 0, 0.5, 10, 60, 400))
    dwell_min_s = draw(one_of(20, 15, 20))
    return Rules(
        fleet=draw(one_of(None, None, None, 15, 12, 9, 7, 5, 3)),
        headways_s=listed,
        headway_min_s=shortest_s,
        headway_max_s=draw(one_of(600, 600, 150)) if listed else shortest_s + 4,
        dwell_min_s=dwell_min_s,
        dwell_max_s=draw(one_of(60, 60, None, 60, 40, 21, 30.5)),
        separation_s=draw(one_of(0, 0, 0, 30, 40.5, 70)),
        turnback_s=turnback_s,
        turnback_max_s=None if longer_s is None else turnback_s + longer_s,
        turnback_tracks=draw(one_of(None, None, None, 1, 2)),
        speed_min_kmh=draw(one_of(None, None, None, 30, 45)),
        speed_max_kmh=draw(one_of(None, None, None, 120, 90)),
        whole_seconds=draw(one_of(True, True, False)),
        layover_as_dwell=draw(one_of(False, False, False, False, True)),
    )


@st.composite
def scenarios(draw):
    fractions = draw(one_of(st.just(0), st.just(0), one_of(0, 0.5), one_of(0, 0.25, 0.1, 0.37)))
    line = draw(lines(fractions))
    period = Period(start=draw(one_of("00:00", "07:30")), length_s=draw(one_of(3600, 3600, 1800)))
    return Scenario(
        line=line,
        demand=draw(demands(len(line.stations), period)),
        period=period,
        train=Train(
            mass_t=100,
            passenger_kg=draw(one_of(100, 65, 0)),
            capacity=draw(one_of(1000, 1000, 300, 120, 60)),
            alight_s_per_passenger=draw(one_of(0.1, 0, 0.25)),
            board_s_per_passenger=draw(one_of(0.1, 0, 0.5)),
        ),
        rules=draw(rules(fractions)),
        costs=Costs(
            energy_per_kwh=draw(one_of(0.5, 2, 0)), train_per_hour=draw(one_of(30, 100, 0))
        ),
    )


def margins(scenario):
    line = scenario.line
    return st.builds(
        Margins,
        capacity=one_of(0, 0.1, 0.5),
        dwell_s=st.dictionaries(st.sampled_from(line.platforms), one_of(1, 2.5, 10), max_size=2),
        run_s=st.dictionaries(st.integers(0, len(line.sections) - 1), one_of(10, 5), max_size=1),
        turnback_s=st.tuples(one_of(0, 0, 10), one_of(0, 0, 0, 5)),
    )
