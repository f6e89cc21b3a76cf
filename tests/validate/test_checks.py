"""Each check passes on its limit, and fails just past it at the right place."""

from dataclasses import replace

import pytest
from pytest import approx

from scenarios.demand import Demand
from scenarios.errors import InputError
from scenarios.line import Section
from scenarios.scenario import Scenario
from scenarios.settings import Period
from tests import tiny
from tests.tiny import timetable, trip
from validate.verdict import judge


def periodic(up=None, down=None, *, back_s=450, every_s=300, **changes):
    trips = (
        trip("up", "ABC", 0, every_s=every_s, **up or {}),
        trip("down", "CBA", back_s, every_s=every_s, **down or {}),
    )
    return judge(tiny.scenario(**{"fleet": 9} | changes), timetable(*trips))


def day(*trips, **changes):
    lax = {"demand": None, "fleet": None, "headway_max_s": None}
    return judge(tiny.scenario(**lax | changes), timetable(*trips))


def stations(*changes):
    line = tiny.line()
    changed = (replace(s, **c) for s, c in zip(line.stations, changes, strict=True))
    return replace(line, stations=tuple(changed))


def fault(verdict, name):
    """The worst violation of the only check that fails."""
    assert verdict.failed == [name]
    assert not verdict.passed
    worst = verdict.checks[name].violations[0]
    return (
        worst.kind,
        worst.place,
        worst.trip,
        *map(approx, (worst.time_s, worst.value, worst.limit)),
    )


def said(verdict, name):
    return verdict.checks[name].violations[0].message


def outcome(verdict, name):
    check = verdict.checks[name]
    return check.status, None if check.margin is None else approx(check.margin), check.tightest


def skipped(verdict, name):
    assert outcome(verdict, name) == ("skipped", None, None)
    return " ".join(verdict.checks[name].notes)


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


class TestDwell:
    @pytest.mark.parametrize(("dwell_s", "margin"), [(20, 0), (19.9, -0.1), (60, 0), (60.1, -0.1)])
    def test_on_the_limit_or_within_the_tolerance_passes(self, dwell_s, margin):
        verdict = periodic({"dwell": [30, dwell_s, 30]})
        assert outcome(verdict, "dwell") == ("pass", margin, "B (up)")

    def test_under_the_minimum_fails(self):
        verdict = periodic(down={"dwell": [30, 19.8, 30]})
        assert fault(verdict, "dwell") == ("too_short", "B (down)", "down", 619.8, 19.8, 20)
        assert str(verdict.violations[0][1]) == (
            "B (down), trip down at 00:10:19.8: dwells 19.8 s, under the 20 s rule (12 times)"
        )

    def test_over_the_maximum_fails(self):
        verdict = periodic({"dwell": [30, 30, 60.2]})
        assert fault(verdict, "dwell") == ("too_long", "C (up)", "up", 360.2, 60.2, 60)
        assert said(verdict, "dwell") == "dwells 60.2 s, over the 60 s rule"

    def test_too_short_for_the_passengers_fails_only_where_it_starts(self):
        assert outcome(periodic(board_s_per_passenger=0.15), "dwell") == ("pass", 0, "A (up)")
        verdict = periodic(board_s_per_passenger=0.25)
        assert fault(verdict, "dwell") == ("boarding", "A (up)", "up", 30, 30, 50)
        assert said(verdict, "dwell") == "dwells 30 s, but alighting and boarding take 50 s"
        assert len(verdict.violations) == 1
        assert verdict.measured.max_delay_s == approx(20)

    def test_a_platform_has_its_own_limits(self):
        verdict = periodic(line=stations({}, {"dwell_min_s": (None, 35)}, {}))
        assert fault(verdict, "dwell") == ("too_short", "B (down)", "down", 630, 30, 35)

    def test_a_single_dwell_of_zero_is_a_fault(self):
        verdict = day(
            trip("a", "ABC", 0, dwell=[30, 0, 30]), trip("b", "ABC", 300, dwell=[0, 30, 30])
        )
        places = [(each.place, each.trip) for _, each in verdict.violations]
        assert places == [("B (up)", "a"), ("A (up)", "b")]

    def test_arrival_equal_to_departure_throughout_cannot_be_judged(self):
        verdict = day(trip("a", "ABC", 1, dwell=0), trip("b", "ABC", 301, dwell=0))
        assert skipped(verdict, "dwell").startswith("Arrival equals departure at 2 stops")
        assert "only the order of trains" in skipped(verdict, "platform")
        assert "running times include the dwell" in skipped(verdict, "running_time")
        assert "at every stop" in skipped(day(trip("a", "AB", 1, dwell=0)), "dwell")

    def test_a_feed_that_changes_its_habit_in_mid_trip_raises_no_alarm(self):
        blanks = [trip(name, "ABC", start, dwell=0) for name, start in (("a", 1), ("b", 301))]
        assert day(*blanks, trip("c", "ABC", 601, dwell=[30, 0, 30])).passed
        assert not day(blanks[0], trip("c", "ABC", 601, dwell=[30, 0, 30])).passed

    def test_ends_without_a_dwell_are_left_out_and_the_stops_between_are_judged(self):
        verdict = day(
            *(trip(str(n), "ABCD", 300 * n, dwell=[0, 25, 25, 0]) for n in (1, 2)),
            line=tiny.line("ABCD"),
        )
        assert outcome(verdict, "dwell") == ("pass", 5, "B (up)")
        assert "not judged at a trip's ends" in verdict.checks["dwell"].notes[0]

    @pytest.mark.parametrize("missing", ["demand", "board_s_per_passenger"])
    def test_a_pass_on_the_limits_alone_says_so(self, missing):
        assert "not judged in full" in periodic(**{missing: None}).checks["dwell"].notes[0]

    def test_passengers_alone_are_enough_to_judge_and_without_them_nothing_is(self):
        no_limits = {"dwell_min_s": None, "dwell_max_s": None}
        only_alighting = periodic(**no_limits, board_s_per_passenger=None)
        assert outcome(only_alighting, "dwell") == ("pass", 15, "C (up)")
        assert skipped(periodic(**no_limits, demand=None), "dwell")
        no_rates = {"board_s_per_passenger": None, "alight_s_per_passenger": None}
        assert skipped(periodic(**no_limits, **no_rates), "dwell")


