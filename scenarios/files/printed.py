"""A timetable as planners print it: stations down and trips across, or the other way round."""

import re
from collections import Counter
from itertools import islice, pairwise

from scenarios import limits
from scenarios.errors import InputError
from scenarios.files.blocks import read_part
from scenarios.files.labels import heading_of, kind_of, stands_for_trips, station_of
from scenarios.files.trips import Draft, is_no_time
from scenarios.line import Line
from scenarios.tables.days import names_days
from scenarios.tables.grid import Cell, Grid, Row
from scenarios.tables.numbers import is_number
from scenarios.tables.table import heading_key
from scenarios.tables.times import is_time, split_moment

_ENDS = frozenset({"destination", "dest", "origin", "from", "to", "towards", "terminus"})
_PACKED = re.compile(r"[0-2]\d[0-5]\d([0-5]\d)?")


def names_stations(grid: Grid, line: Line) -> bool:
    """Whether the first rows name two of the line's stations."""
    texts = {text for row in grid.head for text in row.cells}
    return len({station_of(text, line)[0] for text in texts} - {""}) > 1


def read_printed(grid: Grid, line: Line) -> list[Draft]:
    width = max(len(row.cells) for row in grid)
    rows: list[Row] = list(islice(grid, 4 * limits.CALLS // width + 1))
    limits.refuse_past(4 * limits.CALLS, len(rows) * width, "cells", "Take one line and one day.")
    cells = [[Cell(row, column) for column in range(width)] for row in rows]
    texts = {text for row in rows for text in row.cells}
    times = set(filter(is_time, texts))
    stations = {text for text in texts - times if station_of(text, line)[0]}
    remarks = texts - times - stations - {""}
    _refuse_remarks([cell for row in cells for cell in row if cell.text in remarks], times, grid)
    columns = [list(column) for column in zip(*cells, strict=True)]
    down, across = ([_listed(run, stations, times) for run in runs] for runs in (columns, cells))
    if _rank(cells, across) > _rank(columns, down):
        cells, columns, down = columns, cells, across
    elif width <= 8:
        _refuse_a_list(columns, stations)
    drafts = [
        draft
        for part in _parts(columns, down)
        for draft in read_part([[run[at] for at in part] for run in cells], grid, line)
    ]
    return _named_apart(drafts)


def _listed(run: list[Cell], stations: set[str], times: set[str]) -> int:
    """How many stations a row or column lists. A trip's may name some too, as its two ends."""
    named = {cell.text for cell in run} & stations
    return len(named) if len(named) > sum(cell.text in times for cell in run) else 0


def _rank(runs: list[list[Cell]], listed: list[int]) -> float:
    """The trips' destinations can name as many stations as the table does, so they count half."""
    return max(
        count / 2 if count and _heading(run) in _ENDS else count
        for run, count in zip(runs, listed, strict=True)
    )


def _heading(run: list[Cell]) -> str:
    return heading_key(next((cell.text for cell in run if cell.text), ""))


def _parts(columns: list[list[Cell]], listed: list[int]) -> list[list[int]]:
    """Each column of stations, and then those of its trips. The directions may stand side by side.

    The stations may also stand in the middle, with a direction on each side.
    """
    starts = [at for at, count in enumerate(listed) if count > max(1, max(listed) / 2)]
    parts = [list(range(start, end)) for start, end in pairwise([*starts, len(columns)])]
    if parts:
        parts[0][1:1] = (at for at in range(starts[0]) if _holds_times(columns[at]))
    return parts


def _holds_times(column: list[Cell]) -> bool:
    """Clock times, or two or more like 0730 and no other number."""
    numbers = [cell.text for cell in column[1:] if is_number(cell.text)]
    packed = len(numbers) > 1 and all(map(_PACKED.fullmatch, numbers))
    return packed or any(is_time(cell.text) for cell in column)


def _refuse_remarks(remarks: list[Cell], times: set[str], grid: Grid) -> None:
    """Those that say that the columns are not the whole of one day, as they are written."""
    days = [cell for cell in remarks if names_days(cell.text)]
    for cell in days:
        if cell.text.casefold() != days[0].text.casefold():
            error = InputError(
                f"the table has trips for '{days[0].text}' and for '{cell.text}'",
                "Keep one day's trips in a file or sheet, without these labels.",
            )
            raise grid.locate(error, *cell)
    afternoon = any(split_moment(text)[1] >= 13 * 3600 for text in times)
    for cell in remarks:
        if stands_for_trips(cell.text):
            error = InputError(
                f"'{cell.text[:60]}' stands for trips that are not listed",
                "Write every trip out and take the note away, or use a row headed every_s.",
            )
            raise grid.locate(error, *cell)
        if heading_key(cell.text) == "pm" and not afternoon:
            error = InputError(
                f"'{cell.text}' stands apart from its times", "Write them like 19:30 or 7:30 PM."
            )
            raise grid.locate(error, *cell)


def _refuse_a_list(columns: list[list[Cell]], stations: set[str]) -> None:
    for column in columns:
        aside = heading_of(_heading(column)) == "aside"
        if not aside and stations.isdisjoint(cell.text for cell in column) and _names_trips(column):
            raise InputError(
                "this seems to have a row for each call, under headings that are not known",
                "Head the columns trip, station, arrival and departure.",
            )


def _names_trips(column: list[Cell]) -> bool:
    """Whether most cells repeat the one above, as trips do in a list and nothing does in print."""
    texts = [cell.text for cell in column]
    repeats = sum(
        a == b and not (is_no_time(a) or kind_of(a) or ":" in a) for a, b in pairwise(texts)
    )
    return repeats >= max(1, (len(texts) - 1) / 2)


def _named_apart(drafts: list[Draft]) -> list[Draft]:
    """Printed train numbers that never repeat name trips. Those that repeat name vehicles."""
    numbers_only = all(draft.train in (None, draft.name) for draft in drafts)
    unique = len({draft.name for draft in drafts}) == len(drafts)
    uses: Counter[str] = Counter()
    for draft in drafts:
        uses[draft.name] += 1
        draft.train = None if numbers_only and unique else draft.train
        draft.name = str(draft.name) + (f" ({uses[draft.name]})" if uses[draft.name] > 1 else "")
    return drafts
