"""A plan for a service day: its trips with their trains, and its figures."""

from collections import Counter
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from metroloop._optimize.day.duties import Duties
from metroloop._optimize.day.problem import DayProblem
from metroloop._optimize.day.workings import LEAVES, Workings
from metroloop._optimize.periodic.problem import Floats
from metroloop._scenarios.model.line import Direction
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.timetable import Call, Timetable, Trip


@dataclass(frozen=True, kw_only=True, eq=False)
class DayPlan:
    """A service day. The figures are for the planned route alone, and include its empty runs.

    Attributes
    ----------
    trips
        How many there are in all.
    short_trips
        Those in service that run only a part of the line.
    empty_runs
        Those that are not in service.
    headways_s
        The least and the most time between through trains, at the terminals.
    fleet
        The trains that it takes.
    depots
        By station, the trains that spend the night there.
    train_hours
        The time for which trains are out of their depots.
    energy_kwh
        The traction energy, with the riders aboard.
    cost
        Of energy, trains and drivers. None without costs.
    wait_cost
        Of the riders' waiting. None without `costs.wait_per_hour`.
    value
        What was minimised: the energy, or both costs together.
    mean_wait_s
        Over all riders. None without demand.
    peak_load
        The passengers on the fullest train.
    peak_load_share
        That load as a share of the capacity.
    pull_outs
        How often a train leaves a depot.
    unround
        How many headways were to be round or listed, and are not.
    way_of
        By trip's name, 0 for up and 1 for down.
    own
        The route's trips, in order of departure.
    fixed
        The trips of other routes that the day was planned round.

    Examples
    --------
    >>> day = metroloop.optimize("estuary", route="Red", day=True)
    >>> day.plan.trips
    16
    """

    trips: int
    short_trips: int
    empty_runs: int
    headways_s: tuple[float, float]
    fleet: int
    depots: dict[str, int]
    train_hours: float
    energy_kwh: float
    cost: float | None
    wait_cost: float | None
    value: float
    mean_wait_s: float | None
    peak_load: float | None
    peak_load_share: float | None
    pull_outs: int = field(repr=False)
    unround: int = field(repr=False)
    way_of: dict[str, int] = field(repr=False)
    own: tuple[Trip, ...] = field(repr=False)
    fixed: tuple[Trip, ...] = field(repr=False)

    def timetable(self, scenario: Scenario | None = None) -> Timetable:
        """The day, with any trips of other routes that it was planned round."""
        return Timetable(self.own + self.fixed)

    def to_dict(self) -> dict[str, Any]:
        figures = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return figures | {"headways_s": list(self.headways_s)}


def make_plan(day: Duties) -> DayPlan:
    workings, trips = day.workings, day.workings.trips
    problem = trips.problem
    scenario, costs = problem.scenario, problem.scenario.costs
    duties = sorted(day.trains, key=lambda d: workings.start_s[d[0]])
    out_s = day.out_s
    energy_kwh, (riders, waited_s) = float(workings.energy_kwh().sum()), workings.waiting()
    cost = wait_cost = None
    if costs is not None:
        hourly = costs.train_per_hour + costs.driver_per_hour
        cost = float(costs.energy_per_kwh * energy_kwh + hourly * out_s / 3600)
        wait_cost = costs.wait_per_hour * waited_s / 3600 if costs.wait_per_hour else None
    load = float(workings.load.max()) if riders else None
    homes = Counter(trips.stations(trips.first)[[duty[0] for duty in duties]].tolist())
    own, (headways_s, wanted_s) = _named_trips(workings, duties), _headways_s(workings)
    return DayPlan(
        trips=len(trips),
        short_trips=int((trips.in_service & ~trips.through).sum()),
        empty_runs=int((~trips.in_service).sum()),
        headways_s=(float(headways_s.min()), float(headways_s.max())),
        fleet=len(duties),
        depots={problem.line.names[station]: homes[station] for station in sorted(homes)},
        train_hours=float(out_s / 3600),
        energy_kwh=energy_kwh,
        cost=cost,
        wait_cost=wait_cost,
        value=day.value(problem.prices),
        mean_wait_s=waited_s / riders if riders else None,
        peak_load=load,
        peak_load_share=load / scenario.train.capacity
        if load and scenario.train.capacity
        else None,
        pull_outs=day.pull_outs,
        unround=_unround(problem, headways_s, wanted_s),
        way_of={trip.name: slot.way for trip, slot in zip(own, trips.slots, strict=True)},
        own=tuple(sorted(own, key=lambda trip: trip.calls[0].departure_s)),
        fixed=problem.fixed,
    )


def _headways_s(workings: Workings) -> tuple[Floats, Floats]:
    """Those of the through trains at their first stop, and the round ones that they were given."""
    trips = workings.trips
    through = np.flatnonzero(trips.through)
    headways_s = np.diff(workings.times_s[through, 0, LEAVES])
    wanted_s = np.array([trips.slots[trip].round_s for trip in through[1:]])
    same_way = np.diff(trips.way[through]) == 0
    return headways_s[same_way], wanted_s[same_way]


def _unround(problem: DayProblem, headways_s: Floats, wanted_s: Floats) -> int:
    kept = np.isclose(headways_s[:, None], problem.listed_s, rtol=0, atol=0.5).any(axis=1)
    asked = np.full(len(headways_s), bool(problem.listed_s))
    if step_s := problem.options.round_headways_s:
        kept |= (headways_s + 0.5) % step_s <= 1
        asked |= wanted_s > 0
    return int(np.sum(asked & ~kept))


def _named_trips(workings: Workings, duties: list[list[int]]) -> tuple[Trip, ...]:
    trips, problem = workings.trips, workings.trips.problem
    prefix = f"{problem.route}-" if problem.route else ""
    train_of = {trip: f"{prefix}T{n}" for n, duty in enumerate(duties, 1) for trip in duty}
    numbers, named = Counter[str](), []
    for index, slot in enumerate(trips.slots):
        kind = f"{'empty-' if slot.empty else ''}{Direction(slot.way)}"
        numbers[kind] += 1
        calls = (
            Call(problem.line.names[problem.station(slot.way, stop)], *times_s)
            for stop, times_s in enumerate(workings.times_s[index].round(8).tolist())
            if slot.first <= stop <= slot.last
        )
        named.append(
            Trip(
                f"{prefix}{kind}-{numbers[kind]}",
                tuple(calls),
                train=train_of[index],
                route=problem.route,
                empty_run=slot.empty,
            )
        )
    return tuple(named)
