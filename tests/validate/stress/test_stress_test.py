import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy import stats

from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.demand import Demand
from metroloop._scenarios.model.line import Profile
from metroloop._validate.stress import stress_test
from metroloop._validate.stress.case_settings import Case
from metroloop._validate.stress.cases import read_cases
from metroloop._validate.stress.reliability import Reliability
from metroloop._validate.stress.sweep import parse_sweep
from metroloop._validate.stress.trial import Trial
from metroloop._validate.verdict import judge
from metroloop.commands.stress import stress
from tests.support import tiny
from tests.support.tiny import timetable, trip

HOLD = {"station": "A", "direction": "up", "at": "00:10", "held_s": 100}


def one_day(scenario=tiny.SCENARIO, targets=None, service=tiny.TIMETABLE, **case):
    cases = {"cases": {"it": case}, "targets": targets or {}}
    return stress(scenario, service, cases=cases, runs=1)


def scores(result):
    return {name: values.item() for name, values in result.dataset.items()}


def calls_at(result, platform):
    record = result.replay(0)
    return record.isel(call=record.measured & (record.platform == platform))


def test_a_quiet_day_scores_what_verify_measures():
    found, measured = scores(one_day()), judge(tiny.SCENARIO, tiny.TIMETABLE).measured
    for name in ("energy_kwh", "passengers", "max_load", "mean_wait_s", "left_behind"):
        assert found[name] == approx(getattr(measured, name))
    assert (found["punctuality"], found["recovery_s"], found["met"]) == (1, 0, True)
    assert found["platform_crowd"] == approx(200)


def test_demand_growth_scales_the_loads_until_trains_are_full():
    assert scores(one_day(demand_factor=1.5))["max_load"] == approx(300)
    full = scores(one_day(demand_factor=2.5))
    assert (full["max_load"], full["met"]) == (approx(400), False)


def test_a_surge_adds_passengers_at_its_stations_only():
    result = one_day(surge=[{"stations": ["B"], "start": "00:08", "minutes": 10, "factor": 3}])
    assert calls_at(result, 1).boarded.values == approx([50, 50, 150, 150] + [50] * 8)
    assert calls_at(result, 0).boarded.values == approx([200] * 12)


def test_a_peak_moves_passengers_within_the_period_and_adds_none():
    trial = Trial(
        tiny.SCENARIO, tiny.TIMETABLE, Case(peak={"start": "00:20", "minutes": 20, "factor": 1.5})
    )
    thirds = [trial.flow.passengers(1200 * n, 1200 * (n + 1)).sum() for n in range(3)]
    assert thirds == approx([1050, 2100, 1050])


def test_a_held_train_is_late_until_it_has_made_up_the_time():
    # It leaves A at 730 s, not 630 s, and wins back 20 s on each run and 10 s at each stop.
    result = one_day(tiny.scenario(demand=None), {"late_s": 45}, hold=[HOLD])
    record = result.replay()
    delays_s = (record.departure_s - record.planned_departure_s).values
    assert delays_s[delays_s > 0].tolist() == [100, 70, 40, 30]
    found = scores(result)
    assert found["max_delay_s"] == 100
    assert found["punctuality"] == approx(1 - 3 / 72)
    assert found["recovery_s"] == (900 + 50) - 630
    assert found["energy_kwh"] == 480 + 3 * 10
    assert result.weak_spots["delay"]["place"] == "A (up)"
    assert result.weak_spots["delay"]["time"] == "00:10:30"


def test_two_incidents_far_apart_are_two_spells_of_lateness():
    both = one_day(tiny.scenario(demand=None), hold=[HOLD, HOLD | {"at": "00:45"}])
    assert scores(both)["recovery_s"] == (780 + 70) - 630


def test_a_slow_section_delays_every_run_over_it():
    result = one_day(slow=[{"from": "C", "to": "B", "extra_s": 8}])
    late_s = calls_at(result, 4).arrival_s - calls_at(result, 4).planned_arrival_s
    assert late_s.values == approx([8] * 12)
    assert scores(result)["max_delay_s"] == approx(0)


@pytest.mark.parametrize("missing", [{"trains_fewer": 1}, {}])
def test_a_train_fewer_cancels_its_trips_and_leaves_gaps(missing):
    scenario = tiny.scenario(capacity=999, board_s_per_passenger=0, alight_s_per_passenger=0)
    if not missing:  # the fleet is simply too small
        scenario = tiny.scenario(fleet=2, **scenario.train.model_dump())
    found = scores(one_day(scenario, **missing))
    assert found["punctuality"] == approx(2 / 3)
    assert found["max_load"] == approx(400)
    assert found["mean_wait_s"] == approx((300**2 + 600**2) / (2 * 900))


