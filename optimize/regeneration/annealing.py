"""Simulated annealing over how much longer each of a round trip's stands lasts."""

import time

import numpy as np

from optimize.regeneration.overlap import Ints, Overlap
from optimize.ridership import Floats

MOVES_PER_PAIR = 80
AMOUNTS_PER_MOVE = 12
# Many short coolings find deeper optima here than a few long ones.
COOLINGS = 12
HOT, COOL, COLD = 0.3, 0.015, 0.001  # as shares of one run's braking energy


def anneal(overlap: Overlap, low: Ints, high: Ints, trials: int, deadline: float) -> Ints:
    """The seconds to add to each stand, which sum to 0. One input always gives one answer."""
    random = np.random.default_rng(0)
    free = np.flatnonzero(low < high)
    moves = min(MOVES_PER_PAIR * len(free) ** 2, trials) // (COOLINGS + 1)
    run_kwh = float(overlap.energies(0 * low)[:, 1].sum()) / len(low)

    def best_of_walk(longer: Ints, heats: Floats) -> Ints:
        best, best_kwh = longer, overlap.reused_kwh(longer.cumsum())
        pairs = np.sort(random.choice(free, (len(heats), 2))).tolist()
        for heat, (first, last) in zip(heats * run_kwh, pairs, strict=True):
            if time.monotonic() > deadline:
                break
            least = max(low[first] - longer[first], longer[last] - high[last])
            most = min(high[first] - longer[first], longer[last] - low[last])
            if first == last or least == most:
                continue
            amounts = _amounts_s(least, most, random)
            kwh = overlap.reused_if_moved(longer.cumsum(), first, last, amounts)
            # Gumbel noise picks each amount in proportion to exp(kwh / heat).
            chosen = np.argmax(kwh + heat * random.gumbel(size=len(amounts)))
            longer = longer.copy()
            longer[first] += amounts[chosen]
            longer[last] -= amounts[chosen]
            if kwh[chosen] > best_kwh:
                best, best_kwh = longer, kwh[chosen]
        return best

    rough = best_of_walk(0 * low, np.tile(np.geomspace(HOT, COOL, moves), COOLINGS))
    return best_of_walk(rough, np.geomspace(COOL, COLD, moves))


def _amounts_s(least: int, most: int, random: np.random.Generator) -> Ints:
    if most - least < AMOUNTS_PER_MOVE:
        return np.arange(least, most + 1)
    amounts = random.integers(least, most + 1, AMOUNTS_PER_MOVE)
    amounts[:3] = max(-1, least), 0, min(1, most)
    return amounts
