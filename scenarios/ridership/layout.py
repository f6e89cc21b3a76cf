"""Which layout a ridership table has: a row for each pair of stations, or a matrix."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from scenarios.errors import InputError
from scenarios.ridership.flows import Finder, Reading
from scenarios.ridership.matrix import find_corner, read_matrix
from scenarios.ridership.pairs import COLUMNS, PAIR_COLUMNS, read_pairs, with_a_row_for_each_slice
from scenarios.settings import Period
from scenarios.tables.grid import Grid, Row
from scenarios.tables.table import Columns, Table, find_table, renamed, require_table

_ENDS = ("origin", "destination")
_SCALE = re.compile(
    r"\b(thousands|millions|000s|monthly|annual|(per|a) (month|year))\b|['’]000", re.I
)


def holds_demand(grid: Grid, find: Finder, columns: Columns = COLUMNS) -> bool:
    return bool(_find_pairs(grid, columns) or find_corner(grid, find))


def read_flows(
    grid: Grid,
    find: Finder,
    period: Period,
    *,
    rows: str | None = None,
    headings: Mapping[str, str] | None = None,
) -> Reading:
    """`find` gives a label's station, and `rows` says what a matrix's rows are."""
    find, columns = cache(find), renamed(COLUMNS, headings or {})
    if table := _find_pairs(grid, columns):
        if rows:
            raise table.locate(InputError("this table is not a matrix", "Leave out --rows."))
        table.require(headings or {})
        return _with_scale_noted(read_pairs(table, find, period), grid, table.header)
    if find_table(grid, columns, _ENDS):
        require_table(grid, columns, tuple(PAIR_COLUMNS))  # to name the column that it lacks
    if corner := find_corner(grid, find):
        return _with_scale_noted(read_matrix(grid, corner, find, rows), grid, corner.row)
    error = InputError(
        "this is not a demand table" if grid.head else "the table is empty",
        "Give a matrix with the same stations down and across, or columns headed origin, "
        "destination and passengers. `import demand` takes others, as in --column origin=ENT_STN.",
    )
    raise grid.locate(error)


def _with_scale_noted(reading: Reading, grid: Grid, header: Row) -> Reading:
    """A title may say that the figures are thousands, or a month's."""
    titles = " ".join(text for r in grid.head if r.number <= header.number for text in r.cells)
    if not (match := _SCALE.search(titles)):
        return reading
    note = f"The table says '{match[0]}', but its figures are read as passengers on one day."
    return replace(reading, notes=(*reading.notes, note))


def _find_pairs(grid: Grid, columns: Columns) -> Table | None:
    table = find_table(grid, columns, PAIR_COLUMNS) or find_table(grid, columns, _ENDS)
    table = table and with_a_row_for_each_slice(table)
    return table if table and "passengers" in table.columns else None
