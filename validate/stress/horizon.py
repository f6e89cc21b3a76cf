"""How much of a periodic service each run covers: its warm-up, and the aftermath of incidents.

Both are found on a few pilot days, which are the same for every seed.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from metroloop._scenarios.clock import parse_clock
from metroloop._simulate import settling
from metroloop._simulate.compile.calls import Floats
from metroloop._simulate.random_draws import Days, undisturbed_day
from metroloop._validate.stress.case_settings import Case, lognormal

if TYPE_CHECKING:
    from metroloop._validate.stress.trial import Trial

_FIRST_PILOT = 10**12  # a run's number that no stress test or design reaches
_PILOT_CALLS, _PILOT_DAYS = 40_000, (32, 256)
_PILOT_INCIDENTS = 50
_BUSY = 2.5  # standard deviations of demand or of slowness: one day in 160 is worse


class Horizon(NamedTuple):
    laps: int = 0  # of warm-up
    until_s: float = -math.inf  # calls after the period are measured up to this time
    growing: tuple[str, ...] = ()  # what grows without end: "delay", "queues"
    late: bool = False  # whether trains are late with nothing going wrong
    recovers: bool = True  # whether the incidents' effect has ended by `until_s`


def find_horizon(case: Case, make_trial: Callable[[Case, Horizon], "Trial"]) -> Horizon:
    usual = case.without_incidents()
    trial = cache(lambda laps: make_trial(usual, Horizon(laps)))
    graph, calls = trial(0).graph, trial(0).graph.calls
    count = _pilot_count(case, int(calls.measured.sum()), len(calls))

    # A fleet that is too small starts to cut turnbacks only once all its trains are out.
    least = settling.SETTLING_LAPS
    if not graph.circulation.squeezed:
        quiet_s = trial(0).batch.run(undisturbed_day(graph))["departure_s"]
        least = settling.least_laps(calls.departure_s[calls.measured], quiet_s)
    warm_up = settling.find_warm_up(graph, lambda laps: _level(trial(laps), count), least)
    horizon = Horizon(
        warm_up.laps, growing=warm_up.growing, late=least > 0 and not case.trains_fewer
    )
    if case == usual:
        return horizon

    over_s = max(
        [parse_clock(surge.start) + 60 * surge.minutes for surge in case.surge]
        + [parse_clock(hold.at) + hold.held_s for hold in case.hold]
    )
    after_s, left = calls.lap_s, np.zeros(2)
    while True:
        horizon = horizon._replace(until_s=over_s + after_s)
        before, left = left, _aftermath(make_trial(case, horizon), count, after_s / 2)
        if horizon.growing or not left.any():
            return horizon
        if after_s >= settling.LONGEST_S and before.any():
            growing = settling.named(np.log1p(left) - np.log1p(before) > settling.GROWING)
            return horizon._replace(growing=growing, recovers=False)
        after_s *= 2


def _pilot_count(case: Case, measured: int, calls: int) -> int:
    """Pilot days that happened to meet no rare incident would pass for a service that settles."""
    wanted = float(_PILOT_CALLS // calls)
    if case.random_incidents and case.random_incidents.chance:
        wanted = max(wanted, _PILOT_INCIDENTS / (case.random_incidents.chance * measured))
    return int(np.clip(wanted, *_PILOT_DAYS)) if case.random else 1


def _pilot_days(trial: "Trial", count: int, slowness: Floats | None = None) -> Days:
    return trial.draw(0, range(_FIRST_PILOT, _FIRST_PILOT + count), slowness)


def _level(trial: "Trial", count: int) -> Floats:
    """Delay and queues on the mean day, and delay on a day that is busy and slow.

    A service is not unsteady because its busiest days are. But delay takes hours to show on those,
    so they too set the warm-up. Their queues need none, as a full train shows at once.
    """
    case = trial.case
    busy = np.arange(count) % 2 * bool(case.demand_variation or case.day_variation) == 1
    slowness = np.where(busy, lognormal(case.day_variation, np.full(count, _BUSY)), 1)
    days = _pilot_days(trial, count, slowness)
    factor = np.where(busy, case.demand_at(np.full(count, _BUSY)), case.demand_factor)
    days = replace(days, demand_factor=factor)
    level = np.log1p(settling.trouble(trial.graph, trial.batch.run(days)))
    return np.append(level[:, ~busy].mean(axis=1), level[0, busy].sum() / max(1, busy.sum()))


def _aftermath(trial: "Trial", count: int, last_s: float) -> Floats:
    """The delay and queues that the incidents still add in the last seconds of the horizon."""
    days, until_s = _pilot_days(trial, count), trial.horizon.until_s
    departure_s = trial.graph.calls.departure_s
    last = (departure_s >= until_s - last_s) & (departure_s < until_s)
    hit, spared = (
        settling.trouble(trial.graph, trial.batch.run(each), last)
        for each in (days, trial.without_incidents(days))
    )
    mean, error = (hit - spared).mean(axis=1), (hit - spared).std(axis=1) / math.sqrt(count)
    return np.where(mean > 2 * error + 1e-6, mean, 0.0)
