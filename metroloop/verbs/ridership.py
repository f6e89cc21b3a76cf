"""Demand for one line, from a ridership table or from fare-gate records."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

from metroloop.verbs.inputs import ScenarioLike
from scenarios.clock import parse_clock
from scenarios.errors import InputError
from scenarios.files.demand import write_demand
from scenarios.files.scenario import read_scenario
from scenarios.ridership.account import ImportedDemand
from scenarios.ridership.matching import read_names
from scenarios.ridership.published import read_published
from scenarios.ridership.request import Request
from scenarios.ridership.taps import read_taps
from scenarios.scenario import Scenario
from scenarios.staging import StrPath, staged


def import_demand(
    file: StrPath,
    scenario: ScenarioLike,
    *,
    rows: Literal["entries", "exits"] | None = None,
    shape: StrPath | None = None,
    names: StrPath | None = None,
    columns: Mapping[str, str] | None = None,
    date: datetime.date | str | None = None,
    average: bool = False,
    day_starts: str = "03:00",
    sheet: str | None = None,
    encoding: str | None = None,
    out: StrPath | None = None,
) -> ImportedDemand:
    """Take the scenario's line out of a matrix, or a table with a row for each pair of stations.

    `rows` says what a matrix's rows are where its labels do not. `shape` spreads a day's total
    over its hours: a table of shares, or "commuter". `names` is a table of station codes and
    names, and `columns` gives other headings, as in {"origin": "ENT_STN"}. Of several dates, take
    one or their `average`. Times before `day_starts` end the day. `out` receives demand.csv.
    """
    request = _request(file, scenario, names, columns, date, average, day_starts, sheet, encoding)
    _refuse_to_replace(out, file, names, shape)
    return _saved(read_published(request, rows=rows, shape=shape), request, out)


def import_taps(
    file: StrPath,
    scenario: ScenarioLike,
    *,
    slice_s: float = 900,
    entry: str | None = None,
    names: StrPath | None = None,
    columns: Mapping[str, str] | None = None,
    date: datetime.date | str | None = None,
    average: bool = False,
    day_starts: str = "03:00",
    sheet: str | None = None,
    encoding: str | None = None,
    out: StrPath | None = None,
) -> ImportedDemand:
    """Count fare-gate records in slices of `slice_s`, by the time of entry. No card is kept.

    A row is a journey, or one entry or exit of a card. `entry` is the value that marks an entry
    where that is not a word like "in". The other options are those of `import_demand`.
    """
    request = _request(file, scenario, names, columns, date, average, day_starts, sheet, encoding)
    _refuse_to_replace(out, file, names)
    return _saved(read_taps(request, slice_s=slice_s, entry=entry), request, out)


def _request(
    file: StrPath,
    scenario: ScenarioLike,
    names: StrPath | None,
    columns: Mapping[str, str] | None,
    date: datetime.date | str | None,
    average: bool,
    day_starts: str,
    sheet: str | None,
    encoding: str | None,
) -> Request:
    if not isinstance(scenario, Scenario):
        # Its own demand may be the very table that has yet to be made.
        scenario = read_scenario(scenario, {"demand": None})
    if date and average:
        raise InputError("both a date and the average are asked for", "Choose one.")
    if (day_starts_s := parse_clock(day_starts)) > 12 * 3600:
        raise InputError(f"a day cannot start at {day_starts}", "Give 00:00 to 12:00.")
    try:
        day = datetime.date.fromisoformat(str(date)) if date else None
    except ValueError:
        raise InputError(f"'{date}' is not a date", "Write it like 2026-03-04.") from None
    return Request(
        path=Path(file),
        line=scenario.line,
        period=scenario.period,
        names=read_names(names, scenario.line) if names else {},
        headings=columns or {},
        date=day,
        average=average,
        day_starts_s=day_starts_s,
        sheet=sheet,
        encoding=encoding,
    )


def _refuse_to_replace(out: StrPath | None, *inputs: StrPath | None) -> None:
    for path in filter(None, inputs):
        if out is not None and Path(path).resolve() == Path(out, "demand.csv").resolve():
            raise InputError("the result would replace this", "Choose another --out.", file=path)


def _saved(result: ImportedDemand, request: Request, out: StrPath | None) -> ImportedDemand:
    if out is None:
        return result
    with staged(out) as folder:
        write_demand(result.demand, folder / "demand.csv", request.line)
    return replace(result, file=Path(out, "demand.csv"))
