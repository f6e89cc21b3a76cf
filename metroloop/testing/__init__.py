"""Hypothesis strategies and an assertion, for testing timetables in your own suite."""

from metroloop.testing.assertion import assert_verified, save_case
from metroloop.testing.demand import demand_around, demands
from metroloop.testing.line import lines
from metroloop.testing.scenario import scenarios
from metroloop.testing.timetable import timetables
from metroloop.testing.valid_pair import valid_pairs

__all__ = [
    "assert_verified",
    "demand_around",
    "demands",
    "lines",
    "save_case",
    "scenarios",
    "timetables",
    "valid_pairs",
]
