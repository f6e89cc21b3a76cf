"""Days with no plan: the proofs, and the remedies that are tried where there is no proof."""

import math
from dataclasses import replace

import pytest

from metroloop._optimize.day.least_fleet import least_fleet
from metroloop._optimize.day.problem import DayOptions, DayProblem
from metroloop._optimize.solvers.solver import Solver
from metroloop._scenarios.examples.generated_days import invented_day
from metroloop._scenarios.model.line import SINGLE
from metroloop._validate.day.loop import plan_day
from tests.support.days import day_on, planned

RULES = {"dwell_min_s": 30, "turnback_s": 90, "board_s_per_passenger": 0.01}
TURNS = {"B": {"turnback": True}, "C": {"turnback": True}}


@pytest.mark.parametrize("riders", [1000, 5500, 5800, 7500, 7700, 11000])
def test_the_least_fleet_of_a_steady_day_is_the_round_trip_over_the_headway(riders):
    """Four runs of 100 s, six dwells of 30 s and two turnbacks of 90 s take 760 s."""
    headway_s = min(600, 3600 * 400 / riders)
    scenario = day_on(hourly={"AC": [riders] * 3}, alight_s_per_passenger=0.01, **RULES)
    assert least_fleet(DayProblem(scenario)).trains == math.ceil(760 / headway_s)


@pytest.mark.parametrize("short_turns", [True, False])
def test_with_short_turns_each_stretch_counts_at_its_own_headway(short_turns):
    """B - C and back takes 500 s, at a headway of 189 s. The other 780 s are at 600 s."""
    hourly = {"BC": [7600] * 3, "AE": [10] * 3}
    scenario = day_on("ABCDE", hourly, stations=TURNS, alight_s_per_passenger=0.01, **RULES)
    headway_s = 3600 * 400 / 7610
    by_hand = 500 / headway_s + 780 / 600 if short_turns else 1280 / headway_s
    problem = DayProblem(scenario, DayOptions(short_turns=short_turns))
    assert least_fleet(problem).trains == math.ceil(by_hand)


def test_a_peak_shorter_than_a_round_trip_takes_only_the_trains_that_it_fills():
    """A round trip takes 2 hours. 8,200 riders fill 20 trains, and 200 wait for the first again."""
    slow = RULES | {"turnback_s": 3310, "alight_s_per_passenger": 0.01, "headway_max_s": 7200}
    scenario = day_on(hourly={"AC": [0, 0, 8200, 0, 0]}, **slow)
    assert least_fleet(DayProblem(scenario)).trains == 20


def on_single_track(riders):
    scenario = day_on("AB", {"AB": [riders] * 2}, alight_s_per_passenger=0.01, **RULES)
    sections = tuple(replace(section, track=SINGLE) for section in scenario.line.sections)
    return replace(scenario, line=replace(scenario.line, sections=sections))


def test_single_track_is_named_if_a_train_fills_while_one_comes_the_other_way():
    """A train each way takes 200 s. At 7,500 an hour, 417 riders come in that time."""
    outcome = planned(on_single_track(7500))
    assert (outcome.status, outcome.diagnosis.rule) == ("infeasible", "single track")
    assert "104% of train.capacity" in outcome.diagnosis.cause
    assert planned(on_single_track(6000)).passed


def test_where_nothing_is_proven_the_remedy_has_been_tried():
    scenario = invented_day(211)
    outcome = planned(scenario, objective="cost")
    found = outcome.diagnosis
    assert (outcome.status, found.rule) == ("not_found", "rules.fleet")
    assert (found.proven, found.tried) == (False, True)
    assert found.remedy.startswith("Raise rules.fleet to 9.")
    eased = replace(scenario, rules=scenario.rules.model_copy(update={"fleet": 9}))
    assert plan_day(
        DayProblem(eased, DayOptions(objective="cost")), Solver("highs"), thorough=False
    )
