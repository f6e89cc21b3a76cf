"""The cause and the remedies. Every remedy is tried before it is offered."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from optimize.infeasibility.changes import (
    Change,
    Changes,
    amended,
    as_keys,
    in_words,
    merged,
    sentence,
)
from optimize.infeasibility.obstacles import Obstacle, obstacles, open_cycle
from optimize.infeasibility.unserved import unserved_cause, ways_to_serve
from optimize.knapsack.audit import audit, quick_choice
from optimize.pairings import Pairings
from optimize.problem import Problem
from optimize.service import service_at
from scenarios import limits

_MOST_MISSES = 3
_MOST_ROUNDS = 12  # of clearing one obstacle only to meet the next
_MOST_HEADWAYS_TRIED = 200


@dataclass(frozen=True)
class Remedy:
    """`changes` holds the keys to set. What is to be changed in a table is only in the text."""

    text: str
    changes: Mapping[str, Any]


@dataclass(frozen=True)
class Diagnosis:
    """Any one of the remedies is enough. The smallest come first."""

    cause: str
    remedies: tuple[Remedy, ...]

    def to_dict(self) -> dict[str, Any]:
        remedies = [{"text": r.text, "changes": dict(r.changes)} for r in self.remedies]
        return {"cause": self.cause, "remedies": remedies}


def diagnose(problem: Problem) -> Diagnosis:
    """For a problem as a planner puts it: with no margins, and nothing pinned."""
    if all(problem.profiles):
        misses = _nearest_misses(problem)
        texts = (obstacle.text for _, found in sorted(misses) for obstacle in found)
        cause, ways = "; ".join(dict.fromkeys(texts)), _ways(problem)
    else:
        cause = unserved_cause(problem)
        ways = [whole for start in ways_to_serve(problem) for whole in _completed(problem, start)]
    return Diagnosis(sentence(cause), tuple(_remedy(problem, way) for way in dict.fromkeys(ways)))


def _nearest_misses(problem: Problem) -> list[tuple[float, list[Obstacle]]]:
    """Among the headways with the fewest obstacles, the closest one for each kind of obstacle."""
    misses = []
    for headway_s in problem.headways_s:
        service = service_at(problem, headway_s)
        misses.append((headway_s, obstacles(service) or [open_cycle(service)]))
    misses.sort(key=lambda miss: (len(miss[1]), sum(obstacle.size for obstacle in miss[1])))
    nearest: dict[tuple[str, ...], tuple[float, list[Obstacle]]] = {}
    for headway_s, found in misses:
        if len(found) == len(misses[0][1]):
            nearest.setdefault(tuple(obstacle.kind for obstacle in found), (headway_s, found))
    return list(nearest.values())[:_MOST_MISSES]


def _ways(problem: Problem) -> list[Changes]:
    repairs = (_repair(replace(problem, headway_s=h)) for h, _ in _nearest_misses(problem))
    ways = list(filter(None, (_other_headway(problem), *repairs)))
    keys = [{change.key for change in way} for way in ways]
    ways = [way for way, own in zip(ways, keys, strict=True) if not any(k < own for k in keys)]
    # Rules are easier to change than trains.
    return sorted(ways, key=lambda way: (len(way), any(c.key.startswith("train") for c in way)))


def _completed(problem: Problem, start: Changes) -> list[Changes]:
    """`start`, with whatever else it takes to get a plan."""
    problem = amended(problem, start)
    if not all(problem.profiles):
        return []
    return [start] if _has_plan(problem) else [merged(start + way) for way in _ways(problem)[:1]]


def _repair(pinned: Problem) -> Changes:
    """The changes that open the pinned headway, or none if no key can."""
    changes: Changes = ()
    for _ in range(_MOST_ROUNDS):
        problem = amended(pinned, changes)
        if not (found := obstacles(service_at(problem, problem.headways_s[0]))):
            if _has_plan(problem):
                return changes
            closing = _longer_turnback(problem)
            return closing and merged(changes + closing)
        if not found[0].changes:
            break
        changes = merged(changes + found[0].changes)
    return ()


def _longer_turnback(pinned: Problem) -> Changes:
    """The least whole seconds of further turnback that let the cycle close."""
    rules, headway_s = pinned.rules, pinned.headways_s[0]

    def changes(extra_s: int) -> Changes:
        turnback_s = (rules.turnback_s or 0.0) + extra_s
        tracks = math.ceil(turnback_s / headway_s)
        longer = turnback_s > (rules.turnback_max_s or 0.0)
        wider = tracks > (rules.turnback_tracks or math.inf)
        return (
            *[Change("rules.turnback_max_s", turnback_s)] * longer,
            *[Change("rules.turnback_tracks", tracks)] * wider,
        )

    extras_s = range(1, math.ceil(headway_s) + 1)
    least = bisect_left(extras_s, True, key=lambda s: _has_plan(amended(pinned, changes(s))))
    return changes(extras_s[least]) if least < len(extras_s) else ()


def _other_headway(problem: Problem) -> Changes:
    """The nearest whole-second headway that works, within the limits if there is one."""
    tried, (shortest_s, longest_s) = problem.headways_s, problem.headway_limits_s

    def distance(headway_s: int) -> tuple[bool, float]:
        after = bisect_left(tried, headway_s)
        nearest = min(abs(headway_s - other) for other in tried[max(0, after - 1) : after + 1])
        return not shortest_s <= headway_s <= longest_s, nearest

    reach_s = max(2 * tried[-1], longest_s if longest_s < math.inf else 0)
    untried = set(range(1, min(math.ceil(reach_s), limits.HEADWAYS) + 1)) - set(tried)
    nearest_first = sorted(sorted(untried), key=distance)
    options = ((h, obstacles(service_at(problem, h))) for h in nearest_first)
    clear = ((h, found) for h, found in options if all(o.kind == "headway" for o in found))
    for headway_s, found in islice(clear, _MOST_HEADWAYS_TRIED):
        changes = found[0].changes if found else ()
        if _has_plan(replace(amended(problem, changes), headway_s=headway_s)):
            if problem.listed_s is None:
                return changes
            return (Change("rules.headways_s", tuple(sorted((*tried, headway_s)))), *changes)
    return ()


def _has_plan(problem: Problem) -> bool:
    pairings = Pairings(problem)
    return (quick_choice(pairings) or audit(pairings, None)[0]) is not None


def _remedy(problem: Problem, changes: Changes) -> Remedy:
    return Remedy(in_words(changes, problem.scenario), as_keys(changes))
