"""Each conflict of a network is found one second past its limit, and not at the limit."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import metroloop
from metroloop._scenarios.io.scenario_folder import EXAMPLES
from metroloop._scenarios.model.demand import Demand
from metroloop._scenarios.model.settings import Junction, LeftOut, RouteGroup
from metroloop._validate.stress.case_settings import Case, Hold
from metroloop._validate.stress.trial import Trial
from tests.support.networks import coupled, network, scenario, verdict
from tests.support.tiny import timetable, trip
from tests.support.verdicts import fault, outcome, skipped

FORK = network("ABC", "ABD")
early = pytest.mark.parametrize("early_s", [0, 1])


def found(judged, name, early_s):
    """The fault's kind and place, once it is seen to be exactly as large as it was planted."""
    assert judged.checks[name].margin == approx(-early_s)
    assert judged.measured.max_delay_s == approx(early_s)
    return fault(judged, name)[:2] if early_s else judged.failed


@early
def test_headway_holds_between_routes_on_a_trunk(early_s):
    judged = verdict(FORK, trip("c", "CBA", 0), trip("d", "DBA", 90 - early_s))
    assert found(judged, "headway", early_s) == (("too_close", "B (towards A)") if early_s else [])


def test_routes_that_only_cross_do_not_conflict():
    judged = verdict(network("AXB", "CXD"), trip("a", "AXB", 0), trip("c", "CXD", 0))
    assert (judged.failed, judged.measured.fleets) == ([], {"AXB": 1, "CXD": 1})


def test_an_express_cannot_pass_another_route_s_train_on_the_trunk():
    layout = network("ABCD", "ABCE")
    slow, fast = trip("slow", "ABCD", 0, dwell=[30, 400, 30, 30]), trip("fast", "AE", 100, run=360)
    assert fault(verdict(layout, slow, fast), "platform")[:3] == (
        "overtaking",
        "E (from C)",
        "fast",
    )
    # Once it has left the trunk, the other train is not in its way.
    slow = trip("slow", "ABCD", 0, run=[120, 120, 900])
    assert verdict(layout, slow, fast).passed


@early
@pytest.mark.parametrize("gap_s", [0, 40])
def test_opposing_trains_take_a_single_track_in_turn(early_s, gap_s):
    layout = network("ABC", tracks={"BC": "single"})
    trips = trip("up", "ABC", 0), trip("down", "CBA", 270 + gap_s - early_s)
    judged = verdict(layout, *trips, single_track_s=gap_s)
    assert found(judged, "single_track", early_s) == (("opposing", "B - C") if early_s else [])


def test_trains_follow_each_other_onto_a_single_track():
    layout = network("ABC", tracks={"BC": "single"})
    assert verdict(layout, trip("a", "ABC", 0), trip("b", "ABC", 90)).passed


def test_trains_cannot_pass_at_a_station_within_one_named_track():
    trips = trip("up", "ABC", 0), trip("down", "CBA", 0)
    assert verdict(network("ABC", tracks={"AB": "single", "BC": "single"}), *trips).passed
    judged = verdict(network("ABC", tracks={"AB": "valley", "BC": "valley"}), *trips)
    assert judged.checks["single_track"].violations[0].place == "valley"


@early
def test_a_train_that_turns_within_a_single_track_holds_all_of_it(early_s):
    layout = network("ABCD", tracks={"BC": "end", "CD": "end"})
    there, back = trip("in", "ABCD", 0, train="1"), trip("out", "DCBA", 600, train="1")
    judged = verdict(layout, there, back, trip("next", "ABCD", 720 - early_s))
    assert found(judged, "single_track", early_s) == (("opposing", "end") if early_s else [])


def test_a_train_that_passes_the_crossing_place_without_a_time_is_not_judged():
    layout = network("ABC", tracks={"BC": "single"})
    judged = verdict(layout, trip("fast", "AC", 0, run=240), trip("down", "CBA", 0))
    assert "without stopping" in skipped(judged, "single_track")
    later = verdict(layout, trip("fast", "AC", 0, run=240), trip("down", "CBA", 300))
    assert later.checks["single_track"].status == "pass"


