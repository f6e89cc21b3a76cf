"""Other routes' periodic service, written out as a day that starts and ends at depots."""

from dataclasses import replace

import pytest

import metroloop
from metroloop._optimize.day.problem import DayOptions
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.io.scenario_folder import find_scenario
from metroloop._scenarios.io.timetable import read_timetable
from metroloop._scenarios.model.settings import Period
from metroloop._scenarios.model.timetable import Timetable
from metroloop._validate.day.around import day_problem
from tests.support.days import planned

ESTUARY = metroloop.read_scenario("estuary")
PERIODIC = read_timetable(find_scenario("estuary").with_name("timetable.csv"), ESTUARY)


def with_depots(**rooms):
    stations = tuple(replace(s, depot_trains=rooms.get(s.name)) for s in ESTUARY.line.stations)
    return replace(ESTUARY, line=replace(ESTUARY.line, stations=stations))


def others(scenario, route="Red", **options):
    return day_problem(scenario, DayOptions(**options), route, PERIODIC).fixed


@pytest.mark.parametrize(
    ("route", "rooms"),
    [
        ("Red", {"Harbour": 8, "Airport": 4}),
        ("Red", {"Central": 8}),
        ("Red", {"Orchard": 4, "Airport": 4}),
        ("Green", {"Harbour": 8, "Airport": 4}),
        ("Green", {"Harbour": 2, "Airport": 2, "Quarry": 4}),
    ],
)
def test_the_other_routes_keep_their_service_and_run_empty_from_and_to_depots(route, rooms):
    trips = others(scenario := with_depots(**rooms), route)
    assert [t.calls for t in trips if not t.empty_run] == [t.calls for t in others(ESTUARY, route)]
    verdict = metroloop.verify(replace(scenario, demand=None), Timetable(trips))
    assert {fault.kind for _, fault in verdict.violations} == {"no_service"}  # on the planned route
    assert verdict.checks["depot"].status == "pass"


def test_a_plan_round_a_periodic_service_passes_the_depot_check():
    scenario = with_depots(Harbour=8, Airport=4)
    verdict = metroloop.verify(
        scenario, planned(scenario, route="Red", around=PERIODIC).plan.timetable()
    )
    assert verdict.passed
    assert verdict.checks["depot"].status == "pass"


@pytest.mark.parametrize(
    ("rooms", "says"), [({"Airport": 9}, "with no depot"), ({"Harbour": 2}, "has room for 2")]
)
def test_a_route_with_too_little_depot_room_is_refused_before_planning(rooms, says):
    with pytest.raises(InputError, match=f"(?s)cannot be run as a day.*{says}.*depot_trains"):
        others(with_depots(**rooms))


def test_with_a_first_train_no_other_route_leaves_before_midnight():
    scenario = replace(ESTUARY, demand=None, period=Period(start="00:00", length_s=7200))
    assert others(scenario)[0].calls[0].departure_s < 0
    assert others(scenario, first_train_s=0)[0].calls[0].departure_s == 35  # 1,235 - 2 x 600


def test_a_route_is_planned_round_trains_that_hold_a_shared_terminals_tracks():
    """Red's trains stand at Harbour for nearly a whole headway, and it has two tracks."""
    red = metroloop.optimize("estuary", route="Red", day=True, solver="highs")
    options = {"route": "Green", "around": red.timetable, "solver": "highs"}
    green = metroloop.optimize("estuary", day=True, **options)
    assert metroloop.verify("estuary", green.timetable).checks["platform"].status == "pass"
