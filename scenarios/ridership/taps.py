"""Sliced demand from fare-gate records: a row for each journey, or for each entry and exit."""

from dataclasses import replace

from scenarios import limits
from scenarios.clock import DAY_S
from scenarios.errors import InputError
from scenarios.ridership.account import ImportedDemand, settle
from scenarios.ridership.gates import EVENTS, JOURNEYS, GateReader
from scenarios.ridership.matching import Matcher, network_of
from scenarios.ridership.pairs import ONE_DAY, PAIR_COLUMNS
from scenarios.ridership.request import Request
from scenarios.ridership.slices import SLICE_COLUMNS, has_service_dates
from scenarios.ridership.stamps import times_have_dates
from scenarios.ridership.tally import Tally
from scenarios.tables.days import refuse_several_days
from scenarios.tables.grid import Grid
from scenarios.tables.table import Columns, Table, find_table, renamed

_COLUMNS = {
    "origin": PAIR_COLUMNS["origin"],
    "destination": PAIR_COLUMNS["destination"],
    "passengers": "pax riders ridership trips journeys count",
    "card": "card_id card_no card_number card_serial smartcard_id user_id ticket_id ticket token "
    "media_id passenger_id 卡号",
    "station": "station_name station_id station_code stop stop_name stop_id location 站点 车站",
    "event": "event_type tap_type tap transaction_type txn_type trans_type in_out entry_exit "
    "action kind type direction status 交易类型",
    "time": "entry_time entry_timestamp entry_datetime tap_in_time in_time time_in start_time "
    "origin_time boarding_time departure_time timestamp datetime tap_time transaction_time "
    "txn_time event_time entered entered_at tap_in 进站时间 交易时间 "
    "exit_time tap_out_time out_time",
    "date": SLICE_COLUMNS["date"] + " entry_date transaction_date txn_date",
}


def read_taps(
    request: Request, *, slice_s: float, entry: str | None, exit: str | None
) -> ImportedDemand:
    if not 60 <= slice_s <= DAY_S:
        raise InputError(f"slices cannot last {slice_s:g} s", "Give 60 to 86400 seconds.")
    columns = renamed(_COLUMNS, request.headings)
    grid = request.open(lambda grid: bool(_find(grid, columns)), limits.UNPACKED_BYTES)
    try:
        if (table := _find(grid, columns)) is None:
            raise InputError(
                "no header names the columns of fare-gate records",
                f"It needs {', '.join(JOURNEYS)}; or {', '.join(EVENTS)}. "
                "Name others as in --column time=TXN_DT.",
            )
        table.require(request.headings)
        journeys = all(column in table.columns for column in JOURNEYS)
        places = ("origin", "destination") if journeys else ("station",)
        labels = (table.text(row, place) for row in table for place in places)
        line = request.line or network_of(labels, request.names)
        stamped = times_have_dates(table)
        if not stamped and "date" not in table.columns:
            refuse_several_days(table, table, ONE_DAY)
        tally = Tally(len(line.stations), service_dates=has_service_dates(table) and not stamped)
        matcher = Matcher(line, request.names)
        reader = GateReader(table, matcher, tally, slice_s)
        if journeys:
            reader.add_journeys()
        else:
            reader.add_events(entry, exit, request.day_starts_s)
        result = settle(tally, matcher, request)
    except InputError as error:
        raise error.at(grid.path) from None
    except OSError as error:
        remedy = "Free some space in the temporary folder."
        raise InputError(f"cannot sort the taps ({error.strerror})", remedy) from None
    return replace(result, notes=(*reader.notes(), *result.notes), sheet=grid.sheet or None)


def _find(grid: Grid, columns: Columns) -> Table | None:
    return find_table(grid, columns, JOURNEYS) or find_table(grid, columns, EVENTS)
