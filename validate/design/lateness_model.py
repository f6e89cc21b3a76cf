"""A quick model of one train's lateness round the line, as a distribution over whole seconds.

It leaves out how trains hold each other up, so it only proposes: the simulator decides. Its worth
is that one pass forward and one back give the effect of every change to any single time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from metroloop._optimize.periodic.service import Service
from metroloop._simulate.compile.calls import Floats, Ints
from metroloop._validate.design.evaluator import PlanSample
from metroloop._validate.stress.case_settings import Delay
from metroloop._validate.stress.trial import Trial

_SECONDS = 192, 768  # the least and the most lateness that is told apart
_MOST_LAPS = 4
_OWN_REACH_S, _OWN_DAYS = 240, 64  # for the losses that a case gives as percentiles


@dataclass(frozen=True)
class Stage:
    """A dwell, a run or a turnback. The train loses some time, and then wins back what it can."""

    loss: Floats  # the chance of each number of seconds
    margins_s: Floats  # the choices, as seconds over the least time
    after: Ints  # by choice and lateness: the lateness that is left
    kwh: Floats  # by choice and lateness, for the period
    timed: Floats | None  # if punctuality is judged here, the chance of further loss before it is


class LatenessModel:
    """Stages stand in the order that a train meets them: dwell, run, dwell, ..., turnback."""

    def __init__(self, service: Service, sample: PlanSample, trials: Sequence[Trial]) -> None:
        self.seconds = np.arange(_grid_size(trials))
        size, stations = len(self.seconds), len(service.problem.scenario.line.stations)
        pairs = zip(trials, sample.cases, strict=True)
        losses = np.mean([_losses(trial, case["door_s"], size) for trial, case in pairs], axis=0)
        self.stages: list[Stage] = []
        for platform, in_all in enumerate(losses[:, 1]):
            way, place = divmod(platform, stations)
            last = place == stations - 1
            self.stages.append(self._dwell(service, platform, _trimmed(in_all), timed=not last))
            if last:
                room_s = service.turnback_max_s[way] - service.turnback_min_s[way]
                self.stages.append(self._standing(room_s, 0, np.ones(1), timed=False))
            else:
                arriving = _trimmed(losses[platform + 1, 0]) if place == stations - 2 else None
                self.stages.append(self._run(service, platform - way, arriving))
        period_s, count = service.problem.scenario.period.length_s, len(self.stages)
        self.laps = int(np.clip(round(period_s / sample.plan.cycle_s), 1, _MOST_LAPS))
        # As in the simulator, a trip runs before anything is counted.
        self.warm_up = count // 2
        self.route = [*range(count // 2, count), *list(range(count)) * self.laps]

    def forward(self, choices: Ints) -> list[Floats]:
        """The train's lateness at each stage of the route, once it has lost its time there."""
        size, met = len(self.seconds), []
        late: np.ndarray = np.ones(1)
        for index in self.route:
            stage = self.stages[index]
            met.append(late := _capped(np.convolve(late, stage.loss), size))
            late = np.bincount(stage.after[choices[index]], late, size)
        return met

    def costs(self, lateness_penalty: Floats, per_kwh: float = 1.0) -> list[Floats]:
        """For each stage, by choice and lateness: the energy, and the penalty for being so late."""
        return [
            per_kwh * stage.kwh
            + (0 if stage.timed is None else _expected(lateness_penalty, stage.timed)[stage.after])
            for stage in self.stages
        ]

    def total(self, choices: Ints, met: list[Floats], costs: list[Floats]) -> float:
        counted = zip(self.route[self.warm_up :], met[self.warm_up :], strict=True)
        return sum(float(costs[i][choices[i]] @ late) for i, late in counted) / self.laps

    def effects(
        self, choices: Ints, met: list[Floats], costs: list[Floats], near: list[slice]
    ) -> list[Floats]:
        """For each stage, what each of its `near` choices would add to the total on its own."""
        effects = [np.zeros(span.stop - span.start) for span in near]
        ahead = np.zeros(len(self.seconds))
        for step, index in reversed(list(enumerate(self.route))):
            stage, span = self.stages[index], near[index]
            table = ahead[stage.after[span]]
            if step >= self.warm_up:
                table += costs[index][span]
            means = table @ met[step]
            effects[index] += (means - means[choices[index] - span.start]) / self.laps
            ahead = _expected(table[choices[index] - span.start], stage.loss)
        return effects

    def _dwell(self, service: Service, platform: int, loss: Floats, *, timed: bool) -> Stage:
        least_s = service.dwell_min_s[platform]
        # A dwell that is set by the usual door time is already longer than a quiet day needs.
        given_s = round(least_s - service.problem.dwell_limits_s[0][platform])
        stage = self._standing(service.dwell_max_s[platform] - least_s, given_s, loss, timed=timed)
        if service.problem.scenario.dwell_limits(platform)[0] is None:
            # With no shortest dwell stated, a late train stands for as long as was planned.
            return replace(stage, after=np.broadcast_to(self.seconds, stage.after.shape))
        return stage

    def _standing(self, room_s: float, given_s: int, loss: Floats, *, timed: bool) -> Stage:
        margins_s = np.arange(int(room_s + 1e-6) + 1)
        after = np.maximum(self.seconds - margins_s[:, None] - given_s, 0)
        free = np.broadcast_to(0.0, after.shape)
        return Stage(loss, margins_s.astype(float), after, free, np.ones(1) if timed else None)

    def _run(self, service: Service, section: int, arriving: Floats | None) -> Stage:
        profiles = service.problem.profiles[section]
        run_s = np.array([profile.run_s for profile in profiles], dtype=float)
        kwh = service.energy_factor[section] * np.array([p.energy_kwh for p in profiles])
        # A second stands for the half on either side, of which only one reaches a faster profile.
        driven = [
            np.searchsorted(run_s, run_s[:, None] - np.maximum(self.seconds + shift, 0))
            for shift in (-0.25, 0.25)
        ]
        after = np.round(self.seconds - (run_s[:, None] - run_s[driven[1]])).astype(np.int64)
        used_kwh = (kwh[driven[0]] + kwh[driven[1]]) / 2
        return Stage(np.ones(1), run_s - run_s[0], np.maximum(after, 0), used_kwh, arriving)


