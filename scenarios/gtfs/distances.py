"""The numbers in shape_dist_traveled, which a spreadsheet may have saved as 1,250 or 1.250."""

from collections.abc import Collection
from contextlib import suppress
from itertools import pairwise

from scenarios.errors import InputError
from scenarios.tables.numbers import decimal_mark, is_ambiguous, parse_number


def parse_distances(trips: Collection[tuple[str, ...]]) -> dict[str, float]:
    """The number in each cell, by the decimal mark under which they grow along each trip.

    Distances are optional and are checked against the map later, so a bad one is only absent.
    """
    cells = {cell for trip in trips for cell in trip}
    if not any(map(is_ambiguous, cells)):
        return _parsed(cells, ".")

    def falls(distances: dict[str, float]) -> int:
        runs = ([distances[cell] for cell in trip if cell in distances] for trip in trips)
        return sum(there < here for run in runs for here, there in pairwise(run))

    likelier_first = ",." if decimal_mark(cells) == "," else ".,"
    return min((_parsed(cells, mark) for mark in likelier_first), key=falls)


def _parsed(cells: set[str], mark: str) -> dict[str, float]:
    distances = {}
    for cell in cells:
        with suppress(InputError):
            distances[cell] = parse_number(cell, mark)
    return distances
