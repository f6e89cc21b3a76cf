"""The day planner: a real line's day, and many invented ones.

python benchmarks/day.py line SCENARIO   # time, memory, and the cost against one headway
python benchmarks/day.py invented 500    # every day passes `verify`, or says why there is none
"""

import resource
import sys
import time
from collections import Counter
from dataclasses import replace
from functools import partial
from statistics import median

import metroloop
from metroloop._optimize.day.diagnosis import prove_infeasible
from metroloop._optimize.day.problem import DayOptions, DayProblem
from metroloop._optimize.solvers.solver import Solver
from metroloop._scenarios.examples.generated_days import invented_day
from metroloop._validate.day.loop import plan_day

MOST_S, MOST_MB, MOST_SHARE = 60, 1024, 0.62
RANDOM_DAYS = 400


def real_line(path: str) -> bool:
    scenario, started_s = metroloop.read_scenario(path), time.process_time()
    optimize = partial(metroloop.optimize, scenario, objective="cost", solver="highs")

    def show(done: int, _total: int) -> None:
        print(f"  step {done} at {time.process_time() - started_s:.1f} s", file=sys.stderr)

    day = optimize(day=True, progress=show)
    took_s = time.process_time() - started_s
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{took_s:.1f} s of CPU, {peak_mb:.0f} MB; skipped checks: {day.verdict.skipped}")
    level = optimize().plan.timetable(scenario)
    level_cost = compare("one headway", scenario, level)
    for name, found in {
        "with short turns": day,
        "without": optimize(day=True, short_turns=False),
        "95% reliable": optimize(day=True, reliability=0.95),
    }.items():
        cost = compare(name, scenario, found.timetable)
        print(
            f"  {cost / level_cost:.1%} of one headway's cost; {found.plan.short_trips} short, "
            f"{found.plan.empty_runs} empty; bound {found.bound:,.0f}, gap {found.gap:.1%}"
        )
    cheap = day.verdict.measured.cost <= MOST_SHARE * level_cost
    return day.passed and cheap and took_s < MOST_S and peak_mb < MOST_MB


def compare(name: str, scenario: metroloop.Scenario, timetable: metroloop.Timetable) -> float:
    """Print a plan's figures on the perfect day and on random ones, and give its cost."""
    measured = metroloop.verify(scenario, timetable).measured
    days = metroloop.stress(scenario, timetable, runs=RANDOM_DAYS, seed=1)
    print(
        f"{name}: {measured.trips:.0f} trips, {measured.fleet} trains, cost {measured.cost:,.0f}, "
        f"{measured.energy_kwh:,.0f} kWh, mean wait {measured.mean_wait_s:.0f} s\n"
        f"  on random days: {days.dataset.energy_kwh.mean().item():,.0f} kWh, mean wait "
        f"{days.dataset.mean_wait_s.mean().item():.0f} s, {days.reliability} meet the targets"
    )
    return measured.cost


def eased(scenario: metroloop.Scenario, rule: str) -> metroloop.Scenario:
    """The scenario without the rule that a diagnosis names."""
    line, rules, train = scenario.line, scenario.rules, scenario.train
    if rule in ("depot_trains", "terminal_tracks"):
        stations = [replace(s, **{rule: getattr(s, rule) and 99}) for s in line.stations]
        line = replace(line, stations=tuple(stations))
    elif rule == "single track":
        line = replace(line, sections=tuple(replace(s, track=None) for s in line.sections))
    elif rule == "train.capacity":
        train = train.model_copy(update={"capacity": None})
    elif rule == "rules.dwell_max_s":
        doors = dict.fromkeys(("alight_s_per_passenger", "board_s_per_passenger"), 0.0)
        train = train.model_copy(update=doors)
    elif rule in ("rules.fleet", "rules.turnback_max_s", "rules.turnback_tracks"):
        rules = rules.model_copy(update={rule.removeprefix("rules."): None})
    return replace(scenario, line=line, rules=rules, train=train)


def invented(count: int, first: int = 0) -> bool:
    """A proof is borne out if a plan appears once each rule named in turn is lifted."""
    tally, gaps = Counter[str](), []
    for seed in range(first, first + count):
        scenario, options = invented_day(seed), DayOptions(objective=("energy", "cost")[seed % 2])
        found = plan_day(DayProblem(scenario, options), Solver("highs"), thorough=False)
        kind = "passes verify" if found.passed else found.status
        if found.plan:
            gaps.append(found.gap)
            enough = scenario.rules.model_copy(update={"fleet": found.plan.fleet})
            if found.bound > found.plan.value:
                kind = "bound NOT valid"
            if prove_infeasible(DayProblem(replace(scenario, rules=enough), options)):
                kind = "proof NOT valid"
        else:
            lifted, borne_out = [found.diagnosis.rule], found.diagnosis.tried
            while not borne_out and len(lifted) == len(set(lifted)):
                scenario = eased(scenario, lifted[-1])
                found = plan_day(DayProblem(scenario, options), Solver("highs"), thorough=False)
                borne_out = found.passed
                lifted += [] if borne_out else [found.diagnosis.rule]
            kind += ", reason borne out" if borne_out else ", reason NOT borne out"
            print(f"  seed {seed}: {kind}: {', '.join(lifted)}", flush=True)
        tally[kind] += 1
        if (seed + 1 - first) % 20 == 0:
            print(f"  after {seed + 1 - first}: {dict(tally)}", file=sys.stderr, flush=True)
    for kind, number in tally.most_common():
        print(f"{number:5} {kind}")
    print(f"median gap {median(gaps):.1%}, in {time.process_time():.0f} s of CPU")
    return not any("NOT" in kind for kind in tally)


if __name__ == "__main__":
    what, *arguments = sys.argv[1:]
    sys.exit(not (real_line(*arguments) if what == "line" else invented(*map(int, arguments))))
