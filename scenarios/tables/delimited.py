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
    number, width = 1, 3
    try:
        for cells in reader:
            if reader.line_num > number and _holds_rows(cells, separator, width):
                raise csv.Error
            if number > 1 or not _DECLARED.match(separator.join(cells)):
                yield number, cells
            number, width = number + 1, len(cells) if len(cells) > 1 else width
    except csv.Error:
        raise InputError(
            "a quotation mark is never closed, or the file is damaged",
            "Mend the row, or save the table again from a spreadsheet.",
            file=path,
            place=f"row {number}",
        ) from None


def _holds_rows(cells: list[str], separator: str, width: int) -> bool:
    """Whether an open quotation mark has made one cell of the rows after it."""
    lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(separator) >= width - 1 for line in lines)


def _lines(path: Path, encoding: str) -> Iterator[str]:
    try:
        with path.open(encoding=encoding) as text:
            for line in iter(partial(text.readline, _LONGEST_LINE), ""):
                if len(line) == _LONGEST_LINE or "\0" in line:
                    raise InputError("this is not a table, or it is damaged", RESAVE, file=path)
                yield line
    except UnicodeError:
        raise InputError(f"this is not {encoding} text throughout", RESAVE, file=path) from None
