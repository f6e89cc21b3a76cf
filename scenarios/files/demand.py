"""A scenario's own demand table."""

from pathlib import Path

import numpy as np

from scenarios.clock import format_clock
from scenarios.demand import Demand
from scenarios.line import Line
from scenarios.settings import Period
from scenarios.staging import StrPath
from scenarios.tables.grid import open_grid
from scenarios.tables.numbers import parse_number
from scenarios.tables.writing import write_table


def read_demand(path: Path, line: Line, period: Period) -> Demand:
    header, *rows = open_grid(path, known=line.names)
    passengers = np.zeros((len(line.names), len(line.names)))
    for row in rows:
        for name, cell in zip(header.cells[1:], row.cells[1:], strict=True):
            passengers[line.index(row.cells[0]), line.index(name)] = parse_number(cell)
    return Demand(passengers)


def write_demand(demand: Demand, path: StrPath, line: Line) -> None:
    """A matrix, or with time slices a row for each slice and pair that has passengers."""
    names = line.names
    if demand.edges_s is None:
        matrix = zip(names, demand.passengers[0].tolist(), strict=True)
        write_table(path, ["origin", *names], ([name, *counts] for name, counts in matrix))
        return
    edges = [format_clock(edge_s, 6) for edge_s in demand.edges_s]
    written = demand.passengers > 0
    # An empty slice keeps one row, so that it reads back.
    written[~written.any(axis=(1, 2)), 0, 1] = True
    rows = (
        (names[origin], names[destination], count, edges[index], edges[index + 1])
        for (index, origin, destination), count in zip(
            np.argwhere(written).tolist(), demand.passengers[written].tolist(), strict=True
        )
    )
    write_table(path, ["origin", "destination", "passengers", "start", "end"], rows)
