from dataclasses import replace

from pytest import approx

from scenarios.line import Section
from scenarios.scenario import Scenario
from scenarios.settings import Period
from tests import tiny
from tests.tiny import timetable, trip
from tests.verdicts import day, outcome, skipped
from validate.verdict import judge


def test_a_sound_timetable_passes_every_check_with_the_margins_worked_out_by_hand():
    verdict = judge(tiny.SCENARIO, tiny.TIMETABLE, claimed_energy_kwh=546, strict=True)
    assert verdict.passed
    assert {name: (*outcome(verdict, name), c.unit) for name, c in verdict.checks.items()} == {
        "dwell": ("pass", 10, "A (up)", "s"),
        "headway": ("pass", 210, "A (up)", "s"),
        "platform": ("pass", 270, "A (up)", "s"),
        "capacity": ("pass", 200, "A - B", "passengers"),
        "fleet": ("pass", 0, None, "trains"),
        "turnback": ("pass", 0, "C", "s"),
        "running_time": ("pass", 20, "A - B", "s"),
        "energy": ("pass", 0.0546, None, "kWh"),
    }
    assert not any(check.notes or check.violations for check in verdict.checks.values())


def test_missing_data_passes_no_check_and_each_says_what_to_add():
    line = tiny.line()
    bare = replace(line, sections=tuple(Section(s.origin, s.destination) for s in line.sections))
    verdict = judge(Scenario(line=bare), tiny.TIMETABLE, claimed_energy_kwh=1)
    for name, advice in {
        "dwell": "Add rules.dwell_min_s",
        "headway": "Add rules.headway_min_s",
        "capacity": "Add demand",
        "fleet": "Add rules.fleet",
        "turnback": "Add rules.turnback_s",
        "running_time": "Add profiles",
        "energy": "Add run_s and energy_kwh",
    }.items():
        assert skipped(verdict, name).startswith(advice)
    assert verdict.checks["platform"].status == "pass"
    assert [check.unit for check in verdict.checks.values()] == [
        *("s", "s", "s", "passengers", "trains", "s", "s", "kWh")
    ]
    assert verdict.passed
    assert not judge(Scenario(line=bare), tiny.TIMETABLE, strict=True)


def test_figures_for_a_period_that_the_headway_does_not_divide_are_pro_rata():
    scenario = tiny.scenario(
        period=Period(length_s=1000), demand=tiny.SCENARIO.demand.scaled(1 / 3.6)
    )
    share = 1000 / 3600
    assert judge(scenario, tiny.TIMETABLE).measured.to_dict() == approx(
        {
            "trips": 24 * share,
            "min_headway_s": 300,
            "peak_running": 2,
            "fleet": 3,
            "energy_kwh": 546 * share,
            "cost": (546 * 0.5 + 3 * 120) * share,
            "passengers": 4200 * share,
            "max_load": 200,
            "left_behind": 0,
            "unserved": 0,
            "mean_wait_s": 150,
            "max_delay_s": 0,
            "power": None,
        }
    )


def test_headways_are_reported_by_platform_and_hour():
    verdict = day(*(trip(str(s), "AB", s - 30) for s in (3000, 3200, 3500, 3900)))
    assert verdict.headways == [
        ("A (up)", "00:00:00", "01:00:00", 2, 200, 250, 300),
        ("A (up)", "01:00:00", "02:00:00", 1, 400, 400, 400),
    ]
    assert verdict.measured.cost == 4 * (10 * 0.5 + 120 * 180 / 3600)


def test_the_hash_follows_every_input():
    def hashed(scenario=tiny.SCENARIO, trips=tiny.TIMETABLE.trips, **options):
        return judge(scenario, timetable(*trips), **options).inputs_hash

    later = [each.shifted(1) for each in tiny.TIMETABLE.trips]
    busier = tiny.scenario(demand=tiny.SCENARIO.demand.scaled(1.01))
    others = hashed(tiny.scenario(fleet=4)), hashed(trips=later), hashed(busier)
    assert hashed() == hashed(tiny.scenario())
    assert len({hashed(), *others, hashed(claimed_energy_kwh=546)}) == 5
