"""Energy or cost against reliability, for the plans that a design tried."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from metroloop.figures.axes import number_ticks
from metroloop.figures.sheet import Key, add_keys
from metroloop.figures.style import BLUE, GREY, MUTED, NARROW, ORANGE, new_figure, styled
from scenarios.errors import InputError

if TYPE_CHECKING:
    from validate.design.result import Candidate, Design


@styled
def plot_price(design: "Design") -> Figure:
    """The price of reliability: each plan tried, and the least that buys each reliability."""
    if design.chosen is None or design.nominal is None:
        raise InputError("there is no plan to draw", "See the design's diagnosis.")
    by_cost, costs = design.objective == "cost", design.scenario.costs

    def point(candidate: "Candidate") -> tuple[float, float]:
        value = candidate.cost if by_cost else candidate.energy_kwh
        return 100 * candidate.reliability.estimate, value or 0.0

    figure = new_figure(NARROW, 4.2, f"{design.objective.capitalize()} against reliability")
    axes = figure.subplots()
    # A plan may have been judged more than once. The last figures here rest on the most days.
    tried = [step.candidate for step in design.iterations]
    tried += [price.candidate for price in design.prices if price.candidate]
    latest = {candidate.plan: candidate for candidate in (*tried, design.nominal, design.chosen)}
    percent, values = np.array(sorted(map(point, latest.values()))).T
    least = np.minimum.accumulate(values[::-1])[::-1]
    # A few hopeless plans would flatten the part that matters.
    top = max(least[-1], point(design.nominal)[1], point(design.chosen)[1])
    near = values <= top + max(top - least[0], 0.05 * top)
    label = "Plans tried" + f" ({np.sum(~near)} more lie above)" * (not near.all())
    axes.step(percent, least, where="pre", color=GREY, lw=1, label="The least found")
    axes.plot(percent[near], values[near], label=label, **Key("", GREY, "dot", 5.5).style)
    for key, candidate in (
        (Key("Nominal", ORANGE, "diamond", 7.5), design.nominal),
        (Key("Chosen" if design.passed else "Most reliable", BLUE, "dot", 9), design.chosen),
    ):
        (at, value), interval = point(candidate), candidate.reliability
        axes.hlines(value, 100 * interval.low, 100 * interval.high, key.colour, lw=1.4, zorder=3)
        axes.plot(at, value, zorder=4, label=key.label, **key.style)
    target = 100 * design.target
    axes.axvline(target, color=MUTED, ls="--", lw=1, label=f"Target, {target:g}%")
    unit = costs.currency if by_cost and costs else "kWh"
    axes.set_ylabel(f"Measured {design.objective}, {unit}".removesuffix(", "))
    axes.set_xlabel("Days that meet the targets, %")
    axes.grid()
    number_ticks(axes.xaxis, 7)
    number_ticks(axes.yaxis)
    add_keys(figure, axes.get_legend_handles_labels()[0])
    return figure
