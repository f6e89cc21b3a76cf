"""A train that waits between two duties holds its track. A tiny trip takes 330 s."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from metroloop._scenarios.model.settings import RouteGroup
from tests.support.networks import network
from tests.support.tiny import trip
from tests.support.verdicts import day, fault, stations


def terminal(tracks=1, **more):
    return stations({}, {}, {"terminal_tracks": tracks, **more})


def duties(ends_s, starts_s, dwell_s=30):
    """Trips that end at C, and trips that start there. Each has its own name."""
    dwells = [30, 30, dwell_s]
    trips = [trip(f"up {n}", "ABC", s - 300 - dwell_s, dwell=dwells) for n, s in enumerate(ends_s)]
    trips += [trip(f"down {n}", "CBA", s, dwell=dwells[::-1]) for n, s in enumerate(starts_s)]
    return [replace(t, train=t.name) for t in trips]


# The second train arrives at 1,170 s, and the first leaves again at 1,630 s.
TWO_WAIT = duties([1000, 1200], [1600, 1800])
SINGLE = network("ABC", tracks={"BC": "end"})


def test_two_trains_cannot_wait_for_their_next_duties_on_one_terminal_track():
    verdict = day(*TWO_WAIT, line=terminal(), fleet=2)
    assert fault(verdict, "platform") == ("terminal_full", "C", "up 1", 1170, 1170 - 1630, 0)
    assert day(*TWO_WAIT, line=terminal(2), fleet=2).passed


def test_a_train_is_paid_for_while_it_waits_for_its_next_duty():
    """Both trains wait for 600 s, at 120 an hour. With four trains, none has to wait."""
    two, four = (day(*TWO_WAIT, fleet=fleet).measured.cost for fleet in (2, 4))
    assert two - four == pytest.approx(2 * 600 / 3600 * 120)


@pytest.mark.parametrize(("second", "said"), [("t1", True), ("T1", False), ("T2", False)])
def test_the_verdict_says_that_two_spellings_of_a_name_are_two_trains(second, said):
    up, down = duties([1000], [1600])
    verdict = day(replace(up, train="T1"), replace(down, train=second))
    assert any("'T1' and 't1'" in line for line in verdict.assumptions) == said


def test_a_train_that_waits_for_its_next_duty_holds_a_single_track():
    # The second train leaves B at 1,050 s, and the first is back there at 1,750 s.
    verdict = day(*TWO_WAIT, line=SINGLE, fleet=2)
    assert fault(verdict, "single_track") == ("opposing", "end", "up 1", 1050, 1050 - 1750, 0)


@pytest.mark.parametrize("line", [terminal(), SINGLE])
@pytest.mark.parametrize("fleet", [3, 4, None])
def test_a_third_train_lets_one_duty_end_without_a_wait(line, fleet):
    verdict = day(*TWO_WAIT, line=line, fleet=fleet)
    assert (verdict.passed, verdict.measured.fleet) == (True, 3)


def test_a_trip_that_another_follows_out_of_a_single_track_takes_a_spare_train():
    # A train that turned would hold all the track until 1,750 s, and the next leaves at 1,700 s.
    trips = duties([1000], [1600, 1700])
    assert day(*trips, line=SINGLE).measured.fleet == 3
    assert day(*trips, line=SINGLE, fleet=2).failed == ["single_track"]


def test_the_fleet_of_a_group_makes_trains_wait_too():
    line = network("ABC", stations={"C": {"terminal_tracks": 1}})
    groups = (RouteGroup(routes=("ABC",), fleet=2),)
    assert day(*TWO_WAIT, line=line, route_groups=groups).failed == ["platform"]


@pytest.mark.parametrize(
    ("room", "fleet", "failed"), [(None, 9, True), (2, 2, True), (2, 3, False)]
)
def test_with_depots_a_spare_train_helps_only_where_there_is_one(room, fleet, failed):
    line = stations({"depot_trains": 9}, {}, {"terminal_tracks": 1, "depot_trains": room})
    assert day(*TWO_WAIT, line=line, fleet=fleet).failed == ["platform"] * failed


def test_a_clash_of_two_stops_does_not_blame_the_handovers_too():
    trips = duties([1000, 1200, 5000], [1600, 1800, 4980])
    verdict = day(*trips, line=terminal(), fleet=5)
    assert [len(v.occurrences) for v in verdict.checks["platform"].violations] == [1]


def most_handovers(ends_s, starts_s, tracks, stop_s):
    """Try every pairing. A stop takes `stop_s`, and its track is clear 40 s later."""
    best = None
    for given in set(permutations([*ends_s, *[None] * len(starts_s)], len(starts_s))):
        pairs = [(e, s) for e, s in zip(given, starts_s, strict=True) if e is not None]
        turns = [(e, s) for e, s in pairs if s - e <= 1800]
        held = [(e - stop_s, s + stop_s + 40) for e, s in turns]
        held += [(e - stop_s, e + 40) for e in set(ends_s) - {e for e, _ in turns}]
        held += [(s, s + stop_s + 40) for s in set(starts_s) - {s for _, s in turns}]
        if all(s - e >= 120 for e, s in pairs) and all(
            sum(a <= time_s < b for a, b in held) <= tracks for time_s, _ in held
        ):
            best = max(best or 0, len(pairs))
    return best


@pytest.mark.parametrize("seed", range(40))
def test_a_day_passes_just_when_some_pairing_fits_the_fleet_and_the_terminal(seed):
    random = np.random.default_rng(seed)
    ends_s, starts_s = (
        (from_s + 200 * random.choice(10, 4, replace=False)).tolist() for from_s in (1000, 1900)
    )
    tracks = int(random.integers(1, 3))
    trips = duties(ends_s, starts_s)
    # A train is back at A in time for one trip at most, as the last is due there by 2,470 s.
    at_a = min(starts_s) + 330 + 120 <= max(ends_s) - 330
    needs = 8 - most_handovers(ends_s, starts_s, tracks, 30) - at_a
    for fleet in (needs - 1, needs):
        verdict = day(*trips, line=terminal(tracks), fleet=fleet, separation_s=40)
        assert verdict.passed == (fleet == needs)
