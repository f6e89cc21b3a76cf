"""Which headway and fleet to try next.

Reliability is monotone in neither. With one fleet, a longer headway gives fuller trains but more
seconds in hand, so each fleet's headways are searched by halving the gaps between those tried.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from optimize.pairings import Pairing
from validate.design.proposals import spare_s
from validate.design.sample import CROWDING

_NARROW = 0.08  # of the headway: a gap too narrow to hide a good plan between two bad ones


@dataclass(frozen=True)
class Finding:
    """What a visit to one pairing showed. With no `cause`, it did not fail."""

    cause: str | None = None
    merit: tuple[float, float] = (1.0, 0.0)
    markup: float | None = None  # its least measured value, over its bound


class Survey:
    def __init__(self, pairings: Sequence[Pairing], aim: float) -> None:
        self.pairings, self.aim = pairings, aim
        self.found: dict[Pairing, Finding] = {}
        self.crowded_s = math.inf  # from this headway on, even punctual trains are too few
        self._fleets: dict[int, list[Pairing]] = defaultdict(list)
        for pairing in sorted(pairings, key=lambda pairing: pairing.rank):
            self._fleets[pairing.fleet].append(pairing)

    def cheapest_with(self, longest_s: float, least_spare_s: float) -> Pairing | None:
        """The cheapest untried pairing with such margins, or else the one that comes nearest."""
        untried = [p for p in self.pairings if self._untried(p)]
        longest_s = max(longest_s, min((p.service.headway_s for p in untried), default=0))
        short = [p for p in untried if p.service.headway_s <= longest_s]
        least_spare_s = min(least_spare_s, max(map(spare_s, short), default=0))
        return next((p for p in short if spare_s(p) >= least_spare_s), None)

    def next(self, ceiling: float) -> Pairing | None:
        """A pairing that might beat the ceiling. With none, one near the most reliable so far."""
        gaps = [gap for row in self._fleets.values() for gap in self._gaps(row, ceiling)]
        if ceiling < math.inf or not self.found:
            return min(gaps, key=lambda gap: gap[0], default=(0, None))[1]
        best = max(self.found, key=lambda pairing: self.found[pairing].merit)
        return min((probe for _, probe in gaps), key=lambda p: _distance(p, best), default=None)

    def _untried(self, pairing: Pairing) -> bool:
        return pairing not in self.found and pairing.service.headway_s < self.crowded_s

    def _gaps(self, row: list[Pairing], ceiling: float) -> Iterator[tuple[float, Pairing]]:
        """For each open gap in one fleet's headways, the best to hope for and where to look."""
        tried = [i for i, pairing in enumerate(row) if pairing in self.found]
        peak = max(tried, key=lambda i: self.found[row[i]].merit, default=None)
        lowest = min([1.0, *(f.markup for f in self.found.values() if f.markup)])
        for low, high in pairwise([-1, *tried, len(row)]):
            ends = [row[i] for i in (low, high) if 0 <= i < len(row)]
            if high < len(row) and self._barren(ends, at_peak=peak in (low, high)):
                continue
            # Catching up costs more with fewer seconds in hand, as at a shorter headway.
            markup = lowest
            if high < len(row) and self.found[row[high]].markup:
                markup = min(m for end in ends if (m := self.found[end].markup))
            between = row[low + 1 : high]
            if hopeful := [p for p in between if self._untried(p) and p.bound * markup < ceiling]:
                probe = hopeful[len(hopeful) // 2] if high < len(row) else hopeful[-1]
                yield markup * min(p.bound for p in hopeful), probe

    def _barren(self, ends: list[Pairing], *, at_peak: bool) -> bool:
        """Whether a gap can be passed over. One with a single end runs down from that end."""
        found = [self.found[end] for end in ends]
        causes, best = {f.cause for f in found}, max(f.merit[0] for f in found)
        if None in causes or len(causes) > 1:
            return False
        if not at_peak and best < self.aim / 2 and causes.isdisjoint(CROWDING):
            return True
        low_s, high_s = ends[0].service.headway_s, ends[-1].service.headway_s
        close = at_peak and best > 1 - 3 * (1 - self.aim)
        return 0 < high_s - low_s <= _NARROW * low_s and not close


def _distance(pairing: Pairing, other: Pairing) -> float:
    apart = abs(math.log(pairing.service.headway_s / other.service.headway_s))
    return apart + abs(math.log(pairing.fleet / other.fleet))
