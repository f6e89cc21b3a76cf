"""One line's demand out of a ridership table as an agency publishes it."""

from dataclasses import replace

from scenarios import limits
from scenarios.clock import format_clock
from scenarios.demand import Demand
from scenarios.errors import InputError
from scenarios.ridership.account import ImportedDemand, settle
from scenarios.ridership.layout import holds_demand, read_flows
from scenarios.ridership.matching import Matcher, network_of
from scenarios.ridership.pairs import COLUMNS
from scenarios.ridership.request import Request
from scenarios.ridership.shape import spread
from scenarios.ridership.slices import EXIT_TIMES
from scenarios.ridership.tally import Tally
from scenarios.staging import StrPath
from scenarios.tables.table import renamed


def read_published(request: Request, *, rows: str | None, shape: StrPath | None) -> ImportedDemand:
    if rows not in (None, "entries", "exits"):
        raise InputError(f"rows cannot be '{rows}'", "Use entries or exits.")
    line, names, headings = request.line, request.names, request.headings
    find = Matcher(line, names).find if line else lambda label: None
    columns = renamed(COLUMNS, headings)
    grid = request.open(lambda grid: holds_demand(grid, find, columns), limits.TABLE_BYTES)
    try:
        reading = read_flows(grid, find, request.period, rows=rows, headings=headings)
        labels = dict.fromkeys(cell.text for flow in reading.flows for cell in flow[:2])
        line = line or network_of(labels, names)
        matcher = Matcher(line, names, labels)
        tally = Tally(len(line.stations), service_dates=reading.service_dates)
        for origin, destination, count, day, when in reading.flows:
            ends = matcher.number(origin.text), matcher.number(destination.text)
            tally.add(day, when, *ends, count)
        result = settle(tally, matcher, request)
    except InputError as error:
        raise error.at(grid.path) from None
    notes = list(reading.notes)
    for index, lacks in reading.lacking(matcher.find).items():
        notes.append(f"{line.names[index]} has no {lacks}, so it loses passengers. Is it misspelt?")
    if grid.other_sheets:
        notes.append(f"--sheet chooses another sheet: {', '.join(grid.other_sheets)}.")
    if not (reading.labelled or rows):
        notes.append("No label says what the rows are. If they are exits, give --rows exits.")
    demand, note = _in_time(result.demand, shape, request)
    if EXIT_TIMES not in notes:
        notes.append(note)
    return replace(
        result,
        demand=demand,
        notes=(*notes, *result.notes),
        sheet=grid.sheet or None,
        rows=reading.rows,
    )


def _in_time(demand: Demand, shape: StrPath | None, request: Request) -> tuple[Demand, str]:
    """The demand, and a note of when its passengers are taken to come."""
    period = request.period
    if shape is not None:
        return spread(demand, shape, period, request.day_starts_s)
    if demand.edges_s is None and request.line is None:
        return demand, "The table has no times. If it is a day's total, give --shape."
    if demand.edges_s is None:
        return demand, (
            "The table has no times, so it is spread evenly over the scenario's period, "
            f"{format_clock(period.start_s)} to {format_clock(period.end_s)}. "
            "If it is a day's total, give --shape."
        )
    return demand, (
        "The times are taken as those of entry. "
        "If they are those of exit, demand runs late by the length of a journey."
    )