class TestHeadway:
    def test_a_periodic_trip_is_held_against_its_own_repeats(self):
        assert outcome(periodic(headway_min_s=300), "headway") == ("pass", 0, "A (up)")
        verdict = periodic(headway_min_s=300.2)
        assert fault(verdict, "headway") == ("too_close", "A (up)", "up", 30, 300, 300.2)
        assert len(verdict.violations) == 4

    def test_the_longest_gap_has_a_limit_too(self):
        assert outcome(periodic(headway_max_s=300), "headway") == ("pass", 0, "A (up)")
        verdict = day(
            trip("a", "AB", 0), trip("b", "AB", 600.2), headway_max_s=600, line=tiny.line("AB")
        )
        assert fault(verdict, "headway") == ("too_far", "A (up)", "b", 630.2, 600.2, 600)
        assert said(verdict, "headway") == "leaves 600.2 s after trip a, over the 600 s rule"

    def test_a_trip_that_joins_midway_is_held_against_the_others(self):
        verdict = day(trip("a", "ABC", 0), trip("b", "BC", 239.8))
        assert fault(verdict, "headway") == ("too_close", "B (up)", "b", 269.8, 89.8, 90)
        assert said(verdict, "headway") == "leaves 89.8 s after trip a, under the 90 s rule"

    def test_a_platform_that_every_train_passes_breaks_the_maximum(self):
        trips = [trip(name, "AC", start, run=220) for name, start in (("a", 0), ("b", 300))]
        verdict = day(*trips, headway_max_s=600)
        assert fault(verdict, "headway") == ("no_service", "B (up)", None, 0, None, 600)
        assert str(verdict.violations[0][1]) == "B (up): no train leaves, and one must every 600 s"
        assert len(verdict.violations) == 1

    @pytest.mark.parametrize(
        ("last_h", "closed"), [(1, True), (3.4, True), (3.5, False), (11, False)]
    )
    def test_the_night_is_no_headway_but_a_hole_by_day_is(self, last_h, closed):
        starts_s = [last_h * 3600 + gap_s for gap_s in (-300, 0, 3 * 3600)]
        verdict = day(
            *(trip(str(s), "AB", s) for s in starts_s), line=tiny.line("AB"), headway_max_s=600
        )
        assert verdict.passed == closed
        assert ("close for the night" in "".join(verdict.checks["headway"].notes)) == closed

    def test_one_trip_has_no_headway(self):
        assert skipped(day(trip("a", "AB", 0)), "headway").startswith(
            "No platform has two departures"
        )
        assert skipped(day(trip("a", "AB", 0)), "platform").startswith("No platform has two trains")