def test_random_delays_and_demand_have_the_stated_distributions():
    case = Case(
        demand_factor=2,
        demand_variation=0.3,
        dwell_delay={"chance": 0.2, "mean_s": 10},
        run_delay={"chance": 0.1, "mean_s": 30},
    )
    days = Trial(tiny.SCENARIO, tiny.TIMETABLE, case).draw(0, range(4000))
    assert (days.demand_factor.mean(), days.demand_factor.std()) == approx((2, 0.6), rel=0.04)
    for delays_s, chance, mean_s in ((days.dwell_delay_s, 0.2, 10), (days.run_delay_s, 0.1, 30)):
        assert np.mean(delays_s > 0) == approx(chance, rel=0.02)
        assert stats.kstest(delays_s[delays_s > 0], "expon", (0, mean_s)).pvalue > 0.001
    assert abs(np.corrcoef(days.dwell_delay_s.ravel(), days.run_delay_s.ravel())[0, 1]) < 0.01


def test_two_timetables_meet_the_same_days():
    faster = timetable(trip("u", "ABC", 0, every_s=225), trip("d", "CBA", 450, every_s=225))
    seen = []
    for service in (tiny.TIMETABLE, faster):
        trial = Trial(tiny.scenario(fleet=4), service, read_cases(None).named("default"))
        days, calls = trial.draw(5, range(30)), trial.graph.calls
        at_b = np.flatnonzero(calls.measured & (calls.platform == 1))[:12]
        seen.append(np.column_stack((days.demand_factor, days.dwell_delay_s[:, at_b])))
    assert np.array_equal(*seen)


def test_results_depend_on_the_seed_and_not_on_the_engine_or_the_chunks(monkeypatch):
    def dataset(**options):
        return stress(tiny.SCENARIO, tiny.TIMETABLE, runs=12, **options).dataset

    whole = dataset()
    xr.testing.assert_allclose(whole, dataset(engine="simpy"))
    assert not np.allclose(whole.energy_kwh, dataset(seed=1).energy_kwh)
    monkeypatch.setattr(stress_test, "CHUNK_CALLS", 600)
    xr.testing.assert_identical(whole, dataset())


def test_the_worst_run_replays_in_simpy_with_the_same_figures():
    result = stress(tiny.scenario(capacity=215), tiny.TIMETABLE, runs=50)
    assert result.worst_run == result.dataset.left_behind_share.values.argmax()
    record = result.replay()
    left_behind = record.left_behind.where(record.measured).sum()
    assert left_behind == approx(result.dataset.left_behind.values[0, result.worst_run])
    assert result.weak_spots["left_behind"]["place"] == "A (up)"


@pytest.mark.parametrize(("met", "runs"), [(0, 10), (10, 10), (950, 1000), (1, 2)])
def test_the_interval_is_the_exact_binomial_one(met, runs):
    found = Reliability(met, runs)
    assert (found.low, found.high) == approx(tuple(stats.binomtest(met, runs).proportion_ci()))


def test_the_gate_needs_the_low_end_of_the_interval_and_a_timetable_that_verifies():
    def gate(runs, scenario=tiny.SCENARIO):
        return stress(scenario, tiny.TIMETABLE, case="quiet", runs=runs, reliability=0.95)

    assert gate(72)  # 0.025 ** (1 / 72) = 0.9501
    assert not gate(71)
    slow = gate(500, tiny.scenario(speed_min_kmh=70))
    assert (slow.reliability.estimate, slow.passed) == (1, False)
    assert "fails on running_time" in slow.notes[0]


def test_the_gate_verifies_the_timetable_under_every_swept_rule():
    def gate(scenario, *longest_s):
        options = {"case": "quiet", "runs": 10, "reliability": 0.5}
        return stress(scenario, tiny.TIMETABLE, sweep={"rules.dwell_max_s": longest_s}, **options)

    tight = gate(tiny.SCENARIO, 29, 30)  # every dwell is 30 s
    assert (tight.reliability.estimate, tight.passed) == (1, False)
    assert [point["failed_checks"] for point in tight.to_dict()["points"]] == [["dwell"], []]
    assert "verify --set rules.dwell_max_s=29" in tight.notes[0]
    assert gate(tiny.scenario(dwell_max_s=29), 30, 31)


