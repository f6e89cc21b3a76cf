"""The richer day has the distributions that its case states, and operators' scores are right."""

import numpy as np
import pytest
from pytest import approx

import metroloop
from metroloop._scenarios.model.line import Profile
from metroloop._scenarios.model.settings import Period
from metroloop._validate.stress.case_settings import DEFAULT_DAY, Case
from metroloop._validate.stress.cases import read_cases
from metroloop._validate.stress.trial import Trial
from tests.support import tiny
from tests.support.recorded_days import LINE, service

FREE = {"policy": "terminals"}
SPARSE = service(every_s=1200, trips=20, layover_s=1200)


def times_s(days=100, timetable=SPARSE, **case):
    """Dwells and runs by day, trip and stop, and each start's lateness."""
    trial = Trial(LINE, timetable, Case(regulation=FREE, **case))
    log, planned_s = trial.run(0, range(days)), trial.graph.calls.departure_s[::7]
    came_s, left_s = (log[key].reshape(days, -1, 7) for key in ("arrival_s", "departure_s"))
    runs_s = came_s[..., 1:] - left_s[..., :-1]
    return (left_s - came_s)[..., 1:-1], runs_s, left_s[..., 0] - planned_s


def percentiles(values):
    return np.quantile(values, [0.1, 0.5, 0.9])


def stress(scenario=tiny.SCENARIO, timetable=tiny.TIMETABLE, runs=1, targets=None, **case):
    cases = {"cases": {"it": case}, "targets": targets or {}}
    return metroloop.stress(scenario, timetable, cases=cases, runs=runs)


def test_times_have_their_percentiles_by_place_and_quicker_than_planned_too():
    everywhere = {
        "dwell_s": (20, 25, 40),
        "run_factor": (0.8, 0.9, 1.1),
        "late_start_s": (5, 9, 30),
    }
    dwells, runs, starts = times_s(times=[{"from": "B", "to": "C", "run_s": [70]}, everywhere])
    assert percentiles(dwells) == approx([20, 25, 40], rel=0.02)
    assert percentiles(runs[:, 1::2]) == approx([80, 90, 110], rel=0.01)
    assert percentiles(starts) == approx([5, 9, 30], rel=0.05)
    assert runs[:, ::2, 1] == approx(70)


def test_times_change_with_the_time_of_day():
    rows = [{"run_s": [90]}, {"start": "09:00", "run_s": [80]}]
    _, runs, _ = times_s(1, times=rows, time_of_day=[{"start": "11:00", "run": 1.5}])
    assert runs[0, ::2, 0] == approx([90] * 9 + [80] * 6 + [120] * 5)


def test_a_periodic_service_meets_its_periods_hour_in_the_warm_up_too():
    scenario = tiny.scenario(demand=None, period=Period(start="08:00"))
    case = Case(time_of_day=[{"start": "00:00", "run": 3}, {"start": "08:00", "run": 1}])
    assert not Trial(scenario, tiny.TIMETABLE, case).draw(0, [0]).run_delay_s.any()


def test_a_pace_stays_with_a_trip_and_passes_to_the_next():
    pace = {"run": 0.5, "next_trip": 0.6}
    _, runs, _ = times_s(200, times=[{"run_s": (90, 100, 110)}], pace=pace)
    up = runs[:, ::2]
    assert np.corrcoef(up[..., 0].ravel(), up[..., 4].ravel())[0, 1] == approx(0.5, abs=0.05)
    assert np.corrcoef(up[:, 1:, 0].ravel(), up[:, :-1, 4].ravel())[0, 1] == approx(0.3, abs=0.05)
    assert percentiles(runs) == approx([90, 100, 110], rel=0.01)


def test_a_days_factor_moves_all_its_runs_together():
    _, runs, _ = times_s(400, day_variation=0.05)
    assert np.ptp(runs, axis=(1, 2)).max() < 1e-6
    assert (runs.mean(), runs.std()) == (approx(100, rel=0.01), approx(5, rel=0.1))


def test_incidents_have_a_pareto_tail():
    _, runs, _ = times_s(400, random_incidents={"chance": 0.05, "tail": 1.5, "longest_s": 600})
    lost_s = runs - 100
    assert [(lost_s > s).mean() for s in (59, 240)] == approx([0.05, 0.05 / 8], rel=0.1)
    assert lost_s.max() == approx(600, rel=0.3)


def test_a_slow_turn_makes_the_next_trip_late():
    *_, starts = times_s(1, times=[{"from": "G", "turn_s": [1250]}])
    assert starts[0, 1::2] == approx(50)


def test_no_driver_beats_the_fastest_profile():
    trial = Trial(tiny.SCENARIO, tiny.TIMETABLE, Case(times=[{"run_factor": [0.5]}]))
    record = trial.replay(0, 0)
    assert record.arrival_s[1] - record.departure_s[0] == approx(100)


