"""Pairing each card's entries with its exits, in a file of any length and order."""

import secrets
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from scenarios.clock import DAY_S

_LONGEST_JOURNEY_S = 4 * 3600
_TAP = np.dtype(
    [("card", "i8"), ("day", "i4"), ("time_s", "f8"), ("station", "i8"), ("entry", "?")]
)
_CHUNK = 50_000

Tap = tuple[str, int, float, int, bool]
Taps = NDArray[np.void]


def by_card(taps: Iterable[Tap], shares: int) -> Iterator[Taps]:
    """All taps, in shares that each hold every tap of their cards.

    The shares wait in temporary files. A salted hash stands in for the card, and the salt is
    never stored, so that no card's number reaches the disk.
    """
    salt = secrets.token_hex(8)
    hashed = ((hash(salt + tap[0]), *tap[1:]) for tap in taps)
    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(shares)]
        while len(chunk := np.fromiter(islice(hashed, _CHUNK), _TAP)):
            share = chunk["card"] % shares
            for index, file in enumerate(files):
                file.write(chunk[share == index].tobytes())
        for file in files:
            file.seek(0)
            yield np.frombuffer(file.read(), _TAP)


def pair(taps: Taps, day_numbers: list[int], wraps_s: float) -> tuple[Taps, Taps]:
    """The entries and exits of whole journeys: an entry, and its card's next tap if an exit.

    Times before `wraps_s` fall on the day after their own.
    """
    days = np.array(day_numbers)[taps["day"]] + (taps["time_s"] < wraps_s)
    times_s = taps["time_s"] + DAY_S * days
    # Within one minute of a coarse clock, a card leaves before it enters again.
    order = np.lexsort((taps["entry"], times_s, taps["card"]))
    taps, times_s = taps[order], times_s[order]
    first, second = taps[:-1], taps[1:]
    whole = (first["card"] == second["card"]) & first["entry"] & ~second["entry"]
    whole &= np.diff(times_s) <= _LONGEST_JOURNEY_S
    return first[whole], second[whole]
