"""Which trains must come in after which, if none is to pass another where it has no room."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement, pairwise

import numpy as np

from scenarios.line import Line
from simulate.calls import Calls, Ints
from simulate.tracks import SAME_MOMENT_S
from validate.checks.bounds import Bound
from validate.evidence import Evidence

Route = tuple[int, ...]  # platforms
Routes = dict[Route, list[int]]  # the first calls of the trips that have each stopping pattern


def overtaking(evidence: Evidence) -> Bound:
    """No tolerance excuses it, as it holds whatever the rules."""
    calls, line = evidence.calls, evidence.scenario.line
    routes: Routes = defaultdict(list)
    for start, end in zip(calls.starts, calls.ends, strict=True):
        routes[tuple(calls.platform[start : end + 1].tolist())].append(start)
    stretches = {
        stretch
        for route, other in combinations_with_replacement(routes, 2)
        for stretch in pairwise(filter(set(other).__contains__, route))
    }
    orders = [np.empty((3, 0), dtype=int)]
    for origin, destination in sorted(stretches):
        way = _platforms(line, origin, destination)
        if all(line.stations[line.station_of(p)].platforms == 1 for p in way[1:-1]):
            leaving, arriving = _runs(routes, origin, destination)
            orders.append(_in_order_of_departure(calls, leaving, arriving))
            if (nonstop := arriving == leaving + 1).any() and len(way) > 2:
                orders.extend(_behind_part_way(calls, routes, way, leaving[nonstop]))
    behind, in_front, leaves = np.unique(np.concatenate(orders, axis=1), axis=1)
    cleared_s = np.where(leaves, calls.departure_s[in_front], calls.arrival_s[in_front])
    # Where a second train has room to come in, a padded time may well be later than its arrival.
    roomy = np.array([station.platforms > 1 for station in line.stations])[calls.station]
    known = ~(evidence.padded & (roomy | calls.last))[in_front]
    return Bound(
        kind="overtaking",
        calls=behind[known],
        other=in_front[known],
        value=(calls.arrival_s[behind] - cleared_s)[known],
        at_least=SAME_MOMENT_S,
        place=evidence.platform,
        says="catches or passes trip {other} on the way here (a gap of {value} s)",
        on_arrival=True,
        tolerance=0,
        doubt=calls.rounding_s,
        gives_margin=False,
    )


def _platforms(line: Line, origin: int, destination: int) -> list[int]:
    return [
        *(line.section_platforms[i] for i in line.sections_between(origin, destination)),
        destination,
    ]


def _runs(routes: Routes, origin: int, destination: int) -> Ints:
    """The calls at both ends of each way from one platform to the other, on any lap."""
    runs = [
        np.add.outer([stop, route.index(destination, stop + 1)], firsts)
        for route, firsts in routes.items()
        for stop, platform in enumerate(route)
        if platform == origin and destination in route[stop + 1 :]
    ]
    return np.concatenate(runs, axis=1)


def _in_order_of_departure(calls: Calls, leaving: Ints, arriving: Ints) -> Ints:
    """Rows of an arrival, the call that it follows, and whether that must have left by then."""
    arriving = arriving[np.lexsort((calls.arrival_s[arriving], calls.departure_s[leaving]))]
    return np.array([arriving[1:], arriving[:-1], np.zeros_like(arriving[1:])])


def _behind_part_way(calls: Calls, routes: Routes, way: list[int], nonstop: Ints) -> Iterator[Ints]:
    """The same rows for nonstop runs, and trains that call on their way but not at both ends."""
    for route, firsts in routes.items():
        for stops in _stops_along(route, way):
            from_origin, to_end = route[stops[0]] == way[0], route[stops[-1]] == way[-1]
            if (from_origin and to_end) or not set(way[1:-1]) & {route[stop] for stop in stops}:
                continue
            ins, outs = np.add.outer([stops[0], stops[-1]], firsts)
            in_s = (calls.departure_s if from_origin else calls.arrival_s)[ins]
            order = np.argsort(in_s)
            # Trains of one pattern are held to their own order, so the last one in will do.
            ahead = np.searchsorted(in_s[order], calls.departure_s[nonstop]) - 1
            behind, in_front = nonstop[ahead >= 0] + 1, outs[order][ahead[ahead >= 0]]
            yield np.array([behind, in_front, np.full_like(behind, not to_end)])


def _stops_along(route: Route, way: list[int]) -> list[list[int]]:
    """Where in a route its calls on the way are, for each time that it goes along it."""
    passes: list[list[int]] = []
    reached = len(way)
    for stop, platform in enumerate(route):
        if platform in way:
            if way.index(platform) <= reached:
                passes.append([])
            passes[-1].append(stop)
        reached = way.index(platform) if platform in way else len(way)
    return passes
