"""The search for the plan of least measured energy or cost that is up to a standard."""

import math
from collections.abc import Callable, Collection
from functools import partial

from optimize.pairings import Pairing
from optimize.plan import Plan
from scenarios.errors import InputError
from validate.design.bench import RANKING_RUNS, SCREENING_RUNS
from validate.design.proposals import Proposals, spare_s
from validate.design.sample import CROWDING
from validate.design.standard import Standard
from validate.design.survey import Finding, Survey
from validate.design.workshop import Workshop

# A listener is told why a plan was tried, the plan, and whether it is up to the standard.
Listener = Callable[[str, Plan, bool | None], None]

_CAUTION = 0.003, 10.0  # the range that is searched
_GLANCE_RUNS = 1000  # enough to choose a direction
_FIRST_CUT, _FIRST_SPARE_S = 0.04, 30.0
_NOISE = 0.01  # more than a difference in value on the screening days is ever out by


class Search:
    """It stops after `visits` pairings, or when none left could save a share of `worth`."""

    def __init__(
        self,
        shop: Workshop,
        standard: Standard,
        *,
        visits: int,
        worth: float,
        barred: Collection[Plan] = (),
        listener: Listener = lambda why, plan, reliable: None,
    ) -> None:
        self.shop, self.bench, self.standard = shop, shop.bench, standard
        self.visits, self.worth, self.barred, self.tell = visits, worth, barred, listener
        self.survey = Survey(shop.pairings, standard.aim)
        self.best: Plan | None = None
        self.cut_short = False
        self.misfit: InputError | None = None  # why a case could not be run on some plan

    def run(self, start: Pairing | None = None) -> None:
        self._add_margins(start)
        while pairing := self.survey.next(self._ceiling):
            # A search that has found nothing after this long is unlikely to.
            if len(self.survey.found) >= (self.visits if self.best else self.visits // 3):
                self.cut_short = True
                break
            self._visit(pairing, self._why(pairing))

    def review(self) -> None:
        """Take the best of the plans that have been tried for any reason."""
        tried = [s.plan for s in self.bench.samples.values() if s.runs >= RANKING_RUNS]
        for plan in sorted(tried, key=self._rank):
            if self._take(plan):
                self.tell("go back to a plan already tried", plan, True)

    @property
    def _ceiling(self) -> float:
        return self.bench.value(self.best) * (1 - self.worth) if self.best else math.inf

    def _add_margins(self, pairing: Pairing | None) -> None:
        """Double the margin against whatever fails, until a plan holds."""
        longest_s, least_spare_s, cut, why = math.inf, 0.0, _FIRST_CUT, "fit the margins"
        pairing = pairing or self.survey.cheapest_with(longest_s, least_spare_s)
        while pairing and not self.best and len(self.survey.found) < self.visits // 8 + 2:
            self._visit(pairing, why)
            if self.survey.crowded_s <= pairing.service.headway_s:
                longest_s, cut = pairing.service.headway_s * (1 - cut), min(2 * cut, 0.3)
                why = "add a margin on capacity"
            else:
                least_spare_s = max(2 * spare_s(pairing), _FIRST_SPARE_S)
                why = "add a margin of time"
            pairing = self.survey.cheapest_with(longest_s, least_spare_s)

    def _why(self, pairing: Pairing) -> str:
        if self.best is None or pairing.fleet != self.best.fleet:
            tried = any(other.fleet == pairing.fleet for other in self.survey.found)
            return "try another headway" if tried else "try another fleet"
        if pairing.service.headway_s > self.best.headway_s:
            return "take back margin on capacity"
        return "try a shorter headway"

    def _visit(self, pairing: Pairing, why: str) -> None:
        offers = self.shop.proposals(pairing)
        self.survey.found[pairing] = Finding("no plan", (0.0, -math.inf))
        if offers.plain is None:
            return
        try:
            plan, reliable, thriftiest = self._mend(offers, offers.plain)
        except InputError as error:  # as when a case withdraws more trains than this plan has
            self.misfit = error
            return
        finally:
            offers.rest()
        markup = None
        if thriftiest and pairing.bound:
            markup = self.bench.value(thriftiest) / pairing.bound
        sample = self.bench.sample(plan)
        self.survey.found[pairing] = (
            Finding(sample.cause, sample.merit, markup)
            if reliable is False
            else Finding(markup=markup)
        )
        self.tell(why, plan, reliable)

    def _mend(self, offers: Proposals, plain: Plan) -> tuple[Plan, bool | None, Plan | None]:
        """The pairing's best plan, whether it holds if that matters, and its cheapest plan."""
        if self._crowded(plain):
            self.survey.crowded_s = min(self.survey.crowded_s, plain.headway_s)
            return plain, False, None
        cheapest, other = sorted((offers.thrifty, plain), key=self._rank)
        if not self._cheaper(cheapest):
            return cheapest, self._glance(cheapest, RANKING_RUNS), cheapest
        if self._take(cheapest):
            return cheapest, True, cheapest
        cautious = partial(offers.cautious, self.bench.sample(cheapest).cause)
        before, safest = self.best, cautious(_CAUTION[1])
        if self._glance(safest, _GLANCE_RUNS) is not False:
            self._take_back(cautious)
            self._take(safest)
        if self._glance(other, RANKING_RUNS) is not False:
            self._take(other)
        if self.best is not None and self.best != before:
            return self.best, True, cheapest
        nearest = max((cheapest, safest), key=lambda plan: self.bench.sample(plan).merit)
        return nearest, None if self._glance(nearest, _GLANCE_RUNS) else False, cheapest

    def _take_back(self, cautious: Callable[[float], Plan]) -> None:
        """Halve the way to the least caution that holds."""
        low, high = _CAUTION
        while high / low > 1.15:
            plan = cautious(caution := math.sqrt(low * high))
            if not self._cheaper(plan) or self._take(plan):
                high = caution
            else:
                low = caution
            ends = [self.bench.value(cautious(end), SCREENING_RUNS) for end in (low, high)]
            if ends[1] - ends[0] <= self.worth * ends[1]:
                break

    def _crowded(self, plan: Plan) -> bool:
        """Whether the headway would fail even if no train were ever late."""
        sample = self.bench.sample(plan)
        if self._glance(plan, SCREENING_RUNS) or not any(map(sample.missed.get, CROWDING)):
            return False
        return self.shop.punctual.race(plan, self.standard, _GLANCE_RUNS) is False

    def _glance(self, plan: Plan, most_runs: int) -> bool | None:
        return self.bench.race(plan, self.standard, most_runs)

    def _take(self, plan: Plan) -> bool:
        """Make it the best if it is cheaper and holds."""
        if plan in self.barred or not self._cheaper(plan):
            return False
        if not self.bench.race(plan, self.standard):
            return False
        self.best = plan
        return True

    def _cheaper(self, plan: Plan) -> bool:
        if self.best is None:
            return True
        first, best = (self.bench.value(p, SCREENING_RUNS) for p in (plan, self.best))
        return first <= best * (1 + _NOISE) and self._rank(plan) < self._rank(self.best)

    def _rank(self, plan: Plan) -> tuple[float, int, float]:
        """Of equally good plans, the one with fewer trains wins, then the shorter headway."""
        return round(self.bench.value(plan), 6), plan.fleet, plan.headway_s
