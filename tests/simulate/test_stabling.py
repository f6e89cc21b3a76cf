"""With depots, a day fails only if no pairing of its trains fits. A tiny trip takes 330 s."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from pytest import approx

from tests.support.tiny import trip
from tests.support.verdicts import day, stations


def depots(c=None, **at_c):
    return stations({"depot_trains": 20}, {}, {"depot_trains": c, **at_c})


def at_c(ends_s, starts_s, *, named=False):
    """Trips that end at C, and trips that start there. With `named`, each is a duty."""
    trips = [trip(f"up {n}", "ABC", end_s - 330) for n, end_s in enumerate(ends_s)]
    trips += [trip(f"down {n}", "CBA", start_s) for n, start_s in enumerate(starts_s)]
    return [replace(t, train=t.name if named else None) for t in trips]


def kinds(verdict):
    return {fault.kind for _, fault in verdict.violations}


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(("last_s", "faults"), [(3400, set()), (3401, {"no_depot"})])
def test_the_first_train_in_leaves_first_where_there_is_no_depot(named, last_s, faults):
    assert kinds(day(*at_c([1000, 1600], [2000, last_s], named=named), line=depots())) == faults


def test_every_wait_with_no_depot_is_paid_for():
    trips = at_c([1000, 1600], [2000, 3400])
    energy = 0.5 * 8 * 10
    assert day(*trips, line=depots()).measured.cost == approx(energy + (1320 + 1000 + 1800) / 30)
    # With no depots declared, the first train in is stabled for nothing.
    assert day(*trips).measured.cost == approx(energy + (1320 + 400) / 30)


def test_trains_wait_on_the_tracks_if_the_depot_is_full():
    trips = at_c([1000, 1200, 1400], [2000, 3050, 3200])
    assert day(*trips, line=depots(1)).passed
    assert kinds(day(*trips, line=depots(1), turnback_tracks=1)) == {"over_room"}


@pytest.mark.parametrize("named", [False, True])
def test_a_spare_train_comes_from_the_depot_if_the_tracks_are_full(named):
    """Two trains would wait at once. With a third, one goes into the depot as one comes out."""
    trips = at_c([1000, 1200], [1600, 1800], named=named)
    verdict = day(*trips, line=depots(2), turnback_tracks=1, fleet=3)
    assert (verdict.passed, verdict.measured.fleet) == (True, 3)
    assert kinds(day(*trips, line=depots(2), turnback_tracks=1, fleet=2)) == {"no_track"}
    assert kinds(day(*trips, line=depots(1), turnback_tracks=1, fleet=3)) == {"no_track"}


def test_a_duty_ends_in_the_depot_while_a_named_train_holds_the_track():
    turning = trip("in", "ABC", 870, train="T"), trip("out", "CBA", 1400, train="T")
    trips = (*turning, *at_c([1000], [1600], named=True))
    assert day(*trips, line=depots(2), turnback_tracks=1, fleet=3).passed
    assert kinds(day(*trips, line=depots(2), turnback_tracks=1, fleet=2)) == {"no_track"}


def test_a_spare_train_frees_a_terminal_track():
    trips = at_c([1000, 1200, 1400], [1600, 1800, 2000])
    line = depots(4, terminal_tracks=2)
    verdict = day(*trips, line=line, fleet=4)
    assert (verdict.passed, verdict.measured.fleet) == (True, 4)
    assert "terminal_full" in kinds(day(*trips, line=line, fleet=3))


def test_handed_over_trains_do_not_hide_from_a_full_depot_on_a_terminal_track():
    trips = at_c([1000, 1200, 1400], [2000, 3050, 3200], named=True)
    assert day(*trips, line=depots(1, terminal_tracks=3)).passed
    assert kinds(day(*trips, line=depots(1, terminal_tracks=1))) == {"over_room"}


def some_pairing_fits(ends_s, starts_s, room, tracks):
    """Try them all. A departure that is given None takes a train from the night before."""
    for given in set(permutations([*ends_s, *[None] * len(starts_s)], len(starts_s))):
        waits = [(-np.inf if e is None else e, s) for e, s in zip(given, starts_s, strict=True)]
        waits += [(end_s, np.inf) for end_s in ends_s if end_s not in given]
        if all(until_s - from_s >= 120 for from_s, until_s in waits) and all(
            sum(a <= time_s < b for a, b in waits if (b - a > 1800) == stabled) <= most
            for time_s in (0, *ends_s)
            for stabled, most in ((True, room), (False, tracks))
        ):
            return True
    return False


@pytest.mark.parametrize("seed", range(60))
def test_a_day_passes_just_when_some_pairing_fits(seed):
    random = np.random.default_rng(seed)
    ends_s, starts_s = (
        (from_s + 200 * random.choice(12, 4, replace=False)).tolist() for from_s in (1000, 2000)
    )
    room, tracks = int(random.integers(4)), int(random.integers(1, 4))
    trips = at_c(ends_s, starts_s, named=seed % 2)
    verdict = day(*trips, line=depots(room or None), turnback_tracks=tracks)
    assert verdict.passed == some_pairing_fits(ends_s, starts_s, room, tracks)
