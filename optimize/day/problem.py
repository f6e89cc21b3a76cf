"""The question put to the day planner, and the line as each direction's trains meet it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np

from metroloop._optimize.day.paces import Paces, rank_paces
from metroloop._optimize.day.riders import Arrivals, day_demand
from metroloop._optimize.periodic.preconditions import refuse_loop, require_plannable
from metroloop._optimize.periodic.problem import OBJECTIVES, Floats, Problem
from metroloop._scenarios.clock import format_clock
from metroloop._scenarios.errors import InputError, suggest
from metroloop._scenarios.model.demand import Demand
from metroloop._scenarios.model.line import Line
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.settings import Period, Rules
from metroloop._scenarios.model.timetable import Trip

Reach = tuple[int, int]  # the stations between which a trip runs, the lower first

STABLED_S = 1800  # a train that waits for longer than this is in a depot, and is not paid for
# The search charges this much pay whenever a train leaves a depot. If that were free, it would
# rotate spare trains through the depot all day, only to save the pay for their turnbacks.
PULL_OUT_S = STABLED_S
TRAIN_S = 3600  # and this much more for each train in the fleet
# Under the energy objective, a train's time counts for this share of its energy, to settle ties.
_TIE = 1e-4


@dataclass(frozen=True, kw_only=True)
class DayOptions:
    """What a planner may ask of a day, beyond the scenario's rules."""

    objective: str = "energy"
    short_turns: bool = True
    any_headway: bool = False
    first_train_s: float | None = None  # from both terminals
    last_train_s: float | None = None
    max_load: float = 1.0  # as a share of the capacity
    round_headways_s: float | None = None  # off peak, headways are multiples of this

    def __post_init__(self) -> None:
        if self.objective not in OBJECTIVES:
            raise InputError(
                f"'{self.objective}' is not an objective for a day",
                suggest(self.objective, OBJECTIVES),
            )
        if not 0 < self.max_load <= 1:
            raise InputError(
                f"the load factor is {self.max_load:g}",
                "Give a share of the capacity above 0 and up to 1, such as 0.85.",
                place="--max-load",
            )
        if self.round_headways_s is not None and not 1 <= self.round_headways_s < math.inf:
            raise InputError(
                f"headways cannot be multiples of {self.round_headways_s:g} s",
                "Give 1 s or more, such as 60.",
                place="--round-headways",
            )


