"""Which trains wait on a station's tracks and which go into its depot, so that both have room.

Number a station's arrivals in order, and its departures too. The unknowns are how many of the
first i arrivals stay on a track, and how many of the first j departures take such a train. Every
rule limits the difference of two unknowns, so shortest paths find a choice if there is one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metroloop._simulate.compile.calls import Flags, Floats, Ints

STABLING_S = 1800  # on a service day, a train that waits longer than this leaves the line

Spell = tuple[float, float]  # from when, and until when


class Space(NamedTuple):
    """A depot, or the tracks on which trains wait."""

    size: float
    taken: list[Spell]  # by trains about which there is no choice
    lag_s: float = 0.0  # how long after its trip's end a train starts to count
    least_room: float = -np.inf  # 0 to look for a choice even if the others alone overfill it

    def free(self, from_s: Floats, until_s: Floats) -> tuple[Ints, Ints, Floats]:
        """At each moment of change: how many of these have come, how many gone, and the room."""
        from_s, until_s = np.sort(from_s) + self.lag_s, np.sort(until_s)
        others = np.sort(np.reshape(self.taken, (-1, 2)), axis=0).T
        times_s = np.unique(np.concatenate([[-np.inf], from_s, until_s, *others]))
        come, gone, others_come, others_gone = (
            np.searchsorted(own_s, times_s[times_s < np.inf], side="right")
            for own_s in (from_s, until_s, *others)
        )
        return come, gone, np.maximum(self.size - others_come + others_gone, self.least_room)

    def holds(self, spells: list[Spell]) -> bool:
        come, gone, room = self.free(*np.reshape(spells, (-1, 2)).T)
        return bool(np.all(come - gone <= room))


@dataclass(frozen=True)
class Stabling:
    ends_s: Floats  # in order, when each arriving train has finished its trip
    starts_s: Floats  # in order, when each departure needs its train
    ready: Ints  # by departure, how many of the arrivals are in time for it
    on_tracks_s: tuple[Floats, Floats]  # the same ends and starts, as they count on the tracks
    tracks: Space
    depot: Space

    def pairs(self, at_dawn: int) -> list[tuple[int, int]] | None:
        """Each arrival with its departure, if the depot may start the day with so many trains."""
        if (found := self._on_tracks(at_dawn)) is None:
            return None
        stays, takes = found
        pairs = list(
            zip(np.flatnonzero(stays).tolist(), np.flatnonzero(takes).tolist(), strict=True)
        )
        stabled = np.flatnonzero(~stays).tolist()
        for start in np.flatnonzero(~takes).tolist():
            if stabled and self.starts_s[start] - self.ends_s[stabled[0]] > STABLING_S:
                pairs.append((stabled.pop(0), start))
        return pairs

    def _on_tracks(self, at_dawn: int) -> tuple[Flags, Flags] | None:
        """The arrivals that stay on a track and the departures that they take: as many as can."""
        i, j = np.arange(len(self.ends_s) + 1), np.arange(len(self.starts_s) + 1)
        stay, take = i, len(i) + j  # where the unknowns are
        waits_s = self.starts_s - self.ends_s[:, None]
        soon, rested = (waits_s <= STABLING_S).sum(axis=1), (waits_s > STABLING_S).sum(axis=0)
        come, gone, tracks = self.tracks.free(*self.on_tracks_s)
        went_in, came_out, room = self.depot.free(self.ends_s, self.starts_s)
        # Each row says that the first unknown is at most the second plus the third.
        rules = [
            *((own[1:], own[:-1], 1) for own in (stay, take)),
            *((own[:-1], own[1:], 0) for own in (stay, take)),
            (take[1:], stay[self.ready], 0),  # a train is in before it leaves
            (stay[1:], take[soon], 0),  # and leaves before it would be stabled
            (stay[rested], take[1:], at_dawn + rested - j[1:]),  # the depot has a train to give
            (stay[come], take[gone], tracks),
            (take[came_out], stay[went_in], room - at_dawn - went_in + came_out),
        ]
        left, right, most = np.hstack([np.broadcast_arrays(*rule) for rule in rules])
        left, right, counts = left.astype(int), right.astype(int), np.append(i, j).astype(float)
        for _ in range(len(counts) + 1):
            before = counts.copy()
            np.minimum.at(counts, left, counts[right] + most)
            if counts.min() < 0:
                break
            if np.array_equal(counts, before):
                return np.diff(counts[stay]) > 0, np.diff(counts[take]) > 0
        return None
