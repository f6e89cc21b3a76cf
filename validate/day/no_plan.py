"""Why the search found no day, where nothing proves that there is none.

The drafts' faults only suggest a cause. So each rule that may be at fault is eased in turn, and
the first that then gives a plan is the one to name.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

from metroloop._optimize.day.conflicts import single_track_of
from metroloop._optimize.day.diagnosis import DayDiagnosis, clock
from metroloop._optimize.day.plan import DayPlan
from metroloop._optimize.day.problem import DayProblem
from metroloop._optimize.day.timing import Fault
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.phrases import counted
from metroloop._validate.verdict import Verdict

Planner = Callable[[DayProblem], DayPlan | None]
_MORE_TRAINS = (1, 2, 4, 8)  # beyond what the drafts lack for certain


class _Remedy(NamedTuple):
    rule: str
    eased: DayProblem
    says: str


def from_replay(verdict: Verdict) -> DayDiagnosis:
    check, fault = verdict.violations[0]
    return DayDiagnosis(
        rule=check,
        place=fault.place,
        time_s=fault.time_s,
        cause=f"The best plan fails the {check} check at {clock(fault.time_s)}. {fault}.",
        remedy="Mend what causes that: a fixed time, a trip of another route, or the rule.",
        proven=False,
        value=fault.value,
        limit=fault.limit,
    )


def from_faults(problem: DayProblem, faults: list[Fault], plan: Planner) -> DayDiagnosis | None:
    """The rule that most drafts broke, unless easing another one gives a plan."""
    if not faults:
        return None
    rule, _ = Counter(fault.rule for fault in faults).most_common(1)[0]
    fault = min((f for f in faults if f.rule == rule), key=lambda f: (f.missing_trains, f.by_s))
    place = problem.line.platform_name(fault.platform)
    where = f"at {place}, at about {clock(fault.time_s)}"
    found = DayDiagnosis(
        rule=rule,
        place=place,
        time_s=fault.time_s,
        cause=f"Trains run short {where}."
        if fault.missing_trains
        else f"The nearest draft misses {rule} by {math.ceil(fault.by_s)} s {where}.",
        remedy=f"Ease {rule}, or the rules that compete with it there.",
        proven=False,
    )
    lacking = min(int(max(0, f.missing_trains - 0.01)) for f in faults)
    remedies = [*_more_trains(problem, lacking), *_more_track(problem)]
    if not fault.missing_trains:
        remedies = [*_more_track(problem), *islice(_more_trains(problem, 1), 1)]
    for eased_rule, eased, remedy in remedies:
        if better := plan(eased):
            cause = found.cause
            if eased.fleet > problem.fleet:
                cause += f" No draft works with {counted(int(problem.fleet), 'train')}."
            remedy += f" A plan with {counted(better.fleet, 'train')} then passes `verify`."
            return replace(found, rule=eased_rule, cause=cause, remedy=remedy, tried=True)
    return found


def _more_trains(problem: DayProblem, lacking: int) -> Iterator[_Remedy]:
    """A larger fleet, with more room in the depots if it needs that."""
    room = sum(problem.rooms.values())
    for more in (lacking + more for more in _MORE_TRAINS if math.isfinite(problem.fleet)):
        eased, fleet, says = problem, int(problem.fleet) + more, []
        if fleet > (problem.rules.fleet or math.inf):
            eased = _changed(eased, partial(_with_trains, more=fleet - (problem.rules.fleet or 0)))
            says.append(f"raise rules.fleet to {fleet}")
        if fleet > room:
            places = fleet - int(room)
            eased = _changed(eased, partial(_with_stations, key="depot_trains", more=places))
            says.append(f"give each depot room for {counted(places, 'more train')}")
        remedy = " and ".join(says)
        yield _Remedy(problem.fleet_rule, eased, f"{remedy[:1].upper()}{remedy[1:]}.")


def _more_track(problem: DayProblem) -> Iterator[_Remedy]:
    rules, line = problem.rules, problem.line
    if single := [section for section in line.sections if single_track_of(section)]:
        remedy = f"Trains take turns on the single track at {single[0]}: add a second track."
        yield _Remedy("single track", _changed(problem, _with_double_track), remedy)
    for key in ("terminal_tracks", "depot_trains"):
        if most := max(getattr(station, key) or 0 for station in line.stations):
            more = math.ceil(most / 2)
            eased = _changed(problem, partial(_with_stations, key=key, more=more))
            yield _Remedy(key, eased, f"Raise {key} by {more} at each station that has it.")
    for key in ("turnback_tracks", "turnback_max_s"):
        if getattr(rules, key):
            eased = _changed(problem, partial(_with_rule, key=key, value=None))
            yield _Remedy(f"rules.{key}", eased, f"Lift rules.{key}.")


def _changed(problem: DayProblem, change: Callable[[Scenario], Scenario]) -> DayProblem:
    whole = problem.whole and change(problem.whole)
    return replace(problem, scenario=change(problem.scenario), whole=whole)


def _with_rule(scenario: Scenario, key: str, value: int | None) -> Scenario:
    return replace(scenario, rules=scenario.rules.model_copy(update={key: value}))


def _with_trains(scenario: Scenario, more: int) -> Scenario:
    groups = scenario.route_groups and tuple(
        group.model_copy(update={"fleet": group.fleet and group.fleet + more})
        for group in scenario.route_groups
    )
    fleet = scenario.rules.fleet and scenario.rules.fleet + more
    return _with_rule(replace(scenario, route_groups=groups), "fleet", fleet)


def _with_stations(scenario: Scenario, key: str, more: int) -> Scenario:
    stations = tuple(
        replace(station, **{key: count + more}) if (count := getattr(station, key)) else station
        for station in scenario.line.stations
    )
    return replace(scenario, line=replace(scenario.line, stations=stations))


def _with_double_track(scenario: Scenario) -> Scenario:
    sections = tuple(replace(section, track=None) for section in scenario.line.sections)
    return replace(scenario, line=replace(scenario.line, sections=sections))
