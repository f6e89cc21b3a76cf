"""The rows of a workbook's sheet, as text."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path

from scenarios import limits
from scenarios.clock import format_clock
from scenarios.errors import InputError, suggest
from scenarios.tables.numbers import Exact
from scenarios.tables.spoilt import column_number, spoilt_cells

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb'c r="([A-Z]+)(\d+)"[^<>/]*><(?!/)')


def sheet_names(path: Path) -> list[str]:
    """The visible sheets, in order."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _unreadable(path), path.open("rb") as stream:
        _refuse_huge(path)
        return [
            sheet.name
            for sheet in CalamineWorkbook.from_filelike(stream).sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]


def choose_sheet(wanted: str, names: list[str]) -> str:
    """The sheet with this name, or with this word in its name, or at this place from 1."""
    key = wanted.strip().casefold()
    for matches in (
        [name for name in names if name.strip().casefold() == key],
        [name for place, name in enumerate(names, 1) if str(place) == key],
        [name for name in names if key in name.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"no one sheet is named '{wanted}'", suggest(wanted, names))


def sheet_rows(path: Path, sheet: str) -> list[tuple[int, list[str]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with _unreadable(path), path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
        cells = book.get_sheet_by_name(sheet)
        top, left = cells.start or (0, 0)
        rows = {
            index: [""] * left + [_text(value) for value in row]
            for index, row in enumerate(cells.to_python(), top)
        }
        worksheets = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        for index, column, text in spoilt_cells(path, worksheets, sheet):
            row = rows.setdefault(index, [])
            row += [""] * (column + 1 - len(row))
            row[column] = row[column] or text
        return [(index + 1, row) for index, row in sorted(rows.items())]


def _text(value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return Exact(repr(value).removesuffix(".0"))
        case datetime():
            return value.isoformat(" ")
        case time():
            return value.isoformat()
        case timedelta():
            return format_clock(value.total_seconds(), 3)
    return str(value)


def _refuse_huge(path: Path) -> None:
    """A sheet is loaded as a full rectangle, which one stray cell can make larger than memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.refuse_past(limits.TABLE_BYTES, size, "unpacked bytes", "Save the sheet as CSV.")
        for name in archive.namelist():
            rows = columns = 0
            for cell in _FILLED_CELL.finditer(archive.read(name) if "worksheets/" in name else b""):
                rows, columns = max(rows, int(cell[2])), max(columns, column_number(cell[1]))
            remedy = "Clear the stray cells far from the table, or save the sheet as CSV."
            limits.refuse_past(limits.SHEET_CELLS, rows * columns, "cells in a sheet", remedy)


@contextmanager
def _unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.at(path) from None
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(
            f"this is not a workbook, or it is damaged or locked ({str(error)[:80]})",
            "Save it again as xlsx or CSV, without a password. Unpack a zip first.",
            file=path,
        ) from None
