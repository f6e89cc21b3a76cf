"""Whole days, held to closed forms, to the periodic optimum and to brute force."""

import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx

import metroloop
from metroloop._optimize.day.diagnosis import prove_infeasible
from metroloop._optimize.day.problem import DayOptions, DayProblem
from metroloop._optimize.solvers.solver import Solver
from metroloop._scenarios.examples.generated_days import invented_day
from metroloop._scenarios.model.demand import Demand
from metroloop._scenarios.model.line import Profile
from metroloop._scenarios.model.settings import Costs, Period
from metroloop._validate.day.loop import plan_day
from metroloop._validate.verdict import judge
from tests.support import tiny
from tests.support.days import START_S, day_on, departures_s, headways_s, planned

PEAK = {"AC": [600, 6000, 6000, 600, 600], "CA": [600] * 5}


@pytest.fixture(scope="module")
def peaked():
    return planned(day_on(hourly=PEAK), objective="cost")


def steady_changping(hours, share=1):
    hour = metroloop.read_scenario("changping")
    return metroloop.Scenario(
        **{k: getattr(hour, k) for k in ("line", "train", "rules", "costs")},
        demand=Demand(hour.demand.passengers * hours * share),
        period=Period(start="06:00", length_s=hours * 3600),
    )


def test_frequency_follows_the_load(peaked):
    assert headways_s(peaked, 1.2, 2.9) == approx(400 / 6000 * 3600, rel=0.11)
    assert headways_s(peaked, 4, 5) == approx(600, rel=0.1)
    gaps_s = headways_s(peaked, -1, 6)
    assert np.abs(np.log(gaps_s[1:] / gaps_s[:-1])).max() < math.log(1.6)


def test_the_plans_figures_are_those_of_the_replay(peaked):
    plan, measured = peaked.plan, peaked.verdict.measured
    assert (peaked.verdict.failed, peaked.verdict.skipped) == ([], ["fleet"])
    own = plan.trips, plan.fleet, plan.energy_kwh, plan.cost, plan.mean_wait_s, plan.peak_load
    replayed = measured.trips, measured.fleet, measured.energy_kwh, measured.cost
    assert own == approx((*replayed, measured.mean_wait_s, measured.max_load))
    assert peaked.bound < plan.value
    assert peaked.status == "best_found"
    assert any("No depot is declared" in note for note in peaked.notes)


def test_every_station_is_served_from_the_start_to_the_end(peaked):
    for journey in ("AB", "BC", "CB", "BA"):
        times_s = departures_s(peaked, *journey)
        assert times_s[0] <= START_S
        assert times_s[-1] >= START_S + 5 * 3600


def test_runs_are_real_profiles_in_whole_seconds(peaked):
    calls = [pair for t in peaked.plan.own for pair in zip(t.calls, t.calls[1:], strict=False)]
    assert {b.arrival_s - a.departure_s for a, b in calls} <= {100, 110, 120}
    assert not any(a.departure_s % 1 for a, _ in calls)


@pytest.mark.deep
def test_scarce_trains_run_fast_at_the_peak_and_slowly_off_it():
    outcome = planned(day_on(hourly={"AC": PEAK["AC"], "CA": PEAK["AC"]}, fleet=4, turnback_s=190))

    def running_s(hour):
        trip = min(
            outcome.plan.own, key=lambda t: abs(t.calls[0].departure_s - START_S - 3600 * hour)
        )
        return sum(
            b.arrival_s - a.departure_s for a, b in zip(trip.calls, trip.calls[1:], strict=False)
        )

    assert outcome.plan.fleet == 4
    assert running_s(2) < running_s(4.5) == 240


