"""A sheet's cells that hold an error, or a formula that was never worked out.

Calamine gives both as blanks, and a blank is no passengers, or a stop that is not made.
"""

import re
import struct
import zipfile
from collections.abc import Iterable, Iterator
from functools import reduce
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from scenarios import limits

Spoilt = tuple[int, int, str]  # the row and column from 0, and a text that no reader will accept

_XLSX_CELL = re.compile(
    rb'c r="(?P<column>[A-Z]+)(?P<row>\d+)"(?:[^<>]* t="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?'
    rb'<v>(?P<error>[^<]+)|(?![^<>]* t="str")[^<>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>)'
)
# Records of Excel 97: the start of a worksheet, an error, and a formula whose result is one.
_XLS_SHEET = b"\x09\x08\x10\x00\x00\x06\x10\x00"
_XLS_CELL = re.compile(
    rb"\x05\x02\x08\x00(...\x00)..[\x00\x07\x0f\x17\x1d\x24\x2a]\x01"
    rb"|\x06\x00..(...\x00)..\x02\x00[\x00\x07\x0f\x17\x1d\x24\x2a]\x00\x00\x00\xff\xff",
    re.DOTALL,
)
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def spoilt_cells(path: Path, worksheets: list[str], sheet: str) -> Iterator[Spoilt]:
    if zipfile.is_zipfile(path):
        yield from _ods_errors(path, sheet)
        for cell in _XLSX_CELL.finditer(_sheet_xml(path, sheet)):
            text = cell["error"].decode() if cell["error"] else "#formula with no saved value"
            yield int(cell["row"]) - 1, column_number(cell["column"]) - 1, text
    elif len(parts := path.read_bytes().split(_XLS_SHEET)[1:]) == len(worksheets):
        for cell in _XLS_CELL.finditer(parts[worksheets.index(sheet)]):
            row, column = struct.unpack("<HH", cell[1] or cell[2])
            yield row, column, "#error"


def _ods_errors(path: Path, sheet: str) -> Iterator[Spoilt]:
    """An ods sheet numbers no cell, and writes a run of equal rows or cells once."""
    with zipfile.ZipFile(path) as archive:
        content = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if b'value-type="error"' not in content:
        return
    tables = ElementTree.fromstring(content).iter(f"{_ODS}table")
    table = next(table for table in tables if table.get(f"{_ODS}name") == sheet)
    for rows, cells in _spans(table.iter(f"{_ODS}table-row"), "rows"):
        for columns, cell in _spans(cells, "columns"):
            if cell.get(_ODS_TYPE) == "error":
                remedy = "Clear the cells that hold errors."
                limits.refuse_past(limits.SHEET_CELLS, rows.stop * columns.stop, "cells", remedy)
                text = "".join(cell.itertext()) or "#error"
                yield from ((row, column, text) for row in rows for column in columns)


def _spans(elements: Iterable[Element], axis: str) -> Iterator[tuple[range, Element]]:
    start = 0
    for element in elements:
        span = range(start, start + int(element.get(f"{_ODS}number-{axis}-repeated", 1)))
        yield span, element
        start = span.stop


def column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return reduce(lambda number, letter: number * 26 + letter - 64, letters, 0)


def _sheet_xml(path: Path, sheet: str) -> bytes:
    """Empty for the other kinds of zipped workbook."""
    with zipfile.ZipFile(path) as archive:
        try:
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            targets = {link.get("Id"): link.get("Target", "") for link in links}
            entries = {entry.get("name"): entry for entry in book.iterfind(".//{*}sheet")}
            link = next(value for key, value in entries[sheet].items() if key.endswith("}id"))
            return archive.read(f"xl/{targets[link].removeprefix('/xl/')}")
        except KeyError:
            return b""
