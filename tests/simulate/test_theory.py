"""The simulator against queueing theory."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from metroloop._scenarios.model.demand import Demand
from metroloop._scenarios.model.line import Profile
from metroloop._scenarios.model.settings import Period
from metroloop._simulate.compile.event_graph import make_event_graph
from metroloop._simulate.engines.simpy_engine import run_simpy
from metroloop._simulate.random_draws import poisson_quantile, undisturbed_day
from metroloop._simulate.replay import replay
from metroloop._validate.stress.case_settings import Case
from metroloop._validate.stress.trial import Trial
from metroloop._validate.verdict import judge
from tests.support import tiny
from tests.support.tiny import timetable, trip


@pytest.mark.parametrize("gaps_s", [(300, 300), (100, 500), (90, 150, 360)])
def test_mean_wait_on_uneven_headways_is_the_mean_square_over_twice_the_mean(gaps_s):
    starts_s, gaps_s = np.cumsum(gaps_s), np.array(gaps_s)
    trips = [
        trip(f"{way}{start_s}", way, start_s, dwell=45, every_s=600)
        for way in ("ABC", "CBA")
        for start_s in starts_s.tolist()
    ]
    measured = judge(tiny.scenario(fleet=None), timetable(*trips)).measured
    assert measured.mean_wait_s == approx(np.mean(gaps_s**2) / (2 * np.mean(gaps_s)))


def test_with_no_slack_a_delay_grows_by_one_over_one_minus_k_at_each_stop():
    names, rate, board_s, headway_s = "ABCDEF", 0.5, 0.2, 300
    k = rate * board_s
    demand = np.zeros((6, 6))
    demand[:5, 5] = rate * 3600
    scenario = tiny.scenario(
        line=tiny.line(names, profiles=(Profile(120, 10),)),
        demand=Demand(demand),
        capacity=10_000,
        alight_s_per_passenger=0,
        board_s_per_passenger=board_s,
        fleet=None,
    )
    graph = make_event_graph(
        scenario, timetable(trip("a", names, 0, dwell=k * headway_s, every_s=300))
    )
    late = np.flatnonzero(graph.calls.repeat == 3)
    held_s = np.zeros((1, len(graph.calls)))
    held_s[0, late[0]] = 10
    log = run_simpy(graph, replace(undisturbed_day(graph), held_s=held_s))
    delays_s = (log["departure_s"] - graph.calls.departure_s)[late]
    assert delays_s[:5] == approx(10 / (1 - k) ** np.arange(5))


def test_an_overloaded_queue_grows_by_demand_less_capacity():
    record = replay(tiny.scenario(capacity=170), tiny.TIMETABLE)
    at_a = record.isel(call=record.measured & (record.platform == 0))
    assert np.diff(at_a.refused) == approx([200 - 170] * 11)


@pytest.mark.parametrize("poisson", [False, True])
def test_passengers_are_conserved(poisson):
    scenario = tiny.scenario(capacity=150, fleet=None, period=Period(length_s=1800))
    ways = ("ABC", "AB", "CBA")
    day = timetable(
        *(trip(f"{w}{n}", w, 300 * n + 130 * (w == "AB")) for w in ways for n in range(30))
    )
    record = Trial(scenario, day, Case(poisson=poisson)).replay(1, 0)
    assert record.left_behind.sum() > 1000
    assert record.boarded.sum() == approx(record.alighted.sum())
    assert record.boarded.sum() == approx(4200, abs=4 * 4200**0.5 if poisson else 1e-6)
    assert (record.boarded - record.alighted).cumsum().values == approx(
        record.aboard.values, abs=1e-6
    )


@pytest.mark.parametrize("mean", [0.01, 0.7, 4, 9.99, 10, 27, 400, 1e5])
def test_poisson_counts_match_the_distribution(mean):
    chances = (np.arange(4000) + 0.5) / 4000
    errors = [poisson_quantile(mean, c) for c in chances] - stats.poisson.ppf(chances, mean)
    assert np.abs(errors).max() <= (mean >= 10)
    assert np.abs(errors).mean() <= 0.001 * mean**0.5


@pytest.mark.parametrize("engine", ["batch", "simpy"])
def test_random_arrivals_give_each_train_an_independent_poisson_load(engine):
    scenario = tiny.scenario(board_s_per_passenger=0, period=Period(length_s=3600))
    trial = Trial(scenario, tiny.TIMETABLE, Case(poisson=True))
    platform = trial.graph.calls.platform[trial.graph.calls.measured]
    log = trial.run(7, range(100) if engine == "batch" else range(100, 200), engine)
    for_b, for_c = log["alighted"][:, platform == 1], log["boarded"][:, platform == 1]
    loads = log["aboard"][:, platform == 0]
    for counts, mean in ((for_b, 100), (for_c, 50), (loads, 200)):
        edges = stats.poisson.ppf(np.linspace(0, 1, 9), mean) + 0.5
        expected = np.diff(stats.poisson.cdf(edges, mean)) * counts.size
        assert stats.chisquare(np.histogram(counts, edges)[0], expected).pvalue > 0.001
    assert abs(np.corrcoef(loads[:, 1:].ravel(), loads[:, :-1].ravel())[0, 1]) < 0.1
