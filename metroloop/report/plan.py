"""What the report says of the optimiser's plan."""

from typing import NamedTuple

from metroloop.terminal.plan import plan_figures
from optimize.outcome import Outcome
from validate.net_energy import NetOutcome


class PlanSummary(NamedTuple):
    standing: str  # what is proven of it
    figures: dict[str, str]


def plan_summary(outcome: Outcome) -> PlanSummary:
    assert outcome.plan is not None
    return PlanSummary(_standing(outcome), dict(plan_figures(outcome, outcome.plan)))


def _standing(outcome: Outcome) -> str:
    if outcome.status == "time_limit":
        gap, goal = f"{100 * (outcome.gap or 0):.2g}%", outcome.objective.removeprefix("net-")
        return f"The best found in the time allowed, within {gap} of the least {goal}."
    if not isinstance(outcome, NetOutcome):
        return f"The least {outcome.objective}, proven optimal."
    if outcome.status == "optimal":
        return "The least net energy, proven best for these running times."
    return "The least net energy that was found. It is not proven best."