class TestPlatform:
    def test_the_separation_holds_on_its_limit_and_fails_past_it(self):
        long_stop = {"dwell": [30, 50, 30]}
        assert outcome(periodic(long_stop, separation_s=250), "platform") == ("pass", 0, "B (up)")
        verdict = periodic(long_stop, separation_s=250.2)
        assert fault(verdict, "platform") == ("occupied", "B (up)", "up", 150, 250, 250.2)
        assert said(verdict, "platform") == "arrives 250 s after trip up leaves, and needs 250.2 s"

    def test_a_platform_holds_one_train_unless_the_station_has_two(self):
        trips = trip("a", "ABC", 0, dwell=[30, 30, 110]), trip("b", "ABC", 100)
        verdict = day(*trips, dwell_max_s=None)
        assert fault(verdict, "platform") == ("occupied", "C (up)", "b", 400, -10, 0)
        assert said(verdict, "platform") == (
            "arrives while trip a is still at the platform (a gap of -10 s)"
        )
        assert day(*trips, dwell_max_s=None, line=stations({}, {}, {"platforms": 2})).passed

    def test_two_departures_at_one_moment_fail_whatever_the_rules(self):
        lax = {"headway_min_s": None, "tolerance_s": 30}
        verdict = day(
            trip("a", "AB", 100, dwell=0), trip("b", "AB", 100.5, dwell=0, run=130), **lax
        )
        assert fault(verdict, "platform") == ("same_moment", "A (up)", "b", 100.5, 0.5, 1)
        assert outcome(verdict, "platform") == ("fail", -0.5, "A (up)")
        assert said(verdict, "platform") == "leaves at the same moment as trip a"
        assert day(trip("a", "AB", 100, dwell=0), trip("b", "AB", 101, dwell=0), **lax).passed

    def test_a_train_may_not_pass_another_between_stations(self):
        verdict = day(trip("a", "AB", 0, run=300), trip("b", "AB", 100), speed_min_kmh=None)
        assert fault(verdict, "platform") == ("overtaking", "B (up)", "b", 250, -80, 1)
        assert (
            said(verdict, "platform") == "catches or passes trip a on the way here (a gap of -80 s)"
        )

    def test_an_express_may_pass_a_stopping_train_only_where_there_is_a_second_platform(self):
        trips = trip("slow", "ABC", 0, dwell=[30, 200, 30]), trip("fast", "AC", 100, run=200)
        assert fault(day(*trips, dwell_max_s=None), "platform")[:3] == (
            "overtaking",
            "C (up)",
            "fast",
        )
        assert day(*trips, dwell_max_s=None, line=stations({}, {"platforms": 2}, {})).passed
        assert not day(*trips, dwell_max_s=None, line=stations({"platforms": 2}, {}, {})).passed

    def test_trains_that_skip_different_stops_keep_their_order_too(self):
        trips = trip("a", "ABD", 0, run=[120, 350]), trip("b", "ACD", 100, run=[200, 100])
        verdict = day(*trips, line=tiny.line("ABCD"))
        assert fault(verdict, "platform")[:3] == ("overtaking", "D (up)", "b")

    def test_a_deadlock_fails_after_its_cause(self):
        verdict = day(
            trip("a", "AB", 0, train="1"),
            trip("b", "AB", 100, train="2"),
            trip("c", "BA", 400, train="2"),
            trip("d", "BA", 500, train="1"),
            turnback_tracks=1,
        )
        (cause, _), (effect, deadlock) = verdict.violations
        assert (cause, effect, deadlock.kind) == ("turnback", "platform", "deadlock")
        assert (deadlock.value, deadlock.limit, deadlock.occurrences) == (3, 0, ((3, "b", 280, 3),))
        assert str(deadlock) == (
            "B (up), trip b at 00:04:40: "
            "trains wait for each other for ever, and 3 trips never finish"
        )
        assert "deadlock" in skipped(verdict, "energy")
        assert verdict.measured.max_delay_s is None


