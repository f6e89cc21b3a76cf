"""Records that the simulator makes from known figures give those figures back."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import metroloop
from metroloop._scenarios.model.demand import Demand
from metroloop._scenarios.model.settings import Period, Regulation, Train
from metroloop._validate.calibrate.calibration import calibrate_day
from metroloop._validate.calibrate.percentiles import percentiles
from metroloop._validate.stress.case_settings import DEFAULT_DAY, Case
from metroloop._validate.stress.cases import read_cases
from tests.support import tiny
from tests.support.recorded_days import LINE, NAMES, recorded, service

DAY = service()
TIMES = {"dwell_s": (24, 30, 42), "run_s": (88, 96, 110), "late_start_s": (4, 12, 35)}
KNOWN = {
    "pace.dwell": 0.4,
    "pace.run": 0.25,
    "pace.together": 0.5,
    "pace.next_trip": 0.3,
    "day_variation": 0.03,
    "random_incidents.chance": 0.006,
    "random_incidents.tail": 1.8,
}
TRUE_DAY = Case(
    times=[TIMES],
    pace={"dwell": 0.4, "run": 0.25, "together": 0.5, "next_trip": 0.3},
    day_variation=0.03,
    random_incidents={"chance": 0.006, "tail": 1.8, "longest_s": 900},
    separation_s=60,
    regulation={"policy": "terminals"},
)


def calibrated(case, days=1, scenario=LINE, timetable=DAY, seed=0):
    records = recorded(scenario, timetable, case, days, seed)
    return calibrate_day(scenario, timetable, records, runs=10)


def case_of(calibration):
    return read_cases(tomllib.loads(calibration.toml)).named("calibrated")


def usual(calibration, key):
    return np.median(
        [row["value"] for row in calibration.to_dict()["times"] if row["key"] == key], axis=0
    )


@pytest.fixture(scope="module")
def known():
    return calibrated(TRUE_DAY, days=8)


def test_known_figures_lie_within_their_intervals(known):
    found = known.to_dict()["parameters"]
    assert found.keys() == KNOWN.keys()
    outside = {
        n: found[n] for n, v in KNOWN.items() if not found[n]["low"] <= v <= found[n]["high"]
    }
    assert len(outside) <= 1, outside  # seven intervals at 95% miss once in three fits
    assert {name: each["value"] for name, each in found.items()} == approx(KNOWN, rel=0.4)
    assert (case_of(known).separation_s, case_of(known).regulation.policy) == (60, "terminals")
    for key, seconds in TIMES.items():
        assert usual(known, key) == approx(seconds, rel=0.02, abs=1.5)


def test_known_times_lie_within_their_intervals(known):
    rows = [row for row in known.to_dict()["times"] if row["key"] in TIMES]
    low, high = (np.array([row[end] for row in rows]) for end in ("low", "high"))
    true = np.array([TIMES[row["key"]] for row in rows])
    assert np.mean((low <= true) & (true <= high)) >= 0.9
    assert np.median((high - low) / true) < 0.12


def test_the_file_holds_the_case_and_unseen_days_bear_it_out(known):
    assert case_of(known) == read_cases(known.cases).named("calibrated")
    assert known.to_dict()["held_out"]["dates"] == ["day 4", "day 8"]
    assert not [each for each in known.poor if "not fitted" not in each]


@pytest.mark.deep
def test_waiting_behind_other_trains_is_not_fitted_as_a_trains_own_time():
    timetable = service(every_s=110, trips=200)
    case = Case(**TRUE_DAY.model_dump(exclude_unset=True, by_alias=True) | {"day_variation": 0})
    found = calibrated(case, timetable=timetable)
    assert found.observed["run_s"]["p90"] > 120
    assert usual(found, "run_s") == approx(TIMES["run_s"], rel=0.03)


@pytest.mark.deep
def test_waiting_for_the_timetable_is_not_fitted_as_dwell():
    found = calibrated(Case(times=[TIMES]), 3)
    assert case_of(found).regulation == Regulation()
    assert found.observed["dwell_s"]["p50"] > 33
    assert usual(found, "dwell_s") == approx(TIMES["dwell_s"], abs=2)


@pytest.mark.deep
def test_boarding_that_the_scenario_models_is_not_fitted_again():
    scenario = replace(
        LINE,
        demand=Demand(3000 * (1 - np.eye(7))),
        period=Period(start="06:00", length_s=40_000),
        train=Train(board_s_per_passenger=0.15, alight_s_per_passenger=0.15),
    )
    case = Case(times=[TIMES | {"dwell_s": (8, 12, 20)}], regulation={"policy": "terminals"})
    found = calibrated(case, scenario=scenario)
    assert found.observed["dwell_s"]["p50"] > 20
    assert usual(found, "dwell_s") == approx((8, 12, 20), abs=1.5)


@pytest.mark.deep
def test_passengers_who_fit_in_the_least_dwell_add_nothing_to_it():
    busy = {
        "demand": Demand(3000 * (1 - np.eye(7))),
        "period": Period(start="06:00", length_s=40_000),
    }
    scenario = tiny.scenario(line=LINE.line, fleet=None, dwell_min_s=25, **busy)
    case = Case(times=[{"dwell_extra_s": (1, 5, 14)}], regulation={"policy": "terminals"})
    assert usual(calibrated(case, scenario=scenario), "dwell_extra_s") == approx(
        (1, 5, 14), abs=1.5
    )


@pytest.mark.deep
def test_the_small_delays_of_a_calm_line_are_found():
    scenario = tiny.scenario(line=tiny.line(NAMES), demand=None, fleet=None, dwell_min_s=35)
    found = calibrated(DEFAULT_DAY, 6, scenario, service(layover_s=400))
    figures = found.to_dict()["parameters"]
    for name, value in (
        ("dwell_delay.chance", 0.1),
        ("dwell_delay.mean_s", 8),
        ("run_delay.mean_s", 10),
    ):
        assert figures[name]["value"] == approx(value, rel=0.25)
    assert usual(found, "run_factor") == approx(1, abs=0.01)
    assert any("too few for a tail" in note for note in found.notes)


@pytest.mark.deep
@pytest.mark.parametrize(
    "regulation",
    [
        Regulation(policy="terminals", timing_points=("D",)),
        Regulation(policy="headway", strength=0.5),
    ],
)
def test_the_policy_is_told_from_the_records(regulation):
    case = TRUE_DAY.model_copy(update={"regulation": regulation})
    assert case_of(calibrated(case, 3, timetable=service(dwell=45))).regulation == regulation


@pytest.mark.deep
def test_a_turn_and_a_peak_at_one_place_are_found():
    rows = [
        TIMES | {"turn_s": (300, 330, 370)},
        {"from": "C", "to": "D", "start": "08:00", "dwell_s": (45, 55, 70)},
        {"from": "C", "to": "D", "start": "10:00", "dwell_s": TIMES["dwell_s"]},
    ]
    found = calibrated(Case(times=rows, regulation={"policy": "terminals"}), 3)
    assert usual(found, "turn_s") == approx((300, 330, 370), rel=0.04)
    there = [row for row in case_of(found).times if (row.origin, row.destination) == ("C", "D")]
    assert [row.start for row in there] == [None, "08:00", "10:00"]
    assert there[1].dwell_s[1] == approx(55, rel=0.08)


@pytest.mark.deep
def test_a_fit_says_where_it_is_poor():
    slower = Case(times=[TIMES | {"run_s": (110, 120, 135)}], regulation={"policy": "terminals"})
    usual_day, other = (recorded(LINE, DAY, case, 1) for case in (TRUE_DAY, slower))
    found = calibrate_day(LINE, DAY, usual_day, check=other, runs=5)
    assert any("not fitted: The median time of A - G" in each for each in found.poor)
    assert "# Poor fit: On days that were not fitted" in found.toml


@pytest.mark.deep
def test_records_without_planned_times_take_them_from_the_timetable():
    records = recorded(LINE, DAY, Case(times=[TIMES], regulation={"policy": "terminals"}), 1)
    calls = records.calls.assign(planned_arrival_s=np.nan, planned_departure_s=np.nan)
    renamed = replace(records, calls=calls.assign(trip="x" + calls["trip"]))
    found = calibrate_day(LINE, DAY, renamed, runs=2)
    assert usual(found, "late_start_s") == approx(TIMES["late_start_s"], rel=0.2, abs=2)


@pytest.mark.deep
def test_trips_that_the_records_lack_are_noted():
    records = recorded(LINE, DAY, TRUE_DAY, 1)
    fewer = replace(records, calls=records.calls[records.calls["journey"] % 10 != 5])
    notes = calibrate_day(LINE, DAY, fewer, runs=2).notes
    assert any(re.match("The records lack (9|10)% of the timetable's trips", n) for n in notes)


@pytest.mark.parametrize(("policy", "noted"), [("timetable", True), ("terminals", False)])
def test_timing_points_that_the_policy_ignores_are_noted(policy, noted):
    scenario = replace(LINE, regulation=Regulation(policy=policy, timing_points=("C",)))
    notes = metroloop.stress(scenario, service(trips=3), runs=2).notes
    assert any("timing_points has no effect" in note for note in notes) is noted


def test_too_few_records_are_refused():
    with pytest.raises(metroloop.InputError, match="a fit needs 50"):
        calibrated(TRUE_DAY, timetable=service(trips=3))


def test_percentiles_see_through_waiting():
    dice = np.random.default_rng(0)
    own_s, bound_s = dice.uniform(0, 100, 20_000), dice.uniform(-20, 100, 20_000)
    sample = pd.DataFrame(
        {"value_s": np.maximum(own_s, bound_s), "bound_s": bound_s, "floor_s": np.nan}
    )
    assert percentiles(sample) == approx([10, 50, 90], abs=1.5)


@pytest.mark.parametrize(
    ("spoil", "caveat"),
    [
        (lambda calls: calls[calls["journey"] % 10 != 5], "of the timetable's trips"),
        (
            lambda calls: calls.assign(
                arrival_s=calls["planned_arrival_s"], departure_s=calls["planned_departure_s"]
            ),
            "100% of the recorded arrivals are exactly as planned",
        ),
    ],
)
def test_a_stress_test_repeats_what_flatters_its_calibration(spoil, caveat):
    day = service(trips=30)
    records = recorded(LINE, day, TRUE_DAY, 1)
    fit = calibrate_day(LINE, day, replace(records, calls=spoil(records.calls)), runs=2)
    notes = " ".join(metroloop.stress(LINE, day, cases=tomllib.loads(fit.toml), runs=2).notes)
    assert caveat in notes
    assert "too few for a tail" in notes
    assert "cannot make up time" not in notes
