"""Axes that read the same in every figure: clock times, and numbers with separators."""

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator

from scenarios.clock import format_clock
from validate.findings import figure

DIRECTIONS = ("Up ↑", "Down ↓")
_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_LABEL_IN = 0.75


def clock_ticks(axis: Axis, start_s: float, end_s: float, length_in: float) -> None:
    times_s = round_times_s(start_s, end_s, length_in)
    axis.set_ticks(times_s, list(map(hours_and_minutes, times_s)))


def round_times_s(start_s: float, end_s: float, length_in: float) -> list[float]:
    """As many round times as can be written along an axis of this length."""
    least_min = (end_s - start_s) / 60 * min(_LABEL_IN / length_in, 1 / 3.2)
    step_s = 60 * next((step for step in _STEPS_MIN if step >= least_min), _STEPS_MIN[-1])
    return (np.arange(np.ceil(start_s / step_s), np.floor(end_s / step_s) + 1) * step_s).tolist()


def hours_and_minutes(time_s: float) -> str:
    return format_clock(time_s, 0)[:-3]


def number_ticks(axis: Axis, most: int = 5, *, whole: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