@pytest.mark.parametrize("places", [[100, 150, 400], [400, 150, 100]])
def test_a_sweep_is_headed_by_its_worst_point_with_that_points_breaking_point(places):
    result = stress(tiny.SCENARIO, tiny.TIMETABLE, sweep={"train.capacity": places}, runs=2)
    assert result.to_dict()["labels"]["train.capacity"] == 100  # 150 fails every day too
    assert result.breaking_point.capacity == 100 / 200


def test_a_range_of_whole_numbers_stays_whole_and_a_key_is_swept_once():
    assert repr(parse_sweep(["rules.fleet=2:4:1"])) == "{'rules.fleet': [2, 3, 4]}"
    with pytest.raises(InputError, match="swept twice"):
        parse_sweep(["rules.fleet=2", "rules.fleet=3"])


def test_one_missed_day_is_never_rounded_to_100_percent():
    assert str(Reliability(99_999, 100_000)) == "99.99% (99.99% to 99.99%)"
    assert str(Reliability(3000, 3000)) == "100.00% (99.87% to 100.00%)"  # 0.025 ** (1 / 3000)


@pytest.mark.parametrize(
    ("target", "limit"),
    [
        ("max_delay_s", 100),
        ("recovery_s", 220),
        ("punctuality", 70 / 72),
        ("platform_crowd", 800 / 3),
    ],
)
def test_each_target_is_met_on_its_limit_and_missed_past_it(target, limit):
    scenario = tiny.scenario(board_s_per_passenger=0, alight_s_per_passenger=0)
    assert scores(one_day(scenario, {target: limit}, hold=[HOLD]))["met"]
    past = one_day(
        scenario, {target: limit * (1.001 if target == "punctuality" else 0.999)}, hold=[HOLD]
    )
    assert {name for name, share in past.to_dict()["missed"].items() if share} == {target}


def test_the_breaking_point_is_where_verify_starts_to_fail():
    point = one_day().breaking_point
    assert (point.capacity, point.capacity_at) == (2, "A - B")
    assert (point.dwell, point.dwell_at) == (approx(30.1 / 20), "A (up)")
    for name, factor in (("capacity", point.capacity), ("dwell", point.dwell)):
        for nudge, status in ((1, "pass"), (1.001, "fail")):
            busier = tiny.scenario(demand=tiny.SCENARIO.demand.scaled(factor * nudge))
            assert judge(busier, tiny.TIMETABLE).checks[name].status == status


def test_without_demand_crowding_is_unknown_and_said_to_be():
    result = one_day(tiny.scenario(demand=None))
    assert np.isnan(scores(result)["left_behind"])
    assert result.breaking_point.capacity is result.breaking_point.dwell is None
    assert "Crowding is not judged" in result.notes[0]
    with pytest.raises(InputError, match="the target mean_wait_s cannot be judged"):
        one_day(tiny.scenario(demand=None), {"mean_wait_s": 100})


@pytest.mark.parametrize(
    ("changes", "case", "says"),
    [
        ({"demand": None}, {"demand_factor": 2}, "a demand of nobody"),
        ({"capacity": None}, {"crowding": {"above": 0.5, "slowdown": 2}}, "train.capacity"),
        ({"demand": Demand(tiny.SCENARIO.demand.passengers, (7200, 9000))}, {}, "period.start"),
        (
            {"demand": Demand([[0, 9, 9], [0, 0, 0], [9, 0, 0]])},
            {"surge": [{"stations": ["B"], "start": "00:08", "minutes": 10, "factor": 3}]},
            "a demand of nobody",
        ),
    ],
)
def test_a_crowd_that_would_never_come_is_refused(changes, case, says):
    with pytest.raises(InputError, match=says):
        one_day(tiny.scenario(**changes), **case)


def test_an_hour_of_demand_does_not_pass_for_a_whole_days():
    day = timetable(*(trip(f"{w}{n}", w, 300 * n) for w in ("ABC", "CBA") for n in range(30)))
    notes = one_day(tiny.scenario(fleet=None), service=day).notes
    assert any("Demand covers only 00:00:00 to 01:00:00" in note for note in notes)


