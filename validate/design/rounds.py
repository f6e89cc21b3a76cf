"""The diary of a design: each round, told to the caller as it ends."""

from collections.abc import Callable

from optimize.plan import Plan
from validate.design.describing import candidate, failure, margins_added
from validate.design.result import Candidate, Round
from validate.design.workshop import Workshop


class Rounds:
    def __init__(self, shop: Workshop, on_round: Callable[[Round], None] | None) -> None:
        self.shop, self.on_round, self.told = shop, on_round, list[Round]()

    def tried(self, why: str, plan: Plan, reliable: bool | None, kept: bool) -> None:
        bench, pairing = self.shop.bench, self.shop.pairing_of(plan)
        if self.told and (plan, kept) == (self.told[-1].candidate.plan, self.told[-1].kept):
            return
        plain = (pairing and self.shop.proposals(pairing).plain) or plan
        added = margins_added(bench.problem.scenario.line, plain, plan) if self.told else ""
        found = candidate(bench, plan)
        fault = failure(bench.sample(plan)) if reliable is False else None
        self._add(f"{why}: {added}" if added else why, found, fault, kept)

    def uncertified(self, found: Candidate) -> None:
        self._add("certify on fresh days", found, "too close to the target", False)

    def _add(self, change: str, found: Candidate, fault: str | None, kept: bool) -> None:
        number = len(self.told) + 1
        step = Round(number=number, change=change, candidate=found, failure=fault, kept=kept)
        self.told.append(step)
        if self.on_round:
            self.on_round(step)
