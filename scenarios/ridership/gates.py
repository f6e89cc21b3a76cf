"""One pass over fare-gate records, which adds their journeys to a tally."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import itemgetter

from scenarios import limits
from scenarios.errors import InputError
from scenarios.ridership.flows import Slice, parse_count
from scenarios.ridership.matching import Matcher
from scenarios.ridership.pairing import Tap, by_card, pair
from scenarios.ridership.slices import EXIT_TIMES
from scenarios.ridership.stamps import parse_day, parse_stamp
from scenarios.ridership.tally import Tally
from scenarios.tables.dates import parse_dates
from scenarios.tables.delimited import BLANKS
from scenarios.tables.grid import Row
from scenarios.tables.table import Table, heading_key

JOURNEYS = ("origin", "destination", "time")
EVENTS = ("card", "station", "event", "time")
_ENTRY = re.compile(r"(tap|check|touch|gate)?(in|on)|i|entry(gate)?|enter|entrance|(地铁)?[进入]站")
_EXIT = re.compile(r"(tap|check|touch|gate)?(out|off)|o|exit(gate)?|(地铁)?出站")
_SHARE_BYTES = 16 * 2**20


@dataclass
class GateReader:
    """Its messages quote no cell, since any might hold a card's number."""

    table: Table
    matcher: Matcher
    tally: Tally
    slice_s: float
    first_unreadable: int = 0
    days: dict[str, int] = field(default_factory=dict)

    def add_journeys(self) -> None:
        origin, destination = (self.table.columns[column] for column in JOURNEYS[:2])
        counted, number = self.table.columns.get("passengers"), self.matcher.number
        for row, day, time_s in self._timed_rows():
            ends = row.cells[origin], row.cells[destination]
            try:
                count = 1.0 if counted is None else parse_count(row.cell(counted) or "1", ".")
            except InputError:
                self._unreadable(row)
                continue
            entered, left = ends[0] not in BLANKS, ends[1] not in BLANKS
            if entered and left:
                self.tally.add(day, self._slice(time_s), number(ends[0]), number(ends[1]), count)
            else:
                self.tally.left_out.update({"no_exit" if entered else "no_entry": count})

    def add_events(self, entry: str | None, exit: str | None, day_starts_s: float) -> None:
        shares = min(1 + self.table.grid.path.stat().st_size // _SHARE_BYTES, 200)
        for taps in by_card(self._taps(entry, exit), shares):
            days, dates = list(self.days), parse_dates(filter(None, self.days))
            numbers = [dates[day].toordinal() if day else 0 for day in days]
            # Without calendar dates, only the hour shows that a journey has passed midnight.
            wraps_s = 0 if dates and not self.tally.service_dates else day_starts_s
            entries, exits = pair(taps, numbers or [0], wraps_s)
            for (_, day, time_s, origin, _), destination in zip(
                entries.tolist(), exits["station"].tolist(), strict=True
            ):
                self.tally.add(days[day], self._slice(time_s), origin, destination, 1)
            entered = int(taps["entry"].sum())
            self.tally.left_out["no_exit"] += entered - len(entries)
            self.tally.left_out["no_entry"] += len(taps) - entered - len(exits)
        if not self.tally.counts and self.tally.left_out["not_a_gate"]:
            raise InputError(
                f"'{self.table.text(self.table.header, 'event')}' does not say in and out",
                "Give the value that marks an entry, as in --entry 1.",
            )

    def _taps(self, entry: str | None, exit: str | None) -> Iterator[Tap]:
        pick = itemgetter(*(self.table.columns[column] for column in EVENTS[:3]))
        number, days = self.matcher.number, self.days
        enters_by: dict[str, bool | None] = {}
        for row, day, time_s in self._timed_rows():
            card, station, event = pick(row.cells)
            if event not in enters_by:
                enters_by[event] = _enters(event, entry, exit)
                self._refuse_doubtful(enters_by, doubtful=entry is not None and exit is None)
            if (enters := enters_by[event]) is None:
                self.tally.left_out["not_a_gate"] += 1
            # A spreadsheet rounds long numbers to 6.01E+15, which makes many cards one.
            # So does the 0 that gates write for a paper ticket.
            elif card.strip("0") not in BLANKS and station and "E+" not in card:
                yield card, days.setdefault(day, len(days)), time_s, number(station), enters
            else:
                self._unreadable(row)

    def _refuse_doubtful(self, enters_by: dict[str, bool | None], *, doubtful: bool) -> None:
        """A top-up's code must not be taken for an exit."""
        heading = self.table.text(self.table.header, "event")
        remedy = "Name the column that tells entries from exits, as in --column event=TXN_TYPE."
        limits.refuse_past(limits.EVENT_KINDS, len(enters_by), f"values of '{heading}'", remedy)
        exits = {heading_key(event) for event, enters in enters_by.items() if enters is False}
        if doubtful and len(exits) > 1:
            raise InputError(
                f"'{heading}' has several values besides the entry's",
                "Give the one that marks an exit, as in --exit 2.",
            )

    def _timed_rows(self) -> Iterator[tuple[Row, str, float]]:
        """The rows that have a time, each filled out to the header's width."""
        time, dated = self.table.columns["time"], self.table.columns.get("date")
        width, rows = len(self.table.header.cells), 0
        for row in self.table:
            rows += 1
            if len(row.cells) < width:
                row.cells.extend([""] * (width - len(row.cells)))
            try:
                day, time_s = parse_stamp(row.cells[time])
                if dated is not None and not day:
                    day = parse_day(row.cells[dated])
            except InputError:
                self._unreadable(row)
            else:
                yield row, day, time_s
        unreadable = self.tally.left_out["unreadable"]
        if unreadable > rows / 2:
            raise InputError(
                f"{unreadable:,} of {rows:,} rows lack a readable time, a card or a station",
                "Write local times like 2026-03-04 07:30:15 or 07:30, and card numbers in full.",
                place=f"row {self.first_unreadable}",
            )

    def _unreadable(self, row: Row) -> None:
        self.tally.left_out["unreadable"] += 1
        self.first_unreadable = self.first_unreadable or row.number

    def _slice(self, time_s: float) -> Slice:
        index = time_s // self.slice_s
        return index * self.slice_s, (index + 1) * self.slice_s

    def notes(self) -> list[str]:
        table, notes = self.table, []
        if self.first_unreadable:
            notes.append(f"The first row that cannot be read is row {self.first_unreadable}.")
        if re.search("exit|out", heading_key(table.text(table.header, "time"))):
            notes.append(EXIT_TIMES)
        if re.search(r"(Z|UTC|\+00:?00)$", table.text(table.grid.head[-1], "time")):
            notes.append("The times are marked UTC and used as written, not turned to local time.")
        return notes


def _enters(event: str, entry: str | None, exit: str | None) -> bool | None:
    """None for an event that is neither. With only `entry` given, any other is an exit."""
    key = heading_key(event)
    if _ENTRY.fullmatch(key) if entry is None else key == heading_key(entry):
        return True
    if exit is not None:
        return False if key == heading_key(exit) else None
    return False if (_EXIT.fullmatch(key) if entry is None else key) else None
