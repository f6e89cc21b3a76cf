"""Holding, against the closed forms of Xuan, Argote and Daganzo's model and against arithmetic."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import metroloop
from metroloop._scenarios.model.demand import Demand
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.settings import Period, Regulation, Rules, Train
from metroloop._simulate.compile.event_graph import make_event_graph
from metroloop._simulate.engines.numba_engine import BatchEngine
from metroloop._simulate.engines.simpy_engine import run_simpy
from metroloop._simulate.random_draws import undisturbed_day
from metroloop._validate.stress.case_settings import Case
from metroloop._validate.stress.trial import Trial
from tests.support import tiny

STOPS, TRAINS, DAYS, HEADWAY_S = 21, 70, 200, 900
NAMES = [f"S{number}" for number in range(STOPS)]
POLICIES = [
    Regulation(policy="terminals"),
    Regulation(policy="terminals", timing_points=("B",), max_hold_s=10),
    Regulation(policy="headway"),
    Regulation(strength=0.5),
]


def noisy(scenario, regulation):
    """Days on which each run is 10 s early or late at random, and every stop has time in hand."""
    dwells = [0, *[250] * (STOPS - 2), 0]
    trips = [tiny.trip(f"t{n}", NAMES, n * HEADWAY_S, dwell=dwells) for n in range(TRAINS)]
    trial = Trial(scenario, tiny.timetable(*trips), Case(regulation=regulation))
    days = trial.draw(0, range(DAYS))
    noise_s = np.random.default_rng(0).normal(0, 10, days.run_delay_s.shape)
    return trial.batch, replace(days, run_delay_s=noise_s)


def arrivals_s(engine, days):
    return engine.run(days)["arrival_s"].reshape(DAYS, TRAINS, STOPS)


def last_headways_vary_s(times_s):
    return np.diff(times_s[:, 25:, -1], axis=1).std()


@pytest.mark.deep
@pytest.mark.parametrize(
    ("regulation", "expected_s"),
    [
        (Regulation(policy="terminals"), 162.4),
        (Regulation(), 14.14),
        (Regulation(strength=0.5), 16.33),
        (Regulation(policy="headway"), 18.70),
    ],
)
def test_headways_vary_as_theory_says_under_each_control(regulation, expected_s):
    scenario = Scenario(line=tiny.line(NAMES, profiles=()), rules=Rules(dwell_min_s=0))
    engine, days = noisy(scenario, regulation)
    # The model's dwell is 0.05 s for each second between arrivals. Each pass settles one stop.
    for _ in range(STOPS):
        times_s = arrivals_s(engine, days)
        dwell_s = 0.05 * np.diff(times_s, axis=1, prepend=times_s[:, :1] - HEADWAY_S)
        dwell_s[..., 0] = 0
        days = replace(days, dwell_delay_s=dwell_s.reshape(DAYS, -1))
    assert last_headways_vary_s(arrivals_s(engine, days)) == approx(expected_s, rel=0.03)


def test_boarding_bunches_trains_that_nobody_holds():
    """Passengers gather between departures, so d[n] = a[n] + 0.05 (d[n] - d[n - 1])."""
    end_s = (TRAINS + 10) * HEADWAY_S
    passengers = np.zeros((STOPS, STOPS))
    passengers[1:-1, -1] = 0.1 * end_s
    scenario = Scenario(
        line=tiny.line(NAMES, profiles=()),
        demand=Demand(passengers),
        period=Period(length_s=end_s),
        train=Train(board_s_per_passenger=0.5),
        rules=Rules(dwell_min_s=0),
    )
    ahead = np.exp(1j * np.linspace(0, 2 * np.pi, 1000, endpoint=False))
    gain = np.abs(1 / (0.95 + 0.05 * ahead)) ** 2
    variance = 100 * np.mean(np.abs(1 - ahead) ** 2 * sum(gain**stop for stop in range(STOPS - 1)))
    times_s = arrivals_s(*noisy(scenario, Regulation(policy="terminals")))
    assert last_headways_vary_s(times_s) == approx(variance**0.5, rel=0.03)


@pytest.mark.parametrize(
    ("regulation", "leaves_b_s"),
    [
        (None, 480),
        (Regulation(policy="terminals"), 440),
        (Regulation(policy="terminals", timing_points=("B",)), 480),
        (Regulation(max_hold_s=15), 455),
        (Regulation(strength=0.5), 465),  # it came 30 s early, and leaves 15 s early
        (Regulation(policy="headway"), 515),  # half way from 30 s early to 100 s late
        (Regulation(policy="headway", max_hold_s=45), 485),
        (Regulation(policy="headway", timing_points=("C",)), 440),
    ],
)
def test_an_early_train_behind_a_late_one_is_held_as_its_policy_says(regulation, leaves_b_s):
    """It is due at B from 450 to 480, comes at 420, and needs 20 s there."""
    scenario = tiny.scenario(line=tiny.line(profiles=()), demand=None)
    graph = make_event_graph(
        scenario, tiny.timetable(tiny.trip("late", "ABC", 0), tiny.trip("early", "ABC", 300))
    )
    run_delay_s = np.array([[100.0, 0, 0, -30, 0, 0]])
    days = replace(undisturbed_day(graph), run_delay_s=run_delay_s, regulation=regulation)
    for log in (run_simpy(graph, days), BatchEngine(graph).run(days)):
        assert log["departure_s"].ravel()[3:5] == approx([330, leaves_b_s])


@pytest.mark.parametrize("regulation", POLICIES)
def test_a_verdict_is_the_same_under_every_policy(regulation):
    plain, held = (
        metroloop.verify(tiny.scenario(capacity=190, regulation=each), tiny.TIMETABLE).to_dict()
        for each in (None, regulation)
    )
    assert plain["checks"]["capacity"]["status"] == "fail"
    assert held | {"inputs_hash": ""} == plain | {"inputs_hash": ""}


def test_regulation_is_saved_as_format_2_and_names_real_stations(tmp_path):
    metroloop.write_scenario(tiny.scenario(regulation=POLICIES[1]), tmp_path)
    assert (tmp_path / "scenario.toml").read_text().startswith("format = 2")
    assert metroloop.read_scenario(tmp_path).regulation == POLICIES[1]
    with pytest.raises(metroloop.InputError, match="timing_points: 'X' is not a station"):
        metroloop.read_scenario(tmp_path, {"regulation.timing_points": ["X"]})
