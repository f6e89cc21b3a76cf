"""The batch engine gives SimPy's record, on any timetable and any day."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import event, given, strategies as st

from scenarios.demand import Demand
from scenarios.errors import InputError
from scenarios.line import Profile
from scenarios.settings import Period
from simulate.batch import Batch
from simulate.model import run_model
from tests import tiny
from validate.stress.cases import Case
from validate.stress.trial import Trial


def one_of(*values):
    return st.sampled_from(values)


@st.composite
def scenarios(draw):
    names = "ABCDE"[: draw(st.integers(2, 5))]
    profiles = draw(one_of(tiny.PROFILES, (Profile(115, 9),), ()))
    line = tiny.line(names, loop=len(names) > 2 and draw(st.booleans()), profiles=profiles)
    stations = tuple(replace(s, platforms=draw(one_of(1, 1, 2))) for s in line.stations)
    edges_s = draw(one_of(None, (0, 400, 700, 1500)))
    slices = 1 if edges_s is None else 3
    passengers = np.random.default_rng(draw(st.integers(0, 99))).choice(
        [0, 30, 200, 600], (slices, len(names), len(names))
    )
    return tiny.scenario(
        line=replace(line, stations=stations),
        demand=Demand(passengers, edges_s),
        period=Period(length_s=1200),
        capacity=draw(one_of(100, 30, 400, None)),
        board_s_per_passenger=draw(one_of(0.1, 0, 0.3)),
        fleet=draw(one_of(None, None, 2, 4)),
        headway_min_s=draw(one_of(90, None)),
        dwell_min_s=draw(one_of(20, None)),
        separation_s=draw(one_of(0, 25)),
        turnback_tracks=draw(one_of(None, 1, 2)),
        layover_as_dwell=draw(one_of(False, False, True)),
    )


@st.composite
def timetables(draw, line):
    """Short turns, skipped stops, named trains and plain conflicts are all welcome."""
    periodic, trips = draw(st.booleans()), []
    for number in range(draw(st.integers(1, 4 if periodic else 12))):
        way = list(line.names[:: draw(one_of(1, -1))])
        if line.loop:
            way = draw(one_of([*way, way[0]], [*way, way[0]], way[:2]))
        else:
            way = [name for name in way if draw(one_of(True, True, True, False))]
        more = (
            {"every_s": draw(one_of(300, 600))}
            if periodic
            else {"train": draw(one_of(None, None, "1", "2"))}
        )
        times = {"dwell": draw(one_of(30, 30, 0, 95.5)), "run": draw(one_of(120, 105, 90))}
        stops = way if len(way) > 1 else line.names
        trips.append(tiny.trip(str(number), stops, draw(st.integers(0, 1500)), **times, **more))
    return tiny.timetable(*trips)


cases = st.builds(
    Case,
    poisson=st.booleans(),
    demand_variation=one_of(0, 0.5),
    dwell_delay=one_of(None, {"chance": 0.3, "mean_s": 40}),
    run_delay=one_of(None, {"chance": 0.3, "mean_s": 60}),
    crowding=one_of(None, {"above": 0.5, "slowdown": 1.5}),
    trains_fewer=one_of(0, 0, 1),
)


@given(st.data(), scenarios(), cases, st.integers(0, 2**32))
def test_both_engines_give_the_same_record(data, scenario, case, seed):
    timetable = data.draw(timetables(scenario.line))
    try:
        trial = Trial(scenario, timetable, case)
    except InputError:
        event("no train is left")
        return
    schedule, days = trial.schedule, trial.draw(seed, [0, 1])
    held_s = np.random.default_rng(seed).choice([0.0] * 9 + [200], days.held_s.shape)
    days = replace(days, held_s=held_s)
    logs = [run_model(schedule, days, day) for day in range(2)]
    if np.isnan(logs[0]["departure_s"][schedule.worked]).any():
        event("deadlock")
        with pytest.raises(InputError, match="for ever"):
            Batch(schedule)
        return
    event(f"full trains: {np.nansum(logs[0]['refused']) > 0}")
    for field, values in Batch(schedule).run(days).items():
        expected = [log[field][schedule.calls.measured] for log in logs]
        np.testing.assert_allclose(values, expected, rtol=1e-7, atol=1e-4, err_msg=field)