def test_a_train_may_use_a_single_track_while_an_express_is_still_on_its_way_there():
    layout = network("ABCD", tracks={"CD": "single"})
    judged = verdict(layout, trip("fast", "AD", 0, run=450), trip("slow", "DCBA", 60))
    assert (judged.failed, judged.measured.max_delay_s) == ([], 0)
    assert "without stopping" in skipped(judged, "single_track")


@early
def test_an_express_that_sets_out_against_a_train_fails_wherever_it_next_stops(early_s):
    layout = network("ABC", tracks={"BC": "single"})
    judged = verdict(layout, trip("slow", "ABC", 0), trip("fast", "CA", 270 - early_s, run=240))
    assert found(judged, "single_track", early_s) == (("opposing", "B - C") if early_s else [])


def test_an_express_fails_if_no_time_of_passing_would_clear_the_single_track():
    layout = network("ABCD", tracks={"BC": "single"})
    trips = trip("slow", "ABCD", 0, run=[120, 600, 120]), trip("fast", "DA", 200, run=360)
    (clash,) = verdict(layout, *trips).checks["single_track"].violations
    assert (clash.trip, clash.value) == ("fast", 590 - 780)


@pytest.mark.parametrize(("tracks", "status"), [(1, "fail"), (2, "pass")])
def test_a_terminal_with_two_tracks_is_no_part_of_the_single_track_to_it(tracks, status):
    end = {"D": {"terminal_tracks": tracks}}
    layout = network("ABCD", tracks={"BC": "end", "CD": "end"}, stations=end)
    starts = ("ABCD", 0, "1"), ("ABCD", 400, "2"), ("DCBA", 1000, "1"), ("DCBA", 1400, "2")
    trips = (trip(f"t{at}", stops, at, train=train) for stops, at, train in starts)
    assert verdict(layout, *trips).checks["single_track"].status == status


@early
def test_a_train_holds_a_single_track_that_ends_in_a_turning_loop(early_s):
    tracks = dict.fromkeys(("TJ", "JA", "AB", "BJ"), "end")
    layout = network("STJABJTS", tracks=tracks, one_way=("JA", "AB", "BJ"))
    # The first is back at T at 900 s. The second leaves T 180 s after it starts.
    judged = verdict(layout, trip("a", "STJABJTS", 0), trip("b", "STJABJTS", 720 - early_s))
    assert found(judged, "single_track", early_s) == (("opposing", "end") if early_s else [])


def test_an_express_track_needs_no_service_at_the_stations_that_it_passes():
    local = network("ABC", "CBA")
    own = tuple(replace(section, routes=("CBA",)) for section in local.sections)
    layout = replace(local, sections=local.sections + own)
    fast = trip("fast", "AC", 0, run=240, every_s=300, route="CBA")
    slow = trip("slow", "ABC", 0, every_s=300, route="ABC")
    back = trip("back", "CBA", 0, every_s=300, route="ABC")
    assert verdict(layout, fast, slow, back, headway_max_s=300).checks["headway"].status == "pass"
    faults = verdict(layout, fast, back, headway_max_s=300).checks["headway"].violations
    assert {(fault.kind, fault.place[0]) for fault in faults} == {("no_service", "B")}


def test_a_short_turnback_between_routes_that_meet_end_to_end_names_its_assumption():
    trips = trip("a", "AB", 0, train="1"), trip("b", "BC", 190, train="1")
    check = verdict(network("AB", "BC"), *trips).checks["turnback"]
    assert check.status == "fail"
    assert "reverse at B, as no route runs through" in check.notes[0]
    assert verdict(network("AB", "BC", "ABC"), *trips).passed


@early
@pytest.mark.parametrize("way", [1, -1])
def test_moves_that_cross_at_a_flat_junction_keep_apart(early_s, way):
    junction = Junction(station="B", to=("D",), origins=("C",), release_s=45)
    # One leaves B at 1,180 s, and the other would come in at that moment if it set out at 1,030 s.
    trips = trip("out", "ABD", 1000), trip("in", "CBA", 1030 + way * (45 - early_s))
    judged = verdict(FORK, *trips, junctions=(junction,))
    assert found(judged, "junction", early_s) == (("crossing", "B") if early_s else [])