@pytest.mark.deep
@pytest.mark.parametrize(
    ("objective", "any_headway"),
    list(product(["energy", "cost"], [False, True])),
)
def test_constant_demand_gives_the_periodic_optimum_by_day(objective, any_headway):
    long = steady_changping(8)
    options = {"objective": objective, "any_headway": any_headway}
    periodic = metroloop.optimize(long, solver="highs", **options).plan
    outcome = planned(long, **options)
    first, *_, last = long.line.names
    middle_s = headways_s(outcome, 3, 5, first, last)
    assert middle_s == approx(periodic.headway_s, rel=0.015)
    out = {t.train for t in outcome.plan.own if 3 < (t.calls[0].departure_s - START_S) / 3600 < 5}
    assert len(out) == periodic.fleet
    if objective == "cost":
        trips = 2 * 8 * 3600 / periodic.headway_s
        assert outcome.plan.cost / outcome.plan.trips == approx(periodic.cost / trips, rel=0.01)
    else:
        record = outcome.verdict.record
        middle = np.abs(record.departure_s - START_S - 4 * 3600) < 2 * 3600
        assert float(record.energy_kwh[middle].sum()) == approx(periodic.energy_kwh / 2, rel=0.03)


@pytest.mark.deep
def test_a_steady_day_passes_no_spare_trains_through_the_depot_to_save_their_pay():
    steady = steady_changping(6, share=0.6)
    periodic = metroloop.optimize(steady, objective="cost", solver="highs").plan
    assert planned(steady, objective="cost").plan.fleet == periodic.fleet


@pytest.mark.parametrize(("riders", "headway_s"), [(2000, 360), (4000, 255), (8000, 180)])
def test_the_square_root_rule_holds(riders, headway_s):
    """A dispatch costs 100, which is 10 kWh at 10 each, and an hour's wait costs 10."""
    scenario = day_on(
        "AB",
        {"AB": [riders] * 4, "BA": [riders] * 4},
        profiles=(Profile(100, 10),),
        passenger_kg=0,
        capacity=2000,
        costs=Costs(energy_per_kwh=10, wait_per_hour=10),
    )
    outcome = planned(scenario, objective="cost")
    assert headways_s(outcome, 1, 3, "A", "B").mean() == approx(headway_s, rel=0.03)
    assert outcome.plan.mean_wait_s == approx(headway_s / 2, rel=0.03)
    assert 0 < outcome.gap < 0.08


@pytest.mark.parametrize("riders", [(0, 0), (700, 100), (1000, 1000), (1500, 300)])
def test_brute_force_finds_no_better_day(riders):
    """Every timetable of half an hour on a grid of 150 s, with any profile for each direction."""
    demand = Demand([[0, riders[0]], [riders[1], 0]], (START_S, START_S + 1800))
    period = Period(start="06:00", length_s=1800)
    scenario = day_on("AB", hours=1, demand=demand, period=period, capacity=250)

    def fewest(count):
        for between in range(12):
            for inner in combinations(range(150, 1800, 150), between):
                gaps_s = np.diff([0, *inner, 1800])
                if gaps_s.max() <= 600 and gaps_s.max() * count / 1800 <= 250:
                    return [0, *inner, 1800]
        return []

    times_s = max(map(fewest, riders), key=len)
    energies = []
    for runs_s in product((100, 110, 120), repeat=2):
        trips = [
            tiny.trip(f"{way}{t}", way, START_S + t - 30, run=run_s)
            for way, run_s in zip(("AB", "BA"), runs_s, strict=True)
            for t in times_s
        ]
        if verdict := judge(scenario, tiny.timetable(*trips)):
            energies.append(verdict.measured.energy_kwh)
    outcome = planned(scenario)
    assert (outcome.bound, outcome.plan.energy_kwh) == approx((min(energies),) * 2)
    assert outcome.status == "optimal"


def test_short_turns_serve_a_busy_stretch_and_keep_the_outer_headway():
    hourly = {"BC": [6000], "CB": [6000], "AE": [200], "EA": [200]}
    scenario = day_on("ABCDE", hourly, stations={"B": {"turnback": True}, "C": {"turnback": True}})
    short, plain = planned(scenario), planned(scenario, short_turns=False)
    assert short.plan.short_trips > 0 == plain.plan.short_trips
    assert short.plan.energy_kwh < 0.85 * plain.plan.energy_kwh
    assert short.bound <= short.plan.energy_kwh < plain.bound
    assert headways_s(short, -1, 9, "A", "E").max() <= 600


def test_a_depot_in_mid_line_takes_empty_runs():
    outcome = planned(day_on(hourly={"AC": [600, 3600]}, stations={"B": {"depot_trains": 6}}))
    assert outcome.verdict.checks["depot"].status == "pass"
    assert outcome.plan.depots == {"B": outcome.plan.fleet}
    empty = [trip for trip in outcome.plan.own if trip.empty_run]
    assert len(empty) == outcome.plan.empty_runs >= 2 * outcome.plan.fleet


