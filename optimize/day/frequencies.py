"""How often trains run through the day: a flow model of trains, in bands of time.

The model fills each band with cells that can carry its riders, and keeps count of the trains at
each station.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from metroloop._optimize.day.bands import Bands
from metroloop._optimize.day.problem import DayProblem, Reach
from metroloop._optimize.day.recipe import Recipe
from metroloop._optimize.day.stock import Stream, add_stock
from metroloop._optimize.periodic.problem import Floats
from metroloop._optimize.solvers.model import Model
from metroloop._optimize.solvers.solver import Solver

_GAP, _MOST_NODES = 3e-3, 40
_TIGHT = 4  # a cell that is too long for caution costs this many times the trips that it saves
_STEP = 1.25  # the most by which the frequency of through trains grows from a band to the next


@dataclass(frozen=True, eq=False)
class Flow:
    """One direction's trips in each band. They need not be whole numbers."""

    edges_s: Floats
    early: float  # the share of a headway by which the first train leaves before the first band
    trips: dict[Reach, Floats]
    longest_s: Floats  # by band and number of short trips: the longest cell
    rounded: list[tuple[float, ...]]  # by band: the headways to keep to, or none if any will do


@dataclass(frozen=True, eq=False)
class Frequencies:
    flows: tuple[Flow, Flow]
    value: float
    missing_trains: float


def plan_frequencies(
    problem: DayProblem, recipe: Recipe, solver: Solver, *, rough: bool = False
) -> Frequencies | None:
    """The cheapest flow of trains, or None if time runs out. A rough one may split a train."""
    model = Model(light=True, gap=_GAP, most_nodes=_MOST_NODES)
    bands = [Bands(problem, recipe, way, rough=rough) for way in (0, 1)]
    streams = [_add_trips(model, bands[way], bands[1 - way]) for way in (0, 1)]
    missing = add_stock(model, problem, recipe, [*streams[0], *streams[1]])
    for variable in range(len(model.variables)) if rough else ():
        model.change(variable, whole=False)
    if (values := solver.solve(model).values) is None:
        return None if rough else plan_frequencies(problem, recipe, solver, rough=True)
    found = np.array(values)
    up, down = (
        Flow(
            own.edges_s,
            float(found[kinds[0].so_far[1]]),
            {kind.reach: np.diff(found[kind.so_far[1:-1]]).clip(0) for kind in kinds},
            own.longest_cells_s,
            own.rounded,
        )
        for own, kinds in zip(bands, streams, strict=True)
    )
    value = float(found @ [variable.cost for variable in model.variables])
    return Frequencies((up, down), value, float(found[missing].sum()))


def promise(problem: DayProblem, reaches: list[Reach]) -> dict[Reach, float]:
    """Roughly what each kind of short trip could save, if its trains came for nothing."""
    savings = dict.fromkeys(reaches, 0.0)
    for way in (0, 1) if reaches else ():
        bands = Bands(problem, Recipe(tuple(reaches)), way, rough=True)
        values = {r: problem.trip_value(way, *bands.stops(r)) for r in reaches}
        through = problem.trip_value(way, 0, problem.stops - 1)
        for cells in bands.cells:
            least = defaultdict[Reach | None, float](lambda: math.inf)
            for cell in cells:
                value = through + (cell.shorts * values[cell.reach] if cell.reach else 0)
                value += problem.weights[2] * cell.wait_s
                least[cell.reach] = min(least[cell.reach], value / cell.length_s)
            for reach in reaches:
                savings[reach] += max(0, least[None] - least[reach]) * bands.width_s
    return savings


def _add_trips(model: Model, bands: Bands, other: Bands) -> list[Stream]:
    """The through trips, and then those of each reach. Each has a band more at both ends."""
    problem, options, way = bands.problem, bands.problem.options, bands.way
    through, reaches = (0, problem.stops - 1), bands.recipe.reaches
    value = {r: problem.trip_value(way, *problem.stops_of(way, r)) for r in (through, *reaches)}
    so_far = {reach: [model.variable(0, 0)] * 2 for reach in value}
    # The first train may leave a part of a headway early, and the last one late.
    so_far[through][1] = model.variable(0, options.first_train_s is None)
    for cells in bands.cells:
        prices = (
            problem.weights[2] * cell.wait_s + _TIGHT * cell.tight * value[through]
            for cell in cells
        )
        used = {model.variable(cost=price): cell for price, cell in zip(prices, cells, strict=True)}
        model.equal({v: cell.length_s / bands.width_s for v, cell in used.items()}, 1)
        for reach, counts in so_far.items():
            trips = {v: c.shorts for v, c in used.items() if c.reach == reach}
            if reach == through:
                trips = dict.fromkeys(used, 1)
            counts.append(model.variable())
            model.equal({**trips, counts[-2]: 1, counts[-1]: -1}, 0)
    streams = []
    for reach, counts in so_far.items():
        _keep_smooth(model, bands.recipe, counts[1:], value[reach], through=reach == through)
        late = model.variable(0, reach == through, cost=value[reach] * bool(options.last_train_s))
        counts.append(model.variable(cost=value[reach], whole=reach == through))
        model.equal({counts[-1]: 1, counts[-2]: -1, late: -1}, 0)
        streams.append(Stream(way, reach, counts, *bands.out_s(reach, other)))
    return streams


def _keep_smooth(
    model: Model, recipe: Recipe, so_far: list[int], value: float, *, through: bool
) -> None:
    for before, now, after in zip(so_far, so_far[1:], so_far[2:], strict=False):
        steady = 100 if recipe.level else 0.02
        rise, fall = (model.variable(cost=steady * value) for _ in range(2))
        model.equal({after: 1, now: -2, before: 1, rise: -1, fall: 1}, 0)
        if through:
            jump = model.variable(cost=20 * value)
            model.within({after: 1, now: -1 - _STEP, before: _STEP, jump: -1}, high=0)
            model.within({after: -_STEP, now: 1 + _STEP, before: -1, jump: -1}, high=0)