@dataclass(frozen=True, kw_only=True)
class DayMargins:
    """What a plan keeps in hand. The replay and the stress test raise these."""

    load: float = 0.0  # the share of the allowed load that stays free
    dwell_s: float = 0.0  # above both the least dwell and the door time
    turnback_s: float = 0.0
    clear_s: float = 0.0  # above the least time between two trains
    station_dwell_s: Mapping[int, float] = field(default_factory=dict)  # on top of `dwell_s`
    # What other routes take of the fleet, and of the room in each depot.
    fewer_trains: int = 0
    taken_room: Mapping[int, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Way:
    """One direction. Its stops are numbered from 0 in the order that a train meets them."""

    paces: Paces
    arrivals: Arrivals
    dwell_min_s: Floats
    dwell_max_s: Floats
    dwell_margin_s: Floats

    def needed_s(self, door_s: Floats | float, *, whole: bool) -> Floats:
        """The dwell for a door time. A margin gives way to the longest dwell."""
        dwell_s = np.maximum(self.dwell_min_s, door_s) + self.dwell_margin_s
        return np.minimum(np.ceil(dwell_s - 1e-7) if whole else dwell_s, self.dwell_max_s)

    def leaves_s(self, rung: int) -> Floats:
        """From a train's departure at the first stop to its departure at each, with few riders."""
        steps_s = self.paces.run_s[rung] + self.needed_s(0, whole=False)[1:]
        return np.concatenate(([0], steps_s.cumsum()))


@dataclass(frozen=True, eq=False)
class DayProblem:
    """`scenario` is one line. On a network, `whole` is all of it and `fixed` its other trips."""

    scenario: Scenario
    options: DayOptions = DayOptions()
    margins: DayMargins = DayMargins()
    whole: Scenario | None = None
    route: str | None = None
    fixed: tuple[Trip, ...] = ()
    wait_price: float | None = None  # of a rider's second, in place of the scenario's

    def __post_init__(self) -> None:
        refuse_loop(self.scenario, "a day's plan")
        require_plannable(
            self.scenario,
            costs=self.options.objective == "cost",
            headway_limits=self.options.any_headway or not self.rules.headways_s,
        )
        first_s, last_s = self.options.first_train_s, self.options.last_train_s
        first_s = self.span_s[0] if first_s is None else first_s
        last_s = self.span_s[1] if last_s is None else last_s
        if last_s - first_s < self.headway_min_s:
            raise InputError(
                f"the last train, at {format_clock(last_s)}, is not a headway after the first, "
                f"at {format_clock(first_s)}",
                "Write a time after midnight as 24:30, not as 00:30.",
            )
        if (turnback_s := self.rules.turnback_s or 0) > STABLED_S and self.declares_depots:
            raise InputError(
                f"a turnback of {turnback_s:g} s counts as a stay in a depot, as it is over "
                f"{STABLED_S} s",
                "Give the least time that a train needs to turn, in seconds.",
                place="rules.turnback_s",
            )
        step_s = self.options.round_headways_s
        if step_s and self.headway_max_s // step_s * step_s < self.headway_min_s:
            raise InputError(
                f"no multiple of {step_s:g} s is a headway from {self.headway_min_s:g} s "
                f"to {self.headway_max_s:g} s",
                "Give a smaller step, such as 60.",
                place="--round-headways",
            )

    @property
    def line(self) -> Line:
        return self.scenario.only_line

    @property
    def rules(self) -> Rules:
        return self.scenario.rules

    @cached_property
    def stops(self) -> int:
        return len(self.line.stations)

    def station(self, way: int, stop: int) -> int:
        """The station of a stop, or the stop of a station."""
        return self.stops - 1 - stop if way else stop

    def stops_of(self, way: int, reach: Reach) -> Reach:
        """The first and the last stop of a trip between two stations."""
        first, last = sorted(self.station(way, station) for station in reach)
        return first, last

    @cached_property
    def demand(self) -> Demand:
        return day_demand(self.scenario)

    @cached_property
    def span_s(self) -> tuple[float, float]:
        """The hours of service: those of the demand, and the period too if one is stated."""
        period, edges_s = self.scenario.period, self.demand.edges_s or ()
        busy = np.flatnonzero(self.demand.passengers.any(axis=(1, 2)))
        times_s = [edges_s[busy[0]], edges_s[busy[-1] + 1]] if len(busy) else []
        if not times_s or (period.start, period.length_s) != (Period().start, Period().length_s):
            times_s += [period.start_s, period.end_s]
        return min(times_s), max(times_s)

    @cached_property
    def listed_s(self) -> tuple[float, ...]:
        """The headways of the rules' list that their limits allow, if the plan keeps to a list."""
        if self.options.any_headway:
            return ()
        least, most = self.rules.headway_min_s or 0, self.rules.headway_max_s or math.inf
        return tuple(sorted(h for h in self.rules.headways_s or () if least <= h <= most))

    @property
    def headway_min_s(self) -> float:
        least_s = self.rules.headway_min_s
        return max(1.0, min(self.rules.headways_s or (1,)) if least_s is None else least_s)

    @property
    def headway_max_s(self) -> float:
        return self.rules.headway_max_s or max(self.rules.headways_s or (math.inf,))

    @property
    def turnback_s(self) -> float:
        return min((self.rules.turnback_s or 0.0) + self.margins.turnback_s, self.turnback_max_s)

    @property
    def turnback_max_s(self) -> float:
        """The longest wait at a station with no depot."""
        stated_s = self.rules.turnback_max_s
        longest_s = STABLED_S if stated_s is None else min(stated_s, STABLED_S)
        return max(longest_s, self.rules.turnback_s or 0.0)

    @property
    def places(self) -> float:
        """The most passengers that a train is planned to carry."""
        capacity = self.scenario.train.capacity or math.inf
        return capacity * self.options.max_load * (1 - self.margins.load)

    @cached_property
    def declares_depots(self) -> bool:
        """Whether any track that the route's trains can reach has a depot."""
        network = (self.whole or self.scenario).network
        own = next(way for way in network.ways if not self.whole or way.route == self.route)
        system = network.systems[network.links[own.sections[0]].origin]
        reached = (p for p in network.platforms if network.systems[p] == system)
        return any(
            network.stations[network.station_of(p)].depot_trains is not None for p in reached
        )

    @cached_property
    def rooms(self) -> dict[int, float]:
        """The room in each depot, by station. With none declared, the terminals take any number."""
        if not self.declares_depots:
            return {0: math.inf, self.stops - 1: math.inf}
        rooms = (
            (station.depot_trains or 0) - self.margins.taken_room.get(index, 0)
            for index, station in enumerate(self.line.stations)
        )
        return {index: room for index, room in enumerate(rooms) if room > 0}

    @property
    def fleet(self) -> float:
        """The most trains that a plan may use: those that exist and have a place for the night."""
        return min(
            (self.rules.fleet or math.inf) - self.margins.fewer_trains, sum(self.rooms.values())
        )

    @property
    def fleet_rule(self) -> str:
        """What sets that limit."""
        stated = (self.rules.fleet or math.inf) - self.margins.fewer_trains
        return "rules.fleet" if stated == self.fleet else "depot_trains"

    @cached_property
    def turning(self) -> list[int]:
        """The stations at which a trip in service may start and end."""
        marked = (i for i, station in enumerate(self.line.stations) if station.turnback)
        return sorted({0, self.stops - 1, *(marked if self.options.short_turns else ())})

    def empty_reaches(self, service: Iterable[Reach]) -> list[Reach]:
        """Where an empty run may be needed: between depots, or to turn where a trip starts."""
        top, reaches = self.stops - 1, set(combinations(sorted(self.rooms), 2))
        for low, high in set(service):
            if low not in self.rooms:
                reaches |= {(low, end) for end in [d for d in self.rooms if d > low] or [top]}
            if high not in self.rooms:
                reaches |= {(end, high) for end in [d for d in self.rooms if d < high] or [0]}
        return sorted(reaches)

    @cached_property
    def spacing_s(self) -> float:
        """The least time between two trains that have few riders."""
        dwell_s = max(float(way.needed_s(0, whole=False).max()) for way in self.ways)
        return max(self.headway_min_s, dwell_s + self.rules.separation_s) + self.margins.clear_s

    def standing_s(self, station: int) -> float:
        """The time for which a train holds a terminal track, beyond its turnback."""
        if not self.line.stations[station].terminal_tracks:
            return 0.0
        dwells_s = (way.dwell_min_s[self.station(w, station)] for w, way in enumerate(self.ways))
        return float(sum(dwells_s)) + self.rules.separation_s + self.margins.clear_s

    def tracks(self, station: int) -> float:
        """How many trains can wait at a station at once, outside its depot."""
        own = self.line.stations[station].terminal_tracks
        return own or self.rules.turnback_tracks or math.inf

    def fixed_stays_s(self, station: int) -> Floats:
        """When each train of the other routes takes one of those tracks, and when it leaves it."""
        name, terminal = self.line.names[station], self.line.stations[station].terminal_tracks
        ends = [
            (t.train or t.route, t.calls[-1]) for t in self.fixed if t.calls[-1].station == name
        ]
        starts = [
            (t.train or t.route, t.calls[0]) for t in self.fixed if t.calls[0].station == name
        ]
        ends.sort(key=lambda end: end[1].departure_s)
        stays_s, least_s = [], (self.rules.turnback_s or 0) - self.rules.tolerance_s
        for train, start in sorted(starts, key=lambda start: start[1].arrival_s):
            come = (e for t, e in ends if t == train)
            end = next(
                (e for e in come if least_s <= start.arrival_s - e.departure_s <= STABLED_S), None
            )
            if end:
                ends.remove((train, end))
            if terminal:
                stays_s.append(((end or start).arrival_s, start.departure_s))
            elif end:
                stays_s.append((end.departure_s, start.arrival_s))
        stays_s += [(end.arrival_s, end.departure_s) for _, end in ends if terminal]
        return np.array(stays_s).reshape(-1, 2)

    @cached_property
    def whole_seconds(self) -> bool:
        runs_s = np.concatenate([way.paces.run_s.ravel() for way in self.ways])
        return self.rules.whole_seconds and not np.any(runs_s % 1) and not self.turnback_s % 1

    @cached_property
    def periodic(self) -> Problem:
        """The same line as the periodic optimiser sees it."""
        return Problem(self.scenario)

    @cached_property
    def ways(self) -> tuple[Way, Way]:
        return self._way(0), self._way(1)

    def _way(self, way: int) -> Way:
        count, margins = self.stops, self.margins
        platforms = range(way * count, (way + 1) * count)
        limits_s = [self.scenario.dwell_limits(platform) for platform in platforms]
        most_s = np.array([self.headway_max_s if most is None else most for _, most in limits_s])
        # A dwell of nothing would read as one that the timetable does not state.
        least_s = np.maximum([least or 0.0 for least, _ in limits_s], np.minimum(1.0, most_s))
        if self.rules.whole_seconds:
            fits = np.ceil(least_s) <= most_s
            least_s, most_s = np.where(fits, (np.ceil(least_s), most_s // 1), (least_s, most_s))
        order = slice(None, None, -1 if way else 1)
        return Way(
            rank_paces(self.periodic.legal_profiles[way * (count - 1) : (way + 1) * (count - 1)]),
            Arrivals(self.demand.edges_s or (), np.triu(self.demand.passengers[:, order, order])),
            least_s,
            np.maximum(most_s, least_s),
            margins.dwell_s
            + np.array([margins.station_dwell_s.get(i, 0) for i in range(count)])[order],
        )

    @cached_property
    def prices(self) -> tuple[float, float, float]:
        """What a kWh, a train's second and a rider's second of waiting add to the objective."""
        costs = self.scenario.costs
        if costs is None or self.options.objective == "energy":
            return 1.0, 0.0, self.wait_price or 0.0
        hourly = costs.train_per_hour + costs.driver_per_hour
        wait = (costs.wait_per_hour or 0.0) / 3600 if self.wait_price is None else self.wait_price
        return costs.energy_per_kwh, hourly / 3600, wait

    @cached_property
    def weights(self) -> tuple[float, float, float]:
        """The prices, with enough on a train's time that no train is out for nothing."""
        kwh, second, wait = self.prices
        paces = self.ways[0].paces
        least = _TIE * kwh * paces.energy_kwh[-1].sum() / paces.run_s[-1].sum()
        return kwh, max(second, least) or 1.0, wait

    def best_rung(self, way: int) -> int:
        """The pace at which a second saved on the run is just worth its energy."""
        paces, (kwh, second, _) = self.ways[way].paces, self.weights
        loaded_kwh = paces.energy_kwh * (1 + self._usual_load * self.periodic.passenger_mass)
        return int((kwh * loaded_kwh + second * paces.run_s).sum(axis=1).argmin())

    @property
    def _usual_load(self) -> float:
        return 0.0 if math.isinf(self.places) or not self.demand.total else self.places / 3

    def trip_value(self, way: int, first: int, last: int) -> float:
        """What a trip with no riders adds to the objective, with its turnback."""
        own, rung, (kwh, second, _) = self.ways[way], self.best_rung(way), self.weights
        out_s = own.leaves_s(rung)[last] - own.leaves_s(rung)[first] + self.turnback_s
        return float(kwh * own.paces.energy_kwh[rung, first:last].sum() + second * out_s)
