"""One timetable under one case, ready to run on any of its random days."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.timetable import Timetable
from metroloop._simulate.compile.calls import Floats, Ints
from metroloop._simulate.compile.event_graph import EventGraph, make_event_graph
from metroloop._simulate.compile.passenger_flow import PassengerFlow, make_flow
from metroloop._simulate.engines.simpy_engine import run_simpy
from metroloop._simulate.random_draws import MODULUS, Days
from metroloop._simulate.record import FIELDS, Log, make_record
from metroloop._validate.stress import incidents
from metroloop._validate.stress.case_settings import Case, Delay
from metroloop._validate.stress.horizon import Horizon, find_horizon
from metroloop._validate.stress.own_times import OwnTimes, as_driven
from metroloop._validate.stress.scores import GROWS, score
from metroloop._validate.stress.targets import Targets

if TYPE_CHECKING:
    import xarray as xr

    from metroloop._simulate.engines.numba_engine import BatchEngine

ENGINES = ("batch", "simpy")


class Trial:
    """A day is fixed by a seed and its run's number, and by nothing else."""

    def __init__(
        self, scenario: Scenario, timetable: Timetable, case: Case, horizon: Horizon | None = None
    ) -> None:
        if case.separation_s > scenario.rules.separation_s:
            rules = scenario.rules.model_copy(update={"separation_s": case.separation_s})
            scenario = replace(scenario, rules=rules)
        if horizon is None and timetable.periodic:
            horizon = find_horizon(case, partial(Trial, scenario, timetable))
        self.case, self.horizon = case, horizon or Horizon()
        self.graph = as_driven(_event_graph(scenario, timetable, case, self.horizon), case)
        self.flow = incidents.shaped_flow(self.graph, case)
        self.held_s = incidents.held_s(self.graph, case)
        self.slowed_s = incidents.slowed_s(self.graph, case)
        self.lots = _lots(self.graph)
        self.own_times = None
        if case.has_own_times:
            self.own_times = OwnTimes(self.graph, case, _packed(self.graph, self.lots))

    def run(self, seed: int, runs: Sequence[int], engine: str = "batch") -> Log:
        """The log of the measured calls, with a row for each run."""
        return self._log(self.draw(seed, runs), engine)

    def scored(
        self, seed: int, runs: Sequence[int], targets: Targets, engine: str = "batch"
    ) -> tuple[dict[str, Floats], Log]:
        """Each run's scores, with whether trouble grows without end, and the log."""
        days = self.draw(seed, runs)
        calls, case, log = self.graph.calls, self.case, self._log(days, engine)
        spared = plain = None
        if calls.periodic and (case.surge or case.hold):
            spared = self._log(self.without_incidents(days), engine)
        if (case.surge or case.hold or case.peak) and not math.isclose(calls.scale, 1):
            plain = self._log(replace(self.without_incidents(days), flow=self._plain_flow), engine)
        grows = {name: np.full(len(runs), float(name in self.horizon.growing)) for name in GROWS}
        scores = score(self.graph, log, targets, spared, plain, every_time=self.horizon.late)
        return scores | grows, log

    def without_incidents(self, days: Days) -> Days:
        return replace(days, flow=self._usual_flow, held_s=days.held_s - self.held_s)

    @cached_property
    def _usual_flow(self) -> PassengerFlow:
        return incidents.shaped_flow(self.graph, self.case.without_incidents())

    @cached_property
    def _plain_flow(self) -> PassengerFlow:
        return make_flow(self.graph)

    def _log(self, days: Days, engine: str) -> Log:
        if engine == "batch":
            return self.batch.run(days)
        logs = [run_simpy(self.graph, days, day) for day in range(len(days))]
        measured = self.graph.calls.measured
        return {field: np.array([log[field][measured] for log in logs]) for field in FIELDS}

    def replay(self, seed: int, run: int) -> "xr.Dataset":
        """The whole record of one run, from SimPy."""
        return make_record(self.graph, run_simpy(self.graph, self.draw(seed, [run])))

    def draw(self, seed: int, runs: Sequence[int], slowness: Floats | None = None) -> Days:
        """These days. `slowness` is each one's factor on all times, in place of a random one."""
        case, shape = self.case, (len(runs), len(self.lots))
        busy, chances = np.empty(len(runs)), np.empty((3, *shape))
        lots = np.empty((self.lots.max() + 1, 3))
        wanted = 3 * self.lots + np.arange(3)[:, None]
        for row, run in enumerate(runs):
            generator = np.random.default_rng([seed, run])
            busy[row] = generator.standard_normal()
            chances[:, row] = generator.random(out=lots).take(wanted)
        dwell_delay_s = _delays_s(case.dwell_delay, chances[0])
        run_delay_s = _delays_s(case.run_delay, chances[1]) + self.slowed_s
        held_s, turn_delay_s = np.broadcast_to(self.held_s, shape), None
        if self.own_times:
            own, held_s = self.own_times.draw(seed, runs, slowness), held_s.copy()
            dwell_delay_s += own.dwell_s
            run_delay_s += own.run_s
            held_s[:, self.graph.calls.starts] += own.late_start_s
            turn_delay_s = np.zeros(shape)
            turn_delay_s[:, self.graph.calls.ends] = own.run_s[:, self.graph.calls.ends]
        return Days(
            flow=self.flow,
            demand_factor=case.demand_at(busy),
            dwell_delay_s=dwell_delay_s,
            run_delay_s=run_delay_s,
            held_s=held_s,
            seeds=(chances[2] * (MODULUS - 1) + 1).astype(np.int64) * case.poisson,
            crowded_share=case.crowding.above if case.crowding else 1.0,
            crowded_slowdown=case.crowding.slowdown if case.crowding else 1.0,
            turn_delay_s=turn_delay_s,
            regulation=self.graph.scenario.regulation or case.regulation,
        )

    @cached_property
    def batch(self) -> "BatchEngine":
        from metroloop._simulate.engines.numba_engine import BatchEngine

        return BatchEngine(self.graph)


