"""What would help when no plan is reliable enough. Each change is tried before it is offered."""

import math
from collections.abc import Iterator
from dataclasses import replace

from optimize.infeasibility.changes import Change, Changes, amended, as_keys, in_words
from optimize.pairings import Pairing
from optimize.plan import Plan
from optimize.problem import Problem
from validate.design.bench import RANKING_RUNS, Bench
from validate.design.describing import candidate
from validate.design.result import Remedy
from validate.design.search import Search
from validate.design.standard import Standard
from validate.design.workshop import Workshop

_VISITS = 18
_FINALISTS = 4
_HELPS = 0.02  # the least gain in reliability that is worth a line


def most_reliable(bench: Bench, runs: int) -> Plan:
    """Of the plans tried. The leaders first get the same number of days."""
    leaders = sorted(bench.samples.values(), key=lambda sample: sample.merit(), reverse=True)
    finalists = [bench.sample(sample.plan, runs) for sample in leaders[:_FINALISTS]]
    return max(finalists, key=lambda sample: (sample.merit(), -bench.value(sample.plan))).plan


def find_remedies(shop: Workshop, plan: Plan, standard: Standard) -> tuple[Remedy, ...]:
    """For each kind of change, the smallest that is enough or else the largest, if it helps."""
    ladders = list(_ladders(shop.bench.problem, plan, shop.bench.sample(plan).missed))
    found = [_climb(shop, plan, standard, ladder) for ladder in ladders]
    if len(ladders) > 1 and not any(remedy and remedy.enough for remedy in found):
        together = tuple(change for ladder in ladders for change in ladder[-1])
        found.append(_tried(shop, plan, standard, together))
    now = shop.bench.sample(plan).reliability().estimate
    useful = [r for r in found if r and (r.enough or r.candidate.reliability.low > now + _HELPS)]
    return tuple(sorted(useful, key=lambda remedy: not remedy.enough))


def _ladders(problem: Problem, plan: Plan, missed: dict[str, float]) -> Iterator[list[Changes]]:
    rules, train = problem.rules, problem.scenario.train
    if rules.fleet is not None:
        steps = sorted({1, 2, *(max(3, round(rules.fleet * share)) for share in (0.25, 0.5))})
        yield [(Change("rules.fleet", rules.fleet + more),) for more in steps]
    if rules.dwell_max_s is not None:
        yield [(Change("rules.dwell_max_s", rules.dwell_max_s + more_s),) for more_s in (15, 60)]
    turnback_s = rules.turnback_max_s or rules.turnback_s or 0.0
    yield [(Change("rules.turnback_max_s", turnback_s + more_s),) for more_s in (60, 180)]
    if problem.listed_s is not None and rules.headway_min_s and rules.headway_max_s:
        yield [(Change("rules.headways_s", None),)]
    if rules.headway_min_s and plan.headway_s < 1.1 * rules.headway_min_s and not problem.listed_s:
        yield [(Change("rules.headway_min_s", math.ceil(0.8 * rules.headway_min_s)),)]
    if train.capacity is not None and missed.get("left_behind_share"):
        yield [(Change("train.capacity", round(train.capacity * f)),) for f in (1.1, 1.25)]


def _climb(shop: Workshop, plan: Plan, standard: Standard, ladder: list[Changes]) -> Remedy | None:
    # If the largest change is not enough, the smaller ones need not be tried.
    largest = _tried(shop, plan, standard, ladder[-1])
    if largest is None or not largest.enough:
        return largest
    smaller = (_tried(shop, plan, standard, changes) for changes in ladder[:-1])
    return next((remedy for remedy in smaller if remedy and remedy.enough), largest)


def _tried(shop: Workshop, plan: Plan, standard: Standard, changes: Changes) -> Remedy | None:
    old = shop.bench
    problem = amended(old.problem, changes)
    points = [replace(point, scenario=problem.scenario) for point in old.points]
    bench = Bench(problem, points, old.seed, old.workers)
    shop = Workshop(bench, shop.solver)
    search = Search(shop, standard, visits=_VISITS, worth=1.0)
    search.run(_start(shop, plan, old.problem))
    if not bench.samples:
        return None
    found = search.best or most_reliable(bench, RANKING_RUNS)
    # No more trains are asked for than the plan that was found takes.
    least = max(found.fleet, (old.problem.rules.fleet or 0) + 1)
    changes = tuple(c._replace(value=least) if c.key == "rules.fleet" else c for c in changes)
    return Remedy(
        text=in_words(changes, old.problem.scenario),
        changes=as_keys(changes),
        enough=search.best is not None,
        candidate=candidate(bench, found),
    )


def _start(shop: Workshop, plan: Plan, before: Problem) -> Pairing | None:
    """Near the most reliable plan, with any trains that the change adds."""
    added = (shop.bench.problem.rules.fleet or 0) - (before.rules.fleet or 0)
    return min(
        shop.pairings,
        key=lambda p: (
            abs(p.fleet - plan.fleet - added),
            abs(p.service.headway_s - plan.headway_s),
        ),
        default=None,
    )
