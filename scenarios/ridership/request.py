"""What every import of demand is told: the file, the line, and the day that is wanted."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from scenarios.line import Line
from scenarios.ridership.matching import spellings
from scenarios.settings import Period
from scenarios.tables.grid import Grid, open_grid


@dataclass(frozen=True, kw_only=True)
class Request:
    path: Path
    line: Line | None  # None keeps every station of the file
    period: Period
    names: Mapping[str, str]  # by station code
    headings: Mapping[str, str]  # by column
    date: datetime.date | None
    average: bool
    day_starts_s: float
    sheet: str | None
    encoding: str | None

    def open(self, fits: Callable[[Grid], bool], largest: int) -> Grid:
        return open_grid(
            self.path,
            sheet=self.sheet,
            encoding=self.encoding,
            known=(*(spellings(self.line) if self.line else ()), *self.names),
            largest=largest,
            fits=fits,
        )
