"""Plan a day, replay it, and tighten the plan wherever the replay finds a fault."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from metroloop._optimize.day.bound import lower_bound
from metroloop._optimize.day.diagnosis import clock, prove_infeasible
from metroloop._optimize.day.plan import DayPlan
from metroloop._optimize.day.problem import DayMargins, DayProblem
from metroloop._optimize.day.search import DaySearch
from metroloop._optimize.periodic.preconditions import caveats
from metroloop._optimize.solvers.solver import Solver
from metroloop._scenarios.phrases import counted
from metroloop._validate.day.no_plan import from_faults, from_replay
from metroloop._validate.day.result import DayOutcome
from metroloop._validate.verdict import Verdict, judge

_MOST_ROUNDS = 5
_PROVEN = 1e-7  # the gap that is only rounding


def plan_day(
    problem: DayProblem,
    solver: Solver,
    on_step: Callable[[], None] = lambda: None,
    *,
    thorough: bool = True,
) -> DayOutcome:
    """The best plan that passes `verify`. `on_step` is told of each draft and each replay.

    Without `thorough`, the first plan will do.
    """

    def outcome(**found: object) -> DayOutcome:
        notes = (*_notes(problem, found.get("plan"), found.get("verdict")), *solver.notes)
        made = DayOutcome(
            status="not_found", solver=solver.name, licence=solver.licence, _problem=problem
        )
        return replace(made, notes=notes, rounds=tuple(rounds), **found)  # type: ignore[arg-type]

    rounds: list[str] = []
    if diagnosis := prove_infeasible(problem):
        return outcome(status="infeasible", diagnosis=diagnosis)
    bound = lower_bound(replace(problem, margins=DayMargins()))
    for _ in range(_MOST_ROUNDS):
        search = DaySearch(problem, solver, on_step)
        if not (plans := search.run(bound * (1 + _PROVEN), thorough=thorough)):
            diagnosis = diagnosis or from_faults(
                problem, search.faults, partial(_brief_plan, solver, on_step)
            )
            break
        plan, verdict = _first_to_pass(problem, plans)
        on_step()
        if verdict.passed:
            rounds.append(f"The replay of {counted(plan.trips, 'trip')} passes.")
            status = "best_found"
            if math.isclose(bound, plan.value, rel_tol=_PROVEN):
                bound, status = plan.value, "optimal"
            return outcome(status=status, plan=plan, verdict=verdict, bound=bound)
        diagnosis, margins = from_replay(verdict), tighten(problem, verdict)
        rounds.append(
            f"The replay fails on {', '.join(verdict.failed)}: {verdict.violations[0][1]}."
        )
        if margins == problem.margins:
            break
        problem = replace(problem, margins=margins)
    return outcome(status="time_limit" if solver.out_of_time else "not_found", diagnosis=diagnosis)


def verify_plan(problem: DayProblem, plan: DayPlan) -> Verdict:
    """The replay's energy must be the plan's own, unless other routes' trains add theirs."""
    train, scenario = problem.scenario.train, problem.whole or problem.scenario
    weighed = scenario.demand is None or None not in (train.mass_t, train.passenger_kg)
    energy_kwh = plan.energy_kwh if weighed and not plan.fixed else None
    return judge(scenario, plan.timetable(), planned_energy_kwh=energy_kwh)


def _brief_plan(solver: Solver, on_step: Callable[[], None], problem: DayProblem) -> DayPlan | None:
    """A plan that passes `verify`, if the first few drafts give one."""
    plan = None if prove_infeasible(problem) else DaySearch(problem, solver, on_step).glance()
    return plan if plan and verify_plan(problem, plan).passed else None


def _first_to_pass(problem: DayProblem, plans: list[DayPlan]) -> tuple[DayPlan, Verdict]:
    """Or else the best plan, with its faults."""
    judged = []
    for plan in plans[:3]:
        judged.append((plan, verify_plan(problem, plan)))
        if judged[-1][1].passed:
            return judged[-1]
    return judged[0]


def tighten(problem: DayProblem, verdict: Verdict) -> DayMargins:
    """Margins that cover what the replay found, such as riders and trains of other routes."""
    was = margins = problem.margins
    for check, fault in verdict.violations:
        value, limit = fault.value or 0.0, fault.limit or 0.0
        over = abs(value - limit)
        if fault.kind == "overload":
            share = min(0.9, 1 - (1 - was.load) * limit / value + 0.005)
            margins = replace(margins, load=max(margins.load, share))
        elif fault.kind == "boarding":
            longer_s = was.station_dwell_s.get(station := _station(problem, fault.place), 0) + over
            longer_s = max(math.ceil(longer_s), margins.station_dwell_s.get(station, 0))
            margins = replace(
                margins, station_dwell_s={**margins.station_dwell_s, station: longer_s}
            )
        elif fault.kind == "too_few":
            fewer = max(margins.fewer_trains, was.fewer_trains + int(over))
            margins = replace(margins, fewer_trains=fewer)
        elif fault.kind == "over_room" and (depot := problem.line.find(fault.place)) is not None:
            taken = was.taken_room.get(depot, 0) + int(over)
            margins = replace(margins, taken_room={**margins.taken_room, depot: taken})
        elif check in ("platform", "single_track", "junction") or fault.kind == "too_close":
            clear_s = was.clear_s + min(math.ceil(over), 15)
            margins = replace(margins, clear_s=max(margins.clear_s, clear_s))
    return margins if replace(problem, margins=margins).fleet >= 1 else was


def _station(problem: DayProblem, platform: str) -> int:
    """The station that a platform's name starts with, or -1 if it is not on the route."""
    names = problem.line.names
    fitting = [i for i, name in enumerate(names) if platform.startswith(f"{name} (")]
    return max(fitting, key=lambda i: len(names[i]), default=-1)


def _notes(problem: DayProblem, plan: object, verdict: object) -> Iterator[str]:
    yield from caveats(problem.scenario, periodic=False)
    names, period = problem.line.names, problem.scenario.period
    if not problem.declares_depots:
        yield (
            f"No depot is declared, so any number of trains stable at {names[0]} and {names[-1]}: "
            "add depot_trains to the stations table."
        )
    if (span_s := problem.span_s) != (period.start_s, period.end_s):
        yield f"The service covers the demand's hours, {clock(span_s[0])} to {clock(span_s[1])}."
    if problem.rules.headways_s and not (problem.listed_s or problem.options.any_headway):
        yield "No headway in rules.headways_s is within the limits, so the plan ignores the list."
    if problem.options.objective == "energy" and getattr(plan, "wait_cost", None):
        yield "costs.wait_per_hour counts only with --objective cost."
    if isinstance(verdict, Verdict) and (unserved := verdict.measured.unserved or 0) >= 0.5:
        yield f"{unserved:,.0f} passengers come after their last train, and are not carried."
    if isinstance(plan, DayPlan) and isinstance(verdict, Verdict):
        needed = verdict.measured.fleet or plan.fleet
        if needed < plan.fleet and not plan.fixed:
            yield (
                f"The plan has {plan.fleet} duties. `verify` counts {counted(needed, 'train')}, "
                "since a train that has ended one duty can take another."
            )
    if isinstance(plan, DayPlan) and plan.unround:
        yield (
            f"{counted(plan.unround, 'headway')} could not be kept round or listed, "
            "as the load or another rule came first."
        )
    if isinstance(plan, DayPlan) and min(trip.calls[0].departure_s for trip in plan.own) < 0:
        yield (
            "The first trains leave before midnight, to serve every station from the start. "
            "GTFS has no such times: to export the day, plan it with --first-train 00:00."
        )