def test_a_planner_can_fix_the_times_the_load_and_round_headways():
    options = {"first_train": "06:05", "last_train": "11:00", "max_load": 0.8}
    outcome = planned(day_on(hourly=PEAK), round_headways_s=120, **options)
    for journey in ("AC", "CA"):
        assert departures_s(outcome, *journey)[[0, -1]] - START_S == approx([300, 5 * 3600])
    assert outcome.verdict.measured.max_load <= 320
    assert set(headways_s(outcome, 3.5, 4.8) % 120) == {0}


@pytest.mark.parametrize(
    ("changes", "rule", "place", "hours"),
    [
        ({"headway_min_s": 300}, "train.capacity", "A - B", ("07:00", "09:00")),
        ({"board_s_per_passenger": 0.5}, "rules.dwell_max_s", "A (up)", ("07:00", "09:00")),
        ({"fleet": 2}, "rules.fleet", "B - C", ("06:00", "09:00")),
        ({"stations": {"A": {"depot_trains": 1}}}, "depot_trains", "B - C", ("06:00", "09:00")),
        ({"separation_s": 590}, "rules.headway_max_s", "A (up)", ("06:00", "06:00")),
    ],
)
def test_an_infeasible_day_names_the_hour_the_place_and_the_rule(changes, rule, place, hours):
    outcome = planned(day_on(hourly=PEAK, **changes))
    found = outcome.diagnosis
    assert (outcome.status, outcome.plan, bool(outcome)) == ("infeasible", None, False)
    assert (found.rule, found.place, found.proven) == (rule, place, True)
    assert hours[0] <= found.hour <= hours[1]


def test_a_fleet_one_train_short_is_proven_too_small():
    """A round trip takes 760 s or more. In that time 1,267 come, who fill over three trains."""
    hourly = {"AC": [6000, 6000]}
    rules = {"dwell_min_s": 30, "turnback_s": 90, "board_s_per_passenger": 0.01}
    short = planned(day_on(hourly=hourly, fleet=3, **rules))
    assert (short.status, short.diagnosis.rule) == ("infeasible", "rules.fleet")
    assert short.diagnosis.value == planned(day_on(hourly=hourly, fleet=4, **rules)).plan.fleet == 4


@pytest.mark.parametrize(
    ("changes", "rule", "value"),
    [
        ({}, "train.capacity", 450),
        ({"capacity": 900, "board_s_per_passenger": 0.2}, "rules.dwell_max_s", 90),
    ],
)
def test_a_first_train_that_is_too_late_for_those_who_wait_is_named(changes, rule, value):
    outcome = planned(day_on(hourly={"AC": [600, 600]}, **changes), first_train="06:45")
    found = outcome.diagnosis
    assert (outcome.status, found.rule, found.hour) == ("infeasible", rule, "06:45")
    assert found.value == approx(value)
    assert "--first-train" in found.remedy


@pytest.mark.parametrize(
    "seed",
    [156, 367, *(pytest.param(n, marks=pytest.mark.deep) for n in (252, 281, 308, 342, 417, 460))],
)
def test_a_plan_is_found_with_single_track_or_next_to_no_spare_train(seed):
    problem = DayProblem(scenario := invented_day(seed))
    assert judge(scenario, plan_day(problem, Solver("highs"), thorough=False).timetable).passed


def test_headways_stay_on_the_list_though_others_would_be_cheaper():
    outcome = planned(day_on(hourly={"AC": [100] * 3}, headways_s=(300, 450)), objective="cost")
    assert {*headways_s(outcome, -1, 9), *headways_s(outcome, -1, 9, "C", "A")} <= {300, 450}


def test_a_note_counts_the_headways_that_the_load_takes_off_the_list():
    outcome = planned(day_on(hourly=PEAK, headways_s=(300, 600)))
    both_s = np.append(headways_s(outcome, -1, 9), headways_s(outcome, -1, 9, "C", "A"))
    off = int(np.sum(~np.isin(both_s, (300, 600))))
    assert off >= 2 * 3600 / 240
    assert any(note.startswith(f"{off} headways could not be kept") for note in outcome.notes)


