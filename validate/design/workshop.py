"""What all the searches for one scenario share, so that none repeats another's work."""

from collections.abc import Collection
from functools import cached_property

from optimize.pairings import Pairing, Pairings
from scenarios import limits
from validate.design.bench import Bench
from validate.design.proposals import Proposals

MOST_PAIRINGS = 100_000


class Workshop:
    def __init__(self, bench: Bench, solver: str, fleets: Collection[int] | None = None) -> None:
        self.bench, self.solver = bench, solver
        # Trains beyond those that save planned energy can still buy time to recover in.
        pairings = Pairings(bench.problem, idle_trains=True)
        limits.refuse_past(
            MOST_PAIRINGS,
            len(pairings),
            "pairs of a headway and a fleet",
            "Set rules.fleet, or list the headways in rules.headways_s.",
        )
        self.pairings = [p for p in pairings if fleets is None or p.fleet in fleets]
        self._proposals: dict[Pairing, Proposals] = {}

    @cached_property
    def punctual(self) -> Bench:
        return self.bench.punctual()

    def proposals(self, pairing: Pairing) -> Proposals:
        if pairing not in self._proposals:
            self._proposals[pairing] = Proposals(pairing, self.bench, self.solver)
        return self._proposals[pairing]
