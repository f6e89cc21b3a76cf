"""Riders who change trains, in real demand, in stress tests and in comparisons."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import metroloop
from metroloop._validate.stress.case_settings import Case
from metroloop._validate.stress.trial import Trial
from tests.support import networks, tiny
from tests.support.tiny import trip

CROSS = networks.network("AXB", "CXD", stations={"X": {"transfer_s": 60}})
SCENARIO = networks.scenario(CROSS, demand=networks.riders(CROSS, AD=1200))


def crossing(second_s=100):
    """Every 300 s. A bunch of 100 is on its next platform at 210, and its train leaves at 280."""
    starts_s = {"AXB": 0, "BXA": 450, "CXD": second_s, "DXC": second_s + 450}
    return tiny.timetable(*(trip(way, way, s, every_s=300) for way, s in starts_s.items()))


@pytest.mark.parametrize(
    ("case", "bunch"),
    [
        ({}, 100),
        ({"demand_factor": 1.5}, 150),
        ({"surge": [{"stations": ["A"], "start": "00:10", "minutes": 15, "factor": 2}]}, 200),
        ({"peak": {"start": "00:10", "minutes": 15, "factor": 1.8}}, 180),
    ],
)
def test_a_case_s_crowds_reach_the_second_route(case, bunch):
    trial = Trial(SCENARIO, crossing(), Case(poisson=False, **case))
    record = trial.replay(0, 0)
    assert record.aboard[record.trip == "CXD"].max() == approx(bunch)


def test_the_breaking_point_counts_those_who_change():
    # Each train from X takes a bunch of 100, and 60 from the street. It holds 400.
    scenario = replace(SCENARIO, demand=networks.riders(CROSS, AD=1200, XD=720))
    point = metroloop.stress(scenario, crossing(), runs=1, engine="simpy").breaking_point
    assert (point.capacity, point.capacity_at) == (approx(400 / 160), "X - D")


def test_a_comparison_counts_the_wait_for_a_connection():
    # At 20 the connection leaves 10 s before the bunch is there, so the next is 220 s later.
    result = metroloop.compare(SCENARIO, crossing(), crossing(20)).to_dict()["measured"]
    assert (result["mean_ride_s"]["old"], result["mean_ride_s"]["new"]) == approx((370, 590))


@pytest.fixture(scope="module")
def bengaluru(data):
    feed = data / "gtfs" / "bengaluru-invented.zip"
    imported = metroloop.import_gtfs(feed, network=True, date="2025-08-06")
    journeys = data / "demand" / "bengaluru-2025-08-06.csv"
    demand = metroloop.import_demand(journeys, scenario=imported.scenario).demand
    scenario = replace(imported.scenario, demand=demand, train=metroloop.Train(capacity=2500))
    return scenario, imported.timetable


@pytest.mark.deep
def test_bengaluru_s_loads_are_those_of_an_independent_assignment(bengaluru):
    verdict = metroloop.verify(*bengaluru)
    station, aboard = verdict.record.station.values.astype(str), verdict.record.aboard.values
    into_majestic = np.char.endswith(np.roll(station, -1), "Majestic")
    loads = [
        aboard[into_majestic & np.char.endswith(station, name)].sum()
        for name in ("Central College", "Chickpete")
    ]
    assert loads == approx([138_880, 100_762], rel=0.005)
    assert verdict.measured.journeys == approx(bengaluru[0].demand.total)
    assert verdict.checks["capacity"].status == "pass"


@pytest.mark.deep
@pytest.mark.parametrize(("green_ends_h", "status"), [(23, "pass"), (21, "fail")])
def test_real_hourly_demand_fails_only_if_a_route_closes_early(bengaluru, green_ends_h, status):
    scenario, timetable = bengaluru
    ends_s = {"Purple": 23 * 3600, "Green": green_ends_h * 3600}
    trips = (t for t in timetable.trips if t.calls[0].departure_s <= ends_s[t.route])
    verdict = metroloop.verify(scenario, metroloop.Timetable(tuple(trips)))
    assert verdict.checks["capacity"].status == status
    assert verdict.measured.journeys + verdict.measured.unserved == approx(scenario.demand.total)
