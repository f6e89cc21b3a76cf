"""Plans against each other: the objectives side by side, and energy against fleet."""

from itertools import groupby

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from metroloop.alternatives import alternatives
from metroloop.figures.axes import number_ticks
from metroloop.figures.sheet import add_keys
from metroloop.figures.style import BLUE, GREY, INK, NARROW, RAMP, SERIES, WASH, new_figure, styled
from optimize.frontier import Frontier
from optimize.outcome import Outcome
from optimize.plan import Plan
from scenarios.errors import InputError
from validate.findings import figure as written

_HEIGHT_IN = 4.4
_MARKERS = "osD^vP"


@styled
def plot_objectives(outcome: Outcome) -> Figure:
    """Energy, cost, trains and wait: for each objective's plan, and for running flat out."""
    plan, baseline, costs = _plan_of(outcome), outcome.baseline, outcome.scenario.costs
    assert baseline is not None
    rows = {}
    for found in (outcome, *alternatives(outcome).by_objective):
        label = f"Least {found.objective.replace('-', ' ')}{' found' * (found.status != 'optimal')}"
        best = _plan_of(found)
        rows[label] = (best.energy_kwh, best.cost, best.fleet, best.mean_wait_s)
    rows["Fastest running"] = (baseline.energy_kwh, baseline.cost, baseline.fleet, plan.mean_wait_s)
    money = costs and f"Cost, {costs.currency}".removesuffix(", ")
    measures = zip(
        ("Traction energy, kWh", money, "Trains", "Mean wait, s"),
        zip(*rows.values(), strict=True),
        strict=True,
    )
    shown = [(title, values) for title, values in measures if title]
    figure = new_figure(NARROW, _HEIGHT_IN, "The objectives side by side")
    panels = figure.subplots(len(shown), gridspec_kw={"hspace": 0.08})
    for axes, (title, values) in zip(panels, shown, strict=True):
        colours = [BLUE] + [GREY] * (len(rows) - 1)
        bars = axes.barh(list(rows), values, 0.66, color=colours)
        axes.bar_label(bars, [written(round(value, 1)) for value in values], padding=4, size=9)
        axes.set(xlim=(0, 1.22 * max(values) or 1), xticks=[], frame_on=False)
        axes.set_title(title, y=1, pad=2)
        axes.tick_params(length=0, labelcolor=INK)
        axes.invert_yaxis()
    return figure


@styled
def plot_frontier(result: Frontier | Outcome) -> Figure:
    """The least energy for each fleet, by headway. For an outcome, the part near its plan."""
    plans = _plans_near(result) if isinstance(result, Outcome) else list(result.plans)
    if not plans:
        raise InputError("the frontier has no plans to draw", "See its diagnosis.")
    figure = new_figure(NARROW, _HEIGHT_IN, "Energy against fleet")
    axes = figure.subplots()
    by_headway = {s: list(group) for s, group in groupby(plans, lambda plan: plan.headway_s)}
    if len(by_headway) <= len(SERIES):
        for (headway_s, group), colour, marker in zip(
            by_headway.items(), SERIES, _MARKERS, strict=False
        ):
            label = f"Every {headway_s:g} s"
            axes.plot(*_points(group), color=colour, marker=marker, ms=4.5, lw=1.3, label=label)
    else:
        colours = LinearSegmentedColormap.from_list("headway", RAMP)
        dots = axes.scatter(*_points(plans), 14, [p.headway_s for p in plans], cmap=colours)
        figure.colorbar(dots, label="Headway, s").outline.set_visible(False)
    _mark_limits(axes, result, max(plan.fleet for plan in plans))
    minutes = result.scenario.period.length_s / 60
    axes.set(xlabel="Fleet, trains", ylabel=f"Energy in {minutes:g} min, kWh")
    axes.grid()
    number_ticks(axes.xaxis, 8, whole=True)
    number_ticks(axes.yaxis)
    add_keys(figure, axes.get_legend_handles_labels()[0])
    return figure


def _plans_near(outcome: Outcome) -> list[Plan]:
    _plan_of(outcome)
    if not (plans := alternatives(outcome).neighbours):
        raise InputError("no nearby plan was proven in time", "Draw the result of frontier().")
    return plans


def _mark_limits(axes: Axes, result: Frontier | Outcome, most: int) -> None:
    if isinstance(result, Outcome):
        axes.plot(*_points([_plan_of(result)]), "o", ms=12, mfc="none", mec=INK, label="This plan")
    if (fleet := result.scenario.rules.fleet) and fleet < most:
        left, right = axes.get_xlim()
        label = f"Over the fleet of {fleet}"
        axes.axvspan(fleet + 0.5, right + 0.2, color=WASH, lw=0, zorder=0, label=label)
        axes.set_xlim(left, right + 0.2)


def _points(plans: list[Plan]) -> tuple[list[int], list[float]]:
    return [plan.fleet for plan in plans], [plan.energy_kwh for plan in plans]


def _plan_of(outcome: Outcome) -> Plan:
    if outcome.plan is None:
        raise InputError("there is no plan to draw", "See the outcome's diagnosis.")
    return outcome.plan
