"""The rows of one GTFS file. Its header is fixed by the reference, so it needs no searching for."""

import re
from collections.abc import Container, Iterator, Sequence
from itertools import chain
from operator import itemgetter
from typing import IO

from scenarios.errors import InputError
from scenarios.tables.delimited import Numbered, read_lines, split_rows


def read_rows(
    text: IO[str],
    required: Sequence[str],
    optional: Sequence[str],
    only: Container[str] | None,
) -> Iterator[Numbered]:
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


def _records(text: IO[str]) -> Iterator[Numbered]:
    """The header and every row after it."""
    lines = read_lines(text)
    for number, header in enumerate(lines, 1):
        if re.search(r"\w", header) and not header.lower().startswith("sep="):
            return split_rows(chain([header], lines), max(",;\t|", key=header.count), number)
    return iter(())
