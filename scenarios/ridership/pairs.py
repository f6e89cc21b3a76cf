"""A ridership table with a row for each pair of stations."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from scenarios import limits
from scenarios.errors import InputError
from scenarios.ridership.flows import Finder, Flow, Reading, is_total, parse_count
from scenarios.ridership.slices import SLICE_COLUMNS, names_slice, read_slices
from scenarios.settings import Period
from scenarios.tables.days import names_days
from scenarios.tables.grid import Cell, Row
from scenarios.tables.table import Table, heading_key


def _spellings(stems: str) -> str:
    ends = ("", "_station", "_station_name", "_name", "_stop", "_stop_name", "_station_code")
    codes = ("_code", "_station_id", "_stop_id", "_id", "_stn", "_station_complex_name")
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
_WHEN = re.compile(r"(week|service|typeof)?day(type|ofweek)?|dow|week|month|year|minute|quarter")


def read_pairs(table: Table, find: Finder, period: Period) -> Reading:
    table.refuse_misspelt(SLICE_COLUMNS)
    origin, destination = table.columns["origin"], table.columns["destination"]
    keys = [index for name, index in table.columns.items() if name != "passengers"]
    sums_up = cache(lambda label: is_total(label) and find(label) is None)
    rows = table.rows(limits.DEMAND_ROWS, "Keep one day.")
    rows = [row for row in rows if not any(sums_up(row.cell(index)) for index in keys)]
    if not rows:
        raise table.locate(InputError("the table has no rows", "Add a row for each pair."))
    decimal = table.decimal_mark(rows, "passengers", counts=True)
    slices = read_slices(table, rows, period)
    alike = defaultdict(list)
    for row, when in zip(rows, slices.of_rows, strict=True):
        for column in PAIR_COLUMNS:
            if not table.text(row, column):
                error = InputError("the cell is empty", "Fill it in, or take the row out.")
                raise table.locate(error, row, column)
        count = table.read(row, "passengers", lambda text: parse_count(text, decimal))
        flow = Flow(Cell(row, origin), Cell(row, destination), count, *when)
        alike[flow.origin.text, flow.destination.text, when].append(flow)
    flows = [flow for group in alike.values() for flow in _counted_once(group, table)]
    notes = slices.notes
    if repeats := len(flows) - len(alike):
        unread = ", ".join(table.header.cells[at] for at in table.unread)
        notes.append(
            f"{repeats:,} rows repeat a pair and time, and their passengers are added up."
            + (f" These columns are not read: {unread}." if unread else "")
        )
    return Reading(flows, tuple(notes), wraps=slices.wraps)


def _counted_once(flows: list[Flow], table: Table) -> list[Flow]:
    """Rows for one pair and time add up if they are fares, but not if they are days or totals."""
    if len(flows) == 1:
        return flows
    for column in table.unread:
        totals = [flow for flow in flows if is_total(flow.origin.row.cell(column))]
        texts = {flow.origin.row.cell(column): flow.origin.row for flow in flows}
        heading = table.header.cells[column]
        if len(texts) > 1 and (
            _WHEN.fullmatch(heading_key(heading)) or any(map(names_days, texts))
        ):
            one, other, *_ = texts
            error = InputError(
                f"'{heading}' is both '{one}' and '{other}' for one pair, and those do not add up",
                "Keep one day's rows, with their times in one column, like 07:30.",
            )
            raise table.grid.locate(error, texts[other], column)
        flows = totals or flows
    return flows


def with_a_row_for_each_slice(table: Table) -> Table:
    """A table with a column for each time of day, turned on its side. Any other stays as it is."""
    header = table.header.cells
    timed = [at for at in table.unread if names_slice(header[at])]
    # Columns numbered from 1 are as likely to be months or days, and some numbers are no times.
    numbered = {header[at] for at in table.unread if header[at].isdecimal()}
    doubtful = not all(map(names_slice, numbered)) or (timed and header[timed[0]] in ("1", "01"))
    if len(timed) < 2 or "start" in table.columns or doubtful:
        return table
    # Its column of passengers, if it has one, is the total.
    kept = [at for at in range(len(header)) if at not in (*timed, table.columns.get("passengers"))]

    def source() -> Iterator[tuple[int, list[str]]]:
        for row in table:
            cells = [row.cell(at) for at in kept]
            yield from ((row.number, [*cells, header[at], row.cell(at) or "0"]) for at in timed)

    columns = {name: kept.index(at) for name, at in table.columns.items() if at in kept}
    return Table(
        replace(table.grid, source=source),
        Row(table.header.number, [*(header[at] for at in kept), "time", "passengers"]),
        columns | {"start": len(kept), "passengers": len(kept) + 1},
    )
