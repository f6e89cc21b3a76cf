"""What all the searches for one scenario share, so that none repeats another's work."""

from optimize.pairings import Pairing, Pairings
from optimize.plan import Plan
from scenarios import limits
from validate.design.bench import RANKING_RUNS, Bench
from validate.design.proposals import Proposals
from validate.design.standard import Standard

MOST_PAIRINGS = 100_000


class Workshop:
    def __init__(self, bench: Bench, solver: str) -> None:
        self.bench, self.solver = bench, solver
        # Trains beyond those that save planned energy can still buy time to recover in.
        pairings = Pairings(bench.problem, idle_trains=True)
        limits.refuse_past(
            MOST_PAIRINGS,
            len(pairings),
            "pairs of a headway and a fleet",
            "Set rules.fleet, or list the headways in rules.headways_s.",
        )
        self.pairings = list(pairings)
        self._proposals: dict[Pairing, Proposals] = {}
        self._punctual = bench.punctual()
        self._at_headway: dict[float, Plan] = {}

    def crowded(self, plan: Plan, standard: Standard) -> bool:
        """Whether the plan's headway would fail even if no train were ever late."""
        plan = self._at_headway.setdefault(plan.headway_s, plan)
        return self._punctual.race(plan, standard, RANKING_RUNS) is False

    def pairing_of(self, plan: Plan) -> Pairing | None:
        return next((p for p in self.pairings if p.rank == (plan.fleet, plan.headway_s)), None)

    def proposals(self, pairing: Pairing) -> Proposals:
        if pairing not in self._proposals:
            self._proposals[pairing] = Proposals(pairing, self.bench, self.solver)
        return self._proposals[pairing]