def test_the_new_keys_change_none_of_a_days_other_numbers():
    richer = DEFAULT_DAY.model_copy(update={"day_variation": 0.1})
    plain, rich = (Trial(LINE, SPARSE, case).draw(3, range(5)) for case in (DEFAULT_DAY, richer))
    assert (plain.seeds == rich.seeds).all()
    assert (plain.demand_factor == rich.demand_factor).all()


@pytest.mark.deep
@pytest.mark.parametrize(
    ("spare_s", "case", "steady"),
    [
        (8, {"random_incidents": {"chance": 0.003, "longest_s": 900}}, True),
        (0, {"random_incidents": {"chance": 0.0005}}, False),
        (2, {"random_incidents": {"chance": 0.02}}, False),
        (4, {"day_variation": 0.05}, True),  # slow days never recover, but the usual one does
        (1, {"day_variation": 0.05, "times": [{"run_factor": [1.02]}]}, False),
    ],
)
def test_rare_losses_and_slow_days_neither_fake_nor_hide_growing_delay(spare_s, case, steady):
    line = tiny.line(profiles=(Profile(120, 10),))
    assert (
        stress(tiny.scenario(line=line, demand=None, dwell_min_s=30 - spare_s), **case).steady
        is steady
    )


def test_excess_wait_and_regularity_are_the_operators():
    """Planned every 180 s, trains leave after 120, 240, 60, 300 and 180 s: a wait of 110 s."""
    trips = [tiny.trip(str(n), "AB", 180 * n, dwell=0) for n in range(6)]
    holds = [
        {"station": "A", "direction": "up", "at": f"00:{3 * n:02}", "held_s": held_s}
        for n, held_s in enumerate((120, 60, 120, 0, 120, 120))
    ]
    targets = {"late_s": 600, "excess_wait_s": 19, "regularity": 0.6}
    found = stress(LINE, tiny.timetable(*trips), targets=targets, hold=holds).to_dict()
    assert found["summary"]["excess_wait_s"]["mean"] == approx(110 - 90)
    assert found["summary"]["regularity"]["mean"] == approx(3 / 5)
    assert (found["missed"]["excess_wait_s"], found["missed"]["regularity"]) == (1, 0)


def test_a_withdrawn_train_doubles_a_headway():
    """One train in three leaves gaps of 300 and 600 s, and so a wait of 250 s in place of 150."""
    scenario = tiny.scenario(demand=None, period=Period(length_s=36_000))
    summary = stress(scenario, trains_fewer=1).to_dict()["summary"]
    assert summary["excess_wait_s"]["mean"] == approx(100, rel=0.02)
    assert summary["regularity"]["mean"] == approx(0.5, abs=0.01)


def test_a_target_on_headways_is_refused_where_there_are_none():
    with pytest.raises(metroloop.InputError, match="regularity cannot be judged"):
        stress(LINE, tiny.timetable(tiny.trip("only", "AB", 0)), targets={"regularity": 0.9})


def test_running_early_is_counted_and_cancels_no_delay():
    result = stress(LINE, SPARSE, regulation=FREE, times=[{"run_s": [60]}])
    summary = result.to_dict()["summary"]
    assert summary["early_share"]["mean"] == approx(4 / 6)  # 40 s more at each stop
    assert summary["mean_delay_s"]["mean"] == 0
    assert any("early_share" in note for note in result.notes)


def test_a_sweep_compares_policies_and_overrules_the_cases_own(cli):
    metroloop.write_scenario(LINE, "line")
    metroloop.write_timetable(SPARSE, "line/day.csv", LINE)
    with open("cases.toml", "w") as file:  # noqa: PTH123
        file.write('[cases.it]\nregulation = { policy = "terminals" }\ntimes = [{ run_s = 60 }]')
    sweep = ["--sweep", "regulation.policy=timetable,terminals", "--runs", "1", "--no-report"]
    found = cli("stress", "line", "line/day.csv", "--cases", "cases.toml", *sweep, "--json").json
    early = [point["summary"]["early_share"]["mean"] for point in found["points"]]
    assert early == approx([0, 4 / 6])


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("default", "assumed, from the default figures for a calm, automated line"),
        ("manual", "assumed, from the MBTA's records of Boston's Blue Line"),
        ("mine", "assumed, from your own figures"),
        ("fitted", "calibrated, from may.csv"),
        ("fitted+mine", "calibrated, from may.csv, with assumed changes"),
    ],
)
def test_a_day_says_what_it_rests_on(name, says):
    cases = read_cases(
        {"cases": {"mine": {"poisson": True}, "fitted": {"calibrated_from": "may.csv"}}}
    )
    assert str(cases.basis(name)).startswith(says)


@pytest.mark.parametrize(
    ("row", "says"),
    [
        ({"dwell_s": [40, 30, 50]}, "not a 10th, a 50th and a 90th"),
        ({"run_s": [90], "run_factor": [1]}, "both run_s and run_factor"),
        ({"from": "X", "run_s": [90]}, "'X' is not a station"),
    ],
)
def test_times_that_make_no_sense_are_refused(row, says):
    with pytest.raises(metroloop.InputError, match=says):
        stress(times=[row])