class TestCapacity:
    def test_a_full_train_passes_and_one_passenger_too_many_fails(self):
        assert outcome(periodic(capacity=200), "capacity") == ("pass", 0, "A - B")
        verdict = periodic(capacity=199.99)
        assert fault(verdict, "capacity") == ("overload", "A - B", "up", 30, 200, 199.99)
        assert said(verdict, "capacity") == "200 passengers want a train that holds 199.99"

    def test_every_overloaded_section_is_named_worst_first(self):
        violations = periodic(capacity=120).checks["capacity"].violations
        assert [(v.place, v.value) for v in violations] == [
            ("A - B", approx(200)),
            ("B - C", approx(150)),
        ]

    def test_a_busy_slice_at_the_very_end_of_the_period_is_not_averaged_away(self):
        hour = tiny.SCENARIO.demand.passengers[0]
        demand = Demand([hour * 0.5, hour * 0.25], edges_s=(0, 3500, 3600))
        assert "capacity" in periodic(demand=demand).failed

    def test_demand_outside_the_period_passes_nothing(self):
        demand = Demand(tiny.SCENARIO.demand.passengers, edges_s=(7200, 10800))
        assert "No demand falls within the period" in skipped(periodic(demand=demand), "capacity")
        assert outcome(periodic(demand=demand.scaled(0)), "capacity")[:2] == ("pass", 400)

    def test_passengers_whom_no_train_serves_fail_it(self):
        trips = trip("up", "AC", 0, run=240, every_s=300), trip("down", "CBA", 450, every_s=300)
        verdict = day(*trips, demand=tiny.SCENARIO.demand, capacity=None)
        assert fault(verdict, "capacity") == ("no_train", "A (up)", None, 0, 1200, 0)
        assert [str(each) for _, each in verdict.violations] == [
            "A (up): 1,200 passengers have no train that calls at their destination",
            "B (up): 600 passengers have no train that calls at their destination",
        ]
        assert verdict.measured.unserved == 1800

    @pytest.mark.parametrize(("trips", "passes"), [(11, True), (10, False)])
    def test_a_day_may_end_one_headway_before_its_demand_does_and_no_sooner(self, trips, passes):
        demand = Demand([[0, 0, 0], [0, 0, 0], [1200, 0, 0]])
        verdict = day(*(trip(str(n), "CBA", 300 * n + 240) for n in range(trips)), demand=demand)
        assert verdict.measured.unserved == approx((3600 - 300 * trips + 30) / 3)
        assert verdict.passed == passes
        if not passes:
            assert fault(verdict, "capacity") == (
                "after_last_train",
                "C (down)",
                None,
                2970,
                110,
                0,
            )
            assert said(verdict, "capacity") == (
                "110 passengers come after the last train to their destination"
            )

    def test_crowds_that_late_trains_leave_fail_it_only_if_no_other_check_has_found_the_cause(self):
        trips = [trip(str(n), "AB", 300 * n + 270, run=120) for n in range(12)]
        demand = Demand([[0, 2400], [0, 0]])
        tight = {"line": tiny.line("AB"), "demand": demand, "capacity": 210, "headway_min_s": 330}
        explained = day(*trips, **tight)
        assert (explained.failed, outcome(explained, "capacity")[1]) == (["headway"], 10)
        assert explained.checks["capacity"].notes == (
            "Trains on time have room, but late trains fill up and leave 550 behind.",
        )
        verdict = day(*trips, **tight, tolerance_s=30)
        ((name, crowd),) = verdict.violations
        assert (name, crowd.kind, crowd.knock_on) == ("capacity", "left_behind", True)
        # From the second on, each train finds 220 more and takes 210, until demand ends at 3,600 s.
        assert (crowd.place, crowd.trip, crowd.time_s) == ("A - B", "10", 3300)
        assert (crowd.value, crowd.limit) == approx((310, 210))
        assert crowd.message == "late trains fill up and leave 550 behind"
        assert crowd.occurrences == ((20, "10", 3300, approx(310)),)
        assert outcome(verdict, "capacity") == ("fail", -100, "A - B")

    def test_without_a_capacity_it_is_skipped(self):
        assert skipped(periodic(capacity=None), "capacity") == "Add train.capacity."


