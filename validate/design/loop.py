"""The design loop from start to finish: optimise, search, certify, and price the alternatives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from optimize.plan import Plan
from optimize.search import best_plan
from scenarios import limits
from scenarios.fingerprint import fingerprint
from scenarios.scenario import Scenario
from validate.design.bench import Bench
from validate.design.certifying import assess, certify
from validate.design.describing import candidate, failure, margins_added
from validate.design.remedies import find_remedies, most_reliable
from validate.design.result import Candidate, Design, Price, Round
from validate.design.search import Search
from validate.design.standard import Standard, refuse_bad_target, standard_for
from validate.design.workshop import Workshop
from validate.stress.campaign import _refuse_bad_options
from validate.stress.cases import Cases
from validate.stress.scores import limits_in_force, unknown
from validate.stress.sweep import Point, make_axes, make_points
from validate.verdict import judge

MOST_CASES = 20
MOST_ATTEMPTS = 4
PRICED = (0.99, 0.95, 0.9, 0.8, 0.5)
_THOROUGH = {"visits": 120, "worth": 0.0005}
_BRIEF = {"visits": 24, "worth": 0.004}
_THIN_RUNS = 5  # times the usual days, for a plan that is barely above the target


def design_plan(
    scenario: Scenario,
    cases: Cases,
    *,
    target: float = 0.95,
    names: Sequence[str] = (),
    objective: str = "energy",
    solver: str = "auto",
    any_headway: bool = False,
    seed: int = 0,
    workers: int | None = None,
    on_round: Callable[[Round], None] | None = None,
) -> Design:
    refuse_bad_target(target)
    _refuse_bad_options(1, 1, seed, "batch", None, workers)
    points = make_points(scenario, cases, make_axes(cases, names, {}))
    limits.refuse_past(MOST_CASES, len(points), "cases to design for", "Keep the hardest ones.")
    for point in points:
        limits_in_force(point.scenario, point.targets)
    outcome = best_plan(scenario, objective=objective, solver=solver, any_headway=any_headway)
    days = [(point.labels, point.case, point.targets) for point in points]
    design = Design(
        target=float(target),
        seed=int(seed),
        outcome=outcome,
        notes=tuple(dict.fromkeys((*outcome.notes, *_notes(scenario, cases, points)))),
        inputs_hash=fingerprint(scenario, days, float(target), objective, any_headway, str(seed)),
        _points=tuple(points),
    )
    if outcome.plan is None:
        return design
    shop = Workshop(Bench(outcome._problem, points, seed, workers), solver)
    return _Loop(design, shop, outcome.plan, on_round or (lambda _: None)).run()


class _Loop:
    def __init__(
        self, design: Design, shop: Workshop, nominal: Plan, on_round: Callable[[Round], None]
    ) -> None:
        self.design, self.shop, self.bench, self.nominal = design, shop, shop.bench, nominal
        self.on_round, self.rounds, self.notes = on_round, list[Round](), list(design.notes)
        self.pairings = {pairing.rank: pairing for pairing in shop.pairings}
        self.priced: dict[float, Plan | None] = {}
        self.search = self._search(self._standard(design.target), ())

    def run(self) -> Design:
        search, holds = self.search, self.bench.race(self.nominal, self.search.standard)
        search.best = self.nominal if holds else None
        self._record("the optimum with no margins", self.nominal, holds)
        # With no chance to allow for, a plan that holds is the one that the planner asked for.
        if self.bench.random or not holds:
            search.run(self.pairings.get((self.nominal.fleet, self.nominal.headway_s)))
        if self.bench.random:
            self._price()
            search.review()
        design = self._certified()
        if not design:
            assert design.plan is not None
            brief = self._standard(design.target, brief=True)
            design = replace(design, remedies=find_remedies(self.shop, design.plan, brief))
        if search.cut_short and design:
            self.notes.append("The search ended at its limit of rounds, with headways untried.")
        if search.misfit:
            self.notes.append(f"Some plans were passed over, since {search.misfit.problem}.")
        prices = tuple(self._prices(design))
        return replace(design, iterations=tuple(self.rounds), prices=prices, notes=(*self.notes,))

    def _standard(self, target: float, *, brief: bool = False) -> Standard:
        return standard_for(target, brief=brief) if self.bench.random else Standard(1.0, 1)

    def _search(self, standard: Standard, barred: Sequence[Plan]) -> Search:
        return Search(self.shop, standard, **_THOROUGH, barred=barred, listener=self._record)

    def _record(self, why: str, plan: Plan, reliable: bool | None) -> None:
        pairing = self.pairings.get((plan.fleet, plan.headway_s))
        plain = pairing and self.shop.proposals(pairing).plain
        added = margins_added(self.design.scenario.line, plain or plan, plan)
        kept = bool(reliable) and plan == self.search.best
        if self.rounds and (plan, kept) == (self.rounds[-1].candidate.plan, self.rounds[-1].kept):
            return
        step = Round(
            number=len(self.rounds) + 1,
            change=f"{why}: {added}" if added else why,
            candidate=candidate(self.bench, plan),
            failure=failure(self.bench.sample(plan)) if reliable is False else None,
            kept=kept,
        )
        self.rounds.append(step)
        self.on_round(step)

    def _certified(self) -> Design:
        """After each failure the bar goes up, and the search runs again."""
        standard, barred = self.search.standard, list[Plan]()
        while (plan := self.search.best) and len(barred) < MOST_ATTEMPTS - 1:
            if design := self._attempt(plan, len(barred) + 1, standard.runs):
                return design
            barred.append(plan)
            self._record("certify on fresh days", plan, False)
            standard = replace(standard, aim=1 - 0.8 * (1 - standard.aim))
            self.search = self._search(standard, barred)
            self.search.review()
            self.search.run()
        plan = most_reliable(self.bench, min(standard.runs, 2000))
        thin = self.bench.sample(plan).reliability().estimate > self.design.target
        design = self._attempt(plan, len(barred) + 1, standard.runs * (_THIN_RUNS if thin else 1))
        if design and not barred:
            self.notes.append(
                "No plan clears the target by much, so a stress test of few runs may fall short."
            )
        return design

    def _attempt(self, plan: Plan, attempt: int, runs: int) -> Design:
        scenario, fresh = self.design.scenario, self.bench.fresh(attempt)
        verdict = judge(scenario, plan.timetable(scenario), planned_energy_kwh=plan.energy_kwh)
        chosen = self._assessed(fresh, plan, runs, attempt)
        certificate = certify(fresh, plan, verdict, chosen.reliability, self.design.target, attempt)
        return replace(
            self.design,
            chosen=chosen,
            nominal=self._assessed(fresh, self.nominal, runs, attempt),
            certificate=certificate,
            verdict=verdict,
        )

    def _assessed(self, fresh: Bench, plan: Plan, runs: int, attempt: int) -> Candidate:
        found = assess(fresh, plan, runs, attempt)
        missed = fresh.sample(plan).missed
        return replace(candidate(self.bench, plan), reliability=found, missed=missed)

    def _price(self) -> None:
        for target in PRICED:
            if target == self.design.target:
                continue
            search = Search(self.shop, self._standard(target, brief=True), **_BRIEF)
            search.review()
            if search.best or self.search.best:
                search.run()
            self.priced[target] = search.best

    def _prices(self, design: Design) -> Iterator[Price]:
        """A plan that reaches one target serves for every lower one."""
        found = {t: plan and candidate(self.bench, plan) for t, plan in self.priced.items()}
        found[design.target] = design.chosen if design else None
        base = self._measured(candidate(self.bench, self.nominal))
        for target in sorted(found):
            own = found[target]
            if target != design.target:
                higher = (c for t, c in found.items() if c and t >= target)
                own = min(higher, key=self._measured, default=None)
            extra = self._measured(own) / base - 1 if own and base else None
            yield Price(target=target, candidate=own, extra=extra)

    def _measured(self, found: Candidate) -> float:
        return self.bench.problem.value(found.energy_kwh, found.plan.fleet)


def _notes(scenario: Scenario, cases: Cases, points: Sequence[Point]) -> Iterator[str]:
    if any(cases.assumes(point.labels["case"]) for point in points):
        yield (
            "The default day's figures are assumptions, not measurements of this line. "
            "Give your own with --cases."
        )
    if unknown(scenario):
        yield "Crowding is not judged: that needs demand and train.capacity."
    yield from scenario.notes