def test_new_checks_appear_only_where_their_subject_is_declared():
    judged = verdict(FORK, trip("a", "ABC", 0))
    assert len(judged.checks) == 8
    assert "on the flat where routes part: at B" in " ".join(judged.assumptions)
    assert not metroloop.verify(judged.scenario, judged.timetable, require="single_track")


@early
@pytest.mark.parametrize("trains", [(None,) * 3, "121"])
def test_a_terminal_track_is_held_from_an_arrival_to_that_train_s_departure(early_s, trains):
    def judged(tracks):
        starts = ("a", "AB", 0), ("b", "AB", 420 - early_s), ("c", "BA", 480)
        trips = (trip(*start, train=train) for start, train in zip(starts, trains, strict=True))
        layout = network("AB", stations={"B": {"terminal_tracks": tracks}})
        return verdict(layout, *trips, separation_s=60)

    assert found(judged(1), "platform", early_s) == (("terminal_full", "B") if early_s else [])
    assert judged(2).passed


@early
@pytest.mark.parametrize(
    ("second_in_s", "first_out_s", "trains"),
    [(0, 900, "12"), (0, 900, "21"), (0, 400, "12"), (0, 400, "21"), (300, 900, "12")],
)
def test_coupled_parts_hold_one_terminal_track_until_the_last_leaves(
    early_s, second_in_s, first_out_s, trains
):
    b, d = trip("b", "AB", second_in_s, train="2"), trip("d", "BA", 900, train=trains[1])
    judged = verdict(
        network("AB", stations={"B": {"terminal_tracks": 1}}),
        trip("a", "AB", 0, train="1"),
        b if second_in_s else coupled(b, "a"),
        trip("c", "BA", first_out_s, train=trains[0]),
        coupled(d, "c") if first_out_s == 900 else d,
        trip("next", "AB", 840 - early_s, train="3"),
        separation_s=60,
    )
    assert found(judged, "platform", early_s) == (("terminal_full", "B") if early_s else [])


@pytest.mark.parametrize("engine", ["batch", "simpy"])
@pytest.mark.parametrize("trains", ["12", "21", "24"])
def test_a_late_part_of_a_coupled_train_keeps_the_next_out_of_its_terminal_track(engine, trains):
    trips = timetable(
        trip("next", "AB", 900, train="3"),
        trip("a", "AB", 0, train="1"),
        coupled(trip("b", "AB", 0, train="2"), "a"),
        trip("c", "BA", 900, train=trains[0]),
        coupled(trip("d", "BA", 900, train=trains[1]), "c"),
    )
    layout = network("AB", stations={"B": {"terminal_tracks": 1}})
    hold = Hold(station="B", towards="A", at="00:15", held_s=200)
    log = Trial(scenario(layout, separation_s=60), trips, Case(hold=(hold,))).run(0, [0], engine)
    assert log["arrival_s"][0, 1] == approx(930 + 200 + 60)


def test_a_booked_terminal_track_serves_both_directions():
    def judged(track):
        arrives = trip("in", "AB", 0, booked=("", "1"), train="1")
        leaves = trip("out", "BA", 160, booked=(track, ""), train="2")
        return verdict(network("AB", stations={"B": {"terminal_tracks": 2}}), arrives, leaves)

    assert fault(judged("1"), "platform")[:3] == ("double_booked", "B", "out")
    assert judged("2").passed


def test_a_deadlock_on_single_track_names_its_trains():
    layout = network("AB", tracks={"AB": "single"}, stations={"B": {"terminal_tracks": 1}})
    trips = trip("a", "AB", 0, train="1"), trip("b", "AB", 200), trip("c", "BA", 600, train="1")
    (deadlock,) = (v for _, v in verdict(layout, *trips).violations if v.kind == "deadlock")
    assert "trips b and c wait for each other" in deadlock.message


