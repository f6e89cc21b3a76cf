"""What the report says of the optimiser's plan."""

from typing import NamedTuple

from metroloop.terminal.plan import _figures as plan_figures
from optimize.outcome import Outcome
from validate.net_energy import NetOutcome


class PlanSummary(NamedTuple):
    standing: str  # what is proven of it
    figures: dict[str, str]


def plan_summary(outcome: Outcome) -> PlanSummary:
    assert outcome.plan is not None
    figures = dict(plan_figures(outcome, outcome.plan))
    if isinstance(outcome, NetOutcome) and (net := outcome.net_energy):
        figures["Net energy"] = (
            f"{net.after['net_kwh']:,.1f} kWh, {net.gain:.1%} less than before retiming"
        )
    return PlanSummary(_standing(outcome), figures)


def _standing(outcome: Outcome) -> str:
    least = f"least {outcome.objective.replace('-', ' ')}"
    if outcome.status == "optimal":
        return f"The {least}, proven optimal."
    if outcome.gap is None:
        return f"The {least} that was found. It is not proven optimal."
    return f"The best found in the time allowed, within {100 * outcome.gap:.2g}% of the {least}."
