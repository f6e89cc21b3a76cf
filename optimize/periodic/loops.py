"""The periodic plan of a loop, where trains never turn and each direction has its own.

A headway and a direction's trains leave a knapsack, as on a line: the lap must take exactly that
many headways. Both directions run at one headway, and share the fleet.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from metroloop._optimize.periodic.infeasibility.diagnosis import Diagnosis
from metroloop._optimize.periodic.outcome import Baseline, Outcome
from metroloop._optimize.periodic.pairings import relax, tolerance
from metroloop._optimize.periodic.plan import Plan
from metroloop._optimize.periodic.preconditions import caveats
from metroloop._optimize.periodic.problem import EPSILON, Floats, Problem
from metroloop._optimize.solvers.model import Model
from metroloop._optimize.solvers.solver import Solver
from metroloop._scenarios.model.line import Profile
from metroloop._scenarios.phrases import counted


@dataclass(frozen=True, eq=False)
class _Circle:
    """One direction. Its stops and sections are numbered in the order that a train meets them."""

    problem: Problem
    way: int

    @property
    def places(self) -> range:
        count = len(self.problem.scenario.line.stations)
        return range(self.way * count, (self.way + 1) * count)

    @cached_property
    def profiles(self) -> list[tuple[Profile, ...]]:
        return [self.problem.legal_profiles[section] for section in self.places]

    @cached_property
    def rates(self) -> tuple[Floats, Floats, Floats]:
        """For a second of headway: the mean load, the peak load, and the door time.

        Riders go the way with fewer stops. The peaks take every origin at its own busiest.
        """
        scenario, count = self.problem.scenario, len(self.places)
        if scenario.demand is None:
            return np.zeros(count), np.zeros(count), np.zeros(count)
        demand = scenario.demand.between(scenario.period.start_s, scenario.period.end_s)
        lengths_s, order = np.diff(np.array(demand.edges_s)), slice(None, None, 1 - 2 * self.way)
        ahead = (np.arange(count) - np.arange(count)[:, None]) % count
        share = 1.0 if self.problem.one_way else np.heaviside(count / 2 - ahead, 0.5)
        rates = demand.passengers[:, order, order] / lengths_s[:, None, None] * share
        aboard = np.einsum("tod,osd->tos", rates, ahead[:, :, None] < ahead[:, None, :])
        door = (scenario.train.alight_s_per_passenger or 0) * rates.max(axis=0).sum(axis=0)
        door += (scenario.train.board_s_per_passenger or 0) * rates.sum(axis=2).max(axis=0)
        mean = lengths_s @ aboard.sum(axis=1) / scenario.period.length_s
        return mean, aboard.max(axis=0).sum(axis=0), door

    def dwells_s(self, headway_s: float) -> tuple[Floats, Floats]:
        """The least and the most."""
        rules = self.problem.rules
        limits_s = [self.problem.scenario.dwell_limits(platform) for platform in self.places]
        least_s = np.maximum([least or 0.0 for least, _ in limits_s], self.rates[2] * headway_s)
        most_s = np.array([math.inf if most is None else most for _, most in limits_s])
        most_s = np.minimum(most_s, headway_s - rules.separation_s)
        if rules.whole_seconds:
            return np.ceil(least_s - EPSILON), np.floor(most_s + EPSILON)
        return least_s, most_s

    def energy_factor(self, headway_s: float) -> Floats:
        laps = self.problem.scenario.period.length_s / headway_s
        return laps * (1 + self.rates[0] * headway_s * self.problem.passenger_mass)

    def obstacle(self, headway_s: float) -> str | None:
        line, (least_s, most_s) = self.problem.scenario.only_line, self.dwells_s(headway_s)
        if bare := [i for i, own in zip(self.places, self.profiles, strict=True) if not own]:
            return f"no profile of {line.sections[bare[0]]} is within the speed limits"
        if (load := self.rates[1] * headway_s).max() > self.problem.places + EPSILON:
            section = line.sections[self.places[load.argmax()]]
            return f"{section} carries {load.max():,.0f} in {self.problem.places:,g} places"
        if (over_s := least_s - most_s).max() > EPSILON:
            at = int(over_s.argmax())
            place = line.platform_name(self.places[at])
            return f"{place} needs a dwell of {least_s[at]:g} s, and may have {most_s[at]:g} s"
        return None

    def fewest_trains(self, headway_s: float) -> int:
        lap_s = sum(own[0].run_s for own in self.profiles) + self.dwells_s(headway_s)[0].sum()
        return max(1, math.ceil((lap_s - EPSILON) / headway_s))

    def options(self, headway_s: float) -> Iterator[tuple[int, float]]:
        """Each number of trains that could close the lap, with a bound on its energy."""
        least_s, most_s = (side.sum() for side in self.dwells_s(headway_s))
        slowest_s = sum(own[-1].run_s for own in self.profiles) + least_s
        trains = np.arange(self.fewest_trains(headway_s), math.ceil(slowest_s / headway_s) + 1)
        relaxation = relax(self.profiles).weighted(self.energy_factor(headway_s))
        kwh = relaxation.least_kwh(trains * headway_s - most_s, trains * headway_s - least_s)
        return ((int(n), float(e)) for n, e in zip(trains, kwh, strict=True) if e < math.inf)

    def solve(self, headway_s: float, trains: int, solver: Solver) -> list[Profile] | None:
        model, factors = Model(light=True), self.energy_factor(headway_s)
        picks = [
            model.one_of([factor * profile.energy_kwh for profile in own])
            for factor, own in zip(factors, self.profiles, strict=True)
        ]
        pairs = list(zip(picks, self.profiles, strict=True))
        running = {v: p.run_s for pick, own in pairs for v, p in zip(pick, own, strict=True)}
        least_s, most_s = (side.sum() for side in self.dwells_s(headway_s))
        model.within(running, trains * headway_s - most_s, trains * headway_s - least_s)
        solution = solver.solve(model)
        return None if solution.values is None else [own[solution.chosen(p)] for p, own in pairs]

    def spread_s(self, headway_s: float, lap_s: float, running_s: float) -> Floats:
        """The dwells, with the spare seconds dealt out in turn. One stop takes any fraction."""
        dwell_s, most_s = self.dwells_s(headway_s)
        while (spare_s := lap_s - running_s - dwell_s.sum()) > EPSILON and any(dwell_s < most_s):
            in_hand_s = np.where(dwell_s < most_s, dwell_s - self.rates[2] * headway_s, math.inf)
            stop = in_hand_s.argmin()
            dwell_s[stop] = min(dwell_s[stop] + min(1.0, spare_s), most_s[stop])
        return dwell_s.round(9)


class _Pairing(NamedTuple):
    bound: float
    fleet: int
    headway_s: float
    trains: tuple[int, ...]  # by direction


@dataclass(frozen=True, kw_only=True)
class LoopOutcome(Outcome):
    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        return diagnose_loop(self._problem) if self.status == "infeasible" else None

    @property
    def baseline(self) -> Baseline | None:
        if self.plan is None:
            return None
        circles, headway_s = _circles(self._problem), self.plan.headway_s
        fleet = sum(circle.fewest_trains(headway_s) for circle in circles)
        energy_kwh = float(
            sum(c.energy_factor(headway_s) @ [p[0].energy_kwh for p in c.profiles] for c in circles)
        )
        return Baseline(fleet, energy_kwh, self._problem.cost(energy_kwh, fleet))


def best_loop_plan(problem: Problem, solver: Solver, formulation: str) -> LoopOutcome:
    circles, best, value, gap = _circles(problem), None, math.inf, 0.0
    for pairing in _pairings(problem, circles):
        if best and pairing.bound >= value - tolerance(value):
            break
        plan = _plan(problem, circles, pairing, solver)
        if plan and (own := problem.value(plan.energy_kwh, plan.fleet)) < value:
            best, value = plan, own
        if solver.out_of_time:
            gap = max(EPSILON, 1 - pairing.bound / value)
            break
    return LoopOutcome(
        status="time_limit" if gap else "optimal" if best else "infeasible",
        solver=solver.name,
        licence=solver.licence,
        formulation=formulation,
        gap=gap if best else None,
        plan=best,
        notes=(*caveats(problem.scenario), *solver.notes),
        _problem=problem,
    )


def loop_plans(problem: Problem, solver: Solver) -> list[Plan]:
    """The best plan for each headway and fleet."""
    circles, best = _circles(problem), dict[tuple[float, int], Plan]()
    for pairing in _pairings(problem, circles):
        key = pairing.headway_s, pairing.fleet
        if plan := _plan(problem, circles, pairing, solver):
            best[key] = min(best.get(key, plan), plan, key=lambda plan: plan.energy_kwh)
    return list(best.values())


def diagnose_loop(problem: Problem) -> Diagnosis:
    """What stands in the way of the longest headway that riders allow, or else of the shortest."""
    circles, headways_s = _circles(problem), _allowed_s(problem)
    if not headways_s:
        return Diagnosis("No headway of rules.headways_s is within the headway limits.", ())
    blocked = {h: next(filter(None, (c.obstacle(h) for c in circles)), None) for h in headways_s}
    if not (open_s := [headway_s for headway_s in headways_s if not blocked[headway_s]]):
        return Diagnosis(f"At {headways_s[0]:g} s, {blocked[headways_s[0]]}.", ())
    trains, has = sum(c.fewest_trains(open_s[-1]) for c in circles), problem.rules.fleet
    if has is not None and trains > has:
        needs = f"needs {counted(trains, 'train')} at {open_s[-1]:g} s"
        return Diagnosis(f"The loop {needs}, and has {has}. Raise rules.fleet.", ())
    return Diagnosis(
        "No lap that the fleet allows takes a whole number of headways. "
        "Try --any-headway, or raise rules.dwell_max_s.",
        (),
    )


def _circles(problem: Problem) -> list[_Circle]:
    return [_Circle(problem, way) for way in range(1 if problem.one_way else 2)]


def _allowed_s(problem: Problem) -> list[float]:
    shortest_s, longest_s = problem.headway_limits_s
    return [headway_s for headway_s in problem.headways_s if shortest_s <= headway_s <= longest_s]


def _pairings(problem: Problem, circles: list[_Circle]) -> list[_Pairing]:
    """The most promising first."""
    found = []
    for headway_s in _allowed_s(problem):
        if any(circle.obstacle(headway_s) for circle in circles):
            continue
        for options in product(*(circle.options(headway_s) for circle in circles)):
            trains, kwh = zip(*options, strict=True)
            fleet = sum(trains)
            if fleet <= (problem.rules.fleet or fleet) and problem.fleet in (None, fleet):
                found.append(_Pairing(problem.value(sum(kwh), fleet), fleet, headway_s, trains))
    return sorted(found)


def _plan(
    problem: Problem, circles: list[_Circle], pairing: _Pairing, solver: Solver
) -> Plan | None:
    headway_s, energy_kwh = pairing.headway_s, 0.0
    run_s: list[float] = []
    dwell_s: list[float] = []
    for circle, trains in zip(circles, pairing.trains, strict=True):
        if (chosen := circle.solve(headway_s, trains, solver)) is None:
            return None
        energy_kwh += float(circle.energy_factor(headway_s) @ [p.energy_kwh for p in chosen])
        run_s += (own_s := [float(profile.run_s) for profile in chosen])
        dwell_s += circle.spread_s(headway_s, trains * headway_s, math.fsum(own_s)).tolist()
    scenario = problem.scenario
    peak = float(max(circle.rates[1].max() for circle in circles) * headway_s)
    load = None if scenario.demand is None else peak
    capacity = scenario.train.capacity
    return Plan(
        headway_s=headway_s,
        fleet=pairing.fleet,
        cycle_s=round(max(pairing.trains) * headway_s, 9),
        energy_kwh=energy_kwh,
        cost=problem.cost(energy_kwh, pairing.fleet),
        peak_load=load,
        peak_load_share=None if load is None or capacity is None else load / capacity,
        mean_wait_s=headway_s / 2,
        run_s=tuple(run_s),
        dwell_s=tuple(dwell_s),
        dwell_needed_s=tuple(float(s) for c in circles for s in c.dwells_s(headway_s)[0]),
        turnback_s=(0.0, 0.0),
    )
