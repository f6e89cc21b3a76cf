"""The price of reliability: the cheapest plan that a brief search finds at other targets."""

from collections.abc import Iterator, Mapping

from optimize.plan import Plan
from validate.design.bench import RANKING_RUNS, Bench
from validate.design.describing import candidate
from validate.design.result import Candidate, Design, Price
from validate.design.search import Search
from validate.design.standard import standard_for
from validate.design.workshop import Workshop

PRICED = (0.5, 0.8, 0.9, 0.95, 0.99)
_VISITS, _WORTH = 24, 0.004


def search_other_targets(shop: Workshop, asked: float) -> dict[float, Plan | None]:
    """Lowest first, since a target that no plan reaches rules out those above it."""
    found: dict[float, Plan | None] = {}
    for target in (target for target in PRICED if target != asked):
        standard = standard_for(target).briefly(RANKING_RUNS)
        search = Search(shop, standard, visits=_VISITS, worth=_WORTH)
        search.review()
        if search.best or all(found.values()):
            search.run()
        found[target] = search.best
    return found


def prices(bench: Bench, design: Design, others: Mapping[float, Plan | None]) -> Iterator[Price]:
    def measured(found: Candidate) -> float:
        return bench.problem.value(found.energy_kwh, found.plan.fleet)

    assert design.nominal is not None
    base = measured(design.nominal)
    plans = {target: candidate(bench, plan) if plan else None for target, plan in others.items()}
    plans[design.target] = design.chosen if design else None
    for target, own in sorted(plans.items()):
        if target != design.target:  # a plan that reaches one target serves for any lower one
            higher = (found for other, found in plans.items() if found and other >= target)
            own = min(higher, key=measured, default=None)
        extra = measured(own) / base - 1 if own and base else None
        yield Price(target=target, candidate=own, extra=extra)
