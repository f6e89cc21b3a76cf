"""The compact formulation: a small knapsack for each pairing that no bound rules out.

With the headway fixed, loads and frequency are constants, so none of the paper's products is left
to linearise. Dwells and turnbacks enter only by their sum, as a window on the running time.
"""

import math

from optimize.formulations.answer import Answer
from optimize.model import Model
from optimize.pairings import Choice, Pairing, Pairings, tolerance
from optimize.solvers.choosing import Solver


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
    model = Model(knapsack=True)
    picks = [
        model.one_of([factor * profile.energy_kwh for profile in options])  # (27)
        for options, factor in zip(problem.profiles, service.energy_factor, strict=True)
    ]
    # Counting seconds over the fastest profile keeps the coefficients small.
    extra_s = {
        binary: profile.run_s - options[0].run_s
        for binaries, options in zip(picks, problem.profiles, strict=True)
        for binary, profile in zip(binaries[1:], options[1:], strict=True)
    }
    fastest_s = problem.running_s[0]
    model.within(extra_s, pairing.shortest_s - fastest_s, pairing.longest_s - fastest_s)  # (19, 20)
    if service.stepped:
        dwell_s = model.variable(0, (service.dwell_max_s - service.dwell_min_s).sum(), whole=True)
        spare_s = pairing.fleet * service.headway_s - fastest_s - service.standing_s[0]
        model.within(extra_s | {dwell_s: 1}, spare_s - service.turnback_room_s, spare_s)
    solution = solver.solve(model)
    finite = math.isfinite(solution.bound)
    bound = problem.value(solution.bound, pairing.fleet) if finite else solution.bound
    bound = max(bound, pairing.bound)
    if solution.values is None:
        return Answer(None, bound)
    profiles = (o[solution.chosen(b)] for o, b in zip(problem.profiles, picks, strict=True))
    choice = Choice(service, pairing.fleet, tuple(profiles))
    return Answer(choice if choice.holds else None, bound)