def test_a_sweep_has_a_dimension_for_each_parameter_and_reports_its_weakest_point():
    cases = {"cases": {"held": {"hold": [HOLD]}}, "sweep": {"train": {"capacity": [400, 100]}}}
    result = stress(
        tiny.SCENARIO, tiny.TIMETABLE, cases=cases, sweep={"hold.held_s": "0:40:20"}, runs=2
    )
    assert dict(result.dataset.sizes) == {
        "case": 1,
        "train.capacity": 2,
        "hold.held_s": 3,
        "run": 2,
    }
    assert result.dataset.max_delay_s.values[0, 0, :, 0] == approx([0, 20, 40])
    assert result.dataset.reliability.values.tolist() == [[[1, 1, 1], [0, 0, 0]]]
    assert result.reliability.estimate == 0
    assert all("units" in variable.attrs for variable in result.dataset.values())


def test_a_whole_day_with_short_turns_and_sliced_demand_can_be_stressed():
    hour = tiny.SCENARIO.demand.passengers[0]
    scenario = tiny.scenario(demand=Demand([hour, 1.9 * hour], (0, 3600, 7200)), fleet=None)
    ways = ("ABC", "CBA", "BC")
    day = timetable(*(trip(f"{w}{n}", w, 300 * n, dwell=45) for w in ways for n in range(25)))
    curve = stress(scenario, day, runs=60).demand_curve
    assert curve[0.8].estimate > 0.9 > 0.1 > curve[max(curve)].estimate


def test_with_no_profiles_delays_add_up_and_the_result_says_why():
    result = one_day(tiny.scenario(line=tiny.line(profiles=()), demand=None), hold=[HOLD])
    assert any("cannot make up time" in note for note in result.notes)
    single = one_day(
        tiny.scenario(line=tiny.line(profiles=(Profile(120, 1),)), demand=None), hold=[HOLD]
    )
    assert scores(result)["mean_delay_s"] == scores(single)["mean_delay_s"]


def test_cases_combine_and_include_one_another():
    cases = read_cases(
        {
            "cases": {
                "growth": {"include": ["default"], "demand_factor": 1.1, "demand_variation": 0.2},
                "match": {"include": ["default"], "demand_factor": 2, "hold": [HOLD]},
            }
        }
    )
    both = cases.named("growth + match")
    assert (both.demand_factor, both.demand_variation, both.poisson) == (approx(2.2), 0.2, True)
    assert len(both.hold) == 1
    assert "default figures" in cases.basis("growth").source
    assert "default figures" not in cases.basis("quiet").source


@pytest.mark.parametrize(
    ("case", "says"),
    [
        ({"poison": True}, "Did you mean '.*poisson'"),
        ({"include": ["it"]}, "includes itself"),
        ({"include": ["defualt"]}, "Did you mean 'default'"),
        ({"dwell_delay": {"chance": 10, "mean_s": 5}}, "chance: 10 will not do"),
        ({"hold": [HOLD | {"station": "Z"}]}, "'Z' is not a station"),
        ({"hold": [HOLD | {"at": "09:00"}]}, "the hold at 09:00 is outside the service"),
        ({"slow": [{"from": "A", "to": "C", "extra_s": 1}]}, "A - C is not a section"),
        ({"peak": {"start": "00:00", "minutes": 30, "factor": 3}}, "Keep its factor to 2.00"),
        ({"peak": {"start": "00:50", "minutes": 30, "factor": 1}}, "not all within the period"),
        ({"trains_fewer": 3}, "leaves none of the timetable's 3"),
    ],
)
def test_a_case_that_cannot_happen_is_refused(case, says):
    with pytest.raises(InputError, match=says):
        one_day(**case)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"runs": 0}, "runs is 0"),
        ({"runs": 10**9}, "past the limit"),
        ({"seed": -1}, "seed is -1"),
        ({"engine": "simply"}, "Did you mean 'simpy'"),
        ({"reliability": 95}, "such as 0.95"),
        ({"replay": 1000}, "there is no run 1000"),
        ({"replay": 0, "runs": 0}, "runs is 0"),
        ({"figures": "jpg"}, "not a format"),
        ({"sweep": {"case": [1]}}, "repeat --case"),
        ({"sweep": {"demand_factor": "1:2:0"}}, "not a range"),
        ({"sweep": {"demand_factor": "2:1:1"}}, "not a range"),
        ({"sweep": {"demand_factor": "0:1:1e-9"}}, "past the limit"),
        ({"sweep": {"demand_facter": [1]}}, "Did you mean 'demand_factor'"),
        ({"sweep": {"hold.held_s": [1]}}, "has no hold to sweep"),
    ],
)
def test_bad_options_are_refused(options, says):
    with pytest.raises(InputError, match=says):
        stress(tiny.SCENARIO, tiny.TIMETABLE, **options)
