"""Which layout a ridership table has: a row for each pair of stations, or a matrix."""

from collections.abc import Mapping
from functools import cache

from scenarios.errors import InputError
from scenarios.ridership.flows import Finder, Reading
from scenarios.ridership.matrix import find_corner, read_matrix
from scenarios.ridership.pairs import COLUMNS, PAIR_COLUMNS, read_pairs, with_a_row_for_each_slice
from scenarios.settings import Period
from scenarios.tables.grid import Grid
from scenarios.tables.table import Columns, Table, find_table, renamed, require_table

_ENDS = ("origin", "destination")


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
        return read_pairs(table, find, period)
    if find_table(grid, columns, _ENDS):
        return read_pairs(require_table(grid, columns, tuple(PAIR_COLUMNS)), find, period)
    if corner := find_corner(grid, find):
        return read_matrix(grid, corner, find, rows)
    error = InputError(
        "this is not a demand table" if grid.head else "the table is empty",
        "Give a matrix with the same stations down and across, or columns headed origin, "
        "destination and passengers. `import demand` takes others, as in --column origin=ENT_STN.",
    )
    raise grid.locate(error)


def _find_pairs(grid: Grid, columns: Columns) -> Table | None:
    table = find_table(grid, columns, PAIR_COLUMNS) or find_table(grid, columns, _ENDS)
    table = table and with_a_row_for_each_slice(table)
    return table if table and "passengers" in table.columns else None
