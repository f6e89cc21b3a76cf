"""Riders who change trains take their quickest way, and none of them is lost."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise, permutations

import numpy as np
from hypothesis import assume, event, given, strategies as st
from pytest import approx

from metroloop._scenarios.model.demand import Demand
from metroloop._simulate.compile.event_graph import make_event_graph
from metroloop._simulate.engines.numba_engine import BatchEngine
from metroloop._simulate.engines.simpy_engine import run_simpy
from metroloop._validate.checks.evidence import gather_evidence
from metroloop._validate.checks.passenger_account import account_for_riders
from metroloop._validate.measures import measure
from metroloop._validate.stress.case_settings import Case
from metroloop._validate.stress.trial import Trial
from metroloop.testing.strategies import pick
from tests.support import networks, tiny

# The rows and columns of a square of nine stations, and two staircases that share their track.
STRAIGHT, STAIRS = ("ABC", "DEF", "GHI", "ADG", "BEH", "CFI"), ("ABEFI", "DEHI")
UNTIL_S = 900


@st.composite
def grids(draw, *, periodic=False, **changes):
    """Where routes share platforms there is no walk, so that an oracle need not know platforms."""
    dice = np.random.default_rng(draw(st.integers(0, 2**32)))
    walk_s = draw(pick(0, 45, 200))
    choice = STRAIGHT if walk_s else STRAIGHT + STAIRS
    routes = dice.choice(choice, draw(st.integers(2, 6)), replace=False).tolist()
    layout = networks.network(*routes, stations={n: {"transfer_s": walk_s} for n in "ABCDEFGHI"})
    trips = []
    for number, route in enumerate(routes):
        run_s = int(dice.integers(100, 300)) if walk_s else 120
        for way in (route, route[::-1]):
            # No two routes' trains are at one platform together.
            first_s = 50 * number + 300 * int(dice.integers(2))
            first_s += int(dice.integers(300)) if walk_s else 0
            starts_s = [first_s] if periodic else range(first_s, dice.integers(600, 2000), 600)
            every_s = 600 if periodic else None
            trips += [
                tiny.trip(
                    f"{way} {s}", way, s, dwell=10, run=run_s + 10 * (not walk_s), every_s=every_s
                )
                for s in starts_s
            ]
    assume(trips)
    counts = dice.uniform(0, 60, (len(layout.stations),) * 2)
    quiet = dict.fromkeys(("headway_min_s", "dwell_min_s", "capacity", "board_s_per_passenger"))
    scenario = networks.scenario(
        layout,
        demand=Demand(counts, None if periodic else (0, UNTIL_S)),
        transfer_penalty_s=draw(pick(0, 130, 300)),
        **quiet | {"alight_s_per_passenger": None} | changes,
    )
    return scenario, tiny.timetable(*trips)


def least_costs(scenario, timetable):
    """By trying every train from every stop: the riders with a way, and their total cost."""
    change_s, walk_s = scenario.rules.transfer_penalty_s, scenario.line.stations[0].transfer_s
    rides = [(on, off) for t in timetable.trips for on, off in permutations(t.calls, 2)]
    rides = [(on, off) for on, off in rides if on.departure_s < off.arrival_s]

    @cache
    def arrival_s(station, time_s, goal):
        costs_s = (
            off.arrival_s
            if off.station == goal
            else change_s + arrival_s(off.station, off.arrival_s + max(walk_s, 0.5), goal)
            for on, off in rides
            if on.station == station and on.departure_s >= time_s
        )
        return min(costs_s, default=math.inf)

    riders = total_s = 0.0
    for (i, origin), (j, goal) in permutations(enumerate(scenario.line.names), 2):
        times_s = {on.departure_s for on, _ in rides if on.station == origin}
        for from_s, to_s in pairwise(sorted({0, UNTIL_S} | {t for t in times_s if t < UNTIL_S})):
            if (cost_s := arrival_s(origin, to_s, goal)) < math.inf:
                count = scenario.demand.passengers[0, i, j] * (to_s - from_s) / UNTIL_S
                riders += count
                total_s += count * (cost_s - (from_s + to_s) / 2)
    return riders, total_s


@given(grids())
def test_journeys_take_as_long_as_a_search_through_every_train_says(pair):
    evidence = gather_evidence(*pair)
    assume(evidence.delay_s.max() < 1e-6)
    measured, (riders, total_s) = measure(evidence), least_costs(*pair)
    event(f"changes: {measured.transfers > 0}")
    assert measured.journeys == approx(riders)
    penalties_s = measured.transfers * pair[0].rules.transfer_penalty_s
    assert measured.journeys * measured.mean_journey_s + penalties_s == approx(total_s)


@given(grids() | grids(periodic=True) | networks.network_pairs().filter(lambda p: p[0].demand))
def test_no_rider_is_lost(pair):
    evidence = gather_evidence(*pair)
    calls, log, demand = evidence.calls, evidence.written, pair[0].demand
    account = account_for_riders(evidence)
    others = [group.passengers for group in account.stranded] + [u.number for u in account.unjudged]
    assert account.carried + sum(others) == approx(demand.total, abs=1e-4)
    if calls.periodic and demand.edges_s is not None:
        return

    def total(values):
        return values[calls.measured].sum() * calls.scale

    journeys = total(log["alighted"] - log["changed"])
    assert journeys + measure(evidence).unserved == approx(demand.total, abs=1e-4)
    assert total(log["boarded"]) == approx(journeys + total(log["changed"]), abs=1e-4)
    for station, bound in enumerate(demand.passengers.sum(axis=(0, 1))):
        assert total((log["alighted"] - log["changed"]) * (calls.station == station)) < bound + 1e-4


BUSY = {"capacity": 150, "board_s_per_passenger": 0.2, "alight_s_per_passenger": 0.1}


@given(
    grids(**BUSY) | grids(periodic=True, headway_min_s=90, **BUSY),
    st.booleans(),
    pick(None, {"policy": "terminals"}),
    st.integers(0, 2**32),
)
def test_both_engines_give_the_same_record_when_connections_break(pair, poisson, policy, seed):
    late = {"chance": 0.3, "mean_s": 90}
    case = Case(poisson=poisson, dwell_delay=late, run_delay=late, regulation=policy)
    trial = Trial(*pair, case)
    days, measured = trial.draw(seed, [0, 1]), trial.graph.calls.measured
    logs = [run_simpy(trial.graph, days, day) for day in range(2)]
    for field, values in BatchEngine(trial.graph).run(days).items():
        expected = [log[field][measured] for log in logs]
        np.testing.assert_allclose(values, expected, rtol=1e-7, atol=1e-4, err_msg=field)


@given(grids(**BUSY), st.integers(0, 2**32))
def test_on_a_late_and_crowded_day_whoever_changed_has_boarded_again_or_is_cut_off(pair, seed):
    graph = make_event_graph(*pair)
    days = Trial(*pair, Case(run_delay={"chance": 0.3, "mean_s": 200})).draw(seed, [0])
    # With riders from one station alone, all who board elsewhere have changed.
    factor = np.arange(len(pair[0].line.stations)) == 0
    log = run_simpy(graph, replace(days, flow=days.flow.changed(0, UNTIL_S, 10 * factor)))
    event(f"cut off: {log['cut_off'].sum() > 0}")
    again = log["boarded"][graph.calls.station != 0].sum()
    assert log["changed"].sum() == approx(again + log["cut_off"].sum(), abs=1e-6)
    assert log["alighted"].sum() == approx(log["boarded"].sum())
