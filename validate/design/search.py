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

# A listener is told why a plan was tried, the plan, whether it holds and whether it is the best.
Listener = Callable[[str, Plan, bool | None, bool], None]

_CAUTION = 0.003, 10.0  # the range that is searched
_PAIRED_RUNS = 1000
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
        tell: Listener = lambda why, plan, reliable, kept: None,
    ) -> None:
        self.shop, self.bench, self.standard = shop, shop.bench, standard
        self.visits, self.worth, self.barred, self.tell = visits, worth, barred, tell
        self.survey = Survey(shop.pairings, standard.aim)
        self.best: Plan | None = None
        self.cut_short = False
        self.misfit: InputError | None = None  # why a case could not be run on some plan

    def run(self, start: Pairing | None = None) -> None:
        if start is not None or self.best is None:
            self._add_margins(start)
        while pairing := self.survey.next(self._ceiling):
            # A search that has found nothing after this long is unlikely to.
            if len(self.survey.found) >= (self.visits if self.best else self.visits // 3):
                self.cut_short = True
                break
            self._visit(pairing, self._why(pairing))

    def review(self) -> None:
        """Take the best of the plans that have been tried for any reason."""
        ranked = RANKING_RUNS if self.bench.random else 1
        tried = [sample.plan for sample in self.bench.samples.values() if sample.runs >= ranked]
        for plan in sorted(tried, key=self._rank):
            if self._take(plan):
                self.tell("go back to a plan already tried", plan, True, True)

    @property
    def _ceiling(self) -> float:
        return self.bench.value(self.best) * (1 - self.worth) if self.best else math.inf

    def _add_margins(self, pairing: Pairing | None) -> None:
        """Double the margin against whatever fails, until a plan holds."""
        longest_s, least_spare_s, cut, why = math.inf, 0.0, _FIRST_CUT, "fit the margins"
        pairing = pairing or self.survey.cheapest_with(longest_s, least_spare_s)
        while pairing and len(self.survey.found) < self.visits // 8 + 2:
            self._visit(pairing, why)
            if self.best:
                return
            crowded, had_s = self.survey.crowded_s <= pairing.service.headway_s, spare_s(pairing)
            if crowded:
                longest_s, cut = pairing.service.headway_s * (1 - cut), min(2 * cut, 0.3)
            else:
                least_spare_s = max(2 * had_s, _FIRST_SPARE_S)
            why = "add a margin on capacity" if crowded else "add a margin of time"
            pairing = self.survey.cheapest_with(longest_s, least_spare_s)
            if pairing and not crowded and spare_s(pairing) <= had_s:
                return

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
            markup = None
            reliable: bool | None
            if self._crowded(offers.plain):
                self.survey.crowded_s = min(self.survey.crowded_s, offers.plain.headway_s)
                plan, reliable = offers.plain, False
            else:
                cheapest = min(offers.thrifty, offers.plain, key=self._rank)
                markup = self.bench.value(cheapest) / pairing.bound if pairing.bound else None
                plan, reliable = self._mend(offers, cheapest)
        except InputError as error:  # as when a case withdraws more trains than this plan has
            self.misfit = error
            return
        finally:
            offers.rest()
        sample = self.bench.sample(plan)
        cause = sample.cause if reliable is False else None
        self.survey.found[pairing] = Finding(cause, sample.merit(), markup)
        self.tell(why, plan, reliable, plan == self.best)

    def _mend(self, offers: Proposals, cheapest: Plan) -> tuple[Plan, bool | None]:
        """The pairing's best plan, and whether it holds, as far as that is worth knowing."""
        if not self._cheaper(cheapest):
            return cheapest, self._glance(cheapest)
        if self._take(cheapest):
            return cheapest, True
        before = self.best
        cautious = partial(offers.cautious, self.bench.sample(cheapest).cause)
        safest = cautious(_CAUTION[1])
        if self._may_mend(safest, cheapest) and self.bench.race(safest, self.standard):
            self._take_back(cautious)
            self._take(safest)
        # The model can be wrong about which is safer.
        for plan in (offers.thrifty, offers.plain, offers.standing):
            if plan and self._cheaper(plan) and self._may_mend(plan, cheapest):
                self._take(plan)
        if self.best is not None and self.best != before:
            return self.best, True
        old, new = (self.bench.sample(plan).merit(RANKING_RUNS) for plan in (cheapest, safest))
        mended = new[0] > old[0] + _NOISE or (not old[0] and new > old)
        return (safest, self._glance(safest)) if mended else (cheapest, False)

    def _may_mend(self, plan: Plan, failed: Plan) -> bool:
        """A plan that took many days to fail is a near miss. Its twins would take as many again,
        so they must first make up its shortfall on the first of the same days."""
        seen = self.bench.sample(failed).reliability()
        if seen.runs <= RANKING_RUNS:
            return True
        runs = RANKING_RUNS if seen.runs <= _PAIRED_RUNS else _PAIRED_RUNS
        new, old = (self.bench.sample(p, runs).reliability(runs).estimate for p in (plan, failed))
        return new > old and seen.estimate + new - old >= self.standard.aim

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
        sample = self.bench.sample(plan)
        crowds = sum(sample.missed.get(name, 0) for name in CROWDING)
        return crowds > 1 - self.standard.aim and self.shop.crowded(plan, self.standard)

    def _glance(self, plan: Plan) -> bool | None:
        """What is known already, or can be from the days that rank plans."""
        return self.bench.race(plan, self.standard, max(RANKING_RUNS, self.bench.sample(plan).runs))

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
