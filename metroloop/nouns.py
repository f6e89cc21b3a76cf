"""The public types that describe a line and its timetable, and their files."""

from pathlib import Path

from scenarios.demand import Demand
from scenarios.errors import InputError, MetroloopError
from scenarios.files import scenario as scenario_files, timetable as timetable_files
from scenarios.files.scenario import read_scenario
from scenarios.files.timetable import read_timetable
from scenarios.line import Line, Profile, Section, Station
from scenarios.physics.settings import Physics, Power
from scenarios.scenario import Scenario
from scenarios.settings import Agency, Costs, Period, Rules, Train
from scenarios.staging import StrPath, staged
from scenarios.timetable import Call, Timetable, Trip

__all__ = [
    "Agency",
    "Call",
    "Costs",
    "Demand",
    "InputError",
    "Line",
    "MetroloopError",
    "Period",
    "Physics",
    "Power",
    "Profile",
    "Rules",
    "Scenario",
    "Section",
    "Station",
    "Timetable",
    "Train",
    "Trip",
    "read_scenario",
    "read_timetable",
    "write_scenario",
    "write_timetable",
]


def write_scenario(scenario: Scenario, folder: StrPath) -> None:
    """Write scenario.toml and its tables, all of them or none."""
    with staged(folder) as scratch:
        scenario_files.write_scenario(scenario, scratch)


def write_timetable(timetable: Timetable, path: StrPath, scenario: Scenario) -> None:
    """Write a timetable as CSV, whole or not at all."""
    with staged(Path(path).parent) as scratch:
        timetable_files.write_timetable(timetable, scratch / Path(path).name, scenario)