@pytest.mark.parametrize("engine", ["batch", "simpy"])
def test_delay_spreads_from_route_to_route_over_single_track(engine):
    layout = network("ABC", "ABD", tracks={"AB": "single"})
    trips = timetable(trip("out", "ABC", 0), trip("in", "DBA", 0))
    hold = Hold(station="A", towards="C", at="00:00", held_s=100)
    log = Trial(scenario(layout), trips, Case(hold=(hold,))).run(0, [0], engine)
    # The first leaves at 130 s, and runs at its fastest. The second was due out of B at 180 s.
    assert log["departure_s"][0, 4] == approx(230)


def test_the_parts_of_a_coupled_train_are_one_train():
    front, rear = trip("front", "ABC", 0), trip("rear", "ABD", 0, dwell=[30, 60, 30])
    assert set(verdict(FORK, front, rear).failed) == {"headway", "platform"}
    demand = Demand([[0, 700, 0, 0], [0] * 4, [0] * 4, [0] * 4], edges_s=(0, 10))
    rules = {"demand": demand, "board_s_per_passenger": 0, "alight_s_per_passenger": 0}
    judged = verdict(FORK, front, coupled(rear, "front"), **rules)
    assert (judged.failed, judged.measured.max_delay_s) == ([], 0)
    assert outcome(judged, "capacity") == ("pass", 100, "A - B")


def test_where_the_tracks_are_unknown_trains_neither_fail_nor_pass():
    trips = trip("slow", "ABC", 0, dwell=[30, 400, 30]), trip("fast", "AC", 100, run=240)
    judged = verdict(FORK, *trips, left_out=LeftOut(tracks=("B",)))
    assert (judged.failed, judged.measured.max_delay_s) == ([], 0)
    assert "at or near B" in skipped(judged, "platform")
    assert verdict(FORK, *trips, left_out=LeftOut(tracks=("D",))).failed == ["platform"]


def test_each_group_of_routes_has_its_own_fleet():
    trips = trip("in", "CBA", 0), trip("out", "ABD", 600)
    assert verdict(FORK, *trips, fleet=1).measured.fleets == {"ABC and ABD": 1}
    groups = RouteGroup(routes=("ABC",), fleet=1), RouteGroup(routes=("ABD",))
    judged = verdict(FORK, *trips, route_groups=groups)
    assert (judged.measured.fleet, judged.measured.fleets) == (2, {"ABC": 1, "ABD": 1})
    assert skipped(judged, "fleet") == "Add rules.fleet."
    judged = verdict(FORK, *trips, trip("more", "CBA", 200), route_groups=groups, fleet=9)
    assert judged.checks["fleet"].violations[0].message.startswith("needs 2 trains for ABC,")


def test_trunk_riders_take_the_first_train_that_serves_them():
    """Gaps of 6, 3 and 3 minutes: a mean wait of 54 / 24 minutes, and 9 of 12 on the first."""
    riders = np.zeros((4, 4))
    riders[0, 1] = 1200
    trips = trip("red", "ABC", 0, every_s=360), trip("blue", "ABD", 180, every_s=720)
    judged = verdict(FORK, *trips, demand=Demand(riders))
    record = judged.record.isel(call=judged.record.measured)
    assert judged.measured.mean_wait_s == approx(135)
    assert float(record.boarded.where(record.trip == "red").sum()) == approx(900)


def test_riders_stay_aboard_a_train_that_changes_route():
    riders = np.zeros((3, 3))
    riders[0, 2] = 100
    layout = network("AB", "BC", "ABC")
    trips = trip("a", "AB", 0, train="1", route="AB"), trip("b", "BC", 180, train="1", route="BC")
    judged = verdict(layout, *trips, demand=Demand(riders, edges_s=(0, 10)))
    assert judged.record.aboard.values.tolist() == approx([100, 100, 100, 0])


def test_the_bundled_network_passes_every_check():
    judged = metroloop.verify("estuary", EXAMPLES / "estuary/timetable.csv")
    assert (judged.failed, judged.skipped, len(judged.checks)) == ([], ["energy"], 10)