def test_a_list_of_headways_that_the_limits_rule_out_gets_a_note():
    outcome = planned(day_on(hourly={"AC": [600]}, headways_s=(3000,)))
    assert any("ignores the list" in note for note in outcome.notes)


def test_a_plan_that_the_replay_fails_is_not_given():
    outcome = planned(day_on(hourly=PEAK), last_train="08:00")
    assert (outcome.status, outcome.plan, outcome.diagnosis.rule) == ("not_found", None, "capacity")


@pytest.mark.deep
def test_margins_are_added_until_fresh_days_certify_the_plan():
    cases = {"cases": {"rough": {"poisson": True, "demand_variation": 0.06}}}
    scenario = day_on(hourly={"AC": [4000, 4000]})
    outcome = planned(scenario, reliability=0.9, cases=cases, workers=1)
    assert outcome.certificate.passed
    assert outcome.reliability.low >= 0.9
    assert outcome.plan.peak_load < 0.97 * planned(scenario).plan.peak_load
    again = metroloop.stress(scenario, outcome.timetable, cases=cases, runs=300, seed=5, workers=1)
    assert again.reliability.estimate > 0.9


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(n, marks=pytest.mark.deep) for n in range(2, 60))]
)
def test_an_invented_day_passes_verify_or_says_why_not(seed):
    scenario = invented_day(seed)
    problem = DayProblem(scenario, DayOptions(objective=("energy", "cost")[seed % 2]))
    outcome = plan_day(problem, Solver("highs"), thorough=False)
    if outcome.plan is None:
        assert outcome.diagnosis.place in outcome.diagnosis.cause
    else:
        assert judge(scenario, outcome.timetable).passed
        assert 0 < outcome.bound <= outcome.plan.value
        enough = scenario.rules.model_copy(update={"fleet": outcome.plan.fleet})
        assert prove_infeasible(DayProblem(replace(scenario, rules=enough))) is None


def test_for_least_energy_no_train_hurries_while_others_stand_idle():
    outcome = planned(tiny.scenario(fleet=9))
    runs = [pair for t in outcome.plan.own for pair in zip(t.calls, t.calls[1:], strict=False)]
    assert {b.arrival_s - a.departure_s for a, b in runs} == {120}
    assert set(np.diff(departures_s(outcome, "A", "C"))) == {400}


DEPOT = {"A": {"depot_trains": 20}}


def test_a_fixed_last_train_gets_a_train_though_that_takes_an_empty_run():
    scenario = day_on("ABCDE", {"AE": [300]}, stations=DEPOT)
    outcome = planned(scenario, last_train="07:00", objective="cost")
    assert departures_s(outcome, "E", "A")[-1] == START_S + 3600


def test_a_fixed_first_train_gets_a_train_from_a_depot_in_mid_line():
    stations = {"B": {"depot_trains": 3}, "A": {"terminal_tracks": 1}}
    rules = {"headway_max_s": 2400, "separation_s": 30}
    scenario = day_on("ABCD", {"BD": [500, 500]}, stations=stations, **rules)
    outcome = planned(scenario, first_train="06:05", objective="cost")
    assert departures_s(outcome, "A", "D")[0] == departures_s(outcome, "D", "A")[0] == START_S + 300


def test_one_way_is_shifted_so_that_its_trains_need_not_run_empty_all_day():
    """A train cannot wait at B for a trip that leaves with the next one from A."""
    scenario = day_on("AB", {"AB": [500, 50]}, stations=DEPOT, turnback_max_s=150)
    plan = planned(scenario, first_train="05:50", round_headways_s=300, objective="cost").plan
    assert plan.empty_runs <= 2 * plan.fleet


@pytest.mark.parametrize(
    ("changes", "options", "says"),
    [
        ({"headway_min_s": None, "headways_s": (300, 600)}, {"any_headway": True}, "headway_min_s"),
        ({"turnback_s": 1900, "stations": DEPOT}, {}, "counts as a stay in a depot"),
    ],
)
def test_rules_that_no_day_can_be_planned_by_are_refused(changes, options, says):
    with pytest.raises(metroloop.InputError, match=says):
        planned(day_on(hourly={"AC": [6000]}, **changes), **options)
