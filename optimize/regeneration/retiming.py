"""Moving a plan's spare seconds so that trains brake while others accelerate.

The headway, the fleet and the running times stay, and so do traction energy and cost. Between two
runs a train stands: for a dwell, or at a terminal for two dwells and a turnback. Moving seconds
from one stand to another shifts all the runs between them.
"""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optimize.building import build_plan
from optimize.plan import Plan
from optimize.problem import EPSILON, Problem
from optimize.regeneration.annealing import anneal
from optimize.regeneration.overlap import Ints, overlap_of
from optimize.service import service_at
from scenarios.physics.settings import Power
from scenarios.scenario import Scenario

# The work is bounded by counts and not by the clock, so that it does not change the answer.
MOST_TRIALS, MOST_SLOTS = 40_000, 2_000_000_000


class Retimed(NamedTuple):
    plan: Plan
    proven: bool  # whether every placing of whole seconds was tried
    spare_s: int  # how many seconds were free to move


def retime(
    scenario: Scenario, plan: Plan, power: Power, *, time_limit_s: float = math.inf
) -> Retimed:
    deadline = time.monotonic() + time_limit_s
    service = service_at(Problem(scenario, headway_s=plan.headway_s), plan.headway_s)
    # The parts of the stands are the two turnbacks and then the dwells.
    planned_s = np.array([*plan.turnback_s, *plan.dwell_s])
    least_s = np.concatenate((service.turnback_min_s, service.dwell_min_s))
    most_s = np.concatenate((service.turnback_max_s, service.dwell_max_s))
    down = np.floor(planned_s - least_s + EPSILON).clip(min=0).astype(int)
    up = np.floor(most_s - planned_s + EPSILON).clip(min=0).astype(int)
    count = len(scenario.line.stations)
    # Stand k comes before section k. The last dwell belongs with the first.
    stand = np.array([count - 1, 0, *range(count), *range(count - 1, 2 * count - 2), 0])
    low, high = -np.bincount(stand, down).astype(int), np.bincount(stand, up).astype(int)

    overlap = overlap_of(service, plan, power)
    trials = min(MOST_TRIALS, MOST_SLOTS // overlap.rolled[:, 0, 0].size)
    placings = _count_placings(low, high)
    if proven := placings <= trials / 2:
        best = max(_placings(low, high), key=lambda longer: overlap.reused_kwh(longer.cumsum()))
    else:
        best = anneal(overlap, low, high, trials, deadline)
    if overlap.reused_kwh(best.cumsum()) <= overlap.reused_kwh(0 * best) * (1 + 1e-6):
        best = 0 * best

    for part, at in enumerate(stand):
        taken_s = min(max(best[at], -down[part]), up[part])
        planned_s[part] += taken_s
        best[at] -= taken_s
    retimed = build_plan(
        scenario,
        headway_s=plan.headway_s,
        fleet=plan.fleet,
        run_s=plan.run_s,
        dwell_s=planned_s[2:].round(9).tolist(),
        turnback_s=planned_s[:2].round(9).tolist(),
    )
    return Retimed(retimed, proven, int(min(-low.sum(), high.sum())) if placings > 1 else 0)


def _count_placings(low: Ints, high: Ints) -> float:
    """How many placings there are, or some very large number."""
    ways = np.zeros(1 - low.sum())  # by the seconds handed out so far, above the stands' least
    ways[0] = 1
    for room_s in high - low:
        ways = np.convolve(ways, np.ones(min(room_s + 1, len(ways))))[: len(ways)].clip(max=1e15)
    return float(ways[-1])


def _placings(low: Ints, high: Ints) -> Iterator[Ints]:
    """Every way to lengthen or shorten each stand, within its limits, that keeps the cycle."""
    later_low, later_high = low.sum() - low.cumsum(), high.sum() - high.cumsum()
    partial: list[tuple[tuple[int, ...], int]] = [((), 0)]
    while partial:
        longer, owed = partial.pop()
        if (at := len(longer)) == len(low):
            yield np.array(longer)
            continue
        least, most = max(low[at], owed - later_high[at]), min(high[at], owed - later_low[at])
        partial.extend(((*longer, s), owed - s) for s in range(least, most + 1))