class TestFleet:
    def test_too_few_trains_point_to_the_turnback_that_costs_one(self):
        assert outcome(periodic(back_s=430, fleet=4), "fleet") == ("pass", 0, None)
        assert outcome(periodic(back_s=430, fleet=6), "fleet") == ("pass", 2, None)
        verdict = periodic(back_s=430, fleet=3)
        assert verdict.failed == ["fleet", "turnback"]
        assert outcome(verdict, "fleet") == ("fail", -1, "C")
        worst = verdict.checks["fleet"].violations[0]
        assert (worst.kind, worst.value, worst.limit) == ("too_few", 4, 3)
        assert str(worst) == (
            "C, trip up at 00:05:30: needs 4 trains and has 3; "
            "with fewer, the turnback here is 100 s and needs 120 s"
        )
        assert verdict.record.station[worst.occurrences[0].call] == "C"
        assert verdict.measured.max_delay_s == approx(20)

    def test_with_no_turnback_to_cut_it_points_to_the_first_trip_without_a_train(self):
        trips = [trip(name, "ABC", 100 * n, train=name) for n, name in enumerate("abcd")]
        verdict = day(*reversed(trips), fleet=2)
        assert fault(verdict, "fleet") == ("too_few", "A", "c", 230, 4, 2)
        assert said(verdict, "fleet") == "needs 4 trains and has 2; none is free for this trip"

    def test_a_train_that_is_free_but_elsewhere_does_not_count(self):
        verdict = day(trip("a", "AB", 0), trip("b", "AB", 600), fleet=1)
        assert fault(verdict, "fleet") == ("too_few", "A", "b", 630, 2, 1)

    def test_no_fleet_is_enough_for_trains_that_never_come_back(self):
        verdict = day(trip("down", "CBA", 0, every_s=300), fleet=99)
        kind, place, name, _, value, limit = fault(verdict, "fleet")
        assert (kind, place, name, value, limit) == ("never_back", "C", "down", None, 99)
        assert "no fleet is enough" in said(verdict, "fleet")
        assert verdict.measured.fleet is verdict.measured.cost is None

    def test_without_a_turnback_time_it_can_fail_but_not_pass(self):
        assert skipped(periodic(turnback_s=None, fleet=3), "fleet").startswith("At least 3 trains")
        assert "fleet" in periodic(turnback_s=None, fleet=2).failed
        named = day(trip("a", "AB", 0, train="1"), turnback_s=None, fleet=1)
        assert outcome(named, "fleet") == ("pass", 0, None)


