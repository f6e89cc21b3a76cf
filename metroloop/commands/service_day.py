"""`optimize --day` and `run --day`: their options, and what they say of a service day."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from metroloop._optimize.day.diagnosis import clock
from metroloop._optimize.day.plan import DayPlan
from metroloop._optimize.day.problem import DayOptions
from metroloop._optimize.solvers.solver import Solver
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.io.atomic_write import StrPath
from metroloop._scenarios.io.tables.times import parse_time
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.phrases import counted
from metroloop._validate.day.around import day_problem
from metroloop._validate.day.loop import plan_day
from metroloop._validate.day.result import DayOutcome
from metroloop.options import Option
from metroloop.render.description import (
    Block,
    Description,
    Details,
    Facts,
    Heading,
    Text,
    on_page,
    sentence,
    table_of,
)
from metroloop.render.plots import plots
from metroloop.scenario_files import TimetableLike, as_timetable

DAY_FIGURES = ("trains", "places", "duties", "trade")
DAY_OPTIONS = {
    "day": Option("Plan a whole service day from its demand, with its trains."),
    "short_turns": Option("With --day: turn trains short where that pays."),
    "first_train": Option("With --day: when the first train leaves each terminal.", "TIME"),
    "last_train": Option("With --day: when the last train leaves each terminal.", "TIME"),
    "max_load": Option("With --day: the share of a train's capacity that may be used.", "SHARE"),
    "round_headways_s": Option(
        "With --day: off peak, keep headways to multiples of this.",
        "SECONDS",
        flag="--round-headways",
    ),
    "around": Option("With --day and --route: other routes' trips, to plan round.", "TIMETABLE"),
    "reliability": Option("With --day: add margins until this share of days holds.", "SHARE"),
    "case": Option("With --reliability: a case that the day must hold in.", "NAME"),
}
_USUAL_STEPS = 6


def plan_service_day(
    scenario: Scenario,
    *,
    objective: str,
    solver: str,
    any_headway: bool,
    time_limit_s: float | None,
    route: str | None,
    short_turns: bool,
    first_train: str | None,
    last_train: str | None,
    max_load: float,
    round_headways_s: float | None,
    around: TimetableLike | None,
    reliability: float | None,
    cases: StrPath | Mapping[str, Any] | None,
    case: str | Sequence[str],
    seed: int,
    workers: int | None,
    progress: Callable[[int, int], None] | None,
) -> DayOutcome:
    options = DayOptions(
        objective=objective,
        short_turns=short_turns,
        any_headway=any_headway,
        first_train_s=_time_s(first_train, "--first-train"),
        last_train_s=_time_s(last_train, "--last-train"),
        max_load=max_load,
        round_headways_s=round_headways_s,
    )
    others = None if around is None else as_timetable(around, scenario)
    problem, engine = day_problem(scenario, options, route, others), Solver(solver, time_limit_s)
    steps = count(1)

    def on_step() -> None:
        if progress:
            progress(done := next(steps), max(_USUAL_STEPS, done + 2))

    if reliability is None:
        if cases is not None or case:
            raise InputError("cases count only with --reliability", "Add --reliability 0.95.")
        return plan_day(problem, engine, on_step)
    # Only a stress test needs the compiled engine, which is slow to load.
    from metroloop._validate.day.reliable import plan_reliable_day
    from metroloop._validate.stress.cases import read_cases

    return plan_reliable_day(
        problem,
        engine,
        read_cases(cases),
        target=reliability,
        names=[case] if isinstance(case, str) else case,
        seed=seed,
        workers=workers,
        on_step=on_step,
    )


def _time_s(text: str | None, flag: str) -> float | None:
    if text is None:
        return None
    try:
        if ":" not in str(text):
            raise InputError(f"'{text}' is not a clock time", "Write it like 05:30.")
        return parse_time(text)
    except InputError as error:
        raise error.at(None, flag) from None


def describe_day(outcome: DayOutcome, solver: Text, files: Sequence[str]) -> Description:
    name, plan = outcome.scenario.name, outcome.plan
    if plan is None:
        headline = {
            "infeasible": "infeasible, as no day keeps all the rules",
            "time_limit": "no plan for the day was found in time, though there may be one",
        }.get(outcome.status, "no plan for the day was found, though none is proven impossible")
        found = outcome.diagnosis
        lines = [Text(found.cause), Text(), Text(found.remedy)] if found else []
        if outcome.status == "time_limit":
            lines = [Text("Allow longer with --time-limit.")]
        return Description(
            f"{name}: {headline}",
            [Text(), *lines, Text(), solver],
            tone="fail",
            notes=outcome.notes,
            passed=False,
        )
    return Description(
        f"{name}: {day_standing(outcome)}",
        [Facts(dict(day_figures(outcome, plan)), large=False), *_rounds(outcome), solver],
        tone="pass" if outcome.passed else "fail",
        notes=outcome.notes,
        files=files,
        passed=outcome.passed,
    )


def day_standing(outcome: DayOutcome) -> str:
    """What is proven of the plan."""
    proof = f"a day within {outcome.gap:.1%} of the least {outcome.objective}"
    if outcome.status == "optimal":
        proof = f"the day of least {outcome.objective}, proven optimal"
    if outcome.target is None:
        return proof
    certified = "certified" if outcome.passed else "NOT certified"
    return f"{proof}, {certified} {100 * outcome.target:.6g}% reliable"


def day_figures(outcome: DayOutcome, plan: DayPlan) -> Iterator[tuple[str, str]]:
    scenario = outcome.scenario
    money = f" {scenario.costs.currency}".rstrip() if scenario.costs else ""
    leaves_s = [trip.calls[0].departure_s for trip in plan.own if not trip.empty_run]
    kinds = f"{plan.short_trips:,} short and {plan.empty_runs:,} empty"
    yield "Trips", f"{plan.trips:,}, of which {kinds}"
    yield "Departures", f"{clock(min(leaves_s))} to {clock(max(leaves_s))}"
    yield "Headways", "{:,.0f} s to {:,.0f} s between through trains".format(*plan.headways_s)
    homes = ", ".join(f"{trains} at {depot}" for depot, trains in plan.depots.items())
    yield "Trains", f"{plan.fleet}: {homes}"
    yield "Energy", f"{plan.energy_kwh:,.1f} kWh"
    if plan.cost is not None:
        yield "Cost", f"{plan.cost:,.0f}{money}, with {plan.train_hours:,.1f} train-hours"
    if plan.peak_load is not None:
        share = "" if plan.peak_load_share is None else f", {plan.peak_load_share:.1%} of capacity"
        yield "Peak load", f"{plan.peak_load:,.0f} passengers{share}"
    if plan.mean_wait_s is not None:
        worth = "" if plan.wait_cost is None else f", worth {plan.wait_cost:,.0f}{money} in all"
        yield "Mean wait", f"{plan.mean_wait_s:.0f} s{worth}"
    unit = money if outcome.objective == "cost" else " kWh"
    waiting = ", waiting included" if outcome.objective == "cost" and plan.wait_cost else ""
    yield "Bound", f"no plan takes less than {outcome.bound:,.0f}{unit}{waiting}"
    if found := outcome.reliability:
        yield "Reliability", f"{found.met:,} of {counted(found.runs, 'fresh day')} meet the targets"


def _rounds(outcome: DayOutcome) -> list[Block]:
    return [Details({"Rounds": list(outcome.rounds)})] if outcome.rounds[1:] else []


def day_on_page(outcome: DayOutcome) -> Block:
    plan = outcome.plan
    assert plan is not None
    duties = _duties(plan)
    return on_page(
        Heading("The plan", "plan", f"{sentence(day_standing(outcome))}."),
        Facts(dict(day_figures(outcome, plan)), large=False),
        *_rounds(outcome),
        *plots(outcome, "trains", "places", "trade"),
        Heading("Each train's duty", "duties"),
        *plots(outcome, "duties"),
        table_of(
            duties, numbers=slice(0), folded=f"The {len(duties)} duties, trip by trip", css=""
        ),
    )


def _duties(plan: DayPlan) -> list[dict[str, str]]:
    trips = defaultdict(list)
    for trip in plan.own:
        trips[trip.train or ""].append(trip)
    return [
        {
            "Train": train,
            "Out": f"{clock(own[0].calls[0].arrival_s)}, {own[0].calls[0].station}",
            "In": f"{clock(own[-1].calls[-1].departure_s)}, {own[-1].calls[-1].station}",
            "Trips": ", ".join(trip.name for trip in own),
        }
        for train, own in trips.items()
    ]
