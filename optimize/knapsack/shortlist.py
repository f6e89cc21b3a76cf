"""Striking out, before a knapsack goes to the solver, the profiles that its optimum cannot use."""

import math

from optimize.knapsack.programme import cheapest
from optimize.pairings import Pairing, tolerance
from scenarios.line import Profile

_WIDTH = 64


def shortlist(pairing: Pairing) -> list[list[Profile]]:
    """Put a price on time, and each section has one cheapest profile. Choosing those bounds the
    energy, and any other profile adds its surplus to the bound. One whose surplus alone passes a
    known plan is out."""
    service, profiles = pairing.service, pairing.service.problem.profiles
    known, _ = cheapest(pairing, width=_WIDTH)
    if known is None:
        return list(map(list, profiles))
    price = pairing.relaxation.kwh_per_s(pairing.shortest_s, pairing.longest_s)
    priced = [
        [factor * profile.energy_kwh + price * profile.run_s for profile in options]
        for options, factor in zip(profiles, service.energy_factor.tolist(), strict=True)
    ]
    limit_s = pairing.longest_s if price > 0 else pairing.shortest_s
    bound_kwh = math.fsum(map(min, priced)) - price * limit_s
    room_kwh = max(0.0, known.energy_kwh - bound_kwh) + tolerance(known.energy_kwh)
    return [
        [p for p, kwh in zip(options, totals, strict=True) if kwh <= min(totals) + room_kwh]
        for options, totals in zip(profiles, priced, strict=True)
    ]
