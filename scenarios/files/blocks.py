"""The trips in one part of a printed timetable: a column of stations, and the columns it serves."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from scenarios.errors import InputError
from scenarios.files.labels import heading_of, kind_of, station_of
from scenarios.files.trips import Draft, Stop, is_no_time
from scenarios.line import Line
from scenarios.tables.grid import Cell, Grid
from scenarios.tables.numbers import is_number
from scenarios.tables.times import is_time
from scenarios.timetable import NO_TRAIN

_OF_TRIPS = {"train", "every"}  # headings that count wherever they stand


@dataclass
class _Block:
    """Heading rows, and the station rows under them. Each row holds one cell for each column."""

    headings: dict[str, list[Cell]] = field(default_factory=dict)
    rows: list[tuple[str, str, list[Cell]]] = field(default_factory=list)

    def continues(self, above: "_Block") -> bool:
        """Whether these are the same trips further on, after a remark or a page's headings."""
        mine, theirs = ([station for station, *_ in block.rows] for block in (self, above))
        shared = set(mine) & set(theirs)
        named = self.headings.keys() & above.headings.keys() & {"trip", "train"}
        return (not shared or shared == {mine[0]} == {theirs[-1]}) and all(
            [c.text for c in self.headings[name]] == [c.text for c in above.headings[name]]
            for name in named
        )

    def extend(self, below: "_Block") -> None:
        """Take its stations, and the headings that this block lacks."""
        self.rows += below.rows
        wanted = _OF_TRIPS if "title" in self.headings else _OF_TRIPS | {"trip"}
        for name in wanted & below.headings.keys():
            self.headings.setdefault(name, below.headings[name])


def read_part(rows: list[list[Cell]], grid: Grid, line: Line) -> list[Draft]:
    """Each row starts with its label."""
    clocked = any(_clock_times(cell.text) for row in rows for cell in row[1:])
    blocks = _blocks(rows, grid, line, clocked=clocked)
    tables = _joined([block for block in blocks if block.rows])
    footer = _Block() if blocks[-1].rows else blocks[-1]
    if len(tables) > 1:
        _refuse_footers(tables[0], [*tables[1:], footer], grid)
    elif tables:
        tables[0].extend(footer)
    return [draft for block in tables for draft in _drafts(block, grid, clocked=clocked)]


def _clock_times(text: str) -> list[str]:
    """A cell's one time, or its two as in 7:02/7:03, or none."""
    both = re.split(r"\s*[/\n–]\s*|\s*-\s*(?=\d+:)", text)
    return both if len(both) == 2 and all(map(is_time, both)) else [text] * is_time(text)


def _blocks(rows: list[list[Cell]], grid: Grid, line: Line, *, clocked: bool) -> list[_Block]:
    blocks = [_Block()]
    for label, *cells in rows:
        station, kind = station_of(label.text, line)
        filled = [cell.text for cell in cells if not is_no_time(cell.text)]
        kind = kind or next(filter(None, map(kind_of, filled[:2])), "")
        timed = any(map(_clock_times if clocked else is_number, filled))
        heading = heading_of(label.text)
        if heading == "train":  # X may be a train, where it is otherwise a stop not made
            filled = [cell.text for cell in cells if cell.text not in NO_TRAIN]
        if not station and timed and blocks[-1].rows and (not label.text or kind_of(label.text)):
            station = blocks[-1].rows[-1][0]
        if station:
            blocks[-1].rows.append((station, kind, cells))
        elif timed and not heading and label.text:
            try:
                line.index(label.text)
            except InputError as error:
                raise grid.locate(error, *label) from None
        elif filled and heading != "aside":
            if blocks[-1].rows:
                blocks.append(_Block())
            kinds = len(filled) > 1 and all(map(kind_of, filled)) and len(filled[0]) > 1
            # A row that says what it is outranks a title.
            blocks[-1].headings["kind" if kinds else heading or "title"] = cells
    return blocks


def _refuse_footers(first: _Block, others: list[_Block], grid: Grid) -> None:
    """A heading between two tables could serve either, unless the first has its own above."""
    for block in others:
        for name in sorted(_OF_TRIPS & block.headings.keys() - first.headings.keys()):
            error = InputError(
                f"a '{name}' heading stands below the first of several tables, and none above it",
                "Give each table that heading, before the stations.",
            )
            raise grid.locate(error, *block.headings[name][0])


def _joined(blocks: list[_Block]) -> list[_Block]:
    joined = blocks[:1]
    for block in blocks[1:]:
        if block.continues(joined[-1]):
            joined[-1].extend(block)
        else:
            joined.append(block)
    return joined


def _drafts(block: _Block, grid: Grid, *, clocked: bool) -> Iterator[Draft]:
    def heading(name: str, column: int) -> Cell | None:
        cells = block.headings.get(name)
        return cells[column] if cells and cells[column].text else None

    names = next((name for name in ("trip", "train", "title") if name in block.headings), "")
    trips: list[tuple[int, list[int]]] = []
    for column in range(len(block.rows[0][2]) if block.rows else 0):
        name, kind = heading(names, column) or heading("title", column), heading("kind", column)
        if name and heading_of(name.text) == "aside":
            continue
        if trips and kind and kind_of(kind.text) == "departure" and len(trips[-1][1]) == 1:
            trips[-1][1].append(column)
        else:
            trips.append((column, [column]))
    for first, columns in trips:
        name, train = heading(names, first), heading("train", first)
        written = [
            (station, kind, cells[column])
            for station, kind, cells in block.rows
            for column in columns
            if not (is_no_time(cells[column].text) or kind_of(cells[column].text))
        ]
        if clocked and written and all(is_number(cell.text) for *_, cell in written):
            error = InputError(
                "these are plain numbers, among trips that have clock times",
                "Write them like 07:30, or head them 'km' or 'notes' if they are no trip.",
            )
            raise grid.locate(error, *written[0][2])
        for stops in _one_way(_stops(written)):
            yield Draft(
                name.text if name else f"trip {first + 1}",
                stops,
                train.text if train else None,
                heading("every", first),
                scattered=True,
            )


def _stops(written: list[tuple[str, str, Cell]]) -> list[Stop]:
    """Two times in a row at one station are its arrival and departure."""
    stops: list[Stop] = []
    last_kind = ""
    for station, kind, cell in written:
        if len(both := _clock_times(cell.text)) == 2:
            stops.append(Stop(station, both[0], both[1], cell, cell))
        elif stops and stops[-1].station == station and not stops[-1].departure:
            times = [(stops[-1].arrival, stops[-1].arrival_cell), (cell.text, cell)]
            if (last_kind, kind) == ("departure", "arrival"):
                times.reverse()
            (arrival, first), (departure, second) = times
            stops[-1] = Stop(station, arrival, departure, first, second)
        else:
            stops.append(Stop(station, cell.text, "", cell, cell))
        last_kind = kind
    return stops


def _one_way(stops: list[Stop]) -> Iterator[list[Stop]]:
    """A column that goes out and comes back is a trip each way."""
    start = 0
    for at in range(1, len(stops)):
        if stops[at].station == stops[at - 1].station:
            yield stops[start:at]
            start = at
        elif at - start > 1 and stops[at].station == stops[at - 2].station:
            turn = stops[at - 1]
            yield [*stops[start : at - 1], turn._replace(departure="")]
            stops[at - 1] = turn._replace(arrival=turn.departure or turn.arrival)
            start = at - 1
    if stops:
        yield stops[start:]
