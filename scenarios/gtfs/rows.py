"""The rows of one GTFS file. Its header is fixed by the reference, so it needs no searching for."""

import csv
import re
from collections.abc import Container, Iterator, Sequence
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import IO

from scenarios.errors import InputError

_LONGEST_LINE = 2**20


def read_rows(
    text: IO[str],
    required: Sequence[str],
    optional: Sequence[str],
    only: Container[str] | None,
) -> Iterator[tuple[int, list[str]]]:
    records = _records(text)
    number, headings = next(records, (0, []))
    header = ["_".join(heading.strip('\ufeff"').lower().split()) for heading in headings]
    if header and (missing := [column for column in required if column not in header]):
        raise InputError(
            f"the header has no {missing[0]}",
            "GTFS needs that column, and the header must be the first row.",
            place=f"row {number}",
        )
    width = len(header)
    # An absent column reads the blank that is added past the end of each row.
    columns = [header.index(c) if c in header else width for c in (*required, *optional)]
    pick, key, blanks = itemgetter(*columns), columns[0], [""] * (width + 1)
    for number, cells in records:
        if only is not None and (len(cells) <= key or cells[key].strip() not in only):
            continue
        if len(cells) > width and "".join(cells[width:]).strip():
            raise InputError(
                f"the row has {len(cells)} cells and the header {width}",
                "Put quotes round any value that holds a comma.",
                place=f"row {number}",
            )
        if any(picked := [cell.strip() for cell in pick(cells + blanks)]):
            yield number, picked


def printable(name: str) -> str:
    """A name on one line, without the control codes that a terminal would obey."""
    return " ".join(re.sub(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f]", " ", name).split())


def _lines(text: IO[str]) -> Iterator[str]:
    for line in iter(partial(text.readline, _LONGEST_LINE), ""):
        if len(line) == _LONGEST_LINE:
            raise InputError("this is not a table, or it is damaged", "Download the feed again.")
        yield line


def _records(text: IO[str]) -> Iterator[tuple[int, list[str]]]:
    """The header and every row after it, each with the line on which it starts."""
    lines, skipped = _lines(text), 0
    for header in lines:
        if re.search(r"\w", header) and not header.lower().startswith("sep="):
            break
        skipped += 1
    else:
        return
    separator = max(",;\t|", key=header.count)
    width = header.count(separator)
    reader = csv.reader(chain([header], lines), delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            # A quotation mark left open would make one cell of the rows after it, and lose them.
            if reader.line_num > done + 1 and any(_holds_rows(c, separator, width) for c in cells):
                raise csv.Error
            yield skipped + done + 1, cells
            done = reader.line_num
    except csv.Error:
        raise InputError(
            "a quotation mark is never closed", "Mend the row.", place=f"row {skipped + done + 1}"
        ) from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return any(line.count(separator) >= max(width / 2, 2) for line in cell.split("\n")[1:])
