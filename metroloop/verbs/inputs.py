"""Every verb takes a scenario or a timetable either as an object or as the place to read it."""

from scenarios.files.scenario import read_scenario
from scenarios.files.timetable import read_timetable
from scenarios.scenario import Scenario
from scenarios.staging import StrPath
from scenarios.timetable import Timetable

ScenarioLike = Scenario | StrPath
TimetableLike = Timetable | StrPath


def as_scenario(scenario: ScenarioLike) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else read_scenario(scenario)


def as_timetable(timetable: TimetableLike, scenario: Scenario) -> Timetable:
    return timetable if isinstance(timetable, Timetable) else read_timetable(timetable, scenario)
