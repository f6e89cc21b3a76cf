"""Invented demand, and demand near a forecast."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from metroloop.testing.drawing import pick, shown
from metroloop.verbs.inputs import ScenarioLike, as_scenario
from scenarios.demand import Demand
from scenarios.errors import InputError
from scenarios.line import Line
from scenarios.scenario import Scenario
from scenarios.settings import Period


@st.composite
def demands(draw: st.DrawFn, line: Line, *, period: Period | None = None) -> Demand:
    """Demand for a line: steady, or in two time slices that overlap the period unevenly."""
    count, period = len(line.stations), period or Period()
    quarters = draw(pick(None, None, None, (-1, 1, 5), (-1, 1, 2)))
    edges_s = quarters and tuple(max(0, period.start_s + period.length_s * n / 4) for n in quarters)
    passengers = np.zeros((2 if edges_s else 1, count, count))
    if draw(pick(True, True, True, True, True, False)):
        for cell in np.ndindex(passengers.shape):
            if cell[1] != cell[2]:
                passengers[cell] = draw(pick(0, 120, 360, 600, 900))
    return Demand(passengers, edges_s or None)


def demand_around(scenario: ScenarioLike, *, within: float = 0.1) -> st.SearchStrategy[Scenario]:
    """The scenario with each count of its demand up or down by at most the share `within`.

    The first example has every count at the top of its range, where loads and door times are
    greatest. Random counts alone would never come near it.
    """
    scenario = as_scenario(scenario)
    if scenario.demand is None or not scenario.demand.total:
        raise InputError(f"'{scenario.name}' has no demand to vary", "Add demand to the scenario.")
    if not 0 <= within <= 1:
        raise InputError(f"within is {within}", "Give a share from 0 to 1, such as 0.1 for 10%.")
    return _near(scenario, scenario.demand, within)


@st.composite
def _near(draw: st.DrawFn, scenario: Scenario, forecast: Demand, within: float) -> Scenario:
    # Hypothesis starts with the fewest and first choices, and shrinks to them: the top corner.
    changes = pick(within, -within, 0.0) | st.integers(-100, 100).map(lambda n: within * n / 100)
    everywhere, shape = draw(changes), forecast.passengers.shape
    change, words = np.full(shape, everywhere), [f"demand {_percent(everywhere)}"]
    if draw(st.booleans()):
        at_corner, seed = draw(st.booleans()), draw(st.integers(0, 9999))
        change = np.random.default_rng(seed).uniform(-within, within, shape)
        change = np.copysign(within, change) if at_corner else change
        ends = (" or " if at_corner else " to ").join(map(_percent, (-within, within)))
        words = [f"each count {ends} (draw {seed})"]
    travelled = pick(*map(tuple, np.argwhere(forecast.passengers.any(axis=0)).tolist()))
    names = scenario.line.names
    for (origin, destination), own in draw(st.dictionaries(travelled, changes, max_size=4)).items():
        change[:, origin, destination] = own
        words.append(f"{names[origin]} to {names[destination]} {_percent(own)}")
    name = ", ".join((scenario.name, *words))
    return shown(replace(scenario, name=name, demand=forecast.scaled(1 + change)), f"<{name}>")


def _percent(share: float) -> str:
    return f"{100 * share:+g}%"
