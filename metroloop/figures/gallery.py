"""Which figures belong to each kind of result, and saving them as files."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from metroloop.figures.buildup import plot_buildup
from metroloop.figures.diagram import plot_diagram
from metroloop.figures.dwell import plot_dwell
from metroloop.figures.headways import plot_headways
from metroloop.figures.loads import plot_loads
from metroloop.figures.price import plot_price
from metroloop.figures.reliability import plot_reliability
from metroloop.figures.running import plot_running_times
from metroloop.figures.travel import plot_travel_times
from scenarios.errors import InputError
from validate.comparison import Comparison
from validate.verdict import Verdict

if TYPE_CHECKING:
    from optimize.outcome import Outcome
    from validate.design.result import Design
    from validate.stress.result import Stress

Plots = dict[str, Callable[[], Figure]]


def verdict_plots(verdict: Verdict) -> Plots:
    plots: Plots = {"diagram": partial(plot_diagram, verdict)}
    if not verdict.timetable.periodic:
        plots["headways"] = partial(plot_headways, verdict)
    plots |= {
        "loads": partial(plot_loads, verdict),
        "dwell": partial(plot_dwell, verdict),
        "running-times": partial(plot_running_times, verdict),
        "travel-times": partial(plot_travel_times, verdict),
    }
    if verdict.scenario.power is not None:
        from metroloop.figures.power import plot_power

        plots["power"] = partial(plot_power, verdict)
    return plots


def outcome_plots(outcome: "Outcome") -> Plots:
    from metroloop.figures.plans import plot_frontier, plot_objectives

    return {
        "objectives": partial(plot_objectives, outcome),
        "frontier": partial(plot_frontier, outcome),
    }


def stress_plots(stress: "Stress") -> Plots:
    return {
        "reliability": partial(plot_reliability, stress),
        "buildup": partial(plot_buildup, stress),
        "diagram": partial(plot_diagram, stress),
    }


def design_plots(design: "Design") -> Plots:
    chosen = {} if design.verdict is None else verdict_plots(design.verdict)
    return {"price": partial(plot_price, design), **chosen}


def comparison_plots(comparison: Comparison) -> Plots:
    """Headways and travel times are drawn only where there is something to see."""
    plots: Plots = {"diagram": partial(plot_diagram, comparison)}
    periodic = comparison.old.timetable.periodic and comparison.new.timetable.periodic
    if comparison.longest_gap_s or not periodic:
        plots["headways"] = partial(plot_headways, comparison)
    if comparison.run_s or comparison.dwell_s:
        plots["travel-times"] = partial(plot_travel_times, comparison)
    return plots


def drawn(plots: Mapping[str, Callable[[], Figure]]) -> Iterator[tuple[str, Figure]]:
    """Each figure that has something to show. With no demand, say, there are no loads."""
    for name, plot in plots.items():
        with suppress(InputError):
            yield name, plot()
