"""The plans that an optimum is shown beside: the other objective's, and its near neighbours.

They only illustrate a result, so they get a few seconds, and no more than its time limit left.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from optimize.outcome import Outcome
from optimize.pairings import Pairings
from optimize.plan import Plan
from optimize.problem import OBJECTIVES, Problem
from optimize.search import best_plan
from scenarios.errors import InputError
from scenarios.scenario import Scenario

_MOST_S = 4.0  # for all of them together
_NEAR = (1, 0.85, 1.15, 0.7)  # times the plan's headway
_PROFILES_SOLVED = 1200  # in all: a short line gets more points than a long one
_FEWEST, _MOST = 6, 18


class Alternatives(NamedTuple):
    by_objective: list[Outcome]  # the other objectives' plans, where the scenario has costs
    neighbours: list[Plan]  # proven optima for nearby headways and fleets, past rules.fleet too


def alternatives(outcome: Outcome) -> Alternatives:
    assert outcome.plan is not None
    allowed_s = min(_MOST_S, outcome._time_left_s)
    return _solve(outcome._problem, outcome.plan, outcome.objective, outcome.solver, allowed_s)


@lru_cache(maxsize=1)
def _solve(
    problem: Problem, plan: Plan, objective: str, solver: str, allowed_s: float
) -> Alternatives:
    """Two figures ask for these, and each may be drawn for the page and again for its file."""
    scenario, deadline = problem.scenario, time.monotonic() + allowed_s

    def solved(scenario: Scenario, questions: Iterable[dict[str, Any]]) -> Iterator[Outcome]:
        for question in questions:
            # Half of what is left, so that one hard question does not take it all.
            if (limit_s := (deadline - time.monotonic()) / 2) <= 0:
                return
            # A headway that the plan did not need may be one that the optimiser refuses.
            with suppress(InputError):
                yield best_plan(scenario, solver=solver, time_limit_s=limit_s, **question)

    objectives = [
        {"objective": name, "any_headway": problem.any_headway}
        for name in OBJECTIVES
        if name != objective and scenario.costs
    ]
    others = [found for found in solved(scenario, objectives) if found.plan]
    unlimited = replace(scenario, rules=scenario.rules.model_copy(update={"fleet": None}))
    profiles = sum(len(section.profiles) for section in scenario.line.sections)
    count = min(_MOST, max(_FEWEST, _PROFILES_SOLVED // profiles))
    near = solved(unlimited, islice(_near(plan, unlimited, problem.headways_s), count))
    plans = [found.plan for found in near if found.plan and found.status == "optimal"]
    return Alternatives(others, sorted(plans, key=lambda p: (p.headway_s, p.fleet)))


def _near(
    plan: Plan, scenario: Scenario, allowed_s: tuple[float, ...]
) -> Iterator[dict[str, float]]:
    """Headways and fleets, those nearest to the plan's first."""
    headways_s = (min(allowed_s, key=lambda s: abs(s - near * plan.headway_s)) for near in _NEAR)
    for headway_s in dict.fromkeys(headways_s):
        fleets = [pairing.fleet for pairing in Pairings(Problem(scenario, headway_s=headway_s))]
        for fleet in sorted(fleets, key=lambda fleet: abs(fleet - plan.fleet)):
            yield {"headway_s": headway_s, "fleet": fleet}
