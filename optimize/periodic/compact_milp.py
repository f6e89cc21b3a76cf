"""The compact formulation: a small knapsack for each pairing that no bound rules out.

With the headway fixed, loads and frequency are constants, so none of the paper's products is left
to linearise. Dwells and turnbacks enter only by their sum, as a window on the running time.
"""

import math

from metroloop._optimize.periodic.knapsack import shortlist
from metroloop._optimize.periodic.pairings import (
    Answer,
    Choice,
    Pairing,
    Pairings,
    time_grid_s,
    tolerance,
)
from metroloop._optimize.solvers.model import Model
from metroloop._optimize.solvers.solver import Solver
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.line import Profile

_FEW = 10_000  # mixes of profiles
_FINE_S = 0.01


def solve(pairings: Pairings, solver: Solver) -> Answer:
    best, bound = None, math.inf
    for pairing in pairings:
        beaten = best is not None and pairing.bound >= best.value - tolerance(best.value)
        if beaten or solver.out_of_time:
            return Answer(best, min(bound, pairing.bound))
        found, least = solve_pairing(pairing, solver)
        bound = min(bound, least)
        if found is not None and (best is None or found.value < best.value):
            best = found
    return Answer(best, bound)


def solve_pairing(pairing: Pairing, solver: Solver) -> Answer:
    service, problem = pairing.service, pairing.service.problem
    _refuse_subset_sum(pairing)
    profiles = shortlist(pairing)
    model, picks = _knapsack(pairing, profiles)
    solution = solver.solve(model)
    finite = math.isfinite(solution.bound)
    bound = problem.value(solution.bound, pairing.fleet) if finite else solution.bound
    bound = max(bound, pairing.bound)
    if solution.values is None:
        return Answer(None, bound)
    chosen = (options[solution.chosen(b)] for options, b in zip(profiles, picks, strict=True))
    choice = Choice(service, pairing.fleet, tuple(chosen))
    return Answer(choice if choice.holds else None, bound)


def _knapsack(pairing: Pairing, profiles: list[list[Profile]]) -> tuple[Model, list[list[int]]]:
    """The model, and each section's binaries."""
    service, model = pairing.service, Model(light=True)
    picks = [
        model.one_of([factor * profile.energy_kwh for profile in options])  # (27)
        for options, factor in zip(profiles, service.energy_factor, strict=True)
    ]
    # Counting seconds over the fastest profile keeps the coefficients small.
    fastest_s = math.fsum(options[0].run_s for options in profiles)
    extra_s = {
        binary: profile.run_s - options[0].run_s
        for binaries, options in zip(picks, profiles, strict=True)
        for binary, profile in zip(binaries[1:], options[1:], strict=True)
    }
    model.within(extra_s, pairing.shortest_s - fastest_s, pairing.longest_s - fastest_s)  # (19, 20)
    if service.stands_whole_seconds:
        dwell_s = model.variable(0, (service.dwell_max_s - service.dwell_min_s).sum(), whole=True)
        spare_s = pairing.fleet * service.headway_s - fastest_s - service.standing_s[0]
        model.within(extra_s | {dwell_s: 1}, spare_s - service.turnback_room_s, spare_s)
    return model, picks


def _refuse_subset_sum(pairing: Pairing) -> None:
    """Fine fractions that must add up exactly are a subset sum that no solver will finish."""
    service, profiles = pairing.service, pairing.service.problem.profiles
    least_s, most_s = service.standing_s
    room_s = service.turnback_room_s if service.stands_whole_seconds else most_s - least_s
    many = math.prod(map(len, profiles)) > _FEW
    if room_s < _FINE_S and many and (time_grid_s(profiles) or 0) < _FINE_S:
        raise InputError(
            f"at {service.headway_s:g} s nothing in the cycle can take up a fraction of a second, "
            "and the running times are finer than a hundredth",
            "Let a turnback last a second longer (rules.turnback_max_s, rules.turnback_tracks), "
            "or round run_s in the sections table.",
        )
