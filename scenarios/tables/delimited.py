"""The rows of a text table, whatever separates its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from scenarios.errors import InputError
from scenarios.tables.decoding import RESAVE

_LONGEST_LINE = 2**20
_DECLARED = re.compile(r'"?sep=([,;\t|])', re.IGNORECASE)


def find_separator(path: Path, encoding: str) -> str:
    """The separator that splits the first lines most evenly, unless a `sep=` line names it."""
    lines = [line for line in islice(_lines(path, encoding), 200) if line.strip()]
    if lines and (declared := _DECLARED.match(lines[0])):
        return declared[1]

    def evenness(separator: str) -> tuple[int, int]:
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(separator) for line in lines)
        del widths[0]
        width, rows = widths.most_common(1)[0] if widths else (0, 0)
        return widths.total() + rows, width

    best = max(";\t,|", key=evenness)
    return best if any(evenness(best)) else ","


def delimited_rows(path: Path, encoding: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(_lines(path, encoding), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if reader.line_num > number and any(cell.count(separator) > 1 for cell in cells):
                _refuse_swallowed_rows(cells, separator)
            if number > 1 or not _DECLARED.match(separator.join(cells)):
                yield number, cells
    except csv.Error as error:
        raise InputError(
            "a quotation mark is never closed, or the file is damaged",
            "Mend the row, or save the table again from a spreadsheet.",
            file=path,
            place=f"row {number + (not isinstance(error, _SwallowedError))}",
        ) from None


class _SwallowedError(csv.Error):
    """An open quotation mark has made one cell of the rows after it."""


def _refuse_swallowed_rows(cells: list[str], separator: str) -> None:
    for cell in cells:
        if any(line.count(separator) > 1 for line in cell.splitlines()[1:]):
            raise _SwallowedError


def _lines(path: Path, encoding: str) -> Iterator[str]:
    try:
        with path.open(encoding=encoding) as text:
            for line in iter(partial(text.readline, _LONGEST_LINE), ""):
                if len(line) == _LONGEST_LINE or "\0" in line:
                    raise InputError("this is not a table, or it is damaged", RESAVE, file=path)
                yield line
    except UnicodeError:
        raise InputError(f"this is not {encoding} text throughout", RESAVE, file=path) from None
