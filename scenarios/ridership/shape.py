"""Spreading a day's total over its hours."""

from pathlib import Path

import numpy as np

from scenarios import limits
from scenarios.demand import Demand
from scenarios.errors import InputError
from scenarios.ridership.flows import is_total, parse_count
from scenarios.ridership.slices import SLICE_COLUMNS, read_slices
from scenarios.ridership.tally import Tally
from scenarios.settings import Period
from scenarios.staging import StrPath
from scenarios.tables.grid import open_grid
from scenarios.tables.table import require_table

# Invented: a working day's percentages for each hour from 05:00 to midnight.
_COMMUTER = (1, 4, 10, 12, 7, 4, 3, 4, 4, 4, 5, 8, 12, 9, 5, 3, 2, 2, 1)
_COLUMNS = {
    "share": "weight percent percentage pct fraction factor passengers ridership trips count value",
    "start": SLICE_COLUMNS["start"],
    "end": SLICE_COLUMNS["end"],
}


def spread(
    demand: Demand, shape: StrPath, period: Period, day_starts_s: float
) -> tuple[Demand, str]:
    """The demand in the slices of `shape`, a table of shares or "commuter", and a note of it."""
    if demand.edges_s is not None:
        raise InputError("the table has times of its own", "Leave out --shape.")
    if shape == "commuter" and not Path(shape).is_file():
        shares = Demand(
            np.multiply.outer(_COMMUTER, [[0, 1], [0, 0]]),
            tuple(3600.0 * hour for hour in range(5, 25)),
        )
        # A period this long is a service day, and nobody should come while the line is shut.
        if period.length_s >= 12 * 3600 and period.start_s > 0:
            shares = shares.between(period.start_s, period.end_s)
        source = "an invented working day"
    else:
        shares = _read_shares(shape, period, day_starts_s)
        source = Path(shape).name
    if not shares.total:
        raise InputError("the shape has no share above 0", "Give each hour its share.", file=shape)
    weights = shares.passengers[:, 0, 1] / shares.total
    note = f"Every pair follows the hours of {source}, which understates a peak that runs one way."
    return Demand(np.multiply.outer(weights, demand.passengers[0]), shares.edges_s), note


def _read_shares(path: StrPath, period: Period, day_starts_s: float) -> Demand:
    """A shape is the demand of a single pair of stations."""
    table = require_table(open_grid(path), _COLUMNS, ("start", "share"))
    rows = table.rows(limits.TIME_SLICES, "Use longer slices.")
    rows = [row for row in rows if not is_total(table.text(row, "start"))]
    if not rows:
        raise table.locate(InputError("the shape has no rows", "Give each hour its share."))
    decimal = table.decimal_mark(rows, "share")
    tally = Tally(2)
    try:
        for row, (_, when) in zip(rows, read_slices(table, rows, period).of_rows, strict=True):
            share = table.read(row, "share", lambda text: parse_count(text.rstrip(" %"), decimal))
            tally.add("", when, 0, 1, share)
        return tally.demand(day_starts_s=day_starts_s)[0]
    except InputError as error:
        raise error.at(path) from None
