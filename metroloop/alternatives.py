"""The plans that an optimum is shown beside: the other objective's, and its near neighbours."""

from dataclasses import replace
from itertools import chain

from optimize.outcome import Outcome
from optimize.pairings import Pairings
from optimize.plan import Plan
from optimize.problem import OBJECTIVES, Problem
from optimize.search import best_plan

_LIMIT_S = 1.0  # for each solve, so that a hard line cannot hold up its report
_NEAR = (1, 0.85, 1.15, 0.7)  # times the plan's headway
_PROFILES_SOLVED = 1200  # in all: a short line gets more points than a long one
_FEWEST, _MOST = 6, 18


def by_objective(outcome: Outcome) -> dict[str, Outcome]:
    """This outcome and, where the scenario has costs, the other objective's if it has a plan."""
    others = [name for name in OBJECTIVES if name != outcome.objective and outcome.scenario.costs]
    outcomes = {outcome.objective: outcome} | {
        name: best_plan(
            outcome.scenario,
            objective=name,
            solver=outcome.solver,
            any_headway=outcome._problem.any_headway,
            time_limit_s=2 * _LIMIT_S,
        )
        for name in others
    }
    return {name: found for name, found in outcomes.items() if found.plan is not None}


def neighbours(outcome: Outcome, plan: Plan) -> list[Plan]:
    """Proven optima for a few headways and fleets near the plan's, past rules.fleet too."""
    rules = outcome.scenario.rules.model_copy(update={"fleet": None})
    scenario = replace(outcome.scenario, rules=rules)
    allowed_s = outcome._problem.headways_s
    headways_s = (min(allowed_s, key=lambda s: abs(s - near * plan.headway_s)) for near in _NEAR)
    pairs = chain.from_iterable(
        sorted(
            ((headway_s, p.fleet) for p in Pairings(Problem(scenario, headway_s=headway_s))),
            key=lambda pair: abs(pair[1] - plan.fleet),
        )
        for headway_s in dict.fromkeys(headways_s)
    )
    profiles = sum(len(section.profiles) for section in scenario.line.sections)
    count = min(_MOST, max(_FEWEST, _PROFILES_SOLVED // profiles))
    found = (
        best_plan(
            scenario, solver=outcome.solver, headway_s=headway_s, fleet=fleet, time_limit_s=_LIMIT_S
        )
        for headway_s, fleet in list(pairs)[:count]
    )
    plans = (each.plan for each in found if each.plan and each.status == "optimal")
    return sorted(plans, key=lambda each: (each.headway_s, each.fleet))