class TestTurnback:
    def test_a_named_train_turns_on_the_limit_and_not_under_it(self):
        out = trip("a", "AB", 0, train="1")
        assert outcome(day(out, trip("b", "BA", 300, train="1")), "turnback") == ("pass", 0, "B")
        verdict = day(out, trip("b", "BA", 299.8, train="1"))
        assert fault(verdict, "turnback") == ("too_short", "B", "a", 180, 119.8, 120)
        assert (
            said(verdict, "turnback") == "its train has 119.8 s to turn for trip b, and needs 120 s"
        )

    def test_a_train_on_two_trips_at_once_fails_with_no_rule(self):
        verdict = day(
            trip("a", "AB", 0, train="1"), trip("b", "BA", 100, train="1"), turnback_s=None
        )
        assert fault(verdict, "turnback") == ("too_short", "B", "a", 180, -80, 0)

    def test_a_train_needs_time_to_run_empty_to_its_next_trip(self):
        out = trip("a", "ABC", 0, train="1")
        assert day(out, trip("b", "BA", 570, train="1")).passed
        verdict = day(out, trip("b", "BA", 569, train="1"))
        assert fault(verdict, "turnback") == ("out_of_place", "C", "a", 330, 239, 240)
        assert said(verdict, "turnback") == (
            "its train has 239 s to reach the start of trip b, and needs 240 s"
        )
        assert len(verdict.violations) == 1

    def test_a_track_can_be_taken_the_moment_that_it_is_left_and_no_sooner(self):
        slow = {"turnback_tracks": 1, "fleet": None, "turnback_s": 200}
        assert outcome(periodic(back_s=630, turnback_tracks=1, fleet=None), "turnback") == (
            "pass",
            0,
            "C",
        )
        verdict = periodic(back_s=630.2, **slow)
        assert fault(verdict, "turnback") == ("no_track", "C", "up", 330, -0.2, 0)
        assert said(verdict, "turnback") == (
            "finds no turnback track free, of 1, until the train for trip down comes out "
            "(a gap of -0.2 s)"
        )
        assert periodic(back_s=630.2, **slow | {"turnback_tracks": 2}).passed

    def test_a_long_layover_leaves_the_line_and_holds_no_track(self):
        ups = trip("a", "AB", 0, train="1"), trip("b", "AB", 100, train="2")
        downs = trip("c", "BA", 400, train="2"), trip("d", "BA", 180 + 1801, train="1")
        assert day(*ups, *downs, turnback_tracks=1).passed

    def test_it_is_skipped_where_it_could_not_fail(self):
        assert skipped(periodic(fleet=None), "turnback").startswith("More trains would meet any")
        assert skipped(day(trip("a", "AB", 0)), "turnback").startswith("No train turns")

    def test_layover_written_as_dwell_on_both_trips_is_one_turnback(self):
        out = trip("a", "ABC", 0, dwell=[30, 30, 150], train="1")
        back = trip("b", "CBA", 300, dwell=[150, 30, 30], train="1")
        assert day(out, back).failed == ["dwell", "turnback"]
        verdict = day(out, back, layover_as_dwell=True)
        assert verdict.passed
        assert outcome(verdict, "turnback") == ("pass", 30, "C")

    def test_one_time_for_an_arrival_and_the_next_departure_cannot_be_judged(self):
        out = trip("a", "AB", 1, dwell=0, run=400, train="1")
        others = trip("b", "BA", 401, dwell=0, train="1"), trip("c", "AB", 101, dwell=0, train="2")
        verdict = day(out, *others)
        assert verdict.passed
        assert skipped(verdict, "turnback").startswith("1 turnbacks cannot be judged")
        assert verdict.measured.max_delay_s == 0


class TestRunningTime:
    def test_no_run_is_faster_than_the_fastest_profile(self):
        assert outcome(periodic({"run": [120, 100]}), "running_time") == ("pass", 0, "B - C")
        verdict = periodic({"run": [120, 99.8]})
        assert fault(verdict, "running_time") == (
            "faster_than_profiles",
            "B - C",
            "up",
            180,
            99.8,
            100,
        )
        assert (
            said(verdict, "running_time") == "runs in 99.8 s, and the fastest profile takes 100 s"
        )

    def test_the_speed_limits_hold_both_ways(self):
        assert outcome(periodic(speed_max_kmh=60), "running_time")[:2] == ("pass", 0)
        verdict = periodic(down={"run": [119.8, 120]}, speed_max_kmh=60)
        assert fault(verdict, "running_time") == ("too_fast", "C - B", "down", 480, 119.8, 120)
        assert "speed_max_kmh allows no less than 120 s" in said(verdict, "running_time")
        assert outcome(periodic({"run": [180, 120]}), "running_time") == ("pass", 0, "A - B")
        verdict = periodic({"run": [180.2, 120]})
        assert fault(verdict, "running_time") == ("too_slow", "A - B", "up", 30, 180.2, 180)
        assert "speed_min_kmh allows no more than 180 s" in said(verdict, "running_time")

    def test_a_run_that_passes_a_station_is_held_to_the_speed_limits(self):
        check = day(trip("a", "AC", 0, run=180)).checks["running_time"]
        assert (check.status, check.margin) == ("pass", 0)
        assert check.notes == ("Runs that pass stations are held to the speed limits only.",)
        assert fault(day(trip("a", "AC", 0, run=179)), "running_time")[:2] == ("too_fast", "A - C")

    def test_one_section_without_data_keeps_it_from_passing(self):
        line = tiny.line()
        line = replace(line, sections=(*line.sections[:3], Section("B", "A")))
        assert skipped(periodic(line=line), "running_time") == "Add profiles or a length for B - A."

    def test_whole_minutes_are_judged_only_where_rounding_cannot_explain_them(self):
        unsure = day(trip("a", "ABC", 0, dwell=0, run=[60, 240]))
        assert skipped(unsure, "running_time").startswith("Times are whole minutes, so 2 that miss")
        assert unsure.measured.max_delay_s == 0
        sure = day(trip("a", "ABC", 0, dwell=0, run=[60, 240]), speed_max_kmh=60)
        assert fault(sure, "running_time") == ("too_fast", "A - B", "a", 0, 60, 120)

    def test_whole_minutes_with_real_dwells_are_taken_as_exact(self):
        assert day(trip("a", "ABC", 0, dwell=60, run=[60, 120])).failed == ["running_time"]


