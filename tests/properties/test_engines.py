"""The two engines give the same record, and it is the one that plain arithmetic gives."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import event, given, strategies as st

from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.demand import Demand
from metroloop._scenarios.model.timetable import Call, Timetable, Trip
from metroloop._simulate.compile.event_graph import make_event_graph
from metroloop._simulate.engines.numba_engine import BatchEngine
from metroloop._simulate.engines.simpy_engine import run_simpy
from metroloop._simulate.random_draws import undisturbed_day
from metroloop._validate.stress.case_settings import Case
from metroloop._validate.stress.trial import Trial
from metroloop.testing import valid_pairs
from metroloop.testing.strategies import pick
from tests.support import disturbed_arithmetic, tiny
from tests.support.networks import network_pairs
from tests.support.variants import any_pairs

cases = st.builds(
    Case,
    poisson=st.booleans(),
    demand_variation=pick(0, 0.5),
    dwell_delay=pick(None, {"chance": 0.3, "mean_s": 40}),
    run_delay=pick(None, {"chance": 0.3, "mean_s": 60}),
    crowding=pick(None, {"above": 0.5, "slowdown": 1.5}),
    trains_fewer=pick(0, 0, 1),
    times=pick(
        (),
        [{"dwell_s": (5, 20, 50), "run_factor": (0.7, 1, 1.3), "turn_s": (100, 200, 400)}],
        [{"dwell_extra_s": (0, 5, 20), "run_s": (60, 90, 150), "late_start_s": (0, 10, 90)}],
    ),
    random_incidents=pick(None, {"chance": 0.02, "longest_s": 600}),
    regulation=pick(
        None,
        {"policy": "terminals"},
        {"policy": "headway"},
        {"policy": "headway", "strength": 0.9, "max_hold_s": 20},
        {"strength": 0.5, "max_hold_s": 10},
    ),
)


@given(any_pairs() | valid_pairs() | network_pairs(), cases, st.integers(0, 2**32))
def test_both_engines_give_the_same_record(pair, case, seed):
    try:
        trial = Trial(*pair, case)
    except InputError:
        event("no train is left")
        return
    graph, days = trial.graph, trial.draw(seed, [0, 1])
    held_s = np.random.default_rng(seed).choice([0.0] * 9 + [200], days.held_s.shape)
    days = replace(days, held_s=held_s)
    logs = [run_simpy(graph, days, day) for day in range(2)]
    if np.isnan(logs[0]["departure_s"][graph.worked]).any():
        event("deadlock")
        with pytest.raises(InputError, match="for ever"):
            BatchEngine(graph)
        return
    event(f"full trains: {np.nansum(logs[0]['refused']) > 0}")
    for field, values in BatchEngine(graph).run(days).items():
        expected = [log[field][graph.calls.measured] for log in logs]
        np.testing.assert_allclose(values, expected, rtol=1e-7, atol=1e-4, err_msg=field)


START_S = 8 * 3600


@st.composite
def busy_days(draw):
    """Trains that go out and back on four stations. Some turn short, and some pass a station."""
    dice = np.random.default_rng(draw(st.integers(0, 2**32)))
    passengers = dice.uniform(0, draw(pick(100, 400)), (5, 4, 4)) * (1 - np.eye(4))
    scenario = tiny.scenario(
        line=tiny.line("ABCD"),
        demand=Demand(
            passengers * (dice.random(passengers.shape) < 0.7),
            edges_s=tuple(START_S + edge_s for edge_s in (-300, 100, 450, 900, 1500, 2400)),
        ),
        fleet=None,
        capacity=draw(pick(150, 400)),
        separation_s=draw(pick(0, 25)),
        board_s_per_passenger=draw(pick(0.1, 0.25)),
    )
    every_s, dwell_s = draw(pick(100, 240)), draw(pick(30, 35, 45))
    routes = draw(st.lists(pick("ABCD", "ABCD", "ABC", "BCD", "ACD"), min_size=2, max_size=5))
    trips = []
    for way, start_s in (("ABCD", START_S), ("DCBA", START_S + 630)):
        for train, route in enumerate(routes):
            times_s = {at: start_s + train * every_s + 150 * way.index(at) for at in route}
            calls = [Call(at, times_s[at], times_s[at] + dwell_s) for at in way if at in route]
            trips.append(Trip(f"{way} {train}", tuple(calls), train=str(train)))
    shape = (sum(len(trip.calls) for trip in trips), 3)
    return scenario, trips, dice.exponential(40, shape) * (dice.random(shape) < 0.2)


@given(busy_days(), pick(1.0, 1.3), pick(1.0, 0.5), pick(1.0, 1.8))
def test_late_full_and_crowded_trains_run_as_plain_arithmetic_says(day, factor, share, slowdown):
    scenario, trips, luck = day
    rows = disturbed_arithmetic.replay(
        scenario, trips, luck.tolist(), demand_factor=factor, crowded_share=share, slowdown=slowdown
    )
    graph = make_event_graph(scenario, Timetable(tuple(trips)))
    dwell_delay_s, held_s, run_delay_s = luck.T[:, None]
    days = replace(
        undisturbed_day(graph, factor),
        dwell_delay_s=dwell_delay_s,
        held_s=held_s,
        run_delay_s=run_delay_s,
        crowded_share=share,
        crowded_slowdown=slowdown,
    )
    event(f"full trains: {any(row['refused'] > 1 for row in rows)}")
    event(f"catching up: {any(row['run_s'] == 100 for row in rows)}")
    for log in (run_simpy(graph, days), BatchEngine(graph).run(days)):
        for field, values in log.items():
            expected = [row[field] for row in rows]
            np.testing.assert_allclose(values.ravel(), expected, atol=1e-4, err_msg=field)
