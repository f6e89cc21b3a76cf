"""Drafting and timing a day in several ways, and keeping the best that holds every rule."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations, islice, product
from typing import Any

import numpy as np

from metroloop._optimize.day.conflicts import Conflicts, has_conflicts, rhythm_s
from metroloop._optimize.day.draft import draft_trips
from metroloop._optimize.day.frequencies import Frequencies, plan_frequencies, promise
from metroloop._optimize.day.plan import DayPlan, make_plan
from metroloop._optimize.day.problem import PULL_OUT_S, TRAIN_S, DayProblem, Reach
from metroloop._optimize.day.recipe import Recipe
from metroloop._optimize.day.timing import MANY_HOLDS, Fault, Timed, time_trips
from metroloop._optimize.day.workings import Workings
from metroloop._optimize.solvers.solver import Solver

_HOPELESS, _ROUGH = 0.4, 0.04  # a rough flow may lack this many trains, and this share of the fleet
_NEARLY = 0.01  # the share of the fleet that the timing can make up by a faster pace
_PHASES = 8  # of each way
_SHIFTS = 0.5, 0.25, 0.75  # of one way against the other
_PHASES_TRIED, _MOST_PHASES = 4, 24  # with a plan in hand, and with none
_MOST_REACHES = 3  # that go to the flow model
_CALLS_TO_POLISH, _CALLS_TO_FIND = 30_000, 150_000
_LEAST_CALLS = 2_000  # that a draft counts for, however small it is
_MOST_SHED = 3  # trains
_WORTH_TRYING = 0.002  # the share of the value that short turns must promise to save

# Each failure gives the next draft more room, or room of another kind.
_RETRIES = (
    Recipe(),
    Recipe(caution=0.02, leeway=0.0),
    Recipe(haste=1.0, caution=0.02, leeway=0.0),
    Recipe(haste=1.0, caution=0.1, leeway=0.2, holds=MANY_HOLDS),
    Recipe(haste=1.0, caution=0.25, spare_trains=1, holds=MANY_HOLDS),
)
# Once a draft works, these seek a better trade of trains against pace.
_POLISH: tuple[dict[str, Any], ...] = (
    {"leeway": 0.4},
    {"empty_price": 5.0},
    {"train_price": 0.3},
    {"leeway": 0.0},
)


@dataclass
class DaySearch:
    """`on_draft` is told of each draft that has been timed."""

    problem: DayProblem
    solver: Solver
    on_draft: Callable[[], None] = lambda: None
    plans: list[DayPlan] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    _flows: dict[object, Frequencies | None] = field(default_factory=dict)
    _recipes: dict[DayPlan, Recipe] = field(default_factory=dict)
    _tried: dict[object, DayPlan | None] = field(default_factory=dict)
    _calls: int = 0  # in all the drafts so far

    def run(self, bound: float, *, thorough: bool = True) -> list[DayPlan]:
        """The plans that were found, best first. Without `thorough`, the first is enough."""
        for recipes in self._families():
            plan = self._first(recipes)
            if plan and not thorough:
                return [plan]
            if plan and plan.value <= bound and not plan.unround:
                break
        if self.plans:
            self._shed_trains()
        return sorted(self.plans, key=self._rank)

    def glance(self) -> DayPlan | None:
        """The first plan, from fewer drafts."""
        self._calls = _CALLS_TO_FIND - _CALLS_TO_POLISH
        return next(filter(None, (self._first(islice(r, 3)) for r in self._families())), None)

    def _families(self) -> Iterator[Iterable[Recipe]]:
        """Each is tried until one of its drafts works."""
        problem, kinds = self.problem, [tuple[Reach, ...]()]
        yield self._retries(())
        for reaches in self._short_turns():
            kinds.append(reaches)
            yield islice(self._retries(reaches), 3 if self.plans else None)
        if has_conflicts(problem):
            if not (problem.listed_s or problem.options.round_headways_s):
                yield self._in_phase(Recipe(rhythm_s=rhythm_s(problem), holds=MANY_HOLDS))
            yield self._in_phase(Recipe(holds=MANY_HOLDS))
        for level, reaches in product((False, True), kinds):
            if not self.plans:
                start = Recipe(reaches, haste=1.0, caution=0.1, level=level, holds=MANY_HOLDS)
                yield self._in_phase(start)
        for change in _POLISH if self.plans else ():
            yield [replace(self._recipes[self._best], **change)]
        # More empty runs than out of the depot and back suggest that the two ways meet badly.
        for shift in _SHIFTS:
            if self.plans and self._best.empty_runs > 2 * self._best.fleet:
                yield [replace(self._recipes[self._best], phases=(0.0, shift))]

    @property
    def _best(self) -> DayPlan:
        return min(self.plans, key=self._rank)

    @property
    def _spent(self) -> bool:
        """A long day on a long line gets fewer drafts, and fewer still once one has worked."""
        return self._calls > (_CALLS_TO_POLISH if self.plans else _CALLS_TO_FIND)

    def _rank(self, plan: DayPlan) -> tuple[bool, float, int]:
        """Round headways come first. Of values that differ only by rounding, fewer trains win."""
        charged_s = plan.pull_outs * PULL_OUT_S + plan.fleet * TRAIN_S
        value = plan.value + charged_s * self.problem.prices[1]
        return plan.unround > 0, float(f"{value:.9g}"), plan.fleet

    def _first(self, recipes: Iterable[Recipe]) -> DayPlan | None:
        return next(filter(None, map(self._try, recipes)), None)

    def _shed_trains(self) -> None:
        """Draft the day again with a train less, for as long as it gets better."""
        recipe = replace(self._recipes[self._best], caution=0.0, spare_trains=0)
        for _ in range(_MOST_SHED):
            best = self._best
            if best.fleet > 1 and not self._spent:
                self.plans += self._with_fleet(best.fleet - 1, recipe)
            if self._best is best:
                return

    def _with_fleet(self, fleet: int, recipe: Recipe) -> list[DayPlan]:
        scenario, best = self.problem.scenario, self._rank(self._best)
        rules = scenario.rules.model_copy(update={"fleet": fleet})
        margins = replace(self.problem.margins, fewer_trains=0)
        fewer = replace(self.problem, scenario=replace(scenario, rules=rules), margins=margins)
        search = DaySearch(fewer, self.solver, self.on_draft)
        start = search._within_fleet(recipe)
        # Round headways ignore how the flow has the two ways meet, so a few shifts are tried.
        shifts = _SHIFTS if search._try(start) else ()
        shifted = (replace(start, phases=(0.0, shift)) for shift in shifts)
        faster = replace(start, haste=min(1.0, start.haste + 0.5))
        for plan in filter(None, map(search._try, (start, *shifted, faster))):
            # Only a cheaper day whose headways are less round is worth another draft.
            if self._rank(plan) < best or self._rank(plan)[1:] >= best[1:]:
                break
        self._calls += search._calls
        return search.plans

    def _retries(self, reaches: tuple[Reach, ...]) -> Iterator[Recipe]:
        for retry in _RETRIES:
            spare = int(min(retry.spare_trains, self.problem.fleet - 1))
            yield self._within_fleet(replace(retry, reaches=reaches, spare_trains=spare))

    def _within_fleet(self, recipe: Recipe) -> Recipe:
        """The slowest pace, of a few, at which the trains are enough."""
        for haste in (haste for haste in (0.0, 0.5) if haste >= recipe.haste):
            found = self._frequencies(replace(recipe, haste=haste), rough=True)
            if found is None or found.missing_trains < _NEARLY * self.problem.fleet:
                return replace(recipe, haste=haste)
        return replace(recipe, haste=1.0)

    def _frequencies(self, recipe: Recipe, *, rough: bool = False) -> Frequencies | None:
        paces = tuple(recipe.rung(self.problem, way) for way in (0, 1))
        key = replace(recipe, haste=0, leeway=0, holds=0, phases=(0.0, 0.0)), paces, rough
        if key not in self._flows:
            self._flows[key] = plan_frequencies(self.problem, recipe, self.solver, rough=rough)
        return self._flows[key]

    def _drafted(self, recipe: Recipe, frequencies: Frequencies) -> Workings:
        return Workings.drafted(
            self.problem, draft_trips(self.problem, recipe, frequencies), recipe
        )

    def _try(self, recipe: Recipe) -> DayPlan | None:
        if math.isfinite(fleet := self.problem.fleet) and not self.plans:
            rough = self._frequencies(recipe, rough=True)
            if rough and rough.missing_trains - recipe.spare_trains > _HOPELESS + _ROUGH * fleet:
                self.faults.append(self._shortage(recipe, rough))
                return None
        if self._spent or (frequencies := self._frequencies(recipe)) is None:
            return None
        drafted = self._drafted(recipe, frequencies)
        leeway = recipe.leeway if self.problem.prices[1] else 0.0
        key = (drafted.times_s // 2).tobytes(), leeway, recipe.holds
        if key not in self._tried:
            self._tried[key] = None
            self._calls += max(_LEAST_CALLS, int(drafted.trips.calls.sum()))
            # Where trains cost nothing, none should hurry to save one.
            timed = time_trips(drafted, replace(recipe, leeway=leeway), self.solver)
            if timed and timed.fault:
                self.faults.append(self._blamed(timed, timed.fault))
            elif timed:
                self.plans.append(make_plan(timed.duties))
                self._tried[key], self._recipes[self.plans[-1]] = self.plans[-1], recipe
            self.on_draft()
        return self._tried[key]

    def _in_phase(self, recipe: Recipe) -> list[Recipe]:
        """With each way a part of a headway earlier. Those whose trains clash least come first."""
        if (frequencies := self._frequencies(recipe := self._within_fleet(recipe))) is None:
            return []

        def clashes_s(recipe: Recipe) -> float:
            drafted = self._drafted(recipe, frequencies)
            return Conflicts(drafted.trips).clashes_s(drafted, drafted.trips.in_service).sum()

        shares = (np.arange(_PHASES) / _PHASES).tolist()
        # Only other routes' trips make the two ways' common phase matter.
        phases = product(shares if self.problem.fixed else [0.0], shares)
        recipes = sorted((replace(recipe, phases=both) for both in phases), key=clashes_s)
        return recipes[: _PHASES_TRIED if self.plans else _MOST_PHASES]

    def _blamed(self, timed: Timed, fault: Fault) -> Fault:
        """A train that is late for its next trip, when every train is out, is one train too few."""
        trains = len(timed.duties.workings.trips) - len(timed.duties.turns)
        if fault.rule == "rules.turnback_s" and trains >= self.problem.fleet:
            return fault._replace(rule=self.problem.fleet_rule, missing_trains=1.0)
        return fault

    def _shortage(self, recipe: Recipe, frequencies: Frequencies) -> Fault:
        """The trains that the flow lacks, at the time when it sends out most."""
        problem, sent = self.problem, [sum(flow.trips.values()) for flow in frequencies.flows]
        way = int(np.max(sent[1]) > np.max(sent[0]))
        time_s = float(frequencies.flows[way].edges_s[np.argmax(sent[way])])
        time_s, missing = max(time_s, problem.span_s[0]), frequencies.missing_trains
        return Fault(
            self.problem.fleet_rule, way * problem.stops, time_s, 0.0, missing - recipe.spare_trains
        )

    def _short_turns(self) -> Iterator[tuple[Reach, ...]]:
        """The kind of short trip that saves most in the flow model, and two if they save more."""
        problem = self.problem
        reaches = set(combinations(problem.turning, 2)) - {(0, problem.stops - 1)}
        savings = promise(problem, sorted(reaches))
        ranked = sorted((r for r in savings if savings[r] > 0), key=lambda r: -savings[r])

        def value(*chosen: Reach) -> float:
            found = self._frequencies(self._within_fleet(Recipe(chosen)), rough=True)
            return math.inf if found is None else found.value

        singles = sorted(ranked[:_MOST_REACHES], key=value)
        if singles and value(singles[0]) < (1 - _WORTH_TRYING) * value():
            yield (singles[0],)
            pairs = (
                []
                if self.plans and 2 * self._calls > _CALLS_TO_POLISH
                else [(singles[0], other) for other in singles[1:]]
            )
            pair = min(pairs, key=lambda pair: value(*pair), default=None)
            if pair and value(*pair) < (1 - 3 * _WORTH_TRYING) * value(singles[0]):
                yield pair
