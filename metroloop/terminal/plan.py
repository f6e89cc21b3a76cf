"""A plan, the frontier, or the reason that there is neither."""

import json
from collections.abc import Iterable, Iterator

from metroloop.terminal.console import console, say, table
from optimize.frontier import Frontier
from optimize.infeasibility.diagnosis import Diagnosis, Remedy
from optimize.outcome import Outcome
from optimize.plan import Plan
from scenarios.scenario import Scenario
from validate.net_energy import NetEnergy, NetOutcome

_LITTLE_S = 10
_SOLVERS = {"gurobi": "Gurobi", "highs": "HiGHS"}


def show_outcome(outcome: Outcome) -> None:
    name = outcome.scenario.name
    if outcome.diagnosis:
        _show_diagnosis(name, outcome.diagnosis)
    elif outcome.plan is None:
        say(f"{name}: no plan was found in time, though there may be one", "bold red")
        say("Allow longer with --time-limit.")
    else:
        if isinstance(outcome, NetOutcome) and outcome.status != "time_limit":
            proven = outcome.status == "optimal"
            proof = "proven best for these running times" if proven else "best found"
            say(f"{name}: least net energy, {proof}", "bold green")
        elif outcome.status == "optimal":
            say(f"{name}: least {outcome.objective}, proven optimal", "bold green")
        else:
            gap = f"{100 * (outcome.gap or 0):.2g}%"
            goal = outcome.objective.removeprefix("net-")  # the gap is that of traction
            title = f"best found in the time, within {gap} of the least {goal}"
            say(f"{name}: {title}", "bold yellow")
        say()
        for label, figure in plan_figures(outcome, outcome.plan):
            say(f"  {label:<11}{figure}")
    say()
    _show_notes(outcome.solver, outcome.licence, outcome.notes)


def show_frontier(frontier: Frontier) -> None:
    scenario, plans = frontier.scenario, frontier.plans
    if frontier.diagnosis:
        _show_diagnosis(scenario.name, frontier.diagnosis)
    else:
        say(f"{scenario.name}: the best plan for each headway and fleet", "bold")
        say()
        rows = [_row(scenario, plan) for plan in plans]
        grid = table(*rows[0], "", numbers_from=0)
        grid.columns[-1].justify = "left"
        winners = {goal: _least(plans, goal) for goal in ("energy_kwh", "cost")}
        for plan, row in zip(plans, rows, strict=True):
            won = [goal.removesuffix("_kwh") for goal, best in winners.items() if best is plan]
            mark = "least of both" if len(won) == 2 else "".join(f"least {goal}" for goal in won)
            grid.add_row(*row.values(), mark, style="bold" if won else None)
        console.print(grid)
        if any(plan.fleet == scenario.rules.fleet for plan in plans):
            say()
            say("To see what more trains would save, add --set rules.fleet=none.")
    say()
    _show_notes(frontier.solver, frontier.licence, frontier.notes)


def plan_figures(outcome: Outcome, plan: Plan) -> Iterator[tuple[str, str]]:
    scenario, baseline = outcome.scenario, outcome.baseline
    assert baseline is not None
    available = f" of {scenario.rules.fleet}" if scenario.rules.fleet else ""
    yield "Headway", f"{plan.headway_s:g} s"
    yield "Trains", f"{plan.fleet}{available}, on a round trip of {plan.cycle_s:,g} s"
    yield (
        "Energy",
        f"{plan.energy_kwh:,.1f} kWh in {scenario.period.length_s / 60:g} min, "
        f"{_against(plan.energy_kwh, baseline.energy_kwh)} the fastest profiles",
    )
    if isinstance(outcome, NetOutcome) and outcome.net_energy:
        yield from _net_figures(outcome.net_energy)
    if scenario.costs and plan.cost is not None and baseline.cost is not None:
        amount = f"{plan.cost:,.2f} {scenario.costs.currency}".rstrip()
        trains = "1 train" if baseline.fleet == 1 else f"{baseline.fleet} trains"
        against = _against(plan.cost, baseline.cost)
        yield "Cost", f"{amount}, {against} the fastest profiles with {trains}"
    if plan.peak_load is not None:
        share = "" if plan.peak_load_share is None else f", {plan.peak_load_share:.1%} of capacity"
        yield "Peak load", f"{plan.peak_load:,.0f} passengers{share}"
    yield "Mean wait", f"{plan.mean_wait_s:g} s"


def _net_figures(net: NetEnergy) -> Iterator[tuple[str, str]]:
    before, after = net.before["net_kwh"], net.after["net_kwh"]
    against = _against(after, before)
    yield "Net energy", f"{after:,.1f} kWh in the replay, {against} the least-traction plan"
    reuse = f"{net.after['reused_kwh']:,.1f} kWh reused, {net.after['wasted_kwh']:,.1f} kWh wasted"
    yield "Braking", reuse
    hint = "" if net.spare_s >= _LITTLE_S else ": more trains or wider limits would free more"
    yield "Spare time", f"{net.spare_s} s could be moved among dwells and turnbacks{hint}"


def _against(value: float, baseline: float) -> str:
    if not baseline or abs(change := value / baseline - 1) < 0.0005:
        return "the same as" if not value or baseline else "more than"
    return f"{abs(change):.1%} {'less' if change < 0 else 'more'} than"


def _row(scenario: Scenario, plan: Plan) -> dict[str, str]:
    row = {
        "Headway": f"{plan.headway_s:g} s",
        "Trains": str(plan.fleet),
        "Energy, kWh": f"{plan.energy_kwh:,.1f}",
    }
    if scenario.costs:
        row[f"Cost, {scenario.costs.currency}".removesuffix(", ")] = f"{plan.cost:,.2f}"
    if plan.peak_load_share is not None:
        row["Peak load"] = f"{plan.peak_load_share:.1%}"
    elif plan.peak_load is not None:
        row["Peak load"] = f"{plan.peak_load:,.0f}"
    return row | {"Mean wait": f"{plan.mean_wait_s:g} s"}


def _least(plans: Iterable[Plan], goal: str) -> Plan | None:
    known = [plan for plan in plans if getattr(plan, goal) is not None]
    return min(
        known, key=lambda p: (round(getattr(p, goal), 6), p.fleet, p.headway_s), default=None
    )


def _show_diagnosis(name: str, diagnosis: Diagnosis) -> None:
    say(f"{name}: infeasible, as no plan keeps all the rules", "bold red")
    say()
    say(diagnosis.cause)
    if diagnosis.remedies:
        say()
        say("Any one of these gives a plan:" if diagnosis.remedies[1:] else "This gives a plan:")
    for remedy in diagnosis.remedies:
        say(f"  - {remedy.text}")
        if remedy.changes:
            say(f"    {_as_options(remedy)}", "cyan")


def _as_options(remedy: Remedy) -> str:
    # A list goes without its brackets, which a shell would take for a pattern.
    values = (json.dumps(v, separators=(",", ":")).strip("[]") for v in remedy.changes.values())
    return " ".join(f"--set {k}={value}" for k, value in zip(remedy.changes, values, strict=True))


def _show_notes(solver: str, licence: str, notes: Iterable[str]) -> None:
    for note in notes:
        say(note, "yellow")
    say(f"Solver: {_SOLVERS[solver]} (licence: {licence}).", "dim")
