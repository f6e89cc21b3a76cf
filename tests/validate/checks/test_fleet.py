from pytest import approx

from tests.tiny import trip
from tests.verdicts import day, fault, outcome, periodic, said, skipped


def test_too_few_trains_point_to_the_turnback_that_costs_one():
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


def test_with_no_turnback_to_cut_it_points_to_the_first_trip_without_a_train():
    trips = [trip(name, "ABC", 100 * n, train=name) for n, name in enumerate("abcd")]
    verdict = day(*reversed(trips), fleet=2)
    assert fault(verdict, "fleet") == ("too_few", "A", "c", 230, 4, 2)
    assert said(verdict, "fleet") == "needs 4 trains and has 2; none is free for this trip"


def test_a_train_that_is_free_but_elsewhere_does_not_count():
    verdict = day(trip("a", "AB", 0), trip("b", "AB", 600), fleet=1)
    assert fault(verdict, "fleet") == ("too_few", "A", "b", 630, 2, 1)


def test_no_fleet_is_enough_for_trains_that_never_come_back():
    verdict = day(trip("down", "CBA", 0, every_s=300), fleet=99)
    kind, place, name, _, value, limit = fault(verdict, "fleet")
    assert (kind, place, name, value, limit) == ("never_back", "C", "down", None, 99)
    assert "no fleet is enough" in said(verdict, "fleet")
    assert verdict.measured.fleet is verdict.measured.cost is None


def test_without_a_turnback_time_it_can_fail_but_not_pass():
    assert skipped(periodic(turnback_s=None, fleet=3), "fleet").startswith("At least 3 trains")
    assert "fleet" in periodic(turnback_s=None, fleet=2).failed
    named = day(trip("a", "AB", 0, train="1"), turnback_s=None, fleet=1)
    assert outcome(named, "fleet") == ("pass", 0, None)
