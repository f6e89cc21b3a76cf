"""A second opinion on a solver's answer, in plain arithmetic.

Solvers have called good models infeasible and poor plans optimal, and they break ties as they
please. Their answer is a ceiling that leaves the dynamic programme little to search.
"""

import math
from collections.abc import Callable, Iterable
from itertools import islice

from optimize.knapsack.programme import QUICK_WIDTH, cheapest
from optimize.pairings import Choice, Pairing, Pairings, tolerance

# Enough for any line timed in whole seconds. Past it, the solver's word stands.
_WIDTH = 20_000


def audit(
    pairings: Iterable[Pairing], best: Choice | None, *, hurried: Callable[[], bool] = lambda: False
) -> tuple[Choice | None, bool]:
    """The best choice, the same whichever equal one is given, and whether that is certain.

    Once `hurried`, it goes on only while it is both quick and certain.
    """
    certain = True
    for pairing in pairings:
        if best is not None:
            if pairing.bound > best.value + tolerance(best.value):
                break
            if pairing.bound >= best.value - tolerance(best.value) and pairing.rank > best.rank:
                continue
        if not certain and hurried():
            break
        ceiling_kwh = _ceiling_kwh(pairing, best)
        found, exact = cheapest(pairing, width=_WIDTH, ceiling_kwh=ceiling_kwh, hurried=hurried)
        certain &= exact
        if found is not None and (best is None or _beats(found, best)):
            best = found
    return best, certain


def quick_choice(pairings: Pairings) -> Choice | None:
    """A good choice in a few milliseconds, for when time runs out."""
    choices = (cheapest(pairing, width=QUICK_WIDTH)[0] for pairing in islice(pairings, 100))
    return next(filter(None, choices), None)


def _ceiling_kwh(pairing: Pairing, best: Choice | None) -> float:
    if best is not None and pairing.rank == best.rank:
        return best.energy_kwh
    per_kwh, per_train = pairing.service.problem.weights
    if best is None or not per_kwh:
        return math.inf
    return (best.value + tolerance(best.value) - per_train * pairing.fleet) / per_kwh


def _beats(found: Choice, best: Choice) -> bool:
    if abs(found.value - best.value) <= tolerance(best.value):
        return found.rank <= best.rank
    return found.value < best.value
