"""The batch engine gives SimPy's record, on any timetable and any day."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import event, given, strategies as st

from metroloop.testing import valid_pairs
from metroloop.testing.drawing import pick
from scenarios.errors import InputError
from simulate.batch import Batch
from simulate.model import run_model
from tests.variants import any_pairs
from validate.stress.cases import Case
from validate.stress.trial import Trial

cases = st.builds(
    Case,
    poisson=st.booleans(),
    demand_variation=pick(0, 0.5),
    dwell_delay=pick(None, {"chance": 0.3, "mean_s": 40}),
    run_delay=pick(None, {"chance": 0.3, "mean_s": 60}),
    crowding=pick(None, {"above": 0.5, "slowdown": 1.5}),
    trains_fewer=pick(0, 0, 1),
)


@given(any_pairs() | valid_pairs(), cases, st.integers(0, 2**32))
def test_both_engines_give_the_same_record(pair, case, seed):
    try:
        trial = Trial(*pair, case)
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
