"""A ridership table in either layout: a row for each pair of stations, or a matrix."""

from collections.abc import Mapping
from functools import cache

from scenarios.errors import InputError
from scenarios.ridership.flows import Flow, Reading, is_total, parse_count
from scenarios.ridership.matrix import Finder, find_corner, read_matrix
from scenarios.ridership.slices import SLICE_COLUMNS, read_slices
from scenarios.settings import Period
from scenarios.tables.grid import Cell, Grid
from scenarios.tables.table import Columns, Table, find_table, renamed, require_table


def _spellings(stems: str) -> str:
    ends = ("", "_station", "_station_name", "_name", "_stop", "_stop_name", "_station_code")
    codes = ("_code", "_station_id", "_stop_id", "_id", "_stn")
    return " ".join(stem + end for end in (*ends, *codes) for stem in stems.split())


PAIR_COLUMNS = {
    "origin": _spellings("origin entry from orig source boarding in tap_in")
    + " start_station 起点 进站",
    "destination": _spellings("destination exit to dest alighting out tap_out")
    + " end_station 终点 出站",
    "passengers": "ridership riders pax trips journeys count demand flow volume passenger_count "
    "estimated_average_ridership number_of_passengers total value 客流 人数",
}
COLUMNS = PAIR_COLUMNS | SLICE_COLUMNS
_MOST_ROWS = 2_000_000


def holds_demand(grid: Grid, find: Finder, columns: Columns = COLUMNS) -> bool:
    return bool(find_table(grid, columns, PAIR_COLUMNS) or find_corner(grid, find))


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
    if table := find_table(grid, columns, PAIR_COLUMNS):
        if rows:
            raise table.locate(InputError("this table is not a matrix", "Leave out --rows."))
        table.require(headings or {})
        return _read_pairs(table, find, period)
    if find_table(grid, columns, ("origin", "destination")) is None:
        if corner := find_corner(grid, find):
            return read_matrix(grid, corner, find, rows)
        error = InputError(
            "this is not a demand table" if grid.head else "the table is empty",
            "Give a matrix with the same stations down and across, "
            "or columns headed origin, destination and passengers.",
        )
        raise grid.locate(error)
    return _read_pairs(require_table(grid, columns, tuple(PAIR_COLUMNS)), find, period)


def _read_pairs(table: Table, find: Finder, period: Period) -> Reading:
    table.refuse_misspelt(SLICE_COLUMNS)
    origin, destination = table.columns["origin"], table.columns["destination"]
    keys = [index for name, index in table.columns.items() if name != "passengers"]
    sums_up = cache(lambda label: is_total(label) and find(label) is None)
    rows = table.rows(_MOST_ROWS, "Keep one day.")
    rows = [row for row in rows if not any(sums_up(row.cell(index)) for index in keys)]
    if not rows:
        raise table.locate(InputError("the table has no rows", "Add a row for each pair."))
    decimal = table.decimal_mark(rows, "passengers", counts=True)
    slices, notes, wraps = read_slices(table, rows, period)
    flows = []
    for row, (date, time_slice) in zip(rows, slices, strict=True):
        for column in PAIR_COLUMNS:
            if not table.text(row, column):
                error = InputError("the cell is empty", "Fill it in, or take the row out.")
                raise table.locate(error, row, column)
        count = table.read(row, "passengers", lambda text: parse_count(text, decimal))
        flows.append(Flow(Cell(row, origin), Cell(row, destination), count, date, time_slice))
    if repeats := len(flows) - len({(f.origin.text, f.destination.text, *f[3:]) for f in flows}):
        unread = [h for at, h in enumerate(table.header.cells) if at not in table.columns.values()]
        notes.append(
            f"{repeats:,} rows repeat a pair and time, and their passengers are added up."
            + (f" These columns are not read: {', '.join(unread)}." if unread else "")
        )
    return Reading(flows, tuple(notes), wraps=wraps)
