"""Reliability against demand."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from metroloop.figures.axes import number_ticks
from metroloop.figures.sheet import add_keys
from metroloop.figures.style import BLUE, MUTED, NARROW, ORANGE, new_figure, styled
from scenarios.errors import InputError

if TYPE_CHECKING:
    from validate.stress.result import Stress


@styled
def plot_reliability(stress: "Stress") -> Figure:
    """The share of days that meet the targets as demand grows, with its 95% interval."""
    if not (curve := stress.demand_curve):
        raise InputError("the scenario has no demand to vary", "Add demand to it.")
    percent = 100 * np.array(list(curve))
    low, estimate, high = 100 * np.array([(r.low, r.estimate, r.high) for r in curve.values()]).T
    figure = new_figure(NARROW, 3.9, "Reliability against demand")
    axes = figure.subplots()
    days = next(iter(curve.values())).runs
    axes.plot(percent, estimate, color=BLUE, marker="o", ms=3.5, label=f"Share of {days:,} days")
    axes.fill_between(percent, low, high, color=BLUE, alpha=0.16, lw=0, label="95% interval")
    point = stress.breaking_point
    for check, factor, dashes in (("Capacity", point.capacity, "--"), ("Dwell", point.dwell, ":")):
        if factor is not None and percent[0] <= 100 * factor <= percent[-1]:
            label = f"{check} gives out, {factor:.1%}"
            axes.axvline(100 * factor, color=MUTED, ls=dashes, lw=1, label=label)
    if (target := stress.threshold) is not None:
        axes.axhline(100 * target, color=ORANGE, lw=1.2, label=f"Target, {100 * target:g}%")
    axes.set(
        xlabel="Demand, % of the scenario's",
        ylabel="Days that meet the targets, %",
        ylim=(-2, 102),
    )
    axes.grid()
    number_ticks(axes.xaxis, 7)
    add_keys(figure, axes.get_legend_handles_labels()[0])
    return figure
