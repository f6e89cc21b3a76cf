import pytest

from metroloop._scenarios.model.demand import Demand
from metroloop._simulate.power import follow_power, power_totals
from metroloop._simulate.power_on_days import reused_kwh
from metroloop._validate.stress.case_settings import DEFAULT_DAY, Case
from metroloop._validate.stress.trial import Trial
from tests.support import retiming
from tests.support.tiny import timetable, trip

DAY = trip("1", "ABC", 0, run=130), trip("2", "CBA", 115, run=125), trip("3", "AC", 270, run=260)
PERIODIC = trip("1", "ABC", 0, run=130, every_s=280), trip("2", "CBA", 115, run=125, every_s=280)


@pytest.mark.parametrize(("trips", "case"), [(DAY, DEFAULT_DAY), (PERIODIC, Case())])
def test_reuse_is_what_following_each_day_instant_by_instant_finds(trips, case):
    scenario = retiming.electrified(demand=Demand([[0, 900, 900], [0, 0, 900], [900, 0, 0]]))
    trial = Trial(scenario, timetable(*trips), case)
    exact = [power_totals(follow_power(scenario, trial.replay(1, day))) for day in range(3)]
    assert exact[0]["reused_kwh"] > 1
    found_kwh = reused_kwh(trial.graph, trial.run(1, range(3)))
    assert found_kwh == pytest.approx([day["reused_kwh"] for day in exact], rel=0.01)
