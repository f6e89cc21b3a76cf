"""The trains at each station in the flow model, where trips need not be whole numbers."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from metroloop._optimize.day.problem import DayProblem, Reach
from metroloop._optimize.day.recipe import Recipe
from metroloop._optimize.periodic.problem import Floats
from metroloop._optimize.solvers.model import Model

_MISSING, _CROWDED = 100, 20  # prices of one train, in through trips
_NEAR = 0.02  # trains that may seem to wait too long


class Stream(NamedTuple):
    """Trips of one kind. Between two moments, they run at an even rate."""

    way: int
    reach: Reach
    so_far: list[int]  # by moment, the variable of the trips until then
    starts_s: Floats  # by moment, when such a trip needs its train
    ends_s: Floats  # and when it has done with it


class _Moves(NamedTuple):
    so_far: list[int]
    times_s: Floats


def add_stock(
    model: Model, problem: DayProblem, recipe: Recipe, service: Sequence[Stream]
) -> list[int]:
    """Every trip finds a train, and none waits where it may not. Gives the missing trains."""
    trip = problem.trip_value(0, 0, problem.stops - 1)
    comes, goes = defaultdict(list), defaultdict(list)
    streams = [*service, *_empty_runs(model, problem, recipe, service)]
    for way, reach, so_far, starts_s, ends_s in streams:
        origin, destination = reach[::-1] if way else reach
        # A train turns round, unless it goes through a depot.
        goes[origin, origin in problem.rooms or way].append(_Moves(so_far, starts_s))
        comes[destination, destination in problem.rooms or 1 - way].append(_Moves(so_far, ends_s))
    at_dawn, missing, width_s = [], [], np.diff(service[0].starts_s).mean()
    for place in sorted(goes):
        station, ends, starts = place[0], comes[place], goes[place]
        model.equal(next(_waiting(ends, 0, starts, np.array([math.inf]))), 0)
        stock, lent = {}, {}  # a missing train is lent, so it takes no room
        if room := problem.rooms.get(station, 0):
            at_dawn.append(model.variable(0, room, cost=recipe.train_price * trip, whole=True))
            missing.append(model.variable(cost=_MISSING * trip))
            stock, lent = {at_dawn[-1]: 1.0}, {missing[-1]: 1.0}
        for ready in _waiting(ends, problem.turnback_s, starts):
            paid = 0 if room else problem.weights[1] * width_s / 2
            model.equal(ready | stock | lent | {model.variable(cost=paid): -1}, 0)
        limits = [(problem.turnback_s, room)]
        if not room:
            tracks = -problem.standing_s(station), problem.tracks(station)
            limits = [(problem.turnback_max_s, _NEAR), tracks]
        for after_s, most in limits:
            beyond = model.variable(cost=_CROWDED * trip)
            for held in _waiting(ends, after_s, starts) if most < problem.fleet else ():
                model.within(held | stock | {beyond: -1}, high=most)
    model.within(dict.fromkeys(at_dawn, 1), high=problem.fleet - recipe.spare_trains)
    return missing


def _empty_runs(
    model: Model, problem: DayProblem, recipe: Recipe, service: Sequence[Stream]
) -> Iterator[Stream]:
    through = service[0]
    lead_s = 2 * (through.ends_s[0] - through.starts_s[0] + problem.turnback_s)
    from_s = min(stream.starts_s[0] for stream in service) - lead_s
    to_s = max(stream.ends_s[-1] for stream in service) + lead_s
    times_s = np.arange(from_s, to_s, 2 * np.diff(through.starts_s).mean())
    for way, reach in product((0, 1), problem.empty_reaches(s.reach for s in service)):
        first, last = problem.stops_of(way, reach)
        so_far = [model.variable(0, 0), *(model.variable() for _ in times_s[2:])]
        so_far.append(
            model.variable(cost=recipe.empty_price * problem.trip_value(way, first, last))
        )
        # A part of an empty run would let the two ways meet at a terminal when they cannot.
        if {0, problem.stops - 1} & set(reach) - set(problem.rooms):
            for moment in np.searchsorted(times_s[:-1], through.starts_s[:: len(times_s) // 4 + 1]):
                model.change(so_far[moment], whole=True)
        for before, after in pairwise(so_far):
            model.within({after: 1, before: -1}, 0, (times_s[1] - times_s[0]) / problem.spacing_s)
        own = problem.ways[way]
        run_s = (
            np.diff(own.leaves_s(recipe.rung(problem, way))[[first, last]]) + own.dwell_min_s[first]
        )
        yield Stream(way, reach, so_far, times_s, times_s + run_s)


def _waiting(
    ends: list[_Moves], after_s: float, starts: list[_Moves], times_s: Floats | None = None
) -> Iterator[dict[int, float]]:
    """At each moment of the service: the trains that came `after_s` ago, less those that left."""
    if times_s is None:
        times_s = np.concatenate((ends[0].times_s + after_s, starts[0].times_s))
    rows = [defaultdict[int, float](float) for _ in times_s]
    for moves, lag_s, sign in ((ends, after_s, 1), (starts, 0, -1)):
        for so_far, own_s in moves:
            places = np.interp(times_s - lag_s, own_s, np.arange(len(own_s)))
            for row, place in zip(rows, places.tolist(), strict=True):
                before = min(int(place), len(own_s) - 2)
                row[so_far[before]] += sign * (before + 1 - place)
                row[so_far[before + 1]] += sign * (place - before)
    return ({v: share for v, share in row.items() if abs(share) > 1e-6} for row in rows)
