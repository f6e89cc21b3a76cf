"""The rows of a text table, whatever separates its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO

from scenarios import limits
from scenarios.errors import InputError
from scenarios.tables.decoding import RESAVE

# A blank, and what databases and data frames write in place of one.
BLANKS = frozenset({"", "NULL", "null", "NaN", "nan", "N/A", "n/a", "#N/A", "\\N"})
_DECLARED = re.compile(r'"?sep=([,;\t|])', re.IGNORECASE)

Numbered = tuple[int, list[str]]


def find_separator(path: Path, encoding: str) -> str:
    """The separator that splits the first lines most evenly, unless a `sep=` line names it."""
    with path.open(encoding=encoding) as text:
        lines = [line for line in islice(read_lines(text), 200) if line.strip()]
    if lines and (declared := _DECLARED.match(lines[0])):
        return declared[1]

    def evenness(separator: str) -> tuple[int, int]:
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(separator) for line in lines)
        del widths[0]
        width, rows = widths.most_common(1)[0] if widths else (0, 0)
        return widths.total() + rows, width

    best = max(";\t,|", key=evenness)
    return best if any(evenness(best)) else ","


def delimited_rows(path: Path, encoding: str, separator: str) -> Iterator[Numbered]:
    with path.open(encoding=encoding) as text:
        try:
            for number, cells in split_rows(read_lines(text), separator):
                if number > 1 or not _DECLARED.match(separator.join(cells)):
                    yield number, cells
        except InputError as error:
            raise error.at(path) from None


def read_lines(text: IO[str]) -> Iterator[str]:
    longest = limits.LINE_CHARACTERS
    try:
        for line in iter(partial(text.readline, longest), ""):
            if len(line) == longest or "\0" in line:
                raise InputError("this is not a table, or it is damaged", RESAVE)
            yield line
    except UnicodeError:
        raise InputError("this is not text in one encoding throughout", RESAVE) from None


def split_rows(lines: Iterable[str], separator: str, first: int = 1) -> Iterator[Numbered]:
    """Each row's cells, and its number as a spreadsheet would count it from `first`."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number, width = first, 3
    try:
        for cells in reader:
            if reader.line_num > number - first + 1 and _holds_rows(cells, separator, width):
                raise csv.Error
            yield number, cells
            number, width = number + 1, len(cells) if len(cells) > 1 else width
    except csv.Error:
        raise InputError(
            "a quotation mark is never closed, or the file is damaged",
            "Mend the row, or save the table again from a spreadsheet.",
            place=f"row {number}",
        ) from None


def _holds_rows(cells: list[str], separator: str, width: int) -> bool:
    """Whether an open quotation mark has made one cell of half a row or more after it."""
    enough = min(width - 1, max((width - 1) / 2, 2))
    lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(separator) >= enough for line in lines)
