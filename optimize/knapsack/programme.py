"""A dynamic programme over the running time so far, which needs no solver."""

import math
from collections.abc import Callable

import numpy as np

from optimize.pairings import Choice, Pairing, tolerance

QUICK_WIDTH = 32  # finds a good choice in a few milliseconds


def cheapest(
    pairing: Pairing,
    *,
    width: int,
    ceiling_kwh: float = math.inf,
    hurried: Callable[[], bool] = lambda: False,
) -> tuple[Choice | None, bool]:
    """The pairing's choice of least energy under the ceiling, and whether that is certain.

    It is certain unless more than `width` running times were ever in play, when only the most
    promising go on; once `hurried`, far fewer do. Of equal energies, the shortest round trip wins.
    """
    service, profiles = pairing.service, pairing.service.problem.profiles
    ceiling_kwh += 2 * tolerance(ceiling_kwh)
    times_s, kwh, certain, trail = np.zeros(1), np.zeros(1), True, []
    for section, options in enumerate(profiles):
        factor = service.energy_factor[section]
        times_s = np.add.outer(times_s, [p.run_s for p in options]).ravel()
        kwh = np.add.outer(kwh, [factor * p.energy_kwh for p in options]).ravel()
        bounds = kwh + pairing.relaxation.least_kwh(
            pairing.shortest_s - times_s, pairing.longest_s - times_s, first=section + 1
        )
        kept = np.flatnonzero(np.isfinite(bounds) & (bounds <= ceiling_kwh))
        if not kept.size:
            return None, certain
        keys = times_s[kept].round(9)
        order = np.lexsort((kwh[kept], keys))
        kept = kept[order[np.diff(keys[order], prepend=-1.0) > 0]]
        if hurried():
            width = min(width, QUICK_WIDTH)
        if kept.size > width:
            kept, certain = kept[np.sort(np.argsort(bounds[kept], kind="stable")[:width])], False
        times_s, kwh = times_s[kept], kwh[kept]
        trail.append(kept)
    kwh = np.where(service.closes(pairing.fleet, times_s), kwh, np.inf)
    if math.isinf(least := kwh.min()):
        return None, certain
    state, chosen = int(np.argmax(kwh <= least + tolerance(least))), []
    for options, kept in zip(profiles[::-1], trail[::-1], strict=True):
        state, option = divmod(int(kept[state]), len(options))
        chosen.append(options[option])
    return Choice(service, pairing.fleet, tuple(chosen[::-1])), certain