def _event_graph(
    scenario: Scenario, timetable: Timetable, case: Case, horizon: Horizon
) -> EventGraph:
    make = partial(
        make_event_graph, scenario, timetable, laps=horizon.laps, until_s=horizon.until_s
    )
    graph = make()
    if not case.trains_fewer + graph.circulation.borrowed:
        return graph
    # Trains are chosen on a short replay, so that every warm-up goes without the same ones.
    short = make(laps=min(horizon.laps, int(bool(graph.circulation.squeezed))))
    chosen = incidents.trains_to_withdraw(short, case.trains_fewer + graph.circulation.borrowed)
    train_of = {
        _trip_key(graph, trip): name
        for name, trips in graph.circulation.trains.items()
        for trip in trips
    }
    return make(
        withdrawn=[train_of[_trip_key(short, short.circulation.trains[n][-1])] for n in chosen]
    )


def _trip_key(graph: EventGraph, trip: int) -> tuple[int, int]:
    calls = graph.calls
    return id(calls.trips[trip]), int(calls.repeat[calls.starts[trip]])


def _lots(graph: EventGraph) -> Ints:
    """Which of a day's random numbers each call takes.

    That depends only on its platform and its place in the order there, counted out both ways from
    the first measured call. So the fifth train at a platform has the same luck in any timetable.
    """
    calls, platforms = graph.calls, len(graph.scenario.line.platforms)
    lots = np.empty(len(calls), dtype=np.int64)
    for group in calls.by_platform(np.ones(len(calls), dtype=bool), calls.departure_s):
        place = np.arange(len(group)) - calls.measured[group].argmax()
        lots[group] = np.where(place < 0, -2 * place - 1, 2 * place) * platforms
    return lots + calls.platform


def _packed(graph: EventGraph, lots: Ints) -> Ints:
    """The same lots, without those that a service day leaves unused because it has no warm-up."""
    if graph.calls.periodic:
        return lots
    platforms = len(graph.scenario.line.platforms)
    return lots // (2 * platforms) * platforms + lots % platforms


def _delays_s(delay: Delay | None, chances: Floats) -> Floats:
    delays_s = np.zeros_like(chances)
    if delay is not None:
        hit = np.flatnonzero(chances < delay.chance)
        delays_s.flat[hit] = -delay.mean_s * np.log1p(-chances.flat[hit] / delay.chance)
    return delays_s