def _grid_size(trials: Sequence[Trial]) -> int:
    delays = [d for trial in trials for d in (trial.case.dwell_delay, trial.case.run_delay) if d]
    incident_s = max((trial.held_s + trial.slowed_s).max() for trial in trials)
    if any(trial.own_times for trial in trials):
        incident_s += _OWN_REACH_S
    reach_s = incident_s + 8 * max((delay.mean_s for delay in delays), default=0)
    return int(np.clip(reach_s + 64, *_SECONDS))


def _losses(trial: Trial, door_s: Floats, size: int) -> Floats:
    """By platform, the chances of time lost on the way there, and of that and at the doors."""
    graph, calls = trial.graph, trial.graph.calls
    incident_s = np.roll(trial.held_s + trial.slowed_s, 1)[calls.measured]
    over_s = np.maximum(door_s - graph.dwell_min_s[calls.measured], 0)
    if trial.own_times:
        drawn = trial.own_times.draw(0, range(_OWN_DAYS))
        way_s = np.roll(drawn.run_s, 1, axis=1)
        way_s[:, calls.starts] = drawn.late_start_s
        way_s, stop_s = (np.maximum(s[:, calls.measured], 0) for s in (way_s, drawn.dwell_s))
    running, stopping = (_delay(d, size) for d in (trial.case.run_delay, trial.case.dwell_delay))
    stations, losses = len(graph.scenario.line.stations), []
    for platform in graph.scenario.line.platforms:
        own = calls.platform[calls.measured] == platform
        way = _chances(incident_s[own], size)
        if platform % stations:
            way = _capped(np.convolve(way, running), size)
        stop = np.convolve(_chances(over_s[:, own], size), stopping)
        if trial.own_times:
            way = _capped(np.convolve(way, _chances(way_s[:, own], size)), size)
            stop = np.convolve(stop, _chances(stop_s[:, own], size))
        losses.append((way, _capped(np.convolve(way, stop), size)))
    return np.array(losses)


def _chances(seconds: Floats, size: int) -> Floats:
    known = np.minimum(seconds[~np.isnan(seconds)].round(), size - 1).astype(np.int64)
    return np.bincount(known, minlength=size) / len(known) if len(known) else np.eye(1, size)[0]


def _delay(delay: Delay | None, size: int) -> Floats:
    if delay is None or not delay.mean_s:
        return np.ones(1)
    beyond = delay.chance * np.exp(-(np.arange(size - 1) + 0.5) / delay.mean_s)
    return -np.diff(beyond, prepend=1, append=0)


def _capped(chances: Floats, size: int) -> Floats:
    capped = np.zeros(size)
    capped[: len(chances)] = chances[:size]
    capped[-1] += chances[size:].sum()
    return capped


def _trimmed(chances: Floats) -> Floats:
    """Without a tail too thin to matter, which would only slow each pass."""
    kept = chances[: np.flatnonzero(chances > 1e-6)[-1] + 1]
    return kept / kept.sum()


def _expected(values: Floats, loss: Floats) -> Floats:
    """For each lateness, the mean of the values that it may come to after a loss."""
    if len(loss) == 1:
        return values
    return np.correlate(np.concatenate((values, np.full(len(loss) - 1, values[-1]))), loss)
