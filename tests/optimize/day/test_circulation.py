"""Giving trips their trains, and the empty runs that takes."""

import numpy as np
import pytest

from metroloop._optimize.day.circulation import assign_duties
from metroloop._optimize.day.draft import Slot
from metroloop._optimize.day.problem import DayProblem
from metroloop._optimize.day.recipe import Recipe
from metroloop._optimize.day.workings import Workings
from metroloop._optimize.solvers.solver import Solver
from metroloop._scenarios.model.line import Profile
from tests.support.days import START_S, day_on

MINUTES = [*range(0, 60, 10), *range(60, 120, 4), *range(120, 180, 10)]


def duties(scenario, up, down):
    """For through trips that leave at these minutes."""
    problem, recipe = DayProblem(scenario), Recipe(leeway=0, caution=0.1)
    slots = [
        Slot(way, START_S + 60.0 * minute, 0, problem.stops - 1)
        for way, minutes in enumerate((up, down))
        for minute in minutes
    ]
    return assign_duties(Workings.drafted(problem, slots, recipe), recipe, Solver("highs"))


def shuttle(**changes):
    """A run takes 25 minutes, and the stops at its ends are part of the turnback."""
    slow = {"profiles": (Profile(1500, 10),), "speed_min_kmh": None}
    return day_on("AB", hours=3, layover_as_dwell=True, **slow | changes)


@pytest.mark.parametrize(("turn_min", "trains"), [(3, 14), (4, 16)])
def test_the_fleet_is_that_of_the_deficit_function(turn_min, trains):
    found = duties(shuttle(turnback_s=60 * turn_min), MINUTES, MINUTES)
    assert len(found.trains) == trains
    assert found.waits_s.min() >= 60 * turn_min
    assert sorted(trip for train in found.trains for trip in train) == [*range(2 * len(MINUTES))]


def test_with_a_train_fewer_some_turn_is_too_short():
    found = duties(shuttle(turnback_s=240, fleet=15), MINUTES, MINUTES)
    assert (len(found.trains), found.waits_s.min()) == (15, 180)


def test_the_quiet_way_gets_an_empty_run_for_each_trip_that_it_lacks():
    found = duties(shuttle(turnback_s=180), range(0, 61, 5), range(0, 61, 10))
    empty = [slot.way for slot in found.workings.trips.slots if slot.empty]
    assert empty == [1] * (13 - 7)


def test_trains_that_a_small_depot_cannot_hold_run_empty_and_go_home_at_once():
    """Three trips leave B before the first train is in, at minute 25, and B holds one train."""
    rooms = {"A": {"depot_trains": 9}, "B": {"depot_trains": 1}}
    found = duties(shuttle(turnback_s=180, stations=rooms), range(0, 61, 10), range(0, 61, 10))
    trips, times_s = found.workings.trips, found.workings.times_s
    assert np.bincount(trips.way[~trips.in_service]).tolist() == [2, 2]
    assert times_s.max() - START_S < 60 * (60 + 25 + 10 + 25)