class TestEnergy:
    def test_a_claim_may_be_rounded_but_not_wrong(self):
        def claim(kwh, scenario=tiny.SCENARIO):
            return judge(scenario, tiny.TIMETABLE, claimed_energy_kwh=kwh)

        assert claim(546.054).passed
        assert fault(claim(545.9), "energy") == ("differs", "whole line", None, 0, 546, 545.9)
        assert outcome(claim(545.9), "energy") == ("fail", 0.05459 - 0.1, None)
        assert said(claim(545.9), "energy") == "the replay takes 546 kWh, not the 545.9 kWh claimed"
        assert not claim(0).violations[0][1].knock_on
        empty = tiny.scenario(demand=None)
        assert outcome(claim(480.05, empty), "energy")[:2] == ("pass", approx(0, abs=1e-9))
        for kwh in (480, 500):
            assert "taken as empty" in claim(kwh, empty).checks["energy"].notes[0]

    def test_the_optimiser_is_held_to_a_millionth(self):
        assert judge(tiny.SCENARIO, tiny.TIMETABLE, planned_energy_kwh=546.0005).passed
        assert not judge(tiny.SCENARIO, tiny.TIMETABLE, planned_energy_kwh=546.0006).passed

    @pytest.mark.parametrize("change", [{"capacity": 150}, {"board_s_per_passenger": 0.25}])
    def test_energy_that_another_fault_changed_is_a_knock_on_effect(self, change):
        verdict = judge(tiny.scenario(**change), tiny.TIMETABLE, claimed_energy_kwh=546)
        name, last = verdict.violations[-1]
        assert (name, last.knock_on) == ("energy", True)

    def test_it_needs_a_claim_and_the_masses(self):
        assert "--claimed-energy" in skipped(periodic(), "energy")
        assert (
            skipped(periodic(mass_t=None), "energy") == "Add train.mass_t and train.passenger_kg."
        )

    @pytest.mark.parametrize("kwh", [-0.5, float("nan"), float("inf")])
    def test_a_claim_that_is_no_amount_is_refused(self, kwh):
        with pytest.raises(InputError, match=f"claimed energy is {kwh} kWh. Give a number"):
            judge(tiny.SCENARIO, tiny.TIMETABLE, claimed_energy_kwh=kwh)


class TestGrouping:
    def test_repeats_at_one_place_are_one_violation_that_quotes_the_worst(self):
        trips = [trip(str(s), "AB", 300 * n, dwell=[s, 30]) for n, s in enumerate((15, 10, 30, 18))]
        ((_, violation),) = day(*reversed(trips)).violations
        assert (violation.trip, violation.value, violation.count) == ("10", 10, 3)
        assert violation.occurrences == ((6, "15", 15, 15), (4, "10", 310, 10), (0, "18", 918, 18))

    def test_the_worst_of_each_kind_comes_before_the_second_of_any(self):
        verdict = periodic({"dwell": [30, 10, 5]}, {"dwell": [61, 30, 30]}, demand=None)
        assert [v.place for _, v in verdict.violations] == ["C (up)", "C (down)", "B (up)"]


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
